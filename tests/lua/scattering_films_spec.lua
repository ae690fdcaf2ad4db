local fq = require "floquet"
local films = require "support.films"
local gratings = require "support.gratings"

local GHz, deg, nm = fq.units.GHz, fq.units.deg, fq.units.nm
local FREQUENCIES, ANGLES = fq.linspace(5 * GHz, 10 * GHz, 11), fq.range(0, 85, 5) * deg
local WAVELENGTH = fq.c0 / (10 * GHz)
local glass = fq.material { eps = 2.25 }

-- Layers { from, to, material }, in cells from the middle of a grid of 200 along its last axis.
local function stratified(dimensions, spacing, layers, high)
  local size, walls, geometry = {}, {}, {}
  for a = 1, dimensions do size[a], walls[("xyz"):sub(a, a)] = 3 * spacing, fq.pbc() end
  size[dimensions], walls[("xyz"):sub(dimensions, dimensions)] = 200 * spacing,
    { low = fq.pml(), high = high or fq.pml() }
  for i, layer in ipairs(layers) do
    local center, sides = {}, {}
    for a = 1, dimensions do center[a], sides[a] = 0, math.huge end
    center[dimensions], sides[dimensions] = (layer[1] + layer[2]) / 2 * spacing, (layer[2] - layer[1]) * spacing
    geometry[i] = fq.block { center = center, size = sides, material = layer[3] }
  end
  return fq.cell { grid = fq.grid { size = size, spacing = spacing }, boundaries = walls, geometry = geometry }
end

local function assert_matches(options, layers)
  options.frequencies, options.theta = options.frequencies or FREQUENCIES, options.theta or ANGLES
  local result = gratings.scattering(options)
  for name, error in pairs(films.worst(result, layers)) do assert(error < 0.005, name .. " is off by " .. error) end
  assert.is_true(result.errors.balance < 2e-3)
  return result
end

