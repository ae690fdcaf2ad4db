-- Text tables of optical constants. A header line starts a block; the lines that begin with a number are its rows.
local fq = require "floquet"
local check = require "floquet.base.check"
local dataset = require "floquet.io.materials.dataset"
local dialects = require "floquet.io.materials.dialects"
local fields = require "floquet.io.materials.fields"
local header = require "floquet.io.materials.header"
local log = require "floquet.base.log"
local remarks = require "floquet.io.materials.remarks"

local LONGEST_LINE = 4000
-- Any line of text may be a header, and finding out takes time. With this limit a log file is refused at once.
local MOST_TEXT = 64 << 10
-- Losses that are read only for want of another.
local DERIVED = { alpha = true, sigma = true }
local NAME_THE_COLUMNS = 'Name the columns with the option columns, in which "k (1e-3)" multiplies the values by 0.001'

---@class TableReader
---@field path string
---@field options { unit?: string, columns?: string[], select?: string|integer }
---@field line integer The line being read.
---@field columns? Column[] Of the present block.
---@field block_rows integer Rows read since its header.
---@field blocks Block[]
---@field filling table<Column, Block> Those of the present header.
---@field title? string The last line of other text, until a row follows it.
---@field unused_header? string
---@field is_implied boolean Whether the format fixes the columns.
---@field text_bytes integer
---@field decimal? { mark: string, line: integer } The first decimal mark seen.
---@field remark? integer The line of some text that came after the rows, and may only be a footer.
local Reader = {}
Reader.__index = Reader

---@param format string
---@param ... any
function Reader:fail(format, ...) check.fail("%s, line %d: %s", self.path, self.line, format:format(...)) end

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
  if column.unclear then
    if not given then
      self:fail("the remark %s on the %s is not understood", check.describe(column.unclear), column.axis)
    end
    log.warn("%s: the column %s is read in %s", self.path, check.describe(column.name), self.options.unit)
  end
  if column.unit.axis ~= column.axis then
    self:fail("the column %s is given a unit of %s", check.describe(column.name), column.unit.axis)
  end
end

---No table scales n by "(100)". There it names the cut of a crystal, and then does so after the other columns too.
---@param columns Column[]
local function accept_crystal_cut(columns)
  local cut
  for _, column in ipairs(columns) do
    cut = cut or column.quantity == "n" and column.unclear and column.unclear:match "^%([01][01][01]%)$"
  end
  for _, column in ipairs(columns) do
    if column.unclear == cut then column.unclear = nil end
  end
end

