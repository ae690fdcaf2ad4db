-- Gold strips over a mirror absorb most of the light at their gap plasmon. Where does it go, and how does it look?
local fq = require "floquet"
local nm, eV = fq.units.nm, fq.units.eV

local gold = fq.material { poles = { fq.drude { frequency = 9.02 * eV, damping = 0.08 * eV } } }
local cell = fq.stack {
  period = 500 * nm, back = fq.material { eps = 2.1 },
  { thickness = 30 * nm, shapes = { fq.block { size = { 230 * nm }, material = gold, name = "strips" } } },
  { thickness = 25 * nm, material = fq.material { eps = 1.9 } },
  { thickness = 120 * nm, material = gold, name = "mirror" },
}
local wavelengths = fq.linspace(900, 1700, 81) * nm
local result = fq.scattering { cell = cell, wavelengths = wavelengths, polarization = "p", accuracy = 0.03 }

local absorbed, peak = result:absorbed(), result.A.p:argmax()
print(("At %.0f nm the strips take %.2f and the mirror %.2f"):format(wavelengths[peak] / nm, absorbed.strips[peak],
  absorbed.mirror[peak]))

local field = result:field { wavelength = wavelengths[peak] }
field:snapshot { component = "Hz", part = "abs", periods = 2, colorbar = true, file = "output/fields.png" }
field:animate { component = "Ex", periods = 2, file = "output/fields.gif" }
