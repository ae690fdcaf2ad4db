-- fq.active_impedance: an infinite phased array against frequency and scan angle. doc/phased-arrays.md has the method.
local fq = require "floquet"
local Active = require "floquet.experiments.active_impedance.result"
local Sampler = require "floquet.solvers.ports.sampler"
local aperture = require "floquet.experiments.active_impedance.aperture"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local edges = require "floquet.structure.edges"
local feed = require "floquet.solvers.feed"
local line = require "floquet.solvers.ports.line"
local log = require "floquet.base.log"
local network = require "floquet.solvers.ports.network"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local CALL = "fq.active_impedance"
-- Grazing orders and blind spots magnify errors of the loaded impedances by about this much.
local MAGNIFICATION = 30
-- The errors of a port that radiates little count in proportion to its waves, down to this amplitude.
local WEAKEST = 3e-3
local MOST_PASSES, CASES_AT_ONCE, MOST_CASES = 8, 2000, 1e7
-- An indicator this many times the tolerance is a warning.
local POOR, WIDE_PORT_LOSS = 5, 0.02

local check_theta = check.that("an angle in radians between −π/2 and π/2 (degrees need * fq.units.deg)", function(v)
  return type(v) == "number" and math.abs(v) < math.pi / 2
end)

local SCHEMA = {
  cell = check.instance "fq.cell",
  ports = feed.check_ports,
  frequencies = check.list(check.positive, 1),
  theta = check.optional(check.list(check_theta, 1), { 0 }),
  phi = check.optional(check.list(common.phi, 1), { 0 }),
  tolerance = common.tolerance,
  time = check.optional(check.positive),
  precision = common.precision,
}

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
    errors = relative_errors(net, scattered) }
end

