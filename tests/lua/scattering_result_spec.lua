local core = require "floquet.core.network"
local fq = require "floquet"
local gratings = require "support.gratings"
local outputs = require "support.outputs"

local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local bar = gratings.bar
local FREQUENCIES = fq.linspace(4 * GHz, 15 * GHz, 12)

describe("a scattering result", function()
  local result = gratings.scattering { cell = gratings.blazed(), frequencies = FREQUENCIES,
    theta = fq.range(0, 70, 10) * deg }
  local folder
  before_each(function() folder = outputs.new_folder() end)
  after_each(function() outputs.remove(folder) end)

  it("agrees with its own tables", function()
    local at = result:at { frequency = 14 * GHz, theta = 30 * deg, polarization = "p" }
    for _, name in ipairs { "R", "T", "A", "r", "t" } do
      assert.is_true(fq.complex(at[name] - result[name].p[11][4]):abs() < 1e-9)
    end
    assert.near(result.R.s[1][1], result:at { frequency = 4 * GHz }.R, 1e-9)
    assert.matches("12 frequencies.*balance", tostring(result))
  end)

  it("answers alike when it has no room left to keep spectra", function()
    local wide = gratings.scattering { cell = gratings.cell(8, { bar(0, 0, 1, 4) }), polarization = "p",
      frequencies = fq.linspace(4 * GHz, 15 * GHz, 3000), theta = fq.linspace(0, 1, 6) }
    for j, theta in ipairs(wide.theta) do
      assert.is_true((wide:at { frequency = wide.frequencies[777], theta = theta }.r - wide.r.p[777][j]):abs() < 1e-9)
    end
  end)

  it("says what it cannot answer", function()
    assert.error_matches(function() result:at { frequency = 4.1 * GHz } end, "the nearest is 4e%+09")
    assert.error_matches(function() result:at {} end, "needs a frequency")
    assert.error_matches(function() result:at { frequency = 4 * GHz, theta = 30 } end, "degrees")
    assert.error_matches(function() result:at { frequency = 4 * GHz, polarization = "TE" } end, "must be one of")
    local few = gratings.scattering { cell = gratings.blazed(), frequencies = 8 * GHz, theta = { 0.1, 0.8 },
      polarization = "s" }
    assert.error_matches(function() few:at { theta = 0.5 } end, "too far apart")
    assert.error_matches(function() few:at { theta = 0.85 } end, "outside")
    assert.error_matches(function() few:at() end, "needs theta")
    assert.error_matches(function() few:at { theta = 0.1, polarization = "p" } end, "not computed")
  end)

  it("has a generalised matrix with the evanescent orders asked for", function()
    local one = gratings.scattering { cell = gratings.cell(32, { bar(0, 0, 0, 16) }), frequencies = 5 * GHz,
      theta = 0.2,
      polarization = "s", evanescent = 450 }
    local matrix, channels = one:matrix()
    local place = {}
    for i, channel in ipairs(channels) do place[channel.side .. channel.m] = i end
    assert.is_true((matrix[place.back0][place.front0] - one:at().t):abs() < 1e-9)
    assert.is_true(channels[place.front2].kz.im < 0)
    -- Tangential E is continuous across a thin screen.
    for m = -2, 2 do
      local reflected = matrix[place["front" .. m]][place.front0] + (m == 0 and 1 or 0)
      assert.is_true((reflected - matrix[place["back" .. m]][place.front0]):abs() < 0.01)
    end
  end)

  it("comes back from a file, and can then be asked, plotted and cascaded", function()
    local screen = gratings.scattering { cell = gratings.cell(32, { bar(0, 0, 1, 16) }), frequencies = FREQUENCIES,
      theta = { 0, 40 * deg } }
    local where = { frequency = 12 * GHz, theta = 25 * deg, polarization = "left" }
    local function pair(layer) return fq.cascade { layer, fq.spacer { thickness = 30 * mm }, layer } end
    for _, original in ipairs { screen, pair(screen) } do
      original:save(folder .. "/result.h5")
      local loaded = fq.load(folder .. "/result.h5")
      assert.same(original:at(where).T, loaded:at(where).T)
      loaded:plot(folder .. "/result.png")
    end
    screen:save(folder .. "/screen.h5")
    assert.equal(0, gratings.difference(pair(fq.load(folder .. "/screen.h5")), pair(screen), "rt"))
  end)

  it("comes back from a sweep, the same as on one core", function()
    local function run(width)
      local own = fq.scattering { cell = gratings.cell(16, { bar(0, 0, 1, width) }), frequencies = FREQUENCIES,
        theta = 0.3 }
      own:at { frequency = 4 * GHz }
      return own
    end
    local swept = fq.sweep({ 4, 8 }, run)
    assert.equal(0, gratings.difference(swept[2], run(8), "rt"))
    assert.is_true(fq.cascade { swept[1], fq.spacer { thickness = 7 * mm }, swept[2] }.errors.balance < 2e-3)
  end)

  it("writes CSV, in total and by order", function()
    result:save(folder .. "/totals.csv")
    result:save(folder .. "/orders.csv", { orders = true })
    local totals, by_order = outputs.python([[
import csv
for name in sys.argv[1:]:
    print(sum(float(row["R"]) for row in csv.DictReader(open(name))))]], folder .. "/totals.csv",
      folder .. "/orders.csv"):match "(%S+)%s+(%S+)"
    assert.near(result.R.s:sum() + result.R.p:sum(), tonumber(totals), 1e-6)
    assert.near(tonumber(totals), tonumber(by_order), 1e-6)
  end)

  it("writes Touchstone files that scikit-rf finds lossless and reciprocal", function()
    local low = gratings.scattering { cell = gratings.blazed(), frequencies = FREQUENCIES / 3, theta = 0.5, phi = 0.6 }
    low:save(folder .. "/low.s4p")
    result:save(folder .. "/cut.s2p", { theta = 0, polarization = "p" })
    local printed = outputs.python([[
import numpy, skrf
four, two = (skrf.Network(name).s for name in sys.argv[1:])
print(abs(four @ four.conj().transpose(0, 2, 1) - numpy.eye(4)).max(), abs(two - two.transpose(0, 2, 1)).max(),
      abs(two[0, 1, 0]) ** 2, two[0, 0, 0].imag)]], folder .. "/low.s4p", folder .. "/cut.s2p")
    local loss, skew, T, r = printed:match "(%S+) (%S+) (%S+) (%S+)%s*$"
    assert.is_true(tonumber(loss) < 2e-3 and tonumber(skew) < 2e-3)
    assert.near(result.T.p[1][1], tonumber(T), 1e-6)
    assert.near(result.r.p[1][1].im, tonumber(r), 1e-6)
    assert.matches("2 ports in one polarization", (outputs.rescued(low.save, low, folder .. "/low.s3p")))
  end)

  it("draws each kind of plot #slow", function()
    for i, options in ipairs { {}, { theta = 0.3, quantity = { "R", "A" } }, { frequency = 9 * GHz, quantity = "t" },
      { kind = "k", polarization = "s", title = "k" } } do
      options.file = ("%s/%d.png"):format(folder, i)
      result:plot(options)
    end
    local map = outputs.picture(folder .. "/4.png")
    assert.is_true(map:brightness(0.3, 0.8) < 100 and map:brightness(0.7, 0.35) > 250,
      "blank only below the light line")
    assert.error_matches(function() result:plot { file = folder .. "/x.png", kind = "mapp" } end, 'did you mean "map"')
  end)
end)

