-- Runs the port cell at some wave vectors, for as long as the voltages at its ports take to settle.
local fq = require "floquet"
local budget = require "floquet.structure.budget"
local drives = require "floquet.solvers.ports.drives"
local port_cell = require "floquet.solvers.ports.port_cell"
local readout = require "floquet.solvers.ports.readout"
local tail = require "floquet.solvers.ports.tail"

local measure = {}

---Runs of one sector at one wave vector.
---@class Batch
---@field sector Sector
---@field k number[] In the plane.
---@field runs Pattern[]
---@field frequencies? fq.array Default: the port cell's.
---@field settled? number Default: the job's.

---@class Measured
---@field values fq.array `[frequency][run][gauge × port]`.
---@field unsettled number How much they still moved when the runs ended.
---@field steepness number The largest |f d/df| of the values, if the job `is_lossy`: about twice the Q of a line there.
---@field runs integer
---@field steps integer Of all runs.
---@field updates number Of cells.

-- Runs that go side by side share one fit of their tails.
local MOST_RUNS, MOST_BYTES = 16, 3e8
-- The ring-down grows by this factor from one look to the next.
local GROWTH, LEAST_GROWTH, LEAST_RINGING, SHORT_RINGING = 1.25, 3, 8, 40
local MOST_PERIODS = 3000
-- The relative step of a derivative along the frequency: far within any line that single precision can show.
local NUDGE = 1e-9
-- Fits of materials make no weak line with a higher Q.
local MOST_Q = 50
-- Looks without progress after which rounding is taken to have set the limit.
local PATIENCE = 6
-- Ringing that falls by less than this between looks is worth extrapolating, whatever that costs.
local SLOW = 0.6
local ROUNDING = { single = 1e-7, double = 1e-10 }
-- In nanoseconds, roughly: one step of a cell of a 2D grid, and what a step costs besides.
local CELL_COST, STEP_COST = 1, 100

---Simulations that advance together.
---@class Group
---@field sims fq.simulation[]
---@field readers (fun(): fq.array)[] For the probes of all of them.
---@field signals integer Of each.
---@field pulse fq.waveform
---@field every integer Steps between samples.
---@field interval number The time between them.
local Group = {}
Group.__index = Group

function Group:__close()
  for _, sim in ipairs(self.sims) do sim:close() end
end

---@param steps integer
---@return fq.array record `[run × signal][time]`.
function Group:advance_to(steps)
  local signals = {}
  for _, sim in ipairs(self.sims) do sim:step(steps - sim.steps) end
  for i, read in ipairs(self.readers) do signals[i] = read() end
  return self.pulse.real and fq.concat(signals).re or fq.concat(signals)
end

