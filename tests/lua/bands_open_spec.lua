-- The modes of open cells: all of them, and the same whatever the cell's height and absorbing layers.
local fq = require "floquet"
local crystals = require "support.crystals"
local log = require "floquet.base.log"

local c, pi, huge = fq.c0, math.pi, math.huge

local function modes_of(options) return crystals.quietly(fq.bands, options)[1].modes end

-- Rows of bars of period 1, on a half space of ε = `back`. The poles { frequency, Q } are all zeros in the band, down
-- to Q = 2, of the determinant of an RCWA matrix with 41 orders, counted by the winding of its phase.
local GRATINGS = {
  { "Ez", eps = 4.9, width = 0.6, height = 1.4, back = 1.0, k = 0.35, band = { 0.45, 0.62 },
    poles = { { 0.47707, 22.45 }, { 0.55453, 9.514 }, { 0.58862, 21.55 } } },
  { "Hz", eps = 2.734, width = 0.664, height = 0.815, back = 1.0, k = 0.198, band = { 0.299, 0.747 },
    poles = { { 0.63635, 91.93 } } },
  { "Hz", eps = 4.126, width = 0.295, height = 1.148, back = 1.0, k = 0.444, band = { 0.129, 0.861 },
    poles = { { 0.37396, huge }, { 0.51047, 48.15 }, { 0.72025, 2.866 } } },
  { "Ez", eps = 4.018, width = 0.468, height = 0.256, back = 1.0, k = 0.24, band = { 0.324, 0.811 },
    poles = { { 0.66226, 18.62 } } },
  { "Hz", eps = 8.432, width = 0.321, height = 0.645, back = 1.0, k = 0.0, band = { 0.127, 0.843 },
    poles = { { 0.62405, 4.51 }, { 0.71695, 8.405 }, { 0.77833, huge } } },
  { "Ez", eps = 5.862, width = 0.768, height = 0.461, back = 1.0, k = 0.391, band = { 0.447, 0.639 },
    poles = { { 0.49797, 2.885 }, { 0.59932, 34.4 } } },
  { "Hz", eps = 7.648, width = 0.693, height = 0.912, back = 1.0, k = 0.0, band = { 0.132, 0.882 },
    poles = { { 0.46209, 5.1 }, { 0.50641, 7.631 }, { 0.52774, huge }, { 0.62314, huge }, { 0.62559, 6.873 },
      { 0.74834, 33.81 }, { 0.75232, huge }, { 0.82472, 6.997 }, { 0.86685, 97.11 } } },
}

