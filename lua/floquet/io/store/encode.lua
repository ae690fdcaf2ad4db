-- Turns a Lua value into the tree of a data file. doc/files.md describes the layouts.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

local encode = {}

---@class Node A group, which has `members`, or a dataset.
---@field layout? string
---@field class? string
---@field members? table<string, Node>
---@field type? "real"|"complex"|"integer"|"boolean"|"bytes"|"text"
---@field shape? integer[]
---@field data? fq.array|string
---@field width? integer The bytes of one text.

encode.DEEPEST = 64
local WIDEST_TEXT, LARGEST_STACKED, MOST_AXES = 1024, 1 << 16, 8

local KINDS = { number = "number", boolean = "boolean", ["fq.complex"] = "complex", ["fq.array"] = "array" }

---@param value any
---@param where string
---@return string
local function kind_of(value, where)
  if type(value) == "table" then return "table" end
  if type(value) == "string" then
    return #value <= WIDEST_TEXT and utf8.len(value) and not value:find "\0" and "text" or "bytes"
  end
  return KINDS[class.name_of(value)] or check.fail(
    "cannot store %s, which is %s; a field whose name starts with _ is left out", where, check.describe(value))
end

---@param values any[]
---@param format string For `string.pack`.
---@return string
local function pack(values, format)
  local parts = {}
  for i, value in ipairs(values) do parts[i] = format:pack(value == true and 1 or value or 0) end
  return table.concat(parts)
end

