local fq = require "floquet"
local Losses = require "floquet.solvers.steady.losses"
local layer_fields = require "support.layer_fields"
local log = require "floquet.base.log"

local nm, mm, IMPEDANCE = fq.units.nm, fq.units.mm, fq.mu0 * fq.c0
local first, second = fq.material { eps = 4.4, sigma = 1e4 }, fq.material { eps = 2.1, sigma = 3e4 }
local gold = fq.material { poles = { fq.drude { frequency = 9.02 * fq.units.eV, damping = 0.08 * fq.units.eV } } }

-- The largest relative error of the parts, which `spans` places along the normal.
local function worst(result, layers, spans)
  local largest = 0
  for _, theta in ipairs(result.theta) do
    for _, polarization in ipairs(result.polarizations) do
      local absorbed = result:absorbed { theta = theta, polarization = polarization }
      for i, frequency in ipairs(result.frequencies) do
        local exact, sum = layer_fields.solve(layers(frequency), frequency, theta, polarization), 0
        for name, span in pairs(spans) do
          local expected = select(2, exact(span[1])) - select(2, exact(span[2]))
          largest, sum = math.max(largest, math.abs(absorbed[name][i] / expected - 1)), sum + absorbed[name][i]
        end
        assert.near(result:at { frequency = frequency, theta = theta, polarization = polarization }.A, sum, 1e-5)
      end
    end
  end
  return largest
end

