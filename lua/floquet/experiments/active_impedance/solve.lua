-- The waves of an array on one grid.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local aperture = require "floquet.experiments.active_impedance.aperture"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"
local feed = require "floquet.solvers.feed"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local network = require "floquet.solvers.ports.network"
local waves = require "floquet.solvers.ports.waves"

local CALL = "fq.active_impedance"
-- Grazing orders and blind spots magnify errors of the loaded impedances by about this much.
local MAGNIFICATION = 30
-- The errors of a port that radiates little count in proportion to its waves, down to this amplitude.
local WEAKEST = 3e-3
local MOST_PASSES, CASES_AT_ONCE = 8, 2000
-- An imbalance of this many tolerances is worth more runs. A port on several edges may absorb this much by itself.
local POOR, WIDE_PORT_LOSS = 5, 0.02
-- An automatic mesh gives a port many edges, and a resistor on them would absorb from the shape of the gap's field. So
-- this part of its conductance is simulated, which leaves a uniform current and the mean voltage; the rest is added in
-- closed form.
local MESHED_LOAD = 1e-3
-- In a band wider than this ratio, the low end of the pulse drowns in the rounding of single precision.
local WIDEST_SINGLE = 100

---The power that each order's port carries for an amplitude of 1, `[case][1][port]`.
---@param net PortNetwork
---@param scattered Scattered
---@return fq.array
local function powers_of(net, scattered)
  local powers = network.by_port(net, scattered, function(orders, polarization) return orders.power[polarization] end)
  return powers:reshape(#powers, 1, powers:shape()[2])
end

---Splits `[case][drive][port]` into the orders' ports and the taps.
---@param net PortNetwork
---@param values fq.array
---@return fq.array orders
---@return fq.array taps
local function split(net, values)
  return values:slice({}, {}, { 1, -net.taps - 1 }), values:slice({}, {}, { -net.taps })
end

---The error of each case's waves, relative to their size if that is small: a resistance far below the port's own is
---known only as well as they are.
---@param net PortNetwork
---@param scattered Scattered
---@return fq.array
local function relative_errors(net, scattered)
  local of_orders, of_taps = split(net, scattered.errors:abs2())
  local size = split(net, scattered.amplitudes):norm(3):clip(WEAKEST, 1)
  return (((of_orders * powers_of(net, scattered)):sum(3) + of_taps:sum(3)):abs():sqrt() / size):max(2)
end

---What the array does in some cases; each array is `[case][from]...`.
---@class ArrayResponse
---@field s fq.array `[case][from][to]`.
---@field radiated fq.array
---@field beam fq.array `[case][from][2]`: the zero order's θ and φ parts at the origin, in roots of power.
---@field errors fq.array `[case]`.
---@field lobes fq.array `[case]`: the orders that propagate.

---@param job NetworkJob
---@param net PortNetwork
---@param cases fq.array Their indices.
---@return ArrayResponse
local function respond(job, net, cases)
  local count, scattered = #cases, network.scatter(net, job.rows:take(cases), job.s:take(cases))
  local amplitudes, s = split(net, scattered.amplitudes)
  local front, beam = scattered.sides[1], fq.complex(fq.zeros(count, net.taps, 2))
  local to_origin = front.m:eq(0) * front.n:eq(0) * fq.polar(1, front.kz.re * -job.layout.faces[1])
  for i, polarization in ipairs(net.polarizations) do
    local base, orders = network.base(net, 1, i), #net.sides[1].m
    local weights = (to_origin * front.power[polarization]:abs():sqrt()):reshape(count, 1, orders)
    local part = (amplitudes:slice({}, {}, { base + 1, base + orders }) * weights):sum(3)
    beam:put(polarization == "p" and 1 or 2, part:reshape(count, net.taps, 1), 3)
  end
  return { s = s, beam = beam, radiated = (amplitudes:abs2() * powers_of(net, scattered)):sum(3),
    errors = relative_errors(net, scattered), lobes = powers_of(net, scattered):gt(0):sum(3):flatten() }
end

---@param job NetworkJob
---@param net PortNetwork
---@return ArrayResponse
local function respond_to_all(job, net)
  local parts = { s = {}, beam = {}, radiated = {}, errors = {}, lobes = {} }
  for first = 1, #job.rows, CASES_AT_ONCE do
    local response = respond(job, net, fq.range(first, math.min(first + CASES_AT_ONCE - 1, #job.rows)))
    for key, list in pairs(parts) do list[#list + 1] = response[key] end
  end
  for key, list in pairs(parts) do parts[key] = fq.concat(list) end
  return parts
end

---@class PlaneResponse : ArrayResponse
---@field network PortNetwork
---@field job ArraySettings
---@field sides PortSide[]
---@field balance number The most power that is unaccounted for, or for a lossy cell that is in excess.

---Samples a plane of scan until all its cases meet the tolerance.
---@param job ArraySettings
---@return PlaneResponse
local function sample_plane(job)
  local sampler, response = Sampler.new(job), nil
  for pass = 1, MOST_PASSES do
    response = respond_to_all(job, sampler.network)
    local poor = response.errors:gt(job.tolerance):find()
    if #poor == 0 or pass == MOST_PASSES or not sampler:refine(poor, job.tolerance / 2) then break end
  end
  local excess = response.radiated + response.s:abs2():sum(3) - 1
  response.network, response.job, response.sides = sampler.network, job, sampler.sides
  response.balance = (job.is_lossless and excess:abs() or excess:clip(0)):max()
  return response
end

---Scales the waves of a lossless array so that its power balances. Where nearly all is reflected, the radiated power
---then fixes 1 − |Γ|², and so the resistance, far better than Γ itself does.
---@param response ArrayResponse
local function enforce_balance(response)
  local total = response.radiated + response.s:abs2():sum(3)
  local root = total:sqrt():reshape(#total, total:shape()[2], 1)
  response.s, response.beam, response.radiated = response.s / root, response.beam / root, response.radiated / total
end

---@class ArraySettings : NetworkJob All but its line.
---@field is_lossless boolean
---@field port_loss number The imbalance that the ports may cause: a resistor on several edges absorbs from any
---difference between their voltages.

---@param settings ArraySettings
---@param phi number
---@param like? PlaneResponse The same on a coarser mesh, whose ports and gaps are kept.
---@param cost table Added to.
---@return PlaneResponse
local function scan_plane(settings, phi, like, cost)
  local job = { line = line.new(settings.layout.reciprocal, line.direction(phi), { 0, 0 }) }
  for key, value in pairs(settings) do job[key] = value end
  if like then job.similar, job.leak, job.settled = like.sides, like.job.leak, like.job.settled end
  local response = sample_plane(job)
  if job.port_loss == 0 and response.balance > POOR * job.tolerance and response.network.unsettled < job.tolerance then
    -- A resonance has magnified what the sheets took, or what the runs left out.
    local excess = math.min(10 * response.balance / job.tolerance, 1000)
    job.leak, job.settled, job.similar = job.leak / excess, job.settled / excess, nil
    layer.add_cost(cost, { response.network })
    response = sample_plane(job)
  end
  layer.add_cost(cost, { response.network })
  if job.is_lossless then enforce_balance(response) end
  return response
end

---@param cell fq.cell
---@param ports fq.port[]
---@return number
local function port_loss(cell, ports)
  for _, port in ipairs(ports) do
    if #edges.find(cell, port, CALL).list > 1 then return WIDE_PORT_LOSS end
  end
  return 0
end

---@param options ActiveImpedanceOptions
---@param bare fq.cell
---@param frequencies fq.array
---@param grounded? fq.array
---@return ArraySettings
local function settings_for(options, bare, frequencies, grounded)
  local load, ports = bare.is_meshed and MESHED_LOAD or 1, {}
  for n, port in ipairs(options.ports) do
    ports[n] = load == 1 and port
      or fq.port { center = port.center, size = port.size, direction = port.direction,
        impedance = port.impedance / load }
  end
  local layout = aperture.layout(feed.connect(bare, ports, CALL), frequencies, grounded)
  local tolerance, media = options.tolerance, {}
  for side, material in ipairs(layout.materials) do media[side] = waves.half_space(material, frequencies) end
  if media[1].index:is_complex() or media[1].index:min() <= 0 then
    check.fail("%s: the medium that the array radiates into must be lossless and transparent", CALL)
  end
  local count, k = #frequencies, frequencies * media[1].index * (2 * math.pi / fq.c0)
  local needs_double = frequencies:max() > WIDEST_SINGLE * frequencies:min() or tolerance < 1e-4
  return {
    layout = layout, frequencies = frequencies, media = media, polarizations = aperture.polarizations(layout),
    taps = aperture.taps(layout, ports, load), tap_load = load, errors = relative_errors, evanescent = 0,
    is_lossless = bare:is_lossless(), port_loss = load == 1 and port_loss(bare, ports) or 0,
    rows = (fq.range(1, count):reshape(count, 1) + fq.zeros(#options.theta)):flatten(),
    s = (k:reshape(count, 1) * fq.array(options.theta):sin()):flatten(),
    tolerance = tolerance, leak = tolerance, settled = tolerance / MAGNIFICATION, time = options.time,
    precision = options.precision or needs_double and "double" or "single",
  }
end

---Its cases are every frequency, θ and φ; the last runs fastest.
---@class ArrayOnGrid : ArrayResponse
---@field settings ArraySettings
---@field planes PlaneResponse[] By φ.
---@field cost { runs: integer, steps: integer, updates: number }

---@param options ActiveImpedanceOptions
---@param cell fq.cell On a concrete grid, with fitted materials, and without the ports' resistors.
---@param frequencies fq.array
---@param like? ArrayOnGrid That on another grid of the same study, whose decisions this one follows.
---@return ArrayOnGrid
local function solve(options, cell, frequencies, like)
  cell:check_resolution(frequencies, CALL)
  local settings = settings_for(options, cell, frequencies, like and like.settings.layout.grounded)
  local self = { settings = settings, planes = {}, cost = { runs = 0, steps = 0, updates = 0 } }
  for i, phi in ipairs(options.phi) do
    self.planes[i] = scan_plane(settings, phi, like and cell.is_meshed and like.planes[i] or nil, self.cost)
  end
  for _, key in ipairs { "s", "beam", "radiated", "errors", "lobes" } do
    local parts, shape = {}, self.planes[1][key]:shape()
    for i, plane in ipairs(self.planes) do parts[i] = plane[key]:reshape { shape[1], 1, table.unpack(shape, 2) } end
    self[key] = fq.concat(parts, 2):reshape { shape[1] * #parts, table.unpack(shape, 2) }
  end
  return self
end

return solve
