-- Richardson's extrapolation of one number to zero spacing, with an error bar. Curved surfaces cut each grid in their
-- own way, so the error does not fall smoothly, and an order seen on three grids alone may be chance.

-- The scheme's order, and the lowest observed order that still counts as that.
local NOMINAL, NEARLY_NOMINAL = 2, 1.7
local LOWEST_ORDER, HIGHEST_ORDER = 0.3, 8
-- A lower order is believed when it is seen twice running, within this ratio.
local STEADY = 1.15
-- The error bar covers an order this much lower than any that was seen.
local SLOWER, SAFETY = 0.85, 1.5
-- The doubt is never below this part of the correction: with three grids, and with more.
local LEAST_PART_OF_THREE, LEAST_PART = 1, 0.7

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

---@param h number[]
---@param v (number|fq.complex)[]
---@param a integer
---@param b integer
---@param order number
---@return number|fq.complex
local function limit(h, v, a, b, order) return v[b] + (v[b] - v[a]) / ((h[a] / h[b]) ^ order - 1) end

---@param h number[] Three or more spacings, falling.
---@param v (number|fq.complex)[]
---@return number|fq.complex value The last one, if they do not settle.
---@return number error
---@return number? order Over the whole range of grids.
return function(h, v)
  local n = #h
  local overall, last = observed_order(h, v, 1, (n + 1) // 2, n), observed_order(h, v, n - 2, n - 1, n)
  local earlier = n > 3 and observed_order(h, v, n - 3, n - 2, n - 1)
  if not last then
    local spread = math.max(size(v[n] - v[n - 1]), size(v[n] - v[n - 2]))
    -- Values that scatter have their limit among them. Those that drift may go on doing so.
    local drifts = size(v[n] - v[n - 2]) > math.max(size(v[n] - v[n - 1]), size(v[n - 1] - v[n - 2]))
    return v[n], (drifts and 2 or 1) * SAFETY * spread, overall
  end
  local is_lower = earlier and last < NEARLY_NOMINAL and math.max(last / earlier, earlier / last) < STEADY
  local order = is_lower and last or NOMINAL
  local value = limit(h, v, n - 2, n, order)
  local slowest = math.max(LOWEST_ORDER, SLOWER * math.min(last, earlier or last, overall or last, NOMINAL))
  local doubt = math.max(size(value - limit(h, v, n - 1, n, order)), size(value - limit(h, v, n - 2, n - 1, order)),
    size(value - limit(h, v, math.max(1, n - 4), n, order)),
    size(value - limit(h, v, n - 2, n, slowest)),
    size(value - v[n]) * (n > 3 and LEAST_PART or LEAST_PART_OF_THREE))
  return value, SAFETY * doubt, overall or last
end
