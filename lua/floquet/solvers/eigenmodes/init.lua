-- The modes of a cell at one k, from its ringing: the search, and then what it may have left out or let in.
local fq = require "floquet"
local Search = require "floquet.solvers.eigenmodes.search"
local Survey = require "floquet.solvers.eigenmodes.survey"
local check = require "floquet.base.check"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local medium = require "floquet.structure.medium"
local open = require "floquet.solvers.eigenmodes.open"

---@class Solver
---@field search Search
---@field zone Zone
---@field may_double boolean Whether a search that fails in single precision is tried again in double.
---@field claddings number[] The refractive indices at the open faces, falling.
---@field thinned? Survey The cell with other absorbing layers.
local Solver = {}
Solver.__index = Solver

local TOLERANCE = { single = 1e-4, double = 1e-6 }
local DEFAULT_MIN_Q = 2
-- A search finds modes down to SLOW times its fmax. Slower ones are left to a search of a band that is LOWER times as
-- high, and so on down to STATIC times the first.
local SLOW, LOWER, STATIC = 1 / 100, 1 / 8, 1e-4
-- Modes this close may be mixed by a grid that lacks the primitive lattice's symmetry.
local MIXING = 2e-3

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

---Checks a band against a cell's grid.
---@param call string
---@param cell fq.cell
---@param options SolverOptions
---@param k number[] The first wave vector.
function Solver.check(call, cell, options, k)
  if options.fmin >= options.fmax then
    check.fail("%s: fmin (%g Hz) must be below fmax (%g Hz)", call, options.fmin, options.fmax)
  end
  cell:check_resolution(options.fmax, call)
  if host.dry_run then
    local cycles = options.fmax * cell.grid:time_step(k)
    fq.simulation { cell = cell, k = k, precision = options.precision }:step(math.ceil(20 / cycles))
  end
end

---@param cell fq.cell
---@param options SolverOptions
local function warn_of_poles(cell, options)
  for _, material in ipairs(cell:materials()) do
    for _, poles in ipairs { material.poles, material.mu_poles } do
      for _, pole in ipairs(poles) do
        if pole.kind == "lorentz" and pole.frequency > options.fmin and pole.frequency < options.fmax
          and pole.frequency > options.min_Q * pole.damping then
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
---@param symmetry? Symmetry
---@return Solver
function Solver.new(cell, options, zone, symmetry)
  cell:prepare()
  warn_of_poles(cell, options)
  medium.warn_of_long_inductors(cell, options.fmax)
  local survey, tolerance = Survey.new(cell, options.fmax), options.tolerance
  local precision = options.precision or tolerance and tolerance < TOLERANCE.single / 10 and "double" or "single"
  local search = Search.new {
    survey = survey, symmetry = symmetry or { mirrors = {}, copies = {} }, fmin = options.fmin, fmax = options.fmax,
    precision = precision, tolerance = tolerance or TOLERANCE[precision], min_Q = options.min_Q,
  }
  return setmetatable({
    search = search, zone = zone, may_double = not options.precision and precision == "single",
    claddings = survey:claddings(options.fmax), thinned = survey.is_open and open.thinned(survey) or nil,
  }, Solver)
end

---The frequency above which a mode can radiate; nil for a closed cell.
---@param k number[]
---@return number?
function Solver:light_line(k)
  return self.claddings[1] and fq.c0 * self.zone:distance(k) / (2 * math.pi * self.claddings[1])
end

