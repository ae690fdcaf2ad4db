-- Boolean operations on polygons. All sides are cut where they meet, and a piece is kept if the result lies on just one
-- side of it. That is decided by winding numbers, so sides may coincide, touch and cross.
local check = require "floquet.base.check"
local loop = require "floquet.io.layout.plane.loop"
local neighbours = require "floquet.io.layout.plane.neighbours"

local overlay = {}

local abs, max, min = math.abs, math.max, math.min

---@class OverlayPiece
---@field from number[]
---@field to number[]
---@field steps table<integer, integer> By set: how much higher its winding number is on the left than on the right.

---The distance within which points of a figure count as one.
---@param box Bounds
---@return number
function overlay.tolerance(box)
  return 1e-9 * max(box[3] - box[1], box[4] - box[2]) + 1e-13 * max(abs(box[1]), abs(box[2]))
end

---A function that gives the same table for points that are closer than the tolerance.
---@param tolerance number
---@return fun(x: number, y: number): number[]
function overlay.welder(tolerance)
  local columns, none = {}, {}
  return function(x, y)
    local i, j = x // tolerance, y // tolerance
    for di = -1, 1 do
      local column = columns[i + di] or none
      local found = column[j] or column[j - 1] or column[j + 1]
      if found then return found end
    end
    columns[i] = columns[i] or {}
    columns[i][j] = { x, y }
    return columns[i][j]
  end
end

---@param a number[]
---@param b number[]
---@param p number[]
---@return number height Of p, to the left of the line from a to b.
---@return number share How far along it p is, from 0 to 1.
local function locate(a, b, p)
  local dx, dy, px, py = b[1] - a[1], b[2] - a[2], p[1] - a[1], p[2] - a[2]
  local square = dx * dx + dy * dy
  return (dx * py - dy * px) / math.sqrt(square), (dx * px + dy * py) / square
end

---Finds where the side from a to b is met by that from c to d.
---@param a number[]
---@param b number[]
---@param c number[]
---@param d number[]
---@param tolerance number
---@return number[]? c If it lies on the side.
---@return number[]? d Likewise.
---@return number[]? crossing Where the second side passes through the line of the first.
function overlay.meet(a, b, c, d, tolerance)
  local hc, sc = locate(a, b, c)
  local hd, sd = locate(a, b, d)
  local is_c_on, is_d_on, share = abs(hc) <= tolerance, abs(hd) <= tolerance, hc / (hc - hd)
  return is_c_on and sc >= 0 and sc <= 1 and c or nil, is_d_on and sd >= 0 and sd <= 1 and d or nil,
    not (is_c_on or is_d_on) and hc * hd < 0 and { c[1] + share * (d[1] - c[1]), c[2] + share * (d[2] - c[2]) } or nil
end

---@param a number[]
---@param b number[]
---@return Bounds
function overlay.side_bounds(a, b) return { min(a[1], b[1]), min(a[2], b[2]), max(a[1], b[1]), max(a[2], b[2]) } end

