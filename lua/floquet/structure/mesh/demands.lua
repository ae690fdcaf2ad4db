-- What a structure asks of each axis over a band: the planes that want a node, and the largest units.
local log = require "floquet.base.log"
local outline = require "floquet.structure.mesh.outline"
local scales = require "floquet.structure.mesh.scales"
local vector = require "floquet.numeric.vector"

local demands = {}

---@class MeshPart : Outline
---@field index integer Its place in the geometry.
---@field scales MaterialScales
---@field is_sharp boolean Its edges are those of metal: its own, or those that it cuts.
---@field edge? number The unit at its edges, if it has any.

---@class Demands
---@field axes AxisDemand[]
---@field has_edges boolean
---@field has_sharp_edges boolean
---@field has_oblique_faces boolean

-- The least number of units in a patterned period: the first evanescent order is then resolved like a wave.
local UNITS_PER_PERIOD = 4
-- The units across a feature: a bar, a diameter, or the gap between two.
local UNITS_ACROSS, UNITS_ACROSS_CURVE, UNITS_ACROSS_GAP = 2, 3, 1.5
-- At an edge the field goes as r^(−1/2) beside metal and no worse than r^(−1/3) in a dielectric, and most of the error
-- arises there. These are the units at an edge, as parts of the usual unit.
local AT_SHARP_EDGE, AT_EDGE = 0.25, 0.75
-- The time step follows the smallest unit. A dielectric detail changes the answer in proportion to its size, so it gets
-- no unit below this part of the usual one. A gap in metal decides the answer however narrow it is.
local FINEST, FINEST_SHARP = 1 / 6, 1 / 100
-- By the number of axes: how much finer than a unit a pair of planes may make the mesh.
local CLOSEST = { 1 / 32, 1 / 8, 1 / 4 }
local RANKS = { vertex = 0, dielectric = 1, sharp = 2, sheet = 3 }
local ROUNDING, MOST_SEARCHED = 1e-7, 200

---@param part Outline
---@param other Outline
---@param skipped? integer An axis that is not looked at.
---@param slack number
---@return boolean
local function overlap(part, other, skipped, slack)
  for a, low in ipairs(part.low) do
    if a ~= skipped and (low > other.high[a] + slack or part.high[a] < other.low[a] - slack) then return false end
  end
  return true
end

