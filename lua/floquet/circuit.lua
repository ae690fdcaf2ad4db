-- R, L and C, spread over a sheet or lumped on a few edges of the grid.
local fq = require "floquet"
local check = require "floquet.check"
local class = require "floquet.class"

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
local function check_circuit(call, options, schema)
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

---A material for shapes without thickness, with a surface impedance. R, L and C are per square.
---@param options CircuitOptions
---@return fq.material
function fq.sheet(options)
  local material = fq.material {}
  material.sheet = check_circuit("fq.sheet", options, {})
  return material
end

---@class LumpedOptions: CircuitOptions
---@field center? number[] Default: the origin.
---@field direction? "x"|"y"|"z" The direction of its current. Default: the one axis along which `size` is not 0.
---@field size? number[] The gap that it bridges, and its width across the current. Default: one edge of the grid.

---A lumped element, for a cell's `geometry`. It lies on the nearest edges of the grid, in parallel with the material
---there. Along an axis that the grid lacks, its values are those of one metre.
---@param options LumpedOptions
---@return fq.shape
function fq.lumped(options)
  local element = check_circuit("fq.lumped", options, {
    center = check.optional(check.vector),
    size = check.optional(check.list(check.extent, 1, 3)),
    direction = check.optional(check.one_of("x", "y", "z")),
  })
  if not element.direction then
    local long = {}
    for a, side in ipairs(element.size or {}) do long[#long + 1] = side > 0 and ("xyz"):sub(a, a) or nil end
    if #long ~= 1 then check.fail('fq.lumped needs a direction ("x", "y" or "z"), or a size along just one axis') end
    element.direction = long[1]
  end
  element.kind = "lumped"
  require "floquet.shapes"
  return setmetatable(element, class.by_name["fq.shape"])
end

---The admittance Y as what it adds to ε, Y / (jω ε₀), for a length of 1 m over an area of 1 m².
---@param values CircuitOptions
---@return { eps: number, rate: number, poles: table[] }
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
---@return string
function circuit.describe(values)
  local parts = {}
  for _, pair in ipairs { { "R", "ohm" }, { "L", "H" }, { "C", "F" } } do
    parts[#parts + 1] = values[pair[1]] and ("%s %g %s"):format(pair[1], values[pair[1]], pair[2])
  end
  return table.concat(parts, ", ") .. (#parts > 1 and " in " .. values.connection or "")
end

return circuit
