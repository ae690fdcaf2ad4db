-- Which part of a cell a picture shows: the slice, the periods, and the structure's outlines there.
local fq = require "floquet"
local check = require "floquet.base.check"
local picture = require "floquet.graphics.picture"
local structure = require "floquet.graphics.picture.structure"
local vector = require "floquet.numeric.vector"

---@class Region In the user's frame.
---@field center number[]
---@field size number[] 0 across a slice.
---@field points integer[]

---@class View
---@field cell fq.cell
---@field center number[]
---@field size number[]
---@field axes integer[] Those along the picture's width and height.
---@field points integer[] The samples along each axis of the cell.
---@field width integer In pixels.
---@field height integer
local View = {}
View.__index = View

local AXES = require("floquet.structure.boundaries").AXES
local optional = check.optional

---@class ViewOptions
---@field slice? { x: number?, y: number?, z: number? } The plane to show of a 3D cell, such as `{ y = 0 }`; a line
---if one axis is left. Default: z through the middle.
---@field periods? integer|integer[] Periods to show along all periodic axes, or along each. Default 1.
---@field region? { center: number[]?, size: number[] } In place of `periods`: the box to show, m.

View.SCHEMA = {
  slice = optional(function(value, name)
    local place = optional(check.number)
    return check.options(name, value, { x = place, y = place, z = place })
  end),
  periods = optional(check.list(check.integer(1, 1000), 1, 3)),
  region = optional(function(value, name)
    return check.options(name, value, { center = optional(check.vector), size = check.list(check.nonnegative, 1, 3) })
  end),
}

