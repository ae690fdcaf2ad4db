local fq = require "floquet"
local extract = require "floquet.numeric.modes.extract"
local spectral = require "floquet.core.spectral"

local PENCIL = { name = "fq.pencil", find_poles = spectral.pencil, refine = true }

---Finds the damped oscillations that one or more signals have in common, by the matrix pencil method. It chooses the
---number of modes itself, and resolves them far below the 1 / duration of a Fourier transform. Several signals
---separate close modes better than one. Static parts are left out.
---@param options fq.ModeOptions
---@return fq.Mode[] modes In rising order of frequency.
function fq.pencil(options) return extract(PENCIL, options) end
