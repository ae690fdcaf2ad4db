-- Waves on a grid are a little slow, and the sharp fringes of a slab near grazing incidence magnify that. In plane
-- layers the lag is known, so they are simulated at a frequency and a transverse wavenumber that are moved to make up
-- for it. To second order in the spacing, that gives the true kz in a medium with the layers' mean index.
local fq = require "floquet"
local regrid = require "floquet.solvers.ports.regrid"

local tuning = {}

---A wavenumber s at the frequency of a row is simulated at s (1 − lag[row] + bend s²).
---@class Tuning
---@field lag fq.array
---@field bend number

---The mean square of the index, weighted by the phase that each layer adds. Nothing for dispersive layers, which would
---change with the frequency.
---@param layout Layout
---@param frequency number
---@return number?
local function mean_square_index(layout, frequency)
  local cell, axis = layout.cell, layout.axis
  for _, material in ipairs(cell:materials()) do
    local sheet = material.sheet or {}
    if #material.poles + #material.mu_poles > 0 or sheet.L or sheet.C then return nil end
  end
  local grid, cubes, sum = cell.grid, 0, 0
  local low = regrid.ends(grid, axis)
  local first, last = (layout.inner[1] - low) / grid.spacing[axis], (layout.inner[2] - low) / grid.spacing[axis]
  local layers, name = cell:layers(axis, frequency), ("xyz"):sub(layout.across[1], layout.across[1])
  for i = math.floor(first + 1.5), math.floor(last + 1.5) do
    local eps, mu = layers["E" .. name][i], layers["H" .. name][i]
    local square = eps and mu and eps.re * mu.re or 0
    if square > 0 and square < math.huge then cubes, sum = cubes + square ^ 1.5, sum + square ^ 0.5 end
  end
  return sum > 0 and cubes / sum or nil
end

---@param layout Layout
---@param frequencies fq.array
---@param direction number[]
---@return Tuning?
function tuning.of(layout, frequencies, direction)
  local square = #layout.reciprocal == 0 and layout.cell.smoothing and mean_square_index(layout, frequencies:max())
  if not square then return nil end
  local spacing, steps = layout.cell.grid.spacing[layout.axis], layout.steps
  return {
    lag = (frequencies * (2 * math.pi * spacing / fq.c0)) ^ 2 * (square / 12),
    bend = (spacing ^ 2 + (direction[1] ^ 2 * steps[1]) ^ 2 + (direction[2] ^ 2 * steps[2]) ^ 2) / 24,
  }
end

---@param self? Tuning
---@param rows fq.array
---@param s fq.array
---@return fq.array
function tuning.wavenumbers(self, rows, s) return self and s * (1 - self.lag:take(rows) + self.bend * s * s) or s end

---@param self? Tuning
---@param frequencies fq.array
---@param dt number
---@return fq.array
function tuning.frequencies(self, frequencies, dt)
  return self and frequencies * (1 - self.lag / 2 + (frequencies * (math.pi * dt)) ^ 2 / 6) or frequencies
end

return tuning
