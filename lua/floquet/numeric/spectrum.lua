-- Fourier transforms and spectra.
local fq = require "floquet"
local check = require "floquet.base.check"
local spectral = require "floquet.core.spectral"

-- The coefficients of cos(0), cos(2πx), cos(4πx), ... for x from 0 to 1 over the record.
local WINDOWS = {
  rectangular = { 1 },
  hann = { 0.5, -0.5 },
  hamming = { 0.54, -0.46 },
  blackman = { 0.42, -0.5, 0.08 },
  ["blackman-harris"] = { 0.35875, -0.48829, 0.14128, -0.01168 },
}
local check_window_name = check.one_of("rectangular", "hann", "hamming", "blackman", "blackman-harris")

---@alias fq.Window "rectangular"|"hann"|"hamming"|"blackman"|"blackman-harris"|fq.values A name, or the weights.

---@param window fq.Window
---@param count integer
---@param call string
---@return fq.array
local function window_weights(window, count, call)
  if type(window) ~= "string" then
    return fq.array(check.list(check.number, count, count)(window, call .. ": window"))
  end
  local phase, weights = fq.range(0, count - 1) * (2 * math.pi / count), fq.zeros(count)
  for i, coefficient in ipairs(WINDOWS[check_window_name(window, call .. ": window")]) do
    weights:add_scaled(((i - 1) * phase):cos(), coefficient)
  end
  return weights
end

local check_pad = check.optional(check.that("a factor from 1 to 1e6", function(v)
  return type(v) == "number" and v >= 1 and v <= 1e6
end), 1)

---@class fq.FftOptions
---@field window? fq.Window Multiplies the input. Default "rectangular".
---@field pad? number Zeros are appended to make the input this many times as long. Default 1.
---@field axis? integer Default: the last.

local FFT_SCHEMA = { window = check.optional(check.any), pad = check_pad, axis = check.optional(check.integer()) }

---@param call string
---@param values fq.values
---@param options? fq.FftOptions
---@param is_inverse boolean
---@return fq.array
local function transform(call, values, options, is_inverse)
  options = check.options(call, options or {}, FFT_SCHEMA)
  values = fq.array(values)
  if values:count() == 0 then check.fail("%s: the input is empty", call) end
  if not values:is_finite():all() then check.fail("%s: the input holds NaN or an infinity", call) end
  local shape = values:shape()
  local axis = check.integer(1, #shape)(options.axis or #shape, call .. ": axis")
  local count = shape[axis]
  if options.window then
    local along_axis = { count }
    for _ = axis + 1, #shape do along_axis[#along_axis + 1] = 1 end
    values = values * window_weights(options.window, count, call):reshape(along_axis)
  end
  shape[axis] = math.floor(count * options.pad + 0.5) - count
  if shape[axis] > 0 then values = fq.concat({ values, fq.zeros(shape) }, axis) end
  local result = spectral.fft(values, axis, is_inverse)
  return is_inverse and result / (count + shape[axis]) or result
end

---The discrete Fourier transform, X[k + 1] = Σ x[n + 1] exp(−2πj k n / N), of any length.
---@param values fq.values
---@param options? fq.FftOptions
---@return fq.array
function fq.fft(values, options) return transform("fq.fft", values, options, false) end

---The inverse of `fq.fft`, with its factor 1 / N.
---@param values fq.values
---@param options? fq.FftOptions
---@return fq.array
function fq.ifft(values, options) return transform("fq.ifft", values, options, true) end

---@class fq.SpectrumOptions
---@field signal fq.values Samples, with time along the last axis.
---@field dt number The time between samples.
---@field start? number The time of the first sample. Default 0.
---@field window? fq.Window Default "rectangular".
---@field pad? number Samples the spectrum this many times more finely. Default 1.
---@field fmin? number Default: 0 for a real signal, −1 / (2 dt) for a complex one.
---@field fmax? number Default 1 / (2 dt).

---@class fq.Spectrum
---@field frequencies fq.array Rising, in Hz.
---@field values fq.array Complex, with frequency along the last axis.

local SPECTRUM_SCHEMA = {
  signal = check.any, dt = check.positive, start = check.optional(check.number, 0), window = FFT_SCHEMA.window,
  pad = check_pad, fmin = check.optional(check.number), fmax = check.optional(check.number, math.huge),
}

---The Fourier integral ∫ x(t) exp(−jωt) dt of a sampled signal: exp(+jω₀t) gives a peak at +ω₀.
---@param options fq.SpectrumOptions
---@return fq.Spectrum
function fq.spectrum(options)
  options = check.options("fq.spectrum", options, SPECTRUM_SCHEMA)
  local signal = fq.array(options.signal)
  local values = transform("fq.spectrum", signal, { window = options.window, pad = options.pad }, false)
  local axis = #values:shape()
  local count = values:shape()[axis]
  local bins = fq.range(count // 2 - count + 1, count // 2)
  local frequencies = bins / (count * options.dt)
  local fmin = options.fmin or (signal:is_complex() and -math.huge or 0)
  local kept = (frequencies:ge(fmin) * frequencies:le(options.fmax)):find()
  if #kept == 0 then check.fail("fq.spectrum: no frequency lies between %g and %g Hz", fmin, options.fmax) end
  frequencies = frequencies:take(kept)
  local scale = fq.polar(options.dt, -2 * math.pi * options.start * frequencies)
  return { frequencies = frequencies, values = values:take(bins:take(kept) % count + 1, axis) * scale }
end
