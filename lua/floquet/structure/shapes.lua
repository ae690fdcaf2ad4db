-- Shapes. Each keeps the options that it was given, and `shape:solid` reduces it to the one form that C knows.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local sidewall = require "floquet.structure.sidewall"
local vector = require "floquet.numeric.vector"

---@class fq.shape
---@field kind "block"|"circle"|"ellipse"|"sphere"|"ellipsoid"|"cylinder"|"polygon"|"prism"|"region"|"lumped"
---@field material fq.material
---@field center? number[]
---@field size? number[]
---@field rotation? Rotation
---@field name? string
local Shape = class.new "fq.shape"

---@alias Direction "x"|"y"|"z"|number[]
---@alias Rotation number|{ axis: Direction, angle: number } Radians, anticlockwise about z or about the given axis.

local UNIT = { x = { 1, 0, 0 }, y = { 0, 1, 0 }, z = { 0, 0, 1 } }
-- The directions of a prism's two vertex coordinates, and of its axis.
local AXES_ALONG = { x = { UNIT.y, UNIT.z, UNIT.x }, y = { UNIT.x, UNIT.z, UNIT.y }, z = { UNIT.x, UNIT.y, UNIT.z } }
local ORDER_ALONG = { x = { 2, 3, 1 }, y = { 1, 3, 2 }, z = { 1, 2, 3 } }

local axis_name, triple = check.one_of("x", "y", "z"), check.list(check.number, 3, 3)

---@type Validator
local function direction(value, name)
  if type(value) == "string" then return axis_name(value, name) end
  value = triple(value, name)
  local norm = vector.norm(value)
  if norm == 0 or norm == math.huge then check.fail("%s must be a direction, got %s", name, vector.format(value)) end
  for letter, unit in pairs(UNIT) do
    if vector.dot(value, unit) == norm then return letter end
  end
  return vector.scale(value, 1 / norm)
end

---@type Validator
local function rotation(value, name)
  if type(value) ~= "table" then return { axis = "z", angle = check.number(value, name) } end
  return check.options(name, value, { axis = check.optional(direction, "z"), angle = check.number })
end

local vertex_list = check.list(check.list(check.number, 2, 2), 3)

---@type Validator
local function outline(value, name)
  local vertices, spread = vertex_list(value, name), 0
  local x, y = vertices[1][1], vertices[1][2]
  for i = 3, #vertices do
    local a, b = vertices[i - 1], vertices[i]
    spread = spread + math.abs((a[1] - x) * (b[2] - y) - (a[2] - y) * (b[1] - x))
  end
  if spread == 0 then check.fail("%s lie on one line; a thin sheet is an fq.block with one size 0", name) end
  return vertices
end

local sizes = check.list(check.extent, 1, 3)
local diameters = check.list(check.that("above 0 (math.huge for no end)", function(v)
  return type(v) == "number" and v > 0
end), 1, 3)

---@param schema table<string, Validator>
---@return table<string, Validator>
local function with_common(schema)
  schema.center, schema.rotation = check.optional(check.vector), check.optional(rotation)
  schema.material, schema.name = check.instance "fq.material", check.optional(check.string)
  return schema
end

local height, axis = check.optional(check.extent, math.huge), check.optional(direction, "z")
local two_diameters = check.list(check.positive, 2, 2)
local tilt = check.optional(check.that("an angle in radians between -pi/2 and pi/2", function(v)
  return type(v) == "number" and math.abs(v) < math.pi / 2
end))

local SCHEMAS = {
  block = with_common {
    size = sizes, fillet = check.optional(check.nonnegative), sidewall = tilt, axis = check.optional(axis_name),
  },
  circle = with_common { radius = check.positive },
  ellipse = with_common { size = two_diameters },
  sphere = with_common { radius = check.positive },
  ellipsoid = with_common { size = check.optional(diameters), radii = check.optional(diameters) },
  cylinder = with_common {
    radius = check.optional(check.nonnegative), size = check.optional(two_diameters), height = height, axis = axis,
    sidewall = tilt,
  },
  polygon = with_common { vertices = outline },
  prism = with_common { vertices = outline, height = height, axis = axis, sidewall = tilt },
  region = with_common { inside = check.callable, size = check.optional(sizes) },
}

