-- What a fit must match at each frequency, and how nearly. Errors are those of the complex index N = n − jk, since the
-- phase and the absorption of a wave follow its two parts: ΔN = Δε / (2N).
local fq = require "floquet"

---@class FitTarget
---@field frequencies fq.array Rising.
---@field permittivity fq.array
---@field rotation fq.array ΔN / Δε.
---@field size fq.array |N|.
---@field is_metallic fq.array Where k > n, so that n is the part that sets the loss.
---@field loss fq.array The smaller of n and k.
---@field index_tolerance fq.array Of |ΔN|.
---@field loss_tolerance fq.array
---@field effect_tolerance fq.array Of |ΔN| with the error of the loss counted twice, as it is in a power.

local target = {}

target.TOLERANCES = { "index_tolerance", "loss_tolerance", "effect_tolerance" }

-- Good tables are about this certain: the index to 0.5%, and the loss to 10% or, where it is weak, to 1e-4.
local INDEX, LOSS = 0.005, 0.1
local LOSS_FLOOR = 1e-4
-- The error of a weak absorption, as a part of the incident power, unless the loss is within CLOSE_LOSS. The runs add
-- about as much, and an absorption of 0.002 is then still good to 20%.
local WEAK_ABSORPTION, CLOSE_LOSS = 1.5e-4, 0.07
-- A k of 1e-8 absorbs 1% in 80000 wavelengths, more than any grid holds.
local NO_LOSS = 1e-8
-- Errors are relative to |N|, but to no less than this, since ε can pass through 0.
local LEAST_INDEX = 0.3

---@param frequencies fq.array
---@param permittivity fq.array
---@return FitTarget
function target.new(frequencies, permittivity)
  local index = fq.complex(permittivity):sqrt()
  index = fq.complex(index.re, fq.where(permittivity.im:gt(0), 1, -1) * index.im:abs())
  local size, is_metallic = index:abs():clip(LEAST_INDEX), permittivity.re:lt(0)
  local loss = fq.where(is_metallic, index.re, index.im:abs())
  -- A loss that is weak all over the band is there on purpose, so the floor does not swallow it.
  local floor = loss:any() and math.min(LOSS_FLOOR, math.max(LOSS * loss:max(), NO_LOSS)) or NO_LOSS
  return {
    frequencies = frequencies, permittivity = permittivity, rotation = fq.polar(0.5 / size, -index:arg()), size = size,
    is_metallic = is_metallic, loss = loss, index_tolerance = INDEX * size,
    loss_tolerance = (LOSS * loss):clip(floor), effect_tolerance = size + math.huge,
  }
end

---Tightens the tolerances for a structure.
---@param self FitTarget
---@param sensitivity fq.array |Δr / ΔN|.
---@param accuracy number Of R, T, r and t.
function target.expose(self, sensitivity, accuracy)
  self.effect_tolerance = accuracy / sensitivity
  self.loss_tolerance = self.loss_tolerance:clip(0, (WEAK_ABSORPTION / (2 * sensitivity)):clip(CLOSE_LOSS * self.loss))
end

---@param self FitTarget
---@param rows fq.array
---@param looseness? number|fq.array Multiplies the tolerances.
---@return FitTarget
function target.take(self, rows, looseness)
  local part = {}
  for key, values in pairs(self) do part[key] = values:take(rows) end
  for _, key in ipairs(looseness and target.TOLERANCES or {}) do part[key] = part[key] * looseness end
  return part
end

---@param self FitTarget
---@param permittivity fq.array
---@return fq.array index |ΔN|.
---@return fq.array loss The error of the smaller of n and k.
---@return fq.array effect |ΔN| with that counted twice.
function target.errors(self, permittivity)
  local change = (permittivity - self.permittivity) * self.rotation
  local index, loss = change:abs(), fq.where(self.is_metallic, change.re, change.im):abs()
  return index, loss, (index * index + 3 * loss * loss):sqrt()
end

---The worst of those errors at each frequency, in units of its tolerance.
---@param self FitTarget
---@param permittivity fq.array
---@return fq.array
function target.excess(self, permittivity)
  local index, loss, effect = target.errors(self, permittivity)
  return (index / self.index_tolerance):clip(loss / self.loss_tolerance):clip(effect / self.effect_tolerance)
end

---The least-squares problem whose residuals are the errors in units of their tolerances.
---@param self FitTarget
---@return FitProblem
function target.problem(self)
  local loose = 1 / self.index_tolerance:clip(0, self.effect_tolerance)
  local tight = loose:clip(1 / self.loss_tolerance):clip(2 / self.effect_tolerance)
  return {
    x = self.frequencies / self.frequencies[#self.frequencies], target = self.permittivity, rotation = self.rotation,
    real_weights = fq.where(self.is_metallic, tight, loose), loss_weights = fq.where(self.is_metallic, loose, tight),
    lossless = not self.permittivity.im:any(), gain = self.permittivity.im:max() > 0,
  }
end

return target
