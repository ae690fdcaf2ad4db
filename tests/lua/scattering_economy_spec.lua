local fq = require "floquet"
local command = require "support.command"
local gratings = require "support.gratings"

local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg
local bar, scattering = gratings.bar, gratings.scattering
local glass = fq.material { eps = 3 }

-- Posts on a substrate. Unless they are at the middle of the cell, none of their mirrors is seen.
local function posts(x, y)
  return fq.cell {
    grid = fq.grid { size = { 20 * mm, 20 * mm, 50 * mm }, spacing = 1.25 * mm },
    boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pml() }, geometry = {
      fq.block { center = { 0, 0, 20 * mm }, size = { math.huge, math.huge, 40 * mm },
        material = fq.material { eps = 2 } },
      fq.ellipsoid { center = { x * mm, y * mm, -4 * mm }, size = { 14 * mm, 9 * mm, 8 * mm }, material = glass },
    },
  }
end

local function sawtooth(periods)
  local period = periods * 24
  return gratings.cell(period, { bar(15, 0, 30, math.huge, glass), fq.polygon { material = glass,
    vertices = { { 0, -period / 2 * mm }, { 0, period / 2 * mm }, { -12 * mm, period / 2 * mm } } } })
end

local function distance(a, b) return (a.r - b.r):abs() + (a.t - b.t):abs() + math.abs(a.T - b.T) end

