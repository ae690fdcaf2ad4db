-- The YAML files of refractiveindex.info. Their wavelengths are in micrometres.
local fq = require "floquet"
local check = require "floquet.base.check"
local data = require "floquet.structure.materials.data"
local dataset = require "floquet.io.materials.dataset"
local formulas = require "floquet.structure.materials.formulas"
local log = require "floquet.base.log"
local text = require "floquet.io.materials.text"

local database = {}

local MICROMETRE_HERTZ = fq.c0 * 1e6
local DEEPEST, MOST_NODES = 12, 10000
-- A formula and a table of n beside it must agree as well as a fit must.
local AGREEMENT = 0.005
local ENTRY_KEYS = { type = true, data = true, coefficients = true, wavelength_range = true, range = true }
local IN_VACUUM = { "n_is_absolute", "n_absolute", "wavelength_is_vacuum", "wavelength_vacuum" }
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
---@return table root With a list under DATA.
local function read_document(content, path)
  local found, yaml = pcall(require, "yaml")
  if not found then check.fail("reading %s needs the YAML module for Lua (the package lua-yaml)", path) end
  local next_event, events = yaml.parser(content), 0
  local parsed, stream = pcall(read_node, function()
    events = events + 1
    return events <= MOST_NODES and next_event() or error(("it has over %d nodes"):format(MOST_NODES), 0)
  end, 0)
  if not parsed then check.fail("%s is not valid YAML: %s", path, (tostring(stream):gsub("%s+", " "))) end
  local root = stream[1] and stream[1][1]
  if type(root) ~= "table" or type(root.DATA) ~= "table" or #root.DATA == 0 then
    check.fail("%s has no DATA list; it is not a material file of refractiveindex.info", path)
  end
  return root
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
---@return Block[]
local function read_blocks(entry, label)
  if type(entry.data) ~= "string" then check.fail("%s has no rows under data", label) end
  local quantities, blocks, count = TABULATED[entry.type], {}, 0
  for i, quantity in ipairs(quantities) do blocks[i] = dataset.block(quantity, quantity) end
  for line in entry.data:gmatch "[^\n]+" do
    if line:find "%S" then
      count = count + 1
      local place = ("%s, row %d"):format(label, count)
      local row = numbers(line, place)
      if #row ~= #quantities + 1 then check.fail("%s has %d numbers, not %d", place, #row, #quantities + 1) end
      for i, block in ipairs(blocks) do dataset.add_row(block, frequency_of(row[1], place), row[i + 1], count) end
    end
  end
  return blocks
end

---@param entry table
---@param label string
---@return Curve
local function read_formula(entry, label)
  local number = tonumber(entry.type:match "^formula (%d)$")
  local formula = formulas[number]
  if not formula then check.fail("%s is not tabulated n, k or nk, nor a formula from 1 to 9", label) end
  local c = numbers(entry.coefficients, label .. ": coefficients")
  if #c == 0 or #c > formula.most then check.fail("%s takes 1 to %d coefficients, got %d", label, formula.most, #c) end
  for i = #c + 1, math.max(#c + 1, 9) do c[i] = 0 end
  local range = numbers(entry.wavelength_range or entry.range, label .. ": wavelength_range")
  if #range ~= 2 then check.fail("%s: wavelength_range must be two numbers", label) end
  return {
    low = frequency_of(math.max(range[1], range[2]), label), high = frequency_of(math.min(range[1], range[2]), label),
    formula = number, coefficients = c,
  }
end

---A table of n is used in place of a formula beside it, from which it was usually made.
---@param formula Curve
---@param tabulated Curve
---@param path string
local function compare(formula, tabulated, path)
  local rows = (tabulated.frequencies:ge(formula.low) * tabulated.frequencies:le(formula.high)):find()
  local frequencies = tabulated.frequencies:take(rows)
  if #rows > 0 and (data.sample(formula, frequencies) / tabulated.values:take(rows) - 1):abs():le(AGREEMENT):all() then
    return log.info("%s: n is taken from the table, with which the formula agrees", path)
  end
  check.fail("%s gives n twice, by a formula and a table that %s; remove one", path,
    #rows > 0 and ("differ by over %g%%"):format(100 * AGREEMENT) or "cover different wavelengths")
end

---Glass catalogues give the index and the wavelength in air.
---@param root table
---@param path string
local function note_air(root, path)
  for _, section in ipairs { root.SPECS or false, root.PROPERTIES or false, root.CONDITIONS or false } do
    for _, key in ipairs(type(section) == "table" and IN_VACUUM or {}) do
      if section[key] == "false" then
        return log.info("%s has %s: false. Its values for air are used as they are, which leaves them 0.03%% low",
          path, key)
      end
    end
  end
end

---@param content string
---@param path string
---@param select? string|integer
---@return MaterialData
function database.parse(content, path, select)
  local root, blocks, formula = read_document(content, path), {}, nil
  for i, entry in ipairs(root.DATA) do
    if type(entry) ~= "table" or type(entry.type) ~= "string" then
      check.fail("%s: entry %d of DATA has no type", path, i)
    end
    local label = ("%s: %s"):format(path, check.describe(entry.type))
    for key in pairs(entry) do
      if not ENTRY_KEYS[key] then log.warn("%s: the key %s is not used", label, check.describe(key)) end
    end
    if TABULATED[entry.type] then
      for _, block in ipairs(read_blocks(entry, label)) do blocks[#blocks + 1] = block end
    elseif formula and read_formula(entry, label) then
      check.fail("%s gives n twice, by two formulas; remove one", path)
    else
      formula = read_formula(entry, label)
    end
  end
  local curves = dataset.curves(blocks, path, select)
  if formula and curves.n then compare(formula, curves.n, path) end
  curves.n = curves.n or formula
  note_air(root, path)
  return dataset.new(curves, path)
end

return database
