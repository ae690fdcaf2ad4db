-- A simulation's whole state as plain data. src/engine/state.c defines its arrays.
local check = require "floquet.base.check"
local core = require "floquet.core.engine"
local log = require "floquet.base.log"

local checkpoint = {}

local VERSION = 1
local PROBE_PARTS = { "latest", "earlier", "phasors", "spectrum", "record" }

---What a simulation must share with the one that was saved.
---@param sim fq.simulation
---@return table<string, string>
local function signature(sim)
  local definition, probes = sim._definition, {}
  for i, points in ipairs(definition.probes) do
    probes[i] = ("%s/%d/%s"):format(table.concat(points.count, "x"), points.every, points.record and "kept" or "")
  end
  return {
    grid = table.concat(sim.cell.grid.cells, " x "), polarization = sim.cell.polarization, precision = sim.precision,
    ["time step"] = ("%.9g"):format(sim.dt),
      ["Bloch phase"] = ("%.9g %.9g %.9g"):format(table.unpack(definition.bloch)),
    ["number of waveforms"] = tostring(#definition.waveforms), ["list of probes"] = table.concat(probes, " "),
  }
end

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
---@return userdata
function checkpoint.rebuild(sim, state)
  local engine = core.new(sim:_engine_definition(state.complex))
  engine:import(state.steps, state.fields, state.keys, state.values)
  for i = 1, #sim._definition.probes do
    local probe = check.table(state.probes["p" .. i], "a stored probe")
    for _, part in ipairs(PROBE_PARTS) do engine:write(i, part, probe[part]) end
  end
  return engine
end

---All that a checkpoint file holds.
---@param sim fq.simulation
---@return table
function checkpoint.stored_form(sim)
  local state = checkpoint.capture(sim)
  state.checkpoint_version, state.signature = VERSION, signature(sim)
  state.energy, state.peak_energy = sim:energy(), sim._peak_energy
  state.waveforms = {}
  for number, sampled in pairs(sim._drive.functions) do
    state.waveforms["w" .. number] = { peak = sampled.peak, last_active = sampled.last_active }
  end
  return state
end

---@param sim fq.simulation
---@param state any What `stored_form` gave.
---@param file string For messages.
---@return userdata engine
---@return integer steps
function checkpoint.restore(sim, state, file)
  local version = type(state) == "table" and state.checkpoint_version
  if type(version) ~= "number" then check.fail("sim:restore: %s is not a checkpoint", file) end
  if version > VERSION then
    check.fail("sim:restore: %s is a checkpoint of version %g; this Floquet reads up to %d", file, version, VERSION)
  end
  local name = "sim:restore: " .. file
  state = check.options(name, state, {
    checkpoint_version = check.any, signature = check.table, steps = check.integer(0, 1 << 53), complex = check.boolean,
    fields = check.any, keys = check.any, values = check.any, probes = check.table, waveforms = check.table,
    energy = check.number, peak_energy = check.number,
  })
  for what, value in pairs(signature(sim)) do
    if state.signature[what] ~= value then
      check.fail("%s is of another simulation: its %s is %s, not %s", name, what, state.signature[what], value)
    end
  end
  local engine = checkpoint.rebuild(sim, state)
  -- The same fields hold another energy in other materials.
  local energy = engine:energy()
  if math.abs(energy - state.energy) > 1e-4 * math.abs(state.energy) then
    log.warn("%s was saved with other materials: its fields held %g J there, and hold %g J here", name, state.energy,
      energy)
  end
  for number, sampled in pairs(sim._drive.functions) do
    local stored = check.options(name, state.waveforms["w" .. number],
      { peak = check.number, last_active = check.number })
    sampled.peak, sampled.last_active = stored.peak, stored.last_active
  end
  sim._peak_energy = state.peak_energy
  return engine, state.steps
end

return checkpoint
