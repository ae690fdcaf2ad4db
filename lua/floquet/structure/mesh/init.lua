-- Automatic meshes: a family of similar graded grids for a structure and a band. doc/accuracy.md describes the rules.
local fq = require "floquet"
local axis = require "floquet.structure.mesh.axis"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local class = require "floquet.class"
local demands = require "floquet.structure.mesh.demands"
local stack = require "floquet.structure.stack"
local vector = require "floquet.numeric.vector"

---@class Mesh
---@field cell fq.cell On its automatic grid.
---@field band number[]
---@field plans AxisPlan[]
---@field repeats integer[] How often each plan is repeated along its axis.
---@field phase number About the most that a wave gains in crossing the structure along an open axis, in radians.
---@field has_edges boolean Corners, at which the error falls more slowly than at second order.
---@field has_sharp_edges boolean Those of metal.
---@field is_similar boolean Whether every face lies on nodes, so that the error is a smooth function of the level.
local Mesh = {}
Mesh.__index = Mesh

-- The level of `refine = 1`: 16 cells to a wavelength, where the phase lags by 0.6%.
local USUAL_LEVEL = 4
Mesh.COARSEST = 2
-- Cells between an absorbing layer and the structure, at the coarsest level.
local CLEARANCE = 4
local MOST_REPEATS, MOST_CELLS = 12, 1e7

---How many times the grading must repeat along an axis for offset walls to meet node on node; nil if no few times do.
---@param cell fq.cell
---@param b integer
---@return integer?
local function repeats_along(cell, b)
  local grid = cell.grid
  for repeats = 1, MOST_REPEATS do
    local is_whole = true
    for a = b + 1, grid.dimensions do
      local turns = vector.dot(grid.lattice[a], grid.frame[b]) / grid.size[b] * repeats
      is_whole = is_whole and math.abs(turns - math.floor(turns + 0.5)) < 1e-6
    end
    if is_whole then return repeats end
  end
end

---@param cells number
---@param a integer
---@param band number[]
local function refuse_too_many(cells, a, band)
  if cells <= MOST_CELLS then return end
  check.fail("the automatic mesh needs %.3g cells along %s at %g Hz; are the lengths in metres, and the frequencies in "
    .. "Hz?", cells, ("xyz"):sub(a, a), band[2])
end

---@param demand AxisDemand
local function make_uniform(demand)
  for _, limit in ipairs(demand.limits) do demand.largest = math.min(demand.largest, limit.size) end
  demand.limits, demand.planes = {}, {}
end

