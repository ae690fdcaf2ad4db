-- The area of a HATCH. The meaning of its groups depends on their order.
local curves = require "floquet.io.layout.dxf.curves"
local groups = require "floquet.io.layout.dxf.groups"
local loop = require "floquet.io.layout.plane.loop"
local recognize = require "floquet.io.layout.plane.recognize"
local region = require "floquet.io.layout.plane.region"

local POLYLINE_PATH, TEXT_BOX = 2, 8
local LINE, CIRCULAR, ELLIPTIC, SPLINE = 1, 2, 3, 4
local OUTERMOST, WHOLE = 1, 2

---The ranges of groups that start with a code.
---@param entity DxfEntity
---@param code integer
---@param from integer
---@param to integer
---@return integer[][]
local function split(entity, code, from, to)
  local ranges = {}
  for i = from, to do
    if entity.codes[i] == code then ranges[#ranges + 1] = { i, i } end
    if #ranges > 0 then ranges[#ranges][2] = i end
  end
  return ranges
end

---@param entity DxfEntity
---@param from integer
---@param to integer
---@return number[][]
local function edge_points(entity, from, to)
  ---@param code integer
  ---@return number
  local function value(code)
    return curves.values(entity, code, from, to)[1] or groups.fault(entity, "has an edge without group %d", code)
  end
  local kind = value(72)
  if kind == LINE then return { { value(10), value(20) }, { value(11), value(21) } } end
  if kind == SPLINE then
    return curves.spline(entity, value(94), curves.vertices(entity, from, to), curves.values(entity, 40, from, to),
      curves.values(entity, 42, from, to))
  end
  if kind ~= CIRCULAR and kind ~= ELLIPTIC then groups.fault(entity, "has an edge of the unknown type %g", kind) end
  -- The angles of a clockwise edge count clockwise. An ellipse's are true angles, not its parameter.
  local u = kind == CIRCULAR and { value(40), 0 } or { value(11), value(21) }
  local ratio, sense, ends = kind == CIRCULAR and 1 or value(40), value(73) == 0 and -1 or 1, {}
  for i, code in ipairs { 50, 51 } do
    ends[i] = math.atan(math.sin(math.rad(value(code))), ratio * math.cos(math.rad(value(code))))
  end
  return loop.add_arc({}, { value(10), value(20) }, u, { -sense * ratio * u[2], sense * ratio * u[1] }, ends[1],
    curves.sweep(ends[1], ends[2]))
end

---@param entity DxfEntity
---@return PlaneRegion[]
return function(entity)
  local loops, last, style = {}, #entity.codes, groups.integer(entity, 75)
  for i = last, 1, -1 do last = (entity.codes[i] == 75 or entity.codes[i] == 98) and i - 1 or last end
  for _, path in ipairs(split(entity, 92, 1, last)) do
    local flags, pieces = math.tointeger(entity.values[path[1]]) or 0, {}
    if flags & POLYLINE_PATH ~= 0 then
      pieces[1] = curves.polyline(curves.vertices(entity, path[1], path[2]), true)
    else
      for i, edge in ipairs(split(entity, 72, path[1], path[2])) do
        pieces[i] = edge_points(entity, edge[1], edge[2])
      end
    end
    for _, piece in ipairs(pieces) do
      if #piece == 0 then groups.fault(entity, "has an empty boundary") end
    end
    local found, has_open = curves.join(flags & TEXT_BOX == 0 and pieces or {})
    if has_open then groups.fault(entity, "has a boundary that does not close") end
    for _, curve in ipairs(found) do loops[#loops + 1] = recognize(curve, 0) end
  end
  local regions = region.nest(loops)
  if style ~= OUTERMOST and style ~= WHOLE then return regions end
  local outermost = {}
  for _, found in ipairs(regions) do
    local is_island = false
    for _, other in ipairs(regions) do
      is_island = is_island or #other > 1 and loop.area(other[1]) > loop.area(found[1])
        and loop.holds(other[1], loop.points(found[1])[1])
    end
    outermost[#outermost + 1] = not is_island and (style == WHOLE and { found[1] } or found) or nil
  end
  return outermost
end