describe("fq.scattering of plane layers", function()
  local spacing = WAVELENGTH / 60

  for dimensions = 1, 3 do
    it(("gives Fresnel's slab up to 85° in %dD"):format(dimensions), function()
      assert_matches({ cell = stratified(dimensions, spacing, { { 0, 20.5, glass } }), phi = (dimensions - 1) * 0.3 },
        { { eps = 1 }, { eps = 2.25, thickness = 20.5 * spacing }, { eps = 1 } })
    end)
  end

  it("keeps the sharp fringes of thick, dense slabs in place #slow", function()
    math.randomseed(3)
    for _ = 1, 4 do
      local index, start, cells = 1.5 + 2 * math.random(), math.random(), 10 + 70 * math.random()
      local step = WAVELENGTH / index / 40
      assert_matches({ cell = stratified(2, step, { { start, start + cells, fq.material { eps = index ^ 2 } } }) },
        { { eps = 1 }, { eps = index ^ 2, thickness = cells * step }, { eps = 1 } })
    end
  end)

  it("finds Brewster's angle, and the phase of total internal reflection", function()
    local cell = stratified(1, spacing, { { 0, 100, glass } })
    assert.is_true(gratings.scattering { cell = cell, frequencies = 10 * GHz, theta = math.atan(1.5) }:at {
      polarization = "p" }.R < 1e-5)
    local inside = assert_matches({ cell = cell, side = "back", theta = { 20 * deg, 50 * deg } },
      { { eps = 2.25 }, { eps = 1 } }):at { frequency = 10 * GHz, theta = 50 * deg, polarization = "s" }
    assert.is_true((inside.r - fq.complex(0.487, 0.873)):abs() < 0.003)
    assert.equal(0, inside.T)
    assert.is_nil(inside.orders[1].transmitted)
  end)

  it("leaves an empty cell empty, and refers the phases to the planes", function()
    local planes = { -0.011, 0.017 }
    assert_matches({ cell = stratified(2, spacing, {}), planes = planes },
      { { eps = 1 }, { eps = 1, thickness = 0.028 }, { eps = 1 } })
    assert_matches({ cell = stratified(1, spacing, { { 0, 100, glass } }), planes = { front = -0.011, back = 0.017 } },
      { { eps = 1 }, { eps = 1, thickness = 0.011 }, { eps = 2.25, thickness = 0.017 }, { eps = 2.25 } })
  end)

  it("takes a wall or metal as a ground plane", function()
    assert_matches({ cell = stratified(1, spacing, { { 85, 85, fq.sheet { R = 377 } } }, fq.pec()) },
      { { eps = 1 }, { admittance = fq.mu0 * fq.c0 / 377 }, { eps = 1, thickness = 15 * spacing }, { eps = "pec" } })
    assert_matches({ cell = stratified(2, spacing, { { -20, 0.3, glass }, { 0.3, 100, fq.materials.pec } }) },
      { { eps = 1 }, { eps = 2.25, thickness = 20.3 * spacing }, { eps = "pec" } })
  end)

  it("leaves sheets where they are, between the user's nodes", function()
    local sheet, admittance = fq.sheet { R = 200 }, fq.mu0 * fq.c0 / 200
    assert_matches({ cell = stratified(1, spacing, { { 93.6, 93.6, sheet } }, fq.pec()) },
      { { eps = 1 }, { admittance = admittance }, { eps = 1, thickness = 6.4 * spacing }, { eps = "pec" } })
    assert_matches({ cell = stratified(2, spacing, { { 0.3, 0.3, sheet }, { 5.8, 5.8, sheet } }) }, { { eps = 1 },
      { admittance = admittance }, { eps = 1, thickness = 5.5 * spacing }, { admittance = admittance }, { eps = 1 } })
  end)

  it("takes magnetic and lossy substrates", function()
    local lossy = fq.material { eps = 1.2, mu = 1.5, sigma = 0.3 }
    assert_matches({ cell = stratified(1, spacing, { { 0, 100, lossy } }) },
      function(frequency) return { { eps = 1 }, { eps = lossy:permittivity(frequency), mu = 1.5 } } end)
  end)

  it("gives a thin metal film wherever it lies against the grid", function()
    local metal = fq.material { eps = 6, poles = { fq.drude { frequency = 2.1e15, damping = 1.7e13 },
      fq.lorentz { frequency = 6.8e14, damping = 1.4e14, strength = 1.1 } } }
    for _, start in ipairs { 0, 0.3, 0.5 } do
      assert_matches({ cell = stratified(1, 2 * nm, { { start, start + 15, metal } }), theta = { 0, 60 * deg },
        frequencies = fq.linspace(3e14, 6e14, 7) }, function(frequency)
        return { { eps = 1 }, { eps = metal:permittivity(frequency), thickness = 30 * nm }, { eps = 1 } }
      end)
    end
  end)

  it("copes with one frequency, and with four decades", function()
    for _, frequencies in ipairs { 10 * GHz, { 1e6, 1e7, 1e8, 1e9, 1e10 } } do
      assert_matches({ cell = stratified(1, spacing, { { 0, 20, glass } }), frequencies = frequencies },
        { { eps = 1 }, { eps = 2.25, thickness = 20 * spacing }, { eps = 1 } })
    end
  end)

  it("gives the Jones matrices of a half-wave plate and of a mirror", function()
    local index = 1.5
    local plate = stratified(1, spacing, { { 0, 60, fq.material { eps = { 1, 1, index ^ 2 } } } })
    local jones = gratings.scattering { cell = plate, frequencies = 10 * GHz, phi = 45 * deg }:at().jones
    assert.is_true((jones.t:abs() - { { 0, 1 }, { 1, 0 } }):abs():max() < 0.02)
    assert.is_true((jones.circular.t:abs() - { { 0, 1 }, { 1, 0 } }):abs():max() < 0.02)
    local mirror = gratings.scattering { cell = stratified(1, spacing, {}, fq.pec()),
      frequencies = 10 * GHz }:at().jones
    assert.is_true((mirror.r + { { 1, 0 }, { 0, 1 } }):abs():max() < 1e-3)
    assert.is_true((mirror.circular.r:abs() - { { 0, 1 }, { 1, 0 } }):abs():max() < 1e-3)
  end)

  it("calls a wave right-handed if it turns from x to y while it travels along z", function()
    local result = gratings.scattering { cell = stratified(3, spacing, {}), frequencies = 10 * GHz }
    local wave = result:at { polarization = "right" }.orders[1].transmitted
    assert.is_true((wave.s / wave.p + fq.j):abs() < 1e-3)
  end)
end)