---@param cell fq.cell
---@param band number[]
---@param axes AxisDemand[]
---@return MeshPart[] parts
---@return MaterialScales background
local function list_parts(cell, band, axes)
  local parts, known, sharp = {}, {}, {}
  ---@param material fq.material
  ---@param part? Outline
  ---@return MaterialScales
  local function scales_of(material, part)
    local region = { low = {}, high = {}, grid = cell.grid }
    for a, own in ipairs(known[material] and {} or axes) do
      local low, high = part and part.low[a] or -math.huge, part and part.high[a] or math.huge
      local is_cut = not own.is_periodic or high - low == math.huge
      region.low[a], region.high[a] = is_cut and math.max(low, own.low) or low, is_cut and math.min(high, own.high)
        or high
    end
    known[material] = known[material] or scales.of(material, band, region)
    return known[material]
  end
  local background = scales_of(cell.background)
  for index, shape in ipairs(cell.geometry) do
    if shape.material then
      local part = outline.of(shape, cell)
      part.index, part.scales = index, scales_of(shape.material, part)
      part.is_sharp = part.scales.is_sharp or background.is_sharp
      for _, metal in ipairs(part.is_sharp and {} or sharp) do
        -- Touching is not cutting, but for an aperture in a sheet.
        local is_aperture = math.min(table.unpack(part.solid.half)) == 0
        part.is_sharp = part.is_sharp or overlap(part, metal, nil, (is_aperture and 1 or -1) * ROUNDING
          * cell.grid.size[1])
      end
      parts[#parts + 1], sharp[#sharp + 1] = part, part.scales.is_sharp and #sharp < MOST_SEARCHED and part or nil
    end
  end
  return parts, background
end

---@param demand AxisDemand
---@param from number
---@param to number
---@param size number
local function limit(demand, from, to, size)
  if size < demand.largest then demand.limits[#demand.limits + 1] = { from = from, to = to, size = size } end
end

---@param part MeshPart
---@param a integer
---@param demand AxisDemand
local function add_part(part, a, demand)
  local own, low, high = part.scales, part.low[a], part.high[a]
  limit(demand, low, high, math.min(own.wave, part.edge and own.plasmon or math.huge))
  if part.is_oblique[a] or part.is_tapered then limit(demand, low, high, math.min(own.skin, part.edge or math.huge)) end
  for _, face in ipairs(part.faces[a]) do
    demand.marks[#demand.marks + 1] = face.at
    limit(demand, face.at, face.at, part.edge or math.huge)
    limit(demand, math.max(low, face.at - own.depth), math.min(high, face.at + own.depth), own.skin)
    local kind = not face.is_flat and "vertex" or low == high and "sheet" or part.is_sharp and "sharp" or "dielectric"
    if face.is_flat or face.is_vertex then
      demand.planes[#demand.planes + 1] = { at = face.at, rank = RANKS[kind], is_centered = face.is_flat
        and own.is_plasmonic }
    end
  end
end

---@param cell fq.cell
---@param parts MeshPart[]
---@param place number[] Along the box's axes.
---@param slack number
---@return fq.material
local function material_at(cell, parts, place, slack)
  local images = { cell.grid:from_box(place) }
  for a, is_periodic in ipairs(cell.periodic) do
    for i = 1, is_periodic and #images or 0 do
      for side = -1, 1, 2 do images[#images + 1] = vector.add(images[i], cell.grid.lattice[a], side) end
    end
  end
  for i = #parts, 1, -1 do
    for _, image in ipairs(images) do
      if outline.holds(parts[i], image, slack) then return parts[i].shape.material end
    end
  end
  return cell.background
end

---Whether what lies between two faces differs from what lies on both sides. Otherwise they merely nearly coincide.
---@param cell fq.cell
---@param parts MeshPart[]
---@param a integer
---@param first { at: number, part: MeshPart }
---@param second { at: number, part: MeshPart }
---@return boolean
local function bound_a_gap(cell, parts, a, first, second)
  local place, found, gap = cell.grid:to_box(cell.grid.center), {}, second.at - first.at
  for b in ipairs(cell.grid.size) do
    local low, high = math.max(first.part.low[b], second.part.low[b]), math.min(first.part.high[b], second.part.high[b])
    if high - low < math.huge then place[b] = (low + high) / 2 end
  end
  for i, share in ipairs { -1e-3, 0.5, 1 + 1e-3 } do
    place[a] = first.at + share * gap
    found[i] = material_at(cell, parts, place, 2e-3 * gap)
  end
  return found[1] ~= found[2] and found[2] ~= found[3]
end

---Refines the narrow gaps, strips and films beside edges.
---@param cell fq.cell
---@param parts MeshPart[]
---@param a integer
---@param axes AxisDemand[]
---@param usual number
local function resolve_gaps(cell, parts, a, axes, usual)
  local faces, demand = {}, axes[a]
  local length = demand.high - demand.low
  for _, part in ipairs(#parts <= MOST_SEARCHED and parts or {}) do
    for _, face in ipairs(part.faces[a]) do
      faces[#faces + 1] = { at = face.at, part = part }
      faces[#faces + 1] = demand.is_periodic and { at = face.at + length, part = part, is_image = true } or nil
    end
  end
  table.sort(faces, function(p, q) return p.at < q.at end)
  for i, first in ipairs(faces) do
    for j = i + 1, first.is_image and 0 or #faces do
      local second = faces[j]
      local p, q, gap = first.part, second.part, second.at - first.at
      if gap > UNITS_ACROSS_GAP * usual then break end
      local edge = math.min(p.edge or math.huge, q.edge or math.huge)
      local is_sharp = p.is_sharp and p.edge or q.is_sharp and q.edge
      local is_own = p == q and not second.is_image and (not p.solid.vertices or gap == p.high[a] - p.low[a])
      if gap > ROUNDING * usual and gap / UNITS_ACROSS_GAP < edge and edge < math.huge and not is_own
        and (is_sharp or p.is_oblique[a] or q.is_oblique[a]) and overlap(p, q, a, ROUNDING * usual)
        and bound_a_gap(cell, parts, a, first, second) then
        local is_metal_gap = p.is_sharp and q.is_sharp
        local least = is_metal_gap and FINEST_SHARP * usual or FINEST * (is_sharp and edge or usual)
        local size = math.max(gap / UNITS_ACROSS_GAP, least)
        limit(demand, first.at, second.at, size)
        -- The field of an edge varies as fast along the gap as across it.
        for _, part in ipairs(is_sharp and { p, q } or {}) do
          for b, other in ipairs(axes) do
            local is_thickness = b ~= a and part.high[b] - part.low[b] < part.width
            for _, face in ipairs((is_thickness or b ~= a and not is_metal_gap) and part.faces[b] or {}) do
              limit(other, face.at, face.at, is_thickness and size or 2 * size)
            end
          end
        end
        if is_metal_gap and gap < demand.closest * size then
          log.warn("a gap or strip of %.3g m between geometry[%d] and geometry[%d] is far below the smallest cell of "
            .. "the automatic mesh, and the error estimate may miss it; give fq.grid its own nodes", gap, p.index,
            q.index)
        end
      end
    end
  end
end

---A lumped element wants nodes on its ends and sides.
---@param cell fq.cell
---@param axes AxisDemand[]
---@param usual number
local function add_lumped(cell, axes, usual)
  for _, shape in ipairs(cell.geometry) do
    for a, demand in ipairs(shape.kind == "lumped" and axes or {}) do
      local normal, half = cell.grid.frame[a], 0
      for i, side in ipairs(shape.size or {}) do
        half = half + (normal[i] ~= 0 and math.abs(normal[i]) * side / 2 or 0)
      end
      for side = -1, half < math.huge and 1 or -3, 2 do
        local at = vector.dot(shape.center or {}, normal) + side * half
        demand.planes[#demand.planes + 1] = { at = at, rank = RANKS.sheet }
        limit(demand, at, at, math.max(math.min(half > 0 and 2 * half or usual, AT_SHARP_EDGE * usual), FINEST_SHARP
          * usual))
      end
    end
  end
end

---@param cell fq.cell
---@param band number[]
---@return Demands
function demands.of(cell, band)
  local grid, axes = cell.grid, {}
  local self, middle = { axes = axes }, grid:to_box(grid.center)
  for a, side in ipairs(grid.size) do
    axes[a] = { low = middle[a] - side / 2, high = middle[a] + side / 2, is_periodic = cell.periodic[a], planes = {},
      marks = {}, limits = {}, closest = CLOSEST[grid.dimensions] }
  end
  local parts, background = list_parts(cell, band, axes)
  local largest, usual = math.min(background.wave, background.skin), math.huge
  if largest == math.huge then largest = scales.in_vacuum(band) end
  for a, demand in ipairs(axes) do
    local is_patterned = false
    for _, part in ipairs(parts) do is_patterned = is_patterned or #part.faces[a] > 0 end
    local is_open = cell.boundaries[("xyz"):sub(a, a)].low.cells > 0
    demand.largest = math.min(largest, grid.size[a] / ((is_patterned or not cell.periodic[a]) and UNITS_PER_PERIOD
      or 1))
    if not is_open and is_patterned then usual = math.min(usual, demand.largest) end
  end
  usual = math.min(usual, largest)
  for _, part in ipairs(parts) do
    local is_oblique = false
    for a in ipairs(axes) do is_oblique = is_oblique or part.is_oblique[a] end
    if part.width < math.huge or is_oblique then
      local own = math.min(usual, part.scales.wave)
      local across = part.width / (is_oblique and UNITS_ACROSS_CURVE or UNITS_ACROSS)
      local at_edge = part.is_sharp and AT_SHARP_EDGE or AT_EDGE
      part.edge = math.max(math.min(across, own * (is_oblique and math.min(1, 2 * at_edge) or at_edge)),
        own * (part.is_sharp and FINEST_SHARP or FINEST))
      self.has_edges, self.has_sharp_edges = true, self.has_sharp_edges or part.is_sharp
      self.has_oblique_faces = self.has_oblique_faces or is_oblique
    end
    for a, demand in ipairs(axes) do add_part(part, a, demand) end
  end
  for a in ipairs(axes) do resolve_gaps(cell, parts, a, axes, usual) end
  add_lumped(cell, axes, usual)
  return self
end

return demands
