-- A grid's planes of nodes, uniform or graded, and the map between coordinates and indices.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local vector = require "floquet.numeric.vector"

local planes = {}

-- Widths that agree this well are those of a uniform axis; and this well, of one that repeats, typed with six digits.
local EQUAL, REPEATED = 1e-7, 1e-4
-- The time step follows the smallest cell, so one this much below the mean is a slip, such as a node given twice.
local LEAST_WIDTH = 1e-6

-- A uniform grid's nodes are listed only on demand: an axis may have 10⁹ of them.
local uniform_nodes = setmetatable({}, { __mode = "k" })

---Evenly spaced planes along each axis.
---@param grid fq.grid
---@return fq.array[]
function planes.list(grid)
  if uniform_nodes[grid] then return uniform_nodes[grid] end
  local nodes, middle = {}, grid:to_box(grid.center)
  for a, side in ipairs(grid.size) do
    nodes[a] = fq.linspace(middle[a] - side / 2, middle[a] + side / 2, grid.cells[a] + 1)
  end
  uniform_nodes[grid] = nodes
  return nodes
end

local coordinates = check.list(check.number, 2)

---The planes of one axis.
---@type Validator
function planes.check(value, name)
  local nodes = coordinates(value, name)
  local mean = (nodes[#nodes] - nodes[1]) / (#nodes - 1)
  for i = 2, #nodes do
    if nodes[i] - nodes[i - 1] <= LEAST_WIDTH * math.abs(mean) then
      check.fail("%s must rise, but entry %d is %.9g after %.9g", name, i, nodes[i], nodes[i - 1])
    end
  end
  if nodes[#nodes] - nodes[1] < 1e-30 or nodes[#nodes] - nodes[1] > 1e30 then
    check.fail("%s must span from 1e-30 to 1e30 m", name)
  end
  return fq.array(nodes)
end

---Walls that join with an offset must meet node on node, and to rounding, or energy would not be conserved.
---@param grid fq.grid
---@param b integer
---@param widths fq.array
---@return fq.array widths
local function repeat_with_offsets(grid, b, widths)
  local cells, period = #widths, #widths
  for a = b + 1, grid.dimensions do
    local offset = grid.offsets[a][b]
    local moved = widths:take((fq.range(0, cells - 1) + offset // 1) % cells + 1)
    if offset % 1 ~= 0 or (moved / widths - 1):abs():max() > REPEATED then
      check.fail("fq.grid: lattice vector %d moves axis %d by %.6g of its length, so nodes[%d] must repeat with that "
        .. "shift, or be uniform", a, b, offset / cells, b)
    end
    local rest = math.tointeger(offset % cells)
    while rest > 0 do period, rest = rest, period % rest end
  end
  return (widths:reshape(cells // period, period):mean(1) + fq.zeros(cells // period, 1)):flatten()
end

---Gives a new grid its planes.
---@param grid fq.grid
---@param given fq.array[]
function planes.grade(grid, given)
  local nodes = planes.list(grid)
  for a, own in ipairs(given) do
    local widths = own:diff() * (grid.size[a] / (own[#own] - own[1]))
    grid.graded[a] = (widths / grid.spacing[a] - 1):abs():max() > EQUAL
    if grid.graded[a] then
      nodes[a], grid.nodes = fq.concat { 0, repeat_with_offsets(grid, a, widths):cumsum() } + nodes[a][1], nodes
    end
  end
end

local Grid = class.extend "fq.grid"

---The coordinate along an axis of the box, from the origin, of a place that is counted in cells from the low wall.
---@param axis integer
---@param index number It need not be whole. Beyond a wall the last cell repeats,
---@param is_periodic? boolean or with this the whole axis.
---@return number
function Grid:coordinate(axis, index, is_periodic)
  axis, index = self:axis(axis, "grid:coordinate"), check.number(index, "grid:coordinate: the index")
  local cells = self.cells[axis]
  if not self.graded[axis] then
    return vector.dot(self.center, self.frame[axis]) + (index - cells / 2) * self.spacing[axis]
  end
  local nodes, turns = self.nodes[axis], is_periodic and index // cells or 0
  index = index - turns * cells
  local cell = math.floor(math.max(0, math.min(cells - 1, index)))
  return nodes[cell + 1] + (index - cell) * (nodes[cell + 2] - nodes[cell + 1]) + turns * self.size[axis]
end

---The inverse of `coordinate`.
---@param axis integer
---@param coordinate number
---@param is_periodic? boolean
---@return number index
function Grid:index(axis, coordinate, is_periodic)
  axis, coordinate = self:axis(axis, "grid:index"), check.number(coordinate, "grid:index: the coordinate")
  local cells = self.cells[axis]
  if not self.graded[axis] then
    return (coordinate - vector.dot(self.center, self.frame[axis])) / self.spacing[axis] + cells / 2
  end
  local nodes, low, high = self.nodes[axis], 1, cells
  local turns = is_periodic and (coordinate - nodes[1]) // self.size[axis] or 0
  coordinate = coordinate - turns * self.size[axis]
  while low < high do
    local middle = (low + high + 1) // 2
    if nodes[middle] <= coordinate then low = middle else high = middle - 1 end
  end
  return low - 1 + (coordinate - nodes[low]) / (nodes[low + 1] - nodes[low]) + turns * cells
end

return planes
