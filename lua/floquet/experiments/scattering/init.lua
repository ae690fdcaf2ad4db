-- fq.scattering: reflection and transmission of plane waves. doc/scattering.md describes the method.
local fq = require "floquet"
local Scattering = require "floquet.experiments.scattering.result"
local check = require "floquet.check"
local class = require "floquet.class"
local direct = require "floquet.experiments.scattering.direct"
local layer = require "floquet.experiments.scattering.layer"
local layouts = require "floquet.experiments.scattering.layout"
local line = require "floquet.experiments.scattering.line"
local medium = require "floquet.medium"
local tables = require "floquet.experiments.scattering.tables"
local waves = require "floquet.experiments.scattering.waves"

local CALL = "fq.scattering"
-- A Yee grid carries no wave with fewer than π cells to a wavelength, and none faithfully near that.
local FEWEST_CELLS_PER_WAVELENGTH = 4
-- The impedances must be this much better than the amplitudes, and more so towards grazing incidence.
local MARGIN, LEAST_COSINE = 6, 0.1
-- In a band wider than this ratio, the low end of the pulse drowns in the rounding of single precision.
local WIDEST_SINGLE = 300
local MOST_PASSES = 8
-- The energy balance that is accepted without further work, in tolerances.
local BALANCE = 1.5
-- Sums of cells over all runs that take seconds, and many minutes; and the factor that makes PML worth a try.
local AFFORDABLE_CELLS, MOST_CELLS, SAVING = 2e6, 1e8, 4

---@type Validator
local function plane_pair(value, name)
  if class.name_of(value) == "table" and value[1] == nil then
    return check.options(name, value, { front = check.optional(check.number), back = check.optional(check.number) })
  end
  local list = check.list(check.number, 1, 2)(value, name)
  return { front = list[1], back = list[2] or list[1] }
end

local SCHEMA = {
  cell = check.instance "fq.cell",
  frequencies = check.list(check.positive, 1),
  theta = check.optional(check.list(Scattering._check_angle, 1), { 0 }),
  phi = check.optional(check.that("an angle in radians, within a full turn (degrees need * fq.units.deg)", function(v)
    return type(v) == "number" and math.abs(v) <= 2 * math.pi + 1e-9
  end), 0),
  planes = check.optional(plane_pair, {}),
  polarization = check.optional(check.list(check.one_of("s", "p"), 1, 2), { "s", "p" }),
  side = check.optional(check.one_of("front", "back"), "front"),
  method = check.optional(check.one_of("ports", "pml")),
  evanescent = check.optional(check.nonnegative, 0),
  tolerance = check.optional(check.that("from 1e-6 to 0.1", function(v)
    return type(v) == "number" and v >= 1e-6 and v <= 0.1
  end), 1e-3),
  time = check.optional(check.positive),
  precision = check.optional(check.one_of("single", "double")),
}

---@param cell fq.cell
---@param frequencies fq.array
local function check_resolution(cell, frequencies)
  local fmax, spacing = frequencies:max(), 0
  for a, cells in ipairs(cell.grid.cells) do
    if cells > 1 then spacing = math.max(spacing, cell.grid.spacing[a]) end
  end
  local cells = fq.c0 / (fmax * medium.max_index(cell, fmax) * spacing)
  if cells < FEWEST_CELLS_PER_WAVELENGTH then
    check.fail("%s: the grid cannot carry the frequency %g Hz, whose wavelength in the densest material is %.2g cells; "
      .. "use a spacing of %.2g m or less", CALL, fmax, cells, spacing * cells / 10)
  end
end

---A result with all but its model and its tables.
---@param options ScatteringOptions
---@param layout Layout
---@param frequencies fq.array
---@return fq.scattering
local function outline(options, layout, frequencies)
  local materials, faces = medium.materials(layout.cell), { front = layout.faces[1], back = layout.faces[2] }
  local self = setmetatable({
    frequencies = frequencies, theta = fq.array(options.theta), phi = options.phi, side = options.side,
    polarizations = options.polarization[1] == options.polarization[2] and { options.polarization[1] }
      or options.polarization,
    faces = faces, planes = { front = options.planes.front or faces.front, back = options.planes.back or faces.back },
    tolerance = options.tolerance, media = {}, normal = layout.normal, tangents = layout.tangents,
    reciprocal = layout.reciprocal, is_lossless = layouts.is_lossless(materials, layout.cell.geometry),
    has_gain = false,
  }, Scattering)
  for _, material in ipairs(materials) do self.has_gain = self.has_gain or material.gain end
  for side, material in ipairs(layout.materials) do self.media[side] = waves.half_space(material, frequencies) end
  return self
end

