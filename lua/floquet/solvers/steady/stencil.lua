-- Cubic interpolation along one axis. A field has a jump or a kink at the flat face of a shape, so the four nodes are
-- taken from one side of it. A thin layer has fewer, so where its wavenumber κ is known, each difference d in
-- Lagrange's formula for n nodes becomes sin(κ d / (n − 1)). That is exact for exp(±j κ x) from two nodes on.
local fq = require "floquet"
local vector = require "floquet.numeric.vector"

local stencil = {}

---@alias Stencil { places: fq.array, weights: fq.array }[]

local WIDTH = 4
-- In cells: what counts as on a face.
local SLACK = 1e-3
-- The most radians to a cell that a wavenumber is believed; the sines vanish at π.
local MOST_PHASE = 1.5
-- The points at which a layer must have one material to count as uniform.
local PROBES, GOLDEN = 7, (math.sqrt(5) - 1) / 2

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

---The material between each two faces along the open axis, and beyond them; false where there are several.
---@param layout Layout
---@param faces number[]
---@return (fq.material|false)[]
function stencil.layers(layout, faces)
  local cell, materials = layout.cell, {}
  for piece = 1, #faces + 1 do
    local low, high = faces[piece - 1] or -math.huge, faces[piece] or math.huge
    low, high = math.max(low, layout.inner[1]), math.min(high, layout.inner[2])
    for i = 1, low < high and PROBES or 0 do
      local point = { [layout.axis] = low + (high - low) * (i - 0.5) / PROBES }
      for n, a in ipairs(layout.across) do point[a] = (cell.grid.size[a] or 0) * (i * GOLDEN ^ n % 1) end
      local own = cell:material_at(cell.grid:from_box(point)) or false
      materials[piece] = (i == 1 or own == materials[piece]) and own
    end
    materials[piece] = materials[piece] and not (materials[piece].sheet or cell:is_conductor(materials[piece]))
      and materials[piece] or false
  end
  return materials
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
---@param wavenumbers? fq.array Between each two faces; 0 where it is not known.
---@return Stencil
function stencil.new(positions, faces, points, jumps, wavenumbers)
  local count, widths = #positions, positions:diff()
  local margins = (fq.concat { widths, math.huge }):clip(0, fq.concat { math.huge, widths })
    * (jumps and 1 / 3 or -SLACK)
  local firsts, lasts, widest = {}, {}, {}
  for piece = 1, #faces + 1 do
    local usable = ((positions - margins):ge(faces[piece - 1] or -math.huge)
      * (positions + margins):le(faces[piece] or math.huge)):find()
    firsts[piece], lasts[piece] = #usable > 0 and usable[1] or 1, #usable > 0 and usable[#usable] or count
    widest[piece] = widths:take(fq.range(firsts[piece], lasts[piece]):clip(1, #widths)):max()
  end
  local pieces = #faces > 0 and stencil.rank(fq.array(faces), points + 1e-9 * widths:min()) + 1 or points * 0 + 1
  local first, last = fq.array(firsts):take(pieces), fq.array(lasts):take(pieces)
  local start = (stencil.rank(positions, points) - 1):clip(-math.huge, last - (WIDTH - 1)):clip(first)
  local self, at, is_used = {}, {}, {}
  local rates = wavenumbers and (fq.where((wavenumbers:abs() * widest):lt(MOST_PHASE), wavenumbers, 0)
    + 1e-6 / widths:max()):take(pieces) / (last - first):clip(1, WIDTH - 1)
  ---@param distances fq.array
  ---@return fq.array
  local function chord(distances) return rates and (distances * rates):sin() or distances end
  for i = 1, WIDTH do
    self[i], is_used[i] = { places = (start + (i - 1)):clip(1, last) }, (start + (i - 1)):le(last)
    at[i] = positions:take(self[i].places)
  end
  for i = 1, WIDTH do
    self[i].weights = is_used[i]
    for j = 1, WIDTH do
      if j ~= i then
        local factor = chord(points - at[j]) / chord(at[i] - at[j])
        self[i].weights = self[i].weights * fq.where(is_used[i] * is_used[j], factor, 1)
      end
    end
  end
  return self
end

---The stencil of an axis that the grid lacks.
---@type Stencil
stencil.NONE = { { places = fq.array { 1 }, weights = fq.array { 1 } } }

return stencil
