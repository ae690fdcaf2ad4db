-- Lays out a figure's panels, and writes the gnuplot commands for each.
local fq = require "floquet"
local Axis = require "floquet.graphics.plot.axis"
local Script = require "floquet.graphics.plot.gnuplot"
local colors = require "floquet.graphics.colors"
local layers = require "floquet.graphics.plot.layers"
local scale = require "floquet.graphics.scale"

local figure = {}

-- Lengths are in nominal pixels.
local CHARACTER, LINE, LEGEND_LINE, BAR_WIDTH, GAP = 9, 20, 23, 16, 14
local CORNERS = { "top right", "top left", "bottom right", "bottom left" }

---@class Frame The plotting area, as fractions of the figure.
---@field left number
---@field right number
---@field bottom number
---@field top number
---@field width number The figure's, in pixels.
---@field height number

---@param panel PanelOptions
---@param width number
---@param height number
---@return { x: Axis, y: Axis, y2: Axis?, color: Axis? }
local function make_axes(panel, width, height)
  local data, map = { x = {}, y = {}, y2 = {} }, panel.map
  if map then data.x[1], data.y[1] = map.x, map.y end
  local has_points = false
  for _, curve in ipairs(map and {} or panel.curves) do
    table.insert(data.x, curve.x)
    has_points = has_points or curve.style == "points" or curve.style == "both"
  end
  for _, curve in ipairs(panel.curves) do
    if not map or curve.axis == "y2" then table.insert(data[curve.axis], curve.y) end
  end
  if panel.polar and not panel.y_axis.log then table.insert(data.y, fq.zeros(1)) end
  local count, across = math.max(3, height / 60), math.max(2, (width - (map and 260 or 100)) / 65)
  local axes = {
    x = Axis.new(panel.x_axis, data.x, across, has_points and not panel.x_axis.ticks and 0.02 or nil),
    y = Axis.new(panel.y_axis, data.y, panel.polar and 5 or count, not (map or panel.polar) and 0.04 or nil),
    y2 = #data.y2 > 0 and Axis.new(panel.y2_axis, data.y2, count, 0.04) or nil,
  }
  if panel.equal then
    local largest = math.max(-axes.x.low, axes.x.high, -axes.y.low, axes.y.high)
    axes.x:mark(panel.x_axis, across, largest)
    axes.y:mark(panel.y_axis, count, largest)
  end
  if map then
    local low, high = scale.span(map.values)
    local is_centred = map.colormap == "diverging" and low and not map.log
    local shown = is_centred and fq.array { low, high, -low, -high } or map.values
    axes.color = Axis.new({ label = map.label, unit = map.unit, range = map.range, log = map.log }, { shown }, count)
  end
  return axes
end

---@param text? string
---@return number
local function text_height(text) return text and text ~= "" and LINE * (1 + select(2, text:gsub("\n", ""))) or 0 end

---@param axis? Axis
---@return number
local function axis_width(axis) return axis and CHARACTER * axis:label_width() + text_height(axis.title) + 22 or 0 end

---What the second axis and the colour bar take.
---@param axes table<string, Axis>
---@return number
local function right_width(axes)
  return axis_width(axes.y2) + (axes.color and GAP + BAR_WIDTH + axis_width(axes.color) or 0)
end

