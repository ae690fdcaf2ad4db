-- The search for poles: they are added one at a time, from several starts, and all are refined together each time.
local fq = require "floquet"
local model = require "floquet.structure.materials.model"

local linalg = fq.linalg

-- So many of the best models of each size are grown further; the best alone often ends in a local minimum.
local KEPT = 2
-- A new term may take the place of an old one, so there can be more rounds than terms.
local SPARE_ROUNDS = 2

---@param low number
---@param high number
---@param count integer
---@return fq.array
local function geometric(low, high, count) return fq.linspace(math.log(low), math.log(high), count):exp() end

---@class Family Starting terms of one sort.
---@field responses fq.array Weighted, one row per term.
---@field [integer] ModelTerm

---@param problem FitProblem
---@return Family[]
local function make_families(problem)
  local bottom, families = problem.x[1], {}
  ---@param mass 0|1
  ---@param centres fq.values Resonance or relaxation frequencies.
  ---@param widths number[] Dampings, relative to the centre or else to the band's bottom.
  local function add(mass, centres, widths)
    local family, stiffnesses, dampings = {}, {}, {}
    for _, centre in ipairs(centres) do
      for _, width in ipairs(widths) do
        local damping = mass == 0 and 1 or width * (centre > 0 and centre or bottom)
        family[#family + 1] = { mass = mass, stiffness = centre ^ (mass + 1), damping = damping }
        stiffnesses[#family], dampings[#family] = centre ^ (mass + 1), damping
      end
    end
    local columns = {
      mass = mass, stiffness = fq.array(stiffnesses):reshape(#family, 1),
      damping = fq.array(dampings):reshape(#family, 1),
    }
    family.responses = model.weigh(problem, model.response(columns, problem.x))
    families[#families + 1] = family
  end
  if not problem.lossless then add(0, geometric(bottom / 10, 9, 40), { 1 }) end
  if problem.relaxations_only then return families end
  local outer_widths = problem.lossless and { 0 } or { 0.003, 0.03, 0.2 }
  add(1, { 0, 0.3 * bottom, 0.6 * bottom, 0.9 * bottom }, outer_widths)
  add(1, { 1.02, 1.1, 1.3, 1.7, 2.5 }, outer_widths)
  if problem.lossless then return families end
  add(1, geometric(bottom, 1, 60), { 0.01, 0.03, 0.1 })
  add(1, geometric(bottom / 2, 1.5, 24), { 0.25, 0.6 })
  return families
end

---The model with the family's term that best explains its residual, and with all strengths adjusted to it.
---@param problem FitProblem
---@param m Model
---@param family Family
---@return Model
local function extend(problem, m, family)
  local rows = { 0 * problem.x + 1 }
  for i, term in ipairs(m) do rows[i + 1] = model.response(term, problem.x) end
  local present = model.weigh(problem, fq.array(rows))
  local basis = linalg.qr(present:transpose())
  local novel = family.responses - linalg.matmul(family.responses, basis, basis:transpose())
  local scores = linalg.matmul(novel, model.residual(problem, m)) / (novel:norm(2) + 1e-6 * family.responses:norm(2))
  local best = (problem.gain and scores:abs() or scores):argmax()
  local columns = fq.concat { present, family.responses:slice(best, best) }
  local strengths = linalg.lstsq(columns:transpose(), model.weigh(problem, problem.target), 1e-10)
  local extended = { constant = strengths[1] }
  for i = 1, #m + 1 do
    local term = m[i] or family[best]
    extended[i] = { mass = term.mass, stiffness = term.stiffness, damping = term.damping, strength = strengths[i + 1] }
  end
  return extended
end

---@param problem FitProblem
---@param parents Model[]
---@param families Family[]
---@param most integer
---@return Model[] best
local function grow(problem, parents, families, most)
  local grown, best = {}, {}
  for _, parent in ipairs(parents) do
    for _, family in ipairs(#parent < most and families or {}) do
      local child = model.refine(problem, extend(problem, parent, family))
      if child.cost < parent.cost and model.is_sound(problem, child) then grown[#grown + 1] = child end
    end
  end
  table.sort(grown, function(a, b) return a.cost < b.cost end)
  for _, child in ipairs(grown) do
    -- Nearly equal costs are one minimum, reached twice.
    if #best == 0 or (#best < KEPT and child.cost > 1.02 * best[#best].cost) then best[#best + 1] = child end
  end
  return best
end

---Iterates over the best models found with more and more terms, up to `most`.
---@param problem FitProblem
---@param most integer
---@param start? Model Default: a constant.
---@return fun(): Model?
return function(problem, most, start)
  local models, families
  local rounds = 0
  return function()
    if not models then
      models = { model.refine(problem, start or { constant = 1 }) }
    elseif #models[1] < most and rounds < most + SPARE_ROUNDS then
      families, rounds = families or make_families(problem), rounds + 1
      models = grow(problem, models, families, most)
    else
      return nil
    end
    return models[1]
  end
end
