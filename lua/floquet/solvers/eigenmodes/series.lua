-- A series of runs with independent sources, and the records of their free oscillation. Only the last is kept alive.
local fq = require "floquet"

---@class Excitation
---@field cell fq.cell
---@field k number[]
---@field dt number
---@field precision "single"|"double"
---@field sampling Sampling
---@field monitors Box[]
---@field pulse Pulse

---@class Series
---@field excitation Excitation
---@field every integer Steps between samples.
---@field records fq.array[] For each run `[time][point]`, after the pulse, in units of the expected rms noise.
---@field noises number[] Those units, V/m.
---@field sim? fq.simulation
---@field probing? ProbeSet
---@field level? number The rms field at the pulse's peak, near fields included, V/m. Rounding goes with it.
local Series = {}
Series.__index = Series

-- The rms noise that one step adds, relative to the field: rounding, or in double precision the pulse's side lobes.
local NOISE_PER_STEP = { single = 4e-8, double = 4e-12 }

---@param excitation Excitation
---@param every? integer Default: as the pulse allows.
---@return Series
function Series.new(excitation, every)
  every = every or excitation.pulse.every
  return setmetatable({ excitation = excitation, every = every, records = {}, noises = {} }, Series)
end

---Starts the next run, and takes it to the peak of the pulse.
function Series:_start()
  self:__close()
  local excitation = self.excitation
  local pulse, sampling = excitation.pulse, excitation.sampling
  self.probing = sampling:probes(excitation.k, self.every, excitation.monitors)
  local sim = fq.simulation { cell = excitation.cell, k = excitation.k, precision = excitation.precision,
    probes = self.probing.probes, sources = sampling:sources(#self.records + 1, excitation.k, pulse.waveform) }
  self.sim = sim
  sim:step(pulse.steps // 2)
  self.level = math.sqrt(math.max(sim:energy(), 1e-300) / (fq.eps0 * fq.array(sampling.box.size):product()))
end

---@param run integer The number of the run that is alive.
---@param count integer
function Series:_record(run, count)
  local sim, first = self.sim, self.excitation.pulse.steps // self.every + 1
  local last = first + count - 1
  sim:step(math.max(0, last * self.every - sim.steps))
  local noise, parts = NOISE_PER_STEP[sim.precision] * math.sqrt(sim.steps) * self.level, {}
  for i, probe in ipairs(self.probing.probes) do
    local signal = probe:signal():slice(first, last)
    parts[i] = signal:reshape(count, signal:count() // count) * (self.probing.weights[i] / noise)
  end
  self.records[run], self.noises[run] = #parts == 1 and parts[1] or fq.concat(parts, 2), noise
end

---Adds runs of `count` samples until there are `runs`; if there are, it lengthens the last.
---@param runs integer
---@param count integer
function Series:extend(runs, count)
  if #self.records == runs then return self:_record(runs, count) end
  for run = #self.records + 1, runs do
    self:_start()
    self:_record(run, count)
  end
end

---About the norm that a mode would have in a record if it held all that the sources gave, and did not decay.
---@return number
function Series:full_amplitude() return self.level / self.noises[#self.noises] * math.sqrt(#self.records[1][1]) end

---Forgets the runs so far.
function Series:clear() self.records, self.noises = {}, {} end

---@return integer
function Series:samples()
  local total = 0
  for _, record in ipairs(self.records) do total = total + #record end
  return total
end

-- All the cell updates of this process, so that a caller can tell what a search has cost.
Series.work = 0

function Series:__close()
  if not self.sim then return end
  Series.work = Series.work + self.sim.steps * fq.array(self.sim.cell.grid.cells):product()
  self.sim:close()
  self.sim = nil
end

return Series
