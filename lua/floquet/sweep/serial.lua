-- Values as strings, for other processes and for the cache. The format holds data only: decoding runs no code from
-- it. Each value is a tag and what follows it:
--   n t f     nil, true, false
--   i d s     an integer, a float, a string with its length
--   z         a complex number
--   a         an array: its rank, 1 if complex, its shape, and its bytes with their length
--   T         a table: its length n, the values 1 to n, other keys and values up to a nil key, and its metatable
--   C         a class's metatable, by name
--   x         a stand-in, which the caller made and can resolve
--   r         the n-th z, a, T, C or x seen so far
local fq = require "floquet"
local class = require "floquet.class"
local classes = require "floquet.base.classes"

local serial = {}

local pack, unpack = string.pack, string.unpack

---@class SerialPlace Where the encoder is: the tables from the root down, and the key followed in each.
---@field tables table[]
---@field keys any[]
---@field depth integer

---@alias Substitute fun(value: any, place: SerialPlace): any A stand-in for the value, or nil to copy it.

---@param value any
---@return boolean
function serial.is_plain(value)
  local kind = type(value)
  return kind == "number" or kind == "string" or kind == "boolean" or kind == "nil"
end

---@param value any
---@return boolean
function serial.is_numeric(value)
  local name = type(value) == "userdata" and class.name_of(value)
  return name == "fq.array" or name == "fq.complex"
end

---@param value any
---@return string? name If the value is the metatable of a class.
function serial.class_name(value)
  local name = type(value) == "table" and rawget(value, "__name")
  return name and rawequal(class.by_name[name], value) and name or nil
end

---@param root any
---@param substitute? Substitute Asked once about each table, function and C value, other than arrays and classes.
---@return string
function serial.encode(root, substitute)
  local parts, count, ids, objects = {}, 0, {}, 0
  local place = { tables = {}, keys = {}, depth = 0 }
  local encode

  ---@param bytes string
  local function put(bytes)
    count = count + 1
    parts[count] = bytes
  end

  ---@param value table
  local function encode_table(value)
    local depth, keys, length = place.depth + 1, place.keys, 0
    place.depth, place.tables[depth] = depth, value
    while rawget(value, length + 1) ~= nil do length = length + 1 end
    put(pack("<c1I4", "T", length))
    for i = 1, length do
      keys[depth] = i
      encode(rawget(value, i))
    end
    for key, field in next, value do
      if math.type(key) ~= "integer" or key < 1 or key > length then
        keys[depth] = key
        encode(key)
        encode(field)
      end
    end
    put "n"
    keys[depth] = "(metatable)"
    encode(debug.getmetatable(value))
    place.depth = depth - 1
  end

  ---@param value any
  local function encode_object(value)
    objects = objects + 1
    ids[value] = objects
    if serial.is_numeric(value) then
      if class.name_of(value) == "fq.complex" then return put(pack("<c1dd", "z", value.re, value.im)) end
      local shape, bytes = value:shape(), value:tobytes()
      put(pack("<c1BB" .. ("j"):rep(#shape), "a", #shape, value:is_complex() and 1 or 0, table.unpack(shape)))
      put(pack("<T", #bytes))
      return put(bytes)
    end
    local name = serial.class_name(value)
    if name then return put(pack("<c1s4", "C", name)) end
    local stand_in = substitute and substitute(value, place)
    if stand_in ~= nil then return put(pack("<c1s", "x", serial.encode(stand_in))) end
    if type(value) ~= "table" then error("cannot encode a " .. class.name_of(value), 0) end
    encode_table(value)
  end

  ---@param value any
  function encode(value)
    local kind = type(value)
    if kind == "number" then
      put(math.type(value) == "float" and pack("<c1d", "d", value) or pack("<c1j", "i", value))
    elseif kind == "string" then
      put(pack("<c1s", "s", value))
    elseif kind == "boolean" or kind == "nil" then
      put(value and "t" or value == nil and "n" or "f")
    elseif ids[value] then
      put(pack("<c1I4", "r", ids[value]))
    else
      encode_object(value)
    end
  end

  encode(root)
  return table.concat(parts)
end

---Raises an error for damaged text.
---@param text string
---@param resolve? fun(stand_in: any): any A key that resolves to nil is dropped.
---@return any
function serial.decode(text, resolve)
  local position, objects, count = 1, {}, 0
  local decode

  ---@param format string
  ---@return any
  local function take(format)
    local value
    value, position = unpack(format, text, position)
    return value
  end

  ---@param object any
  ---@return any object
  local function register(object)
    count = count + 1
    objects[count] = object
    return object
  end

  local readers = {
    n = function() return nil end,
    t = function() return true end,
    f = function() return false end,
    i = function() return take "<j" end,
    d = function() return take "<d" end,
    s = function() return take "<s" end,
    z = function() return register(fq.complex(take "<d", take "<d")) end,
    a = function()
      local rank, is_complex, shape = take "B", take "B" == 1, {}
      for axis = 1, rank do shape[axis] = take "<j" end
      return register(fq.array_from_bytes(take "<s", shape, is_complex))
    end,
    C = function() return register(classes.find(take "<s4") or error("unknown class", 0)) end,
    x = function() return register(assert(resolve, "unexpected stand-in")(serial.decode(take "<s"))) end,
    r = function()
      local id = take "<I4"
      if id < 1 or id > count then error("bad reference", 0) end
      return objects[id]
    end,
    T = function()
      local value = register {}
      for i = 1, take "<I4" do value[i] = decode() end
      while text:sub(position, position) ~= "n" do
        local key, field = decode(), decode()
        if key ~= nil then value[key] = field end
      end
      position = position + 1
      return debug.setmetatable(value, decode())
    end,
  }

  ---@return any
  function decode()
    local reader = readers[text:sub(position, position)] or error("damaged data", 0)
    position = position + 1
    return reader()
  end

  local root = decode()
  if position ~= #text + 1 then error("damaged data", 0) end
  return root
end

return serial