---@param kind string
---@param options table
---@return fq.shape
local function new_shape(kind, options)
  local shape = check.options("fq." .. kind, options, SCHEMAS[kind])
  shape.kind = kind
  return setmetatable(shape, Shape)
end

---@class ShapeOptions
---@field material fq.material
---@field center? number[] Default: the origin.
---@field rotation? Rotation About the centre: an angle, or in 3D `{ axis = ..., angle = ... }`.
---@field name? string A label for results.

---@class BlockOptions: ShapeOptions
---@field size number[] The sides, m; `math.huge` for no end. One side of 0 makes a sheet, and two a wire.
---@field fillet? number The radius of the four edges along the axis, which in 2D are the corners.
---@field sidewall? number Tilts the four faces round the axis by so many radians. If positive, it narrows towards
---the axis's high end; `size` is that half way along.
---@field axis? "x"|"y"|"z" For `fillet` and `sidewall`. Default "z".

---A rectangular block.
---@param options BlockOptions
---@return fq.shape
function fq.block(options)
  local shape = new_shape("block", options)
  local half, fillet = shape:_half(), shape.fillet or 0
  if fillet > math.min(half[1], half[2]) * (1 + 1e-9) then
    check.fail("fq.block: the fillet of %g m is more than half of the side of %g m", fillet,
      2 * math.min(half[1], half[2]))
  end
  return sidewall.check(shape, half)
end

---@class RoundOptions: ShapeOptions
---@field radius number

---A disc in a 2D cell.
---@param options RoundOptions
---@return fq.shape
function fq.circle(options) return new_shape("circle", options) end

---@class EllipseOptions: ShapeOptions
---@field size number[] The diameters along x and y.

---An ellipse in a 2D cell, or in a layer of a stack.
---@param options EllipseOptions
---@return fq.shape
function fq.ellipse(options) return new_shape("ellipse", options) end

---A ball.
---@param options RoundOptions
---@return fq.shape
function fq.sphere(options) return new_shape("sphere", options) end

---@class EllipsoidOptions: ShapeOptions
---@field size? number[] The diameters along the axes.
---@field radii? number[] In place of `size`: the semi-axes.

---An ellipsoid, or an ellipse in a 2D cell.
---@param options EllipsoidOptions
---@return fq.shape
function fq.ellipsoid(options)
  local shape = new_shape("ellipsoid", options)
  check.exactly_one("fq.ellipsoid", shape, "size", "radii")
  return shape
end

---@class CylinderOptions: ShapeOptions
---@field radius? number 0 makes a wire.
---@field size? number[] In place of `radius`: the two diameters of an ellipse, in the order of a prism's coordinates.
---@field sidewall? number As for a block: it makes a cone, with the given section half way along.
---@field height? number Default: no end. 0 makes a round sheet.
---@field axis? Direction Default "z".

---A circular or elliptic cylinder, whose centre is half way along its axis.
---@param options CylinderOptions
---@return fq.shape
function fq.cylinder(options)
  local shape = new_shape("cylinder", options)
  check.exactly_one("fq.cylinder", shape, "radius", "size")
  return sidewall.check(shape, shape:_half())
end

---@class PolygonOptions: ShapeOptions
---@field vertices number[][] Pairs `{ x, y }` from the centre, in either order round the outline.

---A polygon in a 2D cell. It need not be convex.
---@param options PolygonOptions
---@return fq.shape
function fq.polygon(options) return new_shape("polygon", options) end

---@class PrismOptions: ShapeOptions
---@field vertices number[][] Pairs from the centre, across the axis: (x, y) for "z", (y, z) for "x", (x, z) for "y".
---@field height? number Default: no end. 0 makes a sheet.
---@field axis? Direction Default "z". A vector tilts the prism from z by the shortest turn.
---@field sidewall? number As for a block: each side moves inward along the axis.

---A polygon drawn out along an axis, half of its height to each side of the centre.
---@param options PrismOptions
---@return fq.shape
function fq.prism(options)
  local shape = new_shape("prism", options)
  return sidewall.check(shape, shape:_half())
end

---@class RegionOptions: ShapeOptions
---@field inside fun(position: number[]): boolean Whether the point `{ x, y, z }` belongs to the shape.
---@field size? number[] A block about `center` that holds the shape, and wraps like any other. Default: the grid's box.

