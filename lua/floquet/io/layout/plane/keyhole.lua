-- One ring for an area with holes. It reaches each along a cut of no width, along +x from the hole's rightmost vertex.
local loop = require "floquet.io.layout.plane.loop"

local ROUNDING = 1e-9

---@class KeyholeNode
---@field point number[]
---@field next KeyholeNode

---The nearest rising side to the right of a point, and where the cut meets it.
---@param nodes KeyholeNode[]
---@param point number[]
---@return KeyholeNode? start
---@return number[]? foot
local function find_foot(nodes, point)
  local y, nearest, found, foot = point[2], math.huge, nil, nil
  for _, node in ipairs(nodes) do
    local a, b = node.point, node.next.point
    if a[2] <= y and y <= b[2] and a[2] < b[2] then
      local share = (y - a[2]) / (b[2] - a[2])
      local x = a[1] + share * (b[1] - a[1])
      if x >= point[1] - ROUNDING * (b[2] - a[2]) and x < nearest then
        -- A cut that misses a vertex by rounding would leave a side with no direction.
        nearest, found, foot = x, node, share <= ROUNDING and a or share >= 1 - ROUNDING and b or { x, y }
      end
    end
  end
  return found, foot
end

---@param rings number[][][] The outline anticlockwise, and then the holes clockwise.
---@return number[][]
return function(rings)
  if #rings == 1 then return rings[1] end
  local holes, strips, box = {}, {}, loop.extent(rings[1])
  local height = (box[4] - box[2]) / math.ceil(8 * math.sqrt(#rings))
  ---Links points in after a node, and files the rising sides by height.
  ---@param node KeyholeNode
  ---@param points number[][]
  local function insert(node, points)
    for i = #points, 1, -1 do
      node.next = { point = points[i], next = node.next }
      local low, high = points[i][2], node.next.next.point[2]
      for row = (low - box[2]) // height, low < high and (high - box[2]) // height or -math.huge do
        strips[row] = strips[row] or {}
        table.insert(strips[row], node.next)
      end
    end
  end
  local head = { point = rings[1][1] }
  head.next = head
  insert(head, rings[1])
  for i = 2, #rings do
    local points, start = rings[i], 1
    for k, point in ipairs(points) do start = point[1] > points[start][1] and k or start end
    holes[i - 1] = { points = points, start = start, x = points[start][1], index = i }
  end
  -- From the right, so that a cut can meet only what is part of the ring already.
  table.sort(holes, function(p, q) return p.x > q.x or p.x == q.x and p.index < q.index end)
  for _, hole in ipairs(holes) do
    local point, count = hole.points[hole.start], #hole.points
    local node, foot = find_foot(strips[(point[2] - box[2]) // height] or {}, point)
    local detour = { foot or head.point }
    for k = 0, count do detour[k + 2] = hole.points[(hole.start + k - 1) % count + 1] end
    detour[count + 3] = detour[1]
    insert(node or head, detour)
  end
  local ring, node = {}, head
  repeat
    local a, b = node.point, node.next.point
    ring[#ring + 1], node = (a[1] ~= b[1] or a[2] ~= b[2]) and a or nil, node.next
  until node == head
  return ring
end
