-- fq.bands: the modes of a cell along a path through its Brillouin zone.
local fq = require "floquet"
local Bands = require "floquet.experiments.bands.result"
local Solver = require "floquet.solvers.eigenmodes"
local check = require "floquet.base.check"
local claims = require "floquet.experiments.bands.claims"
local gaps = require "floquet.experiments.bands.gaps"
local log = require "floquet.base.log"
local path = require "floquet.experiments.bands.path"
local refinement = require "floquet.solvers.refinement"
local setup = require "floquet.simulation.setup"
local study = require "floquet.solvers.eigenmodes.study"
local vector = require "floquet.numeric.vector"

local optional = check.optional
local method_name, parity = check.one_of("pencil", "fft"), optional(check.one_of("even", "odd"))

---@type Validator
local function corner(value, name) return type(value) == "string" and value or check.vector(value, name) end

---@type Validator
local function extractor(value, name) return type(value) == "function" and value or method_name(value, name) end

---@type Validator
local function parities(value, name) return check.options(name, value, { x = parity, y = parity, z = parity }) end

local SCHEMA = {
  cell = check.instance "fq.cell",
  path = optional(check.list(corner, 1)),
  points = optional(check.integer(2)),
  k = optional(check.list(check.vector, 1)),
  fmax = check.positive,
  method = optional(extractor, "pencil"),
  primitive = optional(check.list(check.vector, 1, 3)),
  parity = optional(parities),
}
for key, validator in pairs(Solver.SCHEMA) do SCHEMA[key] = validator end
for key, validator in pairs(refinement.SCHEMA) do SCHEMA[key] = validator end

local DEFAULT_POINTS = 20
-- With this many points to a segment, a mode's pattern changes little over several of them.
local SMOOTH_POINTS = 9

---@class BandsOptions
---@field cell fq.cell
---@field path? (string|number[])[] The corners of a path: names such as "G", "X", "M" and "K", or fractions of the
---reciprocal vectors, such as `{ 0.5, 0 }`.
---@field points? integer The k points on each segment of the path, both its ends included. Default 20.
---@field k? number[][] In place of `path`: Cartesian wave vectors, rad/m.
---@field fmin? number Default 0. Static fields are never listed.
---@field fmax number
---@field method? "pencil"|"fft"|fun(options: fq.ModeOptions): fq.Mode[] How the frequencies are taken from the signals:
---by a matrix pencil (the default), from the peaks of their spectrum, or by a function such as `fq.prony`.
---@field primitive? number[][] If the cell is a supercell: the primitive vectors of the structure, m. Only the modes
---of the primitive cell are then listed, and `path` refers to its zone.
---@field parity? { x: string?, y: string?, z: string? } Only the modes that are "even" or "odd" in a mirror through
---the middle of the cell, such as `{ z = "even" }`. Even means that E along the mirror is even.
---@field min_Q? number Modes that die faster are not listed. Default 2.
---@field accuracy? number On an automatic mesh, the relative error of the frequencies to stay within, and 30 times that
---of Q. Default 1e-3. On a fixed grid, the error above which there is a warning; default 0.1.
---@field estimate? boolean False skips the estimate of a fixed grid's error.
---@field max_work? number The cell updates after which no finer mesh is tried. Default 1e11.
---@field tolerance? number The relative error of the frequencies at which a run may stop. Default 1e-4, or 1e-6 in
---double precision.
---@field precision? "single"|"double" Default: single, and double in open cells and where that does not converge.

