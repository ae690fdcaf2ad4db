-- Splits a band so that in each part every material has an accurate passive model.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"

local parts = {}

-- Materials are fitted at this many frequencies, in equal ratios, and from no lower than this part of the top.
local ROWS, LOWEST = 64, 1 / 50
-- Each part is a search at every k.
local MOST_PARTS = 8

---@class BandOfCell
---@field cell fq.cell
---@field low number
---@field high number

---@param cell fq.cell
---@param low number
---@param high number
---@param index_error? number The relative error of the index to stay within. Without it the band stays whole.
---@return BandOfCell[] parts Rising.
function parts.of(cell, low, high, index_error)
  local lowest, needs_fit = math.max(low, LOWEST * high), false
  for _, material in ipairs(cell:materials()) do
    needs_fit = needs_fit or material:needs_fit()
    for _, part in ipairs(material:parts()) do
      if low == 0 and part:needs_fit() and part.data.low < high then lowest = math.max(lowest, part.data.low) end
    end
  end
  if not (needs_fit and index_error) then return { { cell = band.fit(cell, low, high), low = low, high = high } } end
  local frequencies, list = (fq.linspace(0, math.log(high / lowest), ROWS):exp() * lowest):clip(lowest, high), {}
  for i, part in ipairs(band.split(cell, frequencies, { index = index_error, most_parts = MOST_PARTS })) do
    local last = part.rows:max()
    list[i] = { cell = part.cell, low = i == 1 and low or list[i - 1].high,
      high = last < ROWS and (frequencies[last] + frequencies[last + 1]) / 2 or high }
  end
  return list
end

---How far the fitted materials of a cell are from those given, at a frequency. A mode can be off by as much.
---@param cell fq.cell
---@param frequency number
---@return number error The largest |ΔN| / |N|; infinite beyond a material's table.
function parts.index_error(cell, frequency)
  local largest = 0
  for _, material in ipairs(cell:materials()) do
    for _, part in ipairs(material:parts()) do
      local given = part.fitted_from
      if given then
        if frequency < given.data.low or frequency > given.data.high then return math.huge end
        local ratio = part:principal_values(frequency)[1][1] / given:principal_values(frequency)[1][1]
        largest = math.max(largest, (ratio - 1):abs() / 2)
      end
    end
  end
  return largest
end

return parts
