-- A shape as the mesher sees it: its extent and its faces along the axes of the box.
local vector = require "floquet.numeric.vector"

local outline = {}

---@class OutlineFace
---@field at number
---@field is_flat boolean A face across the axis, rather than a tangent or a vertex.
---@field is_vertex? boolean

---@class Outline
---@field shape fq.shape
---@field solid table
---@field low number[] Infinite along an axis on which it has no end, or fills the period.
---@field high number[]
---@field faces OutlineFace[][] By axis.
---@field is_oblique boolean[] Whether it has curved or slanted faces, as seen along each axis.
---@field is_tapered? boolean
---@field width number The middle one of its three sides: a strip's width, a rod's diameter; infinite for a layer.

-- The cosine that right angles typed with six digits are off by.
local SKEW = 1e-6
-- A polygon with more vertices than this stands for a curve.
local MOST_CORNERS = 16

---The least and the greatest coordinate of a solid along a direction.
---@param solid table From `shape:solid`.
---@param normal number[]
---@return number low
---@return number high
function outline.extent(solid, normal)
  local flat, round, low, high = 0, 0, 0, 0
  local flare = solid.taper ~= 0 and math.abs(solid.taper) * solid.half[3] or 0
  for i = solid.vertices and 3 or 1, 3 do
    local part = math.abs(vector.dot(solid.axes[i], normal))
    part = part > SKEW and part * (solid.half[i] + (i < 3 and flare or 0)) or 0
    if i <= solid.round then round = round + part ^ 2 else flat = flat + part end
  end
  local x, y = vector.dot(solid.axes[1], normal), vector.dot(solid.axes[2], normal)
  for i, vertex in ipairs(solid.vertices or {}) do
    local height = vertex[1] * x + vertex[2] * y
    low, high = i == 1 and height or math.min(low, height), i == 1 and height or math.max(high, height)
  end
  if solid.vertices then flat = flat + flare * math.sqrt(x * x + y * y) end
  local center, half = vector.dot(solid.center, normal), flat + math.sqrt(round)
  return center + low - half, center + high + half
end

---@param solid table
---@param normal number[]
---@return OutlineFace[]
---@return boolean is_oblique
local function polygon_faces(solid, normal)
  local faces, is_oblique, vertices = {}, false, solid.vertices
  local x, y = vector.dot(solid.axes[1], normal), vector.dot(solid.axes[2], normal)
  for i, vertex in ipairs(vertices) do
    local side = vector.add(vertices[i % #vertices + 1], vertex, -1)
    local rise = math.abs(side[1] * x + side[2] * y) / math.max(vector.norm(side), 1e-300)
    is_oblique = is_oblique or rise > SKEW and rise < 1 - SKEW
    if rise <= SKEW or #vertices <= MOST_CORNERS then
      faces[#faces + 1] = { at = vector.dot(solid.center, normal) + vertex[1] * x + vertex[2] * y,
        is_flat = rise <= SKEW, is_vertex = true }
    end
  end
  return faces, is_oblique
end

---@param self Outline
---@param a integer
---@param normal number[]
local function find_faces(self, a, normal)
  local solid, faces, is_flat = self.solid, {}, false
  for i = (solid.vertices or solid.taper ~= 0) and 3 or solid.round + 1, 3 do
    is_flat = is_flat or math.abs(vector.dot(solid.axes[i], normal)) > 1 - SKEW
  end
  is_flat = is_flat and not solid.inside
  self.is_oblique[a] = not is_flat
  local is_across = math.abs(vector.dot(solid.axes[3], normal)) < SKEW
  if is_across and solid.fillet > 0 then self.is_oblique[a] = true end
  if not is_across and solid.taper ~= 0 then self.is_tapered = true end
  if solid.vertices and is_across and solid.taper == 0 then
    faces, self.is_oblique[a] = polygon_faces(solid, normal)
  end
  for _, at in ipairs { self.low[a], self.high[a] } do
    local is_vertex = solid.round == 0 and not solid.inside and not solid.vertices
    faces[#faces + 1] = { at = at, is_flat = is_flat, is_vertex = is_vertex }
  end
  self.faces[a] = faces
end

---@param shape fq.shape
---@param cell fq.cell
---@return Outline
function outline.of(shape, cell)
  local grid, solid, sides = cell.grid, shape:solid(cell.grid), { math.huge, math.huge, math.huge }
  local self = { shape = shape, solid = solid, low = {}, high = {}, faces = {}, is_oblique = {} }
  for a, length in ipairs(grid.size) do
    local low, high = outline.extent(solid, grid.frame[a])
    self.low[a], self.high[a] = low, high
    find_faces(self, a, grid.frame[a])
    local spans = high - low >= length * (1 - SKEW) and cell.periodic[a] and not self.is_oblique[a]
    if high - low == math.huge or spans and not solid.vertices then
      self.low[a], self.high[a], self.faces[a] = -math.huge, math.huge, {}
    else
      sides[a] = high - low
    end
  end
  local is_turned = false
  for a = 1, grid.dimensions do is_turned = is_turned or self.is_oblique[a] end
  if is_turned and not solid.vertices then sides = vector.scale(solid.half, 2) end
  if is_turned and solid.round == 3 and grid.dimensions < 3 then sides[3] = math.huge end
  table.sort(sides)
  self.width = sides[2] > 0 and sides[2] or sides[3]
  return self
end

---@param vertices number[][]
---@param x number
---@param y number
---@return boolean
local function polygon_holds(vertices, x, y)
  local is_inside = false
  for i, a in ipairs(vertices) do
    local b = vertices[i % #vertices + 1]
    if (a[2] > y) ~= (b[2] > y) and x < a[1] + (y - a[2]) * (b[1] - a[1]) / (b[2] - a[2]) then
      is_inside = not is_inside
    end
  end
  return is_inside
end

---Whether a point is in the shape. Fillets and sidewalls are left out.
---@param self Outline
---@param position number[]
---@param slack number How far from a sheet still counts as on it.
---@return boolean
function outline.holds(self, position, slack)
  local solid, own, square = self.solid, {}, 0
  local offset = vector.add(position, solid.center, -1)
  for i = 1, 3 do
    own[i] = vector.dot(offset, solid.axes[i])
    if math.abs(own[i]) > solid.half[i] + slack then return false end
    if i <= solid.round then square = square + (own[i] / solid.half[i]) ^ 2 end
  end
  if solid.vertices then return polygon_holds(solid.vertices, own[1], own[2]) end
  return square <= 1 and (not solid.inside or solid.inside(position) == true)
end

return outline
