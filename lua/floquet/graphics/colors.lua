-- Colours and colour maps. A map runs through points of the Oklab space, in which equal steps look equal.
local check = require "floquet.base.check"

local colors = {}

---For curves, in this order. They stay apart under the common kinds of colour blindness.
colors.CYCLE = { "#1f66b4", "#d8571b", "#12936c", "#b8559b", "#dba019", "#4fb0de", "#6b4aa5", "#555555" }

local NAMED = {
  black = "#000000", white = "#ffffff", gray = "#8c8c8c", red = "#c8281e", blue = colors.CYCLE[1],
  orange = colors.CYCLE[2], green = colors.CYCLE[3], yellow = colors.CYCLE[5], purple = colors.CYCLE[7],
}

---A name, a place in the cycle, or "#rrggbb"; returned as the last.
---@type Validator
function colors.check(value, name)
  if type(value) == "number" then return colors.CYCLE[(check.integer()(value, name) - 1) % #colors.CYCLE + 1] end
  if type(value) == "string" and value:find "^#%x%x%x%x%x%x$" then return value end
  return NAMED[value] or check.fail('%s must be a number, "#rrggbb" or a name such as %q, got %s', name,
    check.nearest(value, NAMED), check.describe(value))
end

---Evenly spaced points of each map: lightness, chroma, and hue in degrees.
local MAPS = {
  diverging = { { 0.32, 0.12, 264 }, { 0.55, 0.15, 254 }, { 0.78, 0.095, 242 }, { 0.99, 0, 0 },
    { 0.78, 0.115, 48 }, { 0.55, 0.185, 29 }, { 0.32, 0.125, 18 } },
  sequential = { { 0.16, 0.04, 280 }, { 0.32, 0.14, 295 }, { 0.47, 0.17, 335 }, { 0.61, 0.18, 18 },
    { 0.74, 0.16, 55 }, { 0.86, 0.15, 88 }, { 0.98, 0.06, 105 } },
  cyclic = { { 0.28, 0.07, 320 }, { 0.44, 0.15, 275 }, { 0.6, 0.12, 250 }, { 0.77, 0.07, 230 }, { 0.93, 0.005, 90 },
    { 0.77, 0.08, 65 }, { 0.6, 0.14, 38 }, { 0.44, 0.14, 5 }, { 0.28, 0.07, 320 } },
  gray = { { 0.98, 0, 0 }, { 0.3, 0, 0 } },
}

colors.check_map = check.one_of("diverging", "sequential", "cyclic", "gray")

---@param linear number
---@return integer
local function srgb_byte(linear)
  linear = math.max(0, math.min(1, linear))
  return math.floor(255 * (linear <= 0.0031308 and 12.92 * linear or 1.055 * linear ^ (1 / 2.4) - 0.055) + 0.5)
end

---The colour at a place on a map.
---@param name string
---@param place number From 0 to 1.
---@return integer red
---@return integer green
---@return integer blue
function colors.sample(name, place)
  local points = MAPS[name]
  local first = math.min(math.floor(place * (#points - 1)), #points - 2)
  local weight, lightness, a, b = place * (#points - 1) - first, 0, 0, 0
  for i, share in ipairs { 1 - weight, weight } do
    local own_lightness, chroma, hue = table.unpack(points[first + i])
    lightness = lightness + share * own_lightness
    a, b = a + share * chroma * math.cos(math.rad(hue)), b + share * chroma * math.sin(math.rad(hue))
  end
  local l = (lightness + 0.3963377774 * a + 0.2158037573 * b) ^ 3
  local m = (lightness - 0.1055613458 * a - 0.0638541728 * b) ^ 3
  local s = (lightness - 0.0894841775 * a - 1.2914855480 * b) ^ 3
  return srgb_byte(4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s),
    srgb_byte(-1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s),
    srgb_byte(-0.0041960863 * l - 0.7034186147 * m + 1.7076147010 * s)
end

local ramps = {}

---A map as three bytes for each of `count` colours.
---@param name string
---@param count integer
---@return string
function colors.ramp(name, count)
  if not ramps[name .. count] then
    local bytes = {}
    for i = 1, count do bytes[i] = string.char(colors.sample(name, (i - 1) / (count - 1))) end
    ramps[name .. count] = table.concat(bytes)
  end
  return ramps[name .. count]
end

return colors
