local fq = require "floquet"
local crystal_slab = require "support.crystal_slab"
local films = require "support.films"
local log = require "floquet.base.log"
local small = require("support.scenes").assert_small
local tables = require "support.optical_tables"

local nm, THz = fq.units.nm, fq.units.THz

local function free_film(eps, thickness, frequency)
  local exact = films.solve({ { eps = 1 }, { eps = eps, thickness = thickness }, { eps = 1 } }, frequency, 0, "s")
  exact.A = 1 - exact.R - exact.T
  return exact
end

describe("a film", function()
  local was_quiet
  setup(function() was_quiet, log.quiet = log.quiet, true end)
  teardown(function() log.quiet = was_quiet end)

  for seed, thickness in ipairs { 33 * nm, 1870 * nm, 517 * nm, 61 * nm } do
    it(("of made-up table %d has the R, T and A of the table's rows"):format(seed), function()
      local rows, material = tables.random(seed, 24)
      local cell = fq.stack { { thickness = thickness, material = material } }
      local result = fq.scattering { cell = cell, frequencies = tables.frequencies(rows), polarization = "s" }
      for _, row in ipairs(rows) do
        local exact, own = free_film(row.eps, thickness, row.frequency), result:at { frequency = row.frequency }
        for _, key in ipairs { "R", "T", "A" } do
          small(math.abs(own[key] - exact[key]), math.min(own.error, 0.01), key)
        end
        if exact.A > 0.002 then small(math.abs(own.A / exact.A - 1), 0.2, "A, relatively") end
      end
    end)
  end

  it("absorbs nothing where its table has no loss, even if it was loaded with a band that holds an edge", function()
    local lines = "nm n k\n400 4.4 2.2\n500 4.2 0.45\n700 3.7 0.13\n840 3.6 0.05\n"
      .. "870 3.55 0.004\n900 3.53 0\n1000 3.47 0"
    local warnings, material = log.capture(function()
      return tables.load(lines, { fmin = fq.c0 / (1000 * nm), fmax = fq.c0 / (400 * nm) })
    end)
    assert.matches("inaccurate at .* nm", warnings[1])
    local cell = fq.stack { { thickness = 500 * nm, material = material } }
    local result = fq.scattering { cell = cell, wavelengths = { 700 * nm, 950 * nm }, polarization = "s" }
    small(math.abs(result:at { wavelength = 950 * nm }.A), 5e-4)
    local exact = free_film(fq.complex(3.7, -0.13) ^ 2, 500 * nm, fq.c0 / (700 * nm))
    small(math.abs(result:at { wavelength = 700 * nm }.A - exact.A), 0.01)
  end)

  it("of a metal with constant n and k is right over a band", function()
    local cell = fq.stack { { thickness = 21 * nm, material = fq.material { n = 0.4, k = 3 } } }
    local result = fq.scattering { cell = cell, frequencies = fq.linspace(400, 600, 21) * THz, polarization = "s" }
    local layers = { { eps = 1 }, { eps = fq.complex(0.4, -3) ^ 2, thickness = 21 * nm }, { eps = 1 } }
    local worst = films.worst(result, layers)
    for name, error in pairs(worst) do small(error, 0.01, name) end
  end)

  -- The ordinary axes have a phonon's band of negative ε, as in hBN; the extraordinary one comes from a table.
  for name, axis in pairs { ["along the normal"] = "x", ["in the plane"] = { 0, 1, 2 }, tilted = { 2, 1, -1.5 } } do
    it("of a dispersive uniaxial crystal agrees with the 4 × 4 transfer matrix, with its axis " .. name, function()
      local ordinary = fq.material { eps = 4.9,
        poles = { fq.lorentz { frequency = 41 * THz, damping = 1.5 * THz, strength = 1.8 } } }
      local extraordinary = tables.load "THz n k\n25 1.6 0.01\n40 1.65 0.02\n60 1.75 0.05"
      local crystal = fq.material { principal = { ordinary, ordinary, extraordinary }, axis = axis }
      local result = fq.scattering {
        cell = fq.stack { { thickness = 830 * nm, material = crystal } }, frequencies = fq.linspace(30, 56, 14) * THz,
        theta = { 0, 0.6 },
      }
      for _, frequency in ipairs(result.frequencies) do
        for _, case in ipairs { { 0, "s" }, { 0, "p" }, { 0.6, "s" }, { 0.6, "p" } } do
          local exact = crystal_slab(crystal:permittivity(frequency), 830 * nm, frequency, case[1], case[2])
          local own = result:at { frequency = frequency, theta = case[1], polarization = case[2] }
          small(math.max(math.abs(own.R - exact.R), math.abs(own.T - exact.T)), 0.005)
        end
      end
    end)
  end
end)

describe("a material of n and k, at one frequency", function()
  -- In a uniform line on Yee's grid, (2 / Δx) sinh(γ Δx / 2) = j N (2 / c Δt) sin(ω Δt / 2), so the decay shows the N
  -- that the time steps see. With ten steps to a period, plain poles would be off by several percent.
  it("is exact as the time steps see it", function()
    for _, index in ipairs { fq.complex(1.5, -0.3), fq.complex(0.5, -1.2) } do
      local f, spacing = 300 * THz, 100 * nm
      local cell = fq.cell {
        grid = fq.grid { size = { 80 * spacing }, spacing = spacing }, boundaries = { x = fq.pec() }, band = { f, f },
        background = fq.material { n = index.re, k = -index.im }, polarization = "Ez",
      }
      local probe = fq.probe { component = "Ez", center = { 3 * spacing }, size = { 3 * spacing }, points = 3,
        frequencies = f }
      local source = fq.source { component = "Ez", waveform = fq.gaussian { fmin = 0.8 * f, fmax = 1.2 * f } }
      local _, sim = log.capture(function()
        local own = fq.simulation { cell = cell, sources = { source }, probes = { probe }, precision = "double" }
        own:run { steps = 20000 }
        return own
      end)
      local E = probe:spectrum():flatten()
      local curvature = (E[1] - 2 * E[2] + E[3]) / (E[2] * spacing ^ 2)
      local seen = -curvature / (2 * math.sin(math.pi * f * sim.dt) / (fq.c0 * sim.dt)) ^ 2
      small((seen / index ^ 2 - 1):abs(), 1e-6)
    end
  end)
end)
