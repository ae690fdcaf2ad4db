-- A permittivity as a constant plus terms strength / (stiffness + j damping x - mass x²), where x is the frequency
-- in units of the band's top, and its least-squares refinement within bounds that keep every term passive.
local fq = require "floquet"
local core = require "floquet.core.oscillators"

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
local WIDENINGS = 3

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

---The least damping of a term that cannot hide between two samples: half their distance.
---@param problem FitProblem
---@param term ModelTerm
---@return number
local function least_damping(problem, term)
  local x = problem.x
  if term.mass == 0 or term.stiffness <= x[1] ^ 2 or term.stiffness > x[#x] ^ 2 then return 0 end
  local above = math.min(math.max(x:lt(math.sqrt(term.stiffness)):sum() + 1, 2), #x)
  return (x[above] - x[above - 1]) / 2
end

---@param problem FitProblem
---@param m Model
---@param floors number[] The least damping of some terms.
---@return Model
local function solve(problem, m, floors)
  local masses, values, low, high = {}, { m.constant }, { 1 }, { math.huge }
  for i, term in ipairs(m) do
    local s, k, g = 3 * i - 1, 3 * i, 3 * i + 1
    masses[i], values[s], values[k], values[g] = term.mass, term.strength, term.stiffness, term.damping
    low[s], high[s] = problem.gain and -math.huge or 0, math.huge
    -- A Drude pole cannot have a negative strength.
    low[k] = problem.gain and term.mass == 1 and (0.02 * problem.x[1]) ^ 2 or 0
    if term.mass == 0 then
      high[k], low[g], high[g] = HIGHEST_DAMPING, 1, 1
    else
      high[k], low[g], high[g] = problem.fastest ^ 2, floors[i] or 0, problem.lossless and 0 or HIGHEST_DAMPING
    end
  end
  local turn = problem.rotation or fq.complex(1)
  local refined, cost = core.refine(problem.x, problem.target, turn * problem.real_weights, turn * problem.loss_weights,
    masses, low, high, values)
  local changed = { constant = refined[1], cost = cost }
  for i, mass in ipairs(masses) do
    changed[i] = { mass = mass, strength = refined[3 * i - 1], stiffness = refined[3 * i], damping = refined[3 * i + 1] }
  end
  return changed
end

---Levenberg-Marquardt iteration from a starting model. Terms that are left without strength are dropped, and lines that
---end up too narrow are widened.
---@param problem FitProblem
---@param m Model
---@return Model refined With its cost, which is infinite if the start has a pole on a sample.
function model.refine(problem, m)
  local floors = {}
  for _ = 1, WIDENINGS do
    local is_wide = true
    m = solve(problem, m, floors)
    for i, term in ipairs(problem.lossless and {} or m) do
      local least = least_damping(problem, term)
      if term.damping < least and term.strength ~= 0 then floors[i], is_wide = 1.1 * least, false end
    end
    if is_wide then break end
  end
  for i = #m, 1, -1 do
    if m[i].strength == 0 and m.cost < math.huge then table.remove(m, i) end
  end
  return m
end

---Whether it is finite, and has no line so narrow that it could hide between two samples.
---@param problem FitProblem
---@param m Model
---@return boolean
function model.is_sound(problem, m)
  for _, term in ipairs(m) do
    if term.damping < least_damping(problem, term) then return false end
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