---The fewest and the most bands that can lie below the lowest frequency. In a dielectric, band n lies between band n of
---its thinnest material and that of its densest.
---@param solver Solver
---@param options BandsOptions
---@param k number[]
---@return integer[]
local function bands_below(solver, options, k)
  local zone, summary = solver.zone, solver.subbands[1].search.summary
  local radius = 2 * math.pi * Solver.lowest_of(options) / fq.c0
  if summary.is_plain and not next(solver.sampling.symmetry.mirrors) then
    local fewest = zone:lengths_within(k, radius * summary.thinnest)
    local most = zone:lengths_within(k, radius * summary.densest)
    return { #(fewest or {}) * summary.polarizations, most and #most * summary.polarizations or math.maxinteger }
  end
  local is_none = solver.fmin == 0 and zone:distance(k) > radius * summary.densest
  return { 0, is_none and 0 or math.maxinteger }
end

---@param points PathPoint[]
---@param answers ModeAnswer[]
local function warn_of_unconverged(points, answers)
  local failed = {}
  for i, answer in ipairs(answers) do failed[#failed + 1] = not answer.is_complete and i or nil end
  if #failed == 0 then return end
  log.warn("fq.bands: the modes have not converged at %d of %d k points (first at point %d, k = %s), so some may be "
    .. "missing there. Narrow the band, or keep it clear of where modes pile up, as at a pole of a material; if the "
    .. "structure runs into absorbing layers, thicken them", #failed, #points, failed[1],
    vector.format(points[failed[1]].k))
end

---Near Γ every guide has such modes, so this is no warning.
---@param found { reaches_layers: boolean? }[]
local function note_modes_in_layers(found)
  local points = {}
  for i, point in ipairs(found) do points[#points + 1] = point.reaches_layers and i or nil end
  if #points == 0 then return end
  log.info("fq.bands: at %d k points (first at point %d) a guided mode near the light line reaches into the absorbing "
    .. "layers, and is inaccurate or missing; a thicker cladding finds it", #points, points[1])
end

---The band diagram of a cell: at each k, every mode from `fmin` to `fmax`, once per multiplicity. It places its own
---sources and probes, and runs until the modes have converged.
---@param options BandsOptions
---@return fq.bands
function fq.bands(options)
  options = check.options("fq.bands", options, SCHEMA)
  local cell, method = options.cell, options.method
  if check.exactly_one("fq.bands", options, "path", "k") == "k" and options.points then
    check.fail "fq.bands: points goes with path; k lists its points itself"
  end
  local zone = claims.zone(cell, options.primitive)
  local points = options.k and path.of_list(options.k, cell)
    or path.through(options.path, options.points or DEFAULT_POINTS, zone, cell.grid.dimensions)
  for _, point in ipairs(points) do setup.bloch(cell, point.k) end
  local extractors = method ~= "pencil" and require "floquet.experiments.bands.extractors"
  options.has_one_model = extractors ~= false

  local answers, solver, grids = study.run {
    call = "fq.bands", cell = cell, options = options, zone = zone, items = points, label = "k points",
    first_k = points[1].k, is_path = options.path ~= nil and (options.points or DEFAULT_POINTS) >= SMOOTH_POINTS,
    claims = function(own) return claims.check(own, options, points) end,
    warn = function(own) warn_of_unconverged(points, own) end,
    find = function(own, point, is_auxiliary)
      local found = own:modes(point.k)
      return extractors and not is_auxiliary and extractors.measure(method, own, point.k, found) or found
    end,
  }

  local bands, bounds, last = setmetatable(points, Bands), {}, grids.levels[#grids.levels]
  bands.fmin, bands.fmax, bands._cell = options.fmin, options.fmax, last.cell
  bands.settings = { dimensions = cell.grid.dimensions, precision = options.precision, min_Q = options.min_Q,
    primitive = options.primitive, parity = options.parity, level = not grids.is_fixed and last.level or nil }
  bands.errors, bands.converged = { grid = grids.rule and 0 }, true
  for i, point in ipairs(bands) do
    point.modes, point.converged, point.light_line = {}, answers[i].is_complete, solver.light:line(point.k)
    for n, mode in ipairs(answers[i].modes) do
      point.modes[n] = { frequency = mode.frequency, Q = mode.Q, error = mode.error, grid_error = mode.grid_error,
        Q_error = mode.Q_error, on_grid = mode.on_grid }
      bands.errors.grid = bands.errors.grid and math.max(bands.errors.grid, mode.grid_error)
    end
    bounds[i], bands.converged = bands_below(solver, options, point.k), bands.converged and point.converged
  end
  gaps.number(bands, bounds)
  note_modes_in_layers(answers)
  return bands
end
