-- The lengths on which the field varies in a material, over a band.
local fq = require "floquet"
local conductors = require "floquet.structure.conductors"

local scales = {}

---@class MaterialScales
---@field wave number The unit that resolves the waves that travel in it; infinite if none does.
---@field skin number The unit that resolves the field where it dies from the surface in; infinite if it never does.
---@field plasmon? number The unit that resolves the surface wave of a sheet.
---@field depth number How far in that field still matters.
---@field is_plasmonic? boolean Whether it has a negative ε, and a skin that the grid resolves.
---@field is_sharp boolean Whether the field is strongly singular at its edges: a conductor, or negative ε.

-- Units to a wavelength. Level 2 then has 8 cells, the fewest at which the error of the phase is still ∝ Δ² within 10%.
local UNITS_PER_WAVELENGTH = 4
-- The power is down to 2% this many skin depths in.
local DEPTHS = 2
-- An opaque material with a larger index is resolved as if it had this one: its surface then reflects all but 4/|n|.
local HIGHEST_INDEX = 60
-- ε₁ + ε₂ of a sheet between air and a dense glass.
local SURROUNDING_EPS = 5
local FREQUENCIES, POSITIONS = 33, 9

---The greatest value that each graded property takes at some points of a box.
---@param material fq.material
---@param low number[]
---@param high number[]
---@param grid fq.grid
---@return fq.material
local function densest_part(material, low, high, grid)
  local options = { poles = material.poles, mu_poles = material.mu_poles, gain = material.gain }
  for _, key in ipairs { "eps", "mu", "sigma" } do
    local value = material[key]
    options[key] = type(value) ~= "function" and value or key == "sigma" and 0 or 1e-12
    for n = 0, type(value) == "function" and POSITIONS ^ #low - 1 or -1 do
      local place = {}
      for a = 1, #low do
        place[a] = low[a] + (high[a] - low[a]) * (n // POSITIONS ^ (a - 1) % POSITIONS + 0.5) / POSITIONS
      end
      local sample = value(grid:from_box(place))
      if type(sample) == "number" and sample > options[key] and sample < 1e12 then options[key] = sample end
    end
  end
  return fq.material(options)
end

---@param material fq.material
---@param band number[]
---@param region { low: number[], high: number[], grid: fq.grid } Where a graded material is looked at.
---@return MaterialScales
function scales.of(material, band, region)
  local self = { wave = math.huge, skin = math.huge, depth = 0, is_sharp = true }
  if conductors.is_good(material, band) then return self end
  if type(material.eps) == "function" or type(material.mu) == "function" or type(material.sigma) == "function" then
    material = densest_part(material, region.low, region.high, region.grid)
  end
  local lowest = math.max(band[1], band[2] / FREQUENCIES)
  -- Off round numbers, on which an undamped pole may lie.
  local frequencies = fq.linspace(lowest * (1 + 1e-7), band[2] * (1 - 1e-7), FREQUENCIES)
  if material.sheet then
    -- An inductive sheet guides a plasmon, whose wavenumber is (ε₁ + ε₂) k₀ X / η₀; dielectrics are allowed for.
    local impedances = fq.complex(material:surface_impedance(frequencies))
    local slowness = SURROUNDING_EPS * impedances.im * impedances.im:gt(impedances.re) / fq.eta0
    self.plasmon = fq.c0 / (UNITS_PER_WAVELENGTH * (slowness * frequencies):max())
    return self
  end
  local eps, mu = material:principal_values(frequencies)
  eps, mu = fq.array(eps), fq.array(mu)
  local index = (eps:reshape(#eps, 1, FREQUENCIES) * mu):sqrt():flatten()
  local k0 = (fq.zeros(#eps * #mu, 1) + frequencies * (2 * math.pi / fq.c0)):flatten()
  local unit = (2 * math.pi / UNITS_PER_WAVELENGTH) / (k0 * index:abs():clip(1e-6))
  -- A wave that loses 96% of its amplitude in a wavelength does not travel.
  local is_opaque = index.im:abs():gt(index.re:abs() / 2)
  self.wave = fq.where(is_opaque, math.huge, unit):min()
  self.skin = math.max(fq.where(is_opaque, unit, math.huge):min(), scales.in_vacuum(band) / HIGHEST_INDEX)
  self.depth = fq.where(is_opaque, DEPTHS / (k0 * index.im:abs():clip(1e-6)), 0):max()
  self.is_plasmonic = (is_opaque * (index * index).re:lt(0)):any()
  self.is_sharp = is_opaque:any() and index:abs():max() > 1 or eps.re:min() < 0
  return self
end

---@param band number[]
---@return number unit
function scales.in_vacuum(band) return fq.c0 / (UNITS_PER_WAVELENGTH * band[2]) end

return scales
