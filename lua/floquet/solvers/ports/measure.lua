-- Runs the fixture at some wave vectors, for as long as the voltages at its ports take to settle.
local fq = require "floquet"
local budget = require "floquet.structure.budget"
local fixture = require "floquet.solvers.ports.port_cell"
local readout = require "floquet.solvers.ports.readout"
local tail = require "floquet.solvers.ports.tail"

local measure = {}

---Runs at one wave vector.
---@class Batch
---@field k number[] In the plane.
---@field runs Pattern[]
---@field frequencies? fq.array Default: the fixture's.

---@class Measured
---@field voltages fq.array `[frequency][run][port]`.
---@field unsettled number How much they still moved when the runs ended.
---@field steps integer Of all runs.

-- Runs that go side by side share one fit of their tails.
local MOST_RUNS, MOST_BYTES = 16, 3e8
-- The ring-down grows by this factor from one look to the next.
local GROWTH, LEAST_GROWTH, LEAST_RINGING, SHORT_RINGING = 1.25, 3, 8, 40
local MOST_PERIODS = 3000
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
local Group = {}
Group.__index = Group

function Group:__close()
  for _, sim in ipairs(self.sims) do sim:close() end
end

---@param steps integer
---@return fq.array record `[run × port][time]`.
function Group:advance_to(steps)
  local signals = {}
  for _, sim in ipairs(self.sims) do sim:step(steps - sim.steps) end
  for i, read in ipairs(self.readers) do signals[i] = read() end
  return fq.concat(signals)
end

---@param box Fixture
---@param k number[]
---@param runs Pattern[]
---@param job NetworkJob
---@return Group
local function start(box, k, runs, job)
  local group, banks = setmetatable({ sims = {}, readers = {} }, Group), readout.banks(box, k)
  for i, currents in ipairs(runs) do
    local probes = {}
    for j, bank in ipairs(banks) do probes[j], group.readers[#group.readers + 1] = readout.probe(bank, box) end
    group.sims[i] = fixture.simulation(box, k, currents, probes, job)
  end
  return group
end

---The samples that the pulse takes, those before the first look, and the most that a run may take.
---@param box Fixture
---@param job NetworkJob
---@return integer driven
---@return integer first
---@return integer most
local function schedule(box, job)
  local interval = box.every * box.dt
  local driven = math.ceil(box.pulse.duration / interval)
  -- An echo from the far side must have had time to show.
  local first = driven + math.max(LEAST_RINGING, math.ceil(2 * box.crossing / interval))
  local most = math.ceil((job.time or MOST_PERIODS / box.pulse.frequency + 100 * box.crossing) / interval)
  most = math.max(most, driven + LEAST_RINGING + LEAST_GROWTH)
  return driven, math.min(first, most - LEAST_GROWTH), most
end

---The spectra of a growing record, over that of the pulse.
---@param box Fixture
---@param runs integer
---@param frequencies fq.array
---@param job NetworkJob
---@return fun(record: fq.array, ringing?: integer): fq.array spectra `[frequency][run × port]`, with the tail that
---the last `ringing` samples predict.
local function running_transform(box, runs, frequencies, job)
  local interval, count, sum, done = box.every * box.dt, #frequencies, 0, 0
  local phases = frequencies:reshape(count, 1) * (-2 * math.pi * interval)
  local scale = (interval / box.pulse:spectrum(frequencies)):reshape(count, 1)
  return function(record, ringing)
    local length = record:shape()[2]
    local phasors = fq.polar(1, phases * fq.range(done + 1, length))
    sum, done = sum + fq.linalg.matmul(phasors, record:slice({}, { done + 1 }):transpose()), length
    if not ringing then return sum * scale end
    local noise = ROUNDING[job.precision] * math.sqrt(record:abs2():max())
    if tail.thinning(ringing) > 1 then
      return tail.banded_sums(record, runs, ringing, frequencies * interval, noise) * scale
    end
    local rest = tail.transform(record:slice({}, { -ringing }):reshape(runs, #box.ports, ringing),
      fq.polar(1, phases:flatten()), noise)
    return (sum + rest * phasors:slice({}, { -1 })) * scale
  end
end

---@param box Fixture
---@param batch Batch
---@param job NetworkJob
---@return Measured
local function respond(box, batch, job)
  local runs, ports = batch.runs, #box.ports
  local group <close> = start(box, batch.k, runs, job)
  local transform = running_transform(box, #runs, batch.frequencies or box.frequencies, job)
  local driven, length, most = schedule(box, job)
  local cells = budget.cells(box.cell) * (box.cell.polarization == "full" and 2 or 1)
  local sample_cost = #runs * box.every * (STEP_COST + CELL_COST * cells)
  local estimate, change, best, stalled, extrapolates = nil, math.huge, math.huge, 0, false
  while true do
    -- The first part of a long ringing is left out, and with it the many modes that die at once.
    local ringing = length - driven + 1 - math.max(0, length - driven - SHORT_RINGING) // 4
    extrapolates = extrapolates or tail.cost(#runs, ports, ringing) < sample_cost * ringing
    local latest, before = transform(group:advance_to(length * box.every), extrapolates and ringing or nil), change
    change = estimate and math.sqrt((latest - estimate):abs2():max()) * box.conductances[1] or math.huge
    if extrapolates and change < job.tolerance and change > best / 2 then
      stalled = stalled + 1
    elseif extrapolates then
      stalled, best = 0, change
    end
    if change < job.settled or stalled == PATIENCE or length == most then
      local steps = #runs * length * box.every
      return { voltages = latest:reshape(#latest, #runs, ports), unsettled = change, steps = steps }
    end
    estimate, extrapolates = latest, extrapolates or change > SLOW * before
    length = math.min(most, math.max(length + LEAST_GROWTH, driven + math.ceil((length - driven) * GROWTH)))
  end
end

---Runs some batches in parallel; large ones in several groups.
---@param box Fixture
---@param batches Batch[] Each with as many runs.
---@param job NetworkJob
---@return Measured[]
function measure.run(box, batches, job)
  local bytes, count = budget.memory(box.cell, job.precision, true) + readout.memory(box), #batches[1].runs
  budget.check(bytes, ("a simulation with %d Floquet ports"):format(#box.ports))
  local groups, items = math.ceil(count / math.max(1, math.min(MOST_RUNS, MOST_BYTES // bytes))), {}
  for _, batch in ipairs(batches) do
    for group = 1, groups do
      local runs = table.move(batch.runs, (group - 1) * count // groups + 1, group * count // groups, 1, {})
      items[#items + 1] = { k = batch.k, runs = runs, frequencies = batch.frequencies }
    end
  end
  local parts = fq.sweep(items, function(item) return respond(box, item, job) end,
    { label = "scattering", memory = bytes * math.ceil(count / groups) })
  local joined = {}
  for i = 1, #batches do
    local whole, voltages = { unsettled = 0, steps = 0 }, {}
    for group = 1, groups do
      local part = parts[(i - 1) * groups + group]
      whole.unsettled, whole.steps = math.max(whole.unsettled, part.unsettled), whole.steps + part.steps
      voltages[group] = part.voltages
    end
    whole.voltages, joined[i] = groups == 1 and voltages[1] or fq.concat(voltages, 2), whole
  end
  return joined
end

return measure
