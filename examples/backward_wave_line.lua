-- A parallel-plate line loaded with series capacitors and shunt inductors. Its lowest band carries a backward wave:
-- the frequency falls as β rises. The simulated bands are drawn on those of circuit theory.
local fq = require "floquet"
local mm, GHz, huge = fq.units.mm, fq.units.GHz, math.huge
local period, width, height, C, L = 10 * mm, 7.5 * mm, 1 * mm, 1e-12, 5e-9

local function plate(x)
  return fq.block { center = { x, 0, 1.125 * mm }, size = { 4.75 * mm, huge, 0.25 * mm }, material = fq.materials.pec }
end
local line = fq.cell {
  grid = fq.grid { size = { period, width, 1.25 * mm }, center = { 0, 0, 0.625 * mm }, cells = { 40, 1, 5 } },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pmc() } },
  geometry = {
    plate(-2.625 * mm), plate(2.625 * mm),
    fq.lumped { center = { 0, 0, height }, size = { 0.5 * mm, 0, 0 }, C = C },
    fq.lumped { center = { period / 2, 0, height / 2 }, size = { 0, 0, height }, L = L },
  },
}

local betas = fq.linspace(0.1, 0.9, 9) * math.pi / period
local points = { x = {}, y = {}, style = "points", label = "simulation" }
for i, modes in ipairs(fq.sweep(betas, function(beta)
  local probe = fq.probe { component = "Ez", center = { 3 * mm, 0, height / 2 }, every = 20 }
  local source = fq.source { component = "Ez", center = { -2 * mm, 0, height / 2 },
    waveform = fq.gaussian { fmax = 16 * GHz } }
  fq.simulation { cell = line, k = { beta, 0, 0 }, sources = { source }, probes = { probe } }:run { time = 4e-9 }
  return probe:modes { fmin = 0.5 * GHz, fmax = 14 * GHz }
end)) do
  for _, mode in ipairs(modes) do
    table.insert(points.x, betas[i])
    table.insert(points.y, mode.frequency)
  end
  print(("β d = %.1f π: the lowest band is at %.4f GHz"):format(betas[i] * period / math.pi, modes[1].frequency / GHz))
end

-- Half the trace of the period's ABCD matrix is cos βd. X and B are in units of the line's impedance.
local f, Z0 = fq.linspace(0.5, 14, 4000) * GHz, fq.mu0 * fq.c0 * height / width
local theta, X, B = 2 * math.pi * f * period / fq.c0, 1 / (2 * math.pi * f * C * Z0), Z0 / (2 * math.pi * f * L)
local cosine = theta:cos() + theta:sin() * (X + B) / 2 - X * B / 2 * (theta / 2):cos() ^ 2
local beta = fq.where(cosine:abs():le(1), cosine:clip(-1, 1):acos() / period, 0 / 0)

fq.plot { file = "output/backward_wave_line.png", x_axis = { label = "β", unit = "rad/m" },
  y_axis = { label = "frequency", unit = "Hz" }, legend = "top left",
  curves = { { x = beta, y = f, label = "circuit theory" }, points } }
