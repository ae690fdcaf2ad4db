-- The cell that is simulated: the structure between two resistive sheets, on which each order is a port.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local line = require "floquet.solvers.ports.line"
local regrid = require "floquet.solvers.ports.regrid"
local tuning = require "floquet.solvers.ports.compensation"
local vector = require "floquet.numeric.vector"

local fixture = {}

---One tangential component of one order on one sheet.
---@class Port
---@field side integer
---@field tangent integer
---@field g number[] The order's wave vector.

---A lumped port of the structure. It is scaled like the others, and its own resistor has an impedance of 1.
---@class Tap
---@field source fun(cell: fq.cell, waveform: fq.waveform, current: number|fq.complex): fq.source
---@field probe fun(cell: fq.cell): fq.probe
---@field image fun(cell: fq.cell, axis: integer): Tap?, integer? The tap that mirrors it, and with which sign.

---@class Fixture
---@field layout Layout
---@field cell fq.cell
---@field ports (Port|Tap)[] By side, then polarization, then order; then the taps.
---@field heights number[] Of the sheets.
---@field conductances number[] Of the sheets, in units of the admittance of vacuum.
---@field frequencies fq.array At which it is measured.
---@field pulse fq.waveform
---@field dt number
---@field every integer Steps between samples.
---@field crossing number The time that light takes to cross it.

local IMPEDANCE = fq.mu0 * fq.c0
local TANGENT_OF, FIELDS_OF = { s = 2, p = 1 }, { s = "Ez", p = "Hz" }
-- The pulse's spectrum is exp(−x²), with x = EDGE at the ends of its band, and nothing from x = LIMIT on.
-- In time it is cut as many widths from its peak.
local EDGE, LIMIT = 1.3, { single = 4, double = 5 }
-- Half of its band, at least, as a part of the middle frequency.
local NARROWEST = 0.35
local MOST_STEPS = 1e8

---A slab across the whole cell.
---@param layout Layout
---@param from number
---@param to number
---@param material fq.material
---@return fq.shape
function fixture.slab(layout, from, to, material)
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

