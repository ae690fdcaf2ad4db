-- Richardson's extrapolation of one number to zero spacing, with an error bar.

-- The scheme's order, and the lowest observed order that still counts as that.
local NOMINAL, NEARLY_NOMINAL = 2, 1.7
local LOWEST_ORDER, HIGHEST_ORDER = 0.3, 8
local SAFETY = 1.5
-- The error bar is never below this part of the correction: with three grids, and with more.
local LEAST_PART_OF_THREE, LEAST_PART = 0.3, 0.1

---@param value number|fq.complex
---@return number
local function size(value) return type(value) == "number" and math.abs(value) or value:abs() end

---The order p for which v = v₀ + C hᵖ passes through the three values up to number `n`; nil if they do not settle.
---@param h number[]
---@param v (number|fq.complex)[]
---@param n integer
---@return number?
local function observed_order(h, v, n)
  local early, late = v[n - 1] - v[n - 2], v[n] - v[n - 1]
  if size(late) == 0 or size(early - late) >= size(early + late) then return nil end
  local low, high, ratio = LOWEST_ORDER, HIGHEST_ORDER, size(early) / size(late)
  ---@param p number
  ---@return number
  local function expected(p) return (h[n - 2] ^ p - h[n - 1] ^ p) / (h[n - 1] ^ p - h[n] ^ p) end
  if ratio < expected(low) then return nil end
  for _ = 1, 30 do
    local middle = (low + high) / 2
    if expected(middle) < ratio then low = middle else high = middle end
  end
  return low
end

---@param h number[]
---@param v (number|fq.complex)[]
---@param n integer
---@param order number
---@return number|fq.complex
local function limit(h, v, n, order) return v[n] + (v[n] - v[n - 1]) / ((h[n - 1] / h[n]) ^ order - 1) end

---@param order number
---@return number
local function usable(order) return order >= NEARLY_NOMINAL and NOMINAL or order end

---@param h number[] Three or more spacings, falling.
---@param v (number|fq.complex)[]
---@return number|fq.complex value
---@return number error
---@return number? order Nil if the values do not settle steadily; the value is then the last.
return function(h, v)
  local n = #h
  local order = observed_order(h, v, n)
  if not order then return v[n], 2 * SAFETY * math.max(size(v[n] - v[n - 1]), size(v[n] - v[n - 2])) end
  local value = limit(h, v, n, usable(order))
  local earlier = n > 3 and observed_order(h, v, n - 1)
  -- The value must not hang on the choice of grids, nor on an order that has been seen only once.
  local doubt = math.max(size(value - limit(h, v, n - 1, usable(order))),
    size(value - (earlier and limit(h, v, n - 1, usable(earlier)) or limit(h, v, n, NOMINAL))),
    size(value - v[n]) * (earlier and LEAST_PART or LEAST_PART_OF_THREE))
  return value, SAFETY * doubt, order
end
