-- The modes that fq.bands finds, against closed forms and MPB.
local fq = require "floquet"
local crystals = require "support.crystals"
local log = require "floquet.base.log"

local c, pi = fq.c0, math.pi
local periodic, difference, frequencies = crystals.periodic, crystals.difference, crystals.frequencies

local function bands(options) return crystals.quietly(fq.bands, options) end

-- The exact frequencies of an empty rectangular Yee grid.
local function yee(cell, k, fmin, fmax)
  local grid, dt, squares = cell.grid, cell:time_step(k), fq.array { 0 }
  for a = 1, 3 do
    local part = fq.array { (k[a] or 0) / 2 }
    if grid.cells[a] then
      part = ((k[a] + fq.range(1, grid.cells[a]) * (2 * pi / grid.size[a])) * (grid.spacing[a] / 2)):sin()
        / grid.spacing[a]
    end
    squares = (squares:reshape(#squares, 1) + part ^ 2):flatten()
  end
  local list = {}
  for _, frequency in ipairs(((squares:sqrt() * (c * dt)):asin() / (pi * dt)):sort()) do
    if frequency > math.max(fmin, 1e-4 * fmax) and frequency < fmax then
      for _ = 1, cell.polarization == "full" and 2 or 1 do list[#list + 1] = frequency end
    end
  end
  return list
end

local function assert_yee(cell, ks, fmin, fmax, tolerance, precision)
  for _, point in ipairs(bands { cell = cell, k = ks, fmin = fmin, fmax = fmax, precision = precision }) do
    local wanted = yee(cell, point.k, fmin, fmax)
    assert.is_true(difference(frequencies(point), wanted) < tolerance)
    for i, mode in ipairs(point.modes) do
      assert.are.equal(math.huge, mode.Q)
      assert.is_true(math.abs(mode.frequency / wanted[i] - 1) < 3 * mode.error + 1e-9)
    end
  end
end

-- The modes must be those of the reference, in order. Only one within the tolerance of fmax may be on either side.
local function assert_reference(result, reference, tolerance)
  for i, point in ipairs(result) do
    local found, wanted = frequencies(point), {}
    for _, frequency in ipairs(reference[i]) do
      local edge = result.fmax * (found[#wanted + 1] and 1 + tolerance or 1 - tolerance)
      if frequency > result.fmin and frequency < edge then wanted[#wanted + 1] = frequency end
    end
    assert.is_true(difference(found, wanted) < tolerance)
  end
end

describe("fq.bands in an empty cell", function()
  local square = periodic({ size = { 1, 1 }, cells = 24 }, { polarization = "Ez" })

  it("counts multiplicities of 4 and 8, split by nothing or by very little", function()
    assert_yee(square, { { 0, 0 }, { pi, pi }, { pi - 1e-5, 1e-6 }, { 1e-4, 2e-4 }, { pi, 3e-3 } }, 0, 2.4 * c, 1e-5)
  end)

  it("finds very slow modes near Γ", function()
    assert_yee(square, { { 0.1, 0 }, { 0.01, 0.01 }, { 0.002, 0 } }, 0, 1.2 * c, 1e-4)
  end)

  it("finds a hundred modes, a narrow band among them, and nothing in an empty band", function()
    local line = periodic({ size = { 1 }, cells = 300 })
    assert_yee(line, { { 0.7 } }, 0, 25.3 * c, 1e-5)
    assert_yee(line, { { 0.7 } }, 19.8 * c, 20.2 * c, 1e-5)
    assert_yee(square, { { pi, pi } }, 0, 0.6 * c, 1e-5)
  end)

  it("finds modes just inside the band, and not those just outside", function()
    local exact = yee(square, { 1, 2 }, 0, 1.5 * c)
    assert_yee(square, { { 1, 2 } }, exact[2] * (1 - 1e-4), exact[5] * (1 + 1e-4), 1e-5)
    assert_yee(square, { { 1, 2 } }, exact[2] * (1 + 1e-4), exact[5] * (1 - 1e-4), 1e-5)
  end)

  it("takes a k out of the plane", function()
    assert_yee(square:with { polarization = "full" }, { { 0, 0, 2 }, { 1, 2, 3 } }, 0, 1.3 * c, 1e-5)
  end)

  it("has the exact frequencies of a 3D grid, in double precision", function()
    assert_yee(periodic { size = { 1, 1.1, 0.9 }, cells = { 12, 11, 10 } }, { { 0.8, 1.7, 2 } }, 0, 1.1 * c, 1e-8,
      "double")
  end)

  it("counts the 24 waves of a cube's second shell #slow", function()
    assert_yee(periodic { size = { 1, 1, 1 }, cells = 12 }, { { 0, 0, 0 } }, 0, 1.45 * c, 1e-5)
  end)

  it("has the exact frequencies and multiplicities of a large cell, from its parts between mirrors", function()
    local large = periodic { size = { 1, 1.1, 0.9 }, cells = { 30, 28, 26 } }
    assert_yee(large, { { 0, 0, 0 }, { pi, 0, 1.3 }, { 0.7, pi / 1.1, 0.4 } }, 0, 1.2 * c, 1e-5)
  end)

  it("holds for random cells, wave vectors and bands", function()
    math.randomseed(4)
    for _ = 1, 12 do
      local scale, fmax = 10 ^ math.random(-7, 1), 0.5 + 1.5 * math.random()
      local cell = periodic({ size = { scale, scale * (0.3 + math.random()) }, spacing = scale / math.random(17, 26) },
        { polarization = ({ "Ez", "Hz", "full" })[math.random(3)] })
      local k = { (math.random() - 0.5) * 20 / scale, (math.random() - 0.5) * 20 / scale }
      assert_yee(cell, { k }, math.max(0, math.random() - 0.3) * fmax * c / scale, fmax * c / scale, 2e-5)
    end
  end)

  it("gives |k + G| to second order on an oblique lattice with an irrational offset", function()
    local errors, k = {}, { 0.9, 1.3 }
    for i, cells in ipairs { 16, 32, 64 } do
      local cell = periodic({ lattice = { { 1, 0 }, { math.sqrt(2) - 1, 0.875 } }, spacing = 1 / cells },
        { polarization = "Hz" })
      local b, wanted = cell.grid:reciprocal(), {}
      for m = -3, 3 do
        for n = -3, 3 do
          local frequency = (fq.array(k) + m * fq.array(b[1]) + n * fq.array(b[2])):norm() * c / (2 * pi)
          wanted[#wanted + 1] = frequency < 1.5 * c and frequency or nil
        end
      end
      table.sort(wanted)
      errors[i] = difference(frequencies(bands { cell = cell, k = { k }, fmax = 1.5 * c }[1]), wanted)
    end
    assert.is_true(errors[1] / errors[2] > 3 and errors[2] / errors[3] > 3 and errors[3] < 1e-3)
  end)
end)

describe("fq.bands against MPB", function()
  for polarization, tolerance in pairs { Ez = 0.005, Hz = 0.008 } do
    it("has the square rods' " .. polarization .. " modes", function()
      local ks, reference = crystals.reference("square_rods", polarization)
      assert_reference(bands { cell = crystals.rods(polarization), k = ks, fmin = 0.05 * c, fmax = 0.9 * c },
        reference, tolerance)
    end)

    it("has the triangular holes' " .. polarization .. " modes, in the primitive cell and in supercells", function()
      local ks, reference = crystals.reference("triangular_holes", polarization)
      local options = { cell = crystals.holes(polarization), k = ks, fmin = 0.05 * c, fmax = 0.6 * c }
      local primitive = bands(options)
      assert_reference(primitive, reference, 0.01)
      -- With an odd number of cells the two holes are not alike on the grid, so the folded modes are excited too.
      for _, cells in ipairs { 32, 33 } do
        options.primitive = crystals.HEXAGONAL
        options.cell = crystals.holes(polarization, { size = { 1, math.sqrt(3) }, spacing = 1 / cells },
          { { 0, 0 }, crystals.HEXAGONAL[2] })
        for i, point in ipairs(bands(options)) do
          assert.is_true(difference(frequencies(point), frequencies(primitive[i])) < (cells == 32 and 1e-4 or 3e-3))
        end
      end
    end)
  end

  it("has the diamond's first five bands #slow", function()
    local silicon, ks, reference = fq.material { eps = 11.56 }, crystals.reference("diamond", "full")
    local cell = periodic({ lattice = { { 0, 0.5, 0.5 }, { 0.5, 0, 0.5 }, { 0.5, 0.5, 0 } }, spacing = 1 / 40 },
      { geometry = {
      fq.sphere { center = { 0.125, 0.125, 0.125 }, radius = 0.25, material = silicon },
      fq.sphere { center = { -0.125, -0.125, -0.125 }, radius = 0.25, material = silicon },
    } })
    for i, point in ipairs(bands { cell = cell, k = ks, fmax = 0.61 * c }) do
      for band = point.below + 1, 5 do
        assert.near(1, point.modes[band - point.below].frequency / reference[i][band], 0.015)
      end
    end
  end)

  for name, method in pairs { fft = "fft", ["fq.prony"] = fq.prony, ["fq.fdm"] = fq.fdm } do
    it("has the same modes and multiplicities by " .. name, function()
      local options = { cell = crystals.rods "Ez", k = { { 0, 0 }, { 1, 0.5 }, { pi, pi } }, fmax = 0.8 * c }
      local wanted = bands(options)
      options.method = method
      for i, point in ipairs(bands(options)) do
        assert.is_true(difference(frequencies(point), frequencies(wanted[i])) < 1e-3)
      end
    end)
  end

  it("lists what a user's method returns, and warns if that is not the modes", function()
    local warnings, result = log.capture(function()
      return fq.bands { cell = crystals.rods "Ez", k = { { 1, 0 } }, fmax = 0.4 * c,
        method = function() return { { frequency = 0.3 * c } } end }
    end)
    assert.are.same({ 0.3 * c }, frequencies(result[1]))
    assert.is_false(result.converged)
    assert.matches("not converged", warnings[1])
  end)
end)

describe("fq.bands in other media", function()
  it("has the modes of a metal box, and of two that a sheet seals off from each other", function()
    local box = fq.cell { grid = fq.grid { size = { 1, 1 }, cells = 40 }, boundaries = { x = fq.pec(), y = fq.pec() },
      polarization = "Ez", geometry = { fq.block { center = { 0.2, 0 }, size = { 0, math.huge },
      material = fq.materials.pec } } }
    local wanted = {}
    for _, width in ipairs { 0.7, 0.3 } do
      for m = 1, 3 do
        for n = 1, 4 do
          local frequency = c / 2 * math.sqrt((m / width) ^ 2 + n ^ 2)
          wanted[#wanted + 1] = frequency < 2 * c and frequency or nil
        end
      end
    end
    table.sort(wanted)
    assert.is_true(difference(frequencies(bands { cell = box, k = { { 0, 0 } }, fmax = 2 * c }[1]), wanted) < 0.005)
  end)

  it("has the frequency and Q of waves in a conductor, once per multiplicity, in wide and narrow bands", function()
    local decay = 0.05 * c
    local cell = periodic({ size = { 1, 1 }, cells = 40 },
      { polarization = "Hz", background = fq.material { sigma = 2 * decay * fq.eps0 } })
    for _, fmin in ipairs { 0, 0.95 * c } do
      local modes = bands { cell = cell, k = { { 0, 0 } }, fmin = fmin, fmax = 1.05 * c }[1].modes
      assert.are.equal(4, #modes)
      for _, mode in ipairs(modes) do
        assert.near(1, mode.frequency / c, 2e-3)
        assert.near(1, mode.Q / (pi * c / decay), 2e-3)
      end
    end
  end)

  it("has the transverse waves of a plasma, and not its longitudinal ones", function()
    local cell = periodic({ size = { 1, 1 }, cells = 32 },
      { background = fq.material { poles = { fq.drude { frequency = c } } } })
    local low, high = math.sqrt(1 + 0.3 ^ 2) * c, math.sqrt(1 + 0.7 ^ 2) * c
    local found = frequencies(bands { cell = cell, k = { { 0.6 * pi, 0 } }, fmax = 1.3 * c }[1])
    assert.is_true(difference(found, { low, low, high, high }) < 0.005)
  end)

  it("tells apart the two polaritons of one pattern", function()
    local cell = periodic({ size = { 0.05 }, cells = 4 }, { polarization = "Ez",
      background = fq.material { poles = { fq.lorentz { frequency = c, strength = 1 } } } })
    local warnings, result = log.capture(function() return fq.bands { cell = cell, k = { { 2 * pi } },
      fmax = 2 * c } end)
    local modes = result[1].modes
    -- f⁴ − 3 f² + 1 = 0. The waves k + G lie just below the resonance.
    assert.near((math.sqrt(5) - 1) / 2, modes[1].frequency / c, 0.003)
    assert.near((math.sqrt(5) + 1) / 2, modes[#modes].frequency / c, 0.008)
    assert.matches("pile up", warnings[1])
  end)

  it("has the same modes and patterns from half of a large cell as from the whole", function()
    local Solver, matching = require "floquet.solvers.eigenmodes", require "floquet.solvers.eigenmodes.matching"
    local cell = periodic({ size = { 1, 1.3 }, cells = { 150, 140 } }, { geometry = {
      fq.circle { center = { 0, 0.1 }, radius = 0.23, material = fq.material { eps = 6, sigma = 1e-4 } },
      fq.block { center = { 0.5, -0.4 }, size = { 0.3, 0.1 }, material = fq.materials.pec } } })
    local zone = require("floquet.structure.lattice").zone(cell.grid.lattice)
    local search = Solver.new(cell, { fmin = 0.2 * c, fmax = 0.7 * c, min_Q = 2 }, zone).subbands[1].search
    local demand = { matters = function() return true end }
    local halved, whole = search:at({ pi, 0.8 }, demand), search:with { is_one_way = true }:at({ pi, 0.8 }, demand)
    assert.same({ 75, 140 }, halved.excitation.cell.grid.cells)
    assert.is_true(#whole.modes > 3 and difference(frequencies(halved), frequencies(whole)) < 1e-5)
    for i, mode in ipairs(halved.modes) do assert.near(1, matching.overlap(mode, whole.modes[i]), 1e-6) end
  end)

  it("finds the one defect mode in a supercell's gap", function()
    local rods, alumina = {}, fq.material { eps = 8.9 }
    for n = 0, 48 do
      rods[#rods + 1] = n ~= 8 and fq.circle { center = { n % 7 - 3, n // 7 - 3 }, radius = 0.2, material = alumina }
        or nil
    end
    local cell = periodic({ size = { 7, 7 }, cells = 112 }, { polarization = "Ez", geometry = rods })
    local found = frequencies(bands { cell = cell, k = { { 0, 0 } }, fmin = 0.33 * c, fmax = 0.43 * c }[1])
    assert.is_true(difference(found, { 0.39495 * c }) < 0.005) -- MPB, 16 cells per period.
  end)
end)

describe("fq.bands in an open cell", function()
  local index, thickness = math.sqrt(12), 0.5
  local slab = periodic({ size = { 0.25, 6 }, spacing = 1 / 40 }, { polarization = "Ez", boundaries = { y = fq.pml() },
    geometry = { fq.block { size = { math.huge, thickness }, material = fq.material { eps = 12 } } } })

  local function guided(beta, order)
    local low, high = beta / index, beta
    for _ = 1, 50 do
      local k = (low + high) / 2
      local inside, outside = math.sqrt((index * k) ^ 2 - beta ^ 2), math.sqrt(beta ^ 2 - k ^ 2)
      if inside * thickness - 2 * math.atan(outside, inside) < order * pi then low = k else high = k end
    end
    return low * c / (2 * pi)
  end

  it("has a slab's guided modes, by parity too, and none of the PML's", function()
    local options = { cell = slab, k = { { pi, 0 } }, fmax = 0.55 * c }
    local point = bands(options)[1]
    assert.is_true(difference(frequencies(point), { guided(pi, 0), guided(pi, 1) }) < 0.005)
    assert.near(0.5, point.light_line / c, 1e-9)
    assert.are.equal(math.huge, point.modes[1].Q)
    for order, parity in ipairs { "even", "odd" } do
      options.parity = { y = parity }
      assert.is_true(difference(frequencies(bands(options)[1]), { guided(pi, order - 1) }) < 0.005)
    end
  end)

  it("has the Q of its Fabry-Perot resonances", function()
    local modes = bands { cell = slab, k = { { 0, 0 } }, fmax = c }[1].modes
    assert.are.equal(3, #modes)
    for m, mode in ipairs(modes) do
      assert.near(1, mode.frequency / (m * c / (2 * index * thickness)), 0.02)
      assert.near(1, mode.Q / (m * pi / (2 * math.log((index + 1) / (index - 1)))), 0.06)
    end
  end)

  it("keeps a surface plasmon whose tail reaches the layers", function()
    local metal = fq.material { poles = { fq.drude { frequency = c / 75 } } }
    local half_space = periodic({ size = { 300, 4 }, spacing = 1 }, { polarization = "Hz",
      boundaries = { x = fq.pml() }, geometry = { fq.block { center = { 250, 0 }, size = { 500, math.huge },
      material = metal } } })
    local _, found = log.capture(function()
      return fq.bands { cell = half_space, k = { { 0, pi / 75 } }, fmax = 0.7 * c / 75 }
    end)
    assert.is_true(difference(frequencies(found[1]), { math.sqrt(0.75 - math.sqrt(0.3125)) * c / 75 }) < 2e-3)
  end)

  it("counts the part of a band between its last point and the light cone against a gap", function()
    local gaps = require "floquet.experiments.bands.gaps"
    local function gap(upper)
      local points = { fmax = 10 }
      for i, light_line in ipairs { 9, 7, 3 } do
        points[i] = { distance = -light_line, light_line = light_line, below = 0,
          modes = { { frequency = 2.5, band = 1 }, upper[i] and { frequency = upper[i], band = 2 } } }
      end
      return gaps.find(points, 0)[1]
    end
    assert.near(5, gap { 7, 6 }.high, 1e-12)
    assert.near(6, gap { 6, 6.5 }.high, 1e-12)
    assert.near(7, gap { 8 }.high, 1e-12)
  end)

  it("finds nothing in empty space", function()
    local empty = periodic({ size = { 1, 4 }, spacing = 1 / 16 }, { boundaries = { y = fq.pml() } })
    for _, point in ipairs(bands { cell = empty, path = { "G", "X" }, points = 4, fmax = 0.9 * c }) do
      assert.are.equal(0, #point.modes)
    end
  end)
end)
