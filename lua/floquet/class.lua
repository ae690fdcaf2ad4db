-- Classes of the library's objects. The name tells an object's kind in messages, between processes and in files.
local added_methods = require "floquet.method_index"

local class = {}

---@type table<string, table>
class.by_name = {}

---@type table<string, table<string, function>>
local extensions = {}

---@param name string Such as "fq.grid".
---@return table metatable Also holds the methods.
function class.new(name)
  local metatable = { __name = name }
  metatable.__index = metatable
  class.by_name[name] = metatable
  for method, module in pairs(added_methods[name] or {}) do
    metatable[method] = function(...)
      require(module)
      return extensions[name][method](...)
    end
  end
  return metatable
end

---Lets a module of the library add methods to a class of a lower layer, as the graphics add `cell:plot`. The build
---finds each `function Local:method` on the result, and the module is loaded when one of them is first called.
---@param name string
---@return table methods
function class.extend(name)
  extensions[name] = extensions[name] or {}
  return extensions[name]
end

---The class name of a library object (a table or a C value), or else the Lua type.
---@param value any
---@return string
function class.name_of(value)
  local metatable = type(value) ~= "string" and debug.getmetatable(value)
  return metatable and rawget(metatable, "__name") or type(value)
end

return class
