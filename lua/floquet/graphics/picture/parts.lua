-- The parts of a complex field that a picture can show, and the default colour scale of each.
local fq = require "floquet"
local scale = require "floquet.graphics.scale"

local parts = {}

local DECIBELS_SHOWN, DECIBELS_KEPT = 60, 300
-- A field's scale ends at this many times its rms, but no lower than a share of its peak.
local RMS_MULTIPLE, LEAST_SHARE_OF_PEAK = 8, 1 / 4

---@class FieldPart
---@field of fun(values: fq.array): fq.array The phase stays complex, so that it is interpolated across its jumps.
---@field label string
---@field colormap? string Default: by the signs of the values.
---@field unit? string In place of the field's.

---@type table<string, FieldPart>
parts.by_name = {
  real = { label = "Re %s", of = function(values) return values:is_complex() and values.re or values end },
  imag = { label = "Im %s", of = function(values) return values.im end },
  abs = { label = "|%s|", colormap = "sequential", of = function(values) return values:abs() end },
  dB = { label = "|%s|", colormap = "sequential", unit = "dB", of = function(values)
    local level = 20 * values:abs():log10()
    return level:clip((select(2, scale.span(level)) or -3000) - DECIBELS_KEPT)
  end },
  phase = { label = "arg %s", colormap = "cyclic", unit = "deg", of = function(values)
    local largest = select(2, scale.span(values:abs())) or 0
    return fq.complex(values / (largest > 0 and largest or 1))
  end },
}

---What one or more frames need of their colour scale.
---@class Levels
---@field low? number The least value.
---@field high? number The greatest.
---@field bulk? number A magnitude that all but sharp peaks stay below.

---@param levels Levels Grows to cover the values.
---@param shown fq.array From a part's `of`.
---@return number low The span of these values alone.
---@return number high
function parts.measure(levels, shown)
  if shown:is_complex() then return -1, 1 end
  local low, high, rms = scale.span(shown)
  if not low then return 0, 1 end
  local peak = math.max(-low, high)
  local may_saturate = rms > 0 and #shown:shape() == 2
  local bulk = may_saturate and math.min(peak, math.max(LEAST_SHARE_OF_PEAK * peak, RMS_MULTIPLE * rms)) or peak
  levels.low, levels.high = math.min(levels.low or low, low), math.max(levels.high or high, high)
  levels.bulk = math.max(levels.bulk or 0, bulk)
  return scale.widen(low, high)
end

---@param style PictureOptions
---@param levels Levels
---@param is_field boolean A field swings about zero, and its singular points may saturate.
---@return string colormap
---@return number low
---@return number high
function parts.color_scale(style, levels, is_field)
  local low, high = levels.low or 0, levels.high or 0
  local colormap = style.colormap or parts.by_name[style.part].colormap
    or (is_field or (style.range and style.range[1] or low) < 0) and "diverging" or "sequential"
  if style.range then return colormap, style.range[1], style.range[2] end
  if style.part == "phase" then return colormap, -math.pi, math.pi end
  if style.part == "dB" then return colormap, high - DECIBELS_SHOWN, high end
  local top = is_field and levels.bulk or math.max(-low, high)
  if top < 1e-300 then top = 1 end
  if style.part == "abs" then return colormap, 0, top end
  if is_field or colormap == "diverging" then return colormap, -top, top end
  return colormap, scale.widen(low, high)
end

return parts
