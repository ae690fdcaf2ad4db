-- The rest of a ring-down, from its beginning. Runs of one cell at one k obey one linear recurrence, which is found
-- from all of them together and then summed to infinity in closed form. After the last sample, number N, the signals
-- are u[N + n] = Σ a z^n over the terms of a matrix pencil, and so with t = exp(−jω Δt)
--
--     Σ_{n ≥ 1} u[N + n] t^n = Σ a z t / (1 − z t).
local fq = require "floquet"
local Pencil = require "floquet.numeric.matrix_pencil"
local spectral = require "floquet.core.spectral"

local tail = {}

-- A fit holds at most as many terms as it has columns; one of this size takes some 30 ms.
local MOST_COLUMNS, MOST_ROWS = 128, 384
-- A long record is split into bands that keep this many samples each, by filters that leak exp(−STEEPNESS):
-- no more than single precision does.
local BAND_SAMPLES, STEEPNESS = 64, 14

---Whole numbers from 0 to `last`: at first each one, then ever fewer, so that no frequency is aliased.
---@param count integer
---@param last integer
---@return fq.array
local function spread(count, last)
  local steps = fq.range(0, count - 1)
  return steps + ((steps / math.max(count - 1, 1)) ^ 2 * (last + 1 - count)):floor()
end

---How the record is cut into states: each holds all ports at some delays.
---@param runs integer
---@param ports integer
---@param length integer
---@return integer delays
---@return integer starts
---@return integer span Of the delays.
local function dimensions(runs, ports, length)
  local span = math.max(1, math.min(length // 2, (length - 1) * runs // (runs + ports)))
  return math.min(span, math.max(2, MOST_COLUMNS // ports)), math.min(length - span, MOST_ROWS // runs), span
end

---The factor by which a ringing of this length is thinned out in each band; 1 if it is not worth splitting.
---@param length integer
---@return integer
function tail.thinning(length) return math.max(1, length // BAND_SAMPLES) end

---About how many nanoseconds it takes to extrapolate.
---@param runs integer
---@param ports integer
---@param length integer
---@return number
function tail.cost(runs, ports, length)
  local bands = tail.thinning(length)
  local delays, starts = dimensions(runs, ports, length // bands)
  local rows, columns = runs * starts, ports * delays
  return bands * (2e5 + 10 * rows * columns * math.min(rows, columns))
end

---The sum over n ≥ 1 of turn^n × the sample that would come n places after the last.
---@param record fq.array Free ringing, `[run][port][time]`.
---@param turns fq.array exp(−jω Δt) for each frequency.
---@param noise number The size of a sample's rounding error.
---@return fq.array|number sums `[frequency][run × port]`, or 0 if only noise is left.
function tail.transform(record, turns, noise)
  local matmul, runs, ports, length = fq.linalg.matmul, table.unpack(record:shape())
  local delays, starts, span = dimensions(runs, ports, length)
  local back = spread(delays, span - 1)
  ---@param times fq.array
  ---@return fq.array states `[run × time][delay × port]`
  local function states(times)
    local taken = record:take((times:reshape(#times, 1) - back):flatten(), 3)
    return taken:transpose(1, 3, 2):reshape(runs * #times, delays * ports)
  end
  local times = spread(starts, length - span - 1) + span
  -- The largest singular value of a matrix of noise is about this.
  local pencil = Pencil.solve(states(times), states(times + 1), noise * math.sqrt(runs * starts + delays * ports))
  if not pencil then return 0 end
  local rank, ratios = #pencil.values, turns:reshape(#turns, 1) * pencil.values
  local amplitudes = pencil:amplitudes(states(fq.array { length })):transpose():reshape(rank, runs, 1)
  local shapes = pencil:patterns():slice({}, { 1, ports }):reshape(rank, 1, ports)
  return matmul(ratios / (1 - ratios), (amplitudes * shapes):reshape(rank, runs * ports))
end

---The whole sum of one band, from the record after a filter that is then divided out.
---@param record fq.array
---@param runs integer
---@param ringing integer
---@param cycles fq.array Within a quarter of the thinned rate from `middle`.
---@param middle number
---@param noise number
---@return fq.array
local function band_sums(record, runs, ringing, cycles, middle, noise)
  local factor, signals, length = tail.thinning(ringing), table.unpack(record:shape())
  local count = math.ceil(2 * factor * STEEPNESS / math.pi)
  local taps = spectral.bandpass(middle, 0.25 / factor, STEEPNESS, count)
  -- Zeros before the start let the filter see all of the pulse, and make its last window end with the record.
  local padding = count + -length % factor
  local thinned = spectral.decimate(fq.concat({ fq.zeros(signals, padding), record }, 2), taps, factor)
  local kept, phases = thinned:shape()[2], cycles:reshape(#cycles, 1) * (-2 * math.pi)
  local phasors = fq.polar(1, phases * (fq.range(0, kept - 1) * factor + 1 - padding))
  local free = (ringing - count) // factor + 1
  local rest = tail.transform(thinned:slice({}, { -free }):reshape(runs, signals // runs, free),
    fq.polar(1, phases:flatten() * factor), noise)
  local gains = fq.linalg.matmul(fq.polar(1, -phases * fq.range(0, count - 1)), taps:reshape(count, 1))
  return (fq.linalg.matmul(phasors, thinned:transpose()) + rest * phasors:slice({}, { -1 })) * (factor / gains)
end

---The sum over n ≥ 1 of exp(−2πj cycles n) × sample n, with the tail. A cell that rings for long may have more modes
---than one fit can hold, so each band of frequencies gets its own.
---@param record fq.array `[run × port][time]`.
---@param runs integer
---@param ringing integer The samples at its end that are free of the pulse.
---@param cycles fq.array The frequencies, per sample.
---@param noise number
---@return fq.array sums `[frequency][run × port]`.
function tail.banded_sums(record, runs, ringing, cycles, noise)
  local sums, width = fq.complex(fq.zeros(#cycles, #record)), 0.5 / tail.thinning(ringing)
  local bands = ((cycles - cycles:min()) / width):floor()
  for band = 0, bands:max() do
    local members = bands:eq(band):find()
    if #members > 0 then
      local own = cycles:take(members)
      sums:put(members, band_sums(record, runs, ringing, own, (own:min() + own:max()) / 2, noise))
    end
  end
  return sums
end

return tail
