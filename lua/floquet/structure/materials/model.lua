-- A permittivity as a constant plus terms strength / (stiffness + j damping x - mass x²), where x is the frequency
-- in units of the band's top, and its least-squares refinement within bounds that keep every term passive.
local fq = require "floquet"

local linalg = fq.linalg

---@class ModelTerm
---@field mass 0|1 With mass it is a Lorentz pole, or a Drude pole if it has no stiffness. Without, its damping is 1,
---and it is a Debye pole, or a conductivity if it has no stiffness.
---@field strength number
---@field stiffness number
---@field damping number

---@class Model
---@field constant number
---@field cost? number The weighted sum of squared errors.
---@field [integer] ModelTerm

---@class FitProblem
---@field x fq.array Rising, up to 1.
---@field target fq.array The permittivity there.
---@field real_weights fq.array
---@field loss_weights fq.array
---@field rotation? fq.array Multiplies errors of ε before their parts are weighted.
---@field fastest? number The highest x of a resonance.
---@field lossless? boolean Allows no damping.
---@field gain? boolean Allows negative strengths.
---@field relaxations_only? boolean

local model = {}

-- Limits on resonances, in units of the band's top. One at FASTEST acts on the band much as any faster one would.
model.FASTEST, model.FASTEST_IF_NEEDED = 3, 30
local SLOWER = { 2.2, 1.6 }
local HIGHEST_DAMPING = 10
local MOST_STEPS = 80
local KEYS = { [0] = { "strength", "stiffness" }, { "strength", "stiffness", "damping" } }

---@param term ModelTerm
---@param x fq.array
---@return fq.array
function model.response(term, x) return 1 / fq.complex(term.stiffness - term.mass * x ^ 2, term.damping * x) end

---@param m Model
---@param x fq.array
---@return fq.array
function model.permittivity(m, x)
  local sum = fq.complex(0 * x + m.constant)
  for _, term in ipairs(m) do sum:add_scaled(model.response(term, x), term.strength) end
  return sum
end

