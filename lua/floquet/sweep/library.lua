-- Tells what belongs to the program, and so is the same in every process, from what belongs to the script.
local fq = require "floquet"
local public_names = require "floquet.index"

local library = {}

local STANDARD = {
  coroutine = coroutine, debug = debug, io = io, math = math, os = os, package = package, string = string,
  table = table, utf8 = utf8,
}
local BASE = {}
for name in ([[assert collectgarbage dofile error getmetatable ipairs load loadfile next pairs pcall print rawequal
  rawget rawlen rawset require select setmetatable tonumber tostring type warn xpcall]]):gmatch "%S+" do
  BASE[name] = true
end

---Whether a C function is one of standard Lua's, whose upvalues are no business of the script's.
---@param fn function
---@return boolean
function library.is_standard(fn)
  for name in next, BASE do
    if rawget(_G, name) == fn then return true end
  end
  for _, module in next, STANDARD do
    for _, field in next, module do
      if field == fn then return true end
    end
  end
  return false
end

---@param fn function
---@return boolean
function library.is_native(fn) return debug.getinfo(fn, "S").what == "C" end

---@param fn function
---@return boolean
function library.owns(fn) return debug.getinfo(fn, "S").source:find "^@%[floquet%]/" ~= nil end

---@param value any
---@return boolean
local function is_builtin(value)
  return type(value) == "function" and (library.is_native(value) or library.owns(value))
end

---@param name any
---@return boolean
function library.is_module(name)
  return STANDARD[name] ~= nil or package.preload[name] ~= nil and tostring(name):find "^floquet" ~= nil
end

---The loaded modules of Floquet and of standard Lua.
---@return table<any, string> name_of
function library.modules()
  local name_of = {}
  for name, module in next, package.loaded do
    if module ~= true and library.is_module(name) then name_of[module] = name end
  end
  return name_of
end

---What the script has added to those modules, such as `string.trim`.
---@return table<string, table> fields By module name.
function library.extensions()
  local extensions = { floquet = {} }
  for key, value in next, fq do
    if not public_names[key] then extensions.floquet[key] = value end
  end
  for name, module in next, STANDARD do
    extensions[name] = {}
    for key, value in next, name ~= "package" and module or {} do
      if not (io.type(value) or is_builtin(value)) then extensions[name][key] = value end
    end
  end
  return extensions
end

---Routes to the program's tables and functions that another process can follow: a module's name, and then
---strings for fields and integers for upvalues.
---@return table<any, (string|integer)[]>
function library.routes()
  local routes, queue, modules = { [_G] = { "_G" } }, {}, library.modules()

  ---@param value any
  ---@param route table
  ---@param step string|integer
  local function visit(value, route, step)
    local kind = type(value)
    if not (kind == "table" or kind == "userdata" or is_builtin(value)) or routes[value] then return end
    routes[value] = table.move(route, 1, #route, 1, {})
    table.insert(routes[value], step)
    queue[#queue + 1] = value
  end

  for module, name in next, modules do visit(module, {}, name) end
  local extensions = library.extensions()
  for _, value in ipairs(queue) do
    local route = routes[value]
    if type(value) == "function" then
      for i = 1, debug.getinfo(value, "u").nups do visit(select(2, debug.getupvalue(value, i)), route, i) end
    elseif type(value) == "table" and value ~= package and #route <= 2 and math.type(route[#route]) == nil then
      -- Deeper down, and in local tables, may lie what was stored while the script ran.
      local added = extensions[modules[value]] or {}
      for key, field in next, value do
        if type(key) == "string" and added[key] == nil then visit(field, route, key) end
      end
    end
  end
  -- Functions of the base library and of C modules.
  for name, module in next, package.loaded do
    for key, field in next, type(module) == "table" and module or {} do
      local is_native = type(field) == "function" and library.is_native(field)
      if is_native and (module ~= _G or BASE[key]) then visit(field, { name }, key) end
    end
  end
  return routes
end

---@param route (string|integer)[]
---@return any
function library.follow(route)
  local value = require(route[1])
  for i = 2, #route do
    if type(value) == "function" then
      value = select(2, debug.getupvalue(value, route[i]))
    elseif value ~= nil then
      value = value[route[i]]
    end
  end
  return value
end

return library
