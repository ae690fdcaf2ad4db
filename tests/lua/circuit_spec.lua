-- Sheets with an impedance and lumped elements, against transmission-line theory.
local fq = require "floquet"
local log = require "floquet.base.log"
local resonances = require "support.resonances"
local scenes = require "support.scenes"

local small, pi, huge, j = scenes.assert_small, math.pi, math.huge, fq.j

describe("a sheet reflects as a shunt impedance:", function()
  local frequency, R, L, C = 1e8, 200, 4e-7, 9e-12
  local s = j * 2 * pi * frequency
  local cases = {
    { { R = R }, R },
    { { C = C }, 1 / (s * C) },
    { { R = R, C = C, connection = "series" }, R + 1 / (s * C) },
    { { R = R, L = L, C = C, connection = "series" }, R + s * L + 1 / (s * C) },
    { { R = R, L = L, C = C, connection = "parallel" }, 1 / (1 / R + 1 / (s * L) + s * C) },
  }
  for _, case in ipairs(cases) do
    local material = fq.sheet(case[1])
    it(tostring(material), function()
      local cell = fq.cell {
        grid = fq.grid { size = { 2 }, spacing = 0.02 }, boundaries = { x = fq.pml() },
        geometry = { fq.block { size = { 0 }, material = material } },
      }
      local result = fq.scattering { cell = cell, frequencies = frequency, polarization = "s", planes = { 0, 0 } }
      small((result:at { frequency = frequency, polarization = "s" }.r + fq.eta0 / (fq.eta0 + 2 * case[2])):abs(), 2e-3)
    end)
  end
end)

describe("a sheet of 377 ohms on a magnetic wall", function()
  it("takes a wave in", function()
    local function wall(x) return fq.block { center = { x }, size = { 0 }, material = fq.sheet { R = fq.eta0 } } end
    local probe = fq.probe { component = "Ez", center = { 1 } }
    local sim = fq.simulation {
      cell = fq.cell {
        grid = fq.grid { size = { 40 }, spacing = 0.02 }, boundaries = { x = fq.pmc() },
        geometry = { wall(-20), wall(20) },
      },
      sources = { fq.source { component = "Ez", waveform = scenes.pulse(1) } }, probes = { probe },
    }
    sim:run { time = 40 / fq.c0 }
    small(sim:field "Ez":abs():max() / probe:signal():abs():max(), 1e-3)
  end)
end)

describe("a lumped element across a line of parallel plates", function()
  -- The line is 1 long with open ends, and so has cot(k0 / 2) = 2 k0 c L / Z for an inductor at its middle.
  local HEIGHT, WIDTH, K0 = 0.04, 0.06, 1.5
  local function inductance(width) return fq.eta0 * HEIGHT / width / (2 * K0 * fq.c0 * math.tan(K0 / 2)) end
  local function error_of(size, boundaries, element, component)
    local grid = fq.grid { size = size, spacing = 0.02 }
    local cell = fq.cell { grid = grid, boundaries = boundaries, geometry = { element } }
    local modes = resonances.find(cell, 3, { component = component, at = { { 0.3, 0, 0 }, { -0.4, 0, 0 } } })
    return math.abs((resonances.error(modes, K0)))
  end

  it("has its value in 3D, over several edges and on walls", function()
    for _, side in ipairs { fq.pmc(), fq.pbc() } do
      local element = fq.lumped { size = { 0, huge, HEIGHT }, direction = "z", L = inductance(WIDTH) }
      local boundaries = { x = fq.pmc(), y = side, z = fq.pec() }
      small(error_of({ 1, WIDTH, HEIGHT }, boundaries, element, "Ez"), 2e-3)
    end
  end)

  it("has that of one metre in 2D", function()
    local element = fq.lumped { size = { 0, HEIGHT }, L = inductance(1) }
    small(error_of({ 1, HEIGHT }, { x = fq.pmc(), y = fq.pec() }, element, "Ey"), 1e-3)
  end)
end)

describe("an inductor over several edges", function()
  it("gives a warning before its own resonances enter the band", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 1, 0.4, 0.2 }, spacing = 0.05 },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pec() },
      geometry = { fq.lumped { size = { 0, 0, 0.2 }, L = 2e-5 } },
    }
    local function search(fmax)
      local warnings, bands = log.capture(function()
        return fq.bands { cell = cell, k = { { 3, 0, 0 } }, fmax = fmax }
      end)
      return table.concat(warnings), #bands[1].modes
    end
    -- The line's own lowest mode is at 143 MHz.
    assert.are.same({ "", 0 }, { search(3e7) })
    local warning, count = search(1.3e8)
    assert.matches("inductor over 4 edges", warning)
    assert.is_true(count > 0)
  end)
end)

describe("bad circuits are refused:", function()
  local function prepare(...)
    return fq.cell {
      grid = fq.grid { size = { 1, 1 }, cells = 10 }, boundaries = { x = fq.pbc(), y = fq.pec() }, polarization = "Hz",
      geometry = { ... },
    }:time_step()
  end
  local cases = {
    ["at least one of R, L and C"] = function() fq.sheet {} end,
    ["needs connection"] = function() fq.sheet { R = 1, L = 1 } end,
    ["needs a direction"] = function() fq.lumped { R = 1, size = { 1, 1 } } end,
    ["has no E that way"] = function() prepare(fq.lumped { R = 1, direction = "z" }) end,
    ["outside the cell along y"] = function() prepare(fq.lumped { R = 1, direction = "x", center = { 0, 0.7 } }) end,
    ["needs one size of 0"] = function() prepare(fq.circle { radius = 0.2, material = fq.sheet { R = 1 } }) end,
    ["shorted by metal at {-0.05, 0.5}"] = function()
      prepare(fq.lumped { R = 1, direction = "x", center = { 0, 0.5 } })
    end,
    ["shorted by metal at {-0.05, 0}"] = function()
      prepare(fq.block { size = { 0.4, 0 }, material = fq.materials.pec }, fq.lumped { R = 1, direction = "x" })
    end,
  }
  for message, action in pairs(cases) do
    it(message, function() assert.error_matches(action, message, 1, true) end)
  end
end)
