local fq = require "floquet"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local small, pi, huge = scenes.assert_small, math.pi, math.huge
local air, pec, glass = fq.materials.vacuum, fq.materials.pec, fq.material { eps = 4 }
-- It differs from air only by a faint loss, of which a node gets exactly its filled fraction.
local dye = fq.material { sigma = 1e-12 }

local function cell_of(grid, geometry)
  grid = fq.grid(grid)
  return fq.cell { grid = grid, boundaries = scenes.periodic(grid.dimensions), geometry = geometry }
end

local function dyed_volume(cell)
  local prepared, cells, sum = cell:_medium(), cell.grid.cells, 0
  local function width(a, from) return cell.grid:coordinate(a, from + 1, true) - cell.grid:coordinate(a, from, true) end
  for i = 0, cells[1] - 1 do
    for j = 0, cells[2] - 1 do
      for k = 0, (cells[3] or 1) - 1 do
        local volume = width(1, i - 0.5) * width(2, j - 0.5) * (cells[3] and width(3, k) or 1)
        sum = sum + volume * select(2, prepared:value(prepared:response(3, i, j, k), 1))
      end
    end
  end
  return sum / dye:permittivity(1).im
end

local SQUARE, CUBE = { size = { 1, 1 }, cells = { 20, 23 } }, { size = { 1, 1, 1 }, cells = { 16, 18, 17 } }
local HEXAGONAL = { lattice = { { 0.5, 0.75 ^ 0.5 }, { 1, 0 } }, cells = 20 }
local OBLIQUE = { lattice = { { 1, 0.1, 0 }, { 0.31, 1, 0 }, { 0.2, 0.43, -1 } }, cells = 16 }

local function graded(cells, phase)
  local nodes = {}
  for i = 0, cells do nodes[i + 1] = i / cells + 0.12 * math.sin(2 * pi * i / cells + phase) end
  return nodes
end

local GRADED = { nodes = { graded(30, 1), graded(33, 2) } }
local GRADED_CUBE = { nodes = { graded(20, 1), graded(22, 2), graded(21, 3) } }
local ELL = { { 0, 0 }, { 0.4, 0 }, { 0.4, 0.1 }, { 0.1, 0.1 }, { 0.1, 0.3 }, { 0, 0.3 } }
local SLOPE = math.atan(0.5)
local TILT = { axis = { 1, 2, 3 }, angle = 0.8 }

local function disc(p) return p[1] ^ 2 + p[2] ^ 2 < 0.09 end

