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

describe("the rim of a sheet", function()
  -- Strips of 4 um in a period of 8 um on glass, with the inductance of graphene at 0.4 eV.
  local function plasmon(cells, shift)
    local um, spacing = fq.units.um, 4 * fq.units.um / cells
    local cell = fq.cell {
      grid = fq.grid { size = { 16 * um, 8 * um }, spacing = spacing, center = { 0, shift * spacing } },
      boundaries = { x = fq.pmc(), y = fq.pbc() }, polarization = "Hz",
      geometry = {
        fq.block { center = { 15 * um, 0 }, size = { 30 * um, huge }, material = fq.material { eps = 2.25 } },
        fq.block { size = { 0, 4 * um }, material = fq.sheet { L = 2.123787e-11 } },
      },
    }
    local at = { { -0.5 * um, 0 }, { 0.5 * um, 0.3 * um } }
    local modes = resonances.find(cell, 1.4e5, { component = "Ey", at = at, periods = 20 })
    return select(2, resonances.error(modes, 9.5e4)).k0
  end

  it("converges at second order, on the nodes and between them", function()
    local limits = {}
    for i, shift in ipairs { 0, 0.3 } do
      local coarse, middle, fine = plasmon(8, shift), plasmon(16, shift), plasmon(32, shift)
      small(math.abs(math.log((coarse - middle) / (middle - fine), 2) - 2), 0.4)
      limits[i] = fine + (fine - middle) / 3
    end
    small(math.abs(limits[1] / limits[2] - 1), 2e-4)
  end)

  it("puts the plasmon of graphene ribbons at 4.60 THz, as the moment method does, with 20 cells across", function()
    local um, THz = fq.units.um, fq.units.THz
    local graphene = fq.graphene { chemical_potential = 0.4 * fq.units.eV, tau = 5e-13 }
    local cell = fq.cell {
      grid = fq.grid { size = { 40 * um, 8 * um }, spacing = 0.2 * um }, boundaries = { x = fq.pml(), y = fq.pbc() },
      geometry = {
        fq.block { center = { 15 * um, 0 }, size = { 30 * um, huge }, material = fq.material { eps = 2.25 } },
        fq.block { size = { 0, 4 * um }, material = graphene },
      },
    }
    local result = fq.scattering {
      cell = cell, frequencies = fq.linspace(4, 5, 201) * THz, polarization = "p", estimate = false,
    }
    small(math.abs(result.frequencies[result.A.p:flatten():argmax()] / (4.6 * THz) - 1), 0.006)
  end)
end)

describe("graphene", function()
  local eV, ALPHA = fq.units.eV, 1 / 137.035999

  it("has Drude's conductivity far below twice its chemical potential, and e² / 4ħ far above", function()
    local sheet = fq.graphene { chemical_potential = -0.4 * eV, tau = 5e-13, temperature = 4 }
    small((sheet:surface_impedance(1e11) / (42.4757 + j * 2 * pi * 1e11 * 2.123787e-11) - 1):abs(), 1e-3)
    small((fq.eta0 / sheet:surface_impedance(5 * eV) / (pi * ALPHA) - 1):abs(), 2e-3)
  end)

  it("has the loss between its bands that Fermi's distribution leaves", function()
    local sheet, kT = fq.graphene { chemical_potential = 0.2 * eV, tau = 1e-11 }, 0.025852
    for _, energy in ipairs { 0.3, 0.4, 0.47 } do
      local open = 1 / (1 + math.exp((-energy / 2 - 0.2) / kT)) - 1 / (1 + math.exp((energy / 2 - 0.2) / kT))
      small(math.abs((fq.eta0 / sheet:surface_impedance(energy * eV)).re / (pi * ALPHA) - open), 3e-3)
    end
  end)

  it("reflects as that conductivity says, over a band that holds the step", function()
    local sheet = fq.graphene { chemical_potential = 0.15 * eV, tau = 1e-13 }
    local frequencies = fq.linspace(0.02, 0.6, 15) * eV
    local cell = fq.cell {
      grid = fq.grid { size = { 3e-6 }, spacing = 3e-8 }, boundaries = { x = fq.pml() },
      geometry = { fq.block { size = { 0 }, material = sheet } },
    }
    local result = fq.scattering {
      cell = cell, frequencies = frequencies, polarization = "s", planes = { 0, 0 }, tolerance = 1e-6,
      precision = "double", estimate = false,
    }
    local expected = -fq.eta0 / (fq.eta0 + 2 * sheet:surface_impedance(frequencies))
    small(((result.r.s:flatten() - expected):abs() / expected:abs():clip(pi * ALPHA / 2)):max(), 0.01)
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
    ["write 0.4 * fq.units.eV"] = function() fq.graphene { chemical_potential = 0.4, tau = 1e-13 } end,
    ["a relaxation time"] = function() fq.graphene { chemical_potential = 0, tau = 0.5 } end,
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
