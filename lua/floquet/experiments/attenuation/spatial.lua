-- Attenuation at real frequencies: the waves along a finite line, on one grid or several.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local Solver = require "floquet.solvers.eigenmodes"
local Summary = require "floquet.solvers.eigenmodes.summary"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local parts = require "floquet.solvers.eigenmodes.parts"
local refinement = require "floquet.solvers.refinement"
local study = require "floquet.solvers.eigenmodes.study"
local waves = require "floquet.experiments.attenuation.waves"

local CALL = "fq.attenuation"
-- The relative error of γ at which a run stops, and that up to which a row counts as converged.
local TOLERANCE, CONVERGED = 1e-4, 0.01
-- At a band edge α changes with frequency by at least this part of what β does.
local EDGE = 0.15
-- Two grids half a cell apart have found the same wave if its γ agrees this well.
local SAME_WAVE = 0.05

---The waves of one model of the materials, on one grid.
---@param guide Guide
---@param options AttenuationOptions
---@param frequencies fq.array
---@param is_shifted boolean
---@return Wave[] waves
---@return number work
local function waves_of(guide, options, frequencies, is_shifted)
  local own = { frequencies = frequencies, fmin = frequencies:min(), fmax = frequencies:max(), method = options.method,
    precision = options.precision, tolerance = options.tolerance or TOLERANCE }
  local cell = guide.cell
  local summary = Summary.new(cell, own.fmin, own.fmax)
  -- Near a stop band α is very sensitive to where smoothed interfaces fall between the nodes. That part of the grid's
  -- error changes sign when the grid moves by half a cell.
  local is_smooth = cell.smoothing and not (summary.has_walls or summary.has_memory or cell.grid.graded[guide.axis])
  local found = fq.sweep(is_shifted and is_smooth and { 0, 0.5 } or { 0 },
    function(shift) return { waves.find(guide, own, summary, shift) } end)
  for i, wave in ipairs(found[1][1]) do
    local apart = waves.difference(found[#found][1][i].turn, wave.turn)
    if apart:abs() < SAME_WAVE * wave.turn:abs() then wave.turn = wave.turn + apart / 2 end
  end
  return found[1][1], #found * found[1][2]
end

---@param guide Guide On a concrete grid.
---@param options AttenuationOptions
---@param is_fixed boolean
---@return Wave[] waves
---@return number work
local function solve(guide, options, is_fixed)
  local frequencies, all, work = fq.array(options.frequencies), {}, 0
  local index = parts.allowed_errors(guide.cell, frequencies, (options.accuracy or study.DEFAULT_ACCURACY) / 2)
  for _, part in ipairs(band.split(guide.cell, frequencies, { index = index })) do
    local found, own_work = waves_of({ cell = part.cell, axis = guide.axis, period = guide.period }, options,
      frequencies:take(part.rows), is_fixed)
    for i, row in ipairs(part.rows) do all[row], found[i].loss_error = found[i], part.loss_error[i] end
    work = work + own_work
  end
  return all, work
end

---γd has a square root at a band edge, but cosh γd is smooth there, so that is extrapolated.
---@param grids Study
---@param i integer
---@return Wave wave With `grid_error` and `alpha_error`.
local function extrapolate(grids, i)
  local last, wave, cosines, slopes, real_parts = grids.levels[#grids.levels].answer[i], {}, {}, {}, {}
  ---@param turn fq.complex
  ---@return fq.complex
  local function sinh(turn) return (turn:exp() - (-turn):exp()) / 2 end
  for key, value in pairs(last) do wave[key] = value end
  for n, level in ipairs(grids.levels) do
    local own = level.answer[i]
    cosines[n], slopes[n] = (own.turn:exp() + (-own.turn):exp()) / 2, sinh(own.turn) * own.slope
    real_parts[n] = math.abs(own.turn.re)
  end
  local cosine, error = grids.rule:apply(cosines)
  local slope = grids.rule:apply(slopes)
  wave.grid_error, wave.alpha_error = error / slope:abs(), select(2, grids.rule:apply(real_parts))
  if not grids.is_fixed then
    wave.turn = last.turn + waves.difference((cosine + (cosine * cosine - 1):sqrt()):log(), last.turn)
    wave.slope = slope / sinh(wave.turn)
  end
  return wave
end

---@param wave Wave
---@param frequency number
---@param period number
---@param options AttenuationOptions
---@return fq.AttenuationRow
local function row_of(wave, frequency, period, options)
  local turn, slope, error = wave.turn, wave.slope, math.max(wave.change, wave.misfit)
  local is_exact = options.method == "three-period"
  -- Of the two directions, the one in which the wave dies; without loss, the one in which its energy goes.
  local forward = math.abs(turn.re) > 3 * error and turn.re or slope.im
  if is_exact and forward < 0 then turn, slope = -turn, -slope end
  local middle = options.beta and fq.array(options.beta):mean() * period or 0
  local phase = middle + waves.wrapped(turn.im - middle - error) + error
  local is_stopped, allowed = math.abs(slope.re) >= math.abs(slope.im), CONVERGED * turn:abs()
  return {
    frequency = frequency, beta = phase / period, alpha = turn.re / period, mode = 1,
    error = (error + wave.loss_error * math.abs(turn.re)) / period, grid_error = wave.grid_error,
    alpha_grid_error = wave.alpha_error and wave.alpha_error / period,
    group_velocity = is_stopped and 0.0 or 2 * math.pi * frequency * period / slope.im,
    band_edge = math.abs(slope.re) > EDGE * math.abs(slope.im),
    converged = not wave.is_radiation and (is_exact and error or wave.change) <= allowed,
  }
end

---@param grids Study
---@return Wave[] waves
---@return fq.array errors
local function assess(grids)
  local list, errors = {}, {}
  for i in ipairs(grids.levels[1].answer) do
    local wave = extrapolate(grids, i)
    -- α counts as far as the runs can measure it, and not at a band edge, where the frequency's error moves it.
    local floor = math.max(wave.change, wave.misfit, 1e-4 * wave.turn:abs(), wave.grid_error * wave.slope:abs())
    local loss = wave.alpha_error > floor and wave.alpha_error / math.max(math.abs(wave.turn.re), floor) or 0
    list[i], errors[i] = wave, math.max(wave.grid_error, loss / study.LOSS_FACTOR)
  end
  return list, fq.array(errors)
end

---@param guide Guide
---@param options AttenuationOptions
---@return fq.AttenuationRow[] rows
---@return Light light
return function(guide, options)
  local frequencies, rows, is_fixed = fq.array(options.frequencies), {}, not guide.cell.grid.is_automatic
  local low, high = frequencies:min(), frequencies:max()
  if low < options.fmin or high > (options.fmax or math.huge) then
    check.fail "fq.attenuation: some frequencies lie outside fmin and fmax; leave those two out"
  end
  local grids = refinement.run {
    call = CALL, cell = guide.cell, band = { low, high }, accuracy = options.accuracy or study.DEFAULT_ACCURACY,
    estimate = options.estimate, max_work = options.max_work, assess = assess,
    solve = function(cell, _, is_auxiliary)
      if not is_auxiliary then
        Solver.check(CALL, cell, { fmin = low, fmax = high, precision = options.precision }, cell.k)
      end
      return solve({ cell = cell, axis = guide.axis, period = guide.period }, options, is_fixed)
    end,
  }
  local last = grids.levels[#grids.levels]
  for i, wave in ipairs(grids.outcome or last.answer) do
    rows[i] = row_of(wave, frequencies[i], guide.period, options)
  end
  study.warn_of_errors(CALL, rows, options.accuracy, grids)
  return rows, Light.new(last.cell, lattice.zone(lattice.of_cell(last.cell)), high)
end
