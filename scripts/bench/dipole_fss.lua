-- The reflectance of the dipole array, s and p, at 27 frequencies and every 5° from 0° to 60°. The grid and the
-- tolerance are as coarse as still beats the error of the peer.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local laminate = fq.material { eps = 2.2 }

local cell = fq.cell {
  grid = fq.grid { size = { 15 * mm, 15 * mm, 40 * mm }, spacing = 1 * mm },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
  geometry = {
    fq.block { center = { 0, 0, 3 * mm }, size = { math.huge, math.huge, 6 * mm }, material = laminate },
    fq.block { size = { 3 * mm, 12 * mm, 0 }, material = fq.materials.pec },
  },
}
local result = fq.scattering {
  cell = cell, frequencies = fq.linspace(3 * GHz, 16 * GHz, 27), theta = fq.range(0, 60, 5) * deg, tolerance = 0.01,
  estimate = false,
}

local worst = 0
for line in io.lines(arg[0]:match "^(.-)[^/]*$" .. "../../tests/reference/dipole_fss.csv") do
  local polarization, theta, frequency, R = line:match "^([sp]),([^,]+),0,([^,]+),([^,]+)"
  if polarization then
    local at = result:at { frequency = tonumber(frequency), theta = tonumber(theta) * deg, polarization = polarization }
    worst = math.max(worst, math.abs(at.R - tonumber(R)))
  end
end
print(result)
print("error " .. worst)
