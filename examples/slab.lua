-- A silicon membrane with a triangular lattice of holes: its even modes, guided and leaky, and their Q.
local fq = require "floquet"
local nm, THz = fq.units.nm, fq.units.THz

local a = 420 * nm
local membrane = fq.cell {
  grid = fq.grid { lattice = { { a, 0, 0 }, { a / 2, a * math.sqrt(3) / 2, 0 }, { 0, 0, 5 * a } }, spacing = a / 14 },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
  geometry = {
    fq.block { size = { math.huge, math.huge, 0.6 * a }, material = fq.material { eps = 12 } },
    fq.cylinder { radius = 0.3 * a, material = fq.materials.vacuum },
  },
}

local bands = fq.bands { cell = membrane, path = { "G", "M", "K", "G" }, points = 7, fmax = 330 * THz,
  parity = { z = "even" }, min_Q = 10 }
print(bands)
for _, mode in ipairs(bands[2].modes) do print(("%.1f THz, Q = %.4g"):format(mode.frequency / THz, mode.Q)) end
bands:plot "output/slab/bands.png"

local at_M = 7
bands:mode(at_M, 2):snapshot { component = "Hz", periods = 4, file = "output/slab/mode.png" }
