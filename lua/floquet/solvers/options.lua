-- Validators for the options that several experiments take.
local fq = require "floquet"
local check = require "floquet.base.check"

local options = {}

---An angle from the normal.
---@type Validator
function options.theta(value, name)
  if math.abs(check.number(value, name)) >= math.pi / 2 - 1e-9 then
    check.fail("%s is %g rad, which is 90° or more from the normal; were degrees meant? Write %g * fq.units.deg", name,
      value, value)
  end
  return value
end

options.phi = check.that("an angle in radians, within a full turn (degrees need * fq.units.deg)", function(v)
  return type(v) == "number" and math.abs(v) <= 2 * math.pi + 1e-9
end)

options.tolerance = check.optional(check.that("from 1e-6 to 0.1", function(v)
  return type(v) == "number" and v >= 1e-6 and v <= 0.1
end), 1e-3)

options.precision = check.optional(check.one_of("single", "double"))

options.frequencies = check.optional(check.list(check.positive, 1))

---The frequencies of a call that takes `frequencies` or `wavelengths`.
---@param call string
---@param given { frequencies: number[]?, wavelengths: number[]? }
---@return fq.array
function options.frequencies_of(call, given)
  if check.exactly_one(call, given, "frequencies", "wavelengths") == "frequencies" then
    return fq.array(given.frequencies)
  end
  return fq.c0 / fq.array(given.wavelengths)
end

---The frequency of a call that takes `frequency` or `wavelength`, if it was given one.
---@param call string
---@param given { frequency: number?, wavelength: number? }
---@return number?
function options.frequency_of(call, given)
  if given.frequency and given.wavelength then check.fail("%s takes a frequency or a wavelength, not both", call) end
  return given.frequency or given.wavelength and fq.c0 / given.wavelength
end

return options
