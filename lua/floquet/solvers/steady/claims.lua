-- Whose loss a node holds. Most nodes lie in one lossy shape. One on a boundary is shared in the ratio of what each
-- material adds to its ε″ or μ″, and one beside a conductor, which carries its surface impedance, goes to that.
local fq = require "floquet"
local bulk = require "floquet.solvers.steady.bulk"
local circuit = require "floquet.structure.circuit"
local edges = require "floquet.structure.edges"
local nodes = require "floquet.simulation.nodes"
local picks = require "floquet.solvers.steady.picks"
local stencil = require "floquet.solvers.steady.stencil"
local vector = require "floquet.numeric.vector"

local claims = {}

claims.UNNAMED = "unnamed"

---The shapes of one name and one lossy material, or a lumped resistor.
---@class Absorber
---@field name string
---@field material? fq.material
---@field shapes fq.shape[]
---@field is_conductor boolean

---The samples of the shapes: two to a cell across the normal, and along it between all nodes and flat faces.
---@class Survey
---@field labels fq.array The absorber at each, `[slice][first][second]`; 0 for none.
---@field slices number[][] From and to; the same for the plane of a face, in which sheets lie.
---@field outermost integer[] The absorber of each half space.
---@field is_seen table<fq.shape, boolean>

-- A node with no absorber in its own cell takes those of its neighbours, up to this many cells away. Each step counts
-- so much less that any material of a nearer one wins.
local REACH, PER_STEP = 3, 1e-20
local MOST_PIXELS = { 4096, 384, 96 }

---@param cell fq.cell
---@return Absorber[]
---@return integer[] numbers The absorber of the background, and then of each shape; 0 for none.
function claims.absorbers(cell)
  local list, numbers, known = {}, {}, {}
  for i = 0, #cell.geometry do
    local shape = cell.geometry[i] or { material = cell.background }
    local material, name = shape.material, shape.name or claims.UNNAMED
    local key = ("%p %s"):format(material or shape, name)
    if not known[key] and (material and not material:is_lossless() or shape.R) then
      known[key], list[#list + 1] = #list + 1, { name = name, material = material, shapes = {},
        is_conductor = material ~= nil and cell:is_conductor(material) }
    end
    numbers[i + 1] = known[key] or 0
    if known[key] and i > 0 then table.insert(list[known[key]].shapes, shape) end
  end
  return list, numbers
end

---The shape at some points, from a raster round them.
---@param cell fq.cell
---@param coordinates fq.array[] Along the axes of the box.
---@param with_sheets boolean
---@return fq.array numbers As `bulk.sample` gives them.
local function shapes_at(cell, coordinates, with_sheets)
  local grid, raster, along, rank, places = cell.grid, { center = {}, size = {}, points = {} }, {}, 0, 0
  local finest = math.huge
  for a = 1, grid.dimensions do
    along[a], finest = 0, math.min(finest, (grid:spacing_range(a)))
    for b = 1, grid.dimensions do along[a] = along[a] + coordinates[b] * grid.frame[b][a] end
    rank = rank + (along[a]:max() > along[a]:min() and 1 or 0)
  end
  for a, values in ipairs(along) do
    local low, span = values:min(), values:max() - values:min()
    local steps = span > 1e-9 * finest and math.min(math.ceil(4 * span / finest), MOST_PIXELS[rank]) or 0
    raster.center[a], raster.points[a] = low + span / 2, steps + 1
    raster.size[a] = steps > 0 and span * (steps + 1) / steps or 0
    places = places * (steps + 1) + ((values - low) * (steps > 0 and steps / span or 0)):round()
  end
  return bulk.sample(cell, raster, with_sheets):take(places + 1)
end

---The planes of nodes of a block along one axis, and the planes half way, from half a cell before the first.
---@param cell fq.cell
---@param block NodeBlock
---@param axis integer
---@return fq.array
local function half_planes(cell, block, axis)
  return (fq.range(-1, 2 * block.count[axis]) / 2 + block.first[axis]):map(function(index)
    return cell.grid:coordinate(axis, index, cell.periodic[axis])
  end)
end

