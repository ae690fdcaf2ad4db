-- Materials for shapes without thickness.
local fq = require "floquet"
local circuit = require "floquet.structure.circuit"

---A material for shapes without thickness, with a surface impedance. R, L and C are per square.
---@param options CircuitOptions
---@return fq.material
function fq.sheet(options)
  local material = fq.material {}
  material.sheet = circuit.check("fq.sheet", options, {})
  return material
end
