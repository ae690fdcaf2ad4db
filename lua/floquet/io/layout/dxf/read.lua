-- Reads the model space and the blocks of a DXF file, seen along z.
local check = require "floquet.base.check"
local curves = require "floquet.io.layout.dxf.curves"
local files = require "floquet.io.files"
local groups = require "floquet.io.layout.dxf.groups"
local hatch = require "floquet.io.layout.dxf.hatch"
local loop = require "floquet.io.layout.plane.loop"
local recognize = require "floquet.io.layout.plane.recognize"
local region = require "floquet.io.layout.plane.region"
local stroke = require "floquet.io.layout.plane.stroke"
local UNITS = require "floquet.io.layout.dxf.units"

local CLOSED, SPATIAL, MESH, SPLINE_FRAME, EXTERNAL = 1, 8, 16 | 64, 16, 4
local MIRROR = { -1, 0, 0, 1, 0, 0 }

---@class DxfFigure One of the first four.
---@field piece? number[][] A curve that may join others.
---@field outline? Loop
---@field fill? fun(): PlaneRegion[]
---@field unread? string
---@field is_global? boolean It is in the drawing's coordinates, not in those of its own plane.

---@param entity DxfEntity
---@return number
local function radius_of(entity)
  local radius = entity.first[40] or 0
  return radius >= 0 and radius or groups.fault(entity, "has the radius %g", radius)
end

