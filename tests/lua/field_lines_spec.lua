local fq = require "floquet"

describe("sim:field over a region", function()
  it("equals the field read point by point, within and beyond any walls", function()
    math.randomseed(6)
    local walls = { fq.pbc { k = 1.3 }, fq.pbc(), fq.pec(), fq.pmc(), { low = fq.pmc(), high = fq.pml { cells = 2 } } }
    local function wall() return walls[math.random(#walls)] end
    local function list(count, make) return { table.unpack({ make(), make(), make() }, 1, count) } end
    local largest = 0
    for case = 1, 30 do
      local dimensions = case % 3 + 1
      local cell = fq.cell { grid = fq.grid { size = list(dimensions, function() return 1 end), cells = 6 },
        boundaries = { x = wall(), y = dimensions > 1 and wall() or nil, z = dimensions > 2 and wall() or nil } }
      local sim = fq.simulation { cell = cell, sources = { fq.source { component = "Ez",
        center = list(dimensions, function() return 0.11 end), waveform = function() return 1 end } } }
      sim:step(15)
      for _, component in ipairs { "Ex", "Ez", "Hx", "Hy" } do
        local field, axes = sim:field(component, { center = list(dimensions, function() return math.random() / 5 end),
          size = list(dimensions, function() return 2.5 * math.random() end),
          points = list(dimensions, function() return math.random(4, 9) end) })
        local peak = sim:field(component):abs():max()
        for _ = 1, 10 do
          local index, center = {}, {}
          for a, axis in ipairs(axes) do
            index[a] = math.random(#axis)
            center[a] = axis[index[a]]
          end
          local single = sim:field(component, { center = center, size = list(dimensions, function() return 0 end) })
          assert.is_true((single - field:get(table.unpack(index))):abs() <= 1e-12 * peak)
          largest = math.max(largest, single:abs())
        end
      end
    end
    assert.is_true(largest > 0)
  end)
end)
