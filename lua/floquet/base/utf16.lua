-- Text that Windows programs have saved as UTF-16.
local utf16 = {}

---@param bytes string
---@return string? order "<" or ">" if the text is UTF-16, by its byte order mark or by its first character.
local function byte_order(bytes)
  if bytes:find "^\xFF\xFE" or bytes:find "^[^%z]%z" then return "<" end
  if bytes:find "^\xFE\xFF" or bytes:find "^%z[^%z]" then return ">" end
end

---Turns UTF-16 into UTF-8, and leaves any other text as it is.
---@param bytes string
---@return string? text Nil for damaged UTF-16.
function utf16.decode(bytes)
  local order = byte_order(bytes)
  if not order then return bytes end
  if #bytes % 2 ~= 0 then return nil end
  -- Each distinct unit is converted once. A surrogate becomes three bytes that start with ED, and then finds its pair.
  local characters = setmetatable({}, { __index = function(known, unit)
    known[unit] = utf8.char((string.unpack(order .. "I2", unit)))
    return known[unit]
  end })
  local text = bytes:gsub("..", characters)
  if text:find("\xED", 1, true) then
    text = text:gsub("\xED[\xA0-\xAF].\xED[\xB0-\xBF].", function(pair)
      local high, low = utf8.codepoint(pair, 1, -1, true)
      return utf8.char(0x10000 + ((high & 0x3FF) << 10 | low & 0x3FF))
    end)
  end
  return utf8.len(text) and not text:find("\0", 1, true) and text or nil
end

return utf16
