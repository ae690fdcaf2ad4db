local fq = require "floquet"
local log = require "floquet.base.log"

local THz = fq.units.THz
local path, was_quiet

local function saved(content)
  local file <close> = assert(io.open(path, "wb"))
  file:write(content)
  return path
end

-- A table of a known material's ε, with relative noise.
local function tabulate(material, frequencies, noise)
  local lines = { "frequency (Hz),eps1,eps2" }
  for _, f in ipairs(frequencies) do
    local eps = material:permittivity(f) * (1 + (noise or 0) * (math.random() - 0.5))
    lines[#lines + 1] = ("%.17g,%.17g,%.17g"):format(f, eps.re, -eps.im)
  end
  return saved(table.concat(lines, "\n"))
end

local function rms_error(material, reference, frequencies)
  return math.sqrt((material:permittivity(frequencies) / reference:permittivity(frequencies) - 1):abs2():mean())
end

local function assert_passive(material)
  assert.is_true(material.eps >= 1 and material.sigma >= 0 and not material.gain)
  for _, pole in ipairs(material.poles) do assert.is_true((pole.strength or 0) >= 0 and (pole.damping or 0) >= 0) end
end

describe("measured materials", function()
  setup(function() path, was_quiet, log.quiet = os.tmpname(), log.quiet, true end)
  teardown(function() log.quiet = was_quiet; os.remove(path) end)

  describe("are fitted", function()
    local metal = fq.material { eps = 4, poles = {
      fq.drude { frequency = 2000 * THz, damping = 20 * THz },
      fq.lorentz { frequency = 650 * THz, damping = 120 * THz, strength = 1.2 },
    } }
    local rows, between = fq.linspace(250, 750, 41) * THz, fq.linspace(300, 700, 333) * THz
    local function load(file, options)
      options.file, options.fmin, options.fmax = file, options.fmin or 300 * THz, options.fmax or 700 * THz
      return fq.load_material(options)
    end

    it("with the poles that made the data", function()
      local fitted = load(tabulate(metal, rows), {})
      assert.equal(2, #fitted.poles)
      assert.near(0, rms_error(fitted, metal, between), 3e-4)
      assert.near(rms_error(fitted, metal, fitted.fit.frequencies), fitted.fit.error, 1e-12)
    end)

    it("through noise, and with fewer poles for a wider tolerance", function()
      math.randomseed(2)
      local file = tabulate(metal, rows, 0.03)
      assert.near(0, rms_error(load(file, {}), metal, between), 0.01)
      local warnings = log.capture(function() assert.equal(1, #load(file, { tolerance = 0.5 }).poles) end)
      assert.matches("inaccurate at .* nm", warnings[1])
    end)

    it("passively, whatever the mixture", function()
      for seed = 1, 6 do
        math.randomseed(seed)
        local poles = { fq.debye { tau = 1e-15 * (0.2 + math.random()), strength = 3 * math.random() } }
        for i = 2, math.random(2, 4) do
          poles[i] = fq.lorentz { frequency = math.random(100, 1000) * THz, damping = math.random(30, 200) * THz,
            strength = 2 * math.random() }
        end
        local reference = fq.material { eps = 1 + 3 * math.random(), poles = poles }
        local fitted = load(tabulate(reference, fq.linspace(250, 750, 201) * THz), { tolerance = 2e-3 })
        assert_passive(fitted)
        assert.is_true(#fitted.poles <= #poles)
        assert.near(0, rms_error(fitted, reference, between), 3e-3)
      end
    end)

    it("without loss or fast poles if the data has no loss", function()
      local glass = fq.material { poles = { fq.lorentz { frequency = 4000 * THz, strength = 1.1 } } }
      local fitted = load(tabulate(glass, rows), {})
      assert.equal(0, fitted:permittivity(between).im:norm())
      assert.near(0, rms_error(fitted, glass, between), 3e-4)
      for _, pole in ipairs(fitted.poles) do assert.is_true(pole.frequency <= 2100 * THz) end
    end)

    it("as a relaxation and a conductivity for salt water", function()
      local water = fq.material { eps = 5, sigma = 4, poles = { fq.debye { tau = 9e-12, strength = 70 } } }
      local band = fq.linspace(math.log(1e8), math.log(4e10), 200):exp()
      assert.near(0, rms_error(load(tabulate(water, band), { fmin = 1e8, fmax = 4e10 }), water, band), 3e-4)
    end)

    it("with gain only when asked", function()
      local laser = fq.material { eps = 3, gain = true,
        poles = { fq.lorentz { frequency = 500 * THz, damping = 80 * THz, strength = -0.05 } } }
      local file = tabulate(laser, rows)
      assert.error_matches(function() load(file, {}) end, "has gain")
      assert.near(0, rms_error(load(file, { gain = true }), laser, between), 3e-4)
    end)

    it("or refused, for a band outside the data or data that nothing passive fits", function()
      assert.error_matches(function() load(tabulate(metal, rows), { fmax = 800 * THz }) end, "covers 2.5e%+14 to 7.5e")
      assert.error_matches(function() load(saved "f (THz),n\n200,3\n800,1.5", { tolerance = 0.05 }) end, "poor fit")
    end)

    it("to a constant loss tangent", function()
      local laminate = fq.dielectric { eps = 4.4, loss_tangent = 0.02, fmin = 1e8, fmax = 2e10, frequency = 1e9 }
      local eps = laminate:permittivity(fq.linspace(math.log(1e8), math.log(2e10), 77):exp())
      assert_passive(laminate)
      assert.near(0, (-eps.im / eps.re / 0.02 - 1):abs():max(), 0.02)
      assert.near(4.4, laminate:permittivity(1e9).re, 0.005)
      assert.error_matches(function() fq.dielectric { eps = 1, loss_tangent = 0.1, fmin = 1, fmax = 9 } end,
        "no passive material")
    end)
  end)
end)