---@param plan SteadyPlan
---@param block NodeBlock
---@param numbers integer[]
---@return Survey
function claims.survey(plan, block, numbers)
  local layout, cell, along = plan.job.layout, plan.box.cell, {}
  local planes, faces = half_planes(cell, block, layout.axis), stencil.faces(layout.cell, layout.axis)
  local self, rows, cuts = { slices = {}, is_seen = {} }, {}, planes:totable()
  for _, face in ipairs(faces) do
    if face > planes[1] and face < planes[#planes] then
      cuts[#cuts + 1], self.slices[#self.slices + 1] = face, { face, face }
    end
  end
  table.sort(cuts)
  local flat = #self.slices
  for i = 2, #cuts do
    local is_thick = cuts[i] - cuts[i - 1] > 1e-9 * (planes[2] - planes[1])
    self.slices[#self.slices + 1] = is_thick and { cuts[i - 1], cuts[i] } or nil
  end
  for i, a in ipairs(layout.across) do
    local own = a <= cell.grid.dimensions and half_planes(cell, block, a):slice(2)
    along[i] = own and own:slice(2) - own:diff() / 2 or fq.zeros(1)
  end
  local coordinates = { [layout.across[1]] = (along[1]:reshape(#along[1], 1) + along[2] * 0):flatten(),
    [layout.across[2]] = (along[1]:reshape(#along[1], 1) * 0 + along[2]):flatten() }
  local is_seen, labels = fq.zeros(#numbers), fq.array(numbers)
  for i, slice in ipairs(self.slices) do
    local height = (slice[1] + slice[2]) / 2
    -- Beyond a wall at the back lies more of what is before it.
    height = math.min(height, layout.inner[2] - (layout.wall and 1e-6 * layout.cell.grid.spacing[layout.axis] or 0))
    coordinates[layout.axis] = coordinates[layout.across[1]] * 0 + height
    local ids = shapes_at(layout.cell, coordinates, slice[1] == slice[2])
    is_seen:put(ids, 1)
    rows[i] = labels:take(ids):reshape(#along[1], #along[2])
  end
  for i, shape in ipairs(layout.cell.geometry) do
    local normal = bulk.flat_side(shape, cell.grid) or layout.normal
    self.is_seen[shape] = is_seen[i + 1] == 1 and math.abs(vector.dot(normal, layout.normal)) > 1 - 1e-9
  end
  self.labels, self.outermost = fq.array(rows), { rows[flat + 1]:max(), rows[#rows]:max() }
  return self
end

---The cells of a component's nodes along one axis.
---@param cell fq.cell
---@param block NodeBlock
---@param component string
---@param axis integer
---@return fq.array low
---@return fq.array high
function claims.cells(cell, block, component, axis)
  if axis > cell.grid.dimensions then return fq.array { -0.5 }, fq.array { 0.5 } end
  local planes = half_planes(cell, block, axis)
  local firsts = fq.range(1, block.count[axis]) * 2 - 1 + 2 * nodes.stagger(component, axis)
  return planes:take(firsts), planes:take(firsts + 2)
end

---The nodes whose cells the box round a shape meets; for a sheet, one over their width across it.
---@param cell fq.cell
---@param block NodeBlock
---@param component string
---@param shape fq.shape
---@return fq.array
local function fill_of_bounds(cell, block, component, shape)
  local grid, along, solid = cell.grid, { fq.array { 1 }, fq.array { 1 }, fq.array { 1 } }, shape:solid(cell.grid)
  for a = 1, grid.dimensions do
    local reach, low, high = 0, claims.cells(cell, block, component, a)
    for i = 1, 3 do
      local share = math.abs(vector.dot(solid.axes[i], grid.frame[a]))
      reach = reach + (share > 1e-9 and share * solid.half[i] or 0)
    end
    local offsets = (low + high) / 2 - vector.dot(solid.center, grid.frame[a])
    if cell.periodic[a] then offsets = offsets - grid.size[a] * (offsets / grid.size[a]):round() end
    along[a] = offsets:abs():le(reach + (high - low) / 2) / (reach == 0 and shape.material.sheet and high - low or 1)
  end
  return picks.outer(along)
end

---The part of each node's cell that an absorber fills; for a sheet or a lumped element, its area over the volume.
---@param plan SteadyPlan
---@param block NodeBlock
---@param component string
---@param survey Survey
---@param absorber Absorber
---@param number integer
---@return fq.array fill Flat.
function claims.fill(plan, block, component, survey, absorber, number)
  local layout, cell, material = plan.job.layout, plan.box.cell, absorber.material
  local fill = fq.zeros(block.count)
  if not material then
    local found = edges.find(cell, absorber.shapes[1], "fq.lumped")
    for _, edge in ipairs(component == "E" .. ("xyz"):sub(found.axis, found.axis) and found.list or {}) do
      local node = edge.node
      fill:set((node[1] or 0) - block.first[1] + 1, (node[2] or 0) - block.first[2] + 1,
        (node[3] or 0) - block.first[3] + 1, found.series / found.parallel * found.length / found.area)
    end
    return fill:flatten()
  end
  local mask, overlaps, low, high = survey.labels:eq(number), {}, claims.cells(cell, block, component, layout.axis)
  for i, a in ipairs(layout.across) do
    if a <= cell.grid.dimensions then
      local halves, count = fq.range(0, block.count[a] - 1) * 2 + 2 * nodes.stagger(component, a), 2 * block.count[a]
      mask = (mask:take((halves - 1) % count + 1, i + 1) + mask:take(halves + 1, i + 1)) / 2
    end
  end
  for i, slice in ipairs(survey.slices) do
    overlaps[i] = (high:clip(slice[1], slice[2]) - low:clip(slice[1], slice[2])) / (high - low)
    if slice[1] == slice[2] and material.sheet then
      overlaps[i] = low:lt(slice[1]) * high:ge(slice[1]) / (high - low)
        * (1 - 2 * nodes.stagger(component, layout.axis))
    elseif slice[1] == slice[2] and absorber.is_conductor then
      overlaps[i] = low:le(slice[1]) * high:ge(slice[1]) * 1e-3
    end
  end
  local order = { [layout.axis] = 1, [layout.across[1]] = 2, [layout.across[2]] = 3 }
  fill = fq.linalg.matmul(fq.array(overlaps):transpose(), mask:reshape(#mask, mask:count() // #mask))
    :reshape(#low, block.count[layout.across[1]], block.count[layout.across[2]])
  fill = fill:transpose(table.unpack(order)):flatten()
  -- A shape that no sample has met is very thin, or an upright sheet, or else hidden by later ones.
  for _, shape in ipairs(absorber.shapes) do
    if not survey.is_seen[shape] and not shape.inside then
      fill = fill + fill_of_bounds(cell, block, component, shape) * (material.sheet and 1 or math.sqrt(PER_STEP))
    end
  end
  return fill
end

---A fill with that of the neighbours added.
---@param fill fq.array
---@param cell fq.cell
---@param block NodeBlock
---@return fq.array
function claims.spread(fill, cell, block)
  local sum, wider = fill, fill:reshape(block.count)
  for step = 1, REACH do
    for a, is_periodic in ipairs(cell.periodic) do
      local count, before = block.count[a], wider
      for side = -1, 1, 2 do
        local places = fq.range(0, count - 1) + side
        wider = wider + before:take((is_periodic and places % count or places:clip(0, count - 1)) + 1, a)
      end
    end
    sum = sum + wider:flatten() * PER_STEP ^ step
  end
  return sum
end

---The ε or μ of an absorber; for a sheet or a lumped element, what it adds to ε over a metre.
---@param absorber Absorber
---@param is_magnetic boolean
---@param frequency number
---@return fq.complex
function claims.value(absorber, is_magnetic, frequency)
  local material, first = absorber.material, absorber.shapes[1]
  if not material or material.sheet then
    local impedance = material and material:surface_impedance(frequency)
      or circuit.impedance(first, fq.array { frequency })[1]
    return is_magnetic and fq.complex(0) or 1 / (impedance * fq.complex(0, 2 * math.pi * frequency * fq.eps0))
  end
  local eps, mu = material:principal_values(frequency, first and first.center or { 0, 0, 0 })
  -- The μ″ of a surface is in proportion to its resistance.
  if is_magnetic and absorber.is_conductor then return fq.complex(0, -(mu[1][1] / fq.complex(eps[1][1])):sqrt().re) end
  return fq.complex(fq.array(is_magnetic and mu or eps):mean())
end

return claims
