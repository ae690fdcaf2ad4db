-- What a scattering cell consists of: an open axis, a lattice across it, and a structure between two uniform media.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local regrid = require "floquet.solvers.ports.regrid"
local survey = require "floquet.solvers.ports.survey"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local layout = {}

---Vectors in the plane of the lattice are pairs, along the two `tangents`. Heights are along the `normal`.
---@class Layout
---@field call string The user's, for messages.
---@field end_names string[] Of the front and the back, as the user's cell has them.
---@field cell fq.cell With all components, and with a plane of nodes on its metal.
---@field axis integer The open axis of the grid.
---@field across integer[] The grid's axes along the tangents; they may lie past its own.
---@field normal number[]
---@field tangents number[][]
---@field steps number[] The effective spacing along the tangents; 0 where the grid has no such axis.
---@field reciprocal number[][] The reciprocal vectors in the plane: none if the structure is the same all over it.
---@field planes integer[] The last planes of nodes that lie wholly in the front and the back medium, counted from 0.
---@field inner number[] Their heights.
---@field faces number[] The heights at which the structure begins and ends.
---@field materials fq.material[] The front medium, and the back one unless a wall or metal closes that side.
---@field wall? fq.boundary What closes it.
---@field grounded fq.array 1 at the frequencies at which the back medium is a ground plane.
---@field wavenumber number The largest in any material, at any of the frequencies.
---@field index number The largest refractive index, likewise.

---@class LayoutOptions
---@field call string
---@field is_reversed? boolean Makes the high end of the open axis the front.
---@field grounded? fq.array In place of the one that this grid would give.

-- A substrate whose skin depth is below this many cells carries no wave on the grid: the amplitude would fall by more
-- than 5 from node to node. It is a ground plane, with a wall SKINS skin depths inside, where e^−10 is left.
local THINNEST_SKIN, SKINS = 0.6, 10
layout.SKINS = SKINS
-- The index is looked up at no more than this many of the frequencies. It only sets margins.
local MOST_INDICES = 64

---@param boundary fq.boundary
---@return boolean
function layout.is_open(boundary) return boundary.kind == "pml" or boundary.kind == "absorber" end

