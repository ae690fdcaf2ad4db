-- Random structures of every kind that the oracles solve, with untidy dimensions. `product.spacing` is a uniform grid
-- that a user might choose for one.
local fq = require "floquet"
local Random = require "tests.validate.random"
local catalogue = require "tests.validate.accuracy.catalogue"

local nm, um, mm, deg = 1e-9, 1e-6, 1e-3, math.pi / 180

local kinds, KINDS = {}, {}

-- Adds a band from the shortest wavelength on, and a direction of incidence.
local function lit(structure, random, shortest, options)
  local count, ratio = options.count or 21, random:between(1.15, options.widest or 1.8)
  structure.frequencies = {}
  for i = 1, count do
    structure.frequencies[i] = tonumber(("%.5e"):format(fq.c0 / shortest * ratio ^ ((i - count) / (count - 1))))
  end
  local is_oblique = random:chance(options.oblique or 0.6)
  structure.theta = is_oblique and random:between(5 * deg, (options.steepest or 60) * deg) or 0
  structure.phi = is_oblique and random:chance(options.conical or 0) and random:between(0.2, 1.4) or 0
  structure.product = { spacing = math.min(shortest / options.index / random:between(12, 30),
    (options.feature or math.huge) / random:between(5, 10)) }
  return structure
end

local function index_of(material) return material.n or 3.5 end

local function film(random, materials, thinnest, thickest)
  return { thickness = random:logarithmic(thinnest, thickest), material = random:pick(materials) }
end

local function substrate(random) return random:chance(0.75) and random:pick(catalogue.GLASSES) or nil end

local function bar(material, width, center)
  return { kind = "block", material = material, size = { width }, center = { center or 0 } }
end

function KINDS.coating(random)
  local layers = {}
  for i = 1, random:integer(1, 6) do
    local family = random:pick { "GLASSES", "GLASSES", "DENSE", "DENSE", "ABSORBERS", "METALS" }
    layers[i] = film(random, catalogue[family], 8 * nm, family == "METALS" and 45 * nm or 700 * nm)
  end
  return lit({ solver = "films", layers = layers, front = random:chance(0.2) and random:pick(catalogue.GLASSES) or nil,
    back = random:chance(0.2) and random:pick(catalogue.METALS) or substrate(random) }, random, random:between(400,
      900) * nm,
    { index = 3.5, steepest = 75 })
end

function KINDS.cavity(random)
  local layers, middle, pairs = {}, random:between(600, 1500) * nm, random:integer(2, 5)
  local low, high = random:pick(catalogue.GLASSES), catalogue.DENSE[random:integer(2, 4)]
  for i = 1, 4 * pairs - 1 do
    local material = i % 2 == 1 and high or low
    layers[i] = { material = material,
      thickness = random:between(0.97, 1.03) * (i == 2 * pairs and 2 or 1) * middle / 4 / material.n }
  end
  return lit({ solver = "films", layers = layers, back = substrate(random) }, random, 0.88 * middle,
    { index = high.n, count = 41, widest = 1.3, steepest = 35 })
end

