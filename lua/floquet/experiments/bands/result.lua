-- The result of fq.bands.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local gaps = require "floquet.experiments.bands.gaps"
local result = require "floquet.result"
local vector = require "floquet.numeric.vector"

---@class fq.BandMode
---@field frequency number In Hz.
---@field Q number `math.huge` without loss, or if the loss is too small to measure.
---@field error number A bound on the relative error of the complex frequency from the runs and the fits of materials.
---@field grid_error? number The estimated relative error of the frequency from the grid.
---@field Q_error? number The same for a finite Q.
---@field on_grid? number On an automatic mesh, its frequency on the finest grid, before extrapolation.
---@field band? integer Its band's number, from the lowest. Modes above the light line have none.

---@class fq.BandPoint
---@field k number[] Cartesian, rad/m.
---@field modes fq.BandMode[] In rising order; a degenerate mode is there once per multiplicity.
---@field converged boolean False if modes may be missing or wrong. There is then a warning too.
---@field distance number Along the path, rad/m.
---@field label? string At a corner of the path.
---@field light_line? number In an open cell: the frequency above which a mode can radiate.
---@field below integer The bands below `fmin`, static ones included.

---A band diagram: a list of `fq.BandPoint`.
---@class fq.bands : fq.result
---@field [integer] fq.BandPoint
---@field fmin number
---@field fmax number
---@field converged boolean Whether all points have.
---@field errors { grid: number? } The largest `grid_error`.
---@field settings table What `:mode` needs to find a mode again.
local Bands = class.new "fq.bands"

result.declare(Bands, {
  units = { k = "rad/m", distance = "rad/m", frequency = "Hz", on_grid = "Hz", light_line = "Hz", fmin = "Hz",
    fmax = "Hz" },
  rows = function(self)
    local rows = {}
    for i, point in ipairs(self) do
      local k = vector.resize(point.k, 3)
      for _, mode in ipairs(point.modes) do
        rows[#rows + 1] = { i, point.label or "", k[1], k[2], k[3], mode.band or "", mode.frequency, mode.Q,
          mode.error, mode.grid_error or "", mode.Q_error or "" }
      end
    end
    return { "point", "label", "kx_rad_per_m", "ky_rad_per_m", "kz_rad_per_m", "band", "frequency_Hz", "Q", "error",
      "grid_error", "Q_error" }, rows
  end,
})

---@class fq.Gap
---@field low number In Hz.
---@field high number
---@field ratio number (high − low) / midgap, as a fraction.
---@field band integer The band below it.
---@field error? number The larger grid error of its two edges, Hz.

-- If the grid is less symmetric than the lattice, degenerate bands split, by up to about this ratio.
local SPLITTING = 2e-3

---The frequency ranges between two bands in which no point has a mode, in rising order. In an open cell only the modes
---below the light line count.
---@param least? number The smallest ratio to list. Default 0.002, or 1e-5 on a 1D grid: if the grid is less
---symmetric than the lattice, degenerate bands split slightly.
---@return fq.Gap[]
function Bands:gaps(least)
  check.receiver(self, "fq.bands", "gaps")
  local default = self.settings.dimensions == 1 and 1e-5 or SPLITTING
  return gaps.find(self, check.optional(check.nonnegative, default)(least, "bands:gaps: the ratio"))
end

