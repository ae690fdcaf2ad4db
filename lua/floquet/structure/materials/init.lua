-- Materials: what fills a shape, as a function of frequency.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local tensor = require "floquet.structure.materials.tensor"

---@alias Tensor number|number[]|number[][] A number, the three diagonal entries, or a symmetric 3 × 3 matrix.
---@alias Graded fun(position: number[]): number

---@class fq.pole
---@field kind "drude"|"lorentz"|"debye"
---@field frequency? number
---@field damping? number
---@field strength? number
---@field tau? number
local Pole = class.new "fq.pole"

---@class fq.material
---@field eps Tensor|Graded At frequencies far above the poles.
---@field mu Tensor|Graded
---@field sigma number|Graded
---@field poles fq.pole[]
---@field mu_poles fq.pole[]
---@field gain boolean
---@field pec? boolean True for the perfect conductor.
---@field sheet? CircuitOptions Set by `fq.sheet`.
local Material = class.new "fq.material"

local TWO_PI = 2 * math.pi

---@param kind string
---@param options table
---@param schema table<string, Validator>
---@return fq.pole
local function new_pole(kind, options, schema)
  local pole = check.options("fq." .. kind, options, schema)
  pole.kind = kind
  return setmetatable(pole, Pole)
end

local damping = check.optional(check.number, 0)

---@class DrudeOptions
---@field frequency number The plasma frequency f₀, Hz.
---@field damping? number The collision rate γ, Hz. Default 0.

---Free carriers: adds −f₀²/(f² − jfγ).
---@param options DrudeOptions
---@return fq.pole
function fq.drude(options) return new_pole("drude", options, { frequency = check.positive, damping = damping }) end

---@class LorentzOptions
---@field frequency number The resonance f₀, Hz.
---@field damping? number The linewidth γ, Hz. Default 0.
---@field strength number Δε, what the pole adds far below its resonance.

---A resonance: adds Δε f₀²/(f₀² − f² + jfγ).
---@param options LorentzOptions
---@return fq.pole
function fq.lorentz(options)
  return new_pole("lorentz", options, { frequency = check.positive, damping = damping, strength = check.number })
end

---@class DebyeOptions
---@field tau number The relaxation time τ, s.
---@field strength number Δε, what the pole adds at low frequency.

---A relaxation: adds Δε/(1 + jωτ).
---@param options DebyeOptions
---@return fq.pole
function fq.debye(options) return new_pole("debye", options, { tau = check.positive, strength = check.number }) end

---The pole as strength / (stiffness + jω damping − ω² mass).
---@return { mass: number, damping: number, stiffness: number, strength: number }
function Pole:coefficients()
  if self.kind == "debye" then return { mass = 0, damping = self.tau, stiffness = 1, strength = self.strength } end
  local square = (TWO_PI * self.frequency) ^ 2
  return {
    mass = 1 / square, damping = TWO_PI * self.damping / square, stiffness = self.kind == "drude" and 0 or 1,
    strength = self.strength or 1,
  }
end

---@return string
function Pole:__tostring()
  if self.kind == "debye" then return ("fq.debye (tau %g s, strength %g)"):format(self.tau, self.strength) end
  return ("fq.%s (frequency %g Hz, damping %g Hz%s)"):format(self.kind, self.frequency, self.damping,
    self.strength and (", strength %g"):format(self.strength) or "")
end

---@param validator Validator
---@param default any
---@return Validator
local function or_graded(validator, default)
  return check.optional(function(value, name)
    return type(value) == "function" and value or validator(value, name)
  end, default)
end

local pole_list = check.list(check.instance "fq.pole")

local SCHEMA = {
  eps = or_graded(tensor.check, 1),
  mu = or_graded(tensor.check, 1),
  sigma = or_graded(check.number, 0),
  poles = check.optional(pole_list),
  mu_poles = check.optional(pole_list),
  gain = check.optional(check.boolean, false),
}

---@param material fq.material
local function refuse_gain(material)
  local advice = "which is gain; set gain = true if that is meant"
  if type(material.sigma) == "number" and material.sigma < 0 then
    check.fail("fq.material: sigma is negative (%g), %s", material.sigma, advice)
  end
  for _, list in ipairs { "poles", "mu_poles" } do
    for i, pole in ipairs(material[list]) do
      for _, key in ipairs { "damping", "strength" } do
        if (pole[key] or 0) < 0 then check.fail("fq.material: %s[%d] has a negative %s, %s", list, i, key, advice) end
      end
    end
  end
end

---@class MaterialOptions
---@field eps? Tensor|Graded Relative permittivity, to which the poles add. Default 1.
---@field mu? Tensor|Graded Relative permeability. Default 1.
---@field sigma? number|Graded Conductivity, S/m. Default 0.
---@field poles? fq.pole[] Terms of ε: `fq.drude`, `fq.lorentz` and `fq.debye`.
---@field mu_poles? fq.pole[] The same, for μ.
---@field gain? boolean Allows a negative conductivity, damping or strength. Default false.

