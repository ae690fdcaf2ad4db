-- The scattering result of a cell on one grid.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local Scattering = require "floquet.experiments.scattering.result"
local band = require "floquet.structure.materials.band"
local costs = require "floquet.solvers.ports.costs"
local direct = require "floquet.solvers.ports.direct"
local layer = require "floquet.solvers.ports.layer"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local medium = require "floquet.structure.medium"
local pml_runs = require "floquet.solvers.ports.pml_runs"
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
-- Sums of cells over all runs that take seconds, and many minutes.
local AFFORDABLE_CELLS, MOST_CELLS = 2e6, 1e8
-- A result from PML is stored with its matrix if that takes seconds, or no more than this many times its own runs.
local STORING = 8
-- Frequencies beyond the first `options.asked` only show where lines lie. An error of this many tolerances in them is
-- smooth, and moves a line by a hundredth of its width.
local SLACK = 10

---A result with all but its model and its tables.
---@param options ScatteringOptions
---@param layout Layout
---@param frequencies fq.array
---@return fq.scattering
local function outline(options, layout, frequencies)
  local materials, faces = layout.cell:materials(), { front = layout.faces[1], back = layout.faces[2] }
  local planes = layout.cell.faces or faces
  local self = setmetatable({
    frequencies = frequencies, theta = fq.array(options.theta), phi = options.phi, side = options.side,
    polarizations = options.polarization[1] == options.polarization[2] and { options.polarization[1] }
      or options.polarization,
    faces = faces, planes = { front = options.planes.front or planes.front, back = options.planes.back or planes.back },
    tolerance = options.tolerance, media = {}, normal = layout.normal, tangents = layout.tangents,
    reciprocal = layout.reciprocal, is_lossless = layout.cell:is_lossless(),
    has_gain = false, cases = options.cases,
  }, Scattering)
  for _, material in ipairs(materials) do self.has_gain = self.has_gain or material.gain end
  for side, material in ipairs(layout.materials) do self.media[side] = waves.half_space(material, frequencies) end
  return self
end

---Gives a result a model and the tables that follow from it. Its cost is that of all the models that it has had.
---@param self fq.scattering
---@param model LayerModel|Direct
---@return fq.array errors
---@return fq.array imbalances
local function adopt(self, model)
  if self.model and self.model ~= model then
    for _, net in ipairs(self.model.networks) do table.insert(self._discarded, net) end
  end
  self.model = model
  local errors, imbalances = tables.fill(self)
  self.cost = { runs = 0, steps = 0, updates = 0 }
  for _, networks in ipairs { self._discarded, model.networks } do layer.add_cost(self.cost, networks) end
  return errors, imbalances
end

