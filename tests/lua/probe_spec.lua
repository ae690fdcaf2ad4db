local fq = require "floquet"
local scenes = require "support.scenes"

local f1, small, difference, pulse = scenes.f1, scenes.assert_small, scenes.difference, scenes.pulse
local huge, pi, j = math.huge, math.pi, fq.j

local function open_box(size, spacing, options)
  options = options or {}
  options.grid = fq.grid { size = size, spacing = spacing }
  options.boundaries = options.boundaries or { x = fq.pml(), y = size[2] and fq.pml(), z = size[3] and fq.pml() }
  return fq.cell(options)
end

local function response(probe, wave, i) return probe:spectrum()[i or 1] / wave:spectrum(probe.frequencies[i or 1]) end

-- H0 of the second kind, from the series of J0 and Y0.
local function hankel(x)
  local term, harmonic, j0, rest = 1, 0, 1, 0
  for m = 1, 60 do
    term, harmonic = -term * (x / 2 / m) ^ 2, harmonic + 1 / m
    j0, rest = j0 + term, rest - term * harmonic
  end
  return fq.complex(j0, -2 / pi * ((math.log(x / 2) + 0.5772156649015329) * j0 + rest))
end

describe("sources in physical units", function()
  local wave = pulse(2)

  it("a line current off the grid gives the Hankel function, and a magnetic one its dual", function()
    for component, impedance in pairs { Ez = fq.eta0, Hz = 1 / fq.eta0 } do
      local probe = fq.probe { component = component, center = { 0.513, 0.604 }, frequencies = f1 }
      fq.simulation {
        cell = open_box({ 2.5, 2.5 }, 1 / 40, { polarization = component }), probes = { probe },
        sources = {
          fq.source { component = component, center = { -0.087, -0.196 }, waveform = wave, amplitude = 2 * j },
        },
      }:run { decay = 1e-9 }
      small((response(probe, wave) / (-2 * j * 2 * pi * impedance / 4 * hankel(2 * pi)) - 1):abs(), 0.01)
    end
  end)

  it("a dipole gives its closed-form field, and its power through a box", function()
    local probe, fluxes = fq.probe { component = "Hy", center = { 0.3, 0, 0 }, frequencies = f1 }, {}
    for axis = 1, 3 do
      for side = -1, 1, 2 do
        local center, size = { 0, 0, 0 }, { 0.53, 0.53, 0.53 }
        center[axis], size[axis] = side * 0.265, 0
        fluxes[#fluxes + 1] = fq.flux { center = center, size = size, frequencies = f1 }
      end
    end
    fq.simulation {
      cell = open_box({ 1.5, 1.5, 1.5 }, 1 / 32), probes = { probe, table.unpack(fluxes) },
      sources = { fq.source { component = "Ez", waveform = wave } },
    }:run { time = 9 / f1 }
    local k, r, power = 2 * pi, 0.3, 0
    small((response(probe, wave) / ((j * k + 1 / r) / (4 * pi * r) * (-j * k * r):exp()) - 1):abs(), 0.015)
    for i, flux in ipairs(fluxes) do power = power + (-1) ^ i * flux:spectrum()[1] end
    assert.near(1, power / wave:spectrum(f1):abs2() / (fq.eta0 * k ^ 2 / (12 * pi)), 0.01)
  end)

  it("a sheet carries the Bloch phase and launches one plane wave, on a turned lattice too", function()
    local theta = 0.5
    for _, angle in ipairs { 0, pi / 2, 0.4 } do
      local along, normal = { math.cos(angle), math.sin(angle) }, { -math.sin(angle), math.cos(angle) }
      local function at(s, n) return { s * along[1] + n * normal[1], s * along[2] + n * normal[2] } end
      local probes = { fq.flux { center = { 0, 0.31 }, size = { huge, 0 }, frame = "grid", frequencies = f1 } }
      for i, component in ipairs { "Ez", "Hx", "Hy" } do
        probes[i + 1] = fq.probe { component = component, center = at(0.21, 0.4), frequencies = f1 }
      end
      local band = fq.gaussian { fmin = 0.7 * f1, fmax = 1.3 * f1 }
      fq.simulation {
        cell = fq.cell {
          grid = fq.grid { lattice = { at(0.6, 0), at(0, 2) }, spacing = 1 / 50 }, polarization = "Ez",
          boundaries = { x = fq.pbc { k = 2 * pi * math.sin(theta) }, y = fq.pml() },
        },
        sources = { fq.source { component = "Ez", size = { huge, 0 }, frame = "grid", waveform = band } },
        probes = probes,
      }:run { decay = 1e-9 }
      local direction = at(math.sin(theta), math.cos(theta))
      local path = 0.21 * math.sin(theta) + 0.4 * math.cos(theta)
      local e = fq.polar(-fq.eta0 / (2 * math.cos(theta)), -2 * pi * path)
      for i, exact in ipairs { e, e * direction[2] / fq.eta0, -e * direction[1] / fq.eta0 } do
        small((response(probes[i + 1], band) - exact):abs() / (e:abs() / (i > 1 and fq.eta0 or 1)), 0.005)
      end
      local power = probes[1]:spectrum()[1] / band:spectrum(f1):abs2()
      assert.near(1, power / (e:abs2() / (2 * fq.eta0) * math.cos(theta) * 0.6), 0.005)
    end
  end)

  it("a short line is a point, a profile weights it, and a line across the grid is its points", function()
    local function field(grid, sources)
      local cell = fq.cell { grid = grid, boundaries = scenes.periodic(2) }
      local sim = fq.simulation { cell = cell, sources = sources, precision = "double" }
      sim:step(150)
      return sim:field "Ex"
    end
    local function source(options)
      options.component, options.waveform = "Ex", wave
      return fq.source(options)
    end
    local square = fq.grid { size = { 1, 1 }, cells = 24 }
    small(difference(field(square, { source { center = { 0.11, 0.2 } } }),
      field(square, { source { center = { 0.11, 0.2 }, size = { 1e-4, 0 }, amplitude = 1e4 } })), 1e-9)
    local turned = fq.grid { lattice = { { 0.8, 0.6 }, { -0.6, 0.8 } }, cells = 24 }
    for _, grid in ipairs { square, turned } do
      local points = {}
      for i = 1, 100 do
        local y = 0.2 + (i - 50.5) * 0.004
        points[i] = source { center = { 0.11, y }, amplitude = 0.004 * (1 + y) }
      end
      local line = source { center = { 0.11, 0.2 }, size = { 0, 0.4 }, profile = function(r) return 1 + r[2] end }
      small(difference(field(grid, points), field(grid, { line })), 0.02)
    end
  end)

  it("obey reciprocity between any two points, with k reversed", function()
    math.randomseed(3)
    local function point() return ((fq.array { math.random(), math.random(), math.random() } - 0.5) * 0.7):totable() end
    local cell = scenes.crowded({ 12, 12, 18 }, scenes.periodic(3))
    local function signal(from, to, sign)
      local probe = fq.probe { component = to.component, center = to.center }
      fq.simulation {
        cell = cell, k = { sign, 2 * sign, -sign }, precision = "double", probes = { probe }, fmax = 1,
        sources = { fq.source { component = from.component, center = from.center, waveform = wave } },
      }:step(200)
      return probe:signal()
    end
    for _ = 1, 4 do
      local a = { component = scenes.COMPONENTS[math.random(3)], center = point() }
      local b = { component = scenes.COMPONENTS[math.random(3)], center = point() }
      small(difference(signal(a, b, 1), signal(b, a, -1)), 1e-10)
    end
  end)

  it("leave no charge behind", function()
    for _, waveform in ipairs { wave, pulse(2, true), fq.continuous { frequency = f1, rise = 2.3 / f1 } } do
      local times = fq.range(0.5, 7000) / (1000 * f1)
      local charge = times:map(function(t) return waveform(t) + 0 * j end):cumsum() / (1000 * f1)
      small(charge:slice(-1000):mean():abs() * f1, 1e-6)
    end
  end)
end)

describe("probes", function()
  local cell = open_box({ 2, 1 }, 1 / 16, {
    boundaries = { x = fq.pml { cells = 6 }, y = fq.pbc { k = 1 } },
    geometry = { fq.circle { center = { 0, 0 }, radius = 0.2, material = fq.material { eps = 3 } } },
  })
  local source = fq.source {
    component = "Ez", center = { -0.5, 0.1 }, waveform = fq.gaussian { fmin = 0.5 * f1, fmax = f1 },
  }
  local function simulate(probes) return fq.simulation { cell = cell, sources = { source }, probes = probes } end

  it("see what sim:field sees, at the same time", function()
    for _, component in ipairs { "Ez", "Hx", "Hy" } do
      local box = { center = { 0.1, 0 }, size = { 0.8, 1 } }
      local probe = fq.probe { component = component, center = box.center, size = box.size, every = 7 }
      local sim = simulate { probe }
      sim:step(350)
      assert.same({ 50, 13, 16 }, probe:signal():shape())
      assert.near(sim.time, probe:times()[50], 1e-20)
      local field, axes = sim:field(component, box)
      small(difference(field, probe:signal()[50]), 1e-5)
      small(difference(axes[2], probe:coordinates()[2]), 0)
    end
  end)

  it("transform as their signals do, also from sparse samples", function()
    local frequencies = { 0.6 * f1, 0.8 * f1 }
    local line = fq.probe { component = "Ez", center = { 0.4, 0 }, size = { 0, huge }, frequencies = frequencies }
    local dense = line:with { record = true }
    local sim = simulate { line, dense }
    sim:run { decay = 1e-12 }
    assert.is_true(#line:times() < #dense:times() / 5)
    small(difference(dense:spectrum(), line:spectrum()), 1e-4)
    local phases = fq.polar(sim.dt, dense:times() * (-2 * pi * frequencies[2]))
    small(difference((dense:signal():transpose() * phases):sum(2), dense:spectrum()[2]), 1e-10)
  end)

  it("find the same flux through every plane of a lossless region", function()
    local fluxes = {}
    for i, x in ipairs { -0.3, -0.07, 0.125, 0.51 } do
      fluxes[i] = fq.flux { center = { x, 0 }, size = { 0, huge }, frequencies = { 0.6 * f1, 0.75 * f1 } }
    end
    local timed = fq.flux { center = { 0.4, 0 }, size = { 0, huge } }
    local whole = fq.flux { center = { 0.4, 0 }, size = { 0, huge }, frequencies = fq.linspace(0.3, 1.2, 181) * f1 }
    local sim = simulate { timed, whole, table.unpack(fluxes) }
    sim:run { decay = 1e-12 }
    for i = 2, #fluxes do small(difference(fluxes[1]:spectrum(), (fluxes[i]:spectrum())), 1e-4) end
    -- Parseval's theorem.
    assert.near(1, timed:signal():sum() * sim.dt / (2 * whole:spectrum():sum() * 0.005 * f1), 0.01)
  end)

  it("integrate with a phase, which picks one Floquet order", function()
    local function port(order)
      return fq.probe { component = "Ez", size = { 0, huge }, integrate = true, k = { 0, 1 + 2 * pi * order } }
    end
    local ports = { port(1), port(0) }
    fq.simulation {
      cell = cell:with { geometry = {} }, probes = ports, precision = "double",
      sources = { source:with { size = { 0, huge }, k = { 0, 1 + 2 * pi } } },
    }:step(300)
    small(ports[2]:signal():abs():max() / ports[1]:signal():abs():max(), 1e-12)
  end)

  it("call back with the value, the time and the simulation, and can stop the run", function()
    local seen = {}
    local probe = fq.probe { component = "Hy", every = 10, callback = function(value, time, sim)
      seen[#seen + 1] = value
      assert.equal(sim.steps * sim.dt, time)
      return #seen < 30
    end }
    local sim = simulate { probe }
    assert.is_false(sim:run { steps = 1000 })
    assert.equal(300, sim.steps)
    assert.equal(0, difference(probe:signal(), fq.array(seen)))
  end)

  it("leave the simulation usable after an error in a callback", function()
    local sim = simulate {
      fq.probe { component = "Ez", callback = function(_, _, sim) assert(sim.steps ~= 40, "mine") end },
    }
    assert.error_matches(function() sim:step(100) end, "mine")
    assert.equal(40, sim.steps)
    sim:step(260)
    local undisturbed = simulate {}
    undisturbed:step(300)
    assert.equal(0, difference(undisturbed:field "Ez", (sim:field "Ez")))
  end)

  it("do not enter Lua in a run without callbacks", function()
    local sim = simulate {
      fq.probe { component = "Hx", frequencies = f1 }, fq.flux { size = { 0, 1 }, frequencies = f1 },
    }
    local function calls(steps)
      local count = 0
      debug.sethook(function() count = count + 1 end, "c")
      sim:step(steps)
      debug.sethook()
      return count
    end
    collectgarbage "stop"
    finally(function() collectgarbage "restart" end)
    assert.equal(calls(1), calls(3000))
  end)

  it("save their data", function()
    local folder <close> = require("support.command").folder()
    local probe, flux = fq.probe { component = "Ez" }, fq.flux { size = { 0, huge }, frequencies = { f1 } }
    local sim = simulate { probe, flux }
    sim:step(200)
    probe:save(folder.path .. "/p.h5")
    flux:save(folder.path .. "/f.csv")
    sim:save(folder.path .. "/s.h5")
    assert.equal(0, difference(probe:signal(), fq.load(folder.path .. "/p.h5").signal))
    assert.equal(0, difference(sim:field "Hy", fq.load(folder.path .. "/s.h5").Hy))
    assert.near(-0.5 + 1 / 32, fq.load(folder.path .. "/s.h5").y[1], 1e-12)
    assert.equal(flux:spectrum()[1], tonumber(folder:read("f.csv"):match "^frequency_Hz,flux%s+[^,]+,(%S+)"))
  end)
end)
