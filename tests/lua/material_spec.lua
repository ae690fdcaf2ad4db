local fq = require "floquet"
local medium = require "floquet.structure.medium"
local scenes = require "support.scenes"

local small, j = scenes.assert_small, fq.j

local function line_of(material)
  return fq.cell { grid = fq.grid { size = { 1 }, cells = 20 }, boundaries = { x = fq.pbc() }, background = material }
end

describe("a material's permittivity", function()
  it("is the sum of its terms, with loss a negative imaginary part", function()
    local f = 3e9
    local material = fq.material { eps = 2, sigma = 0.1, poles = {
      fq.drude { frequency = 5e9, damping = 1e8 },
      fq.lorentz { frequency = 4e9, damping = 2e8, strength = 1.5 },
      fq.debye { tau = 1e-10, strength = 3 },
    } }
    local expected = 2 - j * 0.1 / (2 * math.pi * f * fq.eps0) - 5e9 ^ 2 / (f ^ 2 - j * f * 1e8)
      + 1.5 * 4e9 ^ 2 / (4e9 ^ 2 - f ^ 2 + j * f * 2e8) + 3 / (1 + j * 2 * math.pi * f * 1e-10)
    small((material:permittivity(f) - expected):abs(), 1e-12)
    small((material:permittivity { 1e9, f }[2] - expected):abs(), 1e-12)
    local cell = line_of(material)
    small((cell:layers(1, f).Ez[1] - expected):abs(), 1e-12, "the grid's error")
  end)

  it("keeps the poles of mu apart", function()
    local material = fq.material { mu = 2, mu_poles = { fq.drude { frequency = 3 } } }
    small((material:permeability(1) + 7):abs(), 1e-12)
    small((material:permittivity(1) - 1):abs(), 0)
  end)

  it("is a matrix for a tensor, and needs a position if graded", function()
    small((fq.material { eps = { 2, 3, 4 } }:permittivity(1):sum() - 9):abs(), 1e-12)
    local graded = fq.material { eps = function(p) return 1 + p[1] end }
    assert.equal(3, graded:permittivity(1, { 2 }).re)
    assert.error_matches(function() graded:permittivity(1) end, "give a position")
  end)
end)

describe("bad materials are refused:", function()
  local cases = {
    ["fq.drude"] = { eps = -4 },
    ["must be real"] = { mu = fq.complex(2, -0.1) },
    ["must be symmetric"] = { eps = { { 2, 1, 0 }, { 0, 2, 0 }, { 0, 0, 2 } } },
    ["positive definite"] = { mu = { { 1, 2, 0 }, { 2, 1, 0 }, { 0, 0, 1 } } },
    ["at least 3 entries"] = { eps = { 2, 3 } },
    ["sigma is negative"] = { sigma = -1 },
    ["negative strength"] = { poles = { fq.debye { tau = 1, strength = -1 } } },
    ["negative damping"] = { mu_poles = { fq.drude { frequency = 1, damping = -1 } } },
  }
  for message, options in pairs(cases) do
    it(message, function() assert.error_matches(function() fq.material(options) end, message, 1, true) end)
  end

  it("but gain is allowed when asked for", function()
    assert.is_true(fq.material { sigma = -1, gain = true }:permittivity(1e9).im > 0)
  end)

  it("a graded value that is negative somewhere", function()
    local cell = line_of(fq.material { eps = function(p) return p[1] end })
    local _, message = pcall(function() cell:time_step() end)
    assert.matches("material_spec.lua:%d+: the graded eps at {.*must be positive", message)
  end)

  it("a tensor that mixes the polarizations of a cell that has one", function()
    local cell = line_of(fq.material { eps = { { 2, 0, 1 }, { 0, 2, 0 }, { 1, 0, 2 } } })
    assert.error_matches(function() cell:with { polarization = "Ez" } end, 'use polarization = "full"')
  end)

  it("a pole that oscillates faster than the time step can", function()
    local function try(pole) medium.check_time_step(line_of(fq.material { poles = { pole } }), 1) end
    assert.error_matches(function() try(fq.lorentz { frequency = 0.6, strength = 1 }) end, "too fast")
    assert.error_matches(function() try(fq.drude { frequency = 0.6 }) end, "too fast")
    assert.has_no.errors(function()
      try(fq.lorentz { frequency = 0.4, strength = 1 })
      try(fq.drude { frequency = 100, damping = 1 })
      try(fq.debye { tau = 1e-6, strength = 1 })
    end)
  end)
end)

describe("the densest material", function()
  it("counts eps, mu and grading, but not a skin depth", function()
    small(math.abs(line_of(fq.material { eps = 4, mu = { 1, 9, 1 } }):max_index(1e9) - 6), 1e-12)
    small(math.abs(line_of(fq.material { eps = function(p) return 9 - p[1] ^ 2 end }):max_index(1e9) - 3), 1e-3)
    assert.equal(1, line_of(fq.material { sigma = 5e7 }):max_index(1e9))
    assert.equal(1, line_of(fq.material { poles = { fq.drude { frequency = 1e11 } } }):max_index(1e9))
  end)
end)
