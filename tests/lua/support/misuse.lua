-- Calls the whole API with bad arguments. Any call may succeed or raise an error; none may crash or hang.
-- Usage, in an empty folder: floquet -j 1 misuse.lua SEED ROUNDS. It prints the calls that it made and refused.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local log = require "floquet.base.log"

math.randomseed(tonumber(arg[1]))
local ROUNDS, SECONDS_PER_CALL = tonumber(arg[2]), 0.25
local f1, huge, nan = fq.c0, math.huge, 0 / 0
local glass = fq.material { eps = 2 }

local closed = fq.cell { grid = fq.grid { size = { 1, 1 }, cells = 6 }, boundaries = { x = fq.pbc(), y = fq.pbc() } }
local open = fq.cell {
  grid = fq.grid { size = { 0.25, 2 }, spacing = 0.125 }, boundaries = { x = fq.pbc(), y = fq.pml { cells = 2 } },
  geometry = { fq.block { size = { huge, 0.25 }, material = glass } },
}
local pulse, signal = fq.gaussian { fmax = f1 / 2 }, fq.polar(1, fq.range(1, 64))
local source, port = fq.source { component = "Ez", waveform = pulse }, fq.port { center = { 0, 0.25 }, direction = "x" }
local function new_probe()
  return fq.probe { component = "Ez", size = { 0.5, 0 }, frequencies = f1 / 4, record = true }
end
fq.save("stored.h5", { 1, 2 })
require("floquet.io.files").write("table.csv", "wavelength (um),n\n0.4,1.5\n0.5,1.5\n0.6,1.5\n0.7,1.5\n")

-- Good options for each function that takes a table, so that one bad value gets past the other checks.
local function good_options()
  local modes = { signals = signal, dt = 1, fmin = 0, fmax = 0.4 }
  local triangle = { { 0, 0 }, { 0.3, 0 }, { 0, 0.3 } }
  return {
    grid = { lattice = { { 1, 0 }, { 0.3, 1 } }, spacing = 0.2 }, pbc = {}, pml = {}, absorber = {},
    material = { eps = 2 }, drude = { frequency = f1, damping = 0 }, debye = { tau = 1 / f1, strength = 1 },
    lorentz = { frequency = f1, damping = 0, strength = 1 }, sheet = { R = 100 },
    dielectric = { eps = 2, loss_tangent = 0.01, fmin = 1e9, fmax = 2e9 },
    load_material = { file = "table.csv", fmin = f1 / 0.65e-6, fmax = f1 / 0.45e-6 },
    block = { size = { 0.3, 0.3 }, material = glass }, circle = { radius = 0.3, material = fq.materials.pec },
    sphere = { radius = 0.3, material = glass }, cylinder = { radius = 0.3, material = glass },
    ellipsoid = { size = { 0.3, 0.5 }, material = glass }, polygon = { vertices = triangle, material = glass },
    prism = { vertices = triangle, material = glass }, lumped = { direction = "x", L = 1e-6 },
    region = { inside = function(r) return r[1] > 0 end, material = glass },
    cell = { grid = closed.grid, boundaries = closed.boundaries }, gaussian = { fmax = f1 },
    continuous = { frequency = f1 }, sampled = { values = signal, dt = 1 / f1 },
    source = { component = "Ez", size = { 0.5, 0 }, waveform = pulse },
    flux = { size = { 0, 1 }, frequencies = f1 / 4 },
    probe = { component = "Hx", size = { 0.5, 0 } }, animation = { component = "Ez", file = "f/%d.png", size = 16 },
    simulation = { cell = closed, sources = { source }, probes = { new_probe() } }, port = { direction = "x" },
    bands = { cell = closed, k = { { 1, 0 } }, fmax = f1 / 2 }, scattering = { cell = open, frequencies = f1 / 2 },
    scan = { cell = open, sources = { source }, probes = { new_probe() }, steps = 10, order = 2 },
    attenuation = { cell = open, beta = 5, fmin = 0.3 * f1, fmax = 0.8 * f1 }, spacer = { thickness = 1 },
    active_impedance = { cell = open, ports = port, frequencies = f1 / 2 },
    coupling = { cell = open, ports = port, frequencies = f1 / 2, order = 4, time = 30 / f1 },
    pencil = modes, prony = modes, pade = modes, fdm = modes, spectrum = { signal = signal, dt = 1 },
    peaks = { values = { 0, 1, 0 } }, linewidth = { values = { 0, 1, 4, 5, 6, 5, 4, 1, 0 } },
    image = { values = { { 1, 2 }, { 3, 4 } }, file = "i.png", size = 16 },
    plot = { file = "p.svg", curves = { { x = { 1, 2 }, y = { 1, 2 } } } },
  }
end

local schemas, checked_options = {}, check.options
function check.options(call, options, schema)
  schemas[call] = schema
  return checked_options(call, options, schema)
end

