-- A script for gnuplot, and its running. Text reaches gnuplot only through `quote`, and file names never do.
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local log = require "floquet.base.log"
local system = require "floquet.core.files"

---@class Script : string[]
local Script = {}
Script.__index = Script

local TERMINALS = {
  png = function(width, height) -- With more pixels than the nominal size, for sharp text.
    return "pngcairo size %s,%s font 'DejaVu Sans,11' fontscale 1.5 linewidth 1.5 pointscale 1.5",
      width * 3 // 2, height * 3 // 2
  end,
  svg = function(width, height) return "svg size %s,%s font 'DejaVu Sans,14.5' background 'white'", width, height end,
  pdf = function(width, height)
    return "pdfcairo size %sin,%sin font 'DejaVu Sans,11' fontscale 0.75 linewidth 1.5 pointscale 1.1",
      width / 96, height / 96
  end,
}

---A string literal. Every sign that gnuplot might act on is an octal escape, which it reads only after it has
---looked for backticks, macros and the string's end.
---@param text string
---@return string
function Script.quote(text)
  local escaped = files.printable(text):gsub('[\n"\\\'`@#;$]', function(sign) return ("\\%04o"):format(sign:byte()) end)
  return '"' .. escaped .. '"'
end

---@param format string With a %s for each argument.
---@param ... string|number
---@return string
function Script.format(format, ...)
  local words = { ... }
  for i, word in ipairs(words) do words[i] = type(word) == "number" and files.number(word) or word end
  return format:format(table.unpack(words))
end

---@param format "png"|"svg"|"pdf"
---@param width integer
---@param height integer
---@return Script
function Script.new(format, width, height)
  local script = setmetatable({}, Script)
  script:add "set encoding utf8"
  script:add("set terminal %s noenhanced", Script.format(TERMINALS[format](width, height)))
  return script
end

---@param format string
---@param ... string|number
function Script:add(format, ...) self[#self + 1] = Script.format(format, ...) .. "\n" end

---@class PlotLayer
---@field clause string What follows `'-' binary`.
---@field data fq.array
---@field area? string A rectangle just inside a map.

---@param layers PlotLayer[]
function Script:plot(layers)
  local clauses = {}
  for i, layer in ipairs(layers) do clauses[i] = "'-' binary " .. layer.clause end
  self:add("plot %s", #layers > 0 and table.concat(clauses, ", ") or "-1 notitle")
  for _, layer in ipairs(layers) do self[#self + 1] = layer.data:tobytes() end
end

---@param file string
---@return boolean drawn
function Script:run(file)
  local program <close>, cause = system.start("gnuplot", "--default-settings")
  if not program then
    log.warn("%s is not drawn: cannot run gnuplot: %s (Debian's package is gnuplot-nox)", file, cause)
    return false
  end
  program:feed(table.concat(self))
  local ok, picture, complaints = program:wait()
  if not ok or picture == "" then
    check.fail("cannot draw %s: gnuplot failed: %s", file, complaints:match "([^\n]*%S)%s*$" or "it gave no reason")
  end
  files.write(file, picture)
  return true
end

return Script
