-- One passive model that meets a target's tolerances at each of its frequencies, or at as many of the first as can be.
local fq = require "floquet"
local model = require "floquet.structure.materials.model"
local search = require "floquet.structure.materials.search"
local targets = require "floquet.structure.materials.target"

local cover = {}

-- A pole adds about a fifth to the cost of the material's nodes, and another part of the band doubles the whole cost.
local MOST_POLES = 8
-- A doubtful resonance keeps this part of the band's width away from it, and so dies down about as soon as a pulse
-- that fills the band.
local CLEARANCE = 0.05
-- The solver sees no more rows than this; all are judged.
local MOST_ROWS = 200
-- Rounds of Lawson's reweighting, which turns least squares towards the least worst error.
local REWEIGHTINGS = 4
-- A resonance moves by as much as the index is off, so one more pole is taken if it cuts that error to a quarter, down
-- to the relative error of the finest grids.
local FINE_INDEX, WORTHWHILE = 2e-4, 0.25
-- The parts of the least ε in the band that the constant is tried at.
local CONSTANT_SHARES = { 0.9, 0.75, 0.5 }

---@class Attempt
---@field target FitTarget
---@field problem FitProblem

---@param target FitTarget
---@param count integer Its first rows.
---@return Attempt
local function pose(target, count)
  local part = targets.take(target, fq.range(1, count))
  local problem = targets.problem(targets.take(part, fq.linspace(1, count, math.min(count, MOST_ROWS)):round()))
  problem.fastest, problem.clearance = model.FASTEST, CLEARANCE * (1 - problem.x[1])
  return { target = part, problem = problem }
end

