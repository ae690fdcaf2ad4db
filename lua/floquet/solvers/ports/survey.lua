-- Finds, from the coefficients on the grid, the uniform medium at each end of the open axis and how far it reaches.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local survey = {}

-- Nodes this near the ends are not looked at: a substrate may end with the cell.
survey.MARGIN = 2
-- Smoothing and edge corrections change the nodes up to this many cells from a shape.
survey.HALO = 3
-- Coefficients are kept in single precision.
local ALIKE = 1e-6
-- Frequencies are moved by this part, since the user's may lie on an undamped pole.
local DETUNING = 1e-7

---One component on one plane of the grid, at one frequency.
---@class Plane
---@field index number In cells from the low end.
---@field is_magnetic boolean
---@field frequency number
---@field value? fq.complex Its ε or μ, if that is the same all over the plane.

---The frequencies at which materials are told apart. Two that differ somewhere in a band differ at one of its ends,
---where conduction and the poles outside it count most, or at a resonance inside it.
---@param cell fq.cell
---@param frequencies fq.array
---@return number[]
local function telling_frequencies(cell, frequencies)
  local fmin, fmax = frequencies:min(), frequencies:max()
  local list, is_listed = { fmax * (1 + DETUNING) }, { [fmax] = true }
  ---@param frequency? number
  local function add(frequency)
    if frequency and frequency >= fmin and frequency <= fmax and not is_listed[frequency] then
      list[#list + 1], is_listed[frequency] = frequency * (1 + DETUNING), true
    end
  end
  for _, shape in ipairs(cell.geometry) do add(shape.kind == "lumped" and fmin or nil) end
  for _, material in ipairs(cell:materials()) do
    for _, part in ipairs(material:parts()) do
      if part.sheet or part.sigma ~= 0 or part:is_dispersive() then add(fmin) end
      for _, poles in ipairs { part.poles, part.mu_poles } do
        for _, pole in ipairs(poles) do add(pole.kind == "lorentz" and pole.frequency or nil) end
      end
    end
  end
  return list
end

---@param cell fq.cell
---@param axis integer
---@param frequencies fq.array
---@return Plane[]
function survey.planes(cell, axis, frequencies)
  local planes = {}
  for _, frequency in ipairs(telling_frequencies(cell, frequencies)) do
    for name, values in pairs(cell:layers(axis, frequency)) do
      local is_magnetic = name:sub(1, 1) == "H"
      local stagger = (name:sub(2) == boundaries.AXES[axis]) ~= is_magnetic and 0.5 or 0
      for i = 1, cell.grid.cells[axis] + (stagger == 0 and 1 or 0) do
        planes[#planes + 1] =
          { index = i - 1 + stagger, is_magnetic = is_magnetic, frequency = frequency, value = values[i] or nil }
      end
    end
  end
  return planes
end

---Whether anything in a cell ends or varies across the normal. The coefficients cannot tell that of a turned crystal,
---whose couplings make every plane of it look uneven.
---@param cell fq.cell
---@param normal number[]
---@return boolean
function survey.may_be_patterned(cell, normal)
  if cell.grid.dimensions == 1 then return false end
  for _, material in ipairs(cell:materials()) do
    for _, key in ipairs { "eps", "mu", "sigma" } do
      if type(material[key]) == "function" then return true end
    end
  end
  for _, shape in ipairs(cell.geometry) do
    if shape.kind ~= "block" then return true end
    local solid = shape:solid(cell.grid)
    for i, axis in ipairs(solid.axes) do
      if solid.half[i] < math.huge and math.abs(vector.dot(axis, normal)) < 1 - 1e-12 then return true end
    end
  end
  return false
end

---@param a fq.complex
---@param b fq.complex
---@return boolean
local function are_alike(a, b)
  if a.re == math.huge or b.re == math.huge then return a.re == b.re end
  return (a - b):abs() <= ALIKE * b:abs()
end

---A material that may vary with position, as it is at one place.
---@param material fq.material
---@param position number[]
---@return fq.material
local function local_material(material, position)
  local values, is_graded = { poles = material.poles, mu_poles = material.mu_poles, gain = material.gain }, false
  for _, key in ipairs { "eps", "mu", "sigma" } do
    values[key] = material[key]
    if type(material[key]) == "function" then values[key], is_graded = material[key](position), true end
  end
  return is_graded and fq.material(values) or material
end

---One end of the open axis.
---@class OpenEnd
---@field material fq.material
---@field is_metal boolean Whether the grid holds E at zero in it.
---@field depth number In cells from the end, of the first plane that differs from it; `math.huge` if there is none.

---@param layout Layout With its cell, axis and names.
---@param side integer 1 for the front, 2 for the back.
---@param planes Plane[]
---@return OpenEnd
function survey.open_end(layout, side, planes)
  local cell, axis, margin = layout.cell, layout.axis, survey.MARGIN
  local grid, cells, name = cell.grid, cell.grid.cells[axis], layout.end_names[side]
  local height = grid:coordinate(axis, side == 1 and margin + 0.25 or cells - margin - 0.25)
  local position = vector.add(grid.center, grid.frame[axis], height - vector.dot(grid.center, grid.frame[axis]))
  position = vector.resize(position, grid.dimensions)
  local material = local_material(cell:material_at(position) or cell.background, position)
  local self = { material = material, is_metal = material.pec or material.sheet ~= nil, depth = math.huge }
  -- The grid has a conductor as it sees fit: as perfect metal, or with an ε that suits its time step.
  local expected = {}
  for _, plane in ipairs(not material.sheet and cell:is_conductor(material) and planes or {}) do
    if plane.index == (side == 1 and margin or cells - margin) and not plane.is_magnetic and plane.value then
      self.is_metal = self.is_metal or plane.value.re == math.huge
      expected[plane.frequency] = { plane.value }
    end
  end
  for _, plane in ipairs(planes) do
    local frequency, depth = plane.frequency, side == 1 and plane.index or cells - plane.index
    expected[frequency] = self.is_metal and { fq.complex(math.huge) } or expected[frequency]
      or { material:permittivity(frequency), material:permeability(frequency) }
    local value = expected[frequency][plane.is_magnetic and 2 or 1]
    if check.is_array(value) then
      check.fail("%s: the medium at the %s end of the open axis is anisotropic; only layers may be", layout.call, name)
    elseif depth >= margin and depth < self.depth and value and not (plane.value and are_alike(plane.value, value)) then
      self.depth = depth
    end
  end
  local boundary = cell.boundaries[boundaries.AXES[axis]][side == 1 and "low" or "high"]
  if self.depth <= math.max(margin + 1, boundary.cells - survey.HALO) then
    check.fail("%s: the structure is not uniform at the %s end of %s, where the waves are measured: it reaches into "
      .. "the PML. Lengthen the cell, or let a substrate fill that end", layout.call, name, boundaries.AXES[axis])
  end
  return self
end

return survey
