-- The objects that a sweep's function can reach before the sweep begins. They are numbered, so that a result can
-- refer to them from another process; for the cache, the walk also gives a digest of their content.
local class = require "floquet.class"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local library = require "floquet.sweep.library"
local serial = require "floquet.sweep.serial"

local scope = {}

---@class Scope
---@field objects table<integer, any> By number.
---@field numbers table<any, integer>
---@field count integer The highest number.
---@field outer? Scope Holds the lower numbers.
---@field digest? string
---@field opaque? string The kind of a value that the digest cannot see into.

---@param self Scope?
---@param object any
---@return integer?
function scope.number_of(self, object)
  return self and (self.numbers[object] or scope.number_of(self.outer, object))
end

---@param self Scope?
---@param number integer
---@return any
function scope.object(self, number)
  return self and (self.objects[number] or scope.object(self.outer, number))
end

---The globals that a function may read: those whose names are among its constants, or all if it can compute names.
---@param fn function
---@return table<any, any> globals
---@return table<string, any> modules Those of the script's loaded modules that it may require.
function scope.globals_of(fn)
  if library.owns(fn) then return {}, {} end
  local code, globals, modules = string.dump(fn, true), {}, {}

  ---A constant is stored after its length plus one, whose last byte has the top bit set.
  ---@param name any
  ---@return boolean
  local function mentions(name)
    return type(name) == "string" and code:find(string.char((#name + 1) & 0x7F | 0x80) .. name, 1, true) ~= nil
  end

  local source = inputs.sources[debug.getinfo(fn, "S").source] or ""
  local computes_names = source:find("_ENV", 1, true) or mentions "load" or mentions "dofile" or mentions "loadfile"
  for name, value in next, _G do
    if name ~= "_G" and (computes_names or mentions(name)) then globals[name] = value end
  end
  if mentions "_G" then globals._G = _G end
  if mentions "require" or mentions "package" then
    for name, module in next, package.loaded do
      if name ~= "_G" and not library.is_module(name) and mentions(name) then modules[name] = module end
    end
  end
  return globals, modules
end

---@class ScopeWalk: Scope
---@field modules table<any, string>
---@field trace? string[] Only a walk for a digest has it, and goes in an order that is the same in every run.

---@type fun(walk: ScopeWalk, value: any)
local visit

local KEY_ORDER = { boolean = 1, number = 2, string = 3 }

---@param walk ScopeWalk
---@param value table
---@return any[]
local function sorted_keys(walk, value)
  local keys, rank = {}, {}
  for key in next, value do
    keys[#keys + 1] = key
    if type(key) == "boolean" then
      rank[key] = key and 1 or 0
    elseif not serial.is_plain(key) then
      local number = scope.number_of(walk, key)
      rank[key] = number and ("%012d"):format(number) or scope.digest(key, walk).digest
    end
  end
  table.sort(keys, function(a, b)
    local order_a, order_b = KEY_ORDER[type(a)] or 4, KEY_ORDER[type(b)] or 4
    if order_a ~= order_b then return order_a < order_b end
    return (rank[a] or a) < (rank[b] or b)
  end)
  return keys
end

---@param walk ScopeWalk
---@param value table
local function visit_fields(walk, value)
  if walk.trace then
    for _, key in ipairs(sorted_keys(walk, value)) do
      visit(walk, key)
      visit(walk, rawget(value, key))
    end
    visit(walk, nil)
  else
    for key, field in next, value do
      if not KEY_ORDER[type(key)] then visit(walk, key) end
      if not KEY_ORDER[type(field)] then visit(walk, field) end
    end
  end
end

---The library keeps what it derives from an object in weak tables, which another process can fill again.
---@param fn function
---@param upvalue any
---@return boolean
local function is_memo(fn, upvalue)
  local metatable = type(upvalue) == "table" and debug.getmetatable(upvalue)
  return metatable and rawget(metatable, "__mode") and library.owns(fn)
end

---@param walk ScopeWalk
---@param fn function
local function visit_function(walk, fn)
  if library.is_native(fn) then
    if not walk.trace then return end
    visit(walk, host.native_address(fn))
    if library.is_standard(fn) then return end
  elseif walk.trace then
    visit(walk, string.dump(fn, true))
  end
  for i = 1, debug.getinfo(fn, "u").nups do
    local name, value = debug.getupvalue(fn, i)
    if name == "_ENV" and rawequal(value, _G) then
      for _, names in ipairs { scope.globals_of(fn) } do visit_fields(walk, names) end
    elseif not is_memo(fn, value) then
      visit(walk, value)
    end
  end
end

---What counts of `arg`. Options such as -j change no result, but the script's folder may lead to other files.
---@param arg table
---@return table
local function arguments(arg)
  local folder = tostring(rawget(arg, 0)):gsub("^%./", ""):match "^.*/"
  return table.move(arg, 1, rawlen(arg), 1, { folder = folder })
end

---A probe shows the data of its last simulation, which it does not hold.
---@param value table
---@return table?
local function data_of(value)
  local name, data = class.name_of(value), {}
  if name ~= "fq.probe" and name ~= "fq.flux" then return nil end
  for i, method in ipairs { "signal", "times", "coordinates", value.frequencies and "spectrum" } do
    local has_it, part = pcall(value[method], value)
    data[i] = has_it and part
  end
  return data
end

---@param walk ScopeWalk
---@param value any
local function visit_object(walk, value)
  local name = walk.modules[value] or serial.class_name(value)
  local kind = type(value)
  if name then
    visit(walk, name)
  elseif kind == "function" then
    visit_function(walk, value)
  elseif walk.trace and rawequal(value, rawget(_G, "arg")) then
    visit_fields(walk, arguments(value))
  elseif kind == "table" then
    visit_fields(walk, value)
    visit(walk, debug.getmetatable(value))
    if walk.trace then visit(walk, data_of(value)) end
  elseif serial.is_numeric(value) then
    if walk.trace then visit(walk, host.digest(serial.encode(value))) end
  elseif not io.type(value) then
    walk.opaque = class.name_of(value)
  end
end

---@param walk ScopeWalk
---@param value any
function visit(walk, value)
  local trace = walk.trace
  if serial.is_plain(value) then
    if trace then trace[#trace + 1] = type(value) .. ("%q"):format(value) .. ";" end
    return
  end
  local number = scope.number_of(walk, value)
  if trace then trace[#trace + 1] = number and "#" .. number .. ";" or type(value) .. "{" end
  if number then return end
  walk.count = walk.count + 1
  walk.objects[walk.count], walk.numbers[value] = value, walk.count
  visit_object(walk, value)
end

---@param root any
---@param outer? Scope
---@param trace? table
---@return Scope
local function walk_from(root, outer, trace)
  local walk = {
    objects = {}, numbers = {}, count = outer and outer.count or 0, outer = outer, trace = trace,
    modules = library.modules(),
  }
  visit(walk, root)
  walk.digest = trace and host.digest(table.concat(trace))
  walk.modules, walk.trace = nil, nil
  return walk
end

---@param root any
---@return Scope
function scope.new(root) return walk_from(root) end

---A scope whose numbering and digest are the same in every run with the same content.
---@param root any
---@param outer? Scope
---@return Scope
function scope.digest(root, outer) return walk_from(root, outer, {}) end

return scope
