-- One run of a cell at one k: the time loop, and the fields.
local fq = require "floquet"
local Drive = require "floquet.simulation.drive"
local band = require "floquet.structure.materials.band"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local class = require "floquet.class"
local core = require "floquet.core.engine"
local decay = require "floquet.simulation.decay"
local first_release = require "floquet.simulation.first_release"
local fitted_cell = require "floquet.simulation.fitted_cell"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local medium = require "floquet.structure.medium"
local placement = require "floquet.simulation.placement"
local setup = require "floquet.simulation.setup"
local vector = require "floquet.numeric.vector"

---One run of a cell at one k, made by `fq.simulation`.
---@class fq.simulation
---@field cell fq.cell The one that it was given.
---@field fitted_cell fq.cell As it is stepped: a copy with a `band`, if its materials depend on one.
---@field k number[]
---@field precision "single"|"double"
---@field dt number The time step, s.
---@field steps integer The steps taken.
---@field time number `steps` × `dt`.
---@field is_complex boolean False while the phases and the sources let the fields be real, which is twice as fast.
---@field instruction_set string The kernels in use.
local Simulation = class.new "fq.simulation"

---Whatever is in `probes` has a method `_attach(sim)`, which may return a listener.
---@class Listener
---@field every integer
---@field notify fun(sim: fq.simulation): boolean? False stops the run.

-- Cell updates between looks at the progress, and steps for which Lua waveforms are sampled at once.
local WORK_PER_CALL, SAMPLED_STEPS = 5e8, 1024
local check_steps = check.integer(0, 1 << 53)

local SCHEMA = {
  cell = check.instance "fq.cell",
  k = check.optional(check.vector),
  sources = check.optional(check.list(check.instance "fq.source"), {}),
  probes = check.optional(check.list(check.that("a probe, a flux or an animation", function(v)
    return type(v) == "table" and v._attach
  end)), {}),
  precision = check.optional(check.one_of("single", "double"), "single"),
  dt = check.optional(check.positive),
  fmax = check.optional(check.positive),
  complex = check.optional(check.boolean, false),
  instruction_set = check.optional(check.one_of(table.unpack(core.instruction_sets()))),
}

---@class SimulationOptions
---@field cell fq.cell The structure.
---@field k? number[] The Cartesian wave vector, rad/m, in place of that of the cell's walls. It may have entries past
---the grid's axes: the fields then go as exp(−j k·r) along those.
---@field sources? fq.source[] The currents that drive it.
---@field probes? (fq.probe|fq.flux|fq.animation)[] What watches it.
---@field precision? "single"|"double" Default "single".
---@field dt? number A time step shorter than `cell:time_step(k)`, the default.
---@field fmax? number The highest frequency of interest, for the warning of a coarse grid and for the fit of
---materials, if the cell has no `band`. Default: the sources'.
---@field complex? boolean Keeps the fields complex where they could be real.
---@field instruction_set? "baseline"|"avx2"|"avx512" Default: the best that the processor has.