---Checks the header when its first row comes, since titles can look like headers.
function Reader:start_block()
  if not self.columns then
    self:fail('no header above this row names its columns, as "wavelength (nm), n, k" would; add one, or give %s',
      'the option columns = { "wavelength (nm)", "n", "k" }')
  end
  accept_crystal_cut(self.columns)
  local has_plain = {}
  for _, column in ipairs(self.columns) do
    if header.is_usable(column) and not (column.label or column.unclear) then has_plain[column.quantity] = true end
  end
  self.filling = {}
  for _, column in ipairs(self.columns) do
    local is_spare = has_plain[column.quantity] and (column.unclear or column.label and not self.options.select)
      or DERIVED[column.quantity] and (has_plain.k or has_plain.eps2 or has_plain.tand)
    if column.axis then
      self:settle_unit(column)
    elseif header.is_usable(column) and not is_spare then
      if column.unclear then
        self:fail("the remark %s may change the meaning of the column %s, and is not understood. %s",
          check.describe(column.unclear:match "[^%s,_].*"), check.describe(column.name), NAME_THE_COLUMNS)
      end
      self.filling[column] = dataset.block(column.quantity, column.name, column.label)
      table.insert(self.blocks, self.filling[column])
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
  local value = fields.number(field) or self:fail("%s is not a number", check.describe(field))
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
---@param row string[]
function Reader:read_row(row)
  if self.remark then self:fail("the rows are interrupted by line %d, which is not a row or a header", self.remark) end
  if self.block_rows == 0 then self:start_block() end
  self.block_rows = self.block_rows + 1
  local columns, axis = self.columns, nil
  for i = #columns + 1, #row do
    if row[i] ~= "" then self:fail("the row has more columns than the %d in the header", #columns) end
  end
  for i = #columns, 1, -1 do axis = columns[i].axis and i or axis end
  for i, column in ipairs(columns) do
    axis = column.axis and i or axis
    local value = self.filling[column] and self:value(row[i], column)
    if value then
      local frequency = self:frequency(row[axis], columns[axis])
      dataset.add_row(self.filling[column], frequency, column.scale * value, self.line, self.title)
    end
  end
  self.title, self.unused_header = nil, nil
end

---A line between a header and its rows may hold the units, or other remarks on the columns.
---@param line string
---@return boolean is_such
function Reader:read_remarks(line)
  local row, columns = fields.of_row(fields.uncommented(line)), self.columns
  local is_such = #row == #columns and not line:find "^%s*[#%%!]" and table.concat(row, "", 2) ~= ""
  for i, column in ipairs(columns) do is_such = is_such or column.axis and header.unit(row[i] or "") ~= nil end
  if not is_such then return false end
  -- Spaces do not show which columns have no remark.
  local is_aligned = #row == #columns or line:find "[,;|\t]"
  for i, column in ipairs(columns) do
    local remark = (row[i] or ""):gsub("^[(%[](.*)[)%]]$", "%1")
    if not is_aligned and not column.axis and remark:find "[^-]" then
      self:fail("it is not clear which column %s belongs to; separate the fields with commas", check.describe(remark))
    end
    if remark ~= "" then header.add_remark(column, "(" .. remark .. ")") end
  end
  return true
end

---The option `columns` stands in for a header, but does not hide a scale in it.
---@param named Column[]
function Reader:compare_header(named)
  for i, column in ipairs(named) do
    local own = self.columns[i]
    if column.quantity and own and own.quantity and math.abs(column.scale) ~= 1 and math.abs(own.scale) == 1 then
      log.warn("%s: the option columns reads %s without its scale", self.path, check.describe(column.name))
    end
  end
end

---@param line string
function Reader:read_title(line)
  self.title = line
  local scale = not self.options.columns and remarks.speaks_of_scale(line)
  if scale == "stated" then
    self:fail("the remark %s may change the meaning of a column. %s", check.describe(line), NAME_THE_COLUMNS)
  elseif scale then
    log.warn("%s: the remark %s is taken to leave the columns as they are. If it does not: %s", self.path,
      check.describe(line), NAME_THE_COLUMNS)
  end
end

---@param line string
function Reader:read_text(line)
  self.text_bytes = self.text_bytes + #line
  if self.text_bytes > MOST_TEXT then
    self:fail("this is no table of optical constants: it has over %d KiB of text other than rows", MOST_TEXT >> 10)
  end
  local named, is_comment = not self.is_implied and fields.header(line), fields.uncommented(line) ~= line
  local is_given = self.options.columns ~= nil
  if named then
    -- What looked like a header, but has no rows, was a title.
    if self.unused_header then self:read_title(self.unused_header) end
    if is_given then self:compare_header(named) else self.columns = named end
    self.block_rows, self.remark, self.unused_header = 0, nil, line
  elseif not (self.columns and self.block_rows == 0 and not is_given and self:read_remarks(line)) then
    self:read_title(line)
    if self.block_rows > 0 and not is_comment then self.remark = self.remark or self.line end
  end
end

---@param line string
function Reader:read_line(line)
  self.line = self.line + 1
  if not line:find '[^%s,;|"-]' then return end
  line = line:gsub("#N/A", "N/A"):gsub("#(%u[%u/0]*[!?])", "%1") -- A spreadsheet's error values start no comment.
  if fields.uncommented(line) ~= line then
    -- A row that is commented out needs no reading.
    return line:find "[^%d%s%peE]" and self:read_text(line)
  end
  local row, filled, numeric = fields.of_row(line:match "^[^#]*"), 0, 0
  for _, field in ipairs(row) do
    filled, numeric = filled + (field ~= "" and 1 or 0), numeric + (fields.number(field) and 1 or 0)
  end
  -- Under a header one number among few words makes a row, so that a damaged row is refused, not taken for text.
  local has_header = self.columns and (self.block_rows > 0 or not self.options.columns)
  local is_row = numeric >= 2 and numeric == filled or (numeric >= 2 and fields.number(row[1]))
    or has_header and numeric > 0 and filled <= #self.columns and not (self.block_rows == 0 and header.unit(row[1]))
  if is_row then self:read_row(row) else self:read_text(line) end
end

---@param content string
---@param path string
local function check_lines(content, path)
  local start, line = 1, 1
  while start <= #content do
    local stop = content:find("\n", start, true) or #content + 1
    if stop - start > LONGEST_LINE then
      check.fail("%s, line %d: the line is longer than the limit of %d bytes", path, line, LONGEST_LINE)
    end
    start, line = stop + 1, line + 1
  end
end

---@param content string
---@param path string
---@param options { unit?: string, columns?: string[], select?: string|integer }
---@return MaterialData
return function(content, path, options)
  local reader = setmetatable({
    path = path, options = options, line = 0, block_rows = 0, blocks = {}, text_bytes = 0,
  }, Reader)
  if options.columns then
    reader.columns = header.columns(options.columns) or check.fail("fq.load_material: columns must name %s",
      "a wavelength, frequency, energy or wavenumber, and some of n, k, eps1, eps2, tand")
  end
  local plain, names, label = dialects.translate(content, path, options)
  reader.columns, reader.is_implied = reader.columns or names and header.columns(names), names ~= nil
  check_lines(plain, path)
  for line in plain:gmatch "[^\n]*" do reader:read_line(line) end
  if #reader.blocks == 0 then check.fail("%s holds no rows of numbers", path) end
  return dataset.new(dataset.curves(reader.blocks, path, options.select, label), path)
end
