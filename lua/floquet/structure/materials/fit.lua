-- How well a fitted material matches what it was fitted to.
local class = require "floquet.class"

---The field `fit` of a material from `fq.load_material` or `fq.dielectric`.
---@class fq.material_fit
---@field error number The rms of |ε fitted − ε data| / |ε data| over the data in the band.
---@field max_error number The largest of those errors.
---@field loss_error number The rms error of Im ε, relative to its rms; 0 for lossless data.
---@field fmin number
---@field fmax number
---@field frequencies fq.array Of the data in the band.
---@field data fq.array Its permittivity; loss is a negative imaginary part.
---@field name string
---@field model table The fitted `eps`, `sigma` and `poles`.
local Fit = class.new "fq.material_fit"

-- Errors are relative to |ε|, but to no less than this, since ε can pass through 0.
local LEAST_SCALE = 0.1

---@param permittivity fq.array
---@return fq.array
function Fit._scale(permittivity) return permittivity:abs():clip(LEAST_SCALE) end

---Compares a material with data, and sets its field `fit`.
---@param material fq.material
---@param fit { name: string, fmin: number, fmax: number, frequencies: fq.array, data: fq.array }
---@return fq.material
function Fit._attach(material, fit)
  local misfit = material:permittivity(fit.frequencies) - fit.data
  local relative, loss = misfit:abs() / Fit._scale(fit.data), fit.data.im:norm()
  fit.error, fit.max_error = math.sqrt(relative:abs2():mean()), relative:max()
  fit.loss_error = loss > 0 and misfit.im:norm() / loss or 0
  fit.model = { eps = material.eps, sigma = material.sigma, poles = material.poles, gain = material.gain }
  material.fit = setmetatable(fit, Fit)
  return material
end

---@return string
function Fit:__tostring()
  local count = #self.model.poles
  return ("%s from %.4g to %.4g Hz: %d pole%s%s, error %.2g%% rms and %.2g%% at most"):format(self.name, self.fmin,
    self.fmax, count, count == 1 and "" or "s", self.model.sigma ~= 0 and " and a conductivity" or "",
    100 * self.error, 100 * self.max_error)
end

return Fit
