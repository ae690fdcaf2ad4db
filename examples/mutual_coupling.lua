-- Coupling between the dipoles of an infinite array over a ground plane, as a plot and as a 9-port Touchstone file.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local function arm(x)
  return fq.block { center = { x, 0, 7.5 * mm }, size = { 5 * mm, 2.5 * mm, 0 }, material = fq.materials.pec }
end
local element = fq.cell {
  grid = fq.grid { size = { 17.5 * mm, 15 * mm, 30 * mm }, center = { 0, 0, 15 * mm }, spacing = 1.25 * mm },
  boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pml() } },
  geometry = { arm(-3.75 * mm), arm(3.75 * mm) },
}
local port = fq.port { center = { 0, 0, 7.5 * mm }, size = { 2.5 * mm, 2.5 * mm, 0 }, direction = "x", impedance = 75 }

local coupling = fq.coupling { cell = element, ports = port, frequencies = fq.linspace(7, 12, 51) * GHz, periods = 2 }
print(coupling)
for plane, period in ipairs { { 1, 0 }, { 0, 1 } } do
  local s = coupling:at { period = period, frequency = 10 * GHz }
  print(("%s-plane neighbour at 10 GHz: %.1f dB"):format(("EH"):sub(plane, plane), 20 * math.log(s:abs(), 10)))
end
coupling:plot "output/mutual_coupling.png"
coupling:save "output/mutual_coupling.s9p"
