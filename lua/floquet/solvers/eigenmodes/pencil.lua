-- A matrix pencil over many points and several runs at once. The snapshots of all runs span the modes' patterns, and
-- the matrix that moves that span on by one sample has the modes as its eigenvectors. Modes are thus told apart by
-- their patterns: a degenerate one appears once for each independent run, up to its multiplicity, however small its
-- splitting. Without loss the step is (u(t + τ) + u(t − τ)) / 2 = cos(ωτ) u(t). That makes +f and −f one mode, and
-- their amplitudes two runs.
local fq = require "floquet"
local Pencil = require "floquet.numeric.matrix_pencil"

local matmul, adjoint = fq.linalg.matmul, fq.linalg.adjoint

local pencil = {}

-- Directions count when they are this many times stronger than noise could make them.
local ABOVE_NOISE = 2
-- A term that is this weak against that level, and fits this badly, is noise.
local WEAK, BAD_FIT = 30, 0.1
-- Snapshots of this many steps, and of this many values, have room for all that the points can show.
local ROOMY, FEWEST_COLUMNS = 4, 64

---@class PencilTerm
---@field value fq.complex The eigenvalue of the step.
---@field amplitude number Its norm over all snapshots.
---@field exponent fq.complex Per sample. Without loss it is jθ, with θ from 0 to π.
---@field error number Bounds the error of the exponent.
---@field misfit number How far its pattern is from repeating after one sample, relative to its norm.
---@field pattern fq.array At the points, of unit norm.
---@field weights fq.array The combination of the snapshots that gives the mode.

---@class Analysis
---@field terms PencilTerm[]
---@field is_complete boolean Whether the terms explain the records down to the noise, with snapshots to spare.
---@field is_crowded? boolean Whether the terms are nearly too many for the points to tell apart.
---@field snapshots integer[] Used of each record.

---The records on as few combinations of the points as hold them.
---@param records fq.array[]
---@return fq.array[] records
---@return fq.array? basis `[combination][point]`; nil if there is only noise.
local function compress(records)
  local all = fq.concat(records)
  local shape, compressed = all:shape(), {}
  local basis = select(3, Pencil.decompose(all, math.sqrt(shape[1]) + math.sqrt(shape[2])))
  if not basis then return records, nil end
  local back = adjoint(basis)
  for i, record in ipairs(records) do compressed[i] = matmul(record, back) end
  return compressed, basis
end

