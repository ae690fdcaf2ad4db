-- Text on pictures.
local canvases = require "floquet.core.canvas"
local files = require "floquet.io.files"
local log = require "floquet.base.log"

local text = {}

-- As Debian, Fedora, Arch and openSUSE place it.
local FONT_FOLDERS = { "truetype/dejavu", "dejavu-sans-fonts", "dejavu", "TTF", "truetype" }
local COLOR, LONGEST = 0x222222, 16384

local has_font = false
for _, folder in ipairs(FONT_FOLDERS) do
  has_font = has_font or canvases.use_font("/usr/share/fonts/" .. folder .. "/DejaVuSans.ttf")
end

---Draws one line from the left end of its baseline.
---@param canvas? userdata Without it, the text is only measured.
---@param line string
---@param size integer
---@param x? integer
---@param y? integer
---@return integer width
function text.draw(canvas, line, size, x, y)
  if not has_font and line ~= "" then
    log.warn "pictures have no text: the font DejaVu Sans is missing (Debian's package is fonts-dejavu-core)"
  end
  local width = 0
  for _, code in utf8.codes((files.printable(line):gsub("\n", " "))) do
    if width > LONGEST then break end
    width = width + canvases.character(canvas, code, (x or 0) + width, y or 0, size, COLOR)
  end
  return width
end

---@param line string
---@param size integer
---@return integer
function text.width(line, size) return text.draw(nil, line, size) end

return text
