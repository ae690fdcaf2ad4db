-- Signals narrowed to a frequency band: filtered and decimated, in one or more stages.
local fq = require "floquet"
local spectral = require "floquet.core.spectral"

---@class BandSignals
---@field samples fq.array `[signal][time]`.
---@field dt number
---@field centre number Each pole stands for the alias that is nearest to this frequency.
---@field parent? BandSignals The signals before the last stage.
---@field taps? fq.array The last stage's filter.

local band = {}

-- The samples that a filter needs to fill up are lost to the analysis.
local LONGEST_FILTER = 0.3

-- A filter's gain falls from 1 to nothing within a `skirt` on either side of its cutoff. The new Nyquist frequency
-- lies this many skirts above the cutoff: near enough for white noise to stay nearly white.
local NYQUIST_OFFSET = 0.2

---Narrows signals to a band, so that nothing stronger than `leakage` is aliased into it.
---@param signals BandSignals
---@param low number
---@param high number
---@param least_skirt number In Hz. A wide skirt makes a short filter, which modes that die quickly survive.
---@param leakage number
---@return BandSignals narrowed The same signals if they cannot be decimated.
function band.narrow(signals, low, high, least_skirt, leakage)
  local dt, count = signals.dt, signals.samples:shape()[2]
  local steepness, width = -math.log(leakage), (high - low) * dt
  local skirt = math.max(width / 2, least_skirt * dt, steepness / (math.pi * LONGEST_FILTER * count))
  local skirts_per_rate = 2 * (1 - NYQUIST_OFFSET)
  local factor = math.floor(1 / (width + skirts_per_rate * skirt))
  if factor < 2 then return signals end
  skirt = (1 / factor - width) / skirts_per_rate
  local centre, cutoff = (low + high) / 2, 0.5 / factor - NYQUIST_OFFSET * skirt
  local taps = spectral.bandpass(centre * dt, cutoff, steepness, math.ceil(steepness / (math.pi * skirt)))
  local samples = spectral.decimate(signals.samples, taps, factor)
  return { samples = samples, dt = dt * factor, centre = centre, parent = signals, taps = taps }
end

---The frequency of the exponential exp(exponent × n) in these signals.
---@param signals BandSignals
---@param exponent fq.complex
---@return number
function band.frequency(signals, exponent)
  local cycles = exponent.im / (2 * math.pi)
  return (cycles + math.floor(signals.centre * signals.dt - cycles + 0.5)) / signals.dt
end

---What the filters have multiplied a mode's amplitude by.
---@param signals BandSignals
---@param frequency number
---@param decay number
---@return fq.complex|number
function band.gain(signals, frequency, decay)
  local parent = signals.parent
  if not parent then return 1 end
  local pole = fq.complex(-decay * parent.dt, 2 * math.pi * frequency * parent.dt):exp()
  return spectral.filter_gain(signals.taps, pole) * band.gain(parent, frequency, decay)
end

return band
