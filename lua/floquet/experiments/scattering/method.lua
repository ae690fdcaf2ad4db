-- Finds the model of a result on one grid. Ports and PML give the same answer, within the tolerance, so the cheaper
-- one is taken. If PML falls short of it, ports follow, unless they are out of reach.
local Sampler = require "floquet.solvers.ports.sampler"
local costs = require "floquet.solvers.ports.costs"
local direct = require "floquet.solvers.ports.direct"
local layer = require "floquet.solvers.ports.layer"
local log = require "floquet.base.log"
local pml_runs = require "floquet.solvers.ports.pml_runs"
local tables = require "floquet.experiments.scattering.tables"

local MOST_PASSES = 8
-- The energy balance that is accepted without further work, in tolerances.
local BALANCE = 1.5
-- The part of their bound that the errors on a line reach: 0.06 to 0.25, measured on guided modes with Q up to 1e5.
local USUAL_SHARE = 0.1
-- Sums of cells over all runs that take seconds, and many minutes.
local AFFORDABLE_CELLS, MOST_CELLS = 2e6, 1e8
-- A result from PML is stored with its matrix if that takes seconds, or no more than this many times its own runs.
local STORING = 8
-- Spectra in single precision settle no better than this.
local FINEST_SINGLE = 1e-5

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

---The error that a sharp resonance has made of what the gaps let out and what the runs left out. Without loss the
---energy balance shows it. With loss it is estimated: a line moves by about the power that leaks, and the error of a
---run counts with the square of the field at its ports.
---@param self fq.scattering
---@return number
local function resonant_error(self)
  local settings, error = self._settings, self.errors.balance
  for _, net in ipairs(self.model.networks) do
    local bound = net.steepness * net.leak + net.magnification * settings.settled
    error = math.max(error, USUAL_SHARE * bound)
  end
  return error
end

---How a result was found, for the finer meshes of its study to follow.
---@class Approach
---@field method "ports"|"pml"
---@field sides PortSide[][] For each job.
---@field is_storable? boolean Whether a result from PML gets its matrix before it is stored.

---@param self fq.scattering
---@param method "ports"|"pml"
---@param plans (NetworkSampler|DirectPlan)[]
local function record(self, method, plans)
  self._approach = { method = method, sides = {} }
  for i, plan in ipairs(plans) do self._approach.sides[i] = plan.sides end
end

---Asks more of the gaps and the runs, if a resonance has magnified what they left out.
---@param self fq.scattering
---@param task table
---@param precision? string The user's.
---@return boolean has_changed
local function tighten(self, task, precision)
  local settings, error = self._settings, resonant_error(self)
  if error <= BALANCE * self.tolerance or self.errors.unsettled > self.tolerance then return false end
  local excess = math.min(10 * error / self.tolerance, 1000)
  settings.leak, settings.settled = settings.leak / excess, settings.settled / excess
  settings.precision = precision or settings.settled < FINEST_SINGLE and "double" or settings.precision
  task.similar = nil
  return true
end

---@param self fq.scattering
---@param task table
---@param precision? string The user's.
local function solve_by_ports(self, task, precision)
  local samplers = layer.plan(self._settings, task)
  sample(self, samplers)
  if tighten(self, task, precision) then
    samplers = layer.plan(self._settings, task)
    sample(self, samplers)
  end
  record(self, "ports", samplers)
end

---@param self fq.scattering
---@param task table
---@param plans DirectPlan[]
---@return string[] warnings Of its runs, which count only if their answer is kept.
local function solve_by_pml(self, task, plans)
  local warnings, model = log.capture(function() return direct.simulate(plans) end)
  local errors, imbalances = adopt(self, model)
  self.errors.grazing, self.errors.balance = (errors / task.slack):max(), (imbalances / task.slack):max()
  record(self, "pml", plans)
  return warnings
end

---A guided wave whose tail reaches a PML can grow. Ports are passive for every order, so they can still answer.
---@param self fq.scattering
---@param task table
---@param plans DirectPlan[]
---@param has_ports_left boolean Otherwise the growth is an error.
---@return string[]? warnings Nil if the fields have diverged.
local function try_pml(self, task, plans, has_ports_left)
  if not has_ports_left then return solve_by_pml(self, task, plans) end
  local is_solved, outcome = pcall(solve_by_pml, self, task, plans)
  if is_solved then return outcome end
  if not tostring(outcome):find("the fields diverged", 1, true) then error(outcome, 0) end
end

---@param settings LayerSettings
---@param task table
---@param plans DirectPlan[]
---@return MethodCosts
local function costs_of(settings, task, plans)
  local sum = { ports = 0, pml = 0, matrix = 0 }
  for i, job in ipairs(layer.jobs(settings, task)) do
    for name, cost in pairs(costs.of(job, Sampler.choose(job), plans[i])) do sum[name] = sum[name] + cost end
  end
  return sum
end

---@param self fq.scattering
---@param task table
---@param options ScatteringOptions
---@param approach? Approach
local function choose(self, task, options, approach)
  local settings, wanted = self._settings, options.method or approach and approach.method
  task.similar = approach and approach.sides
  if wanted == "ports" or not wanted and (options.evanescent > 0 or #self.reciprocal == 0) then
    return solve_by_ports(self, task, options.precision)
  end
  local plans = pml_runs.plan(settings, task)
  task.similar = nil
  local cost = not options.method and costs_of(settings, task, plans)
  if not wanted and cost.ports <= cost.pml then return solve_by_ports(self, task, options.precision) end
  local has_ports_left = cost and cost.ports <= MOST_CELLS
  local warnings = try_pml(self, task, plans, has_ports_left)
  if warnings and (not cost or cost.ports > 2 * cost.pml) and tighten(self, task, options.precision) then
    warnings = try_pml(self, task, pml_runs.plan(settings, task), has_ports_left)
  end
  if not warnings then return solve_by_ports(self, task, options.precision) end
  local worst = math.max(resonant_error(self), self.errors.unsettled, self.errors.grazing)
  if has_ports_left and worst > BALANCE * self.tolerance then
    return solve_by_ports(self, task, options.precision)
  end
  for _, warning in ipairs(warnings) do log.warn("%s", warning) end
  if not cost then return end
  self._approach.is_storable = cost.matrix <= math.max(AFFORDABLE_CELLS, STORING * cost.pml)
  if approach then self._approach.is_storable = approach.is_storable end
  direct.defer_ports(self.model, settings, task, self._approach.is_storable)
end

---Gives a result its model, its tables, its errors and its cost.
---@param self fq.scattering With its settings.
---@param task table
---@param options ScatteringOptions
---@param approach? Approach That of a coarser mesh, to follow.
local function find_model(self, task, options, approach)
  self._discarded = {}
  choose(self, task, options, approach)
  self._discarded = nil
  local doubt = resonant_error(self)
  if doubt > math.max(self.errors.balance, 2 * self.tolerance) then
    self.errors.unsettled = math.max(self.errors.unsettled, doubt)
  end
end

return find_model
