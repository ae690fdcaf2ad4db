-- Conductors whose skin depth the grid does not resolve, against closed forms.
local fq = require "floquet"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local small, pi, huge, j = scenes.assert_small, math.pi, math.huge, fq.j
local air = fq.materials.vacuum
local mm, GHz = fq.units.mm, fq.units.GHz

local function with_skin_depth(depth, frequency, mu)
  return fq.material { sigma = 1 / (pi * frequency * fq.mu0 * (mu or 1) * depth ^ 2), mu = mu }
end

local function resistance(depth, frequency) return pi * frequency * fq.mu0 * depth end

-- R and T of layers { material, thickness } in vacuum, at normal incidence.
local function transfer(layers, frequency)
  local z, t = fq.complex(1, 0), 1
  for i = #layers, 1, -1 do
    local material, thickness = table.unpack(layers[i])
    local own = material:surface_impedance(frequency) / fq.eta0
    local fall = (-j * 2 * pi * frequency / fq.c0 * material:permeability(frequency) / own * thickness):exp()
    local tanh = (1 - fall * fall) / (1 + fall * fall)
    t, z = t * fall * (1 + tanh) / (1 + tanh * own / z), own * (z + own * tanh) / (own + z * tanh)
  end
  return ((z - 1) / (z + 1)):abs() ^ 2, (t * 2 * z / (z + 1)):abs() ^ 2
end

-- The worst relative errors of A, and of |t| where the layers are at most `depths` skin depths thick.
local function film_errors(layers, from, frequencies, depths, grid)
  local geometry, worst_loss, worst_amplitude = {}, 0, 0
  for i, layer in ipairs(layers) do
    geometry[i] = fq.block { center = { from + layer[2] / 2 }, size = { layer[2] }, material = layer[1] }
    from = from + layer[2]
  end
  local cell = fq.cell {
    grid = grid or fq.grid { size = { 100 * mm }, spacing = mm }, boundaries = { x = fq.pml() }, geometry = geometry,
  }
  local result = fq.scattering {
    cell = cell, frequencies = frequencies, polarization = "s", precision = "double", tolerance = 1e-6,
    estimate = false,
  }
  for _, frequency in ipairs(frequencies) do
    local at, R, T = result:at { frequency = frequency }, transfer(layers, frequency)
    worst_loss = math.max(worst_loss, math.abs(at.A / (1 - R - T) - 1))
    if layers[1][2] <= depths * layers[1][1]:skin_depth(frequency) then
      worst_amplitude = math.max(worst_amplitude, math.abs(math.sqrt(at.T / T) - 1))
    end
  end
  return worst_loss, worst_amplitude
end

local function spread(low, high, count)
  return ((fq.linspace(0, 1, count) * math.log(high / low)):exp() * low):totable()
end

