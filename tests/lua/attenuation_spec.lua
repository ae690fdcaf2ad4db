local fq = require "floquet"
local crystals = require "support.crystals"
local log = require "floquet.base.log"
local outputs = require "support.outputs"

local c, pi, mm, GHz, periodic = fq.c0, math.pi, fq.units.mm, fq.units.GHz, crystals.periodic

local function attenuation(options) return crystals.quietly(fq.attenuation, options) end

local guide = periodic({ size = { 7.2 * mm, 3.8 * mm }, spacing = 0.2 * mm },
  { polarization = "Ez", boundaries = { x = fq.pec() },
  geometry = { fq.block { size = { math.huge, 1.6 * mm }, material = fq.material { eps = 3, sigma = 0.05 } } } })

-- The columns of the reference, for β within a range.
local function reference(low, high, step)
  local columns, count = { frequency = {}, beta = {}, alpha = {} }, 0
  for line in io.lines "tests/reference/loaded_guide.csv" do
    local frequency, beta, alpha = line:match "^(%d.-),(.-),(.*)"
    if beta and tonumber(beta) >= low and tonumber(beta) <= high then
      for key, value in pairs(count % step == 0 and { frequency = frequency, beta = beta, alpha = alpha } or {}) do
        table.insert(columns[key], tonumber(value))
      end
      count = count + 1
    end
  end
  return columns
end

local function worst(rows, columns, key)
  local found = {}
  for i, row in ipairs(rows) do found[i] = row[key] end
  return crystals.difference(found, columns[key])
end

describe("fq.attenuation in the loaded guide", function()
  for method, tolerance in pairs { decay = 0.02, linewidth = 0.05 } do
    it("has the transfer matrix's frequency and α by " .. method, function()
      local wanted = reference(150, 700, 7)
      local rows = attenuation { cell = guide, beta = wanted.beta, fmin = 12 * GHz, fmax = 28 * GHz, method = method }
      assert.is_true(worst(rows, wanted, "frequency") < 0.005)
      assert.is_true(worst(rows, wanted, "alpha") < tolerance)
      for _, row in ipairs(rows) do assert.are.same({ 1, false }, { row.mode, row.band_edge }) end
    end)
  end

  it("has α and β by three periods, in the stop band too #slow", function()
    for _, range in ipairs { { 150, 700, 1 }, { 815, 823, 1 } } do
      local wanted = reference(table.unpack(range))
      local rows = attenuation { cell = guide, frequencies = wanted.frequency, method = "three-period" }
      assert.is_true(worst(rows, wanted, "beta") < 0.005)
      assert.is_true(worst(rows, wanted, "alpha") < 0.02)
      for _, row in ipairs(rows) do assert.are.equal(range[1] > 800, row.group_velocity == 0) end
    end
  end)

  it("flags the band edge, for a single β", function()
    local warnings, rows = log.capture(function() return fq.attenuation { cell = guide, beta = 820,
      fmax = 29 * GHz } end)
    assert.is_true(rows[1].band_edge)
    assert.matches("band edge", warnings[1])
  end)
end)

