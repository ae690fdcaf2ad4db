-- Modes with the error of the grid: the same search on several grids, whose modes are matched by their patterns and
-- extrapolated one by one.
local fq = require "floquet"
local Series = require "floquet.solvers.eigenmodes.series"
local Solver = require "floquet.solvers.eigenmodes"
local budget = require "floquet.structure.budget"
local chains = require "floquet.solvers.eigenmodes.chains"
local log = require "floquet.base.log"
local matching = require "floquet.solvers.eigenmodes.matching"
local parts = require "floquet.solvers.eigenmodes.parts"
local refinement = require "floquet.solvers.refinement"

local study = {}

study.DEFAULT_ACCURACY = 1e-3
-- A decay is a small part of the complex frequency, and is asked for to LOSS_FACTOR times the accuracy: 3% by default.
-- That stops at a Q of HIGHEST_Q, since the Q of a nearly bound mode can turn on the last digit of a dimension.
study.LOSS_FACTOR = parts.LOSS_FACTOR
local HIGHEST_Q = 5000
-- On a fixed grid the estimate is about four times a second-order error, so this is where the resolution is poor.
local LARGE_ERROR = 0.1
-- The second grid's own error is several times this, or the first one's is negligible.
local AUXILIARY_TOLERANCE = 5e-4

---The part of its frequency by which a grid may misplace a mode. The band of a search is widened by this, to hold the
---modes that belong in the band. It is three times the phase lag of the coarsest mesh, and falls more slowly.
---@param level number
---@return number
local function margin_of(level) return 0.3 / level ^ 1.5 end

---@class ModeAnswer What one grid gives for one item.
---@field modes Resonance[]
---@field is_complete boolean

---@class ModeStudy
---@field call string
---@field cell fq.cell
---@field options table Those of `Solver.SCHEMA` and `refinement.SCHEMA`, and `fmax`.
---@field zone Zone
---@field items any[] One for each wave vector.
---@field label string
---@field first_k number[]
---@field claims? fun(cell: fq.cell): Symmetry
---@field find fun(solver: Solver, item: any, is_auxiliary: boolean): ModeAnswer
---@field extra? string[] Fields to extrapolate besides `frequency` and `decay`.
---@field warn? fun(answers: ModeAnswer[]) Gives the warnings that come before those of the grid.
---@field is_path? boolean Whether neighbouring items have like modes.

---What some grids have found in a band; nil if they have nothing, or may lack modes.
---@param grids ModeAnswer[][]
---@param low number
---@param high number
---@return KnownModes? found
local function range_of(grids, low, high)
  local found = { low = math.huge, high = 0, Q = math.huge, classes = {} }
  for _, answers in ipairs(grids) do
    for _, answer in ipairs(answers) do
      if not answer.is_complete then return nil end
      for _, mode in ipairs(answer.modes) do
        if mode.frequency > low and mode.frequency < high then
          found.low, found.high = math.min(found.low, mode.frequency), math.max(found.high, mode.frequency)
          found.Q, found.classes = math.min(found.Q, math.abs(mode.Q)), mode.class and found.classes
          if found.classes then found.classes[mode.class], found.classes[mode.class_kind] = true, true end
        end
      end
    end
  end
  return found.high > 0 and found or nil
end

---@param job ModeStudy
---@param level number
---@param is_auxiliary boolean
---@param before ModeAnswer[][] The answers of the grids before.
---@return SolverOptions
local function options_at(job, level, is_auxiliary, before)
  local given, is_automatic = job.options, job.cell.grid.is_automatic
  local accuracy = given.accuracy or study.DEFAULT_ACCURACY
  local margin = is_auxiliary and margin_of(2) or is_automatic and margin_of(level) or 0
  -- A coarser grid slows waves down, and the user's own has chosen the modes, so few partners lie above the band.
  local rise = is_auxiliary and margin / 3 or margin
  local low, high = given.fmin * (1 - margin), given.fmax * (1 + rise)
  local trusted = is_auxiliary and before or #before > 1 and { before[#before - 1], before[#before] }
  local known = trusted and range_of(trusted, low, high)
  if known then known.low, known.high = known.low * (1 - margin), known.high * (1 + margin) end
  return {
    fmin = low, fmax = high, min_Q = given.min_Q * (1 - margin),
    known = known,
    band = { given.fmin, given.fmax }, precision = given.precision,
    -- The fits of materials get half of the accuracy, and the runs a tenth, since extrapolation magnifies their error.
    index_error = not given.has_one_model and accuracy / 2 or nil,
    tolerance = is_auxiliary and AUXILIARY_TOLERANCE or given.tolerance
      or is_automatic and accuracy < 1e-3 and accuracy / 10 or nil,
  }
end

-- The estimate of a fixed grid runs at every this many points of a path, since the fit of a small cell takes as long on
-- any grid.
local STRIDE = 5

