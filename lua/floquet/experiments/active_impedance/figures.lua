-- The pictures of fq.active_impedance.
local fq = require "floquet"
local check = require "floquet.base.check"
local scale = require "floquet.graphics.scale"

local figures = {}

local MOST_CURVES, PATTERN_RANGE = 6, 40
local AXES = { { label = "Frequency", unit = "Hz" }, { label = "θ", unit = "deg" }, { label = "φ", unit = "deg" } }

---@param active fq.active_impedance
---@return fq.array[]
local function samples_of(active) return { active.frequencies, active.theta, active.phi } end

---@param axis integer
---@param value number
---@return string
local function caption(axis, value)
  if axis > 1 then return ("%s = %g°"):format(AXES[axis].label, math.deg(value)) end
  local size, unit = scale.unit("Hz", value)
  return ("%g %s"):format(value / size, unit)
end

---@param axis integer
---@return integer first
---@return integer second
local function other_axes(axis) return axis == 1 and 2 or 1, axis == 3 and 2 or 3 end

---Curves along one axis, for an even selection of the points of the other two.
---@param active fq.active_impedance
---@param values fq.array `[frequency][theta][phi]`.
---@param along integer
---@return table[]
local function curves_along(active, values, along)
  local samples, first, second = samples_of(active), other_axes(along)
  local rising, count, curves = samples[along]:argsort(), #samples[first] * #samples[second], {}
  local cuts = values:transpose(first, second, along):reshape(count, #rising):take(rising, 2)
  for _, n in ipairs(fq.linspace(0, count - 1, math.min(count, MOST_CURVES)):round()) do
    local words = {}
    for _, pair in ipairs { { first, n // #samples[second] }, { second, n % #samples[second] } } do
      words[#words + 1] = #samples[pair[1]] > 1 and caption(pair[1], samples[pair[1]][pair[2] + 1]) or nil
    end
    curves[#curves + 1] = { x = samples[along]:take(rising), y = cuts[n + 1],
      style = #rising > 1 and "line" or "points", label = words[1] and table.concat(words, ", ") }
  end
  return curves
end

---@param active fq.active_impedance
---@param port integer
---@return PlotOptions
local function impedance(active, port)
  local z, along, panels = active:impedance(port), fq.array(active:reflection():shape()):argmax(), {}
  local parts = { { z.re, "resistance", "Ω" }, { z.im, "reactance", "Ω" }, { active:reflection(port):abs(), "|Γ|" } }
  for i, part in ipairs(parts) do
    panels[i] = { x_axis = AXES[along], y_axis = { label = part[2], unit = part[3] }, legend = i == 3 and "top left",
      curves = curves_along(active, part[1], along) }
  end
  return { panels = panels }
end

---@param active fq.active_impedance
---@param port integer
---@return PlotOptions
local function pattern(active, port)
  local levels = 10 * active:gain(port):clip(1e-20):log10()
  local top = 5 * math.ceil(levels:max() / 5)
  return { x_axis = AXES[2], curves = curves_along(active, levels:clip(top - PATTERN_RANGE), 2), legend = "outside",
    y_axis = { label = "Realised gain of one element", unit = "dB", range = { top - PATTERN_RANGE, top } } }
end

---@param active fq.active_impedance
---@param port integer
---@return PlotOptions
local function map(active, port)
  local samples, up = samples_of(active), #active.phi > #active.frequencies and 3 or 1
  if #active.theta < 2 or #samples[up] < 2 then
    check.fail "active:plot: a map needs several theta, and several frequencies or several phi"
  end
  local fixed, x, y, panels = 4 - up, active.theta:argsort(), samples[up]:argsort(), {}
  local values = active:reflection(port):abs():transpose(fixed, 2, up):take(x, 2):take(y, 3)
  for i = 1, math.min(#values, MOST_CURVES) do
    panels[i] = { title = caption(fixed, samples[fixed][i]), x_axis = AXES[2], y_axis = AXES[up],
      map = { x = active.theta:take(x), y = samples[up]:take(y), values = values[i], label = "|Γ|", range = { 0, 1 } } }
  end
  return #panels == 1 and panels[1] or { panels = panels }
end

---@param active fq.active_impedance
---@param kind? "map"|"impedance"|"pattern"
---@param port integer
---@return PlotOptions
function figures.of(active, kind, port)
  local is_dense = #active.theta > MOST_CURVES and math.max(#active.frequencies, #active.phi) > MOST_CURVES
  kind = kind or is_dense and "map" or "impedance"
  return ({ map = map, impedance = impedance, pattern = pattern })[kind](active, port)
end

return figures
