local fq = require "floquet"
local Rule = require "floquet.solvers.refinement.rule"
local compare = require "tests.validate.accuracy.compare"
local films = require "support.films"
local lines = require "floquet.solvers.refinement.lines"
local log = require "floquet.base.log"
local outputs = require "support.outputs"
local poles = require "floquet.solvers.refinement.poles"
local references = require "tests.validate.accuracy.references"

local c, nm, deg = fq.c0, fq.units.nm, fq.units.deg

local function quietly(action)
  local warnings, result = log.capture(action)
  assert(#warnings == 0, warnings[1])
  return result
end

-- `layers` as for `films.solve`.
local function stack_of(layers)
  local options = { front = fq.material { eps = layers[1].eps }, back = fq.material { eps = layers[#layers].eps } }
  for i = 2, #layers - 1 do
    options[i - 1] = { thickness = layers[i].thickness, material = fq.material { eps = layers[i].eps } }
  end
  return fq.stack(options)
end

-- The largest error, and the largest error over its bar.
local function against_films(result, layers)
  local worst, excess = 0, 0
  for _, frequency in ipairs(result.frequencies) do
    for _, theta in ipairs(result.theta) do
      for _, polarization in ipairs(result.polarizations) do
        local at = result:at { frequency = frequency, theta = theta, polarization = polarization }
        local error = compare.error(at, films.solve(layers, frequency, theta, polarization))
        worst, excess = math.max(worst, error), math.max(excess, error / at.error)
      end
    end
  end
  return worst, excess
end

local function cavity(pairs_)
  local layers = { { eps = 1 } }
  for i = 1, 4 * pairs_ + 1 do
    local index = i == 2 * pairs_ + 1 and 1.457 or (i <= 2 * pairs_) == (i % 2 == 1) and 1.457 or 2.409
    layers[i + 1] = { eps = index ^ 2, thickness = (i == 2 * pairs_ + 1 and 2 or 1) * 633 * nm / (4 * index) }
  end
  layers[#layers + 1] = { eps = 2.3 }
  return layers
end

describe("the rule for similar grids", function()
  it("is exact for a second-order error", function()
    local value, error = Rule.extrapolating({ 1 / 2, 1 / 3, 1 / 4 }, { order = 2.5, scatter = 0 }):apply { 1 + 1 / 4, 1
      + 1 / 9, 1 + 1 / 16 }
    assert.near(1, value, 1e-14)
    assert.near(0, error, 1e-13)
  end)

  it("covers an error of the order that it is told of, whatever the second-order one", function()
    for _, order in ipairs { 1, 4 / 3, 1.7 } do
      for count = 3, 6 do
        local steps, values = {}, {}
        for i, level in ipairs { table.unpack({ 2, 3, 4, 6, 8, 12 }, 1, count) } do
          steps[i], values[i] = 1 / level, -5 / level ^ 2 + level ^ -order
        end
        local value, error = Rule.extrapolating(steps, { order = order, scatter = 0 }):apply(values)
        assert.is_true(math.abs(value) < error and error < 3 * math.abs(value))
      end
    end
  end)
end)

describe("lines in a spectrum", function()
  local x = fq.linspace(1, 1.3, 61)
  local function spectrum(places, residues)
    local values = fq.polar(0.5, x * 4):reshape(#x, 1) * { 1, 0.3 }
    for i, place in ipairs(places) do values = values + (1 / (x - place)):reshape(#x, 1) * residues[i] end
    return values
  end

  it("are found between the samples, with their residues", function()
    local place, residue = fq.complex(1.1234, 2e-4), fq.array { fq.complex(1e-4, 5e-5), fq.complex(0, -1e-4) }
    local nearest
    for _, pole in ipairs((poles.find(x, spectrum({ place }, { residue }), 1e-6))) do
      if not nearest or (pole.place - place):abs() < (nearest.place - place):abs() then nearest = pole end
    end
    assert.near(0, (nearest.place - place):abs(), 1e-6)
    assert.near(0, (nearest.residue - residue):norm(), 1e-6)
  end)

  it("are extrapolated when they move by many widths", function()
    local function on_grid(h)
      return spectrum({ fq.complex(1.1 - 0.1 * h ^ 2, 3e-4 * (1 + h ^ 2)), fq.complex(1.2 - 0.07 * h ^ 2, 1e-3) },
        { fq.array { 3e-4 * (1 + h ^ 2) * fq.j, 1e-4 * fq.j }, fq.array { 5e-4 * fq.j, -8e-4 * fq.j } })
    end
    local rule = Rule.extrapolating({ 1 / 2, 1 / 3, 1 / 4 }, { order = 3, scatter = 0 })
    local study = { frequencies = x, values = { on_grid(1 / 2), on_grid(1 / 3), on_grid(1 / 4) }, levels = { 2, 3, 4 },
      rule = rule, noise = 1e-7, lag = 0.01, drift = 0, is_cut = {} }
    local found, rests = lines.follow(study), {}
    for j = 1, 3 do rests[j] = lines.rest(found, study, j) end
    local limit = Rule.sum(rule.weights, rests)
    for _, line in ipairs(found) do limit = limit + lines.evaluate(line, x) end
    assert.is_true((rule:apply(study.values) - on_grid(0)):abs():max() > 0.5)
    assert.near(0, (limit - on_grid(0)):abs():max(), 1e-3)
  end)
end)

describe("fq.scattering on an automatic mesh", function()
  it("meets the accuracy on random films, and its bars hold", function()
    math.randomseed(21)
    for trial = 1, 6 do
      local layers, accuracy = { { eps = 1 + math.random() } }, trial % 2 == 0 and 0.01 or 0.001
      for i = 2, math.random(2, 6) do
        layers[i] = { eps = 1 + 11 * math.random(), thickness = 400 * nm * math.random() ^ 2 }
      end
      layers[#layers + 1] = { eps = 1 + 2 * math.random() }
      local result = quietly(function()
        return fq.scattering { cell = stack_of(layers), wavelengths = fq.linspace(500, 900, 9) * nm,
          theta = { 0, 80 * deg * math.random() }, accuracy = accuracy }
      end)
      local worst, excess = against_films(result, layers)
      assert.is_true(worst <= accuracy and result.errors.grid <= accuracy and excess <= 1.5, trial .. ": " .. excess)
    end
  end)

  it("places a sharp line, also when only one wavelength on it is asked for", function()
    local layers = cavity(5)
    for _, wavelengths in ipairs { fq.linspace(620, 650, 61) * nm, 633.3 * nm } do
      local result = quietly(function()
        return fq.scattering { cell = stack_of(layers), wavelengths = wavelengths, polarization = "s" }
      end)
      local worst, excess = against_films(result, layers)
      assert.is_true(worst <= 0.01 and excess <= 1.5, excess)
      assert.is_true(result.R.s:min() >= 0 and result.T.s:max() <= 1 and result.A.s:abs():max() < 1e-12)
    end
  end)

  for _, name in ipairs { "dielectric_grating", "pec_grating", "slanted_grating" } do
    it("gives every order of " .. name, function()
      local case = references.cases(name)[1]
      local summary = compare.summary(compare.run(case.structure, case.points, {}).points)
      assert.is_true(summary.count == #case.points and summary.within == 1 and summary.covered == 1)
    end)
  end

  it("gives a smooth curve when a width is swept in small steps", function()
    local t = fq.linspace(0.3, 0.42, 25):map(function(width)
      local cell = fq.stack { period = 1,
        { thickness = 0.37, shapes = { fq.block { size = { width }, material = fq.material { eps = 5 } } } } }
      return fq.scattering { cell = cell, wavelengths = 1.9, polarization = "p" }:at().t
    end)
    assert.is_true(t:diff():diff():abs():max() < 0.002)
  end)

  it("warns of the cause and the cost when its work runs out, and keeps a true bar", function()
    local layers = cavity(5)
    local warnings, result = log.capture(function()
      return fq.scattering { cell = stack_of(layers), wavelengths = fq.linspace(630, 636, 13) * nm, max_work = 1e6,
        accuracy = 1e-4 }
    end)
    assert.matches("accuracy of 0.0001 is not met at 6.*e%-07 m.*limit of work.*max_work = ", warnings[1])
    assert.is_true(select(2, against_films(result, layers)) <= 1)
  end)

  it("cascades its results to the accuracy of the whole", function()
    local layers = { { eps = 1 }, { eps = 9, thickness = 131 * nm }, { eps = 1, thickness = 777 * nm },
      { eps = 6, thickness = 412 * nm }, { eps = 1 } }
    local function alone(i)
      return fq.scattering { cell = stack_of { layers[1], layers[i], layers[1] }, theta = 20 * deg,
        wavelengths = fq.linspace(600, 800, 21) * nm }
    end
    local whole = quietly(function() return fq.cascade { alone(2), fq.spacer { thickness = 777 * nm }, alone(4) } end)
    local worst, excess = against_films(whole, layers)
    assert.is_true(worst <= 0.01 and excess <= 1.5, excess)
  end)

  it("is saved with its errors, and answers from the file as before", function()
    local folder = outputs.new_folder()
    finally(function() outputs.remove(folder) end)
    local cell = fq.stack { period = 700 * nm, back = fq.material { n = 1.45 },
      { thickness = 230 * nm, shapes = { fq.block { size = { 310 * nm }, material = fq.material { n = 2 } } } } }
    local result = fq.scattering { cell = cell, wavelengths = fq.linspace(800, 1200, 11) * nm }
    for _, ending in ipairs { "h5", "csv", "s4p" } do result:save(folder .. "/r." .. ending) end
    local loaded, where = fq.load(folder .. "/r.h5"), { wavelength = 920 * nm, polarization = "p" }
    assert.same({ result:at(where).t, result:at(where).error }, { loaded:at(where).t, loaded:at(where).error })
    assert.equal(result.error.p[4][1], loaded.error.p[4][1])
    assert.matches("t_im,error,wavelength_m\r?\n", outputs.read(folder .. "/r.csv"))
    loaded:plot(folder .. "/r.svg")
    assert.matches("Wavelength", outputs.read(folder .. "/r.svg"))
    local matrix, channels = loaded:matrix { wavelength = 1200 * nm }
    for i, channel in ipairs(channels) do
      if channel.m == 0 and channel.side == "front" and channel.polarization == "s" then
        assert.near(0, (matrix[i][i] - result.r.s[11][1]):abs(), 1e-12)
      end
    end
  end)
end)

describe("fq.scattering on a fixed grid", function()
  local layers = cavity(4)
  local function run(spacing, estimate, theta)
    local cell = stack_of(layers):mesh { fmax = c / (600 * nm) }
    return log.capture(function()
      return fq.scattering { cell = cell:with { grid = cell.grid:with { spacing = spacing } }, estimate = estimate,
        wavelengths = fq.linspace(600, 670, 71) * nm, theta = theta, polarization = "s" }
    end)
  end

  it("keeps that grid's values, with a bar that covers their error, and names where it is large", function()
    local warnings, result = run(29 * nm)
    local _, plain = run(29 * nm, false)
    local worst, excess = against_films(result, layers)
    assert.is_true(worst > 0.02 and excess <= 1, worst .. " " .. excess)
    assert.matches("the grid leaves an error .* at 6.* m", warnings[1])
    assert.equal(plain.r.s, result.r.s)
    assert.is_nil(plain.errors.grid)
  end)

  it("names the angles too, if there are several", function()
    local warnings = run(29 * nm, true, { 0, 0.01 })
    assert.matches("m %(%d+ of 142 cases, at 0° to 0.573°%)", warnings[1])
  end)

  it("does not warn of a fine one", function() assert.same({}, (run(2 * nm))) end)

  it("is followed through its line by fq.converge", function()
    local cell = stack_of(layers)
    local study = fq.converge { cell = cell, fmax = c / (600 * nm), absolute = 0.01, run = function(own)
      return fq.scattering { cell = own, wavelengths = fq.linspace(600, 670, 71) * nm, polarization = "s",
        estimate = false }
    end }
    for i, wavelength in ipairs(fq.linspace(600, 670, 71) * nm) do
      assert.near(films.solve(layers, c / wavelength, 0, "s").R, study.value.R.s[i][1], study.error.R.s[i][1])
    end
  end)
end)