---Snapshots that each hold `depth` successive steps, and the same one step on.
---@param record fq.array
---@param depth integer
---@param is_reversible boolean
---@return fq.array now
---@return fq.array next
local function snapshots(record, depth, is_reversible)
  ---@param lag integer
  ---@return fq.array
  local function at(lag)
    if not is_reversible then return record:slice(1 + lag, #record - depth + lag) end
    local later = record:slice(1 + depth + lag, #record - depth + lag)
    return lag == 0 and later or (later + record:slice(1 + depth - lag, #record - depth - lag)) * 0.5
  end
  if depth == 1 then return at(0), at(1) end
  local now, next = {}, {}
  for lag = 0, depth do now[lag + 1] = at(lag) end
  for i = 1, depth do next[i] = is_reversible and i > 1 and (now[i + 1] + now[i - 1]) * 0.5 or now[i + 1] end
  now[depth + 1] = nil
  return fq.concat(now, 2), fq.concat(next, 2)
end

---The exponent and its error, from an eigenvalue and its error.
---@param value fq.complex
---@param error number
---@param is_reversible boolean
---@return fq.complex exponent
---@return number error
local function exponent_of(value, error, is_reversible)
  if not is_reversible then
    local size = math.max(value:abs(), 1e-30)
    return fq.complex(math.log(size), value:arg()), error / size
  end
  local cosine = math.max(-1, math.min(1, value.re))
  error = math.max(error, (value - cosine):abs())
  return fq.complex(0, math.acos(cosine)), error / math.sqrt(math.max(1 - cosine * cosine, error / 2, 1e-300))
end

---Measures a term again over many samples at once, which divides its error by their number.
---@param term PencilTerm
---@param series fq.array[] Its amplitude over time, in each run.
---@param is_reversible boolean
---@param is_deep boolean Snapshots that overlap in time make every amplitude smooth, so its residual proves nothing.
local function refine(term, series, is_reversible, is_deep)
  local rough, longest = term.exponent, 0
  for _, values in ipairs(series) do longest = math.max(longest, #values) end
  local lag = math.floor(math.min(longest / 3, is_reversible and math.pi / 2 / rough.im or 1 / math.abs(rough.re)))
  if lag < 2 then return end
  local now, later = {}, {}
  for _, values in ipairs(series) do
    if #values > 2 * lag then
      now[#now + 1] = is_reversible and values:slice(1 + lag, -1 - lag) or values:slice(1, -1 - lag)
      later[#now] = is_reversible and (values:slice(1 + 2 * lag) + values:slice(1, -1 - 2 * lag)) * 0.5
        or values:slice(1 + lag)
    end
  end
  now, later = fq.concat(now), fq.concat(later)
  local norm = now:norm()
  if norm == 0 then return end
  local value = later:dot(now:conj()) / norm ^ 2
  local exponent, error = exponent_of(value, (later - now * value):norm() / norm, is_reversible)
  if is_deep then error = math.max(error, term.error) end
  local turns = ((rough.im * lag - exponent.im) / (2 * math.pi) + 0.5) // 1
  if error / lag < term.error then
    term.exponent, term.error = (exponent + fq.complex(0, 2 * math.pi * turns)) / lag, error / lag
  end
end

---@param values fq.array
---@param counts integer[]
---@return fq.array[]
local function split(values, counts)
  local parts, last = {}, 0
  for i, count in ipairs(counts) do parts[i], last = values:slice(last + 1, last + count), last + count end
  return parts
end

---@class PencilOptions
---@field is_reversible boolean
---@field is_deep boolean Looks at several steps at once, for modes whose patterns the points cannot tell apart.
---@field goal fun(exponent: fq.complex, error: number): number? The error to aim at; nil if the term is not wanted.

---@param records fq.array[]
---@param options PencilOptions
---@return integer
local function choose_depth(records, options)
  local shortest, total = math.huge, 0
  for _, record in ipairs(records) do shortest, total = math.min(shortest, #record), total + #record end
  local width = records[1]:shape()[2]
  local enough = math.ceil(math.min(1.5 * total, math.max(ROOMY * width, total / 2, FEWEST_COLUMNS)) / width)
  return math.max(1, math.min(math.max(enough, 2), shortest // (options.is_reversible and 6 or 3)))
end

---@param records fq.array[] For each run `[time][point]`, in units of the rms noise.
---@param options PencilOptions
---@return Analysis
function pencil.analyse(records, options)
  local is_reversible, basis = options.is_reversible, nil
  local analysis, now, next = { terms = {}, is_complete = true, snapshots = {} }, {}, {}
  if options.is_deep then
    records, basis = compress(records)
    if not basis then return analysis end
  end
  local depth = options.is_deep and choose_depth(records, options) or 1
  for i, record in ipairs(records) do
    now[i], next[i] = snapshots(record, depth, is_reversible)
    analysis.snapshots[i] = #now[i]
  end
  now, next = #now == 1 and now[1] or fq.concat(now), #next == 1 and next[1] or fq.concat(next)
  local count, width = table.unpack(now:shape())
  local floor = ABOVE_NOISE * (math.sqrt(count) + math.sqrt(width))
  local system = Pencil.solve(now, next, floor)
  if not system then return analysis end
  local rank = #system.values
  analysis.is_complete = system.strengths:gt(WEAK * floor):sum() <= math.min(count - 2, width - 1)
  analysis.is_crowded = rank > width / 2

  local patterns, weights, series = system:patterns(), system:weights(), system:amplitudes():transpose()
  local amplitudes, misfits, errors = series:norm(2), system:misfits(next)
  for i, value in ipairs(system.values) do
    local exponent, error = exponent_of(value, errors[i], is_reversible)
    local goal = not (amplitudes[i] < WEAK * floor and misfits[i] > BAD_FIT) and options.goal(exponent, error)
    if goal then
      local term = { exponent = exponent, error = error, misfit = misfits[i], pattern = patterns[i],
        weights = weights[i], value = value, amplitude = amplitudes[i] }
      if basis then
        local pattern = matmul(term.pattern:slice(1, #basis), basis)
        term.pattern = pattern / (pattern:norm() + 1e-300)
      end
      if error > goal and count >= 1.5 * rank then
        refine(term, split(series[i], analysis.snapshots), is_reversible, depth > 1)
      end
      analysis.terms[#analysis.terms + 1] = term
    end
  end
  return analysis
end

return pencil
