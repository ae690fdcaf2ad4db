-- Comma-separated values, as in RFC 4180 but with plain line feeds.
local check = require "floquet.base.check"
local files = require "floquet.io.files"

local csv = {}

---A leading apostrophe keeps a spreadsheet from running the text as a formula.
---@param text string
---@return string
local function quote(text)
  if text:find "^%s*[=+@-]" or text:find "^[\t\r]" then text = "'" .. text end
  if text:find '[,;"\r\n\t]' or text:find "^[ #]" or text:find " $" then return '"' .. text:gsub('"', '""') .. '"' end
  return text
end

local FORMATTERS = { number = files.number, string = quote, boolean = tostring, ["nil"] = function() return "" end }

---@param file string
---@param header string[]
---@param rows (number|string|boolean|nil)[][] One entry for each of the header's.
function csv.write(file, header, rows)
  local lines = {}
  for r = 0, #rows do
    local row, cells = r == 0 and header or rows[r], {}
    for c = 1, #header do
      local format = FORMATTERS[type(row[c])]
      if not format then
        check.fail("cannot write %s: row %d of %q is %s", file, r, header[c], check.describe(row[c]))
      end
      cells[c] = format(row[c])
    end
    local line = table.concat(cells, ",")
    lines[r + 1] = (line == "" and '""' or line) .. "\n" -- Readers skip empty lines.
  end
  files.write(file, table.concat(lines))
end

return csv
