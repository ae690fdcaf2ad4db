-- result:absorbed: where the power goes. The grids give each name's share, and the spectrum the sum.
local fq = require "floquet"
local Losses = require "floquet.solvers.steady.losses"
local check = require "floquet.base.check"
local claims = require "floquet.solvers.steady.claims"
local class = require "floquet.class"
local incidence = require "floquet.experiments.scattering.fields.incidence"
local log = require "floquet.base.log"
local steady = require "floquet.solvers.steady"

local Scattering = class.extend "fq.scattering"

local CALL = "result:absorbed"
-- The runs of a field and those of a spectrum may each be off by a few tolerances.
local LENIENCE = 5
-- At an angle each frequency has its own k, and needs its own runs. This many come first; at normal incidence, as many
-- as a run can keep.
local FIRST_SAMPLES = 17

---What the grids give at one frequency, extrapolated.
---@class LossSample
---@field parts table<string, number>
---@field sum number
---@field imbalance number The most by which the parts of a grid miss its own 1 − R − T, or its runs are in doubt.

---@param grids WeightedPlans[] With the `losses` of each plan.
---@param is_wanted table<integer, boolean> By case.
---@param samples table<integer, LossSample> Added to.
local function measure(grids, is_wanted, samples)
  for case in pairs(is_wanted) do samples[case] = { parts = {}, sum = 0, imbalance = 0 } end
  for _, grid in ipairs(grids) do
    for _, losses in ipairs(grid.losses) do
      local answers = not next(losses.picks.places) and {} or steady.solve(losses.plan, losses.picks, function(state)
        local parts, absorbed = losses:of(state)
        return { parts = parts, absorbed = absorbed, error = state.error }
      end, is_wanted)
      for case, answer in pairs(answers) do
        local sample, sum = samples[case], 0
        for name, part in pairs(answer.parts) do
          sample.parts[name], sum = (sample.parts[name] or 0) + grid.weight * part, sum + part
        end
        sample.sum = sample.sum + grid.weight * sum
        sample.imbalance = math.max(sample.imbalance, math.abs(sum - answer.absorbed), answer.error)
      end
    end
  end
end

---The parts at every frequency, so that they add up to the spectrum's. Between samples the shares are interpolated.
---@param samples table<integer, LossSample>
---@param frequencies fq.array Rising.
---@param totals fq.array
---@param names table<string, boolean>
---@param has_gain boolean
---@return table<string, fq.array>
local function distribute(samples, frequencies, totals, names, has_gain)
  local cases, parts, sum, size = {}, {}, 0, 0
  for case = 1, #frequencies do cases[#cases + 1] = samples[case] and case or nil end
  for name in pairs(names) do
    local values = {}
    for i, case in ipairs(cases) do values[i] = samples[case].parts[name] or 0 end
    parts[name] = has_gain and fq.array(values) or fq.array(values):clip(0)
    size = size + parts[name]:abs()
  end
  ---@param values fq.array
  ---@return fq.array
  local function everywhere(values)
    return #cases == #frequencies and values or fq.interp(frequencies:take(cases), values, frequencies)
  end
  -- What the sum lacks is shared by the sizes of the parts, which scales them if they all have one sign.
  for _, values in pairs(parts) do sum = sum + everywhere(values) end
  for name, values in pairs(parts) do
    local share = everywhere(values:abs() / size:clip(1e-300))
    parts[name] = has_gain and everywhere(values) + share * (totals - sum) or share * totals
  end
  return parts
end

