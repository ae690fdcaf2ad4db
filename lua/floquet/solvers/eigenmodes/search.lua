-- Finds every mode of a cell in a band at one k. It lengthens the records until the modes have converged, and adds
-- runs until there are more of them than any mode's multiplicity.
local fq = require "floquet"
local Series = require "floquet.solvers.eigenmodes.series"
local halves = require "floquet.solvers.eigenmodes.halves"
local matching = require "floquet.solvers.eigenmodes.matching"
local pencil = require "floquet.solvers.eigenmodes.pencil"
local pulse = require "floquet.solvers.eigenmodes.pulse"
local setup = require "floquet.simulation.setup"

---@class SearchOptions
---@field summary CellSummary
---@field sampling Sampling
---@field fmin number
---@field fmax number
---@field precision "single"|"double"
---@field tolerance number
---@field min_Q number
---@field classes? table<string, boolean> Of the kinds of parity class in it, only those in it hold modes.
---@field is_part? boolean Whether its cell is cut from a large one.
---@field is_sharp? boolean Whether all its modes are, and are clear of the light lines.
---@field is_near? boolean Whether the pulse reaches a light line.
---@field is_one_way? boolean Treats +f and −f as different modes, even without loss.

---@class Search : SearchOptions
---@field is_large boolean Whether the runs take far longer than their fit.
---@field is_reversible boolean
---@field pulses table<number, Pulse> By time step; complex ones by its negative.
local Search = {}
Search.__index = Search

---@class Resonance
---@field frequency number
---@field decay number Of the amplitude, 1/s.
---@field Q number
---@field error number Relative to the frequency.
---@field misfit number
---@field is_converged boolean
---@field pattern fq.array
---@field at_monitors number Its mean square there, over that of its pattern.
---@field amplitude number Over that of a mode which holds all that the sources gave.
---@field weights fq.array
---@field class? string Its parities, if it was found in a part of the cell.
---@field class_kind? string
---@field search? Search
---@field index_error? number How far the fits of materials may have moved it, relatively.
---@field loss_error? number The same for its decay.

---@class ModeSet
---@field modes Resonance[] In rising order.
---@field unconverged Resonance[] Terms in the band whose error is still too large.
---@field is_complete boolean
---@field is_crowded? boolean
---@field reaches_layers? boolean A guided mode reaches too far into the absorbing layers to be measured.
---@field excitation Excitation
---@field snapshots integer[]
---@field noises number[] The unit of each run's record.

local SPARE_SAMPLES, FEWEST_DEEP_SAMPLES = 6, 12
local GROWTH = 1.5
-- A search gives up after this many lengthenings, runs, or samples: a fixed number, or so many for each expected mode.
local MOST_ROUNDS, MOST_RUNS, MOST_SAMPLES, MOST_SAMPLES_PER_MODE = 8, 64, 700, 12
-- Equal records start afresh each time, and late in them the echoes of absorbing layers outgrow the modes.
local MOST_RESTARTS = 4
-- Modes that drift apart by less than this many cycles over the record may hide another between them.
local CLUSTER_CYCLES = 0.02
-- However loose the tolerance, a mode must be this sure.
local LOOSEST = 2e-3
-- So many modes take less time to fit than any cell to run. From LARGE_CELL cells on, real fields save more time than
-- their negative frequencies add to the fit.
local CHEAP_MODES, LARGE_CELL = 100, 2e4
-- The rounding of the coefficients moves a frequency by about this much.
local ROUNDING = { single = 1e-7, double = 1e-12 }

---@param options SearchOptions
---@return Search
function Search.new(options)
  local search = setmetatable({ pulses = {} }, Search)
  for key, value in pairs(options) do search[key] = value end
  search.is_large = options.is_part or fq.array(options.summary.cell.grid.cells):product() > LARGE_CELL
  search.is_reversible = options.summary.is_lossless and not options.is_one_way
  return search
end

---A search with some options changed. It probes the same points, so patterns can be compared.
---@param changes table
---@return Search
function Search:with(changes)
  local options = {}
  for key, value in pairs(self) do options[key] = key ~= "pulses" and value or nil end
  for key, value in pairs(changes) do options[key] = value end
  return Search.new(options)
end