---@param entity DxfEntity
---@param vertices number[][]
---@param widths number[] At both ends of each side.
---@return DxfFigure
local function polyline(entity, vertices, widths)
  local is_closed, width = groups.integer(entity, 70) & CLOSED ~= 0, widths[1] or 0
  for i = 2, 2 * (is_closed and #vertices or #vertices - 1) do
    if widths[i] ~= width then return { unread = entity.type .. " of varying width" } end
  end
  local points = curves.polyline(vertices, is_closed)
  if width > 0 then return { fill = function() return stroke(points, width, { is_closed = is_closed }) end } end
  return { piece = points }
end

---@type table<string, fun(entity: DxfEntity): DxfFigure>
local FIGURES = {
  LINE = function(entity)
    return { piece = { groups.point(entity, 10), groups.point(entity, 11) }, is_global = true }
  end,
  HATCH = function(entity) return { fill = function() return hatch(entity) end } end,
  CIRCLE = function(entity)
    local center, diameter = groups.point(entity, 10), 2 * radius_of(entity)
    if diameter == 0 then return { unread = "CIRCLE of no radius" } end
    return { outline = loop.form("ellipse", center[1], center[2], diameter, diameter, 0) }
  end,
  ARC = function(entity)
    local radius, from, to = radius_of(entity), math.rad(entity.first[50] or 0), math.rad(entity.first[51] or 0)
    return { piece = loop.add_arc({}, groups.point(entity, 10), { radius, 0 }, { 0, radius }, from,
      curves.sweep(from, to)) }
  end,
  ELLIPSE = function(entity)
    local center, u, ratio = groups.point(entity, 10), groups.point(entity, 11), entity.first[40] or 1
    local from, major = entity.first[41] or 0, 2 * math.sqrt(u[1] ^ 2 + u[2] ^ 2)
    local sweep = curves.sweep(from, entity.first[42] or 0)
    if major * ratio <= 0 then groups.fault(entity, "has an axis of no length") end
    if sweep == 2 * math.pi then
      return { is_global = true,
        outline = loop.form("ellipse", center[1], center[2], major, major * ratio, math.atan(u[2], u[1])) }
    end
    if (entity.first[230] or 1) < 0 then ratio = -ratio end
    return { piece = loop.add_arc({}, center, u, { -ratio * u[2], ratio * u[1] }, from, sweep), is_global = true }
  end,
  SPLINE = function(entity)
    if not entity.first[10] then return { unread = "SPLINE without control points" } end
    return { is_global = true, piece = curves.spline(entity, entity.first[71] or 3, curves.vertices(entity),
      curves.values(entity, 40), curves.values(entity, 41)) }
  end,
  LWPOLYLINE = function(entity)
    local vertices, widths, count = curves.vertices(entity), {}, 0
    if #vertices ~= (entity.first[90] or #vertices) then
      groups.fault(entity, "has %d of its %g vertices", #vertices, entity.first[90])
    end
    for i, code in ipairs(entity.codes) do
      if code == 10 then
        count = count + 2
        widths[count - 1], widths[count] = entity.first[43] or 0, entity.first[43] or 0
      elseif (code == 40 or code == 41) and entity.values[i] > 0 then
        widths[count + code - 41] = entity.values[i]
      end
    end
    return polyline(entity, vertices, widths)
  end,
  POLYLINE = function(entity)
    local flags, vertices, widths = groups.integer(entity, 70), {}, {}
    if flags & MESH ~= 0 then return { unread = "POLYLINE mesh" } end
    for _, vertex in ipairs(entity.vertices) do
      if groups.integer(vertex, 70) & SPLINE_FRAME == 0 then
        vertices[#vertices + 1] = groups.point(vertex, 10)
        vertices[#vertices][3] = vertex.first[42]
        for code = 40, 41 do widths[#widths + 1] = vertex.first[code] or entity.first[code] or 0 end
      end
    end
    local figure = polyline(entity, vertices, widths)
    figure.is_global = flags & SPATIAL ~= 0
    return figure
  end,
  SOLID = function(entity)
    local corners = {}
    for i, code in ipairs { 10, 11, entity.first[13] and 13 or 12, 12 } do corners[i] = groups.point(entity, code) end
    return { fill = function() return { loop.polygon(corners) and { recognize(loop.polygon(corners), 0) } } end }
  end,
}
FIGURES.TRACE = FIGURES.SOLID

---@param entity DxfEntity
---@return integer? facing 1 if its plane faces +z; −1 if it faces −z, which reverses its x. Nil if it is tilted.
local function facing(entity)
  local x, y, z = entity.first[210] or 0, entity.first[220] or 0, entity.first[230] or 1
  return math.abs(x) + math.abs(y) < 1e-6 * math.abs(z) and (z > 0 and 1 or -1) or nil
end

---Names are in UTF-8 since 2007. Before, they were in a code page, with \U+XXXX for what that lacks.
---@param name string
---@return string
local function decode_name(name)
  if not utf8.len(name) then name = name:gsub("[\128-\255]", function(byte) return utf8.char(byte:byte()) end) end
  return files.printable((name:gsub("\\U%+(%x%x%x%x)", function(code) return utf8.char(tonumber(code, 16)) end)))
end

---@param entity DxfEntity
---@return string? layer Nil for the layer 0, which in a block stands for that of the INSERT.
local function layer_of(entity) return (entity.first[8] or "0") ~= "0" and decode_name(entity.first[8]) or nil end

---@param entity DxfEntity
---@param blocks table<string, DxfEntity> By their names in capitals.
---@return LayoutReference
local function reference_of(entity, blocks)
  local first, at, flip = entity.first, groups.point(entity, 10), facing(entity)
  local name = first[2] or groups.fault(entity, "names no block")
  local block = blocks[name:upper()] and blocks[name:upper()].first or { [2] = name }
  local c, s = math.cos(math.rad(first[50] or 0)), math.sin(math.rad(first[50] or 0))
  local sx, sy, across, up, x, y = first[41] or 1, first[42] or 1, first[44] or 0, first[45] or 0, block[10] or 0,
    block[20] or 0
  if sx * sy == 0 then groups.fault(entity, "has a scale of 0") end
  return {
    name = decode_name(block[2]), layer = layer_of(entity),
    columns = math.max(groups.integer(entity, 70), 1), rows = math.max(groups.integer(entity, 71), 1),
    steps = { flip * c * across, s * across, -flip * s * up, c * up },
    map = { flip * c * sx, -flip * s * sy, s * sx, c * sy, flip * (at[1] - c * sx * x + s * sy * y),
      at[2] - s * sx * x - c * sy * y },
  }
end

---@param entity DxfEntity
---@return DxfFigure figure In the drawing's coordinates.
local function figure_of(entity)
  if not FIGURES[entity.type] and entity.type ~= "INSERT" then return { unread = decode_name(entity.type) } end
  if not facing(entity) and entity.type ~= "LINE" then return { unread = entity.type .. " out of the xy plane" } end
  local figure = FIGURES[entity.type](entity)
  if figure.is_global or facing(entity) == 1 then return figure end
  return {
    unread = figure.unread, piece = figure.piece and loop.map_points(figure.piece, MIRROR),
    outline = figure.outline and loop.map(figure.outline, MIRROR),
    fill = figure.fill and function()
      local regions = figure.fill()
      for _, found in ipairs(regions) do
        for i, curve in ipairs(found) do found[i] = loop.map(curve, MIRROR) end
      end
      return regions
    end,
  }
end

---@param elements LayoutElement[]
---@param layer? string
---@param pieces number[][][]
local function add_joined(elements, layer, pieces)
  local loops, has_open, has_branches = curves.join(pieces)
  for _, curve in ipairs(loops) do
    elements[#elements + 1] = { layer = layer, is_outline = true,
      regions = function() return region.fill(curve.points, 0) end }
  end
  elements[#elements + 1] = has_open and { layer = layer, unread = "curves that do not close" } or nil
  elements[#elements + 1] = has_branches and { layer = layer, unread = "the branching of curves" } or nil
end

---@param name string
---@param entities DxfEntity[]
---@param blocks table<string, DxfEntity>
---@return LayoutCell
local function cell_of(name, entities, blocks)
  local elements, references, pieces, layers = {}, {}, {}, {}
  for _, entity in ipairs(entities) do
    local layer = layer_of(entity)
    if entity.type == "INSERT" and facing(entity) then
      references[#references + 1] = reference_of(entity, blocks)
    else
      local figure, key = figure_of(entity), layer or "0"
      if not figure.piece then
        elements[#elements + 1] = { layer = layer, unread = figure.unread, is_outline = figure.outline ~= nil,
          regions = figure.fill or figure.outline and function() return { { figure.outline } } end }
      elseif #figure.piece > 0 then
        if not pieces[key] then pieces[key], layers[#layers + 1] = {}, key end
        table.insert(pieces[key], figure.piece)
      end
    end
  end
  for _, key in ipairs(layers) do add_joined(elements, key ~= "0" and key or nil, pieces[key]) end
  return { name = name, elements = elements, references = references }
end

---@param header DxfEntity
---@return number?
local function unit_of(header)
  for i, value in ipairs(header.values) do
    if value == "$INSUNITS" then return UNITS[header.values[i + 1]] end
  end
end

---@param text string From `groups.decode`.
---@param file string
---@return Drawing
return function(text, file)
  local drawing, model, blocks, contents = { file = file, cells = {}, grid = 0 }, {}, {}, {}
  local list, owner
  for _, entity in ipairs(groups.entities(text, file)) do
    local type, name = entity.type, entity.first[2]
    if type == "SECTION" or type == "ENDSEC" or type == "ENDBLK" then
      list = name == "ENTITIES" and model or nil
      if name == "HEADER" then drawing.unit = unit_of(entity) end
    elseif type == "BLOCK" then
      list = { groups.integer(entity, 70) & EXTERNAL ~= 0 and { type = "external reference", first = {} } or nil }
      blocks[(name or groups.fault(entity, "has no name")):upper()] = entity
      contents[#contents + 1] = { name = decode_name(name), entities = list }
    elseif type == "VERTEX" and owner then
      table.insert(owner.vertices, entity)
    elseif list and type ~= "SEQEND" then
      entity.vertices = type == "POLYLINE" and {} or nil
      -- Paper space holds the frames and titles of printed sheets.
      list[#list + 1] = entity.first[67] ~= 1 and entity or nil
    end
    if type ~= "VERTEX" then owner = entity.vertices and entity end
  end
  for _, block in ipairs(contents) do
    if drawing.cells[block.name] then check.fail("%s defines the block %q twice", file, block.name) end
    drawing.cells[block.name] = cell_of(block.name, block.entities, blocks)
  end
  drawing.top = cell_of("the model space", model, blocks)
  return drawing
end
