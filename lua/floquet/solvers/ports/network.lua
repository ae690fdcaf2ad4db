-- A structure as a network: its impedance matrix between the sheets, V = Z J, sampled along a line of wave vectors.
-- That matrix has no branch points, so it is what gets interpolated. The half spaces (termination.lua) give the wave
-- into each port as A V + B J and that out of it as C V + D J, with diagonal A to D, and so the scattering matrix is
--
--     S = (C Z + D) (A Z + B)⁻¹.
local fq = require "floquet"
local core = require "floquet.core.network"
local gap = require "floquet.solvers.ports.gap"
local line = require "floquet.solvers.ports.line"
local termination = require "floquet.solvers.ports.termination"
local waves = require "floquet.solvers.ports.waves"

local network = {}

---@class NetworkSide : PortSide
---@field medium HalfSpace
---@field on_grid HalfSpace The medium as the time steps have it.
---@field conductance number Of the sheet.
---@field depth number From the inner plane to the face of the structure.
---@field sections? Section[] The cells of the gap, from the inner plane outwards. Default: `gap` cells of width 1.
---@field load? Section[] Further cells, up to a magnetic wall, in place of the sheet.
---@field inner_width? number That of the cell inside the inner plane. Default 1.
---@field grounded? fq.array 1 at the frequencies at which no wave enters the medium.

---@class PortNetwork
---@field frequencies fq.array
---@field simulated fq.array The frequencies at which the samples were taken.
---@field polarizations string[] One, or "s" and "p".
---@field reciprocal number[][]
---@field line Line
---@field steps number[] The spacing along the tangents.
---@field spacing number That along the normal, at the front face: the unit of the sides' widths.
---@field dt number
---@field sides NetworkSide[]
---@field taps? integer The number of lumped ports, which come last.
---@field tap_load? number The conductance of their own resistors. Default 1.
---@field has_twin_sides boolean Whether the two differ at most in depth.
---@field evanescent number Orders that decay no faster than this, in 1/m, are ports.
---@field nodes number[] The points of the line that were simulated, rising.
---@field samples fq.array[] The impedances there.
---@field unsettled number
---@field runs integer
---@field time_steps integer
---@field updates? number Of cells.
---@field leak? number See `PortSide`.
---@field steepness? number See `Measured`.
---@field magnification? number See `network.magnification`.
---@field is_matched? boolean Whether evanescent orders see the grid's own admittance; see termination.lua.
---@field known? table<string, boolean> Set if only the classes of symmetry of these incident polarizations were run.

---The orders on one side, for some cases.
---@class Orders : Modes
---@field m fq.array `[case][order]`.
---@field n fq.array

---@class Scattered
---@field sides Orders[]
---@field amplitudes fq.array Of the waves that leave the faces, `[case][drive][port]`.
---@field errors fq.array What interpolation may have added to them.
---@field driven fq.array The place of each drive's port in a flattened `[case][port]`.

-- The rounding of single precision, over a run.
local LEAST_NOISE = 1e-6

