-- A finite line made of copies of a periodic cell, with absorbers at its ends.
local fq = require "floquet"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local line = {}

-- Shapes may reach into the line from this many periods beyond its ends.
local OVERHANG = 2

---@generic T: table
---@param object T
---@param changes table
---@return T
local function altered(object, changes)
  local copy = setmetatable({}, getmetatable(object))
  for _, fields in ipairs { object, changes } do
    for key, value in pairs(fields) do copy[key] = value end
  end
  return copy
end

---The number of periods by which a position lies beyond the cell.
---@param guide Guide
---@param position number[]
---@return number
local function period_of(guide, position)
  local grid = guide.cell.grid
  return (grid:to_box(vector.add(position, grid.center, -1))[guide.axis] / guide.period + 0.5) // 1
end

---A function of position in the cell, repeated along the line.
---@param guide Guide
---@param value any
---@return function?
local function repeated(guide, value)
  local period = guide.cell.grid.lattice[guide.axis]
  if type(value) ~= "function" then return nil end
  return function(position) return value(vector.add(position, period, -period_of(guide, position))) end
end

---@param guide Guide
---@param material? fq.material
---@param made table<fq.material, fq.material>
---@return fq.material?
local function along_line(guide, material, made)
  if not material then return nil end
  local graded = { eps = repeated(guide, material.eps), mu = repeated(guide, material.mu),
    sigma = repeated(guide, material.sigma) }
  made[material] = made[material] or next(graded) and altered(material, graded) or material
  return made[material]
end

---@param guide Guide
---@param shape fq.shape
---@param first integer
---@param last integer
---@return fq.shape[]
local function copies_of(guide, shape, first, last)
  local grid, copies = guide.cell.grid, {}
  if shape.inside and not shape.size then return { altered(shape, { inside = repeated(guide, shape.inside) }) } end
  if shape.size and not shape.rotation and not shape.inside then
    for a, side in ipairs(shape.size) do
      if side == math.huge and math.abs(grid.frame[guide.axis][a]) == 1 then return { shape } end
    end
  end
  local center = shape.center or vector.resize({}, grid.dimensions)
  local overhang, own = shape.kind == "lumped" and -1 or OVERHANG, period_of(guide, center)
  for n = first - overhang, last + overhang do
    local shift, inside = vector.scale(grid.lattice[guide.axis], n - own), shape.inside
    copies[#copies + 1] = altered(shape, { center = vector.add(center, shift),
      inside = inside and function(position) return inside(vector.add(position, shift, -1)) end })
  end
  return copies
end

---@param guide Guide
---@param first integer The periods, of which number 0 is where the cell is.
---@param last integer
---@param absorbing integer The periods of absorber inside each end.
---@param shift number Of the grid against the structure, in cells.
---@return fq.cell
function line.new(guide, first, last, absorbing, shift)
  local cell, grid, axis = guide.cell, guide.cell.grid, guide.axis
  local vectors, nodes, walls, geometry, made = {}, { table.unpack(grid.nodes) }, {}, {}, {}
  for a, primitive in ipairs(grid.lattice) do
    local cosine = vector.dot(primitive, grid.lattice[axis]) / (guide.period * vector.norm(primitive))
    if a ~= axis and math.abs(cosine) > 1e-9 then
      check.fail('fq.attenuation: a line of periods needs its axis at right angles to the others; use method = "decay"')
    end
    local count, name = a == axis and last - first + 1 or 1, ("xyz"):sub(a, a)
    vectors[a] = vector.scale(primitive, count)
    walls[name] = a == axis and fq.absorber { cells = absorbing * grid.cells[a] } or cell.boundaries[name]
  end
  for _, shape in ipairs(cell.geometry) do
    local copies = copies_of(guide, altered(shape, { material = along_line(guide, shape.material, made) }), first, last)
    table.move(copies, 1, #copies, #geometry + 1, geometry)
  end
  local periods = (fq.range(first, last) + shift / grid.cells[axis]):reshape(last - first + 1, 1) * guide.period
  nodes[axis] = fq.concat { (periods + nodes[axis]:slice(1, -2)):flatten(), periods[#periods] + nodes[axis]:slice(-1) }
  local long = fq.grid { lattice = vectors, nodes = nodes, courant = grid.courant }
  long.is_meshed = grid.is_meshed
  return cell:with { boundaries = walls, geometry = geometry, background = along_line(guide, cell.background, made),
    grid = long }
end

return line
