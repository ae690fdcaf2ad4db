-- Builds a network: simulates a few of the wave vectors that are asked for, then those at which interpolation is worst.
-- At worst each is simulated, and nothing is interpolated.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local budget = require "floquet.structure.budget"
local drives = require "floquet.solvers.ports.drives"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local measure = require "floquet.solvers.ports.measure"
local network = require "floquet.solvers.ports.network"
local port_cell = require "floquet.solvers.ports.port_cell"
local ports = require "floquet.solvers.ports.selection"
local waves = require "floquet.solvers.ports.waves"

---@class NetworkJob
---@field layout Layout
---@field frequencies fq.array
---@field media HalfSpace[]
---@field polarizations string[]
---@field line Line
---@field rows fq.array The cases: the index of the frequency,
---@field s fq.array and the place on the line.
---@field lit? integer The side that the wave comes from. Default: any wave may come, from `clearance` away.
---@field clearance? number
---@field wanted? string[] The polarizations of that wave. With them, other classes of symmetry are not run.
---@field taps? Tap[] They are driven in place of any wave,
---@field errors? fun(net: PortNetwork, scattered: Scattered): fq.array and this takes the place of `network.errors`.
---@field tap_load? number The conductance of the taps' own resistors. Default 1.
---@field evanescent number Orders that decay no faster than this, in 1/m, must be ports.
---@field tolerance number For the amplitudes.
---@field leak number The power that an order which is no port may take to the sheets.
---@field settled number For the impedances.
---@field precision "single"|"double"
---@field time? number
---@field slack? fq.array With PML: by how much each case may exceed the tolerance.
---@field is_lossy? boolean No energy balance will tell what a resonance has magnified, so that is watched.
---@field growth? number The work of the finer meshes that will follow this one's choices, over its own.
---@field similar? PortSide[] The sides of the same job on a coarser mesh.
---@field pml? integer Cells of PML beyond the ports, in place of the sheets.
---@field low number The range of the points that the cases fold onto; set here.
---@field high number

---@class NetworkSampler
---@field job NetworkJob
---@field network PortNetwork
---@field sides PortSide[]
---@field box PortCell
---@field drives Drives
---@field plans DrivePlan[] The runs at each node.
local Sampler = {}
Sampler.__index = Sampler

-- The fewest nodes that give two rational interpolants to compare, and a limit that bounds the memory.
local FIRST_NODES, MOST_NODES = 5, 150
-- The search for the worst case looks at no more than this many.
local MOST_WATCHED = 600
-- Nodes whose runs have this many cells in all cost far more than that search, and are added with more care.
local COSTLY_CELLS = 3e4
local GOLDEN = (math.sqrt(5) - 1) / 2

