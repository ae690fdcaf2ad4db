-- Dielectric interfaces and tensors against closed forms. Lengths are in metres, and frequencies are ω / c.
local fq = require "floquet"
local resonances = require "support.resonances"
local scenes = require "support.scenes"

local small, pi, huge, f1 = scenes.assert_small, math.pi, math.huge, scenes.f1
local air = fq.materials.vacuum

local function root(f, low, high)
  for _ = 1, 60 do
    local middle = (low + high) / 2
    if f(middle) * f(low) > 0 then low = middle else high = middle end
  end
  return low
end

local function error_of(cell, expected, options)
  return math.abs((resonances.error(resonances.find(cell, 1.3 * expected, options), expected)))
end

describe("a rod of eps 9 and radius 0.5 in a metal tube of radius 1 converges at second order", function()
  -- Roots of the Bessel-function condition for one turn round the axis.
  for polarization, expected in pairs { Ez = 3.5988134, Hz = 2.6011759 } do
    it(polarization, function()
      local shapes = {
        fq.circle { radius = 1, material = air }, fq.circle { radius = 0.5, material = fq.material { eps = 9 } },
      }
      local function at(spacing)
        return error_of(resonances.cavity(polarization, spacing, { 0.3, 0.1 }, shapes), expected)
      end
      local coarse, fine = at(0.05), at(0.0125)
      small(fine, (3 * expected * 0.0125) ^ 2 / 24, "the error, beside the dispersion of the grid in the rod,")
      small(fine / coarse, 4 ^ -1.7, "the ratio of the errors")
    end)
  end
end)

describe("square rods on a graded grid", function()
  it("converge at second order", function()
    local function at(cells)
      local u = fq.linspace(-0.5, 0.5, cells + 1)
      local cell = fq.cell {
        grid = fq.grid { nodes = { u + 0.08 * (2 * pi * u):sin(), u - 0.06 * (2 * pi * u):sin() } },
        boundaries = scenes.periodic(2), polarization = "Hz",
        geometry = { fq.circle { center = { 0.003, 0.004 }, radius = 0.2, material = fq.material { eps = 8.9 } } },
      }
      -- The second band at X, by plane waves (reference/square_rods.csv).
      local mode = fq.bands { cell = cell, k = { { pi, 0 } }, fmax = 0.5 * f1, estimate = false }[1].modes[2]
      return math.abs(mode.frequency / (0.4617122 * f1) - 1)
    end
    small(at(48) / at(24), 2 ^ -1.7, "the ratio of the errors")
  end)
end)

describe("a lossy rod", function()
  it("does not depend on which axis is x", function()
    local function eps(swap)
      local function pair(a, b) return swap and { b, a } or { a, b } end
      local cell = fq.cell {
        grid = fq.grid { size = pair(1, 1), cells = pair(40, 10) }, boundaries = scenes.periodic(2),
        geometry = { fq.circle { radius = 0.3, material = fq.material { eps = 9, sigma = 0.02 } } },
      }
      return cell:sample_permittivity({ center = { 0, 0 }, size = pair(1, 0), points = pair(37, 1) }, f1)
    end
    small(scenes.difference(eps(false), eps(true)), 1e-6)
  end)
end)

