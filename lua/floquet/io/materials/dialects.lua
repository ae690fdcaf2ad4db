-- Formats of particular programs, rewritten as plain tables. Where a row has a line of its own, it keeps its number.
local check = require "floquet.base.check"
local header = require "floquet.io.materials.header"
local log = require "floquet.base.log"
local remarks = require "floquet.io.materials.remarks"
local text = require "floquet.io.materials.text"

local dialects = {}

-- A format shows in so many of the first bytes.
local OPENING = 2000
local WOOLLAM_COLUMNS = { nk = { "n", "k" }, e1e2 = { "eps1", "eps2" } }
local WOOLLAM_LINES = "[ \t]*([^%s,;]+)[ \t,;]*\n[%s,;]*([nNeE][kK1][eE]?2?)[ \t,;]*()\n"
local SOPRA_LINE = "^%s*([1-4])[ \t,]+([%d.]+)[ \t,]+([%d.]+)[ \t,]+(%d+)[ \t,]*()\n"
local SOPRA_UNITS = { "eV", "um", "cm-1", "nm" }

---@alias Dialect fun(content: string, path: string, options: table): string?, string[]?

---WVASE and CompleteEASE .mat files: a comment, a unit, and "nk" or "e1e2".
---@type Dialect
local function woollam(content, path)
  local opening = content:sub(1, OPENING)
  local above, unit, form, after = opening:match("^(.-\n)" .. WOOLLAM_LINES)
  if not above then unit, form, after = opening:match("^" .. WOOLLAM_LINES) end
  local columns = form and WOOLLAM_COLUMNS[form:lower()]
  if columns then
    if not header.unit(unit) then check.fail("%s: %s is not a known unit", path, check.describe(unit)) end
    local comments = (above or ""):gsub("[^\n]+", "#%0")
    return comments .. opening:sub(#(above or "") + 1, after - 1):gsub("[^\n]", "") .. content:sub(after),
      { unit, table.unpack(columns) }
  end
  local model = path:lower():find "%.mat$" and opening:match "^[^\n]*\n[ \t]*(%a[%a -]+%d?)[ \t]*\n"
  if model and not header.unit(model) and not header.columns { model:match "(%S*)%s*(%S*)%s*(%S*)" } then
    check.fail("%s holds a model of the type %s, not a table; save it as tabulated optical constants", path,
      check.describe(model))
  end
end

---The Sopra database as TFCalc has it: records such as DATA1*number*nanometres*n*k*.
---@type Dialect
local function tfcalc(content, path)
  if not content:find "^%s*VERSION%*" then return nil end
  local format = content:match "FORMAT%*(%d+)%*"
  if format ~= "1" then check.fail("%s has FORMAT %s; only tables, FORMAT 1, are read", path, format or "missing") end
  local rows, points = {}, tonumber(content:match "POINTS%*(%d+)%*")
  for wavelength, n, k in content:gmatch "DATA1%*[^*\n]*%*([^*\n]+)%*([^*\n]+)%*([^*\n]+)%*" do
    rows[#rows + 1] = wavelength .. ";" .. n .. ";" .. k
  end
  if #rows ~= points then
    check.fail("%s has %d whole DATA1 records, but POINTS is %s", path, #rows, points or "missing")
  end
  return "\n\n\n" .. table.concat(rows, "\n"), { "nm", "n", "k" }
end

---Sopra's own .nk files: a unit's code, the first and the last value and the number of steps; then rows of n and k.
---@type Dialect
local function sopra(content, path)
  local code, first, last, steps, after = content:sub(1, OPENING):match(SOPRA_LINE)
  first, last = text.number(first or ""), text.number(last or "")
  if not (first and last and content:find("^%s*[%d.eE+-]+[ \t,]+[%d.eE+-]+[ \t,]*\n", after)) then return nil end
  local rows = {}
  for line in content:gmatch("[^%s][^\n]*", after) do rows[#rows + 1] = line:gsub(",", " ") end
  if #rows ~= tonumber(steps) + 1 then
    check.fail("%s has %d rows, but its first line states %s steps", path, #rows, steps)
  end
  local step = (last - first) / tonumber(steps)
  for i, row in ipairs(rows) do rows[i] = ("%.15e %s"):format(first + step * (i - 1), row) end
  return "\n" .. table.concat(rows, "\n"), { SOPRA_UNITS[tonumber(code)], "n", "k" }
end

---The .nk files of IMD and Luxpop, whose comments start with a semicolon, and whose wavelengths are in ångströms.
---@type Dialect
local function imd(content, path, options)
  local first_row = content:find "^%s*;" and content:match "\n[ \t]*([^;%s][^\n]*)"
  if not first_row or first_row:find ";" then return nil end
  local plain = content:gsub("%f[^\n%z][ \t]*;", "#")
  local comments = remarks.plain(content:sub(1, math.min(content:find(first_row, 1, true), 32 * OPENING)))
  local is_named = comments:find "%f[%w]n[%s,]+k%f[%W]" and (comments:find "lambda" or comments:find "wavelength"
    or comments:find "energy")
  if is_named or options.columns or not path:lower():find "%.nk$" then return plain end
  if not options.unit then log.warn("%s names no unit, and is read in ångströms, as IMD's .nk files are", path) end
  return plain, { options.unit or "angstrom", "n", "k" }
end

---@param content string
---@param path string
---@param options { unit?: string, columns?: string[] }
---@return string plain
---@return string[]? columns The names of its columns, if the format implies them.
---@return string? label The material's name, which CompleteEASE puts after that of each column.
function dialects.translate(content, path, options)
  for _, dialect in ipairs { tfcalc, sopra, imd, woollam } do
    local plain, columns = dialect(content, path, options)
    if plain then return plain, columns end
  end
  local name = content:sub(1, OPENING):match "Opt%. Const%. of ([^\n]*) vs%. "
  return content, nil, name and remarks.label(name)
end

return dialects
