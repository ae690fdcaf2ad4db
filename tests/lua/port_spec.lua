local fq = require "floquet"
local command = require "support.command"
local log = require "floquet.base.log"
local outputs = require "support.outputs"
local scenes = require "support.scenes"

local huge, pi, c0, assert_small = math.huge, math.pi, fq.c0, scenes.assert_small
local eta = fq.mu0 * c0

-- The impedance that a port sees in a run of one's own.
local function impedance_of(bare, port, frequency)
  local cell, pulse = port:connect(bare), fq.gaussian { fmax = 2 * frequency }
  local probe = port:probe(cell):with { frequencies = frequency }
  local sim = fq.simulation { cell = cell, sources = { port:source(cell, pulse) }, probes = { probe } }
  sim:run { time = 20 / frequency }
  local ratio = probe:spectrum()[1] / pulse:spectrum(frequency)
  return port.impedance * ratio / (1 - ratio)
end

describe("fq.port", function()
  -- Parallel plates 0.1 apart and 0.2 wide, matched at both ends.
  local function line(sides, lattice)
    return fq.cell {
      grid = fq.grid { lattice = lattice or { { 2, 0, 0 }, { 0, 0.2, 0 }, { 0, 0, 0.1 } }, cells = { 80, 4, 3 } },
      boundaries = { x = fq.pml(), y = sides, z = fq.pec() } }
  end
  local across = fq.port { size = { 0, huge, huge }, direction = "z", impedance = 75 }

  for name, cell in pairs {
    ["between periodic walls"] = line(fq.pbc()),
    ["between magnetic walls"] = line(fq.pmc()),
    ["on a turned grid"] = line(fq.pbc(), { { -2, 0, 0 }, { 0, 0.2, 0 }, { 0, 0, -0.1 } }),
  } do
    it("sees the impedance of a line " .. name, function()
      assert_small((impedance_of(cell, across, 0.05 * c0) / (eta / 4) - 1):abs(), 2e-3)
    end)
  end

  it("sees a line current's radiation resistance in 2D", function()
    local plane = fq.cell { grid = fq.grid { size = { 2, 2 }, spacing = 1 / 30 }, polarization = "Ez",
      boundaries = { x = fq.pml(), y = fq.pml() } }
    local z = impedance_of(plane, fq.port { direction = "z", impedance = 600 }, c0)
    assert_small(math.abs(z.re / (pi * eta / 2) - 1), 0.03)
  end)

  it("refuses bad input", function()
    local cell = line(fq.pbc())
    local metal = cell:with { geometry = { fq.block { size = { 0.1, huge, huge }, material = fq.materials.pec } } }
    assert.error_matches(function() across:connect(metal) end, "fq.port is shorted by metal")
    assert.error_matches(function() fq.port { direction = "x", center = { 0, 0, 0.05 } }:connect(cell) end, "shorted")
    assert.error_matches(function() fq.port { direction = "z", center = { 5, 0, 0 } }:connect(cell) end, "outside")
    assert.error_matches(function() across:source(cell, math.sin) end, "port:connect")
    assert.error_matches(function() fq.port { size = { 1, 1 } } end, "needs a direction")
    assert.error_matches(function() fq.port { direction = "x", impedance = 0 } end, "positive")
    assert.equal(1, #across:connect(across:connect(cell)).geometry)
  end)
end)

describe("an L-C loaded line", function()
  it("has its backward-wave band where circuit theory puts it", function()
    local d, width, h, C, L = 10e-3, 7.5e-3, 1e-3, 4e-12, 5e-9
    local function plate(x)
      return fq.block { center = { x, 0, 1.125e-3 }, size = { 4.75e-3, huge, 0.25e-3 }, material = fq.materials.pec }
    end
    local cell = fq.cell {
      grid = fq.grid { size = { d, width, 1.25e-3 }, center = { 0, 0, 0.625e-3 }, cells = { 40, 1, 5 } },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pmc() } },
      geometry = { plate(-2.625e-3), plate(2.625e-3),
        fq.lumped { center = { 0, 0, h }, size = { 0.5e-3, 0, 0 }, C = C },
        fq.lumped { center = { d / 2, 0, h / 2 }, size = { 0, 0, h }, L = L } } }
    for _, f in ipairs { 0.6e9, 0.9e9, 1.3e9 } do
      local theta, Z0 = 2 * pi * f * d / c0, eta * h / width
      local X, B = 1 / (2 * pi * f * C * Z0), Z0 / (2 * pi * f * L)
      local beta = math.acos(math.cos(theta) + math.sin(theta) * (X + B) / 2 - X * B / 2 * math.cos(theta / 2) ^ 2) / d
      local probe = fq.probe { component = "Ez", center = { 3e-3, 0, h / 2 }, every = 50 }
      fq.simulation { cell = cell, k = { beta, 0, 0 }, probes = { probe }, precision = "double", sources = {
        fq.source { component = "Ez", center = { -2e-3, 0, h / 2 }, waveform = fq.gaussian { fmax = 6e9 } },
      } }:run { time = 6e-9 }
      assert_small(math.abs(probe:modes { fmin = 0.3e9, fmax = 1.8e9 }[1].frequency / f - 1), 0.01)
    end
  end)
