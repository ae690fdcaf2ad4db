-- The picture of a cell: ε as the grid sees it, under the walls, the absorbing layers, the sources and the probes.
local fq = require "floquet"
local View = require "floquet.graphics.picture.view"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local class = require "floquet.class"
local polygon = require "floquet.graphics.picture.polygon"
local scale = require "floquet.graphics.scale"
local structure = require "floquet.graphics.picture.structure"
local vector = require "floquet.numeric.vector"

local Cell = class.extend "fq.cell"

---@class CellPlotOptions : ViewOptions
---@field file string Ends in .png, .svg or .pdf.
---@field sources? fq.source[] Marked in the picture; in 3D, projected on the slice.
---@field probes? table[] Probes and fluxes, likewise.
---@field frequency? number Shows the real part of ε at this frequency, Hz. Default: above all poles. An automatic
---mesh is fitted to it.
---@field nodes? boolean Draws the planes of nodes. Default: on a graded mesh.
---@field title? string Default: the grid's size in cells.

local marked = check.optional(check.list(check.table), {})
local SCHEMA = {
  file = check.file, sources = marked, probes = marked, frequency = check.optional(check.positive),
  title = check.optional(check.string), nodes = check.optional(check.boolean),
}
for key, validator in pairs(View.SCHEMA) do SCHEMA[key] = validator end

local AXES = require("floquet.structure.boundaries").AXES
local SAMPLES, MARGIN, METAL_COLOR = 900, 0.03, "#b8742c"

-- How each kind of thing is drawn, in the order of the legend.
local KINDS = {
  { "nodes", label = "Planes of nodes", color = "#8fb4d9", width = 0.4 },
  { "special", label = "Lossy, dispersive or magnetic", color = 4 },
  { "pbc", label = "Periodic wall", color = "blue", style = "dashed" },
  { "pec", label = "PEC wall", color = "black", width = 3 },
  { "pmc", label = "PMC wall", color = "purple", width = 3 },
  { "lumped", label = "Lumped element", color = "yellow", width = 4 },
  { "source", label = "Source", color = "red" },
  { "probe", label = "Probe", color = "green" },
}

---@class Sketch What is drawn over the map.
---@field view View
---@field limits number[] Left, right, bottom and top. A 1D cell is a strip about y = 0.
---@field lines table<string, { x: number[], y: number[] }> By kind; NaN lifts the pen.
---@field dots table<string, { x: number[], y: number[] }>
---@field regions ShadingOptions[]
local Sketch = {}
Sketch.__index = Sketch

---@param view View
---@return Sketch
function Sketch.new(view)
  local u, v = table.unpack(view.axes)
  local middle, height = v and view.center[v] or 0, v and view.size[v] or view.size[u] / 4
  return setmetatable({ view = view, lines = {}, dots = {}, regions = {}, limits = {
    view.center[u] - view.size[u] / 2, view.center[u] + view.size[u] / 2, middle - height / 2, middle + height / 2,
  } }, Sketch)
end

---@param kind string
---@param points number[][] One for a dot.
function Sketch:trace(kind, points)
  local traces = #points == 1 and self.dots or self.lines
  traces[kind] = traces[kind] or { x = {}, y = {} }
  for i = 1, #points + 1 do
    table.insert(traces[kind].x, points[i] and points[i][1] or 0 / 0)
    table.insert(traces[kind].y, points[i] and points[i][2] or 0 / 0)
  end
end

---The depth of a point below a face of the box, less `inset`.
---@param axis integer
---@param side -1|1
---@param inset number
---@return Gauge
function Sketch:depth(axis, side, inset)
  local view, grid = self.view, self.view.cell.grid
  return function(point)
    local position = vector.resize(view.center, 3)
    for i, a in ipairs(view.axes) do position[a] = point[i] end
    return grid.size[axis] / 2 - inset - side * vector.dot(vector.add(position, grid.center, -1), grid.frame[axis])
  end
end

---The part of the view that the box covers, with one face left open.
---@param open_axis integer
---@param open_side integer
---@return Polygon
function Sketch:section(open_axis, open_side)
  local cell, left, right, bottom, top = self.view.cell, table.unpack(self.limits)
  local slack = 1e-6 * math.min(right - left, top - bottom)
  local corners = polygon.rectangle(left - slack, right + slack, bottom - slack, top + slack)
  for a = 1, cell.grid.dimensions do
    for side = -1, 1, 2 do
      -- A closed wall runs on through all periods.
      local bounds = (cell.periodic[open_axis] or not cell.periodic[a]) and not (a == open_axis and side == open_side)
      if bounds then corners = polygon.clip(corners, self:depth(a, side, -slack)) end
    end
  end
  return corners
