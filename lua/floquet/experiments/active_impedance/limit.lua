-- The waves of an array in the limit of a fine grid, and their errors, from its answers on the grids of a study.
local fq = require "floquet"
local Rule = require "floquet.solvers.refinement.rule"
local lines = require "floquet.solvers.refinement.lines"

local limit = {}

-- A fit of poles needs this many frequencies between two onsets of grating lobes.
local FEWEST_SAMPLES = 6
-- A line that moves by a tenth of its width changes a wave by this, and is extrapolated point by point to a hundredth.
local SMALL_CHANGE = 0.1
-- No wave of a passive array can be off by more.
local MOST_ERROR = 2

---@class ArrayLimit
---@field s fq.array As in ArrayResponse.
---@field beam fq.array
---@field radiated fq.array
---@field bars fq.array The error that the grid leaves in each case.

---The waves that are analytic in the frequency: for each port that is driven, those back into the ports and the beam.
---@param answer ArrayOnGrid
---@return fq.array waves `[case][from × (to + 2)]`.
local function waves_of(answer)
  local waves = fq.concat({ fq.complex(answer.s), answer.beam }, 3)
  return waves:reshape(#waves, waves:count() // #waves)
end

---The power of each driven port that goes into the beam, into other lobes, and into loss.
---@param answer ArrayOnGrid
---@return fq.array powers `[case][from][3]`.
local function powers_of(answer)
  local beam, accepted = answer.beam:abs2():sum(3), 1 - answer.s:abs2():sum(3)
  return fq.array { beam, answer.radiated - beam, accepted - answer.radiated }:transpose(2, 3, 1)
end

---@param rule Rule
---@param values fq.array[] On the grids that the rule uses.
---@return fq.array errors The largest of each case.
local function largest_deviation(rule, values)
  local errors = fq.zeros(#values[1])
  for _, weights in ipairs(rule.deviations) do errors = errors:clip(Rule.sum(weights, values):abs():max(2)) end
  return errors
end

---The spectra at each direction, split where a grating lobe rises, which is a branch point.
---@param answer ArrayOnGrid
---@return { cases: fq.array, frequencies: fq.array, is_cut: boolean[] }[]
local function spectra_of(answer)
  local frequencies, spectra = answer.settings.frequencies, {}
  local rows, directions = frequencies:argsort(), #answer.lobes // #frequencies
  if #rows < FEWEST_SAMPLES then return spectra end
  rows = rows:take(fq.concat { 1, frequencies:take(rows):diff():gt(1e-9 * frequencies:max()) }:find())
  for direction = 1, #rows >= FEWEST_SAMPLES and directions or 0 do
    local cases, first = (rows - 1) * directions + direction, 1
    for _, last in ipairs(fq.concat { answer.lobes:take(cases):diff():abs(), 1 }:find()) do
      if last - first + 1 >= FEWEST_SAMPLES then
        spectra[#spectra + 1] = { cases = cases:slice(first, last), is_cut = { first > 1, last < #cases },
          frequencies = frequencies:take(rows:slice(first, last)) }
      end
      first = last + 1
    end
  end
  return spectra
end

---One spectrum with its sharp lines followed as poles; nothing if it has none.
---@param spectrum SpectrumStudy
---@return fq.array? waves
---@return fq.array? bars
local function follow_lines(spectrum)
  local values, rule = spectrum.values, spectrum.rule
  if (values[#values] - values[1]):abs():max() < SMALL_CHANGE then return nil end
  local list, rests = lines.follow(spectrum), {}
  if #list == 0 then return nil end
  for j = 1, #values do rests[j] = lines.rest(list, spectrum, j) end
  local waves, deviations, squares, bars = Rule.sum(rule.weights, rests), {}, 0, 0
  for i, weights in ipairs(rule.deviations) do deviations[i] = Rule.sum(weights, rests) end
  for _, line in ipairs(list) do
    local own, changes, further = lines.evaluate(line, spectrum.frequencies)
    waves, squares = waves + own, squares + further:abs2():max(2)
    for i, change in ipairs(changes) do deviations[i] = deviations[i] + change end
  end
  for _, deviation in ipairs(deviations) do bars = deviation:abs():max(2):clip(bars) end
  return waves, bars + squares:sqrt()
end

---Makes the powers of each driven port add up to 1. Off the lines all are scaled alike, which keeps a small resistance
---exact beside a large reactance. On a line only the waves are well known, and they say what the other powers share.
---@param waves fq.array `[case][from][to + 2]`.
---@param powers fq.array As `powers_of` gives them.
---@param is_on_line fq.array A column.
---@return ArrayLimit
local function balanced(waves, powers, is_on_line)
  local s, beam = waves:slice({}, {}, { 1, -3 }), waves:slice({}, {}, { -2 })
  local reflected, main, lobes, lost = s:abs2():sum(3), beam:abs2():sum(3), powers:take(2, 3), powers:take(3, 3)
  local rest = (1 - reflected - main):clip(0) / (lobes + lost):clip(1e-300)
  local scale = fq.where(is_on_line * (lobes + lost):gt(1e-6), rest, 1)
  local total = reflected + main + scale * (lobes + lost)
  local root = total:sqrt():reshape(#total, total:shape()[2], 1)
  return { s = s / root, beam = beam / root, radiated = (main + scale * lobes) / total,
    bars = ((total - 1):abs() / 2):max(2) }
end

---@param study Study Whose answers are ArrayOnGrid, with a rule.
---@param has_gain boolean
---@return ArrayLimit
function limit.of(study, has_gain)
  local rule, finest, waves, powers, levels = study.rule, study.levels[#study.levels].answer, {}, {}, {}
  local count, ports = table.unpack(finest.s:shape())
  for j = 1, #rule.weights do
    local level = study.levels[rule.first + j - 1]
    waves[j], powers[j], levels[j] = waves_of(level.answer), powers_of(level.answer), level.level
  end
  local best, bars, is_on_line = Rule.sum(rule.weights, waves):copy(), largest_deviation(rule, waves), fq.zeros(count)
  for _, spectrum in ipairs(spectra_of(finest)) do
    spectrum.values, spectrum.levels, spectrum.rule = {}, levels, rule
    spectrum.noise, spectrum.lag = finest.settings.tolerance / 4, study.lag
    spectrum.drift = study.regularity and study.regularity.drift * study.lag or 0
    for j, own in ipairs(waves) do spectrum.values[j] = own:take(spectrum.cases) end
    local followed, own_bars = follow_lines(spectrum)
    if followed then
      best:put(spectrum.cases, followed)
      bars:put(spectrum.cases, own_bars)
      is_on_line:put(spectrum.cases, 1)
    end
  end
  local power, flat = Rule.sum(rule.weights, powers), {}
  for j, own in ipairs(powers) do flat[j] = own:reshape(count, 3 * ports) end
  local self = study.is_fixed and { s = finest.s, beam = finest.beam, radiated = finest.radiated, bars = 0 }
    or balanced(best:reshape(count, ports, ports + 2), has_gain and power or power:clip(0),
      is_on_line:reshape(count, 1))
  -- A power changes by up to twice as much as its wave.
  bars = fq.where(is_on_line, 2 * bars, bars:clip(largest_deviation(rule, flat)))
  self.bars = bars:clip(self.bars):clip(0, MOST_ERROR)
  return self
end

return limit
