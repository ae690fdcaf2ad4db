-- One model for a whole band, as near to the data as a few passive poles come, whether or not that is near enough.
local fq = require "floquet"
local Fit = require "floquet.structure.materials.fit"
local data = require "floquet.structure.materials.data"
local model = require "floquet.structure.materials.model"
local search = require "floquet.structure.materials.search"

local compromise = {}

local DEFAULT_GOAL, DEFAULT_LIMIT = 2e-4, 0.05
-- A band with few rows is fitted to the curve between them, which is not worth following closely.
local INTERPOLATED_GOAL = 5e-3
-- Each pole costs time in every step, so by default it must cut the error to this part.
local WORTHWHILE = 0.75
-- Gaps between rows are filled to this many points per band. They only keep the fit from swinging between the rows.
-- Those beyond the outermost rows count more, since nothing else holds the fit there.
local FILLED_POINTS, FILL_WEIGHT, EDGE_WEIGHT = 100, 0.1, 0.3
local MOST_ROWS, FEWEST_ROWS = 300, 4
-- A small loss still decides how much is absorbed, so its error counts up to this many times more.
local LOSS_EMPHASIS = 4

---@param rows fq.array
---@return fq.array
local function thin(rows) return rows:take(fq.linspace(1, #rows, math.min(#rows, MOST_ROWS)):round()) end

---@param given MaterialData
---@param fmin number
---@param fmax number
---@return fq.array rows The frequencies at which a fit over the band is judged.
---@return fq.array fill Others between them.
---@return boolean is_data Whether the rows are a table's own.
function compromise.frequencies(given, fmin, fmax)
  local even = fq.linspace(math.log(fmin), math.log(fmax), FILLED_POINTS):exp():clip(given.low, given.high)
  local rows = data.rows(given, fmin, fmax)
  if #rows < FEWEST_ROWS then return even, fq.zeros(0), false end
  local distances = (even:reshape(#even, 1) / thin(rows)):log():abs():min(2)
  return rows, even:take(distances:gt(0.5 * math.log(fmax / fmin) / FILLED_POINTS):find()), true
end

---@param given MaterialData
---@param rows fq.array
---@param fill fq.array
---@param fmax number
---@return FitProblem
local function pose_problem(given, rows, fill, fmax)
  rows = thin(rows)
  local frequencies = fq.concat { rows, fill }
  local order = frequencies:argsort()
  local target = data.checked_permittivity(given, frequencies:take(order), true)
  local scale = Fit._scale(target)
  local fill_weights = fq.where(fill:lt(rows[1]) + fill:gt(rows[#rows]), EDGE_WEIGHT, FILL_WEIGHT)
  local weights = fq.concat { 0 * rows + 1, fill_weights }:take(order) / scale
  return {
    x = frequencies:take(order) / fmax, target = target, real_weights = weights,
    loss_weights = weights * (scale / target.im:abs()):sqrt():clip(1, LOSS_EMPHASIS),
    lossless = not target.im:any(), gain = data.permittivity(given, rows).im:max() > 0,
  }
end

---@class FitAim
---@field judge fun(m: Model): number The relative rms error.
---@field most integer Poles.
---@field goal number An error that needs no more poles.
---@field limit number Until the error is below this, every pole is worth its cost.

---@param problem FitProblem
---@param aim FitAim
---@return Model
---@return number error
local function fewest_poles(problem, aim)
  local chosen, least = nil, math.huge
  for m in search(problem, aim.most) do
    local misfit, is_acceptable = aim.judge(m), least <= aim.limit
    if misfit < least * (is_acceptable and WORTHWHILE ^ (#m - #chosen) or 1) then
      chosen, least = m, misfit
    elseif is_acceptable and #m >= #chosen + 2 then
      break
    end
    if least <= aim.goal then break end
  end
  return chosen, least
end

---@param problem FitProblem
---@param aim FitAim
---@return Model
local function choose_model(problem, aim)
  problem.fastest = model.FASTEST
  local chosen, least = fewest_poles(problem, aim)
  if least > aim.limit then
    problem.fastest = model.FASTEST_IF_NEEDED
    local faster, misfit = fewest_poles(problem, aim)
    return misfit < least and faster or chosen
  end
  local allowed = math.max(aim.goal, math.min(1.05 * least, aim.limit))
  return model.slowed(problem, chosen, function(slower) return aim.judge(slower) <= allowed end)
end

---@param given MaterialData
---@param options { fmin: number, fmax: number, max_poles: integer, tolerance?: number }
---@return Model model Its unit of frequency is `fmax`.
function compromise.fit(given, options)
  local rows, fill, is_data = compromise.frequencies(given, options.fmin, options.fmax)
  local measured = data.permittivity(given, rows)
  local is_interpolated = given.real.frequencies and not is_data
  return choose_model(pose_problem(given, rows, fill, options.fmax), {
    judge = function(m)
      local misfit = (model.permittivity(m, rows / options.fmax) - measured) / Fit._scale(measured)
      return math.sqrt(misfit:abs2():mean())
    end,
    most = math.min(options.max_poles, (2 * #rows - 1) // 3), -- A pole has three parameters; a row gives two numbers.
    goal = options.tolerance or (is_interpolated and INTERPOLATED_GOAL or DEFAULT_GOAL),
    limit = options.tolerance or DEFAULT_LIMIT,
  })
end

return compromise
