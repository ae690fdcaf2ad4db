-- The pulse that excites the modes. It is also the band-pass filter: it ends exactly, and outside its band it has
-- nothing above the rounding noise, so the record needs few samples and holds few modes.
local fq = require "floquet"

---@class Pulse
---@field waveform fq.waveform Sampled at each half step.
---@field steps integer After these it has ended.
---@field every integer Steps between the samples of the record.
---@field high number The top of its band.
---@field centre number Frequencies are told apart within the Nyquist zone around this one.

local pulse = {}

-- The window exp(b (sqrt(1 - x²) - 1)) has side lobes of exp(-b). Its main lobe ends b / (π length) from its centre,
-- and has fallen to 3% at about EDGE / sqrt(b) of that.
local STEEPNESS = { single = 17, double = 26 }
local EDGE = 2.55
-- The nepers that a mode may lose after the pulse's peak, which leave it a thousand times the noise.
local SURVIVED = { single = 8, double = 14 }

---The half width of the band, over its middle, whose shortest pulse a mode of some Q outlives.
---@param Q number
---@param precision "single"|"double"
---@return number
function pulse.least_width(Q, precision)
  return EDGE * math.sqrt(STEEPNESS[precision]) / (2 * SURVIVED[precision] * Q)
end

---@class PulseOptions
---@field low number
---@field high number
---@field dt number
---@field precision "single"|"double"
---@field is_real boolean A real pulse excites the negative frequencies as well.
---@field least_Q? number That of the fastest mode which must outlive the pulse.
---@field length number The length to aim at, s. A longer pulse has steeper skirts.

---The middle and half width of the band that the pulse must cover.
---@param options PulseOptions
---@return number centre
---@return number half
local function covered_band(options)
  local low, high = options.low, options.high
  if options.is_real and low < high / 2 then return 0, high end
  -- The pulse has no mean, which weakens it near 0 Hz; so a band that starts there must not also have its edge there.
  low = low - 0.3 * (high - low) * (1 - low / high)
  local part = math.max(1 / 20, pulse.least_width(options.least_Q or math.huge, options.precision))
  return (low + high) / 2, math.max((high - low) / 2, part * high)
end

---The most steps between samples at which nothing in a band is aliased onto the rest of it.
---@param bottom number
---@param top number
---@param options PulseOptions
---@return integer every
---@return number centre
local function sample_interval(bottom, top, options)
  local dt = options.dt
  if not options.is_real then
    local every = math.max(1, math.floor(1 / ((top - bottom) * dt)))
    -- Rounding leaves a static field, which looks like any multiple of the sampling rate.
    while every > 1 and math.floor(1.02 * options.high * every * dt) >= math.max(1, 0.98 * options.low * every * dt) do
      every = every - 1
    end
    return every, (bottom + top) / 2
  end
  for every = math.floor(0.5 / ((top - math.max(bottom, 0)) * dt)), 2, -1 do
    local zone = 0.5 / (every * dt)
    local first = math.floor(math.max(bottom, 0) / zone)
    if top <= (first + 1) * zone then return every, (first + 0.5) * zone end
  end
  return 1, 0.25 / dt
end

---A windowed sinc, differentiated so that it leaves no charge.
---@param options PulseOptions
---@return Pulse
function pulse.new(options)
  local dt, steepness = options.dt, STEEPNESS[options.precision]
  local centre, half = covered_band(options)
  local widest = half * math.sqrt(steepness) / EDGE
  local skirt = math.min(widest, steepness / (math.pi * options.length))
  local flat = half * (1 - skirt / widest) * (1 + 0.35 * skirt / widest)
  local steps = 2 * math.ceil(steepness / (2 * math.pi * skirt * dt))

  local x = fq.range(-steps, steps) / steps
  local time = x * (steps * dt / 2)
  local angle = (2 * math.pi * flat) * time:abs() + 1e-9
  local shape = ((((1 - x * x):sqrt() - 1) * steepness):exp() - math.exp(-steepness)) * angle:sin() / angle
  shape = shape * fq.polar(1, (2 * math.pi * centre) * time)
  if options.is_real then shape = shape.re end
  local values = fq.concat { shape, fq.zeros(2) } - fq.concat { fq.zeros(2), shape }

  local every, middle = sample_interval(centre - flat - skirt, centre + flat + skirt, options)
  return { waveform = fq.sampled { values = values, dt = dt / 2 }, steps = steps + 2, every = every, centre = middle,
    high = options.high }
end

---What is left of a mode at the end of a pulse, against one at the top of the band that does not decay.
---@param self Pulse
---@param frequency number
---@param decay number
---@return number
function pulse.gain(self, frequency, decay)
  local values = self.waveform.values
  local ages = (#values - fq.range(1, #values)) * self.waveform.dt
  ---@param pole fq.complex
  ---@return number
  local function response(pole) return values:dot((ages * pole):exp()):abs() end
  return response(fq.complex(-math.abs(decay), 2 * math.pi * frequency))
    / response(fq.complex(0, 2 * math.pi * self.high))
end

return pulse
