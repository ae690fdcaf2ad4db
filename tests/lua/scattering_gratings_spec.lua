local fq = require "floquet"
local gratings = require "support.gratings"
local log = require "floquet.base.log"

local mm, um, nm, GHz, deg = fq.units.mm, fq.units.um, fq.units.nm, fq.units.GHz, fq.units.deg
local bar, scattering, pec = gratings.bar, gratings.scattering, fq.materials.pec

local function space(lattice, geometry, spacing)
  return fq.cell { grid = fq.grid { lattice = lattice, spacing = spacing }, geometry = geometry,
    boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() } }
end

local function square(period, geometry, spacing)
  return space({ { period, 0, 0 }, { 0, period, 0 }, { 0, 0, 40 * spacing + 10 * mm } }, geometry, spacing)
end

describe("fq.scattering against other methods", function()
  it("gives every order of the metal grating", function()
    local worst, result = gratings.worst_error(gratings.cell(32, { bar(0, 0, 1, 16) }), "pec_grating")
    assert.is_true(worst < 0.004)
    assert.is_true(result.errors.balance < 2e-3)
  end)

  it("gives every order of the dielectric grating #slow", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 1 * um, 2 * um }, spacing = 10 * nm }, boundaries = { x = fq.pbc(), y = fq.pml() },
      geometry = {
        fq.block { center = { 0, 0.5 * um }, size = { math.huge, 1 * um }, material = fq.material { eps = 2.25 } },
        fq.block { center = { 0, -0.25 * um }, size = { 0.4 * um, 0.5 * um }, material = fq.material { eps = 4 } },
      },
    }
    assert.is_true(gratings.worst_error(cell, "dielectric_grating") < 0.01)
  end)

  describe("on the dipole array", function()
    local cell = square(15 * mm, {
      fq.block { center = { 0, 0, 3 * mm }, size = { math.huge, math.huge, 6 * mm },
        material = fq.material { eps = 2.2 } },
      fq.block { size = { 3 * mm, 12 * mm, 0 }, material = pec },
    }, 0.5 * mm)

    it("gives R, also out of the planes of symmetry #slow", function()
      assert.is_true(gratings.worst_error(cell, "dipole_fss", function(row) return row.theta == 0 end) < 0.03)
      assert.is_true(gratings.worst_error(cell, "dipole_fss", function(row)
        return row.phi == 60 and row.frequency == 9 * GHz
      end) < 0.03)
    end)

    it("finds the resonance #slow", function()
      local result = scattering { cell = cell, frequencies = fq.linspace(9 * GHz, 10 * GHz, 101) }
      assert.near(9.5 * GHz, result.frequencies[result.R.s:argmax()], 0.095 * GHz)
    end)
  end)
end)

