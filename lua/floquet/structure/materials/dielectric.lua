local fq = require "floquet"
local Fit = require "floquet.structure.materials.fit"
local check = require "floquet.base.check"
local model = require "floquet.structure.materials.model"
local search = require "floquet.structure.materials.search"

---@class DielectricOptions
---@field eps number The real part of ε at `frequency`; a data sheet's Dk.
---@field loss_tangent number tan δ; a data sheet's Df.
---@field fmin? number The band over which tan δ is constant, in Hz. Default: that of the experiment that uses it.
---@field fmax? number
---@field frequency? number Where `eps` holds. Default √(fmin fmax); without a band, at every frequency.
---@field tolerance? number The largest relative error of tan δ in the band. Default 0.02.

local SCHEMA = {
  eps = check.that("a number from 1 to 1e9", function(v) return type(v) == "number" and v >= 1 and v <= 1e9 end),
  loss_tangent = check.that("0, or from 1e-9 to 1", function(v)
    return v == 0 or (type(v) == "number" and v >= 1e-9 and v <= 1)
  end),
  fmin = check.optional(check.positive),
  fmax = check.optional(check.positive),
  frequency = check.optional(check.positive),
  tolerance = check.optional(check.positive, 0.02),
}

local POINTS, MOST_POLES, WIDEST_BAND = 100, 16, 1e9

---The causal permittivity with a constant loss angle δ is proportional to (j f)^(−2δ/π).
---@param options DielectricOptions
---@param frequencies fq.array
---@return fq.array
local function ideal_permittivity(options, frequencies)
  local reference = options.frequency or math.sqrt(options.fmin) * math.sqrt(options.fmax)
  local real = options.eps * (frequencies / reference) ^ (-2 * math.atan(options.loss_tangent) / math.pi)
  return real * fq.complex(1, -options.loss_tangent)
end

---@param options DielectricOptions
---@return fq.material
local function without_band(options)
  local tangent = options.loss_tangent
  local material = fq.material { eps = options.eps * fq.complex(1, -tangent) }
  if tangent == 0 then return material end
  local given = material.data
  given.name, given.form = ("eps %g, tan δ %g"):format(options.eps, tangent), "tangent"
  given.loss.value, given.real.frequency = tangent, options.frequency
  given.real.exponent = options.frequency and -2 * math.atan(tangent) / math.pi
  return material
end

---A dielectric with a constant loss tangent over a band, as microwave laminates are specified, made of as few Debye
---poles as will do. Causality makes its real part fall slowly with frequency. It has a field `fit`, like a material
---from `fq.load_material`. Without a band it is fitted to that of the experiment that uses it.
---@param options DielectricOptions
---@return fq.material
function fq.dielectric(options)
  options = check.options("fq.dielectric", options, SCHEMA)
  local fmin, fmax, tangent = options.fmin, options.fmax, options.loss_tangent
  if not (fmin or fmax) then return without_band(options) end
  if not (fmin and fmax) then check.fail "fq.dielectric: give both fmin and fmax, or neither" end
  if fmin > fmax or fmax > WIDEST_BAND * fmin then
    check.fail("fq.dielectric: fmax (%g Hz) must be from 1 to %g times fmin (%g Hz)", fmax, WIDEST_BAND, fmin)
  end
  local frequencies = fq.linspace(math.log(fmin), math.log(fmax), POINTS):exp()
  local target = ideal_permittivity(options, frequencies)
  local fit = { name = "a constant loss tangent", fmin = fmin, fmax = fmax, frequencies = frequencies, data = target }
  if tangent == 0 then return Fit._attach(fq.material { eps = options.eps }, fit) end
  local weights, least = -1 / target.im, math.huge
  local problem = {
    x = frequencies / fmax, target = target, real_weights = weights / 4, loss_weights = weights,
    relaxations_only = true,
  }
  for m in search(problem, MOST_POLES) do
    local fitted = model.permittivity(m, problem.x)
    least = math.min(least, (fitted.im / fitted.re / tangent + 1):abs():max())
    if least <= options.tolerance then return Fit._attach(model.material(m, fmax), fit) end
  end
  check.fail("fq.dielectric: no passive material was found with tan δ within %.2g%%; the best is %.2g%% off. %s",
    100 * options.tolerance, 100 * least, "Narrow the band or raise the tolerance")
end
