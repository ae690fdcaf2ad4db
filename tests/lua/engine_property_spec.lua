-- Seeded random cells: any size, lattice and walls, with off-diagonal terms in both ε and μ.
local fq = require "floquet"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local function pick(list) return list[math.random(#list)] end
local function around_zero() return math.random() - 0.5 end

-- The spacing is about 1.
local function random_options(cells, walls)
  local dimensions, boundaries, lattice, k = #cells, {}, {}, {}
  local periodic = math.random(0, dimensions)
  local function vector(make)
    local entries = {}
    for a = 1, dimensions do entries[a] = make(a) end
    return entries
  end
  for a = 1, dimensions do
    boundaries[("xyz"):sub(a, a)] = a <= periodic and fq.pbc() or { low = pick(walls), high = pick(walls) }
    lattice[a] = vector(function(b)
      return b == a and cells[a] or b < a and a <= periodic and pick { 0, 1, around_zero() * cells[b] } or 0
    end)
    k[a] = a <= periodic and pick { 0, around_zero() } or 0
  end
  for a = dimensions + 1, 3 do k[a] = pick { 0, around_zero() } end
  local function point() return vector(function(a) return 0.9 * around_zero() * cells[a] end) end
  local plasma = fq.material { eps = 2, poles = { fq.drude { frequency = 0.1 * scenes.f1, damping = 0 } } }
  local ferrite = fq.material { mu_poles = { fq.lorentz { frequency = 0.2 * scenes.f1, damping = 0, strength = 1 } } }
  local material = pick { fq.material { eps = 6 }, fq.material { eps = 3, mu = 2 }, plasma, ferrite }
  local radius = 0.4 * math.min(table.unpack(cells)) + 0.3
  local shape = (dimensions == 1 or math.random(3) == 1)
    and fq.block { center = point(), size = vector(function() return 2 * radius end), material = material }
    or (dimensions == 2 and fq.circle or fq.sphere) { center = point(), radius = radius, material = material }
  local sources = {}
  for i, component in ipairs(scenes.COMPONENTS) do
    sources[i] = fq.source {
      component = component, center = point(), waveform = scenes.pulse(0.4, pick { true, false }),
    }
  end
  return {
    cell = fq.cell {
      grid = fq.grid { lattice = lattice, cells = cells }, boundaries = boundaries, geometry = { shape },
    },
    k = k, sources = sources, fmax = 1,
  }
end

describe("a random cell", function()
  it("of a few cells conserves energy between lossless walls", function()
    math.randomseed(11)
    for case = 1, 150 do
      local cells = {}
      for a = 1, case % 3 + 1 do cells[a] = math.random(1, 9) end
      local options = random_options(cells, { fq.pec(), fq.pmc() })
      options.precision = "double"
      log.capture(function()
        local sim = fq.simulation(options)
        sim:run { time = scenes.pulse(0.4).duration * 1.1 }
        local energy = sim:energy()
        sim:step(1500)
        scenes.assert_small(math.abs(sim:energy() - energy), 1e-11 * energy, "the drift in case " .. case)
      end)
    end
  end)

  it("gives sim:field the H of a probe, also in magnetic loss, poles and absorbing layers", function()
    math.randomseed(13)
    for case = 1, 60 do
      local cells = {}
      for a = 1, case % 3 + 1 do cells[a] = math.random(7, 9) end
      local options = random_options(cells, { fq.pmc(), fq.pml { cells = 3 }, fq.absorber { cells = 3 } })
      local component = pick { "Hx", "Hy", "Hz" }
      options.probes, options.precision = { fq.probe { component = component, size = cells, frame = "grid" } }, "double"
      log.capture(function()
        local sim = fq.simulation(options)
        for _, steps in ipairs { 40, 1 } do
          sim:step(steps)
          local signal, field = options.probes[1]:signal(), sim:field(component, { frame = "grid" })
          scenes.assert_small(scenes.difference(field:flatten(), signal:take({ sim.steps }):flatten()), 1e-12,
            "the difference in case " .. case)
        end
      end)
    end
  end)

  it("larger than the cache gives the same bits however it is stepped #slow", function()
    math.randomseed(12)
    local cores = host.cores
    finally(function() host.cores = cores end)
    for case = 1, 16 do
      local cells = case % 2 == 0 and { math.random(150, 400), math.random(150, 400) }
        or { math.random(20, 70), math.random(20, 70), math.random(20, 70) }
      local options = random_options(cells, { fq.pec(), fq.pmc(), fq.pml { cells = 4 }, fq.absorber { cells = 4 } })
      local function run(threads, stride)
        host.cores = function() return threads end
        local sim <close> = fq.simulation(options)
        for _ = 1, 120 // stride do sim:step(stride) end
        return (sim:field "Hy")
      end
      assert.equal(0, scenes.difference(run(1, 1), run(math.random(1, 6), 60)), "case " .. case)
    end
  end)
end)
