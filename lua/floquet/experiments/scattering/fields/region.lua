-- The samples of a box that a script gives, as heights along the normal times points in the plane.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local budget = require "floquet.structure.budget"
local bulk = require "floquet.solvers.steady.bulk"
local check = require "floquet.base.check"
local port_cell = require "floquet.solvers.ports.port_cell"
local regrid = require "floquet.solvers.ports.regrid"
local vector = require "floquet.numeric.vector"

---@class SampledRegion : Raster
---@field layout Layout
---@field normal integer The user's axis along the open one.
---@field along fq.array[] The coordinates along each of the user's axes.
---@field coordinates fq.array[] Those of the axes that have a size.
---@field heights fq.array
---@field plane PlanePoints
local Region = {}
Region.__index = Region

Region.SCHEMA = {
  center = check.optional(check.vector), size = check.optional(check.list(check.extent, 1, 3)),
  points = check.optional(check.list(check.integer(), 1, 3)),
}

-- The most samples along an axis that a region has by default, by the number of its axes.
local MOST_POINTS = { 4096, 1024, 128 }
-- The least along the longer side of a picture: one to two pixels of the usual size.
local SHARP = 320
-- What a sample costs while it is worked out.
local BYTES_PER_POINT = 200
-- The half spaces are shown for half a wavelength, but no farther than this many times the size of the structure.
local MOST_MARGIN = 1.5
-- Nodes farther from a sample than this many cells weigh less than 1/16 in a cubic.
local STENCIL_CELLS = 1.5
-- In mean cells: beyond the reach within which a sample counts as on a face.
local BESIDE = 2e-4

---@param layout Layout
---@return integer? axis The user's, if the open axis lies along one.
local function normal_axis(layout)
  for a = 1, 3 do
    if math.abs(layout.normal[a]) > 1 - 1e-12 then return a end
  end
end

