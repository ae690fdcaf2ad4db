-- Turns a box that a script gives, for a source, a probe or a picture, into the engine's lattices of points.
local fq = require "floquet"
local Axis = require "floquet.simulation.axis"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local placement = {}

---The weights of a single point, to multiply others by.
placement.UNIT_WEIGHT = fq.zeros(1, 1, 1) + fq.complex(1)

placement.component = check.one_of("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
placement.center = check.optional(check.vector)
placement.size = check.optional(check.list(check.extent, 1, 3))
placement.nodes = check.optional(check.boolean)
placement.frame = check.optional(check.one_of("user", "grid"), "user")

local AXIS_OF = { x = 1, y = 2, z = 3 }
local IDENTITY = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }
local NO_STEP = { 0, 0, 0 }
local SLACK = Axis.SLACK
placement.IDENTITY, placement.SLACK = IDENTITY, SLACK

---A box in the axes that the script chose.
---@class Place
---@field cell fq.cell
---@field name string For messages.
---@field turn number[][] Row a is the grid's axis a in the place's own axes.
---@field center number[]
---@field size number[]
---@field middle number[] The middle of the grid.

---The engine's fq_points.
---@class Points
---@field magnetic boolean
---@field direction number[]
---@field origin number[]
---@field step number[][]
---@field count integer[]
---@field by_length? boolean[] Along these axes of the grid the places are in mean cells, and not indices.
---@field weights? fq.array

---@param cell fq.cell
---@param box { center?: number[], size?: number[], frame?: string }
---@param name string
---@return Place
function placement.new(cell, box, name)
  local grid = cell.grid
  local in_grid = box.frame == "grid"
  local middle = in_grid and vector.resize(grid:to_box(grid.center), grid.dimensions) or grid.center
  return {
    cell = cell, name = name, turn = in_grid and IDENTITY or grid.frame, middle = middle,
    center = box.center and grid:vector(box.center, name .. ": center") or middle,
    size = grid:vector(box.size, name .. ": size"),
  }
end

---A displacement in mean cells along the grid's three axes.
---@param place Place
---@param v number[]
---@return number[]
local function to_cells(place, v)
  local cells, turn = { 0, 0, 0 }, place.turn
  local x, y, z = v[1], v[2] or 0, v[3] or 0
  for a, spacing in ipairs(place.cell.grid.spacing) do
    local axis = turn[a]
    cells[a] = (x * axis[1] + y * axis[2] + z * axis[3]) / spacing
  end
  return cells
end

---A position in mean cells from the low corner.
---@param place Place
---@param position number[]
---@return number[]
function placement.from_corner(place, position)
  local from_middle = to_cells(place, vector.add(position, place.middle, -1))
  for a, cells in ipairs(place.cell.grid.cells) do from_middle[a] = from_middle[a] + cells / 2 end
  return from_middle
end

---Fails unless the place's centre is in the cell. On a slanted lattice that is the box or the parallelepiped.
---@param place Place
function placement.check_inside(place)
  local grid, periodic = place.cell.grid, place.cell.periodic
  local from_middle = to_cells(place, vector.add(place.center, place.middle, -1))
  for a, cells in ipairs(grid.cells) do
    local reach = cells / 2
    for later = a + 1, grid.dimensions do
      reach = reach + (periodic[later] and math.abs(grid.offsets[later][a]) / 2 or 0)
    end
    if math.abs(from_middle[a]) > reach + SLACK then
      check.fail("%s: center %s is outside the cell, which has the size %s around %s", place.name,
        vector.format(place.center), vector.format(grid.size), vector.format(place.middle))
    end
  end
end

