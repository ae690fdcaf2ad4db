-- A series of independent strikes of a cell, and the records of their ringing. Only the last run is kept alive.
local fq = require "floquet"

---@class Strike
---@field cell fq.cell
---@field k number[]
---@field dt number
---@field precision "single"|"double"
---@field antennas Antennas
---@field pulse Pulse

---@class Series
---@field strike Strike
---@field every integer Steps between samples.
---@field records fq.array[] For each run `[time][point]`, after the pulse, in units of the expected rms noise.
---@field noises number[] Those units, V/m.
---@field sim? fq.simulation
---@field ears? Ears
---@field level? number The rms field at the pulse's peak, near fields included, V/m. Rounding goes with it.
local Series = {}
Series.__index = Series

-- The rms noise that one step adds, relative to the field: rounding, or in double precision the pulse's side lobes.
local NOISE_PER_STEP = { single = 4e-8, double = 4e-12 }

---@param strike Strike
---@param every? integer Default: as the pulse allows.
---@return Series
function Series.new(strike, every)
  return setmetatable({ strike = strike, every = every or strike.pulse.every, records = {}, noises = {} }, Series)
end

---Starts the next run, and takes it to the peak of the pulse.
function Series:_start()
  self:__close()
  local strike = self.strike
  local pulse, antennas = strike.pulse, strike.antennas
  self.ears = antennas:ears(strike.k, self.every)
  local sim = fq.simulation { cell = strike.cell, k = strike.k, precision = strike.precision, probes = self.ears.probes,
    sources = antennas:sources(#self.records + 1, strike.k, pulse.waveform) }
  self.sim = sim
  sim:step(pulse.steps // 2)
  self.level = math.sqrt(math.max(sim:energy(), 1e-300) / (fq.eps0 * antennas.survey.volume))
end

---@param run integer The number of the run that is alive.
---@param count integer
function Series:_record(run, count)
  local sim, first = self.sim, self.strike.pulse.steps // self.every + 1
  local last = first + count - 1
  sim:step(math.max(0, last * self.every - sim.steps))
  local noise, parts = NOISE_PER_STEP[sim.precision] * math.sqrt(sim.steps) * self.level, {}
  for i, probe in ipairs(self.ears.probes) do
    local signal = probe:signal():slice(first, last)
    parts[i] = signal:reshape(count, signal:count() // count) * (self.ears.weights[i] / noise)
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

---Forgets the runs so far.
function Series:clear() self.records, self.noises = {}, {} end

---@return integer
function Series:samples()
  local total = 0
  for _, record in ipairs(self.records) do total = total + #record end
  return total
end

function Series:__close()
  if self.sim then self.sim:close() end
end

return Series
