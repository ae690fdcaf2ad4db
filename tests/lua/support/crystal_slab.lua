-- An anisotropic slab in vacuum by Berreman's 4 × 4 transfer matrix. The normal is x, and the plane of incidence xy.
local fq = require "floquet"

local matmul, identity = fq.linalg.matmul, fq.linalg.identity

-- By Taylor's series after ten halvings.
local function exponential(a)
  local sum, term = identity(4), identity(4)
  for order = 1, 12 do
    term = matmul(term, a / 1024) / order
    sum = sum + term
  end
  for _ = 1, 10 do sum = matmul(sum, sum) end
  return sum
end

---R and T, summed over both outgoing polarizations. `eps` is a 3 × 3 array.
return function(eps, thickness, frequency, theta, polarization)
  local sin, cos = math.sin(theta), math.cos(theta)
  -- Each quantity as a row of its coefficients of (Ey, Ez, Hy, Hz).
  local Ey, Ez, Hy, Hz = identity(4):take(1), identity(4):take(2), identity(4):take(3), identity(4):take(4)
  local Ex = -(sin * Hz + eps:get(1, 2) * Ey + eps:get(1, 3) * Ez) / eps:get(1, 1)
  local function D(i) return eps:get(i, 1) * Ex + eps:get(i, 2) * Ey + eps:get(i, 3) * Ez end
  local derivative = fq.j * fq.array { -(Hz + sin * Ex), Hy, D(3) - sin ^ 2 * Ez, -D(2) }
  local across = exponential(derivative * (2 * math.pi * frequency * thickness / fq.c0))
  local function wave(name, sense)
    return fq.array(name == "p" and { cos, 0, 0, sense } or { 0, 1, -sense * cos, 0 })
  end
  local outgoing = fq.array {
    -matmul(across, wave("s", -1)), -matmul(across, wave("p", -1)), wave("s", 1), wave("p", 1),
  }
  local powers = fq.linalg.solve(outgoing:transpose(), matmul(across, wave(polarization, 1))):abs2()
  return { R = powers[1] + powers[2], T = powers[3] + powers[4] }
end
