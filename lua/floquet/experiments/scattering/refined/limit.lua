-- The amplitudes of some cases in the limit of a fine grid, and their errors.
local Rule = require "floquet.solvers.refinement.rule"
local channels = require "floquet.experiments.scattering.refined.channels"
local fq = require "floquet"
local lines = require "floquet.solvers.refinement.lines"

local limit = {}

---A range of frequencies over which the materials have one model.
---@class RefinedPart
---@field rows fq.array The result's frequencies that it holds.
---@field samples Samples
---@field results fq.scattering[] On the grids that the rule uses, from coarse to fine.
---@field levels number[]
---@field weights number[] The rule's.
---@field deviations number[][]
---@field lag number The relative error of a frequency that the last grid's dispersion may cause.
---@field regularity? Regularity Of an automatic mesh.
---@field fit? { misfit: fq.array, index_error: fq.array, loss_error: fq.array } Of the materials, by row.

---@class Limit
---@field amplitudes table<string, fq.array> By incident polarization, `[case][channel]`.
---@field bars table<string, fq.array> The error of each case.
---@field errors fq.array That of interpolation alone.
---@field slopes fq.array |f dS/df|: what a relative change of an index does, at most.

local FEWEST_SAMPLES = 6
-- Point by point, a line that moves by a tenth of its width changes by this, and is extrapolated to a hundredth.
local SMALL_CHANGE = 0.1
-- A fourth difference along a spectrum of this many tolerances is no noise, but a line between the samples.
local ROUGH = 8
-- The radius of the circle that a typical fringe draws: that of r for a film of index 1.4.
local FRINGE = 0.16
-- The part of the tolerance that a run's own error usually is, whatever its indicators say.
local USUAL_NOISE = 0.25
-- No amplitude of a passive structure can be off by more.
local MOST_ERROR = 2

---@param scales ChannelScales
---@param cases fq.array
---@return ChannelScales
local function subset(scales, cases) return { powers = scales.powers:take(cases), sizes = scales.sizes:take(cases) } end