---Simulates, and samples further until every case meets the tolerance.
---@param self fq.scattering
---@param samplers NetworkSampler[]
local function sample(self, samplers)
  local model = layer.simulate(samplers)
  for pass = 1, MOST_PASSES do
    local errors, imbalances = adopt(self, model)
    local poor, tolerance, has_added = errors:gt(self.tolerance):find(), self.tolerance / 2, false
    if #poor == 0 then poor, tolerance = imbalances:gt(BALANCE * self.tolerance):find(), self.tolerance / 20 end
    for _, sampler in ipairs(#poor > 0 and pass < MOST_PASSES and samplers or {}) do
      has_added = sampler:refine(poor, tolerance) or has_added
    end
    if not has_added then return end
  end
end

---How a result was found, for the finer meshes of its study to follow.
---@class Approach
---@field method "ports"|"pml"
---@field sides PortSide[][] For each job.
---@field is_storable? boolean Whether a result from PML gets its matrix before it is stored.

---@param self fq.scattering
---@param method "ports"|"pml"
---@param plans (NetworkSampler|DirectPlan)[]
---@param is_storable? boolean
local function record(self, method, plans, is_storable)
  self._approach = { method = method, sides = {}, is_storable = is_storable }
  for i, plan in ipairs(plans) do self._approach.sides[i] = plan.sides end
end

---@param self fq.scattering
---@param task table
---@param precision? string The user's.
local function solve_by_ports(self, task, precision)
  local settings = self._settings
  local samplers = layer.plan(settings, task)
  sample(self, samplers)
  if self.errors.balance > BALANCE * self.tolerance and self.errors.unsettled <= self.tolerance then
    -- A resonance has magnified what the sheets took, or what the runs left out.
    local excess = math.min(10 * self.errors.balance / self.tolerance, 1000)
    settings.leak, settings.settled = settings.leak / excess, settings.settled / excess
    settings.precision, task.similar = precision or "double", nil
    samplers = layer.plan(settings, task)
    sample(self, samplers)
  end
  record(self, "ports", samplers)
end

---@param settings LayerSettings
---@param task table
---@param plans DirectPlan[]
---@return MethodCosts
local function costs_of(settings, task, plans)
  local sum = { ports = 0, pml = 0, matrix = 0 }
  for i, job in ipairs(layer.jobs(settings, task)) do
    for method, cost in pairs(costs.of(job, Sampler.choose(job), plans[i])) do sum[method] = sum[method] + cost end
  end
  return sum
end

---Both methods give the same answer, within the tolerance, so the cheaper one is taken. If PML falls short of it, ports
---follow, unless they are out of reach.
---@param self fq.scattering
---@param task table
---@param options ScatteringOptions
---@param approach? Approach
local function choose_method(self, task, options, approach)
  local settings, method = self._settings, options.method or approach and approach.method
  task.similar = approach and approach.sides
  if method == "ports" or not method and (options.evanescent > 0 or #self.reciprocal == 0) then
    return solve_by_ports(self, task, options.precision)
  end
  local plans = pml_runs.plan(settings, task)
  task.similar = nil
  local cost = not options.method and costs_of(settings, task, plans)
  local is_storable = cost and cost.matrix <= math.max(AFFORDABLE_CELLS, STORING * cost.pml)
  if approach then is_storable = approach.is_storable end
  if method or cost.pml < cost.ports then
    local errors, imbalances = adopt(self, direct.simulate(plans))
    self.errors.grazing, self.errors.balance = (errors / task.slack):max(), (imbalances / task.slack):max()
    record(self, "pml", plans, is_storable)
    if options.method then return end
    direct.defer_ports(self.model, settings, task, is_storable)
    local worst = math.max(self.errors.balance, self.errors.unsettled, self.errors.grazing)
    if worst <= BALANCE * self.tolerance or cost.ports > MOST_CELLS then return end
  end
  solve_by_ports(self, task, options.precision)
end

---@param options ScatteringOptions
---@param cell fq.cell On a concrete grid, with materials that are fitted to the frequencies.
---@param frequencies fq.array
---@param like? fq.scattering The result on another grid of the same study, whose decisions this one follows.
---@return fq.scattering
local function solve(options, cell, frequencies, like)
  local tolerance = options.tolerance
  cell = band.fit(cell, frequencies:min(), frequencies:max())
  local layout = layouts.of(cell, frequencies, { call = CALL, grounded = like and like._settings.layout.grounded })
  layout.cell:check_resolution(frequencies, CALL, FEWEST_CELLS_PER_WAVELENGTH)
  medium.warn_of_long_inductors(layout.cell, frequencies:max())
  local self = outline(options, layout, frequencies)
  local task = { direction = line.direction(self.phi), offset = { 0, 0 }, evanescent = options.evanescent }
  task.lit = self:_lit(nil, CALL)
  task.rows, task.s = tables.cases(self)
  task.wanted, task.slack = self.polarizations, 1 + (SLACK - 1) * task.rows:gt(options.asked or #frequencies)
  local needs_double = frequencies:max() > WIDEST_SINGLE * frequencies:min() or tolerance < 1e-4
  local settings = {
    layout = layout, frequencies = frequencies, media = self.media, polarizations = self.polarizations,
    tolerance = tolerance, leak = tolerance, time = options.time,
    settled = tolerance * math.max(self.theta:cos():min(), LEAST_COSINE) / MARGIN,
    precision = options.precision or needs_double and "double" or "single",
  }
  self._settings, self._discarded = settings, {}
  local is_finer = like and cell.is_meshed
  for _, key in ipairs(is_finer and { "leak", "settled", "precision" } or {}) do settings[key] = like._settings[key] end
  choose_method(self, task, options, is_finer and like._approach or nil)
  self._discarded = nil
  return self
end

return solve
