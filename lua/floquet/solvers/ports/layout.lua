-- What a scattering cell consists of: an open axis, a lattice across it, and a structure between two uniform media.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local regrid = require "floquet.solvers.ports.regrid"
local vector = require "floquet.numeric.vector"

local layout = {}

---Vectors in the plane of the lattice are pairs, along the two `tangents`. Heights are along the `normal`.
---@class Layout
---@field cell fq.cell With all components, and with a plane of nodes on its metal.
---@field axis integer The open axis of the grid.
---@field across integer[] The grid's axes along the tangents; they may lie past its own.
---@field normal number[]
---@field tangents number[][]
---@field steps number[] The spacing along the tangents; 0 where the grid has no such axis.
---@field reciprocal number[][] The reciprocal vectors in the plane: none if the structure is the same all over it.
---@field inner number[] The heights of the last planes of nodes that lie wholly in the front and the back medium.
---@field faces number[] The heights at which the structure begins and ends.
---@field materials fq.material[] The front medium, and the back one unless a wall or metal closes that side.
---@field wall? fq.boundary What closes it.

-- Nodes this near the ends are not looked at: a substrate may end with the cell.
local MARGIN = 2
-- Smoothing and edge corrections change the nodes up to this many cells from a shape.
local HALO = 3
local ALIKE = 1e-6
-- A substrate whose skin depth is below this many cells carries no wave on the grid. It is a ground plane, with a wall
-- some skin depths inside; enough of them for the low end of the band.
local THINNEST_SKIN, SKINS = 0.6, 50

---@param boundary fq.boundary
---@return boolean
local function is_open(boundary) return boundary.kind == "pml" or boundary.kind == "absorber" end

