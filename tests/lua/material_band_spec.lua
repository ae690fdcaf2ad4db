local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local films = require "support.films"
local log = require "floquet.base.log"
local small = require("support.scenes").assert_small
local tables = require "support.optical_tables"

local nm, THz = fq.units.nm, fq.units.THz
local VISIBLE = { fmin = fq.c0 / (1100 * nm), fmax = fq.c0 / (400 * nm) }

local function film(material, thickness)
  return fq.stack { { thickness = thickness or 100 * nm, material = material } }
end

local function material_of(cell) return cell.geometry[1].material end

local function assert_passive(material)
  assert.is_true(material.eps >= 1 and material.sigma >= 0 and not material.gain and not material:needs_fit())
  for _, pole in ipairs(material.poles) do assert.is_true((pole.strength or 0) >= 0 and (pole.damping or 0) >= 0) end
end

-- The errors are linearised by the library, so there is a little room for their squares.
local function is_accurate(material, row)
  local index = material:permittivity(row.frequency):sqrt()
  local n, k = index.re, math.abs(index.im)
  return fq.complex(n - row.n, k - row.k):abs() <= 0.0051 * fq.complex(row.n, row.k):abs()
    and math.abs(k - row.k) <= 1.02 * math.max(0.1 * row.k, 1e-4)
end

