-- Random small cells, each with a question for one task, as plain data.
--
-- Lengths are in `unit`, which is about one cell. Every vector has three entries, along the axes of the grid's box, and
-- the periodic axes come first. `names[a]` is what the script calls axis a; a negative name also reverses it.
local Random = require "tests.validate.random"
local materials = require "tests.validate.invariance.materials"

local scenes = {}

local PERIOD = { { 10, 20 }, { 6, 14 }, { 4, 7 } }
-- In a scattering cell the shapes' centres stay this near to the middle of the open axis, and clear of its PML.
local OPEN_CELLS, OPEN_REACH = 36, 3

function scenes.length(axis, cells)
  local sum = 0
  for i = 1, cells or #axis.widths do sum = sum + axis.widths[i] end
  return sum
end

-- Lattice vector a. `offsets[b]` is its length along axis b, in cells.
function scenes.lattice_vector(scene, a)
  local vector = { 0, 0, 0 }
  vector[a] = scenes.length(scene.axes[a])
  for b, offset in pairs(scene.axes[a].offsets) do
    vector[b] = offset * scenes.length(scene.axes[b]) / #scene.axes[b].widths
  end
  return vector
end

local function random_axis(random, cells, is_graded)
  local widths, spacing = {}, random:chance(0.5) and 1 or random:between(0.75, 1.2)
  for i = 1, cells do widths[i] = is_graded and random:between(0.7, 1.2) or spacing end
  local axis = { widths = widths, offsets = {} }
  axis.low = -scenes.length(axis, cells // 2)
  return axis
end

local function random_walls(random, task)
  if task == "scattering" then return { "pml", random:pick { "pml", "pml", "pml", "pml", "pec", "pmc" } } end
  local kinds = task == "bands" and { "pec", "pmc" } or { "pec", "pmc", "pml", "pml", "absorber" }
  return { random:pick(kinds), random:pick(kinds) }
end

local function add_axes(scene, random)
  local dimensions = random:pick { 1, 2, 2, 2, 3, 3 }
  local periodic = scene.task == "scattering" and dimensions - 1
    or math.max(random:integer(scene.task == "bands" and 1 or 0, dimensions), random:integer(0, dimensions))
  local is_graded, is_skew = random:chance(0.3), periodic > 1 and random:chance(0.4)
  for a = 1, dimensions do
    local cells = random:integer(table.unpack(PERIOD[dimensions]))
    if a > periodic and scene.task ~= "bands" then cells = scene.task == "scattering" and OPEN_CELLS or cells + 6 end
    local axis = random_axis(random, cells, is_graded and random:chance(0.7) and not (is_skew and a < periodic))
    axis.walls = a > periodic and random_walls(random, scene.task) or nil
    for b = 1, is_skew and a <= periodic and a - 1 or 0 do
      axis.offsets[b] = random:chance(0.8) and random:integer(-2, 3) or random:between(-2, 3)
    end
    scene.axes[a] = axis
  end
  scene.has_lattice = is_skew
  for a = dimensions, 2, -1 do
    local other = random:integer(1, a)
    scene.names[a], scene.names[other] = scene.names[other], scene.names[a]
  end
end

local function is_open(scene, a) return scene.task == "scattering" and a == #scene.axes end

-- Anywhere in a periodic cell, and clear of the absorbing layers in any other.
local function random_point(scene, random)
  local point = { 0, 0, 0 }
  for a, axis in ipairs(scene.axes) do
    local margin = not axis.walls and 0 or scene.task == "bands" and 0.5 or 4
    point[a] = is_open(scene, a) and random:between(-OPEN_REACH, OPEN_REACH)
      or random:between(axis.low + margin, axis.low + scenes.length(axis) - margin)
  end
  return point
end

local function random_outline(random, size, normal)
  local count, vertices, u, v = random:integer(3, 5), {}, normal % 3 + 1, (normal + 1) % 3 + 1
  for i = 1, count do
    local angle = 2 * math.pi * (i + random:between(-0.2, 0.2)) / count
    vertices[i] = { 0, 0, 0 }
    vertices[i][u], vertices[i][v] = size[u] / 2 * math.cos(angle), size[v] / 2 * math.sin(angle)
  end
  return vertices
end

-- Shapes that share a centre on a node make mirror planes, and whole sizes put their faces on nodes.
local function random_shape(scene, random, is_centered)
  local dimensions, size, center = #scene.axes, { math.huge, math.huge, math.huge }, random_point(scene, random)
  local is_whole = is_centered and random:chance(0.4)
  for a, axis in ipairs(scene.axes) do
    size[a] = random:between(1.8, is_open(scene, a) and 6 or 0.8 * scenes.length(axis))
    if is_whole then size[a] = 2 * math.max(1, size[a] // 2) end
    if is_centered and not is_open(scene, a) then center[a] = 0 elseif is_whole then center[a] = center[a] // 1 end
  end
  local kind = random:pick(dimensions == 1 and { "block", "block", "film", "sheet" }
    or { "block", "turned", "layer", "film", "sheet", "sheet", "cylinder", "cylinder", "ellipsoid", "prism" })
  local shape = { kind = "block", center = center, size = size, material = materials.solid(random, scene.task) }
  local normal = scene.task == "scattering" and random:chance(0.8) and dimensions or random:integer(1, dimensions)
  if kind == "sheet" then
    size[normal], shape.material = 0, materials.sheet(random)
  elseif kind == "film" then
    size[normal] = random:between(0.05, 0.9)
  elseif kind == "layer" then
    for a = 1, dimensions - 1 do size[a] = math.huge end
  elseif kind == "cylinder" or kind == "prism" then
    shape.kind, shape.axis = kind, dimensions == 2 and 3 or random:integer(1, 3)
    shape.radius = math.min(size[shape.axis % 3 + 1], size[(shape.axis + 1) % 3 + 1]) / 2
    shape.vertices = kind == "prism" and random_outline(random, size, shape.axis) or nil
  elseif kind == "ellipsoid" then
    shape.kind = kind
  end
  if kind == "turned" or kind == "ellipsoid" and random:chance(0.5) then
    shape.rotation = { axis = dimensions == 2 and { 0, 0, 1 } or random:list(3, -1, 1), angle = random:between(0.1,
      1.4) }
  end
  return shape
end

local function add_shapes(scene, random)
  local is_centered = random:chance(0.35)
  if scene.task == "scattering" and random:chance(0.4) then
    local center, size = { 0, 0, 0 }, { math.huge, math.huge, math.huge }
    center[#scene.axes], size[#scene.axes] = OPEN_CELLS / 2 + random:between(0, OPEN_REACH), OPEN_CELLS
    local material = materials.solid(random, scene.task)
    local is_isotropic = type(material.eps) ~= "table" and type(material.mu) ~= "table" and not material.principal
    scene.shapes[1] = { kind = "block", center = center, size = size,
      material = is_isotropic and material or materials.dielectric(random) }
  end
  for _ = 1, random:integer(1, 3) do table.insert(scene.shapes, random_shape(scene, random, is_centered)) end
  scene.background = random:chance(0.25) and { eps = random:between(1.1, 2) } or nil
  scene.smoothing = random:chance(0.9)
end

-- Entries past the grid's axes are wavenumbers too.
local function random_k(scene, random)
  local k, is_zero = { 0, 0, 0 }, random:chance(0.2)
  for a = 1, 3 do
    local axis = scene.axes[a]
    if not is_zero and (axis and not axis.walls or not axis and random:chance(0.25)) then
      local edge = math.pi / (axis and scenes.length(axis) or 20)
      k[a] = random:pick { 0, edge, random:between(-edge, edge), random:between(-edge, edge) }
    end
  end
  return k
end

local QUESTIONS = {}

function QUESTIONS.scattering(scene, random)
  local lowest, dimensions = random:between(0.025, 0.05), #scene.axes
  scene.frequencies = { lowest, lowest * 1.25, lowest * 1.5 }
  scene.theta = { random:chance(0.35) and 0 or random:between(0.1, 1.1) }
  local phi = random:chance(0.6) and 0 or random:between(0.2, 3)
  local first, second = dimensions == 1 and 2 or 1, dimensions == 3 and 2 or 3
  scene.direction = { 0, 0, 0 }
  scene.direction[first], scene.direction[second] = math.cos(phi), math.sin(phi)
end

function QUESTIONS.bands(scene, random)
  scene.k, scene.fmax = { random_k(scene, random) }, random:between(0.07, 0.1)
end

function QUESTIONS.simulation(scene, random)
  scene.k, scene.sources, scene.probes, scene.precision = { random_k(scene, random) }, {}, {}, "double"
  scene.is_real = random:chance(0.3)
  for i = 1, 6 do
    local field, axis = i <= 3 and "E" or "H", (i - 1) % 3 + 1
    scene.sources[i] = { field = field, axis = axis, center = random_point(scene, random), size = { 0, 0, 0 },
      phase = 0 }
    scene.probes[i] = { field = field, axis = axis, center = random_point(scene, random), phase = 0 }
  end
end

-- `task` is "scattering", "bands" or "simulation".
function scenes.random(task, seed)
  local random = Random(seed, task)
  local scene = { task = task, unit = 1e-3, axes = {}, shapes = {}, names = { 1, 2, 3 }, courant = 0.65 }
  add_axes(scene, random)
  add_shapes(scene, random)
  QUESTIONS[task](scene, random)
  return scene
end

function scenes.copy(value)
  if type(value) ~= "table" then return value end
  local copy = {}
  for key, entry in pairs(value) do copy[key] = scenes.copy(entry) end
  return copy
end

return scenes