---@param bands fq.bands
---@param places number[]
---@return table[]
local function curves_of(bands, places)
  local curves, first, last = {}, gaps.band_range(bands)
  local guided, leaky = { x = {}, y = {} }, { x = {}, y = {} }
  for i, point in ipairs(bands) do
    for _, mode in ipairs(point.modes) do
      local set = mode.band and guided or leaky
      set.x[#set.x + 1], set.y[#set.y + 1] = places[i], mode.frequency
    end
  end
  for band = first, last do
    local line = { x = places, y = {}, color = 1 }
    for i, point in ipairs(bands) do
      local is_static = band <= point.below and bands.fmin == 0
      line.y[i] = gaps.frequency_of(point, band) or is_static and 0 or 0 / 0
    end
    curves[#curves + 1] = #bands > 1 and line or nil
  end
  guided.style, guided.color, guided.label = "points", 1, bands[1].light_line and "guided"
  leaky.style, leaky.color, leaky.label = "points", 2, "leaky"
  curves[#curves + 1] = #guided.x > 0 and guided or nil
  curves[#curves + 1] = #leaky.x > 0 and leaky or nil
  return #curves > 0 and curves or { { x = places, y = vector.resize({}, #places), color = "gray" } }
end

---The grid's error round each band, and as a bar through each leaky mode.
---@param bands fq.bands
---@param places number[]
---@param regions table[]
---@param curves table[]
local function add_errors(bands, places, regions, curves)
  local bars, open = { x = {}, y = {}, color = 2, width = 1 }, {}
  for i, point in ipairs(bands) do
    local continued = {}
    for _, mode in ipairs(point.modes) do
      local low, high = mode.frequency * (1 - (mode.grid_error or 0)), mode.frequency * (1 + (mode.grid_error or 0))
      local region = open[mode.band] or { x = {}, low = {}, high = {}, color = 1 }
      region.x[#region.x + 1], region.low[#region.x + 1], region.high[#region.x + 1] = places[i], low, high
      if #region.x == 2 and high > low then regions[#regions + 1] = region end
      if mode.band and #bands > 1 then
        continued[mode.band] = region
      elseif high > low then
        table.move({ places[i], places[i], places[i] }, 1, 3, #bars.x + 1, bars.x)
        table.move({ low, high, 0 / 0 }, 1, 3, #bars.y + 1, bars.y)
      end
    end
    open = continued
  end
  curves[#curves + 1] = #bars.x > 0 and bars or nil
end

---A gap's region on the plot, cut off at the light line.
---@param gap fq.Gap
---@param places number[]
---@param cone number[]
---@return table
local function outside_cone(gap, places, cone)
  local x = fq.linspace(places[1], places[#places], 400)
  -- A path may repeat a point.
  local rising = fq.array(places) + fq.range(1, #places) * (1e-12 * places[#places])
  local line = fq.interp(rising, cone, x:clip(rising[1], rising[#rising]))
  return { x = x, low = gap.low, high = line:clip(gap.low, gap.high) }
end

---Draws the diagram, with its gaps and the grid's error shaded, and the light cone of an open cell.
---@param file string|PlotOptions A file name, or options of `fq.plot` with `file`.
function Bands:plot(file)
  check.receiver(self, "fq.bands", "plot")
  local places, ticks, cone, regions = {}, {}, {}, {}
  local start = not self[1].label and vector.norm(self[1].k) or 0
  for i, point in ipairs(self) do
    places[i], cone[i] = start + point.distance, point.light_line
    ticks[#ticks + 1] = point.label and { places[i], point.label }
  end
  local has_length = places[#places] > places[1]
  for i, gap in ipairs(self:gaps()) do
    regions[i] = cone[1] and has_length and outside_cone(gap, places, cone) or { y = { gap.low, gap.high } }
    regions[i].color = "yellow"
  end
  if cone[1] and has_length then
    regions[#regions + 1] = { x = places, low = cone, high = math.huge, label = "light cone", color = "gray" }
  end
  local curves = curves_of(self, places)
  add_errors(self, places, regions, curves)
  local x_axis = #ticks > 0 and { ticks = ticks } or { label = "k along the list", unit = "rad/m" }
  x_axis.range = has_length and { places[1], places[#places] } or nil
  result.plot(self, file, {
    x_axis = x_axis, y_axis = { label = "Frequency", unit = "Hz", range = { self.fmin, self.fmax } },
    curves = curves, regions = regions, legend = cone[1] and "outside" or false,
  })
end

---The field of one mode, found by new runs. The modes of a degenerate set are independent of each other.
---@param point integer The index of the k point.
---@param index integer The index in that point's `modes`.
---@param cell? fq.cell Needed only for a result from `fq.load`, which does not hold its cell.
---@return fq.mode
function Bands:mode(point, index, cell)
  check.receiver(self, "fq.bands", "mode")
  point = check.integer(1, #self)(point, "bands:mode: the point")
  if #self[point].modes == 0 then check.fail("bands:mode: point %d has no modes", point) end
  index = check.integer(1, #self[point].modes)(index, "bands:mode: the index")
  cell = check.optional(check.instance "fq.cell", self._cell)(cell, "bands:mode: the cell")
  if not cell then check.fail "bands:mode: a loaded result does not hold its cell; give it as the third argument" end
  return require("floquet.experiments.bands.mode").new(cell, self, self[point], index)
end

---@return string
function Bands:__tostring()
  local count = 0
  for _, point in ipairs(self) do count = count + #point.modes end
  local lines = { ("fq.bands: %d modes at %d k points, from %g to %g Hz%s"):format(count, #self, self.fmin, self.fmax,
    self.converged and "" or "; some have not converged") }
  local error = self.errors and self.errors.grid
  lines[1] = lines[1] .. (error and ("; grid error up to %.1g"):format(error) or "")
  for i, gap in ipairs(#self > 1 and self:gaps() or {}) do
    lines[i + 1] = ("  gap from %g to %g Hz (%.2f%%)"):format(gap.low, gap.high, 100 * gap.ratio)
  end
  return table.concat(lines, "\n")
end

return Bands
