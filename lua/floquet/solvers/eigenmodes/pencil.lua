-- A matrix pencil over many points and several runs at once. The snapshots of all runs span the modes' patterns, and
-- the matrix that moves that span on by one sample has the modes as its eigenvectors. Modes are thus told apart by
-- their patterns: a degenerate one appears once for each independent run, up to its multiplicity, however small its
-- splitting. Without loss the step is (u(t + τ) + u(t − τ)) / 2 = cos(ωτ) u(t). That makes +f and −f one mode, and
-- their amplitudes two runs.
local fq = require "floquet"

local linalg = fq.linalg
local matmul, adjoint = linalg.matmul, linalg.adjoint

local pencil = {}

-- Directions count when they are this many times stronger than noise could make them.
local ABOVE_NOISE = 2
-- A term that is this weak against that level, and fits this badly, is noise.
local WEAK, BAD_FIT = 30, 0.1
-- Snapshots of this many steps, and of this many values, have room for all that the points can show.
local ROOMY, FEWEST_COLUMNS = 4, 64

---@class RingingTerm
---@field value fq.complex The eigenvalue of the step.
---@field amplitude number Its norm over all snapshots.
---@field exponent fq.complex Per sample. Without loss it is jθ, with θ from 0 to π.
---@field error number Bounds the error of the exponent.
---@field misfit number How far its pattern is from repeating after one sample, relative to its norm.
---@field pattern fq.array At the points, of unit norm.
---@field weights fq.array The combination of the snapshots that gives the mode.

---@class Analysis
---@field terms RingingTerm[]
---@field is_complete boolean Whether the terms explain the records down to the noise, with snapshots to spare.
---@field is_crowded? boolean Whether the terms are nearly too many for the points to tell apart.
---@field snapshots integer[] Used of each record.

-- The squares of strengths keep their digits down to this part of the largest.
local GRAM_RANGE = 1e-13

---The singular value decomposition, down to a floor. Where the range allows, it goes through the Gram matrix, which is
---several times faster.
---@param matrix fq.array
---@param floor number
---@return fq.array strengths All of them, falling.
---@return fq.array? u The columns above the floor; nil if there are none.
---@return fq.array? vh
local function decompose(matrix, floor)
  local rows, columns = table.unpack(matrix:shape())
  local is_wide, flipped = rows <= columns, adjoint(matrix)
  local gram = is_wide and matmul(matrix, flipped) or matmul(flipped, matrix)
  local squares, vectors = linalg.eigh(gram)
  if squares[#squares] * GRAM_RANGE > floor ^ 2 then
    local u, strengths, vh = linalg.svd(matrix)
    local rank = strengths:gt(floor):sum() // 1
    return strengths, u:slice({}, { 1, rank }), vh:slice(1, rank)
  end
  local strengths = squares:reverse():abs():sqrt()
  local rank = squares:gt(floor ^ 2):sum() // 1
  if rank == 0 then return strengths end
  vectors = vectors:slice({}, { #squares, #squares - rank + 1, -1 })
  local scaled = vectors / strengths:slice(1, rank)
  if is_wide then return strengths, vectors, matmul(adjoint(scaled), matrix) end
  return strengths, matmul(matrix, scaled), adjoint(vectors)
end

---The records on as few combinations of the points as hold them.
---@param records fq.array[]
---@return fq.array[] records
---@return fq.array? basis `[combination][point]`; nil if there is only noise.
local function compress(records)
  local all = fq.concat(records)
  local shape, compressed = all:shape(), {}
  local basis = select(3, decompose(all, math.sqrt(shape[1]) + math.sqrt(shape[2])))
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
---@param term RingingTerm
---@param series fq.array[] Its amplitude over time, in each run.
---@param is_reversible boolean
local function refine(term, series, is_reversible)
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

---@class Eigensystem Each row belongs to one term.
---@field values fq.array
---@field patterns fq.array
---@field series fq.array Its amplitude in each snapshot.
---@field weights fq.array
---@field amplitudes fq.array
---@field misfits fq.array
---@field errors fq.array Of the values.

---Diagonalises the step from `u diag(strengths) vh` to `next`.
---@param u fq.array
---@param strengths fq.array
---@param vh fq.array
---@param next fq.array
---@return Eigensystem
local function diagonalise(u, strengths, vh, next)
  local rank, width = table.unpack(vh:shape())
  local unmix, projected = adjoint(u / strengths), matmul(next, adjoint(vh))
  local values, vectors = linalg.eig(matmul(unmix, projected):transpose())
  vectors = vectors:transpose()
  local duals = linalg.lstsq(vectors, linalg.identity(rank))
  local weights, patterns, series = matmul(vectors, unmix), matmul(vectors, vh), matmul(u * strengths, duals)
  local amplitudes = series:norm(1)
  -- A true mode's pattern repeats after a step, and so does its amplitude.
  local in_space = (matmul(weights, next) - patterns * values:reshape(rank, 1)):norm(2)
  local in_time = (matmul(projected, duals) - series * values):norm(1) / (amplitudes + 1e-300)
  local misfits = fq.array { in_space, in_time }:max(1)
  -- Noise is spread over all directions, and only that along the dual vector moves the eigenvalue.
  local spread = (duals:norm(1) / math.sqrt(math.max(1, width - rank))):clip(1, math.huge)
  return { values = values, patterns = patterns, series = series:transpose(), weights = weights,
    amplitudes = amplitudes, misfits = misfits, errors = misfits * spread }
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
  local strengths, u, vh = decompose(now, floor)
  if not (u and vh) then return analysis end
  analysis.is_complete = strengths:gt(WEAK * floor):sum() <= math.min(count - 2, width - 1)
  analysis.is_crowded = #vh > width / 2

  local system = diagonalise(u, strengths:slice(1, #vh), vh, next)
  for i, value in ipairs(system.values) do
    local exponent, error = exponent_of(value, system.errors[i], is_reversible)
    local goal = not (system.amplitudes[i] < WEAK * floor and system.misfits[i] > BAD_FIT)
      and options.goal(exponent, error)
    if goal then
      local term = { exponent = exponent, error = error, misfit = system.misfits[i], pattern = system.patterns[i],
        weights = system.weights[i], value = value, amplitude = system.amplitudes[i] }
      if basis then
        local pattern = matmul(term.pattern:slice(1, #basis), basis)
        term.pattern = pattern / (pattern:norm() + 1e-300)
      end
      if error > goal and count >= 1.5 * #vh then
        refine(term, split(system.series[i], analysis.snapshots), is_reversible)
      end
      analysis.terms[#analysis.terms + 1] = term
    end
  end
  return analysis
end

return pencil