local function sorted_keys(map)
  local keys = {}
  for key in pairs(map) do keys[#keys + 1] = type(key) == "string" and key or nil end
  table.sort(keys)
  return keys
end

local cycle, shut_file, shut = {}, io.tmpfile(), fq.simulation { cell = closed }
cycle[1], cycle.x = cycle, cycle
shut_file:close()
shut:close()
local SCALARS = { 0, -1, 1, 2, 0.5, nan, huge, -huge, 1e300, 1e-300, 1 << 40, math.maxinteger, math.mininteger }
local pool = {
  true, false, "", "x", "Ez", "a\0b", "stored.h5", "out.csv", {}, { {} }, { 1, "x" }, { { 1, 2 }, { 3 } }, cycle, fq.j,
  fq.complex(nan, 0), fq.zeros(0), fq.zeros(2, 2), fq.zeros(2, 0, 3), fq.array { nan, 1 }, signal, shut, shut._core,
  shut_file, coroutine.create(print), error, function() end, function() return nan end,
  setmetatable({}, { __len = function() return 1 << 40 end, __index = function() return 1 end }),
}
for _, value in ipairs(SCALARS) do
  table.move({ value, value, { value }, { value, value }, { 1, value, 1 } }, 1, 5, #pool + 1, pool)
end
local function any() return pool[math.random(#pool + 3)] end

-- A valid request may be for very long work, which is cut short: the hook runs between the library's calls.
local calls, refused, deadline = 0, 0, huge
debug.sethook(function()
  if os.clock() > deadline then
    deadline = huge
    error "long work"
  end
end, "", 1000)
local last_call = assert(io.open("last_call", "w"))
local function try(name, action, ...)
  last_call:seek "set"
  last_call:write(name, (" "):rep(160 - #name)):flush()
  deadline = os.clock() + SECONDS_PER_CALL
  local ok, result = pcall(action, ...)
  deadline, calls, refused = huge, calls + 1, refused + (ok and 0 or 1)
  return ok and result
end

-- A description meets the C side only when it is used.
local function use(object)
  local kind, options = class.name_of(object), { cell = closed, sources = { source }, probes = {} }
  if kind == "fq.pole" then object, kind = fq.material { poles = { object } }, "fq.material" end
  if kind == "fq.material" then object, kind = fq.circle { radius = 0.3, material = object }, "fq.shape" end
  if kind == "fq.waveform" then object, kind = source:with { waveform = object }, "fq.source" end
  if kind == "fq.shape" then
    options.cell = closed:with { geometry = { object } }
  elseif kind == "fq.grid" then
    options.cell = closed:with { grid = object }
  elseif kind == "fq.boundary" then
    options.cell = closed:with { boundaries = { x = object, y = object } }
  elseif kind == "fq.cell" then
    options.cell = object
  elseif kind == "fq.source" then
    options.sources = { object }
  elseif type(object) == "table" and object._attach then
    options.probes = { object }
  elseif kind ~= "fq.simulation" then
    return
  end
  local sim = kind == "fq.simulation" and object or fq.simulation(options)
  sim:step(10)
  sim:energy()
end

local function misuse_options()
  for _, name in ipairs(sorted_keys(good_options())) do
    local keys = sorted_keys(schemas["fq." .. name] or good_options()[name])
    for _ = 1, ROUNDS do
      local options, key = good_options()[name], keys[math.random(#keys)]
      options[key] = any()
      local call = ("fq.%s { %s = %s }"):format(name, key, check.describe(options[key]))
      try(call, function() use(fq[name](options)) end)
    end
  end
end

local function misuse_functions(label, functions, receiver, rounds)
  for _, name in ipairs(sorted_keys(functions)) do
    local action = rawget(functions, name)
    -- The library's internal methods start with one underscore.
    for round = 1, type(action) == "function" and not name:find "^_%a" and (rounds or ROUNDS) or 0 do
      local first = receiver and round % 4 ~= 0 and receiver() or any()
      try(label .. "." .. name, action, table.unpack({ first, any(), any(), any(), any() }, 1, math.random(0, 5)))
    end
  end
end

log.capture(function()
  local objects = { signal, fq.j, fq.zeros(2, 3) }
  for _, name in ipairs(sorted_keys(good_options())) do
    local options = good_options()[name]
    local object = fq[name](options)
    if getmetatable(object) then objects[#objects + 1] = object end
    if name == "simulation" then objects[#objects + 1] = options.probes[1] end
  end
  table.move(objects, 1, #objects, #pool + 1, pool)
  misuse_options()
  misuse_functions("fq", fq)
  misuse_functions("fq.linalg", fq.linalg)
  for _, object in ipairs(objects) do
    misuse_functions(class.name_of(object), debug.getmetatable(object), function() return object end)
  end
  misuse_functions("array", require "floquet.numeric.array", function() return fq.zeros(math.random(0, 3), 2) + 1 end)
  misuse_functions("engine", debug.getmetatable(shut._core), function()
    return fq.simulation { cell = closed }._core
  end)
  misuse_functions("medium", debug.getmetatable(open:_medium()), function() return open:with {}:_medium() end)
  for module in ("canvas engine hdf5 medium network"):gmatch "%S+" do
    misuse_functions(module, require("floquet.core." .. module))
  end
  -- Small arguments of every shape, so that many calls get past the first check.
  local cube = fq.range(1, 24):reshape(2, 3, 4)
  pool = { 0, 1, 2, 3, -1, 0.5, nan, huge, math.maxinteger, math.mininteger, 1e300, "sum", "", true, type, {}, { 1, 2 },
    { 2, 0 }, { {}, {} }, { { 1, 2 } }, { [2] = { 1 } }, fq.j, fq.zeros(0), fq.zeros(3, 0), fq.zeros(0, 3),
    fq.range(1, 3), cube, cube[2], cube[1] * fq.j, fq.linalg.identity(3), fq.array { 1e308, 1e308 },
    fq.array { nan, 1 }, fq.zeros(2, 9), fq.range(1, 9):reshape(1, 9) }
  for module in ("numeric.array numeric.complex core.array core.axes core.elementwise core.linalg core.spectral")
    :gmatch "%S+" do
    misuse_functions(module, require("floquet." .. module), nil, 12 * ROUNDS)
  end
end)
print(("%d calls, %d refused"):format(calls, refused))