---About how long two independent runs must last to hold as many samples as there are modes near the top of the band.
---@return number
function Search:record_time()
  local share = 2 * (#self.sampling.symmetry.copies + 1)
  -- Between claddings, about half of the waves that Weyl counts leave during the pulse.
  if #self.summary.monitors > 0 then share = 2 * share end
  for _ in pairs(self.sampling.symmetry.mirrors) do share = 2 * share end
  return select(2, self.summary:weyl(self.fmax)) / share
end

---@return number
function Search:expected_modes() return self.summary:weyl(self.fmax) - self.summary:weyl(self.fmin) / 2 end

---The lowest Q that the pulse is made for. A short pulse has a wide band, so in a large cell that may be above `min_Q`.
---@return number
function Search:least_Q()
  local summary = self.summary
  -- In a large cell the short pulse also saves more than its extra modes cost.
  local Q = math.max(self.min_Q, (summary.is_open or self.is_large) and 0 or summary.least_Q)
  while Q < math.huge do
    local half = pulse.least_width(Q, self.precision) * self.fmax
    local middle = (self.fmin + self.fmax) / 2
    local modes = summary:weyl(middle + half) - summary:weyl(math.max(middle - half, 0)) / 2
    if modes <= math.max(CHEAP_MODES, 1.5 * self:expected_modes()) then break end
    Q = Q * GROWTH
  end
  return Q
end

---Whether real sources give real fields, which halves the work of a step.
---@param cell fq.cell
---@param k number[]
---@return boolean
local function has_real_fields(cell, k)
  for a, phase in ipairs((setup.bloch(cell, k))) do
    if math.abs(a <= cell.grid.dimensions and math.sin(phase) or phase) > 1e-12 then return false end
  end
  return true
end

---@param k number[]
---@return Excitation
function Search:excitation(k)
  local cell = self.summary.cell
  local dt, is_real = cell:time_step(k), self.is_reversible or self.is_large and not self.is_one_way
    and #self.sampling.symmetry.copies == 0 and has_real_fields(cell, k)
  local key = is_real and dt or -dt
  if not self.pulses[key] then
    -- A long pulse leaves fewer modes to find, but those of low Q die while it lasts.
    local Q = self:least_Q()
    self.pulses[key] = pulse.new { low = self.fmin, high = self.fmax, dt = dt, precision = self.precision,
      is_real = is_real, least_Q = Q, length = math.min(self:record_time() / 2,
        self.summary.is_lossless and math.huge or 2 * Q / self.fmax) }
  end
  return { cell = cell, k = k, dt = dt, precision = self.precision, sampling = self.sampling, pulse = self.pulses[key],
    monitors = self.summary.monitors }
end

---@param exponent fq.complex
---@param excitation Excitation
---@param interval number
---@return number
function Search:_frequency(exponent, excitation, interval)
  local cycles, centre = exponent.im / (2 * math.pi), excitation.pulse.centre * interval
  if self.is_reversible and centre % 1 > 0.5 then cycles = -cycles end
  return (cycles + (centre - cycles + 0.5) // 1) / interval
end

---The error that a mode may have: less for a sharp one, so that its Q is known, and more for a very slow one.
---@param frequency number
---@param decay number
---@return number
function Search:_allowed_error(frequency, decay)
  local allowed = self.tolerance * math.max(1, math.min(10, self.fmax / (10 * frequency)))
  if not self.summary.is_lossless then
    allowed = math.max(allowed / 10, 100 * self.tolerance * math.abs(decay) / (2 * math.pi * frequency))
  end
  return math.min(allowed, math.max(LOOSEST, self.tolerance))
end

---Sorts the terms that may lie in the band into converged modes and the rest.
---@param series Series
---@param is_deep boolean
---@return ModeSet
function Search:_analyse(series, is_deep)
  local records, excitation = series.records, series.excitation
  local interval = excitation.pulse.every * excitation.dt
  ---@param exponent fq.complex
  ---@param error number
  ---@return number?
  local function goal(exponent, error)
    local frequency = self:_frequency(exponent, excitation, interval)
    local reach = math.min(error, 0.1) / (2 * math.pi * interval)
    local is_wanted = frequency + reach >= self.fmin and frequency - reach <= self.fmax
      and math.pi * frequency * interval >= self.min_Q * math.abs(exponent.re)
    return is_wanted and (self.is_reversible and self.tolerance * frequency * interval or 0) or nil
  end
  local analysis = pencil.analyse(records, { is_reversible = self.is_reversible, is_deep = is_deep, goal = goal })
  local found = { modes = {}, unconverged = {}, is_complete = analysis.is_complete, is_crowded = analysis.is_crowded,
    snapshots = analysis.snapshots }
  for _, term in ipairs(analysis.terms) do
    local frequency = math.max(self:_frequency(term.exponent, excitation, interval), 1e-300)
    local decay = -term.exponent.re / interval
    local error = math.max(term.error / (2 * math.pi * frequency * interval), ROUNDING[self.precision])
    -- No mode of a passive, closed cell grows, so all of a term's growth is error. A PML can make one grow.
    if not (self.summary.has_gain or self.summary.is_open) then
      error = math.max(error, -decay / (2 * math.pi * frequency))
    end
    local is_lossy = not self.summary.is_lossless and math.abs(decay) > 2.001 * math.pi * frequency * error
    local mode = {
      frequency = frequency, decay = decay, Q = is_lossy and math.pi * frequency / decay or math.huge, error = error,
      misfit = term.misfit, weights = term.weights, amplitude = term.amplitude / series:full_amplitude(),
    }
    mode.pattern, mode.at_monitors = self.sampling:split(term.pattern)
    mode.is_converged = error <= self:_allowed_error(frequency, decay) and term.misfit <= 10 * LOOSEST
    table.insert(mode.is_converged and found.modes or found.unconverged, mode)
  end
  matching.sort(found.modes)
  return found
end

---@class Demand
---@field matters fun(mode: Resonance): boolean Whether a term is worth more work.
---@field duration? number Record for at least this long.
---@field samples? integer Makes all records equally long, and at least this many samples. Terms that the patterns
---cannot tell apart need that.
---@field runs? integer Make this many runs, and no more for the sake of multiplicities.

---The most modes that oscillate as one over a record.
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

---@param found ModeSet
---@param demand Demand
---@return boolean
local function needs_more(found, demand)
  for _, term in ipairs(found.unconverged) do
    if demand.matters(term) then return true end
  end
  return not found.is_complete
end

---@param k number[]
---@param demand Demand
---@return ModeSet
function Search:_converge(k, demand)
  local excitation, per_run = self:excitation(k), self.is_reversible and 2 or 1
  local interval = excitation.pulse.every * excitation.dt
  local is_deep = self.summary.has_memory or not self.is_reversible or #self.sampling.counts == 1
  local count = math.ceil(math.max(self:record_time(), demand.duration or 0) / interval) + SPARE_SAMPLES
  local samples_per_term = excitation.pulse.waveform.real and not self.is_reversible and 2 or 1
  if is_deep then count = math.max(count, FEWEST_DEEP_SAMPLES, (demand.samples or 0) * samples_per_term) end
  local runs = demand.runs or 2 // per_run
  local series <close> = Series.new(excitation)
  local round, most_samples = 0, math.max(MOST_SAMPLES, MOST_SAMPLES_PER_MODE * self:expected_modes())
  while true do
    series:extend(runs, count)
    local found = self:_analyse(series, is_deep)
    local is_short = needs_more(found, demand)
    local may_hide = not demand.runs and largest_cluster(found.modes, count * interval, demand) >= runs * per_run
    found.is_complete = not (is_short or may_hide)
    found.excitation, found.noises = excitation, series.noises
    if found.is_complete or round >= (demand.samples and MOST_RESTARTS or MOST_ROUNDS) or runs >= MOST_RUNS then
      return found
    end
    if is_short and series:samples() > most_samples then return found end
    if is_short then round, count = round + 1, math.ceil(count * GROWTH) end
    if may_hide or round % 2 == 0 then runs = math.ceil(runs * GROWTH) end
    -- The shortest record limits how many steps a snapshot can hold.
    if is_deep and is_short and (demand.samples or count > 2 * #series.records[1]) then series:clear() end
    is_deep = is_deep or is_short and (round >= 4 or found.is_crowded)
  end
end

---@param k number[]
---@param demand Demand
---@return ModeSet found If the cell was cut at mirrors, its `excitation` and records are those of one part.
function Search:at(k, demand)
  local classes = self.is_large and not self.is_one_way and halves.of(self.summary, self.sampling, k)
  if not classes then return self:_converge(k, demand) end
  local all = { modes = {}, unconverged = {}, noises = {}, is_complete = true }
  for _, class in ipairs(classes) do
    if not (self.classes and self.classes[class.kind] and not self.classes[class.name]) then
      local part = self:with { summary = class.summary, sampling = class.sampling, is_part = true }
      local found = part:_converge(class.k, demand)
      for _, key in ipairs { "modes", "unconverged" } do
        for _, term in ipairs(found[key]) do
          all[key][#all[key] + 1], term.class, term.class_kind = term, class.name, class.kind
        end
      end
      all.excitation, all.snapshots = found.excitation, found.snapshots
      all.noises = #found.noises > #all.noises and found.noises or all.noises
      all.is_complete = all.is_complete and found.is_complete
    end
  end
  matching.sort(all.modes)
  return all
end

return Search
