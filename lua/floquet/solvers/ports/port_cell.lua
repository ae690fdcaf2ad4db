-- The port cell, which is what is simulated: the structure, a gap of each half space, and then either a resistive sheet
-- on a magnetic wall, or a PML. Each order is a port on each side.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local compensation = require "floquet.solvers.ports.compensation"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local regrid = require "floquet.solvers.ports.regrid"
local survey = require "floquet.solvers.ports.survey"
local vector = require "floquet.numeric.vector"

local port_cell = {}

---One tangential component of one order on one side.
---@class Port
---@field side integer
---@field tangent integer
---@field g number[] The order's wave vector.

---A lumped port of the structure. It is scaled like the others, so that its reference impedance is 1.
---@class Tap
---@field source fun(cell: fq.cell, waveform: fq.waveform, current: number|fq.complex): fq.source
---@field probe fun(cell: fq.cell): fq.probe
---@field image fun(cell: fq.cell, axis: integer): Tap?, integer? The tap that mirrors it, and with which sign.

---A quantity that is read at every port.
---@class PortGauge
---@field heights number[] By side.
---@field is_current? boolean The current towards the structure, from H, in place of the voltage.

---@class PortCell
---@field layout Layout
---@field cell fq.cell
---@field ports (Port|Tap)[] By side, then polarization, then order; then the taps.
---@field heights number[] Where the ports' currents are fed.
---@field gauges PortGauge[] With sheets, their voltage; with PML, the voltage and the current at the inner planes.
---@field conductances number[] Of the sheets, in units of the admittance of vacuum.
---@field depths integer[] By side. A sheet or a wall in a conductor would count as its end, and so this many more of
---its cells take the sheet's place.
---@field frequencies fq.array At which it is measured.
---@field dt number
---@field crossing number The time that light takes to cross it along the open axis.
---@field longest_crossing number The same along any axis, in the densest material.

port_cell.IMPEDANCE = fq.mu0 * fq.c0
-- With PML the currents are fed this many cells outside the inner planes: the first plane beyond the probes of H.
port_cell.FEED_CELLS = 1

local TANGENT_OF, FIELDS_OF = { s = 2, p = 1 }, { s = "Ez", p = "Hz" }
-- A sheet matches its medium at normal incidence. Near a zero of ε it would then damp nothing.
local LEAST_CONDUCTANCE = 0.1
-- The pulse's spectrum is exp(−x²), with x = EDGE at the ends of its band, where it has 18% of its peak, and nothing
-- above rounding from x = LIMIT on. In time it is cut as many widths from its peak.
local EDGE, LIMIT = 1.3, { single = 4, double = 5 }
-- Half of its band is BREADTH over the time to cross the cell, from NARROWEST to WIDEST of the middle frequency, so it
-- lasts 6 to 10 periods. A shorter one in a large cell excites more modes than the fit of the tail can hold.
local BREADTH, NARROWEST, WIDEST = 1.2, 0.35, 0.55
local MOST_STEPS, BEYOND = 1e8, 100

---A slab across the whole cell.
---@param layout Layout
---@param from number
---@param to number
---@param material fq.material
---@return fq.shape
function port_cell.slab(layout, from, to, material)
  local dimensions, normal = layout.cell.grid.dimensions, layout.normal
  local size, rotation = { table.unpack({ math.huge, math.huge, math.huge }, 1, dimensions) }, nil
  local axis = 1
  for a = 2, dimensions do axis = math.abs(normal[a]) > math.abs(normal[axis]) and a or axis end
  size[axis] = math.abs(to - from)
  local upright = vector.scale(normal, normal[axis] > 0 and 1 or -1)
  local next_axis, last_axis = axis % 3 + 1, (axis + 1) % 3 + 1
  local about = { [axis] = 0, [next_axis] = -upright[last_axis], [last_axis] = upright[next_axis] }
  if vector.norm(about) > 0 then
    local angle = math.atan(vector.norm(about), upright[axis])
    rotation = dimensions == 3 and { axis = about, angle = angle } or (about[3] > 0 and angle or -angle)
  end
  local center = vector.resize(vector.scale(normal, (from + to) / 2), dimensions)
  return fq.block { center = center, size = size, rotation = rotation, material = material }
end

