-- The grid: a box of Yee cells. A lattice is turned so that vector a has no part along the axes after a; its cell is
-- then a box whose walls join with offsets.
local fq = require "floquet"
local check = require "floquet.check"
local class = require "floquet.class"
local vector = require "floquet.vector"

---A box of Yee cells, made by `fq.grid`.
---@class fq.grid
---@field dimensions integer 1, 2 or 3.
---@field size number[] The sides of the box, m.
---@field cells integer[] Cells along each side.
---@field spacing number[] The sides of one cell, m.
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
  size = check.optional(check.list(length, 1, 3)),
  lattice = check.optional(check.list(check.vector, 1, 3)),
  spacing = check.optional(check.list(length, 1, 3)),
  cells = check.optional(check.list(check.integer(1, MOST_CELLS), 1, 3)),
  center = check.optional(check.vector),
  courant = check.optional(check.that("above 0 and at most 1, the Courant limit", function(v)
    return type(v) == "number" and v > 0 and v <= 1
  end), 0.9),
}

---@class GridOptions
---@field size? number[] The sides of a rectangular cell, m: one to three.
---@field lattice? number[][] In place of `size`: the primitive vectors of any lattice, m.
---@field spacing? number|number[] An upper bound on the side of a Yee cell, for all axes or for each.
---@field cells? integer|integer[] In place of `spacing`: the number of cells, for all axes or for each.
---@field center? number[] The middle of the box. Default: the origin.
---@field courant? number The time step as a fraction of the stability limit. Default 0.9.

---A Yee grid in one, two or three dimensions. The size is kept exact and the spacing shrinks to fit; on a lattice it
---may shrink a little more, so that the walls join at whole cells.
---@param options GridOptions
---@return fq.grid
function fq.grid(options)
  options = check.options("fq.grid", options, SCHEMA)
  check.exactly_one("fq.grid", options, "size", "lattice")
  local resolution = check.exactly_one("fq.grid", options, "spacing", "cells")
  local dimensions = #(options.size or options.lattice)
  local lattice = options.lattice or {}
  for a, side in ipairs(options.size or {}) do lattice[a] = vector.scale(vector.unit(a, dimensions), side) end
  local frame, size = orthogonalise(lattice)
  local asked = per_axis(options[resolution], dimensions, resolution)

  local grid = setmetatable({
    dimensions = dimensions, lattice = lattice, frame = frame, size = options.size or size, courant = options.courant,
    cells = {}, spacing = {}, offsets = {}, _options = options,
  }, Grid)
  grid.center = grid:_vector(options.center, "fq.grid: center")
  for a = 1, dimensions do
    local shifts = {}
    for later = a + 1, dimensions do shifts[#shifts + 1] = vector.dot(lattice[later], frame[a]) / size[a] end
    grid.cells[a] = options.cells and asked[a] or count_cells(size[a], asked[a], shifts)
    grid.spacing[a] = grid.size[a] / grid.cells[a]
    grid.offsets[a] = {}
    for b = 1, a - 1 do grid.offsets[a][b] = snap(vector.dot(lattice[a], frame[b]) / grid.spacing[b], WHOLE) end
  end
  return grid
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

---Checks that a vector has one entry per axis; nil is the zero vector.
---@param value? number[]
---@param name string
---@return number[]
function Grid:_vector(value, name)
  if value and #value ~= self.dimensions then
    check.fail("%s has %d entries, but the grid has %d axes", name, #value, self.dimensions)
  end
  return value or vector.resize({}, self.dimensions)
end

---A user's vector along the box's three axes.
---@param v number[]
---@return number[]
function Grid:_to_box(v)
  local frame = self.frame
  return { vector.dot(v, frame[1]), vector.dot(v, frame[2]), vector.dot(v, frame[3]) }
end

---The inverse of `_to_box`, with one entry per grid axis.
---@param v number[]
---@return number[]
function Grid:_from_box(v)
  local sum = {}
  for a, value in ipairs(v) do sum = vector.add(sum, self.frame[a], value) end
  return vector.resize(sum, self.dimensions)
end

---The sides of the smallest box along x, y and z that holds the grid's box.
---@return number[]
function Grid:_bounds()
  local bounds = vector.resize({}, self.dimensions)
  for i = 1, self.dimensions do
    for a, side in ipairs(self.size) do bounds[i] = bounds[i] + math.abs(self.frame[a][i]) * side end
  end
  return bounds
end

---The time step in vacuum.
---@param k number[] Entries past the grid's axes shorten it.
---@return number
function Grid:_time_step(k)
  local sum = 0
  for a = 1, 3 do sum = sum + (a <= self.dimensions and 1 / self.spacing[a] or (k[a] or 0) / 2) ^ 2 end
  return self.courant / (fq.c0 * math.sqrt(sum))
end

---@return string
function Grid:__tostring()
  return ("fq.grid: %s cells, size %s m, spacing %s m%s"):format(table.concat(self.cells, " x "),
    vector.format(self.size), vector.format(self.spacing), self._options.lattice and ", from a lattice" or "")
end

return check.methods(Grid)
