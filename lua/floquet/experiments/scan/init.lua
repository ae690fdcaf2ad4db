-- fq.scan: finite sources in an infinite periodic structure, as the mean of unit-cell runs over the Brillouin zone.
local fq = require "floquet"
local Scan = require "floquet.experiments.scan.result"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local class = require "floquet.class"
local fitted_cell = require "floquet.simulation.fitted_cell"
local host = require "floquet.core.host"
local integral = require "floquet.experiments.scan.integral"
local lattice = require "floquet.structure.lattice"
local log = require "floquet.base.log"
local pieces = require "floquet.solvers.scanning.pieces"
local reduction = require "floquet.solvers.scanning.reduction"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local MOST_SAMPLES, MOST_STEPS = 2e6, 1e9
-- Up to this much, the runs' own data is kept in place of the sums, so that any period can be asked for.
local SPARE_BYTES = 32e6

---An object is cut into pieces and mirrored by position, which values at the nodes have lost.
---@type Validator
local function without_nodes(value, name)
  if rawget(value, "weights") or rawget(value, "nodes") then
    check.fail("%s has weights or nodes, which a scan cannot move between periods; give it a profile or points", name)
  end
  return value
end

---@type Validator
local function check_source(value, name) return without_nodes(check.instance "fq.source"(value, name), name) end

---@type Validator
local function check_probe(value, name)
  local kind = class.name_of(value)
  if kind == "fq.flux" then
    check.fail("%s is an fq.flux, but powers do not add up over the runs of a scan; probe E and H instead", name)
  elseif kind == "fq.probe" and value.callback then
    check.fail("%s has a callback, but the field of a scan is known only after all its runs", name)
  end
  return without_nodes(check.instance("fq.probe", "fq.animation")(value, name), name)
end

local SCHEMA = {
  cell = check.instance "fq.cell",
  sources = check.list(check_source, 1),
  probes = check.list(check_probe, 1),
  steps = check.optional(check.integer()),
  time = check.optional(check.positive),
  order = check.optional(check.list(check.integer(), 1, 3)),
  periods = check.optional(check.list(check.integer(0, 100000), 1, 3), { 2 }),
  symmetry = check.optional(reduction.validate, {}),
  precision = check.optional(check.one_of("single", "double"), "single"),
}

---All that a worker needs.
---@class ScanPlan
---@field cell fq.cell
---@field lattice PeriodicLattice
---@field precision "single"|"double"
---@field steps integer
---@field dt number
---@field sources Piece[]
---@field tiles fq.probe[] The distinct pieces of the probes.
---@field order integer[]
---@field operations Operation[]

---@param options ScanOptions
---@return ScanPlan
local function new_plan(options)
  local cell = fitted_cell(options.cell, options.sources)
  local plan = { cell = cell, lattice = zone.lattice(cell, "fq.scan"), precision = options.precision, tiles = {} }
  check.exactly_one("fq.scan", options, "steps", "time")
  plan.dt = host.dry_run and cell.grid:time_step {} or cell:time_step()
  plan.steps = options.steps or math.max(1, math.ceil(options.time / plan.dt - 1e-6))
  if plan.steps > MOST_STEPS then
    check.fail("fq.scan: time = %g s is %.3g steps; is it in seconds?", options.time, plan.steps)
  end
  return plan
end

