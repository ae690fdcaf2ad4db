-- Splits the lines of a text table into fields.
local header = require "floquet.io.materials.header"
local text = require "floquet.io.materials.text"

local fields = {}

---@param field string
---@return string
local function trim(field) return field:match "^.*%S" and field:match "^.*%S":match "%S.*" or "" end

---Splits at a separator, but not inside double quotes.
---@param line string
---@param separator string A pattern.
---@return string[]
local function split(line, separator)
  local list, start = {}, 1
  repeat
    local quoted, after = line:match('^ *"([^"]*)"()', start)
    local stop, last = line:find(separator, after or start)
    local rest = trim(line:sub(after or start, stop and stop - 1))
    list[#list + 1] = quoted and trim(quoted) .. rest or rest
    start = last and last + 1
  until not stop
  return list
end

---@param field string
---@return number?
function fields.number(field) return text.number((field:gsub(",", "."))) end

---The fields of a row. Commas separate only where nothing else does; otherwise they are decimal marks.
---@param line string
---@return string[]
function fields.of_row(line)
  local separator = line:match "[;|]"
  if separator then return split(line, separator) end
  if line:find ',[%s"]' or line:find '[%s"],' then return split(line, ",") end
  if line:find "\t" and not line:find "%d +[%d-]" then return split(line, "\t") end
  if line:find "," and not line:find "%d%s+[%d.+-]" then return split(line, ",") end
  return split(trim(line), "%s+")
end

---A line without the marks that make it a comment.
---@param line string
---@return string
function fields.uncommented(line) return (line:gsub("^%s*[#%%!]+ *", ""):gsub("^%s*// *", "")) end

---The columns that a line names, by the separator that makes sense of most names.
---@param line string
---@return Column[]?
function fields.header(line)
  line = fields.uncommented(line)
  local best, most = nil, 0
  for _, separator in ipairs { ";", "\t", ",", "|", "%s%s+", "%s+" } do
    local names = line:find(separator) and split(separator:find "%%" and trim(line) or line, separator)
    local columns, known = names and header.columns(names), 0
    for _, column in ipairs(columns or {}) do
      known = known + ((column.axis or column.quantity) and 1 or 0) + (column.unit and 1 or 0)
      -- Among readings that know as many names, the one that leaves least unexplained.
      if column.label or column.unclear then known = known - 0.01 end
      if separator == "%s+" and column.name:gsub("%b()", ""):find "[,;|]%S" then known = known - 1 end
      if not (column.axis or column.quantity) and column.name ~= "" then known = known - 0.02 end
    end
    if known > most then best, most = columns, known end
  end
  return best
end

return fields