describe("layers at 45 degrees to the grid", function()
  -- Kronig and Penney's relation for H along the layers, and the wavenumbers `along` and `across` them.
  local function lowest_band(eps, thickness, period, along, across)
    return root(function(k0)
      local p, q = math.sqrt(eps * k0 ^ 2 - along ^ 2), math.sqrt(along ^ 2 - k0 ^ 2)
      local a, b, ratio = p * thickness, q * (period - thickness), p / (eps * q)
      local cosh, sinh = (math.exp(b) + math.exp(-b)) / 2, (math.exp(b) - math.exp(-b)) / 2
      return math.cos(a) * cosh + (1 / ratio - ratio) / 2 * math.sin(a) * sinh - math.cos(across * period)
    end, 0.3 * along, 0.999 * along)
  end

  for _, eps in ipairs { 12, 100 } do
    it("have the exact band, at eps " .. eps, function()
      local root_half = 0.5 ^ 0.5
      local cell = fq.cell {
        grid = fq.grid { size = { 1, 1 }, cells = 32 }, boundaries = scenes.periodic(2), polarization = "Hz",
        geometry = { fq.block { size = { huge, 0.23 }, rotation = pi / 4, material = fq.material { eps = eps } } },
      }
      local k = { (0.8 - 0.5) * root_half, (0.8 + 0.5) * root_half }
      small(error_of(cell, lowest_band(eps, 0.23, root_half, 0.8, 0.5), { k = k }), 5e-3)
    end)
  end
end)

describe("a uniform tensor has its plane waves, on a turned grid", function()
  local tensor = { { 3, 1, 0 }, { 1, 2, 0 }, { 0, 0, 5 } }
  for key, polarization in pairs { eps = "Hz", mu = "Ez" } do
    it("in " .. key, function()
      local cell = fq.cell {
        grid = fq.grid { lattice = { { 0.6, 0.8 }, { 0.9, -0.37 } }, cells = 16 }, boundaries = scenes.periodic(2),
        polarization = polarization, background = fq.material { [key] = tensor },
      }
      local x, y = 0.7, 0.4
      small(error_of(cell, math.sqrt((3 * x * x + 2 * x * y + 2 * y * y) / 5), { k = { x, y } }), 5e-4)
    end)
  end
end)

describe("a graded material", function()
  it("has the modes of its differential equation", function()
    -- With eps = 1 / (1 + x)², E is sqrt(1 + x) sin(w log(1 + x)), where w² = k0² - 1/4.
    local cell = fq.cell {
      grid = fq.grid { size = { 1 }, center = { 0.5 }, cells = 50 }, boundaries = { x = fq.pec() }, polarization = "Ez",
      background = fq.material { eps = function(p) return (1 + p[1]) ^ -2 end },
    }
    small(math.abs(cell:_medium():speed() - 2), 0.02, "the error of the speed")
    small(error_of(cell, math.sqrt((pi / math.log(2)) ^ 2 + 0.25), { at = { { 0.3 }, { 0.6 } } }), 5e-4)
  end)
end)

describe("weak loss in curved rods", function()
  it("gives the Q that follows from the change of frequency with eps", function()
    local function mode(eps, sigma)
      local cell = fq.cell {
        grid = fq.grid { size = { 1, 1 }, cells = 32 }, boundaries = scenes.periodic(2), polarization = "Hz",
        geometry = { fq.circle { radius = 0.3, material = fq.material { eps = eps, sigma = sigma } } },
      }
      return resonances.find(cell, 3, { k = { pi, 0 } })[1]
    end
    local lossy, slope = mode(4, 1e-4), math.log(mode(3.9, 0).k0 / mode(4.1, 0).k0) / 0.2
    small(math.abs(2 * lossy.Q * slope * 1e-4 / (2 * pi * lossy.frequency * fq.eps0) - 1), 0.03)
    small(math.abs(lossy.k0 / mode(4, 0).k0 - 1), 1e-4, "the shift of the frequency")
  end)
end)

