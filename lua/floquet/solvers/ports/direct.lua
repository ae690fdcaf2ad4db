-- The model of a few cases that were run with PML (pml_runs.lua). Nothing is interpolated. Whatever else is asked later
-- is answered by ports, which are run then.
local fq = require "floquet"
local check = require "floquet.base.check"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local network = require "floquet.solvers.ports.network"
local pml_runs = require "floquet.solvers.ports.pml_runs"
local termination = require "floquet.solvers.ports.termination"

local direct = {}

---@class Direct
---@field kind "direct"
---@field lit integer
---@field rows fq.array The cases.
---@field s fq.array
---@field networks DirectNetwork[]
---@field ports? LayerModel For all other questions, once one has been asked.

---@param plans DirectPlan[]
---@return Direct
function direct.simulate(plans)
  local first = plans[1].job
  local self = { kind = "direct", lit = first.lit, rows = first.rows, s = first.s, networks = {} }
  for i, plan in ipairs(plans) do
    local job = plan.job
    local wanted = #job.polarizations > 1 and job.wanted or job.polarizations
    local net = pml_runs.simulate(plan, wanted)
    self.networks[i], net._plan = net, #job.polarizations > #wanted and plan or nil
  end
  return self
end

---Lets a model run ports for what it cannot answer itself.
---@param self Direct
---@param settings LayerSettings
---@param task table
---@param is_affordable boolean Whether that is done before it is stored, too.
function direct.defer_ports(self, settings, task, is_affordable)
  self._deferred = { settings = settings, task = task, is_affordable = is_affordable }
end

---@param self Direct
---@return LayerModel?
local function with_ports(self)
  if self._deferred and not self.ports then
    self.ports = layer.simulate(layer.plan(self._deferred.settings, self._deferred.task))
  end
  return self.ports
end

---Runs the other incident polarization, if the cell mixes the two and only one was asked for.
---@param self Direct
---@param is_for_storing? boolean Then also runs ports, if they take little time.
---@return boolean has_run
function direct.complete(self, is_for_storing)
  local has_run = false
  for _, net in ipairs(self.networks) do
    if net._plan then
      local other = pml_runs.simulate(net._plan, { net.amplitudes.s and "p" or "s" })
      for polarization, values in pairs(other.amplitudes) do net.amplitudes[polarization] = values end
      net.residuals, net.unsettled = net.residuals:clip(other.residuals), math.max(net.unsettled, other.unsettled)
      net._plan, has_run = nil, true
    end
  end
  if is_for_storing and self._deferred and self._deferred.is_affordable then with_ports(self) end
  return self.ports and layer.complete(self.ports) or has_run
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@return fq.array cases 0 for those that were not run.
local function find_cases(self, rows, s)
  local by_row, cases = {}, {}
  for case, row in ipairs(self.rows) do
    by_row[row] = by_row[row] or {}
    table.insert(by_row[row], case)
  end
  for i, row in ipairs(rows) do
    cases[i] = 0
    for _, case in ipairs(by_row[row] or {}) do
      if math.abs(self.s[case] - s[i]) <= 1e-9 * math.abs(s[i]) then cases[i] = case end
    end
  end
  return fq.array(cases)
end

---Whether ports, if they were run, would have been sampled around each of some places on the line.
---@param self Direct
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
local function ports_cover(self, rows, s)
  if self.ports then return layer.covers(self.ports, rows, s) end
  if not self._deferred then return s * 0 end
  local path = layer.jobs(self._deferred.settings, self._deferred.task)[1].line
  local own = line.fold(path, self.rows, self.s)
  return line.covers(path, own:min(), own:max(), rows, s)
end

---@param response Response
---@param net DirectNetwork
---@param cases fq.array
---@param described table<string, fq.array>
local function add_network(response, net, cases, described)
  for i, side in ipairs(net.sides) do response.sides[i] = termination.orders(net, side, described) end
  for incident, all in pairs(net.amplitudes) do
    response.amplitudes[incident] = network.by_side(net, all:take(cases))
  end
  response.errors = response.errors:clip(net.residuals:take(cases))
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response? response Nothing unless these cases were run, or ports can answer.
function direct.respond(self, rows, s, lit)
  local cases = find_cases(self, rows, s)
  if lit ~= self.lit or not cases:all() then
    return ports_cover(self, rows, s):any() and layer.respond(with_ports(self), rows, s, lit) or nil
  end
  local response = { sides = {}, amplitudes = {}, errors = s * 0 }
  for _, net in ipairs(self.networks) do
    local described = termination.cases(net, rows, s)
    if net.voltages then
      require("floquet.solvers.ports.stored_voltages").add_network(response, net, net.voltages:take(cases), described,
        lit)
    else
      add_network(response, net, cases, described)
    end
  end
  return response
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function direct.covers(self, rows, s) return (find_cases(self, rows, s) + ports_cover(self, rows, s)):gt(0) end

---@param self Direct
---@param row integer
---@param s number
---@return fq.array matrix
---@return Channel[]
function direct.matrix(self, row, s)
  if not with_ports(self) then
    check.fail 'result:matrix: with PML only the incident wave is driven; give fq.scattering method = "ports"'
  end
  return layer.matrix(self.ports, row, s)
end

---@param self Direct
---@return PortNetwork[]
function direct.networks(self) return self.networks end

return direct