---Adds the taps to the pieces. The current into the structure is J less that of the tap's resistor, which sees the
---mean voltage over a time step.
---@param self PortNetwork
---@param rows fq.array
---@param pieces table<string, fq.array[]>
local function terminate_taps(self, rows, pieces)
  local zero = fq.zeros(#rows, self.taps)
  local resistor = zero + (waves.column(self.simulated, rows) * (math.pi * self.dt)):cos() * (self.tap_load or 1)
  for name, piece in pairs {
    in_voltage = (1 - resistor) / 2, in_current = zero + 0.5, out_voltage = (1 + resistor) / 2,
    out_current = zero - 0.5, feed = zero + 1, direct = zero,
  } do
    table.insert(pieces[name], piece)
  end
end

---The nodes and the samples; also their images at −k, if those have the same ports.
---@param self PortNetwork
---@return number[] nodes
---@return fq.array[] samples
local function all_samples(self)
  local has_images = line.is_reversible(self.line) and self.nodes[1] < self.nodes[#self.nodes] / 2
  for _, side in ipairs(self.sides) do has_images = has_images and #side.m == 1 end
  local nodes, samples = {}, {}
  for i = has_images and #self.nodes or 0, self.nodes[1] == 0 and 2 or 1, -1 do
    nodes[#nodes + 1], samples[#nodes + 1] = -self.nodes[i], self.samples[i]:transpose(1, 3, 2)
  end
  local count = #self.nodes
  return table.move(self.nodes, 1, count, #nodes + 1, nodes), table.move(self.samples, 1, count, #samples + 1, samples)
end

---The number of the port before the first of a side and a polarization.
---@param self PortNetwork
---@param side integer
---@param polarization integer Its place in `self.polarizations`.
---@return integer
function network.base(self, side, polarization)
  return (side == 2 and #self.sides[1].m * #self.polarizations or 0) + (polarization - 1) * #self.sides[side].m
end

---@param self PortNetwork
---@param values fq.array `[case][port]`.
---@return table<string, fq.array>[] parts `[side][polarization]`, each `[case][order]`.
function network.by_side(self, values)
  local parts = {}
  for side, orders in ipairs(self.sides) do
    parts[side] = {}
    for i, polarization in ipairs(self.polarizations) do
      local base = network.base(self, side, i)
      parts[side][polarization] = values:slice({}, { base + 1, base + #orders.m })
    end
  end
  return parts
end

---The ports that are driven, `[case][drive]`: the taps if there are any, or the zero order of one side, or all.
---@param self PortNetwork
---@param sides Orders[]
---@param lit? integer
---@param ports integer
---@return fq.array?
local function driven_ports(self, sides, lit, ports)
  local count = #sides[1].m
  if self.taps then return fq.zeros(count, 1) + fq.range(ports - self.taps + 1, ports) end
  if not lit then return fq.zeros(count, 1) + fq.range(1, ports) end
  local is_zero, bases = sides[lit].m:eq(0) * sides[lit].n:eq(0), {}
  if is_zero:sum() < count then return nil end
  for i = 1, #self.polarizations do bases[i] = network.base(self, lit, i) end
  return is_zero:argmax(2):reshape(count, 1) + bases
end

---Drives the network with waves whose electric field is 1 at its faces.
---@param self PortNetwork
---@param rows fq.array The index of each case's frequency.
---@param s fq.array Its place on the line.
---@param lit? integer The side whose zero order comes in, in each polarization. Default: every port in turn.
---@return Scattered? scattered Nothing if that order is no port.
function network.scatter(self, rows, s, lit)
  local count, points, signs, turns = #rows, line.fold(self.line, rows, s)
  local cases = termination.cases(self, rows, s, signs, turns)
  local sides, pieces, paired, parts = {}, {}, {}, nil
  for i, side in ipairs(self.sides) do
    local front = self.sides[1]
    local is_twin = i == 2 and self.has_twin_sides and math.abs(side.depth - front.depth) < 1e-9 * self.spacing
    sides[i] = sides[1]
    if not is_twin then sides[i], parts = termination.of(self, side, cases, gap.from_sheet) end
    for name, list in pairs(parts) do
      pieces[name] = pieces[name] or {}
      table.move(list, 1, #list, #pieces[name] + 1, pieces[name])
    end
    for order = 1, parts.cosines and #side.m or 0 do
      table.move({ network.base(self, i, 1) + order, network.base(self, i, 2) + order }, 1, 2, #paired + 1, paired)
    end
  end
  if self.taps then terminate_taps(self, rows, pieces) end
  local nodes, samples = all_samples(self)
  local ports, none = samples[1]:shape()[2], fq.zeros(0)
  local task = {
    nodes = fq.array(nodes), samples = samples, noise = math.max(LEAST_NOISE, math.min(self.unsettled, 1e-3) / 3),
    rows = rows, points = points, is_transposed = signs:lt(0), pairs = #paired > 0 and fq.array(paired) or none,
    cosines = none, sines = none, driven = driven_ports(self, sides, lit, ports),
  }
  if not task.driven then return nil end
  for name, list in pairs(pieces) do task[name] = fq.concat(list, 2) end
  local amplitudes, errors = core.solve(task)
  local drives = task.driven:count() // count
  local own = (task.driven + fq.range(0, count - 1):reshape(count, 1) * ports):flatten()
  local feed = task.feed:flatten():take(own):reshape(count, drives, 1)
  local diagonal = task.driven:flatten() + fq.range(0, count * drives - 1) * ports
  amplitudes = (amplitudes * feed):flatten()
  amplitudes:put(diagonal, amplitudes:take(diagonal) + task.direct:flatten():take(own))
  return { sides = sides, amplitudes = amplitudes:reshape(count, drives, ports), errors = errors * feed, driven = own }
end

---One value for each port, `[case][port]`.
---@param self PortNetwork
---@param scattered Scattered
---@param value fun(orders: Orders, polarization: string): fq.array
---@return fq.array
function network.by_port(self, scattered, value)
  local parts = {}
  for _, orders in ipairs(scattered.sides) do
    for _, polarization in ipairs(self.polarizations) do parts[#parts + 1] = value(orders, polarization) end
  end
  return fq.concat(parts, 2)
end

---The error of each case: the norm of that of the waves that leave, in the root of the incident power.
---@param self PortNetwork
---@param scattered Scattered
---@param clearance? number With it evanescent waves count too, as they arrive at this distance from the faces.
---@return fq.array
function network.errors(self, scattered, clearance)
  local count, drives, ports = table.unpack(scattered.errors:shape())
  local sizes = network.by_port(self, scattered, function(orders, polarization)
    return clearance and orders.current.s:abs() or orders.power[polarization]
  end)
  local gains = 1 / sizes:flatten():take(scattered.driven):clip(1e-12)
  if clearance then
    local fading = network.by_port(self, scattered, function(orders) return (orders.kz.im * (2 * clearance)):exp() end)
    sizes, gains = sizes * fading, gains * fading:flatten():take(scattered.driven)
  end
  local squares = (scattered.errors:abs2() * sizes:reshape(count, 1, ports)):sum(3) * gains:reshape(count, drives)
  return squares:max(2):abs():sqrt()
end

---How many times an error of the impedances shows in the amplitudes, at most: the square of the field at the sheets,
---which a resonance raises, over that of the incident wave.
---@param self PortNetwork
---@param scattered Scattered
---@return number
function network.magnification(self, scattered)
  local count, drives, ports = table.unpack(scattered.amplitudes:shape())
  local sizes = {}
  for i, orders in ipairs(scattered.sides) do
    local size = gap.weights(self, self.sides[i], orders)
    for _ = 1, #self.polarizations do sizes[#sizes + 1] = size end
  end
  sizes = fq.concat(sizes, 2)
  local squares = (scattered.amplitudes:abs2() * sizes:reshape(count, 1, ports)):sum(3)
  return (squares / sizes:flatten():take(scattered.driven):reshape(count, drives):clip(1e-12)):max()
end

return network
