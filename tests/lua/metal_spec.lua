-- Perfect conductors against closed forms and published eigenvalues. Lengths are in metres, frequencies ω / c.
local fq = require "floquet"
local log = require "floquet.base.log"
local resonances = require "support.resonances"
local scenes = require "support.scenes"

local small, pi, huge = scenes.assert_small, math.pi, math.huge
local air, pec = fq.materials.vacuum, fq.materials.pec
local SHIFTS = { { 0, 0 }, { 0.5, 0.5 }, { 0.3, 0.1 }, { 0.85, 0.7 } }

local function assert_modes(modes, expected, tolerance)
  for _, k0 in ipairs(expected) do small(math.abs((resonances.error(modes, k0))), tolerance) end
end

describe("curved metal", function()
  local ZEROS = { Ez = { 2.404826, 3.831706, 5.135622 }, Hz = { 1.841184, 3.054237, 3.831706, 4.201189 } }
  for polarization, zeros in pairs(ZEROS) do
    it("gives a circular cavity of 20 cells' radius its Bessel zeros, for " .. polarization, function()
      for i = 1, 3 do
        local cell = resonances.cavity(polarization, 0.05, SHIFTS[i], { fq.circle { radius = 1, material = air } })
        assert_modes(resonances.find(cell, 6), zeros, 2e-3)
      end
    end)
  end

  it("gives a spherical cavity of 10 cells' radius its modes", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 2.2, 2.2, 2.2 }, spacing = 0.1, center = { 0.03, 0.01, 0 } }, background = pec,
      boundaries = scenes.periodic(3), geometry = { fq.sphere { radius = 1, material = air } },
    }
    assert_modes(resonances.find(cell, 5.2, { component = "Ez" }), { 2.743707, 3.870239, 4.493409 }, 4e-3)
  end)
end)

describe("at 8 cells per unit, wherever the nodes lie,", function()
  local box = fq.block { size = { 2, 2 }, material = air }
  local function cut(size) return fq.block { center = { 1, -size / 2 }, size = { 2, size }, material = pec } end
  -- The lowest eigenvalues of the Laplacian. A staircase on the nodes is off by up to 0.8% on the L and 3% on the slit.
  local cases = {
    { "a square", { box }, Ez = pi ^ 2 / 2, Hz = pi ^ 2 / 4, tolerance = 1.5e-3 },
    { "the L-shaped membrane", { box, cut(2) }, Ez = 9.6397238, Hz = 1.4756218, tolerance = 3.5e-3 },
    { "a square with a slit", { box, cut(0) }, Ez = 8.3713297, Hz = 1.0340740, tolerance = 8e-3 },
  }
  for _, case in ipairs(cases) do
    it(case[1] .. " has its lowest modes", function()
      for _, polarization in ipairs { "Ez", "Hz" } do
        local k0 = math.sqrt(case[polarization])
        for _, shift in ipairs(SHIFTS) do
          local cell = resonances.cavity(polarization, 0.125, shift, case[2])
          assert_modes(resonances.find(cell, 1.5 * k0), { k0 }, case.tolerance)
        end
      end
    end)
  end
end)

describe("a fine grating", function()
  local PERIOD, DEPTH = 16, 48

  -- Half way between two walls, a screen of reactance k0 l resonates where cot(k0 depth) = 2 k0 l. This returns
  -- exp(-2 pi l / period), which is sin(pi w / 2 period) for strips or slots of width w, and 2 pi r / period for rods.
  local function openness(polarization, geometry, shift)
    local cell = fq.cell {
      grid = fq.grid { size = { PERIOD, 2 * DEPTH }, spacing = 1, center = { shift, 0 } }, geometry = geometry,
      boundaries = { x = fq.pbc(), y = polarization == "Ez" and fq.pmc() or fq.pec() }, polarization = polarization,
    }
    local k0 = resonances.find(cell, 0.05, { at = { { 1, 30 }, { 2, 35 } }, periods = 17 })[1].k0
    return math.exp(-pi / (PERIOD * k0 * math.tan(k0 * DEPTH)))
  end

  local function width_of(...) return 2 * PERIOD / pi * math.asin(openness(...)) end

  it("of strips has their width, and so has its complement, as Babinet says", function()
    local screen = fq.block { size = { huge, 0 }, material = pec }
    for _, width in ipairs { 1, 1.5, 2.2, 5.7 } do
      for _, shift in ipairs { 0, 0.2, 0.5 } do
        local slots = { screen, fq.block { size = { width, 0 }, material = air } }
        small(math.abs(width_of("Ez", { fq.block { size = { width, 0 }, material = pec } }, shift) - width), 0.04)
        small(math.abs(width_of("Hz", slots, shift) - width), 0.04)
      end
    end
  end)

  it("of slots far narrower than a cell has their width", function()
    for _, shift in ipairs { 0, 0.3 } do
      local strip = fq.block { size = { PERIOD - 0.1, 0 }, material = pec }
      small(math.abs(width_of("Hz", { strip }, shift) / 0.1 - 1), 0.03)
    end
  end)

  it("of rods has their radius, however thin", function()
    for _, radius in ipairs { 0.01, 0.3, 0.8 } do
      local measured = PERIOD / (2 * pi) * openness("Ez", { fq.circle { radius = radius, material = pec } }, 0.4)
      small(math.abs(measured / radius - 1), 0.02)
    end
  end)
end)

