-- What lies at each face of the box.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local vector = require "floquet.numeric.vector"

---What lies at a face of the cell.
---@class fq.boundary
---@field kind "pbc"|"pml"|"absorber"|"pec"|"pmc"
---@field cells integer The thickness of the absorbing layer; 0 if there is none.
---@field k? number
---@field open? PartlyOpen
local Boundary = class.new "fq.boundary"

local boundaries = { AXES = { "x", "y", "z" } }

---@param kind string
---@param options? table
---@param schema table<string, Validator>
---@return fq.boundary
local function new_boundary(kind, options, schema)
  local boundary = check.options("fq." .. kind, options == nil and {} or options, schema)
  boundary.kind, boundary.cells = kind, boundary.cells or 0
  return setmetatable(boundary, Boundary)
end

---@class PartlyOpen
---@field axis "x"|"y"|"z" The axis along which the face is divided.
---@field from? number Where the open part starts, m. Default: at the low end.
---@field to? number Where it ends. Default: at the high end.
---@field cells? integer The thickness of its PML. Default 10.

---@type Validator
local function partly_open(value, name)
  local open = check.options(name, value, {
    axis = check.one_of("x", "y", "z"),
    from = check.optional(check.number, -math.huge),
    to = check.optional(check.number, math.huge),
    cells = check.optional(check.integer(), 10),
  })
  if open.from >= open.to then check.fail("%s: from (%g) must be below to (%g)", name, open.from, open.to) end
  return open
end

---@class PbcOptions
---@field k? number The wavenumber along this axis's lattice vector, rad/m. Default 0.
---@field open? PartlyOpen Makes a hybrid wall: this part of both faces is lined with PML, and the rest stays periodic.

---A Bloch-periodic pair of walls: U(r + d) = U(r) exp(-j k·d).
---@param options? PbcOptions
---@return fq.boundary
function fq.pbc(options)
  return new_boundary("pbc", options, { k = check.optional(check.number, 0), open = check.optional(partly_open) })
end

---@class LayerOptions
---@field cells? integer The thickness in cells. It lies inside the grid's size.

---A convolutional perfectly matched layer, 10 cells thick by default. Materials run through it.
---@param options? LayerOptions
---@return fq.boundary
function fq.pml(options) return new_boundary("pml", options, { cells = check.optional(check.integer(), 10) }) end

---An adiabatic absorber, 40 cells thick by default: a loss that rises slowly, equal for E and H. Use it where a PML
---fails, in periodic or backward-wave media that run into the wall. It needs a few wavelengths, or many periods.
---@param options? LayerOptions
---@return fq.boundary
function fq.absorber(options)
  return new_boundary("absorber", options, { cells = check.optional(check.integer(), 40) })
end

---A perfect electric conductor: tangential E is zero on the wall.
---@param options? table There are none.
---@return fq.boundary
function fq.pec(options) return new_boundary("pec", options, {}) end

---A perfect magnetic conductor: tangential H is zero on the wall.
---@param options? table There are none.
---@return fq.boundary
function fq.pmc(options) return new_boundary("pmc", options, {}) end

---@return string
function Boundary:__tostring()
  if self.kind == "pbc" then return ("fq.pbc (k = %g rad/m%s)"):format(self.k, self.open and ", partly open" or "") end
  return "fq." .. self.kind .. (self.cells > 0 and (" (%d cells)"):format(self.cells) or "")
end

---@class Faces
---@field low fq.boundary
---@field high fq.boundary

local one_boundary = check.that("a boundary such as fq.pbc(), fq.pml() or fq.pec()", function(v)
  return class.name_of(v) == "fq.boundary"
end)

---@type Validator
local function faces(value, name)
  if class.name_of(value) ~= "table" then return { low = one_boundary(value, name), high = value } end
  local pair = check.options(name, value, { low = one_boundary, high = one_boundary })
  if (pair.low.kind == "pbc" or pair.high.kind == "pbc") and pair.low ~= pair.high then
    check.fail("%s: fq.pbc joins both faces, so give it for the whole axis", name)
  end
  return pair
end

---@param grid fq.grid
---@param a integer
---@param pair Faces
---@param name string
local function check_layers_fit(grid, a, pair, name)
  local open = pair.low.open
  local thickness = open and 2 * open.cells or pair.low.cells + pair.high.cells
  if not grid.is_automatic and thickness >= grid.cells[a] then
    check.fail("%s: the absorbing layers take %d cells, but the grid has only %d along %s; they lie inside its size",
      name, thickness, grid.cells[a], boundaries.AXES[a])
  end
  if open then
    local across = ("xyz"):find(open.axis)
    if across == a or across > grid.dimensions then
      check.fail("%s: open.axis must be another axis of the grid, got %q", name, open.axis)
    end
  end
end

---Checks a cell's boundaries against its grid.
---@param grid fq.grid
---@param given table
---@param name string
---@return table<string, Faces> by_axis_name
---@return boolean[] periodic
function boundaries.resolve(grid, given, name)
  local schema, periodic = {}, {}
  for a = 1, grid.dimensions do schema[boundaries.AXES[a]] = faces end
  for a = grid.dimensions + 1, 3 do
    if given[boundaries.AXES[a]] then
      check.fail("%s has %s, but the grid has only %d axes", name, boundaries.AXES[a], grid.dimensions)
    end
  end
  local resolved = check.options(name, given, schema)
  for a = 1, grid.dimensions do
    local pair = resolved[boundaries.AXES[a]]
    check_layers_fit(grid, a, pair, name)
    periodic[a] = pair.low.kind == "pbc"
    for b = 1, a - 1 do
      local is_slanted = grid.is_automatic and math.abs(vector.dot(grid.lattice[a], grid.frame[b])) > 1e-6
        * grid.size[b]
      if not periodic[b] and (is_slanted or not grid.is_automatic and grid.offsets[a][b] ~= 0) then
        check.fail("%s: lattice vector %d is not periodic, so vector %d must be at right angles to it; "
          .. "list the periodic vectors first", name, b, a)
      end
    end
  end
  return resolved, periodic
end

return boundaries