describe("fitting a cell to a band", function()
  local was_quiet
  setup(function() was_quiet, log.quiet = log.quiet, true end)
  teardown(function() log.quiet = was_quiet end)

  it("is exact at one frequency, for any passive value", function()
    for _, eps in ipairs {
      fq.complex(2.25, -1e-7), fq.complex(12, -30), fq.complex(1, -0.1), fq.complex(0.3, -0.2), fq.complex(0, -1),
      fq.complex(-9, -1.2), fq.complex(-4), fq.complex(-3e4, -1e5),
    } do
      local made = material_of(band.fit(film(fq.material { eps = eps }), 300 * THz, 300 * THz))
      assert_passive(made)
      small((made:permittivity(300 * THz) / eps - 1):abs(), 1e-12)
      small(math.abs(made:permittivity(300 * THz).im - eps.im), -1e-9 * eps.im)
    end
  end)

  it("gives a transparent material a constant near its ε, and keeps a loss however weak", function()
    local frequencies = fq.linspace(180, 220, 21) * THz
    local parts = band.split(film(fq.material { n = 3.48, k = 1e-6 }), frequencies)
    local made = material_of(parts[1].cell)
    assert.equal(1, #parts)
    small(math.abs(made.eps / 3.48 ^ 2 - 1), 0.01)
    small((made:permittivity(frequencies):sqrt().im / 1e-6 + 1):abs():max(), 0.101)
  end)

  it("fits gain, if the material allows it", function()
    local given = fq.material { n = 3, k = -0.01, gain = true }
    for _, frequencies in ipairs { fq.array { 300 * THz }, fq.linspace(300, 400, 11) * THz } do
      local made = material_of(band.split(film(given), frequencies)[1].cell)
      assert.is_true(made.gain)
      small((made:permittivity(frequencies):sqrt().im - 0.01):abs():max(), 1e-3)
    end
  end)

  it("leaves a cell of constants alone, and gives the same cell for the same band", function()
    local plain, lossy = film(fq.material { n = 1.5 }), film(fq.material { n = 1.5, k = 0.01 })
    assert.equal(plain, band.fit(plain, THz, 2 * THz))
    assert.equal(plain, band.split(plain, { THz })[1].cell)
    for _, cell in ipairs { lossy, film(fq.material { sigma = 1 }) } do
      local fitted = band.fit(cell, THz, 2 * THz)
      assert.same({ THz, 2 * THz }, fitted.band)
      assert.equal(fitted, band.fit(cell, THz, 2 * THz))
      assert.equal(fitted, band.fit(fitted, THz, 2 * THz))
      assert.equal(band.split(cell, { THz, 2 * THz })[1].cell, band.split(cell, { THz, 2 * THz })[1].cell)
    end
  end)

  it("shares its fits between cells that differ a little, and its accuracy between materials", function()
    local rows, metal = tables.random(1, 36)
    local glass = tables.load "nm n\n300 1.49\n500 1.462\n800 1.453\n1200 1.448"
    local function split(thickness)
      local cell = fq.stack { back = glass, { thickness = thickness, material = metal } }
      return band.split(cell, tables.frequencies(rows))
    end
    assert.equal(material_of(split(50 * nm)[1].cell), material_of(split(50.1 * nm)[1].cell))
    for _, part in ipairs(split(50 * nm)) do small(part.misfit:max(), 0.005) end
  end)

  it("keeps μ, and fits each axis of a crystal", function()
    local given = fq.material { eps = { fq.complex(-5, -1), 4, fq.complex(3, -0.1) }, mu = 2, axis = { 1, 2, 3 } }
    local made = material_of(band.split(film(given), { 300 * THz })[1].cell)
    assert.is_false(made:needs_fit())
    small((made:permittivity(300 * THz) - given:permittivity(300 * THz)):norm(), 1e-12)
    small((made:permeability(300 * THz) - 2):abs(), 0)
  end)

  it("splits made-up tables so that each row is accurate, and bounds a film's error", function()
    for seed = 1, 9 do
      local rows, material = tables.random(seed, 36)
      local thickness, seen = 30 * nm * 60 ^ math.random(), {}
      local warnings, parts = log.capture(function()
        return band.split(film(material, thickness), tables.frequencies(rows))
      end)
      assert.same({}, warnings)
      for _, part in ipairs(parts) do
        assert_passive(material_of(part.cell))
        for i, index in ipairs(part.rows) do
          local row = rows[math.tointeger(index)]
          local function solve(eps)
            local layers = { { eps = 1 }, { eps = eps, thickness = thickness }, { eps = 1 } }
            return films.solve(layers, row.frequency, 0, "s")
          end
          local exact, own = solve(row.eps), solve(material_of(part.cell):permittivity(row.frequency))
          assert.is_true(is_accurate(material_of(part.cell), row), "seed " .. seed)
          small(part.misfit[i], 0.005 + 1e-9)
          for _, key in ipairs { "R", "T", "r", "t" } do
            small(fq.complex(own[key] - exact[key]):abs(), part.misfit[i] + 1e-12, key .. " for seed " .. seed)
          end
          seen[#seen + 1] = row
        end
      end
      assert.equal(#rows, #seen)
    end
  end)

  it("gives one model that is accurate, or names the wavelengths at which it is not", function()
    local counts = { [true] = 0, [false] = 0 }
    for seed = 1, 12 do
      local rows, made
      local warnings = log.capture(function()
        rows, made = tables.random(seed, 29, seed % 2 == 0 and VISIBLE or nil)
        made = made.fit and made or material_of(band.fit(film(made), VISIBLE.fmin, VISIBLE.fmax))
      end)
      local named = (warnings[1] or ""):match "inaccurate at (.-);" or ""
      for _, row in ipairs(rows) do
        local is_named, wavelength = false, fq.c0 / row.frequency / nm
        for range in named:gmatch "%d[%d. to]* nm" do
          local first, last = tonumber(range:match "^[%d.]+"), tonumber(range:match "([%d.]+) nm")
          is_named = is_named or wavelength > first - 0.1 and wavelength < last + 0.1
        end
        assert.is_true(is_named or is_accurate(made, row), "seed " .. seed)
        counts[is_named] = counts[is_named] + 1
      end
    end
    assert.is_true(counts[true] > 0 and counts[false] > 0)
  end)

  it("takes frequencies in any order, and twice", function()
    local metal, frequencies = fq.material { n = 0.2, k = 3 }, fq.array { 5, 3, 4, 3, 7 } * 100 * THz
    local count = 0
    for _, part in ipairs(band.split(film(metal), frequencies)) do
      local own = frequencies:take(part.rows)
      small((material_of(part.cell):permittivity(own) / metal:permittivity(own) - 1):abs():max(), 0.01)
      assert.same({ own:min(), own:max() }, part.cell.band)
      count = count + #own
    end
    assert.equal(5, count)
  end)

  it("widens its tolerances, with a warning, rather than pass the limit of parts", function()
    local warnings, parts = log.capture(function()
      return band.split(film(fq.material { n = 0.2, k = 3 }), fq.linspace(400, 600, 30) * THz, { most_parts = 2 })
    end)
    assert.is_true(#parts <= 2 and parts[1].misfit:max() > 0.005)
    assert.matches("inaccurate at .* nm.*more than 2 sets of runs", warnings[1])
  end)

  it("meets a tolerance on the index that the caller sets", function()
    local frequencies, material = fq.linspace(200, 400, 21) * THz, fq.material { n = 2, k = 0.05 }
    for _, part in ipairs(band.split(film(material), frequencies, { index = 1e-4 })) do
      local index = material_of(part.cell):permittivity(frequencies:take(part.rows)):sqrt()
      local errors = (index / fq.complex(2, -0.05) - 1):abs()
      small(errors:max(), 1.001e-4)
      small((errors - part.index_error):abs():max(), 1e-7)
    end
  end)

  it("refuses frequencies outside a table, and warns of a band that passes its end", function()
    local cell = film(tables.load "nm n\n400 1.52\n600 1.51\n800 1.505")
    assert.error_matches(function() band.split(cell, { 300 * THz }) end, "outside the data .*400 to 800 nm")
    assert.error_matches(function() band.fit(cell, THz, 2 * THz) end, "outside the data")
    local warnings = log.capture(function() band.fit(cell, 0, 600 * THz) end)
    assert.matches("only over 499.65 to 800 nm", warnings[1])
  end)
end)
