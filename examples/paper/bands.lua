-- The paper's band diagram: alumina rods in air, on a square lattice, with E along the rods. Then the field of the
-- mode below the gap, and frames of the ringing from which such modes are taken.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local rods = fq.cell {
  grid = fq.grid { size = { 20 * mm, 20 * mm }, spacing = 0.625 * mm },
  boundaries = { x = fq.pbc(), y = fq.pbc() },
  polarization = "Ez",
  geometry = { fq.circle { center = { 0, 0 }, radius = 4 * mm, material = fq.material { eps = 8.9 } } },
}

local bands = fq.bands { cell = rods, path = { "G", "X", "M", "G" }, points = 20, fmax = 13.5 * GHz }
print(bands)
bands:save "output/bands.csv"

-- MPB puts the gap from 0.3224 to 0.4425 c/a.
local gap, unit = bands:gaps()[1], fq.c0 / (20 * mm)
assert(math.abs(gap.low / unit / 0.3224 - 1) < 0.003 and math.abs(gap.high / unit / 0.4425 - 1) < 0.003)

local at_X = 20
bands:mode(at_X, 1):snapshot { component = "Ez", periods = 3, colorbar = true, file = "output/mode.png" }

local sim = fq.simulation { cell = rods, k = bands[at_X].k, sources = {
  fq.source { component = "Ez", center = { -6 * mm, 2 * mm }, waveform = fq.gaussian { fmax = 15 * GHz } },
} }
for frame = 1, 40 do
  sim:step(20)
  sim:snapshot { component = "Ez", periods = 3, timestamp = true, file = ("output/frames/%04d.png"):format(frame) }
end

bands:plot "output/bands.png"
