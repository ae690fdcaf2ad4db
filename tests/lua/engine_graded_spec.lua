-- Graded meshes: invariants on seeded random gradings, and convergence to closed forms.
local fq = require "floquet"
local host = require "floquet.core.host"
local instruction_sets = require("floquet.core.engine").instruction_sets()
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local assert_small, f1, huge = scenes.assert_small, scenes.f1, math.huge

local function pick(list) return list[math.random(#list)] end
local function around_zero() return math.random() - 0.5 end

-- Neighbouring cells differ by up to a factor of 4. The widths repeat `repeats` times.
local function rough_nodes(length, cells, repeats)
  local widths = { 0 }
  local period = cells // (repeats or 1)
  for i = 1, cells do widths[i + 1] = i <= period and 1 + 3 * math.random() or widths[i + 1 - period] end
  local nodes = fq.array(widths):cumsum()
  return (nodes / nodes[cells + 1] - 0.5) * length
end

-- The cells vary smoothly by a factor of 4, and grids of any count are similar.
local function smooth_nodes(length, cells, phase)
  local s = fq.linspace(0, 1, cells + 1)
  return (s - 0.5 + ((s * (2 * math.pi) + phase):sin() - math.sin(phase)) * (0.3 / math.pi)) * length
end

-- About a metre wide. With two periodic axes the second wall may be offset by half a period.
local function random_cell(dimensions, walls, material)
  local nodes, lattice, boundaries, k = {}, {}, {}, {}
  local periodic = math.random(0, dimensions)
  local is_offset = periodic >= 2 and math.random() < 0.5
  for a = 1, dimensions do
    nodes[a] = rough_nodes(1, 2 * math.random(4, dimensions == 3 and 5 or 10), a == 1 and is_offset and 2 or 1)
    lattice[a] = fq.zeros(dimensions):totable()
    lattice[a][1], lattice[a][a] = a == 2 and is_offset and 0.5 or 0, 1
    if a == 1 then lattice[1][1] = 1 end
    boundaries[("xyz"):sub(a, a)] = a <= periodic and fq.pbc() or { low = pick(walls), high = pick(walls) }
    k[a] = a <= periodic and pick { 0, 5 * around_zero() } or 0
  end
  for a = dimensions + 1, 3 do k[a] = pick { 0, 3 * around_zero() } end
  local function point()
    local position = {}
    for a = 1, dimensions do position[a] = 0.9 * around_zero() end
    return position
  end
  local ball = dimensions == 1 and fq.block { center = point(), size = { 0.37 }, material = material }
    or (dimensions == 2 and fq.circle or fq.sphere) { center = point(), radius = 0.31, material = material }
  local grid = fq.grid { nodes = nodes, lattice = lattice }
  return fq.cell { grid = grid, boundaries = boundaries, geometry = { ball } }, k, point
end

local function quietly(test)
  return function() log.capture(test) end
end

local plasma = fq.material { eps = 2, poles = { fq.drude { frequency = f1, damping = 0 } } }
local crystal = fq.material { eps = { { 3, 1, 0.4 }, { 1, 4, -0.7 }, { 0.4, -0.7, 2.5 } } }
local lossy = fq.material {
  eps = 4, sigma = 0.01, poles = { fq.lorentz { frequency = f1, damping = f1, strength = 2 } },
}
local pec, pulse = fq.materials.pec, scenes.pulse(1.5)

local function drift(cell, k, point, steps)
  local sources = {}
  for i, component in ipairs(scenes.COMPONENTS) do
    sources[i] = fq.source { component = component, center = point(), waveform = pulse, amplitude = i > 3 and 377 or 1 }
  end
  local sim <close> = fq.simulation { cell = cell, k = k, sources = sources, precision = "double" }
  sim:run { time = 1.05 * pulse.duration }
  local energy = sim:energy()
  sim:step(steps)
  return math.abs(sim:energy() / energy - 1)
end

describe("a roughly graded cell", function()
  it("conserves energy", quietly(function()
    for seed = 1, 45 do
      math.randomseed(seed)
      local material = pick { fq.material { eps = 9 }, plasma, crystal }
      local cell, k, point = random_cell(seed % 3 + 1, { fq.pec(), fq.pmc() }, material)
      assert_small(drift(cell, k, point, 1000), 1e-11, "the drift for seed " .. seed)
    end
  end))

  it("conserves energy over a million steps #slow", quietly(function()
    math.randomseed(5)
    local cell = fq.cell {
      grid = fq.grid { lattice = { { 1, 0 }, { 0.5, 1 } }, nodes = { rough_nodes(1, 8, 2), rough_nodes(1, 7) } },
      boundaries = scenes.periodic(2),
      geometry = { fq.circle { center = { 0.2, 0.3 }, radius = 0.3, material = crystal } },
    }
    assert_small(drift(cell, { 1, 2 }, function() return { around_zero(), around_zero() } end, 1000000), 1e-10)
  end))

  it("is reciprocal between any sources and integrals", quietly(function()
    for seed = 1, 30 do
      math.randomseed(seed)
      local walls = { fq.pec(), fq.pmc(), fq.absorber { cells = 3 } }
      local cell, k, point = random_cell(seed % 3 + 1, walls, pick { lossy, crystal })
      local places, signals, side = {}, {}, pick { "E", "H" }
      for i = 1, 2 do
        places[i] = { component = side .. pick { "x", "y", "z" }, center = point(), size = point(), k = point() }
        for a, size in ipairs(places[i].size) do places[i].size[a], places[i].k[a] = pick { 0, size + 0.5, huge }, 0 end
      end
      for i = 1, 2 do
        local from, to = places[i], places[3 - i]
        local probe = fq.probe {
          component = to.component, center = to.center, size = to.size, k = to.k, integrate = true,
        }
        local sim <close> = fq.simulation {
          cell = cell, k = (fq.array(k) * (3 - 2 * i)):totable(), probes = { probe }, precision = "double",
          sources = { fq.source {
            component = from.component, center = from.center, size = from.size, k = from.k, waveform = pulse,
          } },
        }
        sim:step(400)
        signals[i] = probe:signal()
      end
      assert_small((signals[1] - signals[2]):abs():max(), 1e-10 * signals[1]:abs():max() + 1e-16, "seed " .. seed)
    end
  end))

  it("gives the same fields on every instruction set and any number of threads", quietly(function()
    math.randomseed(3)
    local cores = host.cores
    finally(function() host.cores = cores end)
    local cell = scenes.crowded { 36, 30, 44 }
    cell = cell:with { grid = fq.grid { nodes = { rough_nodes(2, 36), rough_nodes(2, 30), rough_nodes(2, 44) } } }
    local function run(set, threads)
      host.cores = function() return threads end
      local sim <close> = fq.simulation {
        cell = cell, k = { 1, 2, 0 }, sources = scenes.crowded_sources(scenes.pulse(20)), instruction_set = set,
        precision = "double",
      }
      sim:step(90)
      return (sim:field "Hy")
    end
    local reference = run(nil, 1)
    assert.equal(0, scenes.difference(reference, run(nil, 3)))
    for i = 2, #instruction_sets do assert_small(scenes.difference(reference, run(instruction_sets[i], 1)), 1e-12) end
  end))

  it("does not depend on which axis is which, with hybrid walls, loss and metal", quietly(function()
    math.randomseed(4)
    local nodes = { rough_nodes(1, 9), rough_nodes(1.2, 13), rough_nodes(0.9, 11) }
    local function turned(turns)
      local function turn(v) return { v[(3 - turns) % 3 + 1], v[(4 - turns) % 3 + 1], v[(5 - turns) % 3 + 1] } end
      local function name(axis) return ("xyz"):sub((axis - 1 + turns) % 3 + 1):sub(1, 1) end
      local walls = turn {
        fq.pbc { open = { axis = name(3), from = 0.05, cells = 3 } },
        { low = fq.pmc(), high = fq.absorber { cells = 4 } }, fq.pml { cells = 3 },
      }
      local sim <close> = fq.simulation {
        cell = fq.cell {
          grid = fq.grid { nodes = turn(nodes) }, boundaries = { x = walls[1], y = walls[2], z = walls[3] },
          geometry = {
            fq.block { center = turn { 0.1, -0.2, 0 }, size = turn { 0.37, 0.41, 0.23 }, material = lossy },
            fq.lumped { center = turn { -0.3, 0.1, 0.1 }, size = turn { 0.1, 0.2, 0 }, direction = name(2), R = 90 },
            fq.block { center = turn { 0, 0, nodes[3][4] }, size = turn { huge, huge, 0 }, material = pec },
          },
        },
        k = turn { 2, 0, 0 }, precision = "double",
        sources = { fq.source {
          component = "E" .. name(1), center = turn { 0.1, 0.2, 0.05 }, size = turn { huge, 0.2, 0 }, waveform = pulse,
        } },
      }
      sim:step(300)
      return sim:field("H" .. name(2), { center = turn { 0.2, 0, 0.1 }, size = turn { 0, huge, 0 } })
    end
    local reference = turned(0)
    for turns = 1, 2 do assert_small(scenes.difference(reference, (turned(turns))), 1e-7) end
  end))

  it("gives the same fields on a lattice that is turned and left-handed", quietly(function()
    math.randomseed(6)
    local nodes = { rough_nodes(1, 12, 2), rough_nodes(0.8, 9) }
    local function run(u, v)
      local function place(a, b) return { a * u[1] + b * v[1], a * u[2] + b * v[2] } end
      local sim = fq.simulation {
        cell = fq.cell {
          grid = fq.grid { lattice = { place(1, 0), place(0.5, 0.8) }, nodes = nodes }, boundaries = scenes.periodic(2),
        },
        k = place(1, 2), sources = { fq.source { component = "Ez", center = place(0.2, 0.1), waveform = pulse } },
        precision = "double",
      }
      sim:step(200)
      return sim, place
    end
    local plain = run({ 1, 0 }, { 0, 1 })
    for _, frame in ipairs { { { 0.6, 0.8 }, { 0.8, -0.6 } }, { { 0, -1 }, { -1, 0 } } } do
      local values, at = run(table.unpack(frame)):field("Ez", { center = { 0.1, 0.3 }, size = { 2.3, 0 } })
      for i, x in ipairs(at[1]) do
        local center = { x * frame[1][1] + 0.3 * frame[1][2], x * frame[2][1] + 0.3 * frame[2][2] }
        local expected = plain:field("Ez", { center = center, size = { 0, 0 } })
        assert_small((values[i] - expected):abs(), 1e-10 * values:abs():max())
      end
    end
  end))

  it("carries the same flux through every plane", quietly(function()
    math.randomseed(8)
    local frequencies, fluxes = { 0.6 * f1, 0.7 * f1 }, {}
    for i, x in ipairs { -0.61, -0.22, 0.27, 0.58 } do
      fluxes[i] = fq.flux { center = { x, 0 }, size = { 0, huge }, frequencies = frequencies }
    end
    local wave = fq.gaussian { fmin = 0.4 * f1, fmax = 0.9 * f1 }
    local sim = fq.simulation {
      cell = fq.cell {
        grid = fq.grid { nodes = { rough_nodes(4, 70), rough_nodes(0.4, 9) } },
        boundaries = { x = fq.pml(), y = fq.pbc() },
        geometry = { fq.circle { center = { 0.02, 0.1 }, radius = 0.05, material = fq.material { eps = 4 } } },
      },
      probes = fluxes, precision = "double",
      sources = {
        fq.source { component = "Ez", center = { -0.9, 0.1 }, waveform = wave },
        fq.source { component = "Ey", center = { -0.9, 0.1 }, waveform = wave },
      },
    }
    sim:run { time = 4 * wave.duration }
    for i = 2, #fluxes do assert_small(scenes.difference(fluxes[1]:spectrum(), fluxes[i]:spectrum()), 1e-7) end
  end))
end)

-- The errors on grids of n and 2 n cells must be in the ratio 4.
local function assert_second_order(error_on, n, limit)
  local coarse, fine = error_on(n), error_on(2 * n)
  assert_small(math.abs(fine), limit, "the finer grid's error")
  assert.near(4, coarse / fine, 0.25)
end

describe("a smoothly graded cell converges at second order", function()
  it("to a cavity's resonance between PEC, PMC and Bloch walls", quietly(function()
    local exact = f1 * math.sqrt((1 / 4) ^ 2 + (1 / 1.4) ^ 2 + (1.1 / (2 * math.pi)) ^ 2)
    assert_second_order(function(n)
      local probe = fq.probe { component = "Ez", center = { 0.21, 0.1, 0.07 } }
      local wave = fq.gaussian { fmin = 0.5 * exact, fmax = 1.4 * exact }
      local sim = fq.simulation {
        cell = fq.cell {
          grid = fq.grid { nodes = { smooth_nodes(1, n, 0.4), smooth_nodes(0.7, n, 2), smooth_nodes(0.5, n, 4) } },
          boundaries = { x = { low = fq.pec(), high = fq.pmc() }, y = fq.pec(), z = fq.pbc() },
        },
        k = { 0, 0, 1.1 }, probes = { probe }, precision = "double",
        sources = { fq.source { component = "Ez", center = { 0.1, -0.05, 0.1 }, waveform = wave } },
      }
      sim:run { time = wave.duration + 12 / exact }
      return probe:modes({ fmin = 0.9 * exact, fmax = 1.1 * exact })[1].frequency / exact - 1
    end, 16, 2e-3)
  end))

  for _, case in ipairs { { "pml", 12, 1.6 }, { "absorber", 44, 10 } } do
    it("to the oblique wave of a current sheet in an open cell with fq." .. case[1], quietly(function()
      local frequency, sine = 0.5 * f1, 0.3
      local wave, k = fq.gaussian { fmin = 0.25 * f1, fmax = 0.75 * f1 }, 2 * math.pi * frequency / fq.c0
      local cosine = math.sqrt(1 - sine ^ 2)
      assert_second_order(function(n)
        local inner, layer = smooth_nodes(2, n, 1), case[2] * n // 24
        local outer = fq.range(1, layer) * (case[3] / layer) + 1
        local from, to = inner[n // 4 + 1], inner[3 * n // 4 + 1]
        local probe = fq.probe {
          component = "Ez", center = { to, 0 }, size = { 0, huge }, integrate = true, frequencies = { frequency },
        }
        local sim = fq.simulation {
          cell = fq.cell {
            grid = fq.grid { nodes = { fq.concat { -outer:reverse(), inner, outer }, smooth_nodes(0.6, n // 4, 2) } },
            boundaries = { x = fq[case[1]] { cells = layer }, y = fq.pbc() }, polarization = "Ez",
          },
          k = { 0, k * sine }, probes = { probe }, precision = "double",
          sources = { fq.source { component = "Ez", center = { from, 0 }, size = { 0, huge }, waveform = wave } },
        }
        sim:run { time = 4 * wave.duration }
        local exact = fq.polar(0.6 * fq.eta0 / (2 * cosine), math.pi - k * cosine * (to - from))
        return (probe:spectrum()[1] / wave:spectrum(frequency) / exact - 1):abs()
      end, 24, 6e-3)
    end))
  end
end)

describe("on a graded grid", function()
  math.randomseed(21)
  local cell = fq.cell {
    grid = fq.grid { nodes = { rough_nodes(1, 9), rough_nodes(2, 12) + 0.3 } },
    boundaries = { x = fq.pbc(), y = { low = fq.pmc(), high = fq.pec() } },
  }
  local function excited(probes, source)
    local _, sim = log.capture(function()
      return fq.simulation {
        cell = cell, k = { 1.3, 0 }, probes = probes, precision = "double",
        sources = { source or fq.source { component = "Ey", center = { 0.1, 0.2 }, waveform = pulse } },
      }
    end)
    sim:step(150)
    return sim
  end

  it("a field comes at the middles of the cells, or at equal intervals if they are counted", function()
    local sim, ys = excited(), cell.grid.nodes[2]
    for _, options in ipairs { {}, { points = { 5, 7 } }, { center = { 0.4, 0.1 }, size = { 1.7, 0.9 } } } do
      for _, component in ipairs { "Ex", "Hz" } do
        local values, at = sim:field(component, options)
        for i, x in ipairs(at[1]) do
          for j, y in ipairs(at[2]) do
            local value = sim:field(component, { center = { x, y }, size = { 0, 0 } })
            assert_small((value - values:get(i, j)):abs(), 1e-10 * values:abs():max())
          end
        end
      end
    end
    assert_small((select(2, sim:field "Ey")[2] - (ys:slice { 2 } - ys:diff() / 2)):abs():max(), 1e-12)
    assert_small((select(2, sim:field("Ey", { points = { 1, 4 } }))[2]:diff() - 0.5):abs():max(), 1e-12)
  end)

  it("a staggered component is interpolated linearly in true length", function()
    local sim = excited()
    local values, at = sim:field("Ey", { center = { 0.1, 0 }, size = { 0, huge }, nodes = true })
    for _, y in ipairs { -0.31, 0.02, 0.4, 0.77 } do
      local expected = fq.complex(fq.interp(at[1], values.re, y), fq.interp(at[1], values.im, y))
      assert_small((sim:field("Ey", { center = { 0.1, y }, size = { 0, 0 } }) - expected):abs(), 1e-10 * expected:abs())
    end
  end)

  it("weights at the nodes act as a profile does, and an integral is the sum over their lengths", function()
    local function profile(position) return fq.polar(2 + position[1], 3 * position[2]) end
    local xs, widths = cell:node_positions("Ez", 1)
    local ys, heights = cell:node_positions("Ez", 2)
    assert.near(2, heights:sum(), 1e-12)
    local weights = fq.polar(xs:reshape(#xs, 1) + 2, ys * 3 + fq.zeros(#xs, 1))
    local source = fq.source { component = "Ez", size = { huge, huge }, waveform = pulse }
    local probe = fq.probe { component = "Ez", size = source.size, integrate = true, weights = weights, k = { 0, 0 } }
    local field = excited({ probe }, source:with { weights = weights }):field("Ez", { nodes = true })
    assert_small(scenes.difference(field, excited({}, source:with { profile = profile }):field("Ez", { nodes = true })),
      1e-12)
    local sum = (field * weights * widths:reshape(#xs, 1) * heights):sum()
    assert_small((probe:signal()[150] / sum - 1):abs(), 1e-12)
    assert.error_matches(function() excited({}, source:with { weights = xs }) end, "has 9 entries.* 9 x 13 nodes")
  end)

  it("a port over unequal edges sees its own resistance", quietly(function()
    -- For a slow current the port and the load divide the generator's voltage.
    local port = fq.port { center = { -0.1, 0.3, 0 }, size = { 0.3, 0.4, 1 }, direction = "z", impedance = 50 }
    local box = port:connect(fq.cell {
      grid = fq.grid { nodes = { rough_nodes(1, 8), rough_nodes(1.4, 9), rough_nodes(1, 4) } },
      boundaries = { x = fq.pmc(), y = fq.pmc(), z = fq.pec() },
      geometry = { fq.lumped { center = { 0.35, -0.3, 0 }, size = { 0.3, 0.2, 1 }, direction = "z", R = 150 } },
    })
    local probe, rise = port:probe(box), 30 / f1
    local step = port:source(box, function(time) return math.sin(math.min(time / rise, 1) * math.pi / 2) ^ 2 end)
    fq.simulation { cell = box, sources = { step }, probes = { probe }, precision = "double" }:run { time = 6 * rise }
    assert.near(0.75, probe:signal()[#probe:signal()].re, 1e-4)
  end))
end)