---@param call string
---@param cell fq.cell
---@param periods integer[] One for all, one for each axis, or one for each periodic axis.
---@return integer[] per_axis
local function periods_per_axis(call, cell, periods)
  local counts, periodic = {}, 0
  for a, is_periodic in ipairs(cell.periodic) do
    periodic = periodic + (is_periodic and 1 or 0)
    counts[a] = #periods == #cell.periodic and periods[a] or is_periodic and (periods[periodic] or periods[1]) or 1
    if counts[a] > 1 and not is_periodic then
      check.fail("%s: periods[%d] is %d, but the cell is not periodic along %s", call, a, counts[a], AXES[a])
    end
  end
  if #periods ~= 1 and #periods ~= #counts and #periods ~= periodic then
    check.fail("%s: periods needs one number, or one for each of the cell's %d axes", call, #counts)
  end
  if periodic == 0 and periods[1] > 1 then check.fail("%s: periods needs a cell with a periodic axis", call) end
  return counts
end

---The box along x, y and z that holds whole periods. An even count has one more on the high side.
---@param grid fq.grid
---@param counts integer[]
---@return number[] center
---@return number[] size
local function tiled_box(grid, counts)
  local center, size = grid.center, vector.resize({}, grid.dimensions)
  for a, count in ipairs(counts) do
    local side = vector.scale(vector.resize(grid.frame[a], grid.dimensions), grid.size[a])
    center = vector.add(center, side, count % 2 == 0 and 0.5 or 0)
    for i = 1, #size do size[i] = size[i] + count * math.abs(side[i]) end
  end
  return center, size
end

---@param call string
---@param slice? table<string, number>
function View:_cut(call, slice)
  local grid = self.cell.grid
  if not slice and #self.size == 3 and math.min(table.unpack(self.size)) > 0 then slice = { z = grid.center[3] } end
  for a, name in ipairs(AXES) do
    local place = slice and slice[name]
    if place and a > grid.dimensions then
      check.fail("%s: slice has %s, but the grid has only %d axes", call, name, grid.dimensions)
    elseif place then
      local reach = grid:bounds()[a] / 2
      if not self.cell.periodic[a] and math.abs(place - grid.center[a]) > reach * (1 + 1e-9) then
        check.fail("%s: slice.%s = %g lies outside the cell, which runs from %g to %g", call, name, place,
          grid.center[a] - reach, grid.center[a] + reach)
      end
      self.center[a], self.size[a] = place, 0
    end
  end
  for a, side in ipairs(self.size) do self.axes[#self.axes + 1] = side > 0 and a or nil end
  if #self.axes == 0 or #self.axes == 3 then
    check.fail("%s: the slice must leave one or two axes to draw, but leaves %d", call, #self.axes)
  end
end

---The grid's finest resolution along one of the user's axes.
---@param grid fq.grid
---@param axis integer
---@return number
local function cells_per_metre(grid, axis)
  local sum = 0
  for a = 1, grid.dimensions do sum = sum + math.abs(grid.frame[a][axis]) / grid:spacing_range(a) end
  return sum
end

---@param call string
---@param cell fq.cell
---@param options ViewOptions|PictureOptions Checked.
---@return View
function View.new(call, cell, options)
  local grid, self = cell.grid, setmetatable({ cell = cell, axes = {}, points = {} }, View)
  local center, size
  if options.region then
    if options.periods then check.fail("%s takes either periods or region", call) end
    center = grid:vector(options.region.center or grid.center, call .. ": region.center")
    size = grid:vector(options.region.size, call .. ": region.size")
  else
    center, size = tiled_box(grid, periods_per_axis(call, cell, options.periods or { 1 }))
  end
  self.center, self.size = vector.resize(center, #center), vector.resize(size, #size)
  self:_cut(call, options.slice)
  local sides, samples = {}, {}
  for i, a in ipairs(self.axes) do
    sides[i] = self.size[a]
    samples[i] = math.max(1, math.ceil(math.min(sides[i] * cells_per_metre(grid, a), 1e9) - 1e-6))
  end
  self.width, self.height = picture.pixels(options.size, sides, samples)
  self.points = self:region(math.min(samples[1], self.width), math.min(samples[2] or 1, self.height)).points
  return self
end

---@param columns? integer Default: the grid's resolution, or the picture's if that is coarser.
---@param rows? integer
---@return Region
function View:region(columns, rows)
  local points = {}
  for a = 1, #self.size do points[a] = self.points[a] or 1 end
  if columns then points[self.axes[1]] = columns end
  if rows and self.axes[2] then points[self.axes[2]] = rows end
  return { center = self.center, size = self.size, points = points }
end

---Halves the resolution of a 2D array.
---@param fine fq.array
---@return fq.array
local function coarsen(fine)
  local width, height = table.unpack(fine:shape())
  return fine:reshape(width // 2, 2, height):sum(2):reshape(width // 2, height // 2, 2):sum(3) / 4
end

local SMOOTHED_UP_TO = 1 << 20 -- pixels

---@return fq.array? outlines The ink on each pixel.
---@return fq.array? metal
function View:outlines()
  if #self.cell.geometry == 0 then return nil end
  local factor = self.width * self.height <= SMOOTHED_UP_TO and 2 or 1
  local sample = structure.sampler(self.cell, self:region(factor * self.width, factor * self.height))
  local edges = structure.edges(sample(structure.identity()))
  local metal = sample(structure.metal)
  ---@param values fq.array
  ---@return fq.array
  local function to_pixels(values)
    if not self.axes[2] then values = values:reshape(#values, 1) + fq.zeros(factor * self.height) end
    return factor == 2 and coarsen(values) or values
  end
  return (factor * to_pixels(edges)):clip(0, 1), metal:any() and to_pixels(metal) or nil
end

-- Sampling the shapes costs more than drawing a frame, so each cell keeps the outlines of its last view.
local last_outlines = setmetatable({}, { __mode = "k" })

---@param component string
---@param with_outlines boolean
---@return Scene
function View:scene(component, with_outlines)
  local scene = { width = self.width, height = self.height, is_field = true, name = component,
    unit = ({ E = "V/m", H = "A/m" })[component:sub(1, 1)] }
  if with_outlines then
    local key = fq.concat { self.center, self.size, self.width, self.height }:tobytes()
    local last = last_outlines[self.cell]
    if not (last and last.key == key) then last = { key = key, self:outlines() } end
    last_outlines[self.cell], scene.outlines, scene.metal = last, last[1], last[2]
  end
  return scene
end

return View
