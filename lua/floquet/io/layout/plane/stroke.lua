-- The area that a path of some width covers.
local loop = require "floquet.io.layout.plane.loop"
local overlay = require "floquet.io.layout.plane.overlay"
local region = require "floquet.io.layout.plane.region"

---@class PathEnds
---@field is_round? boolean
---@field is_closed? boolean
---@field before? number How far it runs on past its first point.
---@field after? number

---@param a number[]
---@param b number[]
---@return number x
---@return number y
---@return number length
local function direction(a, b)
  local length = math.sqrt((b[1] - a[1]) ^ 2 + (b[2] - a[2]) ^ 2)
  return (b[1] - a[1]) / length, (b[2] - a[2]) / length, length
end

---Appends the right edge at the bend b. It is mitred, and cut off half a width past a bend of over 90°.
---@param ring number[][]
---@param a number[]
---@param b number[]
---@param c number[]
---@param half number
local function add_bend(ring, a, b, c, half)
  local ux, uy, before = direction(a, b)
  local vx, vy, after = direction(b, c)
  local sine, cosine = ux * vy - uy * vx, ux * vx + uy * vy
  local reach = cosine > -1 + 1e-12 and half * sine / (1 + cosine) or math.huge
  local x, y = b[1] + half * uy, b[2] - half * ux
  if reach <= half * (1 + 1e-9) and -reach <= math.min(before, after) / 2 then
    ring[#ring + 1] = { x + reach * ux, y + reach * uy }
    return
  end
  -- An inner edge that is too short for its mitre goes by the bend itself, which leaves no gap in the winding number.
  local past = reach > 0 and half or 0
  ring[#ring + 1] = { x + past * ux, y + past * uy }
  ring[#ring + 1] = reach < 0 and b or nil
  ring[#ring + 1] = { b[1] + half * vy - past * vx, b[2] - half * vx - past * vy }
end

---Appends the right edge of an open path, and its far end.
---@param ring number[][]
---@param points number[][]
---@param half number
---@param past? number Nil for a round end.
local function add_edge(ring, points, half, past)
  for i = 2, #points - 1 do add_bend(ring, points[i - 1], points[i], points[i + 1], half) end
  local last = points[#points]
  local x, y = direction(points[#points - 1], last)
  if not past then
    loop.add_arc(ring, last, { half * y, -half * x }, { half * x, half * y }, 0, math.pi)
    return
  end
  for side = 1, -1, -2 do
    ring[#ring + 1] = { last[1] + past * x + side * half * y, last[2] + past * y - side * half * x }
  end
end

---@param given number[][]
---@param width number
---@param ends PathEnds
---@return PlaneRegion[]
return function(given, width, ends)
  local points, half, rings = {}, width / 2, { {} }
  for i, point in ipairs(given) do
    local following = given[i + 1] or ends.is_closed and given[1]
    points[#points + 1] = (not following or select(3, direction(point, following)) > 1e-9 * width) and point or nil
  end
  if #points == 1 and ends.is_round then
    return { { loop.form("ellipse", points[1][1], points[1][2], width, width, 0) } }
  end
  if #points < 2 then return {} end
  for i, way in ipairs { points, loop.reversed(points) } do
    if ends.is_closed then
      rings[i] = {}
      for k, point in ipairs(way) do add_bend(rings[i], way[k - 1] or way[#way], point, way[k + 1] or way[1], half) end
    else
      add_edge(rings[1], way, half, not ends.is_round and (ends[i == 1 and "after" or "before"] or 0) or nil)
    end
  end
  return region.combine({ rings }, overlay.any, 0)
end
