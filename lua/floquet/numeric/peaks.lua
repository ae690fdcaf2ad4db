-- Peaks of a sampled spectrum, and their widths.
local fq = require "floquet"
local check = require "floquet.base.check"
local spectral = require "floquet.core.spectral"

---@class fq.PeakOptions
---@field values fq.values Real values, or complex ones, of which the magnitude is used.
---@field frequencies? fq.values Rising, one per value. Default: the indices.
---@field prominence? number The least prominence, as a part of the range of the values. Default 0.01.

---@class fq.Peak
---@field frequency number Between the samples, from the parabola through the top three.
---@field height number The top of that parabola.
---@field prominence number How far one must descend from the peak to reach a higher one, or the end.
---@field index integer Of the highest sample.

---@param call string
---@param options { values: fq.values, frequencies?: fq.values }
---@return fq.array frequencies
---@return fq.array heights
local function check_curve(call, options)
  local heights = fq.array(options.values)
  local frequencies = options.frequencies and fq.array(options.frequencies) or fq.range(1, #heights)
  if #heights:shape() ~= 1 or #heights == 0 or not heights:is_finite():all() then
    check.fail("%s: values must be a list of finite numbers", call)
  end
  if #frequencies:shape() ~= 1 or #frequencies ~= #heights or not frequencies:diff():gt(0):all() then
    check.fail("%s: frequencies must rise, with one for each of the %d values", call, #heights)
  end
  return frequencies, heights:is_complex() and heights:abs() or heights
end

---The vertex of the parabola through sample `i` and its neighbours.
---@param x fq.array
---@param y fq.array
---@param i integer
---@return number x
---@return number y
local function vertex(x, y, i)
  local before, after = x[i] - x[i - 1], x[i + 1] - x[i]
  local rise, fall = (y[i] - y[i - 1]) / before, (y[i + 1] - y[i]) / after
  local curvature = (fall - rise) / (before + after)
  local slope = rise + curvature * before
  local shift = curvature < 0 and -slope / (2 * curvature) or 0
  return x[i] + shift, y[i] + slope * shift / 2
end

---@param x fq.array
---@param y fq.array
---@param prominence number
---@return fq.Peak[]
local function find_peaks(x, y, prominence)
  local prominences, peaks = spectral.prominences(y), {}
  for n, index in ipairs(prominences:gt(prominence * (y:max() - y:min())):find()) do
    local frequency, height = vertex(x, y, index)
    peaks[n] = { frequency = frequency, height = height, prominence = prominences[index], index = math.floor(index) }
  end
  return peaks
end

local PEAK_SCHEMA = {
  values = check.any, frequencies = check.optional(check.any), prominence = check.optional(check.nonnegative, 0.01),
}

---Finds the peaks of a spectrum by their prominence. It takes the result of `fq.spectrum` as it is.
---@param options fq.PeakOptions
---@return fq.Peak[] peaks In rising order of frequency.
function fq.peaks(options)
  options = check.options("fq.peaks", options, PEAK_SCHEMA)
  local x, y = check_curve("fq.peaks", options)
  return find_peaks(x, y, options.prominence)
end

---Where the power first falls to `level`, going from the sample `index` in `direction`.
---@param x fq.array
---@param power fq.array
---@param index integer
---@param direction 1|-1
---@param level number
---@return number
local function crossing(x, power, index, direction, level)
  for i = index + direction, direction > 0 and #x or 1, direction do
    if power[i] > power[index] then break end
    if power[i] <= level then
      local inner = i - direction
      return x[inner] + (x[i] - x[inner]) * (power[inner] - level) / (power[inner] - power[i])
    end
  end
  check.fail("fq.linewidth: the peak at %g does not fall to half its power before %s", x[index],
    "a higher peak or the end of the spectrum")
end

---@class fq.LinewidthOptions
---@field values fq.values A complex spectrum, or real magnitudes. They are squared: give `power:sqrt()` for a power.
---@field frequencies? fq.values Rising, one per value. Default: the indices.
---@field near? number Measures the peak nearest to this frequency. Default: the highest.

local LINEWIDTH_SCHEMA = {
  values = check.any, frequencies = check.optional(check.any), near = check.optional(check.number),
}

---The full width at half maximum of a peak of the power spectrum, so that Q = frequency / width. The signal must
---have died away within its record, and padding must put several samples across the peak.
---@param options fq.LinewidthOptions
---@return number width
---@return number frequency Of the peak.
function fq.linewidth(options)
  options = check.options("fq.linewidth", options, LINEWIDTH_SCHEMA)
  local x, y = check_curve("fq.linewidth", options)
  local best, least = nil, math.huge
  for _, peak in ipairs(find_peaks(x, y, 0.01)) do
    local distance = options.near and math.abs(peak.frequency - options.near) or -peak.height
    if distance < least then best, least = peak, distance end
  end
  if not best then check.fail "fq.linewidth: the spectrum has no peak" end
  local power, half = y:abs2(), best.height ^ 2 / 2
  if math.max(power[best.index - 1], power[best.index + 1]) <= half then
    check.fail("fq.linewidth: the peak at %g is narrower than the samples; pad the spectrum", best.frequency)
  end
  return crossing(x, power, best.index, 1, half) - crossing(x, power, best.index, -1, half), best.frequency
end
