-- fq.scattering: reflection and transmission of plane waves. doc/scattering.md describes the method.
local fq = require "floquet"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local class = require "floquet.class"
local solve = require "floquet.experiments.scattering.solve"
local tables = require "floquet.experiments.scattering.tables"

local CALL = "fq.scattering"

---@type Validator
local function plane_pair(value, name)
  if class.name_of(value) == "table" and value[1] == nil then
    return check.options(name, value, { front = check.optional(check.number), back = check.optional(check.number) })
  end
  local list = check.list(check.number, 1, 2)(value, name)
  return { front = list[1], back = list[2] or list[1] }
end

local SCHEMA = {
  cell = check.instance "fq.cell",
  frequencies = check.list(check.positive, 1),
  theta = check.optional(check.list(common.theta, 1), { 0 }),
  phi = check.optional(common.phi, 0),
  planes = check.optional(plane_pair, {}),
  polarization = check.optional(check.list(check.one_of("s", "p"), 1, 2), { "s", "p" }),
  side = check.optional(check.one_of("front", "back"), "front"),
  method = check.optional(check.one_of("ports", "pml")),
  evanescent = check.optional(check.nonnegative, 0),
  tolerance = common.tolerance,
  time = check.optional(check.positive),
  precision = common.precision,
}

---@class ScatteringOptions
---@field cell fq.cell One axis is open: `fq.pml` at its low end, and `fq.pml` or a wall at its high end. The others are
---periodic. Both ends must be uniform. The cell's own `polarization` and `k` play no part.
---@field frequencies number|number[]|fq.array Hz.
---@field theta? number|number[]|fq.array Radians from the open axis, in the medium of incidence. Default 0.
---@field phi? number The direction of the plane of incidence, from the first periodic axis. Default 0.
---@field planes? number[] `{ front, back }`: where r and t are referred to, as coordinates along the open axis.
---Default: where the structure begins and ends.
---@field polarization? "s"|"p" Computes only this one, which halves the time in 1D and 2D. Default: both.
---@field side? "front"|"back" Where the wave comes from. Default "front", the low end.
---@field tolerance? number The error that the method may add to that of the grid, in an amplitude. Default 1e-3.
---@field method? "ports"|"pml" Ports hold at any angle, and give the whole scattering matrix. PML needs runs for each
---wave vector but none for each order, and fails for orders near grazing. Default: ports, unless the cell is large.
---@field evanescent? number `result:matrix` then has all orders that decay no faster than this, in 1/m.
---@field time? number The longest that one run may last, s. Default: 3000 periods. Most end far sooner.
---@field precision? "single"|"double" Default: single, unless the band or the tolerance needs more.

---Reflection, transmission and diffraction of plane waves by a periodic structure, at every pair of a frequency and an
---angle. It needs no empty run, and chooses the wave vectors and the lengths of its runs itself.
---@param options ScatteringOptions
---@return fq.scattering
function fq.scattering(options)
  options = check.options(CALL, options, SCHEMA)
  local self = solve(options, options.cell, fq.array(options.frequencies))
  tables.judge(self, CALL)
  return self
end
