-- A symmetry must hold for every part of a cell.
local fq = require "floquet"
local crystals = require "support.crystals"
local symmetry = require "floquet.structure.symmetry"
local translation = require "floquet.structure.translation"

local glass = fq.material { eps = 2.25 }

local function cell_of(geometry, walls)
  return crystals.periodic({ size = { 2, 1 }, cells = { 40, 20 } }, { geometry = geometry, boundaries = walls })
end

local function disc(x, material, radius)
  return fq.circle { center = { x, 0 }, radius = radius or 0.3, material = material or glass }
end

local function resistor(x, R) return fq.lumped { center = { x, 0 }, direction = "z", R = R } end

describe("a mirror", function()
  it("holds for equal shapes, walls and lumped elements", function()
    local cell = cell_of({ disc(-0.5), disc(0.5, fq.material { eps = 2.25 }), resistor(-0.1, 50), resistor(0.1, 50) },
      { x = { low = fq.pml { cells = 4 }, high = fq.pml { cells = 4 } } })
    assert.is_true(symmetry.has_mirror(cell, 1) and symmetry.has_mirror(cell, 2))
  end)

  for name, cell in pairs {
    ["a lumped element's value"] = cell_of { resistor(-0.1, 50), resistor(0.1, 51) },
    ["the thickness of a layer"] = cell_of({}, { x = { low = fq.pml { cells = 4 }, high = fq.pml { cells = 5 } } }),
    ["the kind of a wall"] = cell_of({}, { x = { low = fq.pec(), high = fq.pmc() } }),
    ["a hybrid wall"] = cell_of({}, { y = fq.pbc { open = { axis = "x", from = 0.2, cells = 3 } } }),
    ["the grading"] = crystals.periodic { nodes = { { -1, -0.6, 0, 0.5, 1 }, { 0, 1, 2 } } },
  } do
    it("is broken by " .. name, function() assert.is_false(symmetry.has_mirror(cell, 1)) end)
  end

  it("maps a port onto another, with the sign of its current", function()
    local cell = cell_of {}
    local function port(x, along) return fq.port { center = { x, 0 }, size = { 0.1, 0.1 }, direction = along } end
    assert.equal(-1, symmetry.element_image(cell, 1, port(0.3, "x"), port(-0.3, "x")))
    assert.equal(1, symmetry.element_image(cell, 1, port(0.3, "y"), port(-0.3, "y")))
    assert.is_nil(symmetry.element_image(cell, 1, port(0.3, "y"), port(-0.35, "y")))
  end)
end)

describe("an exchange of two axes", function()
  local function square(...)
    local geometry = {}
    for i, center in ipairs { ... } do geometry[i] = fq.circle { center = center, radius = 0.08, material = glass } end
    return crystals.periodic({ size = { 1, 1 }, cells = 20 }, { geometry = geometry })
  end

  it("tells a quarter turn from a diagonal mirror", function()
    local chiral = square({ 0.3, 0.1 }, { -0.1, 0.3 }, { -0.3, -0.1 }, { 0.1, -0.3 })
    local pair = square({ 0.3, 0.1 }, { 0.1, 0.3 })
    assert.same({ true, false }, { symmetry.has_quarter_turn(chiral, 3), symmetry.has_diagonal_mirror(chiral, 1, 2) })
    assert.same({ false, true }, { symmetry.has_quarter_turn(pair, 3), symmetry.has_diagonal_mirror(pair, 1, 2) })
  end)
end)

describe("a translation", function()
  local function wavy(period)
    return fq.material { eps = function(r) return 3 + math.sin(2 * math.pi * r[1] / period) end }
  end
  local function lorentz(strength)
    return fq.material { poles = { fq.lorentz { frequency = 1e8, strength = strength } } }
  end
  local function sheet(x)
    return fq.block { center = { x, 0 }, size = { 0, 0.01 }, material = fq.materials.pec }
  end

  it("holds for equal materials, graded ones, sheets and lumped elements, also if typed with four digits", function()
    local cell = cell_of { disc(-0.5, lorentz(1)), disc(0.5, lorentz(1)), disc(-0.9, wavy(1), 0.15),
      disc(0.1, wavy(1), 0.15), sheet(-0.15), sheet(0.85), resistor(-0.1, 50), resistor(0.9, 50) }
    for _, shift in ipairs { { 1, 0 }, { -1.0001, 0 }, { 1, 1 }, { 0, 1 } } do
      assert.is_true(translation.repeats(cell, shift))
    end
  end)

  for name, cell in pairs {
    ["a tiny shape"] = cell_of { disc(-0.5), disc(0.5), disc(0.013, glass, 0.002) },
    ["a short sheet"] = cell_of { sheet(0.013) },
    ["a radius 2% larger"] = cell_of { disc(-0.5), disc(0.5, glass, 0.306) },
    ["a pole's strength"] = cell_of { disc(-0.5, lorentz(1)), disc(0.5, lorentz(1.0000001)) },
    ["a graded material"] = cell_of { fq.block { size = { math.huge, 0.5 }, material = wavy(2) } },
    ["a lumped element's value"] = cell_of { resistor(-0.1, 50), resistor(0.9, 51) },
    ["a hybrid wall"] = cell_of({}, { x = fq.pbc { open = { axis = "y", from = 0.2, cells = 3 } } }),
  } do
    it("is broken by " .. name, function() assert.is_false(translation.repeats(cell, { 1, 0 })) end)
  end
end)
