-- Resonances of small cells, for the tests of shapes and materials. Lengths are in metres, and results are ω / c.
local fq = require "floquet"

local resonances = {}

local PER_WAVENUMBER = fq.c0 / (2 * math.pi)

-- The modes up to the wavenumber `highest`, each with `k0`. Options: component, k, at (two positions), periods.
function resonances.find(cell, highest, options)
  options = options or {}
  local component = options.component or cell.polarization
  local at = options.at or { { 0.213, 0.331, 0.127 }, { -0.279, 0.163, -0.231 } }
  local function position(i) return { table.unpack(at[i], 1, cell.grid.dimensions) } end
  local fmax = highest * PER_WAVENUMBER
  local probe = fq.probe { component = component, center = position(2) }
  local sim = fq.simulation {
    cell = cell, k = options.k, probes = { probe }, precision = "double", fmax = 1,
    sources = { fq.source { component = component, center = position(1), waveform = fq.gaussian { fmax = fmax } } },
  }
  sim:run { time = (options.periods or 40) / fmax }
  local modes = probe:modes { fmin = 0.05 * fmax, fmax = fmax }
  for _, mode in ipairs(modes) do mode.k0 = mode.frequency / PER_WAVENUMBER end
  return modes, sim
end

-- The relative error of the mode nearest to an expected wavenumber, and that mode.
function resonances.error(modes, expected)
  local least, nearest = math.huge, nil
  for _, mode in ipairs(modes) do
    local off = mode.k0 / expected - 1
    if math.abs(off) < math.abs(least) then least, nearest = off, mode end
  end
  return least, nearest
end

-- A 2D cell of side 2.5 that is metal but for the shapes, all moved by `shift` cells.
function resonances.cavity(polarization, spacing, shift, shapes)
  return fq.cell {
    grid = fq.grid { size = { 2.5, 2.5 }, spacing = spacing, center = { shift[1] * spacing, shift[2] * spacing } },
    boundaries = { x = fq.pec(), y = fq.pec() }, polarization = polarization, background = fq.materials.pec,
    geometry = shapes,
  }
end

return resonances
