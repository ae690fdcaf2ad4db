-- Areas with holes, from nested loops and from overlapping ones.
local loop = require "floquet.io.layout.plane.loop"
local neighbours = require "floquet.io.layout.plane.neighbours"
local overlay = require "floquet.io.layout.plane.overlay"
local recognize = require "floquet.io.layout.plane.recognize"

local region = {}

---@alias PlaneRegion Loop[] An outline, and then its holes.

---@param outer Bounds
---@param inner Bounds
---@param slack number
---@return boolean
local function encloses(outer, inner, slack)
  return outer[1] <= inner[1] + slack and outer[2] <= inner[2] + slack and outer[3] >= inner[3] - slack
    and outer[4] >= inner[4] - slack
end

---@param self Loop
---@return number[] point One on it.
local function point_of(self)
  return self.points and self.points[1] or loop.sample(self, 4)[1]
end

---Whether two curves touch or cross.
---@param p Loop
---@param q Loop
---@return boolean
local function touch(p, q)
  local bounds, sides, boxes, count = { loop.bounds(q), loop.bounds(p) }, {}, {}, 0
  local slack, is_met = overlay.tolerance(bounds[1]), false
  for a = 1, 2 do
    if bounds[1][a] > bounds[2][a + 2] + slack or bounds[2][a] > bounds[1][a + 2] + slack then return false end
  end
  if loop.is_circle(p) and loop.is_circle(q) then
    local apart = 2 * math.sqrt((p.x - q.x) ^ 2 + (p.y - q.y) ^ 2)
    return apart <= p.width + q.width + slack and apart >= math.abs(p.width - q.width) - slack
  end
  for which, curve in ipairs { p, q } do
    local points, near = loop.points(curve), bounds[which]
    local a = points[#points]
    for _, b in ipairs(points) do
      local box = overlay.side_bounds(a, b)
      if box[1] <= near[3] + slack and box[3] >= near[1] - slack and box[2] <= near[4] + slack
        and box[4] >= near[2] - slack then
        sides[#sides + 1], boxes[#sides + 1] = { a, b }, box
      end
      a = b
    end
    if #sides == count then return false end
    count = which == 1 and #sides or count
  end
  neighbours(boxes, slack, function(i, j)
    if is_met or i > count or j <= count then return end
    local c, d, crossing = overlay.meet(sides[i][1], sides[i][2], sides[j][1], sides[j][2], slack)
    local a, b, is_crossed = overlay.meet(sides[j][1], sides[j][2], sides[i][1], sides[i][2], slack)
    is_met = (a or b or c or d or crossing and is_crossed) ~= nil
  end)
  return is_met
end

---@param self PlaneRegion
---@return number[][][] rings With a winding number of 1 inside and 0 outside.
function region.rings(self)
  local rings = {}
  for i, curve in ipairs(self) do rings[i] = loop.oriented(loop.points(curve), i == 1 and 1 or -1) end
  return rings
end

---@param outer Loop
---@param inner Loop
---@param are_apart? boolean
---@return boolean is_within
---@return boolean is_touching
local function contains(outer, inner, are_apart)
  if are_apart then
    -- They may share a vertex, which is unlikely to lie at this irrational part of a side.
    local a, b, share = inner.points[1], inner.points[2], math.sqrt(0.2)
    return loop.holds(outer, { a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2]) }), false
  end
  if not touch(outer, inner) then return loop.holds(outer, point_of(inner)), false end
  return #overlay.combine({ { loop.points(inner) }, { loop.points(outer) } }, overlay.difference) == 0, true
end

