local fq = require "floquet"
local crystals = require "support.crystals"
local log = require "floquet.base.log"
local outputs = require "support.outputs"

local c, pi = fq.c0, math.pi
local line = crystals.periodic { size = { 1 }, cells = 10 }

local function converge(options) return crystals.quietly(fq.converge, options) end

local function of_spacing(model) return function(cell) return model(cell.grid.spacing[1]) end end

describe("fq.converge", function()
  it("takes the rods' gap edges to 0.05% of MPB, within its error bars", function()
    for _, cells in ipairs { 16, 20, 25, 32 } do
      local study = converge { cell = crystals.rods("Ez", cells), tolerance = 5e-4, run = function(cell)
        local gap = fq.bands { cell = cell, path = { "X", "M" }, points = 2, fmax = 0.5 * c }:gaps()[1]
        return { low = gap.low / c, high = gap.high / c }
      end }
      for edge, wanted in pairs { low = 0.3224104, high = 0.4425139 } do
        assert.near(1, study.value[edge] / wanted, 5e-4)
        assert.is_true(math.abs(study.value[edge] - wanted) <= study.error[edge])
      end
    end
  end)

  it("takes a whole result, and finds the light line at second order", function()
    local study = converge { cell = line:with { polarization = "Ez" }, tolerance = 1e-4, run = function(cell)
      return fq.bands { cell = cell, k = { { 0.6 * pi } }, fmax = 0.8 * c }
    end }
    assert.near(0.7, study.value[1][2] / c, 2e-6)
    assert.near(2, study.order, 0.05)
  end)

  it("keeps the form of arrays, tables and complex numbers", function()
    local study = converge { cell = line, run = of_spacing(function(h)
      return { z = fq.complex(1 + h ^ 2, 2 - h ^ 2), a = fq.array { { h ^ 2, 1 }, { 3, 4 } }, { 7 } }
    end) }
    assert.near(0, (study.value.z - fq.complex(1, 2)):abs() + (study.value.a - { { 0, 1 }, { 3, 4 } }):norm(), 1e-12)
    assert.are.same({ { 7 }, { 0 } }, { study.value[1], study.error[1] })
  end)

  it("covers the true error of any order, with higher terms and scatter", function()
    math.randomseed(3)
    local covered = 0
    for _ = 1, 200 do
      local order, higher, scatter = 1 + math.random(0, 3) / 3, 6 * math.random() - 3, 0.1 * math.random()
      local _, study = log.capture(function()
        return fq.converge { cell = line, tolerance = 5e-3, run = of_spacing(function(h)
          return 1 + h ^ order * (1 + higher * h + scatter * (2 * math.random() - 1))
        end) }
      end)
      covered = covered + (math.abs(study.value - 1) <= study.error and 1 or 0)
    end
    assert.is_true(covered >= 196, covered)
  end)

  it("observes a first order", function()
    local study = converge { cell = line, tolerance = 0.03, run = of_spacing(function(h) return 1 + h end) }
    assert.near(1, study.order, 1e-6)
    assert.near(1, study.value, 1e-6)
  end)

  it("keeps absorbing layers as thick as they were, and an axis of one cell", function()
    local cell = crystals.periodic({ size = { 0.1, 4 }, spacing = 0.1 }, { boundaries = { y = fq.pml() } })
    local study = converge { cell = cell, run = function(finer) return finer.boundaries.y.low.cells
      * finer.grid.spacing[2] end }
    assert.near(1, study.value, 1e-12)
    assert.are.same({ 1, 80 }, study.grids[3].cells)
  end)

  it("warns when the values do not settle", function()
    local warnings, study = log.capture(function() return fq.converge { cell = line, run = of_spacing(math.log) } end)
    assert.is_false(study.converged)
    assert.matches("tolerance is not met", warnings[1])
  end)

  it("is saved, loaded and plotted", function()
    local folder, study = outputs.new_folder(),
      converge { cell = line, run = of_spacing(function(h) return { 1 + h ^ 2, 2 } end) }
    finally(function() outputs.remove(folder) end)
    study:save(folder .. "/c.h5")
    study:save(folder .. "/c.csv")
    assert.matches("\n0,value%[2%],2,0,0", outputs.read(folder .. "/c.csv"))
    local loaded = fq.load(folder .. "/c.h5")
    assert.are.equal(tostring(study), tostring(loaded))
    loaded:plot(folder .. "/c.svg")
    assert.matches("Spacing", outputs.read(folder .. "/c.svg"))
  end)

  for message, options in pairs {
    ["must be a finite"] = { run = function() return 0 / 0 end },
    ["no numbers"] = { run = function() return {} end },
    ["same quantities"] = { run = function(cell) return fq.zeros(cell.grid.cells) end },
    ["nested too deeply"] = { run = function() local loop = {}; loop[1] = loop; return loop end },
    ["scales must rise"] = { run = print, scales = { 1, 3, 2 } },
    ["only 2 different grids"] = { run = function() return 1 end, scales = { 1, 1.01, 1.02 } },
  } do
    it("refuses: " .. message, function()
      options.cell = line
      assert.error_matches(function() fq.converge(options) end, message)
    end)
  end
end)
