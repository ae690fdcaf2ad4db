-- The accuracy of fq.bands and fq.attenuation on automatic meshes, and their errors on fixed grids.
local fq = require "floquet"
local crystals = require "support.crystals"
local log = require "floquet.base.log"
local outputs = require "support.outputs"

local c, pi, huge, mm, GHz = fq.c0, math.pi, math.huge, fq.units.mm, fq.units.GHz

local function bands(options) return crystals.quietly(fq.bands, options) end

-- Layers of indices n and 1, of which the first fills `part` of a period of 1.
local function layers(material, part, grid)
  return crystals.periodic(grid or { size = { 1 } },
    { polarization = "Ez", geometry = { fq.block { size = { part }, material = material } } })
end

-- The root of the transfer matrix's dispersion relation that Newton's method reaches from a mode, in c / period.
local function exact(index_at, part, k, mode)
  local function cos(z) return ((z * fq.complex(0, 1)):exp() + (z * fq.complex(0, -1)):exp()) / 2 end
  local function residual(f)
    local n = index_at(f)
    local a, b = 2 * pi * f * n * part, 2 * pi * f * (1 - part)
    return cos(a) * cos(b) - (n + 1 / n) / 2 * cos(a - pi / 2) * cos(b - pi / 2) - math.cos(k)
  end
  local f = fq.complex(1, 0.5 / mode.Q) * mode.frequency / c
  for _ = 1, 20 do f = f - residual(f) * 1e-7 / (residual(f + 1e-7) - residual(f)) end
  return f
end

