-- The model of one simulated structure: a network for each set of polarizations that keeps to itself.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local line = require "floquet.solvers.ports.line"
local network = require "floquet.solvers.ports.network"
local tuning = require "floquet.solvers.ports.compensation"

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

---One job for each set of polarizations.
---@param settings LayerSettings
---@param task table The other fields of a NetworkJob, with `direction` and `offset` in place of `line`.
---@return NetworkJob[]
function layer.jobs(settings, task)
  local layout, jobs = settings.layout, {}
  local is_apart = layout.cell.grid.dimensions < 3 and task.direction[2] == 0 and task.offset[2] == 0
    and not layout.cell:mixes_polarizations()
  local path = line.new(layout.reciprocal, task.direction, task.offset)
  path.tuning = line.is_reversible(path) and tuning.of(layout, settings.frequencies, task.direction) or nil
  for i = 1, is_apart and #settings.polarizations or 1 do
    jobs[i] = {}
    for _, fields in ipairs { settings, task } do
      for key, value in pairs(fields) do jobs[i][key] = value end
    end
    jobs[i].polarizations, jobs[i].line = is_apart and { settings.polarizations[i] } or { "s", "p" }, path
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

---Whether the networks have been sampled around each of some places on the line.
---@param self LayerModel
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function layer.covers(self, rows, s)
  local net = self.networks[1]
  local points, low, high = line.fold(net.line, rows, s), net.nodes[1], net.nodes[#net.nodes]
  local slack = 1e-6 * math.max(-low, high)
  return points:ge(low - slack) * points:le(high + slack)
end

---@param self LayerModel
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response? response Nothing if the incident order is no port.
function layer.respond(self, rows, s, lit)
  local response = { amplitudes = {}, errors = s * 0 }
  for _, net in ipairs(self.networks) do
    local scattered = network.scatter(net, rows, s, lit)
    if not scattered then return nil end
    response.sides, response.errors = scattered.sides, response.errors:clip(network.errors(net, scattered))
    for drive, incident in ipairs(net.polarizations) do
      response.amplitudes[incident] = {}
      for side, orders in ipairs(net.sides) do
        response.amplitudes[incident][side] = {}
        for i, leaving in ipairs(net.polarizations) do
          local base = network.base(net, side, i)
          response.amplitudes[incident][side][leaving] =
            scattered.amplitudes:slice({}, { drive, drive }, { base + 1, base + #orders.m }):reshape(#rows, #orders.m)
        end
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
  for b, net in ipairs(self.networks) do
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

---@param self LayerModel
---@return PortNetwork[]
function layer.networks(self) return self.networks end

return layer
