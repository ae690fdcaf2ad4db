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

  it("brings its own time step if the cell now shortens the default, as long as that is stable", function()
    local function with_fast_block(eps, dt)
      local cell = dofile("tests/data/checkpoint_v1.lua").cell
      local block = fq.block { center = { -0.2 }, size = { 0.1 }, material = fq.material { eps = eps } }
      return fq.simulation {
        cell = cell:with { geometry = { cell.geometry[1], block } }, precision = "double", dt = dt,
        sources = { fq.source { component = "Ez", waveform = pulse(2) } },
        probes = { fq.probe { component = "Hy", frequencies = f1 } },
      }
    end
    local file, stored_dt = "tests/data/checkpoint_v1.h5", dofile("tests/data/checkpoint_v1.lua").dt
    local sim = with_fast_block(0.9)
    assert.matches("its time step", log.capture(function() sim:restore(file) end)[1])
    assert.near(1, sim.time / (60 * stored_dt), 1e-8)
    assert.error_matches(function() with_fast_block(0.5):restore(file) end, "time step.* no longer stable")
    assert.error_matches(function() with_fast_block(0.9, stored_dt / 2):restore(file) end, "its time step is")
  end)

  it("warns if its poles have no place in the cell", function()
    local other = fq.simulation {
      cell = dofile("tests/data/checkpoint_v1.lua").cell:with { geometry = {} }, precision = "double",
      sources = { fq.source { component = "Ez", waveform = pulse(2) } },
      probes = { fq.probe { component = "Hy", frequencies = f1 } },
    }
    assert.matches("partly lost", log.capture(function() other:restore "tests/data/checkpoint_v1.h5" end)[1])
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
