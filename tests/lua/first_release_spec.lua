-- Stored files must answer as they did, so here the first release's own output is the reference.
local fq = require "floquet"
local log = require "floquet.base.log"

describe("a file of the first release", function()
  local answers = fq.load "tests/data/varieties_v1/answers.h5"
  for name, ask in pairs(dofile "tests/data/varieties_v1/questions.lua") do
    it("answers as it did: " .. name, function()
      local warnings, answer = log.capture(ask)
      assert.same({}, warnings)
      assert.near(0, (answer - answers[name]):norm() / answers[name]:norm(), 1e-6)
    end)
  end

  it("holds a cell that can be shown and changed", function()
    local cell = fq.load "tests/data/varieties_v1/descriptions.h5".cell
    assert.matches("from a lattice", tostring(cell.grid))
    local finer = cell:with { grid = cell.grid:with { cells = { 20, 18 } } }
    assert.same({ 20, 18 }, finer.grid.cells)
    assert.same(cell.grid.lattice, finer.grid.lattice)
  end)

  it("has the modules that its scripts could require", function()
    assert.equal(log, require "floquet.log")
    assert.equal(require "floquet.base.check", require "floquet.check")
  end)
end)
