-- Prony's method: a sum of exponentials obeys a linear recurrence, whose polynomial has the poles as its roots.
local fq = require "floquet"
local extract = require "floquet.numeric.modes.extract"
local roots = require "floquet.numeric.modes.roots"
local stretches = require "floquet.numeric.modes.stretches"

local LONGEST_RECURRENCE = 48

---The recurrence is made longer than the modes need. Its shortest solution then puts the surplus roots inside the
---unit circle, where they get no amplitude.
---@param samples fq.array
---@param noise number
---@param most integer
---@return fq.array
local function find_poles(samples, noise, most)
  local order = math.min(most, LONGEST_RECURRENCE)
  local hankel = stretches(samples, order + 1)
  return roots((fq.linalg.lstsq(hankel:slice({}, { 1, order }), -hankel:take(order + 1, 2), noise / 10)))
end

---Finds modes by Prony's method, in least squares. Options and result are those of `fq.pencil`.
---@param options fq.ModeOptions
---@return fq.Mode[]
function fq.prony(options) return extract({ name = "fq.prony", find_poles = find_poles }, options) end
