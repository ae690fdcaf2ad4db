-- Materials of poles that stand for optical constants, and the warning where they do not match them.
local fq = require "floquet"
local Fit = require "floquet.structure.materials.fit"
local compromise = require "floquet.structure.materials.compromise"
local cover = require "floquet.structure.materials.cover"
local data = require "floquet.structure.materials.data"
local log = require "floquet.base.log"
local model = require "floquet.structure.materials.model"
local targets = require "floquet.structure.materials.target"

local fitted = {}

local MOST_NAMED_RANGES = 4

---The material of a model, with its field `fit`.
---@param m Model
---@param unit number The model's unit of frequency.
---@param name string
---@param target FitTarget
---@return fq.material
function fitted.material(m, unit, name, target)
  local frequencies = target.frequencies
  return Fit._attach(model.material(m, unit), {
    name = name:match "[^/]*$", fmin = frequencies[1], fmax = frequencies[#frequencies], frequencies = frequencies,
    data = target.permittivity,
  })
end

---The same, to take the place of a material with optical constants.
---@param material fq.material
---@param m Model
---@param unit number
---@param target FitTarget
---@return fq.material
function fitted.stand_in(material, m, unit, target)
  local made = fitted.material(m, unit, material.data.name, target)
  made.mu, made.mu_poles, made.fitted_from = material.mu, material.mu_poles, material
  made.gain = made.gain or #material.mu_poles > 0 and material.gain
  return made
end

---@param frequencies fq.array Rising.
---@param mask fq.array
---@return string ranges Those of the masked frequencies.
local function name_ranges(frequencies, mask)
  local edges, names = fq.concat { { 0 }, mask, { 0 } }:diff(), {}
  local firsts, afters = edges:gt(0):find(), edges:lt(0):find()
  if #firsts > MOST_NAMED_RANGES then
    return "places from " .. data.describe_band(frequencies[firsts[1]], frequencies[afters[#afters] - 1])
  end
  for i = 1, #firsts do names[i] = data.describe_band(frequencies[firsts[i]], frequencies[afters[i] - 1]) end
  return table.concat(names, ", ")
end

---Warns of the frequencies at which a fit misses the tolerances that hold for any structure.
---@param name string
---@param target FitTarget
---@param permittivity fq.array Of the fit.
---@param advice string
function fitted.warn_of_misfit(name, target, permittivity, advice)
  local excess = targets.excess(target, permittivity)
  if excess:max() <= 1 + 1e-6 then return end
  local worst = excess:argmax()
  local given, own = target.permittivity[worst]:sqrt(), permittivity[worst]:sqrt()
  log.warn("the fit to %s is inaccurate at %s; at %s it has n = %.5g and k = %.3g for n = %.5g and k = %.3g. %s",
    name, name_ranges(target.frequencies, excess:gt(1 + 1e-6)),
    data.describe_band(target.frequencies[worst], target.frequencies[worst]), own.re, math.abs(own.im), given.re,
    math.abs(given.im), advice)
end

---What one model is to match over a band: a table's rows, or points all over the band if it has few or none there.
---@param given MaterialData
---@param fmin number
---@param fmax number
---@param allows_gain boolean
---@return FitTarget
function fitted.target(given, fmin, fmax, allows_gain)
  data.checked_permittivity(given, fq.array { fmin, fmax }, true)
  local rows = fmin < fmax and compromise.frequencies(given, fmin, fmax) or fq.array { fmin }
  return targets.new(rows, data.checked_permittivity(given, rows, allows_gain))
end

---One model that is within the tolerances all over a band, if one is found. Between a table's rows, where the table
---says nothing, it may be twice as far off.
---@param given MaterialData
---@param target FitTarget
---@param fmin number
---@param fmax number
---@return Model?
---@return number unit
function fitted.cover(given, target, fmin, fmax)
  local rows = target.frequencies
  local fill = fmin < fmax and select(2, compromise.frequencies(given, fmin, fmax)) or fq.zeros(0)
  local frequencies = fq.concat { rows, fill }
  local order = frequencies:argsort()
  local filled = targets.new(frequencies:take(order), data.permittivity(given, frequencies:take(order)))
  return cover.all(targets.take(filled, fq.range(1, #order), 1 + order:gt(#rows))), frequencies:max()
end

return fitted
