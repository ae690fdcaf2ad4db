-- Finds every mode of a cell in a band at one k. It lengthens the ringing until the modes have converged, and adds
-- runs until there are more of them than any mode's multiplicity.
local Antennas = require "floquet.solvers.eigenmodes.antennas"
local Series = require "floquet.solvers.eigenmodes.series"
local pencil = require "floquet.solvers.eigenmodes.pencil"
local pulse = require "floquet.solvers.eigenmodes.pulse"

---@class SearchOptions
---@field survey Survey
---@field symmetry Symmetry
---@field fmin number
---@field fmax number
---@field precision "single"|"double"
---@field tolerance number
---@field min_Q number
---@field is_one_way? boolean Treats +f and −f as different modes, even without loss.

---@class Search : SearchOptions
---@field antennas Antennas
---@field is_reversible boolean
---@field pulses table<number, Pulse> By time step.
local Search = {}
Search.__index = Search

---@class Resonance
---@field frequency number
---@field decay number Of the amplitude, 1/s.
---@field Q number
---@field error number Relative to the frequency.
---@field misfit number
---@field is_settled boolean
---@field pattern fq.array
---@field weights fq.array

---@class Finding
---@field modes Resonance[] In rising order.
---@field doubts Resonance[] What rings in the band, but has not converged.
---@field is_complete boolean
---@field is_crowded? boolean
---@field is_cramped? boolean A guided mode reaches too far into the absorbing layers to be measured.
---@field strike Strike
---@field snapshots integer[]
---@field noises number[] The unit of each run's record.

local SPARE_SAMPLES, FEWEST_DEEP_SAMPLES = 6, 12
local GROWTH = 1.5
-- A search gives up after this many lengthenings, runs, or samples: a fixed number, or so many for each expected mode.
local MOST_ROUNDS, MOST_RUNS, MOST_SAMPLES, MOST_SAMPLES_PER_MODE = 8, 64, 700, 12
-- Modes that drift apart by less than this many cycles over the record may hide another between them.
local CLUSTER_CYCLES = 0.02
-- However loose the tolerance, a mode must be this sure.
local LOOSEST = 2e-3
-- The rounding of the coefficients moves a frequency by about this much.
local ROUNDING = { single = 1e-7, double = 1e-12 }

---@param options SearchOptions
---@return Search
function Search.new(options)
  local search = setmetatable({ pulses = {} }, Search)
  for key, value in pairs(options) do search[key] = value end
  search.is_reversible = options.survey.is_lossless and not options.is_one_way
  search.antennas = options.antennas or Antennas.new(options.survey, options.symmetry, options.fmin, options.fmax)
  return search
end

---A search with some options changed. It listens at the same points, so patterns can be compared.
---@param changes table
---@return Search
function Search:with(changes)
  local options = {}
  for key, value in pairs(self) do options[key] = key ~= "pulses" and value or nil end
  for key, value in pairs(changes) do options[key] = value end
  return Search.new(options)
end

