-- fq.attenuation: how fast a guided wave dies along a periodic structure, by loss or by leakage.
local fq = require "floquet"
local Attenuation = require "floquet.experiments.attenuation.result"
local Solver = require "floquet.solvers.eigenmodes"
local check = require "floquet.base.check"
local log = require "floquet.base.log"
local refinement = require "floquet.solvers.refinement"
local shared = require "floquet.solvers.options"
local vector = require "floquet.numeric.vector"

local optional = check.optional

local SCHEMA = {
  cell = check.instance "fq.cell",
  method = optional(check.one_of("decay", "linewidth", "two-period", "three-period"), "decay"),
  beta = optional(check.list(check.number, 1)),
  frequencies = shared.frequencies,
  wavelengths = shared.frequencies,
  fmax = optional(check.positive),
  axis = optional(check.one_of("x", "y", "z")),
}
for key, validator in pairs(Solver.SCHEMA) do SCHEMA[key] = validator end
for key, validator in pairs(refinement.SCHEMA) do SCHEMA[key] = validator end

---@class AttenuationOptions
---@field cell fq.cell One period.
---@field method? "decay"|"linewidth"|"two-period"|"three-period" Default "decay". The first two take `beta` and `fmax`,
---and the last two `frequencies`.
---@field beta? number|number[] Phase constants, rad/m. With `frequencies`, they only choose among β + 2πn/d: the one
---nearest to their mean is given, in place of that nearest to 0.
---@field fmin? number Default 0.
---@field fmax? number
---@field frequencies? number|number[] In Hz. Those outside `fmin` and `fmax` are an error.
---@field wavelengths? number|number[] In place of `frequencies`: in vacuum, m.
---@field accuracy? number As for `fq.bands`: the relative error of the frequency at a given β, and 30 times that of α.
---@field estimate? boolean As for `fq.bands`.
---@field max_work? number As for `fq.bands`.
---@field axis? "x"|"y"|"z" Along which the wave travels. Default: the first periodic one. The others keep their k.
---@field min_Q? number As for `fq.bands`.
---@field tolerance? number As for `fq.bands`; with `frequencies`, the relative error of α + jβ. Default 1e-4.
---@field precision? "single"|"double" Default: single, and double where that is not enough.

---@class Guide
---@field cell fq.cell
---@field axis integer
---@field period number

---@param cell fq.cell
---@param name? string
---@return Guide
local function guide_of(cell, name)
  for a, is_periodic in ipairs(cell.periodic) do
    if is_periodic and (not name or name == ("xyz"):sub(a, a)) then
      return { cell = cell, axis = a, period = vector.norm(cell.grid.lattice[a]) }
    end
  end
  check.fail("fq.attenuation: the cell has no periodic axis%s; give the one along which the wave travels fq.pbc()",
    name and " " .. name or "")
end

---The space harmonics that radiate, the lowest order first.
---@param row fq.AttenuationRow
---@param period number
---@param index number Of the cladding.
---@return fq.Beam[]
local function beams_of(row, period, index)
  local k, step, beams = 2 * math.pi * row.frequency * index / fq.c0, 2 * math.pi / period, {}
  for n = math.ceil((-k - row.beta) / step), math.floor((k - row.beta) / step) do
    beams[#beams + 1] = { harmonic = n, angle = math.asin(math.max(-1, math.min(1, (row.beta + n * step) / k))) }
  end
  table.sort(beams, function(a, b) return math.abs(a.harmonic + 0.25) < math.abs(b.harmonic + 0.25) end)
  return beams
end

---Gives each row its beams, in the thinnest cladding into which it leaks.
---@param rows fq.AttenuationRow[]
---@param period number
---@param light Light
local function add_beams(rows, period, light)
  for _, row in ipairs(rows) do
    row.beams = {}
    for _, index in ipairs(light:indices(row.frequency)) do
      local beams = beams_of(row, period, index)
      if beams[1] then row.beams, row.angle = beams, beams[1].angle end
    end
  end
end

---@param rows fq.AttenuationRow[]
---@param flag string
---@param value boolean
---@param text string
local function warn_of(rows, flag, value, text)
  local count, first = 0, nil
  for _, row in ipairs(rows) do
    if row[flag] == value then count, first = count + 1, first or row end
  end
  if count == 0 then return end
  log.warn("fq.attenuation: %d of %d rows (first at %g Hz, beta = %g rad/m) %s", count, #rows, first.frequency,
    first.beta, text)
end

---The attenuation constant α of the waves along a periodic axis, which go as exp(−αx − jβx). It counts both loss and
---leakage into open sides.
---@param options AttenuationOptions
---@return fq.attenuation
function fq.attenuation(options)
  options = check.options("fq.attenuation", options, SCHEMA)
  local guide, method = guide_of(options.cell, options.axis), options.method
  if options.wavelengths then options.frequencies = shared.frequencies_of("fq.attenuation", options) end
  local is_temporal = method == "decay" or method == "linewidth"
  if is_temporal and (options.frequencies or not (options.beta and options.fmax)) then
    check.fail('fq.attenuation: method %q needs beta and fmax; "three-period" takes frequencies', method)
  elseif not (is_temporal or options.frequencies) then
    check.fail('fq.attenuation: method %q needs frequencies; "decay" takes beta', method)
  end
  local measure = require("floquet.experiments.attenuation." .. (is_temporal and "temporal" or "spatial"))
  local rows, light = measure(guide, options)
  add_beams(rows, guide.period, light)
  if is_temporal then
    warn_of(rows, "band_edge", true,
      'are too near a band edge for alpha = decay / group velocity; use "three-period" there')
  end
  warn_of(rows, "converged", false, "have not converged; see their field `error`")
  local errors = {}
  for _, row in ipairs(rows) do errors.grid = row.grid_error and math.max(errors.grid or 0, row.grid_error) end
  rows.method, rows.period, rows.errors = method, guide.period, errors
  rows.in_wavelengths = options.wavelengths and true
  return setmetatable(rows, Attenuation)
end