describe("fq.bands on an automatic mesh", function()
  for name, case in pairs { square_rods = { crystals.rods, { size = { 1, 1 } }, 0.8 },
    triangular_holes = { crystals.holes, { lattice = crystals.HEXAGONAL }, 0.5 } } do
    for _, polarization in ipairs { "Ez", "Hz" } do
      it(("has the %s modes of %s within twice MPB's own error"):format(polarization, name), function()
        local ks, reference = crystals.reference(name, polarization)
        local result = bands { cell = case[1](polarization):with { grid = fq.grid(case[2]) }, k = ks,
          fmax = case[3] * c }
        assert.is_true(result.errors.grid <= 1e-3)
        for i, point in ipairs(result) do
          for _, mode in ipairs(point.modes) do assert.near(1, mode.frequency / reference[i][mode.band], 7e-4) end
          assert.is_true((reference[i][point.below + #point.modes + 1] or huge) > 0.999 * result.fmax)
        end
      end)
    end
  end

  it("meets any accuracy with a bar that holds, for random lossy layers", function()
    math.randomseed(3)
    for trial = 1, 8 do
      local eps, rate, part = 2 + 10 * math.random(), 0.1 * math.random() * (trial % 2), 0.1 + 0.7 * math.random()
      local k, accuracy = 0.2 + 2.7 * math.random(), trial % 4 < 2 and 1e-3 or 2e-5
      local modes = bands { cell = layers(fq.material { eps = eps, sigma = 2 * pi * c * rate * fq.eps0 }, part),
        k = { { k } }, fmax = c, accuracy = accuracy }[1].modes
      assert.is_true(#modes >= 2)
      for _, mode in ipairs(modes) do
        local f = exact(function(f) return (eps - fq.complex(0, rate) / f):sqrt() end, part, k, mode)
        assert.is_true(mode.grid_error <= accuracy)
        assert.near(1, mode.frequency / c / f.re, mode.grid_error + mode.error)
        if rate > 0 then assert.near(1, mode.Q * 2 * f.im / f.re, mode.Q_error + 2 * mode.Q * mode.error) end
      end
    end
  end)

  it("lists a mode by where it truly lies, also if every grid puts it across an end of the band", function()
    local cell, options = layers(fq.material { eps = 9 }, 0.25), { k = { { 1 } }, fmax = c }
    options.cell = cell
    local mode = bands(options)[1].modes[3]
    local truth = exact(function() return fq.complex(3) end, 0.25, 1, mode).re * c
    for side = -1, 1, 2 do
      options.fmin, options.fmax = 0, truth * (1 + 4e-5 * side)
      local modes = bands(options)[1].modes
      assert.equal(side > 0 and 3 or 2, #modes)
      options.fmin, options.fmax = options.fmax, 1.1 * truth
      modes = bands(options)[1].modes
      assert.equal(side > 0 and 0 or 1, #modes)
    end
    assert.is_true(math.abs(mode.on_grid / truth - 1) > 8e-5)
  end)

  it("keeps the multiplicities of an empty lattice", function()
    local modes = bands { cell = crystals.periodic({ size = { 1, 1 } }), k = { { pi, pi } }, fmax = 1.7 * c }[1].modes
    assert.equal(24, #modes)
    for i, mode in ipairs(modes) do assert.near(1, mode.frequency / c / math.sqrt(i <= 8 and 0.5 or 2.5), 2e-4) end
  end)

  it("follows constant n and k over a wide band", function()
    local index = fq.complex(2.5, -0.02)
    local modes = bands { cell = layers(fq.material { n = 2.5, k = 0.02 }, 0.4), k = { { 1.3 } }, fmax = c }[1].modes
    assert.equal(3, #modes)
    for _, mode in ipairs(modes) do
      local f = exact(function() return index end, 0.4, 1.3, mode)
      assert.near(1, mode.frequency / c / f.re, 1e-3)
      assert.near(1, mode.Q * 2 * f.im / f.re, 0.03)
    end
  end)

  it("gives the field of a mode, also from a file, and saves and draws the errors", function()
    local folder, cell = outputs.new_folder(), layers(fq.material { eps = 9 }, 0.25)
    finally(function() outputs.remove(folder) end)
    local result = bands { cell = cell, path = { "G", "X" }, points = 3, fmax = 0.6 * c }
    result:save(folder .. "/b.h5")
    result:save(folder .. "/b.csv")
    result:plot(folder .. "/b.svg")
    local loaded = fq.load(folder .. "/b.h5")
    assert.same(result[3].modes, loaded[3].modes)
    assert.matches(",error,grid_error,Q_error\n", outputs.read(folder .. "/b.csv"))
    assert.is_true(result:mode(3, 1):field "Ez" == loaded:mode(3, 1, cell):field "Ez")
    assert.near(4 / pi * math.asin(0.5), result:gaps()[1].ratio, 1e-4)
  end)

  it("says what it would cost to go on, at the limit of work", function()
    local warnings, result = log.capture(function()
      return fq.bands { cell = layers(fq.material { eps = 9 }, 0.3), k = { { 1 } }, fmax = c, accuracy = 1e-6,
        max_work = 1e4 }
    end)
    assert.matches("grid error above 1e%-06.*max_work", warnings[1])
    for _, mode in ipairs(result[1].modes) do
      assert.near(1, mode.frequency / c / exact(function() return fq.complex(3) end, 0.3, 1, mode).re, mode.grid_error)
    end
  end)
end)

describe("fq.bands on a fixed grid", function()
  local graded = { nodes = { fq.linspace(-0.5, 0.5, 61) + 0.04 * fq.linspace(-pi, pi, 61):sin() } }

  for name, grid in pairs { uniform = { size = { 1 }, cells = 53 }, graded = graded } do
    it("keeps the values of a " .. name .. " one, with a bar that covers their error all along a path", function()
      local options = { cell = layers(fq.material { eps = 7 }, 0.37, grid), path = { { 0.02 }, { 0.48 } }, fmax = c }
      local result = bands(options)
      options.estimate = false
      for i, point in ipairs(bands(options)) do
        for n, plain in ipairs(point.modes) do
          local mode = result[i].modes[n]
          local f = exact(function() return fq.complex(math.sqrt(7)) end, 0.37, point.k[1], mode).re
          assert.same({ plain.frequency }, { mode.frequency, plain.grid_error })
          assert.near(1, mode.frequency / c / f, mode.grid_error + mode.error)
          assert.is_true(mode.grid_error < 0.03)
        end
      end
    end)
  end

  it("warns of the frequencies that miss an accuracy", function()
    assert.matches("1 of 2 modes, from 1.7%d+e%+08", log.capture(function()
      fq.bands { cell = layers(fq.material { eps = 9 }, 0.25, { size = { 1 }, cells = 24 }), k = { { 1 } },
        fmax = 0.6 * c, accuracy = 2e-3 }
    end)[1])
  end)
end)

describe("fq.attenuation on an automatic mesh", function()
  local guide = crystals.periodic({ size = { 7.2 * mm, 3.8 * mm } }, {
    polarization = "Ez", boundaries = { x = fq.pec() },
    geometry = { fq.block { size = { huge, 1.6 * mm }, material = fq.material { eps = 3, sigma = 0.05 } } } })
  local rows = {}
  for line in io.lines "tests/reference/loaded_guide.csv" do
    local frequency, beta, alpha = line:match "^(%d.-),(.-),(.*)"
    rows[#rows + 1] = frequency and { tonumber(frequency), tonumber(beta), tonumber(alpha) }
  end

  it("has the loaded guide's frequency and α by decay", function()
    local picked = { rows[8], rows[25], rows[45] }
    local found = crystals.quietly(fq.attenuation, { cell = guide, beta = { picked[1][2], picked[2][2], picked[3][2] },
      fmax = 28 * GHz })
    assert.equal(3, #found)
    for i, row in ipairs(found) do
      assert.near(1, row.frequency / picked[i][1], 2e-4) -- At a real β, loss itself moves it by 1e-4.
      assert.near(picked[i][3], row.alpha, math.min(0.005 * row.alpha, row.alpha_grid_error + row.error))
    end
  end)

  it("has its α and β by three periods, at wavelengths in the stop band too", function()
    local picked, wavelengths = { rows[25], rows[#rows] }, {}
    for i, row in ipairs(picked) do wavelengths[i] = c / row[1] end
    for i, row in ipairs(crystals.quietly(fq.attenuation, { cell = guide, wavelengths = wavelengths,
      method = "three-period" })) do
      assert.near(1, row.beta / picked[i][2], 5e-4)
      assert.near(1, row.alpha / picked[i][3], 0.01)
    end
  end)

  it("has the wall loss of a copper guide", function()
    local copper, width = fq.material { sigma = 5.8e7 }, 20 * mm
    local cell = crystals.periodic({ size = { 24 * mm, 2 * mm } }, { polarization = "Ez", background = copper,
      boundaries = { x = fq.pec() },
      geometry = { fq.block { size = { width, huge }, material = fq.materials.vacuum } } })
    local row = crystals.quietly(fq.attenuation, { cell = cell, beta = 150, fmin = 8 * GHz, fmax = 12 * GHz })[1]
    local k = math.sqrt(150 ^ 2 + (pi / width) ^ 2)
    local resistance = math.sqrt(k * c * fq.mu0 / (2 * copper.sigma))
    assert.near(1, row.alpha / (2 * resistance * (pi / width) ^ 2 / (k * fq.eta0 * 150 * width)), 0.01)
  end)
end)
