-- Classes of the library's objects. The name tells an object's kind in messages, between processes and in files.
local class = {}

---@type table<string, table>
class.by_name = {}

---@param name string Such as "fq.grid".
---@return table metatable Also holds the methods.
function class.new(name)
  local metatable = { __name = name }
  metatable.__index = metatable
  class.by_name[name] = metatable
  return metatable
end

---The class name of a library object (a table or a C value), or else the Lua type.
---@param value any
---@return string
function class.name_of(value)
  local metatable = type(value) ~= "string" and debug.getmetatable(value)
  return metatable and rawget(metatable, "__name") or type(value)
end

return class
