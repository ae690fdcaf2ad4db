-- fq.stack: a cell from layers between two half spaces.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local extrude = require "floquet.structure.extrude"
local vector = require "floquet.numeric.vector"

local stack = {}

---@class StackLayer
---@field thickness number In metres; 0 makes sheets.
---@field material? fq.material What fills the layer round its shapes. Default: vacuum.
---@field shapes? fq.shape[] In the layer's plane: with two coordinates on a `lattice`, and one with a `period`. They
---run through the layer; a sphere and a lumped element lie half way up.
---@field sidewall? number The tilt of the shapes' walls from the normal, in radians. With a positive one they are
---narrowest at the front. The outline that is given is that half way through the layer.
---@field name? string A label for results.

local material = check.instance "fq.material"
local LAYER = {
  thickness = check.nonnegative, material = check.optional(material), name = check.optional(check.string),
  shapes = check.optional(check.list(check.instance "fq.shape"), {}),
  sidewall = check.optional(check.that("an angle in radians, between −π/2 and π/2 (degrees need * fq.units.deg)",
    function(v) return type(v) == "number" and math.abs(v) < math.pi / 2 end), 0),
}

local SCHEMA = {
  lattice = check.optional(check.list(check.list(check.number, 2, 2), 2, 2)), period = check.optional(check.positive),
  front = check.optional(material), back = check.optional(material),
  polarization = check.optional(check.one_of("Ez", "Hz", "full")),
}

---A block that fills the cell's plane between two heights.
---@param dimensions integer
---@param from number
---@param to number
---@param filling fq.material
---@param name? string
---@return fq.shape
local function slab(dimensions, from, to, filling, name)
  local normal, center, size = dimensions == 3 and 3 or 1, {}, {}
  for a = 1, dimensions do center[a], size[a] = 0, math.huge end
  center[normal], size[normal] = (from + to) / 2, to - from
  return fq.block { center = center, size = size, material = filling, name = name }
end

---The grid and the back half space of a stack, for some room on either side of its layers.
---@param lattice number[][] With any length along the normal.
---@param thickness number
---@param padding number
---@param back? fq.material Absent if a wall closes that side.
---@return fq.grid
---@return fq.shape?
local function enclose(lattice, thickness, padding, back)
  local dimensions, vectors = #lattice, { table.unpack(lattice) }
  local normal, high = dimensions == 3 and 3 or 1, thickness + (back and padding or 0)
  vectors[normal] = vector.scale(vector.unit(normal, dimensions), high + padding)
  local grid = fq.grid { lattice = vectors, center = vector.scale(vector.unit(normal, dimensions),
    (high - padding) / 2) }
  -- It runs on through any absorbing layer that a mesh puts behind the padding.
  local half_space = back and slab(dimensions, thickness, thickness + 1000 * padding, back, "back")
  if half_space then half_space.is_half_space = true end
  return grid, half_space
end

