-- Small layout files from their records, and a test of what lies at a point that is independent of the product's.
local records = require "floquet.io.layout.gdsii.records"

local layouts = {}

local record = records.record

local function holds(shape, x, y)
  local center, angle = shape.center or { 0, 0 }, shape.rotation and shape.rotation.angle or 0
  x, y = x - center[1], y - center[2]
  x, y = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
  if shape.radius then return x * x + y * y < shape.radius ^ 2 end
  if shape.vertices then
    local turned = 0
    for i, a in ipairs(shape.vertices) do
      local b = shape.vertices[i % #shape.vertices + 1]
      local ax, ay, bx, by = a[1] - x, a[2] - y, b[1] - x, b[2] - y
      turned = turned + math.atan(ax * by - ay * bx, ax * bx + ay * by)
    end
    return math.floor(turned / (2 * math.pi) + 0.5) % 2 == 1
  end
  local a, b, r = shape.size[1] / 2, shape.size[2] / 2, shape.fillet or 0
  if shape.kind ~= "block" then return (x / a) ^ 2 + (y / b) ^ 2 < 1 end
  return math.max(math.abs(x) - a + r, 0) ^ 2 + math.max(math.abs(y) - b + r, 0) ^ 2 <= r * r
end

function layouts.material_at(shapes, x, y)
  for i = #shapes, 1, -1 do
    if holds(shapes[i], x, y) then return shapes[i].material end
  end
end

function layouts.xy(...) return record("XY", string.pack(">" .. ("i4"):rep(select("#", ...)), ...)) end

-- An element on the layer 1.
function layouts.element(kind, ...)
  return record(kind) .. record("LAYER", "\0\1") .. table.concat { ... } .. record "ENDEL"
end

function layouts.array(name, count)
  return record "AREF" .. record("SNAME", name) .. record("COLROW", string.pack(">I2I2", count, count))
    .. layouts.xy(0, 0, 200 * count, 0, 0, 200 * count) .. record "ENDEL"
end

layouts.square = layouts.element("BOX", layouts.xy(0, 0, 100, 0, 100, 100, 0, 100, 0, 0))

-- A stream in nanometres, from the elements of each cell by its name.
function layouts.gdsii(cells)
  local parts = { record("HEADER", "\2\88"), record("UNITS", records.real(1e-3) .. records.real(1e-9)) }
  for name, elements in pairs(cells) do
    parts[#parts + 1] = record("BGNSTR", ("\0"):rep(24)) .. record("STRNAME", name) .. elements .. record "ENDSTR"
  end
  return table.concat(parts) .. record "ENDLIB"
end

-- A drawing in millimetres, from codes and values that are parted by spaces.
function layouts.dxf(entities, blocks)
  return (("0 SECTION 2 HEADER 9 $INSUNITS 70 4 0 ENDSEC 0 SECTION 2 BLOCKS %s 0 ENDSEC 0 SECTION 2 ENTITIES %s "
    .. "0 ENDSEC 0 EOF "):format(blocks or "", entities):gsub("%s+", "\n"))
end

return layouts
