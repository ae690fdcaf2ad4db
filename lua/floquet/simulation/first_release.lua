-- How a simulation takes up the work of the first release: a checkpoint of version 1, or a time step that it allowed.
local fq = require "floquet"
local check = require "floquet.base.check"
local core = require "floquet.core.engine"
local log = require "floquet.base.log"
local plain_medium = require "floquet.simulation.plain_medium"

local first_release = {}

-- The time-step limit of cut cells is iterated to about this, and couplings are stored in single precision.
local SAME = 1e-6
-- Cut cells shorten the time step by this factor at most, and by how much depends on the release.
local CUT_CELLS = 1.06

first_release.PLAIN = "the first release's plainer surfaces (see doc/files.md), which are less accurate"

---Entries in place of those of the engine's definition.
---@class Overrides
---@field medium userdata
---@field dt number
---@field probes? Points[]

---@param sim fq.simulation
---@return Overrides overrides With the default time step.
local function plain_overrides(sim)
  local medium = plain_medium(sim.cell)
  return { medium = medium, dt = sim.cell.grid:time_step(sim.k) / medium:speed(), prewarp = 0, fmin = 0, fmax = 0 }
end

---Plain surfaces, if the time step that a script asks for is stable only with those.
---@param sim fq.simulation
---@param dt number
---@return Overrides?
function first_release.for_time_step(sim, dt)
  local grid = sim.cell.grid
  local default = dt * grid.courant / (1 + 1e-12)
  if default <= sim.fitted_cell:time_step(sim.k) or default > grid:time_step(sim.k) then return nil end
  local overrides = plain_overrides(sim)
  if default > overrides.dt then return nil end
  log.warn("fq.simulation: dt = %g s is stable only with %s; leave it out, or use cell:time_step(k)", dt,
    first_release.PLAIN)
  overrides.dt = dt
  return overrides
end

---The probes, with the stored intervals for those that keep only a transform: their default follows the time step.
---@param probes Points[]
---@param stored string The signature's list of probes.
---@return Points[]
local function with_intervals(probes, stored)
  local intervals, changed = stored:gmatch "/([1-9]%d?%d?%d?%d?%d?%d?%d?)/", {}
  for i, points in ipairs(probes) do
    local every = tonumber(intervals() or "")
    changed[i] = {}
    for key, value in pairs(points) do changed[i][key] = value end
    changed[i].every = not points.record and every or points.every
  end
  return changed
end

---What a simulation needs to go on from a state on plain surfaces. The time step stays the simulation's own if the
---script asks for one that cannot have been the stored one.
---@param sim fq.simulation
---@param stored table The state's signature.
---@return Overrides? overrides nil if they would change nothing.
---@return boolean is_stable
function first_release.for_state(sim, stored)
  local overrides, own, dt = plain_overrides(sim), sim._own_dt, tonumber(stored["time step"] or "") or 0
  local limit, slack = overrides.dt / sim.cell.grid.courant, overrides.medium:speed() > 1 and CUT_CELLS or 1 + SAME
  -- A script that does not take the default may ask for a part of its cell's.
  local scaled = overrides.dt * (own == sim.fitted_cell:time_step(sim.k) and 1 or own / sim.cell:time_step(sim.k))
  if math.abs(dt / own - 1) < SAME or not (dt > scaled / slack and dt < scaled * slack) then
    overrides.dt = own
  else
    overrides.dt = math.abs(dt / scaled - 1) < SAME and scaled or dt
    overrides.probes = with_intervals(sim._definition.probes, tostring(stored["list of probes"]))
  end
  local is_same = overrides.dt == own and not sim._own_overrides
    and math.abs(core.fingerprint(overrides.medium) - core.fingerprint(sim.fitted_cell:_medium())) < SAME
  return not is_same and overrides or nil, overrides.dt <= limit * (1 + SAME)
end

---Version 1 lacks the probes' frequencies, but holds the phase exp(−jωt) of each at the next sample.
---@param definition table
---@param state table
---@return string? what
function first_release.other_frequencies(definition, state)
  for i, points in ipairs(definition.probes) do
    local time = (state.steps // points.every + 1) * points.every * definition.dt
    local angles = points.frequencies and points.frequencies * (2 * math.pi * time)
    local phasors = angles and check.table(state.probes["p" .. i], "a stored probe").phasors
    if angles and not (check.is_array(phasors) and phasors:count() == #angles
      and (phasors:flatten() * fq.polar(1, angles)):arg():abs():max() <= SAME * (1 + angles:abs():max())) then
      return "the frequencies of probe " .. i
    end
  end
end

return first_release
