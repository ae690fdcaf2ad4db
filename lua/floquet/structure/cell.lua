-- The cell: a grid, its boundaries and what fills it.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local class = require "floquet.class"
local medium = require "floquet.structure.medium"
local vector = require "floquet.numeric.vector"

---A structure, made by `fq.cell`.
---@class fq.cell
---@field grid fq.grid
---@field boundaries table<string, Faces> For each of "x", "y" and "z", its `low` and `high` boundary.
---@field periodic boolean[] Whether each axis is periodic.
---@field k number[] The Cartesian wave vector that the periodic walls state.
---@field geometry fq.shape[]
---@field background fq.material
---@field polarization "Ez"|"Hz"|"full"
---@field smoothing boolean
---@field band? number[]
---@field faces? { front: number, back: number }
local Cell = class.new "fq.cell"

local ACTIVE = {
  Ez = { Ez = true, Hx = true, Hy = true },
  Hz = { Hz = true, Ex = true, Ey = true },
  full = { Ex = true, Ey = true, Ez = true, Hx = true, Hy = true, Hz = true },
}

local SCHEMA = {
  grid = check.instance "fq.grid",
  boundaries = check.table,
  geometry = check.optional(check.list(check.instance "fq.shape")),
  background = check.optional(check.instance "fq.material"),
  polarization = check.optional(check.one_of("Ez", "Hz", "full"), "full"),
  smoothing = check.optional(check.boolean, true),
  faces = check.optional(function(value, name)
    return check.options(name, value, { front = check.number, back = check.number })
  end),
  is_meshed = check.optional(check.boolean),
  band = check.optional(check.list(check.nonnegative, 2, 2)),
}

---@param cell fq.cell
---@return number[]
local function stated_wavevector(cell)
  local grid = cell.grid
  local k, reciprocal = vector.resize({}, grid.dimensions), grid:reciprocal()
  for a = 1, grid.dimensions do
    local along = cell.boundaries[boundaries.AXES[a]].low.k or 0
    k = vector.add(k, reciprocal[a], along * vector.norm(grid.lattice[a]) / (2 * math.pi))
  end
  return k
end

---@class CellOptions
---@field grid fq.grid
---@field boundaries table For each axis `x`, `y`, `z`: one boundary, or `{ low = ..., high = ... }`.
---@field geometry? fq.shape[] Later shapes cover earlier ones.
---@field background? fq.material Default: vacuum.
---@field polarization? "Ez"|"Hz"|"full" The fields of a 1D or 2D cell: Ez, Hx, Hy; Hz, Ex, Ey; or all (the default).
---@field smoothing? boolean Subpixel smoothing, conformal metal and edge corrections. Default true.
---@field is_meshed? boolean Set by `cell:mesh`: the grid is one of a family, on all of which a material has one model.
---@field faces? { front: number, back: number } Set by `fq.stack`: the outer faces of its layers.
---@field band? number[] The lowest and the highest frequency that it will be used at, Hz, by which conductors and weak
---loss are told apart. Experiments set it, and a simulation takes it from its sources.

---The structure. It is a description, free to reuse; change it only through `cell:with`.
---@param options CellOptions
---@return fq.cell
function fq.cell(options)
  local cell = setmetatable(check.options("fq.cell", options, SCHEMA), Cell)
  if cell.grid.dimensions == 3 and cell.polarization ~= "full" then
    check.fail("fq.cell: polarization %q is for 1D and 2D cells; a 3D cell has all six components", cell.polarization)
  end
  cell.geometry, cell.background = cell.geometry or {}, cell.background or fq.materials.vacuum
  cell.boundaries, cell.periodic = boundaries.resolve(cell.grid, cell.boundaries, "fq.cell: boundaries")
  cell.k = stated_wavevector(cell)
  medium.check(cell)
  return cell
end

---A copy with some options changed, such as `cell:with { grid = finer }`.
---@param changes CellOptions
---@return fq.cell
function Cell:with(changes) return fq.cell(check.merged("cell:with", self, changes, SCHEMA)) end

