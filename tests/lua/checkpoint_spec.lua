local fq = require "floquet"
local command = require "support.command"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local f1, small, difference, pulse = scenes.f1, scenes.assert_small, scenes.difference, scenes.pulse

describe("a checkpoint", function()
  local function build(cell, options)
    local probes = {
      fq.probe { component = "Hz", every = 3, frequencies = { f1, 2 * f1 } },
      fq.flux { size = { math.huge, math.huge, 0 }, frequencies = f1 },
    }
    return fq.simulation {
      cell = cell, k = options.k or { 1, 2, 0 }, sources = scenes.crowded_sources(options.waveform or pulse(3)),
      probes = probes, precision = options.precision, fmax = 1,
    }, probes
  end
  local function observe(sim, probes)
    return {
      sim:field "Hy", sim:field "Ez", probes[1]:signal(), probes[1]:spectrum(), fq.array { sim:energy() },
      (probes[2]:spectrum()),
    }
  end
  local cell = scenes.crowded { 12, 13, 20 }
  local nodes = {}
  for a, even in ipairs(cell.grid.nodes) do
    nodes[a] = even + (even * (2 * math.pi / cell.grid.size[a])):sin() * 0.04
  end

  it("goes on bit for bit, with poles, PML and probes, on a graded grid too", function()
    local folder <close> = command.folder()
    local file = folder.path .. "/state.h5"
    for _, options in ipairs {
      {}, { precision = "double" }, { k = { 0, 0, 0 }, waveform = math.cos },
      { cell = cell:with { grid = fq.grid { nodes = nodes } } },
    } do
      local sim, probes = build(options.cell or cell, options)
      local restored, restored_probes = build(options.cell or cell, options)
      sim:step(71)
      sim:checkpoint(file)
      assert.same({}, (log.capture(function() restored:restore(file) end)))
      for _, steps in ipairs { 0, 80 } do
        sim:step(steps)
        restored:step(steps)
        local actual = observe(restored, restored_probes)
        for i, expected in ipairs(observe(sim, probes)) do assert.equal(0, difference(expected, actual[i])) end
      end
    end
  end)

  it("refuses another simulation, another kind of file and a newer version", function()
    local folder <close> = command.folder()
    local file, sim = folder.path .. "/state.h5", build(cell, {})
    sim:step(30)
    sim:checkpoint(file)
    local other = build(cell, { k = { 1, 1, 0 } })
    assert.error_matches(function() other:restore(file) end, "another simulation: its Bloch phase")
    assert.equal(0, other.steps)
    local state = fq.load(file)
    state.checkpoint_version = 3
    fq.save(file, state)
    assert.error_matches(function() sim:restore(file) end, "version 3")
    fq.save(file, { 1 })
    assert.error_matches(function() sim:restore(file) end, "not a checkpoint")
  end)
end)

describe("a checkpoint notices", function()
  local function make(changes)
    local function value(key, default) return changes[key] or default end
    local xs = fq.array(value("nodes", { 0, 1, 2.5, 3.5, 5, 7, 8 })) / 8
    local material = fq.material {
      eps = value("eps", 2), sigma = value("sigma", 1e-4),
      poles = { fq.lorentz { frequency = f1, damping = value("damping", 0.1) * f1, strength = 1 } },
    }
    local sources = {
      fq.source {
        component = value("component", "Ez"), center = { value("source", 0.3), 0.1 }, size = { 0, 0.4 },
        waveform = value("waveform", pulse(0.5)), amplitude = value("amplitude", 1), profile = changes.profile,
      },
      fq.source { component = "Ez", waveform = fq.sampled { values = value("values", { 1, 2, -3 }), dt = 1 / f1 } },
      fq.source { component = "Ez", waveform = value("signal", function(t) return math.sin(f1 * t) end) },
    }
    return fq.simulation {
      cell = fq.cell {
        grid = fq.grid { nodes = { xs, fq.linspace(-1, 1, 21) } },
        boundaries = { x = value("wall", fq.pec()), y = fq.pml { cells = value("layer", 4) } },
        geometry = {
          fq.block { center = { 0.5, value("shape", 0.03) }, size = { math.huge, 0.4 }, material = material },
        },
      },
      sources = sources, fmax = 1, dt = 0.03 / f1,
      probes = {
        fq.probe { component = value("probed", "Ez"), center = { value("probe", 0.6), 0 }, frequencies = f1 / 4 },
        fq.flux { center = { 0.5, 0.4 }, size = { math.huge, 0 }, frequencies = value("frequency", 0.3) * f1 },
      },
    }
  end
  local folder, file
  setup(function()
    folder = command.folder()
    file = folder.path .. "/state.h5"
    local sim = make {}
    sim:step(40)
    sim:checkpoint(file)
  end)
  teardown(function() local _ <close> = folder end)

  it("nothing in the same simulation", function()
    assert.same({}, (log.capture(function() make {}:restore(file) end)))
  end)

  for key, case in pairs {
    nodes = { { 0, 1, 2.5, 3.5, 5.1, 7, 8 }, "nodes along x" }, wall = { fq.pmc(), "walls along x" },
    layer = { 5, "walls along y" }, component = { "Ex", "component of source 1" },
    source = { 0.31, "place of source 1" }, amplitude = { fq.j, "amplitude or profile of source 1" },
    profile = { function(at) return 1 + 1e-3 * at[2] end, "amplitude or profile of source 1" },
    waveform = { pulse(0.51), "band of waveform 1" }, values = { { 2, 1, -3 }, "values of waveform 2" },
    probed = { "Hz", "component of probe 1" }, probe = { 0.61, "place of probe 1" },
    frequency = { 0.31, "frequencies of probe 2" },
  } do
    it("another " .. key .. ", as an error", function()
      assert.error_matches(function() make { [key] = case[1] }:restore(file) end, "differs in the " .. case[2])
    end)
  end

  for key, case in pairs {
    eps = { 2.001, "other materials" }, sigma = { 1.001e-4, "other materials" }, damping = { 0.11, "other materials" },
    shape = { 0.0301, "other materials or shapes" }, signal = { math.cos, "another waveform" },
  } do
    it("another " .. key .. ", with a warning", function()
      assert.matches(case[2], log.capture(function() make { [key] = case[1] }:restore(file) end)[1])
    end)
  end
end)