---A component as a direction along the grid's axes. H is an axial vector, so a mirrored frame reverses it.
---@param place Place
---@param component string
---@return number[] direction
---@return boolean magnetic
function placement.direction_of(place, component)
  local magnetic, axis, turn = component:sub(1, 1) == "H", AXIS_OF[component:sub(2)], place.turn
  local x, y, z = turn[1], turn[2], turn[3]
  local handedness = z[1] * (x[2] * y[3] - x[3] * y[2]) + z[2] * (x[3] * y[1] - x[1] * y[3])
    + z[3] * (x[1] * y[2] - x[2] * y[1])
  local sign = magnetic and handedness < 0 and -1 or 1
  return { sign * x[axis], sign * y[axis], sign * z[axis] }, magnetic
end

---@param place Place
---@param component string
function placement.check_component(place, component)
  if not place.cell:components()[component] then
    check.fail("%s: a cell with polarization %q has no %s", place.name, place.cell.polarization, component)
  end
end

---The span of the grid's box along one of the place's axes, and the side of the smallest cell along it.
---@param place Place
---@param axis integer
---@return number span
---@return number spacing
---@return integer? grid_axis Set if the axis is one of the grid's.
function placement.along_axis(place, axis)
  local grid, span, spacing, grid_axis = place.cell.grid, 0, math.huge, nil
  for a, side in ipairs(grid.size) do
    local part = math.abs(place.turn[a][axis])
    span = span + part * side
    if part > 0 then spacing = math.min(spacing, (grid:spacing_range(a))) end
    if part == 1 then grid_axis = a end
  end
  return span, spacing, grid_axis
end

---The place, cut to the cell: to one period, or at closed walls. An endless size takes the whole cell.
---@param place Place
---@param only_endless? boolean Leave finite sizes as they are.
---@return number[] center
---@return number[] size
function placement.clip(place, only_endless)
  local center, size = {}, {}
  for axis, asked in ipairs(place.size) do
    local span, _, grid_axis
    if asked > 0 then span, _, grid_axis = placement.along_axis(place, axis) end
    local middle = place.middle[axis]
    center[axis], size[axis] = place.center[axis], asked
    if asked == math.huge then
      center[axis], size[axis] = middle, span
    elseif asked > 0 and not only_endless and grid_axis then
      local low = math.max(center[axis] - asked / 2, middle - span / 2)
      local high = math.min(center[axis] + asked / 2, middle + span / 2)
      if place.cell.periodic[grid_axis] then
        size[axis] = math.min(asked, span)
      else
        center[axis], size[axis] = (low + high) / 2, high - low
      end
    end
  end
  return center, size
end

