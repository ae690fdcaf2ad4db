-- Splits a DXF text into entities: lists of groups, each a line with a code and a line with a value.
local check = require "floquet.base.check"
local utf16 = require "floquet.base.utf16"

local groups = {}

---@class DxfEntity
---@field type string
---@field file string
---@field line integer
---@field codes integer[]
---@field values (string|number)[]
---@field first table<integer, string|number> The first value of each code.
---@field vertices? DxfEntity[]

-- Far beyond any drawing, and small enough that products of coordinates stay finite.
local LARGEST = 1e30

---@param code integer
---@return boolean
local function is_numeric(code) return code >= 10 and code <= 99 or code >= 210 and code <= 239 end

---@param entity DxfEntity
---@param format string
---@param ... any
function groups.fault(entity, format, ...)
  check.fail("%s:%d: the %s %s", entity.file, entity.line, entity.type, format:format(...))
end

---A whole number, such as a count or a set of flags.
---@param entity DxfEntity
---@param code integer
---@param default? integer
---@return integer
function groups.integer(entity, code, default)
  return math.tointeger(entity.first[code] or default or 0)
    or groups.fault(entity, "needs a whole number in group %d", code)
end

---@param entity DxfEntity
---@param code integer Of x; that of y is 10 more.
---@return number[]
function groups.point(entity, code)
  if not (entity.first[code] and entity.first[code + 10]) then
    groups.fault(entity, "lacks group %d or %d", code, code + 10)
  end
  return { entity.first[code], entity.first[code + 10] }
end

---@param bytes string
---@return string? text With plain line ends. Nil unless it starts as DXF does.
function groups.decode(bytes)
  local text = utf16.decode(bytes)
  if not text then return nil end
  if text:find("\r", 1, true) then text = text:gsub("\r\r?\n", "\n"):gsub("\r", "\n") end
  text = text:gsub("^\u{FEFF}", "", 1)
  return (text:find "^%s*0[ \t]*\n%s*SECTION" or text:find "^%s*999[ \t]*\n") and text .. "\n" or nil
end

---@param text string
---@param file string
---@return DxfEntity[]
function groups.entities(text, file)
  local start = text:find "%S"
  local entities, entity, line = {}, nil, select(2, text:sub(1, start):gsub("\n", "")) - 1
  local position = start
  while true do
    local middle = text:find("\n", position, true)
    local last = middle and text:find("\n", middle + 1, true)
    if not last then break end
    local word, value = text:sub(position, middle - 1), text:sub(middle + 1, last - 1)
    local code = math.tointeger(tonumber(word))
    position, line = last + 1, line + 2
    if code and is_numeric(code) then
      local number = not value:find "[xX]" and tonumber(value)
      if not (number and math.abs(number + 0.0) < LARGEST) then
        if not text:find("%S", position) then break end
        check.fail("%s:%d: group %d needs a number, got %s", file, line + 1, code, check.describe(value))
      end
      value = number + 0.0
    elseif code then
      value = value:match "^%s*(.*%S)" or ""
    elseif text:find("%S", position) then
      check.fail("%s:%d: expected a group code, got %s", file, line, check.describe(word))
    end
    if code == 0 then
      if value:find "^EOF\26?$" then return entities end
      entity = { type = value, file = file, line = line + 1, codes = {}, values = {}, first = {} }
      entities[#entities + 1] = entity
    elseif entity and code and code < 999 then
      entity.codes[#entity.codes + 1], entity.values[#entity.codes + 1] = code, value
      entity.first[code] = entity.first[code] or value
    end
  end
  check.fail("%s is truncated: it ends before its EOF", file)
end

return groups
