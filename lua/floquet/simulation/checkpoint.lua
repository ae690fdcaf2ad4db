-- A simulation's whole state as plain data. src/engine/state.c defines its arrays.
local fq = require "floquet"
local check = require "floquet.base.check"
local core = require "floquet.core.engine"
local log = require "floquet.base.log"
local signature = require "floquet.simulation.signature"

local checkpoint = {}

local VERSION = 2
local PROBE_PARTS = { "latest", "earlier", "phasors", "spectrum", "record" }
-- Couplings are stored in single precision, so rounding on another processor may move a fingerprint by 1e-7.
local SAME_MEDIUM = 1e-6
-- Version 1 knows the materials only by the energy, which it summed to second order in dt where H has loss or a PML.
local SAME_ENERGY = 0.01

-- The time-step limit of cut cells is iterated to about this.
local SAME_STEP = 1e-6

local optional = check.optional
local WAVEFORM = {
  peak = check.number, last_active = check.number, peak_time = optional(check.number),
  peak_value = optional(check.complex), last_time = optional(check.number), last_value = optional(check.complex),
}

---@param sim fq.simulation
---@return table
function checkpoint.capture(sim)
  local state = { steps = sim.steps, complex = sim.is_complex, probes = {} }
  state.fields, state.keys, state.values = sim._core:export()
  for i = 1, #sim._definition.probes do
    state.probes["p" .. i] = {}
    for _, part in ipairs(PROBE_PARTS) do state.probes["p" .. i][part] = sim._core:read(i, part) end
  end
  return state
end

---A new engine in the given state.
---@param sim fq.simulation
---@param state table
---@param dt? number In place of the simulation's.
---@return userdata engine
---@return boolean fits False if a state of version 1 was made for other poles or parts.
function checkpoint.rebuild(sim, state, dt)
  local engine = core.new(sim:_engine_definition(state.complex, dt))
  local fits = engine:import(state.steps, state.fields, state.keys, state.values, state.checkpoint_version)
  for i = 1, #sim._definition.probes do
    local probe = check.table(state.probes["p" .. i], "a stored probe")
    for _, part in ipairs(PROBE_PARTS) do engine:write(i, part, probe[part]) end
  end
  return engine, fits
end

---All that a checkpoint file holds.
---@param sim fq.simulation
---@return table
function checkpoint.stored_form(sim)
  local state = checkpoint.capture(sim)
  state.checkpoint_version, state.signature, state.details = VERSION, signature.outline(sim), signature.details(sim)
  state.medium, state.energy, state.peak_energy = core.fingerprint(sim.cell:_medium()), sim:energy(), sim._peak_energy
  state.waveforms = {}
  for number, sampled in pairs(sim._drive.functions) do
    state.waveforms["w" .. number] = {}
    for key in pairs(WAVEFORM) do state.waveforms["w" .. number][key] = sampled[key] end
  end
  return state
end