---@param box PortCell
---@param batch Batch
---@param job NetworkJob
---@return Group
local function start(box, batch, job)
  local sector, currents = batch.sector, drives.as_columns(batch.runs, #box.ports):transpose()
  if sector.basis then currents = fq.linalg.matmul(currents, sector.basis:conj()) end
  local is_real = sector.is_real and currents.im:norm() <= 1e-9 * currents:norm()
  local pulse, every = port_cell.pulse(box, job, is_real)
  local banks, k = readout.banks(box, sector, batch.k), port_cell.wavevector(box.layout, batch.k)
  local group = setmetatable({ sims = {}, readers = {}, signals = #box.gauges * #sector.channels, pulse = pulse,
    every = every, interval = every * box.dt }, Group)
  for i, own in ipairs(is_real and currents.re or currents) do
    local probes, readers = readout.probes(box, sector, banks, every)
    table.move(readers, 1, #readers, #group.readers + 1, group.readers)
    group.sims[i] = fq.simulation {
      cell = sector.cell, k = k, dt = box.dt, sources = readout.sources(box, sector, banks, own, pulse),
      probes = probes, precision = job.precision, fmax = job.frequencies:max(),
    }
  end
  return group
end

---The time in which the narrowest line of any material in the band decays by e². A weak one rings too faintly to
---show between two early looks, though its whole tail matters.
---@param box PortCell
---@return number
local function material_memory(box)
  local low, high, memory = box.frequencies:min(), box.frequencies:max(), 0
  for _, material in ipairs(box.cell:materials()) do
    for _, part in ipairs(material:parts()) do
      for _, pole in ipairs(part.poles) do
        local width = pole.kind == "lorentz" and math.max(pole.damping, pole.frequency / MOST_Q)
        if width and pole.frequency > low - width and pole.frequency < high + width then
          memory = math.max(memory, 2 / (math.pi * width))
        end
      end
    end
  end
  return memory
end

---The samples that the pulse takes, those before the first look, and the most that a run may take.
---@param box PortCell
---@param group Group
---@param job NetworkJob
---@return integer driven
---@return integer first
---@return integer most
local function schedule(box, group, job)
  local interval = group.interval
  local driven = math.ceil(group.pulse.duration / interval)
  -- An echo from the far side must have had time to show.
  local wait = math.max(2 * box.crossing, material_memory(box))
  local first = driven + math.max(LEAST_RINGING, math.ceil(wait / interval))
  local most = math.ceil((job.time or MOST_PERIODS / group.pulse.frequency + 100 * box.crossing) / interval)
  most = math.max(most, driven + LEAST_RINGING + LEAST_GROWTH)
  return driven, math.min(first, most - LEAST_GROWTH), most
end

---The spectra of a growing record, over that of the pulse.
---@param group Group
---@param frequencies fq.array
---@param job NetworkJob
---@return fun(record: fq.array, ringing?: integer): fq.array spectra `[frequency][run × signal]`, with the tail that
---the last `ringing` samples predict.
local function running_transform(group, frequencies, job)
  local interval, runs, count, sum, done = group.interval, #group.sims, #frequencies, 0, 0
  local phases = frequencies:reshape(count, 1) * (-2 * math.pi * interval)
  local scale = (interval / group.pulse:spectrum(frequencies)):reshape(count, 1)
  return function(record, ringing)
    local length = record:shape()[2]
    local phasors = fq.polar(1, phases * fq.range(done + 1, length))
    sum, done = sum + fq.linalg.matmul(phasors, record:slice({}, { done + 1 }):transpose()), length
    if not ringing then return sum * scale end
    local noise = ROUNDING[job.precision] * math.sqrt(record:abs2():max())
    if tail.thinning(ringing) > 1 then
      return tail.banded_sums(record, runs, ringing, frequencies * interval, noise) * scale
    end
    local rest = tail.transform(record:slice({}, { -ringing }):reshape(runs, group.signals, ringing),
      fq.polar(1, phases:flatten()), noise)
    return (sum + rest * phasors:slice({}, { -1 })) * scale
  end
end

---@param box PortCell
---@param sector Sector
---@param spectra fq.array `[frequency][run × gauge × channel]`.
---@param runs integer
---@return fq.array values `[frequency][run][gauge × port]`.
local function by_port(box, sector, spectra, runs)
  local values = spectra:reshape(#spectra, runs * #box.gauges, #sector.channels)
  if sector.basis then values = drives.times(values, sector.basis:transpose()) end
  return values:reshape(#spectra, runs, #box.gauges * #box.ports)
end

---@param box PortCell
---@param batch Batch
---@param job NetworkJob
---@return Measured
local function respond(box, batch, job)
  local group <close> = start(box, batch, job)
  local runs, cell, settled = #batch.runs, batch.sector.cell, batch.settled or job.settled
  local frequencies = batch.frequencies or box.frequencies
  local count = #frequencies
  local transform = running_transform(group,
    job.is_lossy and fq.concat { frequencies, frequencies * (1 + NUDGE) } or frequencies, job)
  local driven, length, most = schedule(box, group, job)
  local cells = budget.cells(cell) * (cell.polarization == "full" and 2 or 1) / (group.pulse.real and 2 or 1)
  local sample_cost = runs * group.every * (STEP_COST + CELL_COST * cells)
  local estimate, change, best, stalled, extrapolates = nil, math.huge, math.huge, 0, false
  while true do
    -- The first part of a long ringing is left out, and with it the many modes that die at once.
    local ringing = length - driven + 1 - math.max(0, length - driven - SHORT_RINGING) // 4
    extrapolates = extrapolates or tail.cost(runs, group.signals, ringing) < sample_cost * ringing
    local latest, before = transform(group:advance_to(length * group.every), extrapolates and ringing or nil), change
    change = estimate and math.sqrt((latest - estimate):abs2():max()) * box.conductances[1] or math.huge
    if extrapolates and change < job.tolerance and change > best / 2 then
      stalled = stalled + 1
    elseif extrapolates then
      stalled, best = 0, change
    end
    if change < settled or stalled == PATIENCE or length == most then
      local steps, values = runs * length * group.every, latest:slice(1, count)
      local steepness = (latest:slice(-count) - values):abs():max() * box.conductances[1] / NUDGE
      return { values = by_port(box, batch.sector, values, runs), unsettled = change, steepness = steepness,
        runs = runs, steps = steps, updates = steps * budget.cells(cell) }
    end
    estimate, extrapolates = latest, extrapolates or change > SLOW * before
    length = math.min(most, math.max(length + LEAST_GROWTH, driven + math.ceil((length - driven) * GROWTH)))
  end
end

---Runs some batches in parallel; large ones in several groups.
---@param box PortCell
---@param batches Batch[]
---@param job NetworkJob
---@return Measured[]
function measure.run(box, batches, job)
  local items, memory = {}, 0
  for i, batch in ipairs(batches) do
    local bytes = budget.memory(batch.sector.cell, job.precision, true) + readout.memory(box, batch.sector)
    budget.check(bytes, ("%s: a simulation with %d Floquet ports"):format(box.layout.call, #box.ports))
    local count = #batch.runs
    local groups = math.ceil(count / math.max(1, math.min(MOST_RUNS, MOST_BYTES // bytes)))
    memory = math.max(memory, bytes * math.ceil(count / groups))
    for group = 1, groups do
      items[#items + 1] = { owner = i, first = (group - 1) * count // groups + 1, last = group * count // groups }
    end
  end
  ---@param item { owner: integer, first: integer, last: integer }
  ---@return Measured
  local function run_group(item)
    local batch = batches[item.owner]
    return respond(box, { sector = batch.sector, k = batch.k, frequencies = batch.frequencies, settled = batch.settled,
      runs = table.move(batch.runs, item.first, item.last, 1, {}) }, job)
  end
  local parts = #items == 1 and { run_group(items[1]) }
    or fq.sweep(items, run_group, { label = "scattering", memory = memory })
  local joined = {}
  for i, part in ipairs(parts) do
    local whole = joined[items[i].owner]
    if whole then
      whole.values = fq.concat({ whole.values, part.values }, 2)
      for _, key in ipairs { "unsettled", "steepness" } do whole[key] = math.max(whole[key], part[key]) end
      for _, key in ipairs { "runs", "steps", "updates" } do whole[key] = whole[key] + part[key] end
    end
    joined[items[i].owner] = whole or part
  end
  return joined
end

---Adds what some runs cost, and how steep their spectra are, to a network's account.
---@param net PortNetwork
---@param measured Measured
function measure.account(net, measured)
  net.runs, net.time_steps = net.runs + measured.runs, net.time_steps + measured.steps
  net.updates, net.steepness = net.updates + measured.updates, math.max(net.steepness, measured.steepness)
end

return measure
