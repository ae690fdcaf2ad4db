-- Optical constants as a file gives them: curves of n and k, or of the parts of ε, each on its own frequencies.
local fq = require "floquet"
local check = require "floquet.base.check"
local data = require "floquet.structure.materials.data"
local log = require "floquet.base.log"

---@alias Quantity "n"|"k"|"eps1"|"eps2"|"tand"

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
  return data.tabulated(fq.array(frequencies), fq.array(values))
end

---@param curves table<Quantity, Curve> In the sign convention of tables: loss is positive.
---@param path string
---@return MaterialData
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
  local form = real == curves.n and "index" or loss and loss == curves.tand and "tangent" or "permittivity"
  return { name = path, low = low, high = high, form = form, real = real, loss = loss }
end

return dataset