---@param self Fixture
---@param job NetworkJob
---@return fq.cell
local function build_cell(self, job)
  local layout = self.layout
  local cell, spacing = layout.cell, layout.cell.grid.spacing[layout.axis]
  local geometry, walls, fields = {}, {}, #job.polarizations == 1 and FIELDS_OF[job.polarizations[1]] or "full"
  for _, shape in ipairs(cell.geometry) do
    local is_idle = shape.kind == "lumped" and fields ~= "full" and (shape.direction == "z") ~= (fields == "Ez")
    geometry[#geometry + 1] = not is_idle and shape or nil
  end
  local ends, wall = { nil, layout.inner[2] }, job.pml and fq.pml { cells = job.pml } or fq.pmc()
  for side, height in ipairs(self.heights) do
    local outward = side == 1 and -spacing or spacing
    ends[side] = height + outward * (job.pml and job.pml + 2 or 0)
    -- The medium goes on to the wall, also where the user's cell has ended.
    local from, to = layout.inner[side] + outward, ends[side] + 2 * outward
    geometry[#geometry + 1] = fixture.slab(layout, from, to, layout.materials[side])
    if not job.pml then
      local sheet = fq.sheet { R = IMPEDANCE / self.conductances[side] }
      geometry[#geometry + 1] = fixture.slab(layout, height, height, sheet)
    end
  end
  for a = 1, cell.grid.dimensions do
    walls[boundaries.AXES[a]] = a == layout.axis and { low = wall, high = layout.wall or wall } or fq.pbc()
  end
  return cell:with {
    grid = regrid.between(cell.grid, layout.axis, ends[1], ends[2]), boundaries = walls, geometry = geometry,
    polarization = fields,
  }
end

---A pulse that is strong all over the band, and as short as it can be without ringing the box far above it.
---@param job NetworkJob
---@param longest_crossing number
---@return fq.waveform
---@return number rate Samples per second that keep its aliases out of the band.
local function choose_pulse(job, longest_crossing)
  local fmin, fmax, limit = job.frequencies:min(), job.frequencies:max(), LIMIT[job.precision]
  local middle = (fmin + fmax) / 2
  local half = math.max(fmax - middle, NARROWEST * middle, math.min(2 * middle, 1 / (8 * longest_crossing)))
  local pulse = fq.gaussian { fmax = 2 * half * math.sqrt(6) / EDGE }
  pulse.frequency, pulse.delay, pulse.duration = middle, limit * pulse.width, 2 * limit * pulse.width
  return pulse, fmax + half * limit / EDGE
end

---A wave vector in the plane, in the user's frame.
---@param layout Layout
---@param q number[]
---@return number[]
function fixture.wavevector(layout, q)
  return vector.add(vector.scale(layout.tangents[1], q[1]), layout.tangents[2], q[2])
end

---@param job NetworkJob
---@param sides PortSide[]
---@return Fixture
function fixture.new(job, sides)
  local layout, fmax = job.layout, job.frequencies:max()
  local self = { layout = layout, ports = {}, heights = {}, conductances = {} }
  for side, orders in ipairs(sides) do
    local half_space, gap = job.media[side], orders.gap * layout.cell.grid.spacing[layout.axis]
    self.heights[side] = layout.inner[side] + (side == 1 and -gap or gap)
    self.conductances[side] = math.max(0.1, (half_space.index / half_space.mu):abs():min())
    for _, polarization in ipairs(job.polarizations) do
      for i, m in ipairs(orders.m) do
        local g = { line.order_vector(layout.reciprocal, m, orders.n[i]) }
        self.ports[#self.ports + 1] = { side = side, tangent = TANGENT_OF[polarization], g = g }
      end
    end
  end
  for _, tap in ipairs(job.taps or {}) do self.ports[#self.ports + 1] = tap end
  self.cell = build_cell(self, job)
  self.dt = math.min(self.cell:time_step(fixture.wavevector(layout, line.at(job.line, job.low))),
    self.cell:time_step(fixture.wavevector(layout, line.at(job.line, job.high))))
  self.frequencies = tuning.frequencies(job.line.tuning, job.frequencies, self.dt)
  local size, slowness = self.cell.grid.size, layout.cell:max_index(fmax) / fq.c0
  local thickness = layout.inner[2] - layout.inner[1]
  self.crossing = thickness * slowness + (size[layout.axis] - thickness) / fq.c0
  local pulse, rate = choose_pulse(job,
    slowness * (#layout.reciprocal > 0 and math.max(table.unpack(size)) or size[layout.axis]))
  if pulse.duration > MOST_STEPS * self.dt then
    check.fail("at %g Hz a pulse takes %.3g time steps of this grid; are the frequencies in Hz?", fmax,
      pulse.duration / self.dt)
  end
  self.pulse, self.every = pulse, math.max(1, math.floor(1 / (rate * self.dt)))
  return self
end

---The options that a port's source and its probe share.
---@param self Fixture
---@param port Port
---@param k number[] In the plane.
---@return table
function fixture.placed(self, port, k)
  local layout, grid = self.layout, self.cell.grid
  local options = {
    frame = "grid", component = "E" .. boundaries.AXES[layout.across[port.tangent]],
    center = vector.resize(grid:to_box(grid.center), grid.dimensions), size = {}, k = {},
  }
  options.center[layout.axis], options.size[layout.axis], options.k[layout.axis] = self.heights[port.side], 0, 0
  for i = 1, grid.dimensions - 1 do
    options.size[layout.across[i]], options.k[layout.across[i]] = math.huge, k[i] + port.g[i]
  end
  return options
end

---A simulation that feeds currents into some ports, in units that make the ratio of a port's voltage to the pulse an
---impedance over that of vacuum.
---@param self Fixture
---@param k number[] In the plane.
---@param currents table<integer, number|fq.complex> By port.
---@param probes fq.probe[]
---@param job NetworkJob
---@return fq.simulation
function fixture.simulation(self, k, currents, probes, job)
  local sources, grid = {}, self.cell.grid
  local area = (grid.size[self.layout.across[1]] or 1) * (grid.size[self.layout.across[2]] or 1)
  for i, port in ipairs(self.ports) do
    if currents[i] and port.side then
      local options = fixture.placed(self, port, k)
      options.waveform, options.amplitude = self.pulse, -currents[i] / (IMPEDANCE * area)
      sources[#sources + 1] = fq.source(options)
    elseif currents[i] then
      sources[#sources + 1] = port.source(self.cell, self.pulse, currents[i])
    end
  end
  return fq.simulation {
    cell = self.cell, k = fixture.wavevector(self.layout, k), dt = self.dt, sources = sources, probes = probes,
    precision = job.precision, fmax = job.frequencies:max(),
  }
end

return fixture
