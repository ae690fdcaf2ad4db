-- Writes a scene as the script that a user would write. That text is what runs, so it reproduces a failure alone.
local scenes = require "tests.validate.invariance.scenes"
local source = require "tests.validate.source"

local call, list, number, quoted = source.call, source.list, source.number, source.quoted

local script = {}

local LETTERS = { "x", "y", "z" }

local function sign(value) return value < 0 and -1 or 1 end

-- From the box's axes to the script's. A size has no direction.
local function rename(scene, vector, is_size)
  local renamed = {}
  for a, name in ipairs(scene.names) do renamed[math.abs(name)] = vector[a] * (is_size and 1 or sign(name)) end
  return renamed
end

-- −1 if the names make a mirror image, in which axial vectors change sign.
local function handedness(scene)
  local x, y, z = table.unpack(scene.names)
  return sign(x * y * z) * (math.abs(y) == math.abs(x) % 3 + 1 and 1 or -1)
end

local function place(scene, vector, is_size)
  return list({ table.unpack(rename(scene, vector, is_size), 1, #scene.axes) }, number, " * u")
end

local function tensor(scene, value)
  if type(value) ~= "table" then return value and number(value) end
  local rows = {}
  for a, name in ipairs(scene.names) do
    local row = rename(scene, value[a])
    rows[math.abs(name)] = list({ row[1] * sign(name), row[2] * sign(name), row[3] * sign(name) }, number)
  end
  return list(rows)
end

local function rotation(turn, scene, is_flat)
  local axis, angle = rename(scene, turn.axis), turn.angle * handedness(scene)
  return is_flat and number(angle * axis[3]) or call("", "axis", list(axis, number), "angle", number(angle))
end

local function material(m, scene)
  if m.pec then return "fq.materials.pec" end
  if m.sheet then
    return call("fq.sheet ", "R", number(m.sheet.R, " * fq.eta0"), "L", number(m.sheet.L, " * fq.eta0 / f"),
      "C", number(m.sheet.C, " / fq.eta0 / f"), "connection", quoted(m.sheet.connection))
  end
  if m.principal then
    local parts = {}
    for a, name in ipairs(scene.names) do parts[math.abs(name)] = material(m.principal[a], scene) end
    return call("fq.material ", "principal", list(parts), "rotation", m.rotation and rotation(m.rotation, scene))
  end
  return call("fq.material ", "eps", tensor(scene, m.eps), "mu", tensor(scene, m.mu),
    "sigma", number(m.sigma, " * fq.eps0 * f"), "poles", list(m.poles, source.pole, "f"),
    "mu_poles", list(m.mu_poles, source.pole, "f"))
end

local function shape(s, scene)
  local is_solid, axis = #scene.axes == 3, s.axis and math.abs(scene.names[s.axis])
  local function vertex(vector)
    local renamed = rename(scene, vector)
    table.remove(renamed, axis)
    return list(renamed, number, " * u")
  end
  local flat = { cylinder = "circle", prism = "polygon" }
  return "\n    " .. call("fq." .. (not is_solid and flat[s.kind] or s.kind) .. " ", "center", place(scene, s.center),
    "size", not axis and place(scene, s.size, true), "radius", s.kind == "cylinder" and number(s.radius, " * u"),
    "vertices", s.vertices and list(s.vertices, vertex), "axis", is_solid and axis and quoted(LETTERS[axis]),
    "height", is_solid and axis and number(s.size[s.axis], " * u"),
    "rotation", s.rotation and rotation(s.rotation, scene, not is_solid), "material", material(s.material, scene))
end

-- A lattice carries the box's axes along with it; a plain box has the script's.
local function grid_name(scene, a) return scene.has_lattice and a or scene.names[a] end

local function grid(scene)
  local nodes, cells, lattice, size, center, is_graded = {}, {}, {}, { 0, 0, 0 }, { 0, 0, 0 }, false
  for a, axis in ipairs(scene.axes) do
    local name, planes = grid_name(scene, a), {}
    for i = 0, #axis.widths do
      planes[name > 0 and i + 1 or #axis.widths + 1 - i] = sign(name) * (axis.low + scenes.length(axis, i))
      is_graded = is_graded or i > 0 and axis.widths[i] ~= axis.widths[1]
    end
    nodes[math.abs(name)], cells[math.abs(name)] = "fq.array " .. list(planes, number) .. " * u", #axis.widths
    size[a], lattice[a] = scenes.length(axis), place(scene, scenes.lattice_vector(scene, a))
    center[a] = axis.low + size[a] / 2
  end
  return call("fq.grid ", "lattice", scene.has_lattice and list(lattice), "nodes", is_graded and list(nodes),
    "size", not (is_graded or scene.has_lattice) and place(scene, size, true), "cells", not is_graded and list(cells),
    "center", not is_graded and place(scene, center), "courant", number(scene.courant))
end

local function boundaries(scene)
  local function wall(kind)
    local is_thin = scene.task == "simulation" and (kind == "pml" or kind == "absorber")
    return "fq." .. kind .. (is_thin and " { cells = 3 }" or "()")
  end
  local words = {}
  for a, axis in ipairs(scene.axes) do
    local name = grid_name(scene, a)
    local low = name > 0 and 1 or 2
    words[math.abs(name)] = LETTERS[math.abs(name)] .. " = "
      .. (axis.walls and call("", "low", wall(axis.walls[low]), "high", wall(axis.walls[3 - low])) or "fq.pbc()")
  end
  return list(words)
end

local function wave_vector(k, scene) return list(rename(scene, k), number, " / u") end

local TASKS = {}

function TASKS.scattering(scene)
  local direction = scene.has_lattice and { table.unpack(scene.direction) } or rename(scene, scene.direction)
  table.remove(direction, grid_name(scene, scene.open or #scene.axes))
  return "local answer = " .. call("fq.scattering ", "cell", "cell", "frequencies", list(scene.frequencies, number,
    " * f"),
    "theta", list(scene.theta, number), "phi", number(math.atan(direction[2], direction[1])),
    "method", quoted(scene.method), "precision", quoted(scene.precision), "estimate", "false")
end

function TASKS.bands(scene)
  return "local answer = " .. call("fq.bands ", "cell", "cell", "k", list(scene.k, wave_vector, scene),
    "fmax", number(scene.fmax, " * f"), "method", scene.method, "precision", quoted(scene.precision),
    "estimate", "false")
end

-- Currents and signals are scaled so that the signals depend on neither the unit nor the names, and H is like E.
function TASKS.simulation(scene)
  local function component(part)
    local name = scene.names[part.axis]
    local factor = sign(name) * (part.field == "H" and handedness(scene) or 1)
    return quoted(part.field .. LETTERS[math.abs(name)]), factor .. (part.field == "H" and " * fq.eta0" or "")
      .. (part.phase ~= 0 and (" * fq.complex(0, %.15g):exp()"):format(part.phase) or "")
  end
  local sources, probes, signals = {}, {}, {}
  for i, current in ipairs(scene.sources) do
    local name, factor = component(current)
    local power = -1
    for a = 1, #scene.axes do power = power + (current.size[a] == 0 and 1 or 0) end
    sources[i] = "\n  " .. call("fq.source ", "component", name, "center", place(scene, current.center),
      "size", power + 1 < #scene.axes and place(scene, current.size, true), "waveform", "pulse",
      "amplitude", ("%s * u ^ %d"):format(factor, power))
  end
  for i, probe in ipairs(scene.probes) do
    local name, factor = component(probe)
    probes[i] = "\n  " .. call("fq.probe ", "component", name, "center", place(scene, probe.center))
    signals[i] = ("probes[%d]:signal() * %s"):format(i, factor)
  end
  return table.concat({
    ("local pulse = fq.gaussian { fmax = 0.08 * f, real = %s }"):format(scene.is_real),
    "local probes = " .. list(probes), "local sources = " .. list(sources),
    "local sim = " .. call("fq.simulation ", "cell", "cell", "k", wave_vector(scene.k[1], scene), "sources", "sources",
      "probes", "probes", "precision", quoted(scene.precision)),
    scene.method == "single steps" and "for _ = 1, 300 do sim:step(1) end" or "sim:step(300)",
    "local answer = fq.array " .. list(signals),
  }, "\n")
end

local function preamble(scene)
  return table.concat({
    'local fq = require "floquet"', "local u = " .. number(scene.unit), "local f = fq.c0 / u",
    "local cell = " .. call("fq.cell ", "grid", grid(scene), "\n  boundaries", boundaries(scene),
      "\n  background", scene.background and material(scene.background, scene),
      "smoothing", not scene.smoothing and "false", "\n  geometry", list(scene.shapes, shape, scene)), "",
  }, "\n")
end

local PRINTS = {
  scattering = [[for _, key in ipairs { "R", "T", "r", "t" } do print(key, answer[key].s, answer[key].p) end]],
  bands = [[for _, point in ipairs(answer) do
  for _, mode in ipairs(point.modes) do print(mode.frequency / f, mode.Q, mode.error, point.converged) end
end]],
  simulation = "print(sim.dt * f, answer:abs():max(), answer[1][300])",
}

-- It depends on the band, which a simulation takes from its sources.
function script.time_step(scene)
  local frequencies = scene.frequencies or { 0, scene.fmax }
  local ending = scene.sources and TASKS.simulation(scene):gsub("\nsim:step.*", "\nreturn sim.dt")
    or ("return cell:with { band = { %.15g * f, %.15g * f } }:time_step()"):format(frequencies[1],
      frequencies[#frequencies])
  return assert(load(preamble(scene) .. ending, "=script"))()
end

function script.returning(scene) return preamble(scene) .. TASKS[scene.task](scene) .. "\nreturn answer" end
function script.printing(scene)
  return preamble(scene) .. TASKS[scene.task](scene) .. "\n" .. PRINTS[scene.task] .. "\n"
end

return script