---Version 1 lacks the probes' frequencies, but holds the phase exp(−jωt) of each at the next sample.
---@param sim fq.simulation
---@param engine userdata
---@param steps integer
---@param dt number
---@return string? what
local function other_frequencies(sim, engine, steps, dt)
  for i, points in ipairs(sim._definition.probes) do
    local time = (steps // points.every + 1) * points.every * dt
    local angles = points.frequencies and points.frequencies * (2 * math.pi * time)
    local turned = angles and engine:read(i, "phasors") * fq.polar(1, angles)
    if turned and turned:arg():abs():max() > SAME_STEP * (1 + angles:abs():max()) then
      return "the frequencies of probe " .. i
    end
  end
end

---How much metal and dispersive surfaces shorten the default time step depends on the release.
---@param sim fq.simulation
---@param stored? number The time step of a checkpoint of version 1.
---@param name string
---@return number? dt The one to go on with; nil if the script asks for another.
local function first_time_step(sim, stored, name)
  local cell = sim.cell
  if not stored then return nil end
  if math.abs(stored / sim.dt - 1) < SAME_STEP then return sim.dt end
  local vacuum = cell.grid:time_step(sim.k)
  if sim.dt ~= cell:time_step(sim.k) or sim.dt == vacuum or not (stored > 0 and stored < vacuum * (1 + SAME_STEP)) then
    return nil
  elseif stored > sim.dt / cell.grid.courant then
    check.fail("%s has a time step of %g s, at which this cell is no longer stable: it was saved with other materials, "
      .. "or by a release that put them on the grid in another way. Start the run again", name, stored)
  end
  log.warn("%s was saved with other materials, or by a release that put them on the grid in another way; the run goes "
    .. "on with its time step of %g s", name, stored)
  return stored
end

---A function is known only by its values, and may follow a script's state, so a difference is no error.
---@param name string
---@param sampled SampledWaveform
---@param stored table
local function warn_of_other_function(name, sampled, stored)
  for _, which in ipairs(sampled.evaluate and { "peak", "last" } or {}) do
    local time, value = stored[which .. "_time"], stored[which .. "_value"]
    local own = time and value and check.complex(sampled.evaluate(time), ("the waveform at t = %g s"):format(time))
    if own and fq.complex(own - value):abs() > 1e-9 * stored.peak then
      return log.warn("%s was saved with another waveform: at t = %g s it was %s, and is now %s", name, time,
        tostring(value), tostring(own))
    end
  end
end

---@param sim fq.simulation
---@param state any What `stored_form` gave.
---@param file string For messages.
---@return userdata engine
---@return integer steps
---@return number dt
function checkpoint.restore(sim, state, file)
  local version = type(state) == "table" and state.checkpoint_version
  if type(version) ~= "number" then check.fail("sim:restore: %s is not a checkpoint", file) end
  if version > VERSION then
    check.fail("sim:restore: %s is a checkpoint of version %g; this Floquet reads up to %d", file, version, VERSION)
  end
  local name, is_first = "sim:restore: " .. file, version == 1
  state = check.options(name, state, {
    checkpoint_version = check.integer(), signature = check.table, steps = check.integer(0, 1 << 53),
    complex = check.boolean, fields = check.any, keys = check.any, values = check.any, probes = check.table,
    waveforms = check.table, energy = check.number, peak_energy = check.number,
    details = not is_first and check.table or nil, medium = not is_first and check.number or nil,
  })
  local outline = signature.outline(sim)
  local dt = is_first and first_time_step(sim, tonumber(state.signature["time step"] or ""), name)
  if dt then outline["time step"] = nil end
  dt = dt or sim.dt
  local what = signature.difference(outline, state.signature)
  if what then
    check.fail("%s is of another simulation: its %s is %s, not %s", name, what, state.signature[what], outline[what])
  end
  what = not is_first and signature.difference(signature.details(sim), state.details)
  local engine, fits
  if not what then engine, fits = checkpoint.rebuild(sim, state, dt) end
  what = what or is_first and other_frequencies(sim, engine, state.steps, dt)
  if what then check.fail("%s is of another simulation: it differs in %s", name, what) end
  if not fits then
    log.warn("%s was saved with other materials, or by a release that put them on the grid in another way. Their "
      .. "polarisation is partly lost, so the run will not go on as it would have; start it again", name)
  elseif is_first and math.abs(engine:energy() - state.energy) > SAME_ENERGY * math.abs(state.energy)
    or not is_first and math.abs(core.fingerprint(sim.cell:_medium()) - state.medium) > SAME_MEDIUM then
    log.warn("%s was saved with other materials or shapes: its fields held %g J there, and hold %g J here", name,
      state.energy, engine:energy())
  end
  local histories = {}
  for number, sampled in pairs(sim._drive.functions) do
    histories[sampled] = check.options(name, state.waveforms["w" .. number], WAVEFORM)
    warn_of_other_function(name, sampled, histories[sampled])
  end
  for sampled, stored in pairs(histories) do
    for key in pairs(WAVEFORM) do sampled[key] = stored[key] end
  end
  sim._peak_energy = state.peak_energy
  return engine, state.steps, dt
end

return checkpoint
