-- fq.plot and its options.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local colors = require "floquet.graphics.colors"
local figure = require "floquet.graphics.plot.figure"
local files = require "floquet.io.files"
local scale = require "floquet.graphics.scale"

local plot = {}

local optional = check.optional
local text, range, numbers = optional(check.string), optional(scale.check_range), scale.check_array(1)

---@class AxisOptions
---@field label? string The quantity's name, without its unit.
---@field unit? string The data's SI unit, such as "Hz", "m" or "s", which gets a prefix. A name in `fq.units`, such as
---"GHz" or "deg", shows SI data in that unit. Any other text is shown as it is.
---@field range? number[] `{ low, high }`, in the data's units. Default: all the data.
---@field log? boolean A logarithmic axis.
---@field ticks? table[] Your own ticks, each `{ place, label }`.

---@type Validator
local function tick(value, name)
  return { check.number(check.table(value, name)[1], name .. "[1]"), check.string(value[2], name .. "[2]") }
end

---@param options { log: boolean?, range: number[]? }
---@param name string
local function check_log_range(options, name)
  if options.log and options.range and options.range[1] <= 0 then
    check.fail("%s: a logarithmic range must start above 0, got %g", name, options.range[1])
  end
end

---@type Validator
local function axis(value, name)
  local options = check.options(name, (value == nil or type(value) == "string") and { label = value } or value,
    { label = text, unit = text, range = range, log = optional(check.boolean), ticks = optional(check.list(tick)) })
  check_log_range(options, name)
  return options
end

---@class CurveOptions
---@field x? fq.values Default: 1, 2, 3, ...
---@field y fq.values Real. NaN leaves a gap.
---@field label? string Its entry in the legend.
---@field style? "line"|"points"|"both"|"dashed"|"dotted" Default "line".
---@field color? integer|string A place in the cycle of colours, "#rrggbb", or a name such as "black" or "gray".
---@field width? number Of the line or the points. Default 2.
---@field axis? "y"|"y2" "y2" is a second axis, on the right.

local CURVE = {
  x = optional(numbers), y = numbers, label = text, color = optional(colors.check),
  style = optional(check.one_of("line", "points", "both", "dashed", "dotted")),
  width = optional(check.that("above 0 and at most 50", function(v)
    return type(v) == "number" and v > 0 and v <= 50
  end), 2),
  axis = optional(check.one_of("y", "y2"), "y"),
}

