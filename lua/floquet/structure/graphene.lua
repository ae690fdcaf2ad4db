-- The conductivity of graphene by Kubo's formula, and a passive model of it for a band. With s = jω + 1/τ,
--   σ = e² / (π ħ²) · 2 kT ln(2 cosh(μ / 2kT)) / s  +  e² / (2π ħ) · ⟨atan(ħ s / 2|ξ|)⟩,
-- where the mean is over energies ξ, with the weight −∂f/∂ξ of Fermi's distribution f about μ.
local fq = require "floquet"
local log = require "floquet.base.log"
local model = require "floquet.structure.materials.model"
local search = require "floquet.structure.materials.search"

local graphene = {}

---@class GrapheneOptions
---@field chemical_potential number From the Dirac point, in Hz like all energies: `0.4 * fq.units.eV`.
---@field tau number The relaxation time, s.
---@field temperature? number K. Default 300.

local CHARGE, PLANCK, BOLTZMANN = 1.602176634e-19, 6.62607015e-34, 1.380649e-23
local QUANTUM = CHARGE ^ 2 / PLANCK
-- The energies reach so many kT to each side, where the weight is 1e-9, in steps far below kT.
local REACH, ENERGIES = 21, 1601
-- Poles are added until the worst relative error is below the first; above the second it is a warning.
local TOLERANCE, POOR, MOST_POLES = 0.004, 0.02, 24
-- A loss below this part of |σ| is fitted as if it were that large.
local LEAST_LOSS = 0.1
local SAMPLES = 96

---@param options GrapheneOptions
---@return number thermal kT, in Hz.
local function thermal_energy(options) return BOLTZMANN * options.temperature / PLANCK end

---The inductance per square of the free carriers, H; infinite if there are none.
---@param options GrapheneOptions
---@return number
function graphene.inductance(options)
  local mu, thermal = math.abs(options.chemical_potential), thermal_energy(options)
  return 1 / (4 * math.pi * QUANTUM * (mu + (thermal > 0 and 2 * thermal * math.log(1 + math.exp(-mu / thermal)) or 0)))
end

---@param options GrapheneOptions
---@param frequencies fq.array
---@return fq.array conductivity S.
function graphene.conductivity(options, frequencies)
  local steps = fq.linspace(-REACH, REACH, ENERGIES)
  local gaps = 2 * (steps * thermal_energy(options) + options.chemical_potential):abs()
  local weights, width, interband = 1 / (2 + steps:exp() + (-steps):exp()), 1 / (2 * math.pi * options.tau), {}
  for i, frequency in ipairs(frequencies:totable()) do
    local js = fq.complex(-frequency, width)
    interband[i] = (((gaps + js):log() - (gaps - js):log()) * weights):sum() / (2 * fq.j * weights:sum())
  end
  return QUANTUM * fq.array(interband) + 1 / graphene.inductance(options) / (2 * math.pi * (frequencies * fq.j + width))
end

---Frequencies over a band, with as many again round the step at twice the chemical potential.
---@param options GrapheneOptions
---@param band number[]
---@return fq.array
local function sample(options, band)
  local low, high = band[1] / 1.03, band[2] * 1.03
  local width = 4 * thermal_energy(options) + 1 / (2 * math.pi * options.tau)
  local offsets = fq.linspace(-3, 3, SAMPLES // 2)
  local near = (offsets:exp() - (-offsets):exp()) * (width / 2) + 2 * math.abs(options.chemical_potential)
  local all = (fq.linspace(0, 1, SAMPLES) * math.log(high / low)):exp() * low
  local within = (near:gt(low) * near:lt(high)):find()
  if #within > 0 then all = fq.concat { all, near:take(within) } end
  return all:take(all:argsort())
end

---@param options GrapheneOptions
---@param band number[]
---@return CircuitLoad
local function fit(options, band)
  local frequencies = sample(options, band)
  local omega = 2 * math.pi * frequencies[#frequencies]
  local x = frequencies / frequencies[#frequencies]
  local lengths = graphene.conductivity(options, frequencies) / (x * fq.j * omega * fq.eps0)
  local unit = lengths:abs():min()
  local target = lengths / unit
  -- σ nearly vanishes below the step, so errors count against e² / 4ħ if that is more.
  local size = target:abs():clip(math.pi / 2 * QUANTUM / (x * omega * fq.eps0 * unit))
  local problem = {
    x = x, target = target, real_weights = 1 / size, loss_weights = 1 / target.im:abs():clip(LEAST_LOSS * size),
    fastest = model.FASTEST_IF_NEEDED, least_constant = 0,
  }
  local carriers = 1 / (graphene.inductance(options) * omega ^ 2 * fq.eps0 * unit)
  local drude = { mass = 1, stiffness = 0, damping = 1 / (omega * options.tau), strength = carriers }
  local best, least = nil, math.huge
  for m in search(problem, MOST_POLES, { carriers > 0 and drude or nil, constant = 0 }) do
    local misfit = model.residual(problem, m):abs():max()
    if not best or misfit < least then best, least = m, misfit end
    if least <= TOLERANCE then break end
  end
  if least > POOR then
    log.warn("fq.graphene is off by up to %.0f%% between %.3g and %.3g Hz, where no one passive model follows its "
      .. "conductivity; narrow the band", 100 * least, band[1], band[2])
  end
  local load = { eps = best.constant * unit, rate = 0, poles = {} }
  for i, term in ipairs(best) do
    load.poles[i] = {
      mass = term.mass / omega ^ 2, damping = term.damping / omega, stiffness = term.stiffness,
      strength = term.strength * unit,
    }
  end
  return load
end

local fits = setmetatable({}, { __mode = "k" })

---@param options GrapheneOptions
---@param band number[] Hz, above 0.
---@return CircuitLoad
function graphene.load(options, band)
  local key = string.pack("dd", band[1], band[2])
  fits[options] = fits[options] or {}
  fits[options][key] = fits[options][key] or fit(options, band)
  return fits[options][key]
end

return graphene
