-- The records of a GDSII stream: two bytes of length, one of type, one of data type, and big-endian data.
local records = {}

---The type and the data type, as one number.
records.CODES = {
  HEADER = 0x0002, BGNLIB = 0x0102, LIBNAME = 0x0206, UNITS = 0x0305, ENDLIB = 0x0400, BGNSTR = 0x0502,
  STRNAME = 0x0606, ENDSTR = 0x0700, BOUNDARY = 0x0800, PATH = 0x0900, SREF = 0x0A00, AREF = 0x0B00, TEXT = 0x0C00,
  LAYER = 0x0D02, DATATYPE = 0x0E02, WIDTH = 0x0F03, XY = 0x1003, ENDEL = 0x1100, SNAME = 0x1206, COLROW = 0x1302,
  NODE = 0x1500, TEXTTYPE = 0x1602, STRANS = 0x1A01, MAG = 0x1B05, ANGLE = 0x1C05, PATHTYPE = 0x2102,
  NODETYPE = 0x2A02, BOX = 0x2D00, BOXTYPE = 0x2E02, BGNEXTN = 0x3003, ENDEXTN = 0x3103,
}

---A real is a sign, seven bits of a power of 16 in excess 64, and a fraction of 56 bits.
---@param bytes string
---@param position? integer
---@return number
function records.read_real(bytes, position)
  local head, fraction = string.unpack(">BI7", bytes, position)
  return (head > 127 and -1 or 1) * fraction * 2.0 ^ (4 * ((head & 127) - 64) - 56)
end

---@param value number Above 0.
---@return string
function records.real(value)
  local exponent = 64
  while value >= 1 do value, exponent = value / 16, exponent + 1 end
  while value < 1 / 16 do value, exponent = value * 16, exponent - 1 end
  return string.pack(">BI7", exponent, math.floor(value * 2.0 ^ 56))
end

---@param name string
---@param data? string
---@return string
function records.record(name, data)
  data = data or ""
  return string.pack(">I2I2", 4 + #data + #data % 2, records.CODES[name]) .. data .. ("\0"):rep(#data % 2)
end

return records
