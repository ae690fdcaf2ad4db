-- The edges of the square rods' gap on finer and finer grids, extrapolated to zero spacing.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local rods = fq.cell {
  grid = fq.grid { size = { 20 * mm, 20 * mm }, cells = 16 },
  boundaries = { x = fq.pbc(), y = fq.pbc() },
  polarization = "Ez",
  geometry = { fq.circle { radius = 4 * mm, material = fq.material { eps = 8.9 } } },
}

local study = fq.converge { cell = rods, tolerance = 3e-4, run = function(cell)
  local gap = fq.bands { cell = cell, path = { "X", "M" }, points = 2, fmax = 8 * GHz }:gaps()[1]
  return { low = gap.low, high = gap.high }
end }
print(study)
study:plot "output/convergence.png"
