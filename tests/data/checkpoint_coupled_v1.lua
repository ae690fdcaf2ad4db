-- The simulation that checkpoint_coupled_v1.h5 holds after 50 steps: off-diagonal ε and μ, and magnetic loss.
local fq = require "floquet"

local crystal = fq.material {
  eps = { { 3, 1, 0.4 }, { 1, 4, -0.7 }, { 0.4, -0.7, 2.5 } }, mu = { { 2, 0.5, 0 }, { 0.5, 2, 0 }, { 0, 0, 1 } },
}
return fq.simulation {
  cell = fq.cell {
    grid = fq.grid { size = { 0.5, 1 }, cells = { 5, 10 } }, background = crystal, smoothing = false,
    boundaries = { x = fq.pbc { k = 1 }, y = { low = fq.absorber { cells = 3 }, high = fq.pec() } },
  },
  sources = { fq.source { component = "Ez", center = { 0.1, 0 }, waveform = fq.gaussian { fmax = 2 * fq.c0 } } },
  precision = "double", fmax = 1,
}
