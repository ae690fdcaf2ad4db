-- The built-in time dependences of sources. C evaluates them; see src/engine/waveform.c.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local core = require "floquet.core.engine"

---A waveform can be called: `waveform(time)` is its value.
---@class fq.waveform
---@field kind "gaussian"|"continuous"|"sampled"
---@field frequency number The carrier, Hz.
---@field fmax number The top of its band, Hz.
---@field real boolean
---@field width number A Gaussian's 1/e half width, or a continuous wave's rise time, s.
---@field delay number The time of a Gaussian's peak, s.
---@field duration number When it ends, s; `math.huge` for a continuous wave.
local Waveform = class.new "fq.waveform"

-- A Gaussian is cut this many widths from its peak, where it has fallen to 1e-7.
local WIDTHS = 4

---@class GaussianOptions
---@field fmin? number Default 0.
---@field fmax number The top of the band, Hz.
---@field real? boolean Use only the real part, which lets the fields be real. Default false.

---The pulse exp(−s²/w²) exp(jωs), with s = t − 4w, ω at the middle of the band and w = 2√6 / (π (fmax − fmin)). Its
---spectrum is 52 dB down at `fmin` and `fmax`. Its mean is taken off, so that it leaves no static charge.
---@param options GaussianOptions
---@return fq.waveform
function fq.gaussian(options)
  local pulse = check.options("fq.gaussian", options, {
    fmin = check.optional(check.nonnegative, 0), fmax = check.positive, real = check.optional(check.boolean, false),
  })
  if pulse.fmin >= pulse.fmax then
    check.fail("fq.gaussian: fmin (%g Hz) must be below fmax (%g Hz)", pulse.fmin, pulse.fmax)
  end
  pulse.kind, pulse.frequency = "gaussian", (pulse.fmin + pulse.fmax) / 2
  pulse.width = 2 * math.sqrt(6) / (math.pi * (pulse.fmax - pulse.fmin))
  pulse.delay = WIDTHS * pulse.width
  pulse.duration = 2 * pulse.delay
  return setmetatable(pulse, Waveform)
end

---@class ContinuousOptions
---@field frequency number Hz.
---@field rise? number The time that it takes to turn on smoothly, s. Default: 5 periods.
---@field real? boolean Use only the real part, which lets the fields be real. Default false.

---The wave exp(jωt), turned on smoothly and without static charge.
---@param options ContinuousOptions
---@return fq.waveform
function fq.continuous(options)
  local wave = check.options("fq.continuous", options, {
    frequency = check.positive, rise = check.optional(check.nonnegative), real = check.optional(check.boolean, false),
  })
  wave.kind, wave.fmax, wave.duration = "continuous", wave.frequency, math.huge
  wave.width, wave.delay = wave.rise or 5 / wave.frequency, 0
  return setmetatable(wave, Waveform)
end

---@class SampledOptions
---@field values fq.values Real or complex: the waveform at `dt`, 2 `dt`, and so on.
---@field dt number The time between the values, s.

---A waveform from a table, such as a measured pulse. The values are joined by straight lines, from 0 at time 0 and back
---to 0 after the last. It runs much faster than a function.
---@param options SampledOptions
---@return fq.waveform
function fq.sampled(options)
  local wave = check.options("fq.sampled", options, { values = check.any, dt = check.positive })
  wave.values = fq.array(wave.values)
  if #wave.values:shape() ~= 1 or #wave.values == 0 or not wave.values:is_finite():all() then
    check.fail "fq.sampled: values must be a list of finite numbers"
  end
  wave.kind, wave.real, wave.duration = "sampled", not wave.values:is_complex(), (#wave.values + 1) * wave.dt
  wave._padded = fq.complex(fq.concat { fq.zeros(1), wave.values, fq.zeros(2) })
  return setmetatable(wave, Waveform)
end

---A sampled waveform at some times, as complex values.
---@param times fq.array
---@return fq.array
function Waveform:_at(times)
  local places = (times / self.dt):clip(0, #self.values + 1)
  local whole = places // 1
  local before = self._padded:take(whole + 1)
  return before + (self._padded:take(whole + 2) - before) * (places - whole)
end

---@param time number
---@return number|fq.complex
function Waveform:__call(time)
  check.number(time, "a waveform's time")
  if self.kind ~= "sampled" then return core.waveform_value(self, time) end
  local value = self:_at(fq.array { time })[1]
  return self.real and value.re or value
end

---A Gaussian's Fourier integral, in the convention of `probe:spectrum`: divide by it to get a response.
---@param frequencies number|number[]|fq.array
---@return fq.complex|fq.array
function Waveform:spectrum(frequencies)
  if self.kind ~= "gaussian" then check.fail("waveform:spectrum is for a Gaussian, not a %s wave", self.kind) end
  local f = fq.array(check.list(check.number, 1)(frequencies, "waveform:spectrum: frequencies"))
  ---@param carrier number
  ---@return fq.array
  local function bell(carrier) return (-((f - carrier) * (math.pi * self.width)) ^ 2):exp() end
  local shape = self.real and (bell(self.frequency) + bell(-self.frequency)) / 2 or bell(self.frequency)
  shape = shape - bell(0) * math.exp(-(math.pi * self.width * self.frequency) ^ 2)
  local spectrum = fq.polar(shape * (math.sqrt(math.pi) * self.width), f * (-2 * math.pi * self.delay))
  return type(frequencies) == "number" and spectrum[1] or spectrum
end

---The frequency above which the waveform has nothing, to single precision.
---@return number
function Waveform:_band_limit()
  return self.kind == "gaussian" and self.frequency + WIDTHS / (math.pi * self.width) or math.huge
end

---@return string
function Waveform:__tostring()
  if self.kind == "sampled" then return ("fq.sampled: %d values, %g s apart"):format(#self.values, self.dt) end
  if self.kind == "continuous" then return ("fq.continuous: %g Hz"):format(self.frequency) end
  return ("fq.gaussian: %g to %g Hz, lasting %g s"):format(self.fmin, self.fmax, self.duration)
end

return check.methods(Waveform)
