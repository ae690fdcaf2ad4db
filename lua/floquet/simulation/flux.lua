-- The Poynting flux through a point, line or plane.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local placement = require "floquet.simulation.placement"
local quadrature = require "floquet.simulation.quadrature"
local recorder = require "floquet.simulation.recorder"
local vector = require "floquet.numeric.vector"

---A surface that measures power, made by `fq.flux`.
---@class fq.flux : FluxOptions
local Flux = class.new "fq.flux"

---@class FluxOptions
---@field center? number[] Default: the middle of the cell.
---@field size? number[] 0 along exactly one axis; the flux counts towards its high end. `math.huge` spans the cell.
---@field frequencies? number[]|fq.array For `flux:spectrum`. Without them the fields are recorded, for `flux:signal`.
---@field every? integer Steps between samples. Default: as few samples as the sources' band allows, or 1 for a signal.
---@field frame? "user"|"grid" With "grid", the vectors are along the axes of `grid.frame`.

---The power through a surface. It goes into a simulation's `probes`.
---@param options FluxOptions
---@return fq.flux
function fq.flux(options)
  return setmetatable(check.options("fq.flux", options, {
    center = placement.center, size = placement.size, frame = placement.frame,
    frequencies = recorder.frequencies, every = check.optional(check.integer()),
  }), Flux)
end

---@param sim fq.simulation
function Flux:_attach(sim)
  local place = placement.new(sim.cell, self, "fq.flux")
  placement.check_inside(place)
  local normals = {}
  for axis, side in ipairs(place.size) do
    if side == 0 then normals[#normals + 1] = axis end
  end
  if #normals ~= 1 then
    check.fail("fq.flux: size must be 0 along exactly one axis, the normal; got %s", vector.format(place.size))
  end
  local terms, lattices = quadrature.flux(place, normals[1]), {}
  for i, term in ipairs(terms) do lattices[2 * i - 1], lattices[2 * i] = term.electric, term.magnetic end
  local every = self.every or self.frequencies and recorder.sparsest(sim, self.frequencies) or 1
  local bound = recorder.new(sim, "fq.flux", lattices,
    { every = every, frequencies = self.frequencies, record = not self.frequencies })
  bound.terms = terms
  recorder.bind(self, bound)
end

---Re ∫ E × H* · dS, for each of `count` rows of the engine's data.
---@param bound Recorder
---@param part string
---@param count integer
---@return fq.array
local function integrate(bound, part, count)
  local core, sum = bound.sim._core, fq.zeros(count)
  for i, term in ipairs(bound.terms) do
    local product = core:read(bound.channels[2 * i - 1], part) * core:read(bound.channels[2 * i], part):conj()
    sum:add_scaled((product.re:reshape(count, #term.weights) * term.weights):sum(2))
  end
  return sum
end

---½ Re ∫ E × H* · dS of the transformed fields at each frequency, and the frequencies. Divided by
---|`waveform:spectrum`|², it is the mean power in watts (per metre of each missing axis) of a steady drive.
---@return fq.array power
---@return fq.array frequencies
function Flux:spectrum()
  local bound = recorder.of(self, "flux:spectrum")
  if not bound.frequencies then check.fail "flux:spectrum: give the flux its frequencies" end
  return integrate(bound, "spectrum", #bound.frequencies) / 2, bound.frequencies:copy()
end

---The power Re ∫ E × H* · dS at each sample, and the times.
---@return fq.array power
---@return fq.array times
function Flux:signal()
  local bound = recorder.of(self, "flux:signal")
  if not bound.record then check.fail "flux:signal: a flux with frequencies keeps no time series" end
  return integrate(bound, "record", bound.sim.steps // bound.every), recorder.times(bound)
end

---@return string
function Flux:__tostring()
  return ("fq.flux: at %s, %d frequencies, %s"):format(self.center and vector.format(self.center) or "the middle",
    self.frequencies and #self.frequencies or 0, recorder.summary(self))
end

return check.methods(Flux)
