-- Turns the tree of a data file back into a Lua value. Nothing in the tree is trusted.
local check = require "floquet.base.check"
local classes = require "floquet.base.classes"
local log = require "floquet.base.log"

---Raised with no position: `fq.load` adds the file's name.
---@param condition any
local function expect(condition)
  if not condition then error({ is_malformed = true }) end
end

local UNPACKERS = {
  integer = function(data, position) return (("=i8"):unpack(data, position)) end,
  boolean = function(data, position) return data:byte(position) ~= 0 end,
  text = function(data, position, width) return data:sub(position, position + width - 1):match "^[^\0]*" end,
}

---@param node Node
---@return any[]
local function elements(node)
  if check.is_array(node.data) then return node.data:flatten():totable() end
  local values, unpack = {}, UNPACKERS[node.type]
  expect(unpack)
  for position = 1, #node.data, node.width do values[#values + 1] = unpack(node.data, position, node.width) end
  return values
end

---@param value table
---@param name? string
---@return table
local function with_class(value, name)
  if not name then return value end
  local metatable = classes.find(name)
  if not metatable then
    log.warn("fq.load: the class %q is not defined, so its objects are plain tables", name)
    return value
  end
  setmetatable(value, metatable)
  if rawget(metatable, "_restore") then value:_restore() end
  return value
end

local DATASETS, GROUPS = {}, {}

---@param node? Node
---@return any
local function decode(node)
  expect(node)
  local decoder = (node.members and GROUPS or DATASETS)[node.layout or "plain"]
  expect(decoder)
  return decoder(node)
end

local LIST_LAYOUTS = { list = true, arrays = true, records = true, sequence = true, mixed = true }

---@param node? Node
---@return any[]
local function decode_list(node)
  expect(node and LIST_LAYOUTS[node.layout])
  return decode(node)
end

---@param node Node
---@return any
function DATASETS.plain(node)
  if node.type == "bytes" then return node.data end
  if #node.shape == 0 then return elements(node)[1] end
  expect(check.is_array(node.data))
  return node.data
end

---@param node Node
---@return any[]
function DATASETS.list(node)
  local values = elements(node)
  expect(#values > 0)
  for axis = #node.shape, 2, -1 do
    local rows, length = {}, node.shape[axis]
    for first = 1, #values, length do rows[#rows + 1] = table.move(values, first, first + length - 1, 1, {}) end
    values = rows
  end
  return values
end

---@param node Node
---@return fq.array[]
function DATASETS.arrays(node)
  expect(check.is_array(node.data) and #node.shape > 1 and node.data:count() > 0)
  local arrays = {}
  for i, row in ipairs(node.data) do arrays[i] = row:copy() end
  return arrays
end

---@param node Node
---@return any
function GROUPS.value(node) return decode(node.members.value) end

---@param node Node
---@return table
function GROUPS.table(node)
  local members = node.members
  local value = members._items and decode_list(members._items) or {}
  for key, member in pairs(members) do
    if not key:find "^_" then value[key] = decode(member) end
  end
  if members._keys then
    local values = decode_list(members._values)
    for i, key in ipairs(decode_list(members._keys)) do
      expect(key == key and not (type(key) == "string" and key:find "^_"))
      value[key] = values[i]
    end
  end
  return with_class(value, node.class)
end

---@param members table<string, Node>
---@return table[] records With their items, but no fields yet.
local function numbered_items(members)
  local records, items, first = {}, members._items and decode_list(members._items) or {}, 1
  for i, length in ipairs(decode_list(members._lengths)) do
    expect(math.type(length) == "integer" and length >= 0 and length <= #items - first + 1)
    records[i], first = table.move(items, first, first + length - 1, 1, {}), first + length
  end
  return records
end

---@param node Node
---@return table[]
function GROUPS.records(node)
  local members = node.members
  local records = members._lengths and numbered_items(members) or {}
  for key, member in pairs(members) do
    if not key:find "^_" then
      local column, rows = decode_list(member), members["_rows_" .. key] and decode_list(members["_rows_" .. key])
      if #records == 0 then
        for i = 1, #column do records[i] = {} end
      end
      expect(#column == #(rows or records))
      for i, field in ipairs(column) do
        local record = records[rows and rows[i] or i]
        expect(record)
        record[key] = field
      end
    end
  end
  for _, record in ipairs(records) do with_class(record, node.class) end
  return records
end

---@param node Node
---@return any[]
function GROUPS.sequence(node)
  local values = {}
  while node.members[tostring(#values + 1)] do values[#values + 1] = decode(node.members[tostring(#values + 1)]) end
  return values
end

---@param node Node
---@return any[]
function GROUPS.mixed(node)
  local values, parts, used = {}, {}, {}
  for i, p in ipairs(decode_list(node.members._part)) do
    expect(math.type(p) == "integer")
    parts[p], used[p] = parts[p] or decode_list(node.members[tostring(p)]), (used[p] or 0) + 1
    values[i] = parts[p][used[p]]
    expect(values[i] ~= nil)
  end
  return values
end

return decode
