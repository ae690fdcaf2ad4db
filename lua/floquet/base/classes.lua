-- Finds a class by its name, for objects that come from a file or from another process.
local class = require "floquet.class"
local module_of = require "floquet.class_index"

local classes = {}

---The metatable of the class of that name. Its module is loaded if need be.
---@param name string
---@return table? metatable
function classes.find(name)
  if not class.by_name[name] and module_of[name] then require(module_of[name]) end
  return class.by_name[name]
end

return classes
