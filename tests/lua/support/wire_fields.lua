-- The field round a row of round wires in vacuum, by multipoles and lattice sums (Twersky). The wires lie along z, at
-- x = 0 and y = j d. It is Ez for s waves, and Hz times the impedance of vacuum for p waves.
local fq = require "floquet"

local wire_fields = {}

local MULTIPOLES, NEIGHBOURS = 7, 600

-- J_n by its series, for a complex argument of a few units.
local function bessel(n, z)
  if n < 0 then return bessel(-n, z) * (-1) ^ n end
  local term = fq.complex(1)
  for i = 1, n do term = term * z / (2 * i) end
  local sum = term
  for i = 1, 40 do
    term = term * z * z / (-4 * i * (i + n))
    sum = sum + term
  end
  return sum
end

-- H_n of the second kind for n from 0 to `top`, at an array of arguments. The first two are Hankel's integrals,
-- H_n(x) = √(2/πx) exp(−j(x − nπ/2 − π/4)) / Γ(n + ½) ∫ exp(−t²) t^2n (1 − j t²/2x)^(n − ½) dt.
local function hankels(x, top)
  local squares, list = fq.range(-6, 6, 0.2) ^ 2, {}
  local roots = fq.complex(1, -squares / (2 * x:reshape(#x, 1))):sqrt()
  for n, integrand in pairs { [0] = 1 / roots, 2 * squares * roots } do
    list[n] = fq.polar((2 / x):sqrt() * 0.2 / math.pi, math.pi * (n / 2 + 0.25) - x)
      * (integrand * (-squares):exp()):sum(2)
  end
  for n = 1, top - 1 do list[n + 1] = list[n] * (2 * n) / x - list[n - 1] end
  for n = 1, top do list[-n] = list[n] * (-1) ^ n end
  return list
end

---Returns a function of x and y, outside the wires, that gives the total field.
function wire_fields.solve(period, radius, eps, frequency, theta, polarization)
  local k, index = 2 * math.pi * frequency / fq.c0, fq.complex(eps):sqrt()
  local wires = fq.range(1 - NEIGHBOURS, NEIGHBOURS - 1)
  -- A smooth window makes the sums over the wires converge.
  local places = (wires:abs() / NEIGHBOURS):clip(1e-2)
  local weights = fq.polar(1 / (1 + (2 / (1 - places) - 2 / places):clip(-500, 500):exp()),
    wires * (-k * period * math.sin(theta)))
  local function waves_at(x, y, top, is_used)
    local offsets = fq.complex(x, y - wires * period)
    local own, sums = hankels((offsets:abs() * k):clip(1e-2), top), {}
    for n = -top, top do sums[n] = (own[n] * fq.polar(is_used, offsets:arg() * n)):dot(weights) end
    return sums
  end
  local lattice, size = waves_at(0, 0, 2 * MULTIPOLES, wires:abs():gt(0)), k * radius
  local outer, matrix, drive, scales = hankels(fq.array { size }, MULTIPOLES + 1), {}, {}, {}
  for n = -MULTIPOLES, MULTIPOLES do
    local ratio = (bessel(n - 1, index * size) - bessel(n + 1, index * size)) / bessel(n, index * size)
      * (polarization == "s" and index or 1 / index)
    local single = -(bessel(n - 1, size) - bessel(n + 1, size) - ratio * bessel(n, size))
      / (outer[n - 1][1] - outer[n + 1][1] - ratio * outer[n][1])
    local row, scale = {}, math.sqrt(single:abs())
    for m = -MULTIPOLES, MULTIPOLES do row[#row + 1] = -single / scale * lattice[m - n] end
    table.insert(matrix, row)
    table.insert(drive, single / scale * fq.polar(1, -n * (math.pi / 2 + theta)))
    table.insert(scales, scale)
  end
  local amplitudes = fq.linalg.solve(fq.array(matrix) * scales + fq.linalg.identity(#scales), fq.array(drive)) * scales
  return function(x, y)
    local sum, sums = fq.polar(1, -k * (x * math.cos(theta) + y * math.sin(theta))), waves_at(x, y, MULTIPOLES, 1)
    for n = -MULTIPOLES, MULTIPOLES do sum = sum + amplitudes[n + MULTIPOLES + 1] * sums[n] end
    return sum
  end
end

return wire_fields