---@param scales ChannelScales
---@param values fq.array
---@param deviations fq.array[]
---@param sides integer
---@return fq.array
local function largest(scales, values, deviations, sides)
  local errors = fq.zeros(#values)
  for _, deviation in ipairs(deviations) do errors = errors:clip(channels.measure(scales, values, deviation, sides)) end
  return errors
end

---@param part RefinedPart
---@param values fq.array[] By grid.
---@return fq.array[]
local function deviations_of(part, values)
  local list = {}
  for i, weights in ipairs(part.deviations) do list[i] = Rule.sum(weights, values) end
  return list
end

---The error that the grids leave in what is extrapolated point by point.
---@param part RefinedPart
---@param scales ChannelScales
---@param amplitudes fq.array
---@param values fq.array[] By grid.
---@param deviations fq.array[]
---@return fq.array
local function pointwise_errors(part, scales, amplitudes, values, deviations)
  local count, sides = #values, #part.results[1].media
  local errors = largest(scales, amplitudes, deviations, sides)
  if count < 2 or part.weights[count - 1] == 0 then return errors end
  -- An amplitude that turns round a circle of radius ρ as the grid shifts its phase is left with e₁ e₂ / 2ρ, if the
  -- last two grids are off by e₁ and e₂. Grids that are far from the limit may agree by chance, but this stays large.
  local limit_value = Rule.sum(part.weights, values)
  local product = ((values[count] - limit_value):abs() * (values[count - 1] - limit_value):abs() * scales.sizes):max(2)
  return errors:clip(product / (2 * FRINGE))
end

---@param part RefinedPart
---@return number
local function drift_of(part) return part.lag * (part.regularity and part.regularity.drift or 0) end

---|f dS/df| along a cut, by differences.
---@param values fq.array `[case][channel]`.
---@param powers fq.array
---@param frequencies fq.array
---@return fq.array
local function slopes_along(values, powers, frequencies)
  local changes = (values:diff(1):abs2() * powers:slice(1, -2):clip(0, powers:slice(2))):max(2):sqrt()
  local between = changes * frequencies:slice(2) / frequencies:diff()
  return fq.concat { between, 0 }:clip(fq.concat { 0, between })
end

---Splits a cut where an order starts to propagate, which is a branch point.
---@param cut fq.array
---@param open fq.array The number of open channels of each case.
---@return { cases: fq.array, is_cut: boolean[] }[]
local function segments_of(cut, open)
  local segments, first = {}, 1
  for _, last in ipairs(#cut >= FEWEST_SAMPLES and fq.concat { open:take(cut):diff():abs(), 1 }:find() or {}) do
    if last - first + 1 >= FEWEST_SAMPLES then
      segments[#segments + 1] = { cases = cut:slice(first, last), is_cut = { first > 1, last < #cut } }
    end
    first = last + 1
  end
  return segments
end

---Whether a spectrum may hold a line that pointwise extrapolation does not follow.
---@param study SpectrumStudy
---@return boolean
local function has_lines(study)
  local values, x = study.values[#study.values], study.frequencies
  if (values - study.values[#study.values - 1]):abs2():max() > SMALL_CHANGE ^ 2 then return true end
  local span
  for order = 1, 4 do
    span = (x:slice(order + 1) - x:slice(1, -order - 1)):reshape(#x - order, 1)
    values = values:diff(1) / span * order
  end
  -- Next to a branch point the spectrum is rough anyway.
  local roughness = (values:abs2():max(2):sqrt() * (span:flatten() / 4) ^ 4):totable()
  for i = study.is_cut[1] and 3 or 1, #roughness - (study.is_cut[2] and 2 or 0) do
    if roughness[i] > ROUGH * 4 * study.noise then return true end
  end
  return false
end

---@class PolarizedStudy One incident polarization.
---@field part RefinedPart
---@field frequencies fq.array Of each case.
---@field values fq.array[] By grid.
---@field scales ChannelScales
---@field amplitudes fq.array
---@field bars fq.array

---Does a segment of a cut again, with its lines followed as poles.
---@param own PolarizedStudy
---@param segment { cases: fq.array, is_cut: boolean[] }
local function follow_lines(own, segment)
  local part, cases, finest = own.part, segment.cases, own.part.results[#own.part.results]
  local study = { frequencies = own.frequencies:take(cases), values = {}, levels = part.levels, rule = part,
    noise = USUAL_NOISE * finest.tolerance, lag = part.lag, drift = drift_of(part), is_cut = segment.is_cut }
  for j, values in ipairs(own.values) do study.values[j] = values:take(cases) end
  local list, rests = has_lines(study) and lines.follow(study) or {}, {}
  if #list == 0 then
    if study.drift == 0 then return end
    local slopes = slopes_along(own.amplitudes:take(cases), own.scales.powers:take(cases), study.frequencies)
    return own.bars:put(cases, own.bars:take(cases):clip(slopes * study.drift))
  end
  for j = 1, #study.values do rests[j] = lines.rest(list, study, j) end
  local amplitudes, deviations = Rule.sum(part.weights, rests), deviations_of(part, rests)
  local scales, squares = subset(own.scales, cases), 0
  for _, line in ipairs(list) do
    local values, changes, further = lines.evaluate(line, study.frequencies)
    amplitudes, squares = amplitudes + values, squares + (further:abs2() * scales.sizes):max(2)
    for i, change in ipairs(changes) do deviations[i] = deviations[i] + change end
  end
  -- The grid before the last three only guards against chance, which it cannot do if it has lost a line.
  for _, line in ipairs(#rests > 3 and list or {}) do
    if line.is_guessed[1] then deviations[3] = nil end
  end
  local drifted = slopes_along(Rule.sum(part.weights, rests), scales.powers, study.frequencies) * study.drift
  own.amplitudes:put(cases, amplitudes)
  own.bars:put(cases, pointwise_errors(part, scales, amplitudes, rests, deviations):clip(drifted) + squares:sqrt())
end

---Scales the amplitudes to the absorption that the grids give, where that is the better known. A is 1 − R − T, so an
---error in the extrapolated amplitudes that is small beside 1 can be all of a weak absorption.
---@param own PolarizedStudy
local function match_absorption(own)
  local by_grid, doubt = {}, 0 * own.bars
  for j, values in ipairs(own.values) do by_grid[j] = (values:abs2() * own.scales.powers):sum(2) end
  for _, deviation in ipairs(deviations_of(own.part, by_grid)) do doubt = doubt:clip(deviation:abs()) end
  local total = (own.amplitudes:abs2() * own.scales.powers):sum(2)
  local direct = Rule.sum(own.part.weights, by_grid)
  -- A line that every grid misses alike leaves no doubt in A, but is far from them all.
  local is_better = doubt:lt(own.bars) * (direct - total):abs():lt(own.bars:clip(0, SMALL_CHANGE / 10) * 2)
    * (direct - total):abs():lt(total * SMALL_CHANGE)
  own.amplitudes = own.amplitudes * fq.where(is_better, direct / total, 1):sqrt():reshape(#total, 1)
end

---Scales the amplitudes so that no power is made, and none is lost by a lossless structure.
---@param own PolarizedStudy
---@param result fq.scattering
local function conserve_energy(own, result)
  if result.has_gain then return end
  local total = (own.amplitudes:abs2() * own.scales.powers):sum(2)
  total = result.is_lossless and total:clip(1e-300) or total:clip(1)
  own.amplitudes = own.amplitudes / total:sqrt():reshape(#total, 1)
  own.bars = own.bars:clip((total - 1):abs() / 2):clip(0, MOST_ERROR)
end

---What the misfit of the materials' models does: to a plain film, to the place of a line, and to the absorption.
---@param own PolarizedStudy
---@param rows fq.array
---@param cuts fq.array[]
---@param slopes fq.array Raised to those of this polarization.
---@return fq.array
local function material_errors(own, rows, cuts, slopes)
  for _, cut in ipairs(cuts) do
    if #cut > 1 then
      local along = slopes_along(own.amplitudes:take(cut), own.scales.powers:take(cut), own.frequencies:take(cut))
      slopes:put(cut, slopes:take(cut):clip(along))
    end
  end
  local fit, kept = own.part.fit, (own.amplitudes:abs2() * own.scales.powers):sum(2):clip(0, 1)
  rows = rows:clip(1, #fit.misfit)
  return fit.misfit:take(rows):clip(fit.index_error:take(rows) * slopes):clip(fit.loss_error:take(rows) * kept
    * (1 - kept))
end

---@param part RefinedPart
---@param layout ChannelLayout
---@param cases Cases
---@return table<string, fq.array[]>? values By incident polarization and grid.
---@return fq.array? errors Of the last grid.
local function gather(part, layout, cases)
  local values, errors = {}, nil
  for j, result in ipairs(part.results) do
    local amplitudes, own = channels.of(layout, result, cases)
    if not amplitudes then return nil end
    errors = own
    for incident, matrix in pairs(amplitudes) do
      values[incident] = values[incident] or {}
      values[incident][j] = #values[incident] == j - 1 and matrix or nil
    end
  end
  return values, errors
end

---@param part RefinedPart
---@param layout ChannelLayout
---@param cases Cases Rows of the part's results.
---@param cuts fq.array[] Along which lines are followed.
---@return Limit? limit Nothing if some grid cannot answer.
function limit.of(part, layout, cases, cuts)
  local finest = part.results[#part.results]
  local values, errors = gather(part, layout, cases)
  if not values then return nil end
  local self, sides = { amplitudes = {}, bars = {}, errors = errors, slopes = errors * 0 }, channels.sides(layout,
    finest, cases.rows, cases.s)
  for incident, by_grid in pairs(values) do
    if #by_grid == #part.results then
      local own = { part = part, frequencies = finest.frequencies:take(cases.rows), values = by_grid,
        scales = channels.scales(sides, finest.media, cases.lit, incident), amplitudes = Rule.sum(part.weights,
        by_grid) }
      own.bars = pointwise_errors(part, own.scales, own.amplitudes, by_grid, deviations_of(part, by_grid))
      local open = own.scales.powers:gt(0):sum(2)
      for _, cut in ipairs(#by_grid > 1 and cuts or {}) do
        for _, segment in ipairs(segments_of(cut, open)) do follow_lines(own, segment) end
      end
      if #by_grid > 1 and not finest.is_lossless then match_absorption(own) end
      conserve_energy(own, finest)
      self.amplitudes[incident] = own.amplitudes
      if part.fit then own.bars = own.bars + material_errors(own, cases.rows, cuts, self.slopes) end
      self.bars[incident] = own.bars + errors + math.max(USUAL_NOISE * finest.tolerance, finest.errors.unsettled,
        finest.errors.truncation or 0)
    end
  end
  return self
end

return limit