---The gaps keep the cells that the user's grid has there, so that they refine with it; its last cell then repeats.
---@param self PortCell
---@param job NetworkJob
---@param sides PortSide[]
---@return fq.cell
local function build_cell(self, job, sides)
  local layout = self.layout
  local cell = layout.cell
  local geometry, walls, fields = {}, {}, #job.polarizations == 1 and FIELDS_OF[job.polarizations[1]] or "full"
  for _, shape in ipairs(cell.geometry) do
    local is_idle = shape.kind == "lumped" and fields ~= "full" and (shape.direction == "z") ~= (fields == "Ez")
    geometry[#geometry + 1] = not is_idle and shape or nil
  end
  local reaches, wall = { 0, 0 }, job.pml and fq.pml { cells = job.pml } or fq.pmc()
  for side, orders in ipairs(sides) do
    reaches[side] = orders.gap + (job.pml or 0) + self.depths[side]
    -- The medium goes on to the wall, also where the user's cell has ended; and so far that no conductor is a foil.
    local known = (side == 1 and layout.planes[1] or cell.grid.cells[layout.axis] - layout.planes[2]) - survey.MARGIN
    geometry[#geometry + 1] = port_cell.slab(layout, layouts.height(layout, side, math.max(1, known - 1)),
      layouts.height(layout, side, math.max(reaches[side], known) + BEYOND), layout.materials[side])
    if not job.pml and self.depths[side] == 0 then
      local sheet = fq.sheet { R = port_cell.IMPEDANCE / self.conductances[side] }
      geometry[#geometry + 1] = port_cell.slab(layout, self.heights[side], self.heights[side], sheet)
    end
  end
  for a = 1, cell.grid.dimensions do
    walls[boundaries.AXES[a]] = a == layout.axis and { low = wall, high = layout.wall or wall } or fq.pbc()
  end
  return cell:with {
    grid = regrid.between(cell.grid, layout.axis, layout.planes[1] - reaches[1], layout.planes[2] + reaches[2]),
    boundaries = walls, geometry = geometry, polarization = fields,
    band = cell.band or { job.frequencies:min(), job.frequencies:max() },
  }
end

---A pulse that is strong all over the band, and as short as it can be without ringing the cell far above it.
---@param self PortCell
---@param job NetworkJob
---@param is_real boolean
---@return fq.waveform
---@return integer every The steps between samples that keep its aliases out of the band.
function port_cell.pulse(self, job, is_real)
  local fmin, fmax, limit = job.frequencies:min(), job.frequencies:max(), LIMIT[job.precision]
  local middle = (fmin + fmax) / 2
  local usual = math.max(NARROWEST * middle, math.min(WIDEST * middle, BREADTH / self.longest_crossing))
  local half = math.max(fmax - middle, usual, math.min(2 * middle, 1 / (8 * self.longest_crossing)))
  local pulse = fq.gaussian { fmax = 2 * half * math.sqrt(6) / EDGE, real = is_real }
  pulse.frequency, pulse.delay, pulse.duration = middle, limit * pulse.width, 2 * limit * pulse.width
  if pulse.duration > MOST_STEPS * self.dt then
    check.fail("%s: at %g Hz a pulse takes %.3g time steps of this grid; are the frequencies in Hz?", self.layout.call,
      fmax, pulse.duration / self.dt)
  end
  local rate = fmax + half * limit / EDGE + (is_real and middle or 0)
  return pulse, math.max(1, math.floor(1 / (rate * self.dt)))
end

---A wave vector in the plane, in the user's frame.
---@param layout Layout
---@param q number[]
---@return number[]
function port_cell.wavevector(layout, q)
  return vector.add(vector.scale(layout.tangents[1], q[1]), layout.tangents[2], q[2])
end

---@param job NetworkJob
---@param sides PortSide[]
---@return PortCell
function port_cell.new(job, sides)
  local layout = job.layout
  local self = { layout = layout, ports = {}, heights = {}, conductances = {}, depths = {} }
  self.gauges = job.pml and { { heights = layout.inner }, { heights = {}, is_current = true } }
    or { { heights = self.heights } }
  for side, orders in ipairs(sides) do
    local half_space = job.media[side]
    self.heights[side] = layouts.height(layout, side, job.pml and port_cell.FEED_CELLS or orders.gap)
    if job.pml then self.gauges[2].heights[side] = layouts.height(layout, side, 0.5) end
    self.conductances[side] = math.max(LEAST_CONDUCTANCE, (half_space.index / half_space.mu):abs():min())
    self.depths[side] = 0
    if layout.cell:is_conductor(layout.materials[side]) then
      local skin = layout.materials[side]:skin_depth(job.frequencies:min())
      self.depths[side] = math.min(BEYOND, math.ceil(layouts.SKINS * skin / layouts.width(layout, side, orders.gap)))
    end
    for _, polarization in ipairs(job.polarizations) do
      for i, m in ipairs(orders.m) do
        local g = { line.order_vector(layout.reciprocal, m, orders.n[i]) }
        self.ports[#self.ports + 1] = { side = side, tangent = TANGENT_OF[polarization], g = g }
      end
    end
  end
  for _, tap in ipairs(job.taps or {}) do self.ports[#self.ports + 1] = tap end
  self.cell = build_cell(self, job, sides)
  budget.check_memory(self.cell, job.precision, false)
  self.dt = math.min(self.cell:time_step(port_cell.wavevector(layout, line.at(job.line, job.low))),
    self.cell:time_step(port_cell.wavevector(layout, line.at(job.line, job.high))))
  self.frequencies = compensation.frequencies(job.line.tuning, job.frequencies, self.dt)
  local size, slowness = self.cell.grid.size, layout.index / fq.c0
  local thickness = layout.inner[2] - layout.inner[1]
  self.crossing = thickness * slowness + (size[layout.axis] - thickness) / fq.c0
  self.longest_crossing = slowness * (#layout.reciprocal > 0 and math.max(table.unpack(size)) or size[layout.axis])
  return self
end

return port_cell