---A stack with so much of each half space in its box.
---@param cell fq.cell
---@param padding number
---@return fq.cell
function stack.pad(cell, padding)
  local geometry, place = table.move(cell.geometry, 1, #cell.geometry, 1, {}), nil
  for i, shape in ipairs(geometry) do place = shape.is_half_space and i or place end
  local grid, half_space = enclose(cell.grid.lattice, cell.faces.back, padding, place and geometry[place].material)
  if place then geometry[place] = half_space end
  return cell:with { grid = grid:with { courant = cell.grid.courant }, geometry = geometry }
end

---@param given any
---@return StackOptions options
---@return StackLayer[] layers
local function check_stack(given)
  local named, listed, layers = {}, {}, {}
  for key, value in pairs(class.name_of(given) == "table" and given or check.options("fq.stack", given, SCHEMA)) do
    (math.type(key) == "integer" and listed or named)[key] = value
  end
  local options = check.options("fq.stack", named, SCHEMA)
  for i, layer in ipairs(check.list(check.any)(listed, "fq.stack: the layers")) do
    layers[i] = check.options(("fq.stack: layer %d"):format(i), layer, LAYER)
  end
  if options.lattice and options.period then check.fail "fq.stack takes a lattice or a period, not both" end
  options.front, options.back = options.front or fq.materials.vacuum, options.back or fq.materials.vacuum
  if options.front.pec then check.fail "fq.stack: the front cannot be metal, since the wave comes from there" end
  if options.front.sheet or options.back.sheet then check.fail "fq.stack: an fq.sheet cannot be a half space" end
  return options, layers
end

---@param layer StackLayer
---@param from number
---@param dimensions integer
---@param name string
---@return fq.shape[]
local function shapes_of(layer, from, dimensions, name)
  local filling, is_sheet, shapes = layer.material or fq.materials.vacuum, layer.thickness == 0, {}
  if dimensions == 1 and #layer.shapes > 0 then
    check.fail("%s has shapes, so the stack needs a lattice or a period", name)
  end
  if not is_sheet or layer.material then
    shapes[1] = slab(dimensions, from, from + layer.thickness, filling, layer.name)
  end
  for i, shape in ipairs(layer.shapes) do
    local place = { height = from + layer.thickness / 2, thickness = layer.thickness, sidewall = layer.sidewall }
    shapes[#shapes + 1] = extrude(shape, dimensions, place, ("%s: shapes[%d]"):format(name, i))
  end
  for _, shape in ipairs(is_sheet and {} or shapes) do
    if shape.material and shape.material.sheet then
      check.fail("%s holds an fq.sheet, so its thickness must be 0", name)
    end
  end
  return shapes
end

---The entries 1, 2, ... are the layers, from the front.
---@class StackOptions
---@field lattice? number[][] Two primitive vectors `{ x, y }`, for a 3D cell whose normal is z.
---@field period? number Along y, for a 2D cell whose normal is x. With neither, the cell is 1D.
---@field front? fq.material The half space that the wave comes from. Default: vacuum.
---@field back? fq.material The other one; it may be metal. Default: vacuum.
---@field polarization? "Ez"|"Hz"|"full" As for `fq.cell`.
---@field [integer] StackLayer

---A cell of layers between two half spaces, with an automatic mesh. The first layer starts at 0, and phases refer by
---default to the outer faces of the layers.
---@param options StackOptions
---@return fq.cell
function fq.stack(options)
  local layers
  options, layers = check_stack(options)
  local plane, period = options.lattice, options.period
  local lattice = plane and { vector.resize(plane[1], 3), vector.resize(plane[2], 3), { 0, 0, 1 } }
    or period and { { 1, 0 }, { 0, period } } or { { 1 } }
  local geometry, sheets, thickness = {}, {}, 0
  for i, layer in ipairs(layers) do
    local shapes = shapes_of(layer, thickness, #lattice, ("fq.stack: layer %d"):format(i))
    local list = layer.thickness == 0 and sheets or geometry
    table.move(shapes, 1, #shapes, #list + 1, list)
    thickness = thickness + layer.thickness
  end
  local scale = math.max(thickness, period or 0, plane and vector.norm(plane[1]) or 0)
  local is_grounded = options.back.pec
  local grid, half_space = enclose(lattice, thickness, scale > 0 and scale or 1, not is_grounded and options.back
    or nil)
  -- Later shapes cover earlier ones, so the sheets come last.
  geometry[#geometry + 1] = half_space
  table.move(sheets, 1, #sheets, #geometry + 1, geometry)
  local open = { low = fq.pml(), high = is_grounded and fq.pec() or fq.pml() }
  return fq.cell {
    grid = grid, geometry = geometry, background = options.front, polarization = options.polarization,
    boundaries = plane and { x = fq.pbc(), y = fq.pbc(), z = open } or { x = open, y = period and fq.pbc() },
    faces = { front = 0, back = thickness },
  }
end

return stack
