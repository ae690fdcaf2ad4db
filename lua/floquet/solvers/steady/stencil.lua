-- Cubic interpolation along one axis. A field has a jump or a kink at the flat face of a shape, so the four nodes are
-- taken from one side of it.
local fq = require "floquet"
local vector = require "floquet.numeric.vector"

local stencil = {}

---@alias Stencil { places: fq.array, weights: fq.array }[]

local WIDTH = 4
-- In cells: what counts as on a face.
local SLACK = 1e-3

---The coordinates of the shapes' flat faces across an axis of the box, rising; with their images if it is periodic.
---@param cell fq.cell
---@param axis integer
---@return number[]
function stencil.faces(cell, axis)
  local grid, list, faces = cell.grid, {}, {}
  local normal, size, low = grid.frame[axis], grid.size[axis], grid:coordinate(axis, 0)
  for _, shape in ipairs(cell.geometry) do
    local solid = shape.material and not shape.inside and shape:solid(grid)
    for i = solid and (solid.vertices and 3 or solid.round + 1) or 4, 3 do
      local is_flat = solid.half[i] < math.huge and math.abs(vector.dot(solid.axes[i], normal)) > 1 - 1e-9
      for side = is_flat and -1 or 2, 1, 2 do
        local at = vector.dot(solid.center, normal) + side * solid.half[i]
        for turn = cell.periodic[axis] and -1 or 1, 1 do
          list[#list + 1] = cell.periodic[axis] and (at - low) % size + low + turn * size or at
        end
      end
    end
  end
  table.sort(list)
  for _, at in ipairs(list) do faces[#faces + 1] = at - (faces[#faces] or -math.huge) > 1e-9 * size and at or nil end
  return faces
end

---For each of some points, how many of some rising values lie at or below it.
---@param values fq.array
---@param points fq.array
---@return fq.array
function stencil.rank(values, points)
  if #values < 2 then return #values == 1 and points:ge(values[1]) or points * 0 end
  return fq.interp(values, fq.range(1, #values), points:clip(values[1], values[#values])):floor() * points:ge(values[1])
end

---A point on a face belongs to the high side.
---@param positions fq.array Of the nodes, rising.
---@param faces number[]
---@param points fq.array
---@param jumps boolean Whether the field may jump at a face. A node whose own cell holds one then has a mixed value.
---@return Stencil
function stencil.new(positions, faces, points, jumps)
  local count, widths = #positions, positions:diff()
  local margins = (fq.concat { widths, math.huge }):clip(0, fq.concat { math.huge, widths })
    * (jumps and 1 / 3 or -SLACK)
  local firsts, lasts = {}, {}
  for piece = 1, #faces + 1 do
    local usable = ((positions - margins):ge(faces[piece - 1] or -math.huge)
      * (positions + margins):le(faces[piece] or math.huge)):find()
    firsts[piece], lasts[piece] = #usable > 0 and usable[1] or 1, #usable > 0 and usable[#usable] or count
  end
  local pieces = #faces > 0 and stencil.rank(fq.array(faces), points + 1e-9 * widths:min()) + 1 or points * 0 + 1
  local first, last = fq.array(firsts):take(pieces), fq.array(lasts):take(pieces)
  local start = (stencil.rank(positions, points) - 1):clip(-math.huge, last - (WIDTH - 1)):clip(first)
  local self, at, is_used = {}, {}, {}
  for i = 1, WIDTH do
    self[i], is_used[i] = { places = (start + (i - 1)):clip(1, last) }, (start + (i - 1)):le(last)
    at[i] = positions:take(self[i].places)
  end
  for i = 1, WIDTH do
    self[i].weights = is_used[i]
    for j = 1, WIDTH do
      if j ~= i then
        self[i].weights = self[i].weights * fq.where(is_used[i] * is_used[j], (points - at[j]) / (at[i] - at[j]), 1)
      end
    end
  end
  return self
end

---The stencil of an axis that the grid lacks.
---@type Stencil
stencil.NONE = { { places = fq.array { 1 }, weights = fq.array { 1 } } }

return stencil
