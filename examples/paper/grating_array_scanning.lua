-- A line current at 15 GHz in front of an infinite metal grating: the field behind it over 21 periods, by array
-- scanning of one period, beside finite gratings of 15, 20 and 26 periods.
local fq = require "floquet"
local mm, GHz, ns = fq.units.mm, fq.units.GHz, fq.units.ns
local period, frequency, time = 32 * mm, 15 * GHz, 4.3 * ns

local function bar(y) return fq.block { center = { 0, y }, size = { 1 * mm, 16 * mm }, material = fq.materials.pec } end
local function cell(periods, wall, bars)
  return fq.cell { grid = fq.grid { size = { 101 * mm, periods * period }, spacing = 1 * mm }, polarization = "Ez",
    boundaries = { x = fq.pml(), y = wall }, geometry = bars }
end
local source = fq.source { component = "Ez", center = { -20 * mm, 0 },
  waveform = fq.gaussian { fmin = 5 * GHz, fmax = 25 * GHz } }
local line = fq.probe { component = "Ez", center = { 20 * mm, 0 }, size = { 0, 21 * period }, frequencies = frequency }

local scan = fq.scan { cell = cell(1, fq.pbc(), { bar(period / 2) }), sources = { source }, probes = { line },
  time = time, periods = 0, symmetry = { y = "even" } }
local y, fields = scan:coordinates(line)[1], { scan:spectrum(line)[1] }
local labels, peak = { "array scanning" }, fields[1]:abs():max()

local bounds = { [15] = 0.07, [20] = 0.02, [26] = 0.002 }
for _, count in ipairs { 15, 20, 26 } do
  local bars = {}
  for n = 1, count do bars[n] = bar((n - count // 2 - 0.5) * period) end
  fq.simulation { cell = cell(28, fq.pml(), bars), sources = { source }, probes = { line } }:run { time = time }
  fields[#fields + 1], labels[#labels + 1] = line:spectrum()[1], count .. " periods"
  local difference = (fields[#fields] - fields[1]):abs():max() / peak
  print(("%d periods differ from the infinite grating by %.4f of the peak"):format(count, difference))
  assert(difference < bounds[count])
end

local levels, phases = {}, {}
for i, field in ipairs(fields) do
  local phase, style = field:arg():unwrap(), i == 1 and "line" or "dashed"
  levels[i] = { x = y, y = 20 * (field:abs() / peak):log10(), label = labels[i], style = style }
  phases[i] = { x = y, y = phase - phase[#y // 2] + field[#y // 2]:arg(), style = style }
end
local across = { label = "y", unit = "mm" }
fq.plot { file = "output/grating_array_scanning.png", panels = {
  { x_axis = across, y_axis = { label = "|Ez|", unit = "dB" }, curves = levels },
  { x_axis = across, y_axis = { label = "Phase", unit = "rad" }, curves = phases },
} }
