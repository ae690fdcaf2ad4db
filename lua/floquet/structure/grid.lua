-- The grid: a box of Yee cells. A lattice is turned so that vector a has no part along the axes after a; its cell is
-- then a box whose walls join with offsets.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local planes = require "floquet.structure.planes"
local vector = require "floquet.numeric.vector"

---A box of Yee cells, made by `fq.grid`.
---@class fq.grid
---@field dimensions integer 1, 2 or 3.
---@field is_automatic boolean Whether the cells are left to the experiment. It then has only its box.
---@field size number[] The sides of the box, m.
---@field cells integer[] Cells along each side.
---@field spacing number[] The sides of one cell, m; along a graded axis, their mean.
---@field nodes fq.array[] The planes of nodes along each of the box's axes, as coordinates from the origin, m.
---@field graded boolean[] Whether the cells along each axis differ in size.
---@field center number[] The middle of the box.
---@field courant number
---@field lattice number[][] The primitive vectors; for a grid made from `size`, the sides of the box.
---@field frame number[][] The directions of the box's three axes. They are x, y and z unless a lattice turns them.
---@field offsets number[][] `offsets[a][b]` is the length of lattice vector a along the box's axis b < a, in cells.
local Grid = class.new "fq.grid"

local ROUNDING = 1e-9
-- An offset this near a whole number of cells is taken as whole, so that vectors typed with 6 digits work.
local WHOLE = 1e-4
local MOST_CELLS = 1 << 30
local OF_CONCRETE_GRIDS = { cells = true, spacing = true, nodes = true, graded = true, offsets = true }

---@param grid fq.grid
---@param key any
---@return any
function Grid.__index(grid, key)
  if OF_CONCRETE_GRIDS[key] and rawget(grid, "is_automatic") then
    check.fail("this call needs the grid's cells, but the mesh is automatic, and the call knows no band to fit it to. "
      .. "Give it cell:mesh { fmax = ... }, or give fq.grid a spacing")
  end
  return key == "nodes" and planes.list(grid) or Grid[key]
end

---@param value number
---@param tolerance number
---@return number
local function snap(value, tolerance)
  local whole = math.floor(value + 0.5)
  return math.abs(value - whole) <= tolerance and whole or value
end