---About how long two independent runs must ring to hold as many samples as there are modes near the top of the band.
---@return number
function Search:ringing_time()
  local share = 2 * (#self.symmetry.copies + 1)
  for _ in pairs(self.symmetry.mirrors) do share = 2 * share end
  return select(2, self.survey:weyl(self.fmax)) / share
end

---@return number
function Search:expected_modes() return self.survey:weyl(self.fmax) - self.survey:weyl(self.fmin) / 2 end

---@param k number[]
---@return Strike
function Search:strike(k)
  local cell = self.survey.cell
  local dt = cell:time_step(k)
  -- A long pulse leaves fewer modes to find, but those of low Q die while it lasts.
  local length = math.min(self:ringing_time() / 2, self.survey.is_lossless and math.huge or 2 * self.min_Q / self.fmax)
  self.pulses[dt] = self.pulses[dt] or pulse.new { low = self.fmin, high = self.fmax, dt = dt, length = length,
    precision = self.precision, is_real = self.is_reversible }
  return { cell = cell, k = k, dt = dt, precision = self.precision, antennas = self.antennas, pulse = self.pulses[dt] }
end

---@param exponent fq.complex
---@param strike Strike
---@param interval number
---@return number
function Search:_frequency(exponent, strike, interval)
  local cycles, centre = exponent.im / (2 * math.pi), strike.pulse.centre * interval
  if self.is_reversible and centre % 1 > 0.5 then cycles = -cycles end
  return (cycles + (centre - cycles + 0.5) // 1) / interval
end

---The error that a mode may have: less for a sharp one, so that its Q is known, and more for a very slow one.
---@param frequency number
---@param decay number
---@return number
function Search:_allowed_error(frequency, decay)
  local allowed = self.tolerance * math.max(1, math.min(10, self.fmax / (10 * frequency)))
  if not self.survey.is_lossless then
    allowed = math.max(allowed / 10, 100 * self.tolerance * math.abs(decay) / (2 * math.pi * frequency))
  end
  return math.min(allowed, math.max(LOOSEST, self.tolerance))
end

---Sorts the terms that may lie in the band into modes and doubts.
---@param records fq.array[]
---@param strike Strike
---@param is_deep boolean
---@return Finding
function Search:_analyse(records, strike, is_deep)
  local interval = strike.pulse.every * strike.dt
  ---@param exponent fq.complex
  ---@param error number
  ---@return number?
  local function goal(exponent, error)
    local frequency = self:_frequency(exponent, strike, interval)
    local reach = math.min(error, 0.1) / (2 * math.pi * interval)
    local is_wanted = frequency + reach >= self.fmin and frequency - reach <= self.fmax
      and math.pi * frequency * interval >= self.min_Q * math.abs(exponent.re)
    return is_wanted and (self.is_reversible and self.tolerance * frequency * interval or 0) or nil
  end
  local analysis = pencil.analyse(records, { is_reversible = self.is_reversible, is_deep = is_deep, goal = goal })
  local finding = { modes = {}, doubts = {}, is_complete = analysis.is_complete, is_crowded = analysis.is_crowded,
    snapshots = analysis.snapshots }
  for _, term in ipairs(analysis.terms) do
    local frequency = math.max(self:_frequency(term.exponent, strike, interval), 1e-300)
    local decay = -term.exponent.re / interval
    local error = math.max(term.error / (2 * math.pi * frequency * interval), ROUNDING[self.precision])
    local is_lossy = not self.survey.is_lossless and math.abs(decay) > math.pi * frequency * error
    local mode = {
      frequency = frequency, decay = decay, Q = is_lossy and math.pi * frequency / decay or math.huge, error = error,
      misfit = term.misfit, pattern = term.pattern, weights = term.weights,
    }
    mode.is_settled = error <= self:_allowed_error(frequency, decay) and term.misfit <= 10 * LOOSEST
    table.insert(mode.is_settled and finding.modes or finding.doubts, mode)
  end
  table.sort(finding.modes, function(a, b) return a.frequency < b.frequency end)
  return finding
end

---@class Demand
---@field matters fun(mode: Resonance): boolean Whether a mode or a doubt is worth more work.
---@field duration? number Ring for at least this long.
---@field runs? integer Make this many runs, and no more for the sake of multiplicities.

---The most modes that ring as one over a record.
---@param modes Resonance[]
---@param duration number
---@param demand Demand
---@return integer
local function largest_cluster(modes, duration, demand)
  local largest = 0
  for i, mode in ipairs(modes) do
    local size = 0
    for j = i, #modes do
      if (modes[j].frequency - mode.frequency) * duration > CLUSTER_CYCLES then break end
      if math.abs(modes[j].decay - mode.decay) * duration <= 2 * math.pi * CLUSTER_CYCLES then size = size + 1 end
    end
    if size > largest and (size == 1 or demand.matters(mode)) then largest = size end
  end
  return largest
end

---@param finding Finding
---@param demand Demand
---@return boolean
local function is_doubtful(finding, demand)
  for _, doubt in ipairs(finding.doubts) do
    if demand.matters(doubt) then return true end
  end
  return not finding.is_complete
end

---@param k number[]
---@param demand Demand
---@return Finding
function Search:at(k, demand)
  local strike, per_run = self:strike(k), self.is_reversible and 2 or 1
  local interval = strike.pulse.every * strike.dt
  local is_deep = self.survey.has_memory or not self.is_reversible or #self.antennas.counts == 1
  local count = math.ceil(math.max(self:ringing_time(), demand.duration or 0) / interval) + SPARE_SAMPLES
  if is_deep then count = math.max(count, FEWEST_DEEP_SAMPLES) end
  local runs = demand.runs or 2 // per_run
  local series <close> = Series.new(strike)
  local round, most_samples = 0, math.max(MOST_SAMPLES, MOST_SAMPLES_PER_MODE * self:expected_modes())
  while true do
    series:extend(runs, count)
    local finding = self:_analyse(series.records, strike, is_deep)
    local is_short = is_doubtful(finding, demand)
    local may_hide = not demand.runs and largest_cluster(finding.modes, count * interval, demand) >= runs * per_run
    finding.is_complete = not (is_short or may_hide)
    finding.strike, finding.noises = strike, series.noises
    if finding.is_complete or round >= MOST_ROUNDS or runs >= MOST_RUNS then return finding end
    if is_short and series:samples() > most_samples then return finding end
    if is_short then round, count = round + 1, math.ceil(count * GROWTH) end
    if may_hide or round % 2 == 0 then runs = math.ceil(runs * GROWTH) end
    -- The shortest record limits how many steps a snapshot can hold.
    if is_deep and is_short and finding.is_crowded and count > 2 * #series.records[1] then series:clear() end
    is_deep = is_deep or is_short and (round >= 4 or finding.is_crowded)
  end
end

return Search
