local fq = require "floquet"
local scenes = require "support.scenes"

local f1, small, difference, pulse = scenes.f1, scenes.assert_small, scenes.difference, scenes.pulse
local huge, pi = math.huge, math.pi

-- The Yee grid's frequency of a plane wave; axes without a spacing are exact.
local function yee_frequency(k, spacing, dt)
  local sum = 0
  for a, part in ipairs(k) do
    sum = sum + (spacing[a] and math.sin(part * spacing[a] / 2) / spacing[a] or part / 2) ^ 2
  end
  return math.asin(fq.c0 * dt * math.sqrt(sum)) / (pi * dt)
end

local function ring(cell, k, components, center, fmax, steps)
  local sources, probes = {}, {}
  for i, component in ipairs(components) do
    sources[i] = fq.source { component = component, center = center, waveform = pulse(fmax * 1.2), amplitude = i }
    probes[i] = fq.probe { component = component, center = require("floquet.numeric.vector").scale(center, -0.61) }
  end
  local sim = fq.simulation { cell = cell, k = k, sources = sources, probes = probes, precision = "double", fmax = 1 }
  sim:step(steps)
  return probes[1]:modes { fmin = 0.05 * f1, fmax = fmax * f1 }, sim
end

local function assert_frequencies(expected, modes, tolerance)
  table.sort(expected)
  assert.equal(#expected, #modes)
  for i, mode in ipairs(modes) do small(math.abs(mode.frequency / expected[i] - 1), tolerance) end
end

local function lattice_frequencies(cell, k, dt, fmax, spacing)
  local reciprocal, expected, vector = cell.grid:reciprocal(), {}, require "floquet.numeric.vector"
  local function visit(a, sum)
    if a > #reciprocal then
      local f = yee_frequency(cell.grid:to_box(sum), spacing or cell.grid.spacing, dt)
      expected[#expected + 1] = f < fmax * f1 and f or nil
      return
    end
    for m = -2, 2 do visit(a + 1, vector.add(sum, reciprocal[a], m)) end
  end
  visit(1, k)
  return expected
end

describe("an empty periodic cell has the Yee grid's frequencies", function()
  local cases = {
    ["in 3D, with unequal spacing"] = { size = { 1, 0.8, 0.9 }, cells = { 9, 11, 6 }, k = { 1.1, -2.3, 0.7 } },
    ["at the Courant limit"] = { size = { 1, 0.8, 0.9 }, cells = { 17, 5, 8 }, k = { 1.1, -2.3, 0.7 }, courant = 1 },
    ["in 2D, Ez"] = { size = { 1, 1.3 }, cells = { 10, 19 }, k = { 1.1, 0.6 }, polarization = "Ez" },
    ["in 2D, Hz"] = { size = { 1, 1.3 }, cells = { 19, 10 }, k = { 1.1, 0.6 }, polarization = "Hz", component = "Hz" },
    ["in 2D, with k out of the plane"] = { size = { 1, 1.3 }, cells = { 16, 16 }, k = { 1.1, 0.6, 2.2 } },
    ["in 1D, with k across"] = { size = { 2 }, cells = { 33 }, k = { 1.1, 0.6, 2.2 } },
    ["on a hexagonal lattice, turned and left-handed"] = {
      lattice = { { 0.5, 0.75 ^ 0.5 }, { 1, 0 } }, cells = { 14, 11 }, k = { 1.1, 0.6 }, component = "Ex",
    },
    ["on the fcc lattice"] = {
      lattice = { { 0, 1, 1 }, { 1, 0, 1 }, { 1, 1, 0 } }, cells = { 12, 9, 10 }, k = { 1.1, 0.6, -0.3 }, fmax = 0.9,
    },
  }
  for name, case in pairs(cases) do
    it(name, function()
      local dimensions, fmax = #case.cells, case.fmax or 1.1
      local cell = fq.cell {
        grid = fq.grid { size = case.size, lattice = case.lattice, cells = case.cells, courant = case.courant },
        boundaries = scenes.periodic(dimensions), polarization = case.polarization,
      }
      local center = { table.unpack({ 0.13, -0.27, 0.21 }, 1, dimensions) }
      local modes, sim = ring(cell, case.k, { case.component or "Ez" }, center, fmax, 3000)
      assert_frequencies(lattice_frequencies(cell, case.k, sim.dt, fmax), modes, 1e-6)
    end)
  end

  it("to second order on a lattice with an irrational offset", function()
    for _, component in ipairs { "Ez", "Hz" } do
      local errors = {}
      for i, cells in ipairs { 12, 24, 48 } do
        local cell = fq.cell {
          grid = fq.grid { lattice = { { 1, 0 }, { 1 / pi, 0.9 } }, cells = cells },
          boundaries = scenes.periodic(2), polarization = component,
        }
        local modes, sim = ring(cell, { 1.1, 0.6 }, { component }, { 0.13, -0.27 }, 1.1, 150 * cells)
        local exact = lattice_frequencies(cell, { 1.1, 0.6 }, sim.dt * 1e-6, 1.1, {})
        table.sort(exact)
        assert.equal(#exact, #modes)
        errors[i] = 0
        for m, mode in ipairs(modes) do errors[i] = math.max(errors[i], math.abs(mode.frequency / exact[m] - 1)) end
      end
      assert.near(4, errors[1] / errors[2], 0.4)
      assert.near(4, errors[2] / errors[3], 0.2)
    end
  end)
end)

describe("closed walls", function()
  for _, walls in ipairs { { "pec", "pec" }, { "pmc", "pmc" }, { "pec", "pmc" }, { "pmc", "pec" } } do
    it("give a cavity's frequencies: " .. table.concat(walls, ", "), function()
      local pair = { low = fq[walls[1]](), high = fq[walls[2]]() }
      local cell = fq.cell {
        grid = fq.grid { size = { 1, 0.7 }, cells = { 16, 15 } }, boundaries = { x = pair, y = pair },
        polarization = "Ez",
      }
      local modes, sim = ring(cell, nil, { "Ez" }, { 0.13, -0.27 }, 1.6, 3000)
      local first, expected = walls[1] ~= walls[2] and 0.5 or walls[1] == "pec" and 1 or 0, {}
      for m = first, 5 do
        for n = first, 5 do
          local f = yee_frequency({ m * pi, n * pi / 0.7 }, cell.grid.spacing, sim.dt)
          expected[#expected + 1] = f > 0 and f < 1.6 * f1 and f or nil
        end
      end
      assert_frequencies(expected, modes, 1e-6)
    end)
  end

  it("act as mirrors along every axis, for sources too", function()
    for axis = 1, 3 do
      for wall, sign in pairs { pec = -1, pmc = 1 } do
        local function run(half)
          local size, cells, center = { 1, 1, 1 }, { 8, 8, 8 }, { 0, 0, 0 }
          local boundaries = scenes.periodic(3)
          boundaries[("xyz"):sub(axis, axis)] = { low = half and fq[wall]() or fq.pec(), high = fq.pec() }
          size[axis], cells[axis], center[axis] = half and 1 or 2, half and 8 or 16, half and 0.5 or 0
          local sources = {}
          for _, side in ipairs(half and { 1 } or { 1, -1 }) do
            for along, component in ipairs { "Ex", "Ey", "Ez" } do
              local at = { 0.1, 0.2, 0.3 }
              at[axis] = 0.04 * side
              sources[#sources + 1] = fq.source {
                component = component, center = at, waveform = pulse(2),
                amplitude = side > 0 and 1 or (along == axis and -sign or sign),
              }
            end
          end
          local sim = fq.simulation {
            cell = fq.cell { grid = fq.grid { size = size, cells = cells, center = center }, boundaries = boundaries },
            sources = sources, precision = "double", fmax = 1,
          }
          sim:step(250)
          center[axis] = 0.5
          return sim:field("Hx", { center = center, size = { 1, 1, 1 }, points = { 20, 20, 20 } }), sim:energy()
        end
        local half_field, half_energy = run(true)
        local whole_field, whole_energy = run(false)
        small(difference(whole_field, half_field), 1e-11)
        assert.near(2, whole_energy / half_energy, 1e-10)
      end
    end
  end)
end)

describe("Bloch walls", function()
  it("make a cell equal to its 2x2x2 supercell with phased sources", function()
    local k = { 1.3, -0.4, 2.1 }
    local function run(copies)
      local geometry, sources = {}, {}
      for index = 0, copies ^ 3 - 1 do
        local d = { index % 2, index // 2 % 2, index // 4 }
        local center = { d[1] + 0.375, d[2] - 0.25, d[3] + 0.5 }
        geometry[#geometry + 1] = fq.sphere { center = center, radius = 0.3, material = fq.material { eps = 5 } }
        sources[#sources + 1] = fq.source {
          component = "Ey", center = { d[1] + 0.48, d[2] - 0.49, d[3] - 0.47 }, waveform = pulse(0.4),
          amplitude = fq.polar(1, -(k[1] * d[1] + k[2] * d[2] + k[3] * d[3])),
        }
      end
      local middle = (copies - 1) / 2
      local grid = fq.grid {
        size = { copies, copies, copies }, cells = 8 * copies, center = { middle, middle, middle },
      }
      local sim = fq.simulation {
        cell = fq.cell { grid = grid, boundaries = scenes.periodic(3), geometry = geometry },
        k = k, sources = sources, precision = "double", fmax = 1,
      }
      sim:step(500)
      return sim
    end
    local cell, supercell = run(1), run(2)
    for _, component in ipairs(scenes.COMPONENTS) do
      local box = { center = { 0.5, 0.5, 0.5 }, size = { 2, 2, 2 } }
      small(difference(supercell:field(component), cell:field(component, box)), 1e-11)
    end
  end)

  it("equal the sine-cosine method: two real grids that meet at the walls", function()
    local n, k, omega = 20, 1.7, 2 * pi * f1
    local cell = fq.cell { grid = fq.grid { size = { 1 }, cells = n }, boundaries = scenes.periodic(1) }
    local sim = fq.simulation { cell = cell, k = { k }, precision = "double", sources = {
      fq.source { component = "Ez", center = { 0 }, waveform = function(t) return fq.polar(1, omega * t) end },
    } }
    sim:step(300)
    local e, h = { {}, {} }, { {}, {} }
    for i = 0, n do e[1][i], e[2][i], h[1][i], h[2][i] = 0, 0, 0, 0 end
    local c, s, dt = math.cos(k), math.sin(k), sim.dt
    for step = 1, 300 do
      h[1][n], h[2][n] = c * h[1][0] + s * h[2][0], c * h[2][0] - s * h[1][0]
      for part, drive in ipairs { math.cos, math.sin } do
        for i = 1, n do e[part][i] = e[part][i] + dt * n / fq.eps0 * (h[part][i] - h[part][i - 1]) end
        e[part][n // 2] = e[part][n // 2] - dt * n / fq.eps0 * drive(omega * (step - 0.5) * dt)
      end
      e[1][0], e[2][0] = c * e[1][n] - s * e[2][n], c * e[2][n] + s * e[1][n]
      for part = 1, 2 do
        for i = 0, n - 1 do h[part][i] = h[part][i] + dt * n / fq.mu0 * (e[part][i + 1] - e[part][i]) end
      end
    end
    local nodes = sim:field("Ez", { center = { 0.5 / n }, size = { 1 } })
    small(difference(fq.array { table.unpack(e[1]) } + fq.j * fq.array { table.unpack(e[2]) }, nodes), 1e-12)
  end)
end)

describe("real fields", function()
  local cell = scenes.crowded { 12, 12, 20 }
  local function run(waveform, options)
    local sim = fq.simulation {
      cell = cell, k = options.k or { pi / 0.75, 0, 0 }, sources = scenes.crowded_sources(waveform),
      complex = options.complex, precision = "double", fmax = 1,
    }
    sim:step(150)
    sim:step(150)
    return sim
  end

  it("are used where they can be, and are the parts of the complex run", function()
    local wave = pulse(1)
    local whole = run(wave, {})
    local cosine, sine = run(pulse(1, true), {}), run(function(t) return wave(t).im end, {})
    assert.same({ true, false, false }, { whole.is_complex, cosine.is_complex, sine.is_complex })
    assert.is_true(run(pulse(1, true), { k = { 1, 0, 0 } }).is_complex)
    small(difference(whole:field "Hx", cosine:field "Hx" + fq.j * sine:field "Hx"), 1e-12)
  end)

  it("become complex in mid-run if a waveform does", function()
    local wave, dt = pulse(1), cell:time_step()
    local function late(t) return t < 200 * dt and wave(t).re or wave(t) end
    local promoted, always = run(late, {}), run(late, { complex = true })
    assert.is_true(promoted.is_complex)
    small(difference(always:field "Ez", promoted:field "Ez"), 1e-12)
  end)
end)

describe("every way of stepping gives the same fields", function()
  local function run(cell, options)
    local probe = fq.probe {
      component = "Hx", size = { huge, 0, huge }, every = 3, frequencies = { f1 }, record = true,
    }
    local sim = fq.simulation {
      cell = cell, k = options.k or { 1, 2, 0 }, sources = scenes.crowded_sources(pulse(3)), probes = { probe },
      precision = options.precision, instruction_set = options.set, fmax = 1,
    }
    for _ = 1, 96 // (options.stride or 96) do sim:step(options.stride or 96) end
    return sim:field "Ey", probe:signal(), probe:spectrum()
  end

  it("to rounding, on each instruction set and in each precision", function()
    local cell = scenes.crowded { 13, 11, 21 }
    local exact = run(cell, { precision = "double" })
    for _, set in ipairs(require("floquet.core.engine").instruction_sets()) do
      small(difference(exact, (run(cell, { precision = "double", set = set }))), 1e-13)
      small(difference(exact, (run(cell, { precision = "single", set = set }))), 2e-5)
    end
  end)

  it("bit for bit, whatever the tiling in time and the number of threads", function()
    local host = require "floquet.core.host"
    local cores = host.cores
    finally(function() host.cores = cores end)
    -- With five threads, the planes of the last do not fit a thread's share of the cache, and are cut into rows.
    local periodic = scenes.periodic(3)
    for _, cell in ipairs {
      scenes.crowded { 24, 20, 61 }, scenes.crowded({ 24, 20, 61 }, periodic), scenes.crowded({ 88, 61, 58 }, periodic),
    } do
      host.cores = function() return 1 end
      local expected = { run(cell, { stride = 1 }) }
      for _, threads in ipairs { 1, 2, 5 } do
        host.cores = function() return threads end
        local actual = { run(cell, {}) }
        for i = 1, 3 do assert.equal(0, difference(expected[i], actual[i])) end
      end
    end
  end)

  it("whichever way the cell is turned", function()
    local function turned(turns)
      local function turn(v) return { v[(3 - turns) % 3 + 1], v[(4 - turns) % 3 + 1], v[(5 - turns) % 3 + 1] } end
      local walls = turn { fq.pbc(), { low = fq.pmc(), high = fq.absorber { cells = 4 } }, fq.pml { cells = 3 } }
      local sim = fq.simulation {
        cell = fq.cell {
          grid = fq.grid { size = turn { 0.7, 1, 1.2 }, cells = turn { 7, 16, 12 } },
          boundaries = { x = walls[1], y = walls[2], z = walls[3] },
        },
        k = turn { 2, 0, 0 }, precision = "double", fmax = 1,
        sources = {
          fq.source { component = scenes.COMPONENTS[turns + 1], center = turn { 0.1, 0.2, 0.05 }, waveform = pulse(3) },
        },
      }
      sim:step(120)
      return sim:field(scenes.COMPONENTS[(turns + 1) % 3 + 4],
        { center = turn { 0.2, 0, 0.1 }, size = turn { 0, 1, 0 } })
    end
    small(difference(turned(0), turned(1)), 1e-12)
    small(difference(turned(0), turned(2)), 1e-12)
  end)

  it("in nanometres as in metres", function()
    local function scaled(unit)
      local sim = fq.simulation {
        cell = fq.cell { grid = fq.grid { size = { unit, unit, unit }, cells = 10 }, boundaries = scenes.periodic(3) },
        sources = { fq.source { component = "Ez", waveform = pulse(1 / unit), amplitude = unit ^ 2 } },
      }
      sim:step(400)
      return sim:field "Hx"
    end
    small(difference(scaled(1), scaled(1e-9)), 1e-4)
  end)
end)

describe("energy", function()
  local function drift(cell, k, steps, precision)
    local center = { table.unpack({ 0.13, -0.21, 0.17 }, 1, cell.grid.dimensions) }
    local sim = fq.simulation { cell = cell, k = k, precision = precision, fmax = 1, sources = {
      fq.source { component = "Ex", center = center, waveform = pulse(4) },
    } }
    sim:run { time = pulse(4).duration * 1.1 }
    local first, worst = sim:energy(), 0
    for _ = 1, 10 do
      sim:step(steps // 10)
      worst = math.max(worst, math.abs(sim:energy() / first - 1))
    end
    return worst
  end
  local function rods(material, grid)
    return fq.cell {
      grid = grid or fq.grid { size = { 1, 1 }, cells = 16, courant = 0.99 }, boundaries = scenes.periodic(2),
      polarization = "Hz", geometry = { fq.circle { center = { 0.4, 0.3 }, radius = 0.3, material = material } },
    }
  end

  it("is conserved to rounding with smoothing, with lossless poles and across walls with an offset", function()
    small(drift(rods(fq.material { eps = 12 }), { 1, 2 }, 5000, "double"), 1e-12)
    local plasma = fq.material { eps = 3, poles = {
      fq.drude { frequency = f1, damping = 0 }, fq.lorentz { frequency = 2 * f1, damping = 0, strength = 2 },
    } }
    small(drift(rods(plasma), { 1, 2 }, 5000, "double"), 1e-12)
    local slanted = fq.grid { lattice = { { 1, 0 }, { 1 / pi, 0.9 } }, cells = 16, courant = 0.99 }
    small(drift(rods(fq.material { eps = 12 }, slanted), { 1, 2 }, 5000, "double"), 1e-12)
  end)

  it("stays bounded over a million steps at Courant 0.99 #slow", function()
    small(drift(rods(fq.material { eps = 12 }), { 1, 2 }, 1000000, "single"), 3e-4)
  end)

  it("is what the source put in", function()
    local wave, at = pulse(2, true), { 0.13, -0.21 }
    local probe = fq.probe { component = "Ex", center = at }
    local sim = fq.simulation {
      cell = rods(fq.material { eps = 4 }), probes = { probe }, precision = "double", fmax = 1,
      sources = { fq.source { component = "Ex", center = at, waveform = wave } },
    }
    sim:run { time = wave.duration * 1.1 }
    local e, work = probe:signal().re, 0
    for n = 2, #e do work = work - (e[n] + e[n - 1]) / 2 * wave((n - 0.5) * sim.dt) * sim.dt end
    assert.near(1, sim:energy() / work, 1e-13)
  end)
end)

describe("absorbing layers", function()
  -- The worst reflection over a band, from the difference to a cell too long for an echo to return.
  local function reflection(layer, eps, cells_per_wavelength, dimensions)
    local frequencies = fq.linspace(0.5, 1, 11) * f1 / math.sqrt(eps)
    local wave = fq.gaussian { fmin = 0, fmax = 1.5 * f1 / math.sqrt(eps) }
    local function spectrum(room)
      local spacing = 1 / cells_per_wavelength
      local across = { table.unpack({ 0, 2 * spacing, 3 * spacing }, 1, dimensions) }
      local size, span, center = { table.unpack(across) }, { table.unpack(across) }, { table.unpack(across) }
      local boundaries = scenes.periodic(dimensions)
      boundaries.x, size[1] = layer, 2 * (room + layer.cells * spacing)
      for a = 1, dimensions do center[a] = 0 end
      local probe = fq.probe { component = "Ez", center = center, frequencies = frequencies }
      fq.simulation {
        cell = fq.cell {
          grid = fq.grid { size = size, spacing = spacing }, boundaries = boundaries,
          background = fq.material { eps = eps },
        },
        sources = { fq.source { component = "Ez", size = span, waveform = wave } }, probes = { probe }, fmax = 1,
      }:run { time = 30 * math.sqrt(eps) / f1 }
      return probe:spectrum()
    end
    local free = spectrum(16)
    -- Both ends reflect.
    return 20 * math.log(((spectrum(1) - free) / free):abs():max() / 2, 10)
  end

  it("reflect less than -70 dB: a 10-cell PML, in vacuum and in a dielectric", function()
    for _, cells in ipairs { 10, 20, 100 } do
      small(reflection(fq.pml(), 1, cells, 1), -70)
      small(reflection(fq.pml(), 12, cells, 1), -70)
    end
    small(reflection(fq.pml(), 1, 20, 3), -70)
  end)

  it("reflect less than -60 dB: an absorber", function() small(reflection(fq.absorber(), 2, 20, 2), -60) end)

  it("open one part of a hybrid wall and leave the rest periodic", function()
    local function kept(y)
      local sim = fq.simulation {
        cell = fq.cell {
          grid = fq.grid { size = { 4, 1 }, spacing = 1 / 16 }, polarization = "Hz",
          boundaries = { x = fq.pbc { open = { axis = "y", from = 0 } }, y = fq.pec() },
          geometry = { fq.block { center = { 0, 0 }, size = { huge, 0 }, material = fq.materials.pec } },
        },
        sources = { fq.source { component = "Ey", center = { 0, y }, size = { 0, 0.25 }, waveform = pulse(0.8) } },
      }
      local peak = 0
      for _ = 1, 40 do
        sim:step(25)
        peak = math.max(peak, sim:energy())
      end
      return sim:energy() / peak
    end
    small(kept(0.25), 1e-7)
    assert.is_true(kept(-0.25) > 0.5)
  end)
end)

describe("materials in the time loop", function()
  it("have their stated permittivity and permeability", function()
    local material = fq.material {
      eps = 2, mu = 1.5, sigma = 2e-3,
      poles = {
        fq.drude { frequency = 0.5 * f1, damping = 0.2 * f1 }, fq.debye { tau = 0.1 / f1, strength = 1 },
        fq.lorentz { frequency = 1.6 * f1, damping = 0.3 * f1, strength = 0.7 },
      },
      mu_poles = { fq.lorentz { frequency = 0.7 * f1, damping = 0.4 * f1, strength = 0.5 } },
    }
    local frequencies, wave = { 0.6 * f1, f1, 1.3 * f1 }, pulse(2)
    local probe = fq.probe { component = "Ez", center = { 0.25 }, frequencies = frequencies }
    fq.simulation {
      cell = fq.cell {
        grid = fq.grid { size = { 8 }, cells = 2400 }, boundaries = { x = fq.pml() }, background = material,
      },
      sources = { fq.source { component = "Ez", waveform = wave } }, probes = { probe },
    }:run { time = 60 / f1 }
    for i, f in ipairs(frequencies) do
      local eps, mu = material:permittivity(f), material:permeability(f)
      local index = eps:sqrt() * mu:sqrt()
      local exact = -fq.eta0 / 2 * mu / index * (-fq.j * 2 * pi * f / f1 * index * 0.25):exp()
      small((probe:spectrum()[i] / wave:spectrum(f) / exact - 1):abs(), 2e-3)
    end
  end)
end)
