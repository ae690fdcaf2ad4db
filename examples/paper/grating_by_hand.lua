-- The metal grating at θ = π/8 as the paper does it: a source, a flux and an empty run at each of many k. It is
-- checked against 60 periods under an oblique plane wave, and against fq.scattering.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz
local period, theta, frequencies = 32 * mm, math.pi / 8, fq.linspace(3 * GHz, 15 * GHz, 97)
local wavenumbers = frequencies * (2 * math.pi * math.sin(theta) / fq.c0)

local function cell(periods, wall, bars)
  local geometry = {}
  for n = 1, bars do
    geometry[n] = fq.block { center = { 19.5 * mm, (n - (bars + 1) / 2) * period }, size = { 1 * mm, 16 * mm },
      material = fq.materials.pec }
  end
  return fq.cell { grid = fq.grid { size = { 120 * mm, periods * period }, spacing = 1 * mm }, polarization = "Ez",
    boundaries = { x = fq.pml(), y = wall }, geometry = geometry }
end
local empty, infinite, finite = cell(1, fq.pbc(), 0), cell(1, fq.pbc(), 1), cell(61, fq.pml(), 60)

-- The power that crosses one period in front of the bars.
local function power(structure, k)
  local flux = fq.flux { center = { -5 * mm, 0 }, size = { 0, period }, frequencies = frequencies }
  local source = fq.source { component = "Ez", center = { -20 * mm, 0 }, size = { 0, math.huge }, k = { 0, k },
    waveform = fq.gaussian { fmax = 18 * GHz } }
  local bloch = { 0, structure == finite and 0 or k }
  fq.simulation { cell = structure, k = bloch, sources = { source }, probes = { flux }, fmax = 15 * GHz }
    :run { steps = 4096 }
  return (flux:spectrum())
end
local function reflectance(structure, k) return 1 - power(structure, k) / power(empty, k) end

local samples = fq.linspace(0, wavenumbers:max(), 40)
local map = fq.array(fq.sweep(samples, function(k) return reflectance(infinite, k) end)):transpose()
local by_hand = wavenumbers:map(function(k, i) return fq.interp(samples, map[i], k) end)
local spots = { 9, 25, 49, 65, 81 }
local sixty = fq.array(fq.sweep(spots, function(i) return reflectance(finite, wavenumbers[i])[i] end))
local direct = fq.scattering { cell = infinite, frequencies = frequencies, theta = theta }.R.s:flatten()

local hand_error, sixty_error = (by_hand - direct):abs():max(), (sixty - direct:take(spots)):abs():max()
print(("largest difference from fq.scattering: %.3f by hand, %.3f with 60 periods"):format(hand_error, sixty_error))
assert(hand_error < 0.04 and sixty_error < 0.01)
fq.plot { file = "output/grating_by_hand.png", x_axis = { label = "Frequency", unit = "Hz" }, y_axis = "R", curves = {
  { x = frequencies, y = direct, label = "fq.scattering" },
  { x = frequencies, y = by_hand, label = "40 values of k, by hand", style = "dashed" },
  { x = frequencies:take(spots), y = sixty, label = "60 periods", style = "points" },
} }