describe("a checkpoint of version 1", function()
  for name, steps in pairs { checkpoint_v1 = 60, checkpoint_coupled_v1 = 50 } do
    it("still opens, and agrees with a run from the start: " .. name, function()
      local script = "tests/data/" .. name .. ".lua"
      local stored, fresh = dofile(script), dofile(script)
      assert.same({}, (log.capture(function() stored:restore("tests/data/" .. name .. ".h5") end)))
      assert.equal(steps, stored.steps)
      fresh:step(steps)
      -- Where H has loss, its earlier half step is known only to second order.
      small(difference(fresh:field "Hy", (stored:field "Hy")), 0.02)
      stored:step(20)
      fresh:step(20)
      -- The first release rounded its couplings to single precision.
      for _, component in ipairs { "Ez", "Hy" } do
        small(difference(fresh:field(component), (stored:field(component))), steps == 60 and 1e-9 or 1e-7)
      end
    end)
  end

  local runs = dofile "tests/data/surfaces_v1/runs.lua"
  local function start(name, dt)
    local sim, probe
    log.capture(function() sim, probe = runs(name, dt) end)
    return sim, probe
  end
  local function restore(sim, file) return table.concat((log.capture(function() sim:restore(file) end)), "\n") end
  local later = fq.load "tests/data/surfaces_v1/later.h5"

  for _, name in ipairs { "plasmonic_rod", "crystal_bar", "conductor", "half_step", "sheet", "laminate" } do
    it("goes on as the first release did, and through a new checkpoint too: " .. name, function()
      local folder <close> = command.folder()
      local sim, probe = start(name)
      local warnings = restore(sim, ("tests/data/surfaces_v1/%s.h5"):format(name))
      assert.matches(name == "laminate" and "^$" or "^[^\n]*plainer surfaces[^\n]*$", warnings)
      assert.equal(60, sim.steps)
      sim:step(25)
      sim:checkpoint(folder.path .. "/again.h5")
      sim:step(35)
      assert.near(1, sim.time / later[name].time, 1e-8)
      small(difference(later[name].Ex, (sim:field "Ex")), 1e-4)
      small(difference(later[name].spectrum, probe:spectrum()), 1e-4)

      local resumed, resumed_probe = start(name)
      assert.not_matches("other", restore(resumed, folder.path .. "/again.h5"))
      resumed:step(35)
      assert.equal(0, difference(sim:field "Ex", (resumed:field "Ex")))
      assert.equal(0, difference(probe:spectrum(), resumed_probe:spectrum()))
    end)
  end

  it("is run again if its poles were fitted to a table", function()
    local sim, probe = start "measured"
    local fresh, fresh_probe = start "measured"
    sim:step(7)
    assert.matches("60 steps are taken again", restore(sim, "tests/data/surfaces_v1/measured.h5"))
    assert.near(later.measured.time / 2, sim.time, sim.dt / 2)
    fresh:step(sim.steps)
    assert.equal(0, difference(fresh:field "Ex", (sim:field "Ex")))
    assert.equal(0, difference(fresh_probe:spectrum(), probe:spectrum()))
  end)

  it("is run again if its poles have no place in the cell", function()
    local other = fq.simulation {
      cell = dofile("tests/data/checkpoint_v1.lua").cell:with { geometry = {} }, precision = "double",
      sources = { fq.source { component = "Ez", waveform = pulse(2) } },
      probes = { fq.probe { component = "Hy", frequencies = f1 } },
    }
    assert.matches("taken again", restore(other, "tests/data/checkpoint_v1.h5"))
    assert.equal(60, other.steps)
  end)

  it("is refused by a script that asks for another time step", function()
    local sim = start("plasmonic_rod", later.plasmonic_rod.time / 240)
    assert.error_matches(function() sim:restore "tests/data/surfaces_v1/plasmonic_rod.h5" end, "its time step is")
  end)

  it("and a script may still ask for the longest time step of the first release", function()
    local dt = later.plasmonic_rod.time / 120 / 0.9
    local warnings, sim = log.capture(function() return (runs("plasmonic_rod", dt)) end)
    assert.matches("stable only with", table.concat(warnings))
    sim:step(400)
    local energy = sim:energy()
    sim:step(4000)
    assert.is_true(sim:energy() < energy and sim:energy() > 0)
    assert.error_matches(function() runs("conductor", 1.01 * dt) end, "Courant")
  end)

  it("is refused by a probe with other frequencies", function()
    local stored = dofile "tests/data/checkpoint_v1.lua"
    local other = fq.simulation {
      cell = stored.cell, sources = { fq.source { component = "Ez", waveform = pulse(2) } },
      probes = { fq.probe { component = "Hy", frequencies = 0.9 * f1 } }, precision = "double",
    }
    assert.error_matches(function() other:restore "tests/data/checkpoint_v1.h5" end, "frequencies of probe 1")
  end)
end)
