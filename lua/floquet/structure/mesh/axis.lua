-- The nodes of one axis, from the planes that want a node and the cell sizes that are asked for. Sizes are those of
-- units: the mesh of level m cuts every unit into m cells along the same smooth map, so all levels are similar.
local axis = {}

---@class WantedPlane
---@field at number
---@field rank number Of two planes that nearly coincide, the higher gets the node.
---@field is_centered? boolean It wants the middle of a cell instead.

---@class SizeLimit
---@field from number
---@field to number
---@field size number The largest unit from `from` to `to`.

---@class AxisDemand
---@field low number
---@field high number
---@field is_periodic boolean
---@field planes WantedPlane[]
---@field marks number[] Where any shape ends.
---@field limits SizeLimit[]
---@field largest number The largest unit anywhere.
---@field closest number Planes nearer to each other than this part of a unit share a node.

---A stretch over which the size of a unit is linear.
---@class SizePiece
---@field from number
---@field size number At `from`.
---@field slope number
---@field before number The units from the low end to `from`: ∫ dx / size.

---@class AxisPlan
---@field planes number[] Those that have a node, with both ends.
---@field is_centered table<integer, boolean> Those that lie in the middle of a cell instead.
---@field counts integer[] The units between them.
---@field pieces SizePiece[] The last one only marks the end.
---@field has_lost_planes boolean

-- A unit grows by this much per unit of distance, so neighbouring cells of level m differ by exp(GROWTH / m): 1.49 at
-- the coarsest. Field components that decay on the scale of a unit have then lost more than the larger cell adds.
local GROWTH = 0.8
-- A stretch may be this part of a unit too long before it gets another.
local SLACK = 0.2
local SAME = 1e-9

---@param list table[]
---@param key string
---@param value number
---@return integer index Of the last entry whose key is at most the value; at least 1.
local function last_up_to(list, key, value)
  local low, high = 1, #list
  while low < high do
    local middle = (low + high + 1) // 2
    if list[middle][key] <= value then low = middle else high = middle - 1 end
  end
  return low
end

