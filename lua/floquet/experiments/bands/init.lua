-- fq.bands: the modes of a cell along a path through its Brillouin zone.
local fq = require "floquet"
local Bands = require "floquet.experiments.bands.result"
local Solver = require "floquet.solvers.eigenmodes"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local claims = require "floquet.experiments.bands.claims"
local gaps = require "floquet.experiments.bands.gaps"
local lattice = require "floquet.structure.lattice"
local log = require "floquet.base.log"
local path = require "floquet.experiments.bands.path"
local setup = require "floquet.simulation.setup"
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

local DEFAULT_POINTS = 20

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
---@field tolerance? number The relative error of the frequencies at which a run may stop. Default 1e-4, or 1e-6 in
---double precision.
---@field precision? "single"|"double" Default: single, and double where that does not converge.

---The fewest and the most bands that can lie below the lowest frequency. In a dielectric, band n lies between band n of
---its thinnest material and that of its densest.
---@param solver Solver
---@param k number[]
---@return integer[]
local function bands_below(solver, k)
  local search, zone = solver.search, solver.zone
  local survey, radius = search.survey, 2 * math.pi * solver:lowest() / fq.c0
  if survey.is_plain and not next(search.symmetry.mirrors) then
    local fewest = zone:lengths_within(k, radius * survey.thinnest)
    local most = zone:lengths_within(k, radius * survey.densest)
    return { #(fewest or {}) * survey.polarizations, most and #most * survey.polarizations or math.maxinteger }
  end
  local is_none = search.fmin == 0 and zone:distance(k) > radius * survey.densest
  return { 0, is_none and 0 or math.maxinteger }
end

---@param bands fq.bands
local function warn_of_doubts(bands)
  local failed = {}
  for i, point in ipairs(bands) do failed[#failed + 1] = not point.converged and i or nil end
  bands.converged = #failed == 0
  if bands.converged then return end
  log.warn("fq.bands: the modes have not converged at %d of %d k points (first at point %d, k = %s), so some may be "
    .. "missing there. Narrow the band, or keep it clear of where modes pile up, as at a pole of a material", #failed,
    #bands, failed[1], vector.format(bands[failed[1]].k))
end

---Near Γ every slab has such modes, so this is no warning.
---@param found { is_cramped: boolean? }[]
local function note_cramped(found)
  local points = {}
  for i, point in ipairs(found) do points[#points + 1] = point.is_cramped and i or nil end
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
  local copies = claims.copies(cell, options.primitive)
  local zone = lattice.zone(options.primitive or lattice.of_cell(cell))
  local points = options.k and path.of_list(options.k, cell)
    or path.through(options.path, options.points or DEFAULT_POINTS, zone, cell.grid.dimensions)
  for _, point in ipairs(points) do setup.bloch(cell, point.k) end
  Solver.check("fq.bands", cell, options, points[1].k)
  local claimed = { copies = copies, mirrors = claims.mirrors(cell, options.parity, points) }
  local solver = Solver.new(cell, options, zone, claimed)
  local extractors = method ~= "pencil" and require "floquet.experiments.bands.extractors"

  local found = fq.sweep(points, function(point)
    local modes, converged, is_cramped = solver:modes(point.k)
    if extractors then modes, converged = extractors.measure(method, solver, point.k, modes, converged) end
    for i, mode in ipairs(modes) do modes[i] = { frequency = mode.frequency, Q = mode.Q, error = mode.error } end
    return { modes = modes, converged = converged, is_cramped = is_cramped }
  end, { label = "k points", memory = budget.memory(cell, solver.search.precision, true) })

  local bands, bounds = setmetatable(points, Bands), {}
  bands.fmin, bands.fmax, bands._cell = options.fmin, options.fmax, cell
  bands.settings = { dimensions = cell.grid.dimensions, precision = options.precision, min_Q = options.min_Q,
    primitive = options.primitive, parity = options.parity }
  for i, point in ipairs(bands) do
    point.modes, point.converged, point.light_line = found[i].modes, found[i].converged, solver:light_line(point.k)
    bounds[i] = bands_below(solver, point.k)
  end
  gaps.number(bands, bounds)
  warn_of_doubts(bands)
  note_cramped(found)
  return bands
end
