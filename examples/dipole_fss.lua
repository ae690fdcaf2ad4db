-- A frequency-selective surface: metal dipoles printed on a dielectric slab.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg

local cell = fq.stack {
  lattice = { { 15 * mm, 0 }, { 0, 15 * mm } },
  { thickness = 0, shapes = { fq.block { size = { 3 * mm, 12 * mm }, material = fq.materials.pec } } },
  { thickness = 6 * mm, material = fq.material { eps = 2.2 } },
}
local fss = fq.scattering { cell = cell, frequencies = fq.linspace(3 * GHz, 13 * GHz, 201), theta = { 0, 30 * deg },
  accuracy = 0.03 }
print(fss)

for j, theta in ipairs(fss.theta) do
  local stop = fss.frequencies[fss.T.s:take(j, 2):argmin()]
  print(("at %2.0f° the dipoles block E along them at %.2f GHz"):format(theta / deg, stop / GHz))
end
fss:plot "output/dipole_fss.png"
fss:save "output/dipole_fss.csv"
fss:save("output/dipole_fss.s4p", { theta = 30 * deg })
