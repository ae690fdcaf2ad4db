local fq = require "floquet"
local command = require "support.command"
local log = require "floquet.base.log"
local scenes = require "support.scenes"
local vector = require "floquet.numeric.vector"

local huge, pi, c0, assert_small = math.huge, math.pi, fq.c0, scenes.assert_small
local real_pulse = fq.gaussian { fmax = 0.7 * c0, real = true }
local complex_pulse = fq.gaussian { fmin = 0.1 * c0, fmax = 0.7 * c0 }
local glass = fq.material { eps = 2, sigma = 1e-4 }

local function difference(a, b)
  assert.same(b:shape(), a:shape())
  return scenes.difference(b, a)
end

-- Most of these scans mean to see the images.
local function silently(action) return (select(2, log.capture(action))) end

local function shapes_at(shift)
  local z = #shift == 3 and 0.1 or nil
  return { fq.block { center = vector.add(shift, { 0.125, 0.25, z }), size = { 0.5, 0.25, z and 0.3 },
      material = glass },
    fq.block { center = vector.add(shift, { -0.25, -0.125, z }), size = { 0.25, 0.25, z and 0.2 },
      material = fq.materials.pec } }
end

-- One period, and the direct run's cell of `order` periods, whose first is that period.
local function cells_for(lattice, counts, order, walls, shapes)
  shapes = shapes or shapes_at
  local names, big_lattice, big_counts, center = { "x", "y", "z" }, {}, {}, vector.resize({}, #lattice)
  local small_walls, big_walls, shifts = {}, {}, { center }
  for a, primitive in ipairs(lattice) do
    local M = order[a] or 1
    big_lattice[a], big_counts[a] = vector.scale(primitive, M), counts[a] * M
    center = vector.add(center, primitive, (M - 1) / 2)
    small_walls[names[a]] = order[a] and fq.pbc() or walls
    big_walls[names[a]] = order[a] and fq.pbc { k = (M + 1) % 2 * pi / (M * vector.norm(primitive)) } or walls
    for i = 1, #shifts do
      for n = 1, M - 1 do shifts[#shifts + 1] = vector.add(shifts[i], primitive, n) end
    end
  end
  local geometry = {}
  for _, shift in ipairs(shifts) do table.move(shapes(shift), 1, 2, #geometry + 1, geometry) end
  return fq.cell { grid = fq.grid { lattice = lattice, cells = counts }, boundaries = small_walls,
    geometry = shapes(shifts[1]) },
    fq.cell { grid = fq.grid { lattice = big_lattice, cells = big_counts, center = center }, boundaries = big_walls,
      geometry = geometry }
end

local function compare(small, big, options, period)
  local shift, moved, zero = {}, {}, vector.resize({}, small.grid.dimensions)
  for i, n in ipairs(period) do shift = vector.add(shift, small.grid.lattice[i], n) end
  for i, probe in ipairs(options.probes) do
    moved[i] = probe:with { center = vector.add(probe.center, shift), k = probe.integrate and zero or nil,
      profile = probe.profile and function(r) return probe.profile(vector.add(r, shift, -1)) end }
  end
  local sources = {}
  for i, source in ipairs(options.sources) do sources[i] = source:with { k = source.k or zero } end
  fq.simulation { cell = big, sources = sources, probes = moved, precision = "double", fmax = 1 }:step(options.steps)
  options.cell, options.precision = small, "double"
  return silently(function()
    local scan = fq.scan(options)
    for i, probe in ipairs(options.probes) do
      local part = probe.frequencies and "spectrum" or "signal"
      assert_small(difference(scan[part](scan, probe, period), (moved[i][part](moved[i]))), 1e-10)
    end
    return scan
  end)
end

describe("fq.scan", function()
  setup(function() log.quiet = true end)
  teardown(function() log.quiet = false end)

  local function strip(M) return cells_for({ { 1, 0 }, { 0, 2.5 } }, { 8, 20 }, { M }, fq.pml { cells = 4 }) end
  local function point(component, center, waveform)
    return fq.source { component = component, center = center, waveform = waveform or real_pulse }
  end
  local sampler = fq.probe { component = "Ez", center = { 0.37, 0.4 } }

  describe("of order M is a direct run of M periods", function()
    for M = 1, 6 do
      it("along one axis, M = " .. M, function()
        local small, big = strip(M)
        local waveform = M % 3 == 0 and complex_pulse or real_pulse
        local scan = compare(small, big, { order = M, steps = 200,
          sources = { point("Ez", { 0.1, -0.45 }, waveform), point("Hz", { 0.48, 0.5 }, waveform) },
          probes = { sampler, fq.probe { component = "Hz", center = { -0.2, 0 }, size = { 0.5, 1 }, every = 7 },
            fq.probe { component = "Hx", center = { 0, 0.5 }, size = { 1, 0 }, frequencies = { 0.5 * c0, 0.7 * c0 } } },
        }, { M - 1 })
        assert.equal(waveform.real and (M + 1) // 2 or M, scan.runs)
      end)
    end

    it("along two axes", function()
      local small, big = cells_for({ { 1, 0 }, { 0, 1.25 } }, { 8, 10 }, { 4, 3 })
      compare(small, big, { order = { 4, 3 }, steps = 200, sources = { point("Ez", { 0.1, -0.45 }) },
        probes = { sampler } }, { 3, 1 })
    end)

    it("along three axes", function()
      local small, big = cells_for({ { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }, { 8, 8, 5 }, { 2, 3, 2 })
      compare(small, big, { order = { 2, 3, 2 }, steps = 80, sources = { point("Ex", { 0.1, -0.45, 0.3 }) },
        probes = { fq.probe { component = "Hy", center = { 0.3, 0.1, -0.2 } } } }, { 1, 2, 1 })
    end)

    it("on a slanted lattice", function()
      local small, big = cells_for({ { 1, 0 }, { 0.5, 1 } }, { 8, 8 }, { 3, 4 })
      compare(small, big, { order = { 3, 4 }, steps = 150, sources = { point("Ez", { 1.1, 1.3 }) },
        probes = { sampler, fq.probe { component = "Hx", center = { 0.6, 0.7 }, size = { 2.5, 1.5 } } } }, { 1, 1 })
    end)

    it("with a dielectric on random turned lattices", function()
      math.randomseed(5)
      for _ = 1, 4 do
        local turn, order = 2 * pi * math.random(), { math.random(2, 4), math.random(2, 4) }
        local first = { math.cos(turn), math.sin(turn) }
        -- An even number of cells, or the two grids would be half a cell apart.
        local second = vector.add({ -first[2], first[1] }, first, math.random(-2, 2) / 4)
        local small, big = cells_for({ first, second }, { 8, 8 }, order, nil,
          function(shift) return { shapes_at(shift)[1] } end)
        local middle = big.grid.center
        compare(small, big, { order = order, steps = 100,
          sources = { point("Ex", vector.add(middle, { math.random() - 0.5, 0.1 })):with { size = { 0, 1.1 } } },
          probes = { fq.probe { component = "Ey", center = vector.add(middle, first, -1), size = { 1.4, 0 } } },
        }, { 1, 0 })
      end
    end)

    it("on a graded grid, with a material given by n and k", function()
      local tinted, steps = fq.material { n = 1.6, k = 0.05 }, fq.range(-10, 10)
      local across = steps / 8 * (1 + steps ^ 2 / 400)
      local function cell_of(M, wall)
        local along, geometry = {}, {}
        for n = 0, M - 1 do
          for _, x in ipairs { -0.5, -0.35, -0.25, -0.125, 0, 0.08, 0.2, 0.375 } do along[#along + 1] = n + x end
          geometry[n + 1] = fq.block { center = { n + 0.1, 0.2 }, size = { 0.45, 0.3 }, material = tinted }
        end
        along[#along + 1] = M - 0.5
        return fq.cell { grid = fq.grid { nodes = { along, across } }, geometry = geometry,
          boundaries = { x = wall, y = fq.pml { cells = 4 } } }
      end
      local pulse = fq.gaussian { fmin = 0.4 * c0, fmax = 0.7 * c0 }
      silently(function()
        compare(cell_of(1, fq.pbc()), cell_of(5, fq.pbc()), { order = 5, steps = 400,
          sources = { point("Ez", { 0.1, -0.45 }, pulse), point("Hz", { 1.2, 0.5 }, pulse):with { size = { 1.7, 0 } } },
          probes = { sampler, fq.probe { component = "Hz", center = { 1, 0 }, size = { 2.2, 1 }, points = { 9, 4 } },
            fq.probe { component = "Ex", center = { 1, 0.3 }, size = { 2.4, 0 }, integrate = true } },
        }, { 1 })
      end)
    end)

    it("with sources and probes that lie in other periods, or span several", function()
      local small, big = strip(6)
      local function taper(r) return 1 + r[1] ^ 2 end
      compare(small, big, { order = 6, steps = 150,
        sources = { point("Ez", { 2.2, 0.5 }), point("Ez", { 0, 0.6 }):with { size = { 1, 0 } },
          point("Ez", { 1.3, -0.5 }):with { size = { 2.3, 0 }, k = { 1.5, 0 }, profile = taper, amplitude = 2 } },
        probes = { fq.probe { component = "Ez", center = { 1.2, 0.3 }, size = { 3.3, 0.5 } },
          fq.probe { component = "Ez", center = { 1, 0.3 }, size = { 3, 0 }, points = { 2, 1 } },
          fq.probe { component = "Hy", center = { 1, 0.3 }, size = { 3, 0 }, integrate = true },
          fq.probe { component = "Ez", center = { 1, 0.3 }, size = { 2, 0 }, integrate = true, profile = taper } },
      }, { 1 })
    end)
  end)

  it("gives a real result for real sources, with or without time reversal", function()
    local options = { cell = strip(1), sources = { point("Ez", { 0.1, -0.45 }, function(t) return real_pulse(t) end) },
      probes = { sampler }, steps = 100, precision = "double" }
    local halved = fq.scan(options)
    options.symmetry = { time = false }
    local whole = fq.scan(options)
    assert.equal((whole.runs + 1) // 2, halved.runs)
    assert_small(difference(halved:signal(sampler, -2), whole:signal(sampler, -2)), 1e-12)
    assert_small(whole:signal(sampler, 1).im:norm() / whole:signal(sampler, 1):norm(), 1e-12)
    assert.equal(0, halved:signal(sampler, 1).im:norm())
  end)

  describe("with mirrors", function()
    local rods = fq.cell { grid = fq.grid { size = { 1, 1 }, cells = 10 }, boundaries = { x = fq.pbc(), y = fq.pbc() },
      geometry = { fq.circle { center = { 0, 0 }, radius = 0.27, material = glass } } }
    local probes = { fq.probe { component = "Ex", center = { 0.1, 0.2 }, size = { 0.3, 0.4 }, every = 5 },
      fq.probe { component = "Hz", center = { 0.3, -0.1 }, frequencies = 0.4 * c0, record = false },
      fq.probe { component = "Ey", center = { 0.2, 0.2 }, size = { 0.5, 0 }, integrate = true,
        profile = function(r) return r[1] end } }
    local function scan(sources, symmetry)
      return fq.scan { cell = rods, sources = sources, probes = probes, steps = 90, order = { 4, 5 },
        symmetry = symmetry, precision = "double" }
    end
    local pair = { point("Hz", { 1.2, 0 }, complex_pulse),
      point("Hz", { -1.2, 0 }, complex_pulse):with { amplitude = -1 } }
    for name, case in pairs {
      even = { { point("Ey", { 0, 0.13 }, complex_pulse) }, { x = "even" }, 10 },
      odd = { { point("Hz", { 0.2, 0 }, complex_pulse) }, { y = "odd" }, 12 },
      ["both ways"] = { pair, { x = "even", y = "odd" }, 6 },
      ["and time reversal"] = { { point("Ex", { 0, 0 }) }, { x = "odd", y = "even" }, 6 },
    } do
      it(name .. " gives the same from fewer runs", function()
        silently(function()
          local whole, reduced = scan(case[1], { time = false }), scan(case[1], case[2])
          assert.equal(case[3], reduced.runs)
          for i, part in ipairs { "signal", "spectrum", "signal" } do
            assert_small(difference(reduced[part](reduced, i, { 1, -2 }), (whole[part](whole, i, { 1, -2 }))), 1e-10)
          end
        end)
      end)
    end

    it("reads the parity of sampled waveforms from their values", function()
      local values = (fq.range(1, 80) * (0.1 / c0)):map(function(t) return real_pulse(t) end)
      local function sampled(x, own) return point("Ez", { x, 0 }, fq.sampled { values = own, dt = 0.1 / c0 }) end
      local opposed = { sampled(0.2, values), sampled(-0.2, -values), point("Hz", { 0, 0.1 }) }
      assert.error_matches(function() scan(opposed, { x = "even" }) end, "the sources are odd")
      assert.error_matches(function() scan({ opposed[1], sampled(-0.2, values:reverse()) }, { x = "even" }) end,
        "not symmetric")
      silently(function()
        assert_small(difference(scan(opposed, { x = "odd", time = false }):signal(1), scan(opposed):signal(1)), 1e-10)
      end)
    end)

    it("sees a profile that is lopsided in one cell of many", function()
      local wide = point("Ez", { 0, 0 }):with { size = { 9, 9 },
        profile = function(r) return math.max(math.abs(r[1] - 2.03), math.abs(r[2] - 1.01)) < 0.05 and 50 or 1 end }
      assert.error_matches(function() scan({ wide }, { x = "even" }) end, "not symmetric")
    end)

    it("finds them on a lattice whose vectors come in another order", function()
      local swapped = rods:with { grid = fq.grid { lattice = { { 0, 1 }, { -1, 0 } }, cells = 10 } }
      local options = { cell = swapped, sources = point("Ey", { 0, 0.13 }, complex_pulse), probes = probes, steps = 90,
        order = { 5, 4 }, precision = "double" }
      silently(function()
        local whole = fq.scan(options)
        options.symmetry = { x = "even" }
        local reduced = fq.scan(options)
        assert.equal(10, reduced.runs)
        assert_small(difference(reduced:signal(1, { 1, -1 }), whole:signal(1, { 1, -1 })), 1e-10)
      end)
    end)

    it("refuses what the cell or the sources lack", function()
      local centred = { point("Ez", { 0, 0 }) }
      assert.error_matches(function() scan(centred, { x = "odd" }) end, "the sources are even")
      assert.error_matches(function() scan({ point("Ez", { 0.1, 0 }) }, { x = "even" }) end, "not symmetric")
      assert.error_matches(function() scan({ centred[1]:with { size = { 0.5, 0 }, k = { 1, 0 } } }, { x = "even" }) end,
        "not symmetric")
      assert.error_matches(function() scan(pair, { time = true }) end, "real = true")
      for axis, message in pairs { x = "not its own mirror image", y = "not periodic along y", z = "not periodic" } do
        assert.error_matches(function()
          fq.scan { cell = strip(1), sources = centred, probes = sampler, steps = 9, symmetry = { [axis] = "even" } }
        end, message)
      end
    end)
  end)

  it("gives the Hankel function for a line current in an empty cell", function()
    -- J0 and Y0 from their integrals: H0(x) = (2j/π) ∫ exp(−jx cosh u) du, on the path cosh u = 1 − js².
    local function hankel(x)
      local s = fq.range(0.0005, 6, 0.001)
      local integrand = (-x * s ^ 2):exp() / (fq.complex(0, 2) + s ^ 2):sqrt()
      return integrand:sum() * 0.001 * fq.polar(4 / pi, pi / 2 - x)
    end
    assert_small((hankel(1) - fq.complex(0.76519769, -0.08825696)):abs(), 1e-6)
    local cell = fq.cell { grid = fq.grid { size = { 0.5, 4.75 }, spacing = 1 / 40 }, polarization = "Ez",
      boundaries = { x = fq.pbc(), y = fq.pml() } }
    local pulse, probes = fq.gaussian { fmax = 2.5 * c0, real = true }, {}
    for i, y in ipairs { 0, 0.25, 1, 2 } do
      probes[i] = fq.probe { component = "Ez", center = { 0, y }, frequencies = c0 }
    end
    local scan = fq.scan { cell = cell, sources = { point("Ez", { 0, 0 }, pulse) }, probes = probes, periods = 4,
      time = 12 / c0 }
    for _, probe in ipairs(probes) do
      for period = -4, 4 do
        local distance = vector.norm { period / 2, probe.center[2] }
        if distance > 0 and distance <= 2 then
          local exact = hankel(2 * pi * distance) * (-2 * pi * c0 * fq.mu0 / 4)
          assert_small((scan:spectrum(probe, period)[1] / pulse:spectrum(c0) / exact - 1):abs(), 0.02)
        end
      end
    end
  end)

  it("hides the copies of an object with hybrid walls, better as the cell widens", function()
    local function scene(periods, wall)
      local geometry = { fq.circle { center = { 0, 2.25 }, radius = 0.6, material = fq.materials.pec } }
      for n = 1, periods do
        geometry[n + 1] = fq.block { center = { (n - (periods + 1) / 2) / 2, 0 }, size = { 0.2, 0.4 },
          material = glass }
      end
      return fq.cell { grid = fq.grid { size = { periods / 2, 4.5 }, center = { 0, 2.25 }, spacing = 0.05 },
        boundaries = { x = wall, y = { low = fq.pec(), high = fq.pml() } }, geometry = geometry, polarization = "Ez" }
    end
    local sources, probes = { point("Ez", { -1, 2 }) }, { fq.probe { component = "Ez", center = { 1.1, 1.75 } } }
    fq.simulation { cell = scene(65, fq.pml()), sources = sources, probes = probes }:step(950)
    local function error_of(periods, wall)
      local scan = fq.scan { cell = scene(periods, wall), sources = sources, probes = probes, steps = 950 }
      return (scan:signal(1) - probes[1]:signal()):norm() / probes[1]:signal():norm()
    end
    local hybrid = fq.pbc { open = { axis = "y", from = 1 } }
    local narrow = error_of(11, hybrid)
    assert_small(narrow, error_of(11, fq.pbc()) / 2)
    assert_small(error_of(21, hybrid), narrow / 2)
  end)

  it("takes the causal order, and warns beyond it", function()
    local options = { cell = strip(1), sources = { point("Ez", { 0, 0.5 }) }, probes = { sampler }, steps = 120,
      precision = "double" }
    local scan = fq.scan(options)
    assert.same({ math.ceil(c0 * 120 * scan.dt + 2.5) }, scan.order)
    assert.same({}, (log.capture(function() return scan:signal(sampler, { 2 }), scan:signal(sampler, { -2 }) end)))
    assert.matches("images", log.capture(function() return scan:signal(sampler, { 4 }) end)[1])
    assert.is_true(scan:causal_order(sampler, 4)[1] > scan.order[1])
    options.order = 40
    assert_small(difference(scan:signal(sampler, 2), fq.scan(options):signal(sampler, 2)), 1e-6)
  end)

  it("keeps only sums for a large probe, whatever the order", function()
    local field = fq.probe { component = "Ez", size = { huge, huge } }
    local scan = fq.scan { cell = strip(1), sources = { point("Ez", { 0, 0.5 }) }, steps = 200, order = 64, periods = 1,
      probes = { field, fq.probe { component = "Ez", center = { 1 / 16, 1 / 16 } } } }
    assert.equal(3, #scan.tallies[1].signal.rows)
    assert_small(difference(scan:signal(field, -1):take(11, 3):take(5, 2), scan:signal(2, -1)), 1e-6)
    assert.error_matches(function() scan:signal(field, 2) end, "was not kept")
  end)

  it("survives a sweep and a file, and draws each kind of probe", function()
    local folder <close> = command.folder()
    local probes = { sampler, fq.probe { component = "Ez", size = { 3, 0 }, frequencies = 0.5 * c0 },
      fq.probe { component = "Ez", size = { 3, 0 }, every = 10 },
      fq.probe { component = "Hx", size = { 2, huge }, every = 50 } }
    local function scan(steps)
      return fq.scan { cell = strip(1), sources = { point("Ez", { 0, 0.5 }) }, probes = probes, steps = steps }
    end
    local swept = fq.sweep({ 60, 70 }, scan)[2]
    swept:save(folder.path .. "/scan.h5")
    local loaded = fq.load(folder.path .. "/scan.h5")
    assert.is_true(scan(70):signal(sampler, 1) == loaded:signal(sampler, 1))
    assert.is_true(swept:spectrum(probes[2], -1) == loaded:spectrum(probes[2], -1))
    assert.same({ 24 }, loaded:coordinates(2)[1]:shape())
    loaded:save(folder.path .. "/scan.csv")
    for i = 1, #probes do loaded:plot(("%s/%d.png"):format(folder.path, i), i) end
    assert.equal("1.png\n2.png\n3.png\n4.png\nscan.csv\nscan.h5\n", folder:output "ls")
  end)

  it("takes no probe for another that only looks like it", function()
    local function weighted(profile)
      return fq.probe { component = "Ez", size = { 1, 0 }, integrate = true, profile = profile }
    end
    local probes = { sampler:with { frequencies = { 1e8, 3e8 } }, weighted(function(r) return r[1] end) }
    local scan = fq.scan { cell = strip(1), sources = { point("Ez", { 0, 0.5 }) }, probes = probes, steps = 20 }
    assert.is_true(scan:signal(2) == scan:signal(weighted(function(r) return r[1] end)))
    for _, other in ipairs { probes[1]:with { frequencies = { 1.5e8, 2.5e8 } }, weighted(function() return 1 end),
      probes[1]:with { center = { 0.3700001, 0.4 } } } do
      assert.error_matches(function() scan:spectrum(other) end, "not among")
    end
  end)

  it("fills an animation over several periods", function()
    local folder <close> = command.folder()
    local film = fq.animation { file = folder.path .. "/f.png", component = "Ez", periods = 5, every = 40 }
    fq.scan { cell = strip(1), sources = { point("Ez", { 0, 0.5 }) }, probes = { film }, steps = 120 }
    film:finish()
    assert.equal("3\n", folder:output "ls | wc -l")
  end)

  it("states its runs before it starts", function()
    local folder <close> = command.folder()
    assert.matches("fq.scan: 4 runs of 10 steps", folder:output("floquet -e " .. command.quote [[
      local fq = require "floquet"
      fq.scan { cell = fq.cell { grid = fq.grid { size = { 1 }, cells = 8 }, boundaries = { x = fq.pbc() } }, order = 7,
        sources = fq.source { component = "Ez", waveform = math.sin }, probes = fq.probe { component = "Ez" },
        steps = 10 }
    ]] .. " 2>&1"))
  end)

  it("refuses bad input", function()
    local function refuses(message, changes)
      local options = { cell = strip(1), sources = { point("Ez", { 0, 0 }) }, probes = { sampler }, time = 1 / c0 }
      for key, value in pairs(changes) do options[key] = value end
      assert.error_matches(function() fq.scan(options) end, message)
    end
    refuses("no periodic axis", { cell = strip(1):with { boundaries = { x = fq.pec(), y = fq.pec() } } })
    refuses("exactly one of steps, time", { steps = 5 })
    refuses("in seconds", { time = 3 })
    refuses("lower `order`", { time = 1e-2 })
    refuses("each of the 1 periodic axes", { order = { 2, 2 } })
    refuses("whole number", { order = 0 })
    refuses("powers do not add", { probes = { fq.flux { size = { huge, 0 } } } })
    refuses("callback", { probes = { sampler:with { callback = print } } })
    refuses("weights or nodes", { probes = { fq.probe { component = "Ez", size = { huge, 0 }, nodes = true } } })
    refuses("outside the cell", { sources = { point("Ez", { 0, 9 }) } })
    refuses("in metres", { sources = { point("Ez", { 1e9, 0 }) } })
    local scan = fq.scan { cell = strip(1), sources = { point("Ez", { 0, 0 }) }, probes = { sampler }, steps = 5 }
    assert.error_matches(function() scan:signal(sampler, { 0, 1 }) end, "each of the 1 periodic axes")
    assert.error_matches(function() scan:signal(sampler, { 0.5 }) end, "whole number")
    assert.error_matches(function() scan:signal(sampler:with { component = "Hx" }) end, "not among")
    assert.error_matches(function() scan.signal(sampler) end, "colon")
  end)
end)
