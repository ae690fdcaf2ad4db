-- fq.coupling: the S parameters between the elements of an infinite array, by scanning one port's pulse.
local fq = require "floquet"
local Coupling = require "floquet.experiments.coupling.result"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local feed = require "floquet.solvers.feed"
local log = require "floquet.base.log"
local reduction = require "floquet.solvers.scanning.reduction"
local shared = require "floquet.solvers.options"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

-- In periods of the highest frequency: the pulse's width and delay, and the first allowance for the ring-down.
local WIDTH, DELAY, RING_DOWN = 0.4, 1.4, 6
local SAMPLES_PER_PERIOD, GROWTH, MOST_ATTEMPTS = 6, 1.6, 7
-- By the number of periodic axes: the default order stops here, so that a long ring-down costs in proportion to it.
local HIGHEST_ORDER = { 400, 48, 16 }

local SCHEMA = {
  cell = check.instance "fq.cell",
  ports = feed.check_ports,
  frequencies = shared.frequencies,
  wavelengths = shared.frequencies,
  periods = check.optional(check.list(check.integer(0, 1000), 1, 3), { 2 }),
  order = check.optional(check.list(check.integer(), 1, 3)),
  time = check.optional(check.positive),
  tolerance = check.optional(check.positive, 2e-3),
  precision = check.optional(check.one_of("single", "double"), "single"),
}

---The derivative of a Gaussian: the shortest smooth pulse that covers the band, since the order grows with its length.
---@param fmax number
---@return fun(time: number): number
local function monocycle(fmax)
  return function(time)
    local s = (time * fmax - DELAY) / WIDTH
    return -s * math.exp(-s * s)
  end
end

---@class CouplingPlan : CouplingOptions
---@field lattice PeriodicLattice
---@field fmax number
---@field impedances number[]

