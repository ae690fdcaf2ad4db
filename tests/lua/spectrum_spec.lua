local fq = require "floquet"

describe("the Fourier transform", function()
  it("equals the defining sum, along any axis, and inverts", function()
    math.randomseed(1)
    local x = fq.zeros(7, 3):map(function() return fq.complex(math.random(), math.random()) end)
    local n = fq.range(0, 6)
    local expected = fq.linalg.matmul(fq.polar(1, -2 * math.pi / 7 * n:reshape(7, 1) * n), x)
    assert.near(0, (fq.fft(x, { axis = 1 }) - expected):norm(), 1e-12)
    assert.near(0, (fq.fft(x:transpose()):transpose() - expected):norm(), 1e-12)
    assert.near(0, (fq.ifft(fq.fft(x)) - x):norm(), 1e-12)
  end)

  it("windows and pads", function()
    assert.near(0, (fq.fft(fq.zeros(4) + 1, { window = "hann" }) - { 2, -1, 0, -1 }):norm(), 1e-12)
    assert.equal(fq.fft { 1, 2, 0, 0 }, fq.fft({ 1, 2 }, { pad = 2 }))
    assert.error_matches(function() fq.fft({ 1, 2 }, { window = "han" }) end, 'did you mean "hann"')
    assert.error_matches(function() fq.fft { 1, 0 / 0 } end, "NaN")
  end)

  it("gives the Fourier integral of a Gaussian, at the right phase", function()
    local t = fq.linspace(-6, 10, 161)
    local spectrum = fq.spectrum { signal = (-(t - 2) ^ 2):exp(), dt = 0.1, start = -6, pad = 3 }
    local f = spectrum.frequencies
    assert.equal(0, f[1])
    local expected = fq.polar(math.sqrt(math.pi) * (-(math.pi * f) ^ 2):exp(), -4 * math.pi * f)
    assert.near(0, (spectrum.values - expected):norm(), 1e-12)
  end)
end)

describe("peaks", function()
  it("have the prominence of the definition, with a flat top counted once", function()
    local found = {}
    for i, peak in ipairs(fq.peaks { values = { 9, 0, 5, 3, 4, 1, 8, 8, 2, 3 } }) do
      found[i] = { peak.index, peak.prominence }
    end
    assert.same({ { 3, 4 }, { 5, 1 }, { 7, 6 } }, found)
  end)

  it("lie between the bins, at the sign of exp(+jωt)", function()
    local t = fq.range(0, 255)
    local signal = fq.polar(1, 2 * math.pi * 0.1234 * t) + fq.polar(0.2, -2 * math.pi * 0.3071 * t)
    local peaks = fq.peaks(fq.spectrum { signal = signal, dt = 1, window = "blackman", pad = 4 })
    assert.equal(2, #peaks)
    assert.near(-0.3071, peaks[1].frequency, 1e-5)
    assert.near(0.1234, peaks[2].frequency, 1e-5)
  end)

  it("have the linewidth decay / π", function()
    local signal = (fq.complex(-0.004, 1) * fq.range(0, 3999)):exp()
    local width, frequency = fq.linewidth(fq.spectrum { signal = signal, dt = 1, pad = 8 })
    assert.near(1, width * math.pi / 0.004, 1e-3)
    assert.near(1, 2 * math.pi * frequency, 1e-5)
    assert.error_matches(function() fq.linewidth { values = { 0, 1, 0 } } end, "pad the spectrum")
    assert.error_matches(function() fq.linewidth { values = { 0, 0.9, 1, 0.9 } } end, "does not fall")
  end)
end)
