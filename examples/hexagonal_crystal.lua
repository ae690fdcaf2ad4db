-- Air holes in silicon on a triangular lattice, in the primitive cell: both polarizations, and a mode at the gap.
local fq = require "floquet"
local nm, THz = fq.units.nm, fq.units.THz

local a = 420 * nm
local crystal = fq.cell {
  grid = fq.grid { lattice = { { a, 0 }, { a / 2, a * math.sqrt(3) / 2 } } },
  boundaries = { x = fq.pbc(), y = fq.pbc() },
  background = fq.material { eps = 12 },
  geometry = { fq.circle { radius = 0.3 * a, material = fq.materials.vacuum } },
}

for _, polarization in ipairs { "Ez", "Hz" } do
  local cell = crystal:with { polarization = polarization }
  local bands = fq.bands { cell = cell, path = { "G", "M", "K", "G" }, points = 15, fmax = 400 * THz }
  print(polarization, bands)
  bands:plot { file = "output/hexagonal/" .. polarization .. ".png", title = polarization }
  local at_K = 29
  bands:mode(at_K, 1):snapshot { component = polarization, part = "abs", periods = 4,
    file = "output/hexagonal/" .. polarization .. "_mode.png" }
end
