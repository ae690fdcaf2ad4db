-- A plane wave at 30° meets a row of glass rods: the cell, a film of the wave's arrival, and the steady state.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg

local frequency = 15 * GHz
local rods = fq.cell {
  grid = fq.grid { size = { 30 * mm, 120 * mm }, spacing = 0.5 * mm },
  boundaries = { x = fq.pbc { k = 2 * math.pi * frequency / fq.c0 * math.sin(30 * deg) }, y = fq.pml() },
  polarization = "Ez",
  geometry = { fq.circle { center = { 0, -10 * mm }, radius = 9 * mm, material = fq.material { eps = 2.25 } } },
}
local source = fq.source { component = "Ez", center = { 0, -50 * mm }, size = { math.huge, 0 },
  waveform = fq.continuous { frequency = frequency } }
rods:plot { file = "output/animation/cell.png", sources = { source } }

local film = fq.animation { component = "Ez", file = "output/animation/arrival.mp4", every = 6, periods = 5,
  colorbar = true, timestamp = true }
local sim = fq.simulation { cell = rods, sources = { source }, probes = { film } }
sim:run { time = 15 / frequency }
film:finish()
print(film)

sim:run { time = 100 / frequency }
sim:snapshot { component = "Ez", part = "abs", file = "output/animation/magnitude.png", periods = 5, colorbar = true }
fq.animation { component = "Ez", file = "output/animation/steady.gif", periods = 5, size = 480 }:cycle(sim, 24):finish()
