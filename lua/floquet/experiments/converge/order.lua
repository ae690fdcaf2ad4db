-- The order of convergence that a number shows.
local order = {}

local LOWEST_ORDER, HIGHEST_ORDER = 0.3, 8
-- The scheme's order, and the lowest observed one that still counts as that.
local NOMINAL, NEARLY_NOMINAL = 2, 1.7
-- A lower order is believed when it is seen twice running, within this ratio: three grids alone may show any by chance.
local STEADY = 1.15
-- The error bar covers an order this much lower than any that was seen.
local SLOWER = 0.85

---@param value number|fq.complex
---@return number
local function size(value) return type(value) == "number" and math.abs(value) or value:abs() end

---The order p for which v = v₀ + C hᵖ passes through the values on grids a, b and c; nil if they do not settle.
---@param h number[]
---@param v (number|fq.complex)[]
---@param a integer
---@param b integer
---@param c integer
---@return number?
local function observed_order(h, v, a, b, c)
  local early, late = v[b] - v[a], v[c] - v[b]
  if size(late) == 0 or size(early - late) >= size(early + late) then return nil end
  local low, high, ratio = LOWEST_ORDER, HIGHEST_ORDER, size(early) / size(late)
  ---@param p number
  ---@return number
  local function expected(p) return ((h[a] / h[b]) ^ p - 1) / (1 - (h[c] / h[b]) ^ p) end
  if ratio < expected(low) then return nil end
  for _ = 1, 30 do
    local middle = (low + high) / 2
    if expected(middle) < ratio then low = middle else high = middle end
  end
  return low
end

---@param h number[] Three or more spacings, falling.
---@param v (number|fq.complex)[]
---@param expected Regularity What the structure leads one to expect.
---@return Regularity seen That, or worse if the values say so.
---@return number? order Over the whole range of grids.
function order.observe(h, v, expected)
  local n = #h
  local overall, last = observed_order(h, v, 1, (n + 1) // 2, n), observed_order(h, v, n - 2, n - 1, n)
  local earlier = n > 3 and observed_order(h, v, n - 3, n - 2, n - 1)
  -- Values that do not settle have their limit no nearer than their own scatter.
  if not last then return { order = 0.7, scatter = 2, is_uncertain = true }, overall end
  local is_lower = earlier and last < NEARLY_NOMINAL and math.max(last / earlier, earlier / last) < STEADY
  local slowest = SLOWER * math.min(last, earlier or last, overall or last)
  return { leading = is_lower and last or NOMINAL, order = math.max(LOWEST_ORDER, math.min(slowest, expected.order,
    1.5)),
    is_uncertain = expected.is_uncertain and slowest < NEARLY_NOMINAL * SLOWER, scatter = math.max(expected.scatter,
    is_lower and 0.5 or 0) }, overall or last
end

return order
