-- The phase library of a metasurface: what titania posts on glass do to green light, against their diameter.
local fq = require "floquet"
local nm = fq.units.nm
local glass, titania = fq.material { n = 1.46 }, fq.material { n = 2.4 }

local diameters = fq.range(60 * nm, 240 * nm, 15 * nm)
local library = fq.sweep(diameters, function(diameter)
  local cell = fq.stack {
    lattice = { { 300 * nm, 0 }, { 0, 300 * nm } },
    front = glass,
    { thickness = 600 * nm, shapes = { fq.circle { radius = diameter / 2, material = titania } } },
  }
  return fq.scattering { cell = cell, wavelengths = 532 * nm, polarization = "p", accuracy = 0.03 }:at()
end)

local T = diameters:map(function(_, i) return library[i].T end)
local phase = diameters:map(function(_, i) return library[i].t:arg() end):unwrap()
local delay = (phase[1] - phase) / (2 * math.pi)
for i, diameter in ipairs(diameters) do
  print(("%3.0f nm: T = %.3f, delay %.3f turns, error %.3f"):format(diameter / nm, T[i], delay[i],
    library[i].error))
end
fq.plot { file = "output/metasurface_library.png", x_axis = { label = "Diameter", unit = "nm" }, curves = {
  { x = diameters, y = T, label = "T", style = "both" },
  { x = diameters, y = delay, label = "Delay (turns)", style = "both" },
} }