---A file holds the two faces of a periodic axis as two boundaries.
function Cell:_restore()
  for _, pair in pairs(self.boundaries) do
    if pair.low.kind == "pbc" then pair.high = pair.low end
  end
end

---The simulated components, as a set of names such as `{ Ez = true, Hx = true, Hy = true }`.
---@return table<string, boolean>
function Cell:components() return ACTIVE[self.polarization] end

---The fields of C's fq_domain. `offset[a]` has a - 1 entries.
---@return table
function Cell:_domain()
  local grid = self.grid
  local domain = {
    dimensions = grid.dimensions, cells = grid.cells, spacing = grid.spacing, frame = grid.frame,
    corner = vector.add(grid:to_box(grid.center), grid.size, -0.5), periodic = self.periodic,
    offset = {}, nodes = {}, active = self:components(),
  }
  for a, is_graded in ipairs(grid.graded) do
    if is_graded then
      domain.nodes[a] = ((grid.nodes[a] - grid.nodes[a][1]) / grid.spacing[a]):totable()
      domain.nodes[a][grid.cells[a] + 1] = grid.cells[a]
    end
  end
  for a, offsets in ipairs(grid.offsets) do domain.offset[a] = vector.scale(offsets, self.periodic[a] and 1 or 0) end
  return domain
end

local prepared, snapshots = setmetatable({}, { __mode = "k" }), setmetatable({}, { __mode = "k" })

---Fails if the cell's fields were changed since this was first called, which whatever keeps results for a cell does.
function Cell:check_unchanged()
  snapshots[self] = snapshots[self]
    or { options = check.merged("", self, {}, SCHEMA), shapes = table.move(self.geometry, 1, #self.geometry, 1, {}) }
  local snapshot = snapshots[self]
  for key in pairs(SCHEMA) do
    local is_changed = self[key] ~= snapshot.options[key]
    for i = 1, key == "geometry" and not is_changed and #snapshot.shapes + 1 or 0 do
      is_changed = is_changed or self.geometry[i] ~= snapshot.shapes[i]
    end
    if is_changed then
      check.fail("the cell's %s was changed after its first use; make a new cell with cell:with { %s = ... }", key, key)
    end
  end
end

---The coefficients, worked out on first use.
---@return userdata
function Cell:_medium()
  self:check_unchanged()
  if not prepared[self] then
    budget.check_memory(self, "single", false)
    prepared[self] = medium.prepare(self)
  end
  return prepared[self]
end

-- From this many cells on, memory counts for more than the time to prepare a cell twice.
local LARGE = 2e5
local released = setmetatable({}, { __mode = "k" })

---Runs an action that needs the coefficients. Those of a large cell are freed afterwards, the first time that they
---were made only for it: most such cells have one simulation, and the fields then get their memory.
---@param action function
function Cell:_borrow_medium(action)
  local frees = not prepared[self] and not released[self] and budget.cells(self) >= LARGE
  action()
  if frees then
    prepared[self], released[self] = nil, true
    collectgarbage()
  end
end

---The largest stable time step times the grid's Courant number, s.
---@param k? number[] Entries past the grid's axes shorten the step.
---@return number
function Cell:time_step(k)
  k = check.optional(check.vector, {})(k, "cell:time_step: k")
  return medium.time_step(self, k)
end

---@return string
function Cell:__tostring()
  local walls = {}
  for a = 1, self.grid.dimensions do
    local pair = self.boundaries[boundaries.AXES[a]]
    local low, high = pair.low.kind, pair.high.kind
    walls[a] = boundaries.AXES[a] .. " " .. (low == high and low or low .. "/" .. high)
  end
  local cells = self.grid.is_automatic and "automatic mesh" or table.concat(self.grid.cells, " x ") .. " cells"
  return ("fq.cell: %s, %s, %d shapes, polarization %s"):format(cells, table.concat(walls, ", "), #self.geometry,
    self.polarization)
end

return check.methods(Cell)
