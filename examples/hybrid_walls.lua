-- One metal cylinder above an infinite corrugated ground plane. The side walls are periodic along the ground and
-- absorbing above it, which hides the cylinder's copies; array scanning removes those of the source.
local fq = require "floquet"
local mm, GHz, ns, pec = fq.units.mm, fq.units.GHz, fq.units.ns, fq.materials.pec

local function scene(periods, wall)
  local geometry = { fq.circle { center = { 0, 45 * mm }, radius = 12 * mm, material = pec } }
  for n = 1, periods do
    geometry[n + 1] = fq.block { center = { (n - (periods + 1) / 2) * 10 * mm, 0 }, size = { 4 * mm, 8 * mm },
      material = pec }
  end
  return fq.cell { grid = fq.grid { size = { periods * 10 * mm, 90 * mm }, center = { 0, 45 * mm }, spacing = 1 * mm },
    boundaries = { x = wall, y = { low = fq.pec(), high = fq.pml() } }, geometry = geometry, polarization = "Ez" }
end
local source = fq.source { component = "Ez", center = { -20 * mm, 40 * mm },
  waveform = fq.gaussian { fmax = 20 * GHz, real = true } }
local probe = fq.probe { component = "Ez", center = { 22 * mm, 35 * mm } }

-- The answer to compare with: a ground so wide that its ends are never seen.
fq.simulation { cell = scene(61, fq.pml()), sources = { source }, probes = { probe } }:run { time = 2 * ns }
local exact = probe:signal().re
local curves = { { x = probe:times(), y = exact, label = "61 periods" } }

local hybrid = fq.pbc { open = { axis = "y", from = 20 * mm } }
for _, case in ipairs { { "hybrid walls", hybrid }, { "periodic", fq.pbc() } } do
  local scan = fq.scan { cell = scene(9, case[2]), sources = { source }, probes = { probe }, time = 2 * ns }
  local signal = scan:signal(probe).re
  print(("9 periods, %s: error %.3f"):format(case[1], (signal - exact):norm() / exact:norm()))
  curves[#curves + 1] = { x = scan:times(probe), y = signal, label = "9 periods, " .. case[1], style = "dashed" }
end
fq.plot { file = "output/hybrid_walls.png", curves = curves, x_axis = { label = "Time", unit = "s" },
  y_axis = { label = "Ez", unit = "V/m" } }
