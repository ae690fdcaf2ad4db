-- Fitted surfaces of metals with negative ε, and crystals with poles.
local fq = require "floquet"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local small, huge, c0, nm, eV = scenes.assert_small, math.huge, fq.c0, fq.units.nm, fq.units.eV

local function drude(eps, frequency, damping)
  return fq.material { eps = eps, poles = { fq.drude { frequency = frequency, damping = damping } } }
end

-- The rows of a reference file that match a pattern, as { frequency, R, T }.
local function rows_of(name, pattern, to_frequency)
  local rows = {}
  for line in io.lines("tests/reference/" .. name .. ".csv") do
    local x, R, T = line:match(pattern)
    rows[#rows + 1] = x and { to_frequency(tonumber(x)), tonumber(R), tonumber(T) }
  end
  assert(#rows > 10)
  return rows
end

local function spectrum(cell, rows, options)
  options.cell, options.frequencies, options.estimate = cell, {}, false
  options.polarization = options.polarization or "p"
  for i, row in ipairs(rows) do options.frequencies[i] = row[1] end
  local result, found = fq.scattering(options), {}
  for i, row in ipairs(rows) do
    local at = result:at { frequency = row[1] }
    found[i] = { row[1], at.R, at.T }
  end
  return found
end

local function worst_error(cell, rows, options)
  local worst = 0
  for i, found in ipairs(spectrum(cell, rows, options or {})) do
    worst = math.max(worst, math.abs(found[2] - rows[i][2]), math.abs(found[3] - rows[i][3]))
  end
  return worst
end

describe("round silver wires", function()
  local silver, host, theta = drude(3.7, 2.2e15, 1e13), fq.material { eps = 2.25 }, 17 * fq.units.deg
  local rows = rows_of("silver_wires", "^p,17,(.-),(.-),(.*)", function(f) return f end)

  local function wires(grid, x, y)
    return fq.cell {
      grid = fq.grid(grid), boundaries = { x = fq.pml(), y = fq.pbc() }, background = host,
      geometry = { fq.circle { center = { x * nm, y * nm }, radius = 60 * nm, material = silver } },
    }
  end

  it("agree with the multipole solution on a 5 nm grid, wherever they lie", function()
    for _, place in ipairs { { 0, 0 }, { 2.5, 2.5 }, { 1.05, 1.85 }, { 0.5, 70 } } do
      local cell = wires({ size = { 300 * nm, 140 * nm }, spacing = 5 * nm }, table.unpack(place))
      small(worst_error(cell, rows, { theta = theta }), 0.015)
      assert.is_nil(cell:staircase())
    end
  end)

  it("converge at second order on graded grids", function()
    local function error_on(n)
      local u, v = fq.linspace(-1, 1, 2 * n + 1), fq.linspace(-1, 1, n + 1)
      local nodes = { (150 * u + 250 * u * u * u) * nm, (70 * v + 6 * (math.pi * v):sin()) * nm }
      return worst_error(wires({ nodes = nodes }, 1, 2), { table.unpack(rows, 1, 30) }, { theta = theta })
    end
    small(error_on(56) / error_on(28), 1 / 3, "the ratio of the errors")
  end)

  it("are the same in a 3D cell, at a conical angle", function()
    local few, options = { rows[1], rows[25], rows[33] }, { theta = 0.5, phi = 0.7 }
    local solid = fq.cell {
      grid = fq.grid { size = { 400 * nm, 140 * nm, 2 * nm }, cells = { 40, 14, 1 } }, background = host,
      boundaries = { x = fq.pml(), y = fq.pbc(), z = fq.pbc() },
      geometry = { fq.cylinder { center = { nm, 2 * nm, 0 }, radius = 60 * nm, material = silver } },
    }
    local flat = wires({ size = { 400 * nm, 140 * nm }, cells = { 40, 14 }, courant = 0.25 }, 1, 2)
    small(worst_error(solid, spectrum(flat, few, options), { theta = 0.5, phi = 0.7 }), 1e-3)
  end)
end)

describe("gold bars on a waveguide", function()
  local gold = drude(9, 9 * eV, 0.07 * eV)
  local rows = rows_of("gold_bars", "^([%d.]+),p,(.-),(.*)", function(um) return c0 / (um * 1e-6) end)

  local function bars(x, y, width)
    return fq.cell {
      grid = fq.grid { size = { 600 * nm, 450 * nm }, spacing = 5 * nm, center = { (80 + x) * nm, y * nm } },
      boundaries = { x = fq.pml(), y = fq.pbc() },
      geometry = {
        fq.block { center = { 660 * nm, 0 }, size = { 1000 * nm, huge }, material = fq.material { eps = 2.14 } },
        fq.block { center = { 90 * nm, 0 }, size = { 140 * nm, huge }, material = fq.material { eps = 3.8 } },
        fq.block { center = { 10 * nm, 0 }, size = { 20 * nm, width * nm }, material = gold },
      },
    }
  end

  -- Without the correction at the edges, the error is 0.13.
  it("agree with RCWA on a 5 nm grid", function()
    for _, place in ipairs { { 0, 0 }, { 2.5, 2.5 }, { 1.2, 3.3 } } do
      small(worst_error(bars(place[1], place[2], 100), rows), 0.02)
    end
  end)

  it("hardly change when their sides pass a plane of nodes", function()
    small(worst_error(bars(2.5, 0, 99.999), spectrum(bars(2.5, 0, 100.001), rows, {})), 0.015)
  end)
end)

describe("a sparse array of silver spheres", function()
  -- Radius 15 nm and period 80 nm: Mie's electric and magnetic dipoles with their lattice sum, and the quadrupole.
  local rows = {}
  for i, row in ipairs {
    { 310, 0.0457, 0.8253 }, { 345, 0.1092, 0.7125 }, { 355, 0.0572, 0.8566 }, { 370, 0.0290, 0.9317 },
  } do rows[i] = { c0 / (row[1] * nm), row[2], row[3] } end

  it("tends to Mie's theory at second order", function()
    local function on(spacing)
      return spectrum(fq.cell {
        grid = fq.grid { size = { 80 * nm, 80 * nm, (80 + 20 * spacing) * nm }, spacing = spacing * nm },
        boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
        geometry = { fq.sphere { radius = 15 * nm, material = drude(3.7, 2.2e15, 3e13) } },
      }, rows, { polarization = "p" })
    end
    local coarse, fine = on(4), on(2)
    for i, row in ipairs(rows) do small(math.abs((4 * fine[i][3] - coarse[i][3]) / 3 - row[3]), 0.015) end
  end)
end)

describe("a flat metal", function()
  it("has no false plasmons, wherever its face lies and whatever touches it", function()
    for _, offset in ipairs { 0, 0.02, 0.3, 0.5, 0.8 } do
      local cell = fq.cell {
        grid = fq.grid { size = { 3, 0.5 }, spacing = 0.025, center = { offset * 0.025, 0 } }, polarization = "Hz",
        boundaries = { x = fq.pec(), y = fq.pbc() },
        geometry = {
          fq.block { center = { 5, 0 }, size = { 10, huge }, material = drude(1, 2 * c0, 0.02 * c0) },
          fq.block { center = { -0.05, 0 }, size = { 0.1, 0.25 }, material = fq.material { eps = 2.1 } },
        },
      }
      -- A mode with nearly all of its field in the metal has Q = f / damping, which is at most 50 here.
      local modes = fq.bands { cell = cell, k = { { 0, 4 } }, fmax = c0, estimate = false }[1].modes
      assert.equal(4, #modes)
      for _, mode in ipairs(modes) do assert.is_true(mode.Q > 80) end
    end
  end)
end)

describe("what the grid cannot follow", function()
  local function cell_of(shape)
    local grid = fq.grid { size = { 9, 9 }, spacing = 1 }
    return fq.cell { grid = grid, boundaries = scenes.periodic(2), geometry = { shape } }
  end
  local metal = drude(1, 0.1 * c0, 0)

  it("is a warning, and the cell knows the place", function()
    for _, shape in ipairs {
      fq.block { size = { 5, 0.3 }, rotation = 0.4, material = metal }, fq.circle { radius = 0.9, material = metal },
    } do
      local warnings, place = log.capture(function() return cell_of(shape):staircase() end)
      assert.matches("is staircased", warnings[1])
      small(math.abs(place[2]), 2)
    end
  end)

  it("does not include a thin film along the grid", function()
    for _, y in ipairs { 0, 0.3, 0.5 } do
      assert.is_nil(cell_of(fq.block { center = { 0, y }, size = { huge, 0.2 }, material = metal }):staircase())
    end
  end)
end)

describe("a turned crystal with poles", function()
  it("has the bands of the same crystal along the grid", function()
    local function frequencies(eps)
      local material = fq.material { eps = eps, poles = { fq.lorentz { frequency = 2 * c0, strength = 3 } } }
      local grid = fq.grid { size = { 1 }, cells = 20 }
      local cell = fq.cell { grid = grid, boundaries = { x = fq.pbc() }, background = material }
      local modes = fq.bands { cell = cell, k = { { 2 } }, fmax = 0.2 * c0, estimate = false }[1].modes
      return fq.array { modes[1].frequency, modes[2].frequency }
    end
    small(scenes.difference(frequencies { 3, 4, 2 }, frequencies { { 3, 0, 0 }, { 0, 3, 1 }, { 0, 1, 3 } }), 1e-5)
  end)
end)

describe("undamped metals and crystals in random places", function()
  local random = math.random

  local function random_simulation(dimensions)
    local nodes, walls, k = {}, {}, { 0, 0, 2 * random() }
    for a = 1, dimensions do
      nodes[a] = { 0 }
      for i = 1, random(6, 9) do nodes[a][i + 1] = nodes[a][i] + 1 + random() * (a - 1) / 2 end
      walls[("xyz"):sub(a, a)] = ({ fq.pmc(), fq.pec() })[random(6)] or fq.pbc()
      k[a] = walls[("xyz"):sub(a, a)].kind == fq.pbc().kind and 3 * random() or 0
    end
    local function lengths(least, range) return { table.unpack(
      { least + range * random(), least + range * random(), least + range * random() }, 1, dimensions) } end
    local metal, geometry = drude(1 + 3 * random(), 0.1 * c0, 0), {}
    local crystal = fq.material { principal = { metal, metal, fq.material { eps = 2 } }, axis = { 1, 2, random() } }
    for i, material in ipairs { crystal, fq.material { eps = 6 }, metal, metal } do
      geometry[i] = (random(2) == 1 and fq.block or fq.ellipsoid) {
        center = lengths(0, 7), size = lengths(1, 4), rotation = random(0, 1) * random(), material = material,
      }
    end
    return fq.simulation {
      cell = fq.cell { grid = fq.grid { nodes = nodes, courant = 1 }, boundaries = walls, geometry = geometry },
      k = k, precision = "double", fmax = 1,
      sources = { fq.source { component = "Hz", center = lengths(1, 4), waveform = scenes.pulse(0.4) } },
    }
  end

  local function check(seed, steps)
    math.randomseed(seed)
    local _, sim = log.capture(function() return random_simulation(2 + seed % 2) end)
    sim:run { time = 40 / c0 }
    local energy = sim:energy()
    sim:step(steps)
    small(math.abs(sim:energy() / energy - 1), 1e-9, "the drift of the energy, for seed " .. seed)
  end

  it("keep their energy at the Courant limit", function()
    for seed = 1, 20 do check(seed, 1500) end
  end)

  it("over a million steps #slow", function() check(22, 1e6) end)
end)
