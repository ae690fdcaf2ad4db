local fq = require "floquet"
local axis = require "floquet.structure.mesh.axis"
local command = require "support.command"
local log = require "floquet.base.log"

local c, huge, pec = fq.c0, math.huge, fq.materials.pec
local glass, silicon = fq.material { eps = 2.25 }, fq.material { eps = 12 }

local function distance_to_node(grid, a, coordinate) return (grid.nodes[a] - coordinate):abs():min() end

local function random_demand(is_periodic)
  local demand = { low = -1, high = 1, is_periodic = is_periodic, planes = {}, limits = {}, largest = 0.3,
    closest = 1 / 8 }
  for i = 1, math.random(0, 6) do demand.planes[i] = { at = 2 * math.random() - 1, rank = math.random(3) } end
  for i = 1, math.random(0, 5) do
    local from = 2 * math.random() - 1
    demand.limits[i] = { from = from, to = from + math.random() ^ 4, size = 0.3 * 0.02 ^ math.random() }
  end
  return demand
end

describe("the nodes of an axis", function()
  it("keep every limit, grade smoothly, and are similar on all levels", function()
    math.randomseed(11)
    for trial = 1, 200 do
      local demand = random_demand(trial % 2 == 0)
      local plan = axis.plan(demand)
      local coarse, fine = fq.array(axis.nodes(plan, 2)), fq.array(axis.nodes(plan, 6))
      local widths, middles = fine:diff(), fine:slice(2) - fine:diff() / 2
      assert.is_true(widths:min() > 0 and fine[1] == -1 and fine[#fine] == 1)
      assert.near(0, (fine:slice(1, nil, 3) - coarse):abs():max(), 1e-12)
      assert.is_true(widths:log():diff():abs():max() < math.log(2.6))
      for _, limit in ipairs(demand.limits) do
        assert.is_true((widths * middles:ge(limit.from) * middles:le(limit.to)):max() <= 1.35 * limit.size / 6)
      end
    end
  end)

  it("are the mirror image of those of the mirrored demand", function()
    math.randomseed(12)
    for trial = 1, 200 do
      local demand = random_demand(trial % 2 == 0)
      local nodes = fq.array(axis.nodes(axis.plan(demand), 3))
      for _, plane in ipairs(demand.planes) do plane.at = -plane.at end
      for _, limit in ipairs(demand.limits) do limit.from, limit.to = -limit.to, -limit.from end
      assert.near(0, (fq.array(axis.nodes(axis.plan(demand), 3)):reverse() + nodes):abs():max(), 1e-9)
    end
  end)
end)

describe("an automatic mesh", function()
  local function grating(width, more)
    return fq.stack { period = 1, back = glass,
      { thickness = 0.413, shapes = { fq.block { size = { width }, material = silicon }, more } } }
  end

  it("has nodes on the faces, and resolves the wavelength in each material", function()
    local cell = grating(0.377):mesh { fmax = 0.6 * c }
    for a, faces in ipairs { { 0, 0.413 }, { -0.1885, 0.1885 } } do
      for _, face in ipairs(faces) do assert.near(0, distance_to_node(cell.grid, a, face), 1e-12) end
    end
    assert.is_true(cell:resolution(0.6 * c) > 13)
    assert.is_true(select(2, cell.grid:spacing_range(1)) > 3 * cell.grid:spacing_range(1))
  end)

  it("keeps the mirrors and the quarter turn of a structure", function()
    local arms = { fq.block { size = { 0.71, 0.13 }, material = pec }, fq.block { size = { 0.13, 0.71 },
      material = pec } }
    local cell = fq.stack { lattice = { { 1, 0 }, { 0, 1 } }, { thickness = 0, shapes = arms } }:mesh { fmax = c / 2,
      refine = 0.75 }
    assert.is_true(cell:is_mirrored(1) and cell:is_mirrored(2) and cell:is_mirrored(3))
    assert.near(0, (cell.grid.nodes[1] - cell.grid.nodes[2]):abs():max(), 1e-12)
  end)

  it("does not let two faces that nearly coincide ruin the time step", function()
    local usual = grating(0.4):mesh { fmax = 0.6 * c }.grid:time_step()
    for _, material in ipairs { glass, silicon } do
      for exponent = 2, 12 do
        local beside = fq.block { center = { 0.3 + 10 ^ -exponent }, size = { 0.2 }, material = material }
        assert.is_true(grating(0.4, beside):mesh { fmax = 0.6 * c }.grid:time_step() > usual / 7)
      end
    end
  end)

  it("resolves a narrow gap in metal, but not an overlap", function()
    local function least(gap)
      local strips = { fq.block { center = { -0.2 }, size = { 0.4 }, material = pec },
        fq.block { center = { 0.15 + gap }, size = { 0.3 }, material = pec } }
      return fq.stack { period = 1, { thickness = 0, shapes = strips } }:mesh { fmax = c / 4 }.grid:spacing_range(2)
    end
    assert.is_true(least(0.004) <= 0.004 / 4)
    assert.is_true(least(-0.004) > 0.003)
    assert.matches("far below the smallest cell", log.capture(function() return least(1e-6) end)[1])
  end)

  it("repeats its grading where the walls join with an offset", function()
    local bar = fq.block { center = { 0.1, 0 }, size = { 0.23, 0.31 }, material = silicon }
    local cell = fq.cell { grid = fq.grid { lattice = { { 1, 0 }, { 0.5, 0.75 ^ 0.5 } } }, geometry = { bar },
      boundaries = { x = fq.pbc(), y = fq.pbc() } }:mesh { fmax = c / 2 }
    assert.is_true(cell.grid.graded[1])
    for _, face in ipairs { -0.015, 0.215, 0.485, -0.285 } do
      assert.near(0, distance_to_node(cell.grid, 1, face), 1e-9)
    end
  end)

  it("puts the faces of a plasmonic metal in the middles of cells, and resolves its skin", function()
    local metal = fq.material { poles = { fq.drude { frequency = 8 * c, damping = 0.05 * c } } }
    local grid = fq.stack { { thickness = 0.3, material = metal } }:mesh { fmin = c / 2, fmax = c }.grid
    assert.near(0.5, grid:index(1, 0) % 1, 1e-9)
    assert.is_true(grid:coordinate(1, grid:index(1, 0) + 1) < 0.5 / (2 * math.pi * 8))
  end)

  it("leaves room for the absorbing layers in a box of the user's", function()
    local cell = fq.cell { grid = fq.grid { size = { 1.3 } }, boundaries = { x = fq.pml() },
      geometry = { fq.block { size = { 1 }, material = glass } } }:mesh { fmax = c / 10, refine = 0.5 }
    assert.is_true(cell.grid:index(1, -0.5) >= 13)
  end)

  it("shows itself and its cost in a dry run", function()
    local folder <close> = command.folder { ["s.lua"] = [[local fq = require "floquet"
      fq.scattering { cell = fq.stack { { thickness = 1, material = fq.material { eps = 4 } } }, frequencies = 3e8 }
      print "went on"]] }
    local out = folder:output "floquet --dry-run s.lua"
    assert.matches("mesh 3: %d+ cells of .* cell updates per period", out)
    assert.is_nil(out:find "went on")
  end)
end)

describe("fq.stack", function()
  it("lays its layers from 0 on, between its half spaces", function()
    local cell = fq.stack { lattice = { { 1, 0 }, { 0, 1 } }, front = glass, back = silicon,
      { thickness = 0.2, shapes = { fq.ellipse { size = { 0.6, 0.2 }, rotation = math.pi / 2, material = silicon } } },
      { thickness = 0, shapes = { fq.circle { radius = 0.1, material = pec } } },
      { thickness = 0.3, material = glass } }:mesh { fmax = c / 2 }
    for position, material in pairs { [{ 0, 0, -0.1 }] = glass, [{ 0, 0.25, 0.1 }] = silicon,
      [{ 0.25, 0, 0.1 }] = fq.materials.vacuum, [{ 0, 0, 0.2 }] = pec, [{ 0, 0, 0.49 }] = glass,
      [{ 0, 0, 2.4 }] = silicon } do
      assert.equal(material, cell:material_at(position))
    end
  end)

  it("narrows shapes towards the front with a positive sidewall, in 2D and in 3D", function()
    local layer = { thickness = 0.4, sidewall = math.pi / 8, shapes = { fq.block { size = { 0.4 },
      material = silicon } } }
    local flat = fq.stack { period = 1, layer }:mesh { fmax = c / 2 }
    layer.shapes = { fq.circle { radius = 0.2, material = silicon } }
    local solid = fq.stack { lattice = { { 1, 0 }, { 0, 1 } }, layer }:mesh { fmax = c / 2 }
    for height, material in pairs { [0.19] = fq.materials.vacuum, [0.21] = silicon } do
      assert.equal(material, flat:material_at { height, 0.2 })
      assert.equal(material, solid:material_at { 0.2, 0, height })
    end
  end)
end)

describe("bad input is an error at the script's line:", function()
  local film = fq.stack { { thickness = 1, material = glass } }
  local bar = fq.block { size = { 0.2 }, material = glass }
  for message, action in pairs {
    ["nodes%[1%] must rise, but entry 3"] = function() fq.grid { nodes = { { 0, 1, 1, 2 } } } end,
    ["must repeat with that shift"] = function()
      fq.grid { lattice = { { 1, 0 }, { 0.5, 1 } }, nodes = { { 0, 0.1, 0.5, 0.8, 1 }, { 0, 1 } } }
    end,
    ["layer 2: thickness must be"] = function() fq.stack { { thickness = 1 }, { thickness = -1 } } end,
    ["closes the shape"] = function() fq.stack { period = 1, { thickness = 1, sidewall = 0.5, shapes = { bar } } } end,
    ["needs a lattice or a period"] = function() fq.stack { { thickness = 1, shapes = { bar } } } end,
    ["the layer's plane has 1"] = function()
      fq.stack { period = 1, { thickness = 1, shapes = { fq.block { size = { huge, 1 }, material = glass } } } }
    end,
    ['did you mean "thickness"'] = function() fq.stack { { thicknes = 1 } } end,
    ["thickness must be 0"] = function() fq.stack { { thickness = 1, material = fq.sheet { R = 1 } } } end,
    ["accuracy must be from"] = function() fq.scattering { cell = film, frequencies = c, accuracy = 0 } end,
    ["knows no band"] = function() fq.simulation { cell = film } end,
    ["exactly one of frequencies, wavelengths"] = function()
      fq.scattering { cell = film, frequencies = c, wavelengths = 1 }
    end,
    ["are the lengths in metres"] = function() fq.scattering { cell = film, wavelengths = 1e-9 } end,
  } do
    it(message, function()
      local _, problem = pcall(action)
      assert.matches("mesh_spec.lua:%d+: .*" .. message, problem)
    end)
  end
end)