---Simulates, and samples further until every case meets the tolerance.
---@param self fq.scattering
---@param samplers NetworkSampler[]
local function sample(self, samplers)
  self.model = layer.simulate(samplers)
  for pass = 1, MOST_PASSES do
    local errors, imbalances = tables.fill(self)
    local poor, tolerance, has_added = errors:gt(self.tolerance):find(), self.tolerance / 2, false
    if #poor == 0 then poor, tolerance = imbalances:gt(BALANCE * self.tolerance):find(), self.tolerance / 20 end
    for _, sampler in ipairs(#poor > 0 and pass < MOST_PASSES and samplers or {}) do
      has_added = sampler:refine(poor, tolerance) or has_added
    end
    if not has_added then return end
  end
end

---@param self fq.scattering
---@param samplers NetworkSampler[]
---@param task table
---@param precision? string The user's.
local function solve_by_ports(self, samplers, task, precision)
  sample(self, samplers)
  if self.errors.balance <= BALANCE * self.tolerance or self.errors.unsettled > self.tolerance then return end
  -- A resonance has magnified what the sheets took, or what the runs left out.
  local settings, excess = self._settings, math.min(10 * self.errors.balance / self.tolerance, 1000)
  settings.leak, settings.settled = settings.leak / excess, settings.settled / excess
  settings.precision = precision or "double"
  sample(self, layer.plan(settings, task))
end

---Ports are exact, but a cell with many orders needs many runs. PML is tried first where it saves much, and its
---answer stands if it is good or if ports are out of reach.
---@param self fq.scattering
---@param task table
---@param options ScatteringOptions
local function solve(self, task, options)
  local samplers, cost = options.method ~= "pml" and layer.plan(self._settings, task) or {}, 0
  for _, sampler in ipairs(samplers) do cost = cost + sampler:cost() end
  local is_free = not options.method and options.evanescent == 0 and cost > AFFORDABLE_CELLS
  if options.method == "pml" or is_free and cost > SAVING * direct.cost(self._settings, task) then
    self.model = direct.simulate(self._settings, task)
    tables.fill(self)
    local worst = math.max(self.errors.balance, self.errors.unsettled, self.errors.grazing)
    if options.method == "pml" or worst <= 2 * self.tolerance or cost > MOST_CELLS then return end
  end
  solve_by_ports(self, samplers, task, options.precision)
end

---@class ScatteringOptions
---@field cell fq.cell One axis is open: `fq.pml` at its low end, and `fq.pml` or a wall at its high end. The others are
---periodic. Both ends must be uniform. The cell's own `polarization` and `k` play no part.
---@field frequencies number|number[]|fq.array Hz.
---@field theta? number|number[]|fq.array Radians from the open axis, in the medium of incidence. Default 0.
---@field phi? number The direction of the plane of incidence, from the first periodic axis. Default 0.
---@field planes? number[] `{ front, back }`: where r and t are referred to, as coordinates along the open axis.
---Default: where the structure begins and ends.
---@field polarization? "s"|"p" Computes only this one, which halves the time in 1D and 2D. Default: both.
---@field side? "front"|"back" Where the wave comes from. Default "front", the low end.
---@field tolerance? number The error that the method may add to that of the grid, in an amplitude. Default 1e-3.
---@field method? "ports"|"pml" Ports hold at any angle, and give the whole scattering matrix. PML needs runs for each
---wave vector but none for each order, and fails for orders near grazing. Default: ports, unless the cell is large.
---@field evanescent? number `result:matrix` then has all orders that decay no faster than this, in 1/m.
---@field time? number The longest that one run may last, s. Default: 3000 periods. Most end far sooner.
---@field precision? "single"|"double" Default: single, unless the band or the tolerance needs more.

---Reflection, transmission and diffraction of plane waves by a periodic structure, at every pair of a frequency and an
---angle. It needs no empty run, and chooses the wave vectors and the lengths of its runs itself.
---@param options ScatteringOptions
---@return fq.scattering
function fq.scattering(options)
  options = check.options(CALL, options, SCHEMA)
  local frequencies, tolerance = fq.array(options.frequencies), options.tolerance
  local layout = layouts.of(options.cell, frequencies:max())
  check_resolution(layout.cell, frequencies)
  medium.warn_of_long_inductors(layout.cell, frequencies:max())
  local self = outline(options, layout, frequencies)
  local task = { direction = line.direction(self.phi), offset = { 0, 0 }, evanescent = options.evanescent }
  task.lit = self:_lit(nil, CALL)
  task.rows, task.s = tables.cases(self)
  local needs_double = frequencies:max() > WIDEST_SINGLE * frequencies:min() or tolerance < 1e-4
  local settings = {
    layout = layout, frequencies = frequencies, media = self.media, polarizations = self.polarizations,
    tolerance = tolerance, leak = tolerance, time = options.time,
    settled = tolerance * math.max(self.theta:cos():min(), LEAST_COSINE) / MARGIN,
    precision = options.precision or needs_double and "double" or "single",
  }
  self._settings = settings
  solve(self, task, options)
  tables.judge(self, CALL)
  return self
end