describe("curved rods of a fitted, transparent material", function()
  local glass = fq.material { eps = 2, poles = { fq.lorentz { frequency = 1.5 * f1, damping = 0, strength = 0.2 } } }
  local frequencies = fq.linspace(0.3, 0.6, 10) * f1
  require("floquet.structure.materials.fit")._attach(glass,
    { frequencies = frequencies, data = glass:permittivity(frequencies) })

  local function rods(material, shift, courant)
    return fq.cell {
      grid = fq.grid { size = { 1, 1 }, cells = 16, courant = courant }, boundaries = scenes.periodic(2),
      polarization = "Hz", geometry = { fq.circle { center = { shift / 16, 0 }, radius = 0.3, material = material } },
    }
  end

  it("have the modes of the constant eps at each frequency", function()
    for _, shift in ipairs { 0, 0.3, 0.5 } do
      local function modes(material)
        return fq.bands { cell = rods(material, shift), k = { { pi, 0 } }, fmax = f1 / 2 }
      end
      local found = modes(glass)[1].modes
      assert.are.equal(2, #found)
      for band, mode in ipairs(found) do
        local constant = modes(fq.material { eps = glass:permittivity(mode.frequency).re })[1].modes[band]
        small(math.abs(mode.frequency / constant.frequency - 1), 1e-3)
      end
    end
  end)

  it("keep their energy at the Courant limit", function()
    local source = fq.source { component = "Hz", center = { -0.2, 0.33 }, waveform = scenes.pulse(3) }
    local sim = fq.simulation { cell = rods(glass, 0.3, 1), k = { 1, 2 }, sources = { source }, fmax = 1 }
    sim:step(1000)
    local energy = sim:energy()
    sim:step(200000)
    small(math.abs(sim:energy() / energy - 1), 0.01)
  end)
end)

describe("a Drude metal", function()
  local metal = fq.material { poles = { fq.drude { frequency = f1 } } }

  it("has its surface plasmon, wherever the surface lies", function()
    local k, plasma = 5, 2 * pi
    local expected = math.sqrt(plasma ^ 2 / 2 + k ^ 2 - math.sqrt(plasma ^ 4 / 4 + k ^ 4))
    for _, offset in ipairs { 0, 0.2, 0.5, 0.85 } do
      local cell = fq.cell {
        grid = fq.grid { size = { 0.025, 4 }, spacing = 0.025 }, boundaries = { x = fq.pbc(), y = fq.pec() },
        polarization = "Hz",
        geometry = { fq.block { center = { 0, offset * 0.025 - 2 }, size = { huge, 4 }, material = metal } },
      }
      small(error_of(cell, expected, { k = { k, 0 }, at = { { 0, 0.06 }, { 0, 0.11 } } }), 3e-3)
    end
  end)

  it("has no false resonances far below its own on a curved surface", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 1, 1 }, cells = 32 }, boundaries = scenes.periodic(2), polarization = "Hz",
      geometry = { fq.circle { center = { 0.004, 0.011 }, radius = 0.25, material = metal } },
    }
    local modes = resonances.find(cell, 2.5, { k = { pi, 0 }, at = { { 0.05, 0.27 }, { -0.04, 0.26 } } })
    assert.is_true(#modes > 0 and modes[1].frequency > 0.25 * f1)
  end)

  it("as a film, reflects as the transfer matrix says, wherever it lies", function()
    local nm, theta = fq.units.nm, pi / 3
    local gold = fq.material { eps = 9, poles = { fq.drude { frequency = 2.2e15, damping = 1.7e13 } } }
    local frequency = fq.c0 / (600 * nm)
    local eps, k0 = gold:permittivity(frequency), 2 * pi / (600 * nm)
    local inside = (eps - math.sin(theta) ^ 2) ^ 0.5
    local face = (math.cos(theta) - inside / eps) / (math.cos(theta) + inside / eps)
    local round_trip = (-2 * fq.j * k0 * inside * 30 * nm):exp()
    local expected = (face * (1 - round_trip) / (1 - face * face * round_trip)):abs2()
    for _, offset in ipairs { 0, 0.3, 1, 1.7 } do
      local cell = fq.cell {
        grid = fq.grid { size = { 200 * nm }, spacing = 2 * nm }, boundaries = { x = fq.pml() },
        geometry = { fq.block { center = { offset * nm }, size = { 30 * nm }, material = gold } },
      }
      local result = fq.scattering { cell = cell, frequencies = frequency, theta = theta, polarization = "p" }
      small(math.abs(result:at { frequency = frequency, theta = theta, polarization = "p" }.R - expected), 1e-3)
    end
  end)
end)
