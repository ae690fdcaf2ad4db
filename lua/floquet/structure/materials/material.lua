-- Materials: what fills a shape, as a function of frequency.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local crystal = require "floquet.structure.materials.crystal"
local data = require "floquet.structure.materials.data"
local tensor = require "floquet.structure.materials.tensor"

---@alias Tensor number|number[]|number[][] A number, the three diagonal entries, or a symmetric 3 × 3 matrix.
---@alias Graded fun(position: number[]): number

---Three isotropic materials, for fields along three orthogonal unit vectors.
---@class Principal
---@field axes number[][]
---@field [integer] fq.material

---@class fq.material
---@field eps Tensor|Graded At frequencies far above the poles. Only a typical value, while `needs_fit` is true.
---@field mu Tensor|Graded
---@field sigma number|Graded
---@field poles fq.pole[]
---@field mu_poles fq.pole[]
---@field gain boolean
---@field principal? Principal Set if the dispersion or the loss differs between the axes; these materials then hold it.
---@field data? MaterialData The optical constants that were given, for experiments to fit.
---@field fit? fq.material_fit Set if its poles were fitted.
---@field fitted_from? fq.material The material that this one stands for, in a cell that was fitted to a band.
---@field pec? boolean True for the perfect conductor.
---@field sheet? CircuitOptions Set by `fq.sheet`.
local Material = class.new "fq.material"

---The isotropic materials of its principal axes; or, without `principal`, the material itself.
---@return fq.material[]
function Material:parts() return self.principal and { table.unpack(self.principal) } or { self } end

---@param material fq.material
---@param test fun(part: fq.material): any
---@return boolean
local function any_part(material, test)
  for _, part in ipairs(material:parts()) do
    if test(part) then return true end
  end
  return false
end

---Whether it has optical constants but no poles yet. Experiments and simulations fit those to their own band.
---@return boolean
function Material:needs_fit() return any_part(self, function(part) return part.data and not part.fit end) end

