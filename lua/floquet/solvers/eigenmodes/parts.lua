-- Splits a band so that in each part every material has an accurate passive model.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local matching = require "floquet.solvers.eigenmodes.matching"

local parts = {}

-- Materials are fitted at this many frequencies, in equal ratios, and from no lower than this part of the top.
local ROWS, LOWEST = 64, 1 / 50
parts.LOSS_FACTOR = 30
-- No fit is asked to be closer than this part of the usual error, however weak the loss.
local WEAKEST = 0.1
-- Each part is a search at every k.
local MOST_PARTS = 8

---@class BandOfCell
---@field cell fq.cell
---@field low number
---@field high number

---The relative error of the index that a fit may have at each frequency: that asked for, and so little that a weak
---loss is right to LOSS_FACTOR times that. A Q or an α depends on nothing else.
---@param cell fq.cell
---@param frequencies fq.array
---@param error number
---@return fq.array
function parts.allowed_errors(cell, frequencies, error)
  local allowed = 0 * frequencies + error
  for _, material in ipairs(cell:materials()) do
    for _, eps in ipairs(material:needs_fit() and material:principal_values(frequencies) or {}) do
      local part = eps:sqrt().im:abs() / eps:abs():sqrt()
      allowed = fq.where(part:gt(0), (part * parts.LOSS_FACTOR):clip(WEAKEST, 1) * error, error):clip(0, allowed)
    end
  end
  return allowed
end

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
  local allowed = parts.allowed_errors(cell, frequencies, index_error)
  for i, part in ipairs(band.split(cell, frequencies, { index = allowed, most_parts = MOST_PARTS })) do
    local last = part.rows:max()
    list[i] = { cell = part.cell, low = i == 1 and low or list[i - 1].high,
      high = last < ROWS and (frequencies[last] + frequencies[last + 1]) / 2 or high }
  end
  return list
end

---How far the fitted materials of a cell are from those given, at a frequency. A mode can be off by as much.
---@param cell fq.cell
---@param frequency number
---@return number index The largest |ΔN| / |N|; infinite beyond a material's table.
---@return number loss The largest relative error of a loss, up to 1.
function parts.errors(cell, frequency)
  local index, loss = 0, 0
  for _, material in ipairs(cell:materials()) do
    for _, part in ipairs(material:parts()) do
      local given = part.fitted_from
      if given then
        if frequency < given.data.low or frequency > given.data.high then return math.huge, 1 end
        local fitted, true_value = part:principal_values(frequency)[1][1], given:principal_values(frequency)[1][1]
        local excess = math.abs(fitted.im - true_value.im)
        index = math.max(index, (fitted / true_value - 1):abs() / 2)
        loss = math.max(loss, excess > 0 and math.min(1, excess / math.abs(true_value.im)) or 0)
      end
    end
  end
  return index, loss
end

---Whether a pole is only a fit's way to follow a smooth table: it changes ε by less than half at its peak.
---@param material fq.material
---@param pole fq.pole
---@return boolean
function parts.is_auxiliary(material, pole)
  return material.fitted_from ~= nil and pole.kind == "lorentz" and pole.damping > 0
    and math.abs(pole.strength) * pole.frequency / pole.damping < material:permittivity(pole.frequency):abs() / 2
end

---A test for the modes that gather round such poles, which the material itself does not have.
---@param cell fq.cell
---@return fun(mode: Resonance): boolean
function parts.artefacts_of(cell)
  local poles = {}
  for _, material in ipairs(cell:materials()) do
    for _, part in ipairs(material:parts()) do
      for _, pole in ipairs(part.poles) do
        local half = parts.is_auxiliary(part, pole) and pole.damping / 2 or math.huge
        poles[#poles + 1] = half < (pole.frequency or 0) and fq.complex(math.sqrt(pole.frequency ^ 2 - half ^ 2), half)
          or nil
      end
    end
  end
  return function(mode)
    for _, pole in ipairs(poles) do
      if (matching.pole(mode) - pole):abs() < pole.im / 2 then return true end
    end
    return false
  end
end

return parts
