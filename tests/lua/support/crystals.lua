-- Cells and reference values for the tests of bands, convergence and attenuation. Lengths are in periods.
local fq = require "floquet"
local log = require "floquet.base.log"

local crystals = { HEXAGONAL = { { 1, 0 }, { 0.5, math.sqrt(3) / 2 } } }

function crystals.periodic(grid, options)
  options = options or {}
  options.grid = fq.grid(grid)
  local walls = options.boundaries or {}
  for a = 1, options.grid.dimensions do walls[("xyz"):sub(a, a)] = walls[("xyz"):sub(a, a)] or fq.pbc() end
  options.boundaries = walls
  return fq.cell(options)
end

function crystals.rods(polarization, cells)
  return crystals.periodic({ size = { 1, 1 }, cells = cells or 32 },
    { polarization = polarization, geometry = { fq.circle { radius = 0.2, material = fq.material { eps = 8.9 } } } })
end

function crystals.holes(polarization, grid, centers)
  local geometry = {}
  for i, center in ipairs(centers or { { 0, 0 } }) do
    geometry[i] = fq.circle { center = center, radius = 0.3, material = fq.materials.vacuum }
  end
  return crystals.periodic(grid or { lattice = crystals.HEXAGONAL, spacing = 1 / 32 },
    { polarization = polarization, background = fq.material { eps = 12 }, geometry = geometry })
end

-- The wave vectors of a reference file in rad/m, and its frequencies at each in Hz.
function crystals.reference(name, polarization)
  local ks, frequencies = {}, {}
  for line in io.lines("tests/reference/" .. name .. ".csv") do
    local own, x, y, z, band, frequency = line:match "^(%w+),(.-),(.-),(.-),(%d+),(.*)"
    if own == polarization then
      if band == "1" then
        ks[#ks + 1] = { 2 * math.pi * x, 2 * math.pi * y, own == "full" and 2 * math.pi * z or nil }
        frequencies[#ks] = {}
      end
      table.insert(frequencies[#ks], frequency * fq.c0)
    end
  end
  return ks, frequencies
end

function crystals.frequencies(point)
  local list = {}
  for i, mode in ipairs(point.modes) do list[i] = mode.frequency end
  return list
end

-- Asserts that the lists are equally long, and returns their worst relative difference.
function crystals.difference(found, wanted)
  assert(#found == #wanted, ("%d modes, but %d expected"):format(#found, #wanted))
  return #found > 0 and (fq.array(found) / wanted - 1):abs():max() or 0
end

-- The value of an action that must give no warning.
function crystals.quietly(action, ...)
  local arguments = table.pack(...)
  local warnings, value = log.capture(function() return action(table.unpack(arguments, 1, arguments.n)) end)
  assert(#warnings == 0, warnings[1])
  return value
end

return crystals