---Whether ε or μ has poles, along any axis, or may get some from a fit. A conductivity does not count.
---@return boolean
function Material:is_dispersive()
  return self:needs_fit() or any_part(self, function(part) return #part.poles + #part.mu_poles > 0 end)
end

---Whether it neither absorbs nor amplifies at any frequency.
---@return boolean
function Material:is_lossless()
  return not any_part(self, function(part)
    if part.sigma ~= 0 or part.sheet and part.sheet.R then return true end
    local loss = part:needs_fit() and part.data.loss
    if loss and (loss.values and loss.values:any() or (loss.value or 0) ~= 0) then return true end
    for _, poles in ipairs { part.poles, part.mu_poles } do
      for _, pole in ipairs(poles) do
        if pole:coefficients().damping ~= 0 then return true end
      end
    end
  end)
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

---What poles, conductivity and data add to the constant ε or μ of a material without `principal`.
---@param material fq.material
---@param key "eps"|"mu"
---@param frequencies fq.array
---@param position? number[]
---@param call string
---@return fq.array
local function susceptibility(material, key, frequencies, position, call)
  local sum = fq.complex(0 * frequencies)
  for _, pole in ipairs(key == "eps" and material.poles or material.mu_poles) do
    sum = sum + pole:susceptibility(frequencies)
  end
  local sigma = key == "eps" and value_at(material, "sigma", position, call) or 0
  return sigma == 0 and sum or sum - fq.complex(0 * frequencies, sigma / (2 * math.pi * fq.eps0 * frequencies))
end

---ε or μ along each principal axis.
---@param material fq.material
---@param key "eps"|"mu"
---@param frequencies fq.array
---@param position? number[]
---@param call string
---@return fq.array[] values One array for an isotropic material, and three otherwise.
---@return number[][]? axes
local function principal_values(material, key, frequencies, position, call)
  local values = {}
  if material.principal then
    for i, part in ipairs(material.principal) do values[i] = principal_values(part, key, frequencies, nil, call)[1] end
    local is_isotropic = key == "mu" and (values[1] - values[2]):norm() + (values[1] - values[3]):norm() == 0
    if is_isotropic then return { values[1] } end
    return values, material.principal.axes
  elseif key == "eps" and material:needs_fit() then
    return { data.permittivity(material.data, frequencies) }
  end
  local constant = value_at(material, key, position, call)
  local added = susceptibility(material, key, frequencies, position, call)
  if type(constant) == "number" then return { added + constant } end
  local axes = crystal.turn()
  if tensor.is_matrix(constant) then axes, constant = crystal.diagonalize(constant) end
  for i = 1, 3 do values[i] = added + constant[i] end
  return values, axes
end

---@param frequency number|number[]|fq.array
---@param call string
---@return fq.array
local function frequency_array(frequency, call)
  local is_valid = check.is_array(frequency) and #frequency:shape() == 1 and #frequency > 0
    and not frequency:is_complex() and (frequency:ge(0) * frequency:is_finite()):all()
  return is_valid and frequency or fq.array(check.list(check.nonnegative, 1)(frequency, call .. ": frequency"))
end

---Refuses frequencies at which the material has no value.
---@param material fq.material
---@param key "eps"|"mu"
---@param frequencies fq.array
---@param call string
local function check_defined(material, key, frequencies, call)
  if material.pec or material.sheet then
    check.fail("%s: %s has no finite value", call, material.pec and "a perfect conductor" or "a sheet")
  end
  for _, part in ipairs(material:parts()) do
    for _, pole in ipairs(key == "eps" and part.poles or part.mu_poles) do
      local infinite = pole:susceptibility(frequencies):is_finite():eq(0):find()
      if #infinite > 0 then check.fail("%s is infinite at %g Hz", tostring(pole), frequencies[infinite[1]]) end
    end
    if key == "eps" and part:needs_fit() then data.checked_permittivity(part.data, frequencies, true) end
  end
end

---@param material fq.material
---@param key "eps"|"mu"
---@param frequency number|number[]|fq.array
---@param position? number[]
---@param call string
---@return any
local function evaluate(material, key, frequency, position, call)
  local frequencies = frequency_array(frequency, call)
  check_defined(material, key, frequencies, call)
  local values, axes = principal_values(material, key, frequencies, position, call)
  for _, value in ipairs(values) do
    if not value:is_finite():all() then check.fail("%s: a conductor's permittivity is infinite at 0 Hz", call) end
  end
  local results = values[1]
  if axes then
    results = {}
    for i = 1, #frequencies do results[i] = crystal.matrix(axes, { values[1][i], values[2][i], values[3][i] }) end
  end
  return type(frequency) == "number" and results[1] or results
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

---The principal values of ε and of μ, for sizing a mesh: each is a list of one complex array over the frequencies if
---isotropic, and of three otherwise. No frequency is refused: a table keeps the value at its end, and an undamped pole
---is not finite at its own frequency. A perfect conductor or a sheet gives nothing.
---@param frequencies number|number[]|fq.array Hz.
---@param position? number[] For a graded material.
---@return fq.array[]? eps
---@return fq.array[]? mu
function Material:principal_values(frequencies, position)
  if self.pec or self.sheet then return nil end
  local call = "material:principal_values"
  frequencies = frequency_array(frequencies, call):clip(1e-9)
  return principal_values(self, "eps", frequencies, position, call),
    (principal_values(self, "mu", frequencies, position, call))
end

---@param material fq.material
---@return string
local function describe(material)
  if material.principal then
    local parts = {}
    for i, part in ipairs(material.principal) do
      parts[i] = ("(%s) along { %.3g, %.3g, %.3g }"):format(describe(part), table.unpack(material.principal.axes[i]))
    end
    return table.concat(parts, ", ")
  end
  local parts = { material:needs_fit() and material.data.name or "eps " .. tensor.format(material.eps) }
  if material.mu ~= 1 then parts[#parts + 1] = "mu " .. tensor.format(material.mu) end
  if material.sigma ~= 0 then parts[#parts + 1] = "sigma " .. tensor.format(material.sigma) .. " S/m" end
  if #material.poles > 0 then parts[#parts + 1] = #material.poles .. " poles" end
  if #material.mu_poles > 0 then parts[#parts + 1] = #material.mu_poles .. " poles in mu" end
  return table.concat(parts, ", ")
end

---@return string
function Material:__tostring()
  if self.pec then return "fq.material: perfect conductor" end
  if self.sheet then return "fq.sheet: " .. require("floquet.structure.circuit").describe(self.sheet) end
  return "fq.material: " .. describe(self)
end

return Material