describe("a flat conductor", function()
  local BAND = spread(2 * GHz, 8 * GHz, 5)
  local copper = fq.material { sigma = 5.8e7 }

  it("absorbs as a half space does, however it is given and wherever it lies", function()
    for _, material in ipairs {
      copper, fq.material { sigma = 1.4e7, mu = 600 },
      fq.material { poles = { fq.drude { frequency = 2.2e15, damping = 6.5e12 } } },
      fq.material { poles = { fq.drude { frequency = 1e13, damping = 3e9 } } },
      fq.material { sigma = 1e7, mu_poles = { fq.debye { tau = 5e-11, strength = 100 } } },
    } do
      for _, from in ipairs { 0, 0.37 * mm, 0.81 * mm } do
        small(film_errors({ { material, 6 * mm } }, from, BAND, 0), 0.015)
      end
    end
  end)

  it("has the loss and the transmission of a foil, from far below its skin depth to far above", function()
    for _, thickness in ipairs { 2e-9, 30e-9, 0.3e-6, 1e-6, 3e-6, 35e-6 } do
      local loss, amplitude = film_errors({ { copper, thickness } }, 0.2 * mm, BAND, 4)
      small(loss, 0.015)
      small(amplitude, 0.035)
    end
  end)

  it("has the impedance of its plating", function()
    local nickel, titanium = fq.material { sigma = 1.4e7, mu = 5 }, fq.material { sigma = 2e6 }
    for _, layers in ipairs {
      { { nickel, 0.5e-6 }, { copper, 35e-6 } }, { { titanium, 5e-9 }, { copper, 40e-9 } },
      { { titanium, 2e-6 }, { copper, 3 * mm } },
    } do
      for _, from in ipairs { 0, 0.3 * mm } do small(film_errors(layers, from, BAND, 0), 0.02) end
    end
  end)

  it("is right within one band in which its skin depth goes from 3 cells to 0.3", function()
    local material, band = with_skin_depth(0.3 * mm, 8 * GHz), spread(0.08 * GHz, 8 * GHz, 9)
    for _, thickness in ipairs { 0.4, 1, 2.3, 5, 30 } do
      for _, from in ipairs { 0, 0.6 } do
        local loss, amplitude = film_errors({ { material, thickness * mm } }, from * mm, band, 4)
        small(loss, 0.02)
        small(amplitude, 0.04)
      end
    end
  end)

  it("has no step where the grid comes to resolve it", function()
    local models = {}
    for _, depth in ipairs { 1, 2, 3.4, 3.7 } do
      local material = with_skin_depth(depth * mm, 0.3 * GHz)
      small(film_errors({ { material, 25 * mm } }, 0, { 0.3 * GHz }, 0), 0.021)
      models[fq.cell {
        grid = fq.grid { size = { 100 * mm }, spacing = mm }, boundaries = { x = fq.pml() },
        band = { 0.3 * GHz, 0.3 * GHz }, geometry = { fq.block { size = { 25 * mm }, material = material } },
      }:is_conductor(material)] = true
    end
    assert.same({ [true] = true, [false] = true }, models)
  end)

  it("is as good on a graded grid", function()
    local nodes = fq.linspace(-1, 1, 81)
    local grid = fq.grid { nodes = { (nodes * 20 + nodes ^ 3 * 30 + (nodes * 20):sin() * 0.5) * mm } }
    for _, material in ipairs { copper, with_skin_depth(0.4 * mm, 4 * GHz) } do
      for _, thickness in ipairs { 1e-7, 1.3 * mm, 9 * mm } do
        small(film_errors({ { material, thickness } }, 2.1 * mm, spread(1 * GHz, 4 * GHz, 3), 0, grid), 0.03)
      end
    end
  end)
end)

-- The mode of a closed cell nearest to a frequency.
local function mode_near(cell, frequency, k)
  local best
  local bands = fq.bands {
    cell = cell, k = { k or { 0, 0, cell.grid.dimensions == 3 and 0 or nil } }, fmin = 0.8 * frequency,
    fmax = 1.2 * frequency, precision = "double",
  }
  for _, mode in ipairs(bands[1].modes) do
    if not best or math.abs(mode.frequency - frequency) < math.abs(best.frequency - frequency) then best = mode end
  end
  return best
end