---The frequencies at which the orders start to radiate, rising, up to well above the band.
---@param k number[]
---@return number[]
function Solver:_light_lines(k)
  local lines = { self:light_line(k) }
  for _, index in ipairs(self.claddings) do
    local per_wavenumber = fq.c0 / (2 * math.pi * index)
    for _, length in ipairs(self.zone:lengths_within(k, 2 * self.search.fmax / per_wavenumber) or {}) do
      lines[#lines + 1] = length * per_wavenumber
    end
  end
  table.sort(lines)
  return lines
end

---The frequency of the slowest wave that the cell's materials suggest. It is 0 at Γ.
---@param k number[]
---@return number
function Solver:slowest_wave(k)
  local survey = self.search.survey
  return fq.c0 * self.zone:distance(k) / (2 * math.pi * (survey.is_plain and survey.mean_index or survey.densest))
end

---The frequency below which a field counts as static.
---@return number
function Solver:lowest() return math.max(self.search.fmin, STATIC * self.search.fmax) end

---Drops the folded modes of a supercell. Of modes that the grid has mixed, as many stay as their shares add up to.
---@param modes Resonance[]
---@param antennas Antennas
---@return Resonance[]
local function unfolded(modes, antennas)
  local kept, first = {}, 1
  while modes[first] do
    local group, shares, sum, last = {}, {}, 0, first - 1
    repeat
      last = last + 1
      group[#group + 1], shares[modes[last]] = modes[last], antennas:bloch_share(modes[last].pattern)
      sum = sum + shares[modes[last]]
    until not modes[last + 1] or modes[last + 1].frequency > modes[last].frequency * (1 + MIXING)
    table.sort(group, function(a, b) return shares[a] > shares[b] end)
    table.move(group, 1, math.floor(sum + 0.5), #kept + 1, kept)
    first = last + 1
  end
  table.sort(kept, function(a, b) return a.frequency < b.frequency end)
  return kept
end

---The true modes in the band of one search.
---@param search Search
---@param k number[]
---@return Finding
function Solver:find(search, k)
  local slowest, slow = self:slowest_wave(k), SLOW * search.fmax
  local demand = {
    duration = slowest > math.max(slow, search.fmin / 2) and 0.2 / slowest or 0,
    matters = function(mode) return mode.frequency > slow and search.antennas:bloch_share(mode.pattern) > 0.25 end,
  }
  local finding = self.thinned and open.find(search, self.thinned, k, demand, self:_light_lines(k))
    or search:at(k, demand)
  if #search.symmetry.copies > 0 then finding.modes = unfolded(finding.modes, search.antennas) end
  return finding
end

---@param finding Finding
---@param slow number
---@return boolean
local function has_slow_doubt(finding, slow)
  for _, doubt in ipairs(finding.doubts) do
    if doubt.frequency <= slow and doubt.misfit < 0.003 then return true end
  end
  return false
end

---@param search Search
---@param k number[]
---@return Finding
function Solver:_descend(search, k)
  local finding, slowest, slow = self:find(search, k), self:slowest_wave(k), SLOW * search.fmax
  local may_be_slower = has_slow_doubt(finding, slow) or slowest < slow and slowest > self:lowest() / 4
  -- So slow a wave would reach far beyond an open cell.
  if slow <= self:lowest() or self.thinned or not may_be_slower then return finding end
  -- The two searches meet where neither has a mode.
  local cut = 4 * slow
  for _, mode in ipairs(finding.modes) do
    if math.abs(mode.frequency / cut - 1) < 0.02 then cut = mode.frequency * 1.02 end
  end
  -- A slow field changes by so little in one step that single precision loses it.
  local lower = self:_descend(search:with { fmax = LOWER * search.fmax, precision = "double" }, k)
  local joined = {}
  for _, mode in ipairs(lower.modes) do joined[#joined + 1] = mode.frequency < cut and mode or nil end
  for _, mode in ipairs(finding.modes) do joined[#joined + 1] = mode.frequency >= cut and mode or nil end
  finding.modes, finding.is_complete = joined, finding.is_complete and lower.is_complete
  return finding
end

---@param k number[]
---@return Resonance[] modes In rising order.
---@return boolean is_complete
---@return boolean? is_cramped
function Solver:modes(k)
  local finding = self:_descend(self.search, k)
  -- More digits do not help where modes pile up without end.
  if not finding.is_complete and self.may_double and #finding.modes < 4 * (self.search:expected_modes() + 5) then
    finding = self:_descend(self.search:with { precision = "double" }, k)
  end
  local inside = {}
  for _, mode in ipairs(finding.modes) do
    if mode.frequency >= self:lowest() and mode.frequency <= self.search.fmax then inside[#inside + 1] = mode end
  end
  return inside, finding.is_complete, finding.is_cramped
end

return Solver
