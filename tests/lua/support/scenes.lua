-- Small cells and comparisons for the engine's tests.
local fq = require "floquet"

local scenes = { COMPONENTS = { "Ex", "Ey", "Ez", "Hx", "Hy", "Hz" } }

-- Lengths are in metres, so this is the frequency whose wavelength is 1.
scenes.f1 = fq.c0

function scenes.periodic(dimensions)
  return { x = fq.pbc(), y = dimensions > 1 and fq.pbc() or nil, z = dimensions > 2 and fq.pbc() or nil }
end

-- The largest difference over the largest value.
function scenes.difference(a, b)
  local scale = a:abs():max()
  assert(scale > 0, "the field is zero")
  return (a - b):abs():max() / scale
end

function scenes.assert_small(value, limit, what)
  assert(value <= limit, ("%s is %.3g, above %.3g"):format(what or "the error", value, limit))
end

function scenes.pulse(fmax, real) return fq.gaussian { fmax = fmax * scenes.f1, real = real } end

-- A cell with every feature of the engine: couplings, loss, poles on both sides, series nodes, metal and all walls.
function scenes.crowded(cells, boundaries)
  local f1 = scenes.f1
  local metal = fq.material { eps = 2, poles = { fq.drude { frequency = 2 * f1, damping = 0.1 * f1 } } }
  local magnetic = fq.material {
    mu = 2, sigma = 1e-3, mu_poles = { fq.lorentz { frequency = f1, damping = 0.1 * f1, strength = 1 } },
  }
  local size = { cells[1] / 16, cells[2] / 16, cells[3] / 16 }
  return fq.cell {
    grid = fq.grid { size = size, cells = cells },
    boundaries = boundaries or { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pml { cells = 4 }, high = fq.pmc() } },
    geometry = {
      fq.sphere { center = { 0.1, 0.3, 0 }, radius = 0.27, material = fq.material { eps = 6 } },
      fq.block { center = { 0, 0, 0.41 }, size = { 0.3, math.huge, 0.13 }, material = metal },
      fq.sphere { center = { -0.2, -0.2, -0.2 }, radius = 0.15, material = magnetic },
      fq.block { center = { 0.2, -0.2, 0.125 }, size = { 0.2, 0.2, 0 }, material = fq.materials.pec },
    },
  }
end

function scenes.crowded_sources(waveform)
  return {
    fq.source { component = "Ex", center = { 0.03, -0.11, 0.07 }, waveform = waveform },
    fq.source { component = "Hy", center = { -0.13, 0.21, -0.09 }, waveform = waveform, amplitude = 300 },
  }
end

return scenes
