local fq = require "floquet"
local data = require "floquet.structure.materials.data"
local database = require "floquet.io.materials.database"
local log = require "floquet.base.log"
local parse_table = require "floquet.io.materials.table"
local text = require "floquet.io.materials.text"

local THz, um = fq.units.THz, fq.units.um
local path, was_quiet

local function saved(content)
  local file <close> = assert(io.open(path, "wb"))
  file:write(content)
  return path
end

local function read(content, options) return parse_table(text.read(saved(content)), "table", options or {}) end

local function utf16(content, order)
  return (content:gsub(utf8.charpattern, function(c) return string.pack(order .. "I2", utf8.codepoint(c)) end))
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

local CLEAN = "wavelength (µm),n,k\n0.5,1.5,0.25\n1.0,2.0,0.5\n2.0,3.5,0\n"
local YAML = "DATA:\n  - type: tabulated nk\n    data: |\n      0.5 1.5 0.25\n      1.0 2.0 0.5\n      2.0 3.5 0\n"

local function assert_clean(given)
  local rows = given.real.frequencies
  assert.near(0, (rows * { 2, 1, 0.5 } * um / fq.c0 - 1):norm(), 1e-9)
  assert.near(0, (data.permittivity(given, rows) - { 12.25, fq.complex(3.75, -2), fq.complex(2.1875, -0.75) })
    :norm(), 1e-12)
end

