-- The curves of DXF as lists of points.
local groups = require "floquet.io.layout.dxf.groups"
local loop = require "floquet.io.layout.plane.loop"
local overlay = require "floquet.io.layout.plane.overlay"

local curves = {}

local TURN = 2 * math.pi
-- Ends that were printed with six digits miss each other by this part of the drawing's size.
local PRINTED = 1e-5
local HIGHEST_DEGREE = 25

---The anticlockwise angle from one direction to another; a whole turn if they are the same.
---@param from number
---@param to number
---@return number
function curves.sweep(from, to)
  local sweep = (to - from) % TURN
  return (sweep < PRINTED or sweep > TURN - PRINTED) and TURN or sweep
end

---@param vertices number[][] `{ x, y, bulge }`. The bulge is tan(θ/4) for an arc of θ to the next vertex.
---@param is_closed boolean
---@return number[][] points If it is closed, the first comes again.
function curves.polyline(vertices, is_closed)
  local points = {}
  for i, a in ipairs(vertices) do
    local b, bulge = vertices[i + 1] or is_closed and vertices[1], a[3] or 0
    if b and math.abs(bulge) > 1e-9 then
      local lean = (1 / bulge - bulge) / 4
      local x, y = (a[1] - b[1]) / 2 + lean * (b[2] - a[2]), (a[2] - b[2]) / 2 - lean * (b[1] - a[1])
      loop.add_arc(points, { a[1] - x, a[2] - y }, { x, y }, { -y, x }, 0, 4 * math.atan(bulge))
      points[#points] = nil
    else
      points[#points + 1] = { a[1], a[2] }
    end
  end
  if is_closed then points[#points + 1] = points[1] end
  return points
end

---The points in some of an entity's groups.
---@param entity DxfEntity
---@param from? integer
---@param to? integer
---@return number[][] vertices `{ x, y }`, and as a third entry any group 42 that follows.
function curves.vertices(entity, from, to)
  local vertices = {}
  for i = from or 1, to or #entity.codes do
    if entity.codes[i] == 10 then
      if entity.codes[i + 1] ~= 20 then groups.fault(entity, "has a vertex without its y") end
      vertices[#vertices + 1] = { entity.values[i], entity.values[i + 1] }
    elseif entity.codes[i] == 42 and #vertices > 0 then
      vertices[#vertices][3] = entity.values[i]
    end
  end
  return vertices
end

---@param entity DxfEntity
---@param code integer
---@param from? integer
---@param to? integer
---@return number[]
function curves.values(entity, code, from, to)
  local values = {}
  for i = from or 1, to or #entity.codes do
    values[#values + 1] = entity.codes[i] == code and entity.values[i] or nil
  end
  return values
end

---A rational B-spline, by de Boor's algorithm.
---@param entity DxfEntity
---@param degree number
---@param controls number[][]
---@param knots number[]
---@param weights number[]
---@return number[][]
function curves.spline(entity, degree, controls, knots, weights)
  local is_valid = degree % 1 == 0 and degree >= 1 and degree <= HIGHEST_DEGREE and #controls > degree
    and #knots == #controls + degree + 1
  for i = 2, #knots do is_valid = is_valid and knots[i] >= knots[i - 1] end
  for _, weight in ipairs(weights) do is_valid = is_valid and weight > 0 end
  if not is_valid then groups.fault(entity, "has a spline whose degree, knots, weights and points do not agree") end
  local points, steps = {}, degree == 1 and 1 or loop.CHORDS // 4
  for span = math.tointeger(degree) + 1, #controls do
    for step = #points == 0 and 0 or 1, knots[span + 1] > knots[span] and steps or -1 do
      local t, blend = knots[span] + (knots[span + 1] - knots[span]) * step / steps, {}
      for i = span - degree, span do
        local weight = weights[i] or 1
        blend[i] = { controls[i][1] * weight, controls[i][2] * weight, weight }
      end
      for level = 1, degree do
        for i = span, span - degree + level, -1 do
          local share = (t - knots[i]) / (knots[i + degree + 1 - level] - knots[i])
          for k = 1, 3 do blend[i][k] = (1 - share) * blend[i - 1][k] + share * blend[i][k] end
        end
      end
      points[#points + 1] = { blend[span][1] / blend[span][3], blend[span][2] / blend[span][3] }
    end
  end
  return points
end

---@param pieces number[][][]
---@return number tolerance Well below the size of the smallest piece.
local function joining_tolerance(pieces)
  local corners, least = {}, math.huge
  for _, piece in ipairs(pieces) do
    local box = loop.extent(piece)
    local size = math.max(box[3] - box[1], box[4] - box[2])
    least = size > 0 and math.min(least, size) or least
    table.move({ { box[1], box[2] }, { box[3], box[4] } }, 1, 2, #corners + 1, corners)
  end
  local box = loop.extent(corners)
  return math.max(math.min(PRINTED * math.max(box[3] - box[1], box[4] - box[2]), least / 100), 1e-100)
end

---Joins curves end to end. One that is drawn twice counts once.
---@param pieces number[][][] Each has a point or more.
---@return Loop[] loops
---@return boolean has_open Some do not close.
---@return boolean has_branches More than two meet in a point, so the loops are a guess.
function curves.join(pieces)
  local weld, at, ends, loops = overlay.welder(joining_tolerance(pieces)), {}, {}, {}
  local has_open, has_branches = false, false
  for i, piece in ipairs(pieces) do
    local a, b = weld(table.unpack(piece[1])), weld(table.unpack(piece[#piece]))
    local p, q = piece[(#piece + 1) // 2], piece[#piece // 2 + 1]
    local middle, is_new = weld((p[1] + q[1]) / 2, (p[2] + q[2]) / 2), true
    for _, j in ipairs(at[a] or {}) do
      is_new = is_new and not (ends[j][3] == middle and (ends[j][1] == b or ends[j][2] == b))
    end
    if a == b then
      loops[#loops + 1] = loop.polygon(table.move(piece, 2, #piece, 1, {}))
    elseif is_new then
      ends[i], at[a], at[b] = { a, b, middle }, at[a] or {}, at[b] or {}
      table.insert(at[a], i)
      table.insert(at[b], i)
      has_branches = has_branches or #at[a] > 2 or #at[b] > 2
    end
  end
  for first in ipairs(pieces) do
    local points, i, start = {}, ends[first] and first, ends[first] and ends[first][1]
    local node = start
    while i do
      local piece = ends[i][1] == node and pieces[i] or loop.reversed(pieces[i])
      table.move(piece, 2, #piece, #points + 1, points)
      node, ends[i], i = ends[i][ends[i][1] == node and 2 or 1], nil, nil
      for _, j in ipairs(node ~= start and at[node] or {}) do i = ends[j] and j or i end
    end
    if node == start then loops[#loops + 1] = loop.polygon(points) else has_open = true end
  end
  return loops, has_open, has_branches
end

return curves
