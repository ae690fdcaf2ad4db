-- The curves, regions and maps of a panel, as gnuplot's plot command takes them.
local fq = require "floquet"
local Script = require "floquet.graphics.plot.gnuplot"

local layers = {}

local MAP_PIXELS = 900
-- gnuplot's integer coordinates overflow far outside the frame.
local FAR = 1e3

local STYLES = {
  line = "lines", dashed = "lines dashtype (8, 6)", dotted = "lines dashtype (2, 4)",
  points = "points pointtype 7 pointsize %s", both = "linespoints pointtype 7 pointsize %s",
}

---@param label? string
---@return string
local function title(label) return label and "title " .. Script.quote(label) or "notitle" end

---@param columns fq.array[]
---@param style string
---@return PlotLayer
local function records(columns, style)
  return {
    data = fq.array(columns):transpose(),
    clause = Script.format("record=%s format='%s' using %s %s", #columns[1], ("%double"):rep(#columns),
      #columns == 2 and "1:2" or "1:2:3", style),
  }
end

---@param places fq.array
---@return fq.array
local function drawable(places) return fq.where(places:is_finite(), places:clip(-FAR, FAR), 0 / 0) end

---@param curve CurveOptions
---@param x fq.array Places, from 0 to 1 within the frame.
---@param y fq.array
---@return PlotLayer
function layers.curve(curve, x, y)
  local style = Script.format(STYLES[curve.style], 0.3 * curve.width)
  return records({ drawable(x), drawable(y) },
    Script.format("with %s linewidth %s linecolor '%s' %s", style, curve.width, curve.color, title(curve.label)))
end

---@param region ShadingOptions
---@param x Axis
---@param y Axis
---@return PlotLayer
function layers.region(region, x, y)
  local along = region.x and x:place(region.x):clip(-FAR, FAR) or fq.array { 0, 1 }
  ---@param values? fq.array
  ---@param default number
  ---@return fq.array
  local function edge(values, default)
    if values and y.log then values = values:clip(1e-300) end
    return (values and y:place(values):clip(-FAR, FAR) or default) + fq.zeros(#along)
  end
  return records({ along, edge(region.low, 0), edge(region.high, 1) }, Script.format(
    "with filledcurves fillcolor '%s' fillstyle transparent solid %s noborder %s", region.color, region.opacity,
    title(region.label)))
end

---The sample nearest to each pixel along one axis, and the pixels' span.
---@param places fq.array
---@return fq.array? indices Nil if no sample is in view.
---@return number low
---@return number step
local function nearest_samples(places)
  local kept = places:is_finite():find()
  if #kept == 0 then return nil, 0, 0 end
  local order = kept:take(places:take(kept):argsort())
  local sorted, count = places:take(order), #order
  local low = count > 1 and math.max(0, 1.5 * sorted[1] - 0.5 * sorted[2]) or 0
  local high = count > 1 and math.min(1, 1.5 * sorted[count] - 0.5 * sorted[count - 1]) or 1
  if low >= high then return nil, 0, 0 end
  local indices, step, sample = {}, (high - low) / MAP_PIXELS, 1
  for pixel = 1, MAP_PIXELS do
    local place = low + (pixel - 0.5) * step
    while sample < count and sorted[sample] + sorted[sample + 1] < 2 * place do sample = sample + 1 end
    indices[pixel] = order[sample]
  end
  return fq.array(indices), low, step
end

---A map is resampled evenly, which keeps it one small picture within an SVG or PDF file.
---@param map MapOptions
---@param x Axis
---@param y Axis
---@param color Axis
---@return PlotLayer?
function layers.map(map, x, y, color)
  local columns, left, dx = nearest_samples(x:place(map.x))
  local rows, bottom, dy = nearest_samples(y:place(map.y))
  if not (columns and rows) then return nil end
  return {
    data = color:place(map.values):clip(0, 1):take(columns, 1):transpose():take(rows, 1),
    clause = Script.format("array=(%s,%s) format='%%double' origin=(%s,%s) dx=%s dy=%s with image notitle",
      MAP_PIXELS, MAP_PIXELS, left + dx / 2, bottom + dy / 2, dx, dy),
    area = Script.format("from %s, %s rto %s, %s", left + 2 * dx, bottom + 2 * dy, (MAP_PIXELS - 4) * dx,
      (MAP_PIXELS - 4) * dy),
  }
end

return layers
