-- Dispersion compensation. Waves on a grid are a little slow, by a known amount, so the runs are made at a frequency
-- and a transverse wavenumber s that are moved to make up for it. Each move is of second order in the spacing, with a
-- factor that does not depend on it, so the error that remains can still be extrapolated.
local fq = require "floquet"

local compensation = {}

---A wavenumber s at the frequency of a row is simulated at s (1 + share × (bend s² − lag[row])). Results store it as
---their line's `tuning`.
---@class Compensation
---@field lag fq.array
---@field bend number
---@field grazing? fq.array The s at which a wave grazes, by row. With it the frequency stays, and the share is
---(s / grazing)^(2 MAGNIFICATION), at most 1. Without it the share is 1.

-- An error δ in s² / k² is one of δ / cos² θ in kz². With the share sin^2M θ taken off, less than M δ is left at any
-- angle. A small M would disturb the reciprocity between orders at ordinary angles, where there is nothing to gain.
local MAGNIFICATION = 8

---Means over plane layers, weighted by the phase that each cell adds: of (n w)² and of w², for cells of width w.
---Nothing for dispersive layers, which would change with the frequency.
---@param layout Layout
---@param frequency number
---@return number? optical
---@return number? plain
local function mean_squares(layout, frequency)
  local cell, axis = layout.cell, layout.axis
  for _, material in ipairs(cell:materials()) do
    local sheet = material.sheet or {}
    local is_conductor = not material.pec and cell:is_conductor(material)
    if material:is_dispersive() or is_conductor or sheet.L or sheet.C or sheet.chemical_potential then return nil end
  end
  local layers, name = cell:layers(axis, frequency), ("xyz"):sub(layout.across[1], layout.across[1])
  local optical, plain, sum = 0, 0, 0
  for plane = layout.planes[1], layout.planes[2] do
    local eps, mu = layers["E" .. name][plane + 1], layers["H" .. name][plane + 1]
    local square = eps and mu and eps.re * mu.re or 0
    if square > 0 and square < math.huge then
      local width = cell.grid:coordinate(axis, plane + 0.5) - cell.grid:coordinate(axis, plane - 0.5)
      local phase = math.sqrt(square) * width
      optical, plain, sum = optical + phase ^ 3, plain + phase * width ^ 2, sum + phase
    end
  end
  if sum > 0 then return optical / sum, plain / sum end
end

---On the grid, (2/h) sin(s h/2) stands for s, and (2/c dt) sin(ω dt/2) for ω/c. In plane layers the same holds for
---kz, and all three are made up for: the mean kz is then true to fourth order. Any other structure keeps its frequency,
---and has s moved so that the incident wave meets it at the true angle.
---@param layout Layout
---@param frequencies fq.array
---@param media HalfSpace[]
---@param direction number[]
---@return Compensation?
function compensation.of(layout, frequencies, media, direction)
  if not layout.cell.smoothing then return nil end
  local k0, steps = frequencies * (2 * math.pi / fq.c0), layout.steps
  local bend = ((direction[1] ^ 2 * steps[1]) ^ 2 + (direction[2] ^ 2 * steps[2]) ^ 2) / 24
  if #layout.reciprocal == 0 then
    local optical, plain = mean_squares(layout, frequencies:max())
    if optical then return { lag = k0 ^ 2 * (optical / 12), bend = bend + plain / 24 } end
  end
  local index = media[1].index:abs()
  if media[2] and not media[2].index:is_complex() then index = index:clip(0, media[2].index:abs()) end
  return { lag = (k0 * (fq.c0 * layout.cell:time_step())) ^ 2 / 24, bend = bend, grazing = k0 * index }
end

---@param self? Compensation
---@param rows fq.array
---@param s fq.array
---@return fq.array
function compensation.wavenumbers(self, rows, s)
  if not self then return s end
  local share = self.grazing and (s / self.grazing:take(rows)):abs():clip(0, 1) ^ (2 * MAGNIFICATION) or 1
  return s * (1 + share * (self.bend * s * s - self.lag:take(rows)))
end

---@param self? Compensation
---@param frequencies fq.array
---@param dt number
---@return fq.array
function compensation.frequencies(self, frequencies, dt)
  if not self or self.grazing then return frequencies end
  return frequencies * (1 - self.lag / 2 + (frequencies * (math.pi * dt)) ^ 2 / 6)
end

return compensation