describe("on a graded grid", function()
  -- Nodes from `from` to `to`, whose cells are `ratio` times as large at the end as at the start.
  local function graded(from, to, cells, ratio)
    return from + (to - from) * ((fq.linspace(0, 1, cells + 1) * math.log(ratio)):exp() - 1) / (ratio - 1)
  end

  local function joined(first, second) return fq.concat { first, second:slice(2, #second) } end

  it("a circular cavity has its Bessel zeros", function()
    local nodes = { graded(-1.1, 1.2, 40, 3), graded(-1.15, 1.1, 44, 0.4) }
    for polarization, zero in pairs { Ez = 2.404826, Hz = 1.841184 } do
      local cell = resonances.cavity(polarization, 1, { 0, 0 }, { fq.circle { radius = 1, material = air } })
      assert_modes(resonances.find(cell:with { grid = fq.grid { nodes = nodes } }, 3), { zero }, 1.5e-3)
    end
  end)

  it("a slit with unlike cells on its sides and axes converges at second order", function()
    local slit = fq.block { center = { 1, 0 }, size = { 2, 0 }, material = pec }
    for polarization, square in pairs { Ez = 8.3713297, Hz = 1.0340740 } do
      local errors = {}
      for i, n in ipairs { 8, 16 } do
        local cell = fq.cell {
          grid = fq.grid { nodes = {
            joined(graded(-1, 0, n, 0.25), graded(0, 1, n, 6)), joined(graded(-1, 0, n, 0.1), graded(0, 1, n, 3)),
          } },
          boundaries = { x = fq.pec(), y = fq.pec() }, polarization = polarization, geometry = { slit },
        }
        local k0 = math.sqrt(square)
        errors[i] = resonances.error(resonances.find(cell, 1.3 * k0, { periods = 25 }), k0)
      end
      small(math.abs(4 * errors[2] - errors[1]) / 3, 3e-4)
    end
  end)
end)

describe("a thick strip on a substrate", function()
  it("has the same capacitance on a coarse grid as on a fine one", function()
    local function resonance(spacing)
      local cell = fq.cell {
        grid = fq.grid { size = { 8, 32 }, spacing = spacing }, boundaries = { x = fq.pbc(), y = fq.pmc() },
        polarization = "Hz", geometry = {
          fq.block { center = { 0, -10 }, size = { huge, 20 }, material = fq.material { eps = 10 } },
          fq.block { center = { 0, 1 }, size = { 6, 2 }, material = pec },
        },
      }
      return resonances.find(cell, 0.07, { component = "Ex", at = { { 1, -12 }, { 2, 9 } }, periods = 20 })[1].k0
    end
    small(math.abs(resonance(1) / resonance(0.25) - 1), 1e-3)
  end)
end)

describe("a patch of 2 x 8 cells", function()
  it("resonates where it does on a finer grid, on the nodes and between them", function()
    local function resonance(spacing, shift)
      local cell = fq.cell {
        grid = fq.grid { size = { 10, 12, 6 }, spacing = spacing, center = { shift, shift, 0 } },
        boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pec() },
        geometry = { fq.block { size = { 2, 8, 0 }, material = pec } },
      }
      local at = { { 0.5, 3, 1 }, { -0.6, -2.7, 2 } }
      return resonances.find(cell, 0.42, { component = "Ez", at = at, periods = 17 })[1].k0
    end
    local fine = resonance(0.5, 0.25)
    for _, shift in ipairs { 0, 0.25, 0.5 } do small(math.abs(resonance(1, shift) / fine - 1), 0.015) end
  end)
end)

describe("thin metal", function()
  it("between the nodes keeps its true place", function()
    for _, thickness in ipairs { 0, 0.004 } do
      local cell = fq.cell {
        grid = fq.grid { size = { 2 }, cells = 60 }, boundaries = { x = fq.pec() }, polarization = "Ez",
        geometry = { fq.block { center = { 0.012 + thickness / 2 }, size = { thickness }, material = pec } },
      }
      assert_modes(resonances.find(cell, 4, { at = { { -0.3 }, { -0.6 } } }), { pi / 1.012 }, 3e-4)
      assert_modes(resonances.find(cell, 4, { at = { { 0.3 }, { 0.6 } } }), { pi / (0.988 - thickness) }, 3e-4)
    end
  end)

  it("between the nodes moves no other metal in its plane", function()
    local function lowest(geometry)
      local cell = fq.cell {
        grid = fq.grid { size = { 2, 2 }, cells = 20 }, boundaries = { x = fq.pec(), y = fq.pec() },
        polarization = "Ez",
        geometry = { fq.block { center = { -1, 0 }, size = { 2, huge }, material = pec }, table.unpack(geometry) },
      }
      return resonances.find(cell, 4, { at = { { 0.4, 0.3 }, { 0.6, -0.2 } } })[1].k0
    end
    local in_the_corner = fq.block { center = { 0.04, 1 }, size = { 0, 0.2 }, material = pec }
    small(math.abs(lowest { in_the_corner } / lowest {} - 1), 1e-3)
  end)

  local function leak(geometry, smoothing)
    local cell = fq.cell {
      grid = fq.grid { size = { 1, 1, 1 }, cells = 12 }, boundaries = { x = fq.pmc(), y = fq.pmc(), z = fq.pec() },
      geometry = geometry, smoothing = smoothing,
    }
    local sim = fq.simulation { cell = cell, fmax = 1, sources = {
      fq.source { component = "Ex", center = { 0.1, 0.1, -0.4 }, waveform = scenes.pulse(1) },
    } }
    sim:step(300)
    local function peak(z) return sim:field("Ex", { center = { 0, 0, z }, size = { 1, 1, 0 } }):abs():max() end
    return peak(0.4) / peak(-0.4)
  end

  it("across the grid lets nothing through, and is a warning", function()
    for _, smoothing in ipairs { true, false } do
      local tilt = { axis = { 1, 2, 0 }, angle = 0.3 }
      local sheet = fq.block { size = { huge, huge, 0 }, rotation = tilt, material = pec }
      local warnings, ratio = log.capture(function() return leak({ sheet }, smoothing) end)
      assert.equal(0, ratio)
      assert.equal(smoothing, table.concat(warnings):find "staircased" ~= nil)
    end
  end)

  it("stays on a substrate that is listed after it, and is cut by a hole as thick as itself", function()
    local glass = fq.material { eps = 2 }
    assert.equal(0, leak {
      fq.block { center = { 0, 0, 0.03 }, size = { huge, huge, 0 }, material = pec },
      fq.block { center = { 0, 0, 0.13 }, size = { huge, huge, 0.2 }, material = glass },
    })
    assert.is_true(0.01 < leak {
      fq.block { size = { huge, huge, 1 / 6 }, material = pec },
      fq.cylinder { radius = 0.35, height = 1 / 6, material = air },
    })
  end)

  it("as a slanted wire makes an unbroken path", function()
    local cell = fq.cell {
      grid = fq.grid { size = { 1, 1, 1 }, cells = 12 }, boundaries = scenes.periodic(3),
      geometry = { fq.cylinder { radius = 0, height = 0.5 ^ 0.5, axis = { 3, 4, 5 }, material = pec } },
    }
    local _, prepared = log.capture(function() return cell:_medium() end)
    local reached, queue = {}, { { 4, 4, 3 } }
    for _, node in ipairs(queue) do
      for axis = 1, 3 do
        local next_node = { table.unpack(node) }
        next_node[axis] = node[axis] + 1
        local key = table.concat(next_node, " ")
        if prepared:value(prepared:response(axis, table.unpack(node))) == huge and not reached[key] then
          reached[key], queue[#queue + 1] = true, next_node
        end
      end
    end
    assert.is_true(reached["8 8 9"])
  end)
end)