---@param sim fq.simulation
---@param sources fq.source[]
local function add_sources(sim, sources)
  local currents = sim._definition.sources
  for _, source in ipairs(sources) do
    for _, points in ipairs(source:_currents(sim.cell, sim._periodic_k)) do
      points.waveform = sim._drive:add(source.waveform, points.magnetic)
      currents[#currents + 1] = points
    end
  end
end

---@param sim fq.simulation
---@param options SimulationOptions
local function start(sim, options)
  local cell, drive = sim.fitted_cell, sim._drive
  if options.dt and not host.dry_run then
    budget.check_memory(cell, options.precision, false)
    sim._overrides = first_release.for_time_step(sim, options.dt)
  end
  sim.dt = sim._overrides and options.dt or setup.time_step(cell, sim.k, options.dt, options.precision)
  sim._own_dt, sim._own_overrides = sim.dt, sim._overrides
  add_sources(sim, options.sources)
  for _, probe in ipairs(options.probes) do sim._listeners[#sim._listeners + 1] = probe:_attach(sim) end
  setup.check_resolution(cell, options.fmax or drive.fmax, cell ~= options.cell)
  if next(drive.functions) then sim._steps_per_call = math.min(sim._steps_per_call, SAMPLED_STEPS) end
  if host.dry_run then return setup.start_dry_run(sim) end
  medium.check_time_step(cell, sim.dt)
  local is_driven = sim:_adopt(core.new(sim:_engine_definition(false, sim._overrides)), 0)
  if #options.sources > 0 and not is_driven then
    log.warn "no source drives the fields: each is inside metal, on a wall that shorts it, or of zero amplitude"
  end
end

---A simulation at time 0, with no field.
---@param options SimulationOptions
---@return fq.simulation
function fq.simulation(options)
  options = check.options("fq.simulation", options, SCHEMA)
  local cell = fitted_cell(options.cell, options.sources, options.fmax)
  local k, drive = options.k or cell.k, Drive.new()
  local bloch, periodic_k = setup.bloch(cell, k)
  local sim = setmetatable({
    cell = options.cell, fitted_cell = cell, k = k, precision = options.precision, steps = 0, time = 0.0,
    _periodic_k = periodic_k, _drive = drive, _listeners = {}, _peak_energy = 0,
    _steps_per_call = math.ceil(WORK_PER_CALL / budget.cells(cell)),
    _definition = {
      faces = setup.faces(cell), bloch = bloch, double = options.precision == "double", complex = options.complex,
      instruction_set = options.instruction_set, waveforms = drive.waveforms, sources = {}, probes = {},
      fmin = cell.band and cell.band[1] or 0, fmax = cell.band and cell.band[2] or 0,
    },
  }, Simulation)
  cell:_borrow_medium(function() start(sim, options) end)
  return sim
end

---@param complex? boolean
---@param overrides? Overrides
---@return table
function Simulation:_engine_definition(complex, overrides)
  local dt = self._own_dt
  local definition = overrides and {}
    or { medium = self.fitted_cell:_medium(), dt = dt, prewarp = band.prewarp(self.fitted_cell, dt) - 1 }
  for key, value in pairs(self._definition) do definition[key] = value end
  for key, value in pairs(overrides or {}) do definition[key] = value end
  definition.complex = definition.complex or complex
  return definition
end

---Takes over an engine.
---@param engine userdata
---@param steps integer
---@return boolean is_driven
function Simulation:_adopt(engine, steps)
  if self._core then self._core:close() end
  local is_driven
  self._core, self.steps, self.time = engine, steps, steps * self.dt
  self.instruction_set, self.is_complex, is_driven = engine:describe()
  return is_driven
end

---@param sim fq.simulation
---@param steps integer
local function call_engine(sim, steps)
  local samples, is_complex
  if next(sim._drive.functions) then samples, is_complex = sim._drive:sample(sim.steps, steps, sim.dt) end
  if is_complex and not sim.is_complex then
    local checkpoint = require "floquet.simulation.checkpoint"
    local state = checkpoint.capture(sim)
    state.complex = true
    sim:_adopt((checkpoint.rebuild(sim, state, sim._overrides)), sim.steps)
  end
  local done, is_growing, failure = sim._core:advance(steps, host.cores(), samples)
  sim.steps, sim.time = done, done * sim.dt
  if failure then check.fail("%s", failure) end
  if is_growing then
    log.warn("the fields keep growing after the sources have ended. Unless a material has gain, a guided wave or the "
      .. "structure reaches a PML, which amplifies evanescent fields: move the PML away, or use fq.absorber")
  end
end

---@param sim fq.simulation
---@param steps integer
---@param listeners? Listener[] In place of the simulation's.
---@return boolean completed
local function advance(sim, steps, listeners)
  local first, most = sim.steps, sim._steps_per_call
  listeners = listeners or sim._listeners
  local progress <close> = steps > most and log.progress("time steps", steps) or nil
  while sim.steps < first + steps do
    local stretch = math.min(first + steps - sim.steps, most)
    for i = 1, #listeners do stretch = math.min(stretch, listeners[i].every - sim.steps % listeners[i].every) end
    call_engine(sim, stretch)
    if progress then progress:update(sim.steps - first) end
    local is_stopped = false
    for i = 1, #listeners do
      if sim.steps % listeners[i].every == 0 and listeners[i].notify(sim) == false then is_stopped = true end
    end
    if is_stopped then return false end
  end
  return true
end

---Runs again from time 0 as the script made it, unseen by callbacks.
---@param time number Where to stop, to the nearest step.
function Simulation:_replay(time)
  self.dt, self._overrides = self._own_dt, self._own_overrides
  for _, sampled in pairs(self._drive.functions) do sampled.peak, sampled.last_active = 0, 0 end
  self:_adopt(core.new(self:_engine_definition(false, self._overrides)), 0)
  advance(self, math.floor(time / self.dt + 0.5), {})
end

---Takes steps. Returns false if a callback stopped them.
---@param count? integer Default 1.
---@return boolean
function Simulation:step(count)
  count = count == nil and 1 or check_steps(count, "sim:step: the count")
  if host.dry_run then setup.report_dry_run(self, count) end
  return advance(self, count)
end

---@class RunOptions
---@field steps? integer Takes this many more steps.
---@field time? number Runs for this much more time, s.
---@field decay? number Runs until the sources have ended and the energy is this fraction of its peak, so fields fall to
---its square root. `steps` or `time` is then a limit. It warns and stops if the energy does not fall.

---Runs for a length given in one of three ways. Returns false if a callback stopped it or the decay was not reached.
---@param options RunOptions
---@return boolean
function Simulation:run(options)
  options = check.options("sim:run", options, {
    steps = check.optional(check_steps), time = check.optional(check.nonnegative),
    decay = check.optional(check.that("between 0 and 1",
      function(v) return type(v) == "number" and v > 0 and v < 1 end)),
  })
  if (options.steps and options.time) or not next(options) then
    check.fail "sim:run needs steps, time or decay; steps or time may also limit a decay"
  end
  local steps = options.steps
  if options.time then
    steps = math.ceil(options.time / self.dt - 1e-6)
    if steps > 1e12 then check.fail("sim:run: time = %g s is %.3g steps; is it in seconds?", options.time, steps) end
  end
  if not options.decay then return self:step(steps) end
  if not steps and self._drive.duration == math.huge then
    check.fail "sim:run: a continuous source never lets the fields decay; give steps or time"
  end
  if host.dry_run then setup.report_dry_run(self, steps) end
  return decay.run(self, options.decay, steps or math.huge, function(n) return advance(self, n) end)
end

---@class FieldOptions
---@field center? number[] Default: the middle of the cell.
---@field size? number[] Default: the whole cell. Axes of size 0 are dropped. Beyond periodic walls the field goes on by
---the Bloch relation; beyond closed ones it is 0.
---@field points? integer[] Samples along each axis, at the middles of equal intervals. Default: one per cell.
---@field nodes? boolean Samples where the component is stored (see `cell:node_positions`). Sizes are 0 or `math.huge`.
---@field frame? "user"|"grid" With "grid", the component and the vectors are along the axes of `grid.frame`.

local FIELD_SCHEMA = {
  center = placement.center, size = placement.size, frame = placement.frame, nodes = placement.nodes,
  points = check.optional(check.list(check.integer(), 1, 3)),
}

---One component now, in V/m or A/m, as a complex array `[i][j][k]` along x, y, z; and the coordinates along each of
---its axes. By default the samples are at the middles of the cells. A size of 0 along all axes gives one number.
---@param component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz"
---@param options? FieldOptions
---@return fq.array|fq.complex values
---@return fq.array[] coordinates
function Simulation:field(component, options)
  placement.component(component, "sim:field: the component")
  options = check.options("sim:field", options == nil and {} or options, FIELD_SCHEMA)
  local grid = self.cell.grid
  options.size = options.size or { table.unpack({ math.huge, math.huge, math.huge }, 1, grid.dimensions) }
  local place = placement.new(self.cell, options, "sim:field")
  placement.check_component(place, component)
  local points, shape, coordinates = placement.samples(place, component, options, true)
  local values = self._core:sample(points)
  return #shape > 0 and values:reshape(shape) or values[1], coordinates
end

---½ ∫ (E*·D + H*·B) over the cell, with the energy held by poles: J, per metre of each missing axis. It is the form
---that the scheme conserves, so it stays constant in a lossless cell.
---@return number
function Simulation:energy() return self._core:energy() end

---Frees the fields and the probes' data now, without waiting for the collector. `local sim <close>` does the same.
function Simulation:close() self._core:close() end

Simulation.__close = Simulation.close

---@return string
function Simulation:__tostring()
  return ("fq.simulation: %s cells, k = %s rad/m, %s %s precision on %s, step %d (t = %g s)"):format(
    table.concat(self.cell.grid.cells, " x "), vector.format(self.k), self.is_complex and "complex" or "real",
    self.precision, self.instruction_set, self.steps, self.time)
end

return check.methods(Simulation)
