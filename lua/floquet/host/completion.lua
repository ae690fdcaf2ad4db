-- Tab completion of names such as `fq.sim` and `cell:wi`.
local fq = require "floquet"
local class = require "floquet.class"
local manual = require "floquet.manual"

local completion = {}

local LONGEST_INDEX_CHAIN = 8

---The names in a value and in the tables that it inherits from. The manual adds those that are computed on demand.
---@param value any
---@return table<any, boolean> is_function By name.
local function members(value)
  local found, class_name = {}, class.name_of(value)
  for _, entry in ipairs(manual.entries) do
    local name = entry.name:match "^fq%.([%w_]+)$"
    if rawequal(value, fq) and name and entry.kind ~= "class" then found[name] = entry.kind == "function" end
    if entry.owner == class_name then found[entry.name:match "[%w_]+$"] = true end
    for _, field in ipairs(entry.name == class_name and entry.fields or {}) do
      found[field.name:match "^[%w_]*"] = false
    end
  end
  for _ = 1, LONGEST_INDEX_CHAIN do
    for key, field in next, type(value) == "table" and value or {} do found[key] = type(field) == "function" end
    local metatable = debug.getmetatable(value)
    value = metatable and rawget(metatable, "__index")
  end
  return found
end

---@param word string What stands before the cursor.
---@return string[] words Sorted.
function completion.candidates(word)
  local path, start = word:match "^(.-)([%w_]*)$"
  local value = _G
  for name in path:gmatch "[^.:]+" do
    local ok, field = pcall(function() return value[name] end)
    if not ok or field == nil then return {} end
    value = field
  end
  local words = {}
  for name, is_function in pairs(members(value)) do
    local matches = type(name) == "string" and name:find "^[%a_][%w_]*$" and name:sub(1, #start) == start
    if matches and (start ~= "" or not name:find "^_") and (is_function or not path:find ":$") then
      words[#words + 1] = path .. name
    end
  end
  table.sort(words)
  return words
end

return completion
