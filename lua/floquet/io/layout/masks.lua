-- What a list of shapes leaves of each material, seen along z.
local check = require "floquet.base.check"
local loop = require "floquet.io.layout.plane.loop"
local region = require "floquet.io.layout.plane.region"

local masks = {}

---@class Mask One material between two heights.
---@field material string From `describe`.
---@field low number
---@field high number
---@field regions PlaneRegion[] They do not overlap.
---@field layer? string

---Gives a shape's regions, and its least and greatest z.
---@alias Footprint fun(shape: fq.shape, name: string): PlaneRegion[], number, number

local ROUNDING = 1e-9
-- Deep enough for the poles of a material, and the rows of a tensor.
local MATERIAL_DEPTH = 3

---@type Footprint
local function solid_footprint(shape, name)
  local solid, across, up = shape:solid(), {}, nil
  for i, axis in ipairs(solid.axes) do
    if math.abs(axis[3]) > 1 - ROUNDING then up = i else across[#across + 1] = i end
  end
  if up ~= 3 and not (up and shape.kind == "block" and solid.fillet == 0) then
    check.fail("%s does not stand along z, so it has no one outline", name)
  end
  local u, v, x, y = solid.axes[across[1]], solid.axes[across[2]], solid.center[1] or 0, solid.center[2] or 0
  local width, height, z = 2 * solid.half[across[1]], 2 * solid.half[across[2]], solid.center[3] or 0
  local outline
  if solid.vertices then
    local points = loop.map_points(solid.vertices, { u[1], v[1], u[2], v[2], x, y })
    return region.fill(points, nil, true), z - solid.half[3], z + solid.half[3]
  elseif math.min(width, height) == 0 then
    check.fail("%s has no area, seen along z", name)
  elseif math.max(width, height) < math.huge then
    outline = loop.form(solid.round > 0 and "ellipse" or "block", x, y, width, height, math.atan(u[2], u[1]),
      solid.fillet)
  elseif width ~= height then
    check.fail("%s has no end; give it the length that it has on the mask", name)
  end
  return { outline and { outline } }, z - solid.half[up], z + solid.half[up]
end

---By the kind of shape. One that is known by its contours gives `region.nest` of them.
---@type table<string, Footprint>
masks.footprints = {
  block = solid_footprint, circle = solid_footprint, ellipse = solid_footprint, cylinder = solid_footprint,
  polygon = solid_footprint, prism = solid_footprint,
  ellipsoid = function(shape, name)
    if #(shape.size or shape.radii) > 2 then check.fail("%s is not extruded, so it has no one outline", name) end
    return solid_footprint(shape, name)
  end,
}

---@param later Mask
---@param earlier Mask
---@return boolean
local function covers(later, earlier)
  local slack = earlier.high < math.huge and ROUNDING * (math.abs(earlier.low) + math.abs(earlier.high)) or 0
  return later.low <= earlier.low + slack and later.high >= earlier.high - slack
end

---@param value any
---@param depth integer Below this, tables differ unless they are the same one.
---@return string key Equal for materials that were made alike.
local function describe(value, depth)
  if type(value) == "number" then return ("%a"):format(value) end
  if type(value) == "userdata" or type(value) == "table" and depth == 0 then return ("%p"):format(value) end
  if type(value) ~= "table" then return tostring(value) end
  local parts = {}
  for key, item in next, value do parts[#parts + 1] = tostring(key) .. "=" .. describe(item, depth - 1) end
  table.sort(parts)
  return "{" .. table.concat(parts, ",") .. "}"
end

---@param shapes fq.shape[]
---@return Mask[] all Still empty.
---@return PlaneRegion[] regions
---@return Mask[] owners For each region.
local function trace(shapes)
  local all, by_material, regions, owners, keys = {}, {}, {}, {}, {}
  for i, shape in ipairs(shapes) do
    local name = ("fq.save_layout: shapes[%d] (fq.%s)"):format(i, shape.kind)
    local footprint = masks.footprints[shape.kind] or check.fail("%s has no outline that a layout can hold", name)
    local found, low, high = footprint(shape, name)
    local key = keys[shape.material] or describe(shape.material, MATERIAL_DEPTH)
    local own, mask = by_material[key] or {}, { material = key, low = low, high = high }
    keys[shape.material] = key
    for _, other in ipairs(own) do mask = covers(other, mask) and covers(mask, other) and other or mask end
    if not mask.regions then
      by_material[key], mask.regions, own[#own + 1], all[#all + 1] = own, {}, mask, mask
    end
    for _, each in ipairs(found) do regions[#regions + 1], owners[#regions + 1] = each, mask end
  end
  return all, regions, owners
end

---A plate with holes or inlays needs no overlay, which is slow for thousands of them.
---@param cluster integer[]
---@param regions PlaneRegion[]
---@param owners Mask[]
---@param background string
---@return boolean is_done
local function perforate(cluster, regions, owners, background)
  local plate, mask, inner = regions[cluster[1]], owners[cluster[1]], {}
  for k = 2, #cluster do
    if owners[cluster[k]] == mask then return false end
    inner[k - 1] = regions[cluster[k]]
  end
  if not region.are_islands(plate, inner) then return false end
  for k, found in ipairs(inner) do
    local owner = owners[cluster[k + 1]]
    plate[k + 1] = found[1]
    if owner.material ~= background then table.insert(owner.regions, found) end
  end
  table.insert(mask.regions, plate)
  return true
end

---Shares out regions that overlap: later ones cover earlier ones.
---@param cluster integer[]
---@param regions PlaneRegion[]
---@param owners Mask[]
---@param background string
local function resolve(cluster, regions, owners, background)
  local sets, is_done, has_solid = {}, {}, false
  for k, i in ipairs(cluster) do
    sets[k], has_solid = region.rings(regions[i]), has_solid or owners[i].material ~= background
  end
  for _, i in ipairs(cluster) do
    local mask = owners[i]
    -- The background is drawn only if it comes first: it is then a hole in the layer's own material.
    if not is_done[mask] and (mask.material ~= background or not has_solid or i == cluster[1]) then
      local found = region.combine(sets, function(windings)
        local top = 0
        for k in pairs(windings) do top = k > top and covers(owners[cluster[k]], mask) and k or top end
        return owners[cluster[top]] == mask
      end, 0)
      table.move(found, 1, #found, #mask.regions + 1, mask.regions)
      is_done[mask] = true
    end
  end
end

---@param shapes fq.shape[]
---@param background fq.material
---@return Mask[] masks In the order of their first shapes.
function masks.of(shapes, background)
  local all, regions, owners = trace(shapes)
  local clear = describe(background, MATERIAL_DEPTH)
  for _, cluster in ipairs(region.clusters(regions, function(i, j) return covers(owners[j], owners[i]) end)) do
    if #cluster == 1 then
      table.insert(owners[cluster[1]].regions, regions[cluster[1]])
    elseif not perforate(cluster, regions, owners, clear) then
      resolve(cluster, regions, owners, clear)
    end
  end
  local drawn = {}
  for _, mask in ipairs(all) do drawn[#drawn + 1] = #mask.regions > 0 and mask or nil end
  return drawn
end

return masks