---@param values any[] Numbers, booleans, complex numbers or texts, all of one kind.
---@param kind string
---@return Node
local function scalars(values, kind)
  local node = { type = kind, shape = { #values }, layout = "list" }
  if kind == "number" then
    node.type = "integer"
    for _, value in ipairs(values) do
      if math.type(value) == "float" then node.type = "real" end
    end
  elseif kind == "text" then
    node.width = 1
    for _, value in ipairs(values) do node.width = math.max(node.width, #value) end
  end
  local format = ({ integer = "=i8", boolean = "b", text = "c" .. (node.width or "") })[node.type]
  node.data = format and pack(values, format) or fq.array(values)
  return node
end

---@param array fq.array
---@param layout? string
---@return Node
local function dataset(array, layout)
  return { type = array:is_complex() and "complex" or "real", shape = array:shape(), data = array, layout = layout }
end

---@class TableParts
---@field items any[] Those from 1 on.
---@field fields table<string, any> Those whose key can be an HDF5 name.
---@field keys any[] The other keys.

---@param value table
---@return TableParts
local function split(value)
  local items, fields, keys = {}, {}, {}
  while rawget(value, #items + 1) ~= nil do items[#items + 1] = rawget(value, #items + 1) end
  for key, field in next, value do
    if type(key) ~= "string" then
      if math.type(key) ~= "integer" or key < 1 or key > #items then keys[#keys + 1] = key end
    elseif key:find "^[^_.\0/][^\0/]*$" and #key < 256 and utf8.len(key) then
      fields[key] = field
    elseif not key:find "^_" then
      keys[#keys + 1] = key
    end
  end
  return { items = items, fields = fields, keys = keys }
end

---@param value table
---@return string?
local function class_of(value)
  local name = class.name_of(value)
  return name ~= "table" and tostring(name) or nil
end

---@class Walk
---@field where string The value's path, for messages.
---@field depth integer

---@param walk Walk
---@param step string
---@return Walk
local function descend(walk, step)
  if walk.depth >= encode.DEEPEST then check.fail("cannot store %s: it is nested too deeply", walk.where) end
  return { where = walk.where .. step, depth = walk.depth + 1 }
end

---Refuses loops, and lets each result finish the work that it had put off.
---@param value table
---@param is_open table<table, boolean> True for the tables that enclose this one, false for those that are done.
---@param walk Walk
local function prepare(value, is_open, walk)
  if is_open[value] then check.fail("cannot store %s: it contains itself", walk.where) end
  if is_open[value] == false then return end
  is_open[value] = true
  local metatable = getmetatable(value)
  if type(metatable) == "table" and rawget(metatable, "_before_saving") then metatable._before_saving(value) end
  for key, field in next, value do
    if type(key) == "table" then prepare(key, is_open, descend(walk, "[key]")) end
    if type(field) == "table" and not (type(key) == "string" and key:find "^_") then
      prepare(field, is_open, descend(walk, type(key) == "string" and "." .. key or "[i]"))
    end
  end
  is_open[value] = false
end

local encode_value, encode_list

---Lists of equal lengths get one more axis. Other tables are stored field by field.
---@param values table[] Of one class.
---@param walk Walk
---@return Node
local function records(values, walk)
  local columns, rows, items, lengths, is_even = {}, {}, {}, {}, true
  for i, value in ipairs(values) do
    local parts = split(value)
    for key, field in pairs(parts.fields) do
      if not columns[key] then columns[key], rows[key] = {}, {} end
      table.insert(columns[key], field)
      table.insert(rows[key], i)
    end
    table.move(parts.items, 1, #parts.items, #items + 1, items)
    lengths[i] = #parts.items
    is_even = is_even and lengths[i] == lengths[1]
  end
  local node = { layout = "records", class = class_of(values[1]), members = {} }
  local flat = #items > 0 and encode_list(items, descend(walk, "[i]"))
  if flat and flat.layout == "list" and #flat.shape < MOST_AXES and is_even and not (next(columns) or node.class) then
    flat.shape = { #values, lengths[1], table.unpack(flat.shape, 2) }
    return flat
  end
  node.members._items = flat or nil
  local needs_lengths = flat or not next(columns)
  for key, column in pairs(columns) do
    node.members[key] = encode_list(column, descend(walk, "." .. key))
    if #column < #values then node.members["_rows_" .. key], needs_lengths = scalars(rows[key], "number"), true end
  end
  if needs_lengths then node.members._lengths = scalars(lengths, "number") end
  return node
end

---Values with equal signatures can share their datasets.
---@param value any
---@param where string
---@return string
local function signature(value, where)
  local kind = kind_of(value, where)
  if kind == "table" then return #split(value).keys == 0 and "table " .. (class_of(value) or "") or "single" end
  if kind == "array" then
    if value:count() > LARGEST_STACKED or value:count() == 0 or #value:shape() == MOST_AXES then return "single" end
    return ("array %s %s"):format(table.concat(value:shape(), "x"), value:is_complex())
  end
  local is_too_long_for_float = math.type(value) == "integer" and (value > 1 << 53 or value < -1 << 53)
  return kind == "bytes" and "single" or is_too_long_for_float and "number long" or kind
end

---@param values any[] Of one signature.
---@param kind string The signature's first word.
---@param walk Walk
---@return Node
local function uniform_list(values, kind, walk)
  if kind == "table" then return records(values, walk) end
  if kind == "array" then return dataset(fq.array(values), "arrays") end
  if kind ~= "single" then return scalars(values, kind) end
  local members = {}
  for i, value in ipairs(values) do members[tostring(i)] = encode_value(value, descend(walk, "")) end
  return { layout = "sequence", members = members }
end

---@param values any[] At least one.
---@param walk Walk
---@return Node
function encode_list(values, walk)
  local parts, part_of_signature, part_of_item = {}, {}, {}
  for i, value in ipairs(values) do
    local key = signature(value, walk.where)
    if not part_of_signature[key] then
      parts[#parts + 1] = { kind = key:match "%a+" }
      part_of_signature[key] = #parts
    end
    part_of_item[i] = part_of_signature[key]
    table.insert(parts[part_of_item[i]], value)
  end
  if #parts == 1 then return uniform_list(values, parts[1].kind, walk) end
  if #parts == #values then return uniform_list(values, "single", walk) end
  local members = { _part = scalars(part_of_item, "number") }
  for p, part in ipairs(parts) do
    members[tostring(p)] = uniform_list(table.move(part, 1, #part, 1, {}), part.kind, descend(walk, ""))
  end
  return { layout = "mixed", members = members }
end

---@param value table
---@param walk Walk
---@return Node
local function encode_table(value, walk)
  local parts, members = split(value), {}
  local items = #parts.items > 0 and encode_list(parts.items, descend(walk, "[i]"))
  if items and not (next(parts.fields) or #parts.keys > 0 or class_of(value)) then return items end
  for key, field in pairs(parts.fields) do members[key] = encode_value(field, descend(walk, "." .. key)) end
  members._items = items or nil
  if #parts.keys > 0 then
    local values = {}
    for i, key in ipairs(parts.keys) do values[i] = rawget(value, key) end
    members._keys = encode_list(parts.keys, descend(walk, "[key]"))
    members._values = encode_list(values, descend(walk, "[key]"))
  end
  return { layout = "table", class = class_of(value), members = members }
end

---@param value any
---@param walk Walk
---@return Node
function encode_value(value, walk)
  local kind = kind_of(value, walk.where)
  if kind == "table" then return encode_table(value, walk) end
  if kind == "array" then return dataset(value) end
  if kind == "bytes" then return { type = kind, shape = { #value }, data = value } end
  local node = scalars({ value }, kind)
  node.shape, node.layout = {}, nil
  return node
end

---@param value any
---@return Node group
function encode.tree(value)
  local walk = { where = "value", depth = 0 }
  if type(value) == "table" then prepare(value, {}, walk) end
  local node = encode_value(value, walk)
  return node.members and node or { layout = "value", members = { value = node } }
end

return encode
