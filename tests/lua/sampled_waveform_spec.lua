local fq = require "floquet"

describe("fq.sampled", function()
  it("joins its values by straight lines, and is 0 outside them", function()
    local wave = fq.sampled { values = { 2, 4 }, dt = 0.5 }
    for time, value in pairs { [-1] = 0, [0.25] = 1, [0.5] = 2, [0.75] = 3, [1.25] = 2, [1.5] = 0, [1e300] = 0 } do
      assert.are.equal(value, wave(time))
    end
  end)

  it("drives a simulation as the same function does", function()
    local cell = fq.cell { grid = fq.grid { size = { 1 }, cells = 40 }, boundaries = { x = fq.pec() } }
    for _, values in ipairs { { 1, -3, 2 }, { fq.j, 2, -1 } } do
      local wave, fields = fq.sampled { values = values, dt = 7.3 * cell:time_step() }, {}
      for i, waveform in ipairs { wave, function(time) return wave(time) end } do
        local sim = fq.simulation { cell = cell, precision = "double", sources = {
          fq.source { component = "Ez", waveform = waveform }, fq.source { component = "Hy", waveform = waveform },
        } }
        for _ = 1, 5 do sim:step(11) end
        fields[i] = sim:field "Ez"
      end
      assert.is_true((fields[1] - fields[2]):norm() < 1e-12 * fields[2]:norm())
    end
  end)

  it("refuses values that are not a list of finite numbers", function()
    for _, values in ipairs { {}, { 0 / 0 }, { { 1, 2 } } } do
      assert.error_matches(function() fq.sampled { values = values, dt = 1 } end, "list of finite numbers")
    end
  end)
end)
