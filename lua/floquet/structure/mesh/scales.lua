-- The lengths on which the field varies in a material, over a band.
local fq = require "floquet"

local scales = {}

---@class MaterialScales
---@field wave number The unit that resolves the waves that travel in it; infinite if none does.
---@field skin number The unit that resolves the field where it dies from the surface in; infinite if it never does.
---@field depth number How far in that field still matters.
---@field is_conductor boolean Metal or a sheet, which the grid need not see into.
---@field is_sharp boolean Whether the field is strongly singular at its edges: a conductor, or negative ε.

-- Units to a wavelength. Level 2 then has 8 cells, the fewest at which the error of the phase is still ∝ Δ² within 10%.
local UNITS_PER_WAVELENGTH = 4
-- The power is down to 2% this many skin depths in.
local DEPTHS = 2
-- A surface impedance is right to 1/|n|², which is 1e-3 at this index.
local CONDUCTOR_INDEX = 30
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

---The principal values of ε or μ, `[axis][frequency]`.
---@param values fq.array|fq.array[]
---@return fq.array
local function principal(values)
  if type(values) ~= "table" then return values:reshape(1, #values) end
  local rows = {}
  for i, matrix in ipairs(values) do rows[i] = fq.linalg.eig(matrix) end
  return fq.array(rows):transpose()
end

---@param material fq.material
---@param band number[]
---@param region { low: number[], high: number[], grid: fq.grid } Where a graded material is looked at.
---@return MaterialScales
function scales.of(material, band, region)
  local self = { wave = math.huge, skin = math.huge, depth = 0, is_conductor = true, is_sharp = true }
  if material.pec or material.sheet then return self end
  if type(material.eps) == "function" or type(material.mu) == "function" or type(material.sigma) == "function" then
    material = densest_part(material, region.low, region.high, region.grid)
  end
  -- Off round numbers, on which an undamped pole may lie.
  local lowest = math.max(band[1], band[2] / FREQUENCIES)
  local frequencies = fq.linspace(lowest * (1 + 1e-7), band[2] * (1 - 1e-7), FREQUENCIES)
  local eps, mu = principal(material:permittivity(frequencies)), principal(material:permeability(frequencies))
  local index = (eps:reshape(#eps, 1, FREQUENCIES) * mu):sqrt():flatten()
  local k0 = (fq.zeros(#eps * #mu, 1) + frequencies * (2 * math.pi / fq.c0)):flatten()
  local unit = (2 * math.pi / UNITS_PER_WAVELENGTH) / (k0 * index:abs():clip(1e-6))
  -- A wave that loses 96% of its amplitude in a wavelength does not travel.
  local is_opaque = index.im:abs():gt(index.re:abs() / 2)
  local is_resolved = is_opaque * index:abs():lt(CONDUCTOR_INDEX)
  self.wave = fq.where(is_opaque, math.huge, unit):min()
  self.skin = fq.where(is_resolved, unit, math.huge):min()
  self.depth = fq.where(is_resolved, DEPTHS / (k0 * index.im:abs():clip(1e-6)), 0):max()
  self.is_conductor = self.wave == math.huge and self.skin == math.huge
  self.is_sharp = is_opaque:any() and index:abs():max() > 1 or eps.re:min() < 0
  return self
end

---@param band number[]
---@return number unit
function scales.in_vacuum(band) return fq.c0 / (UNITS_PER_WAVELENGTH * band[2]) end

return scales