---@param sets number[][][][]
---@param tolerance number
---@return table[] sides Each lists the nodes on it, its two ends first.
local function cut_sides(sets, tolerance)
  local weld, sides, boxes = overlay.welder(tolerance), {}, {}
  for set, rings in ipairs(sets) do
    for _, ring in ipairs(rings) do
      local a = weld(ring[#ring][1], ring[#ring][2])
      for _, point in ipairs(ring) do
        local b = weld(point[1], point[2])
        if a ~= b then sides[#sides + 1], boxes[#sides + 1] = { a, b, set = set }, overlay.side_bounds(a, b) end
        a = b
      end
    end
  end
  neighbours(boxes, tolerance, function(i, j)
    local p, q = sides[i], sides[j]
    local c, d, crossing = overlay.meet(p[1], p[2], q[1], q[2], tolerance)
    local a, b, is_crossed = overlay.meet(q[1], q[2], p[1], p[2], tolerance)
    if crossing and is_crossed then
      c = weld(crossing[1], crossing[2])
      a = c
    end
    p[#p + 1], q[#q + 1] = c, a
    p[#p + 1], q[#q + 1] = d, b
  end)
  return sides
end

---@param sides table[]
---@return OverlayPiece[] pieces Those that coincide are one.
local function list_pieces(sides)
  local pieces, between = {}, {}
  for _, side in ipairs(sides) do
    local a, b, share = side[1], side[2], {}
    for _, node in ipairs(side) do share[node] = select(2, locate(a, b, node)) end
    table.sort(side, function(p, q) return share[p] < share[q] end)
    for i = 2, #side do
      local from, to, step = side[i - 1], side[i], 1
      if from[1] > to[1] or from[1] == to[1] and from[2] > to[2] then from, to, step = to, from, -1 end
      if from ~= to then
        between[from] = between[from] or {}
        local piece = between[from][to] or { from = from, to = to, steps = {} }
        if not between[from][to] then between[from][to], pieces[#pieces + 1] = piece, piece end
        piece.steps[side.set] = (piece.steps[side.set] or 0) + step
      end
    end
  end
  return pieces
end

---@param windings table<integer, integer>
---@param piece OverlayPiece
---@param sign integer
local function add_steps(windings, piece, sign)
  for set, step in pairs(piece.steps) do
    local sum = (windings[set] or 0) + sign * step
    windings[set] = sum ~= 0 and sum or nil
  end
end

---Casts a ray along +x from the middle of each piece.
---@param pieces OverlayPiece[]
---@param box Bounds
---@param is_inside fun(windings: table<integer, integer>): boolean
---@return number[][][] border Pairs of nodes, with the result on their left.
local function find_border(pieces, box, is_inside)
  local strips, border, height = {}, {}, (box[4] - box[2]) / math.ceil(2 * math.sqrt(#pieces))
  for _, piece in ipairs(pieces) do
    local low, high = min(piece.from[2], piece.to[2]), max(piece.from[2], piece.to[2])
    for row = (low - box[2]) // height, (high - box[2]) // height do
      strips[row] = strips[row] or {}
      table.insert(strips[row], piece)
    end
  end
  for _, piece in ipairs(pieces) do
    local from, to, windings = piece.from, piece.to, {}
    local x, y = (from[1] + to[1]) / 2, (from[2] + to[2]) / 2
    for _, other in ipairs(strips[(y - box[2]) // height]) do
      local a, b = other.from, other.to
      if (a[2] > y) ~= (b[2] > y) and other ~= piece and x < a[1] + (y - a[2]) * (b[1] - a[1]) / (b[2] - a[2]) then
        add_steps(windings, other, b[2] > y and 1 or -1)
      end
    end
    -- The ray starts on the right of a rising piece, and on the left of a falling or level one.
    if to[2] > y then add_steps(windings, piece, 1) end
    local is_left = is_inside(windings)
    add_steps(windings, piece, -1)
    if is_left ~= is_inside(windings) then border[#border + 1] = is_left and { from, to } or { to, from } end
  end
  return border
end

---Follows the border by the sharpest left turns, and closes a ring whenever it comes to a node again.
---@param border number[][][]
---@return Loop[]
local function link(border)
  local leaving, loops = {}, {}
  for _, piece in ipairs(border) do
    leaving[piece[1]] = leaving[piece[1]] or {}
    table.insert(leaving[piece[1]], piece[2])
  end
  for _, piece in ipairs(border) do
    local path, place = { piece[1] }, { [piece[1]] = 1 }
    while #path > 1 or #leaving[path[1]] > 0 do
      local here, before, best, most = path[#path], path[#path - 1], 1, -math.huge
      local ways = leaving[here]
      if not ways or #ways == 0 then
        check.fail("outlines of the layout cross too closely near (%g, %g) to be combined", here[1], here[2])
      end
      for i, way in ipairs(before and #ways > 1 and ways or {}) do
        local height, share = locate(before, here, way)
        local turn = math.atan(height, (share - 1) * math.sqrt((here[1] - before[1]) ^ 2 + (here[2] - before[2]) ^ 2))
        if turn > most then best, most = i, turn end
      end
      local node = table.remove(ways, best)
      if place[node] then
        loops[#loops + 1] = loop.polygon(table.move(path, place[node], #path, 1, {}))
        for i = #path, place[node] + 1, -1 do place[path[i]], path[i] = nil, nil end
      else
        path[#path + 1], place[node] = node, #path + 1
      end
    end
  end
  return loops
end

---@param sets number[][][][] Each is a list of rings of points.
---@param is_inside fun(windings: table<integer, integer>): boolean From those winding numbers, by set, that are not 0.
---@return Loop[] loops They do not cross. Outlines run anticlockwise, and holes clockwise.
function overlay.combine(sets, is_inside)
  local corners = {}
  for _, rings in ipairs(sets) do
    for _, ring in ipairs(rings) do table.move(ring, 1, #ring, #corners + 1, corners) end
  end
  local box = loop.extent(corners)
  if not (box[3] > box[1] and box[4] > box[2]) then return {} end
  return link(find_border(list_pieces(cut_sides(sets, overlay.tolerance(box))), box, is_inside))
end

---The rule for a union.
---@param windings table<integer, integer>
---@return boolean
function overlay.any(windings) return next(windings) ~= nil end

---The rule for the first set less the second.
---@param windings table<integer, integer>
---@return boolean
function overlay.difference(windings) return windings[1] ~= nil and not windings[2] end

return overlay
