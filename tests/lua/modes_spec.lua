local fq = require "floquet"

local function gaussian() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()) end

-- Sums of the modes { frequency, decay, size }, with white noise relative to their rms. Sets each mode's amplitudes.
local function synthesise(modes, signal_count, sample_count, dt, noise)
  local t, signals = fq.range(0, sample_count - 1) * dt, fq.complex(fq.zeros(signal_count, sample_count))
  for _, mode in ipairs(modes) do
    mode.amplitudes = fq.zeros(signal_count):map(function()
      return fq.polar((mode[3] or 1) * (0.5 + math.random()), 2 * math.pi * math.random())
    end)
    local wave = (fq.complex(-(mode[2] or 0), 2 * math.pi * mode[1]) * t):exp()
    signals:add_scaled(mode.amplitudes:reshape(signal_count, 1) * wave)
  end
  local size = noise * signals:norm() / math.sqrt(2 * signals:count())
  return signals + signals:map(function() return fq.complex(gaussian(), gaussian()) end) * size
end

-- The modes are those expected, in order, each within the tolerance and within its own error bound.
local function assert_found(expected, found, tolerance)
  assert.equal(#expected, #found)
  for i, mode in ipairs(expected) do
    local miss = fq.complex(found[i].frequency - mode[1], (found[i].decay - (mode[2] or 0)) / (2 * math.pi))
    assert.near(0, miss:abs() / math.abs(mode[1]), math.min(tolerance, found[i].error + 1e-14))
  end
end

for _, name in ipairs { "pencil", "prony", "pade", "fdm" } do
  local extract = fq[name]

  describe("fq." .. name, function()
    before_each(function() math.randomseed(11) end)

    it("finds frequency, Q and amplitudes in SI units", function()
      local modes = { { 2.1e14, 3e11 }, { 2.9e14, 4e12, 0.1 }, { 4.4e14 } }
      local signals = synthesise(modes, 3, 3000, 5e-17, 0)
      local found = extract { signals = signals, dt = 5e-17, fmin = 1e14, fmax = 5e14 }
      assert_found(modes, found, 1e-9)
      for i, mode in ipairs(modes) do assert.near(0, (found[i].amplitudes - mode.amplitudes):norm(), 1e-7) end
      assert.equal(found[1].amplitudes[1], found[1].amplitude)
      assert.near(math.pi * 2.9e14 / 4e12, found[2].Q, 1e-4)
      assert.equal(math.huge, found[3].Q)
    end)

    it("takes a real signal as a list, and leaves out its static part", function()
      local t = fq.range(0, 199)
      local found = extract { signals = (5 + 2 * (-0.01 * t):exp() * (0.7 * t + 0.3):cos()):totable(), dt = 1 }
      assert_found({ { 0.7 / (2 * math.pi), 0.01 } }, found, 1e-9)
      assert.near(0, (found[1].amplitude - fq.polar(1, 0.3)):abs(), 1e-8)
    end)

    it("tells negative frequencies from positive ones", function()
      local modes = { { -0.21 }, { 0.13, 0.002 } }
      local signals = synthesise(modes, 1, 300, 1, 0)
      assert_found(modes, extract { signals = signals, dt = 1, fmin = -0.5 }, 1e-9)
      assert_found({ modes[2] }, extract { signals = signals, dt = 1 }, 1e-9)
    end)

    it("resolves modes a hundredth of a Fourier bin apart", function()
      local modes = { { 0.5 }, { 0.50025 }, { 0.7 } }
      assert_found(modes, extract { signals = synthesise(modes, 8, 2000, 0.02, 3e-7), dt = 0.02, fmax = 0.9 }, 2e-6)
    end)

    it("ignores content a thousand times stronger outside the band", function()
      local signals = synthesise({ { 0.5 }, { 0, 0, 1e3 }, { 3, 0, 1e3 }, { -11, 0, 1e3 } }, 4, 2000, 0.02, 1e-7)
      assert_found({ { 0.5 } }, extract { signals = signals, dt = 0.02, fmin = 0.1, fmax = 0.9 }, 1e-5)
    end)

    it("gives no small error to a mode made of noise", function()
      for _, noise in ipairs { 1e-4, 1e-2 } do
        local modes, trusted = { { 0.1, 0.001 }, { 0.3 } }, {}
        for _, mode in ipairs(extract { signals = synthesise(modes, 1, 400, 1, noise), dt = 1 }) do
          if mode.error < 1e-3 then trusted[#trusted + 1] = mode end
        end
        assert_found(modes, trusted, noise / 10)
      end
    end)

    it("needs only two samples per mode, and one more", function()
      local modes = { { 0.1, 0.05 }, { 0.2 }, { 0.3 } }
      assert_found(modes, extract { signals = synthesise(modes, 1, 7, 1, 0), dt = 1 }, 1e-9)
    end)

    it("survives degenerate signals", function()
      for _, count in ipairs { 4, 5, 30, 500 } do
        local impulse = fq.zeros(count):put(1, 1)
        for _, signal in ipairs { fq.zeros(count), fq.zeros(count) + 1, fq.range(1, count), impulse } do
          assert.same({}, extract { signals = { signal, signal }, dt = 1, fmin = 0.01, fmax = 0.1 })
        end
      end
    end)

    it("refuses bad input", function()
      assert.error_matches(function() extract { signals = { 1, 2 }, dt = 1 } end, "at least 4 samples")
      assert.error_matches(function() extract { signals = { 1, 2, 3, 0 / 0 }, dt = 1 } end, "NaN")
      assert.error_matches(function() extract { signals = fq.zeros(9), dt = 1, fmax = 2 } end, "up to 0.5 Hz")
      assert.error_matches(function() extract { signals = fq.zeros(9), dt = 1, fmin = 0.2, fmax = 0.1 } end, "below")
    end)
  end)
end

describe("the matrix pencil", function()
  it("keeps within its error bound on random mixtures", function()
    for seed = 1, 30 do
      math.randomseed(seed)
      local modes = {}
      for i = 1, math.random(1, 10) do modes[i] = { 0.085 * (i + 0.6 * math.random()), 0.02 * math.random() } end
      local signals = synthesise(modes, math.random(1, 6), 1000, 0.08, 10 ^ -math.random(3, 8))
      assert_found(modes, fq.pencil { signals = signals, dt = 0.08, fmax = 1 }, 1e-4)
    end
  end)

  it("splits a band with many modes, and neither loses nor repeats one", function()
    math.randomseed(5)
    local modes = {}
    -- Every twentieth lies on a border between parts.
    for i = 1, 79 do modes[i] = { (i + (i % 20 == 0 and 0 or 0.7 * math.random())) / 160 } end
    assert_found(modes, fq.pencil { signals = synthesise(modes, 2, 1200, 1, 3e-7), dt = 1 }, 1e-6)
  end)

  it("finds a mode that dies early in a long record", function()
    math.randomseed(2)
    local modes = { { 0.5, 0.1 }, { 0.6 }, { 0.6001 } }
    local signals = synthesise(modes, 1, 40000, 0.1, 1e-4)
    assert_found(modes, fq.pencil { signals = signals, dt = 0.1, fmin = 0.1, fmax = 0.9 }, 1e-4)
  end)

  it("is not misled by copies of one signal", function()
    math.randomseed(3)
    local modes = {}
    for i = 1, 12 do modes[i] = { 0.037 * i } end
    local signals = synthesise(modes, 1, 30, 1, 0) * fq.range(1, 10):reshape(10, 1)
    assert_found(modes, fq.pencil { signals = signals, dt = 1, noise = 1e-12 }, 1e-7)
  end)

  it("finds nothing in pure noise", function()
    math.randomseed(4)
    for _, shape in ipairs { { 1, 100 }, { 1, 3000 }, { 8, 500 } } do
      assert.same({}, fq.pencil { signals = fq.zeros(shape):map(gaussian), dt = 1 })
    end
  end)
end)
