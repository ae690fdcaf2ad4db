-- R, L and C, spread over a sheet or lumped on a few edges of the grid.
local fq = require "floquet"
local check = require "floquet.base.check"

local circuit = {}

---@class CircuitOptions
---@field R? number Resistance, ohms.
---@field L? number Inductance, H.
---@field C? number Capacitance, F.
---@field connection? "series"|"parallel" How they are joined; needed if more than one is given.

---@param call string
---@param options table
---@param schema table<string, Validator> The options other than the circuit's.
---@return table
function circuit.check(call, options, schema)
  local value = check.optional(check.that("a positive number from 1e-40 to 1e40", function(v)
    return type(v) == "number" and v >= 1e-40 and v <= 1e40
  end))
  schema.R, schema.L, schema.C = value, value, value
  schema.connection = check.optional(check.one_of("series", "parallel"))
  options = check.options(call, options, schema)
  local count = (options.R and 1 or 0) + (options.L and 1 or 0) + (options.C and 1 or 0)
  if count == 0 then check.fail("%s needs at least one of R, L and C", call) end
  if count == 1 then options.connection = "parallel" end
  if not options.connection then check.fail('%s needs connection = "series" or "parallel"', call) end
  return options
end

---An admittance Y as what it adds to ε, Y / (jω ε₀), for a length of 1 m over an area of 1 m².
---@class CircuitLoad
---@field eps number
---@field rate number
---@field poles table[]

---@param values CircuitOptions
---@return CircuitLoad
function circuit.load(values)
  local R, L, C, strength = values.R, values.L, values.C, 1 / fq.eps0
  if values.connection == "series" then
    local pole = { mass = L or 0, damping = R or 0, stiffness = C and 1 / C or 0, strength = strength }
    return { eps = 0, rate = 0, poles = { pole } }
  end
  return {
    eps = (C or 0) * strength, rate = R and strength / R or 0,
    poles = { L and { mass = L, damping = 0, stiffness = 0, strength = strength } },
  }
end

---@param values CircuitOptions
---@param frequencies fq.array
---@return fq.array ohms
function circuit.impedance(values, frequencies)
  local s, R, L, C = frequencies * (2 * math.pi * fq.j), values.R, values.L, values.C
  if values.connection == "series" then return s * (L or 0) + (R or 0) + (C and 1 / (s * C) or 0) end
  return 1 / (s * (C or 0) + (R and 1 / R or 0) + (L and 1 / (s * L) or 0))
end

---@param values CircuitOptions|GrapheneOptions
---@return string
function circuit.describe(values)
  if values.tau then
    return ("graphene, chemical potential %.6g eV, tau %g s, %g K"):format(values.chemical_potential / fq.units.eV,
      values.tau, values.temperature)
  end
  local parts = {}
  for _, pair in ipairs { { "R", "ohm" }, { "L", "H" }, { "C", "F" } } do
    parts[#parts + 1] = values[pair[1]] and ("%s %g %s"):format(pair[1], values[pair[1]], pair[2])
  end
  return table.concat(parts, ", ") .. (#parts > 1 and " in " .. values.connection or "")
end

return circuit