---Complex values along the last axis, as the real numbers whose squares the fit sums.
---@param problem FitProblem
---@param values fq.array
---@return fq.array
function model.weigh(problem, values)
  if problem.rotation then values = values * problem.rotation end
  return fq.concat({ values.re * problem.real_weights, values.im * problem.loss_weights }, #values:shape())
end

---@param problem FitProblem
---@param m Model
---@return fq.array
function model.residual(problem, m) return model.weigh(problem, problem.target - model.permittivity(m, problem.x)) end

---The parameters in a row, with their bounds.
---@param problem FitProblem
---@param m Model
---@return fq.array values
---@return fq.array low
---@return fq.array high
local function parameters(problem, m)
  local values, low, high = { m.constant }, { 1 }, { math.huge }
  for _, term in ipairs(m) do
    local bounds = {
      strength = { problem.gain and -math.huge or 0, math.huge },
      -- A Drude pole cannot have a negative strength.
      stiffness = { problem.gain and (0.02 * problem.x[1]) ^ 2 or 0,
        term.mass == 1 and problem.fastest ^ 2 or HIGHEST_DAMPING },
      damping = { 0, problem.lossless and 0 or HIGHEST_DAMPING },
    }
    for _, key in ipairs(KEYS[term.mass]) do
      values[#values + 1], low[#low + 1], high[#high + 1] = term[key], bounds[key][1], bounds[key][2]
    end
  end
  return fq.array(values), fq.array(low), fq.array(high)
end

---@param m Model
---@param values fq.array
---@return Model
local function with_parameters(m, values)
  local changed, position = { constant = values[1] }, 1
  for i, term in ipairs(m) do
    changed[i] = { mass = term.mass, damping = 1 }
    for _, key in ipairs(KEYS[term.mass]) do
      position = position + 1
      changed[i][key] = values[position]
    end
  end
  return changed
end

---@param problem FitProblem
---@param m Model
---@return fq.array jacobian One row per parameter.
local function derivatives(problem, m)
  local x = problem.x
  local rows = { 0 * x + 1 }
  for _, term in ipairs(m) do
    local response = model.response(term, x)
    local slope = -term.strength * response * response
    table.move({ response, slope, term.mass == 1 and slope * x * fq.j or nil }, 1, 3, #rows + 1, rows)
  end
  return model.weigh(problem, fq.array(rows))
end

---The damped Gauss-Newton step. A parameter that would cross a bound stops there, and the others make up for it.
---@param normal fq.array With a unit diagonal.
---@param gradient fq.array
---@param low fq.array Bounds of the step.
---@param high fq.array
---@return fq.array
local function bounded_step(normal, gradient, low, high)
  local step, free = 0 * gradient, fq.where(gradient:gt(0), high:gt(0), low:lt(0))
  while free:any() do
    local moving = free:find()
    local pull = gradient - linalg.matmul(normal, step:put(moving, 0))
    step:put(moving, linalg.solve(normal:take(moving):take(moving, 2), pull:take(moving)))
    local inside = step:ge(low) * step:le(high)
    if inside:all() then break end
    step, free = step:clip(low, high), free * inside
  end
  return step
end

---Levenberg-Marquardt iteration from a starting model.
---@param problem FitProblem
---@param m Model
---@return Model refined With its cost, which is infinite if the start has a pole on a sample.
function model.refine(problem, m)
  local values, low, high = parameters(problem, m)
  values = values:clip(low, high)
  m = with_parameters(m, values)
  local residual, caution, identity = model.residual(problem, m), 1e-3, linalg.identity(#values)
  m.cost = residual:is_finite():all() and residual:dot(residual) or math.huge
  for _ = 1, m.cost < math.huge and MOST_STEPS or 0 do
    local jacobian, before = derivatives(problem, m), m.cost
    local scales = jacobian:norm(2) + 1e-100
    jacobian = jacobian / scales:reshape(#values, 1)
    local normal, gradient = linalg.matmul(jacobian, jacobian:transpose()), linalg.matmul(jacobian, residual)
    while m.cost == before and caution < 1e4 do
      local room_below, room_above = (low - values) * scales, (high - values) * scales
      local step = bounded_step(normal + caution * identity, gradient, room_below, room_above)
      local moved = (values + step / scales):clip(low, high)
      local trial = with_parameters(m, moved)
      local trial_residual = model.residual(problem, trial)
      trial.cost = trial_residual:dot(trial_residual)
      if trial.cost < m.cost then
        m, values, residual, caution = trial, moved, trial_residual, math.max(caution / 5, 1e-11)
      else
        caution = caution * 6
      end
    end
    if m.cost > (1 - 2e-4) * before then break end
  end
  return m
end

---Whether every term acts, and none is a line so narrow that it could hide between two samples.
---@param problem FitProblem
---@param m Model
---@return boolean
function model.is_sound(problem, m)
  local x = problem.x
  for _, term in ipairs(m) do
    local above = x:lt(math.sqrt(term.stiffness)):sum() + 1
    local hides = term.mass == 1 and above > 1 and above <= #x and term.damping < (x[above] - x[above - 1]) / 2
    if term.strength == 0 or hides then return false end
  end
  return m.cost < math.huge
end

---Whether a resonance is held back by the problem's limit.
---@param problem FitProblem
---@param m Model
---@return boolean
function model.is_at_fastest(problem, m)
  for _, term in ipairs(m) do
    if term.mass == 1 and term.stiffness > 0.99 * problem.fastest ^ 2 then return true end
  end
  return false
end

---The model with its resonances as slow as will do.
---@param problem FitProblem
---@param m Model
---@param accepts fun(slower: Model): boolean
---@return Model
function model.slowed(problem, m, accepts)
  for _, fastest in ipairs(SLOWER) do
    local limited = setmetatable({ fastest = fastest }, { __index = problem })
    if model.is_at_fastest(limited, m) then
      local slower = model.refine(limited, m)
      if not (model.is_sound(limited, slower) and accepts(slower)) then break end
      m = slower
    end
  end
  return m
end

---The same model for frequencies that are `ratio` times as large a number.
---@param m Model
---@param ratio number
---@return Model
function model.rescaled(m, ratio)
  local scaled = { constant = m.constant }
  for i, term in ipairs(m) do
    local factor = ratio ^ (term.mass + 1)
    scaled[i] = {
      mass = term.mass, strength = term.strength * factor, stiffness = term.stiffness * factor,
      damping = term.damping * factor / ratio,
    }
  end
  return scaled
end

---The model as a material. `unit` is the frequency at x = 1.
---@param m Model
---@param unit number
---@return fq.material
function model.material(m, unit)
  local options = { eps = m.constant, sigma = 0, poles = {}, gain = false }
  for _, term in ipairs(m) do
    local strength, stiffness, pole = term.strength, term.stiffness, nil
    -- What rounding leaves of a stiffness that stopped at its bound.
    local is_free = strength > 0 and stiffness < 1e-12 * strength
    if term.mass == 0 and is_free then
      options.sigma = options.sigma + 2 * math.pi * unit * fq.eps0 * strength
    elseif term.mass == 0 then
      pole = fq.debye { tau = 1 / (2 * math.pi * unit * stiffness), strength = strength / stiffness }
    elseif is_free then
      pole = fq.drude { frequency = unit * math.sqrt(strength), damping = unit * term.damping }
    else
      pole = fq.lorentz { frequency = unit * stiffness ^ 0.5, damping = unit * term.damping,
        strength = strength / stiffness }
    end
    options.poles[#options.poles + 1], options.gain = pole, options.gain or strength < 0
  end
  return fq.material(options)
end

return model