describe("result:absorbed", function()
  local warnings
  before_each(function() warnings = stub(log, "warn") end)
  after_each(function() warnings:revert() end)

  it("is within 0.5% of the transfer matrix for layers and a sheet", function()
    local cell = fq.stack { back = fq.material { eps = 2.25 },
      { thickness = 213 * nm, material = first, name = "first" },
      { thickness = 0, material = fq.sheet { R = 900 }, name = "sheet" },
      { thickness = 137 * nm, material = second }, { thickness = 11 * nm, material = gold, name = "gold" } }
    local result = fq.scattering { cell = cell, wavelengths = fq.linspace(500, 800, 41) * nm, theta = { 0, 0.9 } }
    assert.is_true(worst(result, function(f)
      return { { eps = 1 }, { eps = first:permittivity(f), thickness = 213 * nm }, { admittance = IMPEDANCE / 900 },
        { eps = second:permittivity(f), thickness = 137 * nm }, { eps = gold:permittivity(f), thickness = 11 * nm },
        { eps = 2.25 } }
    end, { first = { 0, 212.999 * nm }, sheet = { 212.999 * nm, 213.001 * nm }, unnamed = { 213.001 * nm, 350 * nm },
      gold = { 350 * nm, 361 * nm } }) < 0.005)
    assert.equal(0, result:absorbed().back:max())
    assert.stub(warnings).was_not_called()
  end)

  it("tells a conductor's surface loss from that of the dielectric on it", function()
    local metal, board = fq.material { sigma = 5.8e5 }, fq.material { eps = 4.4, sigma = 0.01 }
    local cell = fq.stack { back = metal, { thickness = 3.1 * mm, material = board, name = "board" } }
    assert.is_true(worst(fq.scattering { cell = cell, frequencies = { 8e9, 10e9 }, theta = 0.5 }, function(f)
      return { { eps = 1 }, { eps = board:permittivity(f), thickness = 3.1 * mm }, { eps = metal:permittivity(f) } }
    end, { board = { 0, 3.1 * mm }, back = { 3.1 * mm, 1 } }) < 0.005)
  end)

  it("divides a cell between two layers whose face lies off the nodes of a fixed grid", function()
    local cell = fq.cell { grid = fq.grid { size = { 800 * nm }, spacing = 4 * nm }, boundaries = { x = fq.pml() },
      geometry = { fq.block { center = { -15.5 * nm }, size = { 33 * nm }, material = first, name = "first" },
        fq.block { center = { 11 * nm }, size = { 20 * nm }, material = second, name = "second" } } }
    assert.is_true(worst(fq.scattering { cell = cell, wavelengths = 600 * nm, theta = 1.1 }, function(f)
      return { { eps = 1 }, { eps = first:permittivity(f), thickness = 33 * nm },
        { eps = second:permittivity(f), thickness = 20 * nm }, { eps = 1 } }
    end, { first = { 0, 33 * nm }, second = { 33 * nm, 53 * nm } }) < 0.005)
  end)

  it("agrees with the integral of the field's absorption, for a plasmonic wire in a lossy layer", function()
    local cell = fq.cell { grid = fq.grid { size = { 500 * nm, 200 * nm }, spacing = 4 * nm },
      boundaries = { x = fq.pml(), y = fq.pbc() }, geometry = {
        fq.block { size = { 160 * nm, math.huge }, material = first, name = "host" },
        fq.circle { radius = 50 * nm, material = gold, name = "wire" } } }
    local result = fq.scattering { cell = cell, wavelengths = 600 * nm, theta = 0.5, estimate = false }
    for polarization, bound in pairs { s = 0.005, p = 0.03 } do
      local box = { center = { 0, 0 }, size = { 160 * nm, 200 * nm }, points = { 160, 200 } }
      local is_host = cell:sample_shapes(box):eq(1)
      local host = (result:field { polarization = polarization }:field("absorption", box) * is_host):mean() * 160 * nm
        * 2 * IMPEDANCE / math.cos(0.5)
      assert.near(1, result:absorbed { polarization = polarization }.host[1] / host, bound)
    end
    assert.stub(warnings).was_not_called()
  end)

  it("gives a turned crystal the power that the flux loses in it", function()
    local crystal = fq.material { eps = { { 3, 0.5, 0 }, { 0.5, 2.5, 0.3 }, { 0, 0.3, 2 } }, sigma = 1e4 }
    local cell = fq.stack { { thickness = 200 * nm, material = crystal, name = "crystal" },
      { thickness = 30 * nm }, { thickness = 50 * nm, material = second } }
    local result = fq.scattering { cell = cell, wavelengths = 600 * nm, theta = 0.7, polarization = "p" }
    local passed = result:field():field("Sx", { center = { 215 * nm }, size = { 0 } }) * 2 * IMPEDANCE / math.cos(0.7)
    assert.near(1 - result:at().R - passed, result:absorbed().crystal[1], 1e-3)
    assert.stub(warnings).was_not_called()
  end)

  it("gives a lumped resistor the power of the sheet that it stands for", function()
    local parts = {}
    for i, load in ipairs { fq.block { size = { 0, math.huge }, material = fq.sheet { R = 400 } },
      fq.lumped { center = { 0, 0 }, size = { 0, 2 * mm }, R = 400 * 2 * mm } } do
      local cell = fq.cell { grid = fq.grid { size = { 30 * mm, 2 * mm }, spacing = 0.5 * mm },
        boundaries = { x = fq.pml(), y = fq.pbc() }, geometry = {
          fq.block { size = { 4 * mm, math.huge }, material = fq.material { eps = 2, sigma = 0.3 }, name = "host" },
          load } }
      parts[i] = fq.scattering { cell = cell, frequencies = 8e9, polarization = "p", estimate = false }:absorbed()
    end
    assert.is_true(parts[1].unnamed[1] > 0.2)
    assert.near(parts[1].unnamed[1], parts[2].unnamed[1], 1e-3)
  end)

  it("warns if the parts do not add up", function()
    local cell = fq.stack { { thickness = 213 * nm, material = first, name = "first" },
      { thickness = 137 * nm, material = second, name = "second" } }
    local result, credit = fq.scattering { cell = cell, wavelengths = 600 * nm, polarization = "s" }, Losses.credit
    finally(function() Losses.credit = credit end)
    Losses.credit = function(self, parts, powers, weights) credit(self, parts, powers * 0.9, weights) end
    result:absorbed()
    assert.stub(warnings).was_called(1)
  end)
end)
