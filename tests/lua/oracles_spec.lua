-- The oracles judge Floquet, so they are checked against closed forms and against each other.
local fq = require "floquet"
local command = require "support.command"
local compare = require "tests.validate.accuracy.compare"
local films = require "support.films"
local oracle = require "tests.validate.oracle"

local pec, glass = { pec = true }, { eps = 2.25 }

-- Lengths are in wavelengths.
local function solve(structure)
  local folder <close> = command.folder()
  oracle.cache, structure.frequencies = folder.path, { fq.c0 }
  return oracle.solve(structure)
end

local function assert_close(points, others, bound)
  for i, point in ipairs(points) do
    point.A = 1 - point.R - point.T
    local error, quantity = compare.error(point, others[i])
    assert(error <= bound, ("%s differs by %.2g in %s"):format(point.polarization, error, quantity))
  end
end

local function fresnel(layers, theta)
  return { films.solve(layers, fq.c0, theta, "s"), films.solve(layers, fq.c0, theta, "p") }
end

local function bar(material, ...) return { { kind = "block", material = material, size = { ... } } } end

describe("the oracle", function()
  it("for layers, crystals and gratings gives Fresnel's values on a lossy film", function()
    local exact = fresnel({ { eps = 1 }, { eps = fq.complex(2, -0.3) ^ 2, thickness = 0.21 }, glass }, 0.7)
    local film = { n = 2, k = 0.3 }
    for solver, layer in pairs { films = { material = film }, crystals = { material = film },
      rcwa = { shapes = bar(film, 0.6) } } do
      layer.thickness = 0.21
      assert_close(solve { solver = solver, period = 0.6, theta = 0.7, phi = 0.4, back = glass, effort = 0.1,
        layers = { layer } }, exact, 1e-9)
    end
  end)

  it("for crystals delays each axis of a wave plate by its own index", function()
    local plate = { n = 1.5, extraordinary = { n = 1.7 }, axis = { 1, 1, 0 } }
    local ordinary, extraordinary = fresnel({ { eps = 1 }, { eps = 1.5 ^ 2, thickness = 1.3 }, { eps = 1 } }, 0)[1],
      fresnel({ { eps = 1 }, { eps = 1.7 ^ 2, thickness = 1.3 }, { eps = 1 } }, 0)[1]
    local mean = {}
    for key, value in pairs(ordinary) do mean[key] = (value + extraordinary[key]) / 2 end
    assert_close(solve { solver = "crystals", layers = { { thickness = 1.3, material = plate } } }, { mean, mean },
      1e-9)
  end)

  it("for bars and for screens gives Weinstein's values on thin strips of half the period", function()
    local angle = 0
    for i = 1, 100000 do angle = angle + math.asin(0.32 / (i - 0.5)) - math.asin(0.32 / i) end
    local strips = solve { solver = "screens", period = 0.64, layers = { { thickness = 0, shapes = bar(pec, 0.32) } } }
    assert_close(strips, { { R = math.cos(angle) ^ 2 }, { R = math.sin(angle) ^ 2 } }, 1e-4)
    assert_close(solve { solver = "bars", period = 0.64, layers = { { thickness = 1e-7, shapes = bar(pec, 0.32) } } },
      strips, 5e-3)
  end)

  it("for a patch agrees with rooftops on its two halves #slow", function()
    local function patch(shapes)
      return solve { solver = "screens", lattice = { { 0.45, 0 }, { 0, 0.5 } }, theta = 0.5, phi = 0.3, effort = 0.7,
        layers = { { thickness = 0, shapes = shapes }, { thickness = 0.1, material = glass } } }
    end
    local function half(y) return { kind = "block", material = pec, size = { 0.1, 0.18 }, center = { 0, y } } end
    assert_close(patch(bar(pec, 0.1, 0.36)), patch { half(-0.09), half(0.09) }, 5e-3)
  end)

  it("for wires agrees with the mean permittivity of fine ones", function()
    local layers = { { thickness = 0.004, shapes = { { kind = "wire", size = { 0.004 }, material = { eps = 9 } } } } }
    local wires, fill = solve { solver = "wires", period = 0.04, theta = 0.3, effort = 2, layers = layers },
      math.pi / 40
    local along, across = 1 + 8 * fill, 1 + 2 * fill * 8 / 10
    local sheet = solve { solver = "crystals", theta = 0.3, layers = { { thickness = 0.004,
      material = { eps = across, extraordinary = { eps = along }, axis = { 0, 1, 0 } } } } }
    assert_close(wires, sheet, 1e-4)
  end)

  it("for stretching and for a sinusoid agrees with plain RCWA #slow", function()
    local function grating(solver)
      return solve { solver = solver, period = 0.8, back = glass, layers = { { thickness = 0.3,
        shapes = bar({ eps = 4 }, 0.3) } } }
    end
    assert_close(grating "rcwa", grating "stretched", 1e-3)
    local steps = {}
    for i = 1, 40 do
      steps[i] = { thickness = 0.002, shapes = bar(glass, 0.8 / math.pi * math.acos(1 - (i - 0.5) / 20)) }
    end
    assert_close(solve { solver = "sinusoid", period = 0.8, theta = 0.4, back = glass,
      layers = { { thickness = 0.08 } } },
      solve { solver = "rcwa", period = 0.8, theta = 0.4, back = glass, layers = steps, effort = 0.7 }, 2e-3)
  end)
end)
