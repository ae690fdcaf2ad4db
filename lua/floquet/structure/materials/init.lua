-- fq.material: the forms in which a script gives a material.
local fq = require "floquet"
local Material = require "floquet.structure.materials.material"
local check = require "floquet.base.check"
local class = require "floquet.class"
local crystal = require "floquet.structure.materials.crystal"
local data = require "floquet.structure.materials.data"
local tensor = require "floquet.structure.materials.tensor"

local CALL = "fq.material"
local GAIN = "which is gain; set gain = true if that is meant"

---@param validator Validator
---@return Validator
local function or_graded(validator)
  return check.optional(function(value, name)
    return type(value) == "function" and value or validator(value, name)
  end)
end

---One value, or one for each principal axis.
---@param validator Validator
---@return Validator
local function per_axis(validator)
  return function(value, name)
    local is_list = class.name_of(value) == "table" or check.is_array(value)
    return (is_list and check.list(validator, 3, 3) or validator)(value, name)
  end
end

---@param value any
---@return boolean
local function holds_complex(value)
  if check.is_array(value) then return value:is_complex() end
  if class.name_of(value) ~= "table" then return class.name_of(value) == "fq.complex" end
  for i = 1, 3 do
    for _, entry in ipairs(class.name_of(value[i]) == "table" and value[i] or { value[i] }) do
      if class.name_of(entry) ~= "table" and holds_complex(entry) then return true end
    end
  end
  return false
end

local bounded = check.that("of a size up to 1e12", function(v) return fq.complex(v):abs() <= 1e12 end)

---@type Validator
local function complex_entry(value, name) return fq.complex(bounded(check.complex(value, name), name)) end

---@type Validator
local function check_eps(value, name)
  if not holds_complex(value) then return tensor.check(value, name) end
  local is_matrix = class.name_of(value) ~= "fq.complex" and (type(value[1]) == "table" or check.is_array(value[1]))
  return (is_matrix and tensor.symmetric(complex_entry) or per_axis(complex_entry))(value, name)
end

---@type Validator
local function check_index(value, name)
  if class.name_of(value) == "fq.complex" then check.fail("%s must be real; give the loss as k, with k > 0", name) end
  if math.abs(check.number(value, name)) > 1e6 then check.fail("%s must be up to 1e6, got %g", name, value) end
  return value
end

local pole_list = check.optional(check.list(check.instance "fq.pole"))

local SCHEMA = {
  eps = or_graded(check_eps),
  n = check.optional(per_axis(function(value, name) return check.nonnegative(check_index(value, name), name) end)),
  k = check.optional(per_axis(check_index)),
  mu = or_graded(tensor.check),
  sigma = or_graded(per_axis(check.number)),
  poles = pole_list,
  mu_poles = pole_list,
  principal = check.optional(check.list(check.instance "fq.material", 3, 3)),
  axis = check.optional(crystal.check_direction),
  rotation = check.optional(crystal.check_rotations),
  gain = check.optional(check.boolean),
}

---@param material fq.material
local function refuse_gain(material)
  if type(material.sigma) == "number" and material.sigma < 0 then
    check.fail("%s: sigma is negative (%g), %s", CALL, material.sigma, GAIN)
  end
  for _, list in ipairs { "poles", "mu_poles" } do
    for i, pole in ipairs(material[list]) do
      for _, key in ipairs { "damping", "strength" } do
        if (pole[key] or 0) < 0 then check.fail("%s: %s[%d] has a negative %s, %s", CALL, list, i, key, GAIN) end
      end
    end
  end
end

---@param options MaterialOptions With a real eps, and one sigma.
---@return fq.material
local function of_poles(options)
  local material = setmetatable({
    eps = options.eps or 1, mu = options.mu or 1, sigma = options.sigma or 0, poles = options.poles or {},
    mu_poles = options.mu_poles or {}, gain = options.gain or false,
  }, Material)
  if not material.gain then refuse_gain(material) end
  return material
end

---@param options MaterialOptions
---@param given string What they cannot go with.
---@param ... string Keys.
local function refuse_keys(options, given, ...)
  for _, key in ipairs { ... } do
    if options[key] ~= nil then check.fail("%s: %s cannot be given with %s", CALL, key, given) end
  end
end

---A material with one n and k, or one complex ε, at all frequencies.
---@param options MaterialOptions
---@return fq.material
local function of_constants(options)
  local is_index = options.n ~= nil
  local real, loss = options.n or options.eps.re, is_index and (options.k or 0) or -options.eps.im
  if loss == 0 and (is_index or real > 0) then
    options.eps = tensor.check_scalar(is_index and real ^ 2 or real, CALL .. (is_index and ": n²" or ": eps"))
    return of_poles(options)
  end
  refuse_keys(options, "k or a complex eps, which is the whole permittivity", "sigma", "poles")
  if loss < 0 and not options.gain then
    check.fail(is_index and "%s: k is %g, but loss is k > 0 whatever the sign convention. This is gain; %s"
      or "%s: eps has the imaginary part %+g. Time goes as exp(+jωt) here, so loss is a negative imaginary part: "
      .. "conjugate a value from a source that uses exp(−iωt). As written it is gain; %s",
      CALL, is_index and loss or -loss, "set gain = true if that is meant")
  end
  local given = {
    name = is_index and ("n %g, k %g"):format(real, loss) or ("eps %g%+gj"):format(real, -loss),
    low = 0, high = math.huge, form = is_index and "index" or "permittivity",
    real = data.constant(real), loss = data.constant(loss),
  }
  options.eps = data.typical(given)
  local material = of_poles(options)
  material.data = given
  return material
end

