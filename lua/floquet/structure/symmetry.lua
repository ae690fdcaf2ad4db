-- The mirrors of a cell, through the middle of its box. A mirror must hold for all that the fields feel: materials,
-- lumped elements, walls and nodes.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"
local lattice = require "floquet.structure.lattice"
local vector = require "floquet.numeric.vector"

local symmetry = {}

local AXES = boundaries.AXES
-- Places this near are the same, in cells: far above rounding, and far below what moves a result.
local SAME_PLACE = 1e-6

---Whether two descriptions agree in every field, at every depth. A function equals only itself.
---@param a any
---@param b any
---@param ignores? fun(key: any, a: any, b: any): boolean Whether a field does not count.
---@return boolean
function symmetry.are_equal(a, b, ignores)
  if rawequal(a, b) then return true end
  if check.is_array(a) and check.is_array(b) then return a == b end
  if type(a) ~= "table" or type(b) ~= "table" then return a == b end
  for key, value in next, a do
    local other = rawget(b, key)
    if not (ignores and ignores(key, value, other) or symmetry.are_equal(value, other, ignores)) then return false end
  end
  for key, value in next, b do
    if rawget(a, key) == nil and not (ignores and ignores(key, nil, value)) then return false end
  end
  return true
end

---The box's axis that runs along "x", "y" or "z", either way; nil if the box is turned against it.
---@param grid fq.grid
---@param name string
---@return integer?
function symmetry.axis_along(grid, name)
  for a = 1, grid.dimensions do
    if math.abs(grid.frame[a][("xyz"):find(name)]) == 1 then return a end
  end
end

---What a mirror multiplies a component by: E is a vector, and H an axial one.
---@param component string Such as "Ex".
---@param axis integer Across the mirror, in the frame of the component.
---@return integer
function symmetry.sign(component, axis)
  return (component:sub(2) == AXES[axis]) == (component:sub(1, 1) == "E") and -1 or 1
end

---@param position number[]
---@param axis integer
---@param middle number[] A point of the mirror, in the same frame.
---@return number[]
function symmetry.reflect(position, axis, middle)
  local image = vector.resize(position, #position)
  image[axis] = 2 * middle[axis] - position[axis]
  return image
end

---@param cell fq.cell
---@param axis integer
---@return string? problem
local function lack_in_walls(cell, axis)
  local grid, faces = cell.grid, cell.boundaries[AXES[axis]]
  if not symmetry.are_equal(faces.low, faces.high) then return "has different walls on its two sides" end
  for a = 1, grid.dimensions do
    local open = cell.boundaries[AXES[a]].low.open
    if open and open.axis == AXES[axis] then
      local half = grid.size[axis] / 2
      local ends = (fq.array { open.from, open.to } - grid:to_box(grid.center)[axis]):clip(-half, half)
      if math.abs(ends:sum()) > SAME_PLACE * grid.spacing[axis] then
        return "has a hybrid wall that is open on one side"
      end
    end
  end
end

---Why a cell is not its own image in the plane through the middle of its box; nil if it is.
---@param cell fq.cell
---@param axis integer Of the box, across the mirror.
---@return string? problem It follows "the cell".
function symmetry.lack_of_mirror(cell, axis)
  local grid = cell.grid
  local widths = grid.graded[axis] and grid.nodes[axis]:diff()
  if widths and (widths / widths:reverse() - 1):abs():max() > SAME_PLACE then
    return "has a grid that is graded differently on its two sides"
  end
  return lack_in_walls(cell, axis) or not cell:is_mirrored(axis) and "is not its own mirror image" or nil
end

---@param cell fq.cell
---@param axis integer Of the box.
---@return boolean
function symmetry.has_mirror(cell, axis) return not symmetry.lack_of_mirror(cell, axis) end

---Whether a cell stays the same when two periodic axes of its box change places, about its middle.
---@param cell fq.cell
---@param a integer Goes to b.
---@param b integer Goes to a, times `sign`.
---@param sign integer
---@return boolean
local function has_exchange(cell, a, b, sign)
  for _, faces in pairs(cell.boundaries) do
    if faces.low.open then return false end
  end
  local images = { 1, 2, 3 }
  images[a], images[b] = b, sign * a
  local keeps_components = cell.polarization == "full" or a + b == 3
  return cell.periodic[a] and cell.periodic[b] and keeps_components
    and cell:_medium():is_invariant(table.unpack(images)) or false
end

---Whether a cell is its own image in the plane through its middle that halves the angle between two periodic axes.
---@param cell fq.cell
---@param a integer
---@param b integer
---@return boolean
function symmetry.has_diagonal_mirror(cell, a, b) return has_exchange(cell, a, b, 1) end

---Whether a quarter turn about an axis through its middle leaves a cell as it is. The other two must be periodic.
---@param cell fq.cell
---@param axis integer
---@return boolean
function symmetry.has_quarter_turn(cell, axis) return has_exchange(cell, axis % 3 + 1, (axis + 1) % 3 + 1, -1) end

---Whether a mirror turns a wave vector into itself, or into one that differs by a reciprocal vector.
---@param cell fq.cell
---@param axis integer Of the box.
---@param k number[] Cartesian.
---@return boolean
function symmetry.keeps_wavevector(cell, axis, k)
  local normal = cell.grid.frame[axis]
  for _, period in ipairs(lattice.of_cell(cell)) do
    if math.abs(math.sin(vector.dot(k, normal) * vector.dot(period, normal))) > 1e-9 then return false end
  end
  return true
end

---Whether one port or lumped element lies on the mirror image of the other's edges. Their values are not compared.
---@param cell fq.cell
---@param axis integer Of the box.
---@param one fq.port|fq.shape
---@param other fq.port|fq.shape
---@return integer? sign The image of a unit current in `one` is this current in `other`; nil if it is no image.
function symmetry.element_image(cell, axis, one, other)
  local grid, first, second = cell.grid, edges.find(cell, one, "fq.port"), edges.find(cell, other, "fq.port")
  if first.axis ~= second.axis or #first.list ~= #second.list then return nil end
  local middle, places = grid:to_box(grid.center), {}
  for i, edge in ipairs(second.list) do places[i] = grid:to_box(edge.center) end
  places = fq.array(places)
  for _, edge in ipairs(first.list) do
    local image = symmetry.reflect(grid:to_box(edge.center), axis, middle)
    if (places - image):norm(2):min() > SAME_PLACE * grid.spacing[axis] then return nil end
  end
  return first.sign * second.sign * (first.axis == axis and -1 or 1)
end

return symmetry
