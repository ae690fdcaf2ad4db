-- The simulation that checkpoint_v1.h5 holds after 60 steps.
local fq = require "floquet"

local metal = fq.material { poles = { fq.drude { frequency = fq.c0, damping = 0.1 * fq.c0 } } }
return fq.simulation {
  cell = fq.cell {
    grid = fq.grid { size = { 1 }, cells = 24 }, boundaries = { x = fq.pml { cells = 4 } }, polarization = "Ez",
    geometry = { fq.block { center = { 0.2 }, size = { 0.2 }, material = metal } }, smoothing = false,
  },
  sources = { fq.source { component = "Ez", waveform = fq.gaussian { fmax = 2 * fq.c0 } } },
  probes = { fq.probe { component = "Hy", frequencies = fq.c0 } }, precision = "double",
}