local function box(size, spacing, shift, options)
  options.grid = fq.grid { size = size, spacing = spacing, center = { table.unpack(shift, 1, #size) } }
  options.boundaries = scenes.periodic(#size)
  return fq.cell(options)
end

describe("with a skin depth of a hundredth of a cell,", function()
  local SHIFTS = { { 0, 0, 0 }, { 0.3 * mm, 0.55 * mm, 0.1 * mm } }

  it("a round cavity has its Q", function()
    local radius, depth = 12 * mm, 0.01 * mm
    for polarization, zero in pairs { Ez = 2.404826, Hz = 1.841184 } do
      local frequency = zero * fq.c0 / (2 * pi * radius)
      for _, shift in ipairs(SHIFTS) do
        local mode = mode_near(box({ 27 * mm, 27 * mm }, mm, shift, {
          background = with_skin_depth(depth, frequency), polarization = polarization,
          geometry = { fq.circle { radius = radius, material = air } },
        }), frequency)
        local Q = radius / depth * (polarization == "Hz" and 1 - 1 / zero ^ 2 or 1)
        small(math.abs(mode.Q / Q - 1), 0.02)
      end
    end
  end)

  it("a cylinder with ends and a sphere have theirs", function()
    local radius, depth, height = 8 * mm, 0.01 * mm, 5.4 * mm
    for _, case in ipairs {
      { fq.cylinder { radius = radius, height = height, material = air }, 2.404826, 1 / (1 + radius / height), 8 },
      { fq.sphere { radius = radius, material = air }, 2.743707, 1 - 2 / 2.743707 ^ 2, 19 },
    } do
      local frequency = case[2] * fq.c0 / (2 * pi * radius)
      local mode = mode_near(box({ 19 * mm, 19 * mm, case[4] * mm }, mm, SHIFTS[2], {
        background = with_skin_depth(depth, frequency), geometry = { case[1] },
      }), frequency)
      small(math.abs(mode.Q / (case[3] * radius / depth) - 1), 0.02)
    end
  end)

  it("a rectangular guide has its attenuation", function()
    local a, b, beta = 22.86 * mm, 10.16 * mm, 160
    local k = math.sqrt(beta ^ 2 + (pi / a) ^ 2)
    local frequency = k * fq.c0 / (2 * pi)
    local alpha = resistance(0.01 * mm, frequency) * (2 * b * pi ^ 2 + a ^ 3 * k ^ 2) / (a ^ 3 * b * beta * k * fq.eta0)
    for _, spacing in ipairs { 1.016 * mm, 0.9 * mm } do
      local cell = fq.cell {
        grid = fq.grid { size = { 25.4 * mm, 12.192 * mm, 2 * mm }, spacing = spacing },
        boundaries = { x = fq.pec(), y = fq.pec(), z = fq.pbc() }, background = with_skin_depth(0.01 * mm, frequency),
        geometry = { fq.block { size = { a, b, huge }, material = air } },
      }
      local rows = fq.attenuation { cell = cell, beta = beta, fmax = 1.2 * frequency }
      small(math.abs(rows[1].alpha / alpha - 1), 0.01)
    end
  end)
end)

-- The references are eddy currents in the cross-section, by finite differences with 5 cells to a skin depth.
describe("a conductor in a box of 20 x 12 cells has the Q of its TEM wave:", function()
  local frequency = GHz
  for _, case in ipairs {
    -- Width, thickness and skin depth in cells; the reference; the tolerance.
    { 6, 0.035, 0.001, 3057, 0.05 },
    { 6, 0.01, 0.01, 164.1, 0.1 },
    { 6, 0.001, 0.01, 22.49, 0.03 },
    { 6, 2, 0.003, 1613, 0.03 },
    { 4, 4, 0.003, 1547, 0.03 },
  } do
    local width, thickness, depth, Q, tolerance = table.unpack(case)
    it(("%g x %g cells, with a skin depth of %g"):format(width, thickness, depth), function()
      local cell = fq.cell {
        grid = fq.grid { size = { 20 * mm, 12 * mm }, spacing = mm }, boundaries = { x = fq.pec(), y = fq.pec() },
        geometry = { fq.block {
          center = { 0.3 * mm, 0 }, size = { width * mm, thickness * mm },
          material = with_skin_depth(depth * mm, frequency),
        } },
      }
      small(math.abs(mode_near(cell, frequency, { 0, 0, 2 * pi * frequency / fq.c0 }).Q / Q - 1), tolerance)
    end)
  end
end)

describe("a symmetric structure of conductors and sheets", function()
  it("stays symmetric on the grid", function()
    local board, sheet = fq.material { eps = 4.4 }, fq.sheet { R = 30 }
    for seed, metal in ipairs { fq.materials.pec, fq.material { sigma = 5.8e7 }, fq.material { sigma = 300 }, sheet } do
      math.randomseed(seed)
      for _, kind in ipairs { "block", "cylinder" } do
        local thickness = metal == sheet and 0 or 10 ^ (-2 * math.random()) * 2 * mm
        local options = { center = { 0, 0, thickness / 2 }, material = metal }
        if kind == "block" then
          options.size = { (3 + 4 * math.random()) * mm, (3 + 4 * math.random()) * mm, thickness }
        else
          options.radius, options.height = (2 + 2 * math.random()) * mm, thickness
        end
        local cell = box({ 10 * mm, 9 * mm, 8 * mm }, mm, { 0, 0, 0 }, { band = { 5 * GHz, 10 * GHz }, geometry = {
          fq.block { center = { 0, 0, -mm }, size = { huge, huge, 2 * mm }, material = board }, fq[kind](options),
        } })
        assert.is_true(cell:is_mirrored(1) and cell:is_mirrored(2))
      end
    end
  end)
end)

describe("a metal that is neither resolved nor a good conductor", function()
  it("is a warning", function()
    local metal = fq.material { poles = { fq.drude { frequency = 100 * GHz, damping = GHz } } }
    local cell = fq.cell {
      grid = fq.grid { size = { 20 * mm }, spacing = mm }, boundaries = { x = fq.pbc() },
      geometry = { fq.block { size = { 5 * mm }, material = metal } },
    }
    local function warnings(fmax)
      return table.concat((log.capture(function() cell:with { band = { GHz, fmax } }:prepare() end)))
    end
    assert.matches("its loss will be wrong", warnings(40 * GHz))
    assert.equal("", warnings(20 * GHz))
  end)
end)

describe("random conductors and sheets stay bounded at the Courant limit", function()
  local function between(low, high) return low + (high - low) * math.random() end
  local function decades(low, high) return 10 ^ between(low, high) end

  local function random_metal(frequency)
    local index, kind = decades(0.7, 3.5), math.random(5)
    if kind == 1 then return fq.materials.pec end
    if kind == 2 then
      local damping = math.random() < 0.3 and 0 or frequency * decades(-2, 0)
      local pole = fq.drude { frequency = index * frequency, damping = damping }
      return fq.material { eps = between(1, 9), poles = { pole } }
    end
    return fq.material { sigma = 2 * pi * frequency * fq.eps0 * index ^ 2, mu = kind == 3 and decades(0, 2.5) or 1 }
  end

  local function random_shape(dimensions, frequency)
    local options, kind = { center = {}, size = {}, material = random_metal(frequency) }, math.random(7)
    for a = 1, dimensions do options.center[a], options.size[a] = between(-0.5, 0.5), between(0.05, 0.7) end
    if kind == 1 then options.material = fq.material { eps = between(1, 12) } end
    if kind == 2 then options.size[math.random(dimensions)] = decades(-6, -1) end
    if kind == 5 then
      local thickness = decades(-5, -0.7)
      options.size = { huge, huge, dimensions == 3 and huge or nil }
      options.size[math.random(dimensions)] = thickness
      options.material = with_skin_depth(thickness / decades(0, 1.3), frequency)
    elseif kind == 3 then
      options.size[math.random(dimensions)] = 0
      options.material = fq.sheet {
        R = decades(-1, 3), L = decades(-2, 1) * fq.eta0 / frequency,
        connection = math.random(2) == 1 and "series" or "parallel",
      }
    elseif math.random() < 0.3 then
      options.rotation = { axis = dimensions == 3 and { 1, between(-1, 1), 0.3 } or "z", angle = between(0, 3) }
    end
    return (kind == 4 and fq.ellipsoid or fq.block)(options)
  end

  local function growth(dimensions, steps, precision)
    local nodes, geometry, sources, frequency = {}, {}, {}, fq.c0
    local boundaries, grading = scenes.periodic(dimensions), math.random(0, 1) * 0.1
    for a = 1, dimensions do
      local even = fq.linspace(-0.5, 0.5, math.random(8, dimensions == 3 and 10 or 16))
      nodes[a] = even + grading * (2 * pi * even):sin()
    end
    boundaries.x = math.random(2) == 1 and fq.pmc() or boundaries.x
    for i = 1, math.random(4) do geometry[i] = random_shape(dimensions, frequency) end
    for i, component in ipairs { "Ex", "Ey", "Ez", "Hx", "Hy", "Hz" } do
      local center = { between(-0.4, 0.4), between(-0.4, 0.4), dimensions == 3 and between(-0.4, 0.4) or nil }
      sources[i] = fq.source {
        component = component, center = center, amplitude = i > 3 and fq.eta0 or 1,
        waveform = fq.gaussian { fmax = 3 * frequency },
      }
    end
    local cell = fq.cell {
      grid = fq.grid { nodes = nodes, courant = 1 }, boundaries = boundaries, geometry = geometry,
      band = { frequency * decades(-3, 0), frequency },
    }
    local sim = fq.simulation { cell = cell, sources = sources, precision = precision, fmax = 1 }
    sim:run { time = 6 / frequency }
    local early = sim:energy()
    sim:step(steps)
    return sim:energy() / early
  end

  for _, case in ipairs { { 2, 40, 2000, "double" }, { 3, 12, 2000, "double" }, { 2, 3, 1e6, "single", " #slow" } } do
    local dimensions, count, steps, precision, tag = table.unpack(case)
    it(("in %dD, for %d steps%s"):format(dimensions, steps, tag or ""), function()
      for seed = 1, count do
        math.randomseed(seed, dimensions)
        local _, ratio = log.capture(function() return growth(dimensions, steps, precision) end)
        small(ratio, 1.02, "the growth of the energy for seed " .. seed)
      end
    end)
  end
end)