function KINDS.board(random)
  local layers = {}
  for i = 1, random:integer(1, 3) do layers[i] = film(random, catalogue.LAMINATES, 0.1 * mm, 6 * mm) end
  if random:chance(0.5) then
    table.insert(layers, random:integer(1, #layers), { thickness = 0, material = { R = random:logarithmic(50, 800) } })
  end
  local ground = random:pick { "pec", "foil", "none" }
  layers[#layers + 1] = ground == "foil" and { thickness = 35 * um, material = catalogue.copper } or nil
  return lit({ solver = "films", layers = layers, back = ground == "pec" and catalogue.pec or nil }, random,
    random:between(8, 30) * mm, { index = 3.2, widest = 4 })
end

function KINDS.crystal(random)
  local layers = {}
  for i = 1, random:integer(1, 2) do
    local crystal = { axis = random:pick { { 0, 0, 1 }, { 1, random:between(-2, 2), 0 }, random:list(3, -1, 1),
      random:list(3, -1, 1) } }
    for key, value in pairs(random:pick(catalogue.CRYSTALS)) do crystal[key] = value end
    layers[i] = { thickness = random:logarithmic(60 * nm, 1200 * nm), material = crystal }
  end
  return lit({ solver = "crystals", layers = layers, back = substrate(random) }, random, random:between(450, 900) * nm,
    { index = 2.9, conical = 0.5 })
end

function KINDS.grating(random)
  local period, layers = random:between(300, 1100) * nm, {}
  local material = random:pick(random:pick { catalogue.GLASSES, catalogue.DENSE, catalogue.DENSE,
    { table.unpack(catalogue.ABSORBERS, 1, 3) } })
  for i = 1, random:pick { 1, 1, 1, 2 } do
    layers[i] = { thickness = random:between(50, 450) * nm,
      shapes = { bar(material, random:between(0.2, 0.75) * period, (i - 1) * random:between(-0.3, 0.3) * period) } }
  end
  layers[#layers + 1] = random:chance(0.4) and film(random, catalogue.DENSE, 30 * nm, 250 * nm) or nil
  return lit({ solver = "rcwa", period = period, layers = layers, back = substrate(random) }, random,
    math.max(450 * nm, random:between(0.7, 1.8) * period),
    { index = index_of(material), feature = 0.2 * period, conical = 0.15, widest = 1.5 })
end

function KINDS.slope(random)
  local period, material = random:between(350, 900) * nm, random:pick { catalogue.GLASSES[3], catalogue.DENSE[1] }
  local tooth = bar(material, random:between(0.2, 0.4) * period)
  tooth.far_size = { random:between(0.45, 0.7) * period }
  tooth.far_center = { random:chance(0.5) and 0 or random:between(0.1, 0.3) * period }
  return lit({ solver = "rcwa", period = period, back = material, effort = 0.75,
    layers = { { thickness = random:between(120, 350) * nm, shapes = { tooth } } } }, random,
    random:between(0.8, 1.4) * period, { index = material.n, feature = 0.2 * period, count = 7, widest = 1.4 })
end

function KINDS.sinusoid(random)
  local period, back = random:between(450, 900) * nm, random:pick { catalogue.gold, catalogue.silver,
    catalogue.DENSE[2] }
  local depth = random:between(0.04, 0.11) * period
  return lit({ solver = "sinusoid", period = period, back = back,
    layers = { { thickness = depth, shapes = { { kind = "sinusoid", material = back } } } } }, random,
    math.max(550 * nm, 0.85 * period), { index = 2, feature = back.n and depth or 45 * nm, widest = 1.4,
      steepest = 30 })
end

function KINDS.metal_bars(random)
  local period = random:between(6, 35) * mm
  local width, thickness = random:between(0.15, 0.8) * period, random:logarithmic(0.02, 0.5) * period
  return lit({ solver = "bars", effort = 0.7, period = period, layers = { { thickness = thickness,
    shapes = { bar(catalogue.pec,
    width) } } } },
    random, random:between(0.55, 1.8) * period, { index = 1, feature = math.min(width, period - width), widest = 3 })
end

local function wires(random, material, period, diameter, shortest, options)
  local host = random:chance(0.4) and random:pick(catalogue.GLASSES) or nil
  return lit({ solver = "wires", effort = 0.4, period = period, front = host, back = host,
    layers = { { thickness = diameter,
    material = host,
    shapes = { { kind = "wire", size = { diameter }, material = material } } } } }, random, shortest, options)
end

function KINDS.rods(random)
  local period, material = random:between(400, 900) * nm, random:pick(catalogue.DENSE)
  local diameter = random:between(0.25, 0.75) * period
  return wires(random, material, period, diameter, math.max(500 * nm, random:between(1, 2) * period),
    { index = index_of(material), feature = diameter / 2, widest = 1.4 })
end

function KINDS.plasmonic_wires(random)
  local diameter = random:between(40, 160) * nm
  return wires(random, random:pick { catalogue.gold, catalogue.silver }, diameter * random:between(1.25, 3.5), diameter,
    random:between(450, 650) * nm, { index = 1.5, feature = math.min(diameter / 2, 40 * nm), steepest = 45 })
end

function KINDS.plasmonic_bars(random)
  local period = random:between(250, 550) * nm
  local layers = { { thickness = random:between(15, 60) * nm,
    shapes = { bar(random:pick { catalogue.gold, catalogue.silver }, random:between(0.2, 0.6) * period) } } }
  layers[2] = random:chance(0.5) and film(random, { catalogue.DENSE[1], catalogue.DENSE[2] }, 20 * nm, 150 * nm) or nil
  return lit({ solver = "stretched", period = period, layers = layers, back = substrate(random) }, random,
    random:between(600, 800) * nm, { index = 2, feature = 45 * nm, oblique = 0, count = 15, widest = 1.5 })
end

-- Strips of perfect metal or of resistive film on a board, or graphene (a Drude sheet) on glass.
function KINDS.ribbons(random)
  local is_graphene = random:chance(0.35)
  local period = is_graphene and random:between(4, 12) * um or random:between(4, 15) * mm
  local inductance, width = random:between(1.5e-11, 4e-11), random:between(0.25, 0.75) * period
  local material = is_graphene and { L = inductance, R = inductance / random:between(1e-13, 5e-13) }
    or random:chance(0.6) and catalogue.pec or { R = random:logarithmic(20, 400) }
  local layers = { { thickness = 0, shapes = { bar(material, width) } },
    not is_graphene and film(random, catalogue.LAMINATES, 0.1 * mm, 3 * mm) or nil }
  return lit({ solver = "screens", effort = 0.3, period = period, layers = layers, back = is_graphene and { eps = 3.9 }
    or nil },
    random,
    is_graphene and random:between(50, 80) * um or random:between(1.1, 3) * period,
    { index = 3.2, feature = math.min(width, period - width) / (is_graphene and 3 or 1), widest = 3, conical = 0.2 })
end

function KINDS.posts(random)
  local a, dense = random:between(350, 800) * nm, catalogue.DENSE[random:integer(1, 4)]
  local lattice = random:pick { { { a, 0 }, { 0, a } }, { { a, 0 }, { 0, random:between(0.7, 0.95) * a } },
    { { a, 0 }, { a / 2, a * math.sqrt(3) / 2 } } }
  local is_hole, size = random:chance(0.3), { random:between(0.3, 0.65) * a, random:between(0.3, 0.6) * a }
  if random:chance(0.5) then size[1] = size[2] end
  local post = { kind = random:pick { "ellipse", "ellipse", "block" }, size = size, material = is_hole and { eps = 1 }
    or dense }
  local structure = lit({ solver = "rcwa", lattice = lattice, back = substrate(random), effort = 0.9,
    layers = { { thickness = random:between(0.25, 0.9) * a, material = is_hole and dense or nil,
      shapes = { post } } } },
    random, random:between(0.5, 0.75) * (1 + dense.n) * a,
    { index = dense.n, feature = 0.5 * a, count = 9, widest = 1.3, oblique = 0.25, steepest = 30 })
  structure.symmetry = structure.theta == 0 and "xy" or "y"
  return structure
end

local function printed(random, period, shapes, shortest, options)
  local is_grounded = random:chance(0.3)
  options.index, options.oblique, options.steepest, options.conical = 2, 0.3, 45, 0.3
  return lit({ solver = "screens", effort = #shapes == 1 and 0.7 or 0.45, lattice = { { period, 0 }, { 0, period } },
    back = is_grounded and catalogue.pec
    or nil,
    layers = { { thickness = 0, shapes = shapes },
      film(random, { table.unpack(catalogue.LAMINATES, 1, 4) }, (is_grounded and 0.7 or 0.1) * mm, 3.2 * mm) } },
    random, shortest, options)
end

local function rectangle(x, y, material)
  return { kind = "block", center = { 0, 0 }, size = { x, y }, material = material or catalogue.pec }
end

function KINDS.patches(random)
  local period = random:between(6, 16) * mm
  return printed(random, period, { rectangle(random:between(0.15, 0.8) * period, random:between(0.55, 0.85) * period) },
    random:between(1.7, 2.4) * period, { feature = 0.25 * period, count = 11 })
end

function KINDS.loops(random)
  local period = random:between(6, 16) * mm
  local side, trace = random:between(0.65, 0.88) * period, random:between(0.07, 0.16) * period
  local shapes = random:chance(0.5) and { rectangle(side, trace), rectangle(trace, side) }
    or { rectangle(side, side), rectangle(side - 2 * trace, side - 2 * trace, { eps = 1 }) }
  return printed(random, period, shapes, random:between(1.9, 2.8) * period, { feature = 2.5 * trace, count = 7,
    widest = 2 })
end

-- How many of each kind are in 60 structures. Those in 3D take most of the time even so.
local SHARES = {
  { "coating", 10 }, { "cavity", 3 }, { "board", 4 }, { "crystal", 5 }, { "grating", 11 }, { "slope", 2 },
    { "sinusoid", 2 },
  { "metal_bars", 4 }, { "rods", 4 }, { "plasmonic_wires", 3 }, { "plasmonic_bars", 2 }, { "ribbons", 4 },
    { "posts", 3 },
  { "patches", 2 }, { "loops", 1 },
}

-- The kinds take turns, so that a short run sees many.
local schedule = {}
kinds.NAMES = {}
for i, share in ipairs(SHARES) do
  kinds.NAMES[i] = share[1]
  for n = 1, share[2] do
    schedule[#schedule + 1] = { name = share[1], place = (n - 1 + i / (#SHARES + 1)) / share[2] + i * 1e-9 }
  end
end
table.sort(schedule, function(a, b) return a.place < b.place end)

function kinds.of(seed) return schedule[(seed - 1) % #schedule + 1].name end

function kinds.structure(seed) return KINDS[kinds.of(seed)](Random(seed, "structure")) end

return kinds
