-- Reads a GDSII stream.
local check = require "floquet.base.check"
local records = require "floquet.io.layout.gdsii.records"
local region = require "floquet.io.layout.plane.region"
local stroke = require "floquet.io.layout.plane.stroke"

local unpack = string.unpack

local NAMES, LAST_TYPE = {}, 0x45
for name, code in pairs(records.CODES) do NAMES[code >> 8] = name end

local ELEMENTS = { BOUNDARY = true, PATH = true, SREF = true, AREF = true, TEXT = true, NODE = true, BOX = true }
local SIZES = {
  UNITS = 16, LAYER = 2, DATATYPE = 2, TEXTTYPE = 2, NODETYPE = 2, BOXTYPE = 2, WIDTH = 4, COLROW = 4, STRANS = 2,
  MAG = 8, ANGLE = 8, PATHTYPE = 2, BGNEXTN = 4, ENDEXTN = 4,
}
local MIRRORED, ABSOLUTE = 0x8000, 0x0006
local ROUND_ENDS, SQUARE_ENDS, GIVEN_ENDS = 1, 2, 4

---@alias GdsiiFields table<string, string> The data of an element's records, by name.
---@alias GdsiiFault fun(format: string, ...: any)

---@param data string
---@return number[][]
local function points_of(data)
  local points = {}
  for i = 1, #data // 8 do
    local x, y = unpack(">i4i4", data, 8 * i - 7)
    points[i] = { x + 0.0, y + 0.0 }
  end
  return points
end

---@param format string
---@param data? string
---@return integer
local function integer(format, data) return data and unpack(format, data) or 0 end

---@param kind string
---@param fields GdsiiFields
---@param fault GdsiiFault
---@return LayoutElement
local function element_of(kind, fields, fault)
  if not fields.LAYER then fault("a %s has no LAYER", kind) end
  local element = { layer = ("%d/%d"):format(integer(">I2", fields.LAYER),
    integer(">I2", fields.DATATYPE or fields.BOXTYPE or fields.TEXTTYPE or fields.NODETYPE)) }
  local width, style = integer(">i4", fields.WIDTH), integer(">i2", fields.PATHTYPE)
  if kind == "TEXT" or kind == "NODE" then
    element.unread = kind
  elseif kind ~= "PATH" then
    if #fields.XY < 3 * 8 then fault("a %s has fewer than 3 points", kind) end
    element.regions = function() return region.fill(points_of(fields.XY), 1) end
  elseif width == 0 then
    element.unread = "PATH of no width"
  else
    if style < 0 or style == 3 or style > GIVEN_ENDS then fault("a PATH has the unknown type %d", style) end
    local ends = { is_round = style == ROUND_ENDS }
    if style == SQUARE_ENDS then ends.before, ends.after = math.abs(width) / 2, math.abs(width) / 2 end
    if style == GIVEN_ENDS then
      ends.before, ends.after = integer(">i4", fields.BGNEXTN), integer(">i4", fields.ENDEXTN)
    end
    element.regions = function() return stroke(points_of(fields.XY), math.abs(width), ends) end
    element.is_absolute = width < 0
  end
  return element
end

