-- The modes of a cell in a band, at any k, from its free oscillation after a pulse. doc/bands.md has the method.
local fq = require "floquet"
local Cladding = require "floquet.solvers.eigenmodes.cladding"
local Light = require "floquet.solvers.eigenmodes.light"
local Subband = require "floquet.solvers.eigenmodes.subband"
local Sampling = require "floquet.solvers.eigenmodes.sampling"
local Summary = require "floquet.solvers.eigenmodes.summary"
local check = require "floquet.base.check"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local matching = require "floquet.solvers.eigenmodes.matching"
local medium = require "floquet.structure.medium"
local parts = require "floquet.solvers.eigenmodes.parts"

---@class Solver
---@field subbands Subband[] Rising: one for each model of the materials.
---@field cuts number[] The frequency from which each takes over.
---@field fmin number
---@field fmax number
---@field lowest number The frequency below which a field counts as static.
---@field precision "single"|"double"
---@field zone Zone
---@field light Light
---@field summary CellSummary At the top of the band.
---@field core? Box The structure, if it lies between claddings.
---@field sampling Sampling Of all searches, so that their patterns can be compared.
local Solver = {}
Solver.__index = Solver

-- A hundred times what rounding leaves of a mode's frequency after a short record, or more.
local TOLERANCE = { single = 1e-4, double = 1e-6 }
-- A mode of this Q loses 96% of its energy in a period.
local DEFAULT_MIN_Q = 2
-- Below this Q, the lines of a cell with hundreds of modes overlap into a continuum, and their loss is only noted.
local RESONANT_Q = 20
-- The part of fmax below which a field counts as static: its period is 10⁵ steps or more.
local STATIC = 1e-4
-- The sources and probes reach this part of the shortest wavelength into each cladding.
local MARGIN = 1 / 8

Solver.SCHEMA = {
  fmin = check.optional(check.nonnegative, 0),
  precision = check.optional(check.one_of("single", "double")),
  tolerance = check.optional(check.that("a number from 1e-10 to 0.01", function(v)
    return type(v) == "number" and v >= 1e-10 and v <= 0.01
  end)),
  min_Q = check.optional(check.that("a number from 0.5 to 1e6", function(v)
    return type(v) == "number" and v >= 0.5 and v <= 1e6
  end), DEFAULT_MIN_Q),
}

---@class SolverOptions
---@field fmin number
---@field fmax number
---@field precision? "single"|"double"
---@field tolerance? number
---@field min_Q number
---@field band? number[] That which the script asked for, if the search is wider. Materials are fitted to it.
---@field known? KnownModes
---@field keeps_walls? boolean Searches an open cell as it is, and not between claddings of its own.
---@field index_error? number What the fits of materials may add to a frequency, relatively. Default: one fit for all.

---@param call string
---@param options SolverOptions
function Solver.check_band(call, options)
  if options.fmin >= options.fmax then
    check.fail("%s: fmin (%g Hz) must be below fmax (%g Hz)", call, options.fmin, options.fmax)
  end
end

---@param options SolverOptions
---@return number frequency Below it nothing is listed.
function Solver.lowest_of(options) return math.max(options.fmin, STATIC * options.fmax) end

---Checks a band against a cell's grid.
---@param call string
---@param cell fq.cell
---@param options SolverOptions
---@param k number[] The first wave vector.
function Solver.check(call, cell, options, k)
  cell:check_resolution(Summary.frequencies(options.fmin, options.fmax), call)
  if host.dry_run then
    local cycles = options.fmax * cell.grid:time_step(k)
    fq.simulation { cell = parts.of(cell, options.fmin, options.fmax)[1].cell, k = k,
      precision = options.precision }:step(math.ceil(20 / cycles))
  end
end

