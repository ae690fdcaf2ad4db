-- A cavity between two metal gratings: one set of runs serves every spacing.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local cell = fq.stack {
  period = 16 * mm,
  { thickness = 0, shapes = { fq.block { size = { 4 * mm }, material = fq.materials.pec } } },
}
local grating = fq.scattering { cell = cell, frequencies = fq.linspace(2 * GHz, 18 * GHz, 321), polarization = "s" }

local curves = {}
for i, spacing in ipairs { 8 * mm, 12 * mm, 20 * mm } do
  local pair = fq.cascade { grating, fq.spacer { thickness = spacing }, grating }
  curves[i] = { x = pair.frequencies, y = pair.T.s:flatten(), label = ("%g mm apart"):format(spacing / mm) }
end
fq.plot { file = "output/cascade.png", x_axis = { label = "Frequency", unit = "Hz" }, y_axis = "T", curves = curves }
