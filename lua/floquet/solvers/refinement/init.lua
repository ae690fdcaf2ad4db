-- Drives an experiment through similar grids until its error is small enough, or estimates the error of a fixed grid.
-- doc/accuracy.md has the method.
local Mesh = require "floquet.structure.mesh"
local Rule = require "floquet.solvers.refinement.rule"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local scaled = require "floquet.structure.mesh.scaled"

local refinement = {}

---One grid of a study.
---@class Level
---@field level number The cells in a unit of the automatic mesh; for a fixed grid, its cells over the user's.
---@field cell fq.cell
---@field answer any What `solve` gave.
---@field work number Cell updates.

---@class Study
---@field levels Level[] From coarse to fine; the user's own grid comes last.
---@field is_fixed boolean
---@field rule? Rule Absent if there is no estimate.
---@field outcome any What `assess` gave last.
---@field errors? fq.array
---@field regularity? Regularity Of an automatic mesh.
---@field lag? number The relative error of a frequency that the dispersion of the last grid may cause: (π / cells)² /
---6.
---@field shortfall? string Why the accuracy was not met, and what going on would cost.

---@class Experiment
---@field call string
---@field cell fq.cell
---@field band number[] The lowest and the highest frequency.
---@field padding? number For a stack; see `cell:mesh`.
---@field accuracy number
---@field estimate? boolean
---@field max_work? number
---@field solve fun(cell: fq.cell, level: number, is_auxiliary: boolean): any, number The answer on one grid, and the
---cell updates that it took. An auxiliary grid serves only to estimate the error of the user's.
---@field assess fun(study: Study): any, fq.array From `study.levels` and `study.rule`: the outcome, and the error of
---each of its cases, in the unit of `accuracy`.

---The options that every experiment with a grid takes. The default of `accuracy` is the experiment's.
refinement.SCHEMA = {
  accuracy = check.optional(check.that("from 1e-6 to 0.5", function(v)
    return type(v) == "number" and v >= 1e-6 and v <= 0.5
  end)),
  estimate = check.optional(check.boolean, true),
  max_work = check.optional(check.that("a positive number of cell updates", function(v)
    return type(v) == "number" and v > 0
  end)),
}

-- Each level is 4/3 or 3/2 as fine as the last. Smaller steps would magnify the noise of the runs.
refinement.LEVELS = { 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128 }
-- A few minutes on one core.
refinement.MAX_WORK = 1e11
-- Where a face may lie anywhere, the error changes at random with its place.
refinement.UNKNOWN = { order = 1, scatter = 1.5, is_uncertain = true }
-- In cell updates per period: a run that takes less time than its set-up, and one that takes a tenth of a second.
local FREE, CHEAP = 1e4, 1e6
-- In radians. Three levels from one with this lag leave about 0.02 of it.
local MOST_LAG, MOST_SKIPPED = 0.5, 5
-- The share of the cases, those on sharp lines, for which no grid is run that would not bring one within the accuracy.
local ON_LINES = 0.03
-- An estimate is taken to fall as this power of the spacing, between that of scatter and that of the fourth order.
local EXPECTED_ORDER = 2.5
-- The coarser grid then takes a quarter of the steps in 1D, and a sixteenth in 3D.
local COARSER = 2
local FEWEST_CELLS_PER_WAVELENGTH, LEAST_RATIO = 4.5, 1.3

---By class, for results that cannot be extrapolated number by number: a function of the results on some grids, their
---spacings and a rule, which gives the values that `fq.converge` reports, and their errors.
---@type table<string, fun(results: table[], spacings: number[], rule: Rule): table, table>
refinement.limits = {}

---@param level number
---@return number lag As in a study.
function refinement.lag(level) return (math.pi / (4 * level)) ^ 2 / 6 end

