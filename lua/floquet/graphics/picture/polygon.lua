-- Convex polygons in a picture's plane, as lists of { x, y }.
local polygon = {}

---@alias Polygon number[][]
---@alias Gauge fun(point: number[]): number A linear function; its half plane is where it is 0 or more.

---@param left number
---@param right number
---@param bottom number
---@param top number
---@return Polygon
function polygon.rectangle(left, right, bottom, top)
  return { { left, bottom }, { right, bottom }, { right, top }, { left, top } }
end

---@param corners Polygon
---@param gauge Gauge
---@return Polygon kept The part in the half plane.
---@return number[][] cut The ends of the new edge, if there is one.
function polygon.clip(corners, gauge)
  local kept, cut = {}, {}
  for i, from in ipairs(corners) do
    local to = corners[i % #corners + 1]
    local a, b = gauge(from), gauge(to)
    if a >= 0 then kept[#kept + 1] = from end
    if (a >= 0) ~= (b >= 0) then
      local t = a / (a - b)
      cut[#cut + 1] = { from[1] + t * (to[1] - from[1]), from[2] + t * (to[2] - from[2]) }
      kept[#kept + 1] = cut[#cut]
    end
  end
  return kept, cut
end

---The polygon as the area between two curves.
---@param corners Polygon
---@return { x: number[], low: number[], high: number[] }
function polygon.between_curves(corners)
  local area = { x = {}, low = {}, high = {} }
  for i, corner in ipairs(corners) do area.x[i] = corner[1] end
  table.sort(area.x)
  local slack = 1e-9 * (area.x[#corners] - area.x[1])
  for i, x in ipairs(area.x) do
    area.low[i], area.high[i] = math.huge, -math.huge
    for c, from in ipairs(corners) do
      local to = corners[c % #corners + 1]
      local t = math.abs(x - from[1]) <= slack and 0 or (x - from[1]) / (to[1] - from[1])
      if t >= 0 and t <= 1 then
        local y = from[2] + t * (to[2] - from[2])
        area.low[i], area.high[i] = math.min(area.low[i], y), math.max(area.high[i], y)
      end
    end
  end
  return area
end

return polygon
