-- Runs the fixture at some wave vectors, for as long as its impedance matrix takes to settle.
local fq = require "floquet"
local budget = require "floquet.budget"
local check = require "floquet.check"
local fixture = require "floquet.experiments.scattering.fixture"
local line = require "floquet.experiments.scattering.line"
local symmetry = require "floquet.experiments.scattering.symmetry"
local tail = require "floquet.experiments.scattering.tail"

local measure = {}

---@class Sample
---@field impedances fq.array `[frequency][port][port]`.
---@field unsettled number How much they still moved when the runs ended.
---@field steps integer Of all runs.

-- Runs that go side by side share one fit of their tails.
local MOST_RUNS, MOST_BYTES = 8, 3e8
-- The ring-down grows by this factor from one look to the next.
local GROWTH, LEAST_GROWTH, LEAST_RINGING = 1.25, 3, 8
local MOST_PERIODS, MOST_STEPS = 3000, 1e9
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
---@field probes fq.probe[] Of all of them.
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
  for i, probe in ipairs(self.probes) do signals[i] = probe:signal() end
  return fq.array(signals)
end

---@param box Fixture
---@param k number[]
---@param runs Pattern[]
---@param job NetworkJob
---@return Group
local function start(box, k, runs, job)
  local group = setmetatable({ sims = {}, probes = {} }, Group)
  for i, currents in ipairs(runs) do
    local sim, probes = fixture.simulation(box, k, currents, job)
    group.sims[i] = sim
    table.move(probes, 1, #probes, #group.probes + 1, group.probes)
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
  if driven * box.every > MOST_STEPS then
    check.fail("fq.scattering: at %g Hz a pulse takes %.3g time steps of this grid; are the frequencies in Hz?",
      job.frequencies:max(), driven * box.every)
  end
  -- An echo from the far side must have had time to show.
  local first = driven + math.max(LEAST_RINGING, math.ceil(2 * box.crossing / interval))
  local most = math.ceil((job.time or MOST_PERIODS / box.pulse.frequency + 100 * box.crossing) / interval)
  most = math.max(most, driven + LEAST_RINGING + LEAST_GROWTH)
  return driven, math.min(first, most - LEAST_GROWTH), most
end

---The spectra of a growing record, over that of the pulse.
---@param box Fixture
---@param runs integer
---@param job NetworkJob
---@return fun(record: fq.array, ringing?: integer): fq.array spectra `[frequency][run × port]`, with the tail that
---the last `ringing` samples predict.
local function running_transform(box, runs, job)
  local interval, count, sum, done = box.every * box.dt, #box.frequencies, 0, 0
  local phases = box.frequencies:reshape(count, 1) * (-2 * math.pi * interval)
  local scale = (interval / box.pulse:spectrum(box.frequencies)):reshape(count, 1)
  return function(record, ringing)
    local length = record:shape()[2]
    local phasors = fq.polar(1, phases * fq.range(done + 1, length))
    sum, done = sum + fq.linalg.matmul(phasors, record:slice({}, { done + 1 }):transpose()), length
    if not ringing then return sum * scale end
    local rest = tail.transform(record:slice({}, { -ringing }):reshape(runs, #box.ports, ringing),
      fq.polar(1, phases:flatten()), ROUNDING[job.precision] * math.sqrt(record:abs2():max()))
    return (sum + rest * phasors:slice({}, { -1 })) * scale
  end
end

---@param box Fixture
---@param k number[]
---@param runs Pattern[]
---@param job NetworkJob
---@return { voltages: fq.array, unsettled: number, steps: integer } The voltages are `[frequency][run][port]`.
local function respond(box, k, runs, job)
  local group <close> = start(box, k, runs, job)
  local ports, transform, driven, length, most = #box.ports, running_transform(box, #runs, job), schedule(box, job)
  local cells = budget.cells(box.cell) * (box.cell.polarization == "full" and 2 or 1)
  local sample_cost = #runs * box.every * (STEP_COST + CELL_COST * cells)
  local estimate, change, best, stalled, extrapolates = nil, math.huge, math.huge, 0, false
  while true do
    -- The first part of the ringing is left out, and with it the many modes that die at once.
    local ringing = (length - driven) * 4 // 5 + 1
    extrapolates = extrapolates or tail.cost(#runs, ports, ringing) < sample_cost * ringing
    local latest, before = transform(group:advance_to(length * box.every), extrapolates and ringing or nil), change
    change = estimate and math.sqrt((latest - estimate):abs2():max()) * box.conductances[1] or math.huge
    if extrapolates and change < job.tolerance and change > best / 2 then
      stalled = stalled + 1
    elseif extrapolates then
      stalled, best = 0, change
    end
    if change < job.settled or stalled == PATIENCE or length == most then
      return { voltages = latest:reshape(#latest, #runs, ports), unsettled = change, steps = #runs * length * box.every }
    end
    estimate, extrapolates = latest, extrapolates or change > SLOW * before
    length = math.min(most, math.max(length + LEAST_GROWTH, driven + math.ceil((length - driven) * GROWTH)))
  end
end

---@param box Fixture
---@param drives Drives
---@param points number[] Along the job's line.
---@param job NetworkJob
---@return Sample[]
function measure.samples(box, drives, points, job)
  local bytes, runs = budget.memory(box.cell, job.precision, true), drives.runs
  local groups = math.ceil(#runs / math.max(1, math.min(MOST_RUNS, MOST_BYTES // bytes)))
  local items = {}
  for _, point in ipairs(points) do
    for group = 1, groups do
      local own = table.move(runs, (group - 1) * #runs // groups + 1, group * #runs // groups, 1, {})
      items[#items + 1] = { k = line.at(job.line, point), runs = own }
    end
  end
  local responses = fq.sweep(items, function(item) return respond(box, item.k, item.runs, job) end,
    { label = "scattering", memory = bytes * math.ceil(#runs / groups) })
  local samples = {}
  for i = 1, #points do
    local sample, voltages = { unsettled = 0, steps = 0 }, {}
    for group = 1, groups do
      local response = responses[(i - 1) * groups + group]
      sample.unsettled, sample.steps = math.max(sample.unsettled, response.unsettled), sample.steps + response.steps
      voltages[group] = response.voltages
    end
    sample.impedances = symmetry.impedances(drives, groups == 1 and voltages[1] or fq.concat(voltages, 2))
    samples[i] = sample
  end
  return samples
end

return measure