---@param attempt Attempt
---@param m Model
---@return fq.array
local function permittivity(attempt, m)
  local frequencies = attempt.target.frequencies
  return model.permittivity(m, frequencies / frequencies[#frequencies])
end

---The worst error, in units of its tolerance; infinite for a model that cannot be used.
---@param attempt Attempt
---@param m Model
---@return number
local function excess(attempt, m)
  return model.is_sound(attempt.problem, m) and targets.excess(attempt.target, permittivity(attempt, m)):max()
    or math.huge
end

---Brings a least-squares model within the tolerances, if reweighting and faster resonances can.
---@param attempt Attempt
---@param m Model
---@return Model?
local function polish(attempt, m)
  if excess(attempt, m) <= 1 then return m end
  local problem = setmetatable({}, { __index = attempt.problem })
  local count, weights = #problem.x, 1
  if model.is_at_fastest(problem, m) then
    problem.fastest = model.FASTEST_IF_NEEDED
    m = model.refine(problem, m)
    if excess(attempt, m) <= 1 then return m end
  end
  for _ = 1, REWEIGHTINGS do
    -- The weights have a mean of 1, so the cost bounds the worst error from below.
    if m.cost > 1.5 * count then return nil end
    local residual = model.residual(attempt.problem, m):reshape(2, count):norm(1)
    weights = weights * (residual + 0.1)
    weights = weights / weights:mean()
    problem.real_weights = attempt.problem.real_weights * weights:sqrt()
    problem.loss_weights = attempt.problem.loss_weights * weights:sqrt()
    m = model.refine(problem, m)
    if excess(attempt, m) <= 1 then return m end
  end
end

---Refines a model, and adds poles to it until it meets the tolerances, or until they stop helping.
---@param attempt Attempt
---@param start Model
---@param limit? integer Of its poles.
---@return Model?
local function grow(attempt, start, limit)
  local count = #attempt.problem.x
  -- Passivity leaves a pole less freedom than its three parameters suggest, so a few rows may need one each.
  local most, costs = math.min(limit or MOST_POLES, count + 1), {}
  for m in search(attempt.problem, most, start) do
    local polished = polish(attempt, m)
    if polished then return polished end
    costs[#costs + 1] = m.cost
    local rate = #costs > 2 and (m.cost / costs[#costs - 2]) ^ 0.5 or 0
    if m.cost * rate ^ (most - #m) > 2 * count and #m < most then return nil end
  end
end

---Drops each pole that the others can make up for.
---@param attempt Attempt
---@param m Model
---@return Model
local function prune(attempt, m)
  for i = #m, 1, -1 do
    if #m == 0 then break end
    local fewer = table.move(m, 1, #m, 1, { constant = m.constant })
    table.remove(fewer, math.min(i, #m))
    m = polish(attempt, model.refine(attempt.problem, fewer)) or m
  end
  return m
end

---@param attempt Attempt
---@param m Model
---@return number
local function index_error(attempt, m)
  return (targets.errors(attempt.target, permittivity(attempt, m)) / attempt.target.size):max()
end

---Spends one more pole where that gains much, and moves as much of ε into the constant as is free: the time step and
---the smoothing of surfaces follow the constant. A slower resonance needs less strength for the same dispersion.
---@param attempt Attempt
---@param m Model
---@return Model
local function finish(attempt, m)
  local error = index_error(attempt, m)
  if error > FINE_INDEX and #m < 2 and #m < #attempt.problem.x then
    for richer in search(attempt.problem, #m + 1, m) do
      local is_better = excess(attempt, richer) <= 1
        and index_error(attempt, richer) <= math.max(WORTHWHILE * error, FINE_INDEX)
      if is_better then m, error = richer, index_error(attempt, richer) end
    end
  end
  local function is_as_good(other)
    return excess(attempt, other) <= 1 and index_error(attempt, other) <= math.max(1.5 * error, FINE_INDEX)
  end
  m = model.slowed(attempt.problem, m, is_as_good)
  for _, share in ipairs(CONSTANT_SHARES) do
    local least = share * attempt.target.permittivity.re:min()
    if least <= m.constant then break end
    local problem = setmetatable({ least_constant = least }, { __index = attempt.problem })
    local raised = polish({ target = attempt.target, problem = problem }, model.refine(problem, m))
    if raised and is_as_good(raised) then return raised end
  end
  return m
end

---The model of one value of ε: a constant and a conductivity, or below 1 a Drude pole.
---@param eps fq.complex
---@return Model
local function exact(eps)
  local m, lack = { constant = math.max(eps.re, 1), cost = 0 }, 1 - eps.re
  local damping = lack > 0 and math.max(-eps.im, 0) / lack or 0
  if lack > 0 then m[1] = { mass = 1, stiffness = 0, damping = damping, strength = lack * (1 + damping ^ 2) } end
  if eps.im > 0 or eps.im < 0 and lack <= 0 then
    m[#m + 1] = { mass = 0, stiffness = 0, damping = 1, strength = -eps.im }
  end
  return m
end

---A model for all rows of a target, if one is found. Its unit of frequency is that of the last row.
---@param target FitTarget
---@param limit? integer Of its poles.
---@return Model?
function cover.all(target, limit)
  if #target.frequencies == 1 then return exact(target.permittivity[1]) end
  local attempt = pose(target, #target.frequencies)
  local m = grow(attempt, { constant = 1 }, limit)
  return m and finish(attempt, m)
end

---A model for as many of the first rows as can be, found by stretching it over more and more of them.
---@param target FitTarget
---@return Model model Its unit of frequency is that of the last row that it covers.
---@return integer count
function cover.first(target)
  local frequencies = target.frequencies
  local m, count, refused, best = exact(target.permittivity[1]), 1, #frequencies + 1, nil
  local step = math.max(2, #frequencies // 4)
  -- The last tenth is not worth the search, unless it ends the band.
  while refused - count > (refused > #frequencies and 1 or math.max(1, count // 10)) do
    local tried = math.min(count + step, refused > #frequencies and #frequencies or (count + refused) // 2)
    local attempt = pose(target, tried)
    local wider = grow(attempt, best and model.rescaled(m, frequencies[count] / frequencies[tried]) or { constant = 1 })
    if wider then m, count, best, step = wider, tried, attempt, 2 * step else refused = tried end
  end
  return best and finish(best, prune(best, m)) or m, count
end

return cover
