-- Finds the block, circle or ellipse that a polygon stands for.
local loop = require "floquet.io.layout.plane.loop"

local abs, sqrt, max, min = math.abs, math.sqrt, math.max, math.min

-- How far a chord may lie within its curve, in radii: that of a regular 32-gon, 1 − cos(π/32). A coarser polygon
-- encloses over 0.64% less than the curve, and is taken as drawn.
local SAGITTA = 0.00482
local FEWEST_ON_CURVE = 12
-- Coordinates that were printed with six digits are off by this part of a shape's size.
local PRINTED = 1e-5
-- However coarse the grid, no vertex moves by more than this part of the shape's least width.
local MOST_MOVED = 0.025

---@param points number[][]
---@param x number
---@param y number
---@param angle number
---@return number[][] own The points from (x, y), along axes that are turned by the angle.
local function seen_from(points, x, y, angle)
  local c, s = math.cos(angle), math.sin(angle)
  return loop.map_points(points, { c, s, -s, c, -c * x - s * y, s * x - c * y })
end

---The distance outside a form, in its own coordinates, and the radius of the curve that a chord there may cut.
---@param form Loop
---@param u number
---@param v number
---@return number distance
---@return number radius
local function distance(form, u, v)
  local a, b, r = form.width / 2, form.height / 2, form.fillet or 0
  if form.kind == "ellipse" then
    local level = sqrt((u / a) ^ 2 + (v / b) ^ 2)
    local radius = level / sqrt((u / a / a) ^ 2 + (v / b / b) ^ 2)
    return (level - 1) * radius, radius
  end
  u, v = abs(u) - a + r, abs(v) - b + r
  return sqrt(max(u, 0) ^ 2 + max(v, 0) ^ 2) + min(max(u, v), 0) - r, r
end

---@param form Loop
---@param points number[][]
---@param tolerance number
---@return Loop? form If the vertices lie on it, and the sides follow it once round.
local function if_fitting(form, points, tolerance)
  if not (form.width > 0 and form.height > 0 and form.width + form.height < math.huge) then return nil end
  tolerance = min(tolerance, MOST_MOVED * min(form.width, form.height))
  local own = seen_from(points, form.x, form.y, form.angle)
  local a = own[#own]
  for _, b in ipairs(own) do
    local depth, radius = distance(form, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2)
    local is_near = abs((distance(form, b[1], b[2]))) <= tolerance and -depth <= tolerance + SAGITTA * radius
    if not is_near then return nil end
    a = b
  end
  return abs(abs(loop.signed_area(own)) / loop.area(form) - 1) < 4 * MOST_MOVED and form or nil
end

---@param points number[][]
---@return Loop
local function fit_block(points)
  local longest, angle, a = 0, 0, points[#points]
  for _, b in ipairs(points) do
    local length = (b[1] - a[1]) ^ 2 + (b[2] - a[2]) ^ 2
    if length > longest then longest, angle = length, math.atan(b[2] - a[2], b[1] - a[1]) end
    a = b
  end
  angle = (angle + math.pi / 4) % (math.pi / 2) - math.pi / 4
  local own = seen_from(points, 0, 0, angle)
  local left, bottom, right, top = table.unpack(loop.extent(own))
  -- A point at the distances p and q from two sides lies on the fillet of radius p + q + sqrt(2 p q). Those near the
  -- diagonal tell it best.
  local sum, weights = 0, 0
  for _, point in ipairs(#points > 4 and own or {}) do
    local p, q = min(point[1] - left, right - point[1]), min(point[2] - bottom, top - point[2])
    sum, weights = sum + min(p, q) ^ 2 * (p + q + sqrt(2 * p * q)), weights + min(p, q) ^ 2
  end
  local u, v, c, s = (left + right) / 2, (bottom + top) / 2, math.cos(angle), math.sin(angle)
  return loop.form("block", c * u - s * v, s * u + c * v, right - left, top - bottom, angle,
    weights > 0 and sum / weights or nil)
end

---The centre and the axes come from the moments of the area, and the diameters from least squares on the vertices.
---@param points number[][]
---@return Loop circle
---@return Loop ellipse
local function fit_round(points)
  local own = seen_from(points, points[1][1], points[1][2], 0)
  local area, x, y, xx, xy, yy, a = 0, 0, 0, 0, 0, 0, own[#own]
  for _, b in ipairs(own) do
    local cross, sx, sy = a[1] * b[2] - a[2] * b[1], a[1] + b[1], a[2] + b[2]
    area, x, y = area + cross / 2, x + cross * sx / 6, y + cross * sy / 6
    xx, yy = xx + cross * (sx * sx - a[1] * b[1]) / 12, yy + cross * (sy * sy - a[2] * b[2]) / 12
    xy, a = xy + cross * (sx * sy + a[1] * a[2] + b[1] * b[2]) / 24, b
  end
  x, y = x / area, y / area
  local angle = math.atan(2 * (xy / area - x * y), (xx - yy) / area - x * x + y * y) / 2
  x, y = x + points[1][1], y + points[1][2]
  local su, sv, uu, uv, vv = 0, 0, 0, 0, 0
  for _, point in ipairs(seen_from(points, x, y, angle)) do
    local u, v = point[1] ^ 2, point[2] ^ 2
    su, sv, uu, uv, vv = su + u, sv + v, uu + u * u, uv + u * v, vv + v * v
  end
  local diameter, determinant = 2 * sqrt((su + sv) / #points), uu * vv - uv * uv
  return loop.form("ellipse", x, y, diameter, diameter, 0), loop.form("ellipse", x, y,
    2 * sqrt(determinant / (su * vv - sv * uv)), 2 * sqrt(determinant / (sv * uu - su * uv)), angle)
end

---@param form Loop
---@param grid number
---@return Loop rounded With its centre, half axes and fillet on the grid.
local function on_grid(form, grid)
  ---@param value number
  ---@return number
  local function round(value) return (value / grid + 0.5) // 1 * grid end
  return loop.form(form.kind, round(form.x), round(form.y), 2 * round(form.width / 2), 2 * round(form.height / 2),
    form.angle, form.fillet and round(form.fillet))
end

---@param polygon Loop
---@param grid number What its vertices were rounded to; 0 if they were not.
---@return Loop
return function(polygon, grid)
  local points = polygon.points
  if polygon.kind ~= "polygon" or #points ~= 4 and #points < FEWEST_ON_CURVE then return polygon end
  local box, forms = loop.extent(points), #points > 4 and { fit_round(points) } or {}
  local printed = PRINTED * min(box[3] - box[1], box[4] - box[2])
  forms[#forms + 1] = fit_block(points)
  for _, form in ipairs(forms) do
    local is_plain = #points == 4
    -- Rounding moves a vertex by up to grid / sqrt(2). A block is measured from such vertices, which doubles that.
    local found = if_fitting(form, points, printed + (form.kind ~= "block" and 1 or form.angle ~= 0 and 1.5
      or is_plain and 0 or 1) * grid)
    if found then
      return grid > 0 and not is_plain and if_fitting(on_grid(form, grid), points, grid / sqrt(2)) or found
    end
  end
  return polygon
end
