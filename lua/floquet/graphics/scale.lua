-- Scales of plots and pictures: the span of data, units with prefixes, and round ticks.
local fq = require "floquet"
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local measure = require("floquet.core.canvas").measure

local scale = {}

local PREFIXES = { [-6] = "a", [-5] = "f", [-4] = "p", [-3] = "n", [-2] = "µ", [-1] = "m", [0] = "",
  "k", "M", "G", "T", "P" }

local TAKES_PREFIX = {}
for unit in ("m s Hz V A W J S F H Ω V/m A/m W/m W/m² J/m S/m m/s rad/m rad/s Np/m"):gmatch "%S+" do
  TAKES_PREFIX[unit] = true
end

local SPELLING = { deg = "°", um = "µm", ohm = "Ω" }

---The unit in which to show SI values.
---@param unit? string A base unit, which gets a prefix; a name in `fq.units`; or any text.
---@param largest number The greatest magnitude to be shown.
---@return number size Of the shown unit.
---@return string? name
function scale.unit(unit, largest)
  local name = SPELLING[unit] or unit
  if not TAKES_PREFIX[name] then return unit and rawget(fq.units, unit) or 1, name end
  -- Up to 2000 of a unit, so that 1550 nm stays in nm.
  local power = largest > 0 and largest < math.huge and math.floor(math.log(largest / 2, 1000) + 1e-9) or 0
  if largest >= 1 and largest <= 2 then power = 0 end
  if not PREFIXES[power] then return 1, name end
  return 1000.0 ^ power, PREFIXES[power] .. name
end

---@param label? string
---@param unit? string
---@return string
function scale.title(label, unit)
  return label and unit and ("%s (%s)"):format(label, unit) or label or unit or ""
end

---A number in a few digits.
---@param value number
---@param digits? integer Default 6.
---@return string
function scale.format(value, digits)
  local text = ("%." .. (digits or 6) .. "e"):format(value)
  text = math.abs(value) < 1e6 and files.number(tonumber(text)) or text:gsub("%.?0*e", "e")
  return (text:gsub("e%+?(%-?)0*", "e%1"):gsub("%-", "−"))
end

---The least and the greatest finite element of a real array; nothing if there is none.
---@param values fq.array
---@return number? low
---@return number? high
---@return number? rms
function scale.span(values) return measure(values) end

---A range that is not empty.
---@param low? number
---@param high? number
---@return number low
---@return number high
function scale.widen(low, high)
  if not low then return 0, 1 end
  if high - low > 1e-12 * math.abs(high) then return low, high end
  local margin = high == 0 and 1 or math.abs(high) / 10
  return low - margin, high + margin
end

---The step of 1, 2 or 5 times a power of ten that cuts a length into about `count` parts, or fewer.
---@param length number
---@param count number
---@return number
function scale.step(length, count)
  local decade = 10.0 ^ math.floor(math.log(length / count, 10))
  for _, factor in ipairs { 1, 2, 5 } do
    if factor * decade * count >= length * (1 - 1e-9) then return factor * decade end
  end
  return 10 * decade
end

---@alias Tick { [1]: number, [2]: string? } A place and its label. A minor tick has no label.

---@param low number
---@param high number
---@param step number
---@return Tick[]
function scale.ticks(low, high, step)
  local ticks, first = {}, -((1e-6 - low / step) // 1)
  for i = 0, 100 do
    local place = (first + i) * step + 0.0
    if place <= high + 1e-6 * step then ticks[#ticks + 1] = { place, scale.format(place, 12) } end
  end
  return ticks
end

---`{ low, high }`.
---@type Validator
function scale.check_range(value, name)
  local range = check.list(check.number, 2, 2)(value, name)
  if not (range[1] < range[2] and range[2] - range[1] < math.huge) then
    check.fail("%s must rise, got %g to %g", name, range[1], range[2])
  end
  return range
end

---A validator of real arrays, which also takes (nested) lists.
---@param rank integer
---@param may_be_complex? boolean
---@return Validator
function scale.check_array(rank, may_be_complex)
  return function(value, name)
    local ok, array = true, value
    if not check.is_array(value) then ok, array = pcall(fq.array, value) end
    if not ok or #array:shape() ~= rank then
      check.fail("%s must be a %dD array or list of numbers, got %s", name, rank,
        ok and table.concat(array:shape(), " x ") .. " values" or check.describe(value))
    end
    if array:is_complex() and not may_be_complex then check.fail("%s is complex; take its .re or :abs()", name) end
    return array
  end
end

return scale
