-- Plots of a scattering result.
local fq = require "floquet"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local class = require "floquet.class"
local ports = require "floquet.solvers.ports.selection"
local results = require "floquet.result"
local tables = require "floquet.experiments.scattering.tables"
local vector = require "floquet.numeric.vector"

local figures = {}

---@class ScatteringPlotOptions : PlotOptions
---@field kind? "spectrum"|"angles"|"map"|"k" Curves over the frequency or over the angle; the θ–f map; or the k–f map,
---with the light line. Default: what fits the frequencies and angles.
---@field quantity? string|string[] "R", "T", "A", or the phase of "r" or "t". Default: R, and T beside a single curve.
---@field polarization? "s"|"p" Default: a panel for each.
---@field theta? number|number[] The angles of the spectra. Default: all.
---@field frequency? number|number[] The frequencies of the scans over the angle. Default: all.
---@field wavelength? number|number[] In place of `frequency`.

local SCHEMA = {
  kind = check.optional(check.one_of("spectrum", "angles", "map", "k")),
  quantity = check.optional(check.list(check.one_of("R", "T", "A", "r", "t"), 1)),
  polarization = check.optional(check.list(check.one_of("s", "p"), 1)),
  theta = check.optional(check.list(common.theta, 1)),
  frequency = common.frequencies,
  wavelength = common.frequencies,
}

local MOST_CURVES, MOST_ONSETS, FEWEST_COLUMNS, ONSET_POINTS = 6, 60, 200, 200
local FREQUENCY, ANGLE = { label = "Frequency", unit = "Hz" }, { label = "θ", unit = "deg" }
local WAVELENGTH = { label = "Wavelength", unit = "m" }
local LABELS = { R = "R", T = "T", A = "A", r = "arg r", t = "arg t" }
local STYLES = { "line", "dashed", "dotted" }
local NAN = 0 / 0

---@param values fq.array
---@return fq.array
local function shown(values) return values:is_complex() and values:arg() * (180 / math.pi) or values end

---Frequencies in the unit that the result was asked in.
---@generic T: number|fq.array
---@param result fq.scattering
---@param frequencies T
---@return T
local function spectral(result, frequencies) return result.wavelengths and fq.c0 / frequencies or frequencies end

---@class Onset An order in one medium.
---@field along number Its reciprocal vector along the plane of incidence.
---@field square number The square of that vector.
---@field index number

