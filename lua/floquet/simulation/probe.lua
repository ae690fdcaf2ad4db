-- Probes: time series and running transforms of one component.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local placement = require "floquet.simulation.placement"
local point = require "floquet.simulation.point"
local quadrature = require "floquet.simulation.quadrature"
local recorder = require "floquet.simulation.recorder"
local vector = require "floquet.numeric.vector"

---A measurement of one component, made by `fq.probe`.
---@class fq.probe : ProbeOptions
local Probe = class.new "fq.probe"

local SCHEMA = {
  component = placement.component, center = placement.center, size = placement.size, frame = placement.frame,
  every = check.optional(check.integer()),
  frequencies = recorder.frequencies,
  callback = check.optional(check.callable),
  record = check.optional(check.boolean),
  points = check.optional(check.list(check.integer(), 1, 3)),
  integrate = check.optional(check.boolean),
  profile = check.optional(check.callable),
  weights = quadrature.weights,
  nodes = placement.nodes,
  k = check.optional(check.vector),
}

---@class ProbeOptions
---@field component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz" In V/m or A/m. E and H are brought to the same place and time.
---@field center? number[] Anywhere in the cell, off the grid too. Default: its middle.
---@field size? number[] Default: a point. A line, plane or volume is sampled about once per cell.
---@field points? integer[] The number of samples along each axis, in place of one per cell.
---@field nodes? boolean Samples where the component is stored (see `cell:node_positions`). Sizes are 0 or `math.huge`.
---@field every? integer Steps between samples. Default 1; fewer samples if only a transform needs them.
---@field frequencies? number[]|fq.array Keeps a running Fourier transform at these frequencies.
---@field callback? fun(value: fq.complex|fq.array, time: number, sim: fq.simulation): boolean? False stops the run.
---@field record? boolean Keeps the time series. Default true, except for many points with `frequencies`.
---@field integrate? boolean Gives one value, the integral of the field × exp(+j k·r) × `profile` over the size.
---@field profile? fun(position: number[]): number|fq.complex For `integrate`.
---@field weights? fq.array In place of `profile`: its values at the nodes, as in `fq.source`.
---@field k? number[] For `integrate`; it acts along the axes that have a size. Default: the simulation's.
---@field frame? "user"|"grid" With "grid", the component and the vectors are along the axes of `grid.frame`.

---A probe of one component. It shows the data of the last simulation that it was given to.
---@param options ProbeOptions
---@return fq.probe
function fq.probe(options)
  local probe = check.options("fq.probe", options, SCHEMA)
  if (probe.profile or probe.k) and not probe.integrate then
    check.fail "fq.probe: profile and k weight an integral, so they need integrate = true"
  elseif probe.weights and (probe.profile or not probe.integrate) then
    check.fail "fq.probe: weights take the place of profile, and need integrate = true"
  elseif (probe.points or probe.nodes) and probe.integrate then
    check.fail("fq.probe: an integral takes its own points; leave out %s", probe.points and "points" or "nodes")
  end
  return setmetatable(probe, Probe)
end

---A copy with some options changed, and no data.
---@param changes ProbeOptions
---@return fq.probe
function Probe:with(changes) return fq.probe(check.merged("probe:with", self, changes, SCHEMA)) end

---One part of the engine's data, summed over the channels.
---@param bound Recorder
---@param part string
---@param leading? integer The length of the axis that comes before those of space.
---@return fq.array
local function read(bound, part, leading)
  local core = bound.sim._core
  local sum = core:read(bound.channels[1], part)
  for i = 2, #bound.channels do sum:add_scaled(core:read(bound.channels[i], part)) end
  if #bound.shape == 0 then return sum end
  return sum:reshape(leading and { leading, table.unpack(bound.shape) } or bound.shape)
end