---The middles of the intervals between samples that need one: those whose own ends were not foreseen, and those in
---which the absorption has a peak or a dip that the ends do not show.
---@param samples table<integer, LossSample>
---@param is_surprise table<integer, boolean>
---@param frequencies fq.array
---@param totals fq.array
---@param bound number
---@return table<integer, boolean>
local function next_samples(samples, is_surprise, frequencies, totals, bound)
  local is_wanted, first = {}, 1
  for last = 2, #frequencies do
    if samples[last] and last > first + 1 then
      local ends = { first, last }
      local misses = (fq.interp(frequencies:take(ends), totals:take(ends), frequencies:slice(first, last))
        - totals:slice(first, last)):abs()
      if misses:max() > LENIENCE * bound then
        is_wanted[math.tointeger(first + misses:argmax() - 1)] = true
      elseif is_surprise[first] or is_surprise[last] then
        is_wanted[(first + last) // 2] = true
      end
    end
    first = samples[last] and last or first
  end
  return is_wanted
end

---@param wave PlaneWave
---@param part RefinedPart
---@param rows fq.array In the part, by rising frequency.
---@param totals fq.array The spectrum's A there.
---@param names table<string, boolean> Added to.
---@return table<string, fq.array> parts
---@return table<integer, LossSample> samples
local function divide(wave, part, rows, totals, names)
  local result, samples, is_wanted = wave.result, {}, {}
  local grids = incidence.plans(wave, part, incidence.requests(wave, part, rows))
  local frequencies = result.frequencies:take(part.rows:take(rows))
  local bound = math.max(result.tolerance, (result._options.accuracy or 0.01) / LENIENCE)
  for _, grid in ipairs(grids) do
    grid.losses = {}
    for i, plan in ipairs(grid.plans) do grid.losses[i] = Losses.new(plan) end
  end
  local finest, parts = grids[#grids].losses[1], nil
  local count = math.max(FIRST_SAMPLES, wave.theta == 0 and steady.capacity(finest.plan, finest.picks) or 0)
  local takes_all = count >= #rows or not frequencies:diff():all()
  local firsts = takes_all and fq.range(1, #rows) or fq.linspace(1, #rows, count):round()
  for _, case in ipairs(firsts) do is_wanted[math.tointeger(case)] = true end
  repeat
    measure(grids, is_wanted, samples)
    for case in pairs(is_wanted) do
      for name, value in pairs(samples[case].parts) do names[name] = names[name] or value > bound / 100 or nil end
    end
    -- At first, every other sample is to foresee the rest.
    local others, is_surprise = { [#rows] = samples[#rows] }, {}
    for i = 1, #firsts, 2 do others[firsts[i]] = samples[firsts[i]] end
    local foreseen = parts or distribute(others, frequencies, totals, names, result.has_gain)
    parts = distribute(samples, frequencies, totals, names, result.has_gain)
    for case in pairs(is_wanted) do
      for name, values in pairs(parts) do
        is_surprise[case] = is_surprise[case] or not foreseen[name]
          or math.abs(values[case] - foreseen[name][case]) > bound
      end
    end
    is_wanted = next_samples(samples, is_surprise, frequencies, totals, bound)
  until not next(is_wanted)
  return parts, samples
end

---@class AbsorbedOptions
---@field theta? number Radians. Default: the only angle, or 0.
---@field polarization? "s"|"p"|"right"|"left"|table As for `at`.
---@field side? "front"|"back" Where the wave comes from. Default: the result's.

---The fraction of the incident power that each `name` absorbs, as an array over the frequencies. Lossy shapes without a
---name are together "unnamed". The parts add up to A, which leaves out what is transmitted into a lossy half space.
---@param options? AbsorbedOptions
---@return table<string, fq.array>
function Scattering:absorbed(options)
  incidence.check_result(self, CALL)
  local wave = incidence.new(self, check.options(CALL, options == nil and {} or options, incidence.SCHEMA), CALL)
  local absorbed, worst, where = {}, 0, nil
  for _, shape in ipairs(self._options.cell.geometry) do
    if shape.name then absorbed[shape.name] = self.frequencies * 0 end
  end
  for _, part in ipairs(self._refined.parts) do
    local rows, names, totals, bars = self.frequencies:take(part.rows):argsort(), {}, {}, {}
    for _, absorber in ipairs(claims.absorbers(part.results[#part.results]._settings.layout.cell)) do
      names[absorber.name] = true
    end
    local own, only = part.rows:take(rows), next(names)
    for i, row in ipairs(own) do
      local at = wave.at(row)
      totals[i], bars[i] = at.A, self._options.cell.grid.is_automatic and at.error or 0
    end
    local parts, samples = only and { [only] = fq.array(totals) } or {}, {}
    if only and next(names, only) then parts, samples = divide(wave, part, rows, fq.array(totals), names) end
    for name, values in pairs(parts) do
      absorbed[name] = absorbed[name] or self.frequencies * 0
      absorbed[name]:put(own, values)
    end
    for case, sample in pairs(samples) do
      local miss = math.abs(sample.sum - totals[case])
      miss = math.max(sample.imbalance, miss > LENIENCE * self.tolerance + 2 * bars[case] and miss or 0)
      if miss > worst then worst, where = miss, self.frequencies[own[case]] end
    end
  end
  if worst > LENIENCE * self.tolerance then
    log.warn("%s: the parts missed A by %.2g at %.6g Hz before they were scaled to it, and may be off by as much; ask "
      .. "fq.scattering for a smaller `tolerance` or `accuracy`, or a longer `time`", CALL, worst, where)
  end
  return absorbed
end
