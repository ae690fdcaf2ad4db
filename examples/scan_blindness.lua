-- Printed dipoles on a thick grounded substrate. In the E plane the array goes blind where the first grating order
-- matches the substrate's surface wave.
local fq = require "floquet"
local mm, GHz, deg, huge = fq.units.mm, fq.units.GHz, fq.units.deg, math.huge
local period, height, eps = 15 * mm, 5.7 * mm, 2.55
local step = period / 21

local function arm(x)
  return fq.block { center = { x, 0, height }, size = { 7 * step, 0, 0 }, material = fq.materials.pec }
end
local element = fq.cell {
  grid = fq.grid { size = { period, period, 4 * height }, center = { 0, 0, 2 * height }, cells = { 21, 20, 28 } },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pml() } },
  geometry = {
    fq.block { size = { huge, huge, 2 * height }, material = fq.material { eps = eps } },
    arm(-4 * step), arm(4 * step),
  },
}
local port = fq.port { center = { 0, 0, height }, direction = "x", impedance = 75 }

local array = fq.active_impedance { cell = element, ports = port, frequencies = fq.linspace(8, 12, 61) * GHz,
  theta = fq.range(0, 85, 0.5) * deg, phi = { 0, 90 * deg } }
print(array)
array:plot "output/scan_blindness.png"

local cut = array:select { frequency = 10 * GHz }
cut:plot("output/scan_impedance.png", "impedance")
cut:plot("output/element_pattern.png", "pattern")
array:select { theta = 30 * deg, phi = 0 }:save "output/scan_30.s1p"
for _, spot in ipairs(cut:blind_spots()) do
  print(("at 10 GHz it is blind at θ = %.1f°, φ = %.0f°"):format(spot.theta / deg, spot.phi / deg))
end

-- The bare substrate's lowest surface wave, with n = β / k₀: ε √(n² − 1) = √(ε − n²) tan(k₀ h √(ε − n²)).
local wavelength, n = fq.c0 / (10 * GHz), fq.linspace(1, math.sqrt(eps) - 0.1, 10000)
local inside = (eps - n ^ 2):sqrt()
n = n[(eps * (n ^ 2 - 1):sqrt() - inside * (inside * (2 * math.pi * height / wavelength)):tan()):abs():argmin()]
print(("the surface wave predicts θ = %.1f°"):format(math.asin(wavelength / period - n) / deg))
