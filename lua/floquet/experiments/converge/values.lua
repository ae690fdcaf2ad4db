-- The numbers in what an experiment returns: as a flat list, and back in their places.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

local values = {}

local DEEPEST = 16

---@param list table[]
---@param pick fun(item: table): any
---@return any[]
local function each(list, pick)
  local picked = {}
  for i, item in ipairs(list) do picked[i] = pick(item) end
  return picked
end

-- The parts of the experiments' results that have a limit.
local PARTS = {
  ["fq.bands"] = function(bands)
    return each(bands, function(point) return each(point.modes, function(mode) return mode.frequency end) end)
  end,
  ["fq.attenuation"] = function(rows)
    return each(rows, function(row) return { frequency = row.frequency, beta = row.beta, alpha = row.alpha } end)
  end,
  ["fq.scattering"] = function(result) return { R = result.R, T = result.T } end,
}

---A tree of plain tables, whose leaves are finite numbers, complex numbers and arrays.
---@param value any
---@param name string
---@param depth? integer
---@return any
function values.tree(value, name, depth)
  local kind = class.name_of(value)
  if PARTS[kind] then value, kind = PARTS[kind](value), "table" end
  if kind == "fq.array" then
    if not value:is_finite():all() then check.fail("%s holds NaN or an infinity", name) end
    return value:copy()
  elseif kind ~= "table" then
    return check.complex(value, name)
  elseif depth == DEEPEST then
    check.fail("%s is nested too deeply", name:sub(1, 80))
  end
  local tree = {}
  for key, item in pairs(value) do
    local place = type(key) == "string" and name .. "." .. key or ("%s[%s]"):format(name, check.describe(key))
    tree[key] = values.tree(item, place, (depth or 0) + 1)
  end
  return tree
end

---@param tree table
---@return any[]
local function sorted_keys(tree)
  local keys = {}
  for key in pairs(tree) do keys[#keys + 1] = key end
  table.sort(keys, function(a, b)
    if type(a) == "number" and type(b) == "number" then return a < b end
    return tostring(a) < tostring(b)
  end)
  return keys
end

---@class Leaf
---@field name string
---@field value number|fq.complex
---@field scale number Its magnitude, or the largest in its array.

---@param tree any
---@param name? string
---@param leaves? Leaf[]
---@return Leaf[]
function values.flatten(tree, name, leaves)
  name, leaves = name or "value", leaves or {}
  if check.is_array(tree) then
    local scale = tree:count() > 0 and tree:abs():max()
    for i, value in ipairs(tree:flatten()) do
      leaves[#leaves + 1] = { name = ("%s[%d]"):format(name, i), value = value, scale = scale }
    end
  elseif type(tree) == "table" then
    for _, key in ipairs(sorted_keys(tree)) do
      values.flatten(tree[key], type(key) == "string" and name .. "." .. key or ("%s[%s]"):format(name, key), leaves)
    end
  else
    leaves[#leaves + 1] = { name = name, value = tree, scale = fq.complex(tree):abs() }
  end
  return leaves
end

---A tree of the same shape, with the numbers of a flat list.
---@param tree any
---@param list (number|fq.complex)[]
---@return any
function values.refill(tree, list)
  local used = 0
  ---@param part any
  ---@return any
  local function fill(part)
    if check.is_array(part) then
      used = used + part:count()
      return fq.array(table.move(list, used - part:count() + 1, used, 1, {})):reshape(part:shape())
    elseif type(part) ~= "table" then
      used = used + 1
      return list[used]
    end
    local filled = {}
    for _, key in ipairs(sorted_keys(part)) do filled[key] = fill(part[key]) end
    return filled
  end
  return fill(tree)
end

return values
