-- The YAML files of refractiveindex.info. Their wavelengths are in micrometres.
local fq = require "floquet"
local check = require "floquet.base.check"
local dataset = require "floquet.io.materials.dataset"
local formulas = require "floquet.structure.materials.formulas"
local text = require "floquet.io.materials.text"

local database = {}

local MICROMETRE_HERTZ = fq.c0 * 1e6
local DEEPEST = 12
local TABULATED = { ["tabulated n"] = { "n" }, ["tabulated k"] = { "k" }, ["tabulated nk"] = { "n", "k" } }

---Builds a node from the parser's events, with scalars left as text. Unlike lyaml.load this bounds the nesting, for
---which the parser needs quadratic time.
---@param next_event fun(): table
---@param depth integer
---@return string|table|nil node Nil at the end of the enclosing node.
local function read_node(next_event, depth)
  local event = next_event()
  if event.type == "SCALAR" then return event.value end
  if event.type == "ALIAS" then return "" end
  if event.type:find "_END$" then return nil end
  if depth > DEEPEST then error("it is nested too deeply", 0) end
  local node = {}
  for item in function() return read_node(next_event, depth + 1) end do
    if event.type == "MAPPING_START" then
      if node[item] then error(("the key %s appears twice"):format(check.describe(item)), 0) end
      node[item] = read_node(next_event, depth + 1)
    else
      node[#node + 1] = item
    end
  end
  return node
end

---@param content string
---@param path string
---@return table entries The list under DATA.
local function read_entries(content, path)
  local found, yaml = pcall(require, "yaml")
  if not found then check.fail("reading %s needs the YAML module for Lua (the package lua-yaml)", path) end
  local parsed, stream = pcall(function() return read_node(yaml.parser(content), 0) end)
  if not parsed then check.fail("%s is not valid YAML: %s", path, (tostring(stream):gsub("%s+", " "))) end
  local root = stream[1] and stream[1][1]
  if type(root) ~= "table" or type(root.DATA) ~= "table" or #root.DATA == 0 then
    check.fail("%s has no DATA list; it is not a material file of refractiveindex.info", path)
  end
  return root.DATA
end

---@param words any A scalar or a list of them.
---@param label string
---@return number[]
local function numbers(words, label)
  local joined, line = pcall(table.concat, type(words) == "table" and words or { words }, " ")
  if not joined or not words then check.fail("%s must be a row of numbers", label) end
  local list = {}
  for word in line:gmatch "%S+" do
    list[#list + 1] = text.number(word) or check.fail("%s: %s is not a number", label, check.describe(word))
  end
  return list
end

---@param wavelength number
---@param label string
---@return number
local function frequency_of(wavelength, label)
  if wavelength < 1e-12 then check.fail("%s: the wavelength %g is not positive", label, wavelength) end
  return MICROMETRE_HERTZ / wavelength
end

---@param entry table
---@param label string
---@return table<Quantity, Curve>
local function tabulated_curves(entry, label)
  if type(entry.data) ~= "string" then check.fail("%s has no rows under data", label) end
  local quantities, rows, count = TABULATED[entry.type], { {}, {} }, 0
  for line in entry.data:gmatch "[^\n]+" do
    if line:find "%S" then
      count = count + 1
      local place = ("%s, row %d"):format(label, count)
      local row = numbers(line, place)
      if #row ~= #quantities + 1 then check.fail("%s has %d numbers, not %d", place, #row, #quantities + 1) end
      for i = 1, #quantities do rows[i][count] = { frequency = frequency_of(row[1], place), value = row[i + 1] } end
    end
  end
  local curves = {}
  for i, quantity in ipairs(quantities) do curves[quantity] = dataset.curve(rows[i], label) end
  return curves
end

---@param entry table
---@param label string
---@return table<Quantity, Curve>
local function formula_curves(entry, label)
  local number = tonumber(entry.type:match "^formula (%d)$")
  local formula = formulas[number]
  if not formula then check.fail("%s is not tabulated n, k or nk, nor a formula from 1 to 9", label) end
  local c = numbers(entry.coefficients, label .. ": coefficients")
  if #c == 0 or #c > formula.most then check.fail("%s takes 1 to %d coefficients, got %d", label, formula.most, #c) end
  for i = #c + 1, math.max(#c + 1, 9) do c[i] = 0 end
  local range = numbers(entry.wavelength_range or entry.range, label .. ": wavelength_range")
  if #range ~= 2 then check.fail("%s: wavelength_range must be two numbers", label) end
  return { n = {
    low = frequency_of(math.max(range[1], range[2]), label), high = frequency_of(math.min(range[1], range[2]), label),
    formula = number, coefficients = c,
  } }
end

---@param content string
---@param path string
---@return MaterialData
function database.parse(content, path)
  local curves = {}
  for i, entry in ipairs(read_entries(content, path)) do
    if type(entry) ~= "table" or type(entry.type) ~= "string" then
      check.fail("%s: entry %d of DATA has no type", path, i)
    end
    local label = ("%s: %s"):format(path, check.describe(entry.type))
    for quantity, curve in pairs((TABULATED[entry.type] and tabulated_curves or formula_curves)(entry, label)) do
      if curves[quantity] then check.fail("%s gives %s twice", path, quantity) end
      curves[quantity] = curve
    end
  end
  return dataset.new(curves, path)
end

return database
