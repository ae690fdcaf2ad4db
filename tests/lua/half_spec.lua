local fq = require "floquet"
local half = require "floquet.structure.half"
local symmetry = require "floquet.structure.symmetry"

local mm, GHz = fq.units.mm, fq.units.GHz

local glass = fq.material { eps = 6 }
local metal = fq.material { eps = 2, poles = { fq.drude { frequency = 60 * GHz, damping = 1 * GHz } } }

-- The largest difference, over its peak, between the fields that a sheet of current drives in a cell and in its part.
local function mismatch(cell, component, walls)
  local mirrors = {}
  for axis in pairs(walls) do mirrors[axis] = symmetry.has_mirror(cell, axis) end
  for axis in pairs(walls) do assert.is_true(half.cuttable(cell, mirrors)[axis]) end
  local signals, dimensions = {}, cell.grid.dimensions
  for i, own in ipairs { cell, half.of(cell, walls) } do
    local center, size, point = {}, {}, {}
    for a = 1, dimensions do center[a], size[a], point[a] = 1.3 * mm, math.huge, 2.1 * mm end
    center[dimensions], size[dimensions] = -6 * mm, 0
    local probe = fq.probe { component = component, center = point }
    fq.simulation { cell = own, probes = { probe }, precision = "double", dt = cell:time_step(), sources = {
      fq.source { component = component, center = center, size = size, waveform = fq.gaussian { fmax = 12 * GHz } },
    } }:step(400)
    signals[i] = probe:signal()
  end
  return (signals[1] - signals[2]):abs():max() / signals[1]:abs():max()
end

local function space(grid, geometry)
  return fq.cell { grid = fq.grid(grid), geometry = geometry, band = { 0, 12 * GHz },
    boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pec() } }
end

describe("the part of a cell between mirror planes", function()
  local graded = fq.array { -6, -4.8, -3.8, -3, -2, -1.1, 0, 1.1, 2, 3, 3.8, 4.8, 6 } * mm

  for name, material in pairs { glass = glass, plasma = metal, pec = fq.materials.pec } do
    it(("has the fields of the whole, with curved %s across both planes"):format(name), function()
      local cell = space({ nodes = { graded, graded, fq.linspace(-8, 8, 17) * mm } }, {
        fq.sphere { center = { 0, 0, -1 * mm }, radius = 2.7 * mm, material = material },
        fq.sphere { center = { 6 * mm, 6 * mm, 3 * mm }, radius = 2.4 * mm, material = material },
        fq.block { center = { 0, 6 * mm, 4 * mm }, size = { 3 * mm, 3 * mm, 3 * mm }, rotation = math.pi / 4,
          material = material },
      })
      assert.is_true(mismatch(cell, "Ex", { fq.pec(), fq.pmc() }) < 1e-5)
      assert.is_true(mismatch(cell, "Ey", { fq.pmc() }) < 1e-5)
    end)
  end

  it("is half of a hexagonal cell, with two mirrors only", function()
    local cell = space({ lattice = { { 12 * mm, 0, 0 }, { 6 * mm, 10.4 * mm, 0 }, { 0, 0, 16 * mm } },
      cells = { 12, 10, 16 } }, { fq.sphere { radius = 4.3 * mm, material = glass } })
    assert.is_true(mismatch(cell, "Ey", { fq.pmc(), fq.pec() }) < 1e-5)
    assert.same({ 6, 10, 16 }, half.of(cell, { fq.pmc(), fq.pec() }).grid.cells)
    assert.same({}, half.cuttable(cell, { true }))
  end)

  it("can be sent to another MPI rank", function()
    local part = half.of(space({ size = { 12 * mm, 12 * mm, 16 * mm }, spacing = 1 * mm }, {}), { fq.pec() })
    local step = part:time_step()
    local image = require "floquet.sweep.image"
    assert.equal(step, image.unpack(assert(image.pack(function() return part:time_step() end)))())
  end)

  it("needs its mirror on a plane of nodes, and cannot be changed", function()
    local cell = space({ size = { 11 * mm, 12 * mm, 16 * mm }, spacing = 1 * mm }, {})
    assert.same({ [2] = true }, half.cuttable(cell, { true, true }))
    assert.error_matches(function() half.of(cell, { [2] = fq.pec() }):with {} end, "cannot be changed")
  end)
end)
