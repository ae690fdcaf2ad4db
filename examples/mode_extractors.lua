-- Two resonances too close for a Fourier transform of the record, found by each of the four extractors.
local fq = require "floquet"
local GHz, ps = fq.units.GHz, fq.units.ps

local dt = 5 * ps
local t = fq.range(0, 999) * dt -- 5 ns, so a Fourier bin is 0.2 GHz
local signal = 0
for _, mode in ipairs { { 10.00 * GHz, 500, 1 }, { 10.08 * GHz, 2000, 0.4 }, { 13 * GHz, 60, 0.7 } } do
  local frequency, Q, height = table.unpack(mode)
  signal = signal + height * (-math.pi * frequency / Q * t):exp() * (2 * math.pi * frequency * t):cos()
end

local spectrum = fq.spectrum { signal = signal, dt = dt, window = "hann", pad = 8, fmin = 8 * GHz, fmax = 15 * GHz }
for _, peak in ipairs(fq.peaks { frequencies = spectrum.frequencies, values = spectrum.values, prominence = 0.03 }) do
  print(("%-7s %9.5f GHz"):format("Fourier", peak.frequency / GHz))
end

for _, name in ipairs { "pencil", "prony", "pade", "fdm" } do
  for _, mode in ipairs(fq[name] { signals = signal, dt = dt, fmin = 8 * GHz, fmax = 15 * GHz }) do
    print(("%-7s %9.5f GHz  Q %6.1f  height %.4f  error < %.0e"):format(name, mode.frequency / GHz, mode.Q,
      2 * mode.amplitude:abs(), mode.error))
  end
end