---A linear material. A function of the position `{ x, y, z }` in place of `eps`, `mu` or `sigma` makes it graded.
---@param options MaterialOptions
---@return fq.material
function fq.material(options)
  local material = check.options("fq.material", options, SCHEMA)
  material.poles, material.mu_poles = material.poles or {}, material.mu_poles or {}
  if not material.gain then refuse_gain(material) end
  return setmetatable(material, Material)
end

local pec = fq.material {}
pec.pec = true

---`vacuum`, and `pec`, the perfect electric conductor.
---@type table<string, fq.material>
fq.materials = check.strict("fq.materials", { vacuum = fq.material {}, pec = pec })

---@param poles fq.pole[]
---@param omega number
---@return number re
---@return number im
local function susceptibility(poles, omega)
  local re, im = 0, 0
  for _, pole in ipairs(poles) do
    local c = pole:coefficients()
    local a, b = c.stiffness - omega ^ 2 * c.mass, omega * c.damping
    if a == 0 and b == 0 then check.fail("%s is infinite at %g Hz", tostring(pole), omega / TWO_PI) end
    re, im = re + c.strength * a / (a * a + b * b), im - c.strength * b / (a * a + b * b)
  end
  return re, im
end

---@param material fq.material
---@param key "eps"|"mu"|"sigma"
---@param position? number[]
---@param call string
---@return Tensor
local function value_at(material, key, position, call)
  local value = material[key]
  if type(value) ~= "function" then return value end
  if not position then check.fail("%s: %s is graded, so give a position after the frequency", call, key) end
  return check.number(value(check.vector(position, call .. ": position")), call .. ": the graded " .. key)
end

---@param material fq.material
---@param key "eps"|"mu"
---@param frequency number|number[]|fq.array
---@param position? number[]
---@param call string
---@return any
local function evaluate(material, key, frequency, position, call)
  if material.pec or material.sheet then
    check.fail("%s: %s has no finite value", call, material.pec and "a perfect conductor" or "a sheet")
  end
  local constant = value_at(material, key, position, call)
  if type(frequency) ~= "number" then
    local values = {}
    for i, f in ipairs(check.list(check.nonnegative, 1)(frequency, call .. ": frequency")) do
      values[i] = evaluate(material, key, f, position, call)
    end
    return type(constant) == "number" and fq.array(values) or values
  end
  local omega = TWO_PI * check.nonnegative(frequency, call .. ": frequency")
  local re, im = susceptibility(key == "eps" and material.poles or material.mu_poles, omega)
  local sigma = key == "eps" and value_at(material, "sigma", position, call) or 0
  if sigma ~= 0 then
    if omega == 0 then check.fail("%s: a conductor's permittivity is infinite at 0 Hz", call) end
    im = im - sigma / (omega * fq.eps0)
  end
  if type(constant) == "number" then return fq.complex(constant + re, im) end
  local rows = tensor.full(constant)
  for i, row in ipairs(rows) do
    for j = 1, 3 do row[j] = i == j and fq.complex(row[j] + re, im) or fq.complex(row[j], 0) end
  end
  return fq.array(rows)
end

---The complex relative permittivity, with poles and conductivity. Loss is a negative imaginary part. A list of
---frequencies gives an array, and an anisotropic material a 3 × 3 array for each frequency.
---@param frequency number|number[]|fq.array Hz.
---@param position? number[] For a graded material.
---@return fq.complex|fq.array
function Material:permittivity(frequency, position)
  return evaluate(self, "eps", frequency, position, "material:permittivity")
end

---The complex relative permeability, in the same form as `permittivity`.
---@param frequency number|number[]|fq.array Hz.
---@param position? number[] For a graded material.
---@return fq.complex|fq.array
function Material:permeability(frequency, position)
  return evaluate(self, "mu", frequency, position, "material:permeability")
end

---Whether it neither absorbs nor amplifies at any frequency.
---@return boolean
function Material:is_lossless()
  if self.sigma ~= 0 or self.sheet and self.sheet.R then return false end
  for _, poles in ipairs { self.poles, self.mu_poles } do
    for _, pole in ipairs(poles) do
      if pole:coefficients().damping ~= 0 then return false end
    end
  end
  return true
end

---@return string
function Material:__tostring()
  if self.pec then return "fq.material: perfect conductor" end
  if self.sheet then return "fq.sheet: " .. require("floquet.structure.circuit").describe(self.sheet) end
  local parts = { "eps " .. tensor.format(self.eps) }
  if self.mu ~= 1 then parts[#parts + 1] = "mu " .. tensor.format(self.mu) end
  if self.sigma ~= 0 then parts[#parts + 1] = "sigma " .. tensor.format(self.sigma) .. " S/m" end
  if #self.poles > 0 then parts[#parts + 1] = #self.poles .. " poles" end
  if #self.mu_poles > 0 then parts[#parts + 1] = #self.mu_poles .. " poles in mu" end
  return "fq.material: " .. table.concat(parts, ", ")
end

return Material
