-- A closed curve in the plane: a polygon, or an exact ellipse or rounded rectangle.
local loop = {}

---@class Loop
---@field kind "polygon"|"ellipse"|"block"
---@field points? number[][] A polygon's vertices; for the others, what `loop.points` has cached.
---@field x? number The centre.
---@field y? number
---@field width? number
---@field height? number
---@field angle? number
---@field fillet? number

---@alias Affine number[] `{ a, b, c, d, x0, y0 }`, for (a x + b y + x0, c x + d y + y0).
---@alias Bounds number[] `{ left, bottom, right, top }`.

---Chords in a whole turn of a curve that becomes a polygon. They enclose 0.04% less than a circle.
loop.CHORDS = 128

local abs, cos, sin, sqrt, pi = math.abs, math.cos, math.sin, math.sqrt, math.pi
local ROUNDING = 1e-12

---A polygon without the vertices that repeat or lie on a straight side.
---@param points number[][]
---@return Loop? polygon Nil if nothing is enclosed.
function loop.polygon(points)
  ---@param a number[]
  ---@param b number[]
  ---@param c number[]
  ---@return boolean
  local function is_straight(a, b, c)
    local ux, uy, vx, vy = b[1] - a[1], b[2] - a[2], c[1] - b[1], c[2] - b[2]
    return abs(ux * vy - uy * vx) <= ROUNDING * (ux * ux + uy * uy + vx * vx + vy * vy)
  end
  local kept, first, last = {}, 1, 0
  for _, point in ipairs(points) do
    while last > 1 and is_straight(kept[last - 1], kept[last], point) do last = last - 1 end
    last = last + 1
    kept[last] = point
  end
  while last - first >= 2 do
    if is_straight(kept[last - 1], kept[last], kept[first]) then
      last = last - 1
    elseif is_straight(kept[last], kept[first], kept[first + 1]) then
      first = first + 1
    else
      return { kind = "polygon", points = table.move(kept, first, last, 1, {}) }
    end
  end
end

