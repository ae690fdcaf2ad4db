-- A parallel-plate line loaded with series capacitors and shunt inductors. Its lowest band carries a backward wave:
-- the frequency falls as β rises. The simulated bands are drawn on those of circuit theory.
local fq = require "floquet"
local mm, GHz, huge = fq.units.mm, fq.units.GHz, math.huge
local period, width, height, C, L = 10 * mm, 7.5 * mm, 1 * mm, 1e-12, 5e-9

-- The field is uniform across the line, so one cell spans it. The top plate is a sheet on a magnetic wall, with a gap.
local line = fq.cell {
  grid = fq.grid { size = { period, width, height }, center = { 0, 0, height / 2 }, cells = { 41, 1, 1 } },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pmc() } },
  geometry = {
    fq.block { center = { period / 2, 0, height }, size = { period * 40 / 41, huge, 0 }, material = fq.materials.pec },
    fq.lumped { center = { 0, 0, height }, direction = "x", C = C },
    fq.lumped { center = { period / 2, 0, height / 2 }, direction = "z", L = L },
  },
}

local k, points = {}, { x = {}, y = {}, style = "points", label = "simulation" }
for i = 1, 9 do k[i] = { i / 10 * math.pi / period, 0, 0 } end
for i, point in ipairs(fq.bands { cell = line, k = k, fmin = 0.5 * GHz, fmax = 14 * GHz }) do
  for _, mode in ipairs(point.modes) do
    table.insert(points.x, point.k[1])
    table.insert(points.y, mode.frequency)
  end
  print(("β d = %.1f π: the lowest band is at %.4f GHz"):format(i / 10, point.modes[1].frequency / GHz))
end

-- Half the trace of the period's ABCD matrix is cos βd. X and B are in units of the line's impedance.
local f, Z0 = fq.linspace(0.5, 14, 4000) * GHz, fq.mu0 * fq.c0 * height / width
local theta, X, B = 2 * math.pi * f * period / fq.c0, 1 / (2 * math.pi * f * C * Z0), Z0 / (2 * math.pi * f * L)
local cosine = theta:cos() + theta:sin() * (X + B) / 2 - X * B / 2 * (theta / 2):cos() ^ 2
local beta = fq.where(cosine:abs():le(1), cosine:clip(-1, 1):acos() / period, 0 / 0)

fq.plot { file = "output/backward_wave_line.png", x_axis = { label = "β", unit = "rad/m" },
  y_axis = { label = "Frequency", unit = "Hz" }, legend = "top left",
  curves = { { x = beta, y = f, label = "circuit theory" }, points } }
