-- fq.scattering: reflection and transmission of plane waves. doc/scattering.md describes the method.
local fq = require "floquet"
local Grids = require "floquet.experiments.scattering.grids"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local class = require "floquet.class"
local refined = require "floquet.experiments.scattering.refined"
local refinement = require "floquet.solvers.refinement"
local tables = require "floquet.experiments.scattering.tables"

local CALL = "fq.scattering"
-- The share of the accuracy that is left to the models of the materials.
local MATERIALS = 0.3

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
  frequencies = common.frequencies,
  wavelengths = common.frequencies,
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
for key, validator in pairs(refinement.SCHEMA) do SCHEMA[key] = validator end

---@param options ScatteringOptions
---@param frequencies fq.array
---@param index? fq.array The relative error that the materials' models may have, by frequency.
---@return fq.scattering
---@return Study[]
local function run(options, frequencies, index)
  local accuracy, studies, parts = options.accuracy or refined.ACCURACY, {}, {}
  for p, piece in ipairs(band.split(options.cell, frequencies, { accuracy = MATERIALS * accuracy, index = index })) do
    local grids = Grids.new(options, piece.cell, frequencies:take(piece.rows))
    local fit = piece.misfit:any() and { misfit = piece.misfit, index_error = piece.index_error,
      loss_error = piece.loss_error } or nil
    local own = { rows = piece.rows, samples = grids.samples, fit = fit, cell = piece.cell }
    studies[p] = refinement.run {
      call = CALL, cell = piece.cell, band = grids.band, padding = grids.padding, estimate = options.estimate,
      max_work = options.max_work, accuracy = accuracy - math.min(piece.misfit:max(), MATERIALS * accuracy),
      solve = function(cell, _, is_auxiliary) return grids:solve(cell, is_auxiliary) end,
      assess = function(study) return refined.assess(refined.part(study, own)) end,
    }
    parts[p] = refined.part(studies[p], own)
  end
  return refined.result(studies, parts, frequencies), studies
end

---@class ScatteringOptions
---@field cell fq.cell One axis is open: `fq.pml` at its low end, and `fq.pml` or a wall at its high end. The others are
---periodic. Both ends must be uniform. The cell's own `polarization` and `k` play no part.
---@field frequencies? number|number[]|fq.array Hz.
---@field wavelengths? number|number[]|fq.array In place of `frequencies`: in vacuum, m.
---@field accuracy? number The absolute error of r, t and the powers that an automatic mesh is refined to. Default 0.01.
---@field max_work? number The cell updates after which it is refined no further. Default 1e11: a few minutes.
---@field estimate? boolean On a grid that you fixed, false skips the estimate of its error. Default true.
---@field theta? number|number[]|fq.array Radians from the open axis, in the medium of incidence. Default 0.
---@field phi? number The direction of the plane of incidence, from the first periodic axis. Default 0.
---@field planes? number[] `{ front, back }`: where r and t are referred to, as coordinates along the open axis.
---Default: where the structure begins and ends.
---@field polarization? "s"|"p" Computes only this one, which halves the time in 1D and 2D. Default: both.
---@field side? "front"|"back" Where the wave comes from. Default "front", the low end.
---@field tolerance? number The error that the method may add to that of the grid, in an amplitude. Default 1e-3.
---@field method? "ports"|"pml" Ports give the whole matrix and interpolate between angles. PML needs runs for each
---wave vector, but not for each order. Default: the cheaper.
---@field evanescent? number `result:matrix` then has all orders that decay no faster than this, in 1/m.
---@field time? number The longest that one run may last, s. Default: 3000 periods. Most end far sooner.
---@field precision? "single"|"double" Default: single, unless the band or the tolerance needs more.

---Reflection, transmission and diffraction of plane waves by a periodic structure, at every pair of a frequency and an
---angle. It needs no empty run, and chooses the wave vectors and the lengths of its runs itself.
---@param options ScatteringOptions
---@return fq.scattering
function fq.scattering(options)
  options = check.options(CALL, options, SCHEMA)
  local frequencies, accuracy = common.frequencies_of(CALL, options), options.accuracy or refined.ACCURACY
  local self, studies = run(options, frequencies)
  local allowed = self.error and self.errors.grid > accuracy and refined.allowed_index_error(self, MATERIALS * accuracy)
  if allowed then self, studies = run(options, frequencies, allowed) end
  self.wavelengths, self._options = options.wavelengths and fq.array(options.wavelengths), options
  tables.judge(self, CALL, options.cell.grid.is_automatic and accuracy or nil)
  refined.judge(self, studies, options.accuracy, CALL)
  return self
end