---Points at the middles of equal intervals. By default there is about one per cell; the intervals along a graded axis
---are then equal in cells, and not in length.
---@param place Place
---@param component string
---@param center number[]
---@param size number[]
---@param counts? integer[]
---@return Points points
---@return integer[] shape The counts along the axes that have a size.
function placement.lattice(place, component, center, size, counts)
  local direction, magnetic = placement.direction_of(place, component)
  local points = { magnetic = magnetic, direction = direction, count = { 1, 1, 1 }, step = {} }
  local first, shape, graded = vector.resize(center, #center), {}, {}
  for axis = 1, 3 do
    points.step[axis] = NO_STEP
    if (size[axis] or 0) > 0 then
      local _, spacing, grid_axis = placement.along_axis(place, axis)
      local count = counts and counts[axis] or math.floor(size[axis] / spacing + 0.5)
      if not counts and place.cell.grid.graded[grid_axis] then graded[axis] = Axis.of(place.cell, grid_axis) end
      points.count[axis] = math.max(1, count)
      local interval = size[axis] / points.count[axis]
      first[axis] = center[axis] + (interval - size[axis]) / 2
      points.step[axis] = to_cells(place, vector.scale(IDENTITY[axis], interval))
    end
  end
  points.origin, points.by_length = placement.from_corner(place, first), { true, true, true }
  for axis, along in pairs(graded) do
    local a = along.number
    local middle, reach = placement.from_corner(place, center)[a], place.turn[a][axis] * size[axis] / along.spacing / 2
    local from, to = along:index(middle - reach), along:index(middle + reach)
    points.count[axis] = math.max(1, math.floor(math.abs(to - from) + 0.5))
    points.step[axis][a] = (to - from) / points.count[axis]
    points.origin[a], points.by_length[a] = from + points.step[axis][a] / 2, false
  end
  for axis, side in ipairs(size) do shape[#shape + 1] = side > 0 and points.count[axis] or nil end
  return points, shape
end

---The nodes on which a component is stored, along the axes that a place spans.
---@param place Place
---@param component string
---@param option string What asked for them, for messages.
---@return Points points With the volume of each node as its weight.
---@return integer[] shape
function placement.own_nodes(place, component, option)
  local direction, magnetic = placement.direction_of(place, component)
  local points = {
    magnetic = magnetic, direction = direction, origin = placement.from_corner(place, place.center), step = IDENTITY,
    count = { 1, 1, 1 }, weights = placement.UNIT_WEIGHT,
  }
  local shape = {}
  for a, side in ipairs(place.size) do
    if place.turn[a][a] ~= 1 then
      check.fail('%s: the lattice turns the grid, so %s needs frame = "grid"', place.name, option)
    elseif side > 0 and side < math.huge then
      check.fail("%s: with %s each size must be 0 or math.huge, got %s", place.name, option, vector.format(place.size))
    end
    local axis = Axis.of(place.cell, a)
    points.origin[a] = side == 0 and axis:index(points.origin[a])
      or Axis.stagger(magnetic, AXIS_OF[component:sub(2)], a)
    if side > 0 then
      placement.weigh_along(points, a, axis:node_lengths(points.origin[a]))
      shape[#shape + 1] = points.count[a]
    end
  end
  return points, shape
end

---Multiplies a lattice's weights by one factor for each point along one of its axes, which sets their count.
---@param points Points
---@param i integer
---@param factors fq.array
function placement.weigh_along(points, i, factors)
  local shape = { 1, 1, 1 }
  shape[i], points.count[i] = #factors, #factors
  points.weights = points.weights * factors:reshape(shape)
end

---The points at which a probe or a field is sampled.
---@param place Place
---@param component string
---@param options { points?: integer[], nodes?: boolean }
---@param only_endless? boolean As in `clip`.
---@return Points points
---@return integer[] shape
---@return fq.array[] coordinates Along each axis that has a size.
function placement.samples(place, component, options, only_endless)
  local center, size = placement.clip(place, only_endless)
  local points, shape
  if options.nodes and options.points then
    check.fail("%s takes either points or nodes = true", place.name)
  elseif options.nodes then
    points, shape = placement.own_nodes(place, component, "nodes = true")
    points.weights = nil
  else
    points, shape = placement.lattice(place, component, center, size,
      options.points and place.cell.grid:vector(options.points, place.name .. ": points"))
  end
  local coordinates, n = placement.coordinates(center, size, points.count), 0
  for axis, side in ipairs(size) do
    local a = side > 0 and select(3, placement.along_axis(place, axis))
    n = n + (side > 0 and 1 or 0)
    if a and not (points.by_length and points.by_length[a]) then
      local along = Axis.of(place.cell, a)
      local positions = along:positions(points.origin[a], points.step[axis][a], points.count[axis])
      coordinates[n] = (positions - along.cells / 2) * (along.spacing * place.turn[a][axis]) + place.middle[axis]
    end
  end
  return points, shape, coordinates
end

---The middles of equal intervals along each axis that has a size.
---@param center number[]
---@param size number[]
---@param counts integer[]
---@return fq.array[]
function placement.coordinates(center, size, counts)
  local axes = {}
  for axis, side in ipairs(size) do
    local count = counts[axis]
    if side > 0 then axes[#axes + 1] = (fq.range(1, count) - (count + 1) / 2) * (side / count) + center[axis] end
  end
  return axes
end

---The simulation's wave vector along the place's axes, with nothing along closed ones.
---@param place Place
---@param k number[] In the user's frame.
---@return number[]
function placement.wavevector(place, k)
  return place.turn == IDENTITY and place.cell.grid:to_box(k) or k
end

return placement
