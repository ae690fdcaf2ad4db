-- Which edges of the grid a lumped element takes.
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local edges = {}

local CONTACT = 2e-5 -- cells

---@class Edge
---@field node integer[] Its low end, from 0, within the box.
---@field center number[] Its middle in the user's frame, beside the element even if the node is across a wall.

---@class Edges
---@field axis integer The axis of the box that they lie along.
---@field sign integer 1 if that axis points along the element's direction, or -1.
---@field length number The mean length of an edge, m; 1 along an axis that the grid lacks.
---@field area number The mean cross-section of an edge, m².
---@field first integer[] The lowest node, which may lie beyond a periodic wall.
---@field count integer[] The edges along each axis of the box.
---@field series integer The number of edges in a row along the current.
---@field parallel integer The number of such rows.
---@field list Edge[]

---@param cell fq.cell
---@param direction "x"|"y"|"z"
---@param name string
---@return integer axis
---@return integer sign
local function find_axis(cell, direction, name)
  for a, along in ipairs(cell.grid.frame) do
    local cosine = along[("xyz"):find(direction)]
    if math.abs(cosine) > 1 - 1e-9 then
      if not cell:components()["E" .. ("xyz"):sub(a, a)] then
        check.fail("%s lies along %s, but polarization %q has no E that way", name, direction, cell.polarization)
      end
      return a, cosine > 0 and 1 or -1
    end
  end
  check.fail("%s lies along %s, but this lattice's grid has no axis that way", name, direction)
end

---The first node, and the number of edges along the current or of nodes across it.
---@param cell fq.cell
---@param a integer
---@param middle number In cells from the low corner.
---@param width number In cells.
---@param is_along boolean
---@return integer first
---@return integer count
local function span(cell, a, middle, width, is_along)
  local cells = cell.grid.cells[a]
  if width >= cells - CONTACT and (cell.periodic[a] or width == math.huge) then
    local first = cell.periodic[a] and math.floor(middle - cells / 2 + 0.5 - CONTACT) or 0
    return first, (is_along or cell.periodic[a]) and cells or cells + 1
  end
  local steps = math.max(is_along and 1 or 0, math.floor(math.min(width, cells + 1) + 0.5))
  local count = is_along and steps or steps + 1
  return math.floor(middle - steps / 2 + 0.5 - CONTACT), cell.periodic[a] and math.min(count, cells) or count
end

---@param cell fq.cell
---@param node integer[]
---@param axis integer
---@param name string
---@return Edge
local function edge_at(cell, node, axis, name)
  local grid, point = cell.grid, {}
  for a = 1, grid.dimensions do
    point[a] = grid:coordinate(a, node[a] + (a == axis and 0.5 or 0), cell.periodic[a])
  end
  for a = grid.dimensions, 1, -1 do
    local turns = cell.periodic[a] and node[a] // grid.cells[a] or 0
    node[a] = node[a] - turns * grid.cells[a]
    for b = 1, a - 1 do node[b] = node[b] - turns * math.floor(grid.offsets[a][b] + 0.5) end
    if node[a] < 0 or node[a] > grid.cells[a] - (a == axis and 1 or 0) then
      check.fail("%s reaches outside the cell along %s", name, ("xyz"):sub(a, a))
    end
  end
  return { node = node, center = grid:from_box(point) }
end

---An interval as indices.
---@param cell fq.cell
---@param a integer
---@param middle number In mean cells from the low corner.
---@param width number In mean cells.
---@return number middle
---@return number width
local function in_indices(cell, a, middle, width)
  local grid = cell.grid
  if not grid.graded[a] then return middle, width end
  local reach = math.min(width, (cell.periodic[a] and 1 or 4) * grid.cells[a]) / 2
  local low = grid:index(a, grid.nodes[a][1] + (middle - reach) * grid.spacing[a], cell.periodic[a])
  local high = grid:index(a, grid.nodes[a][1] + (middle + reach) * grid.spacing[a], cell.periodic[a])
  return (low + high) / 2, width == math.huge and width or high - low
end

---The mean side of the cells around `count` places from the index `first` on, m.
---@param cell fq.cell
---@param a integer
---@param first number
---@param count integer
---@return number
local function mean_width(cell, a, first, count)
  local grid, is_periodic = cell.grid, cell.periodic[a]
  if not grid.graded[a] then return grid.spacing[a] end
  return (grid:coordinate(a, first + count - 0.5, is_periodic) - grid:coordinate(a, first - 0.5, is_periodic)) / count
end

---The edges nearest to an element.
---@param cell fq.cell
---@param element { center?: number[], size?: number[], direction: "x"|"y"|"z" }
---@param name string For messages.
---@return Edges
function edges.find(cell, element, name)
  local grid = cell.grid
  local axis, sign = find_axis(cell, element.direction, name)
  local from_middle = grid:to_box(vector.add(grid:vector(element.center, name .. ": center"), grid.center, -1))
  local size = grid:vector(element.size, name .. ": size")
  local first, count = { 0, 0, 0 }, { 1, 1, 1 }
  local found = { axis = axis, sign = sign, length = 1, area = 1, first = first, count = count, list = {} }
  for a = 1, grid.dimensions do
    local width, middle = 0, from_middle[a] / grid.spacing[a] + grid.cells[a] / 2
    for i, side in ipairs(size) do
      if grid.frame[a][i] ~= 0 then width = width + math.abs(grid.frame[a][i]) * side / grid.spacing[a] end
    end
    if math.abs(middle) > 1e9 then check.fail("%s is too far from the cell; is its center in metres?", name) end
    middle, width = in_indices(cell, a, middle, width)
    first[a], count[a] = span(cell, a, middle, width, a == axis)
    if a == axis then
      found.length = mean_width(cell, a, first[a] + 0.5, count[a])
    else
      found.area = found.area * mean_width(cell, a, first[a], count[a])
    end
  end
  for k = first[3], first[3] + count[3] - 1 do
    for j = first[2], first[2] + count[2] - 1 do
      for i = first[1], first[1] + count[1] - 1 do
        found.list[#found.list + 1] = edge_at(cell, { i, j, k }, axis, name)
      end
    end
  end
  found.series, found.parallel = count[axis], #found.list // count[axis]
  return found
end

---The kinds of the closed walls in whose planes an edge lies.
---@param cell fq.cell
---@param axis integer
---@param node integer[]
---@return string[]
function edges.walls(cell, axis, node)
  local kinds = {}
  for a, cells in ipairs(cell.grid.cells) do
    if a ~= axis and not cell.periodic[a] and node[a] % cells == 0 then
      kinds[#kinds + 1] = cell.boundaries[("xyz"):sub(a, a)][node[a] == 0 and "low" or "high"].kind
    end
  end
  return kinds
end

---Fails if metal, or a wall that holds E at zero, lies on any of the edges.
---@param cell fq.cell
---@param prepared userdata The cell's medium.
---@param found Edges
---@param name string
function edges.refuse_shorted(cell, prepared, found, name)
  for _, edge in ipairs(found.list) do
    local is_shorted = prepared:value(prepared:response(found.axis, table.unpack(edge.node))) == math.huge
    for _, kind in ipairs(edges.walls(cell, found.axis, edge.node)) do is_shorted = is_shorted or kind ~= "pmc" end
    if is_shorted then
      check.fail("%s is shorted by metal at %s; leave a gap of at least one cell there", name,
        vector.format(edge.center))
    end
  end
end

return edges
