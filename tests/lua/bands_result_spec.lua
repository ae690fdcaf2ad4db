-- Paths, gaps, mode patterns, files and bad input of fq.bands.
local fq = require "floquet"
local crystals = require "support.crystals"
local lattice = require "floquet.structure.lattice"
local names = require "floquet.experiments.bands.names"
local outputs = require "support.outputs"

local c, pi, periodic = fq.c0, math.pi, crystals.periodic
local rods = crystals.rods "Ez"

local function bands(options) return crystals.quietly(fq.bands, options) end

describe("named points", function()
  local root2, root3 = math.sqrt(2), math.sqrt(3)
  -- The kind, its vectors, and distances between its points in 2π.
  local LATTICES = {
    { "one-dimensional", { { 2 } }, { GX = 0.25 } },
    { "square", { { 1, 0 }, { 0, 1 } }, { GX = 0.5, XM = 0.5, GM = root2 / 2 } },
    { "rectangular", { { 1, 0 }, { 0, 2 } }, { GS = math.sqrt(5) / 4, XY = math.sqrt(5) / 4 } },
    { "hexagonal", crystals.HEXAGONAL, { GM = 1 / root3, MK = 1 / 3, GK = 2 / 3 } },
    { "simple cubic", { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, { GX = 0.5, XM = 0.5, MR = 0.5, GR = root3 / 2 } },
    { "orthorhombic", { { 1, 0, 0 }, { 0, 2, 0 }, { 0, 0, 2 } }, { GR = math.sqrt(6) / 4, XT = math.sqrt(6) / 4 } },
    { "3D hexagonal", { { 1, 0, 0 }, { 0.5, root3 / 2, 0 }, { 0, 0, 2 } },
      { GA = 0.25, GK = 2 / 3, KH = 0.25, LH = 1 / 3 } },
    { "fcc", { { 0, 0.5, 0.5 }, { 0.5, 0, 0.5 }, { 0.5, 0.5, 0 } },
      { GX = 1, XW = 0.5, WK = root2 / 4, XU = root2 / 4, GL = root3 / 2, LU = math.sqrt(6) / 4, GK = 0.75 * root2 } },
    { "bcc", { { -0.5, 0.5, 0.5 }, { 0.5, -0.5, 0.5 }, { 0.5, 0.5, -0.5 } },
      { GH = 1, GN = root2 / 2, GP = root3 / 2, NP = 0.5, HN = root2 / 2 } },
    { "oblique", { { 1, 0 }, { 0.3, 1.2 } }, {} },
  }

  -- The same lattice, turned at random and with other primitive vectors.
  local function disguised(vectors)
    local n, rows = #vectors, fq.array(vectors)
    for _ = 1, n > 1 and 4 or 0 do
      local i = math.random(n)
      rows[i] = rows[i] + rows[(i + math.random(n - 1) - 1) % n + 1] * math.random(-2, 2)
    end
    return fq.linalg.matmul(rows, (fq.linalg.qr(
      fq.zeros(n, n):map(function() return math.random() - 0.5 end)))):totable()
  end

  for _, case in ipairs(LATTICES) do
    it("of the " .. case[1] .. " lattice lie on its zone, in any orientation and basis", function()
      math.randomseed(7)
      for trial = 1, 6 do
        local zone = lattice.zone(trial == 1 and case[2] or disguised(case[2]))
        local kind, points = names.of(zone)
        assert.are.equal(case[1], kind)
        local function at(name) return name == "G" and 0 or fq.array(points[name]) end
        for pair, distance in pairs(case[3]) do
          assert.near(distance, (at(pair:sub(2)) - at(pair:sub(1, 1))):norm() / (2 * pi), 1e-9)
          assert.near(at(pair:sub(2)):norm(), zone:distance(points[pair:sub(2)]), 1e-6)
        end
      end
    end)
  end

  it("give the same modes on a turned lattice with other vectors", function()
    local options = { cell = crystals.holes "Hz", path = { "M", "K" }, points = 2, fmax = 0.4 * c }
    local wanted = bands(options)
    options.cell = crystals.holes("Hz", { lattice = { { 0, 1 }, { -root3 / 2, -1.5 } }, spacing = 1 / 32 })
    for i, point in ipairs(bands(options)) do
      assert.is_true(crystals.difference(crystals.frequencies(point), crystals.frequencies(wanted[i])) < 2e-3)
    end
  end)
end)

describe("a band diagram", function()
  local diagram = bands { cell = rods, path = { "G", "X", "M", "G" }, points = 20, fmax = 0.9 * c }

  it("has the path's points, by name or by fraction", function()
    assert.are.equal(58, #diagram)
    assert.near(0, (fq.array { diagram[20].k, diagram[39].k, diagram[2].k } - { { pi, 0 }, { pi, pi },
      { pi / 19, 0 } }):norm(), 1e-12)
    assert.are.same(diagram[39].modes, bands { cell = rods, path = { { 0.5, 0.5 } }, fmax = 0.9 * c }[1].modes)
  end)

  it("has the rods' two gaps", function()
    local gaps = diagram:gaps()
    assert.are.equal(2, #gaps)
    assert.near(0.314, gaps[1].ratio, 0.003)
    assert.are.same({ 1, 4 }, { gaps[1].band, gaps[2].band })
    assert.are.equal(1, #diagram:gaps(0.1))
  end)

  it("fakes no gap where bands leave through fmin or fmax, or on a coarse path", function()
    local first = diagram:gaps()[1]
    for _, case in ipairs { { 0.05, 0.7, 2 }, { 0.2, 0.6, 6 }, { 0.3, 0.5, 6 }, { 0, 0.47, 2 }, { 0.45, 0.7, 6, 0 },
      { 0, 0.4, 3, 0 } } do
      local gaps = bands { cell = rods, path = { "G", "X", "M", "G" }, points = case[3], fmin = case[1] * c,
        fmax = case[2] * c }:gaps()
      assert.are.equal(case[4] or 1, #gaps)
      if gaps[1] then assert.near(first.ratio, gaps[1].ratio, 1e-3) end
    end
  end)

  it("has no gap where bands touch or cross", function()
    assert.are.same({}, bands { cell = crystals.holes "Ez", path = { "G", "M", "K", "G" }, points = 6,
      fmax = 0.45 * c }:gaps())
    local empty = periodic({ size = { 1 }, cells = 40 }, { polarization = "Ez" })
    assert.are.same({}, bands { cell = empty, path = { { 0.1 }, { 0.9 } }, points = 8, fmax = 1.05 * c }:gaps())
  end)

  it("has the quarter-wave stack's gap", function()
    local stack = periodic({ size = { 1 }, cells = 120 },
      { geometry = { fq.block { size = { 0.25 }, material = fq.material { eps = 9 } } } })
    local gaps = bands { cell = stack, path = { "G", "X" }, points = 3, fmax = 0.6 * c }:gaps()
    assert.near(4 / pi * math.asin(0.5), gaps[1].ratio, 1e-3)
  end)

  it("is saved, loaded and plotted", function()
    local folder = outputs.new_folder()
    finally(function() outputs.remove(folder) end)
    diagram:save(folder .. "/b.h5")
    diagram:save(folder .. "/b.csv")
    local loaded = fq.load(folder .. "/b.h5")
    assert.are.same(diagram:gaps(), loaded:gaps())
    assert.are.same(diagram[20], loaded[20])
    assert.matches("^point,label,kx.-\n20,X,3.14159%d+,0,0,1,823%d+%.?%d*,inf,", outputs.read(folder .. "/b.csv"))
    loaded:plot(folder .. "/b.svg")
    assert.matches(">M<", outputs.read(folder .. "/b.svg"))
    assert.error_matches(function() loaded:mode(20, 1) end, "does not hold its cell")
    loaded:mode(20, 1, rods):snapshot { component = "Ez", file = folder .. "/mode.png" }
    assert.matches("^\137PNG", outputs.read(folder .. "/mode.png"))
    for _, fmax in ipairs { 0.1, 0.5 } do
      bands { cell = rods, k = { { pi, 0 } }, fmax = fmax * c }:plot(folder .. "/one.png")
    end
  end)

  it("comes out of a sweep unchanged, whatever the random state", function()
    local swept = fq.sweep({ 1, 2 }, function(seed)
      math.randomseed(seed)
      return fq.bands { cell = crystals.rods "Ez", path = { "X", "M" }, points = 2, fmax = 0.9 * c }
    end)
    assert.are.same(diagram[39].modes, swept[1][2].modes)
    assert.are.same(swept[1]:gaps(), swept[2]:gaps())
    assert.near(1, swept[2]:mode(1, 1).frequency / diagram[20].modes[1].frequency, 1e-5)
  end)
end)

describe("a mode's field", function()
  it("is the plane wave of an empty cell, with its H", function()
    local cell = periodic({ size = { 1, 1 }, cells = 32 }, { polarization = "Ez" })
    local mode = bands { cell = cell, k = { { 2, 0 } }, fmax = 0.8 * c }:mode(1, 2)
    local field, axes = mode:field "Ez"
    local periodic_part = field * fq.polar(1, axes[1] * (2 - 2 * pi)):reshape(32, 1)
    assert.is_true((periodic_part - periodic_part:mean()):abs():max() < 1e-4)
    assert.near(1, field:abs():max(), 1e-9)
    assert.is_true((mode:field "Hy" * fq.eta0 - field):abs():max() < 0.01)
  end)

  it("is independent of its degenerate partner's, and orthogonal to the others", function()
    local result, fields = bands { cell = rods, k = { { pi, pi } }, fmax = 0.75 * c }, {}
    for i = 1, 4 do
      local field = result:mode(1, i):field("Ez"):flatten()
      fields[i] = field / field:norm()
    end
    local overlaps = fq.linalg.matmul(fq.array(fields):conj(), fq.array(fields):transpose()):abs()
    assert.is_true(overlaps[2][3] < 0.99)
    for _, i in ipairs { 1, 4 } do assert.near(1, overlaps[i]:sum(), 1e-3) end
  end)
end)

describe("fq.bands refuses", function()
  local lopsided = rods:with { geometry = { fq.circle { center = { 0, 0.1 }, radius = 0.2,
    material = fq.material { eps = 4 } } } }
  local closed = rods:with { boundaries = { x = fq.pec(), y = fq.pec() } }
  for _, case in ipairs {
    { { fmx = 1 }, 'did you mean "fmax"' },
    { { path = { "G", "K" } }, "square lattice has only G, M, X, Y" },
    { { path = { { 0.5 } } }, "one fraction for each of the 2" },
    { { k = { { 0, 0 } } }, "exactly one of path, k" },
    { { path = false, k = { 1, 2 } }, "k is a list of vectors" },
    { { path = false, k = { { 0, 0 } }, points = 3 }, "points goes with path" },
    { { path = false, k = { { 0, 0, 1 } } }, '"full"' },
    { { points = 1 }, "points must be" },
    { { fmin = 2 * c }, "must be below fmax" },
    { { fmax = 0.9 }, "is it in hertz" },
    { { fmax = 1e12 }, "cannot carry" },
    { { method = "ftt" }, 'did you mean "fft"' },
    { { method = function() return 3 end }, "result of method" },
    { { cell = closed }, "periodic axis" },
    { { cell = lopsided, parity = { y = "even" } }, "not its own image" },
    { { parity = { x = "odd" } }, "no parity there" },
    { { parity = { z = "odd" } }, "not an axis" },
    { { primitive = { { 0.5, 0 }, { 0, 1 } } }, "does not repeat along primitive%[1%]" },
    { { primitive = { { 0.7, 0 }, { 0, 1 } } }, "not a sum" },
    { { primitive = { { 1, 0 }, { 2, 0 } } }, "linearly dependent" },
  } do
    it(case[2], function()
      local options = { cell = rods, path = { "G", "X" }, fmax = 0.5 * c }
      for key, value in pairs(case[1]) do options[key] = value or nil end
      assert.error_matches(function() fq.bands(options) end, case[2])
    end)
  end
end)
