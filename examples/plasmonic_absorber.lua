-- A metal-insulator-metal absorber: gold discs over a gold mirror.
local fq = require "floquet"
local nm, eV = fq.units.nm, fq.units.eV
local gold = fq.material { poles = { fq.drude { frequency = 9.02 * eV, damping = 0.08 * eV } } }

local cell = fq.stack {
  lattice = { { 600 * nm, 0 }, { 0, 600 * nm } },
  back = fq.material { n = 1.45 },
  { thickness = 20 * nm, shapes = { fq.circle { radius = 176 * nm, material = gold, name = "discs" } } },
  { thickness = 30 * nm, material = fq.material { n = 1.38 } },
  { thickness = 200 * nm, material = gold, name = "mirror" },
}
-- A first look; the default accuracy of 0.01 takes minutes.
local result = fq.scattering { cell = cell, wavelengths = fq.linspace(1200, 2200, 201) * nm, polarization = "p",
  accuracy = 0.06 }
local peak = result:at { wavelength = result.wavelengths[result.A.p:argmax()] }
print(("it absorbs %.3f ± %.3f at %.0f nm"):format(peak.A, peak.error, peak.wavelength / nm))
result:plot { file = "output/plasmonic_absorber.png", quantity = { "R", "A" } }
