local fq = require "floquet"
local command = require "support.command"
local log = require "floquet.base.log"
local outputs = require "support.outputs"
local scenes = require "support.scenes"

local huge, pi, c0, deg, assert_small = math.huge, math.pi, fq.c0, fq.units.deg, scenes.assert_small
local eta = fq.mu0 * c0

local function metal(center, size) return fq.block { center = center, size = size, material = fq.materials.pec } end

local function without_warnings(action)
  local warnings, result = log.capture(action)
  assert.same({}, warnings)
  return result
end

describe("fq.active_impedance", function()
  for name, lattice in pairs {
    square = { { 0.4, 0, 0 }, { 0, 0.4, 0 }, { 0, 0, 1 } },
    triangular = { { 0.4, 0, 0 }, { 0.2, 0.35, 0 }, { 0, 0, 1 } },
  } do
    it("follows the current sheet's scan laws for short dipoles on a " .. name .. " lattice", function()
      local cell = fq.cell { grid = fq.grid { lattice = lattice, spacing = 0.025 },
        boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() } }
      local theta = fq.range(0, 80, 10) * deg
      local R = without_warnings(function()
        return fq.active_impedance { cell = cell, ports = fq.port { direction = "x" }, frequencies = c0, theta = theta,
          phi = { 0, pi / 2 } }
      end):impedance()[1].re / (eta * 0.025 ^ 2 / (2 * 0.4 * lattice[2][2]))
      assert_small((R:take(1, 2) / theta:cos() - 1):abs():max(), 0.01)
      assert_small((R:take(2, 2) * theta:cos() - 1):abs():max(), 0.01)
    end)
  end

  describe("for line currents over a ground plane", function()
    local d, h, x0 = 0.7, 0.2, 0.1
    local theta = fq.concat { fq.range(-85, 85, 5), 24, 27 } * deg -- a grating lobe rises at 25.4°
    local function array(open, ground, options)
      local function place(along, up) return open == "y" and { along, up } or { up, along } end
      local up = ground == "low" and 1 or -1
      options.cell = fq.cell { grid = fq.grid { size = place(d, 1), center = place(0, up / 2), spacing = 1 / 80 },
        boundaries = { [open == "y" and "x" or "y"] = fq.pbc(),
          [open] = { low = up > 0 and fq.pec() or fq.pml(), high = up > 0 and fq.pml() or fq.pec() } } }
      options.ports = fq.port { center = place(x0, up * h), direction = "z", impedance = 600 }
      return without_warnings(function() return fq.active_impedance(options) end), place(0, up)
    end

    for _, case in ipairs { { "y", "low" }, { "y", "high" }, { "x", "low" } } do
      it(("gives the resistance and pattern of image theory, ground at %s %s"):format(case[2], case[1]), function()
        local active, broadside = array(case[1], case[2], { frequencies = c0, theta = theta })
        assert_small((fq.array(active.broadside) - broadside):norm(), 1e-12)
        for _, angle in ipairs(theta) do
          local R, point = 0, active:at { theta = angle }
          for m = -1, 1 do
            local square = 1 - (math.sin(angle) + m / d) ^ 2
            if square > 0 then R = R + eta / d * math.sin(2 * pi * h * math.sqrt(square)) ^ 2 / math.sqrt(square) end
          end
          assert_small(math.abs(point.impedance.re / R - 1), 0.01)
          -- The current for a unit incident wave, and its Hankel function against that of a line source of unit power.
          local current = 2 * math.sqrt(600) / (600 + point.impedance)
          local field = -current * math.sqrt(pi * eta / 2) * fq.polar(1, pi / 4 + 2 * pi * x0 * math.sin(angle))
            * fq.complex(0, 2 * math.sin(2 * pi * h * math.cos(angle)))
          assert_small((point.e_phi / field - 1):abs(), 0.01)
          assert.near(1 - point.reflection:abs2(), point.radiated, 1e-9)
        end
      end)
    end

    it("survives a sweep and a file, and writes its pictures and Touchstone", function()
      local folder <close> = command.folder()
      local frequencies = fq.linspace(0.8, 1, 9) * c0
      fq.sweep({ 1, 9 }, function(count)
        return (array("y", "low", { frequencies = frequencies, theta = fq.linspace(0, 1, count) }))
      end)[2]:save(folder.path .. "/a.h5")
      local active = fq.load(folder.path .. "/a.h5")
      for _, kind in ipairs { "map", "impedance", "pattern" } do
        active:plot(("%s/%s.png"):format(folder.path, kind), kind)
      end
      active:save(folder.path .. "/a.csv")
      assert.equal("82\n", folder:output "wc -l < a.csv")
      assert.error_matches(function() active:save(folder.path .. "/a.s1p") end, "one direction")
      active:select { theta = 0.5 }:save(folder.path .. "/a.s1p")
      local read = outputs.python("import skrf; print(skrf.Network(sys.argv[1]).s[8, 0, 0].imag)",
        folder.path .. "/a.s1p")
      assert.near(active:at { frequency = c0, theta = 0.5 }.reflection.im, tonumber(read:match "(%S+)%s*$"), 1e-6)
      assert.error_matches(function() active:at { theta = 0.5 } end, "frequency is needed")
      assert.error_matches(function() active:at { frequency = c0, theta = 0.51 } end, "nearest is 0.5")
      assert.error_matches(function() active:gain(2) end, "from 1 to 1")
    end)
  end)

  describe("for strips of uniform current over a ground plane", function()
    local d, h, w, reference = 0.63, 0.21, 0.17, 500
    local options = { ports = fq.port { center = { 0, h }, size = { w, 0 }, direction = "z", impedance = reference },
      wavelengths = { 0.9, 1, 1.2 }, theta = { 0, 20 * deg, 50 * deg } }
    local function cell(spacing)
      return fq.cell { grid = fq.grid { size = { d, 1.05 }, center = { 0, 0.525 }, spacing = spacing },
        boundaries = { x = fq.pbc(), y = { low = fq.pec(), high = fq.pml() } } }
    end
    -- The mean field of the strips and of their images, as a sum over the orders.
    local function exact(wavelength, theta)
      local k = 2 * pi / wavelength
      local q = fq.range(-2000, 2000) * (2 * pi / d) + (k * math.sin(theta) + 1e-9)
      local kz = fq.complex(k * k - q * q):sqrt():conj()
      local Z = (((q * (w / 2)):sin() / (q * (w / 2))) ^ 2 * (1 - (kz * fq.complex(0, -2 * h)):exp()) / kz):sum()
        * (eta * k / (2 * d))
      return (Z - reference) / (Z + reference)
    end
    local function assert_covered(active, accuracy)
      for _, wavelength in ipairs(options.wavelengths) do
        for _, theta in ipairs(options.theta) do
          local at = active:at { wavelength = wavelength, theta = theta }
          assert_small((at.reflection - exact(wavelength, theta)):abs(), at.error)
          assert_small(at.error, accuracy)
          assert.near(1 - at.reflection:abs2(), at.radiated, 1e-9)
        end
      end
    end

    it("meets the accuracy on an automatic mesh", function()
      options.cell, options.accuracy = cell(), 0.003
      assert_covered(without_warnings(function() return fq.active_impedance(options) end), 0.003)
    end)

    it("gives a fixed grid an error that covers it, unless told not to", function()
      options.cell, options.accuracy = cell(0.0105), nil
      local warnings, active = log.capture(function() return fq.active_impedance(options) end)
      assert.matches("a port on several edges absorbs", table.concat(warnings))
      assert_covered(active, 0.1)
      options.estimate = false
      active = select(2, log.capture(function() return fq.active_impedance(options) end))
      assert.is_nil(active:at { wavelength = 1, theta = 0 }.error)
      options.estimate = nil
    end)

    it("follows the sharp line of a guided wave from mesh to mesh", function()
      local slab = cell():with { geometry = { fq.block { center = { 0, h / 2 }, size = { huge, h },
        material = fq.material { eps = 4 } } } }
      local narrow = fq.port { center = { 0, h }, size = { w, 0 }, direction = "z", impedance = 5 * reference }
      local wavelengths, theta = fq.linspace(0.86, 1.1, 81), 10 * deg
      local active = without_warnings(function()
        return fq.active_impedance { cell = slab, ports = narrow, wavelengths = wavelengths, theta = theta }
      end)
      local steepest = 0
      for i, wavelength in ipairs(wavelengths) do
        local k = 2 * pi / wavelength
        local q = fq.range(-2000, 2000) * (2 * pi / d) + k * math.sin(theta)
        local above, below = fq.complex(k * k - q * q):sqrt():conj(), fq.complex(4 * k * k - q * q):sqrt():conj()
        local echo = (below * fq.complex(0, -2 * h)):exp()
        local Z = (((q * (w / 2)):sin() / (q * (w / 2))) ^ 2 / (above + below * (1 + echo) / (1 - echo))):sum()
          * (eta * k / d)
        local at = active:at { wavelength = wavelength }
        assert_small((at.reflection - (Z - 5 * reference) / (Z + 5 * reference)):abs(), math.min(at.error, 0.01))
        steepest = math.max(steepest, (at.reflection - active:reflection():get(math.max(i - 1, 1), 1, 1)):abs())
      end
      assert.is_true(steepest > 0.2)
    end)

    it("says that a port needs a width and a gap on an automatic mesh", function()
      local warnings = log.capture(function()
        fq.active_impedance { cell = cell(), ports = fq.port { center = { 0, h }, direction = "z" }, wavelengths = 1 }
      end)
      assert.matches("no width", warnings[1])
      assert.error_matches(function()
        fq.active_impedance { cell = cell(), ports = fq.port { center = { 0, h }, direction = "x" }, wavelengths = 1 }
      end, "needs a size along x")
    end)
  end)

  it("agrees with a plain run at one k, for two ports of a lossy element without symmetry #slow", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 0.5, 0.4, 1.5 }, center = { 0, 0, 0.75 }, spacing = 1 / 30 },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pml() } },
      geometry = { fq.block { size = { huge, huge, 4 / 30 }, material = fq.material { eps = 2, sigma = 5e-4 } },
        metal({ -1 / 60, 0, 2 / 30 }, { 10 / 30, 8 / 30, 0 }) },
    }
    local ports = { fq.port { center = { 3 / 60, 1 / 30, 1 / 30 }, size = { 0, 0, 2 / 30 } },
      fq.port { center = { -5 / 60, -3 / 30, 1 / 30 }, size = { 0, 0, 2 / 30 }, impedance = 120 } }
    local theta, phi = -35 * deg, 25 * deg
    local active = without_warnings(function()
      return fq.active_impedance { cell = cell, ports = ports, frequencies = c0, theta = fq.range(-50, 50, 5) * deg,
        phi = phi }
    end)
    local k = { 2 * pi * math.sin(theta) * math.cos(phi), 2 * pi * math.sin(theta) * math.sin(phi), 0 }
    local pulse, probes = fq.gaussian { fmin = 0.75 * c0, fmax = 1.25 * c0 }, {}
    cell = ports[2]:connect(ports[1]:connect(cell))
    for i, component in ipairs { "Ex", "Ey" } do
      probes[i] = ports[i]:probe(cell):with { frequencies = c0 }
      probes[i + 2] = fq.probe { component = component, center = { 0, 0, 2 / 3 }, size = { huge, huge, 0 },
        integrate = true, frequencies = c0 }
    end
    for from, port in ipairs(ports) do
      fq.simulation { cell = cell, k = k, sources = port:source(cell, pulse), probes = probes }:run { time = 80 / c0 }
      local point, read = active:at { theta = theta, port = from }, {}
      for i, probe in ipairs(probes) do
        read[i] = 2 * probe:spectrum()[1] / pulse:spectrum(c0) * port.impedance ^ 0.5
      end
      for to = 1, 2 do
        assert_small((read[to] / ports[to].impedance ^ 0.5 - (to == from and 1 or 0) - point.s[to][from]):abs(), 3e-3)
      end
      -- The far field of an aperture, from the transform of its tangential E.
      local factor = fq.polar(math.sqrt(4 * pi / eta), pi / 2 + 2 * pi * math.cos(theta) * 2 / 3)
      assert_small((factor * (read[3] * math.cos(phi) + read[4] * math.sin(phi)) - point.e_theta):abs(), 0.01)
      assert_small((factor * (read[4] * math.cos(phi) - read[3] * math.sin(phi)) * math.cos(theta) - point.e_phi):abs(),
        0.01)
      assert.is_true(point.gain > 0.05 and point.radiated + point.s:take(from, 2):abs2():sum() < 0.99)
    end
  end)

  it("gives the same for mirrored ports as when the mirror cannot be used", function()
    local function run(shift)
      local cell = fq.cell { grid = fq.grid { size = { 0.5, 0.5, 1.5 }, center = { 0, shift, 0 }, spacing = 0.05 },
        boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() },
        geometry = { metal({ 0, 0, 0 }, { 0.2, 0.2, 0 }), metal({ 0, 0.25, 0 }, { huge, 0.2, 0 }) } }
      local ports = { fq.port { center = { 0.05, 0.125, 0 }, direction = "y" },
        fq.port { center = { 0.05, -0.125, 0 }, direction = "y" } }
      return fq.active_impedance { cell = cell, ports = ports, frequencies = c0, theta = { -0.4, 0.7 } }
    end
    local mirrored, shifted = run(0), run(0.05)
    assert.is_true(mirrored.runs < shifted.runs)
    assert_small(scenes.difference(mirrored.s, shifted.s), 1e-3)
    assert_small(scenes.difference(mirrored.far_field, shifted.far_field), 1e-3)
  end)

  it("is the Fourier series of the mutual coupling", function()
    local cell = fq.cell { grid = fq.grid { size = { 0.5, 1.2 }, center = { 0, 0.6 }, spacing = 1 / 30 },
      polarization = "Ez", boundaries = { x = fq.pbc(), y = { low = fq.pec(), high = fq.pml() } } }
    local port, sum = fq.port { center = { 0, 0.2 }, direction = "z", impedance = 800 }, 0
    log.quiet = true
    local coupling = fq.coupling { cell = cell, ports = port, frequencies = c0, periods = 30 }
    log.quiet = false
    for n = -30, 30 do
      sum = sum + coupling:at { period = n }[1] * fq.polar(math.min(1, (31 - math.abs(n)) / 10), pi * n * math.sin(0.6))
    end
    local active = fq.active_impedance { cell = cell, ports = port, frequencies = c0, theta = 0.6 }
    assert_small((sum - active:at().reflection):abs(), 5e-3)
  end)

  it("goes blind where the substrate's surface wave says #slow", function()
    local d, h, eps, step = 0.5, 0.19, 2.55, 0.5 / 21
    local cell = fq.cell { grid = fq.grid { size = { d, d, 4 * h }, center = { 0, 0, 2 * h }, cells = { 21, 20, 28 } },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = { low = fq.pec(), high = fq.pml() } },
      geometry = { fq.block { size = { huge, huge, 2 * h }, material = fq.material { eps = eps } },
        metal({ -4 * step, 0, h }, { 7 * step, 0, 0 }), metal({ 4 * step, 0, h }, { 7 * step, 0, 0 }) } }
    local spots = without_warnings(function()
      return fq.active_impedance { cell = cell, frequencies = c0, theta = fq.range(0, 80, 0.1) * deg,
        ports = fq.port { center = { 0, 0, h }, direction = "x", impedance = 75 } }
    end):blind_spots()
    local n = fq.linspace(1, 1.5, 10000)
    local inside = (eps - n ^ 2):sqrt()
    n = n[(eps * (n ^ 2 - 1):sqrt() - inside * (2 * pi * h * inside):tan()):abs():argmin()]
    assert.equal(1, #spots)
    assert.is_true(spots[1].reflection:abs() > 0.999)
    assert_small(math.abs((1 / d - math.sin(spots[1].theta)) / n - 1), 0.015)
  end)

  describe("with a doubtful job", function()
    local cell = fq.cell { grid = fq.grid { size = { 0.5, 2 }, spacing = 0.05 },
      boundaries = { x = fq.pbc(), y = fq.pml() } }
    local function run(changes)
      local options = { cell = cell, ports = fq.port { direction = "z" }, frequencies = c0 }
      for key, value in pairs(changes) do options[key] = value end
      return fq.active_impedance(options)
    end
    local function refuses(message, changes) assert.error_matches(function() run(changes) end, message) end

    it("warns of runs that are cut short", function()
      local slab = fq.block { center = { 0, 0.1 }, size = { 0.3, 0.6 }, material = fq.material { eps = 5 } }
      assert.matches("still rang", table.concat((log.capture(function()
        run { cell = cell:with { geometry = { slab } }, time = 1 / c0, theta = 0.3 }
      end))))
    end)

    it("refuses bad input", function()
      refuses("no periodic axis", { cell = cell:with { boundaries = { x = fq.pml { cells = 2 }, y = fq.pml() } } })
      refuses("one axis with fq.pml", { cell = cell:with { boundaries = { x = fq.pbc(), y = fq.pec() } } })
      refuses("shorted by metal", { cell = cell:with { geometry = { metal({ 0, 0 }, { 0.2, 0.2 }) } } })
      refuses("active_impedance: .* high end", { cell = cell:with { geometry = { metal({ 0, 0.8 }, { 0.2, 0.2 }) } } })
      refuses("lossless", { cell = cell:with { background = fq.material { sigma = 0.01 } } })
      refuses("degrees", { theta = 30 })
      refuses("phi must be 0", { phi = 1 })
      refuses("in Hz", { frequencies = 10 })
      refuses("an fq.port", { ports = { fq.lumped { R = 50, direction = "z" } } })
    end)
  end)
end)
