-- Richardson's extrapolation and its error, as weights on the values of the last few grids.
--
-- With v(h) = v₀ + a h² + ..., two grids give E = v_n + (v_n − v_{n−1}) / ((h_{n−1} / h_n)² − 1). What is left in E is
-- of the order p of the structure's worst singularity, and shows in the change of E from one pair of grids to the next.
local Rule = {}
Rule.__index = Rule

---@class Rule
---@field first integer The place of the first grid that it uses.
---@field weights number[] Their sum with the values is the answer.
---@field deviations number[][] Each gives a difference that the true value may have from the answer, in either sign.

---@class Regularity
---@field order number The lowest order of the error besides the second.
---@field drift? number The part of the grid's lag by which a line may be off, although the grids agree on its place.
---@field is_uncertain? boolean Whether the error may be wholly of that lower order.
---@field leading? number The order that is extrapolated away. Default 2.
---@field scatter number The part of the second-order error that may vary at random from grid to grid.

-- What an asymptotic estimate is multiplied by; Roache's factor for a study of three grids.
local SAFETY = 1.25

---The weights of the extrapolation from grids i − 1 and i.
---@param steps number[]
---@param i integer
---@param order number
---@return number[]
local function extrapolation(steps, i, order)
  local weights, gain = {}, 1 / ((steps[i - 1] / steps[i]) ^ order - 1)
  for j = 1, #steps do weights[j] = j == i and 1 + gain or j == i - 1 and -gain or 0 end
  return weights
end

---@param a number[]
---@param b number[]
---@param factor number
---@return number[] difference factor × (a − b)
local function difference(a, b, factor)
  local weights = {}
  for j, value in ipairs(a) do weights[j] = factor * (value - b[j]) end
  return weights
end

---@param weights number[]
---@param steps number[]
---@param order number
---@return number response To an error of h^order.
local function response(weights, steps, order)
  local sum = 0
  for j, step in ipairs(steps) do sum = sum + weights[j] * step ^ order end
  return math.abs(sum)
end

---The rule for similar grids.
---@param all number[] Their spacings, in any unit, falling.
---@param regularity Regularity
---@return Rule
function Rule.extrapolating(all, regularity)
  local first = math.max(1, #all - 3)
  local steps = table.move(all, first, #all, 1, {})
  local n, finest, leading = #steps, {}, regularity.leading or 2
  for j = 1, n do finest[j] = j == n and 1 or 0 end
  if n == 1 then return setmetatable({ first = first, weights = finest, deviations = {} }, Rule) end
  local weights = extrapolation(steps, n, leading)
  local deviations = { difference(weights, finest, n == 2 and 2 or regularity.scatter) }
  if regularity.is_uncertain and n > 2 then
    local gain, slow = 1 / ((steps[n - 2] / steps[n]) ^ regularity.order - 1), difference(finest, finest, 0)
    slow[n], slow[n - 2] = 1 + gain, -gain
    deviations[2] = difference(slow, weights, SAFETY)
  end
  for i = n, 3, -1 do
    local later, earlier = extrapolation(steps, i, leading), extrapolation(steps, i - 1, leading)
    -- The latest change may be small by chance. The one before then speaks, as if it were of the fourth order.
    local order = i == n and regularity.order or 4
    local gain = SAFETY * response(weights, steps, order) / response(difference(later, earlier, 1), steps, order)
    deviations[#deviations + 1] = difference(later, earlier, gain)
  end
  return setmetatable({ first = first, weights = weights, deviations = deviations }, Rule)
end

---The rule for a grid that the user fixed, whose own values are the answer, after another one. Faces may lie anywhere,
---so the error is taken to be of the first order.
---@param ratio number The other grid's spacing over the user's.
---@return Rule
function Rule.estimating(ratio)
  local gain = SAFETY * math.max(1, 1 / math.abs(ratio - 1))
  return setmetatable({ first = 1, weights = { 0, 1 }, deviations = { { -gain, gain } } }, Rule)
end

---@param weights number[]
---@param values any[] By grid, from the rule's `first`.
---@return any
function Rule.sum(weights, values)
  local sum = values[#weights] * 0
  for j, weight in ipairs(weights) do
    if weight ~= 0 then sum = sum + values[j] * weight end
  end
  return sum
end

---@param values (number|fq.complex|fq.array)[] One for each grid of the study; only those from `first` on are read.
---@return number|fq.complex|fq.array value
---@return number|fq.array error Absolute, for each element.
function Rule:apply(values)
  local used = table.move(values, self.first, self.first + #self.weights - 1, 1, {})
  -- From the differences, so that a value which no grid changes stays exact.
  local last = used[#used]
  for j, own in ipairs(used) do used[j] = own - last end
  local value = last + Rule.sum(self.weights, used)
  ---@param x any
  ---@return any
  local function size(x) return type(x) == "number" and math.abs(x) or x:abs() end
  local error = size(value * 0)
  for _, weights in ipairs(self.deviations) do
    local own = size(Rule.sum(weights, used))
    error = type(error) == "number" and math.max(error, own) or error:clip(own)
  end
  return value, error
end

return Rule
