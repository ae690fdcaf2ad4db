local fq = require "floquet"
local films = require "support.films"
local gratings = require "support.gratings"

local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local bar, glass = gratings.bar, fq.material { eps = 2.25 }

local function layer(period, geometry, changes)
  local options = { cell = gratings.cell(period, geometry), frequencies = fq.linspace(3 * GHz, 14 * GHz, 12),
    theta = { 0, -25 * deg } }
  for key, value in pairs(changes or {}) do options[key] = value end
  return gratings.scattering(options)
end

local function cascade(stack) return gratings.quietly(fq.cascade, stack) end

local function spacer(thickness, material) return fq.spacer { thickness = thickness * mm, material = material } end

describe("fq.cascade", function()
  local grating = layer(32, { bar(0, 0, 1, 16) })

  it("matches two gratings a quarter of a period apart", function()
    local pair, direct = cascade { grating, spacer(8), grating }, layer(32, { bar(0, 0, 1, 16), bar(9, 0, 1, 16) })
    assert.is_true(gratings.difference(pair, direct, "RTrt") < 0.01)
    local where = { frequency = 13 * GHz, theta = -25 * deg, polarization = "p" }
    assert.is_true((gratings.order(pair:at(where), 1).t - gratings.order(direct:at(where), 1).t):abs() < 0.01)
  end)

  it("measures spacers between the reference planes", function()
    local centred = layer(32, { bar(0, 0, 1, 16) }, { planes = { 0, 0 } })
    assert.is_true(gratings.difference(cascade { centred, spacer(21), centred },
      cascade { grating, spacer(20), grating },
      "RT") < 1e-3)
    assert.error_matches(function() fq.cascade { centred, spacer(0.5), centred } end, "overlaps")
  end)

  it("joins periods of 2 to 3, in the orders of their common period #slow", function()
    local stack = cascade { layer(16, { bar(0, 0, 1, 8) }), spacer(9), layer(24, { bar(0, 3, 1, 6) }) }
    local direct = layer(48, { bar(0, 0, 1, 8), bar(0, 16, 1, 8), bar(0, -16, 1, 8), bar(10, 3, 1, 6),
      bar(10, -21, 1, 6) })
    assert.is_true(gratings.difference(stack, direct, "RTrt") < 0.01)
    local where = { frequency = 13 * GHz, theta = 0 }
    assert.near(gratings.order(direct:at(where), 1).T, gratings.order(stack:at(where), 1).T, 0.005)
  end)

  it("mixes the polarizations at conical incidence", function()
    local conical = { frequencies = 12 * GHz, theta = 0.6, phi = 0.7 }
    local one = layer(32, { bar(0, 0, 1, 16) }, conical)
    local expected = layer(32, { bar(0, 0, 1, 16), bar(11, 0, 1, 16) }, conical):at().jones.t
    assert.is_true(expected[1][2]:abs() > 0.05)
    assert.is_true((cascade { one, spacer(10), one }:at().jones.t - expected):abs():max() < 0.01)
  end)

  it("puts a grating over a ground plane, and takes cascades as layers", function()
    local ground = layer(4, {}, { cell = gratings.cell(4, {}, 1, fq.pec()) })
    local direct = layer(32, {}, { cell = gratings.cell(32, { bar(19.5, 0, 1, 16) }, 1, fq.pec()) })
    assert.is_true(gratings.difference(cascade { cascade { grating, spacer(4) }, spacer(6), ground }, direct,
      "Rr") < 0.02)
    assert.error_matches(function() fq.cascade { ground, spacer(5), grating } end, "must come last")
  end)

  it("takes a dielectric right on a layer #slow", function()
    local options = { frequencies = fq.linspace(3 * GHz, 12 * GHz, 10) }
    local function strips(...)
      options.cell = gratings.cell(12, { bar(0, 0, 0, 8), ... }, 0.5)
      return layer(12, {}, options)
    end
    local one = strips()
    local direct = strips(bar(3, 0, 6, math.huge, glass), bar(0, 0, 0, 8), bar(6, 0, 0, 8))
    assert.is_true(gratings.difference(cascade { one, spacer(6, glass), one }, direct, "RTrt") < 0.01)
  end)

  it("makes films of spacers", function()
    local lossy, nothing = fq.material { eps = 4, sigma = 0.2 }, layer(4, {})
    local worst = films.worst(cascade { nothing, spacer(7, glass), spacer(3, lossy), nothing }, function(frequency)
      return { { eps = 1 }, { eps = 2.25, thickness = 7 * mm },
        { eps = lossy:permittivity(frequency), thickness = 3 * mm },
        { eps = 1 } }
    end)
    assert.is_true(math.max(worst.R, worst.T, worst.r, worst.t) < 2e-3)
  end)

  it("takes a spacer that is given by its index, right on a layer", function()
    local options, absorber = { frequencies = 9 * GHz, theta = 0.3 }, fq.material { n = 1.5, k = 0.2 }
    local ridge = bar(-2, 0, 4, 6, glass)
    local stack = cascade { layer(12, { ridge }, options), spacer(5, absorber) }
    assert.is_true(gratings.difference(stack, layer(12, { ridge, bar(2.5, 0, 5, math.huge, absorber) }, options),
      "RTrt") < 0.01)
  end)

  it("refuses lattices that are turned against each other, but joins cells of any dimension", function()
    local options = { frequencies = 9 * GHz, theta = 0.3 }
    local function strips(first, second)
      options.cell = fq.cell { grid = fq.grid { lattice = { first, second, { 0, 0, 40 * mm } }, spacing = 1 * mm },
        boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
        geometry = { fq.block { size = { 6 * mm, math.huge, 4 * mm }, material = glass } } }
      return gratings.scattering(options)
    end
    local along, across = strips({ 12 * mm, 0, 0 }, { 0, 2 * mm, 0 }), strips({ 0, 2 * mm, 0 }, { 12 * mm, 0, 0 })
    assert.error_matches(function() fq.cascade { along, spacer(12), across } end, "turned against each other")
    options.cell = nil
    local flat = layer(12, { bar(0, 0, 4, 6, glass) }, options)
    assert.is_true(gratings.difference(cascade { along, spacer(12), flat }, cascade { flat, spacer(12), flat },
      "RTrt") < 3e-3)
  end)

  it("is continuous at a Wood anomaly in the gap", function()
    local one = layer(32, { bar(0, 0, 1, 16) },
      { theta = 0, frequencies = fq.array { 1, 1 - 1e-7 } * (fq.c0 / (32 * mm)) })
    local pair = cascade { one, spacer(12), one }
    assert.is_true(pair.R.s:diff():abs():max() < 0.005 and pair.R.p:diff():abs():max() < 0.005)
  end)

  it("refuses layers that do not fit", function()
    local function refuses(other, message)
      assert.error_matches(function() fq.cascade { grating, spacer(10), other } end, message)
    end
    refuses(layer(4, {}, { frequencies = 5 * GHz }), "other frequencies")
    refuses(layer(4, {}, { theta = { 0, 0.1 } }), "other angles")
    refuses(layer(4, {}, { phi = 0.1 }), "another angle phi")
    refuses(layer(10 * math.sqrt(2), { bar(0, 0, 1, 4) }), "not commensurate")
    refuses(gratings.cell(4, {}), "must be an fq.scattering or fq.spacer")
    assert.error_matches(function() fq.cascade { layer(4, { bar(15, 0, 30, math.huge, glass) }), grating } end,
      "medium behind")
    assert.error_matches(function() fq.cascade { spacer(1) } end, "at least one result")
    assert.error_matches(function() spacer(1, fq.materials.pec) end, "no metal")
    assert.error_matches(function() spacer(-1) end, "0 or more")
  end)
end)
