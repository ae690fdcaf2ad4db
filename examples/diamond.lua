-- Dielectric spheres on a diamond lattice, in the primitive fcc cell: a gap in all directions.
local fq = require "floquet"

local a = 1 * fq.units.um
local silicon = fq.material { eps = 11.56 }
local diamond = fq.cell {
  grid = fq.grid { lattice = { { 0, a / 2, a / 2 }, { a / 2, 0, a / 2 }, { a / 2, a / 2, 0 } } },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pbc() },
  geometry = {
    fq.sphere { center = { a / 8, a / 8, a / 8 }, radius = a / 4, material = silicon },
    fq.sphere { center = { -a / 8, -a / 8, -a / 8 }, radius = a / 4, material = silicon },
  },
}

local bands = fq.bands { cell = diamond, path = { "X", "U", "L", "G", "X", "W", "K" }, points = 4,
  fmax = 0.62 * fq.c0 / a, accuracy = 0.01 }
print(bands)
bands:plot "output/diamond.png"
