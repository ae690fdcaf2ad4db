-- Writes a structure for the oracles as a user's script with fq.stack.
local source = require "tests.validate.source"

local call, list, number = source.call, source.list, source.number

local script = {}

local SINUSOID_SIDES = 64
local UNIFORM = "cell = cell:mesh { fmax = %s }\ncell = cell:with { grid = cell.grid:with { spacing = %s } }\n"

local function material(m, structure)
  if not m then return nil end
  if m.product then return m.product end
  if m.pec then return "fq.materials.pec" end
  if m.R then return call("fq.sheet ", "R", number(m.R), "L", number(m.L), "connection", m.L and '"series"') end
  if m.extraordinary then
    local ordinary = material({ eps = m.eps, n = m.n, k = m.k, sigma = m.sigma, poles = m.poles }, structure)
    -- Without a lattice Floquet's normal is x.
    local axis = structure.lattice and m.axis or { m.axis[3], m.axis[1], m.axis[2] }
    return call("fq.material ", "principal", list { ordinary, ordinary, material(m.extraordinary) },
      "axis", list(axis, number))
  end
  return call("fq.material ", "eps", number(m.eps), "n", number(m.n), "k", number(m.k), "sigma", number(m.sigma),
    "poles", list(m.poles, source.pole))
end

local function points(vertices) return list(vertices, list, number) end

local function is_leaning(shape) return shape.far_center and shape.far_center[1] ~= shape.center[1] end

-- The outline, in the cell's own coordinates, of a shape that a layer cannot hold.
local function section(shape, from, thickness, period)
  if is_leaning(shape) then
    local near, far, to = shape.center[1], shape.far_center[1], from + thickness
    local vertices = { { from, near - shape.size[1] / 2 }, { to, far - shape.far_size[1] / 2 },
      { to, far + shape.far_size[1] / 2 } }
    vertices[4] = shape.size[1] > 0 and { from, near + shape.size[1] / 2 } or nil
    return vertices
  elseif shape.kind == "sinusoid" then
    -- Straight sides weaken the first harmonic by sinc²(π/N), which the amplitude makes up for.
    local vertices, half_step = { { from + 1.5 * thickness, period / 2 }, { from + 1.5 * thickness, -period / 2 } },
      math.pi / SINUSOID_SIDES
    for i = -SINUSOID_SIDES // 2, SINUSOID_SIDES // 2 do
      local wave = math.cos(2 * i * half_step) * (half_step / math.sin(half_step)) ^ 2
      vertices[#vertices + 1] = { from + thickness / 2 * (1 - wave), i * period / SINUSOID_SIDES }
    end
    return vertices
  end
end

local function shape_text(shape, structure)
  local is_round = shape.kind == "wire" or shape.kind == "ellipse" and shape.size[1] == shape.size[2]
  local size = shape.far_size and { (shape.size[1] + shape.far_size[1]) / 2 } or shape.size
  return call(is_round and "fq.circle " or "fq." .. shape.kind .. " ", "center", list(shape.center, number),
    "radius", is_round and number(size[1] / 2), "size", not is_round and list(size, number),
    "vertices", points(shape.vertices), "rotation", number(shape.rotation), "material", material(shape.material,
      structure))
end

-- The lines that define `cell`.
function script.cell(structure)
  local layers, additions, depth = {}, {}, 0
  for i, layer in ipairs(structure.layers) do
    local shapes, sidewall = {}, nil
    for _, shape in ipairs(layer.shapes or {}) do
      local vertices = section(shape, depth, layer.thickness, structure.period)
      if vertices then
        additions[#additions + 1] = call("fq.polygon ", "vertices", points(vertices), "material",
          material(shape.material))
      else
        shapes[#shapes + 1] = shape_text(shape, structure)
        sidewall = shape.far_size and math.atan((shape.far_size[1] - shape.size[1]) / 2, layer.thickness)
      end
    end
    layers[i] = "\n  " .. call("", "thickness", number(layer.thickness), "material", material(layer.material,
      structure),
      "sidewall", number(sidewall), "shapes", shapes[1] and list(shapes))
    depth = depth + layer.thickness
  end
  local lines = { 'local fq = require "floquet"', "local cell = " .. call("fq.stack ", "lattice",
    points(structure.lattice),
    "period", number(structure.period), "front", material(structure.front), "back", material(structure.back),
    "", table.concat(layers, ",")) }
  if additions[1] then
    lines[#lines + 1] = "local geometry = { table.unpack(cell.geometry) }"
    for _, addition in ipairs(additions) do lines[#lines + 1] = "geometry[#geometry + 1] = " .. addition end
    lines[#lines + 1] = "cell = cell:with { geometry = geometry }"
  end
  return table.concat(lines, "\n") .. "\n"
end

-- The lines that define `result`. With `settings.spacing` the grid is uniform; `settings.more` is further options.
function script.scattering(structure, settings)
  local highest = math.max(table.unpack(structure.frequencies))
  local grid = settings.spacing and UNIFORM:format(number(highest), number(settings.spacing))
  local only = structure.polarizations and #structure.polarizations == 1 and structure.polarizations[1]
  return script.cell(structure) .. (grid or "") .. "local result = " .. call("fq.scattering ", "cell", "cell",
    "theta", number(structure.theta), "phi", number(structure.phi), "polarization", source.quoted(only), "",
      settings.more,
    "\n  frequencies", list(structure.frequencies, number)) .. "\n"
end

return script