---Any shape, from a function of position. Parts thinner than a cell may be missed.
---@param options RegionOptions
---@return fq.shape
function fq.region(options)
  local shape = new_shape("region", options)
  if not shape.size and (shape.center or shape.rotation) then
    check.fail("fq.region: center and rotation place the block that holds the shape, so they need its size")
  end
  return shape
end

---Rodrigues' formula, on each of three vectors.
---@param axes number[][]
---@param about number[] A unit vector.
---@param angle number
---@return number[][]
local function turn(axes, about, angle)
  local cos, sin, turned = math.cos(angle), math.sin(angle), {}
  local x, y, z = about[1], about[2], about[3]
  for i, v in ipairs(axes) do
    local across = { y * v[3] - z * v[2], z * v[1] - x * v[3], x * v[2] - y * v[1] }
    turned[i] = vector.add(vector.add(vector.scale(v, cos), across, sin), about, vector.dot(about, v) * (1 - cos))
  end
  return turned
end

---@param shape fq.shape
---@return number[][]
local function own_axes(shape)
  local along = shape.axis or "z"
  local axes = AXES_ALONG[along]
  if not axes then
    local sin = math.sqrt(along[1] ^ 2 + along[2] ^ 2)
    local about = sin > 0 and { -along[2] / sin, along[1] / sin, 0 } or UNIT.x
    axes = turn(AXES_ALONG.z, about, math.atan(sin, along[3]))
  end
  local given = shape.rotation
  return given and turn(axes, UNIT[given.axis] or given.axis, given.angle) or axes
end

---Half of the shape's extent along each of its own axes. A polygon's vertices set the first two.
---@return number[]
function Shape:_half()
  local huge = math.huge
  if self.radius then return { self.radius, self.radius, self.height and self.height / 2 or self.radius } end
  if self.vertices then return { huge, huge, (self.height or huge) / 2 } end
  local given, factor = self.size or self.radii or {}, self.size and 0.5 or 1
  if self.height then return { given[1] / 2, given[2] / 2, self.height / 2 } end
  local half = {}
  for i, a in ipairs(ORDER_ALONG[self.axis or "z"]) do half[i] = (given[a] or huge) * factor end
  return half
end

local ROUND_AXES = { circle = 2, ellipse = 2, cylinder = 2, sphere = 3, ellipsoid = 3 }

---The shape in one general form: the points within `half` of `center` along each of three `axes`, of which the first
---`round` span an ellipse or an ellipsoid, and the first two hold any `vertices`. A block's edges along the
---third axis have the radius `fillet`. For each metre along that axis, the outline moves inward by `taper`, and each
---vertex by `taper` times its entry in `drifts`.
---@param grid fq.grid
---@return table
function Shape:solid(grid)
  local solid = {
    center = self.center or {}, axes = own_axes(self), half = self:_half(), vertices = self.vertices,
    round = self.radius ~= 0 and ROUND_AXES[self.kind] or 0, inside = self.inside, fillet = 0, taper = 0,
  }
  if self.fillet and solid.half[1] + solid.half[2] < math.huge then solid.fillet = self.fillet end
  if self.sidewall and self.sidewall ~= 0 and solid.half[3] > 0 then
    solid.taper, solid.drifts = math.tan(self.sidewall), self.vertices and sidewall.drifts(self.vertices)
  end
  if self.kind == "circle" then solid.half[3] = math.huge end
  if self.inside and not self.size then
    solid.center, solid.axes = grid.center, grid.frame
    for a, side in ipairs(grid.size) do solid.half[a] = side / 2 end
  end
  return solid
end

---@return string
function Shape:__tostring()
  local parts = { "center " .. (self.center and vector.format(self.center) or "at the origin") }
  for _, key in ipairs { "size", "radii", "radius", "height", "fillet", "sidewall" } do
    local value = self[key]
    if value then
      parts[#parts + 1] = key .. " " .. (type(value) == "number" and ("%g"):format(value) or vector.format(value))
    end
  end
  parts[#parts + 1] = self.vertices and #self.vertices .. " vertices"
  local content = self.material and tostring(self.material) or require("floquet.structure.circuit").describe(self)
  return ("fq.%s%s: %s; %s"):format(self.kind, self.name and (" %q"):format(self.name) or "",
    table.concat(parts, ", "), content)
end

return Shape
