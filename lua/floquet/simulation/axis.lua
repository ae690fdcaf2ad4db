-- One axis of a cell's grid, as sources and probes need it. An index counts planes of nodes from the low wall and need
-- not be whole. A position is the distance from that wall in mean cells, so on a uniform axis the two are equal.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

---@class GridAxis
---@field grid fq.grid
---@field number integer
---@field cells integer
---@field spacing number The mean side of a cell, m.
---@field is_periodic boolean
---@field planes? number[] On a graded axis, the positions of the planes of nodes, from index 0.
local Axis = {}
Axis.__index = Axis

-- In cells: what rounding may add to a position or a size.
local SLACK = 1e-6
Axis.SLACK = SLACK

local planes_of = setmetatable({}, { __mode = "k" })

---@param cell fq.cell
---@param a integer
---@return GridAxis
function Axis.of(cell, a)
  local grid = cell.grid
  local nodes = grid.graded[a] and grid.nodes[a]
  if nodes and not planes_of[nodes] then
    planes_of[nodes] = table.move(((nodes - nodes[1]) / grid.spacing[a]):totable(), 1, #nodes, 0, {})
    planes_of[nodes][grid.cells[a]] = grid.cells[a]
  end
  return setmetatable({
    grid = grid, number = a, cells = grid.cells[a], spacing = grid.spacing[a], is_periodic = cell.periodic[a],
    planes = nodes and planes_of[nodes] or nil,
  }, Axis)
end

---Beyond a periodic wall the grading repeats, and beyond a closed one the last cell does.
---@param index number
---@return number
function Axis:position(index)
  local planes, cells = self.planes, self.cells
  if not planes then return index end
  local shift = self.is_periodic and index // cells * cells or 0
  local low = math.floor(math.max(0, math.min(cells - 1, index - shift)))
  return shift + planes[low] + (index - shift - low) * (planes[low + 1] - planes[low])
end

---@param position number
---@return number
function Axis:index(position)
  if not self.planes then return position end
  return self.grid:index(self.number, self.grid.nodes[self.number][1] + position * self.spacing, self.is_periodic)
end

---The positions of equally spaced indices.
---@param first number
---@param step number
---@param count integer
---@return fq.array
function Axis:positions(first, step, count)
  if not self.planes then return fq.range(0, count - 1) * step + first end
  local positions = {}
  for i = 1, count do positions[i] = self:position(first + (i - 1) * step) end
  return fq.array(positions)
end

---The side of the cell around an index, in mean cells.
---@param index number
---@return number
function Axis:width(index) return self.planes and self:position(index + 0.5) - self:position(index - 0.5) or 1 end

---The length that belongs to each of a component's nodes from `first` on, m: half of its cell on a closed wall.
---@param first number An index: whole, or half way between two.
---@return fq.array
function Axis:node_lengths(first)
  local count = self.cells + ((self.is_periodic or first % 1 ~= 0) and 0 or 1)
  if self.is_periodic and not self.planes then return fq.zeros(count) + self.spacing end
  local ends = self:positions(first - 0.5, 1, count + 1)
  return (self.is_periodic and ends or ends:clip(0, self.cells)):diff() * self.spacing
end

---The index of a component's first node along an axis: E is staggered along itself, and H across.
---@param magnetic boolean
---@param along integer The component's axis.
---@param a integer
---@return number
function Axis.stagger(magnetic, along, a) return (a == along) ~= magnetic and 0.5 or 0 end

---The part of the length below an index that falls to a node, in mean cells. The parts of all nodes add up to that
---length, and a node's whole part is its width.
---@alias Share fun(axis: GridAxis, node: number, index: number): number

---Each node takes the length that lies in its own cell.
---@type Share
function Axis:box_share(node, index)
  return self:position(math.max(node - 0.5, math.min(node + 0.5, index))) - self:position(node - 0.5)
end

---What linear interpolation moves across the face between two nodes, from the lower to the higher. Between staggered
---nodes of unequal cells the harmonic mean of their widths keeps all shares positive.
---@param axis GridAxis
---@param face number
---@param index number
---@return number
local function moved_across(axis, face, index)
  local reach = 0.5 - math.abs(index - face)
  if reach <= 0 then return 0 end
  local width = face % 1 == 0 and axis:width(face - 0.5) * axis:width(face + 0.5) / axis:width(face) or axis:width(face)
  return width * reach ^ 2 / 2
end

---The integral of the node's function of linear interpolation.
---@type Share
function Axis:hat_share(node, index)
  return self:box_share(node, index) + moved_across(self, node - 0.5, index) - moved_across(self, node + 0.5, index)
end

---The nodes that an interval covers, and the length that falls to each, m.
---@param middle number A position.
---@param side number In metres; `math.huge` for the whole axis.
---@param stagger number
---@param share Share
---@return number first An index.
---@return fq.array lengths
function Axis:cover(middle, side, stagger, share)
  local cells, reach = self.cells, side / self.spacing / 2
  if side == math.huge then middle = cells / 2 end
  local low, high, lengths = middle - reach, middle + reach, {}
  if not self.is_periodic then
    low, high = math.max(low, 0), math.min(high, cells)
  elseif high - low >= cells - SLACK then
    local first = math.ceil(self:index(middle - cells / 2) - stagger - SLACK) + stagger
    return first, self:node_lengths(first)
  end
  low, high = self:index(low), self:index(high)
  local first = math.floor(low - stagger + SLACK) + stagger
  for i = 0, math.max(0, math.ceil(high - first - SLACK)) do
    lengths[i + 1] = self.spacing * (share(self, first + i, high) - share(self, first + i, low))
  end
  return first, fq.array(lengths)
end

local Cell = class.extend "fq.cell"

local component_name = check.one_of("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")

---Where a component is stored along one axis of the box, and the length that belongs to each of those nodes, m. They
---are the nodes of a source's or a probe's `weights`, and of `nodes = true`.
---@param component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz" Along the axes of `grid.frame`.
---@param axis integer
---@return fq.array coordinates
---@return fq.array lengths
function Cell:node_positions(component, axis)
  check.receiver(self, "fq.cell", "cell:node_positions")
  component_name(component, "cell:node_positions: the component")
  local own = Axis.of(self, self.grid:axis(axis, "cell:node_positions"))
  local first = Axis.stagger(component:sub(1, 1) == "H", ("xyz"):find(component:sub(2)), own.number)
  local lengths = own:node_lengths(first)
  return own:positions(first, 1, #lengths) * own.spacing + self.grid:coordinate(own.number, 0), lengths
end

return Axis
