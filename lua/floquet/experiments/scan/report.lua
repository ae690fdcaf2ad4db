-- The figure and the table of a scan.
local fq = require "floquet"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local report = {}

local MOST_CURVES, MOST_ROWS = 5, 2e7
local TIME, POSITION = { label = "Time", unit = "s" }, { label = "Position", unit = "m" }

---@param scan fq.scan
---@param reading ScanReading
---@return fq.array
local function times_of(scan, reading) return fq.range(1, scan.steps // reading.every) * (reading.every * scan.dt) end

---@param scan fq.scan
---@param reading ScanReading
---@param part "signal"|"spectrum"
---@param period integer[]
---@return fq.array
local function read(scan, reading, part, period)
  scan:_warn_of_images(reading, period)
  return scan:_values(reading, part, period)
end

---@param scan fq.scan
---@param reading ScanReading
---@return PlotOptions
local function point_figure(scan, reading)
  local curves, name = {}, reading.component
  for i = 0, math.min(scan.periods[1], MOST_CURVES - 1) do
    local period = vector.resize({ i }, #scan.order)
    curves[i + 1] = reading.is_recorded
      and { x = times_of(scan, reading), y = read(scan, reading, "signal", period).re }
      or { x = reading.frequencies, y = read(scan, reading, "spectrum", period):abs(), style = "both" }
    curves[i + 1].label = "period " .. table.concat(period, ", ")
  end
  if reading.is_recorded then return { x_axis = TIME, y_axis = "Re " .. name, curves = curves } end
  return { x_axis = { label = "Frequency", unit = "Hz" }, y_axis = "|" .. name .. "|", curves = curves }
end

---@param scan fq.scan
---@param reading ScanReading
---@return PlotOptions
local function line_figure(scan, reading)
  local x, name = reading.coordinates[1], reading.component
  local values = read(scan, reading, reading.frequencies and "spectrum" or "signal", vector.resize({}, #scan.order))
  if not reading.frequencies then
    return { x_axis = POSITION, y_axis = TIME, map = {
      x = x, y = times_of(scan, reading), values = values.re:transpose(), label = "Re " .. name, colormap = "diverging",
    } }
  end
  local levels, phases, peak = {}, {}, math.max(values:abs():max(), 1e-300)
  for i = 1, math.min(#values, MOST_CURVES) do
    local label = ("%g Hz"):format(reading.frequencies[i])
    levels[i] = { x = x, y = 20 * (values[i]:abs() / peak):clip(1e-6):log10(), label = label }
    phases[i] = { x = x, y = values[i]:arg():unwrap() }
  end
  return { panels = {
    { x_axis = POSITION, y_axis = { label = "|" .. name .. "|", unit = "dB" }, curves = levels },
    { x_axis = POSITION, y_axis = { label = "Phase", unit = "rad" }, curves = phases },
  } }
end

---@param scan fq.scan
---@param reading ScanReading
---@return PlotOptions
local function plane_figure(scan, reading)
  local values = read(scan, reading, reading.frequencies and "spectrum" or "signal", vector.resize({}, #scan.order))
  local strongest = values:reshape(#values, values:count() // #values):norm(2):argmax()
  local field = values[reading.frequencies and 1 or strongest]
  if #reading.coordinates == 3 then field = field:take((#reading.coordinates[3] + 1) // 2, 3) end
  return { x_axis = POSITION, y_axis = POSITION, map = {
    x = reading.coordinates[1], y = reading.coordinates[2], values = field.re, label = "Re " .. reading.component,
    colormap = "diverging",
  } }
end

---@param scan fq.scan
---@param reading ScanReading
---@return PlotOptions
function report.figure(scan, reading)
  return (({ point_figure, line_figure })[#reading.coordinates + 1] or plane_figure)(scan, reading)
end

---@param rows any[][]
---@param scan fq.scan
---@param number integer The probe's.
---@param part "signal"|"spectrum"
---@param period integer[]
local function add_rows(rows, scan, number, part, period)
  local reading = scan.readings[number]
  local axis = part == "signal" and times_of(scan, reading) or reading.frequencies
  local values = read(scan, reading, part, period)
  if #rows + values:count() > MOST_ROWS then check.fail "this scan holds too much for a .csv file; save it to .h5" end
  for i, samples in ipairs(values:reshape(#axis, values:count() // #axis)) do
    for point, value in ipairs(samples) do
      local row = { number, reading.component, point, nil, nil, value.re, value.im }
      row[part == "signal" and 4 or 5] = axis[i]
      rows[#rows + 1] = table.move(period, 1, #period, 8, row)
    end
  end
end

---One row per value, for the periods that were asked for. An animation's frames are left out.
---@param scan fq.scan
---@return string[] header
---@return any[][] rows
function report.rows(scan)
  local header, rows = { "probe", "component", "point", "time_s", "frequency_Hz", "re", "im" }, {}
  for i = 1, #scan.order do header[#header + 1] = "period_" .. i end
  for number, reading in ipairs(scan.readings) do
    for _, period in ipairs(reading.is_camera and {} or zone.box(vector.scale(scan.periods, -1), scan.periods)) do
      if reading.is_recorded then add_rows(rows, scan, number, "signal", period) end
      if reading.frequencies then add_rows(rows, scan, number, "spectrum", period) end
    end
  end
  return header, rows
end

return report
