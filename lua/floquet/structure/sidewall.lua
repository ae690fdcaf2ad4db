-- Tilted sidewalls: how an outline moves along its axis, and whether it stays an outline.
local check = require "floquet.base.check"

local sidewall = {}

-- So that a cone or a pyramid may end in its point.
local ROUNDING = 1e-9

---@param a number[]
---@param b number[]
---@param c number[]
---@return number area Twice that of the triangle, positive if it runs anticlockwise.
local function turning(a, b, c) return (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1]) end

---The cuts of no width by which an outline reaches its holes: sides that it runs along both ways.
---@param vertices number[][]
---@return table<integer, integer> twins For the side from each vertex to the next, the one that runs back along it.
local function find_cuts(vertices)
  local sides, twins = {}, {}
  for i, a in ipairs(vertices) do
    local b = vertices[i % #vertices + 1]
    local twin = sides[string.pack("dddd", b[1], b[2], a[1], a[2])]
    if twin then twins[i], twins[twin] = twin, i end
    sides[string.pack("dddd", a[1], a[2], b[1], b[2])] = (a[1] ~= b[1] or a[2] ~= b[2]) and i or nil
  end
  return twins
end

---The inward unit normal of the first side of any length from vertex i on, going by `step`. A cut is no side.
---@param vertices number[][]
---@param twins table<integer, integer>
---@param i integer
---@param step 1|-1
---@param sense 1|-1 1 if the outline runs anticlockwise.
---@return number x
---@return number y
local function inward(vertices, twins, i, step, sense)
  local x, y, j = 0, 0, i
  for _ = 1, #vertices do
    if x ~= 0 or y ~= 0 then break end
    local twin = twins[step > 0 and j or (j - 2) % #vertices + 1]
    j = twin and (step > 0 and twin % #vertices + 1 or twin) or (j + step - 1) % #vertices + 1
    x, y = vertices[j][1] - vertices[i][1], vertices[j][2] - vertices[i][2]
  end
  local factor = sense * step / math.sqrt(x * x + y * y)
  return -y * factor, x * factor
end

---How far each vertex moves when all sides move inward by 1: (m + n) / (1 + m · n), for its sides' normals.
---@param vertices number[][]
---@return number[][]
function sidewall.drifts(vertices)
  local area, drifts, twins = 0, {}, find_cuts(vertices)
  for i = 3, #vertices do area = area + turning(vertices[1], vertices[i - 1], vertices[i]) end
  for i in ipairs(vertices) do
    local mx, my = inward(vertices, twins, i, -1, area > 0 and 1 or -1)
    local nx, ny = inward(vertices, twins, i, 1, area > 0 and 1 or -1)
    local divisor = math.max(1 + mx * nx + my * ny, ROUNDING)
    drifts[i] = { (mx + nx) / divisor, (my + ny) / divisor }
  end
  return drifts
end

---@param vertices number[][]
---@param twins table<integer, integer>
---@return boolean
local function crosses_itself(vertices, twins)
  for i, a in ipairs(vertices) do
    local b = vertices[i % #vertices + 1]
    for j = i + 2, #vertices do
      local c, d = vertices[j], vertices[j % #vertices + 1]
      local least = -ROUNDING * (((b[1] - a[1]) ^ 2 + (b[2] - a[2]) ^ 2) * ((d[1] - c[1]) ^ 2 + (d[2] - c[2]) ^ 2))
      if turning(a, b, c) * turning(a, b, d) < least and turning(c, d, a) * turning(c, d, b) < least
        and not (twins[i] or twins[j]) then
        return true
      end
    end
  end
  return false
end

---Whether every side keeps its direction and meets no other, when all move inward by `inset`.
---@param vertices number[][]
---@param inset number
---@return boolean
local function survives(vertices, inset)
  local moved, twins = {}, find_cuts(vertices)
  for i, drift in ipairs(sidewall.drifts(vertices)) do
    moved[i] = { vertices[i][1] + inset * drift[1], vertices[i][2] + inset * drift[2] }
  end
  for i, a in ipairs(vertices) do
    local j = i % #vertices + 1
    local x, y = vertices[j][1] - a[1], vertices[j][2] - a[2]
    if x * (moved[j][1] - moved[i][1]) + y * (moved[j][2] - moved[i][2]) < -ROUNDING * (x * x + y * y) then
      return false
    end
  end
  return not crosses_itself(moved, twins)
end

---Refuses a sidewall that closes the shape before its end.
---@param shape fq.shape
---@param half number[] Half of its extent along its own axes.
---@return fq.shape shape
function sidewall.check(shape, half)
  if (shape.sidewall or 0) == 0 then return shape end
  if half[3] == math.huge then
    check.fail("fq.%s: a sidewall needs a finite %s", shape.kind,
      shape.height and "height" or ("size along its axis, %q"):format(shape.axis or "z"))
  end
  local inset = half[3] * math.abs(math.tan(shape.sidewall))
  if inset > math.min(half[1], half[2]) * (1 + ROUNDING)
    or shape.vertices and not (survives(shape.vertices, inset) and survives(shape.vertices, -inset)) then
    check.fail("fq.%s: the sidewall of %.4g rad closes the shape%s: it moves the outline by %g m between the middle "
      .. "and each end", shape.kind, shape.sidewall, shape.vertices and ", or one of its sides or gaps" or "", inset)
  end
  return shape
end

return sidewall
