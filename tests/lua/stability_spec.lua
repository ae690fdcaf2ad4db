-- Random structures at the Courant limit. An unstable mode grows from rounding error within a few hundred steps.
local fq = require "floquet"
local log = require "floquet.base.log"
local assert_small = require("support.scenes").assert_small

local function between(low, high) return low + (high - low) * math.random() end

local function pick(list) return list[math.random(#list)] end

local function random_vector(dimensions, low, high)
  local vector = {}
  for a = 1, dimensions do vector[a] = between(low, high) end
  return vector
end

local function random_material(with_metal)
  local kind = math.random(with_metal and 7 or 4)
  if kind > 4 then return fq.materials.pec end
  if kind == 4 then return fq.materials.vacuum end
  if kind == 3 then return fq.material { eps = 100, mu = pick { 1, 8 } } end
  if kind == 2 then return fq.material { eps = between(2, 13) } end
  local xy, yz = between(-1.5, 1.5), between(-1, 1)
  return fq.material { [pick { "eps", "mu" }] = { { 3, xy, 0.4 }, { xy, 4, yz }, { 0.4, yz, 2.5 } } }
end

local function random_shape(dimensions, with_metal)
  local options = { center = random_vector(dimensions, -0.5, 0.5), material = random_material(with_metal) }
  if math.random() < 0.5 then
    options.rotation = { axis = dimensions == 3 and random_vector(3, -1, 1) or "z", angle = between(0, 3) }
  end
  local kind = pick { "block", "block", "ellipsoid", "cylinder", "prism" }
  if kind == "cylinder" then
    options.radius, options.height = between(0.01, 0.3), between(0.1, 0.6)
  elseif kind == "prism" then
    options.vertices, options.height = {}, between(0.1, 0.6)
    for i = 1, 5 do options.vertices[i] = random_vector(2, -0.35, 0.35) end
  else
    options.size = random_vector(dimensions, 0.05, 0.7)
    if kind == "block" and options.material.pec and math.random() < 0.5 then
      options.size[math.random(dimensions)] = 0
    end
  end
  return fq[kind](options)
end

local function random_cell(dimensions, with_metal)
  local lattice, cells, boundaries, geometry = {}, {}, {}, {}
  local is_oblique = math.random() < 0.3
  for a = 1, dimensions do
    lattice[a] = random_vector(dimensions, 0, is_oblique and 0.3 or 0)
    cells[a] = math.random(6, dimensions == 3 and 9 or 16)
    lattice[a][a] = 1
    boundaries[("xyz"):sub(a, a)] = is_oblique and fq.pbc() or pick { fq.pbc(), fq.pbc(), fq.pec(), fq.pmc() }
  end
  for i = 1, math.random(4) do geometry[i] = random_shape(dimensions, with_metal) end
  local k = random_vector(3, -3, 3)
  for a = 1, dimensions do k[a] = boundaries[("xyz"):sub(a, a)].kind == "pbc" and k[a] or 0 end
  return fq.cell {
    grid = fq.grid { lattice = lattice, cells = cells, courant = 1 }, boundaries = boundaries, geometry = geometry,
    smoothing = math.random() < 0.9,
  }, k
end

-- The peak of the fields late in a run over that early in it.
local function growth(cell, k, steps)
  local sources, dimensions = {}, cell.grid.dimensions
  for i, component in ipairs { "Ex", "Ey", "Ez", "Hx", "Hy", "Hz" } do
    sources[i] = fq.source {
      component = component, center = random_vector(dimensions, -0.3, 0.3), amplitude = i > 3 and fq.eta0 or 1,
      waveform = fq.gaussian { fmax = 3 * fq.c0 },
    }
  end
  local sim = fq.simulation { cell = cell, k = k, sources = sources, precision = "double", fmax = 1 }
  local function peak() return (sim:field "Ex":abs() + sim:field "Ez":abs() + fq.eta0 * sim:field "Hz":abs()):max() end
  sim:step(300)
  local early = peak()
  sim:step(steps)
  return peak() / early
end

describe("random structures stay bounded at the Courant limit", function()
  for _, case in ipairs { { 2, false, 20 }, { 2, true, 60 }, { 3, false, 8 }, { 3, true, 40 } } do
    local dimensions, with_metal, count = table.unpack(case)
    it(("in %dD, %s"):format(dimensions, with_metal and "with metal" or "of dielectrics"), function()
      for seed = 1, count do
        math.randomseed(seed, dimensions)
        local cell, k = random_cell(dimensions, with_metal)
        local _, ratio = log.capture(function() return growth(cell, k, 1500) end)
        assert_small(ratio, 10, "the growth for seed " .. seed)
        assert_small(cell:_medium():speed(), with_metal and 1.06 or 1, "the speed for seed " .. seed)
      end
    end)
  end
end)

describe("a lossless cell with smoothing and metal", function()
  it("keeps its energy over a million steps at Courant 0.99 #slow", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 1, 1 }, cells = 16, courant = 0.99 }, boundaries = { x = fq.pbc(), y = fq.pbc() },
      polarization = "Hz",
      geometry = {
        fq.ellipsoid { radii = { 0.3, 0.17 }, rotation = 0.5, material = fq.material { eps = 100 } },
        fq.block { center = { 0.4, -0.3 }, size = { 0.3, 0.2 }, rotation = 0.2, material = fq.materials.pec },
      },
    }
    local source = fq.source { component = "Hz", center = { -0.2, 0.33 }, waveform = fq.gaussian { fmax = fq.c0 } }
    local sim = fq.simulation { cell = cell, k = { 1, 2 }, sources = { source }, fmax = 1 }
    sim:step(2000)
    local energy = sim:energy()
    sim:step(1000000)
    assert_small(math.abs(sim:energy() / energy - 1), 1e-4, "the change of the energy")
  end)
end)
