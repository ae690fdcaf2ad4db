-- The phase library of a metasurface: what titania posts on glass do to green light, against their diameter.
local fq = require "floquet"
local nm = fq.units.nm
local pitch, height, frequency = 300 * nm, 600 * nm, fq.c0 / (532 * nm)
local glass, titania = fq.material { eps = 1.46 ^ 2 }, fq.material { eps = 2.4 ^ 2 }

local diameters = fq.range(60 * nm, 240 * nm, 15 * nm)
local library = fq.sweep(diameters, function(diameter)
  local cell = fq.cell {
    grid = fq.grid { size = { pitch, pitch, 2000 * nm }, spacing = 15 * nm },
    boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
    geometry = {
      fq.block { center = { 0, 0, -500 * nm }, size = { math.huge, math.huge, 1000 * nm }, material = glass },
      fq.cylinder { center = { 0, 0, height / 2 }, radius = diameter / 2, height = height, material = titania },
    },
  }
  return fq.scattering { cell = cell, frequencies = frequency, planes = { 0, height } }:at { polarization = "p" }
end)

local T = diameters:map(function(_, i) return library[i].T end)
local phase = diameters:map(function(_, i) return library[i].t:arg() end):unwrap()
local delay = (phase[1] - phase) / (2 * math.pi)
for i, diameter in ipairs(diameters) do
  print(("%3.0f nm: T = %.3f, delay %.3f turns"):format(diameter / nm, T[i], delay[i]))
end
fq.plot { file = "output/metasurface_library.png", x_axis = { label = "Diameter", unit = "nm" }, curves = {
  { x = diameters, y = T, label = "T", style = "both" },
  { x = diameters, y = delay, label = "Delay (turns)", style = "both" },
} }
