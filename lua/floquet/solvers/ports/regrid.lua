-- Grids that differ from the user's only along the open axis.
local fq = require "floquet"
local vector = require "floquet.numeric.vector"

local regrid = {}

-- In cells: what counts as on a plane of nodes.
local ON_NODE = 1e-3
-- The spacing shrinks by at most this factor to fit all sheets, and by that to fit the outer two.
local FINER_FOR_ALL, FINER_FOR_TWO = 1.34, 2

---The heights of the two ends of a grid.
---@param grid fq.grid
---@param axis integer
---@return number low
---@return number high
function regrid.ends(grid, axis)
  local middle = grid:to_box(grid.center)[axis]
  return middle - grid.size[axis] / 2, middle + grid.size[axis] / 2
end

---The grid with other planes of nodes along one axis.
---@param grid fq.grid
---@param axis integer
---@param heights number[]|fq.array Rising along `normal`.
---@param normal? number[] Default: the direction that the axis has.
---@return fq.grid
function regrid.with_nodes(grid, axis, heights, normal)
  local lattice, nodes = { table.unpack(grid.lattice) }, { table.unpack(grid.nodes) }
  local span = heights[#heights] - heights[1]
  lattice[axis], nodes[axis] = vector.resize(vector.scale(normal or grid.frame[axis], span), grid.dimensions), heights
  return fq.grid { lattice = lattice, nodes = nodes, courant = grid.courant }
end

---The grid with an axis that runs the other way.
---@param grid fq.grid
---@param axis integer
---@return fq.grid
function regrid.reversed(grid, axis)
  return regrid.with_nodes(grid, axis, -grid.nodes[axis]:reverse(), vector.scale(grid.frame[axis], -1))
end

---The width of a cell, counted from 0 at the low wall. Beyond a wall the last cell repeats.
---@param grid fq.grid
---@param axis integer
---@param index integer
---@return number
function regrid.width(grid, axis, index)
  if not grid.graded[axis] then return grid.spacing[axis] end
  local nodes, cell = grid.nodes[axis], math.max(0, math.min(grid.cells[axis] - 1, index))
  return nodes[cell + 2] - nodes[cell + 1]
end

---The part of a grid between two planes of nodes, which may lie beyond its walls.
---@param grid fq.grid
---@param axis integer
---@param first integer
---@param last integer
---@return fq.grid
function regrid.between(grid, axis, first, last)
  local heights = {}
  for index = first, last do heights[#heights + 1] = grid:coordinate(axis, index) end
  return regrid.with_nodes(grid, axis, heights)
end

---@param heights number[]
---@param origin number
---@param spacing number
---@return boolean
local function are_on_nodes(heights, origin, spacing)
  for _, height in ipairs(heights) do
    if math.abs(((height - origin) / spacing + 0.5) % 1 - 0.5) > ON_NODE then return false end
  end
  return true
end

---The widest spacing within a bound that has some heights on its nodes.
---@param heights number[] Rising.
---@param bound number
---@return number
local function fitting_spacing(heights, bound)
  local span = heights[#heights] - heights[1]
  if span * FINER_FOR_TWO < bound then return bound end
  local least = math.ceil(span / bound - ON_NODE)
  for count = least, math.floor(FINER_FOR_ALL * span / bound) do
    if are_on_nodes(heights, heights[1], span / count) then return span / count end
  end
  return span / least
end

---A cell's grid with planes of nodes on its sheets, which would otherwise move to the nearest; without sheets, on the
---first face of metal. A wall at the high end stays where it is, and so do the nodes of a graded axis.
---@param cell fq.cell
---@param axis integer
---@param has_wall boolean
---@return fq.grid
function regrid.align(cell, axis, has_wall)
  local grid, heights, first_face = cell.grid, {}, nil
  if grid.graded[axis] then return grid end
  local bound, low, high = grid.spacing[axis], regrid.ends(grid, axis)
  for _, face in ipairs(cell.smoothing and cell:metal_faces(axis) or {}) do
    if face.coordinate > low + bound and face.coordinate < high - bound / 2 then
      heights[#heights + 1], first_face = face.is_sheet and face.coordinate or nil, first_face or face.coordinate
    end
  end
  heights[#heights + 1] = has_wall and high or #heights == 0 and first_face or nil
  if are_on_nodes(heights, low, bound) then return grid end
  local anchor, spacing = heights[#heights], fitting_spacing(heights, bound)
  local indices = fq.range(-math.floor((anchor - low) / spacing + 0.5), math.floor((high - anchor) / spacing + 0.5))
  return regrid.with_nodes(grid, axis, indices * spacing + anchor)
end

return regrid