---@param cell fq.cell
---@param options LayoutOptions
---@return integer
local function open_axis(cell, options)
  local closed, call = {}, options.call
  for a, is_periodic in ipairs(cell.periodic) do
    if not is_periodic then closed[#closed + 1] = a end
    if cell.boundaries[boundaries.AXES[a]].low.open then
      check.fail("%s: the wall along %s is partly open; it must be periodic all over", call, boundaries.AXES[a])
    end
  end
  local faces = closed[1] and cell.boundaries[boundaries.AXES[closed[1]]]
  if #closed > 1 then
    check.fail("%s: the cell needs one open axis and fq.pbc() on the others, but neither %s nor %s is periodic", call,
      boundaries.AXES[closed[1]], boundaries.AXES[closed[2]])
  elseif not (faces and layout.is_open(options.is_reversed and faces.high or faces.low)) then
    check.fail("%s: the cell has no open axis; give one axis fq.pml() at its low end, where the wave enters", call)
  end
  return closed[1]
end

---The cell with its front at the low end, with all components, and with its nodes on its metal.
---@param cell fq.cell
---@param axis integer
---@param is_reversed? boolean
---@return fq.cell
local function orient(cell, axis, is_reversed)
  local name = boundaries.AXES[axis]
  if is_reversed then
    local walls = {}
    for key, faces in pairs(cell.boundaries) do walls[key] = faces end
    walls[name] = { low = walls[name].high, high = walls[name].low }
    cell = cell:with { grid = regrid.reversed(cell.grid, axis), boundaries = walls }
  end
  local grid = regrid.align(cell, axis, not layout.is_open(cell.boundaries[name].high))
  if grid == cell.grid and cell.polarization == "full" then return cell end
  return cell:with { grid = grid, polarization = "full" }
end

---The width of a cell along the open axis.
---@param self Layout
---@param side integer
---@param place integer 1 for the first cell outside that side's inner plane, 0 for the one inside it, and so on.
---@return number
function layout.width(self, side, place)
  return regrid.width(self.cell.grid, self.axis, side == 1 and self.planes[1] - place or self.planes[2] + place - 1)
end

---The height of a plane of nodes.
---@param self Layout
---@param side integer
---@param cells number How far it lies outside that side's inner plane.
---@return number
function layout.height(self, side, cells)
  return self.cell.grid:coordinate(self.axis, self.planes[side] + (side == 1 and -cells or cells))
end

---The distance from a side's inner plane to a plane of nodes some cells outside it.
---@param self Layout
---@param side integer
---@param cells number
---@return number
function layout.distance(self, side, cells) return math.abs(layout.height(self, side, cells) - self.inner[side]) end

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

---The first end of a shape that lies inward of a side's inner plane and near it; for want of one, the next plane.
---@param self Layout
---@param side integer
---@return number
local function find_face(self, side)
  local inward, nearest = side == 1 and 1 or -1, math.huge
  local least = -layout.distance(self, side, 0.5)
  for _, shape in ipairs(self.cell.geometry) do
    for _, height in ipairs(shape.material and { extent(shape:solid(self.cell.grid), self.normal) } or {}) do
      local depth = (height - self.inner[side]) * inward
      if depth > least and depth < nearest then nearest = depth end
    end
  end
  if nearest > layout.distance(self, side, -survey.HALO - 1) then return layout.height(self, side, -1) end
  return self.inner[side] + inward * nearest
end

---The faces of the structure: those that the cell states, if they hold all that the grid shows of it.
---@param self Layout
---@param is_empty boolean
---@param stated? number[]
---@return number[]
local function find_faces(self, is_empty, stated)
  local low_end, high_end = regrid.ends(self.cell.grid, self.axis)
  local has_own_wall = self.wall == self.cell.boundaries[boundaries.AXES[self.axis]].high
  local back = has_own_wall and self.inner[2] or is_empty and (low_end + high_end) / 2 or find_face(self, 2)
  local faces = { is_empty and back or math.min(find_face(self, 1), back), back }
  for side = 1, stated and (has_own_wall and 1 or 2) or 0 do
    local excess = (faces[side] - stated[side]) * (side == 1 and -1 or 1)
    if is_empty or excess < layout.width(self, side, 0) / 2 then faces[side] = stated[side] end
  end
  return faces
end

---Decides at which frequencies the back medium is a ground plane, and closes that side if it is one at all of them.
---@param self Layout
---@param back OpenEnd
---@param frequencies fq.array
---@param grounded? fq.array
---@return integer cells How far the wall must lie beyond the inner plane.
local function close_back(self, back, frequencies, grounded)
  local skins = frequencies * 0
  if not back.is_metal then
    local decay = waves.half_space(back.material, frequencies * (1 + 1e-7)).index.im:abs() * frequencies
    skins = fq.c0 / (2 * math.pi * layout.width(self, 2, 0)) / decay
  end
  self.grounded = not back.is_metal and grounded or skins:lt(THINNEST_SKIN)
  if not self.grounded:all() then
    self.materials[2] = back.material
    return 0
  end
  self.wall = fq.pec()
  if back.material.pec then return 0 end
  -- A surface impedance needs the conductor's own cells behind its face.
  local room = self.cell.grid.cells[self.axis] - survey.MARGIN - self.planes[2]
  return math.max(0, math.min(room, math.max(2, math.ceil(SKINS * skins:max()))))
end

---@param self Layout
---@param frequencies fq.array
---@param options LayoutOptions
---@return boolean is_patterned
local function locate_structure(self, frequencies, options)
  local cell, axis = self.cell, self.axis
  local grid, high = cell.grid, cell.boundaries[boundaries.AXES[axis]].high
  local cells, planes = grid.cells[axis], survey.planes(cell, axis, frequencies)
  local front, back = survey.open_end(self, 1, planes), layout.is_open(high) and survey.open_end(self, 2, planes)
  if front.is_metal then check.fail("%s: the wave cannot come in through metal", self.call) end
  local last = not back and cells or back.depth < math.huge and math.floor(cells - back.depth) + 1 or cells // 2 + 1
  local is_empty = front.depth > last
  local first = is_empty and last - 1 or math.ceil(front.depth) - 1
  self.planes, self.inner = { first, last }, { grid:coordinate(axis, first), grid:coordinate(axis, last) }
  self.materials, self.wall, self.grounded = { front.material }, not back and high or nil, frequencies * 0 + 1
  local beyond = back and close_back(self, back, frequencies, options.grounded) or 0
  local stated = cell.faces and { cell.faces.front, cell.faces.back }
  self.faces = find_faces(self, is_empty, stated and options.is_reversed and { -stated[2], -stated[1] } or stated)
  self.planes[2], self.inner[2] = last + beyond, grid:coordinate(axis, last + beyond)
  for _, plane in ipairs(survey.may_be_patterned(cell, self.normal) and planes or {}) do
    if not plane.value and plane.index >= first and plane.index <= last then return true end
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

---The spacing of the uniform axis on which long waves have the same dispersion, to second order: h² = Σ w³ / Σ w.
---@param grid fq.grid
---@param axis integer
---@return number
local function effective_spacing(grid, axis)
  if not grid.graded[axis] then return grid.spacing[axis] or 0 end
  return math.sqrt((grid.nodes[axis]:diff() ^ 3):sum() / grid.size[axis])
end

---@param cell fq.cell
---@param frequencies fq.array
---@param options LayoutOptions
---@return Layout
function layout.of(cell, frequencies, options)
  local axis = open_axis(cell, options)
  cell = orient(cell, axis, options.is_reversed)
  local grid = cell.grid
  local self = {
    call = options.call, end_names = options.is_reversed and { "high", "low" } or { "low", "high" }, cell = cell,
    axis = axis, normal = grid.frame[axis], across = {}, tangents = {}, steps = {}, wavenumber = 0, index = 0,
  }
  for i = 1, 2 do
    local a = i < axis and i or i + 1
    self.across[i], self.tangents[i], self.steps[i] = a, grid.frame[a], effective_spacing(grid, a)
  end
  self.reciprocal = locate_structure(self, frequencies, options) and reciprocal_vectors(self) or {}
  local count = math.min(#frequencies, MOST_INDICES)
  for _, frequency in ipairs(frequencies:sort():take(fq.linspace(#frequencies, 1, math.max(count, 2)):round())) do
    local index = cell:max_index(frequency)
    self.index = math.max(self.index, index)
    self.wavenumber = math.max(self.wavenumber, index * 2 * math.pi * frequency / fq.c0)
  end
  return self
end

return layout