describe("fq.scattering of gratings", function()
  local frequencies = fq.linspace(6 * GHz, 15 * GHz, 10)

  it("is finite and balanced at a Wood anomaly", function()
    for _, geometry in ipairs { { bar(0, 0, 1, 16) }, { bar(0, 0, 1, 16, fq.material { eps = 1.001 }) } } do
      local result = scattering { cell = gratings.cell(32, geometry), frequencies = fq.c0 / (32 * mm) }
      for _, polarization in ipairs { "s", "p" } do
        local at = result:at { polarization = polarization }
        assert.is_true(at.R >= 0 and at.T >= 0 and math.abs(at.A) < 2e-3)
      end
    end
  end)

  it("sends each order where the grating equation says, and adds them up", function()
    local theta, phi = -35 * deg, 25 * deg
    local at = scattering { cell = gratings.blazed(), frequencies = 15 * GHz, theta = theta, phi = phi }:at {
      polarization = { s = 1, p = 2 * fq.j } }
    local total, step = 0, fq.c0 / (15 * GHz * 24 * mm)
    for _, order in ipairs(at.orders) do
      total = total + order.R + order.T
      for wave, index in pairs { [order.transmitted] = math.sqrt(2), [order.reflected or order.transmitted] =
        order.reflected and 1 or math.sqrt(2) } do
        assert.near(math.sin(theta) * math.cos(phi) + order.m * step, index * wave.direction[2], 1e-9)
        assert.near(math.sin(theta) * math.sin(phi), index * wave.direction[3], 1e-9)
        assert.near(math.sin(wave.theta) * math.cos(wave.phi), wave.direction[2], 1e-9)
        assert.equal(wave == order.transmitted, wave.direction[1] > 0)
      end
    end
    assert.equal(4, #at.orders)
    assert.near(1, total, 2e-3)
  end)

  it("is reciprocal", function()
    local forward = gratings.order(scattering { cell = gratings.blazed(), frequencies = 14 * GHz, theta = 0.4 }:at {
      polarization = "p" }, -1)
    local backward = scattering { cell = gratings.blazed(), frequencies = 14 * GHz, side = "back",
      theta = -forward.transmitted.theta }:at { polarization = "p" }
    assert.is_true(forward.T > 0.01)
    assert.near(forward.T, gratings.order(backward, -1).T, 1e-3)
  end)

  it("moves the phase of order m by 2πm shift / period, and mirrors the angles with the structure", function()
    local function order(y, sign)
      local ridge = fq.material { eps = 3 }
      local cell = gratings.cell(24, { bar(0, y, 4, 12, ridge), bar(-4, y + 3 * sign, 4, 6, ridge) })
      return gratings.order(scattering { cell = cell, frequencies = 14 * GHz, theta = 0.9 * sign }:at(), -sign)
    end
    local plain = order(0, 1)
    assert.is_true(plain.t:abs() > 0.1)
    assert.is_true((order(5, 1).t - plain.t * fq.polar(1, -2 * math.pi * 5 / 24)):abs() < 2e-3)
    assert.is_true((order(0, -1).t - plain.t):abs() < 2e-3)
  end)

  it("obeys Babinet's principle", function()
    local options = { cell = gratings.cell(32, { bar(0, 0, 0, 10) }), frequencies = frequencies,
      theta = { 0, 40 * deg } }
    local strips = scattering(options)
    options.cell = gratings.cell(32, { bar(0, 16, 0, 22) })
    local slots = scattering(options)
    assert.is_true((strips.t.s + slots.t.p - 1):abs():max() < 0.01)
    assert.is_true((strips.t.p + slots.t.s - 1):abs():max() < 0.01)
  end)

  it("gives s = p for a square patch at normal incidence", function()
    local cell = square(12 * mm, { fq.block { center = { 1 * mm, 1 * mm, 0 }, size = { 8 * mm, 8 * mm, 0 },
      material = pec } },
      1 * mm)
    local result = scattering { cell = cell, frequencies = frequencies }
    assert.is_true(result.R.s:max() > 0.1)
    assert.is_true((result.r.s - result.r.p):abs():max() < 1e-3)
  end)

  it("interpolates to within its tolerance, also between the angles asked for", function()
    local cell, between = gratings.blazed(), { 17.3 * deg, -71.9 * deg }
    local map = scattering { cell = cell, frequencies = frequencies, theta = fq.range(-85, 85, 5) * deg }
    for _, theta in ipairs(between) do
      local exact = scattering { cell = cell, frequencies = 13 * GHz, theta = theta, tolerance = 1e-4 }
      assert.equal(0, exact.errors.interpolation)
      for _, polarization in ipairs { "s", "p" } do
        local where = { frequency = 13 * GHz, theta = theta, polarization = polarization }
        assert.is_true((map:at(where).r - exact:at(where).r):abs() < 2e-3)
      end
    end
  end)

  it("resolves a guided-mode resonance that would ring for thousands of periods", function()
    local cell = gratings.cell(20, { bar(0, 0, 6, math.huge, fq.material { eps = 4 }),
      bar(0, 0, 6, 10, fq.material { eps = 4.2 }) }, 0.5)
    local result = scattering { cell = cell, frequencies = fq.linspace(9.4 * GHz, 9.7 * GHz, 1501), polarization = "s" }
    local width = result.R.s:gt(0.9):sum() * 0.2e6
    assert.is_true(result.R.s:max() > 0.99 and result.R.s:min() < 0.01 and width < 9.5 * GHz / 2000)
    assert.is_true(result.errors.balance < 2e-3)
  end)

  it("keeps its tolerance on a sharp line with a weak loss, which no energy balance can check", function()
    for _, case in ipairs { { 4, 4.05, 9.4, 9.7 }, { 12, 12.5, 5.2, 5.7 } } do
      local function weak(eps) return fq.material { eps = eps, sigma = 2e-6 } end
      local options = { polarization = "s", frequencies = fq.linspace(case[3], case[4], 3001) * GHz, tolerance = 1e-6,
        estimate = false,
        cell = gratings.cell(20, { bar(0, 0, 6, math.huge, weak(case[1])), bar(0, 0, 6, 10, weak(case[2])) }, 0.5) }
      local _, spectrum = log.capture(function() return fq.scattering(options) end)
      local row = spectrum.A.s:argmax()
      options.frequencies, options.tolerance = spectrum.frequencies[row], nil
      assert.is_true(spectrum.A.s:max() > 0.01)
      assert.is_true((scattering(options):at().r - spectrum.r.s[row][1]):abs() < 1e-3)
    end
  end)

  it("settles in a crystal that rings with many modes #slow", function()
    local rods = {}
    for i = 1, 5 do
      rods[i] = fq.circle { center = { (i - 3) * 8 * mm, 0 }, radius = 1.6 * mm, material = fq.material { eps = 8.9 } }
    end
    local result = scattering { cell = gratings.cell(8, rods, 0.4), frequencies = fq.linspace(4 * GHz, 25 * GHz, 85),
      theta = 0.3, polarization = "s" }
    assert.is_true(result.errors.balance < 2e-3)
    -- The gap of these rods runs from about 0.28 to 0.42 c/a.
    assert.is_true(result:at { frequency = 13 * GHz }.T < 1e-3)
  end)

  it("gives a grating of three periods the orders of one", function()
    local options = { cell = gratings.cell(32, { bar(0, 0, 1, 16) }), frequencies = 14 * GHz, theta = 0.3 }
    local one = scattering(options):at { polarization = "p" }
    options.cell = gratings.cell(96, { bar(0, -32, 1, 16), bar(0, 0, 1, 16), bar(0, 32, 1, 16) })
    for _, order in ipairs(scattering(options):at { polarization = "p" }.orders) do
      assert.is_true((order.t - (order.m % 3 == 0 and gratings.order(one, order.m // 3).t or 0)):abs() < 2e-3)
    end
  end)

  it("takes copper for a ground plane", function()
    local function backed(metal)
      return scattering { frequencies = frequencies, theta = 0.5,
        cell = gratings.cell(24, { bar(15, 0, 30, math.huge, metal), bar(-2, 0, 4, 12, fq.material { eps = 2 }) }) }
    end
    assert.is_true(gratings.difference(backed(fq.material { sigma = 5.8e7 }), backed(pec), "RTr") < 0.01)
  end)

  it("loads only the polarization that a lumped element lies along", function()
    local gapped = { bar(0, 3.5, 0, 5) }
    local open = scattering { cell = gratings.cell(6, gapped), frequencies = 1 * GHz }
    gapped[2] = fq.lumped { center = { 0, 0.5 * mm }, size = { 0, 1 * mm }, R = fq.mu0 * fq.c0 / 2 * 6e-3 }
    local loaded = scattering { cell = gratings.cell(6, gapped), frequencies = 1 * GHz }
    assert.near(0.5, loaded:at { polarization = "p" }.A, 0.01)
    assert.near(open:at().T, loaded:at().T, 1e-4)
  end)

  it("warns if the runs are too short", function()
    local warnings = log.capture(function()
      local cell = gratings.cell(24, { bar(0, 0, 30, 13, fq.material { eps = 6 }) })
      fq.scattering { cell = cell, frequencies = frequencies, time = 1e-12 }
    end)
    assert.matches("still ringing", table.concat(warnings))
  end)

  it("gives the same with PML as with ports", function()
    local options = { cell = gratings.blazed(), frequencies = { 11 * GHz, 14 * GHz }, theta = -8 * deg, phi = 0.5 }
    local ports = scattering(options)
    options.method = "pml"
    local pml = scattering(options)
    assert.is_true(gratings.difference(ports, pml, "RTrt") < 0.01)
    assert.near(gratings.order(ports:at { frequency = 14 * GHz }, 1).T,
      gratings.order(pml:at { frequency = 14 * GHz }, 1).T,
      0.005)
    assert.error_matches(function() pml:at { frequency = 11 * GHz, theta = 0 } end, "cannot answer")
  end)
end)

describe("fq.scattering on lattices", function()
  local a, post = 20 * mm, fq.material { eps = 3 }
  local height = a * math.sqrt(3) / 2

  it("gives a hexagonal grating its true orders, with the powers of its supercell #slow", function()
    local function disc(x, y)
      return fq.cylinder { center = { x, y, 0 }, radius = 6 * mm, height = 4 * mm, material = post }
    end
    local options = { frequencies = 17 * GHz, theta = 25 * deg, phi = 20 * deg }
    options.cell = space({ { a, 0, 0 }, { a / 2, height, 0 }, { 0, 0, 40 * mm } }, { disc(0, 0) }, 1 * mm)
    local primitive = scattering(options):at { polarization = "p" }
    options.cell = space({ { a, 0, 0 }, { 0, 2 * height, 0 }, { 0, 0, 40 * mm } }, { disc(0, 0), disc(a / 2, height) },
      { 1 * mm, height / 18, 1 * mm })
    local super, unmatched = scattering(options):at { polarization = "p" }, 1
    assert.is_true(#primitive.orders > 2 and #super.orders > #primitive.orders)
    for _, order in ipairs(primitive.orders) do
      local twin = gratings.order(super, order.m, 2 * order.n - order.m)
      assert.near(twin.R, order.R, 0.005)
      assert.near(twin.T, order.T, 0.005)
      unmatched = unmatched - twin.R - twin.T
    end
    assert.near(0, unmatched, 2e-3)
  end)

  it("does not care how the lattice is turned, or where its cell lies", function()
    local function turned(angle, center)
      local cos, sin = math.cos(angle), math.sin(angle)
      local function place(x, y) return { x * cos - y * sin, x * sin + y * cos } end
      return scattering { frequencies = { 9 * GHz, 14 * GHz }, theta = 0.5, cell = fq.cell {
        grid = fq.grid { lattice = { place(24 * mm, 0), place(0, 60 * mm) }, spacing = 1 * mm,
          center = place(0, center) },
        boundaries = { x = fq.pbc(), y = fq.pml() },
        geometry = {
          fq.block { center = place(0, 50 * mm), size = { math.huge, 100 * mm }, rotation = angle, material = post },
          fq.block { center = place(2 * mm, -2 * mm), size = { 10 * mm, 4 * mm }, rotation = angle, material = pec },
        },
      } }
    end
    local upright = turned(0, 0)
    for _, angle in ipairs { 0.4, 1.2, 2.5, -2 } do
      assert.is_true(gratings.difference(upright, turned(angle, 3 * mm), "RTrt") < 1e-3)
    end
  end)

  it("takes an open axis in any direction of space", function()
    local function ball(lattice)
      return scattering { frequencies = 12 * GHz, theta = 0.3, phi = 1, cell = space(lattice,
        { fq.sphere { radius = 4 * mm, material = post } }, 1.5 * mm) }
    end
    local tilted = fq.array { { 2, 2, 1 }, { -2, 1, 2 }, { 1, -2, 2 } } * fq.array { { 4 }, { 4 }, { 16 } } * mm
    assert.is_true(gratings.difference(ball { { 12 * mm, 0, 0 }, { 0, 12 * mm, 0 }, { 0, 0, 48 * mm } },
      ball(tilted:totable()), "RTrt") < 1e-3)
  end)
end)
