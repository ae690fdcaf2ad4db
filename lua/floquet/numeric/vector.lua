-- Small vectors as plain lists. A missing entry counts as 0.
local vector = {}

---@param a number[]
---@param b number[]
---@return number
function vector.dot(a, b)
  local sum = 0.0
  for i = 1, math.min(#a, #b) do sum = sum + a[i] * b[i] end
  return sum
end

---@param a number[]
---@return number
function vector.norm(a) return math.sqrt(vector.dot(a, a)) end

---a + factor * b
---@param a number[]
---@param b number[]
---@param factor? number Default 1.
---@return number[]
function vector.add(a, b, factor)
  local sum = {}
  for i = 1, math.max(#a, #b) do sum[i] = (a[i] or 0) + (factor or 1) * (b[i] or 0) end
  return sum
end

---@param a number[]
---@param factor number
---@return number[]
function vector.scale(a, factor) return vector.add({}, a, factor) end

---A copy that is cut, or filled with zeros, to a length.
---@param a number[]
---@param length integer
---@return number[]
function vector.resize(a, length)
  local copy = {}
  for i = 1, length do copy[i] = a[i] or 0 end
  return copy
end

---@param axis integer
---@param length integer
---@return number[]
function vector.unit(axis, length)
  local unit = vector.resize({}, length)
  unit[axis] = 1
  return unit
end

---@param a number[]
---@return string
function vector.format(a)
  local entries = {}
  for i, value in ipairs(a) do entries[i] = ("%g"):format(value) end
  return "{" .. table.concat(entries, ", ") .. "}"
end

return vector
