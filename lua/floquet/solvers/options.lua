-- Validators for the options that several experiments take.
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

return options