---The cell between two heights, with the half spaces continued. It is only looked at, so it has no absorbing layers.
---@param layout Layout
---@param low number
---@param high number
---@return fq.cell
local function between(layout, low, high)
  local cell, axis, walls = layout.cell, layout.axis, {}
  local geometry, length = table.move(cell.geometry, 1, #cell.geometry, 1, {}), high - low
  for side, edge in ipairs { low - length, high + length } do
    if (edge - layout.inner[side]) * (2 * side - 3) > 0 then
      geometry[#geometry + 1] = port_cell.slab(layout, layout.inner[side], edge, layout.materials[side]
        or cell:is_conductor(cell.background) and cell.background or fq.materials.pec)
    end
  end
  for i = #geometry, 1, -1 do
    if not geometry[i].material then table.remove(geometry, i) end
  end
  for a = 1, cell.grid.dimensions do walls[boundaries.AXES[a]] = a == axis and fq.pmc() or fq.pbc() end
  local count = math.min(math.ceil(length / cell.grid:spacing_range(axis)), MOST_POINTS[1])
  return cell:with { grid = regrid.with_nodes(cell.grid, axis, fq.linspace(low, high, math.max(count, 2) + 1)),
    geometry = geometry, boundaries = walls }
end

---The structure with some of each half space.
---@param layout Layout
---@param wavelength number
---@return fq.cell
function Region.surroundings(layout, wavelength)
  local size, faces = layout.faces[2] - layout.faces[1], layout.faces
  for i = 1, #layout.reciprocal do size = math.max(size, layout.cell.grid.size[layout.across[i]]) end
  local margin = #layout.reciprocal > 0 and math.min(wavelength / 2, MOST_MARGIN * size) or wavelength / 2
  return between(layout, faces[1] - margin, faces[2] + (layout.materials[2] and margin or margin / 8))
end

---The cell whose outlines a picture shows. Gives its options a slice through the normal, if they need one.
---@param cell fq.cell
---@param layout Layout
---@param options SnapshotOptions Not yet checked.
---@return fq.cell
function Region.for_picture(cell, layout, options)
  local grid, axis = cell.grid, normal_axis(layout)
  if grid.dimensions == 3 and not options.slice and not options.region then
    local across = axis == 2 and 3 or 2
    options.slice = { [boundaries.AXES[across]] = grid.center[across] }
  end
  local region = type(options.region) == "table" and options.region or {}
  ---@param list any
  ---@param key any
  ---@return number?
  local function entry(list, key) return type(list) == "table" and math.type(list[key]) and list[key] or nil end
  local middle = entry(options.slice, boundaries.AXES[axis]) or entry(region.center, axis) or grid.center[axis or 1]
  local low, high = regrid.ends(grid, layout.axis)
  local height, reach = middle * layout.normal[axis or 1], math.abs(entry(region.size, axis) or 0) / 2
  if reach ~= reach or reach == math.huge or height - reach >= low and height + reach <= high then return cell end
  if options.region then options.region = { center = region.center or grid.center, size = region.size } end
  return between(layout, math.min(low, height - reach), math.max(high, height + reach))
end

---A picture's region with enough samples that a jump at a face shows as one.
---@param region Region
---@return Region
function Region.sharpened(region)
  local longest, points = math.max(table.unpack(region.size)), {}
  for a, side in ipairs(region.size) do points[a] = math.max(region.points[a], math.ceil(SHARP * side / longest)) end
  return { center = region.center, size = region.size, points = points }
end

---@param cell fq.cell Gives the defaults.
---@param layout Layout
---@param options SteadyFieldOptions Checked.
---@param call string
---@return SampledRegion
function Region.new(cell, layout, options, call)
  local grid, total, rank = cell.grid, 1, 0
  local self = setmetatable({ layout = layout, normal = normal_axis(layout), along = {}, coordinates = {},
    points = {}, shapes = {}, near = {} }, Region)
  if not self.normal then check.fail("%s needs a cell whose open axis lies along x, y or z", call) end
  self.center = vector.resize(grid:vector(options.center or grid.center, call .. ": center"), grid.dimensions)
  self.size = vector.resize(grid:vector(options.size or grid:bounds(), call .. ": size"), grid.dimensions)
  local points = options.points and grid:vector(options.points, call .. ": points")
  for _, side in ipairs(self.size) do rank = rank + (side > 0 and 1 or 0) end
  for a = 1, grid.dimensions do
    if self.size[a] == math.huge then self.center[a], self.size[a] = grid.center[a], grid:bounds()[a] end
    local cells = 0
    for b = 1, grid.dimensions do cells = cells + self.size[a] * math.abs(grid.frame[b][a]) / grid:spacing_range(b) end
    self.points[a] = self.size[a] == 0 and 1 or points and points[a]
      or math.max(1, math.floor(math.min(cells + 0.5, MOST_POINTS[rank])))
    total = total * 1.0 * self.points[a]
  end
  budget.check(BYTES_PER_POINT * total, ("%s with %.0f samples"):format(call, total))
  self.plane = { fq.zeros(1), fq.zeros(1) }
  for a, count in ipairs(self.points) do
    self.along[a] = (fq.range(1, count) - (count + 1) / 2) * (self.size[a] / count) + self.center[a]
    self.coordinates[#self.coordinates + 1] = self.size[a] > 0 and self.along[a] or nil
    for i, before in ipairs(a ~= self.normal and self.plane or {}) do
      self.plane[i] = (before:reshape(#before, 1) + self.along[a] * layout.tangents[i][a]):flatten()
    end
  end
  self.heights = self.along[self.normal] * layout.normal[self.normal]
  return self
end

---The order of the user's axes with the normal first.
---@return integer[]
function Region:order()
  local order = { self.normal }
  for a = 1, #self.size do order[#order + 1] = a ~= self.normal and a or nil end
  return order
end

---@param values fq.array `[height][point]`.
---@return fq.array|fq.complex|number values Along the axes that have a size.
function Region:arrange(values)
  local counts, back, shape = {}, {}, {}
  for i, a in ipairs(self:order()) do counts[i], back[a] = self.points[a], i end
  for i, along in ipairs(self.coordinates) do shape[i] = #along end
  if #shape == 0 then return values:get(1, 1) end
  return values:reshape(counts):transpose(table.unpack(back)):reshape(shape)
end

---The index in the geometry of the shape at each sample, counted from 1 for the background.
---@param shift number[] Of all samples.
---@param with_sheets? boolean
---@return fq.array numbers Flat, with the normal first.
function Region:shapes_at(shift, with_sheets)
  local center = vector.resize(vector.add(self.center, shift), #self.size)
  return bulk.sample(self.layout.cell, { center = center, size = self.size, points = self.points }, with_sheets)
    :reshape(self.points):transpose(table.unpack(self:order())):flatten()
end

---Whether a shape has a surface that is curved, or slanted against the grid.
---@param shape fq.shape
---@param grid fq.grid
---@return boolean
local function cuts_cells(shape, grid)
  if shape.kind ~= "block" or (shape.fillet or 0) > 0 or (shape.sidewall or 0) ~= 0 then return true end
  local solid = shape:solid(grid)
  for i, axis in ipairs(solid.axes) do
    local along = fq.array(grid:to_box(axis)):abs():max()
    if solid.half[i] < math.huge and along < 1 - 1e-9 then return true end
  end
  return false
end

---1 at the samples whose interpolation reaches across a surface that cuts the cells of a grid.
---@param grid fq.grid
---@param jumps boolean Whether the component jumps there, which is felt twice as far as a kink.
---@return fq.array|number mask `[height][point]`.
function Region:near_cut_cells(grid, jumps)
  if self.near[jumps] then return self.near[jumps] end
  local is_cutting, widths, near = { 0 }, {}, 0
  for i, shape in ipairs(self.layout.cell.geometry) do
    is_cutting[i + 1] = grid.dimensions > 1 and shape.material and cuts_cells(shape, grid) and 1 or 0
    for a = 1, is_cutting[i + 1] * grid.dimensions do
      local is_periodic = a ~= self.layout.axis
      local index = math.floor(grid:index(a, vector.dot(shape:solid(grid).center, grid.frame[a]), is_periodic))
      widths[a] = math.max(widths[a] or 0, grid:coordinate(a, index + 1, is_periodic)
        - grid:coordinate(a, index, is_periodic))
    end
  end
  local here, cutting = widths[1] and self:shapes_at { 0, 0, 0 }, fq.array(is_cutting)
  for a, width in ipairs(widths) do
    for _, side in ipairs(jumps and { -2, -1, 1, 2 } or { -1, 1 }) do
      local there = self:shapes_at(vector.scale(grid.frame[a], side * STENCIL_CELLS * width))
      near = near + (1 - here:eq(there)) * (cutting:take(here) + cutting:take(there))
    end
  end
  self.near[jumps] = here and near:gt(0):reshape(#self.heights, #self.plane[1]) or 0
  return self.near[jumps]
end

---Where each material is.
---@param offset? number Along the normal.
---@param with_sheets? boolean
---@return table<fq.material, fq.array> masks `[height][point]`.
function Region:materials(offset, with_sheets)
  local key = with_sheets or offset or 0
  if self.shapes[key] then return self.shapes[key] end
  offset = offset or 0
  local layout, masks, numbers, listed = self.layout, {}, {}, {}
  local ids = self:shapes_at(vector.scale(layout.normal, offset), with_sheets)
  ---@param material? fq.material
  ---@return integer
  local function number_of(material)
    if material and not listed[material] then listed[#listed + 1], listed[material] = material, #listed + 1 end
    return listed[material] or 0
  end
  numbers[1] = number_of(layout.cell.background)
  for i, shape in ipairs(layout.cell.geometry) do numbers[i + 1] = number_of(shape.material) end
  local labels, heights = fq.array(numbers):take(ids):reshape(#self.heights, #self.plane[1]),
    (self.heights + offset):reshape(#self.heights, 1)
  labels = fq.where(heights:lt(layout.inner[1]), number_of(layout.materials[1]), labels)
  labels = fq.where(heights:gt(layout.inner[2]), number_of(layout.materials[2] or fq.materials.pec), labels)
  for number, material in ipairs(listed) do masks[material] = labels:eq(number):any() and labels:eq(number) or nil end
  self.shapes[key] = masks
  return masks
end

---1 at the samples that lie in some kind of material, a little above or below them.
---@param side integer −1 or 1; or 0 for the plane itself, with its sheets.
---@param is_wanted fun(material: fq.material): any
---@return fq.array mask `[height][point]`.
function Region:where(side, is_wanted)
  local mask = fq.zeros(#self.heights, #self.plane[1])
  local offset = side * BESIDE * self.layout.cell.grid.spacing[self.layout.axis]
  for material, own in pairs(self:materials(offset, side == 0)) do
    if is_wanted(material) then mask = mask + own end
  end
  return mask
end

---1 inside the metal that the grid does not resolve. Its faces along the layers count as outside.
---@param side? integer Looks only below, or above.
---@return fq.array mask
function Region:metal(side)
  ---@param material fq.material
  ---@return boolean
  local function is_metal(material) return self.layout.cell:is_conductor(material) end
  return side and self:where(side, is_metal) or self:where(-1, is_metal) * self:where(1, is_metal)
end

---1 on a sheet, and on such metal.
---@return fq.array mask
function Region:carries_current()
  local on = self:where(0, function(material) return material.sheet or self.layout.cell:is_conductor(material) end)
  return (on + self:metal(-1) + self:metal(1)):gt(0)
end

return Region