---@param part BandOfCell
---@param min_Q number
local function warn_of_poles(part, min_Q)
  for _, material in ipairs(part.cell:materials()) do
    for _, own in ipairs(material:parts()) do
      for _, pole in ipairs(table.move(own.mu_poles, 1, #own.mu_poles, #own.poles + 1, { table.unpack(own.poles) })) do
        if pole.kind == "lorentz" and pole.frequency > part.low and pole.frequency < part.high
          and pole.frequency > min_Q * pole.damping and not parts.is_auxiliary(own, pole) then
          log.warn("endless modes pile up just below the material's resonance at %g Hz; those near it are the grid's, "
            .. "and some are missing", pole.frequency)
        end
      end
    end
  end
end

---@param cell fq.cell
---@param options SolverOptions
---@param zone Zone
---@param claimed? Symmetry
---@param model? SolverModel Of the same structure on another grid, whose patterns are to be compared with these.
---@return Solver
function Solver.new(cell, options, zone, claimed, model)
  local fmin, fmax, tolerance = options.fmin, options.fmax, options.tolerance
  local precision = options.precision or tolerance and tolerance < TOLERANCE.single / 10 and "double" or "single"
  local self = setmetatable({ subbands = {}, cuts = {}, fmin = fmin, fmax = fmax, lowest = Solver.lowest_of(options),
    precision = precision, zone = zone }, Solver)
  local band = options.band or { fmin, fmax }
  local list = parts.of(cell, band[1], band[2], options.index_error)
  self.light, self.core = Light.new(cell, zone, fmax), model and model.core
  for i = #list, 1, -1 do
    local part = list[i]
    local low = i > 1 and part.low * (1 - Subband.OVERLAP) or fmin
    local high = i < #list and part.high * (1 + Subband.OVERLAP) or fmax
    warn_of_poles(part, options.min_Q)
    medium.warn_of_long_inductors(part.cell:prepare(), part.high)
    local may_move = not options.keeps_walls and (self.core or not model and i == #list)
    local cladding = may_move and Cladding.of(part.cell, low, high) or nil
    self.core = self.core or cladding and cladding:core(MARGIN * fq.c0 / (band[2] * cell:max_index(band[2])))
    local summary = Summary.new(part.cell, low, high, cladding and self.core)
    self.summary = self.summary or summary
    self.sampling = self.sampling
      or Sampling.new(summary, claimed or { mirrors = {}, copies = {} }, fmin, fmax, model and model.counts)
    self.cuts[i], self.subbands[i] = part.low, Subband.new({
      summary = summary, sampling = self.sampling, fmin = low, fmax = high, precision = precision,
      tolerance = tolerance or TOLERANCE[precision], min_Q = options.min_Q,
    }, { zone = zone, light = self.light, lowest = self.lowest, may_double = not options.precision,
      known = options.known }, cladding)
  end
  local least_Q = self.subbands[#list].search:least_Q()
  if not model and least_Q > math.max(options.min_Q, self.summary.is_open and 0 or self.summary.least_Q) then
    log[least_Q > RESONANT_Q and "warn" or "info"]("the cell is too large for modes with a Q below about %.0f to be "
      .. "found in so narrow a band; give that as min_Q, or widen the band", least_Q)
  end
  return self
end

---@class SolverModel
---@field core? Box
---@field counts integer[]

---Where it probes.
---@return SolverModel
function Solver:model() return { core = self.core, counts = self.sampling.counts } end

---@param k number[]
---@return ModeSet found Its modes are those in the band, in rising order.
function Solver:modes(k)
  local all = { is_complete = true }
  for i, subband in ipairs(self.subbands) do
    local found = subband:modes(k)
    all.modes = i == 1 and found.modes or matching.join(all.modes, found.modes, self.cuts[i], Subband.OVERLAP)
    all.is_complete = all.is_complete and found.is_complete
    all.reaches_layers = all.reaches_layers or found.reaches_layers
  end
  local inside = {}
  for _, mode in ipairs(all.modes) do
    if mode.frequency >= self.lowest and mode.frequency <= self.fmax then
      mode.index_error, mode.loss_error = parts.errors(mode.search.summary.cell, mode.frequency)
      inside[#inside + 1] = mode
    end
  end
  all.modes = inside
  return all
end

return Solver
