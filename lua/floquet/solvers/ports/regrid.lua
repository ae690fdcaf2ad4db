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

---The grid, cut or lengthened to lie between two heights.
---@param grid fq.grid
---@param axis integer
---@param low number
---@param high number
---@param spacing? number Default: the grid's.
---@return fq.grid
function regrid.between(grid, axis, low, high, spacing)
  local lattice, cells, normal = { table.unpack(grid.lattice) }, { table.unpack(grid.cells) }, grid.frame[axis]
  cells[axis] = math.floor((high - low) / (spacing or grid.spacing[axis]) + 0.5)
  lattice[axis] = vector.resize(vector.scale(normal, high - low), grid.dimensions)
  local center = vector.add(grid.center, normal, (low + high) / 2 - vector.dot(grid.center, normal))
  center = vector.resize(center, grid.dimensions)
  return fq.grid { lattice = lattice, cells = cells, center = center, courant = grid.courant }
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
---first face of metal. A wall at the high end stays where it is.
---@param cell fq.cell
---@param axis integer
---@param has_wall boolean
---@return fq.grid
function regrid.align(cell, axis, has_wall)
  local grid, heights, first_face = cell.grid, {}, nil
  local bound, low, high = grid.spacing[axis], regrid.ends(grid, axis)
  for _, face in ipairs(cell.smoothing and cell:metal_faces(axis) or {}) do
    if face.coordinate > low + bound and face.coordinate < high - bound / 2 then
      heights[#heights + 1], first_face = face.is_sheet and face.coordinate or nil, first_face or face.coordinate
    end
  end
  heights[#heights + 1] = has_wall and high or #heights == 0 and first_face or nil
  if are_on_nodes(heights, low, bound) then return grid end
  local anchor, spacing = heights[#heights], fitting_spacing(heights, bound)
  return regrid.between(grid, axis, anchor - math.floor((anchor - low) / spacing + 0.5) * spacing,
    anchor + math.floor((high - anchor) / spacing + 0.5) * spacing, spacing)
end

return regrid
