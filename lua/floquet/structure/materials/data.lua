-- Optical constants as the user gave them, which no time step can follow until poles are fitted to them. They are
-- plain tables, so that materials can be sent to other processes and stored.
local fq = require "floquet"
local check = require "floquet.base.check"
local formulas = require "floquet.structure.materials.formulas"

---One quantity against frequency: a table, a dispersion formula, or `value` (f / `frequency`)^`exponent`.
---@class Curve
---@field low number Hz.
---@field high number
---@field frequencies? fq.array The rows of a table, rising.
---@field values? fq.array
---@field slopes? fq.array
---@field formula? integer
---@field coefficients? number[]
---@field value? number
---@field frequency? number
---@field exponent? number

---@class MaterialData
---@field name string
---@field low number Where both curves have values, Hz.
---@field high number
---@field form "index"|"permittivity"|"tangent" The curves are n and k; ε′ and ε″; or ε′ and tan δ. Loss is positive.
---@field real Curve
---@field loss? Curve

local data = {}

-- A band's end may pass the data's by the rounding of a wavelength or a photon energy typed with six digits.
local EDGE_SLACK = 1e-5

---@param value number
---@return Curve
function data.constant(value) return { low = 0, high = math.huge, value = value } end

---The slope at an end of a table, from its first two intervals, limited so that the cubic stays monotone.
---@param width number
---@param next_width number
---@param secant number
---@param next_secant number
---@return number
local function end_slope(width, next_width, secant, next_secant)
  local slope = secant + (secant - next_secant) * width / (width + next_width)
  return secant == 0 and 0 or secant * math.min(math.max(slope / secant, 0), 3)
end

---A table, joined by the monotone cubics of Fritsch and Butland. They never leave the range of the two nearest rows,
---so no loss or gain appears between rows that have none; and they have no corners, which no few poles could follow.
---@param frequencies fq.array Rising; two or more.
---@param values fq.array
---@return Curve
function data.tabulated(frequencies, values)
  local widths, count = frequencies:diff(), #values
  local secants = values:diff() / widths
  local slopes = fq.concat { secants, secants:slice(count - 1, count - 1) }
  if count > 2 then
    local left, right = secants:slice(1, count - 2), secants:slice(2, count - 1)
    local share = (1 + widths:slice(2, count - 1) / (widths:slice(1, count - 2) + widths:slice(2, count - 1))) / 3
    slopes:set_slice(fq.where((left * right):gt(0), 1 / (share / left + (1 - share) / right), 0), 2, count - 1)
    slopes[1] = end_slope(widths[1], widths[2], secants[1], secants[2])
    slopes[count] = end_slope(widths[count - 1], widths[count - 2], secants[count - 1], secants[count - 2])
  end
  return {
    low = frequencies[1], high = frequencies[count], frequencies = frequencies, values = values, slopes = slopes,
  }
end

---@param curve Curve
---@param frequencies fq.array Within its range.
---@return fq.array
function data.sample(curve, frequencies)
  if curve.formula then
    local n = formulas[curve.formula].index(curve.coefficients, fq.c0 * 1e6 / frequencies)
    return n:is_complex() and n:conj() or n -- Where n² < 0, the root that decays.
  elseif curve.value then
    return curve.value * (frequencies / (curve.frequency or 1)) ^ (curve.exponent or 0)
  end
  local rows, count = curve.frequencies, #curve.frequencies
  local below = fq.interp(rows, fq.range(1, count), frequencies):floor():clip(1, count - 1)
  local width, first = rows:take(below + 1) - rows:take(below), curve.values:take(below)
  local t, rise = ((frequencies - rows:take(below)) / width):clip(0, 1), curve.values:take(below + 1) - first
  local bulge = (1 - t) * (curve.slopes:take(below) * width - rise) + t * (rise - curve.slopes:take(below + 1) * width)
  return first + rise * fq.where(rise:eq(0), 0, t + t * (1 - t) * bulge / rise):clip(0, 1)
end

---ε, with loss a negative imaginary part. Outside its range the data keeps the value at its end.
---@param self MaterialData
---@param frequencies fq.array
---@return fq.array
function data.permittivity(self, frequencies)
  frequencies = frequencies:clip(self.low, self.high)
  local real, loss = data.sample(self.real, frequencies), self.loss and data.sample(self.loss, frequencies) or 0
  if self.form == "tangent" then loss = real * loss end
  local value = real - fq.j * loss
  return self.form == "index" and value * value or value
end

---The rows of its tables from `low` to `high`.
---@param self MaterialData
---@param low number
---@param high number
---@return fq.array
function data.rows(self, low, high)
  local rows = fq.concat { self.real.frequencies or fq.zeros(0), self.loss and self.loss.frequencies or fq.zeros(0) }
  low, high = math.max(self.low, low * (1 - EDGE_SLACK)), math.min(self.high, high * (1 + EDGE_SLACK))
  rows = rows:take((rows:ge(low) * rows:le(high)):find()):sort()
  return #rows < 2 and rows or rows:take(fq.concat { { 1 }, rows:diff() }:find())
end

---A band in a message: by wavelength in the optical range, and by frequency below it.
---@param low number Hz.
---@param high number
---@return string
function data.describe_band(low, high)
  local first, last, unit = fq.c0 / high * 1e9, fq.c0 / low * 1e9, "nm"
  if high < 1e13 or low == 0 then
    local scale = high >= 1e12 and 1e12 or high >= 1e9 and 1e9 or high >= 1e6 and 1e6 or 1
    first, last, unit = low / scale, high / scale, ({ [1e12] = "THz", [1e9] = "GHz", [1e6] = "MHz", "Hz" })[scale]
  elseif last > 3000 then
    first, last, unit = first / 1000, last / 1000, "µm"
  end
  return low == high and ("%.5g %s"):format(first, unit) or ("%.5g to %.5g %s"):format(first, last, unit)
end

---Which frequencies lie in its range.
---@param self MaterialData
---@param frequencies fq.array
---@return fq.array mask
function data.covers(self, frequencies)
  return frequencies:ge(self.low * (1 - EDGE_SLACK)) * frequencies:le(self.high * (1 + EDGE_SLACK))
end

---ε, or an error if some frequency is outside the range, or the data there is not finite or has unwanted gain.
---@param self MaterialData
---@param frequencies fq.array
---@param allows_gain boolean
---@return fq.array
function data.checked_permittivity(self, frequencies, allows_gain)
  if not data.covers(self, frequencies):all() then
    local low, high = frequencies:min(), frequencies:max()
    check.fail("%s is outside the data of %s, which covers %.5g to %.5g Hz (%s)", data.describe_band(low, high),
      self.name, self.low, self.high, data.describe_band(self.low, self.high))
  end
  local permittivity = data.permittivity(self, frequencies)
  if not permittivity:abs():lt(1e30):all() then check.fail("%s: ε is not finite in the band", self.name) end
  local worst = permittivity.im:argmax()
  if permittivity[worst].im > 0 and not allows_gain then
    check.fail("%s has gain (a negative k or ε″) at %s. Set gain = true if that is meant; if the table counts %s",
      self.name, data.describe_band(frequencies[worst], frequencies[worst]),
      'loss as negative, put a minus sign before the name of its column, as in "-k"')
  end
  return permittivity
end

---A real, positive ε that stands for the data until it is fitted, as in a picture of the cell.
---@param self MaterialData
---@return number
function data.typical(self)
  local middle = self.high < math.huge and math.sqrt(self.low * self.high) or self.real.frequency or 1
  local value = data.permittivity(self, fq.array { middle })[1].re
  return value > 1 and math.min(value, 1e12) or 1
end

return data