---A reference mirrors about x, then scales and turns. An array's points are its origin, and the origin moved by all its
---columns and by all its rows, in the frame of the cell that holds it.
---@param kind string
---@param fields GdsiiFields
---@param fault GdsiiFault
---@return LayoutReference
local function reference_of(kind, fields, fault)
  local points, flags = points_of(fields.XY), integer(">I2", fields.STRANS)
  local scale = fields.MAG and records.read_real(fields.MAG) or 1
  local angle = fields.ANGLE and math.rad(records.read_real(fields.ANGLE) % 360) or 0
  if not fields.SNAME then fault("an %s has no SNAME", kind) end
  if #points ~= (kind == "AREF" and 3 or 1) then fault("an %s has %d points", kind, #points) end
  if scale <= 0 then fault("an %s has the magnification %g", kind, scale) end
  local c, s, flip = scale * math.cos(angle), scale * math.sin(angle), flags & MIRRORED ~= 0 and -1 or 1
  local x, y, columns, rows, steps = points[1][1], points[1][2], 1, 1, { 0, 0, 0, 0 }
  if kind == "AREF" then
    columns, rows = unpack(">I2I2", fields.COLROW or "\0\0\0\0")
    if columns * rows == 0 then fault("an AREF has %d columns and %d rows", columns, rows) end
    steps = { (points[2][1] - x) / columns, (points[2][2] - y) / columns, (points[3][1] - x) / rows,
      (points[3][2] - y) / rows }
  end
  return { name = fields.SNAME:match "^[^\0]*", map = { c, -s * flip, s, c * flip, x, y }, columns = columns,
    rows = rows, steps = steps,
    caveat = flags & ABSOLUTE ~= 0 and "absolute angle or scale (taken as relative)" or nil }
end

---@param cell LayoutCell
---@param kind string
---@param fields GdsiiFields
---@param fault GdsiiFault
local function add_element(cell, kind, fields, fault)
  if not fields.XY or #fields.XY % 8 ~= 0 then fault("a %s has no whole XY record", kind) end
  if kind == "SREF" or kind == "AREF" then
    table.insert(cell.references, reference_of(kind, fields, fault))
    return
  end
  local element = element_of(kind, fields, fault)
  table.insert(cell.elements, element)
  if element.is_absolute then
    table.insert(cell.elements, { layer = element.layer, unread = "absolute width of a PATH (taken as relative)" })
  end
end

---@param bytes string
---@param file string
---@return Drawing
return function(bytes, file)
  local drawing, position = { file = file, cells = {}, grid = 1 }, 1
  local cell, kind, fields
  ---@type GdsiiFault
  local function fault(format, ...)
    check.fail("%s is damaged at byte %d: %s", file, position - 1, format:format(...))
  end
  while true do
    local length, type = 4, nil
    if position + 3 <= #bytes then length, type = unpack(">I2B", bytes, position) end
    if position + length - 1 > #bytes then check.fail("%s is truncated: it ends before its ENDLIB record", file) end
    if length < 4 or length % 2 == 1 then fault("a record has the length %d", length) end
    if type > LAST_TYPE then fault("a record has the unknown type %d", type) end
    local name, data = NAMES[type], bytes:sub(position + 4, position + length - 1)
    if SIZES[name] and #data ~= SIZES[name] then fault("a %s record has %d bytes", name, #data) end
    if kind and name == "ENDEL" then
      add_element(cell, kind, fields, fault)
      kind = nil
    elseif kind and (ELEMENTS[name] or name == "ENDSTR" or name == "ENDLIB") then
      fault("a %s has no ENDEL", kind)
    elseif kind and name then
      -- Long outlines run on through several XY records.
      fields[name] = name == "XY" and (fields.XY or "") .. data or data
    elseif cell and ELEMENTS[name] then
      kind, fields = name, {}
    elseif cell and name == "ENDSTR" then
      cell = nil
    elseif not cell and name == "STRNAME" then
      cell = { name = data:match "^[^\0]*", elements = {}, references = {} }
      if drawing.cells[cell.name] then fault("the cell %s is defined twice", check.describe(cell.name)) end
      drawing.cells[cell.name] = cell
    elseif not cell and name == "UNITS" then
      -- Twelve digits undo the conversion from base 16.
      drawing.unit = tonumber(("%.12g"):format(records.read_real(data, 9)))
    elseif not cell and name == "ENDLIB" then
      if (drawing.unit or 0) <= 0 then fault "there is no valid UNITS record" end
      return drawing
    elseif name and (cell or name ~= "HEADER" and name ~= "BGNLIB" and name ~= "LIBNAME" and name ~= "BGNSTR") then
      fault("a %s record is out of place", name)
    end
    position = position + length
  end
end