describe("fq.attenuation in a uniform medium", function()
  local lossy = fq.material { eps = 2, sigma = 2e-4 }
  local cell = periodic({ size = { 1 }, cells = 60 }, { polarization = "Ez", background = lossy })
  local alpha, speed = lossy.sigma * fq.eta0 / (2 * math.sqrt(2)), c / math.sqrt(2)

  it("follows the forward and the backward wave through their crossing", function()
    local rows = attenuation { cell = cell, beta = { 2.4, 2.9, pi, 3.4, 3.9 }, fmax = 0.5 * c }
    assert.are.equal(10, #rows)
    for _, row in ipairs(rows) do
      assert.near(1, row.alpha / alpha, 0.005)
      assert.near(row.mode == 1 and 1 or -1, row.group_velocity / speed, 0.005)
    end
  end)

  it("gives the same by two and by three periods, with β in the zone that is asked for", function()
    for method, tolerance in pairs { ["two-period"] = 0.05, ["three-period"] = 0.005 } do
      local row = attenuation { cell = cell, frequencies = 0.5 * c, method = method, beta = 4 }[1]
      assert.near(1, row.alpha / alpha, tolerance)
      assert.near(1, row.beta / (pi * math.sqrt(2)), 0.002)
      assert.near(1, row.group_velocity / speed, 0.01)
    end
  end)

  it("repeats graded materials and regions along the line", function()
    local wavy = fq.material { sigma = 2e-4, eps = function(at) return 3 + 2 * at[1] end }
    local patchy = cell:with { geometry = { fq.region { inside = function(at) return at[1] > 0.1 end,
      material = wavy } } }
    local row = attenuation { cell = patchy, beta = 1.5, fmax = 0.2 * c }[1]
    local along = attenuation { cell = patchy, frequencies = row.frequency, method = "three-period" }[1]
    assert.near(1, along.alpha / row.alpha, 0.005)
    assert.near(1, along.beta / 1.5, 0.002)
  end)

  it("is 0 without loss, and has a lossless stack's stop band", function()
    local stack = periodic({ size = { 1 }, cells = 120 },
      { polarization = "Ez", geometry = { fq.block { size = { 0.25 }, material = fq.material { eps = 9 } } } })
    assert.are.equal(0, attenuation { cell = stack, beta = 1, fmax = 0.2 * c }[1].alpha)
    local rows = attenuation { cell = stack, frequencies = { 0.1 * c, c / 3 }, method = "three-period" }
    assert.near(0, rows[1].alpha, 1e-4)
    assert.is_true(rows[1].beta > 0 and rows[1].group_velocity > 0)
    assert.near(math.log(3), rows[2].alpha, 0.003)
    assert.near(pi, rows[2].beta, 1e-3)
  end)
end)

describe("fq.attenuation of a leaky wave", function()
  local period = 6 * mm

  local function antenna(periods, ends)
    local geometry = { fq.block { center = { 0, mm }, size = { math.huge, 2 * mm },
      material = fq.material { eps = 6 } } }
    for n = periods == 1 and 1 or 6, periods == 1 and 1 or periods - 3 do
      geometry[#geometry + 1] = fq.block { center = { (n - 0.5) * period, 2 * mm }, size = { 1.2 * mm, 0 },
        material = fq.materials.pec }
    end
    return periodic({ size = { periods * period, 16 * mm }, center = { periods * period / 2, 8 * mm },
      spacing = 0.3 * mm },
      { polarization = "Hz", geometry = geometry, boundaries = { x = ends, y = { low = fq.pec(), high = fq.pml() } } })
  end

  it("has the decay and the beam of a long antenna #slow", function()
    local row = attenuation { cell = antenna(1), beta = 800, fmin = 18 * GHz, fmax = 24 * GHz }[1]
    local probe = fq.probe { component = "Hz", center = { 45 * period, mm }, size = { 50 * period, 0 },
      points = { 50, 1 },
      frequencies = row.frequency }
    local pulse = fq.gaussian { fmin = 0.8 * row.frequency, fmax = 1.2 * row.frequency, real = true }
    fq.simulation { cell = antenna(80, fq.pml()), probes = { probe },
      sources = { fq.source { component = "Hz", center = { 2 * period, mm }, waveform = pulse } } }:run { decay = 1e-7,
      steps = 60000 }
    local field, places = probe:spectrum()[1], probe:coordinates()[1]
    local function slope(values) return fq.linalg.lstsq(fq.array { places, places * 0 + 1 }:transpose(), values)[1] end
    assert.near(1, -slope(field:abs():log()) / row.alpha, 0.05)
    assert.near(math.asin(-slope(field:arg():unwrap()) * c / (2 * pi * row.frequency)), row.angle, 0.01)
    assert.are.equal(-1, row.beams[1].harmonic)
    local along = attenuation { cell = antenna(1), frequencies = row.frequency, method = "three-period" }[1]
    assert.near(1, along.alpha / row.alpha, 0.02)
  end)
end)

describe("fq.attenuation", function()
  it("is saved, loaded and plotted", function()
    local folder, rows = outputs.new_folder(), attenuation { cell = guide, beta = { 300, 400 }, fmax = 25 * GHz }
    finally(function() outputs.remove(folder) end)
    rows:save(folder .. "/a.h5")
    rows:save(folder .. "/a.csv")
    assert.matches("^frequency_Hz,beta_rad_per_m,alpha_Np_per_m.-\n[%d.]+,300,5%.7", outputs.read(folder .. "/a.csv"))
    local loaded = fq.load(folder .. "/a.h5")
    assert.are.same(rows[2], loaded[2])
    loaded:plot(folder .. "/a.svg")
    assert.matches("Np/m", outputs.read(folder .. "/a.svg"))
  end)

  for message, options in pairs {
    ["no periodic axis;"] = { cell = guide:with { boundaries = { x = fq.pec(), y = fq.pec() } }, beta = 1,
    fmax = 20 * GHz },
    ["no periodic axis x"] = { axis = "x", beta = 1, fmax = 20 * GHz },
    ["there is no mode"] = { beta = 300, fmax = 10 * GHz },
    ["needs beta and fmax"] = { frequencies = 20 * GHz },
    ["needs frequencies"] = { method = "three-period", beta = 300, fmax = 20 * GHz },
    ["outside fmin and fmax"] = { method = "two-period", frequencies = 30 * GHz, fmax = 20 * GHz },
    ["at right angles"] = { cell = crystals.holes "Ez", method = "three-period", frequencies = 0.1 * c },
    ['did you mean "decay"'] = { method = "decey", beta = 300, fmax = 20 * GHz },
  } do
    it("refuses: " .. message, function()
      options.cell = options.cell or guide
      assert.error_matches(function() fq.attenuation(options) end, message)
    end)
  end
end)
