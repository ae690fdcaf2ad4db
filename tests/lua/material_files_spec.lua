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

-- The count that `gsub` also returns is no table of options.
local function read(content, options)
  return parse_table(text.read(saved(content)), "table", type(options) == "table" and options or {})
end

local function utf16(content, order)
  return (content:gsub(utf8.charpattern, function(c) return string.pack(order .. "I2", utf8.codepoint(c)) end))
end

local CLEAN = "wavelength (µm),n,k\n0.5,1.5,0.25\n1.0,2.0,0.5\n2.0,3.5,0\n"
local YAML = "DATA:\n  - type: tabulated nk\n    data: |\n      0.5 1.5 0.25\n      1.0 2.0 0.5\n      2.0 3.5 0\n"

local function assert_clean(given)
  local rows = given.real.frequencies
  assert.near(0, (rows * { 2, 1, 0.5 } * um / fq.c0 - 1):norm(), 1e-9)
  assert.near(0, (data.permittivity(given, rows) - { 12.25, fq.complex(3.75, -2), fq.complex(2.1875, -0.75) })
    :norm(), 1e-12)
end

describe("files of optical constants", function()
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
      ["a row of dashes for units"] = CLEAN:gsub("\n", "\n(-),(-),(-)\n", 1),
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

  describe("with remarks in the header", function()
    local function with_k(name, factor)
      return ("wl (um),n,%s\n0.5,1.5,%.17g\n1,2,%.17g\n2,3.5,0\n"):format(name, 0.25 * factor, 0.5 * factor)
    end

    it("apply a scale, without a warning", function()
      for name, factor in pairs {
        ["k (%)"] = 100, ["k [ppm]"] = 1e6, ["k (×10⁻³)"] = 1e3, ["k (1e-4)"] = 1e4, ["k x 1000"] = 1e3,
        ["k*10^2"] = 100,
        ["1000 k"] = 1e3, ["k/10^-3"] = 1e3, ["k in %"] = 100, ["k%"] = 100, kx100 = 100,
        ["k (κ)"] = 1, ["$k$:"] = 1, ["k(λ)"] = 1, ["k (-)"] = 1, ["k (x10^-2)"] = 100,
        ["-k (%)"] = -100, ["index (imaginary part)"] = 1, ["Im(index)"] = 1, ["Extinction coefficient (k)"] = 1,
      } do
        local warnings, given = log.capture(function() return read(with_k(name, factor)) end)
        assert.same({}, warnings, name)
        assert_clean(given)
      end
      assert_clean(read(with_k("k", 100):gsub("\n", "\n,,%%\n", 1)))
      assert_clean(read(with_k("k (%)", 100):gsub(",", " ")))
      assert_clean(read(with_k("k", 100):gsub(" %(um%)", ""):gsub("\n", "\num,-,%%\n", 1)))
    end)

    it("count a scale or a unit once if the row below repeats it", function()
      assert_clean(read(with_k("k (%)", 100):gsub("\n", "\num,-,%%\n", 1)))
      assert_clean(read(with_k("-k (%)", -100):gsub("\n", "\num,-,%%\n", 1)))
      assert_clean(read(("wl,n,α (1/cm)\num,,1/cm\n0.5,1.5,%.17g\n1,2,%.17g\n2,3.5,0"):format(2e4 * math.pi,
        2e4 * math.pi)))
      assert.error_matches(function() read(with_k("k (%)", 100):gsub("\n", "\num,-,ppm\n", 1)) end, "ppm")
    end)

    it("refuse by name what may change a column's meaning", function()
      for _, name in ipairs { "k (x1000)", "k (10^3)", "k (1/cm)", "k (log10)", "k (dB)", "log(k)", "k^2",
        "k x 0.001", "k (x2)", "k (100)" } do
        assert.error_matches(function() read(with_k(name, 1)) end, ('the column "%s"'):format(name), 1, true)
      end
      assert.error_matches(function() read("# k is multiplied by 1000\n" .. CLEAN) end, "line 1: .*multiplied by 1000")
      assert.error_matches(function() read(CLEAN .. "Loss in %") end, "Loss in %%")
      assert.error_matches(function() read(CLEAN:gsub("µm", "µm, x10")) end, "x10")
      assert.error_matches(function() read("Note: k × 10³\n" .. CLEAN) end, "line 1: the remark")
      for _, title in ipairs {
        "5% Al, 10 mm x 100 mm, n-type", "Wavelength in units of µm", "Index 100 nm film, by photomultiplier",
        "n = 2 x 10^18, on a logarithmic wavelength grid",
      } do
        assert_clean(read(title .. "\n" .. CLEAN))
      end
    end)

    it("only warn of words that may describe the sample, or how it was measured", function()
      local function assert_warns(content)
        local warnings, given = log.capture(function() return read(content) end)
        assert.is_true(#warnings > 0, content)
        assert_clean(given)
      end
      for _, title in ipairs {
        "Humidity in %: 40; n and k by ellipsometry", "Index of a film scaled from the bulk",
        "k = alpha lambda divided by 4 pi", "n, k; fit error in percent: 0.2", "n, k at log10 spacing",
      } do
        assert_warns("# " .. title .. "\n" .. CLEAN)
      end
      for _, remark in ipairs { "100", "arb. units", "absolute", "±0.001", "1e18 cm-3", "2020/03/01" } do
        assert_warns((CLEAN:gsub("n,k", ("n (%s),k (%s)"):format(remark, remark))))
      end
      assert_warns((CLEAN:gsub("\n", ",N/A\n"):gsub("k,N/A", "k,alpha (1/cm)")))
      for _, title in ipairs { "k is given in %", "k values scaled by 1000", "log10(k)", "Df in units of 1e-4" } do
        assert.error_matches(function() read("# " .. title .. "\n" .. CLEAN) end, "may change the meaning")
      end
    end)

    it("warn of any other remark, and of a column that is passed over", function()
      for pattern, content in pairs {
        ['"k %(25 °C%)" is read as plain k'] = with_k("k (25 °C)", 1),
        ["Au/glass, 5%%%)\" is read"] = with_k('"k (Au/glass, 5%)"', 1),
        ['"k error" is not used'] = CLEAN:gsub("\n", ",7\n"):gsub("k,7", "k,k error"),
        ['"Remarks" is not used'] = CLEAN:gsub(",", ", "):gsub("\n", ",ok\n"):gsub("k,ok", "k,Remarks"),
        ['"n fit" is not used'] = CLEAN:gsub("\n", ",7\n"):gsub("k,7", "k,n fit"),
      } do
        local warnings, given = log.capture(function() return read(content) end)
        assert.matches(pattern, warnings[1])
        assert_clean(given)
      end
      local warnings = log.capture(function() read(with_k("k (%)", 1), { columns = { "um", "n", "k" } }) end)
      assert.matches("without its scale", warnings[1])
    end)

    it("take the loss from an absorption coefficient or a conductivity", function()
      assert_clean(read(("wl (um),n,α (1/cm)\n0.5,1.5,%.17g\n1,2,%.17g\n2,3.5,0"):format(2e4 * math.pi, 2e4 * math.pi)))
      local given = read "f (GHz),eps,conductivity (S/m)\n1,50,2\n2,48,2"
      assert.near(-2 / (2e9 * math.pi * fq.eps0), data.permittivity(given, fq.array { 1e9 })[1].im, 1e-9)
    end)
  end)

  describe("with several tables", function()
    local ROWS = "0.5 1.5 0.25\n1 2 0.5\n2 3.5 0\n"
    local OTHER = "0.51 1.6 0.25\n1.01 2.1 0.5\n1.99 3.6 0\n"

    it("are one table if a scan turns round, or if they agree", function()
      local function rows(first, last, step, shift)
        local lines = {}
        for nm = first, last, step do lines[#lines + 1] = ("%d %.5f\n"):format(nm, 1.5 + shift + 4000 / nm ^ 2) end
        return table.concat(lines)
      end
      local up = "wl(nm) n\n" .. rows(400, 800, 50, 0)
      for _, second in ipairs { rows(775, 425, -50, 0.01), "wl(nm) n\n" .. rows(510, 590, 10, 0) } do
        local warnings, given = log.capture(function() return read(up .. second) end)
        assert.matches("overlap earlier ones", warnings[1])
        assert.near(1.516 ^ 2, data.permittivity(given, fq.array { fq.c0 / (0.5 * um) })[1].re, 1e-9)
      end
      assert.error_matches(function() read(up .. "wl(nm) n\n" .. rows(510, 590, 10, 0.008)) end, "2 tables of n")
    end)

    it("are never blended, and one can be selected", function()
      for _, content in ipairs {
        "Extraordinary\nwl(um) n k\n" .. OTHER .. "\nOrdinary\nwl(um) n k\n" .. ROWS,
        "wl(um) n k\n# extraordinary\n" .. OTHER .. "# ordinary\n" .. ROWS,
        "wl(um) n_e k_e n_o k_o\n0.5 9 9 1.5 0.25\n1 9 9 2 0.5\n2 9 9 3.5 0",
        "wl(um),ne,no,k\n0.5,9,1.5,0.25\n1,9,2,0.5\n2,9,3.5,0",
        "wl(um),n,k,n,k\n,Extra-ordinary,,Ordinary,Ordinary\n0.5,9,9,1.5,0.25\n1,9,9,2,0.5\n2,9,9,3.5,0",
      } do
        assert.error_matches(function() log.capture(function() read(content) end) end,
          '2 tables of n.*"extraordinary".*"ordinary"')
        assert_clean(read(content, { select = "ordinary" }))
        assert_clean(read(content, { select = 2 }))
        assert.error_matches(function() read(content, { select = "z" }) end, "must match one table")
      end
      local twice = "wl(um) n\n1 2\n2 2\n3 2\n4 2\n1.5 3\n2.5 3\n3.5 3\n4.5 3"
      assert.error_matches(function() read(twice) end, "2 tables of n")
      assert.error_matches(function() read("wl,n\n1,2\n2,3\n\nwl,k\n1,0\n2,0", { columns = { "um", "n" } }) end,
        "2 tables")
      assert.error_matches(function() read(CLEAN, { select = "ordinary" }) end, "no table that select")
    end)

    it("are not suspected for one row that is out of order", function()
      for _, misplaced in ipairs { 2.5, 99 } do
        local lines = { "f(THz) n" }
        for f = 1, 20 do lines[f + 1] = (f == 10 and misplaced or f) .. " 2" end
        local warnings, given = log.capture(function() return read(table.concat(lines, "\n")) end)
        assert.same({ 0, 20 }, { #warnings, #given.real.frequencies })
      end
    end)

    it("are joined end to end, and the first holds where they overlap", function()
      assert_clean(read "wl(um) n k\n0.5 1.5 0.25\n1 2 0.5\nContinued\nwl(um) n k\n1 2 0.5\n2 3.5 0")
      local lines = { "f(THz) n" }
      for f = 1, 20 do lines[#lines + 1] = f .. " 2" end
      for f = 16.5, 40 do lines[#lines + 1] = f .. " 3" end
      local warnings, given = log.capture(function() return read(table.concat(lines, "\n")) end)
      assert.matches("overlap earlier ones", warnings[1])
      assert.same({ 4, 4, 9 }, data.permittivity(given, fq.array { 17.5e12, 19.5e12, 21e12 }).re:totable())
    end)
  end)

  describe("from other programs", function()
    local NM = "500\t1.5\t0.25\n1000\t2\t0.5\n2000\t3.5\t0\n"
    for name, content in pairs {
      CompleteEASE = "Opt. Const. of B-Spline vs. nm\nWavelength (nm)\tn, B-Spline\tk, B-Spline\n"
        .. NM:gsub("\n", "\t\n"),
      WVASE = "n and k of 12 nm\nnm\nnk\n" .. NM,
      ["WVASE, as ε"] = "\neV\ne1e2\n2.479683969 2.1875 0.75\n1.239841984 3.75 2\n0.619920992 12.25 0",
      Lumerical = "wavelength(microns), Re(index)\n.5, 1.5\n1, 2\n2, 3.5\n\n"
        .. "lambda(m), Im(index)\n5e-7, .25\n1e-6, .5\n2e-6, 0",
      TFCalc = "VERSION*1*\nFORMAT*1*\nPOINTS*3*\nDATA1*1*500*1.5*0.25*\nDATA1*2*1000*2*0.5*DATA1*3*2000*3.5*0*\nEOF*",
      IMD = "; A film; made up\n; Lambda (A)  n  k\n;-------\n 5000 1.5 0.25\n 10000 2 0.5\n 20000 3.5 0",
      Fortran = "wl(nm) n k\n5.0D+02 1.5D0 2.5d-01\n1.0D+03 2 0.5\n2.0D+03 3.5 0",
      ["a spreadsheet, in blocks of ε"] = "um,permittivity (real)\n.5,2.1875\n1,3.75\n2,12.25\n\n"
        .. "um,permittivity (imaginary)\n.5,.75\n1,2\n2,0",
    } do
      it("read the same from " .. name, function()
        local warnings, given = log.capture(function() return read(content) end)
        assert.same({}, warnings)
        assert_clean(given)
      end)
    end

    it("read Sopra's even steps", function()
      local given = read "2 0.5 2 3\n1.5 0.25\n2 0.5\n3 0.1\n3.5 0\n"
      assert.near(0, (data.permittivity(given, fq.array { fq.c0 / um })[1] - fq.complex(3.75, -2)):abs(), 1e-9)
    end)

    it("are refused when cut short, or when they hold a model", function()
      assert.error_matches(function() read "2 0.5 2 3\n1.5 0.25\n2 0.5\n" end, "states 3 steps")
      assert.error_matches(function() read "VERSION*1*FORMAT*1*POINTS*3*DATA1*1*500*1.5*0*" end, "POINTS is 3")
      assert.error_matches(function() read "VERSION*1*FORMAT*2*4*1*" end, "FORMAT 2")
      assert.error_matches(function() parse_table("Glass\nCauchy\n1.5 0.01 0\n", "a.mat", {}) end, 'type "Cauchy"')
    end)
  end)

  it("are refused past each limit", function()
    for pattern, content in pairs {
      ["limit of 500000 lines"] = ("\n"):rep(500001),
      ["limit of 4000 bytes"] = CLEAN .. ("x"):rep(4001),
      ["over 64 KiB of text"] = ("12:00:01 INFO the wavelength stage moved, n tries\n"):rep(1400),
      ["limit of 1000 blocks"] = "um n\n" .. ("1 2\n2 2\n3 2\n4 2\n"):rep(1001),
    } do
      assert.error_matches(function() read(content) end, pattern)
    end
    assert.error_matches(function() database.parse(("- a\n"):rep(10001), "yaml") end, "over 10000 nodes")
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

    it("take a table in place of a formula that agrees with it, and no other", function()
      local rows = "- type: tabulated nk\n  data: |\n    1 2 0.5\n    3 2 0.5\n"
      assert.near(0, (at_two_microns(formula(5, "2.001") .. rows) - fq.complex(3.75, -2)):abs(), 1e-12)
      assert.error_matches(function() at_two_microns(formula(5, "2.1") .. rows) end, "gives n twice")
    end)

    it("may be in a legacy code page", function()
      assert_clean(database.parse(text.read(saved("COMMENTS: 20 \xB0C \x96 \x93dry\x94\x81\n" .. YAML)), "yaml"))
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
end)
