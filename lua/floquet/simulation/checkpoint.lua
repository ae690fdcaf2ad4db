-- A simulation's whole state as plain data. src/engine/state.c defines its arrays.
local fq = require "floquet"
local check = require "floquet.base.check"
local core = require "floquet.core.engine"
local first_release = require "floquet.simulation.first_release"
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
---@param overrides? Overrides
---@return userdata engine
---@return boolean fits False if a state of version 1 was made for other poles or parts.
function checkpoint.rebuild(sim, state, overrides)
  local engine = core.new(sim:_engine_definition(state.complex, overrides))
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
  local state, definition = checkpoint.capture(sim), sim:_engine_definition(false, sim._overrides)
  state.checkpoint_version, state.has_plain_surfaces = VERSION, sim._overrides ~= nil
  state.signature, state.details = signature.outline(sim, definition), signature.details(sim)
  state.medium, state.energy, state.peak_energy = core.fingerprint(definition.medium), sim:energy(), sim._peak_energy
  state.waveforms = {}
  for number, sampled in pairs(sim._drive.functions) do
    state.waveforms["w" .. number] = {}
    for key in pairs(WAVEFORM) do state.waveforms["w" .. number][key] = sampled[key] end
  end
  return state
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

---@param state any
---@param file string
---@return table
local function checked(state, file)
  local version = type(state) == "table" and state.checkpoint_version
  if type(version) ~= "number" then check.fail("sim:restore: %s is not a checkpoint", file) end
  if version > VERSION then
    check.fail("sim:restore: %s is a checkpoint of version %g; this Floquet reads up to %d", file, version, VERSION)
  end
  return check.options("sim:restore: " .. file, state, {
    checkpoint_version = check.integer(), signature = check.table, steps = check.integer(0, 1 << 53),
    complex = check.boolean, fields = check.any, keys = check.any, values = check.any, probes = check.table,
    waveforms = check.table, energy = check.number, peak_energy = check.number,
    details = version > 1 and check.table or nil, medium = version > 1 and check.number or nil,
    has_plain_surfaces = optional(check.boolean, version == 1),
  })
end

---@param sim fq.simulation
---@param state table
---@param definition table
---@param name string
local function refuse_other_simulation(sim, state, definition, name)
  local outline = signature.outline(sim, definition)
  local stored_dt = state.has_plain_surfaces and tonumber(state.signature["time step"] or "")
  if stored_dt and math.abs(stored_dt / definition.dt - 1) < SAME_STEP then outline["time step"] = nil end
  local what = signature.difference(outline, state.signature)
  if what then
    check.fail("%s is of another simulation: its %s is %s, not %s", name, what, state.signature[what], outline[what])
  end
  what = state.details and signature.difference(signature.details(sim), state.details)
    or not state.details and first_release.other_frequencies(definition, state)
  if what then check.fail("%s is of another simulation: it differs in %s", name, what) end
end

---A checkpoint lacks the poles, and those that are fitted to a table have changed since version 1.
---@param cell fq.cell
---@return boolean
local function has_measured_poles(cell)
  for _, material in ipairs(cell:materials()) do
    if material.data and #material.poles > 0 then return true end
  end
  return false
end

---@param name string
---@param state table
---@param engine userdata
---@param medium userdata
local function warn_of_other_medium(name, state, engine, medium)
  if state.medium and math.abs(core.fingerprint(medium) - state.medium) > SAME_MEDIUM
    or not state.medium and math.abs(engine:energy() - state.energy) > SAME_ENERGY * math.abs(state.energy) then
    log.warn("%s was saved with other materials or shapes: its fields held %g J there, and hold %g J here", name,
      state.energy, engine:energy())
  end
end

---@param sim fq.simulation
---@param state table
---@param name string
local function restore_waveforms(sim, state, name)
  local histories = {}
  for number, sampled in pairs(sim._drive.functions) do
    histories[sampled] = check.options(name, state.waveforms["w" .. number], WAVEFORM)
    warn_of_other_function(name, sampled, histories[sampled])
  end
  for sampled, stored in pairs(histories) do
    for key in pairs(WAVEFORM) do sampled[key] = stored[key] end
  end
end

---@param sim fq.simulation
---@param state any What `stored_form` gave.
---@param file string For messages.
function checkpoint.restore(sim, state, file)
  state = checked(state, file)
  local name, is_first = "sim:restore: " .. file, state.checkpoint_version == 1
  local overrides, is_stable = nil, true
  if state.has_plain_surfaces then overrides, is_stable = first_release.for_state(sim, state.signature) end
  local definition = sim:_engine_definition(state.complex, overrides)
  refuse_other_simulation(sim, state, definition, name)
  local engine, fits
  if is_stable then engine, fits = checkpoint.rebuild(sim, state, overrides) end
  if not fits or is_first and has_measured_poles(sim.cell) then
    if engine then engine:close() end
    log.warn("%s was saved with other poles or another time step than this cell now gets, so its %d steps are taken "
      .. "again, without callbacks", name, state.steps)
    sim:_replay(state.steps * definition.dt)
  else
    restore_waveforms(sim, state, name)
    warn_of_other_medium(name, state, engine, definition.medium)
    if overrides and not sim._overrides then log.warn("%s goes on with %s", name, first_release.PLAIN) end
    sim._overrides, sim.dt = overrides, definition.dt
    sim:_adopt(engine, state.steps)
  end
  sim._peak_energy = state.peak_energy
end

return checkpoint
