-- A cell as the first release put it on the grid, which its checkpoints and its time steps assume: only `pec` is metal,
-- sheets have no rims, and a curved dispersive surface is a staircase.
local fq = require "floquet"
local core = require "floquet.core.medium"
local scene = require "floquet.structure.scene"

-- That release's constants. Loss was weak if it changed ε by less than WEAK at RESOLUTION cells per wavelength, and a
-- fitted material was smoothed if its poles changed ε by less than TRANSPARENT.
local WEAK, RESOLUTION, TRANSPARENT = 0.3, 100, 0.5

---@param constant number[][]
---@param rate number
---@param poles table[]
---@param omega number
---@return "weak"|"negative"
local function dispersion_of(constant, rate, poles, omega)
  local change = math.abs(rate) / omega
  for _, pole in ipairs(poles) do
    if pole.mass ~= 0 then return "negative" end
    change = change + math.abs(pole.strength) / fq.complex(pole.stiffness, omega * pole.damping):abs()
  end
  return change > WEAK * (constant[1][1] + constant[2][2] + constant[3][3]) / 3 and "negative" or "weak"
end

---@param described table
---@param material fq.material
---@param omega number
local function make_plain(described, material, omega)
  local fit = material.fit
  local is_transparent = fit and (fit.data - material.eps):abs():max() < TRANSPARENT * material.eps
  described.is_metal = material.pec
  if not material.principal then described.principals, described.mu_principals = nil, nil end
  described.dispersion = is_transparent and "weak"
    or dispersion_of(described.eps, described.rate, described.poles, omega)
  described.mu_dispersion = dispersion_of(described.mu, 0, described.mu_poles, omega)
end

---@param cell fq.cell
---@return userdata medium
return function(cell)
  local described, omega = scene.describe(cell), 2 * math.pi * fq.c0 / (RESOLUTION * cell.grid.spacing[1])
  described.has_plain_surfaces = true
  make_plain(described.materials[1], cell.background, omega)
  for _, solid in ipairs(described.shapes) do
    make_plain(described.materials[solid.material], cell.geometry[solid.id].material, omega)
  end
  return (core.prepare(described))
end
