-- Reads a text file, however it was saved, as UTF-8 with plain line ends, spaces and minus signs.
local check = require "floquet.base.check"
local utf16 = require "floquet.base.utf16"

local text = {}

local LARGEST_FILE, MOST_LINES = 8 << 20, 500000

-- A legacy code page is read as Windows-1252. Only the micro and ångström signs and the dashes matter, and most others
-- have them in the same places. Bytes that would be control characters, which YAML forbids, stand for nothing known.
local LEGACY = { ["\x96"] = "-", ["\x97"] = "-", ["\x92"] = "'", ["\x94"] = "''", ["\x89"] = "‰" }
for byte = 0x80, 0xFF do
  LEGACY[string.char(byte)] = LEGACY[string.char(byte)] or byte < 0xA0 and "?" or utf8.char(byte)
end

---@param bytes string
---@param path string
---@return string
local function decode(bytes, path)
  if bytes:find "^MATLAB %d" then check.fail("%s is a binary MATLAB file; save the table as CSV", path) end
  if bytes:find "^PK\3\4" or bytes:find "^\xD0\xCF\x11\xE0" then
    check.fail("%s is a workbook or an archive; save the table as CSV", path)
  end
  local decoded = utf16.decode(bytes)
  if not decoded or decoded:find("\0", 1, true) then check.fail("%s is not text in UTF-8 or UTF-16", path) end
  if not utf8.len(decoded) then
    decoded = bytes:gsub("^\u{FEFF}", ""):gsub("[\x80-\xFF]", LEGACY)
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
  local content = decode(bytes, path)
  if utf8.len(content) ~= #content then content = content:gsub("[\xC2\xE2\xE3\xEF][\x80-\xBF]*", PLAIN) end
  if content:find("\r", 1, true) then content = content:gsub("\r\r?\n", "\n"):gsub("\r", "\n") end
  if content:find("\26", 1, true) then content = content:gsub("\26", "\n") end
  local position = 0
  for _ = 0, MOST_LINES do
    position = content:find("\n", position + 1, true)
    if not position then return content end
  end
  check.fail("%s has more than the limit of %d lines", path, MOST_LINES)
end

---A finite decimal number, with Fortran's D for an exponent too; not the hexadecimal that `tonumber` also takes.
---@param word string
---@return number?
function text.number(word)
  local value = not word:find "[^%d.eEdD+-]" and (tonumber(word) or tonumber((word:gsub("[dD]", "e"))))
  return value and math.abs(value + 0.0) < math.huge and value + 0.0 or nil
end

return text
