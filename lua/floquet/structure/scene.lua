-- A cell's shapes and materials as the plain tables that src/bind/scene.c reads.
local fq = require "floquet"
local check = require "floquet.base.check"
local dispersion = require "floquet.structure.dispersion"
local tensor = require "floquet.structure.materials.tensor"
local vector = require "floquet.numeric.vector"

local scene = {}

---The largest values that each graded material has been seen to take.
---@type table<fq.material, { eps: number, mu: number }>
scene.peaks = setmetatable({}, { __mode = "k" })

---@param material fq.material
---@param key "eps"|"mu"
---@param position number[]
---@param peaks table<string, number>
---@return number
local function graded_factor(material, key, position, peaks)
  if type(material[key]) ~= "function" then return 1 end
  local value = material[key](position)
  if type(value) ~= "number" or not (value >= 1e-12 and value <= 1e12) then
    tensor.check_scalar(value, ("the graded %s at %s"):format(key, vector.format(position)))
  end
  if value > peaks[key] then peaks[key] = value end
  return value
end

---@param material fq.material
---@return nil|fun(position: number[]): number, number, number
local function grade_of(material)
  local is_lossy = type(material.sigma) == "function"
  if not (is_lossy or type(material.eps) == "function" or type(material.mu) == "function") then return nil end
  local peaks = scene.peaks[material] or { eps = 0, mu = 0 }
  scene.peaks[material] = peaks
  local check_sigma = material.gain and check.number or check.nonnegative
  return function(position)
    local sigma = is_lossy and check_sigma(material.sigma(position), "the graded sigma") or 0
    return graded_factor(material, "eps", position, peaks), graded_factor(material, "mu", position, peaks),
      sigma / fq.eps0
  end
end

---@param cell fq.cell
---@param values CircuitOptions
---@return table
local function describe_circuit(cell, values)
  local load = require("floquet.structure.conductors").load(cell, values)
  return {
    is_circuit = true, eps = tensor.full(load.eps), mu = tensor.full(1), rate = load.rate, poles = load.poles,
    mu_poles = {},
  }
end

---@param value Tensor|Graded
---@param otherwise number
---@return Tensor
local function constant(value, otherwise) return type(value) == "function" and otherwise or value end

---@param material fq.material
---@param cell fq.cell
---@return table
local function describe_material(material, cell)
  if material.sheet then return describe_circuit(cell, material.sheet) end
  return {
    is_metal = cell:is_conductor(material), grade = grade_of(material),
    rate = constant(material.sigma, 0) / fq.eps0,
    is_eps_graded = type(material.eps) == "function" or type(material.sigma) == "function",
    is_mu_graded = type(material.mu) == "function",
    eps = tensor.full(constant(material.eps, 1)), mu = tensor.full(constant(material.mu, 1)),
    poles = dispersion.coefficients(material.poles), mu_poles = dispersion.coefficients(material.mu_poles),
    principals = dispersion.principals(material, "eps"), mu_principals = dispersion.principals(material, "mu"),
    dispersion = dispersion.strength(material, "eps", cell), mu_dispersion = dispersion.strength(material, "mu", cell),
  }
end

---@param cell fq.cell
---@param index integer
---@param described table
local function add_lumped(cell, index, described)
  local edges, element = require "floquet.structure.edges", cell.geometry[index]
  local name = ("fq.cell: geometry[%d] (fq.lumped)"):format(index)
  local found = edges.find(cell, element, name)
  described.materials[#described.materials + 1] = describe_circuit(cell, element)
  described.lumped[#described.lumped + 1] = { name = name, edges = found }
  local factor = found.series / found.parallel * found.length / found.area
  for _, edge in ipairs(found.list) do
    described.loads[#described.loads + 1] = {
      material = #described.materials, axis = found.axis, node = edge.node,
      factor = factor * 2 ^ #edges.walls(cell, found.axis, edge.node), -- each wall halves the cross-section
    }
  end
end

---@param inside function
---@return fun(position: number[]): boolean
local function strictly_boolean(inside)
  return function(position)
    local answer = inside(position)
    if answer and answer ~= true then
      check.fail("fq.region: inside must return true or false, got %s", check.describe(answer))
    end
    return answer
  end
end

---A text that two descriptions share only if they are the same in every entry.
---@param value any
---@return string
local function fingerprint(value)
  if type(value) ~= "table" then return type(value) == "number" and ("%a"):format(value) or tostring(value) end
  local entries = {}
  for key, entry in pairs(value) do entries[#entries + 1] = key .. "=" .. fingerprint(entry) end
  table.sort(entries)
  return "{" .. table.concat(entries, ",") .. "}"
end

---Equal dispersive materials become one, so that no surface is fitted between them.
---@param described table
---@param known table<string, integer>
---@param material table
---@return integer index
local function add_material(described, known, material)
  local key = material.dispersion and material.dispersion ~= "weak" and fingerprint(material)
  if key and known[key] then return known[key] end
  table.insert(described.materials, material)
  if key then known[key] = #described.materials end
  return #described.materials
end

---@param cell fq.cell
---@return table
function scene.describe(cell)
  local described = {
    domain = cell:_domain(), smoothing = cell.smoothing, materials = {},
    shapes = {}, loads = {}, lumped = {}, band = cell.band or {},
  }
  local known = {}
  local index_of = { [cell.background] = add_material(described, known, describe_material(cell.background, cell)) }
  for i, shape in ipairs(cell.geometry) do
    if shape.kind == "lumped" then
      add_lumped(cell, i, described)
    else
      local material, solid = shape.material, shape:solid(cell.grid)
      index_of[material] = index_of[material] or add_material(described, known, describe_material(material, cell))
      solid.material, solid.inside = index_of[material], solid.inside and strictly_boolean(solid.inside)
      solid.id = i
      described.shapes[#described.shapes + 1] = solid
    end
  end
  return described
end

return scene
