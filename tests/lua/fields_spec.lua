local fq = require "floquet"
local layer_fields = require "support.layer_fields"
local log = require "floquet.base.log"
local wire_fields = require "support.wire_fields"

local nm, mm, deg, IMPEDANCE = fq.units.nm, fq.units.mm, fq.units.deg, fq.mu0 * fq.c0
local glass, dense = fq.material { eps = 2.25 }, fq.material { eps = 4.4 }
local lossy = fq.material { eps = 2.1, sigma = 3e4 }
local gold = fq.material { poles = { fq.drude { frequency = 9.02 * fq.units.eV, damping = 0.08 * fq.units.eV } } }

local function size_of(component, values)
  return fq.array(values):abs():max() * (component:find "H" and IMPEDANCE or 1)
end

local function coating(options)
  options.back, options[1], options[2] = glass, { thickness = 213 * nm, material = dense },
    { thickness = 137 * nm, material = lossy }
  return fq.stack(options)
end

local function exact_coating(field, polarization)
  return layer_fields.solve({ { eps = 1 }, { eps = 4.4, thickness = 213 * nm },
    { eps = lossy:permittivity(field.frequency), thickness = 137 * nm }, { eps = 2.25 } }, field.frequency, field.theta,
    polarization)
end

-- The largest error along the normal of a 1D cell, as a part of the largest value of that component.
local function worst_in_layers(field, exact, center, size)
  local worst = 0
  for component in pairs((exact(0))) do
    local values, along = field:field(component, { center = { center }, size = { size }, points = { 173 } })
    local expected = along[1]:map(function(x) return exact(x)[component] end)
    worst = math.max(worst, size_of(component, values - expected) / math.max(size_of(component, expected), 1e-9))
  end
  return worst
end

-- The power through a plane of a 2D cell, as a part of the incident one.
local function flux(field, x, period)
  return field:field("Sx", { center = { x, 0 }, size = { 0, period }, points = { 1, 64 } }):mean() * 2 * IMPEDANCE
    / math.cos(field.theta)
end

