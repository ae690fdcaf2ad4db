-- The matrix pencil on signals. Every stretch of a signal lies in the span of the vectors (1, z, z², ...), so a basis
-- of the stretches, moved on by one sample, has the poles z as its eigenvalues.
local fq = require "floquet"
local Pencil = require "floquet.numeric.matrix_pencil"
local extract = require "floquet.numeric.modes.extract"

-- The most samples in a stretch. The cost goes as its cube, so a band with more modes is better split. More stretches
-- than MOST_STRETCHES add little that the later fit to the whole record does not.
local WIDEST, MOST_STRETCHES = 64, 256
-- White noise of unit rms gives an m × n matrix singular values up to √m + √n. Directions count from this times that.
local ABOVE_NOISE = 2
-- The least singular value alone may hold this much less than its share of the noise's energy, by chance.
local LAST_MARGIN = 1000

---The Hankel matrix. A square one holds the most poles; a quarter of the record is kept for shifts, in case a group of
---modes shows in few of the signals. The first half of the stretches are consecutive, for modes that die early, and the
---rest spread out, to tell close modes apart.
---@param samples fq.array `[signal][time]`.
---@return fq.array
local function hankel_of(samples)
  local signals, length = table.unpack(samples:shape())
  local width = math.min((length + 1) * signals // (signals + 1), (3 * length + 3) // 4, WIDEST)
  local count = math.min(length - width + 1, MOST_STRETCHES // math.min(signals, 16))
  local starts = fq.range(0, count - 1)
  local progress = (starts - count // 2):clip(0, math.huge) / math.max(1, count - 1 - count // 2)
  starts = starts + (progress ^ 2 * (length - width + 1 - count)):floor()
  return samples:take((starts:reshape(count, 1) + fq.range(1, width)):flatten(), 2):reshape(signals * count, width)
end

---The rms noise, if the weakest directions of a matrix hold nothing else.
---@param strengths fq.array
---@param rows integer
---@param columns integer
---@return number
local function noise_in(strengths, rows, columns)
  ---@param count integer
  ---@return number
  local function variance(count)
    local rank = #strengths - count
    return strengths:slice(rank + 1):abs2():sum() / ((rows - rank) * (columns - rank))
  end
  return math.sqrt(math.min(variance((#strengths + 5) // 6), LAST_MARGIN * variance(1)))
end

---@param samples fq.array
---@param noise number
---@return fq.array
local function find_poles(samples, noise)
  -- Signals that are combinations of the others add rows but no information.
  local sizes, _, independent = Pencil.decompose(samples, noise * math.sqrt(#samples + samples:shape()[2]))
  if not independent then return fq.zeros(0) end
  local signals = math.min(#independent, WIDEST)
  local hankel = hankel_of(independent:slice(1, signals) * sizes:slice(1, signals):reshape(signals, 1))
  local rows, width = table.unpack(hankel:shape())
  local floor = ABOVE_NOISE * (math.sqrt(rows) + math.sqrt(width))
  local strengths, _, basis = Pencil.decompose(hankel, floor * noise)
  local rank = math.min(strengths:gt(floor * noise_in(strengths, rows, width)):sum(), basis and #basis or 0, width - 1)
  if rank == 0 then return fq.zeros(0) end
  basis = basis:slice(1, rank):transpose()
  local pencil = Pencil.solve(basis:slice(1, -2), basis:slice(2), 1e-6)
  return pencil and pencil.values or fq.zeros(0)
end

local PENCIL = { name = "fq.pencil", find_poles = find_poles, refine = true }

---Finds the damped oscillations that one or more signals have in common, by the matrix pencil method. It chooses the
---number of modes itself, and resolves them far below the 1 / duration of a Fourier transform. Several signals
---separate close modes better than one. Static parts are left out.
---@param options fq.ModeOptions
---@return fq.Mode[] modes In rising order of frequency.
function fq.pencil(options) return extract(PENCIL, options) end