---@param job ModeStudy
---@param solver Solver
---@param is_auxiliary boolean
---@return table<integer, ModeAnswer> answers
---@return number work
local function run_items(job, solver, is_auxiliary)
  local chosen, answers, work = {}, {}, 0
  for i, item in ipairs(job.items) do
    local is_chosen = not (is_auxiliary and job.is_path) or i % STRIDE == 1 or i == #job.items or item.label
    chosen[#chosen + 1] = is_chosen and i or nil
  end
  local find, items = job.find, job.items
  for n, answer in ipairs(fq.sweep(chosen, function(i)
    local before, answer = Series.work, find(solver, items[i], is_auxiliary)
    for _, mode in ipairs(answer.modes) do mode.search, mode.weights = nil, nil end
    answer.work = Series.work - before
    return answer
  end, { label = job.label, memory = budget.memory(solver.summary.cell, solver.precision, true) })) do
    answers[chosen[n]], work = answer, work + answer.work
  end
  return answers, work
end

---Whether a mode's grid error stands out from the error of its runs. No finer grid lowers one that does not.
---@param mode { grid_error: number?, noise: number? }
---@return boolean
local function is_resolved(mode) return (mode.grid_error or 0) > (mode.noise or 0) end

---@param job ModeStudy
---@param grids Study
---@return ModeAnswer[] outcome
---@return fq.array errors
local function assess(job, grids)
  local outcome, errors, options = {}, {}, job.options
  local fields = { "frequency", "decay", table.unpack(job.extra or {}) }
  for item, answer in ipairs(grids.levels[#grids.levels].answer) do
    local modes = {}
    for _, chain in ipairs(chains.of(grids.levels, item)) do
      local mode = chains.extrapolate(chain, fields, grids, options.fmax)
      local is_inside = mode.frequency >= Solver.lowest_of(options) and mode.frequency <= options.fmax
      modes[#modes + 1] = (grids.is_fixed or is_inside and math.abs(mode.Q) >= options.min_Q) and mode or nil
    end
    outcome[item] = { modes = grids.is_fixed and modes or matching.sort(modes), reaches_layers = answer.reaches_layers,
      is_complete = answer.is_complete }
  end
  for item, answer in ipairs(outcome) do
    if not grids.levels[1].answer[item] then chains.borrow_errors(outcome, item, grids.levels[1].answer) end
    for _, mode in ipairs(answer.modes) do
      local loss = (mode.Q_error or 0) * math.min(1, HIGHEST_Q / math.abs(mode.Q)) / study.LOSS_FACTOR
      if (mode.Q_error or 0) < 2 * math.abs(mode.Q) * (mode.noise or 0) then loss = 0 end
      errors[#errors + 1] = math.max(is_resolved(mode) and mode.grid_error or 0, math.min(loss, chains.MOST_MOVED))
    end
  end
  return outcome, fq.array(errors)
end

---Warns of the frequencies whose error is more than was asked for, or on a fixed grid large.
---@param call string
---@param rows { frequency: number, grid_error: number? }[]
---@param accuracy? number As the script gave it.
---@param grids Study
function study.warn_of_errors(call, rows, accuracy, grids)
  local limit = accuracy or grids.is_fixed and LARGE_ERROR or study.DEFAULT_ACCURACY
  local count, worst, low, high = 0, 0, math.huge, 0
  for _, row in ipairs(rows) do
    if is_resolved(row) and row.grid_error > limit then
      count, worst = count + 1, math.max(worst, row.grid_error)
      low, high = math.min(low, row.frequency), math.max(high, row.frequency)
    end
  end
  if count > 0 then
    log.warn("%s: %d of %d modes, from %g to %g Hz, have a grid error above %g, and up to %.2g: %s", call, count, #rows,
      low, high, limit, worst, grids.shortfall or "use a finer grid, or leave out its spacing for an automatic mesh")
  elseif grids.shortfall then
    log.warn("%s: the frequencies meet the accuracy, but the loss of some modes is not known to %g%%: %s", call,
      100 * study.LOSS_FACTOR * limit, grids.shortfall)
  end
end

---Adds the error of the materials' fits to that of each mode.
---@param job ModeStudy
---@param modes Resonance[]
local function add_fit_errors(job, modes)
  local worst
  for _, mode in ipairs(modes) do
    mode.error = mode.error + math.min(mode.index_error or 0, 1)
    mode.Q_error = mode.Q_error and mode.Q_error + (mode.loss_error or 0)
    if (mode.index_error or 0) > (worst and worst.index_error or job.options.accuracy or study.DEFAULT_ACCURACY) then
      worst = mode
    end
  end
  if not worst then return end
  log.warn("%s: at the mode at %g Hz %s; narrow the band", job.call, worst.frequency,
    worst.index_error == math.huge and "a material's table has ended, and its fit is extrapolated"
    or ("the fit of a material is off by %.2g of its index, which counts in `error`"):format(worst.index_error))
end

---@param job ModeStudy
---@return ModeAnswer[] answers By item. Unless the estimate is skipped, each mode has a `grid_error`.
---@return Solver solver That of the last grid.
---@return Study grids
function study.run(job)
  local options, before, first, last = job.options, {}, nil, nil
  Solver.check_band(job.call, options)
  local grids = refinement.run {
    call = job.call, cell = job.cell, band = { options.fmin, options.fmax }, estimate = options.estimate,
    accuracy = options.accuracy or study.DEFAULT_ACCURACY, max_work = options.max_work,
    solve = function(cell, level, is_auxiliary)
      if not is_auxiliary then Solver.check(job.call, cell, options, job.first_k) end
      local solver = Solver.new(cell, options_at(job, level, is_auxiliary, before), job.zone,
        job.claims and job.claims(cell), first)
      first, last = first or solver:model(), is_auxiliary and last or solver
      local answers, work = run_items(job, solver, is_auxiliary)
      before[#before + 1] = answers
      return answers, work
    end,
    assess = function(own) return assess(job, own) end,
  }
  local answers, all = grids.outcome or grids.levels[#grids.levels].answer, {}
  for _, answer in ipairs(answers) do table.move(answer.modes, 1, #answer.modes, #all + 1, all) end
  add_fit_errors(job, all)
  if job.warn then job.warn(answers) end
  study.warn_of_errors(job.call, all, options.accuracy, grids)
  return answers, last, grids
end

return study
