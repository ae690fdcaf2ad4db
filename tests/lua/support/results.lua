-- A small run of each experiment, and a question that its result must answer: with a closed form where there is one.
-- tests/data/NAME_v1.h5 holds each result as format version 1 has it, so the cases must stay as they are.
local fq = require "floquet"

local c0, huge = fq.c0, math.huge
local pbc = fq.pbc()

local function near(expected, actual, tolerance)
  assert(fq.complex(actual - expected):abs() < tolerance, ("expected %s, got %s"):format(expected, actual))
end

local function line(material)
  return fq.cell { grid = fq.grid { size = { 1 }, cells = 32 }, boundaries = { x = pbc }, polarization = "Ez",
    background = material }
end

local function slab()
  local cell = fq.cell {
    grid = fq.grid { size = { 2, 0.05 }, cells = { 160, 1 } }, boundaries = { x = fq.pml(), y = pbc },
    geometry = { fq.block { size = { 0.125, huge }, material = fq.material { eps = 4 } } },
  }
  return fq.scattering { cell = cell, frequencies = { 0.9 * c0, c0 }, theta = { 0, 0.3 } }
end

local element = fq.cell {
  grid = fq.grid { size = { 0.5, 2 }, cells = { 8, 32 } }, boundaries = { x = pbc, y = fq.pml() }, polarization = "Hz",
  geometry = {
    fq.block { center = { -0.125, 0 }, size = { 0.125, 0 }, material = fq.materials.pec },
  },
}
local port = fq.port { center = { -1 / 32, 0 }, direction = "x", impedance = 50 }

return {
  bands = {
    run = function() return fq.bands { cell = line(), path = { "G", "X" }, points = 3, fmax = 0.9 * c0 } end,
    ask = function(bands)
      near(0.25, bands[2].modes[1].frequency / c0, 1e-3)
      assert(#bands[3].modes == 2 and #bands:gaps() == 0)
      near(1, bands:mode(2, 1, line()):field("Ez", { size = { 0 } }):abs(), 1e-2)
    end,
  },
  scattering = {
    run = slab,
    ask = function(result) -- A quarter wave of index 2.
      near(0.36, result:at { frequency = c0, theta = 0, polarization = "s" }.R, 5e-3)
      near(1, result:at { frequency = c0, theta = 0.3, polarization = "p" }.orders[1].R
        + result.T.p[2][2], 1e-3)
      near(1, fq.cascade { result, result }:at { frequency = c0, theta = 0, polarization = "s" }.T, 5e-3)
    end,
  },
  cascade = {
    run = function()
      local layer = slab()
      return fq.cascade { layer, fq.spacer { thickness = 0.25 }, layer }
    end,
    ask = function(result)
      near((15 / 17) ^ 2, result:at { frequency = c0, theta = 0, polarization = "s" }.R, 5e-3)
    end,
  },
  scan = {
    run = function()
      local pulse = function(time) return math.exp(-(4 * c0 * time - 4) ^ 2) end
      return fq.scan { cell = line(), sources = { fq.source { component = "Ez", waveform = pulse } }, time = 3.5 / c0,
        probes = { fq.probe { component = "Ez", center = { 0.25 }, every = 2 } }, periods = 1 }
    end,
    ask = function(scan)
      local signal = scan:signal(1, { 1 }).re
      near(-0.5, signal:min() / fq.eta0, 0.02)
      near(2.25, scan:times(1)[signal:argmin()] * c0, 0.05)
    end,
  },
  attenuation = {
    run = function()
      return fq.attenuation { cell = line(fq.material { sigma = 0.02 / fq.eta0 }), beta = { 1, 2 }, fmax = 0.4 * c0 }
    end,
    ask = function(rows)
      near(0.01, rows[2].alpha, 1e-4)
      near(1, rows[2].group_velocity / c0, 1e-2)
    end,
  },
  convergence = {
    run = function()
      return fq.converge { cell = line(), tolerance = 1e-4, run = function(cell)
        return fq.bands { cell = cell, k = { { 3 } }, fmax = 0.5 * c0 }[1].modes[1].frequency
      end }
    end,
    ask = function(study) near(3 / (2 * math.pi), study.value / c0, 1e-4) end,
  },
  active_impedance = {
    run = function()
      return fq.active_impedance { cell = element, ports = port, frequencies = { 0.5 * c0, 0.6 * c0 },
        theta = { 0, 0.4 } }
    end,
    ask = function(array)
      local at = array:select { theta = 0.4 }:at { frequency = 0.5 * c0 }
      near(1, at.radiated + at.reflection:abs2(), 0.01)
    end,
  },
  coupling = {
    run = function()
      return fq.coupling { cell = element, ports = port, frequencies = { 0.5 * c0, 0.6 * c0 }, periods = 1 }
    end,
    ask = function(coupling) -- Reciprocity.
      local forth = coupling:at { period = 1, frequency = 0.5 * c0 }
      near(1, coupling:at { period = -1, frequency = 0.5 * c0 } / forth, 0.01)
    end,
  },
}
