-- The reflectance of a metal grating: its k-f map, and the cuts at θ = 0 and π/8.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg

local cell = fq.cell {
  grid = fq.grid { size = { 120 * mm, 32 * mm }, spacing = 1 * mm },
  boundaries = { x = fq.pml(), y = fq.pbc() },
  geometry = { fq.block { size = { 1 * mm, 16 * mm }, material = fq.materials.pec } },
}
local grating = fq.scattering {
  cell = cell, polarization = "s", frequencies = fq.linspace(0.5 * GHz, 15 * GHz, 291), theta = fq.range(0, 89) * deg,
}
print(grating)

grating:plot { file = "output/grating_map.png", kind = "k" }
grating:plot { file = "output/grating_normal.png", theta = 0 }
grating:plot { file = "output/grating_oblique.png", theta = math.pi / 8 }

local by_mode_matching = { [-2] = 0.0308, [-1] = 0.2013, [0] = 0.3233 }
for _, order in ipairs(grating:at { frequency = 14 * GHz, theta = math.pi / 8 }.orders) do
  print(("order %2d at %5.1f°: R = %.4f, T = %.4f"):format(order.m, order.reflected.theta / deg, order.R, order.T))
  assert(math.abs(order.R - by_mode_matching[order.m]) < 0.002)
end