describe("wherever it lies and however it wraps, the grid holds the volume of", function()
  local cases = {
    { "block", { size = { 0.3, 0.5 }, rotation = 0.4 }, 0.15, 1e-7, SQUARE, HEXAGONAL, GRADED },
    { "block", { size = { 0.3, 0.5, 0.01 }, rotation = TILT }, 0.0015, 1e-7, CUBE, OBLIQUE, GRADED_CUBE },
    { "block", { size = { huge, 0.013 } }, 0.013, 1e-7, SQUARE },
    { "polygon", { vertices = ELL, rotation = 2 }, 0.06, 1e-7, SQUARE, HEXAGONAL, GRADED },
    { "prism", { vertices = ELL, height = 0.5, axis = { 1, 1, 0.3 } }, 0.03, 1e-7, CUBE, OBLIQUE, GRADED_CUBE },
    { "circle", { radius = 0.3 }, pi * 0.09, 5e-4, SQUARE, HEXAGONAL, GRADED },
    { "circle", { radius = 0.01 }, pi * 1e-4, 2e-3, SQUARE },
    { "ellipsoid", { radii = { 0.4, 0.2 }, rotation = 1 }, pi * 0.08, 1e-3, SQUARE },
    { "sphere", { radius = 0.35 }, 4 / 3 * pi * 0.35 ^ 3, 1e-3, CUBE, OBLIQUE, GRADED_CUBE },
    { "ellipsoid", { size = { 0.8, 0.6, 0.4 }, rotation = TILT }, pi / 6 * 0.192, 2e-3, CUBE },
    { "cylinder", { radius = 0.3, height = 0.4, axis = "x", rotation = TILT }, pi * 0.036, 2e-3, CUBE },
    { "ellipse", { size = { 0.8, 0.4 }, rotation = 1 }, pi * 0.08, 1e-3, SQUARE },
    { "block", { size = { 0.7, 0.5 }, fillet = 0.2, rotation = 1 }, 0.35 - (4 - pi) * 0.04, 5e-4, SQUARE, GRADED },
    { "block", { size = { 0.1, 0.1 }, fillet = 0.01 }, 0.01 - (4 - pi) * 1e-4, 5e-4, SQUARE },
    -- A sidewall of slope s over a height h adds (s h)² / 12 times the area's second-order coefficient to its mean.
    { "block", { size = { 0.4, 0.5 }, axis = "x", sidewall = 0.6 }, 0.2, 1e-7, SQUARE, HEXAGONAL },
    { "block", { size = { 0.5, 0.6, 0.4 }, axis = "y", sidewall = SLOPE }, 0.6 * (0.2 + 4 * 0.0075), 1e-7, OBLIQUE },
    { "block", { size = { 0.5, 0.4, 0.6 }, fillet = 0.17, sidewall = -SLOPE, rotation = TILT },
      0.6 * (0.2 - (4 - pi) * 0.17 ^ 2 + pi * 0.0075), 3e-3, CUBE },
    { "cylinder", { radius = 0.15, height = 0.6, sidewall = SLOPE }, pi * 0.09 * 0.2, 3e-3, CUBE, GRADED_CUBE },
    { "cylinder", { size = { 0.6, 0.4 }, height = 0.6, axis = "x", sidewall = SLOPE }, pi * 0.6 * 0.0675, 3e-3, CUBE },
    { "prism", { vertices = ELL, height = 0.16, sidewall = SLOPE, rotation = TILT }, 0.16 * (0.06 + 4 * 0.08 ^ 2 / 12),
      1e-7, CUBE, OBLIQUE },
  }
  for _, case in ipairs(cases) do
    local kind, options, volume, tolerance = table.unpack(case)
    it(("a %s of %g"):format(kind, volume), function()
      math.randomseed(1)
      for g = 5, #case do
        options.material, options.center = dye, {}
        for a = 1, #(case[g].size or case[g].lattice or case[g].nodes) do options.center[a] = 6 * math.random() - 3 end
        small(math.abs(dyed_volume(cell_of(case[g], { fq[kind](options) })) / volume - 1), tolerance)
      end
    end)
  end

  it("a region, with or without a block round it", function()
    local moved = fq.region {
      center = { 0.5, 0.4 }, size = { 0.7, 0.7 }, material = dye,
      inside = function(p) return disc { p[1] - 0.5, p[2] - 0.4 } end,
    }
    small(math.abs(dyed_volume(cell_of(HEXAGONAL, { moved })) / (pi * 0.09) - 1), 1e-3)
    small(math.abs(dyed_volume(cell_of(GRADED, { moved })) / (pi * 0.09) - 1), 1e-3)
    local half = fq.region { inside = function(p) return p[1] + 0.3 * p[2] + 0.2 * p[3] > 0 end, material = dye }
    small(math.abs(dyed_volume(cell_of(CUBE, { half })) - 0.5), 1e-3)
  end)

  it("shapes that cover and touch each other", function()
    local geometry = {
      fq.block { size = { 0.6, 0.6 }, rotation = 0.3, material = dye },
      fq.block { size = { 0.59, 0.59 }, rotation = 0.3, material = air },
      fq.block { center = { -0.05, 0.01 }, size = { 0.1, 0.2 }, material = dye },
      fq.block { center = { 0.05, 0.01 }, size = { 0.1, 0.2 }, material = dye },
    }
    small(math.abs(dyed_volume(cell_of(SQUARE, geometry)) - (0.36 - 0.59 ^ 2 + 0.04)), 1e-9)
  end)

  it("thousands of shapes", function()
    local geometry = {}
    for i = 0, 2499 do
      geometry[i + 1] = fq.block { center = { i % 50 / 50, i // 50 / 50 }, size = { 0.01, 0.007 }, material = dye }
    end
    small(math.abs(dyed_volume(cell_of({ size = { 1, 1 }, cells = 77 }, geometry)) - 0.175), 1e-8)
  end)
end)

describe("shapes lie in the user's frame:", function()
  it("a rotation is anticlockwise, on a reflected grid too", function()
    local cell = cell_of(HEXAGONAL, { fq.block { size = { 0.6, 0.1 }, rotation = pi / 4, material = glass } })
    assert.equal(glass, cell:material_at({ 0.15, 0.15 }))
    assert.equal(air, cell:material_at({ 0.15, -0.15 }))
    assert.equal(glass, cell:material_at({ 0.15 + 1.5, 0.15 + 0.75 ^ 0.5 }))
  end)

  it("a positive sidewall narrows a shape towards the high end of its axis", function()
    local clockwise = { { -0.2, -0.2 }, { -0.2, 0.2 }, { 0.2, 0.2 }, { 0.2, -0.2 }, { -0.2, -0.2 } }
    for _, shape in ipairs {
      fq.block { size = { 0.4, 0.4, 0.4 }, sidewall = SLOPE, material = glass, name = "post" },
      fq.cylinder { radius = 0.2, height = 0.4, sidewall = SLOPE, material = glass },
      fq.prism { vertices = clockwise, height = 0.4, sidewall = SLOPE, material = glass },
    } do
      local cell = cell_of(CUBE, { shape })
      for z, edge in pairs { [-0.18] = 0.29, [0.18] = 0.11 } do
        assert.equal(glass, cell:material_at { edge - 0.001, 0, z })
        assert.equal(air, cell:material_at { edge + 0.001, 0, z })
      end
    end
  end)

  it("a prism's vertices are the other two coordinates, in their order", function()
    for axis, inside in pairs { x = { 0, 0.35, 0.05 }, y = { 0.35, 0, 0.05 }, z = { 0.35, 0.05, 0 } } do
      local cell = cell_of(CUBE, { fq.prism { vertices = ELL, axis = axis, height = 0.04, material = glass } })
      assert.equal(glass, cell:material_at(inside))
    end
  end)
end)

describe("questions about a cell", function()
  local cell = fq.cell {
    grid = fq.grid { size = { 8, 12 }, spacing = 1 }, boundaries = { x = fq.pbc(), y = fq.pmc() },
    geometry = {
      fq.block { center = { 0, 4.625 }, size = { huge, 2.75 }, material = glass },
      fq.block { center = { 0, -2 }, size = { 4, 0 }, material = pec },
    },
  }

  it("find the uniform layers and their values", function()
    local layers = cell:layers(2)
    assert.is_false(layers.Ez[5])
    assert.equal(1, layers.Ez[1].re)
    small(math.abs(layers.Ez[10].re - 1.75), 1e-9, "the mean of eps")
    small(math.abs(layers.Ey[10].re - 1 / (0.25 + 0.75 / 4)), 1e-9, "the mean of 1 / eps")
    small(math.abs(layers.Ez[13].re - 4), 1e-9, "eps on the wall")
  end)

  it("find metal faces and mirror planes", function()
    assert.same({ { coordinate = -2, is_sheet = true } }, cell:metal_faces(2))
    assert.is_true(cell:is_mirrored(1))
    assert.is_false(cell:is_mirrored(2))
    local sheared = fq.material { eps = { { 2, 1, 0 }, { 1, 2, 0 }, { 0, 0, 2 } } }
    assert.is_false(cell:with { geometry = {}, background = sheared }:is_mirrored(1))
  end)

  it("see that smoothing keeps a structure's symmetry", function()
    for _, material in ipairs { glass, pec } do
      for _, shape in ipairs {
        fq.sphere { radius = 0.33, material = material },
        fq.block { size = { 0.31, 0.5, 0.27 }, material = material },
        fq.cylinder { radius = 0.3, height = 0.37, axis = "y", material = material },
      } do
        local symmetric = cell_of(CUBE, { shape })
        for axis = 1, 3 do assert.is_true(symmetric:is_mirrored(axis), tostring(shape)) end
      end
    end
  end)

  it("find a quarter turn, and see a faint resonance that breaks a mirror", function()
    local function turns(shape)
      return cell_of({ size = { 1, 1, 1 }, cells = 10 }, { shape }):_medium():is_invariant(2, -1, 3)
    end
    assert.is_true(turns(fq.block { size = { 0.43, 0.43, 0.3 }, rotation = 0.3, material = glass }))
    assert.is_false(turns(fq.block { size = { 0.43, 0.44, 0.3 }, material = glass }))
    local faint = fq.material { poles = { fq.lorentz { frequency = 1e8, damping = 1e3, strength = 1e-7 } } }
    local strip = fq.block { center = { 0.2, 0 }, size = { 0.2, 1 }, material = faint }
    assert.is_false(cell_of(SQUARE, { strip }):is_mirrored(1))
  end)

  it("draw sheets one sample thick, and nothing beyond the walls", function()
    local column = { center = { 8, 0.1 }, size = { 0, 14 }, points = { 1, 28 } }
    local ids, eps = cell:sample_shapes(column), cell:sample_permittivity(column)
    assert.same({ 0, 2, 0, 1 }, { ids[9], ids[10], ids[11], ids[25] })
    assert.is_true(ids[1] ~= ids[1] and eps[28] ~= eps[28])
    small(math.abs(eps[25] - 4), 1e-9)
  end)
end)

describe("bad geometry is refused:", function()
  local cases = {
    ["has 3 entries in its center"] = { SQUARE, fq.sphere { center = { 0, 0, 0 }, radius = 1, material = glass } },
    ["use fq.sphere or fq.cylinder"] = { CUBE, fq.circle { radius = 1, material = glass } },
    ["only about z"] = { SQUARE, fq.block { size = { 1, 1 }, rotation = TILT, material = glass } },
    ["is its size in metres"] = { CUBE, fq.sphere { radius = 400, material = glass } },
    ["is its center in metres"] = { SQUARE, fq.circle { center = { 1e20, 0 }, radius = 1, material = glass } },
    ["must return true or false"] = { SQUARE, fq.region { inside = function() return 0 end, material = glass } },
    ["my own error"] = { SQUARE, fq.region { inside = function() error "my own error" end, material = glass } },
  }
  for message, case in pairs(cases) do
    it(message, function()
      assert.error_matches(function() cell_of(case[1], { case[2] }):time_step() end, message, 1, true)
    end)
  end

  it("a sidewall that closes its shape, and a fillet that does not fit", function()
    local function refused(message, kind, options)
      options.material = glass
      assert.error_matches(function() fq[kind](options) end, message, 1, true)
    end
    refused("closes the shape", "block", { size = { 1, 0.2, 1 }, sidewall = SLOPE })
    refused("closes the shape", "cylinder", { radius = 0.2, height = 1, sidewall = -SLOPE })
    refused("closes the shape", "prism", { vertices = ELL, height = 0.21, sidewall = SLOPE })
    refused("needs a finite height", "cylinder", { radius = 1, sidewall = SLOPE })
    refused("more than half of the side", "block", { size = { 1, 0.2 }, fillet = 0.11 })
  end)

  it("a flat dielectric by itself is a warning", function()
    local cell = cell_of(SQUARE, { fq.block { size = { 0, 1 }, material = glass } })
    assert.matches("has no thickness", log.capture(function() cell:time_step() end)[1])
  end)

  it("and no description of a cell can crash the core", function()
    local core, scene = require "floquet.core.medium", require "floquet.structure.scene"
    local cell = cell_of({ size = { 1, 1, 1 }, cells = 4 }, {
      fq.prism { vertices = ELL, height = 0.3, material = pec },
      fq.sphere { radius = 0.3, material = fq.material { eps = 3, poles = { fq.debye { tau = 1, strength = 0.1 } } } },
      fq.cylinder { radius = 0.05, center = { 0.3, 0.3, 0 }, material = pec },
      fq.block { size = { 0.5, 0.5, 0 }, center = { 0, 0, 0.3 }, material = fq.sheet { R = 1 } },
      fq.lumped { C = 1e-12, direction = "z", center = { -0.3, -0.3, 0.4 } },
    })
    local function copy(value)
      if type(value) ~= "table" then return value end
      local twin = {}
      for key, item in pairs(value) do twin[key] = copy(item) end
      return twin
    end
    local function list_places(value, places)
      local keys = {}
      for key in pairs(value) do keys[#keys + 1] = key end
      table.sort(keys, function(a, b) return tostring(a) < tostring(b) end)
      for _, key in ipairs(keys) do
        places[#places + 1] = { value, key }
        if type(value[key]) == "table" then list_places(value[key], places) end
      end
      return places
    end
    local BAD, refused = { 0 / 0, huge, -1, 0, 1e-300, 1e99, 3, "text", {}, false }, 0
    math.randomseed(2)
    for _ = 1, 300 do
      local described = copy(scene.describe(cell))
      local places = list_places(described, {})
      local place = places[math.random(#places)]
      place[1][place[2]] = BAD[math.random(#BAD)]
      refused = refused + (pcall(core.prepare, described) and 0 or 1)
    end
    assert.is_true(refused > 50 and refused < 300)
  end)
end)