end

---@param corners Polygon
---@param axis integer
---@param side -1|1
---@param cells integer
---@param label string
function Sketch:add_layer(corners, axis, side, cells, label)
  local grid = self.view.cell.grid
  local wall = side < 0 and 0 or grid.cells[axis]
  local thickness = side * (grid:coordinate(axis, wall) - grid:coordinate(axis, wall - side * cells))
  local depth = self:depth(axis, side, thickness)
  corners = polygon.clip(corners, function(point) return -depth(point) end)
  if #corners < 3 then return end
  local region = polygon.between_curves(corners)
  region.color, region.opacity, region.label = label == "PML" and 6 or 3, 0.3, label
  for _, earlier in ipairs(self.regions) do
    if earlier.label == label then region.label = nil end
  end
  table.insert(self.regions, region)
end

---The open part of a hybrid wall.
---@param corners Polygon
---@param open PartlyOpen
---@return Polygon
function Sketch:open_part(corners, open)
  local grid, across = self.view.cell.grid, ("xyz"):find(open.axis)
  local low = vector.dot(grid.center, grid.frame[across]) - grid.size[across] / 2
  corners = polygon.clip(corners, self:depth(across, -1, math.max(0, open.from - low)))
  return (polygon.clip(corners, self:depth(across, 1, math.max(0, low + grid.size[across] - open.to))))
end

function Sketch:add_walls()
  local cell = self.view.cell
  for a = 1, cell.grid.dimensions do
    for side = -1, 1, 2 do
      local boundary = cell.boundaries[AXES[a]][side < 0 and "low" or "high"]
      local inside, wall = polygon.clip(self:section(a, side), self:depth(a, side, 0))
      if boundary.cells > 0 then
        self:add_layer(inside, a, side, boundary.cells, boundary.kind == "pml" and "PML" or "Absorber")
      elseif #wall == 2 then
        self:trace(boundary.kind, wall)
      end
      local open = boundary.open
      if open then self:add_layer(self:open_part(inside, open), a, side, open.cells, "PML") end
    end
  end
end

function Sketch:add_nodes()
  local grid = self.view.cell.grid
  for a, nodes in ipairs(grid.nodes) do
    local section = polygon.clip(self:section(a, -1), self:depth(a, -1, 0))
    for i = 2, #nodes - 1 do
      local _, line = polygon.clip(section, self:depth(a, -1, nodes[i] - nodes[1]))
      if #line == 2 then self:trace("nodes", line) end
    end
  end
end

---@param kind string
---@param object { center: number[]?, size: number[]? }
function Sketch:add_object(kind, object)
  local grid, name, ends = self.view.cell.grid, "cell:plot: a " .. kind .. "'s ", { 0, 0, 0, 0 }
  local center = grid:vector(check.vector(object.center or grid.center, name .. "center"), name .. "center")
  local size = grid:vector(check.optional(check.list(check.extent))(object.size, name .. "size"), name .. "size")
  for i, a in ipairs(self.view.axes) do
    local reach = grid:bounds()[a] / 2
    ends[2 * i - 1] = math.max(center[a] - size[a] / 2, math.min(center[a], grid.center[a] - reach))
    ends[2 * i] = math.min(center[a] + size[a] / 2, math.max(center[a], grid.center[a] + reach))
  end
  local corners = polygon.rectangle(table.unpack(ends))
  corners[5] = corners[1]
  self:trace(kind, ends[1] == ends[2] and ends[3] == ends[4] and { corners[1] } or corners)
end

---@param count integer
---@param first integer Of the limits: 1 across, 3 upward.
---@return fq.array
function Sketch:places(count, first)
  return self.limits[first] + (fq.range(1, count) - 0.5) / count * (self.limits[first + 1] - self.limits[first])
end

