-- The reference files that list modes, on automatic meshes. Each gives points as `compare.run` does, with relative
-- errors.
local fq = require "floquet"
local references = require "tests.validate.accuracy.references"

local um, mm = fq.units.um, fq.units.mm

local modes = {}

-- `own_error` is that of the file. A missing mode has an error of 1.
local function point(found, wanted, bar, own_error)
  local error = found and math.abs(found / wanted - 1) or 1
  return { exact = { error = own_error }, error = error, bar = bar or 0,
    excess = error > own_error and (error - own_error) / (bar or 0) or 0 }
end

-- Lengths are in periods, and `fmax` in c/a.
local function bands(name, cell, fmax, own_error)
  local points, groups = {}, {}
  for _, row in ipairs((references.rows(name))) do
    local group = groups[row.polarization] or { k = {}, frequencies = {} }
    groups[row.polarization] = group
    if row.band == 1 then
      table.insert(group.k, { 2 * math.pi * row.kx, 2 * math.pi * row.ky, 2 * math.pi * row.kz })
      group.frequencies[#group.k] = {}
    end
    -- A mode just below fmax may be found just above it.
    if row.frequency > 1e-4 and row.frequency < 0.98 * fmax then
      table.insert(group.frequencies[#group.k], row.frequency)
    end
  end
  for polarization, group in pairs(groups) do
    local own = polarization == "full" and cell or cell:with { polarization = polarization }
    for i, at_k in ipairs(fq.bands { cell = own, k = group.k, fmax = fmax * fq.c0 }) do
      for n, frequency in ipairs(group.frequencies[i]) do
        local mode = at_k.modes[n] or {}
        points[#points + 1] = point(mode.frequency, frequency * fq.c0, mode.grid_error, own_error)
      end
    end
  end
  return points
end

local function crystal(lattice, geometry, background)
  return fq.cell { grid = fq.grid { lattice = lattice }, geometry = geometry, background = background,
    boundaries = { x = fq.pbc(), y = fq.pbc(), z = lattice[3] and fq.pbc() } }
end

function modes.square_rods()
  local rod = fq.circle { radius = 0.2, material = fq.material { eps = 8.9 } }
  return bands("square_rods", crystal({ { 1, 0 }, { 0, 1 } }, { rod }), 0.9, 3e-4)
end

function modes.triangular_holes()
  local hole = fq.circle { radius = 0.3, material = fq.materials.vacuum }
  return bands("triangular_holes", crystal({ { 1, 0 }, { 0.5, math.sqrt(0.75) } }, { hole }, fq.material { eps = 12 }),
    0.6, 3e-4)
end

function modes.diamond()
  local spheres = {}
  for i, at in ipairs { -1 / 8, 1 / 8 } do
    spheres[i] = fq.sphere { center = { at, at, at }, radius = 0.25, material = fq.material { eps = 11.56 } }
  end
  return bands("diamond", crystal({ { 0, 0.5, 0.5 }, { 0.5, 0, 0.5 }, { 0.5, 0.5, 0 } }, spheres), 0.55, 2e-3)
end

function modes.loaded_guide()
  local guide = fq.cell { grid = fq.grid { size = { 7.2 * mm, 3.8 * mm } }, polarization = "Ez",
    boundaries = { x = fq.pec(), y = fq.pbc() },
    geometry = { fq.block { size = { math.huge, 1.6 * mm }, material = fq.material { eps = 3, sigma = 0.05 } } } }
  local rows, betas, points = {}, {}, {}
  for _, row in ipairs((references.rows "loaded_guide")) do
    if row.beta > 150 and row.beta < 700 then rows[#rows + 1], betas[#betas + 1] = row, row.beta end
  end
  local found = fq.attenuation { cell = guide, beta = betas, fmax = 29e9 }
  for i, row in ipairs(rows) do
    local own = found[i] or {}
    points[i] = point(own.frequency, row.frequency, own.grid_error, 1e-6)
  end
  return points
end

local function resonator(name)
  if name == "fan_slab" then
    return fq.stack { lattice = { { um, 0 }, { 0, um } }, { thickness = 0.5 * um, material = fq.material { eps = 12 },
      shapes = { fq.circle { radius = 0.2 * um, material = fq.materials.vacuum } } } }
  end
  local pair = {}
  for i, side in ipairs { -1, 1 } do
    pair[i] = fq.ellipse { center = { side * 0.98 * um, 0 }, size = { 0.96 * um, 1.96 * um },
      rotation = -side * math.rad(tonumber(name:match "%d+")), material = fq.material { n = 3.21 } }
  end
  return fq.stack { lattice = { { 3.92 * um, 0 }, { 0, 2.26 * um } }, back = fq.material { n = 1.31 },
    { thickness = 0.7 * um, shapes = pair } }
end

-- The file lists only bright modes, so each is set against the nearest in complex frequency. Q must be within 3%.
function modes.resonances()
  local points = {}
  for i, row in ipairs((references.rows "resonances")) do
    local frequency, nearest, least = row.frequency_c_per_um * fq.c0 / um, {}, math.huge
    local found = fq.bands { cell = resonator(row.structure), k = { { 0, 0, 0 } }, fmin = 0.97 * frequency,
      fmax = 1.03 * frequency }
    for _, mode in ipairs(found[1].modes) do
      local distance = fq.complex(mode.frequency / frequency - 1, 0.5 / mode.Q - 0.5 / row.Q):abs()
      if distance < least then nearest, least = mode, distance end
    end
    io.stderr:write(("%s at %.4f c/µm: Q is %.1f for %.1f\n"):format(row.structure, row.frequency_c_per_um, nearest.Q
      or 0, row.Q))
    points[i] = point(nearest.frequency, frequency, nearest.grid_error, 1e-4)
    points[i].is_wrong = math.abs((nearest.Q or 0) / row.Q - 1) > 0.03
  end
  return points
end

return modes
