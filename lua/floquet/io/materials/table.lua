-- Text tables of optical constants. A header line starts a block; the lines that begin with a number are its rows.
local fq = require "floquet"
local check = require "floquet.base.check"
local dataset = require "floquet.io.materials.dataset"
local header = require "floquet.io.materials.header"
local log = require "floquet.base.log"
local text = require "floquet.io.materials.text"

local LONGEST_LINE = 4000

---@class TableReader
---@field path string
---@field options { unit?: string, columns?: string[] }
---@field line integer The line being read.
---@field columns? Column[] Of the present block.
---@field block_rows integer Rows read since its header.
---@field rows table<Quantity, table[]>
---@field decimal? { mark: string, line: integer } The first decimal mark seen.
---@field remark? integer The line of some text that came after the rows, and may only be a footer.
local Reader = {}
Reader.__index = Reader

---@param format string
---@param ... any
function Reader:fail(format, ...) check.fail("%s, line %d: %s", self.path, self.line, format:format(...)) end

---@param field string
---@return string
local function trim(field) return field:match "^.*%S" and field:match "^.*%S":match "%S.*" or "" end

---Splits at a separator, but not inside double quotes.
---@param line string
---@param separator string A pattern.
---@return string[]
local function split(line, separator)
  local fields, start = {}, 1
  repeat
    local quoted, after = line:match('^ *"([^"]*)"()', start)
    local stop, last = line:find(separator, after or start)
    local rest = trim(line:sub(after or start, stop and stop - 1))
    fields[#fields + 1] = quoted and trim(quoted) .. rest or rest
    start = last and last + 1
  until not stop
  return fields
end

---@param field string
---@return number?
local function to_number(field) return text.number((field:gsub(",", "."))) end

---The fields of a row. Commas separate only where nothing else does; otherwise they are decimal marks.
---@param line string
---@return string[]
local function split_row(line)
  local separator = line:match "[;|]"
  if separator then return split(line, separator) end
  if line:find ',[%s"]' or line:find '[%s"],' then return split(line, ",") end
  if line:find "\t" and not line:find "%d +[%d-]" then return split(line, "\t") end
  if line:find "," and not line:find "%d%s+[%d.+-]" then return split(line, ",") end
  return split(trim(line), "%s+")
end

---The columns that a line names, by the separator that makes sense of most names.
---@param line string
---@return Column[]?
local function parse_header(line)
  line = line:gsub("^%s*[#%%]+ *", "")
  local best, most = nil, 0
  for _, separator in ipairs { ";", "\t", ",", "|", "%s%s+", "%s+" } do
    local columns, known = header.columns(split(separator:find "%%" and trim(line) or line, separator)), 0
    for _, column in ipairs(columns or {}) do
      known = known + ((column.axis or column.quantity) and 1 or 0) + (column.unit and 1 or 0)
    end
    if known > most then best, most = columns, known end
  end
  return best
end

---The CSV export of refractiveindex.info has the headers "wl,n" and "wl,k", and is always in micrometres.
---@param columns Column[]
---@return boolean
local function is_database_export(columns)
  local names = {}
  for _, column in ipairs(columns) do
    if column.axis or column.quantity then names[#names + 1] = column.name:lower() end
  end
  table.sort(names)
  return #names == 2 and (names[1] == "n" or names[1] == "k") and names[2] == "wl"
end

---Settles the unit of an axis, from the header and the option.
---@param column Column
function Reader:settle_unit(column)
  local given = header.units[self.options.unit]
  if given and column.unit and given ~= column.unit then
    self:fail("unit = %q contradicts the unit in the header", self.options.unit)
  end
  column.unit = column.unit or given or (is_database_export(self.columns) and header.units.um)
  if not column.unit then
    self:fail('the column %s names no known unit; write one in the header, as in "wavelength (nm)", or give %s',
      check.describe(column.name), 'the option unit = "nm"')
  end
  if column.unit.axis ~= column.axis then
    self:fail("the column %s is given a unit of %s", check.describe(column.name), column.unit.axis)
  end
end

---Checks the header when its first row comes, since titles can look like headers.
function Reader:start_block()
  if not self.columns then
    self:fail('no header above this row names its columns, as "wavelength (nm), n, k" would; add one, or give %s',
      'the option columns = { "wavelength (nm)", "n", "k" }')
  end
  local seen = {}
  for _, column in ipairs(self.columns) do
    local quantity = column.quantity
    if column.axis then
      self:settle_unit(column)
    elseif quantity then
      if seen[quantity] then self:fail("two columns hold %s; choose with the option columns", quantity) end
      seen[quantity], self.rows[quantity] = true, self.rows[quantity] or {}
    elseif column.name ~= "" then
      log.warn("%s: the column %s is not used", self.path, check.describe(column.name))
    end
  end
end

---@param field? string
---@param column Column
---@return number? value Nil for an empty cell.
function Reader:value(field, column)
  if not field then self:fail("the row has no column %s", check.describe(column.name)) end
  if field == "" then return nil end
  local value = to_number(field) or self:fail("%s is not a number", check.describe(field))
  local mark = field:match "[.,]"
  self.decimal = self.decimal or (mark and { mark = mark, line = self.line })
  if mark and mark ~= self.decimal.mark then
    self:fail("%s has another decimal mark than line %d; remove any thousands separators", field, self.decimal.line)
  end
  return value
end

---@param field? string
---@param column Column
---@return number frequency
function Reader:frequency(field, column)
  local scaled = (self:value(field, column) or self:fail("the %s is missing", column.axis)) * column.unit.scale
  local frequency = column.axis == "wavelength" and fq.c0 / scaled or scaled
  if frequency < 0 or frequency > 1e30 then self:fail("the %s %s is out of range", column.axis, field) end
  return frequency
end

---Each value belongs to the nearest axis on its left, or else to the first axis.
---@param fields string[]
function Reader:read_row(fields)
  if self.remark then self:fail("the rows are interrupted by line %d, which is not a row or a header", self.remark) end
  if self.block_rows == 0 then self:start_block() end
  self.block_rows = self.block_rows + 1
  local columns, axis = self.columns, nil
  for i = #columns + 1, #fields do
    if fields[i] ~= "" then self:fail("the row has more columns than the %d in the header", #columns) end
  end
  for i = #columns, 1, -1 do axis = columns[i].axis and i or axis end
  for i, column in ipairs(columns) do
    axis = column.axis and i or axis
    local value = column.quantity and self:value(fields[i], column)
    if value then
      local frequency = self:frequency(fields[axis], columns[axis])
      table.insert(self.rows[column.quantity], { frequency = frequency, value = column.sign * value })
    end
  end
end

---A line between a header and its rows may hold the units.
---@param fields string[]
function Reader:read_units(fields)
  for i, column in ipairs(self.columns) do
    if column.axis and not column.unit then column.unit = header.unit(fields[i] or "") end
  end
end

---@param line string
function Reader:read_text(line)
  local named = parse_header(line)
  local is_comment = line:find "^%s*[#%%]"
  if named and not self.options.columns then
    self.columns, self.block_rows, self.remark = named, 0, nil
  elseif self.columns and self.block_rows == 0 then
    self:read_units(split_row((line:gsub("^%s*[#%%]+ *", ""))))
  elseif self.block_rows > 0 and not is_comment and not named then
    self.remark = self.remark or self.line
  end
end

---@param line string
function Reader:read_line(line)
  self.line = self.line + 1
  if #line > LONGEST_LINE then self:fail("the line is longer than %d bytes", LONGEST_LINE) end
  if not line:find '[^%s,;|"-]' then return end
  line = line:gsub("#N/A", "N/A"):gsub("#(%u[%u/0]*[!?])", "%1") -- A spreadsheet's error values start no comment.
  local fields, filled, numeric = split_row(line:match "^[^#]*"), 0, 0
  for _, field in ipairs(fields) do
    filled, numeric = filled + (field ~= "" and 1 or 0), numeric + (to_number(field) and 1 or 0)
  end
  -- Under a header one number among few words makes a row, so that a damaged row is refused, not taken for text.
  local has_header = self.columns and (self.block_rows > 0 or not self.options.columns)
  local is_row = numeric >= 2 and numeric == filled or (has_header and numeric > 0 and filled <= #self.columns)
    or (numeric >= 2 and to_number(fields[1]))
  if is_row and not line:find "^%s*%%" then self:read_row(fields) else self:read_text(line) end
end

---@param content string
---@param path string
---@param options { unit?: string, columns?: string[] }
---@return MaterialData
return function(content, path, options)
  local reader = setmetatable({ path = path, options = options, line = 0, block_rows = 0, rows = {} }, Reader)
  if options.columns then
    reader.columns = header.columns(options.columns) or check.fail("fq.load_material: columns must name %s",
      "a wavelength, frequency, energy or wavenumber, and some of n, k, eps1, eps2, tand")
  end
  for line in content:gmatch "[^\n]*" do reader:read_line(line) end
  if not next(reader.rows) then check.fail("%s holds no rows of numbers", path) end
  local curves = {}
  for quantity, rows in pairs(reader.rows) do curves[quantity] = dataset.curve(rows, path .. ": " .. quantity) end
  return dataset.new(curves, path)
end
