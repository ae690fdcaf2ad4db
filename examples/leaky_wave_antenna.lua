-- Metal strips on a grounded dielectric make its surface wave leak. The beam scans with frequency.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local antenna = fq.stack {
  period = 6 * mm, back = fq.materials.pec, polarization = "Hz",
  { thickness = 0, shapes = { fq.block { size = { 1.2 * mm }, material = fq.materials.pec } } },
  { thickness = 2 * mm, material = fq.material { eps = 6 } },
}

local waves = fq.attenuation { cell = antenna, beta = fq.linspace(700, 1000, 11), fmin = 18 * GHz, fmax = 24 * GHz }
print(waves)
waves:plot "output/leaky_wave_antenna.png"