---@param options MaterialOptions With no value per axis, but for a real tensor.
---@return fq.material
local function of_values(options)
  return (options.n or class.name_of(options.eps) == "fq.complex") and of_constants(options) or of_poles(options)
end

---@param parts fq.material[]
---@param axes number[][]
---@return fq.material
local function of_principal(parts, axes)
  local eps, mu, is_constant, gain = {}, {}, true, false
  for i, part in ipairs(parts) do
    if part.pec or part.sheet or part.principal or type(part.eps) ~= "number" or type(part.mu) ~= "number"
      or type(part.sigma) ~= "number" then
      check.fail("%s: the material along each axis must be isotropic, not graded, and no perfect conductor or sheet; "
        .. "that along axis %d is not", CALL, i)
    end
    eps[i], mu[i], gain = part.eps, part.mu, gain or part.gain
    is_constant = is_constant and part.sigma == 0 and not part:is_dispersive() and not part.data
  end
  if parts[1] == parts[2] and parts[1] == parts[3] then return parts[1] end
  local material = of_poles { eps = crystal.tensor(axes, eps), mu = crystal.tensor(axes, mu), gain = gain }
  material.principal = not is_constant and { axes = axes, table.unpack(parts) } or nil
  return material
end

local PER_AXIS = { "eps", "n", "k", "sigma", "mu" }

---Splits options with values per axis into three materials. Equal axes share theirs, which is then fitted once.
---@param options MaterialOptions
---@return fq.material[] parts
---@return number[][]? axes
local function split_axes(options)
  local axes, parts, made = nil, {}, {}
  if tensor.is_matrix(options.eps) then
    axes, options.eps = crystal.diagonalize(options.eps)
    if not axes then
      check.fail("%s: the real and imaginary parts of eps must have the same principal axes", CALL)
    end
    options.eps = options.eps:totable()
  end
  if tensor.is_matrix(options.mu) or axes and (type(options.mu) == "table" or type(options.sigma) == "table") then
    check.fail("%s: with a loss that differs between the axes, give eps, mu and sigma along them, and a rotation", CALL)
  end
  for i = 1, 3 do
    local own, words = { poles = options.poles, mu_poles = options.mu_poles, gain = options.gain }, ""
    for _, key in ipairs(PER_AXIS) do
      own[key] = type(options[key]) == "table" and options[key][i] or options[key]
      words = words .. " " .. (own[key] and type(own[key]) ~= "function" and fq.array { own[key] }:tobytes() or "")
    end
    made[words] = made[words] or of_values(own)
    parts[i] = made[words]
  end
  return parts, axes
end

---@param value Tensor|Graded
---@param axes number[][] Where x, y and z are turned to.
---@return Tensor|Graded
local function turned(value, axes)
  if type(value) ~= "table" then return value end
  if not tensor.is_matrix(value) then return crystal.tensor(axes, value) end
  local own, values = crystal.diagonalize(value)
  return crystal.tensor(fq.linalg.matmul(own, axes):totable(), values:totable())
end

---@class MaterialOptions
---@field eps? Tensor|Graded|fq.complex|fq.complex[] Relative permittivity, to which the poles add. Default 1. A complex
---value is the whole permittivity, with loss a negative imaginary part.
---@field n? number|number[] The refractive index, in place of `eps`; or one for each axis.
---@field k? number|number[] The extinction coefficient that goes with `n`. Loss is k > 0.
---@field mu? Tensor|Graded Relative permeability. Default 1.
---@field sigma? number|number[]|Graded Conductivity, S/m; or one for each axis. Default 0.
---@field poles? fq.pole[] Terms of ε: `fq.drude`, `fq.lorentz` and `fq.debye`.
---@field mu_poles? fq.pole[] The same, for μ.
---@field principal? fq.material[] In place of all those: three isotropic materials, for fields along x, y and z.
---@field axis? Direction Turns the material's own z, such as a uniaxial crystal's optic axis, to this direction.
---@field rotation? Rotation|Rotation[] Then turns it, as shapes are turned. Several are applied in order.
---@field gain? boolean Allows a negative conductivity, damping, strength or k. Default false.

---A linear material. A function of the position `{ x, y, z }` in place of `eps`, `mu` or `sigma` makes it graded. With
---`k` or a complex `eps`, it is fitted to the band of the experiment that uses it.
---@param options MaterialOptions
---@return fq.material
function fq.material(options)
  options = check.options(CALL, options, SCHEMA)
  if options.k and not options.n then check.fail("%s: k needs n", CALL) end
  if options.n then refuse_keys(options, "n, which stands for √ε", "eps", "mu", "mu_poles") end
  local parts, axes = options.principal, nil
  if parts then
    refuse_keys(options, "principal; give it to the materials in that list", "eps", "n", "mu", "sigma", "poles",
      "mu_poles", "gain")
  elseif type(options.n) == "table" or type(options.k) == "table" or type(options.sigma) == "table"
    or type(options.eps) == "table" and holds_complex(options.eps) then
    parts, axes = split_axes(options)
  end
  if parts then return of_principal(parts, crystal.turn(axes, options.axis, options.rotation)) end
  local material = of_values(options)
  if options.axis or options.rotation then
    axes = crystal.turn(nil, options.axis, options.rotation)
    material.eps, material.mu = turned(material.eps, axes), turned(material.mu, axes)
  end
  return material
end

local pec = fq.material {}
pec.pec = true

---`vacuum`, and `pec`, the perfect electric conductor.
---@type table<string, fq.material>
fq.materials = check.strict("fq.materials", { vacuum = fq.material {}, pec = pec })

return { of_principal = of_principal }