describe("fq.scattering refuses", function()
  local function refuses(message, changes)
    local options = { cell = gratings.cell(8, {}), frequencies = 10 * GHz }
    for key, value in pairs(changes) do options[key] = value end
    assert.matches("spec.lua:%d+: .*" .. message, (select(2, pcall(fq.scattering, options))))
  end

  it("angles and frequencies out of range", function()
    refuses("degrees", { theta = { 0, 30 } })
    refuses("degrees", { theta = -math.pi / 2 })
    refuses("degrees", { phi = 45 })
    refuses("cannot carry", { frequencies = 200 * GHz })
    refuses("positive", { frequencies = { 0, 1 * GHz } })
    refuses("in Hz", { frequencies = 10 })
    refuses('did you mean "frequencies"', { frequency = 10 * GHz })
  end)

  it("cells without one open axis", function()
    local function walls(x, y) return { cell = gratings.cell(30, {}):with { boundaries = { x = x, y = y } } } end
    refuses("no open axis", walls(fq.pbc(), fq.pbc()))
    refuses("no open axis", walls({ low = fq.pec(), high = fq.pml() }, fq.pbc()))
    refuses("one open axis", walls(fq.pml(), fq.pml()))
  end)

  it("ends that are not uniform, isotropic and clear", function()
    local function filled(x, width, material) return { cell = gratings.cell(8, { bar(x, 0, 30, width, material) }) } end
    refuses("not uniform at the high end", filled(15, 4))
    refuses("not uniform at the low end", filled(-10, math.huge, fq.material { eps = 2 }))
    refuses("not uniform", filled(15, math.huge, fq.material { eps = function(r) return 2 + 10 * r[1] end }))
    refuses("anisotropic", filled(15, math.huge, fq.material { eps = { 2, 2, 3 } }))
    refuses("lossy", filled(-15, math.huge, fq.material { sigma = 0.01 }))
    refuses("through metal", filled(-15, math.huge))
    refuses("closed by a wall", { cell = gratings.cell(8, {}, 1, fq.pec()), side = "back" })
  end)
end)

describe("the solver of networks", function()
  local function impedance(x) return (x + 2 * fq.j) / (x - 0.3 - 0.05 * fq.j) + fq.complex(x):exp() end
  local function task(count, points)
    local nodes, samples, ones = fq.linspace(-1, 1, count), {}, points * 0 + 1
    for i, x in ipairs(nodes) do samples[i] = fq.array { { { impedance(x) } } } end
    return { nodes = nodes, samples = samples, noise = 1e-6, rows = ones, points = points, is_transposed = 0 * ones,
      pairs = fq.zeros(0), cosines = fq.zeros(0), sines = fq.zeros(0), driven = ones, in_voltage = ones,
        in_current = ones,
      out_voltage = ones, out_current = -ones }
  end

  it("follows a sharp pole, and does not understate its error", function()
    local points = fq.linspace(-1, 1, 101)
    local exact = points:map(function(x) return (impedance(x) - 1) / (impedance(x) + 1) end)
    for count, bound in pairs { [1] = math.huge, [5] = math.huge, [7] = 0.1, [14] = 1e-5, [60] = 1e-3 } do
      local waves, errors = core.solve(task(count, points))
      local error = (waves:flatten() - exact):abs():max()
      assert.is_true(error < bound and (count == 1 or error < 5 * errors:abs():max() + 1e-5), count .. " nodes")
    end
  end)

  it("checks every field", function()
    local wrong = { "text", fq.zeros(7), fq.array { 0 / 0, 1e300, -1 }, fq.complex(fq.zeros(3, 1, 2)), {} }
    for key in pairs(task(4, fq.zeros(3))) do
      for i, value in ipairs(wrong) do
        local broken = task(4, fq.zeros(3))
        broken[key] = value
        assert.is_true(not pcall(core.solve, broken) or key == "noise" or i == 3, key)
      end
    end
  end)
end)
