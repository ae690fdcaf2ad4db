local fq = require "floquet"
local films = require "support.films"
local gratings = require "support.gratings"
local log = require "floquet.base.log"

local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local bar, scattering = gratings.bar, gratings.scattering

-- Layers { from, to, material } in mm, in a 1D cell from -50 to 50.
local function stratified(layers, spacing)
  local geometry = {}
  for i, layer in ipairs(layers) do
    geometry[i] = fq.block { center = { (layer[1] + layer[2]) / 2 * mm }, size = { (layer[2] - layer[1]) * mm },
      material = layer[3] }
  end
  return fq.cell { grid = fq.grid { size = { 100 * mm }, spacing = (spacing or 0.5) * mm }, geometry = geometry,
    boundaries = { x = fq.pml() } }
end

local function fresnel(result, row, layers)
  return films.solve(layers, result.frequencies[row], result.theta[1], "s")
end

describe("the media of fq.scattering", function()
  it("make a ground plane only at the frequencies at which the substrate is opaque", function()
    local resonant = fq.material { eps = 2,
      poles = { fq.lorentz { frequency = 10 * GHz, damping = 0.005 * GHz, strength = 1 } } }
    for _, method in ipairs { "ports", "pml" } do
      local _, result = log.capture(function()
        return fq.scattering { cell = stratified { { 0, 60, resonant } }, frequencies = { 4 * GHz, 10 * GHz },
          polarization = "s", method = method, estimate = false }
      end)
      local exact = fresnel(result, 1, { { eps = 1 }, { eps = resonant:permittivity(4 * GHz) } })
      assert.near(exact.R, result.R.s[1][1], 5e-4)
      assert.near(exact.T, result.T.s[1][1], 1e-3)
      assert.is_true(result.R.s[2][1] > 0.9 and result.T.s[2][1] == 0)
    end
  end)

  it("give what enters a substrate that is clear at one end of the band and a metal at the other", function()
    local plasma = fq.material { eps = 4, poles = { fq.drude { frequency = 16 * GHz, damping = 0.3 * GHz } } }
    local cell = gratings.cell(24, { bar(15, 0, 30, math.huge, plasma), bar(-2, 0, 4, 12, fq.material { eps = 2 }) })
    for _, method in ipairs { "ports", "pml" } do
      local both = scattering { cell = cell, frequencies = { 2 * GHz, 12 * GHz }, theta = 0.2, method = method }
      local alone = scattering { cell = cell, frequencies = 2 * GHz, theta = 0.2 }
      for _, polarization in ipairs { "s", "p" } do
        assert.near(0, both.A[polarization][1][1], 2e-3)
        assert.near(alone.T[polarization][1][1], both.T[polarization][1][1], 2e-3)
      end
    end
  end)

  it("lose in a conductor what its surface impedance says, at any skin depth", function()
    for _, sigma in ipairs { 30, 300, 3e3, 1e5, 5.8e7 } do
      local conductor, glass = fq.material { sigma = sigma }, fq.material { eps = 4 }
      local result = scattering { cell = stratified { { -5, 0, glass }, { 0, 60, conductor } }, theta = 30 * deg,
        frequencies = { 5 * GHz, 8 * GHz }, polarization = "s" }
      for row, frequency in ipairs(result.frequencies) do
        local exact = fresnel(result, row,
          { { eps = 1 }, { eps = 4, thickness = 5 * mm }, { eps = conductor:permittivity(frequency) } })
        assert.near(1, (1 - result.R.s[row][1]) / (1 - exact.R), 0.02)
      end
    end
  end)

  it("tell a layer from a background that it equals at the top of the band", function()
    local pole = fq.lorentz { frequency = 20 * GHz, damping = 0, strength = 1.5 }
    local layer = fq.material { eps = 1, poles = { pole } }
    local cell = stratified({ { 0, 20, layer } }, 0.25):with {
      background = fq.material { eps = layer:permittivity(10 * GHz * (1 + 1e-7)).re } }
    local result = scattering { cell = cell, frequencies = { 3 * GHz, 10 * GHz }, polarization = "s" }
    local exact = fresnel(result, 1,
      { { eps = 3 }, { eps = layer:permittivity(3 * GHz), thickness = 20 * mm }, { eps = 3 } })
    assert.is_true(exact.r:abs() > 0.05 and (result.r.s[1][1] - exact.r):abs() < 1e-3)
  end)

  it("take a turned crystal on a 1D grid", function()
    local nm, o, d = fq.units.nm, 1.52 ^ 2, (1.73 ^ 2 - 1.52 ^ 2) / 3
    local crystal = fq.material { eps = { { o + d, d, d }, { d, o + d, d }, { d, d, o + d } } }
    local cell = fq.cell { grid = fq.grid { size = { 3000 * nm }, spacing = 10 * nm }, boundaries = { x = fq.pml() },
      geometry = { fq.block { size = { 1000 * nm }, material = crystal } } }
    local t = scattering { cell = cell, frequencies = fq.c0 / (633 * nm), theta = 40 * deg }:at().jones.t
    -- From Berreman's 4 × 4 matrices.
    assert.near(0.7051, t[1][1]:abs2(), 0.002)
    assert.near(0.8881, t[2][2]:abs2(), 0.002)
  end)

  it("give an order near its onset the same termination, whatever else is asked", function()
    local options = { cell = gratings.cell(14, { bar(0, 0, 2, 7, fq.material { eps = 4.8, mu = 1.6 }) }, 0.7),
      frequencies = 0.9 * fq.c0 / (14 * mm), method = "ports" }
    local _, plain = log.capture(function() return fq.scattering(options) end)
    options.evanescent = 300
    local _, fuller = log.capture(function() return fq.scattering(options) end)
    assert.is_true(gratings.difference(plain, fuller, "RTrt") < 1e-3)
  end)

  it("meet a grating at the true angle near grazing", function()
    local nm, eps = fq.units.nm, fq.complex(0.9231, -0.0363) ^ 2
    local f = fq.c0 / (13.5 * nm)
    local damping = -eps.im / (1 - eps.re) * f
    local metal = fq.material { poles = {
      fq.drude { frequency = math.sqrt((1 - eps.re) * (f ^ 2 + damping ^ 2)), damping = damping } } }
    local cell = fq.cell { grid = fq.grid { size = { 200 * nm, 100 * nm }, spacing = 0.7 * nm },
      boundaries = { x = fq.pml(), y = fq.pbc() }, geometry = {
        fq.block { center = { 10 * nm, 0 }, size = { 20 * nm, 50 * nm }, material = metal },
        fq.block { center = { 110 * nm, 0 }, size = { 180 * nm, math.huge }, material = metal },
      } }
    -- From RCWA with 161 orders.
    assert.near(0.7198, scattering { cell = cell, frequencies = f, theta = 85 * deg, polarization = "s" }:at().r:abs2(),
      0.003)
  end)
end)