---The limits within the axis: wrapped if it is periodic, and otherwise cut.
---@param demand AxisDemand
---@param extra SizeLimit[]
---@return SizeLimit[]
local function limits_within(demand, extra)
  local low, high, list = demand.low, demand.high, {}
  for _, limits in ipairs { demand.limits, extra } do
    for _, limit in ipairs(limits) do
      local from, to = limit.from, limit.to
      if demand.is_periodic and to - from >= high - low then
        from, to = low, high
      elseif demand.is_periodic then
        from = low + (from - low) % (high - low)
        to = from + limit.to - limit.from
        list[#list + 1] = to > high and { from = low, to = to - high + low, size = limit.size } or nil
      end
      if from <= high and to >= low then
        list[#list + 1] = { from = math.max(from, low), to = math.min(to, high), size = limit.size }
      end
    end
  end
  return list
end

---The ends of all limits, each with the size there and the limit on the stretch after it.
---@param demand AxisDemand
---@param limits SizeLimit[]
---@return { at: number, size: number, cap: number }[]
local function list_knots(demand, limits)
  local places, knots, tiny = { demand.low, demand.high }, {}, SAME * (demand.high - demand.low)
  for _, limit in ipairs(limits) do table.move({ limit.from, limit.to }, 1, 2, #places + 1, places) end
  table.sort(places)
  for _, at in ipairs(places) do
    if #knots == 0 or at > knots[#knots].at + tiny then
      knots[#knots + 1] = { at = at, size = demand.largest, cap = demand.largest }
    end
  end
  for _, limit in ipairs(limits) do
    local last = last_up_to(knots, "at", limit.to + tiny)
    for i = last_up_to(knots, "at", limit.from + tiny), last do
      local knot = knots[i]
      if limit.size < knot.size then knot.size = limit.size end
      if i < last and limit.size < knot.cap then knot.cap = limit.size end
    end
  end
  for _ = 1, demand.is_periodic and 2 or 1 do
    for _, step in ipairs { 1, -1 } do
      for i = step == 1 and 2 or #knots - 1, step == 1 and #knots or 1, step do
        local knot, before = knots[i], knots[i - step]
        knot.size = math.min(knot.size, before.size + GROWTH * math.abs(knot.at - before.at))
      end
    end
    if demand.is_periodic then
      knots[1].size = math.min(knots[1].size, knots[#knots].size)
      knots[#knots].size = knots[1].size
    end
  end
  return knots
end

---@param piece SizePiece
---@param at number
---@return number
local function units_to(piece, at)
  local ratio = (at - piece.from) / piece.size
  return piece.before + (piece.slope == 0 and ratio or math.log(1 + piece.slope * ratio) / piece.slope)
end

---The largest size that keeps all limits and grows no faster than GROWTH.
---@param demand AxisDemand
---@param extra SizeLimit[]
---@return SizePiece[]
local function size_function(demand, extra)
  local knots, pieces = list_knots(demand, limits_within(demand, extra)), {}
  ---@param from number
  ---@param size number
  ---@param slope number
  local function add(from, size, slope)
    local last = pieces[#pieces]
    from = last and math.max(from, last.from) or from
    pieces[#pieces + 1] = { from = from, size = size, slope = slope, before = last and units_to(last, from) or 0 }
  end
  for i = 1, #knots - 1 do
    local left, right = knots[i], knots[i + 1]
    local top = math.min(left.cap, (left.size + right.size + GROWTH * (right.at - left.at)) / 2)
    add(left.at, left.size, GROWTH)
    add(left.at + (top - left.size) / GROWTH, top, 0)
    add(right.at - (top - right.size) / GROWTH, top, -GROWTH)
  end
  add(demand.high, knots[#knots].size, 0)
  return pieces
end

---@param pieces SizePiece[]
---@param at number
---@return number units From the low end.
local function units_at(pieces, at) return units_to(pieces[last_up_to(pieces, "from", at)], at) end

---The wanted planes within the axis, in the order of their claim. It does not depend on the direction of the axis, so
---mirror images fare alike; two of them that would share a node get one in the mirror.
---@param demand AxisDemand
---@param pieces SizePiece[]
---@return WantedPlane[]
local function list_claims(demand, pieces)
  local low, length, claims, places = demand.low, demand.high - demand.low, {}, {}
  for _, plane in ipairs(demand.planes) do
    local at = demand.is_periodic and low + (plane.at - low) % length or plane.at
    if at > low + SAME * length and at < demand.high - SAME * length then
      local from_middle = ((at - low) / length - 0.5) / SAME // 100 + 0.5
      claims[#claims + 1] = { at = at, rank = plane.rank, is_centered = plane.is_centered == true,
        order = math.abs(from_middle) // 10 }
      places[#places + 1] = math.abs(units_at(pieces, at) - units_at(pieces, low + length / 2)) < demand.closest / 2
        and claims[#claims] or nil
    end
  end
  for _, claim in ipairs(places) do
    for _, other in ipairs(places) do
      claim.is_paired = claim.is_paired or math.abs(claim.at + other.at - 2 * low - length) < 1e-6 * length
    end
  end
  for _, claim in ipairs(places) do
    if claim.is_paired then claim.wanted, claim.at = claim.at, low + length / 2 end
  end
  table.sort(claims, function(a, b)
    if a.rank ~= b.rank then return a.rank > b.rank end
    if a.is_centered ~= b.is_centered then return a.is_centered end
    if a.order ~= b.order then return a.order < b.order end
    return a.at < b.at
  end)
  return claims
end

---@param demand AxisDemand
---@param pieces SizePiece[]
---@return { at: number }[] kept Rising, with both ends.
---@return boolean has_lost
local function choose_planes(demand, pieces)
  local kept = { { at = demand.low, units = 0 }, { at = demand.high, units = pieces[#pieces].before } }
  local has_lost = false
  for _, claim in ipairs(list_claims(demand, pieces)) do
    local units, i = units_at(pieces, claim.at), last_up_to(kept, "at", claim.at)
    local distance = math.min(units - kept[i].units, kept[i + 1].units - units)
    if distance >= demand.closest then
      table.insert(kept, i + 1, { at = claim.at, units = units, is_centered = claim.is_centered })
    end
    -- A face a hundredth of the least distance from its node is as good as on it.
    local miss = claim.wanted and math.abs(units_at(pieces, claim.wanted) - units) or distance
    has_lost = has_lost or miss > demand.closest / 100 and miss < demand.closest
  end
  return kept, has_lost
end

---@param demand AxisDemand
---@return AxisPlan
function axis.plan(demand)
  local kept, has_lost_planes = choose_planes(demand, size_function(demand, {}))
  local plan, short = { planes = { demand.low }, is_centered = {}, counts = {}, has_lost_planes = has_lost_planes }, {}
  for i = 2, #kept do
    plan.planes[i], plan.is_centered[i] = kept[i].at, kept[i].is_centered
    short[i - 1] = { from = kept[i - 1].at, to = kept[i].at, size = kept[i].at - kept[i - 1].at }
  end
  plan.pieces = size_function(demand, short)
  for i = 1, #kept - 1 do
    local from, to = plan.planes[i], plan.planes[i + 1]
    local units = units_at(plan.pieces, to) - units_at(plan.pieces, from)
    plan.counts[i] = math.max(1, math.ceil(units - SLACK - 1e-6))
    -- A mirror through the middle of the box can then be a wall at every level.
    local is_central = math.abs(from + to - demand.low - demand.high) < 1e-6 * (demand.high - demand.low)
    if is_central and demand.is_periodic and plan.counts[i] > 1 then
      plan.counts[i] = plan.counts[i] + plan.counts[i] % 2
    end
  end
  return plan
end

---@param plan AxisPlan
---@param level number
---@return number cells
function axis.count(plan, level)
  local cells = 0
  for _, count in ipairs(plan.counts) do cells = cells + math.ceil(count * level - 1e-9) end
  return cells
end

---@param pieces SizePiece[]
---@param units number
---@return number
local function place_of(pieces, units)
  local piece = pieces[last_up_to(pieces, "before", units)]
  local rest = units - piece.before
  if piece.slope ~= 0 then rest = (math.exp(piece.slope * rest) - 1) / piece.slope end
  return piece.from + piece.size * rest
end

---@param plan AxisPlan
---@param level number The cells in a unit.
---@return number[] nodes
function axis.nodes(plan, level)
  local nodes, pieces = { plan.planes[1] }, plan.pieces
  for i, count in ipairs(plan.counts) do
    local first, last = units_at(pieces, plan.planes[i]), units_at(pieces, plan.planes[i + 1])
    local before, after = plan.is_centered[i] and 0.5 or 0, plan.is_centered[i + 1] and 0.5 or 0
    local steps, start = math.ceil(count * level - 1e-9) + (before + after) % 1, #nodes
    for step = 1 - before, steps - 0.25 do
      nodes[#nodes + 1] = place_of(pieces, first + (last - first) * step / steps)
    end
    if before > 0 then
      local half = (nodes[start + 1] - nodes[start]) / 2
      half = math.min(half, 1.5 * (plan.planes[i] - nodes[start]), 1.5 * (nodes[start + 1] - plan.planes[i]))
      nodes[start], nodes[start + 1] = plan.planes[i] - half, plan.planes[i] + half
    end
    nodes[#nodes + 1] = after == 0 and plan.planes[i + 1] or nil
  end
  return nodes
end

return axis
