-- Metal strips on a grounded dielectric make its surface wave leak. The beam scans with frequency.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local antenna = fq.cell {
  grid = fq.grid { size = { 6 * mm, 16 * mm }, center = { 0, 8 * mm }, spacing = 0.2 * mm },
  boundaries = { x = fq.pbc(), y = { low = fq.pec(), high = fq.pml() } },
  polarization = "Hz",
  geometry = {
    fq.block { center = { 0, 1 * mm }, size = { math.huge, 2 * mm }, material = fq.material { eps = 6 } },
    fq.block { center = { 0, 2 * mm }, size = { 1.2 * mm, 0 }, material = fq.materials.pec },
  },
}

local waves = fq.attenuation { cell = antenna, beta = fq.linspace(700, 1000, 11), fmin = 18 * GHz, fmax = 24 * GHz }
print(waves)
waves:plot "output/leaky_wave_antenna.png"
