-- The model of one simulated structure: a network for each set of polarizations that keeps to itself.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local check = require "floquet.base.check"
local compensation = require "floquet.solvers.ports.compensation"
local line = require "floquet.solvers.ports.line"
local network = require "floquet.solvers.ports.network"

local layer = {}

---@class LayerModel
---@field kind "layer"
---@field networks PortNetwork[]

---What leaves the faces when a zero-order wave of 1 comes in.
---@class Response
---@field sides Orders[]
---@field amplitudes table<string, table<string, fq.array>[]> `[polarization in][side][polarization out]`, each
---`[case][order]`. Those that are zero may be absent.
---@field errors fq.array Of each case.

---The settings that `fq.scattering` keeps, so that a cascade can simulate a layer again.
---@class LayerSettings
---@field layout Layout
---@field frequencies fq.array
---@field media HalfSpace[]
---@field polarizations string[]
---@field tolerance number
---@field leak number
---@field settled number
---@field precision "single"|"double"
---@field time? number
---@field is_lossy? boolean

---One job for each set of polarizations.
---@param settings LayerSettings
---@param task table The other fields of a NetworkJob, with `direction` and `offset` in place of `line`, and
---with `similar` for each job.
---@return NetworkJob[]
function layer.jobs(settings, task)
  local layout, jobs = settings.layout, {}
  local is_apart = layout.cell.grid.dimensions < 3 and task.direction[2] == 0 and task.offset[2] == 0
    and not layout.cell:mixes_polarizations()
  local path = line.new(layout.reciprocal, task.direction, task.offset)
  if line.is_reversible(path) then
    path.tuning = compensation.of(layout, settings.frequencies, settings.media, task.direction)
  end
  for i = 1, is_apart and #settings.polarizations or 1 do
    jobs[i] = {}
    for _, fields in ipairs { settings, task } do
      for key, value in pairs(fields) do jobs[i][key] = value end
    end
    jobs[i].polarizations, jobs[i].line = is_apart and { settings.polarizations[i] } or { "s", "p" }, path
    jobs[i].similar = task.similar and task.similar[i]
  end
  return jobs
end

---@param settings LayerSettings
---@param task table
---@return NetworkSampler[]
function layer.plan(settings, task)
  local samplers = {}
  for i, job in ipairs(layer.jobs(settings, task)) do samplers[i] = Sampler.plan(job) end
  return samplers
end

---@param samplers NetworkSampler[] From `layer.plan`.
---@return LayerModel
function layer.simulate(samplers)
  local self = { kind = "layer", networks = {} }
  for i, sampler in ipairs(samplers) do self.networks[i] = sampler:start().network end
  return self
end

---Runs what was left for later, since no wave that was asked for needs it.
---@param self LayerModel
---@return boolean has_run
function layer.complete(self)
  local has_run = false
  for _, net in ipairs(self.networks) do has_run = Sampler.complete(net) or has_run end
  return has_run
end

---Whether the networks have been sampled around each of some places on the line.
---@param self LayerModel
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function layer.covers(self, rows, s)
  local net = self.networks[1]
  return line.covers(net.line, net.nodes[1], net.nodes[#net.nodes], rows, s)
end

---@param self LayerModel
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response? response Nothing if the incident order is no port.
function layer.respond(self, rows, s, lit)
  local response = { amplitudes = {}, errors = s * 0 }
  for _, net in ipairs(self.networks) do
    -- At k = 0 the classes that were run are those of the zero order, and any other angle is another order's.
    if net.known and net.nodes[#net.nodes] == 0 and (layer.covers(self, rows, s) * s):any() then
      if not Sampler.complete(net) then return nil end
    end
    local scattered = network.scatter(net, rows, s, lit)
    if not scattered then return nil end
    response.sides, response.errors = scattered.sides, response.errors:clip(network.errors(net, scattered))
    for drive, incident in ipairs(net.polarizations) do
      if not net.known or net.known[incident] then
        response.amplitudes[incident] = network.by_side(net, scattered.amplitudes:take(drive, 2))
      end
    end
  end
  return response
end

---One wave that may enter or leave.
---@class Channel
---@field side integer
---@field m integer
---@field n integer
---@field polarization "s"|"p"
---@field kz fq.complex

---The generalised scattering matrix of each case, in blocks that do not mix.
---@param self LayerModel
---@param rows fq.array
---@param s fq.array
---@param clearance number For the errors.
---@return { amplitudes: fq.array, m: fq.array, n: fq.array, sides: integer[], polarizations: string[] }[] blocks The
---amplitudes are `[case][from][to]`, and the orders `[case][port]`.
---@return fq.array errors
function layer.matrices(self, rows, s, clearance)
  local blocks, errors = {}, s * 0
  layer.complete(self)
  for b, net in ipairs(self.networks) do
    if net.known then
      check.fail "this result was stored with the response to its incident waves alone, so it has no matrix"
    end
    local scattered = network.scatter(net, rows, s)
    local block = { amplitudes = scattered.amplitudes, sides = {}, polarizations = {} }
    for _, key in ipairs { "m", "n", "kz" } do
      block[key] = network.by_port(net, scattered, function(orders) return orders[key] end)
    end
    for side, orders in ipairs(net.sides) do
      for i, polarization in ipairs(net.polarizations) do
        for port = network.base(net, side, i) + 1, network.base(net, side, i) + #orders.m do
          block.sides[port], block.polarizations[port] = side, polarization
        end
      end
    end
    blocks[b], errors = block, errors:clip(network.errors(net, scattered, clearance))
  end
  return blocks, errors
end

---The generalised scattering matrix of one case.
---@param self LayerModel
---@param row integer
---@param s number
---@return fq.array matrix `[to][from]`.
---@return Channel[]
function layer.matrix(self, row, s)
  local blocks, channels = layer.matrices(self, fq.array { row }, fq.array { s }, 0), {}
  for _, block in ipairs(blocks) do
    for port, side in ipairs(block.sides) do
      channels[#channels + 1] = { side = side, polarization = block.polarizations[port],
        kz = fq.complex(block.kz[1][port]), m = math.tointeger(block.m[1][port]),
        n = math.tointeger(block.n[1][port]) }
    end
  end
  local matrix, last = fq.complex(fq.zeros(#channels, #channels)), 0
  for _, block in ipairs(blocks) do
    local range = { last + 1, last + #block.sides }
    matrix:set_slice(block.amplitudes[1]:transpose(), range, range)
    last = range[2]
  end
  return matrix, channels
end

---@param cost { runs: integer, steps: integer, updates: number } Added to.
---@param networks PortNetwork[]
function layer.add_cost(cost, networks)
  for _, net in ipairs(networks) do
    cost.runs, cost.steps = cost.runs + net.runs, cost.steps + net.time_steps
    cost.updates = cost.updates + (net.updates or 0)
  end
end

---@param self LayerModel
---@return PortNetwork[]
function layer.networks(self) return self.networks end

return layer