---@param loops Loop[]
---@param are_apart? boolean
---@return table<integer, integer> parents The smallest loop round each.
---@return table<integer, boolean> repeats Those that are drawn again.
---@return integer[][] contacts Pairs that may touch.
local function find_parents(loops, are_apart)
  local boxes, areas, parents, repeats, contacts = {}, {}, {}, {}, {}
  for i, curve in ipairs(loops) do boxes[i], areas[i] = loop.bounds(curve), loop.area(curve) end
  neighbours(boxes, 0, function(i, j)
    if areas[j] > areas[i] * (1 + 1e-9) then i, j = j, i end
    if repeats[i] or repeats[j] then return end
    local is_within, is_touching = false, true
    if encloses(boxes[i], boxes[j], overlay.tolerance(boxes[i])) then
      is_within, is_touching = contains(loops[i], loops[j], are_apart)
    end
    if is_within and areas[j] >= areas[i] * (1 - 1e-9) then
      repeats[j] = true
    elseif is_within and (not parents[j] or areas[i] < areas[parents[j]] * (1 - 1e-9)) then
      parents[j] = i
    end
    contacts[#contacts + 1] = is_touching and { i, j } or nil
  end)
  return parents, repeats, contacts
end

---Loops within an odd number of others are holes.
---@param loops Loop[]
---@param are_apart? boolean They are polygons that are known not to cross or to share a side.
---@return PlaneRegion[]
function region.nest(loops, are_apart)
  local parents, repeats, contacts = find_parents(loops, are_apart)
  local by_outline, is_hole, is_tangled, regions = {}, {}, {}, {}
  for i, curve in ipairs(loops) do
    local above = parents[i]
    while above do is_hole[i], above = not is_hole[i], parents[above] end
    by_outline[i] = not (is_hole[i] or repeats[i]) and { curve } or nil
  end
  for i, curve in ipairs(loops) do
    if is_hole[i] and not repeats[i] then table.insert(by_outline[parents[i]], curve) end
  end
  for _, pair in ipairs(are_apart and {} or contacts) do
    local i, j = pair[1], pair[2]
    if is_hole[j] and (parents[j] == i or parents[j] == parents[i]) and touch(loops[i], loops[j]) then
      is_tangled[parents[j]] = true
    end
  end
  for i in ipairs(loops) do
    local parts = { by_outline[i] }
    if is_tangled[i] then
      local holes = region.rings(by_outline[i])
      parts = region.combine({ { table.remove(holes, 1) }, holes }, overlay.difference, 0)
    end
    table.move(parts, 1, #parts, #regions + 1, regions)
  end
  return regions
end

---@param sets number[][][][] As for `overlay.combine`.
---@param is_inside fun(windings: table<integer, integer>): boolean
---@param grid? number As for `recognize`. Without it, all loops stay polygons.
---@return PlaneRegion[]
function region.combine(sets, is_inside, grid)
  local regions = region.nest(overlay.combine(sets, is_inside), true)
  for _, found in ipairs(grid and regions or {}) do
    for i, curve in ipairs(found) do found[i] = recognize(curve, grid) end
  end
  return regions
end

---@param points number[][]
---@return boolean is_star Whether they go once round their mean and never turn back, so that no sides meet.
local function is_star(points)
  local x, y, rises, a = 0, 0, 0, points[#points]
  for _, point in ipairs(points) do x, y = x + point[1] / #points, y + point[2] / #points end
  local sense = loop.signed_area(points)
  for _, b in ipairs(points) do
    if ((a[1] - x) * (b[2] - y) - (a[2] - y) * (b[1] - x)) * sense <= 0 then return false end
    rises, a = rises + (a[2] <= y and b[2] > y and 1 or 0), b
  end
  return rises == 1
end

---The area within a ring that may cross itself, or reach holes along cuts of no width.
---@param points number[][]
---@param grid? number As for `region.combine`.
---@param is_even_odd? boolean What it winds round twice is outside, as for `fq.polygon`.
---@return PlaneRegion[]
function region.fill(points, grid, is_even_odd)
  local polygon = loop.polygon(points)
  if not polygon then return {} end
  if is_star(polygon.points) then return { { grid and recognize(polygon, grid) or polygon } } end
  return region.combine({ { polygon.points } }, is_even_odd and function(windings)
    return (windings[1] or 0) % 2 == 1
  end or overlay.any, grid)
end

---@param self PlaneRegion
---@param point number[]
---@return boolean
local function holds(self, point)
  for i, curve in ipairs(self) do
    if loop.holds(curve, point) ~= (i == 1) then return false end
  end
  return true
end

---Whether two regions touch or overlap.
---@param p PlaneRegion
---@param q PlaneRegion
---@return boolean
function region.meet(p, q)
  for _, a in ipairs(p) do
    for _, b in ipairs(q) do
      if touch(a, b) then return true end
    end
  end
  return holds(p, point_of(q[1])) or holds(q, point_of(p[1]))
end

---Groups the regions that touch or overlap, directly or through others.
---@param regions PlaneRegion[]
---@param can_meet? fun(i: integer, j: integer): boolean
---@return integer[][] clusters Rising indices.
function region.clusters(regions, can_meet)
  local boxes, leaders, clusters, by_leader, slack = {}, {}, {}, {}, math.huge
  for i, each in ipairs(regions) do
    boxes[i], leaders[i] = loop.bounds(each[1]), i
    slack = math.min(slack, overlay.tolerance(boxes[i]))
  end
  ---@param i integer
  ---@return integer
  local function leader_of(i)
    while leaders[i] ~= i do leaders[i], i = leaders[leaders[i]], leaders[i] end
    return i
  end
  neighbours(boxes, slack, function(i, j)
    if leader_of(i) ~= leader_of(j) and (not can_meet or can_meet(i, j)) and region.meet(regions[i], regions[j]) then
      leaders[leader_of(j)] = leader_of(i)
    end
  end)
  for i in ipairs(regions) do
    local leader = leader_of(i)
    if not by_leader[leader] then
      by_leader[leader] = {}
      clusters[#clusters + 1] = by_leader[leader]
    end
    table.insert(by_leader[leader], i)
  end
  return clusters
end

---@param outer PlaneRegion
---@param inner PlaneRegion[]
---@return boolean Whether all are clear of each other, and well within the outer one. None may have holes.
function region.are_islands(outer, inner)
  for _, found in ipairs(inner) do
    if #outer > 1 or #found > 1 or touch(outer[1], found[1]) or not loop.holds(outer[1], point_of(found[1])) then
      return false
    end
  end
  return #region.clusters(inner) == #inner
end

return region
