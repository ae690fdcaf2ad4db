-- The mask of a metalens: 10^5 titania posts on glass that focus green light, chosen from a library of phases.
local fq = require "floquet"
local nm, um = fq.units.nm, fq.units.um
local glass, titania = fq.material { n = 1.46 }, fq.material { n = 2.4 }
local wavelength, pitch, radius, focus = 532 * nm, 250 * nm, 45 * um, 100 * um

local diameters = fq.linspace(60 * nm, 220 * nm, 5)
local library = fq.sweep(diameters, function(diameter)
  local cell = fq.stack {
    lattice = { { pitch, 0 }, { 0, pitch } }, front = glass,
    { thickness = 600 * nm, shapes = { fq.circle { radius = diameter / 2, material = titania } } },
  }
  return fq.scattering { cell = cell, wavelengths = wavelength, polarization = "p", accuracy = 0.05 }:at().t
end)
local phase = diameters:map(function(_, i) return library[i]:arg() end):unwrap()
local delays = (phase[1] - phase) / (2 * math.pi)

-- The diameter that delays the wave by so many turns, to the nearest 2 nm.
local function diameter_for(delay)
  local i = 1
  while i < #delays - 1 and delays[i + 1] < delay do i = i + 1 end
  local share = math.min((delay - delays[i]) / (delays[i + 1] - delays[i]), 1)
  return math.floor((diameters[i] + share * (diameters[i + 1] - diameters[i])) / (2 * nm) + 0.5) * 2 * nm
end

local posts, count = {}, math.floor(radius / pitch)
for i = -count, count do
  for j = -count, count do
    local x, y = i * pitch, j * pitch
    if x ^ 2 + y ^ 2 <= radius ^ 2 then
      local delay = (focus - math.sqrt(x ^ 2 + y ^ 2 + focus ^ 2)) / wavelength % 1
      posts[#posts + 1] = fq.circle { center = { x, y }, radius = diameter_for(delay) / 2, material = titania }
    end
  end
end
fq.save_layout { file = "output/metalens.gds", shapes = posts }
print(("%d posts, from a library that spans %.2f turns"):format(#posts, delays[#delays]))