---The matrix that turns a record of the voltage into 2V / V_generator at each frequency. The record fades out over its
---last third.
---@param plan CouplingPlan
---@param times fq.array
---@param last number The time at which the record is cut.
---@return fq.array
local function transform(plan, times, last)
  local omega = 2 * math.pi * fq.array(plan.frequencies):reshape(#plan.frequencies, 1)
  local kernel = fq.polar(1, -omega * times)
  local generator = fq.linalg.matmul(kernel, times:map(monocycle(plan.fmax))):reshape(#omega, 1)
  local fade = ((3 * (1 - times / last)):clip(0, 1) * (math.pi / 2)):sin() ^ 2
  -- The resistor sees the mean of the voltages at the two ends of a step.
  return kernel * fade * (2 * (omega * (plan.cell:time_step() / 2)):cos() / generator)
end

---@param plan CouplingPlan
---@param time number
---@return integer[] order
---@return boolean[] has_images Along each axis.
local function choose_order(plan, time)
  local order, has_images, speed = {}, {}, zone.front_speed(plan.cell, plan.cell:time_step())
  for i, light in ipairs(zone.periods_within(plan.lattice, speed * time)) do
    local causal = math.ceil(light + plan.periods[i] + 1)
    local highest = math.max(HIGHEST_ORDER[#plan.periods], 4 * plan.periods[i] + 4)
    order[i] = plan.order and plan.order[i] or math.min(causal, highest)
    has_images[i] = order[i] < causal
  end
  return order, has_images
end

---@param plan CouplingPlan
---@param from integer
---@param time number
---@param order integer[]
---@return fq.scan
local function drive(plan, from, time, order)
  local cell, probes, reach = plan.cell, {}, {}
  local every = math.max(1, math.floor(1 / (SAMPLES_PER_PERIOD * plan.fmax * cell:time_step())))
  for to, port in ipairs(plan.ports) do probes[to] = port:probe(cell):with { every = every } end
  for i, count in ipairs(order) do reach[i] = math.max(count // 2, plan.periods[i]) end
  local sources = { plan.ports[from]:source(cell, monocycle(plan.fmax)) }
  return fq.scan { cell = cell, sources = sources, probes = probes, time = time, order = order, periods = reach,
    symmetry = reduction.find(cell, sources), precision = plan.precision }
end

---The coupling about halfway to the nearest images; they are twice as far from the elements of interest.
---@param scan fq.scan
---@param to integer
---@param kernel fq.array
---@param has_images boolean[]
---@return number
local function image_level(scan, to, kernel, has_images)
  local level = 0
  for i, count in ipairs(scan.order) do
    for distance = count // 2 - 1, has_images[i] and count // 2 or -2 do
      local period = vector.scale(vector.unit(i, #scan.order), distance)
      level = math.max(level, fq.linalg.matmul(kernel, scan:signal_with_images(to, period)):abs():max())
    end
  end
  return level
end

---@param plan CouplingPlan
---@param time number
---@return fq.coupling
local function measure(plan, time)
  local periods, count = zone.box(vector.scale(plan.periods, -1), plan.periods), #plan.ports
  local order, has_images = choose_order(plan, time)
  local s, errors = fq.complex(fq.zeros(#periods, count, count, #plan.frequencies)), { truncation = 0, images = 0 }
  for from = 1, count do
    local scan = drive(plan, from, time, order)
    local whole, shorter = transform(plan, scan:times(1), time), transform(plan, scan:times(1), 0.75 * time)
    for to = 1, count do
      local scale = math.sqrt(plan.impedances[from] / plan.impedances[to])
      for n, period in ipairs(periods) do
        local voltage = scan:signal_with_images(to, period) * scale
        local wave, is_driven = fq.linalg.matmul(whole, voltage), to == from and vector.norm(period) == 0
        s[n][to][from]:add_scaled(is_driven and wave - 1 or wave)
        errors.truncation = math.max(errors.truncation, (wave - fq.linalg.matmul(shorter, voltage)):abs():max())
      end
      errors.images = math.max(errors.images, scale * image_level(scan, to, whole, has_images))
    end
  end
  return setmetatable({ frequencies = fq.array(plan.frequencies), periods = plan.periods, impedances = plan.impedances,
    s = s:transpose(1, 4, 2, 3), order = order, time = time, errors = errors }, Coupling)
end

---@param plan CouplingPlan
---@return fq.coupling
local function measure_until_settled(plan)
  local farthest = vector.norm(plan.cell.grid.size)
  for i, count in ipairs(plan.periods) do farthest = farthest + count * vector.norm(plan.lattice.vectors[i]) end
  local time = plan.time or (2 * DELAY + RING_DOWN) / plan.fmax + 2 * farthest / fq.c0
  local coupling = measure(plan, time)
  for _ = 2, plan.time and 0 or MOST_ATTEMPTS do
    if coupling.errors.truncation <= math.max(plan.tolerance, coupling.errors.images) then break end
    coupling = measure(plan, GROWTH * coupling.time)
  end
  return coupling
end

---The coupling over a band that may need several models of the materials.
---@param plan CouplingPlan
---@return fq.coupling
local function measure_in_parts(plan)
  local frequencies, whole = plan.frequencies, nil
  for _, part in ipairs(band.split(plan.cell, frequencies, { accuracy = plan.tolerance })) do
    local own = setmetatable({ cell = part.cell, frequencies = frequencies:take(part.rows) }, { __index = plan })
    local coupling = measure_until_settled(own)
    local s, shape = coupling.s:transpose(2, 1, 3, 4), coupling.s:shape()
    coupling.errors.materials = part.misfit:max()
    if not whole then
      whole = coupling
      whole.frequencies, whole.s = frequencies, fq.complex(fq.zeros(#frequencies, shape[1], shape[3], shape[4]))
    end
    whole.s:put(part.rows, s)
    for key, error in pairs(coupling.errors) do whole.errors[key] = math.max(whole.errors[key], error) end
    if coupling.time > whole.time then whole.time, whole.order = coupling.time, coupling.order end
  end
  whole.s, whole.in_wavelengths = whole.s:transpose(2, 1, 3, 4), plan.wavelengths and true
  return whole
end

---@class CouplingOptions
---@field cell fq.cell One element, without the ports' resistors.
---@field ports fq.port|fq.port[]
---@field frequencies? number|number[]|fq.array
---@field wavelengths? number|number[]|fq.array In place of `frequencies`: in vacuum, m.
---@field periods? integer|integer[] N gives the coupling to periods −N to N. Default 2.
---@field tolerance? number The error in S at which the runs are long enough. Default 0.002.
---@field order? integer|integer[] Of the scan. Default: the causal bound, but at most 48 along each of two axes.
---@field time? number The length of the runs, s. Default: longer and longer, until `tolerance` is met.
---@field precision? "single"|"double" Default "single".

---Mutual coupling in an infinite array: one port is driven, and all others are terminated in their impedances.
---@param options CouplingOptions
---@return fq.coupling
function fq.coupling(options)
  local plan = check.options("fq.coupling", options, SCHEMA)
  if plan.cell.grid.is_automatic then
    check.fail "fq.coupling needs a fixed grid, on whose edges its ports lie; give it cell:mesh { fmax = ... }"
  end
  plan.frequencies = shared.frequencies_of("fq.coupling", plan)
  plan.lattice, plan.fmax = zone.lattice(plan.cell, "fq.coupling"), plan.frequencies:max()
  plan.periods = zone.per_axis(plan.lattice, plan.periods, "fq.coupling: periods")
  plan.order = plan.order and zone.per_axis(plan.lattice, plan.order, "fq.coupling: order")
  plan.cell:check_resolution(plan.frequencies, "fq.coupling")
  if plan.time and plan.time * plan.fmax < 4 * DELAY then
    check.fail("fq.coupling: time must be at least %g s, twice the pulse", 4 * DELAY / plan.fmax)
  end
  plan.cell, plan.impedances = feed.connect(plan.cell, plan.ports, "fq.coupling")
  local coupling = measure_in_parts(plan)
  if coupling.errors.images > plan.tolerance then
    log.warn("fq.coupling: images of the driven element may add up to %.1g to S; raise `order` from %s",
      coupling.errors.images, table.concat(coupling.order, " x "))
  end
  if coupling.errors.truncation > math.max(plan.tolerance, coupling.errors.images) then
    log.warn("fq.coupling: the ports still ring after %.3g s, so S is uncertain by about %.1g; give a longer `time`",
      coupling.time, coupling.errors.truncation)
  end
  return coupling
end