---@param cell fq.cell
---@return integer
local function open_axis(cell)
  local closed = {}
  for a, is_periodic in ipairs(cell.periodic) do
    if not is_periodic then closed[#closed + 1] = a end
    if cell.boundaries[boundaries.AXES[a]].low.open then
      check.fail("fq.scattering: the wall along %s is partly open; it must be periodic all over", boundaries.AXES[a])
    end
  end
  if #closed > 1 then
    check.fail("fq.scattering: the cell needs one open axis and fq.pbc() on the others, but neither %s nor %s is "
      .. "periodic", boundaries.AXES[closed[1]], boundaries.AXES[closed[2]])
  elseif #closed == 0 or not is_open(cell.boundaries[boundaries.AXES[closed[1]]].low) then
    check.fail "fq.scattering: the cell has no open axis; give one axis fq.pml() at its low end, where the wave enters"
  end
  return closed[1]
end

---The cell with all components, and with its nodes on its metal.
---@param cell fq.cell
---@param axis integer
---@return fq.cell
local function align(cell, axis)
  local grid = regrid.align(cell, axis, not is_open(cell.boundaries[boundaries.AXES[axis]].high))
  if grid == cell.grid and cell.polarization == "full" then return cell end
  return cell:with { grid = grid, polarization = "full" }
end

---@param a fq.complex
---@param b fq.complex
---@return boolean
local function are_alike(a, b)
  if a.re == math.huge or b.re == math.huge then return a.re == b.re end
  return (a - b):abs() <= ALIKE * b:abs()
end

---One component on one plane of the grid.
---@class Plane
---@field height number In cells from the low end.
---@field is_magnetic boolean
---@field value? fq.complex Its ε or μ, if that is the same all over the plane.

---@param cell fq.cell
---@param axis integer
---@param frequency number
---@return Plane[]
local function list_planes(cell, axis, frequency)
  local planes = {}
  for name, values in pairs(cell:layers(axis, frequency)) do
    local is_magnetic = name:sub(1, 1) == "H"
    local stagger = (name:sub(2) == boundaries.AXES[axis]) ~= is_magnetic and 0.5 or 0
    for i, value in ipairs(values) do
      if i - 1 + stagger <= cell.grid.cells[axis] then
        planes[#planes + 1] = { height = i - 1 + stagger, is_magnetic = is_magnetic, value = value or nil }
      end
    end
  end
  return planes
end

---The material at one end of the open axis, and the depth in cells of the first plane that differs from it.
---@param cell fq.cell
---@param axis integer
---@param side integer 1 for the front, 2 for the back.
---@param planes Plane[]
---@param frequency number
---@return fq.material
---@return number depth `math.huge` if there is none.
local function survey(cell, axis, side, planes, frequency)
  local grid, name = cell.grid, side == 1 and "low" or "high"
  local inward = (grid.size[axis] / 2 - (MARGIN + 0.25) * grid.spacing[axis]) * (side == 1 and -1 or 1)
  local position = vector.resize(vector.add(grid.center, grid.frame[axis], inward), grid.dimensions)
  local material, depth = cell:material_at(position) or cell.background, math.huge
  local eps, mu = fq.complex(math.huge), nil
  if not (material.pec or material.sheet) then
    eps, mu = material:permittivity(frequency, position), material:permeability(frequency, position)
    if check.is_array(eps) or check.is_array(mu) then
      check.fail("fq.scattering: the medium at the %s end of the open axis is anisotropic; only layers may be", name)
    end
    if type(material.eps) == "function" or type(material.mu) == "function" or type(material.sigma) == "function" then
      local function at(key) return type(material[key]) == "function" and material[key](position) or material[key] end
      material = fq.material { eps = at "eps", mu = at "mu", sigma = at "sigma", poles = material.poles,
        mu_poles = material.mu_poles, gain = material.gain }
    end
  end
  for _, plane in ipairs(planes) do
    local own, expected = side == 1 and plane.height or grid.cells[axis] - plane.height, eps
    if plane.is_magnetic then expected = mu end
    if own >= MARGIN and own < depth and expected and not (plane.value and are_alike(plane.value, expected)) then
      depth = own
    end
  end
  if depth <= math.max(MARGIN + 1, cell.boundaries[boundaries.AXES[axis]][name].cells - HALO) then
    check.fail("fq.scattering: the structure is not uniform at the %s end of %s, where the waves are measured: it "
      .. "reaches into the PML. Lengthen the cell, or let a substrate fill that end", name, boundaries.AXES[axis])
  end
  return material, depth
end

---The least and the greatest height of a shape.
---@param solid table
---@param normal number[]
---@return number low
---@return number high
local function extent(solid, normal)
  local flat, round, low, high = 0, 0, 0, 0
  for i = solid.vertices and 3 or 1, 3 do
    local part = math.abs(vector.dot(solid.axes[i], normal))
    part = part > 1e-9 and part * solid.half[i] or 0
    if i <= solid.round then round = round + part ^ 2 else flat = flat + part end
  end
  for i, vertex in ipairs(solid.vertices or {}) do
    local height = vertex[1] * vector.dot(solid.axes[1], normal) + vertex[2] * vector.dot(solid.axes[2], normal)
    low, high = i == 1 and height or math.min(low, height), i == 1 and height or math.max(high, height)
  end
  local center, half = vector.dot(solid.center, normal), flat + math.sqrt(round)
  return center + low - half, center + high + half
end

---The first end of a shape that lies inward of a plane and near it; for want of one, the next plane of nodes.
---@param self Layout
---@param side integer
---@return number
local function find_face(self, side)
  local grid, inward, nearest = self.cell.grid, side == 1 and 1 or -1, math.huge
  local spacing = grid.spacing[self.axis]
  for _, shape in ipairs(self.cell.geometry) do
    for _, height in ipairs(shape.material and { extent(shape:solid(grid), self.normal) } or {}) do
      local depth = (height - self.inner[side]) * inward
      if depth > -spacing / 2 and depth < nearest then nearest = depth end
    end
  end
  return self.inner[side] + inward * (nearest <= (HALO + 1) * spacing and nearest or spacing)
end

---@param material fq.material
---@param frequency number
---@return number
local function skin_depth(material, frequency)
  local index = (material:permittivity(frequency) * material:permeability(frequency)):sqrt()
  return fq.c0 / (2 * math.pi * frequency * math.abs(index.im))
end

---@param self Layout
---@param frequency number
---@return boolean is_patterned
local function locate_structure(self, frequency)
  local cell, axis = self.cell, self.axis
  local grid, high = cell.grid, cell.boundaries[boundaries.AXES[axis]].high
  local cells, spacing, planes = grid.cells[axis], grid.spacing[axis], list_planes(cell, axis, frequency)
  local low_end, high_end = regrid.ends(grid, axis)
  local front, first = survey(cell, axis, 1, planes, frequency)
  if front.pec then check.fail "fq.scattering: the wave cannot come in through metal" end
  self.materials, self.wall = { front }, not is_open(high) and high or nil
  local last, skin = cells, math.huge
  if not self.wall then
    local back, depth = survey(cell, axis, 2, planes, frequency)
    last = depth < math.huge and math.floor(cells - depth) + 1 or cells // 2 + 1
    skin = back.pec and 0 or skin_depth(back, frequency) / spacing
    if skin < THINNEST_SKIN then self.wall = fq.pec() else self.materials[2] = back end
  end
  local is_empty = first > last
  first = is_empty and last - 1 or math.ceil(first) - 1
  self.inner = { low_end + first * spacing, low_end + last * spacing }
  local back = self.wall == high and self.inner[2] or is_empty and (low_end + high_end) / 2 or find_face(self, 2)
  self.faces = { is_empty and back or math.min(find_face(self, 1), back), back }
  if skin < THINNEST_SKIN then
    self.inner[2] = low_end + math.max(last, math.min(last + math.ceil(SKINS * skin), cells - MARGIN)) * spacing
  end
  for _, plane in ipairs(planes) do
    if not plane.value and plane.height >= first and plane.height <= last then return true end
  end
  return false
end

---@param self Layout
---@return number[][]
local function reciprocal_vectors(self)
  local grid, first, second = self.cell.grid, table.unpack(self.across)
  if grid.dimensions == 2 then return { { 2 * math.pi / grid.size[first], 0 } } end
  local slant = vector.dot(grid.lattice[second], self.tangents[1]) / grid.size[second]
  return { vector.scale({ 1, -slant }, 2 * math.pi / grid.size[first]), { 0, 2 * math.pi / grid.size[second] } }
end

---@param cell fq.cell
---@param frequency number Any in the band.
---@return Layout
function layout.of(cell, frequency)
  local axis, grid = open_axis(cell), cell.grid
  local self = { axis = axis, normal = grid.frame[axis], across = {}, tangents = {}, steps = {} }
  self.cell = align(cell, axis)
  for i = 1, 2 do
    local a = i < axis and i or i + 1
    self.across[i], self.tangents[i], self.steps[i] = a, grid.frame[a], grid.spacing[a] or 0
  end
  -- A little off the user's frequency, which may lie on an undamped pole.
  self.reciprocal = locate_structure(self, frequency * (1 + 1e-7)) and reciprocal_vectors(self) or {}
  return self
end

return layout