---@param layout Layout
---@param side integer
---@param first integer The places of the cells, as in `layout.width`.
---@param last integer
---@param unit number
---@return Section[]
local function sections_of(layout, side, first, last, unit)
  local sections = {}
  for place = first, last do
    local width, before = layouts.width(layout, side, place) / unit, sections[#sections]
    if before and math.abs(width / before.width - 1) < 1e-9 then
      before.count = before.count + 1
    else
      sections[#sections + 1] = { width = width, count = 1 }
    end
  end
  return sections
end

---A network that has no samples yet.
---@param job NetworkJob
---@param box PortCell
---@param sides PortSide[]
---@return PortNetwork
function Sampler.empty_network(job, box, sides)
  local layout, described, spacing, widest = job.layout, {}, layouts.width(job.layout, 1, 0), 0
  -- Loss and poles are integrated by the trapezoidal rule, which gives them their values at these frequencies. Its
  -- pre-warp scales every conductance, those of the sheets and the taps too.
  local prewarp = band.prewarp(box.cell, box.dt)
  local warped = (box.frequencies * (math.pi * box.dt)):tan() / (math.pi * box.dt * prewarp)
  for i, side in ipairs(sides) do
    described[i] = {
      gap = side.gap, m = fq.array(side.m), n = fq.array(side.n), medium = job.media[i],
      on_grid = waves.half_space(layout.materials[i], warped), conductance = box.conductances[i] * prewarp,
      depth = (layout.faces[i] - layout.inner[i]) * (i == 1 and 1 or -1),
      sections = sections_of(layout, i, 1, side.gap, spacing), inner_width = layouts.width(layout, i, 0) / spacing,
      load = box.depths[i] > 0 and sections_of(layout, i, side.gap + 1, side.gap + box.depths[i], spacing) or nil,
      grounded = i == 2 and layout.grounded:any() and layout.grounded or nil,
    }
    widest = math.max(widest, layouts.distance(layout, i, side.gap))
  end
  return {
    frequencies = job.frequencies, polarizations = job.polarizations, reciprocal = layout.reciprocal, line = job.line,
    steps = layout.steps, spacing = spacing, dt = box.dt, simulated = box.frequencies, sides = described,
    taps = job.taps and #job.taps, tap_load = job.taps and (job.tap_load or 1) * prewarp,
    is_matched = #layout.reciprocal > 0,
    has_twin_sides = sides[1] == sides[2], nodes = {}, samples = {}, unsettled = 0, runs = 0, time_steps = 0,
    updates = 0, steepness = 0, magnification = 0, leak = math.max(sides[1].leak, sides[#sides].leak),
    evanescent = math.max(job.evanescent, ports.reach(job.leak) / widest),
  }
end

---The part of the impedances that some plans give, at some points of the line.
---@param plans DrivePlan[]
---@param points number[]
---@return fq.array[]
function Sampler:measure(plans, points)
  local net, count, batches, samples = self.network, #self.box.ports, {}, {}
  budget.check(16.0 * (#net.nodes + 3 * #points) * #net.frequencies * count ^ 2,
    ("%s with %d ports at %d frequencies"):format(self.job.layout.call, count, #net.frequencies))
  for _, point in ipairs(points) do
    for _, plan in ipairs(plans) do
      batches[#batches + 1] = { sector = plan.sector, k = line.at(self.job.line, point), runs = plan.runs }
    end
  end
  for i, measured in ipairs(measure.run(self.box, batches, self.job)) do
    local point = (i - 1) // #plans + 1
    local part = drives.impedances(plans[(i - 1) % #plans + 1], measured.values)
    samples[point] = samples[point] and samples[point]:add_scaled(part) or part
    net.unsettled = math.max(net.unsettled, measured.unsettled)
    measure.account(net, measured)
  end
  for i, sample in ipairs(samples) do samples[i] = drives.completed(self.drives, sample) end
  return samples
end

---@param points number[]
function Sampler:add(points)
  local net = self.network
  for i, sample in ipairs(self:measure(self.plans, points)) do
    local place = 1
    while (net.nodes[place] or math.huge) < points[i] do place = place + 1 end
    table.insert(net.nodes, place, points[i])
    table.insert(net.samples, place, sample)
  end
end

---The cells of all the runs at one node.
---@return number
function Sampler:cells()
  local cells = 0
  for _, plan in ipairs(self.plans) do cells = cells + #plan.runs * budget.cells(plan.sector.cell) end
  return cells
end

---All distinct points if they are few, and otherwise those nearest to Chebyshev's.
---@param points fq.array
---@return number[]
local function first_nodes(points)
  points = points:sort()
  local low, high = points[1], points[#points]
  points = points:take(fq.concat { 1, points:diff():gt(1e-10 * math.max(-low, high)) }:find())
  if #points <= FIRST_NODES + 1 then return points:totable() end
  local nodes, is_free = {}, points * 0 + 1
  for i = 1, FIRST_NODES do
    local wanted = low + (high - low) * (1 - math.cos(math.pi * (i - 1) / (FIRST_NODES - 1))) / 2
    local nearest = fq.where(is_free, (points - wanted):abs(), math.huge):argmin()
    nodes[i], is_free[nearest] = points[nearest], 0
  end
  return nodes
end

---The points of the worst cases, one at most between two neighbouring nodes.
---@param nodes number[]
---@param points fq.array
---@param errors fq.array
---@param tolerance number
---@param most integer
---@return number[]
local function worst_points(nodes, points, errors, tolerance, most)
  local chosen = {}
  while #chosen < most and errors:max() > tolerance do
    local worst, below, above = points[errors:argmax()], -math.huge, math.huge
    for _, node in ipairs(nodes) do
      if node <= worst then below = node else above = math.min(above, node) end
    end
    -- Nodes that crowd together add little, so it leans to the middle.
    local is_between, wanted = points:gt(below) * points:lt(above), (2 * worst + below + above) / 4
    local distances = (points - (math.abs(wanted) < math.huge and wanted or worst)):abs()
    chosen[#chosen + 1] = points[fq.where(is_between * errors:gt(tolerance / 10), distances, math.huge):argmin()]
    errors = errors * (1 - is_between)
  end
  return chosen
end

---Adds nodes until some of the job's cases meet a tolerance.
---@param cases fq.array Their indices, rising.
---@param tolerance number
---@return boolean has_added
function Sampler:refine(cases, tolerance)
  local job, net = self.job, self.network
  if #cases > MOST_WATCHED then
    cases = cases:take(((fq.range(1, MOST_WATCHED) * GOLDEN % 1 * #cases):floor() + 1):sort())
  end
  local rows, s, before = job.rows:take(cases), job.s:take(cases), #net.nodes
  local points = line.fold(job.line, rows, s)
  local is_costly = self:cells() > COSTLY_CELLS
  while #net.nodes < MOST_NODES do
    local scattered = network.scatter(net, rows, s, job.lit)
    local errors = (job.errors or network.errors)(net, scattered, job.clearance)
    if job.is_lossy and job.lit then net.magnification = network.magnification(net, scattered) end
    local chosen = worst_points(net.nodes, points, errors, tolerance,
      is_costly and 1 + #net.nodes // 12 or math.max(2, #net.nodes // 4))
    if #chosen == 0 then break end
    self:add(chosen)
  end
  return #net.nodes > before
end

---The tangents of the incident waves whose classes of symmetry are run at first; nothing if all classes are. Where a
---wave vector folds onto 0, the incident order is another than the zero order of the runs, in other classes.
---@param job NetworkJob
---@return table<integer, boolean>?
local function wanted_tangents(job)
  if not job.wanted or job.evanescent > 0 or job.high == 0 and job.s:any() then return nil end
  return line.tangents_of(#job.polarizations == 1 and job.polarizations or job.wanted, job.line.direction)
end

---Sets the range of a job's points, and chooses its ports.
---@param job NetworkJob
---@return PortSide[]
function Sampler.choose(job)
  local points = line.fold(job.line, job.rows, job.s)
  job.low, job.high = points:min(), points:max()
  return ports.choose(job, job.similar)
end

---A sampler that has run nothing yet.
---@param job NetworkJob
---@param sides? PortSide[] From `Sampler.choose`.
---@return NetworkSampler
function Sampler.plan(job, sides)
  sides = sides or Sampler.choose(job)
  local box, tangents, is_partial = port_cell.new(job, sides), wanted_tangents(job), false
  local self = setmetatable({
    job = job, sides = sides, box = box, drives = drives.new(box, job, tangents),
    network = Sampler.empty_network(job, box, sides),
  }, Sampler)
  self.plans = drives.plan(self.drives, function(parities)
    local is_wanted = not tangents or drives.has_zero_order(self.drives, parities, tangents)
    is_partial = is_partial or not is_wanted and drives.count(self.drives, parities) > 0
    return is_wanted
  end)
  if is_partial then
    self.network.known, self.network._pending = {}, { job = job, sides = sides }
    for _, polarization in ipairs(job.polarizations) do
      local needed = line.tangents_of({ polarization }, job.line.direction)
      self.network.known[polarization] = (tangents[1] or not needed[1]) and (tangents[2] or not needed[2]) or nil
    end
  end
  return self
end

---Runs the classes of symmetry that a network was left without.
---@param net PortNetwork
---@return boolean has_run
function Sampler.complete(net)
  if not net._pending then return false end
  local job = net._pending.job
  local self, tangents = Sampler.plan(job, net._pending.sides), wanted_tangents(job)
  local missing = drives.plan(self.drives, function(parities)
    return not drives.has_zero_order(self.drives, parities, tangents)
  end)
  self.network, self.plans = net, drives.plan(self.drives, function() return true end)
  for i, part in ipairs(self:measure(missing, net.nodes)) do net.samples[i] = net.samples[i] + part end
  net.known, net._pending = nil, nil
  self:refine(fq.range(1, #job.s), job.tolerance / 2)
  return true
end

---@param job NetworkJob
---@return NetworkSampler
function Sampler.new(job) return Sampler.plan(job):start() end

---Samples until a fair selection of the cases meets the tolerance.
---@return NetworkSampler self
function Sampler:start()
  local job = self.job
  self:add(first_nodes((line.fold(job.line, job.rows, job.s))))
  self:refine(fq.range(1, #job.s), job.tolerance / 2)
  return self
end

return Sampler
