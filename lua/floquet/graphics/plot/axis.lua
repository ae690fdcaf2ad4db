-- One axis of a plot. gnuplot sees only linear axes from 0 to 1, so that data of any size is drawn alike.
local fq = require "floquet"
local check = require "floquet.base.check"
local scale = require "floquet.graphics.scale"

---@class Axis
---@field low number The ends, as logarithms on a log axis.
---@field high number
---@field log boolean
---@field title string
---@field ticks Tick[] At places from 0 to 1.
---@field is_marked boolean Whether the ticks are the user's.
local Axis = {}
Axis.__index = Axis

local SUPERSCRIPTS = { ["-"] = "⁻", ["0"] = "⁰", ["1"] = "¹", ["2"] = "²", ["3"] = "³", ["4"] = "⁴", ["5"] = "⁵",
  ["6"] = "⁶", ["7"] = "⁷", ["8"] = "⁸", ["9"] = "⁹" }

---@param values fq.array
---@return fq.array
local function logarithm(values) return fq.where(values:gt(0), values, 0 / 0):log10() end

---@param low number A logarithm.
---@param high number
---@return Tick[]
local function log_ticks(low, high)
  local ticks, span = {}, high - low
  if span < 0.7 then
    ticks = scale.ticks(10 ^ low, 10 ^ high, scale.step(10 ^ high - 10 ^ low, 7))
    for _, tick in ipairs(ticks) do tick[1] = math.log(tick[1], 10) end
    return ticks
  end
  local stride, is_plain = math.ceil(span / 8), low >= -3.01 and high <= 4.01
  for power = math.floor(low), math.ceil(high) do
    for digit = 1, span <= 8 and 9 or 1 do
      local label
      if span < 2 and (digit == 1 or digit == 2 or digit == 5) or span < 1.3 and (digit == 3 or digit == 7)
        or digit == 1 and is_plain then
        label = scale.format(digit * 10.0 ^ power)
      elseif digit == 1 and power % stride == 0 then
        label = "10" .. tostring(power):gsub(".", SUPERSCRIPTS)
      end
      ticks[#ticks + 1] = { power + math.log(digit, 10), label }
    end
  end
  return ticks
end

---@param options AxisOptions
---@param data fq.array[]
---@return number? low
---@return number? high
local function span_of(options, data)
  local low, high
  for _, values in ipairs(options.range and { fq.array(options.range) } or data) do
    local least, most = scale.span(options.log and logarithm(values) or values)
    if least then low, high = math.min(low or least, least), math.max(high or most, most) end
  end
  return low, high
end

---@param options AxisOptions
---@param data fq.array[] What must fit on it.
---@param tick_count number About the most that there is room for.
---@param margin? number Room beyond the data, as a fraction of its span.
---@return Axis
function Axis.new(options, data, tick_count, margin)
  local low, high = scale.widen(span_of(options, data))
  if high - low == math.huge then check.fail("fq.plot: values from %g to %g are too far apart to draw", low, high) end
  if margin and not options.range then
    local room = margin * (high - low)
    local starts_at_zero = not options.log and low >= 0 and low < room
    low, high = starts_at_zero and 0 or low - room, high + room
  end
  local axis = setmetatable({ low = low, high = high, log = options.log, is_marked = options.ticks ~= nil }, Axis)
  axis:mark(options, tick_count, options.log and 10 ^ high or math.max(-low, high))
  return axis
end

---Chooses the unit and the ticks.
---@param options AxisOptions
---@param tick_count number
---@param largest number The magnitude that decides the unit's prefix.
function Axis:mark(options, tick_count, largest)
  local low, high, size, unit = self.low, self.high, scale.unit(options.unit, largest)
  self.title, self.ticks = scale.title(options.label, unit), {}
  local ticks, to_si = options.ticks, function(place) return place end
  if not ticks and options.log then
    ticks = log_ticks(low - math.log(size, 10), high - math.log(size, 10))
    to_si = function(place) return 10 ^ place * size end
  elseif not ticks then
    local step = scale.step((high - low) / size, tick_count)
    if unit == "°" then step = ({ [20] = 15, [50] = 45, [100] = 90 })[step] or step end
    ticks, to_si = scale.ticks(low / size, high / size, step), function(place) return place * size end
  end
  for _, tick in ipairs(ticks) do
    local place = self:place(fq.array { to_si(tick[1]) })[1]
    if place > -1e-6 and place < 1 + 1e-6 then
      table.insert(self.ticks, { math.max(0, math.min(1, place)), tick[2] })
    end
  end
end

---Where values lie on the axis, from 0 to 1.
---@param values fq.array
---@return fq.array
function Axis:place(values) return ((self.log and logarithm(values) or values) - self.low) / (self.high - self.low) end

---The characters of the longest tick label.
---@return integer
function Axis:label_width()
  local width = 0
  for _, tick in ipairs(self.ticks) do width = math.max(width, utf8.len(tick[2] or "") or 0) end
  return width
end

return Axis