---Leaves enough cells for the absorbing layers between the walls and the nearest faces.
---@param demand AxisDemand
---@param faces Faces
local function make_room(demand, faces)
  local length = demand.high - demand.low
  for name, wall in pairs { low = demand.low, high = demand.high } do
    local cells, margin = faces[name].open and faces[name].open.cells or faces[name].cells, length / 2
    for _, mark in ipairs(demand.marks) do
      local depth = (mark - wall) * (name == "low" and 1 or -1)
      if depth > 1e-3 * length then margin = math.min(margin, depth) end
    end
    local from = name == "low" and wall or wall - margin
    demand.limits[#demand.limits + 1] = cells > 0
      and { from = from, to = from + margin, size = margin * Mesh.COARSEST / (cells + CLEARANCE) } or nil
  end
end

---A uniform axis has exact plane waves and a faster kernel, which is worth a fifth more cells.
---@param demand AxisDemand
---@return AxisPlan
local function plan_axis(demand)
  local plan = axis.plan(demand)
  if #demand.planes > 0 then return plan end
  make_uniform(demand)
  local uniform = axis.plan(demand)
  return axis.count(uniform, 1) <= 1.2 * axis.count(plan, 1) + 1 and uniform or plan
end

---@param cell fq.cell With an automatic grid.
---@param band number[] The lowest and the highest frequency.
---@param padding? number How much of each half space a stack keeps, m. Default: the shortest wavelength in vacuum.
---@return Mesh
function Mesh.new(cell, band, padding)
  if cell.faces then cell = stack.pad(cell, padding or fq.c0 / band[2]) end
  local asked = demands.of(cell, band)
  local self = setmetatable({ cell = cell, band = band, plans = {}, repeats = {}, phase = 0,
    has_edges = asked.has_edges == true,
    has_sharp_edges = asked.has_sharp_edges == true, is_similar = not asked.has_oblique_faces }, Mesh)
  for a, demand in ipairs(asked.axes) do
    refuse_too_many(cell.grid.size[a] / demand.largest, a, band)
    if not cell.faces then make_room(demand, cell.boundaries[("xyz"):sub(a, a)]) end
    local repeats = repeats_along(cell, a)
    if not repeats then
      self.is_similar = self.is_similar and #demand.planes == 0
      make_uniform(demand)
    end
    self.repeats[a] = repeats or 1
    demand.high = demand.low + cell.grid.size[a] / self.repeats[a]
    self.plans[a] = plan_axis(demand)
    for i = 2, cell.periodic[a] and 0 or #self.plans[a].counts - 1 do
      self.phase = self.phase + self.plans[a].counts[i] * math.pi / 2
    end
    self.is_similar = self.is_similar and not self.plans[a].has_lost_planes
  end
  return self
end

---The nodes along one axis. A stack's absorbing layers lie beyond its padding.
---@param a integer
---@param level number
---@return number[]
function Mesh:nodes(a, level)
  local plan, cell = self.plans[a], self.cell
  refuse_too_many(axis.count(plan, level) * self.repeats[a], a, self.band)
  local nodes, faces = axis.nodes(plan, level), cell.boundaries[("xyz"):sub(a, a)]
  local cells = #nodes - 1
  for i = cells + 2, cells * self.repeats[a] + 1 do
    nodes[i] = nodes[i - cells] + cell.grid.size[a] / self.repeats[a]
  end
  if not cell.faces then return nodes end
  local first, last = nodes[2] - nodes[1], nodes[#nodes] - nodes[#nodes - 1]
  for _ = 1, faces.high.cells do nodes[#nodes + 1] = nodes[#nodes] + last end
  for _ = 1, faces.low.cells do table.insert(nodes, 1, nodes[1] - first) end
  return nodes
end

---The cell on the grid of one level.
---@param level number The cells in a unit.
---@return fq.cell
function Mesh:at(level)
  local cell, grid, nodes, lattice, is_turned = self.cell, self.cell.grid, {}, {}, false
  for a, primitive in ipairs(grid.lattice) do
    nodes[a] = self:nodes(a, level)
    local stretch = (nodes[a][#nodes[a]] - nodes[a][1]) - grid.size[a]
    lattice[a] = vector.resize(vector.add(primitive, grid.frame[a], stretch), grid.dimensions)
    is_turned = is_turned or primitive[a] ~= grid.size[a] or vector.norm(primitive) ~= grid.size[a]
  end
  return cell:with {
    grid = fq.grid { nodes = nodes, lattice = is_turned and lattice or nil, courant = grid.courant },
    band = cell.band or self.band, is_meshed = true,
  }
end

local Cell = class.extend "fq.cell"

---@class MeshOptions
---@field fmax number The highest frequency that the mesh is to carry, Hz.
---@field fmin? number The lowest. It matters for dispersive materials. Default 0.
---@field refine? number How many times finer than 16 cells to the shortest wavelength, from 0.5. Default 1. Meshes
---whose `refine` is a whole number of quarters are similar: each face keeps its node.
---@field padding? number How much of each half space of an `fq.stack` lies inside the PML, m. Default c / `fmax`.

---The cell on a concrete grid that is fitted to its structure and to a band: for `fq.simulation`, and for looking at.
---A grid that has its spacing already is replaced.
---@param options MeshOptions
---@return fq.cell
function Cell:mesh(options)
  options = check.options("cell:mesh", options, {
    fmax = check.positive, fmin = check.optional(check.nonnegative, 0), padding = check.optional(check.positive),
    refine = check.optional(check.that("from 0.5 to 1000", function(v)
      return type(v) == "number" and v >= Mesh.COARSEST / USUAL_LEVEL and v <= 1000
    end), 1),
  })
  if options.fmin > options.fmax then
    check.fail("cell:mesh: fmin (%g Hz) must not be above fmax (%g Hz)", options.fmin, options.fmax)
  end
  local meshed = Mesh.new(self, { options.fmin, options.fmax }, options.padding):at(USUAL_LEVEL * options.refine)
  budget.check_memory(meshed, "single", false)
  return meshed
end

return Mesh