---@param panel PanelOptions
---@return integer count
---@return number width
local function legend_size(panel)
  local count, longest = 0, 0
  for _, list in ipairs { panel.curves, panel.regions } do
    for _, entry in ipairs(list) do
      if entry.label then count, longest = count + 1, math.max(longest, utf8.len(entry.label) or #entry.label) end
    end
  end
  return count, CHARACTER * longest + 60
end

---The corner where the legend hides the least, or "outside" if it would hide much in each.
---@param panel PanelOptions
---@param axes table<string, Axis>
---@param width number Of the panel.
---@param height number
---@return string|false
local function place_legend(panel, axes, width, height)
  local count, legend_width = legend_size(panel)
  if count == 0 or panel.legend ~= nil then return count > 0 and panel.legend end
  if panel.polar or panel.map or LINE * count > height / 2 then return "outside" end
  local best, least = "outside", 0.02
  for _, corner in ipairs(CORNERS) do
    local hidden = 0
    for _, curve in ipairs(panel.curves) do
      local x, y = axes.x:place(curve.x), axes[curve.axis]:place(curve.y)
      local across, down = corner:find "right" and 1 - x or x, corner:find "top" and 1 - y or y
      local covered = across:lt(legend_width / (width - 100)) * down:lt((LINE * count + 20) / (height - 80))
      -- A thin dotted line only guides the eye, and may run through every corner.
      if curve.style ~= "dotted" or curve.width >= 2 then hidden = hidden + covered:mean() end
    end
    if hidden < least then best, least = corner, hidden end
  end
  return best
end

---@param script Script
---@param name string
---@param axis Axis
---@param style string
local function set_axis(script, name, axis, style)
  local ticks = {}
  for i, tick in ipairs(axis.ticks) do
    local label = Script.quote(((tick[2] or ""):gsub("%%", "%%%%"))) -- gnuplot reads a label as a format.
    ticks[i] = Script.format("%s %s %s", label, tick[1], tick[2] and 0 or 1)
  end
  script:add("set %srange [0:1]", name)
  if #ticks == 0 then return script:add("unset %stics", name) end
  script:add("set %stics %s scale 0.6, 0.3 (%s)", name, style, table.concat(ticks, ", "))
end

---Places an axis's title itself, since gnuplot's own place differs between formats and may be off the page.
---@param script Script
---@param axis Axis
---@param frame Frame
---@param side "left"|"right"|"bottom"
---@param distance number From the frame to the top of the text.
local function set_title(script, axis, frame, side, distance)
  local x, y = (frame.left + frame.right) / 2, (frame.bottom + frame.top) / 2
  if side == "bottom" then
    y = frame.bottom - (distance + LINE / 2) / frame.height
  else
    x = frame[side] + ((side == "left" and -distance or distance) + LINE / 2) / frame.width
  end
  script:add("set label %s at screen %s, %s center rotate by %s", Script.quote(axis.title), x, y,
    side == "bottom" and 0 or 90)
end

---@param script Script
---@param panel PanelOptions
---@param axes table<string, Axis>
---@param frame Frame
local function set_color_bar(script, panel, axes, frame)
  local stops = {}
  for i = 0, 48 do stops[i + 1] = ("%d '#%02x%02x%02x'"):format(i, colors.sample(panel.map.colormap, i / 48)) end
  script:add("set palette defined (%s)", table.concat(stops, ", "))
  script:add("set colorbox user origin %s, %s size %s, %s", frame.right + (axis_width(axes.y2) + GAP) / frame.width,
    frame.bottom, BAR_WIDTH / frame.width, frame.top - frame.bottom)
  set_axis(script, "cb", axes.color, "nomirror")
  set_title(script, axes.color, frame, "right", right_width(axes) - text_height(axes.color.title))
end

---@param script Script
---@param panel PanelOptions
---@param axes table<string, Axis>
---@param frame Frame
local function draw_cartesian(script, panel, axes, frame)
  set_axis(script, "x", axes.x, "out nomirror")
  set_axis(script, "y", axes.y, "out nomirror")
  set_title(script, axes.x, frame, "bottom", 34)
  set_title(script, axes.y, frame, "left", axis_width(axes.y))
  if axes.y2 then
    set_axis(script, "y2", axes.y2, "out nomirror")
    set_title(script, axes.y2, frame, "right", axis_width(axes.y2) - text_height(axes.y2.title))
  end
  local drawn = {}
  if panel.map then
    set_color_bar(script, panel, axes, frame)
    drawn[1] = layers.map(panel.map, axes.x, axes.y, axes.color)
    if drawn[1] and panel.map.blank then
      script:add("set object rectangle %s behind fillstyle solid noborder fillcolor '%s'", drawn[1].area,
        panel.map.blank)
    end
  else
    script:add("set grid xtics ytics back linetype 1 linecolor '%s'", axes.x.is_marked and "#d4d4d4" or "#e6e6e6")
  end
  for _, region in ipairs(panel.regions) do drawn[#drawn + 1] = layers.region(region, axes.x, axes.y) end
  for _, curve in ipairs(panel.curves) do
    drawn[#drawn + 1] = layers.curve(curve, axes.x:place(curve.x), axes[curve.axis]:place(curve.y))
  end
  script:plot(drawn)
end

---Angles run clockwise from the top, as in antenna patterns.
---@param script Script
---@param panel PanelOptions
---@param axes table<string, Axis>
---@param frame Frame
local function draw_polar(script, panel, axes, frame)
  local aspect = (frame.right - frame.left) * frame.width / ((frame.top - frame.bottom) * frame.height)
  local across, up = 1.15 * math.max(aspect, 1), 1.15 / math.min(aspect, 1)
  script:add("unset border; unset tics; set xrange [-%s:%s]; set yrange [-%s:%s]", across, across, up, up)
  set_title(script, axes.y, frame, "bottom", 16)
  script:add "set object circle at 0, 0 size 1 front fillstyle empty border linecolor '#444444'"
  for _, tick in ipairs(axes.y.ticks) do
    script:add("set object circle at 0, 0 size %s back fillstyle empty border linecolor '#dddddd'", tick[1])
    script:add("set label %s at %s, -0.05 right textcolor '#555555'", Script.quote(tick[2] or ""), tick[1])
  end
  for degrees = -150, 180, 30 do
    local x, y = math.sin(math.rad(degrees)), math.cos(math.rad(degrees))
    script:add("set arrow from 0, 0 to %s, %s nohead back linecolor '#dddddd'", x, y)
    script:add("set label %s at %s, %s center offset character %s, %s", Script.quote(scale.format(degrees) .. "°"),
      x, y, 3.2 * x, 0.8 * y)
  end
  local drawn = {}
  for i, curve in ipairs(panel.curves) do
    local radius = axes.y:place(curve.y):clip(0, 1)
    drawn[i] = layers.curve(curve, radius * curve.x:sin(), radius * curve.x:cos())
  end
  script:plot(drawn)
end

---@param script Script
---@param legend string|false
---@param panel PanelOptions
---@param axes table<string, Axis>
---@param frame Frame
local function set_legend(script, legend, panel, axes, frame)
  if not legend then return script:add "unset key" end
  local place = legend
  if legend == "outside" then
    place = Script.format("at screen %s, %s top left", frame.right + (right_width(axes) + 6) / frame.width, frame.top)
  end
  script:add("set key %s Left reverse samplen 2 spacing 1 vertical %s", place,
    panel.map and legend ~= "outside" and "opaque" or "")
end

---Shrinks a frame about its middle until both axes have one scale.
---@param frame Frame
---@param axes table<string, Axis>
local function equalise(frame, axes)
  local ratio = (frame.right - frame.left) * frame.width / (axes.x.high - axes.x.low)
    / ((frame.top - frame.bottom) * frame.height / (axes.y.high - axes.y.low))
  local low, high = table.unpack(ratio > 1 and { "left", "right" } or { "bottom", "top" })
  local excess = (frame[high] - frame[low]) * (1 - math.max(math.min(ratio, 1 / ratio), 0.02)) / 2
  frame[low], frame[high] = frame[low] + excess, frame[high] - excess
end

---@param panels PanelOptions[]
---@param title? string
---@param format string
---@param width integer
---@param height integer
---@return Script
function figure.script(panels, title, format, width, height)
  local script, heading = Script.new(format, width, height), title and text_height(title) + 8 or 0
  local share, axes, legends, left, right = (height - heading) / #panels, {}, {}, 24, 24
  for i, panel in ipairs(panels) do
    axes[i] = make_axes(panel, width, share)
    legends[i] = place_legend(panel, axes[i], width, share)
    left = math.max(left, panel.polar and 0 or axis_width(axes[i].y) + 8)
    local entries, column_width = legend_size(panel)
    local columns = legends[i] == "outside" and math.ceil(entries / math.max(1, (share - 72) // LEGEND_LINE)) or 0
    right = math.max(right, right_width(axes[i]) + columns * column_width + 8)
  end
  script:add "set multiplot"
  for i, panel in ipairs(panels) do
    local top = height - heading - (i - 1) * share
    local below = 40 + text_height(axes[i][panel.polar and "y" or "x"].title)
    local frame = { width = width, height = height, left = math.min(left / width, 0.4),
      right = 1 - math.min(right / width, 0.5), bottom = (top - share + math.min(below, 0.45 * share)) / height,
      top = (top - math.min(14 + text_height(panel.title), 0.45 * share)) / height }
    if panel.equal then equalise(frame, axes[i]) end
    script:add "reset; set border linecolor '#444444'; set tics textcolor '#222222'; set clip two"
    script:add("set lmargin at screen %s; set rmargin at screen %s; set bmargin at screen %s; set tmargin at screen %s",
      frame.left, frame.right, frame.bottom, frame.top)
    if i == 1 and title then
      script:add("set label %s at screen 0.5, %s center font ',%s'", Script.quote(title), 1 - 20 / height,
        format == "svg" and 17 or 13)
    end
    if panel.title then script:add("set title %s offset 0, -0.7", Script.quote(panel.title)) end
    set_legend(script, legends[i], panel, axes[i], frame);
    (panel.polar and draw_polar or draw_cartesian)(script, panel, axes[i], frame)
  end
  script:add "unset multiplot"
  return script
end

return figure