describe("measured materials", function()
  setup(function() path, was_quiet, log.quiet = os.tmpname(), log.quiet, true end)
  teardown(function() log.quiet = was_quiet; os.remove(path) end)

  describe("in text tables", function()
    for name, content in pairs {
      ["a clean file"] = CLEAN,
      ["a byte order mark and CRLF"] = "\u{FEFF}" .. CLEAN:gsub("\n", "\r\n"),
      ["CR alone"] = CLEAN:gsub("\n", "\r"),
      ["UTF-16"] = utf16("\u{FEFF}" .. CLEAN, "<"),
      ["big-endian UTF-16 with no mark"] = utf16(CLEAN, ">"),
      ["Latin-1"] = CLEAN:gsub("µ", "\xB5"),
      ["semicolons and decimal commas"] = CLEAN:gsub(",", ";"):gsub("%.", ","),
      ["tabs and decimal commas"] = CLEAN:gsub(",", "\t"):gsub("%.", ","),
      ["spaces and decimal commas"] = CLEAN:gsub(",", "  "):gsub("%.", ","),
      ["quoted decimal commas"] = CLEAN:gsub("[^,\n]+", '"%0"'):gsub("%.", ","),
      ["titles, empty rows and a footer"] = "2024\nFilm 3, 30 nm,,\n\n" .. CLEAN:gsub("\n", "\n,,\n\n") .. "Dry",
      ["descending order, in other columns"] = "k,Lambda_nm,n\n0,2000,3.5\n0.5,1000,2\n2.5E-1,500,1.5",
      ["a row of units"] = "Wavelength\tn\tk\nnm\t\t\n500\t1.5\t0.25\n1000\t2\t0.5\n2000\t3.5\t0",
      ["a header in a comment"] = "# wl [um] n k\n0.5 1.5 0.25 # first\n# skipped\n1 2 0.5\n2 3.5 0",
      ["the database's export"] = "wl,n\n0.5,1.5\n1,2\n2,3.5\n\nwl,k\n0.5,0.25\n1,0.5\n2,0\n",
      ["blocks side by side"] = "wl (um),n,wl (nm),k\n0.5,1.5,2000,0\n1,2,1000,0.5\n2,3.5,500,0.25",
      ["ε by frequency"] = "f/THz;ε′;ε″\n599.584916;2.1875;0.75\n299.792458;3.75;2\n149.896229;12.25;0",
      ["negative loss by energy"] = "E (eV),eps_re,-eps_im\n2.479683969,2.1875,-0.75\n1.239841984,3.75,-2\n"
        .. "0.619920992,12.25,0",
    } do
      it("read the same from " .. name, function() assert_clean(read(content)) end)
    end

    it("take units and columns from options", function()
      assert_clean(read(CLEAN:gsub(" %(µm%)", ""), { unit = "um" }))
      assert_clean(read(CLEAN:match "\n.*", { columns = { "wavelength (um)", "n", "k" } }))
    end)

    it("warn of a column that is not understood", function()
      local warnings = log.capture(function() read((CLEAN:gsub(",k", ",absorption"))) end)
      assert.matches('"absorption" is not used', warnings[1])
    end)

    it("refuse what cannot be read for certain", function()
      for pattern, content in pairs {
        ["line 2: the column \"wavelength\" names no known unit"] = CLEAN:gsub(" %(µm%)", ""),
        ["no header above"] = CLEAN:match "\n.*",
        ["given a unit of frequency"] = CLEAN:gsub("µm", "GHz"),
        ["line 3: \"NaN\" is not a number"] = CLEAN:gsub("2.0,0.5", "NaN,0.5"),
        ["line 2: \"about 0.5\" is not"] = CLEAN:gsub("\n0.5", "\nabout 0.5"),
        ["line 2: \"N/A\" is not"] = CLEAN:gsub("\n0.5", "\n#N/A"),
        ["more columns than the 3"] = "wl (um),n,k\n0,5,1,5,0,25\n",
        ["thousands separators"] = "wl (nm);n\n500;1,5\n1.000;2,0",
        ["has no column \"k\""] = CLEAN .. "3.0,4",
        ["k needs values"] = "wl (um),n,k\n1,2,\n2,3,",
        ["out of range"] = CLEAN .. "0,1,1",
        ["neither n nor"] = "wl,k\n1,2\n2,3",
        ["no rows"] = "wl,n\n",
        ["is empty"] = "",
        ["save the table as CSV"] = "PK\3\4...",
        ["limit of 8 MiB"] = ("\n"):rep(9 << 20),
      } do
        assert.error_matches(function() read(content) end, pattern)
      end
      assert.error_matches(function() read(CLEAN, { unit = "nm" }) end, "contradicts")
    end)
  end)

  describe("in the database's YAML", function()
    local function formula(number, coefficients)
      return ("DATA:\n- type: formula %d\n  wavelength_range: 1 3\n  coefficients: %s\n"):format(number, coefficients)
    end
    local function at_two_microns(content)
      return data.permittivity(database.parse(content, "yaml"), fq.array(fq.c0 / 2e-6))[1]
    end

    it("are tabulated", function() assert_clean(database.parse(YAML, "yaml")) end)

    it("follow the nine formulas", function()
      for number, case in ipairs {
        { "0.5 1 1 2 0.5", 1.5 + 4 / 3 + 8 / 3.75 },
        { "0.5 1 1 2 0.5", 1.5 + 4 / 3 + 8 / 3.5 },
        { "2 0.5 2 4 -2", 5 },
        { "2 1 1 1.5 2 3 0 9 0.5 0.5 3", 2 + 2 / 1.75 + 3 + 4 },
        { "1.5 0.4 -2", 1.6 ^ 2 },
        { "0.1 0.2 1.25", 1.3 ^ 2 },
        { "1 2 3 0.1 0.01 0.001", (1 + 2 / 3.972 + 3 / 3.972 ^ 2 + 0.4 + 0.16 + 0.064) ^ 2 },
        { "0.1 0.15 1 0.05", 4 },
        { "2 3 1 4 1 3", 4 },
      } do
        assert.near(0, (at_two_microns(formula(number, case[1])) - case[2]):abs(), 1e-12)
      end
    end)

    it("join a formula for n with a table of k", function()
      local content = formula(5, "2") .. "- type: tabulated k\n  data: |\n    1 0.5\n    4 0.5\n"
      assert.near(0, (at_two_microns(content) - fq.complex(3.75, -2)):abs(), 1e-12)
    end)

    it("are refused when malformed", function()
      for pattern, content in pairs {
        ["not valid YAML"] = "DATA: [",
        ["nested too deeply"] = ("["):rep(1e6),
        ["no DATA"] = "a: b",
        ["formula from 1 to 9"] = formula(10, "1"),
        ["1 to 4 coefficients"] = formula(8, "1 2 3 4 5"),
        ["row 3 has 2 numbers"] = YAML:gsub("3.5 0", "3.5"),
      } do
        assert.error_matches(function() database.parse(content, "yaml") end, pattern)
      end
    end)
  end)

  it("turn any damage to a file into a result or a message", function()
    math.randomseed(1)
    local pieces = { "", "\n", ",", ";", '"', "\t", " ", "-", "#", "\0", "\xFF", "1e999", "0", ":", "[", "*a", "%s" }
    local seeds = { CLEAN, YAML, utf16(CLEAN, "<"),
      "DATA:\n- type: formula 4\n  wavelength_range: 0.5 2\n  coefficients: 2 1 2 3 2" }
    local loaded = 0
    log.capture(function()
      for trial = 1, 1500 do
        local content = seeds[trial % #seeds + 1]
        for _ = 1, math.random(3) do
          local at = math.random(#content)
          content = content:sub(1, at) .. pieces[math.random(#pieces)] .. content:sub(at + math.random(3))
        end
        local options = { file = saved(content), fmin = 200 * THz, fmax = 500 * THz, max_poles = 0, tolerance = 1e9 }
        local ok, message = pcall(function() return (fq.load_material(options)) end)
        assert.is_true(ok or message:find(path, 1, true) ~= nil, message)
        loaded = loaded + (ok and 1 or 0)
      end
    end)
    assert.is_true(loaded > 20 and loaded < 1000)
  end)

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