---The orders that can propagate within the band; the zero order too. Dispersion of the media is left out.
---@param result fq.scattering
---@return Onset[]
local function list_onsets(result)
  local onsets, k0, last = {}, 2 * math.pi * result.frequencies:max() / fq.c0, nil
  local direction = { math.cos(result.phi), math.sin(result.phi) }
  local incident = result.media[tables.SIDES[result.side]].index:mean()
  for _, medium in ipairs(result.media) do
    local index = tables.is_clear(medium) and math.abs(medium.index:mean())
    if index and index ~= last then
      ports.each_order(result.reciprocal, (index + incident) * k0, function(_, _, g)
        if vector.norm(g) <= (index + incident) * k0 then
          onsets[#onsets + 1] = { along = vector.dot(g, direction), square = vector.dot(g, g), index = index }
        end
      end)
    end
    last = index
  end
  table.sort(onsets, function(a, b) return a.square < b.square end)
  return table.move(onsets, 1, MOST_ONSETS, 1, {})
end

---The frequency at which an order starts to propagate, for each angle; NaN if it never does.
---@param result fq.scattering
---@param onset Onset
---@param angles fq.array
---@return fq.array
local function onset_frequencies(result, onset, angles)
  local incident = result.media[tables.SIDES[result.side]].index:mean()
  return angles:map(function(theta)
    local sine = incident * math.sin(theta)
    local root = math.sqrt((sine * onset.along) ^ 2 + (onset.index ^ 2 - sine ^ 2) * onset.square) - sine * onset.along
    return root > 0 and fq.c0 / (2 * math.pi) * onset.square / root or NAN
  end)
end

---@param curves table[]
---@param x fq.values
---@param y fq.values
---@param color string
local function add_onset(curves, x, y, color)
  local label = color == "gray" and curves[#curves].color ~= color and "Onset of an order" or nil
  curves[#curves + 1] = { x = x, y = y, color = color, style = "dotted", width = 1.5, label = label }
end

---@param values fq.array
---@return number[]?
local function range_of(values) return values:max() > values:min() and { values:min(), values:max() } or nil end

---@param axis table
---@param values fq.array
---@return table
local function spanning(axis, values) return { label = axis.label, unit = axis.unit, range = range_of(values) } end

---@param result fq.scattering
---@return table
local function spectral_axis(result)
  return spanning(result.wavelengths and WAVELENGTH or FREQUENCY, spectral(result, result.frequencies))
end

---The band in which a curve's true values lie. A phase is as uncertain as its amplitude is small.
---@param curve CurveOptions
---@param values fq.array
---@param errors fq.array
---@return ShadingOptions
local function error_band(curve, values, errors)
  if values:is_complex() then errors = (errors / values:abs():clip(1e-300)):clip(0, 1):asin() * (180 / math.pi) end
  return { x = curve.x, low = curve.y - errors, high = curve.y + errors, color = curve.color }
end

---@param quantities string[]
---@return table
local function value_axis(quantities)
  local is_phase = quantities[1]:find "%l"
  for _, quantity in ipairs(quantities) do
    if quantity:find "%l" ~= is_phase then check.fail "result:plot: phases and powers cannot share a plot" end
  end
  if is_phase then return { label = "Phase (°)", range = { -180, 180 } } end
  return { label = "Fraction of the power", range = { 0, 1.02 } }
end

---Curves of each quantity, for each of some cuts.
---@param x fq.array
---@param cuts { label: string, errors: fq.array?, values: fun(quantity: string): fq.array }[]
---@param quantities? string[]
---@return table panel
local function curve_panel(x, cuts, quantities)
  quantities = quantities or #cuts == 1 and { "R", "T" } or { "R" }
  local curves, regions, order = {}, {}, x:argsort()
  for i, cut in ipairs(cuts) do
    for j, quantity in ipairs(quantities) do
      curves[#curves + 1] = {
        x = x:take(order), y = shown(cut.values(quantity)):take(order), label = LABELS[quantity] .. ", " .. cut.label,
        color = ((#cuts == 1 and j or i) - 1) % 8 + 1, style = #x == 1 and "points" or STYLES[#cuts == 1 and 1 or j],
      }
      regions[#regions + 1] = cut.errors and #x > 1
        and error_band(curves[#curves], cut.values(quantity):take(order), cut.errors:take(order)) or nil
    end
  end
  return { curves = curves, regions = regions, y_axis = value_axis(quantities) }
end

local PANELS = {}

---@param result fq.scattering
---@param polarization string
---@param options ScatteringPlotOptions
---@return table
function PANELS.spectrum(result, polarization, options)
  local angles, cuts, lit = fq.array(options.theta or result.theta), {}, tables.SIDES[result.side]
  for i, theta in ipairs(angles) do
    local response = result:_spectrum(result:_angle(theta, "result:plot"), lit, "result:plot")
    local totals = tables.totals(response, lit, polarization)
    cuts[i] = { label = ("θ = %.4g°"):format(math.deg(theta)), values = function(quantity) return totals[quantity] end }
    cuts[i].errors = result:_errors(response, polarization, theta)
  end
  local panel = curve_panel(spectral(result, result.frequencies), cuts, options.quantity)
  for _, onset in ipairs(#angles == 1 and list_onsets(result) or {}) do
    local frequency = onset_frequencies(result, onset, angles)[1]
    if frequency > result.frequencies:min() and frequency < result.frequencies:max() then
      add_onset(panel.curves, spectral(result, fq.array { frequency, frequency }), panel.y_axis.range, "gray")
    end
  end
  panel.x_axis = spectral_axis(result)
  return panel
end

---@param result fq.scattering
---@param polarization string
---@param options ScatteringPlotOptions
---@return table
function PANELS.angles(result, polarization, options)
  local cuts = {}
  for i, frequency in ipairs(options.frequency or result.frequencies) do
    local row = result:_row(frequency, "result:plot")
    local unit = frequency >= 1e12 and "THz" or frequency >= 1e9 and "GHz" or "MHz"
    if result.wavelengths then unit = frequency > fq.c0 / 2e-6 and "nm" or frequency > fq.c0 / 1e-3 and "um" or "mm" end
    cuts[i] = { label = ("%.4g %s"):format(spectral(result, frequency) / fq.units[unit], unit == "um" and "µm" or unit),
      errors = result.error and result.error[polarization][row],
      values = function(quantity) return result[quantity][polarization][row] end }
  end
  local panel = curve_panel(result.theta, cuts, options.quantity)
  panel.x_axis = spanning(ANGLE, result.theta)
  return panel
end

---@param result fq.scattering
---@param x fq.array
---@param values fq.array `[frequency][x]`.
---@param quantity string
---@return table panel
local function map_panel(result, x, values, quantity)
  if not (range_of(x) and range_of(result.frequencies)) then
    check.fail "result:plot: a map needs several frequencies and several angles"
  end
  local y = spectral(result, result.frequencies)
  local across, up, is_phase = x:argsort(), y:argsort(), quantity:find "%l"
  return { y_axis = spectral_axis(result), curves = {}, legend = false, map = {
    x = x:take(across), y = y:take(up), values = values:take(up):take(across, 2):transpose(),
    label = LABELS[quantity] .. (is_phase and " (°)" or ""), range = is_phase and { -180, 180 } or { 0, 1 },
    colormap = is_phase and "cyclic" or "sequential",
  } }
end

---@param result fq.scattering
---@param polarization string
---@param options ScatteringPlotOptions
---@return table
function PANELS.map(result, polarization, options)
  local quantity = options.quantity and options.quantity[1] or "R"
  local panel = map_panel(result, result.theta, shown(result[quantity][polarization]), quantity)
  local angles = fq.linspace(result.theta:min(), result.theta:max(), ONSET_POINTS)
  for _, onset in ipairs(list_onsets(result)) do
    add_onset(panel.curves, angles, spectral(result, onset_frequencies(result, onset, angles)), "white")
  end
  panel.x_axis = spanning(ANGLE, result.theta)
  return panel
end

---Cases that are not accurate, or lie beyond the angles that were asked for, stay blank.
---@param result fq.scattering
---@param polarization string
---@param options ScatteringPlotOptions
---@return table
function PANELS.k(result, polarization, options)
  local quantity, count = options.quantity and options.quantity[1] or "R", #result.frequencies
  local _, asked = tables.cases(result)
  local k = fq.linspace(asked:min(), asked:max(), math.max(FEWEST_COLUMNS, #result.theta))
  local sines = (k / tables.wavenumbers(result, tables.SIDES[result.side]):reshape(count, 1)):flatten()
  local inside = (sines:ge(math.sin(result.theta:min()) - 1e-9) * sines:le(math.sin(result.theta:max()) + 1e-9)):find()
  local values = fq.zeros(count * #k) + NAN
  if #inside > 0 then
    local totals, errors = tables.evaluate(result, (inside - 1) // #k + 1, k:take((inside - 1) % #k + 1))
    if not totals then check.fail 'result:plot: a k–f map needs a result with method = "ports"' end
    values:put(inside, fq.where(errors:le(10 * result.tolerance), shown(totals[quantity][polarization]), NAN))
  end
  local panel = map_panel(result, k, values:reshape(count, #k), quantity)
  for _, onset in ipairs(list_onsets(result)) do
    local transverse = (k * k + 2 * onset.along * k + onset.square):abs():sqrt()
    local frequencies = spectral(result, transverse * (fq.c0 / (2 * math.pi * onset.index)))
    if onset.square == 0 and onset.index == math.abs(result.media[tables.SIDES[result.side]].index:mean()) then
      panel.curves[#panel.curves + 1] = { x = k, y = frequencies, color = "black", label = "Light line" }
    else
      add_onset(panel.curves, k, frequencies, "white")
    end
  end
  panel.x_axis, panel.legend = spanning({ label = "Transverse wavenumber", unit = "rad/m" }, k), "bottom right"
  return panel
end

---@param result fq.scattering
---@param options ScatteringPlotOptions
---@return string
local function fitting_kind(result, options)
  local frequencies, angles = #result.frequencies, #result.theta
  if options.theta or options.frequency then return options.theta and "spectrum" or "angles" end
  if math.min(frequencies, angles) > MOST_CURVES then return "map" end
  return angles > frequencies and "angles" or "spectrum"
end

---@param result fq.scattering
---@param given string|ScatteringPlotOptions
function figures.plot(result, given)
  local own, rest = {}, {}
  for key, value in pairs(class.name_of(given) == "table" and given or { file = given }) do
    (SCHEMA[key] and own or rest)[key] = value
  end
  local options, panels = check.options("result:plot", own, SCHEMA), {}
  if options.wavelength then options.frequency = (fq.c0 / fq.array(options.wavelength)):totable() end
  for i, polarization in ipairs(options.polarization or result.polarizations) do
    if not result.R[polarization] then check.fail("result:plot: %q was not computed", polarization) end
    panels[i] = PANELS[options.kind or fitting_kind(result, options)](result, polarization, options)
    panels[i].title = polarization .. " polarization"
  end
  results.plot(result, rest, #panels == 1 and panels[1] or { panels = panels })
end

return figures
