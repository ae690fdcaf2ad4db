-- Reads a text file, however it was saved, as UTF-8 with plain line ends, spaces and minus signs.
local check = require "floquet.base.check"
local utf16 = require "floquet.base.utf16"

local text = {}

local LARGEST_FILE = 8 << 20

---@param bytes string
---@param path string
---@return string
local function decode(bytes, path)
  if bytes:find "^PK\3\4" or bytes:find "^\xD0\xCF\x11\xE0" then
    check.fail("%s is a workbook or an archive; save the table as CSV", path)
  end
  local decoded = utf16.decode(bytes)
  if not decoded or decoded:find "%z" then check.fail("%s is not text in UTF-8 or UTF-16", path) end
  if not utf8.len(decoded) then
    -- A legacy code page. Only the micro and ångström signs matter, and Latin-1 has them where most others do.
    decoded = bytes:gsub("^\u{FEFF}", ""):gsub("[\x80-\xFF]", function(byte) return utf8.char(byte:byte()) end)
  end
  return decoded
end

local PLAIN = {
  ["\u{FEFF}"] = "", ["\u{200B}"] = "", ["\u{A0}"] = " ", ["\u{202F}"] = " ", ["\u{2009}"] = " ", ["\u{3000}"] = " ",
  ["\u{2212}"] = "-", ["\u{2013}"] = "-", ["\u{FF08}"] = "(", ["\u{FF09}"] = ")",
}

---@param path string
---@return string
function text.read(path)
  local file <close>, problem = io.open(path, "rb")
  if not file then check.fail("cannot open %s", problem) end
  local bytes, cause = file:read(LARGEST_FILE + 1)
  if cause then check.fail("cannot read %s: %s", path, cause) end
  if not bytes then check.fail("%s is empty", path) end
  if #bytes > LARGEST_FILE then check.fail("%s is larger than the limit of %d MiB", path, LARGEST_FILE >> 20) end
  return (decode(bytes, path):gsub("[\xC2-\xF4][\x80-\xBF]*", PLAIN):gsub("\r\r?\n", "\n"):gsub("[\r\26]", "\n"))
end

---A finite decimal number; not the hexadecimal that `tonumber` also takes.
---@param word string
---@return number?
function text.number(word)
  local value = not word:find "[^%d.eE+-]" and tonumber(word)
  return value and math.abs(value + 0.0) < math.huge and value + 0.0 or nil
end

return text