end)

describe("fq.coupling", function()
  setup(function() log.quiet = true end)
  teardown(function() log.quiet = false end)

  -- A line with a shunt port of each impedance in every period.
  local chain = fq.cell { grid = fq.grid { size = { 1 }, cells = 100 }, boundaries = { x = fq.pbc() },
    polarization = "Ez" }
  local ports = { fq.port { direction = "z", impedance = 500 },
    fq.port { direction = "z", center = { 0.3 }, impedance = 200 } }
  local frequencies = { 0.2 * c0, 0.45 * c0, 0.6 * c0 }

  -- Nodal analysis of 41 periods; the waves die long before their ends.
  local function by_circuit(f, period, to, from)
    local x, R = {}, {}
    for n = -20, 20 do
      for i = 1, 2 do x[#x + 1], R[#R + 1] = n + (i - 1) * 0.3, ports[i].impedance end
    end
    x, R = fq.array(x), fq.array(R)
    local Z = fq.polar(eta / 2, (x:reshape(#x, 1) - x):abs() * (-2 * pi * f / c0))
    local inverse = fq.linalg.inverse(Z + fq.linalg.diag(R))
    local i, j = 40 + 2 * period + to, 40 + from
    return (i == j and 1 or 0) - 2 * math.sqrt(R[i] * R[j]) * inverse:get(i, j)
  end

  it("agrees with circuit theory on a loaded line, within its own error estimate", function()
    local coupling = fq.coupling { cell = chain, ports = ports, frequencies = frequencies, tolerance = 1e-3 }
    assert_small(coupling.errors.truncation, 1e-3)
    for _, f in ipairs(frequencies) do
      for period = -2, 2 do
        for _, pair in ipairs { { 1, 1 }, { 1, 2 }, { 2, 1 }, { 2, 2 } } do
          local s = coupling:at { period = period, frequency = f, to = pair[1], from = pair[2] }
          assert_small((s - by_circuit(f, period, table.unpack(pair))):abs(), 1e-3)
        end
      end
    end
  end)

  it("warns of a short run and of a low order", function()
    local weak = fq.port { direction = "z", impedance = 20 }
    for message, options in pairs { ["still ring"] = { time = 12 / c0 }, images = { order = 4 } } do
      options.cell, options.ports, options.frequencies = chain, weak, 0.5 * c0
      assert.matches(message, log.capture(function() fq.coupling(options) end)[1])
    end
  end)

  it("survives a sweep and a file, and writes Touchstone that scikit-rf reads", function()
    local folder <close> = command.folder()
    local alike = { ports[1], fq.port { direction = "z", center = { 0.3 }, impedance = 500 } }
    fq.sweep({ 0, 1 }, function(periods)
      return fq.coupling { cell = chain, ports = alike, frequencies = frequencies, periods = periods }
    end)[2]:save(folder.path .. "/c.h5")
    local coupling = fq.load(folder.path .. "/c.h5")
    coupling:plot(folder.path .. "/c.png")
    coupling:save(folder.path .. "/c.csv")
    coupling:save(folder.path .. "/c.s4p")
    local read = outputs.python("import skrf; print(skrf.Network(sys.argv[1]).s[1, 2, 1].imag)",
      folder.path .. "/c.s4p")
    assert.near(coupling:at { period = 1, to = 1, from = 2 }[2].im, tonumber(read:match "(%S+)%s*$"), 1e-9)
    assert.error_matches(function() coupling:at { period = 2 } end, "beyond periods")
    assert.error_matches(function() coupling:at { period = 1, frequency = 1e8 } end, "not computed")
  end)

  it("refuses bad input", function()
    local function refuses(message, changes)
      local options = { cell = chain, ports = ports, frequencies = frequencies }
      for key, value in pairs(changes) do options[key] = value end
      assert.error_matches(function() fq.coupling(options) end, message)
    end
    refuses("no periodic axis", { cell = chain:with { boundaries = { x = fq.pml() } } })
    refuses("share an edge", { ports = { ports[1], ports[1] } })
    refuses("in Hz", { frequencies = 10 })
    refuses("too coarse", { frequencies = 100 * c0 })
    refuses("twice the pulse", { time = 1e-12 })
  end)
end)
