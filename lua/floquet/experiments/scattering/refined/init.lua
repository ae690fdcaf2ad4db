-- A scattering result with its error: from the studies of the parts of its band.
local Scattering = require "floquet.experiments.scattering.result"
local fq = require "floquet"
local log = require "floquet.base.log"
local model = require "floquet.experiments.scattering.refined.model"
local refinement = require "floquet.solvers.refinement"
local samples = require "floquet.experiments.scattering.refined.samples"
local tables = require "floquet.experiments.scattering.tables"

local refined = {}

refined.ACCURACY = 0.01
-- On a fixed grid a bar is about three times the error, so one above this means a visibly wrong spectrum.
local LARGE = 0.1
local MOST_RANGES = 4

---@param study Study
---@param own { rows: fq.array, samples: Samples, fit: table?, cell: fq.cell? }
---@return RefinedPart
function refined.part(study, own)
  local rule = study.rule or { first = #study.levels, weights = { 1 }, deviations = {} }
  local part = { rows = own.rows, samples = own.samples, fit = own.fit, results = {}, levels = {},
    weights = rule.weights, deviations = rule.deviations, lag = study.lag, regularity = study.regularity,
    _cell = own.cell, _cells = {} }
  for j = 1, #rule.weights do
    part.results[j], part.levels[j] = study.levels[rule.first + j - 1].answer, study.levels[rule.first + j - 1].level
    part._cells[part.levels[j]] = study.is_fixed and study.levels[rule.first + j - 1].cell or nil
  end
  return part
end

---The model of one part by itself, and the error that the grid leaves in each of the user's cases.
---@param part RefinedPart
---@return RefinedModel
---@return fq.array errors
function refined.assess(part)
  local alone, finest = {}, part.results[#part.results]
  for key, value in pairs(part) do alone[key] = value end
  alone.rows, alone.fit = fq.range(1, #part.rows), nil
  local own = model.new({ alone }, part.samples.frequencies:slice(1, #part.rows))
  local bars, errors = model.asked(own, tables.SIDES[finest.side]).bars, {}
  for i, polarization in ipairs(finest.polarizations) do errors[i] = bars[polarization] end
  return own, fq.concat(errors)
end

---@param self fq.scattering
---@param whole RefinedModel
local function set_errors(self, whole)
  local bars = model.asked(whole, tables.SIDES[self.side]).bars
  self.error, self.errors.grid = {}, 0
  for _, polarization in ipairs(self.polarizations) do
    self.error[polarization] = bars[polarization]:reshape(#self.frequencies, #self.theta)
    self.errors.grid = math.max(self.errors.grid, bars[polarization]:max())
  end
end

---A result whose model holds the results on all grids.
---@param whole RefinedModel
---@return fq.scattering
local function wrap(whole)
  local self, indicators = setmetatable({}, Scattering), {}
  for p, part in ipairs(whole.parts) do
    local finest = part.results[#part.results]
    for key, value in pairs(p == 1 and finest or {}) do self[key] = not key:find "^_" and value or nil end
    self.is_lossless, self.has_gain = self.is_lossless ~= false and finest.is_lossless, self.has_gain or finest.has_gain
    self.reciprocal = #finest.reciprocal > #self.reciprocal and finest.reciprocal or self.reciprocal
    for name, value in pairs(finest.errors) do indicators[name] = math.max(indicators[name] or 0, value) end
  end
  self.frequencies, self.media, self.model, self.cases = whole.frequencies, whole.media, whole, nil
  tables.fill(self)
  self.errors = indicators
  return self
end

---@param studies Study[]
---@param parts RefinedPart[]
---@param frequencies fq.array
---@return fq.scattering
function refined.result(studies, parts, frequencies)
  local first, is_whole = studies[1], #parts == 1 and not parts[1].fit
  local whole = is_whole and first.outcome or model.new(parts, frequencies)
  local self = #parts == 1 and first.is_fixed and first.levels[#first.levels].answer or wrap(whole)
  local cost, has_estimate = { runs = 0, steps = 0, updates = 0 }, true
  for _, study in ipairs(studies) do
    has_estimate = has_estimate and study.rule ~= nil
    for _, level in ipairs(study.levels) do
      for key, sum in pairs(cost) do cost[key] = sum + (level.answer.cost[key] or 0) end
    end
  end
  if has_estimate then set_errors(self, whole) end
  for _, part in ipairs(parts) do
    for _, result in ipairs(part.results) do result._channels = nil end
  end
  self.cost, self._refined = cost, whole
  return self
end

---@param results fq.scattering[]
---@param spacings number[]
---@param rule Rule
---@return table values
---@return table errors
refinement.limits["fq.scattering"] = function(results, spacings, rule)
  local finest, study = results[#results], { rule = rule, levels = {}, lag = 0 }
  for i, result in ipairs(results) do study.levels[i] = { answer = result, level = spacings[1] / spacings[i] } end
  local part = refined.part(study, { rows = fq.range(1, #finest.frequencies), samples = samples.new(finest.frequencies,
    finest.theta) })
  local self = wrap(model.new({ part }, finest.frequencies))
  set_errors(self, self.model)
  return { R = self.R, T = self.T }, { R = self.error, T = self.error }
end

---The relative error of an index that would keep the error within a bound on the result's lines, by frequency. Nothing
---if the materials' models are that good.
---@param self fq.scattering
---@param bound number
---@return fq.array?
function refined.allowed_index_error(self, bound)
  local whole, is_needed = self._refined, false
  local slopes = model.asked(whole, tables.SIDES[self.side]).slopes:reshape(#self.frequencies, #self.theta):max(2)
  for _, part in ipairs(whole.parts) do
    is_needed = is_needed or part.fit and (part.fit.index_error * slopes:take(part.rows)):max() > bound
  end
  return is_needed and bound / slopes:clip(1) or nil
end

---The frequencies at which some case has an error above a bound, in words.
---@param self fq.scattering
---@param errors fq.array By frequency.
---@param bound number
---@return string
local function describe_ranges(self, errors, bound)
  local values, unit = self.wavelengths or self.frequencies, self.wavelengths and "m" or "Hz"
  local order, ranges = values:argsort(), {}
  local edges = fq.concat { 0, errors:take(order):gt(bound), 0 }:diff()
  local firsts, lasts = edges:gt(0):find(), edges:lt(0):find() - 1
  for i = 1, math.min(#firsts, MOST_RANGES) do
    local from, to = values[order[firsts[i]]], values[order[lasts[i]]]
    ranges[i] = from == to and ("%.5g"):format(from) or ("%.5g to %.5g"):format(from, to)
  end
  return ("%s %s%s"):format(table.concat(ranges, ", "), unit, #firsts > MOST_RANGES and " and more" or "")
end

---On a map a few angles, such as those near grazing, can spoil every frequency. This says how few, and which.
---@param self fq.scattering
---@param is_poor fq.array By frequency and angle.
---@return string
local function describe_angles(self, is_poor)
  if #self.theta == 1 then return "" end
  local angles = self.theta:take(is_poor:max(1):find())
  return (" (%d of %d cases, at %.3g° to %.3g°)"):format(is_poor:sum(), #self.frequencies * #self.theta,
    math.deg(angles:min()), math.deg(angles:max()))
end

---Warns of errors that are larger than the user can expect.
---@param self fq.scattering
---@param studies Study[]
---@param accuracy? number
---@param call string
function refined.judge(self, studies, accuracy, call)
  local is_fixed, errors, cause = studies[1].is_fixed, nil, "the materials' models miss their data"
  local bound = accuracy or is_fixed and LARGE or refined.ACCURACY
  if not self.error or self.errors.grid <= bound then return end
  for _, bars in pairs(self.error) do errors = errors and errors:clip(bars) or bars end
  local where = describe_ranges(self, errors:max(2), bound) .. describe_angles(self, errors:gt(bound))
  for _, study in ipairs(studies) do cause = study.shortfall or cause end
  if is_fixed then
    log.warn("%s: the grid leaves an error of up to about %.2g, and above %g at %s. Use a finer one, or leave out its "
      .. "spacing for an automatic mesh", call, self.errors.grid, bound, where)
  else
    log.warn("%s: the accuracy of %g is not met at %s, where the error is up to %.2g: %s", call, bound,
      where, self.errors.grid, cause)
  end
end

return refined