---@param job NetworkJob
---@param net PortNetwork
---@return ArrayResponse
local function respond_to_all(job, net)
  local parts = { s = {}, beam = {}, radiated = {}, errors = {} }
  for first = 1, #job.rows, CASES_AT_ONCE do
    local response = respond(job, net, fq.range(first, math.min(first + CASES_AT_ONCE - 1, #job.rows)))
    for key, list in pairs(parts) do list[#list + 1] = response[key] end
  end
  for key, list in pairs(parts) do parts[key] = fq.concat(list) end
  return parts
end

---@class PlaneResponse : ArrayResponse
---@field network PortNetwork
---@field balance number The most power that is unaccounted for, or for a lossy cell that is in excess.

---Samples a plane of scan until all its cases meet the tolerance.
---@param job ArraySettings
---@return PlaneResponse
local function sample_plane(job)
  local sampler, response = Sampler.new(job), nil
  for pass = 1, MOST_PASSES do
    response = respond_to_all(job, sampler.network)
    local poor = response.errors:gt(job.tolerance):find()
    if #poor == 0 or pass == MOST_PASSES or not sampler:refine(poor) then break end
  end
  local excess = response.radiated + response.s:abs2():sum(3) - 1
  response.network, response.balance = sampler.network, (job.is_lossless and excess:abs() or excess:clip(0)):max()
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
---@return PlaneResponse
local function scan_plane(settings, phi)
  local job = { line = line.new(settings.layout.reciprocal, line.direction(phi), { 0, 0 }) }
  for key, value in pairs(settings) do job[key] = value end
  local response = sample_plane(job)
  if job.port_loss == 0 and response.balance > POOR * job.tolerance and response.network.unsettled < job.tolerance then
    -- A resonance has magnified what the sheets took, or what the runs left out.
    local excess = math.min(10 * response.balance / job.tolerance, 1000)
    job.leak, job.settled = job.leak / excess, job.settled / excess
    response = sample_plane(job)
  end
  if job.is_lossless then enforce_balance(response) end
  return response
end

---@param options ActiveImpedanceOptions
---@return number
local function port_loss(options)
  for _, port in ipairs(options.ports) do
    if #edges.find(options.cell, port, CALL).list > 1 then return WIDE_PORT_LOSS end
  end
  return 0
end

---@param options ActiveImpedanceOptions
---@param layout Layout
---@return ArraySettings
local function settings_for(options, layout)
  local frequencies, tolerance, media = fq.array(options.frequencies), options.tolerance, {}
  for side, material in ipairs(layout.materials) do media[side] = waves.half_space(material, frequencies) end
  if media[1].index:is_complex() or media[1].index:min() <= 0 then
    check.fail("%s: the medium that the array radiates into must be lossless and transparent", CALL)
  end
  local count, k = #frequencies, frequencies * media[1].index * (2 * math.pi / fq.c0)
  local needs_double = frequencies:max() > 100 * frequencies:min() or tolerance < 1e-4
  return {
    layout = layout, frequencies = frequencies, media = media, polarizations = aperture.polarizations(layout),
    taps = aperture.taps(layout, options.ports), errors = relative_errors, evanescent = 0,
    is_lossless = options.cell:is_lossless(),
    port_loss = port_loss(options),
    rows = (fq.range(1, count):reshape(count, 1) + fq.zeros(#options.theta)):flatten(),
    s = (k:reshape(count, 1) * fq.array(options.theta):sin()):flatten(),
    tolerance = tolerance, leak = tolerance, settled = tolerance / MAGNIFICATION, time = options.time,
    precision = options.precision or needs_double and "double" or "single",
  }
end

---One array of all planes, as `[frequency][theta][phi]...`.
---@param self fq.active_impedance
---@param planes PlaneResponse[]
---@param key string
---@return fq.array
local function gather(self, planes, key)
  local parts = {}
  for i, plane in ipairs(planes) do
    parts[i] = plane[key]:reshape { #self.frequencies, #self.theta, 1, table.unpack(plane[key]:shape(), 2) }
  end
  return fq.concat(parts, 3)
end

---What turns the root of the beam's power into the element's far field: the root of the gain 4πA cos θ / λ² of one
---cell's aperture (2πd cos θ / λ in 2D), and the phase that the spreading of a wave adds.
---@param self fq.active_impedance
---@param settings ArraySettings
---@return fq.array
local function aperture_factor(self, settings)
  local across = settings.layout.cell.grid.dimensions - 1
  local per_wavelength = (self.frequencies * settings.media[1].index / fq.c0):reshape(#self.frequencies, 1)
  local gain = per_wavelength ^ across * self.theta:cos() * (2 * math.pi * across * aperture.area(settings.layout))
  return fq.polar(gain:sqrt(), across * math.pi / 4):reshape(#self.frequencies, #self.theta, 1, 1, 1)
end

---@param self fq.active_impedance
---@param planes PlaneResponse[]
---@param settings ArraySettings
local function judge(self, planes, settings)
  local tolerance, errors = settings.tolerance, { balance = 0, interpolation = 0, unsettled = 0 }
  self.errors, self.runs = errors, 0
  for _, plane in ipairs(planes) do
    errors.balance = math.max(errors.balance, plane.balance)
    errors.interpolation = math.max(errors.interpolation, plane.errors:max())
    errors.unsettled = math.max(errors.unsettled, plane.network.unsettled)
    self.runs = self.runs + plane.network.runs
  end
  if errors.unsettled > tolerance then
    log.warn("%s: the fields still rang when the runs ended, so S is uncertain by %.1g or more; give a longer `time`",
      CALL, errors.unsettled)
  end
  if errors.interpolation > POOR * tolerance then
    log.warn("%s: interpolation in k may be off by %.1g; ask for fewer frequencies and angles at a time", CALL,
      errors.interpolation)
  end
  if errors.balance > math.max(POOR * tolerance, settings.port_loss) then
    log.warn("%s: at worst the power is out of balance by %.1g; %s", CALL, errors.balance, settings.port_loss == 0
      and "lower `tolerance`" or "a port on several edges absorbs some, so make its gap one cell long and narrow")
  end
end

---@class ActiveImpedanceOptions
---@field cell fq.cell One element, in 2D or 3D, without the ports' resistors. One axis has `fq.pml` at one end or both,
---and the others are periodic. The beam leaves by the high end, or by the low one if the high one is a wall.
---@field ports fq.port|fq.port[]
---@field frequencies number|number[]|fq.array Hz.
---@field theta? number|number[]|fq.array The beam's angles from broadside, in radians. Default 0.
---@field phi? number|number[]|fq.array Its planes, from the first periodic axis; for 3D cells. Default 0.
---@field tolerance? number The error that the method may add to that of the grid, in S. Default 1e-3.
---@field time? number The longest that one run may last, s. Default: 3000 periods. Most end far sooner.
---@field precision? "single"|"double" Default: single, unless the band or the tolerance needs more.

---The impedance and the reflection at the ports of an infinite array whose elements are all driven, with the phases
---that steer its beam; and the far field of one element. It covers every frequency, `theta` and `phi`.
---@param options ActiveImpedanceOptions
---@return fq.active_impedance
function fq.active_impedance(options)
  options = check.options(CALL, options, SCHEMA)
  local bare, fmax = options.cell, fq.array(options.frequencies):max()
  aperture.open_axis(bare)
  bare:check_resolution(fmax, CALL)
  if bare.grid.dimensions == 2 and fq.array(options.phi):any() then
    check.fail("%s: a 2D array scans in its own plane, so phi must be 0; theta may be negative", CALL)
  elseif #options.frequencies * #options.theta * #options.phi > MOST_CASES then
    check.fail("%s: frequencies × theta × phi is more than %g cases", CALL, MOST_CASES)
  end
  local cell, impedances = feed.connect(bare, options.ports, CALL)
  local layout = aperture.layout(cell, fq.array(options.frequencies))
  local settings, planes = settings_for(options, layout), {}
  for i, phi in ipairs(options.phi) do planes[i] = scan_plane(settings, phi) end
  local self = setmetatable({
    frequencies = settings.frequencies, theta = fq.array(options.theta), phi = fq.array(options.phi),
    impedances = impedances, broadside = vector.resize(vector.scale(layout.normal, -1), bare.grid.dimensions),
  }, Active)
  self.s, self.radiated = gather(self, planes, "s"):transpose(1, 2, 3, 5, 4), gather(self, planes, "radiated")
  self.far_field = gather(self, planes, "beam") * aperture_factor(self, settings)
  judge(self, planes, settings)
  return self
end
