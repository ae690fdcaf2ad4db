-- Sources: soft electric and magnetic currents.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local placement = require "floquet.simulation.placement"
local point = require "floquet.simulation.point"
local quadrature = require "floquet.simulation.quadrature"
local vector = require "floquet.numeric.vector"

---A current, made by `fq.source`.
---@class fq.source : SourceOptions
local Source = class.new "fq.source"

local SCHEMA = {
  component = placement.component, center = placement.center, size = placement.size, frame = placement.frame,
  waveform = check.that("fq.gaussian { ... }, fq.continuous { ... } or a function of time", function(v)
    return type(v) == "function" or class.name_of(v) == "fq.waveform"
  end),
  amplitude = check.optional(check.complex, 1),
  profile = check.optional(check.callable),
  weights = quadrature.weights,
  k = check.optional(check.vector),
}

---@class SourceOptions
---@field component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz" An electric current drives E, and a magnetic one H.
---@field center? number[] Anywhere in the cell, off the grid too. Default: its middle.
---@field size? number[] Default: a point. `math.huge` spans the cell.
---@field waveform fq.waveform|fun(time: number): number|fq.complex The time dependence.
---@field amplitude? number|fq.complex Default 1. In A/m² (V/m² for H) times a metre for each axis of size 0.
---@field profile? fun(position: number[]): number|fq.complex Multiplies the current.
---@field weights? fq.array In place of `profile`: its values where the component is stored (see `cell:node_positions`),
---with one axis for each axis that has a size. Sizes are then 0 or `math.huge`.
---@field k? number[] The source carries exp(−j k·r) along the axes on which it has a size. Default: the simulation's.
---@field frame? "user"|"grid" With "grid", the component and the vectors are along the axes of `grid.frame`.

---A soft current: a point, line, plane or volume. A point is a dipole of `amplitude` A·m in 3D, a line current of that
---many amperes in 2D, and a sheet in A/m in 1D.
---@param options SourceOptions
---@return fq.source
function fq.source(options)
  local source = check.options("fq.source", options, SCHEMA)
  if source.weights and source.profile then check.fail "fq.source takes either profile or weights" end
  return setmetatable(source, Source)
end

---A copy with some options changed.
---@param changes SourceOptions
---@return fq.source
function Source:with(changes) return fq.source(check.merged("source:with", self, changes, SCHEMA)) end

---The engine's sources: lattices whose weights are current densities.
---@param cell fq.cell
---@param k number[]
---@return Points[]
function Source:_currents(cell, k)
  local density, currents = self.amplitude, {}
  for _, spacing in ipairs(cell.grid.spacing) do density = density / spacing end
  if point.is_plain(self) then
    currents[1] = point.locate(cell, self, "fq.source")
    currents[1].weights = placement.UNIT_WEIGHT
  else
    local place = placement.new(cell, self, "fq.source")
    placement.check_inside(place)
    placement.check_component(place, self.component)
    k = self.k and cell.grid:vector(self.k, "fq.source: k") or placement.wavevector(place, k)
    currents = quadrature.integral(place, self.component, k, -1, self.profile or self.weights)
  end
  for _, points in ipairs(currents) do points.weights = points.weights * density end
  return currents
end

---@return string
function Source:__tostring()
  return ("fq.source: %s at %s%s, %s"):format(self.component,
    self.center and vector.format(self.center) or "the middle",
    self.size and ", size " .. vector.format(self.size) or "",
    type(self.waveform) == "function" and "a function of time" or tostring(self.waveform))
end

return check.methods(Source)