---@type Validator
local function curve(value, name)
  local options = check.options(name, value, CURVE)
  options.x = options.x or fq.range(1, #options.y)
  options.style = options.style or #options.y == 1 and "points" or "line"
  if #options.x ~= #options.y then check.fail("%s has %d x values but %d y values", name, #options.x, #options.y) end
  return options
end

---@class ShadingOptions
---@field x? fq.values `{ from, to }` for an upright band, or the points at which `low` and `high` are given.
---@field y? number[] `{ from, to }` for a level band.
---@field low? fq.values The lower edge: one number, or one for each `x`. Default: the bottom.
---@field high? fq.values The upper edge. Default: the top.
---@field label? string Its entry in the legend.
---@field color? integer|string Default "gray".
---@field opacity? number From 0 to 1. Default 0.25.

local REGION = {
  x = optional(numbers), y = optional(check.list(check.that("a number", math.type), 2, 2)), low = optional(numbers),
  high = optional(numbers), label = text, color = optional(colors.check, colors.check("gray", "")),
  opacity = optional(check.that("from 0 to 1", function(v) return type(v) == "number" and v >= 0 and v <= 1 end), 0.25),
}

---@type Validator
local function region(value, name)
  local options = check.options(name, value, REGION)
  if options.y then
    if options.low or options.high then check.fail("%s takes either y, or low and high", name) end
    options.low, options.high = fq.array { options.y[1] }, fq.array { options.y[2] }
  end
  if options.x and #options.x < 2 then check.fail("%s.x needs two or more values", name) end
  for _, key in ipairs { "low", "high" } do
    if options[key] and #options[key] ~= 1 and not (options.x and #options[key] == #options.x) then
      check.fail("%s.%s needs one value, or one for each x", name, key)
    end
  end
  return options
end

---@class MapOptions
---@field values fq.values Real, as `values[ix][iy]`. NaN is left blank.
---@field x? fq.values The samples' places, evenly spaced or not. Default: 1, 2, 3, ...
---@field y? fq.values Likewise.
---@field label? string Of the colour bar.
---@field unit? string As for an axis.
---@field range? number[] The values at the ends of the colour bar.
---@field log? boolean A logarithmic colour bar.
---@field blank? integer|string The colour of NaN. Default: none.
---@field colormap? "sequential"|"diverging"|"cyclic"|"gray" Default "sequential". "diverging" is centred on 0.

local MAP = {
  values = scale.check_array(2), x = optional(numbers), y = optional(numbers), label = text, unit = text,
  range = range, log = optional(check.boolean), colormap = optional(colors.check_map, "sequential"),
  blank = optional(colors.check),
}

---@type Validator
local function map(value, name)
  local options = check.options(name, value, MAP)
  local nx, ny = table.unpack(options.values:shape())
  options.x, options.y = options.x or fq.range(1, nx), options.y or fq.range(1, ny)
  if #options.x ~= nx or #options.y ~= ny then
    check.fail("%s: values[ix][iy] is %d x %d, but x has %d entries and y has %d", name, nx, ny, #options.x, #options.y)
  end
  check_log_range(options, name)
  return options
end

---@class PanelOptions
---@field title? string Text above the plot.
---@field x? fq.values With `y`, a short way to give one curve.
---@field y? fq.values The values of that curve.
---@field curves? CurveOptions[] They lie over the map and the regions.
---@field map? MapOptions A 2D array as colours, with a colour bar. It sets the ranges of both axes.
---@field regions? ShadingOptions[] Shaded areas.
---@field x_axis? string|AxisOptions A label, or a table.
---@field y_axis? string|AxisOptions Likewise.
---@field y2_axis? string|AxisOptions For the curves with `axis = "y2"`.
---@field equal? boolean Gives both axes one scale, so that shapes keep their proportions.
---@field polar? boolean Each curve's `x` is an angle, clockwise from the top, and `y` the radius.
---@field legend? string|false "top right", "top left", "bottom right", "bottom left", "outside", or false for none.
---Default: where it hides the least.

local corner = check.one_of("top right", "top left", "bottom right", "bottom left", "outside")

local PANEL = {
  title = text, x = optional(numbers), y = optional(numbers), curves = optional(check.list(curve)), map = optional(map),
  regions = optional(check.list(region), {}), x_axis = axis, y_axis = axis, y2_axis = axis,
  equal = optional(check.boolean), polar = optional(check.boolean),
  legend = function(value, name) return value and corner(value, name) end,
}

---Gives the curves their colours, and drops those with no points.
---@param panel PanelOptions Checked against PANEL.
---@param name string
---@return PanelOptions
local function complete(panel, name)
  if not (panel.y or panel.curves or panel.map) then check.fail("%s needs y, curves or a map", name) end
  if panel.polar and (panel.map or #panel.regions > 0) then check.fail("%s: a polar plot takes only curves", name) end
  local given, colored = panel.curves or {}, 0
  if panel.x or panel.y then table.insert(given, 1, curve({ x = panel.x, y = panel.y }, name)) end
  panel.curves = {}
  for _, entry in ipairs(given) do
    if not entry.color then colored, entry.color = colored + 1, colors.check(colored + 1, name) end
    if #entry.y > 0 then table.insert(panel.curves, entry) end
  end
  return panel
end

---@class PlotOptions : PanelOptions
---@field file string Ends in .png, .svg or .pdf.
---@field size? integer[] Width and height, in 1/96 inch; a PNG has 1.5 pixels for each. Default `{ 720, 480 }`.
---@field panels? PanelOptions[] Several plots, one above the other, in place of the one.

local FIGURE = {
  file = check.file, title = text, size = optional(check.list(check.integer(120, 6000), 2, 2)),
  panels = check.list(function(value, name) return complete(check.options(name, value, PANEL), name) end, 1, 16),
}
local SINGLE = { file = FIGURE.file, size = FIGURE.size }
for key, validator in pairs(PANEL) do SINGLE[key] = validator end

---@param options PlotOptions
---@return function draw
local function prepare(options)
  local is_stacked = class.name_of(options) == "table" and options.panels ~= nil
  options = check.options("fq.plot", options, is_stacked and FIGURE or SINGLE)
  local title, panels = options.title, options.panels or { complete(options, "fq.plot") }
  options.title = nil
  local width, height = table.unpack(options.size or { 720, 240 + 240 * #panels })
  return function()
    local format = files.format("fq.plot", options.file, { "png", "svg", "pdf" })
    return figure.script(panels, title, format, width, height):run(options.file)
  end
end

---Draws a figure, with no rescue.
---@param options PlotOptions
---@return boolean drawn
function plot.draw(options) return prepare(options)() end

---Plots curves and maps through gnuplot. Text is plain UTF-8, shown as it is. Without gnuplot there is a warning,
---and the script goes on. If the file cannot be written, the error names a rescued copy of the options.
---@param options PlotOptions
---@return boolean drawn False if gnuplot is missing.
function fq.plot(options)
  local draw, drawn = prepare(options), false
  require("floquet.io.store").guard(options, function() drawn = draw() end)
  return drawn
end

return plot
