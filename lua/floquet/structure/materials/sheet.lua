-- Materials for shapes without thickness.
local fq = require "floquet"
local check = require "floquet.base.check"
local circuit = require "floquet.structure.circuit"
local graphene = require "floquet.structure.graphene"

---A material for shapes without thickness, with a surface impedance. R, L and C are per square.
---@param options CircuitOptions
---@return fq.material
function fq.sheet(options)
  local material = fq.material {}
  material.sheet = circuit.check("fq.sheet", options, {})
  return material
end

---A sheet of graphene, with the conductivity of Kubo's formula: free carriers and transitions between the bands.
---Experiments fit passive poles to it over their band.
---@param options GrapheneOptions
---@return fq.material
function fq.graphene(options)
  local material = fq.material {}
  material.sheet = check.options("fq.graphene", options, {
    chemical_potential = check.that("0, or in Hz like all energies, up to 3 eV: write 0.4 * fq.units.eV", function(v)
      return type(v) == "number" and (v == 0 or math.abs(v) >= 1e6 and math.abs(v) <= 3 * fq.units.eV)
    end),
    tau = check.that("a relaxation time from 1e-16 to 1e-6 s", function(v)
      return type(v) == "number" and v >= 1e-16 and v <= 1e-6
    end),
    temperature = check.optional(check.that("from 0 to 10000 K", function(v)
      return type(v) == "number" and v >= 0 and v <= 1e4
    end), 300),
  })
  -- Those of the free carriers, by which a sheet is known to have loss and memory.
  material.sheet.L = math.min(graphene.inductance(material.sheet), 1e20)
  material.sheet.R = material.sheet.L / material.sheet.tau
  return material
end