---@param plan ScanPlan
---@param sources fq.source[]
---@return Extent
local function add_sources(plan, sources)
  local extent = { low = {}, high = {} }
  plan.sources = {}
  for n, source in ipairs(sources) do
    local division = pieces.divide(source, plan.cell, plan.lattice, ("fq.scan: sources[%d]"):format(n))
    table.move(division.list, 1, #division.list, #plan.sources + 1, plan.sources)
    for i, low in ipairs(division.extent.low) do
      extent.low[i] = math.min(extent.low[i] or low, low)
      extent.high[i] = math.max(extent.high[i] or low, division.extent.high[i])
    end
  end
  return extent
end

---Pieces of one probe that have the same key give the same data.
---@param tile fq.probe
---@param grid fq.grid
---@return string
local function tile_key(tile, grid)
  local box = fq.array { tile.center, tile.size } / (1e-9 * math.min(table.unpack(grid.spacing)))
  return tile.profile and ("%p"):format(tile) or (box:round() + 0):tobytes()
end

---Adds a probe's pieces to the plan.
---@param plan ScanPlan
---@param probe fq.probe
---@param name string
---@return ScanReading
local function add_probe(plan, probe, name)
  local division, tile_of = pieces.divide(probe, plan.cell, plan.lattice, name), {}
  local reading = {
    key = Scan._key_of(probe), signature = Scan._signature_of(probe, plan.cell),
    component = probe.component, every = probe.every or 1, frequencies = probe.frequencies,
    coordinates = division.coordinates, counts = division.counts, extent = division.extent, pieces = {},
    is_recorded = probe.record or (probe.record == nil and (#division.counts == 0 or not probe.frequencies)),
  }
  if not (reading.is_recorded or probe.frequencies) then check.fail("%s has neither a record nor frequencies", name) end
  if reading.every > plan.steps then
    check.fail("%s takes a sample every %d steps, but the scan has only %d", name, reading.every, plan.steps)
  end
  for n, piece in ipairs(division.list) do
    local key = tile_key(piece.object, plan.cell.grid)
    if not tile_of[key] then
      tile_of[key], plan.tiles[#plan.tiles + 1] = #plan.tiles + 1, piece.object:with { record = reading.is_recorded }
    end
    reading.pieces[n] = { tile = tile_of[key], period = piece.period }
  end
  return reading
end

---Adds to each tile's list the periods at which a reading, moved by up to `reach`, needs it.
---@param wanted table<integer, integer[][]> By tile.
---@param reading ScanReading
---@param reach integer[]
local function add_wanted_periods(wanted, reading, reach)
  local is_listed = {}
  for _, shift in ipairs(zone.box(vector.scale(reach, -1), reach)) do
    for _, piece in ipairs(reading.pieces) do
      local period = vector.add(piece.period, shift)
      local key = piece.tile .. " " .. table.concat(period, " ")
      wanted[piece.tile] = wanted[piece.tile] or {}
      if not is_listed[key] then table.insert(wanted[piece.tile], period) end
      is_listed[key] = true
    end
  end
end

---The causal bound ⌈(c t + a) / d⌉, where a is the farthest that the region of interest lies from a source.
---@param scan fq.scan
---@param reaches integer[][] How far each reading is to be moved.
---@return integer[]
local function causal_order(scan, reaches)
  local order, sources = {}, scan.source_extent
  for i, periods in ipairs(scan.periods) do
    local low, high = -periods - 0.5, periods + 0.5
    for n, reading in ipairs(scan.readings) do
      low = math.min(low, reading.extent.low[i] - reaches[n][i])
      high = math.max(high, reading.extent.high[i] + reaches[n][i])
    end
    order[i] = math.ceil(scan.light_periods[i] + math.max(high - sources.low[i], sources.high[i] - low))
  end
  return order
end

---@param plan ScanPlan
---@param orbit Orbit
---@return { signal: fq.array?, spectrum: fq.array? }[][] data By the orbit's sample, and by tile.
local function run(plan, orbit)
  local turns, sources, probes, data = zone.turns(plan.order, orbit.samples[1]), {}, {}, {}
  for i, piece in ipairs(plan.sources) do
    local phase = 2 * math.pi * vector.dot(turns, piece.period)
    sources[i] = phase == 0 and piece.object
      or piece.object:with { amplitude = piece.object.amplitude * fq.polar(1, phase) }
  end
  for _, number in ipairs(orbit.operations) do
    for _, tile in ipairs(plan.tiles) do
      probes[#probes + 1] = reduction.image_probe(plan.cell, tile, plan.operations[number])
    end
  end
  local sim <close> = fq.simulation { cell = plan.cell, k = lattice.combine(plan.lattice.reciprocal, turns),
    sources = sources, probes = probes, precision = plan.precision }
  sim:step(plan.steps)
  for n, number in ipairs(orbit.operations) do
    data[n] = {}
    for t, tile in ipairs(plan.tiles) do
      local probe, operation = probes[(n - 1) * #plan.tiles + t], plan.operations[number]
      data[n][t] = {
        signal = tile.record and reduction.restore(plan.cell, probe:signal(), tile, operation) or nil,
        spectrum = tile.frequencies and reduction.restore(plan.cell, (probe:spectrum()), tile, operation),
      }
    end
  end
  return data
end

---A function of its own, so that the workers' closure reaches nothing but the plan.
---@param plan ScanPlan
---@return fun(orbit: Orbit): table
local function runner(plan)
  return function(orbit) return run(plan, orbit) end
end

---@param plan ScanPlan
---@param orbits Orbit[]
---@param wanted table<integer, integer[][]>
---@return { signal: ZoneIntegral?, spectrum: ZoneIntegral? }[] by_tile
local function integrate(plan, orbits, wanted)
  local integrals = {}
  fq.sweep(orbits, runner(plan), {
    label = "fq.scan", memory = budget.memory(plan.cell, plan.precision, true),
    each = function(data, orbit)
      for n, sample in ipairs(orbit.samples) do
        for t, parts in ipairs(data[n]) do
          integrals[t] = integrals[t] or {}
          for part, values in pairs(parts) do
            integrals[t][part] = integrals[t][part]
              or integral.new(plan.order, wanted[t], values, SPARE_BYTES / #plan.tiles)
            integral.add(integrals[t][part], plan.order, sample, values)
          end
        end
      end
    end,
  })
  return integrals
end

---@param scan fq.scan
---@param animation fq.animation
---@param index integer
---@param cell fq.cell
local function fill_animation(scan, animation, index, cell)
  local frames, times = scan:signal(index), scan:times(index)
  for n, time in ipairs(times) do
    animation:add { cell = cell, time = time, field = function() return frames[n] end }
  end
end

---@param scan fq.scan
---@param reaches integer[][]
---@param asked? integer[]
---@return integer[]
local function choose_order(scan, reaches, asked)
  local order = asked and zone.per_axis(scan.lattice, asked, "fq.scan: order") or causal_order(scan, reaches)
  if zone.count(order) > MOST_SAMPLES then
    check.fail("fq.scan: an order of %s is %.3g runs; shorten the run, or give a lower `order`",
      table.concat(order, " x "), zone.count(order))
  end
  return order
end

---@class ScanOptions
---@field cell fq.cell Periodic along one, two or three axes, on any lattice.
---@field sources fq.source[] Each exists once. They may lie in any period and span several; `math.huge` spans one.
---@field probes (fq.probe|fq.animation)[] Likewise. An animation gets the field over the `periods` that it shows.
---@field steps? integer The length of the run.
---@field time? number In place of `steps`, s.
---@field order? integer|integer[] Samples of k, along all periodic axes or along each. The sources have images that
---many periods apart. Default: enough that no image reaches `periods` within the run.
---@field periods? integer|integer[] N means that periods −N to N are wanted. Default 2.
---@field symmetry? ScanSymmetry Each mirror halves the runs, as time reversal does by default for real sources.
---@field precision? "single"|"double" Default "single".

---Array scanning: the field of finite sources in an infinite periodic structure, from runs of one cell. It states the
---number of runs before it starts.
---@param options ScanOptions
---@return fq.scan
function fq.scan(options)
  options = check.options("fq.scan", options, SCHEMA)
  local plan = new_plan(options)
  local scan = setmetatable({
    lattice = plan.lattice, steps = plan.steps, dt = plan.dt, readings = {}, _probes = {},
    periods = zone.per_axis(plan.lattice, options.periods, "fq.scan: periods"),
    light_periods = zone.periods_within(plan.lattice, zone.front_speed(plan.cell, plan.dt) * plan.steps * plan.dt),
    source_extent = add_sources(plan, options.sources),
  }, Scan)
  local reaches, wanted = {}, {}
  for n, probe in ipairs(options.probes) do
    local is_animation = class.name_of(probe) == "fq.animation"
    scan._probes[n] = is_animation and probe:probe(plan.cell) or probe
    scan.readings[n] = add_probe(plan, scan._probes[n], ("fq.scan: probes[%d]"):format(n))
    scan.readings[n].is_camera = is_animation
    reaches[n] = vector.scale(scan.periods, is_animation and 0 or 1)
  end
  plan.order = choose_order(scan, reaches, options.order)
  if (2 * fq.array(scan.periods) + 1):product() > MOST_SAMPLES then
    check.fail("fq.scan: periods = %s is too many to keep", vector.format(scan.periods))
  end
  for n, reading in ipairs(scan.readings) do add_wanted_periods(wanted, reading, reaches[n]) end
  plan.operations, scan.is_real = reduction.operations(plan, options.sources, options.symmetry)
  local orbits = reduction.orbits(plan)
  scan.order, scan.runs = plan.order, #orbits
  log.info("fq.scan: %d runs of %d steps, for order %s", scan.runs, scan.steps, table.concat(scan.order, " x "))
  scan.tallies = integrate(plan, orbits, wanted)
  for n, probe in ipairs(options.probes) do
    if class.name_of(probe) == "fq.animation" then fill_animation(scan, probe, n, plan.cell) end
  end
  return scan
end