---@param values fq.array Sampled over the view.
---@return fq.array plane
function Sketch:as_plane(values)
  return self.view.axes[2] and values or values:reshape(#values, 1) + fq.zeros(SAMPLES // 4)
end

---Outlines the materials that a map of ε would not tell from others.
---@param sample PropertySampler
function Sketch:add_special_materials(sample)
  local identity = structure.identity()
  local labels = self:as_plane(sample(function(material)
    local is_plain = material.pec or material.mu == 1 and material:is_lossless() and not material:is_dispersive()
    return (material.sheet or not is_plain) and identity(material) or 0
  end))
  local edges, columns, rows = structure.edges(labels):find() - 1, table.unpack(labels:shape())
  if #edges == 0 then return end
  local x, y = self:places(columns, 1), self:places(rows, 3)
  self.dots.special = { x = x:take(edges // rows + 1), y = y:take(edges % rows + 1) }
end

---@return CurveOptions[]
function Sketch:curves()
  local curves = {}
  for _, kind in ipairs(KINDS) do
    local lines, dots = self.lines[kind[1]], self.dots[kind[1]]
    if lines then
      table.insert(curves, { x = lines.x, y = lines.y, label = kind.label, color = kind.color, style = kind.style,
        width = kind.width })
    end
    if dots then
      table.insert(curves, { x = dots.x, y = dots.y, label = not lines and kind.label or nil, color = kind.color,
        style = "points", width = kind[1] == "special" and 0.7 or 4 })
    end
  end
  return curves
end

---@param region Region
---@param sample PropertySampler
---@param frequency? number
---@return MapOptions
function Sketch:map(region, sample, frequency)
  local eps = self:as_plane(self.view.cell:sample_permittivity(region, frequency))
  local low, high = scale.span(eps)
  -- Thin sheets leave the field across them free, so ε does not show them.
  local shaped = self:as_plane(sample(structure.metal))
  local is_metal, columns, rows = eps:eq(math.huge) + shaped + structure.edges(shaped), table.unpack(eps:shape())
  if is_metal:any() then
    table.insert(self.regions, { y = { math.huge, math.huge }, label = "Metal", color = METAL_COLOR, opacity = 1 })
  end
  low, high = math.min(low or 1, 1), high or 1
  return { values = fq.where(is_metal, 0 / 0, fq.where(eps:is_finite(), eps, low)), blank = METAL_COLOR,
    x = self:places(columns, 1), y = self:places(rows, 3), label = frequency and "Re ε" or "ε",
    -- Either way, vacuum stays light.
    colormap = low < 0 and "diverging" or "gray", range = low >= 0 and { low, math.max(high, low + 1) } or nil }
end

---@param first integer Of the limits.
---@return AxisOptions
function Sketch:axis(first)
  local limits, axis = self.limits, self.view.axes[(first + 1) // 2]
  local margin = MARGIN * math.min(limits[2] - limits[1], limits[4] - limits[3])
  return { label = AXES[axis], unit = axis and "m", ticks = not axis and {} or nil,
    range = { limits[first] - margin, limits[first + 1] + margin } }
end

---@param view View
---@return string
local function default_title(view)
  local title = table.concat(view.cell.grid.cells, " × ") .. " cells"
  for a, side in ipairs(view.size) do
    local size, unit = scale.unit("m", view.cell.grid.size[a])
    local place = scale.format(view.center[a] / size, 3)
    if side == 0 then title = ("%s, %s = %s %s"):format(title, AXES[a], place, unit) end
  end
  return title
end

---Draws the structure as the grid sees it, with its walls, and with sources and probes if given.
---@param options string|CellPlotOptions A file name, or a table with `file`.
function Cell:plot(options)
  options = check.options("cell:plot", type(options) == "string" and { file = options } or options, SCHEMA)
  local cell, frequency = self, options.frequency
  if frequency and cell.grid.is_automatic then cell = cell:mesh { fmax = frequency } end
  for _, material in ipairs(frequency and cell:materials() or {}) do
    if material:needs_fit() then cell = band.fit(cell, frequency, frequency) end
  end
  if options.nodes == nil then
    for _, is_graded in ipairs(cell.grid.graded) do options.nodes = options.nodes or is_graded end
  end
  options.size = { SAMPLES }
  local view = View.new("cell:plot", cell, options)
  local sketch, region = Sketch.new(view), view:region(view.width, view.height)
  local sample = structure.sampler(cell, region)
  local map = sketch:map(region, sample, options.frequency)
  sketch:add_special_materials(sample)
  if options.nodes then sketch:add_nodes() end
  sketch:add_walls()
  for kind, objects in pairs { source = options.sources, probe = options.probes, lumped = cell.geometry } do
    for _, object in ipairs(objects) do
      local is_shown = kind ~= "lumped" and class.name_of(object) ~= "fq.animation" or object.kind == "lumped"
      if is_shown then sketch:add_object(kind, object) end
    end
  end
  local curves = sketch:curves()
  local width, height = view.width * 2 // 3, (view.axes[2] and view.height or SAMPLES // 4) * 2 // 3
  require("floquet.graphics.plot").draw {
    file = options.file, title = options.title or default_title(view), map = map, curves = curves,
    regions = sketch.regions, x_axis = sketch:axis(1), y_axis = sketch:axis(3), equal = true,
    size = { math.max(width, 120) + ((sketch.dots.special or options.nodes) and 500 or 360),
      math.max(height, 24 * (#curves + #sketch.regions), 120) + 110 },
  }
end