---@param mesh Mesh
---@return Regularity
function refinement.regularity(mesh)
  -- The field at an edge goes as r^(ν − 1), and its error as h^(2ν): 1.6 at a corner of ε = 4, and about 1.2 at one of
  -- metal once its static field is corrected. The rest is measured on the random structures of `make validate`: cut
  -- cells scatter by a third of the second-order error, and their error may cancel a tenth of the dispersion's.
  local order = mesh.has_sharp_edges and 1.2 or 1.6
  return { order = order, scatter = mesh.is_similar and 0.12 or 0.35, drift = mesh.is_similar and 0 or 0.1 }
end

---@param experiment Experiment
---@param cell fq.cell
---@param level number
---@param is_auxiliary boolean
---@return Level
---@return string[] warnings
local function run_level(experiment, cell, level, is_auxiliary)
  local listener <close> = log.listen(true)
  local answer, work = experiment.solve(cell, level, is_auxiliary)
  return { level = level, cell = cell, answer = answer, work = work }, listener.warnings
end

---@param study Study
---@param level number
---@return number work
local function predicted_work(study, level)
  local last = study.levels[#study.levels]
  return last.work * (level / last.level) ^ (last.cell.grid.dimensions + 1)
end

---The work of the further levels that would bring an error down to the accuracy.
---@param study Study
---@param excess number The error over the accuracy.
---@return number
local function work_to_meet(study, excess)
  local reached, sum = study.levels[#study.levels].level, 0
  local wanted = reached * excess ^ (1 / EXPECTED_ORDER)
  for _, level in ipairs(refinement.LEVELS) do
    if level > reached then sum = sum + predicted_work(study, level) end
    if level >= wanted and level > reached then return sum end
  end
  return predicted_work(study, wanted) + sum
end

---Why no further level is run, if none is.
---@param experiment Experiment
---@param study Study
---@param next_level? number
---@param spent number
---@return string? shortfall
local function reason_to_stop(experiment, study, next_level, spent)
  local limit, errors = experiment.max_work or refinement.MAX_WORK, study.errors
  local poor = errors:take(errors:gt(experiment.accuracy):find()) / experiment.accuracy
  local needed = #poor > ON_LINES * #errors and next_level and predicted_work(study, next_level)
    or #poor > 0 and work_to_meet(study, poor:min()) or predicted_work(study, next_level)
  if not next_level then return "the mesh is as fine as it can be made" end
  if spent + needed <= limit then return nil end
  local whole = spent + work_to_meet(study, math.max(1, errors:max() / experiment.accuracy))
  return ("the limit of work was reached on %s cells, after %.2g cell updates. Meeting the accuracy would take about "
    .. "%.0f times that; allow it with max_work = "
    .. "%.0e"):format(table.concat(study.levels[#study.levels].cell.grid.cells,
    " x "), spent, whole / spent, 1.5 * whole)
end

---A staircase of plasmonic metal has false resonances, which no order describes.
---@param study Study
---@return Regularity
local function with_staircases(study)
  for i = #study.levels - 1, #study.levels do
    if study.levels[i].cell:staircase() then return refinement.UNKNOWN end
  end
  return study.regularity
end

---@param cell fq.cell
---@param mesh Mesh
---@return number
local function updates_per_period(cell, mesh) return budget.cells(cell) / (mesh.band[2] * cell.grid:time_step()) end

---The levels to run. The coarsest are left out if they would take no less time than the next, or if a wave that
---crosses the structure would lag on them by more than extrapolation can mend.
---@param mesh Mesh
---@return number[]
local function levels_for(mesh)
  local levels, first = refinement.LEVELS, 1
  local work, dimensions = updates_per_period(mesh:at(levels[1]), mesh), mesh.cell.grid.dimensions
  while first < MOST_SKIPPED do
    local next_work = work * (levels[first + 1] / levels[1]) ^ (dimensions + 1)
    local is_useless = mesh.phase * refinement.lag(levels[first]) > MOST_LAG and next_work < CHEAP
    if next_work > FREE and not is_useless then break end
    first = first + 1
  end
  return table.move(levels, first, #levels, 1, {})
end

---@param mesh Mesh
local function report_dry_run(mesh)
  for i = 1, 3 do
    local cell = mesh:at(levels_for(mesh)[i])
    local least, most = math.huge, 0
    for a = 1, cell.grid.dimensions do
      local low, high = cell.grid:spacing_range(a)
      least, most = math.min(least, low), math.max(most, high)
    end
    print(("mesh %d: %s cells of %.3g to %.3g m; %.3g cell updates per period"):format(i,
      table.concat(cell.grid.cells, " x "), least, most, updates_per_period(cell, mesh)))
  end
  print "Finer meshes follow if the accuracy needs them. The first run on the third has"
end

---@param experiment Experiment
---@param mesh Mesh
---@param regularity Regularity
---@return Study
function refinement.refine(experiment, mesh, regularity)
  local study, steps, spent, warnings = { levels = {}, is_fixed = false, regularity = regularity }, {}, 0, {}
  local ladder = levels_for(mesh)
  for i, level in ipairs(ladder) do
    study.levels[i], warnings = run_level(experiment, mesh:at(level), level, false)
    steps[i], spent = 1 / level, spent + study.levels[i].work
    local next_level, limit = ladder[i + 1], experiment.max_work or refinement.MAX_WORK
    if i > 2 or i == 2 and spent + predicted_work(study, next_level) > limit then
      study.rule, study.lag = Rule.extrapolating(steps, with_staircases(study)), refinement.lag(level)
      study.outcome, study.errors = experiment.assess(study)
      if #study.errors == 0 or study.errors:max() <= experiment.accuracy then break end
      study.shortfall = reason_to_stop(experiment, study, next_level, spent)
      if study.shortfall then break end
    end
  end
  for _, warning in ipairs(warnings) do log.warn("%s", warning) end
  return study
end

---Runs the user's grid, and a coarser one for the estimate; or a finer one, if no coarser one can hold the structure.
---@param experiment Experiment
---@return Study
local function estimate(experiment)
  local cell = experiment.cell
  local own = { level = 1, cell = cell }
  own.answer, own.work = experiment.solve(cell, 1, false)
  local study = { levels = { own }, is_fixed = true }
  if experiment.estimate == false then return study end
  local resolution = cell:resolution(experiment.band[2])
  local coarsest = math.min(COARSER, resolution / FEWEST_CELLS_PER_WAVELENGTH)
  study.lag = (math.pi / resolution) ^ 2 / 6
  local problem = "the grid has one cell along every axis"
  for _, wanted in ipairs { coarsest, LEAST_RATIO, 1 / LEAST_RATIO } do
    local is_done, outcome = pcall(function()
      if wanted > coarsest and wanted > 1 or wanted < LEAST_RATIO and wanted == coarsest then return false end
      local other, ratio = scaled.cell(cell, 1 / wanted, wanted > LEAST_RATIO and 0.12 or 0.04)
      if ratio == 1 then return false end
      study.levels, study.rule = { run_level(experiment, other, 1 / ratio, true), own }, Rule.estimating(ratio)
      return true
    end)
    if is_done and outcome then
      study.outcome, study.errors = experiment.assess(study)
      return study
    elseif not is_done and tostring(outcome):find "interrupted$" then
      error(outcome, 0)
    end
    problem = not is_done and tostring(outcome) or problem
  end
  log.warn("%s: the error of the grid is unknown, since no other grid could be run: %s", experiment.call, problem)
  return study
end

---On a fixed grid without an estimate, `assess` is never called, and the answer is that of the only level.
---@param experiment Experiment
---@return Study
function refinement.run(experiment)
  if not experiment.cell.grid.is_automatic then return estimate(experiment) end
  local mesh = Mesh.new(experiment.cell, experiment.band, experiment.padding)
  if host.dry_run then
    report_dry_run(mesh)
    experiment.solve(mesh:at(levels_for(mesh)[3]), levels_for(mesh)[3], false)
  end
  return refinement.refine(experiment, mesh, refinement.regularity(mesh))
end

return refinement
