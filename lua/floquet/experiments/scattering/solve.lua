-- The scattering result of a cell on one grid.
local fq = require "floquet"
local Scattering = require "floquet.experiments.scattering.result"
local direct = require "floquet.solvers.ports.direct"
local layer = require "floquet.solvers.ports.layer"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local medium = require "floquet.structure.medium"
local tables = require "floquet.experiments.scattering.tables"
local waves = require "floquet.solvers.ports.waves"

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

---A result with all but its model and its tables.
---@param options ScatteringOptions
---@param layout Layout
---@param frequencies fq.array
---@return fq.scattering
local function outline(options, layout, frequencies)
  local materials, faces = layout.cell:materials(), { front = layout.faces[1], back = layout.faces[2] }
  local self = setmetatable({
    frequencies = frequencies, theta = fq.array(options.theta), phi = options.phi, side = options.side,
    polarizations = options.polarization[1] == options.polarization[2] and { options.polarization[1] }
      or options.polarization,
    faces = faces, planes = { front = options.planes.front or faces.front, back = options.planes.back or faces.back },
    tolerance = options.tolerance, media = {}, normal = layout.normal, tangents = layout.tangents,
    reciprocal = layout.reciprocal, is_lossless = layout.cell:is_lossless(),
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
local function choose_method(self, task, options)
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

---@param options ScatteringOptions
---@param cell fq.cell On a concrete grid, with materials that are fitted to the frequencies.
---@param frequencies fq.array
---@return fq.scattering
local function solve(options, cell, frequencies)
  local tolerance = options.tolerance
  local layout = layouts.of(cell, frequencies:max())
  layout.cell:check_resolution(frequencies, CALL, FEWEST_CELLS_PER_WAVELENGTH)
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
  choose_method(self, task, options)
  return self
end

return solve