describe("result:field", function()
  local warnings
  before_each(function() warnings = stub(log, "warn") end)
  after_each(function() warnings:revert() end)

  it("is within 0.5% of the transfer matrix in and round plane layers, up to grazing incidence", function()
    local result = fq.scattering { cell = coating {}, wavelengths = 600 * nm, theta = { 0, 40 * deg, 89 * deg } }
    for _, theta in ipairs(result.theta) do
      for _, polarization in ipairs { "s", "p" } do
        local field = result:field { theta = theta, polarization = polarization }
        assert.is_true(worst_in_layers(field, exact_coating(field, polarization), 170 * nm, 2000 * nm) < 0.005)
      end
    end
    assert.stub(warnings).was_not_called()
  end)

  it("is as good in seeded random stacks of thin layers, and within 1% if they hold gold", function()
    math.randomseed(15)
    for case = 1, 8 do
      local stack, layers, depth, polarization = {}, { { eps = 1 } }, 0, case % 2 == 0 and "s" or "p"
      local bound = 0.005
      for i = 1, 3 do
        local material = math.random() < 0.2 and gold
          or fq.material { eps = 1 + 9 * math.random(), sigma = 2e4 * math.random() }
        stack[i] = { thickness = 5 * 30 ^ math.random() * (material == gold and 0.4 or 1) * nm, material = material }
        layers[i + 1] = { eps = material:permittivity(fq.c0 / (600 * nm)), thickness = stack[i].thickness }
        depth, bound = depth + stack[i].thickness, material == gold and 0.01 or bound
      end
      layers[5] = { eps = 1 }
      local field = fq.scattering { cell = fq.stack(stack), wavelengths = 600 * nm, theta = 1.3 * math.random(),
        polarization = polarization }:field()
      local exact = layer_fields.solve(layers, field.frequency, field.theta, polarization)
      local error = worst_in_layers(field, exact, depth / 2, depth + 150 * nm)
      assert.is_true(error < bound, ("case %d is off by %g"):format(case, error))
    end
  end)

  it("follows a plasmon that is lit through a prism, with its evanescent side", function()
    local cell = fq.stack { front = glass, { thickness = 43 * nm, material = gold } }
    local result = fq.scattering { cell = cell, wavelengths = 700 * nm, theta = 43.1 * deg, polarization = "p",
      accuracy = 0.002 }
    local field = result:field()
    local exact = layer_fields.solve({ { eps = 2.25 },
      { eps = gold:permittivity(field.frequency), thickness = 43 * nm }, { eps = 1 } }, field.frequency, field.theta,
      "p")
    assert.is_true(exact(44 * nm).Ex:abs() > 5)
    assert.is_true(worst_in_layers(field, exact, 100 * nm, 1500 * nm) < 0.005)
  end)

  it("gives the flux, the absorption, the scattered field and the current on a sheet and a ground plane", function()
    local board = fq.material { eps = 3.1, sigma = 0.2 }
    local cell = fq.stack { back = fq.materials.pec, { thickness = 0, material = fq.sheet { R = 500 } },
      { thickness = 4.3 * mm, material = board } }
    local result = fq.scattering { cell = cell, frequencies = 9e9, theta = 0.6, polarization = "p" }
    local field, eps, at = result:field(), board:permittivity(9e9), { center = { 1.7 * mm }, size = { 0 } }
    local exact = layer_fields.solve({ { eps = 1 }, { admittance = IMPEDANCE / 500 },
      { eps = eps, thickness = 4.3 * mm }, { eps = "pec" } }, 9e9, 0.6, "p")
    local inside, power = exact(1.7 * mm)
    local squared = inside.Ex:abs2() + inside.Ey:abs2()
    assert.near(1, field:field("E2", at) / squared, 0.005)
    assert.near(1, field:field("Sx", at) * 2 * IMPEDANCE / math.cos(0.6) / power, 0.005)
    assert.near(1, field:field("absorption", at) / (0.2 * squared / 2), 0.005)
    assert.near(0, (field:field("Jy", { center = { 0 }, size = { 0 } }) / (exact(0).Ey / 500) - 1):abs(), 0.01)
    local ground = field:field("Jy", { center = { 4.3 * mm }, size = { 0 } })
    assert.near(0, (ground / exact(4.2999 * mm).Hz - 1):abs(), 0.005)
    assert.equal(0, field:field("H2", { center = { 5 * mm }, size = { 0 } }))
    local reflected = result:field { scattered = true }:field("Ey", { center = { -20 * mm }, size = { 0 } })
    local expected = result:at().r * fq.polar(math.cos(0.6), -2 * math.pi * 9e9 / fq.c0 * math.cos(0.6) * 20 * mm)
    assert.near(0, (reflected - expected):abs(), 0.003)
    assert.has_error(function() field:field("Jy", at) end)
  end)

  it("keeps the conventions of the spectrum in 3D, for a circular wave in a turned plane of incidence", function()
    local cell = coating { lattice = { { 60 * nm, 0 }, { 30 * nm, 50 * nm } } }
    local field = fq.scattering { cell = cell, wavelengths = 600 * nm, theta = 0.7, phi = 2.1 }
      :field { polarization = { s = fq.j, p = 1 } }
    local s, p, cos, sin = exact_coating(field, "s"), exact_coating(field, "p"), math.cos(2.1), math.sin(2.1)
    for _, z in ipairs { -400 * nm, 91 * nm, 300 * nm, 777 * nm } do
      local phase = fq.polar(math.sqrt(0.5), -2 * math.pi / (600 * nm) * math.sin(0.7) * (310 * cos - 170 * sin) * nm)
      for kind, parts in pairs { E = { p(z).Ey, s(z).Ez * fq.j, p(z).Ex },
        H = { s(z).Hy * fq.j, p(z).Hz, s(z).Hx * fq.j } } do
        for axis, value in pairs { x = parts[1] * cos - parts[2] * sin, y = parts[1] * sin + parts[2] * cos,
          z = parts[3] } do
          local own = field:field(kind .. axis, { center = { 310 * nm, -170 * nm, z }, size = { 0, 0, 0 } })
          assert.is_true(size_of(kind, own - value * phase) < 0.005)
        end
      end
    end
  end)

  it("takes a wave from the back, and in the plane phi = π", function()
    local field = fq.scattering { cell = coating {}, wavelengths = 600 * nm, theta = 0.4, side = "back", phi = math.pi,
      polarization = "p" }:field()
    local exact = layer_fields.solve({ { eps = 2.25 },
      { eps = lossy:permittivity(field.frequency), thickness = 137 * nm },
      { eps = 4.4, thickness = 213 * nm }, { eps = 1 } }, field.frequency, 0.4, "p")
    local function turned(x)
      local own = exact(350 * nm - x)
      return { Ex = -own.Ex, Ey = -own.Ey, Hz = own.Hz }
    end
    assert.is_true(worst_in_layers(field, turned, 170 * nm, 2000 * nm) < 0.005)
  end)

  it("is within 2% of the multipole solution round a row of wires, in other periods too", function()
    local radius, period = 83 * nm, 470 * nm
    for material, theta in pairs { [fq.material { eps = 6 }] = 0.5, [gold] = 0 } do
      local cell = fq.cell { grid = fq.grid { size = { 1200 * nm, period } },
        boundaries = { x = fq.pml(), y = fq.pbc() }, geometry = { fq.circle { radius = radius, material = material } } }
      local result = fq.scattering { cell = cell, wavelengths = 600 * nm, theta = theta, planes = { 0, 0 } }
      for polarization, component in pairs { s = "Ez", p = "Hz" } do
        local field = result:field { polarization = polarization }
        local exact = wire_fields.solve(period, radius, material:permittivity(field.frequency), field.frequency, theta,
          polarization)
        for i = 1, 14 do
          local place = fq.polar((90 + 12 * i + (i > 11 and 600 or 0)) * nm, 2.4 * i)
          local x, y = place.re, place.im + (i % 3 - 1) * period
          local expected = exact(x, y) / (polarization == "p" and IMPEDANCE or 1)
          assert.is_true(size_of(component, field:field(component, { center = { x, y }, size = { 0, 0 } })
            - expected) < 0.02)
        end
      end
    end
    assert.stub(warnings).was_not_called()
  end)

  it("is on a sharp line where the spectrum is, although each mesh has it elsewhere", function()
    local layers, stack, frequency = { { eps = 1 } }, {}, fq.c0 / (1000 * nm)
    for i = 1, 23 do
      local index = i % 2 == 1 and 2.6 or 1.4
      layers[i + 1] = { eps = index ^ 2, thickness = (i == 12 and 500 or 250) * nm / index }
      stack[i] = { thickness = layers[i + 1].thickness, material = fq.material { eps = index ^ 2 } }
    end
    layers[25] = { eps = 1 }
    local result = fq.scattering { cell = fq.stack(stack), frequencies = frequency, polarization = "s", accuracy = 0.1 }
    local exact = layer_fields.solve(layers, frequency, 0, "s")
    local grids = result.model.parts[1].results
    assert.is_true(grids[#grids - 1].T.s:get(1, 1) < 0.9)
    assert.is_true(worst_in_layers(result:field(), exact, 1650 * nm, 4000 * nm) < 0.02)
  end)

  it("carries the spectrum's power through a grating at a Wood anomaly", function()
    local period = 500 * nm
    local cell = fq.stack { period = period, { thickness = 150 * nm, shapes = {
      fq.block { center = { 40 * nm }, size = { 210 * nm }, material = dense } } } }
    local result = fq.scattering { cell = cell, wavelengths = 750 * nm, theta = 30 * deg }
    for _, polarization in ipairs { "s", "p" } do
      local field = result:field { polarization = polarization }
      for _, x in ipairs { -3000 * nm, -30 * nm, 190 * nm, 900 * nm } do
        assert.near(result:at { polarization = polarization }.T, flux(field, x, period), 0.01)
      end
    end
    assert.stub(warnings).was_not_called()
  end)

  it("has the current on strips of metal that radiates the reflected wave, and none between them", function()
    local period, plane = 10 * mm, { center = { 0, 0 }, size = { 0, 10 * mm }, points = { 1, 200 } }
    local strips = fq.stack { period = period, { thickness = 0, shapes = { fq.block { size = { 7 * mm },
      material = fq.materials.pec } } } }
    local result = fq.scattering { cell = strips, frequencies = 17e9, polarization = "p" }
    local field = result:field()
    local current = field:field("Jy", plane)
    local across = field:field("H2", { center = { 0.1 * mm, 0 }, size = { 3 * mm, 0 },
      points = { 3, 1 } })
    assert.near(1, across[2] / field:field("H2", { center = { 0.1 * mm, 0 }, size = { 0, 0 } }), 1e-9)
    assert.near(0, (current:mean() * -IMPEDANCE / 2 / result:at().r - 1):abs(), 0.02)
    assert.equal(0, current:slice(1, 29):abs():max())
    local plate = fq.stack { period = period, { thickness = 3 * mm, material = fq.materials.pec } }
    current = fq.scattering { cell = plate, frequencies = 17e9, polarization = "s" }:field():field("Jz", plane)
    assert.near(0, (current * IMPEDANCE / 2 - 1):abs():max(), 0.005)
  end)

  it("carries the same power through every plane of a lossless grating on a substrate", function()
    local cell = fq.stack { period = 500 * nm, back = glass, { thickness = 70 * nm, material = dense },
      { thickness = 80 * nm, shapes = { fq.block { center = { 33 * nm }, size = { 190 * nm }, material = dense } } } }
    local result = fq.scattering { cell = cell, wavelengths = 600 * nm, polarization = "s" }
    local field = result:field()
    for x = -60, 210, 6 do assert.near(result:at().T, flux(field, x * nm, 500 * nm), 0.01) end
  end)

  it("is the same from the part of a cell between mirrors as from the whole, on a hexagonal lattice", function()
    local lattice, fields = { { 400 * nm, 0, 0 }, { 200 * nm, 346 * nm, 0 }, { 0, 0, 900 * nm } }, {}
    local cell = fq.cell { grid = fq.grid { lattice = lattice, cells = { 12, 10, 30 } },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml { cells = 5 } },
      geometry = { fq.sphere { radius = 110 * nm, material = glass } } }
    for i, theta in ipairs { 0, 1e-5 } do
      fields[i] = fq.scattering { cell = cell, wavelengths = 900 * nm, theta = theta, phi = 0.6, polarization = "p",
        estimate = false }:field()
    end
    local box = { size = { 900 * nm, 800 * nm, 700 * nm }, points = { 7, 6, 5 } }
    for _, component in ipairs { "Ex", "Ey", "Ez", "Hx", "Hy", "Hz" } do
      assert.is_true(size_of(component, fields[1]:field(component, box)) > 0.02)
      assert.is_true(size_of(component, fields[1]:field(component, box) - fields[2]:field(component, box)) < 0.004)
    end
  end)

  it("draws, films and saves; and says why a stored result has no field", function()
    local folder = os.tmpname()
    os.remove(folder)
    finally(function() os.execute("rm -r " .. folder) end)
    local cell = fq.stack { period = 300 * nm, { thickness = 80 * nm, shapes = { fq.block { size = { 100 * nm },
      material = dense } } } }
    local result = fq.scattering { cell = cell, wavelengths = 600 * nm, theta = 0.3, polarization = "s" }
    local field, box = result:field(), { center = { 0, 0 }, size = { 3000 * nm, 900 * nm } }
    field:snapshot { component = "E2", region = box, size = 60, file = folder .. "/still.png" }
    field:animate { component = "Ez", frames = 2, size = 40, file = folder .. "/cycle%d.png" }
    for _, name in ipairs { "still", "cycle2" } do
      local file <close> = assert(io.open(("%s/%s.png"):format(folder, name), "rb"))
      assert.equal("\137PNG", file:read(4))
    end
    field:save(folder .. "/field.h5", box)
    local stored, values, along = fq.load(folder .. "/field.h5"), field:field("Hy", box)
    assert.is_true(stored.Hy == values and stored.y == along[2])
    result:save(folder .. "/result.h5")
    for _, method in ipairs { "field", "absorbed" } do
      local loaded = fq.load(folder .. "/result.h5")
      assert.error_matches(function() loaded[method](loaded) end, "not from a file")
    end
    assert.error_matches(function() result:field { wavelength = 601 * nm } end, "not one of the result's")
    assert.error_matches(function() field:field "Ew" end, "the component")
    assert.error_matches(function() field:animate { component = "E2", file = folder .. "/no.png" } end,
      "mean over time")
  end)
end)