---Vertices on the curve, anticlockwise unless it is a polygon.
---@param self Loop
---@param chords integer In a whole turn; a multiple of 4.
---@return number[][]
function loop.sample(self, chords)
  if self.kind == "polygon" then return self.points end
  local points, c, s, a, b = {}, cos(self.angle), sin(self.angle), self.width / 2, self.height / 2
  local is_round, fillet = self.kind == "ellipse", self.fillet or 0
  for quarter = 0, 3 do
    local sign_x, sign_y = (quarter == 0 or quarter == 3) and 1 or -1, quarter < 2 and 1 or -1
    for i = 0, is_round and chords // 4 - 1 or fillet > 0 and chords // 4 or 0 do
      local turn = 2 * pi * (quarter / 4 + i / chords)
      local u = is_round and a * cos(turn) or sign_x * (a - fillet) + fillet * cos(turn)
      local v = is_round and b * sin(turn) or sign_y * (b - fillet) + fillet * sin(turn)
      points[#points + 1] = { self.x + c * u - s * v, self.y + s * u + c * v }
    end
  end
  return points
end

---@param self Loop
---@return number[][]
function loop.points(self)
  self.points = self.points or loop.sample(self, loop.CHORDS)
  return self.points
end

---@param points number[][]
---@return number area Positive if they run anticlockwise.
function loop.signed_area(points)
  local sum, x, y = 0, points[1][1], points[1][2]
  for i = 3, #points do
    local a, b = points[i - 1], points[i]
    sum = sum + (a[1] - x) * (b[2] - y) - (a[2] - y) * (b[1] - x)
  end
  return sum / 2
end

---@param self Loop
---@return number
function loop.area(self)
  if self.kind == "polygon" then return abs(loop.signed_area(self.points)) end
  return self.width * self.height * (self.kind == "ellipse" and pi / 4 or 1) - (4 - pi) * (self.fillet or 0) ^ 2
end

---@param points number[][]
---@return Bounds
function loop.extent(points)
  local left, bottom, right, top = math.huge, math.huge, -math.huge, -math.huge
  for _, point in ipairs(points) do
    local x, y = point[1], point[2]
    if x < left then left = x end
    if x > right then right = x end
    if y < bottom then bottom = y end
    if y > top then top = y end
  end
  return { left, bottom, right, top }
end

---@param self Loop
---@return Bounds
function loop.bounds(self)
  if self.kind == "polygon" then return loop.extent(self.points) end
  local c, s, a, b, r = abs(cos(self.angle)), abs(sin(self.angle)), self.width / 2, self.height / 2, self.fillet or 0
  local dx, dy = c * (a - r) + s * (b - r) + r, s * (a - r) + c * (b - r) + r
  if self.kind == "ellipse" then dx, dy = sqrt((c * a) ^ 2 + (s * b) ^ 2), sqrt((s * a) ^ 2 + (c * b) ^ 2) end
  return { self.x - dx, self.y - dy, self.x + dx, self.y + dy }
end

---@param self Loop
---@return boolean
function loop.is_circle(self) return self.kind == "ellipse" and self.width == self.height end

---By the even-odd rule.
---@param self Loop
---@param point number[]
---@return boolean
function loop.holds(self, point)
  local x, y = point[1], point[2]
  if loop.is_circle(self) then return (x - self.x) ^ 2 + (y - self.y) ^ 2 < self.width ^ 2 / 4 end
  local points, is_inside = loop.points(self), false
  local a = points[#points]
  for _, b in ipairs(points) do
    if (a[2] > y) ~= (b[2] > y) and x < a[1] + (y - a[2]) * (b[1] - a[1]) / (b[2] - a[2]) then
      is_inside = not is_inside
    end
    a = b
  end
  return is_inside
end

---An ellipse or a block, described with the least angle.
---@param kind "ellipse"|"block"
---@param x number
---@param y number
---@param width number
---@param height number
---@param angle number
---@param fillet? number
---@return Loop
function loop.form(kind, x, y, width, height, angle, fillet)
  local quarters = math.floor(angle / (pi / 2) + 0.5)
  angle = angle - quarters * pi / 2
  if quarters % 2 == 1 then width, height = height, width end
  if kind == "ellipse" and abs(width - height) <= 1e3 * ROUNDING * width then height, angle = width, 0 end
  return { kind = kind, x = x, y = y, width = width, height = height, angle = abs(angle) > ROUNDING and angle or 0,
    fillet = fillet and fillet > 0 and math.min(fillet, width / 2, height / 2) or nil }
end

---@param points number[][]
---@param map Affine
---@return number[][]
function loop.map_points(points, map)
  local mapped, a, b, c, d, x0, y0 = {}, table.unpack(map)
  for i, p in ipairs(points) do mapped[i] = { a * p[1] + b * p[2] + x0, c * p[1] + d * p[2] + y0 } end
  return mapped
end

---@param self Loop
---@param map Affine
---@return Loop
function loop.map(self, map)
  if self.kind ~= "polygon" then
    local a, b, c, d, co, si = map[1], map[2], map[3], map[4], cos(self.angle), sin(self.angle)
    local x, y = a * self.x + b * self.y + map[5], c * self.x + d * self.y + map[6]
    local ux, uy = (a * co + b * si) * self.width, (c * co + d * si) * self.width
    local vx, vy = (b * co - a * si) * self.height, (d * co - c * si) * self.height
    local width, height = sqrt(ux * ux + uy * uy), sqrt(vx * vx + vy * vy)
    local scale = width / self.width
    if abs(ux * vx + uy * vy) <= ROUNDING * width * height
      and (not self.fillet or abs(scale * self.height - height) <= ROUNDING * height) then
      return loop.form(self.kind, x, y, width, height, math.atan(uy, ux), self.fillet and self.fillet * scale)
    elseif self.kind == "ellipse" then
      -- The axes are the singular vectors of the matrix whose columns are u and v.
      local xx, xy, yy = ux * ux + vx * vx, ux * uy + vx * vy, uy * uy + vy * vy
      local major = sqrt((xx + yy) / 2 + sqrt((xx - yy) ^ 2 / 4 + xy * xy))
      return loop.form("ellipse", x, y, major, abs(ux * vy - uy * vx) / major, math.atan(2 * xy, xx - yy) / 2)
    end
  end
  return { kind = "polygon", points = loop.map_points(loop.points(self), map) }
end

---@param points number[][]
---@return number[][]
function loop.reversed(points)
  local reversed = {}
  for i = #points, 1, -1 do reversed[#reversed + 1] = points[i] end
  return reversed
end

---@param points number[][]
---@param sense 1|-1 1 for anticlockwise.
---@return number[][]
function loop.oriented(points, sense)
  return loop.signed_area(points) * sense >= 0 and points or loop.reversed(points)
end

---Appends the points of an arc, both ends included: centre + u cos t + v sin t.
---@param points number[][]
---@param center number[]
---@param u number[]
---@param v number[]
---@param from number
---@param sweep number At most a whole turn, either way.
---@return number[][] points
function loop.add_arc(points, center, u, v, from, sweep)
  local count = math.max(math.ceil(abs(sweep) / (2 * pi) * loop.CHORDS - 1e-6), 2)
  for i = 0, count do
    local c, s = cos(from + sweep * i / count), sin(from + sweep * i / count)
    points[#points + 1] = { center[1] + u[1] * c + v[1] * s, center[2] + u[2] * c + v[2] * s }
  end
  return points
end

return loop
