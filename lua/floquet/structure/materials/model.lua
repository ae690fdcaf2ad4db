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
---@field clearance? number The least distance of a doubtful resonance from the band, relative to its frequency.
---@field least_constant? number Default 1.
---@field lossless? boolean Allows no damping.
---@field gain? boolean Allows negative strengths.
---@field relaxations_only? boolean

local model = {}

-- Limits on resonances, in units of the band's top. One at FASTEST acts on the band much as any faster one would.
model.FASTEST, model.FASTEST_IF_NEEDED = 3, 30
local SLOWER = { 2.2, 1.6 }
local HIGHEST_DAMPING = 10
-- A resonance that is this part of its frequency away from the band has a Q of 5 at most, and does no harm.
local MOST_CLEARANCE = 0.1
-- The data shows a resonance that changes ε by ten times what tables are uncertain by, in a model with so few terms
-- for its rows that it cannot be following noise.
local STRONG, FEW_TERMS, ROWS_PER_TERM = 0.1, 3, 4
-- Any other has a Q of 50 at most, so that it outlasts no ordinary run; or else it lies this far outside the band,
-- beyond the few percent that experiments sample there for lines that a finer grid may move into it.
local LEAST_WIDTH, MARGIN = 0.01, 0.06
local MOST_SOLVES = 4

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

---@class TermBounds
---@field least_damping? number
---@field least_stiffness? number
---@field most_stiffness? number

---The bounds that would move a resonance away from the band, if it is too near in the complex plane. One that is much
---nearer than the samples are to each other could hide between them, or serve one alone. Unless the data clearly shows
---it, it must also keep the problem's `clearance`, and be damped or beyond the margin: it would ring for long, and
---make waves just outside the band that no grid resolves.
---@param problem FitProblem
---@param m Model
---@param term ModelTerm
---@return TermBounds?
local function needed_bounds(problem, m, term)
  local x, centre = problem.x, math.sqrt(term.stiffness)
  local nearest = math.min(math.max(centre, x[1]), x[#x])
  local offset, width = math.abs(centre - nearest), term.damping / 2
  if term.mass == 0 or #x == 1 or term.strength == 0 or offset > MOST_CLEARANCE * nearest then return nil end
  local above = math.min(math.max(x:lt(centre):sum() + 1, 2), #x)
  local needed, distance = (x[above] - x[above - 1]) / 4, math.sqrt(offset ^ 2 + width ^ 2)
  local is_shown = not problem.clearance or #m <= FEW_TERMS and #x >= ROWS_PER_TERM * #m
    and math.abs(term.strength) / (2 * nearest * distance) >= STRONG * problem.target[above]:abs()
  local least_width = is_shown and 0 or LEAST_WIDTH * nearest
  needed = math.min(math.max(needed, least_width, is_shown and 0 or problem.clearance * nearest),
    MOST_CLEARANCE * nearest)
  local margin = is_shown and needed or math.max(needed, MARGIN * nearest)
  if distance >= needed and (offset >= margin or width >= least_width) then return nil end
  if not problem.lossless and offset <= 2 * width then
    return { least_damping = 2.1 * (distance < needed and needed or least_width) }
  end
  if centre ^ 2 > x[1] * x[#x] then return { least_stiffness = (x[#x] + 1.05 * margin) ^ 2 } end
  return { most_stiffness = math.max(x[1] - 1.05 * margin, 0) ^ 2 }
end

---@param problem FitProblem
---@param m Model
---@param bounds table<integer, TermBounds>
---@return Model
local function solve(problem, m, bounds)
  local masses, values, low, high = {}, { m.constant }, { problem.least_constant or 1 }, { math.huge }
  for i, term in ipairs(m) do
    local s, k, g, own = 3 * i - 1, 3 * i, 3 * i + 1, bounds[i] or {}
    masses[i], values[s], values[k], values[g] = term.mass, term.strength, term.stiffness, term.damping
    low[s], high[s] = problem.gain and -math.huge or 0, math.huge
    -- A Drude pole cannot have a negative strength.
    low[k] = own.least_stiffness or problem.gain and term.mass == 1 and (0.02 * problem.x[1]) ^ 2 or 0
    if term.mass == 0 then
      high[k], low[g], high[g] = HIGHEST_DAMPING, 1, 1
    else
      high[k] = own.most_stiffness or problem.fastest ^ 2
      low[g], high[g] = own.least_damping or 0, problem.lossless and 0 or HIGHEST_DAMPING
    end
  end
  local turn = problem.rotation or fq.complex(1)
  local refined, cost = core.refine(problem.x, problem.target, turn * problem.real_weights, turn * problem.loss_weights,
    masses, low, high, values)
  local changed = { constant = refined[1], cost = cost }
  for i, mass in ipairs(masses) do
    local s, k, g = 3 * i - 1, 3 * i, 3 * i + 1
    changed[i] = { mass = mass, strength = refined[s], stiffness = refined[k], damping = refined[g] }
  end
  return changed
end

---Levenberg-Marquardt iteration from a starting model. Terms that are left without strength are dropped, and those that
---end up too near the band are moved away.
---@param problem FitProblem
---@param m Model
---@return Model refined With its cost, which is infinite if the start has a pole on a sample.
function model.refine(problem, m)
  local bounds = {}
  for _ = 1, MOST_SOLVES do
    local is_clear = true
    m = solve(problem, m, bounds)
    for i, term in ipairs(m) do
      local needed = needed_bounds(problem, m, term)
      if needed then bounds[i], is_clear = needed, false end
    end
    if is_clear then break end
  end
  for i = #m, 1, -1 do
    if m[i].strength == 0 and m.cost < math.huge then table.remove(m, i) end
  end
  return m
end

---Whether it is finite, and has no resonance too near the band.
---@param problem FitProblem
---@param m Model
---@return boolean
function model.is_sound(problem, m)
  for _, term in ipairs(m) do
    if needed_bounds(problem, m, term) then return false end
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
    local is_free = stiffness < 1e-12 * (term.mass == 0 and math.abs(strength) or strength)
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