local function assert_poles(modes, poles, frequency_error, Q_error)
  assert.equal(#poles, #modes)
  for i, pole in ipairs(poles) do
    assert.near(1, modes[i].frequency / c / pole[1], frequency_error + 2 * modes[i].error)
    if pole[2] == huge then assert.equal(huge, modes[i].Q) else assert.near(1, modes[i].Q / pole[2], Q_error) end
  end
end

local function bisect(is_low, low, high)
  for _ = 1, 60 do
    if is_low((low + high) / 2) then low = (low + high) / 2 else high = (low + high) / 2 end
  end
  return low
end

describe("fq.bands of a grating", function()
  for n, case in ipairs(GRATINGS) do
    it("has the poles of RCWA and no others, on an automatic mesh: case " .. n, function()
      local cell = fq.stack { period = 1, back = fq.material { eps = case.back }, polarization = case[1],
        { thickness = case.height,
          shapes = { fq.block { size = { case.width }, material = fq.material { eps = case.eps } } } } }
      assert_poles(modes_of { cell = cell, k = { { 0, 2 * pi * case.k } }, fmin = case.band[1] * c,
        fmax = case.band[2] * c }, case.poles, 1e-3, 0.03)
    end)
  end

  it("has the same modes at any height, with any layers, and along either axis", function()
    local case, first = GRATINGS[1], nil
    for i, variant in ipairs { { 3, fq.pml { cells = 8 } }, { 32, fq.pml() }, { 9, fq.absorber() }, { 4, fq.pml() } } do
      local function pair(across, along) return i == 4 and { along, across } or { across, along } end
      local walls = pair(variant[2], fq.pbc())
      local modes = modes_of { k = { pair(0, 2 * pi * case.k) }, fmin = 0.2 * c, fmax = 0.62 * c, estimate = false,
        cell = fq.cell { grid = fq.grid { size = pair(variant[1], 1), spacing = 1 / 20 }, polarization = "Ez",
          boundaries = { x = walls[1], y = walls[2] },
          geometry = { fq.block { size = pair(1.4, 0.6), material = fq.material { eps = 4.9 } } } } }
      first = first or modes
      assert.equal(7, #modes) -- RCWA has two guided and five leaky ones.
      for m, mode in ipairs(modes) do assert.near(1, mode.frequency / first[m].frequency, i == 4 and 1e-4 or 1e-9) end
    end
  end)

  it("finds a mode of low Q in a narrow band", function()
    local film = fq.stack { polarization = "Ez", { thickness = 0.5, material = fq.material { eps = 12 } } }
    local index = math.sqrt(12)
    assert_poles(modes_of { cell = film, k = { { 0 } }, fmin = 0.28 * c, fmax = 0.3 * c },
      { { 1 / index, pi / (2 * math.log((index + 1) / (index - 1))) } }, 1e-3, 0.01)
  end)
end)

describe("fq.bands of a guide", function()
  -- The fundamental mode of a film of ε = 4 and thickness 0.3, at β = 2, between claddings of ε(k0).
  local function fundamental(cladding, is_p)
    return bisect(function(k0)
      local inside, outside = math.sqrt(4 * k0 ^ 2 - 4), math.sqrt(math.max(0, 4 - cladding(k0) * k0 ^ 2))
      return inside * math.tan(inside * 0.15) < outside * (is_p and 4 / cladding(k0) or 1)
    end, 1, 2) * c / (2 * pi)
  end

  it("has modes whose tails are far longer than the cell", function()
    local cell = fq.cell { grid = fq.grid { size = { 0.8 }, spacing = 0.01 }, boundaries = { x = fq.pml() },
      geometry = { fq.block { size = { 0.3 }, material = fq.material { eps = 4 } } } }
    local point = crystals.quietly(fq.bands, { cell = cell, k = { { 0, 2, 0 } }, fmax = 0.5 * c })[1]
    local function vacuum() return 1 end
    assert.is_true(crystals.difference(crystals.frequencies(point), { fundamental(vacuum), fundamental(vacuum, true) })
      < 2e-4)
  end)

  it("has the light line of a dispersive cladding, whatever the band", function()
    local glass = fq.material { poles = { fq.lorentz { frequency = 0.6 * c, strength = 1 } } }
    local function cladding(k0) return glass:permittivity(k0 * c / (2 * pi)).re end
    local line = bisect(function(k0) return cladding(k0) * k0 ^ 2 < 4 end, 1, 2) * c / (2 * pi)
    local film = fq.stack { front = glass, back = glass, { thickness = 0.3, material = fq.material { eps = 4 } } }
    for _, fmax in ipairs { 0.25, 0.4 } do
      local point = crystals.quietly(fq.bands, { cell = film, k = { { 0, 2, 0 } }, fmax = fmax * c })[1]
      assert.near(1, point.light_line / line, 1e-6)
      assert.near(1, point.modes[1].frequency / fundamental(cladding), 3e-4)
    end
  end)

  it("does not claim to have converged where absorbers in the structure blur its leaky modes", function()
    local case = GRATINGS[1]
    local hazy = fq.material { eps = function(r) return 1 + 1e-3 * r[1] ^ 2 / 36 end }
    local _, result = log.capture(function()
      return fq.bands { k = { { 0, 2 * pi * case.k } }, fmin = 0.45 * c, fmax = 0.62 * c, estimate = false,
        cell = fq.cell { grid = fq.grid { size = { 12, 1 }, spacing = 1 / 20 }, polarization = "Ez", background = hazy,
          boundaries = { x = fq.absorber { cells = 70 }, y = fq.pbc() },
          geometry = { fq.block { size = { 1.4, 0.6 }, material = fq.material { eps = 4.9 } } } } }
    end)
    assert.is_true(#result[1].modes == 3 or not result.converged)
  end)
end)
