-- The simulations that the first release saved here after 60 steps, as NAME.h5. later.h5 has, by name, their Ex and the
-- probe's spectrum 60 steps on. Each puts a material on the grid in a way that has changed since.
local fq = require "floquet"

local c0 = fq.c0
local poles = { fq.drude { frequency = 3 * c0, damping = 0.1 * c0 } }

local function rod(material) return fq.circle { center = { 0.03, 0.02 }, radius = 0.23, material = material } end
local function bar(material, height)
  return fq.block { center = { 0.01, 0 }, size = { 0.53, height }, material = material }
end

local shapes = {
  plasmonic_rod = function() return rod(fq.material { eps = 2, poles = poles }) end,
  crystal_bar = function() return bar(fq.material { eps = { 3, 4, 2 }, poles = poles }, 0.33) end,
  conductor = function() return rod(fq.material { sigma = 1e4 }) end,
  half_step = function() return rod(fq.material { sigma = 50 }) end,
  sheet = function() return bar(fq.sheet { R = 5, L = 1e-7, connection = "series" }, 0) end,
  laminate = function()
    return rod(fq.dielectric { eps = 4.4, loss_tangent = 0.02, fmin = 0.3 * c0, fmax = 2 * c0 })
  end,
  measured = function()
    return rod(fq.load_material { file = "tests/data/surfaces_v1/metal.csv", fmin = 0.4 * c0, fmax = 1.8 * c0 })
  end,
}

return function(name, dt)
  local probe = fq.probe { component = "Ex", center = { 0.3, -0.4 }, frequencies = { c0, 1.2 * c0 } }
  local pulse = fq.gaussian { fmin = 0.5 * c0, fmax = 1.5 * c0 }
  local cell = fq.cell {
    grid = fq.grid { size = { 1, 1 }, cells = 12 }, boundaries = { x = fq.pbc { k = 1 }, y = fq.pbc() },
    geometry = { shapes[name]() }, polarization = "Hz",
  }
  dt = dt or name == "half_step" and cell:time_step() / 2 or nil
  return fq.simulation {
    cell = cell, sources = { fq.source { component = "Hz", center = { 0.2, 0.4 }, waveform = pulse } },
    probes = { probe }, precision = "double", dt = dt,
  }, probe
end
