-- What the mode extractors share: options, band selection, amplitudes and errors. An extractor adds the poles.
local fq = require "floquet"
local band = require "floquet.numeric.modes.band"
local check = require "floquet.base.check"
local spectral = require "floquet.core.spectral"

---@class fq.ModeOptions
---@field signals fq.values One signal, a list of them, or an array `[signal][time]`; undriven, on one scale.
---@field dt number The time between samples.
---@field fmin? number Default 0. For complex signals it may be negative.
---@field fmax? number Default, and at most, 1 / (2 dt).
---@field noise? number What is weaker than this, relative to the signals' rms, is noise. More noise is detected.
---The default, 1e-6, suits single precision; clean data in double precision allows 1e-12.

---A term amplitude × exp((2πj frequency − decay) t), with t = 0 at the first sample. A real signal also holds its
---conjugate, so a cosine of height 1 has an amplitude of 1/2.
---@class fq.Mode
---@field frequency number In Hz.
---@field decay number Of the amplitude, in 1/s.
---@field Q number π |frequency| / decay; `math.huge` if the decay is too slow to tell from the noise.
---@field amplitude fq.complex In the first signal.
---@field amplitudes fq.array One per signal.
---@field error number A first-order bound on the error of the complex frequency, relative to `frequency`.

---@class Extractor
---@field name string
---@field find_poles fun(samples: fq.array, noise: number, most: integer): fq.array Takes `[signal][time]`, the least
---rms noise, and the most poles that leave samples over to judge the fit by.
---@field refine? boolean Whether the poles are then moved to fit the whole record best.

local SCHEMA = {
  signals = check.any,
  dt = check.positive,
  fmin = check.optional(check.number, 0),
  fmax = check.optional(check.number),
  noise = check.optional(check.that("a number from 1e-15 to 0.1", function(v)
    return type(v) == "number" and v >= 1e-15 and v <= 0.1
  end), 1e-6),
}

local LEAST_SAMPLES = 4
-- An extractor makes full use of this many samples. A longer record that it fails to explain is split by frequency.
local SAMPLES_PER_BAND = 85
local PARTS = 4
-- Neighbouring parts overlap by this much of their width, so that the cut between them can avoid the modes.
local OVERLAP = 0.04
-- A residual is worth splitting for, and a part's is better than the whole's, by this ratio of variances.
local CLEARLY = 10
-- The first filter is short enough for modes of this Q.
local LEAST_Q = 7
-- With this many samples more than parameters, the residual is a fair measure of the noise.
local AMPLE_SPARE = 40
-- A frequency with this relative error cannot be told from a static part.
local STATIC_ERROR = 0.3

---@class Extraction
---@field extractor Extractor
---@field noise number The least rms noise, in the signals' units.
---@field leakage number

---The norm of what may have disturbed a fit. All of it counts, as if it pushed one way: a simulation's rounding is far
---from white. The residual shows less than the whole, and next to nothing if the fit has few samples to spare.
---@param job Extraction
---@param variance number Of the residual.
---@param count integer Samples in all signals.
---@param spare integer That count less the number of fitted parameters.
---@return number
local function disturbance_norm(job, variance, count, spare)
  local seen = math.sqrt(variance) * math.max(1, AMPLE_SPARE / math.max(spare, 1))
  -- A residual far below the assumed noise shows that the signals are cleaner than that.
  local assumed = spare >= AMPLE_SPARE / 4 and math.min(job.noise, 100 * seen + 1e-15) or job.noise
  return math.max(seen, assumed) * math.sqrt(count)
end

---@param frequency number
---@param decay number
---@param uncertainty number Bounds the error of the decay.
---@param count integer Samples in all signals.
---@return number
local function quality(frequency, decay, uncertainty, count)
  -- Loss is believed at five standard deviations of white noise; growth only beyond the bound.
  local is_known = decay > uncertainty * math.min(1, 5 / math.sqrt(count)) or decay < -uncertainty
  return is_known and math.pi * math.abs(frequency) / decay or math.huge
end

