-- The structures of the scattering files in tests/reference, and the files' rows as points for `compare`.
local fq = require "floquet"
local catalogue = require "tests.validate.accuracy.catalogue"

local um, mm, deg = 1e-6, 1e-3, math.pi / 180
local pec, vacuum = catalogue.pec, { eps = 1 }

local references = {}

local function block(material, size, center)
  return { kind = "block", material = material, size = size, center = center or { 0, size[2] and 0 } }
end
local function disc(material, diameter, x)
  return { kind = "ellipse", material = material, size = { diameter, diameter }, center = { x or 0, 0 } }
end
local function square(side) return { { side, 0 }, { 0, side } } end

local function leaning(material, width, center, far_width, far_center)
  return { kind = "block", material = material, size = { width }, center = { center }, far_size = { far_width },
    far_center = { far_center } }
end

local function printed(period, shapes, thickness, substrate, back)
  return { solver = "screens", lattice = square(period), back = back,
    layers = { { thickness = 0, shapes = shapes }, { thickness = thickness, material = substrate } } }
end

local function deflector_posts()
  local posts = {}
  for i, diameter in ipairs { 0.09, 0.13, 0.155, 0.175, 0.195, 0.22 } do
    posts[i] = disc({ n = 2.43 }, diameter * um, (i - 3.5) * 0.3 * um)
  end
  return posts
end