---@param probe fq.probe
---@param bound Recorder
---@return Listener
local function listener_for(probe, bound)
  local callback, channel = probe.callback, #bound.shape == 0 and #bound.channels == 1 and bound.channels[1]
  return { every = bound.every, notify = function(sim)
    if channel then return callback(sim._core:value(channel), sim.time, sim) end
    local values = read(bound, "latest")
    return callback(#bound.shape == 0 and values[1] or values, sim.time, sim)
  end }
end

---@param probe fq.probe
---@param sim fq.simulation
---@return Points[] lattices Their values add up to the probe's.
---@return integer[] shape
---@return fq.array[]? coordinates Of its samples, if it has a size.
local function place_probe(probe, sim)
  if point.is_plain(probe) then return { point.locate(sim.cell, probe, "fq.probe") }, {} end
  local place = placement.new(sim.cell, probe, "fq.probe")
  placement.check_inside(place)
  placement.check_component(place, probe.component)
  if probe.integrate then
    local k = probe.k and sim.cell.grid:vector(probe.k, "fq.probe: k") or placement.wavevector(place, sim._periodic_k)
    return quadrature.integral(place, probe.component, k, 1, probe.profile or probe.weights), {}
  end
  local points, shape, coordinates = placement.samples(place, probe.component, probe)
  return { points }, shape, coordinates
end

---@param sim fq.simulation
---@return Listener?
function Probe:_attach(sim)
  local lattices, shape, coordinates = place_probe(self, sim)
  local record = self.record
  if record == nil then record = #shape == 0 or not self.frequencies end
  local only_transforms = self.frequencies and not record and not self.callback
  local every = self.every or only_transforms and recorder.sparsest(sim, self.frequencies) or 1
  local bound = recorder.new(sim, "fq.probe", lattices,
    { every = every, frequencies = self.frequencies, record = record })
  bound.shape, bound.coordinates, bound.size = shape, coordinates or {}, coordinates and self.size
  recorder.bind(self, bound)
  return self.callback and listener_for(self, bound) or nil
end

---The recorded samples, complex: `[time]` for a point, and `[time][i][j]...` along the axes that have a size.
---@return fq.array
function Probe:signal()
  local bound = recorder.of(self, "probe:signal")
  if not bound.record then check.fail "probe:signal: this probe keeps no time series; give it record = true" end
  return read(bound, "record", bound.sim.steps // bound.every)
end

---The time of each sample, s. The first is taken after `every` steps.
---@return fq.array
function Probe:times() return recorder.times(recorder.of(self, "probe:times")) end

---The coordinates of the samples: one array for each axis that has a size.
---@return fq.array[]
function Probe:coordinates()
  local copies = {}
  for i, along in ipairs(recorder.of(self, "probe:coordinates").coordinates) do copies[i] = along:copy() end
  return copies
end

---@param values fq.array
---@param last_to_first boolean
---@return fq.array
local function rotate_axes(values, last_to_first)
  local rank, order = #values:shape(), {}
  for axis = 1, rank do order[axis] = (last_to_first and axis - 2 or axis) % rank + 1 end
  return values:transpose(table.unpack(order))
end

---The Fourier integral ∫ u(t) exp(−jωt) dt so far, as `[frequency][i][j]...`, and its frequencies. They are the
---probe's `frequencies`; without these, or with options, it is `fq.spectrum` of the record.
---@param options? { window?: string, pad?: number, fmin?: number, fmax?: number }
---@return fq.array values
---@return fq.array frequencies
function Probe:spectrum(options)
  local bound = recorder.of(self, "probe:spectrum")
  if bound.frequencies and options == nil then
    return read(bound, "spectrum", #bound.frequencies), bound.frequencies:copy()
  end
  local any = check.optional(check.any)
  options = check.options("probe:spectrum", options or {}, { window = any, pad = any, fmin = any, fmax = any })
  options.signal, options.dt = rotate_axes(self:signal(), false), bound.every * bound.sim.dt
  options.start = options.dt
  local spectrum = fq.spectrum(options)
  return rotate_axes(spectrum.values, true), spectrum.frequencies
end

-- More points than this add cost to the pencil, and nothing else.
local MOST_SIGNALS = 32

---@class ProbeModesOptions
---@field fmin? number Default 0.
---@field fmax? number Default: the top of the sources' band.
---@field from? number The time from which the record is used. Default: when the sources have ended.
---@field method? function An extractor such as `fq.prony`. Default `fq.pencil`.

---The decaying oscillations in the record, as `fq.pencil` lists them. Amplitudes refer to the first sample used.
---@param options? ProbeModesOptions
---@return fq.Mode[]
function Probe:modes(options)
  local bound = recorder.of(self, "probe:modes")
  local drive, interval = bound.sim._drive, bound.every * bound.sim.dt
  options = check.options("probe:modes", options == nil and {} or options, {
    fmin = check.optional(check.number, 0), fmax = check.optional(check.number, drive.fmax),
    from = check.optional(check.nonnegative, drive:quiet_time()), method = check.optional(check.callable, fq.pencil),
  })
  local signal = self:signal()
  local count, first = signal:shape()[1], math.max(1, math.ceil(options.from / interval))
  if count - first < 4 then
    check.fail("probe:modes: too little is recorded after the sources end (at %g s; the run is at %g s). Run longer, "
      .. "or give `from`", options.from, bound.sim.time)
  end
  local points = signal:count() // count
  local signals = signal:reshape(count, points):slice({ first }, { 1, points, math.ceil(points / MOST_SIGNALS) })
  return options.method { signals = signals:transpose(), dt = interval, fmin = options.fmin, fmax = options.fmax }
end

---@return string
function Probe:__tostring()
  return ("fq.probe: %s at %s%s, %s"):format(self.component, self.center and vector.format(self.center) or "the middle",
    self.size and ", size " .. vector.format(self.size) or "", recorder.summary(self))
end

return check.methods(Probe)