---@param job Extraction
---@param signals BandSignals
---@param low number
---@param high number
---@return fq.Mode[] modes
---@return number variance Of the residual.
local function fit_modes(job, signals, low, high)
  local samples, dt, count = signals.samples, signals.dt, signals.samples:count()
  local length = count // #samples
  local most = math.max(math.min(length // 2, 4), math.min(count // (#samples + 2), 3 * length // 4))
  local poles = job.extractor.find_poles(samples, job.noise, most)
  local goal = job.extractor.refine and job.noise ^ 2 or math.huge
  local exponents, amplitudes, energies, sensitivities, variance = spectral.fit(samples, poles, goal)
  local disturbance = disturbance_norm(job, variance, count, count - #poles * (#samples + 1))
  -- More than the best of all exponentials takes from white noise, and more than leaks through the filters.
  local least_energy = math.max(variance * (4 * #samples + 30), job.noise ^ 2 * count)
  local modes = {}
  for k, exponent in ipairs(exponents) do
    local frequency, decay = band.frequency(signals, exponent), -exponent.re / dt
    local uncertainty = sensitivities[k] * disturbance / dt
    local relative_error = uncertainty / (2 * math.pi * math.abs(frequency))
    if frequency >= low and frequency <= high and relative_error < STATIC_ERROR and energies[k] > least_energy then
      local corrected = amplitudes[k] / band.gain(signals, frequency, decay)
      modes[#modes + 1] = { frequency = frequency, decay = decay, Q = quality(frequency, decay, uncertainty, count),
        amplitude = corrected[1], amplitudes = corrected, error = relative_error }
    end
  end
  return modes, variance
end

---The frequency within `reach` of `middle` that is farthest from any of the modes.
---@param middle number
---@param reach number
---@param modes fq.Mode[]
---@return number
local function quiet_frequency(middle, reach, modes)
  local best, widest = middle, 0
  for step = -4, 4 do
    local candidate, clearance = middle + reach * step / 5, math.huge
    for _, mode in ipairs(modes) do clearance = math.min(clearance, math.abs(mode.frequency - candidate)) end
    if clearance > widest then best, widest = candidate, clearance end
  end
  return best
end

---The modes in a band, from the whole band or from its parts, whichever explains the signals better.
---@param job Extraction
---@param signals BandSignals Narrowed to the band.
---@param low number
---@param high number
---@return fq.Mode[] modes
---@return number density The residual's variance per hertz.
local function search(job, signals, low, high)
  local whole, variance = fit_modes(job, signals, low, high)
  local density = variance * signals.dt
  if variance <= CLEARLY * job.noise ^ 2 or signals.samples:shape()[2] <= SAMPLES_PER_BAND then
    return whole, density
  end
  local width, merged, cut, total = (high - low) / PARTS, {}, low, 0
  for part = 1, PARTS do
    local from = math.max(low, low + (part - 1 - OVERLAP) * width)
    local to = math.min(high, low + (part + OVERLAP) * width)
    local narrowed, modes, part_density = band.narrow(signals, from, to, 0, job.leakage), whole, density
    if narrowed ~= signals then modes, part_density = search(job, narrowed, from, to) end
    if part_density * CLEARLY > density then modes, part_density = whole, density end
    local next_cut = part < PARTS and quiet_frequency(low + part * width, OVERLAP * width, modes) or math.huge
    for _, mode in ipairs(modes) do
      if mode.frequency >= cut and mode.frequency < next_cut then merged[#merged + 1] = mode end
    end
    cut, total = next_cut, total + part_density / PARTS
  end
  return merged, total
end

---@param name string
---@param signals fq.values
---@return fq.array samples `[signal][time]`.
---@return number rms
local function check_signals(name, signals)
  local samples = check.is_array(signals) and signals or fq.array(check.table(signals, name .. ": signals"))
  if #samples:shape() == 1 then samples = samples:reshape(1, #samples) end
  local shape = samples:shape()
  if #shape > 2 or shape[1] == 0 or shape[2] < LEAST_SAMPLES then
    check.fail("%s needs one or more signals of at least %d samples, got an array of shape %s", name, LEAST_SAMPLES,
      table.concat(shape, "x"))
  end
  local rms = math.sqrt(spectral.energy(samples) / samples:count())
  if rms ~= rms or rms == math.huge then check.fail("%s: the signals hold NaN or overflow", name) end
  return samples, rms
end

---@param extractor Extractor
---@param options fq.ModeOptions
---@return fq.Mode[] modes In rising order of frequency.
return function(extractor, options)
  local name = extractor.name
  options = check.options(name, options, SCHEMA)
  local samples, rms = check_signals(name, options.signals)
  local nyquist = 0.5 / options.dt
  local low, high = options.fmin, options.fmax or nyquist
  if math.max(-low, high) > nyquist * (1 + 1e-9) then
    check.fail("%s: samples %g s apart carry frequencies up to %g Hz, but the band is %g to %g Hz", name, options.dt,
      nyquist, low, high)
  end
  if low >= high then check.fail("%s: fmin (%g Hz) must be below fmax (%g Hz)", name, low, high) end
  if rms == 0 then return {} end

  local job = { extractor = extractor, noise = options.noise, leakage = options.noise / 2 }
  local centre = (low + high) / 2
  local signals = { samples = samples, dt = options.dt, centre = centre }
  signals = band.narrow(signals, low, high, math.abs(centre) / LEAST_Q, job.leakage)
  signals.samples = signals.samples / rms
  local modes = search(job, signals, low, high)
  for _, mode in ipairs(modes) do mode.amplitude, mode.amplitudes = mode.amplitude * rms, mode.amplitudes * rms end
  table.sort(modes, function(a, b) return a.frequency < b.frequency end)
  return modes
end