---Gram-Schmidt: the box's axes and sides.
---@param lattice number[][]
---@return number[][] frame
---@return number[] size
local function orthogonalise(lattice)
  local frame, size = {}, {}
  for a, primitive in ipairs(lattice) do
    if #primitive ~= #lattice then
      check.fail("fq.grid: a lattice of %d vectors needs %d entries in each; lattice[%d] has %d",
        #lattice, #lattice, a, #primitive)
    end
    local rest = vector.resize(primitive, 3)
    for b = 1, a - 1 do rest = vector.add(rest, frame[b], -vector.dot(rest, frame[b])) end
    size[a] = vector.norm(rest)
    if size[a] <= 1e-6 * vector.norm(primitive) or size[a] == math.huge then
      check.fail("fq.grid: the lattice vectors are linearly dependent: lattice[%d] = %s adds no new direction",
        a, vector.format(primitive))
    end
    frame[a] = {}
    for i = 1, 3 do frame[a][i] = snap(rest[i] / size[a], 1e-14) end
  end
  for a = #lattice + 1, 3 do frame[a] = vector.unit(a, 3) end
  return frame, size
end

---The fewest cells within the spacing; a few more if that makes every offset along the axis whole.
---@param length number
---@param spacing number
---@param shifts number[] Offsets as fractions of the length.
---@return integer
local function count_cells(length, spacing, shifts)
  local least = math.max(1, math.ceil(length / spacing * (1 - ROUNDING)))
  if least > MOST_CELLS then
    check.fail("fq.grid: %g m at a spacing of %g m is %.3g cells along one axis, too many for any memory; "
      .. "are both in metres?", length, spacing, least)
  end
  for count = least, least + math.min(math.max(3, least // 8), 64) do
    local whole = true
    for _, shift in ipairs(shifts) do whole = whole and snap(shift * count, WHOLE) % 1 == 0 end
    if whole then return count end
  end
  return least
end

---@param list number[]
---@param dimensions integer
---@param name string
---@return number[]
local function per_axis(list, dimensions, name)
  if #list ~= 1 and #list ~= dimensions then
    check.fail("fq.grid: %s needs one number, or one for each of the %d axes; got %d", name, dimensions, #list)
  end
  local full = {}
  for a = 1, dimensions do full[a] = list[a] or list[1] end
  return full
end

local length = check.that("a positive length from 1e-30 to 1e30 m", function(v)
  return type(v) == "number" and v >= 1e-30 and v <= 1e30
end)

local SCHEMA = {
  nodes = check.optional(check.list(planes.check, 1, 3)),
  size = check.optional(check.list(length, 1, 3)),
  lattice = check.optional(check.list(check.vector, 1, 3)),
  spacing = check.optional(check.list(length, 1, 3)),
  cells = check.optional(check.list(check.integer(1, MOST_CELLS), 1, 3)),
  center = check.optional(check.vector),
  courant = check.optional(check.that("above 0 and at most 1, the Courant limit", function(v)
    return type(v) == "number" and v > 0 and v <= 1
  end), 0.9),
}

---Fills in the options that the nodes imply.
---@param options GridOptions
local function adopt_nodes(options)
  for _, key in ipairs { "size", "spacing", "cells", "center" } do
    if options[key] then check.fail("fq.grid: nodes already fix the %s; leave it out", key) end
  end
  local size, middle = {}, {}
  options.cells = {}
  for a, nodes in ipairs(options.nodes) do
    options.cells[a], size[a], middle[a] = #nodes - 1, nodes[#nodes] - nodes[1], (nodes[1] + nodes[#nodes]) / 2
  end
  if not options.lattice then
    options.size, options.center = size, middle
    return
  elseif #options.lattice ~= #size then
    check.fail("fq.grid: a lattice of %d vectors needs as many lists of nodes, got %d", #options.lattice, #size)
  end
  local frame, sides = orthogonalise(options.lattice)
  options.center = {}
  for a, side in ipairs(sides) do
    if math.abs(size[a] / side - 1) > 1e-6 then
      check.fail("fq.grid: nodes[%d] span %.9g m, but the lattice's box is %.9g m along that axis", a, size[a], side)
    end
    options.center = vector.resize(vector.add(options.center, frame[a], middle[a]), #sides)
  end
end

---@class GridOptions
---@field size? number[] The sides of a rectangular cell, m: one to three.
---@field lattice? number[][] In place of `size`: the primitive vectors of any lattice, m.
---@field spacing? number|number[] An upper bound on the side of a Yee cell, for all axes or for each.
---@field cells? integer|integer[] In place of `spacing`: the number of cells, for all axes or for each.
---@field nodes? (number[]|fq.array)[] For a graded mesh, in place of all but `lattice`: the rising coordinates of the
---planes of nodes along each axis, both walls included. With `lattice` they are along the box's axes.
---@field center? number[] The middle of the box. Default: the origin.
---@field courant? number The time step as a fraction of the stability limit. Default 0.9.

---A Yee grid in one, two or three dimensions. The size is kept exact and the spacing shrinks to fit; on a lattice it
---may shrink a little more, so that the walls join at whole cells. With no `spacing`, `cells` or `nodes` the mesh
---is automatic: an experiment fits it to the structure and the band.
---@param options GridOptions
---@return fq.grid
function fq.grid(options)
  local given = check.options("fq.grid", options, SCHEMA)
  options = check.merged("fq.grid", given, {}, SCHEMA)
  if options.nodes then adopt_nodes(options) end
  check.exactly_one("fq.grid", options, "size", "lattice")
  local resolution = (options.spacing or options.cells) and check.exactly_one("fq.grid", options, "spacing", "cells")
  local dimensions = #(options.size or options.lattice)
  local lattice = options.lattice or {}
  for a, side in ipairs(options.size or {}) do lattice[a] = vector.scale(vector.unit(a, dimensions), side) end
  local frame, size = orthogonalise(lattice)
  local grid = setmetatable({
    dimensions = dimensions, lattice = lattice, frame = frame, size = options.size or size, courant = options.courant,
    is_automatic = not resolution, _options = given,
  }, Grid)
  grid.center = grid:vector(options.center, "fq.grid: center")
  if grid.is_automatic then return grid end
  local asked = per_axis(options[resolution], dimensions, resolution)
  grid.cells, grid.spacing, grid.offsets, grid.graded = {}, {}, {}, {}
  for a = 1, dimensions do
    local shifts = {}
    for later = a + 1, dimensions do shifts[#shifts + 1] = vector.dot(lattice[later], frame[a]) / size[a] end
    grid.cells[a] = options.cells and asked[a] or count_cells(size[a], asked[a], shifts)
    grid.spacing[a] = grid.size[a] / grid.cells[a]
    grid.offsets[a], grid.graded[a] = {}, false
    for b = 1, a - 1 do grid.offsets[a][b] = snap(vector.dot(lattice[a], frame[b]) / grid.spacing[b], WHOLE) end
  end
  if options.nodes then planes.grade(grid, options.nodes) end
  return grid
end

---A file lacks the options, and one of the first release all that concerns graded and automatic meshes.
function Grid:_restore()
  self.is_automatic = rawget(self, "is_automatic") or false
  local nodes, is_box = rawget(self, "nodes"), true
  for a, primitive in ipairs(self.lattice) do is_box = is_box and primitive[a] == vector.norm(primitive) end
  self._options = {
    lattice = not is_box and self.lattice or nil, size = is_box and not nodes and self.size or nil, nodes = nodes,
    cells = not nodes and rawget(self, "cells") or nil, center = not nodes and self.center or nil,
    courant = self.courant,
  }
  if self.is_automatic or self.graded then return end
  self.graded = {}
  for a = 1, self.dimensions do self.graded[a] = false end
end

local RIVAL = { size = "lattice", lattice = "size", spacing = "cells", cells = "spacing" }

---A copy with some options changed, such as `grid:with { spacing = 0.5 * mm }`.
---@param changes GridOptions
---@return fq.grid
function Grid:with(changes)
  check.options("grid:with", changes, SCHEMA)
  local options = {}
  for key, value in pairs(self._options) do
    if not changes[RIVAL[key]] then options[key] = value end
  end
  if changes.nodes then
    options.size, options.spacing, options.cells, options.center = nil, nil, nil, nil
  elseif options.nodes and (changes.spacing or changes.cells) then
    options.nodes, options.center = nil, self.center
    options.size = not (options.lattice or changes.lattice) and self.size or nil
  end
  for key, value in pairs(changes) do options[key] = value end
  return fq.grid(options)
end

---The reciprocal vectors, rad/m: `reciprocal[a]` · `lattice[b]` is 2π if a = b, and otherwise 0.
---@return number[][]
function Grid:reciprocal()
  local reciprocal = {}
  for a = self.dimensions, 1, -1 do
    local dual = vector.scale(vector.resize(self.frame[a], self.dimensions), 2 * math.pi / self.size[a])
    for later = a + 1, self.dimensions do
      dual = vector.add(dual, reciprocal[later], -vector.dot(dual, self.lattice[later]) / (2 * math.pi))
    end
    reciprocal[a] = dual
  end
  return reciprocal
end

---Checks the number of one of the grid's axes.
---@param axis integer
---@param name? string What an error calls the caller.
---@return integer
function Grid:axis(axis, name)
  if math.type(axis) == "integer" and self.size[axis] then return axis end
  return check.integer(1, self.dimensions)(axis, tostring(name or "grid:axis") .. ": the axis")
end

---The sides of the smallest and the largest cell along an axis of the box, m.
---@param axis integer
---@return number least
---@return number most
function Grid:spacing_range(axis)
  axis = self:axis(axis, "grid:spacing_range")
  if not self.graded[axis] then return self.spacing[axis], self.spacing[axis] end
  local widths = self.nodes[axis]:diff()
  return widths:min(), widths:max()
end

---Checks that a vector has one entry per axis; nil is the zero vector.
---@param value? number[]
---@param name? string What an error calls it.
---@return number[]
function Grid:vector(value, name)
  if value and #value ~= self.dimensions then
    check.fail("%s has %d entries, but the grid has %d axes", name or "a vector", #value, self.dimensions)
  end
  return value or vector.resize({}, self.dimensions)
end

---A user's vector along the box's three axes.
---@param v number[]
---@return number[]
function Grid:to_box(v)
  local frame = self.frame
  return { vector.dot(v, frame[1]), vector.dot(v, frame[2]), vector.dot(v, frame[3]) }
end

---The inverse of `to_box`, with one entry per grid axis.
---@param v number[]
---@return number[]
function Grid:from_box(v)
  local sum = {}
  for a, value in ipairs(v) do sum = vector.add(sum, self.frame[a], value) end
  return vector.resize(sum, self.dimensions)
end

---The sides of the smallest box along x, y and z that holds the grid's box.
---@return number[]
function Grid:bounds()
  local bounds = vector.resize({}, self.dimensions)
  for i = 1, self.dimensions do
    for a, side in ipairs(self.size) do bounds[i] = bounds[i] + math.abs(self.frame[a][i]) * side end
  end
  return bounds
end

---The time step in vacuum.
---@param k? number[] Entries past the grid's axes shorten it.
---@return number
function Grid:time_step(k)
  local sum = 0
  for a = 1, 3 do sum = sum + (a <= self.dimensions and 1 / self:spacing_range(a) or (k and k[a] or 0) / 2) ^ 2 end
  return self.courant / (fq.c0 * math.sqrt(sum))
end

---@return string
function Grid:__tostring()
  if self.is_automatic then return ("fq.grid: automatic, size %s m"):format(vector.format(self.size)) end
  local least, most = {}, {}
  for a = 1, self.dimensions do least[a], most[a] = self:spacing_range(a) end
  local spacing = vector.format(least) .. (rawget(self, "nodes") and " to " .. vector.format(most) or "")
  return ("fq.grid: %s cells, size %s m, spacing %s m%s"):format(table.concat(self.cells, " x "),
    vector.format(self.size), spacing, self._options.lattice and ", from a lattice" or "")
end

return check.methods(Grid)
