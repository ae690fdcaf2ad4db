-- Turns the regions of a layout into shapes.
local fq = require "floquet"
local keyhole = require "floquet.io.layout.plane.keyhole"
local loop = require "floquet.io.layout.plane.loop"
local neighbours = require "floquet.io.layout.plane.neighbours"
local overlay = require "floquet.io.layout.plane.overlay"
local region = require "floquet.io.layout.plane.region"

-- A hatch's boundary and the outline that it was made from agree to this part of their size.
local SAME = 1e-3

---Outlines become regions with holes. Those that only bound a filled region are dropped.
---@param regions PlaneRegion[]
---@return PlaneRegion[]
local function nest_outlines(regions)
  local filled, loops, boxes, is_boundary, outlines = {}, {}, {}, {}, {}
  for _, found in ipairs(regions) do filled[#filled + 1] = not found.is_outline and found or nil end
  if #filled == #regions then return regions end
  for _, found in ipairs(filled) do table.move(found, 1, #found, #loops + 1, loops) end
  local count = #loops
  for _, found in ipairs(regions) do table.move(found, 1, found.is_outline and #found or 0, #loops + 1, loops) end
  for i, curve in ipairs(count > 0 and loops or {}) do boxes[i] = loop.bounds(curve) end
  neighbours(boxes, 0, function(i, j)
    if i > count or j <= count then return end
    local area, is_same = loop.area(loops[i]), true
    for k = 1, 4 do is_same = is_same and math.abs(boxes[i][k] - boxes[j][k]) <= SAME * math.sqrt(area) end
    is_boundary[j] = is_boundary[j] or is_same and math.abs(loop.area(loops[j]) - area) <= SAME * area
  end)
  for j = count + 1, #loops do outlines[#outlines + 1] = not is_boundary[j] and loops[j] or nil end
  local nested = region.nest(outlines)
  return table.move(nested, 1, #nested, #filled + 1, filled)
end

---@param regions PlaneRegion[]
---@param grid number
---@return PlaneRegion[]
local function merge(regions, grid)
  local merged = {}
  for _, cluster in ipairs(region.clusters(regions)) do
    local sets = {}
    for k, i in ipairs(#cluster > 1 and cluster or {}) do sets[k] = region.rings(regions[i]) end
    local united = #cluster > 1 and region.combine(sets, overlay.any, grid) or { regions[cluster[1]] }
    table.move(united, 1, #united, #merged + 1, merged)
  end
  return merged
end

---@param curve Loop
---@param material fq.material
---@param name? string
---@return fq.shape
local function shape_of(curve, material, name)
  local options = { material = material, name = name, center = { curve.x, curve.y } }
  if curve.kind == "polygon" then
    local box = loop.bounds(curve)
    options.center = { (box[1] + box[3]) / 2, (box[2] + box[4]) / 2 }
    options.vertices = loop.map_points(curve.points, { 1, 0, 0, 1, -options.center[1], -options.center[2] })
    return fq.polygon(options)
  elseif loop.is_circle(curve) then
    options.radius = curve.width / 2
    return fq.circle(options)
  end
  options.size, options.fillet = { curve.width, curve.height }, curve.fillet
  options.rotation = curve.angle ~= 0 and curve.angle or nil
  return curve.kind == "block" and fq.block(options) or fq.ellipse(options)
end

---The regions whose holes can be shapes of their own. From the largest down, none then erases a part of another.
---@param regions PlaneRegion[]
---@return PlaneRegion[]
local function with_free_holes(regions)
  local holed, free, areas, places = {}, {}, {}, {}
  for _, found in ipairs(regions) do holed[#holed + 1] = #found > 1 and found or nil end
  for _, cluster in ipairs(region.clusters(holed)) do free[#free + 1] = #cluster == 1 and holed[cluster[1]] or nil end
  for i, found in ipairs(free) do areas[found], places[found] = loop.area(found[1]), i end
  table.sort(free, function(p, q) return areas[p] > areas[q] or areas[p] == areas[q] and places[p] < places[q] end)
  return free
end

---@param regions PlaneRegion[] In metres.
---@param grid number What their vertices were rounded to.
---@param options LoadLayoutOptions
---@return fq.shape[]
return function(regions, grid, options)
  regions = nest_outlines(regions)
  if options.merge then regions = merge(regions, grid) end
  local shapes, is_done = {}, {}
  for _, found in ipairs(options.background and with_free_holes(regions) or {}) do
    shapes[#shapes + 1], is_done[found] = shape_of(found[1], options.material, options.name), true
    for i = 2, #found do shapes[#shapes + 1] = shape_of(found[i], options.background) end
  end
  for _, found in ipairs(regions) do
    if not is_done[found] then
      local curve = #found == 1 and found[1] or { kind = "polygon", points = keyhole(region.rings(found)) }
      shapes[#shapes + 1] = shape_of(curve, options.material, options.name)
    end
  end
  return shapes
end
