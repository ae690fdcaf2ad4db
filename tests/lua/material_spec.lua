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

describe("optical constants", function()
  it("are n − jk, or a complex ε, at every frequency", function()
    small((fq.material { n = 2, k = 0.5 }:permittivity { 1, 1e15 } - fq.complex(3.75, -2)):norm(), 1e-14)
    small((fq.material { eps = fq.complex(-9, -1) }:permittivity(1e9) - fq.complex(-9, -1)):abs(), 0)
    small((fq.dielectric { eps = 4, loss_tangent = 0.02 }:permittivity(1e9) - fq.complex(4, -0.08)):abs(), 1e-14)
    assert.is_false(fq.material { n = 2, k = 0.5 }:is_lossless())
  end)

  it("without loss are a plain ε", function()
    for _, options in ipairs {
      { n = 1.5 }, { n = 1.5, k = 0 }, { eps = fq.complex(2.25) }, { n = { 1.5, 1.5, 1.5 } },
    } do
      assert.same(fq.material { eps = 2.25 }, fq.material(options))
    end
  end)

  it("fall as causality asks, if a data sheet's frequency is given", function()
    local eps = fq.dielectric { eps = 4, loss_tangent = 0.02, frequency = 1e9 }:permittivity { 1e9, 1e10 }
    small((eps.im / eps.re + 0.02):norm() + math.abs(eps[1].re - 4), 1e-14)
    -- To first order, ε′ falls by (2 / π) ε″ for each factor of e.
    small(math.abs(eps[2].re - (4 - 2 / math.pi * 0.08 * math.log(10))), 2e-3)
  end)
end)

describe("a crystal", function()
  local f, ordinary = 1e9, fq.material { eps = 2, poles = { fq.drude { frequency = 3e9, damping = 1e8 } } }
  local extraordinary = fq.material { n = 3, k = 0.1 }

  local function uniaxial(o, e, axis)
    axis = fq.array(axis) / fq.array(axis):norm()
    return o * fq.linalg.identity(3) + (e - o) * axis:reshape(3, 1) * axis
  end

  it("has one material along each axis, and turns as shapes do", function()
    local o, e, sin, cos = ordinary:permittivity(f), extraordinary:permittivity(f), math.sin(0.4), math.cos(0.4)
    for _, case in ipairs {
      { {}, { 0, 0, 1 } }, { { axis = "x" }, { 1, 0, 0 } }, { { axis = { 1, -2, 3 } }, { 1, -2, 3 } },
      { { axis = "x", rotation = 0.4 }, { cos, sin, 0 } },
      { { rotation = { axis = "y", angle = 0.4 } }, { sin, 0, cos } },
      { { rotation = { { axis = "y", angle = 0.4 }, math.pi / 2 } }, { 0, sin, cos } },
    } do
      case[1].principal = { ordinary, ordinary, extraordinary }
      small((fq.material(case[1]):permittivity(f) - uniaxial(o, e, case[2])):norm(), 1e-13)
    end
  end)

  it("may be given by values per axis, or by a complex matrix", function()
    local loss = fq.j / (2 * math.pi * f * fq.eps0)
    local wires = fq.material { eps = 2, sigma = { 0, 0, 1 }, axis = { 1, 1, 0 } }
    small((wires:permittivity(f) - uniaxial(2, 2 - loss, { 1, 1, 0 })):norm(), 1e-13)
    assert.is_false(wires:is_lossless())
    local polarizer = fq.material { n = 1.5, k = { 0.1, 0, 0 } }
    small((polarizer:permittivity(f) - uniaxial(2.25, fq.complex(1.5, -0.1) ^ 2, { 1, 0, 0 })):norm(), 1e-13)
    local matrix = uniaxial(fq.complex(4), fq.complex(-6, -1), { 1, 2, 3 })
    small((fq.material { eps = matrix }:permittivity(f) - matrix):norm(), 1e-13)
  end)

  it("of constants is a tensor, which turns too", function()
    for _, options in ipairs {
      { n = { 2, 2, 3 } }, { eps = { 4, 4, 9 } }, { eps = { { 4, 0, 0 }, { 0, 4, 0 }, { 0, 0, 9 } } },
    } do
      options.axis = { 3, 1, 2 }
      local material = fq.material(options)
      assert.is_nil(material.principal)
      small((material.eps - uniaxial(4, 9, options.axis)):norm(), 1e-13)
    end
    assert.same({ 9, 4, 4 }, fq.material { n = { 2, 2, 3 }, axis = "x" }.eps)
  end)

  it("gives its principal values", function()
    local eps, mu = fq.material { principal = { ordinary, ordinary, extraordinary }, axis = { 1, 1, 1 } }
      :principal_values { f, 2 * f }
    small((eps[1] - ordinary:permittivity { f, 2 * f }):norm() + (eps[3] - fq.complex(3, -0.1) ^ 2):norm(), 1e-13)
    assert.equal(1, #mu)
    eps = fq.material { eps = { { 3, 1, 0 }, { 1, 3, 0 }, { 0, 0, 7 } } }:principal_values(f)
    small((fq.concat(eps).re:sort() - { 2, 4, 7 }):norm(), 1e-13)
  end)
end)

describe("bad materials are refused:", function()
  local cases = {
    ["fq.drude"] = { eps = -4 },
    ["must be real"] = { mu = fq.complex(2, -0.1) },
    ["loss is a negative imaginary part"] = { eps = fq.complex(2, 0.1) },
    ["loss is k > 0"] = { n = 2, k = -0.1 },
    ["give the loss as k"] = { n = fq.complex(2, 0.1) },
    ["k needs n"] = { k = 0.1 },
    ["eps cannot be given with n"] = { n = 2, eps = 4 },
    ["sigma cannot be given with k"] = { n = 2, k = 1, sigma = 1 },
    ["that along axis 3 is not"] = { principal = { fq.materials.vacuum, fq.materials.vacuum, fq.materials.pec } },
    ["the same principal axes"] = { eps = { { fq.complex(2, -1), 1, 0 }, { 1, 2, 0 }, { 0, 0, 2 } } },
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
    assert.has_no.errors(function()
      try(fq.lorentz { frequency = 0.4, strength = 1 })
      try(fq.drude { frequency = 0.6 })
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
