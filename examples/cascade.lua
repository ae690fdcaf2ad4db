-- A cavity between two metal gratings: one simulation serves every spacing.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local cell = fq.cell {
  grid = fq.grid { size = { 40 * mm, 16 * mm }, spacing = 0.5 * mm },
  boundaries = { x = fq.pml(), y = fq.pbc() },
  geometry = { fq.block { size = { 0, 4 * mm }, material = fq.materials.pec } },
}
local grating = fq.scattering { cell = cell, frequencies = fq.linspace(2 * GHz, 18 * GHz, 321), polarization = "s" }

local curves = {}
for i, spacing in ipairs { 8 * mm, 12 * mm, 20 * mm } do
  local pair = fq.cascade { grating, fq.spacer { thickness = spacing }, grating }
  curves[i] = { x = pair.frequencies, y = pair.T.s:flatten(), label = ("%g mm apart"):format(spacing / mm) }
end
fq.plot { file = "output/cascade.png", x_axis = { label = "Frequency", unit = "Hz" }, y_axis = "T", curves = curves }