describe("fq.scattering, to save runs,", function()
  for _, method in ipairs { "ports", "pml" } do
    it("steps a quarter of a cell with two mirrors, and gives what the whole does, with " .. method, function()
      local options = { frequencies = 12 * GHz, polarization = "p", method = method, cell = posts(0, 0) }
      local quarter = scattering(options)
      options.cell = posts(2.5, 1.25)
      local whole = scattering(options)
      assert.is_true(distance(quarter:at(), whole:at()) < 1e-3)
      assert.is_true(quarter.cost.updates / quarter.cost.steps < 0.26 * whole.cost.updates / whole.cost.steps)
      assert.is_true(distance(quarter:at { polarization = "s" }, whole:at { polarization = "s" }) < 1e-3)
      assert.is_true(distance(quarter:at { polarization = "s" }, quarter:at()) > 0.01)
    end)
  end

  for name, turn in pairs { mirror = 0, ["quarter turn"] = 0.3 } do
    it("gets one polarization from the other by a " .. name, function()
      local function cross(x)
        local arms = {}
        for i = 1, 2 do
          arms[i] = fq.block { center = { x * mm, 0, -3.75 * mm }, size = { 15 * mm, 5 * mm, 7.5 * mm },
            material = glass, rotation = turn + i * math.pi / 2 }
        end
        local cell = posts(0, 0)
        return cell:with { geometry = { cell.geometry[1], arms[1], arms[2] } }
      end
      for _, method in ipairs { "ports", "pml" } do
        local options = { frequencies = 12 * GHz, method = method, cell = cross(0), phi = turn }
        local symmetric = scattering(options)
        options.cell = cross(2.5)
        local plain = scattering(options)
        assert.is_true((symmetric:at().jones.t - plain:at().jones.t):abs():max() < 1e-3)
        assert.is_true(gratings.difference(symmetric, plain, "RTrt") < 1e-3)
        assert.is_true(symmetric.cost.runs < 0.7 * plain.cost.runs)
      end
    end)
  end

  it("leaves the rest of the matrix until it is asked for, or stored", function()
    local options = { cell = gratings.cell(40, { bar(0, 0, 6, 18, glass) }), frequencies = 12 * GHz, method = "ports" }
    local lazy, stored = scattering(options), scattering(options)
    options.evanescent = 1e-3
    local eager = scattering(options)
    assert.is_true(lazy.cost.runs < eager.cost.runs)
    local folder <close> = command.folder()
    stored:save(folder.path .. "/a.h5")
    for _, result in ipairs { lazy, fq.load(folder.path .. "/a.h5") } do
      assert.is_true((result:matrix() - eager:matrix()):abs():max() < 1e-3)
    end
  end)

  it("takes no more runs for one case with many orders than with few", function()
    local function runs(periods)
      local result = scattering { cell = sawtooth(periods), frequencies = 14 * GHz, theta = 0.2, polarization = "s" }
      assert.is_true(result.errors.balance < 1e-3 and #result:at().orders > 3 * periods)
      return result.cost.runs
    end
    assert.is_true(runs(3) <= 4 and runs(12) <= 4)
  end)

  it("answers for the other side and the opposite angle, by runs on demand", function()
    local options = { cell = sawtooth(2), frequencies = 14 * GHz, theta = 0.2, polarization = "s" }
    local lazy = scattering(options)
    assert.equal("direct", lazy.model.kind)
    options.theta = -0.2
    assert.is_true(distance(lazy:at { theta = -0.2 }, scattering(options):at()) < 2e-3)
    options.side, options.theta = "back", math.asin(math.sin(0.2) / math.sqrt(3))
    assert.is_true(distance(lazy:at { side = "back", theta = options.theta }, scattering(options):at()) < 2e-3)
    assert.error_matches(function() lazy:at { theta = 0.25 } end, "cannot answer")
  end)

  it("answers from the voltages that the first release stored for PML", function()
    local stored = fq.load "tests/data/scattering_pml_v1.h5"
    for row, frequency in ipairs(stored.frequencies) do
      for _, polarization in ipairs { "s", "p" } do
        local at = stored:at { frequency = frequency, polarization = polarization }
        assert.near(stored.T[polarization][row][1], at.T, 1e-9)
        assert.is_true((at.r - stored.r[polarization][row][1]):abs() < 1e-9)
      end
    end
    assert.error_matches(function() stored:matrix { frequency = stored.frequencies[1] } end, "only the incident wave")
  end)

  it("gives with PML what ports give, at a Wood anomaly and near grazing", function()
    for _, case in ipairs { { fq.c0 / (24 * mm), 0 }, { 11 * GHz, 86 * deg } } do
      local options = { cell = sawtooth(2), frequencies = case[1], theta = case[2], method = "pml" }
      local pml = scattering(options)
      options.method = "ports"
      assert.is_true(gratings.difference(pml, scattering(options), "RTrt") < 2e-3)
    end
  end)

  it("needs one run for a lossless layer with one order, by time reversal", function()
    local cell = gratings.cell(10, { bar(15, 0, 30, math.huge, glass), bar(-4, 0, 8, 4, fq.material { eps = 5 }) })
    for _, theta in ipairs { 0, 0.6 } do
      local options = { cell = cell, frequencies = 6 * GHz, theta = theta, polarization = "p", method = "pml",
        tolerance = 1e-5 }
      local pml = scattering(options)
      options.method = "ports"
      assert.equal(1, pml.cost.runs)
      assert.is_true(gratings.difference(pml, scattering(options), "rt") < 3e-5)
    end
  end)

  it("turns to ports where a guided wave grows in the PML #slow", function()
    local nm = fq.units.nm
    local cell = fq.stack { period = 533.8 * nm, back = fq.material { n = 1.457 },
      { thickness = 376.8 * nm, shapes = { fq.block { size = { 390 * nm }, material = fq.material { n = 3.476 } } } },
    }:mesh { fmax = 479.197e12 }
    local options = { cell = cell:with { grid = cell.grid:with { spacing = 8.92319769873224 * nm } }, theta = 0.8389,
      frequencies = fq.linspace(358.412e12, 479.197e12, 21) }
    local _, result = require "floquet.base.log".capture(function() return fq.scattering(options) end)
    for _, frequency in ipairs(result.frequencies:totable()) do
      local at = result:at { frequency = frequency, polarization = "p" }
      assert.near(1, at.R + at.T, 2e-3)
    end
  end)
end)
