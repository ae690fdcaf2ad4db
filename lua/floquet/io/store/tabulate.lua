-- Lays a plain value out as the header and rows of a CSV file.
local check = require "floquet.base.check"
local class = require "floquet.class"

---@param value any
---@return boolean
local function is_indexed(value) return check.is_array(value) or type(value) == "table" end

---@param value any
---@return any[] records
local function records_of(value)
  if not is_indexed(value) then return { value } end
  if #value > 0 or check.is_array(value) then return value end
  local records, length = {}, nil
  for key, column in pairs(value) do
    if not tostring(key):find "^_" then
      if not is_indexed(column) or #column ~= (length or #column) then
        check.fail("a CSV file needs columns of equal length, and %s is not one; use .h5", check.describe(key))
      end
      length = #column
      for i = 1, length do
        records[i] = records[i] or {}
        records[i][key] = column[i]
      end
    end
  end
  return records
end

---Spreads nested values over columns such as `k_1`, `k_2`, `r_re` and `r_im`.
---@param cells table<string, any>
---@param name? string
---@param value any
local function spread(cells, name, value)
  if class.name_of(value) == "fq.complex" then value = { re = value.re, im = value.im } end
  if not is_indexed(value) then
    cells[name or "value"] = value
    return
  end
  if name and #name > 200 then check.fail("the value is nested too deeply for a CSV file") end
  for key, entry in (check.is_array(value) and ipairs or pairs)(value) do
    if not tostring(key):find "^_" then spread(cells, (name and name .. "_" or "") .. tostring(key), entry) end
  end
end

---Sorts numbers by value, and a real part before its imaginary part.
---@param name string
---@return string
local function sort_key(name)
  return (name:gsub("%d+", function(digits) return ("0"):rep(12 - #digits) .. digits end):gsub("%f[%a]re$", "a"))
end

---@param value any
---@return function? rows_of If the value is a result that has a table.
local function table_maker(value)
  local metatable = debug.getmetatable(value)
  return metatable and rawget(metatable, "_rows")
end

---The tables of a list of results, one below the other.
---@param results fq.result[]
---@return string[] header
---@return any[][] rows
local function stack(results)
  local header, rows = nil, {}
  for item, result in ipairs(results) do
    local names, own = (table_maker(result) or function() return {} end)(result)
    header = header or { "item", table.unpack(names) }
    if table.concat(names, ",") ~= table.concat(header, ",", 2) then
      check.fail("a CSV file needs results with the same columns, and item %d differs from the first; use .h5", item)
    end
    for _, row in ipairs(own) do rows[#rows + 1] = { item, table.unpack(row, 1, #names) } end
  end
  return header, rows
end

---@param value any
---@return string[] header
---@return any[][] rows
return function(value)
  if class.name_of(value) == "table" and table_maker(value[1]) then return stack(value) end
  local header, keys, rows = {}, {}, {}
  for r, record in ipairs(records_of(value)) do
    rows[r] = {}
    spread(rows[r], nil, record)
    for name in pairs(rows[r]) do
      if not keys[name] then header[#header + 1], keys[name] = name, sort_key(name) end
    end
  end
  table.sort(header, function(a, b) return keys[a] < keys[b] end)
  for r, cells in ipairs(rows) do
    rows[r] = {}
    for c, name in ipairs(header) do rows[r][c] = cells[name] end
  end
  return header, rows
end