local function jerusalem_cross()
  local shapes = { block(pec, { 6.096 * mm, 0.254 * mm }), block(pec, { 0.254 * mm, 6.096 * mm }) }
  for _, out in ipairs { -2.921 * mm, 2.921 * mm } do
    shapes[#shapes + 1] = block(pec, { 0.254 * mm, 2.9 * mm }, { out, 0 })
    shapes[#shapes + 1] = block(pec, { 2.9 * mm, 0.254 * mm }, { 0, out })
  end
  return shapes
end

local ROOT3 = math.sqrt(3)

-- `error` is that of the file; `structure` makes the one of a row. `wavelength`, `theta` and `phi` stand for columns
-- that the file lacks.
local FILES = {
  pec_grating = { error = 3e-4, structure = function()
    return { solver = "bars", period = 32 * mm, effort = 2.5, layers = { { thickness = mm,
      shapes = { block(pec, { 16 * mm }) } } } }
  end },
  dielectric_grating = { error = 2e-4, structure = function()
    return { solver = "rcwa", period = um, back = { eps = 2.25 }, effort = 1.5,
      layers = { { thickness = 0.5 * um, shapes = { block({ eps = 4 }, { 0.4 * um }) } } } }
  end },
  slanted_grating = { error = 0.004, theta = 10, structure = function()
    return { solver = "rcwa", period = 0.4 * um, back = { n = 1.8 },
      layers = { { thickness = 0.3 * um, shapes = { leaning({ n = 1.8 }, 0.2 * um, -0.15 * um, 0.2 * um,
        0.15 * um) } } } }
  end },
  blazed_grating = { error = 0.001, wavelength = 0.55, structure = function()
    return { solver = "rcwa", period = 5 * um, back = { n = 1.5 }, effort = 2.5,
      layers = { { thickness = 1.1 * um, shapes = { leaning({ n = 1.5 }, 0, 2.5 * um, 5 * um, 0) } } } }
  end },
  silver_wires = { error = 1e-4, structure = function()
    local host = { eps = 2.25 }
    return { solver = "wires", period = 0.14 * um, front = host, back = host, layers = { { thickness = 0.12 * um,
      material = host,
      shapes = { { kind = "wire", size = { 0.12 * um }, material = catalogue.silver } } } } }
  end },
  gold_bars = { error = 4e-4, structure = function()
    return { solver = "stretched", period = 0.45 * um, back = { eps = 2.14 }, layers = {
      { thickness = 0.02 * um, shapes = { block(catalogue.gold, { 0.1 * um }) } }, { thickness = 0.14 * um,
        material = { eps = 3.8 } } } }
  end },
  silicon_posts = { error = 0.002, structure = function(row)
    return { solver = "rcwa", lattice = { { 0.8 * um, 0 }, { 0.4 * um, 0.4 * ROOT3 * um } }, front = { n = 1.45 },
      symmetry = "xy",
      effort = 2, layers = { { thickness = 0.94 * um, shapes = { disc({ n = 3.43 }, row.diameter_nm * 1e-9) } } } }
  end },
  fan_slab = { error = 1e-4, structure = function()
    return { solver = "rcwa", lattice = square(um), symmetry = "xy",
      layers = { { thickness = 0.5 * um, material = { eps = 12 }, shapes = { disc(vacuum, 0.4 * um) } } } }
  end },
  tikhodeev = { error = 0.003, structure = function(row)
    local quartz = { eps = 2.132 }
    return { solver = "rcwa", lattice = square(0.68 * um), back = quartz, symmetry = row.theta_deg == 0 and "xy" or "y",
      layers = { { thickness = 0.12 * um, material = quartz, shapes = { block({ eps = 3.97 }, { 0.544 * um,
        0.544 * um }) } } } }
  end },
  li_checkerboard = { error = 1e-4, wavelength = 1, structure = function()
    local glass, size = { eps = 2.25 }, { 1.25 * um, 1.25 * um }
    return { solver = "rcwa", lattice = square(2.5 * um), front = glass, symmetry = "xy", effort = 4,
      layers = { { thickness = um, shapes = { block(glass, size), block(glass, size, size) } } } }
  end },
  li_lossy_grid = { error = 2e-4, wavelength = 1 / 1.0000001, theta = 30, phi = 30, structure = function()
    local index, x, y = fq.complex(1, -5):sqrt(), um / 4, ROOT3 * um / 4
    local hole = { kind = "polygon", material = vacuum, vertices = { { -3 * x, -y }, { x, -y }, { 3 * x, y },
      { -x, y } } }
    return { solver = "rcwa", lattice = { { 2 * um, 0 }, { um, ROOT3 * um } }, back = { eps = 2.25 }, effort = 3,
      layers = { { thickness = um, material = { n = index.re, k = -index.im }, shapes = { hole } } } }
  end },
  deflector = { error = 0.002, wavelength = 0.532, structure = function()
    return { solver = "rcwa", lattice = { { 1.8 * um, 0 }, { 0, 0.3 * um } }, front = { n = 1.46 }, symmetry = "y",
      effort = 3,
      layers = { { thickness = 0.6 * um, shapes = deflector_posts() } } }
  end },
  dipole_fss = { error = 0.002, structure = function()
    return printed(15 * mm, { block(pec, { 3 * mm, 12 * mm }) }, 6 * mm, { eps = 2.2 })
  end },
  square_loop = { error = 0.002, structure = function()
    return printed(8 * mm, { block(pec, { 7.73 * mm, 7.73 * mm }), block(vacuum, { 7.35 * mm, 7.35 * mm }) },
      0.127 * mm, { eps = 3.5 })
  end },
  jerusalem_cross = { error = 0.01, structure = function()
    return printed(6.35 * mm, jerusalem_cross(), 0.787 * mm, { eps = 4.3, sigma = 0.03 }, pec)
  end },
}

references.NAMES = {}
for name in pairs(FILES) do table.insert(references.NAMES, name) end
table.sort(references.NAMES)

-- Each row has its words by place, and its values by the name of their column. The second result is the header.
function references.rows(name)
  local rows, header = {}, nil
  for line in io.lines("tests/reference/" .. name .. ".csv") do
    local row = {}
    for word in line:gmatch "[^,\r]+" do row[#row + 1] = word end
    for i, key in ipairs(header or {}) do row[key] = tonumber(row[i]) or row[i] end
    rows[#rows + 1], header = header and row, header or row
  end
  return rows, header
end

local function add_values(point, row)
  if row.m or row.order then
    table.insert(point.orders, { m = row.m or row.order, n = row.n or 0, R = row.R, T = row.T })
    return
  end
  point.R, point.T = row.R, row.T
  point.r, point.t = row.r_re and fq.complex(row.r_re, row.r_im), row.t_re and fq.complex(row.t_re, row.t_im)
  for key, value in pairs(row) do
    local power, m, n = tostring(key):match "^([RT])_(%-?%d+)_(%-?%d+)$"
    if power then table.insert(point.orders, { m = tonumber(m), n = tonumber(n), [power] = value }) end
  end
end

local function add_once(list, value)
  for _, entry in ipairs(list) do
    if entry == value then return end
  end
  list[#list + 1] = value
end

-- A list of { structure, points }, one for each direction of incidence and each size; a point has its `rows`. Then the
-- rows and the header.
function references.cases(name)
  local file, cases, known = FILES[name], {}, {}
  local rows, header = references.rows(name)
  for _, row in ipairs(rows) do
    local theta, phi = row.theta or row.theta_deg or file.theta or 0, row.phi or file.phi or 0
    local frequency = row.frequency or fq.c0 / ((row.wavelength_um or file.wavelength) * um)
    local key = ("%s %g %g"):format(row.diameter_nm, theta, phi)
    local case = known[key] or { structure = file.structure(row), points = {} }
    local structure = case.structure
    if not known[key] then
      known[key], cases[#cases + 1] = case, case
      structure.theta, structure.phi, structure.frequencies, structure.polarizations = theta * deg, phi * deg, {}, {}
    end
    key = ("%s %a %s"):format(key, frequency, row.polarization)
    if not known[key] then
      known[key] = { frequency = frequency, polarization = row.polarization, error = file.error, orders = {},
        rows = {} }
      table.insert(case.points, known[key])
      add_once(structure.frequencies, frequency)
      add_once(structure.polarizations, row.polarization)
    end
    add_values(known[key], row)
    table.insert(known[key].rows, row)
  end
  return cases, rows, header
end

return references
