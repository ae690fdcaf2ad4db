-- The link between a probe or flux and the simulation that it was last given to.
local fq = require "floquet"
local check = require "floquet.base.check"

local recorder = {}

---@class Recorder
---@field sim fq.simulation
---@field every integer
---@field frequencies? fq.array
---@field record boolean
---@field channels integer[] Its probes in the engine.

-- Kept apart from the objects, so that these stay plain descriptions that other processes can take.
---@type table<table, Recorder>
local recorders = setmetatable({}, { __mode = "k" })

recorder.frequencies = check.optional(function(value, name)
  return fq.array(check.list(check.number, 1)(value, name))
end)

---Sampling can be this sparse before anything that the sources emit folds onto the frequencies.
---@param sim fq.simulation
---@param frequencies fq.array
---@return integer
function recorder.sparsest(sim, frequencies)
  return math.max(1, math.floor(1 / (sim.dt * (sim._drive.band_limit + frequencies:abs():max()))))
end

---Adds lattices of points to the simulation's engine.
---@param sim fq.simulation
---@param name string
---@param lattices Points[]
---@param settings { every: integer, frequencies?: fq.array, record: boolean }
---@return Recorder
function recorder.new(sim, name, lattices, settings)
  local highest, limit = settings.frequencies and settings.frequencies:abs():max() or 0, 1 / (sim.dt * settings.every)
  if highest >= math.min(limit, 0.5 / sim.dt) then
    check.fail("%s: %g Hz is too high for a sample every %g s", name, highest, 1 / limit)
  end
  local new = { sim = sim, every = settings.every, frequencies = settings.frequencies, record = settings.record }
  new.channels = {}
  local probes = sim._definition.probes
  for i, points in ipairs(lattices) do
    points.every, points.frequencies, points.record = new.every, new.frequencies, new.record
    probes[#probes + 1], new.channels[i] = points, #probes + 1
  end
  return new
end

---@param owner table
---@param new Recorder
function recorder.bind(owner, new) recorders[owner] = new end

---@param owner table
---@param call string
---@return Recorder
function recorder.of(owner, call)
  return recorders[owner] or check.fail("%s: it has not been given to a simulation, in `probes`", call)
end

---@param owner table
---@return string
function recorder.summary(owner)
  local bound = recorders[owner]
  return bound and ("%d samples so far"):format(bound.sim.steps // bound.every) or "in no simulation"
end

---The times of the samples so far.
---@param bound Recorder
---@return fq.array
function recorder.times(bound) return fq.range(1, bound.sim.steps // bound.every) * (bound.every * bound.sim.dt) end

return recorder
