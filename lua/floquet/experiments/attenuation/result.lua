-- The result of fq.attenuation.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local result = require "floquet.result"

---@class fq.Beam
---@field harmonic integer n in β + 2πn/d.
---@field angle number From broadside towards the axis, in radians.

---@class fq.AttenuationRow
---@field frequency number In Hz.
---@field beta number In rad/m.
---@field alpha number In Np/m, in the direction in which the energy goes.
---@field group_velocity number In m/s, along the axis; 0 in a stop band.
---@field mode integer The same along a mode's curve, also through crossings.
---@field band_edge boolean At a band edge or in a stop band. There only "three-period" gives a true `alpha`.
---@field error number An estimate of the error of `alpha` on this grid, Np/m.
---@field grid_error? number The grid's error, as the relative shift of the frequency at this β.
---@field alpha_grid_error? number The grid's error in `alpha`, Np/m.
---@field converged boolean
---@field beams fq.Beam[] The space harmonics that leak through the open sides, the lowest order first.
---@field angle? number That of the first beam.

---A list of `fq.AttenuationRow`, in the order of `beta` and then of rising frequency, or in that of `frequencies`.
---@class fq.attenuation : fq.result
---@field [integer] fq.AttenuationRow
---@field method string
---@field period number
---@field errors { grid: number? } The largest `grid_error`.
---@field in_wavelengths? boolean Whether it was asked for by wavelength.
local Attenuation = class.new "fq.attenuation"

result.declare(Attenuation, {
  units = { frequency = "Hz", beta = "rad/m", alpha = "Np/m", error = "Np/m", group_velocity = "m/s", angle = "rad",
    period = "m", alpha_grid_error = "Np/m" },
  rows = function(self)
    local rows = {}
    for i, row in ipairs(self) do
      rows[i] = { row.frequency, row.beta, row.alpha, row.group_velocity, row.mode, row.band_edge, row.error,
        row.angle or "", row.grid_error or "", row.alpha_grid_error or "" }
    end
    return { "frequency_Hz", "beta_rad_per_m", "alpha_Np_per_m", "group_velocity_m_per_s", "mode", "band_edge",
      "error_Np_per_m", "angle_rad", "grid_error", "alpha_grid_error_Np_per_m" }, rows
  end,
})

---The error to draw round a value, up to the value itself.
---@param row fq.AttenuationRow
---@param key string
---@return number
local function error_of(row, key)
  if key == "angle" or not row.grid_error then return 0 end
  local error = key == "alpha" and row.error + row.alpha_grid_error
    or not row.band_edge and 2 * math.pi * row.frequency * row.grid_error / math.abs(row.group_velocity) or 0
  return math.min(error, math.abs(row[key]))
end

---@param self fq.attenuation
---@param key string
---@param y_axis table
---@return table? panel Nil if no row has a value to show.
local function panel_of(self, key, y_axis)
  local by_mode, curves, errors, regions = {}, {}, {}, {}
  for _, row in ipairs(self) do
    local is_false = key == "alpha" and row.band_edge and (self.method == "decay" or self.method == "linewidth")
    if row[key] and not is_false then
      local curve = by_mode[row.mode] or { x = {}, y = {}, style = "both", color = (row.mode - 1) % 8 + 1 }
      if not by_mode[row.mode] then by_mode[row.mode], curves[#curves + 1] = curve, curve end
      if not errors[curve] then errors[curve] = {} end
      curve.x[#curve.x + 1] = self.in_wavelengths and fq.c0 / row.frequency or row.frequency
      curve.y[#curve.x], errors[curve][#curve.x] = row[key], error_of(row, key)
    end
  end
  for _, curve in ipairs(curves) do
    local y = fq.array(curve.y)
    regions[#regions + 1] = #y > 1 and fq.array(errors[curve]):any()
      and { x = curve.x, low = y - errors[curve], high = y + errors[curve], color = curve.color } or nil
  end
  return curves[1] and { y_axis = y_axis, curves = curves, regions = regions, legend = false,
    x_axis = self.in_wavelengths and { label = "Wavelength", unit = "m" } or { label = "Frequency", unit = "Hz" } }
end

---Draws α and β against frequency, with their errors shaded, and the beam angle of a leaky wave.
---@param file string|PlotOptions A file name, or options of `fq.plot` with `file`.
function Attenuation:plot(file)
  check.receiver(self, "fq.attenuation", "plot")
  local panels = {}
  panels[#panels + 1] = panel_of(self, "alpha", { label = "α", unit = "Np/m" })
  panels[#panels + 1] = panel_of(self, "beta", { label = "β", unit = "rad/m" })
  panels[#panels + 1] = panel_of(self, "angle", { label = "Beam angle", unit = "deg" })
  result.plot(self, file, { panels = panels })
end

local SHOWN = 12

---@return string
function Attenuation:__tostring()
  local lines = { ("fq.attenuation: %d rows, by %s"):format(#self, self.method) }
  for i = 1, math.min(#self, SHOWN) do
    local row = self[i]
    lines[i + 1] = ("  %.6g Hz: beta %.6g rad/m, alpha %.5g Np/m%s%s"):format(row.frequency, row.beta, row.alpha,
      row.angle and (", beam at %.1f deg"):format(math.deg(row.angle)) or "", row.band_edge and " (band edge)" or "")
  end
  lines[#lines + 1] = #self > SHOWN and "  ..." or nil
  return table.concat(lines, "\n")
end

return Attenuation
