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
  local characters, high = {}, nil
  for position = 1, #bytes, 2 do
    local unit = string.unpack(order .. "I2", bytes, position)
    if (high ~= nil) ~= (unit & 0xFC00 == 0xDC00) or unit == 0 then return nil end
    if unit & 0xFC00 == 0xD800 then
      high = unit
    else
      characters[#characters + 1] = utf8.char(high and 0x10000 + ((high & 0x3FF) << 10 | unit & 0x3FF) or unit)
      high = nil
    end
  end
  return not high and table.concat(characters) or nil
end

return utf16
