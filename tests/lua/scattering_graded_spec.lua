local fq = require "floquet"
local films = require "support.films"
local gratings = require "support.gratings"

local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local bar = gratings.bar

-- Planes of nodes that cut each of some intervals, in mm, into equal parts.
local function nodes(edges, parts)
  local list = { edges[1] * mm }
  for i = 2, #edges do
    for j = 1, parts do list[#list + 1] = (edges[i - 1] + (edges[i] - edges[i - 1]) * j / parts) * mm end
  end
  return list
end

local DEPTHS = { -27, -24, -21, -18, -15, -12, -9.5, -8, -6, -4, -2, 0, 1, 2.5, 5, 8, 11, 14, 17, 20 }
local WIDTHS = { -12, -9, -6, -5, -3, 0, 2, 5, 6, 9, 12 }

local function graded(parts, geometry)
  return fq.cell {
    grid = fq.grid { nodes = { nodes(DEPTHS, parts), nodes(WIDTHS, parts) } },
    boundaries = { x = fq.pml { cells = 4 }, y = fq.pbc() }, geometry = geometry,
  }
end

local function scattering(options)
  return gratings.scattering(options)
end

describe("fq.scattering on graded grids", function()
  local blazed = gratings.blazed().geometry

  it("gives a film on a substrate up to 88°", function()
    local cell = graded(5, { bar(15, 0, 30, math.huge, fq.material { eps = 2 }),
      bar(-4, 0, 8, math.huge, fq.material { eps = 3 }) })
    local result = scattering { cell = cell, frequencies = fq.linspace(4, 7, 4) * GHz, phi = 0.4,
      theta = fq.range(0, 88, 11) * deg }
    for name, error in pairs(films.worst(result, { { eps = 1 }, { eps = 3, thickness = 8 * mm }, { eps = 2 } })) do
      assert(error < 0.002, name .. " is off by " .. error)
    end
  end)

  it("balances the energy on a coarse grid, at Wood anomalies and at grazing incidence", function()
    local result = scattering { cell = graded(2, blazed), frequencies = { 7 * GHz, 10 * GHz, fq.c0 / (24 * mm) },
      theta = { 0, 1 * deg, 20 * deg, 30 * deg, -45 * deg, 70 * deg, 89 * deg } }
    assert.is_true(result.errors.balance < 1e-3)
  end)

  it("balances the energy and is reciprocal, however the nodes lie", function()
    math.randomseed(11)
    local function uneven(from, to, count)
      local widths = fq.zeros(count):map(function() return 1 + math.random() end)
      return (fq.concat { 0, widths:cumsum() } * ((to - from) / widths:sum()) + from) * mm
    end
    for trial = 1, 6 do
      local cell = fq.cell { grid = fq.grid { nodes = { uneven(-27, 20, 44), uneven(-12, 12, 22) } }, geometry = blazed,
        boundaries = { x = fq.pml { cells = 4 }, y = fq.pbc() } }
      local options = { cell = cell, frequencies = (7 + 6 * math.random()) * GHz, theta = 2.8 * math.random() - 1.4,
        method = trial % 2 == 0 and "pml" or "ports", tolerance = 3e-4 }
      local forward = scattering(options)
      options.theta = -options.theta
      assert.is_true(forward.errors.balance < 3e-4)
      assert.is_true(gratings.difference(forward, scattering(options), "r") < 6e-4)
    end
  end)

  for _, method in ipairs { "ports", "pml" } do
    it("converges at the second order to what a uniform grid gives, with " .. method, function()
      -- A ridge whose index rises smoothly has no corners to spoil the order.
      local ridge = { bar(-4, 0, 8, math.huge, fq.material { eps = function(position)
        return 2 + math.cos(2 * math.pi * position[2] / (24 * mm) - 1)
      end }) }
      local function amplitudes(cell)
        local result, values = scattering { cell = cell, frequencies = 11 * GHz, theta = 25 * deg, phi = 0.3,
          method = method, tolerance = 1e-4 }, {}
        for _, polarization in ipairs { "s", "p" } do
          local at = result:at { polarization = polarization }
          table.move({ at.r, at.t, gratings.order(at, -1).t }, 1, 3, #values + 1, values)
        end
        return fq.array(values)
      end
      local coarse, middle = amplitudes(graded(2, ridge)), amplitudes(graded(3, ridge))
      local fine = amplitudes(graded(4, ridge))
      local exact = (4 * amplitudes(gratings.cell(24, ridge, 0.5)) - amplitudes(gratings.cell(24, ridge, 1))) / 3
      assert.near(4, (coarse - exact):norm() / (fine - exact):norm(), 0.3)
      assert.is_true(((16 * fine - 9 * middle) / 7 - exact):norm() < 0.06 * (fine - exact):norm())
    end)
  end

  it("gives the same by both methods, on a hexagonal lattice #slow", function()
    local across = nodes({ -10, -7, -5, -3, 0, 3, 5, 7, 10 }, 2)
    local height = 10 * math.sqrt(3)
    local options = { frequencies = 15 * GHz, theta = 25 * deg, phi = 20 * deg, method = "ports", cell = fq.cell {
      grid = fq.grid { lattice = { { 20 * mm, 0, 0 }, { 10 * mm, height * mm, 0 }, { 0, 0, 24 * mm } }, nodes = {
        across, nodes({ -height / 2, -6, -4, -2, 0, 2, 4, 6, height / 2 }, 2),
        nodes({ -12, -9, -6, -3, -2, 0, 2, 3, 6, 9, 12 }, 2),
      } },
      boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml { cells = 4 } },
      geometry = { fq.cylinder { radius = 6 * mm, height = 4 * mm, material = fq.material { eps = 2 } } },
    } }
    local ports = scattering(options)
    options.method = "pml"
    assert.is_true(#ports:at().orders > 1 and ports.errors.balance < 1e-3)
    assert.is_true(gratings.difference(ports, scattering(options), "RTrt") < 0.01)
  end)

  it("cascades to what the whole stack gives", function()
    local options = { frequencies = { 6 * GHz, 11 * GHz }, theta = 0.4 }
    local function of(cell)
      options.cell = cell
      return scattering(options)
    end
    local ridge = fq.material { eps = 3 }
    local one = of(graded(4, { bar(-2, 0, 4, 12, ridge) }))
    local pair = fq.cascade { one, fq.spacer { thickness = 10 * mm }, one }
    local whole = of(gratings.cell(24, { bar(-7, 0, 4, 12, ridge), bar(7, 0, 4, 12, ridge) }, 0.5))
    assert.is_true(gratings.difference(pair, whole, "RTrt") < 0.01)
  end)
end)
