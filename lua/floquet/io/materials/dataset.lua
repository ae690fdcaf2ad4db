-- Optical constants as a file gives them: curves of n and k, or of the parts of ε, each on its own frequencies.
local fq = require "floquet"
local check = require "floquet.base.check"
local log = require "floquet.base.log"

---@alias Quantity "n"|"k"|"eps1"|"eps2"|"tand"

---@class Curve
---@field low number Hz.
---@field high number
---@field at fun(frequencies: fq.array): fq.array
---@field frequencies? fq.array The rows of a table, rising; a formula has none.

---@class Dataset
---@field low number Where all of its curves have values.
---@field high number
---@field permittivity fun(frequencies: fq.array): fq.array
---@field frequencies? fq.array The rows of the real part's table.

local dataset = {}

---A curve through rows in any order. Rows of one frequency are averaged.
---@param rows { frequency: number, value: number }[]
---@param label string For messages.
---@return Curve
function dataset.curve(rows, label)
  table.sort(rows, function(a, b) return a.frequency < b.frequency end)
  local frequencies, values, repeats = {}, {}, 0
  for _, row in ipairs(rows) do
    local last = #values
    if row.frequency ~= frequencies[last] then
      frequencies[last + 1], values[last + 1], repeats = row.frequency, row.value, 1
    elseif row.value ~= values[last] then
      log.warn("%s has several values at one frequency; their mean is used", label)
      repeats = repeats + 1
      values[last] = values[last] + (row.value - values[last]) / repeats
    end
  end
  if #values < 2 then check.fail("%s needs values at two or more frequencies", label) end
  frequencies, values = fq.array(frequencies), fq.array(values)
  return {
    low = frequencies[1], high = frequencies[#frequencies], frequencies = frequencies,
    at = function(points) return fq.interp(frequencies, values, points) end,
  }
end

---@param curves table<Quantity, Curve> In the sign convention of tables: loss is positive.
---@param path string
---@return Dataset
function dataset.new(curves, path)
  local real, loss = curves.n, curves.k
  if not real or (curves.eps1 and curves.eps2 and not loss) then
    real, loss = curves.eps1, curves.eps2 or curves.tand
  end
  if not real then check.fail("%s has neither n nor the real part of ε", path) end
  if not loss and (curves.k or curves.eps2 or curves.tand) then
    check.fail("%s mixes n or k with parts of ε; give n and k, or both parts of ε", path)
  end
  local low, high = math.max(real.low, (loss or real).low), math.min(real.high, (loss or real).high)
  if low >= high then check.fail("%s: the real part and the loss have no frequencies in common", path) end
  return {
    low = low, high = high, frequencies = real.frequencies,
    permittivity = function(frequencies)
      local a, b = real.at(frequencies), loss and loss.at(frequencies) or 0
      if real == curves.n then return (a - fq.j * b) ^ 2 end
      return fq.complex(a, loss == curves.tand and -a * b or -b)
    end,
  }
end

return dataset
