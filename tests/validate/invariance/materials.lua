-- Random materials as plain data. Frequencies are in c/u and conductivities in ε₀c/u, where u is about one cell.
local fq = require "floquet"

local materials = {}

-- The columns of a random rotation: about z alone, or about all three axes.
local function random_axes(random)
  local axes = fq.array { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }
  for _, plane in ipairs(random:pick { { { 1, 2 } }, { { 2, 3 } }, { { 1, 2 }, { 2, 3 }, { 1, 3 } } }) do
    local angle, turn = random:between(0.2, 1.4), { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }
    local a, b = plane[1], plane[2]
    turn[a][a], turn[a][b], turn[b][a], turn[b][b] = math.cos(angle), -math.sin(angle), math.sin(angle), math.cos(angle)
    axes = fq.linalg.matmul(fq.array(turn), axes)
  end
  return axes
end

local function tensor(random, highest)
  local values, axes, entries = random:list(3, 1.1, highest), random_axes(random), { {}, {}, {} }
  local is_diagonal = random:chance(0.3)
  for i = 1, 3 do
    for j = 1, 3 do
      local sum = 0
      for m = 1, 3 do sum = sum + values[m] * (axes:get(i, m) * axes:get(j, m)) end
      entries[i][j] = is_diagonal and (i == j and values[i] or 0) or tonumber(("%.3f"):format(sum))
    end
  end
  return entries
end

-- Without loss, modes pile up below a pole and at the surface plasmon, so for bands both lie above the band.
local function pole(random, task)
  local lowest = task == "bands" and 0.2 or 0.03
  return random:pick {
    { kind = "lorentz", frequency = random:between(lowest, 0.3), damping = random:logarithmic(0.003, 0.03),
      strength = random:between(0.1, 1) },
    { kind = "debye", tau = random:logarithmic(0.05, task == "bands" and 0.2 or 20), strength = random:between(0.1,
      1) },
  }
end

local function plasma(random, task)
  return { kind = "drude", frequency = random:between(task == "bands" and 0.3 or 0.05, 0.4),
    damping = random:logarithmic(0.003, 0.02) }
end

function materials.dielectric(random) return { eps = random:between(1.2, 5) } end

-- Each feature is drawn on its own, so that every pair of them meets.
function materials.solid(random, task)
  local kind = random:pick { "pec", "pec", "conductor", "plasma", "plasma", "crystal", "mixed", "mixed", "mixed",
    "mixed",
    "mixed", "mixed" }
  if kind == "pec" then return { pec = true } end
  if kind == "conductor" then return { sigma = random:logarithmic(1e3, 1e8) } end
  if kind == "plasma" then return { eps = random:between(1, 3), poles = { plasma(random, task) } } end
  if kind == "crystal" then
    local principal = {}
    for m = 1, 3 do
      principal[m] = { eps = random:between(1.2, 3), poles = random:chance(0.7) and { pole(random, task) } or nil }
    end
    local axis = random:chance(0.4) and { 0, 0, 1 } or random:list(3, -1, 1)
    return { principal = principal, rotation = random:chance(0.7) and { axis = axis, angle = random:between(0.2, 1.4) }
      or nil }
  end
  return {
    eps = random:chance(0.35) and tensor(random, 4) or random:between(1.2, 5),
    mu = random:chance(0.25) and (random:chance(0.4) and tensor(random, 1.8) or random:between(1.1, 1.8)) or nil,
    sigma = random:chance(0.3) and random:logarithmic(0.003, task == "bands" and 0.05 or 3) or nil,
    poles = random:chance(0.3) and { pole(random, task) } or nil,
    mu_poles = random:chance(0.08) and { pole(random, task) } or nil,
  }
end

-- R is in η₀, L in η₀u/c and C in u/(η₀c).
function materials.circuit(random)
  return { R = random:logarithmic(0.05, 3), L = random:chance(0.5) and random:logarithmic(0.3, 5) or nil,
    C = random:chance(0.3) and random:logarithmic(0.3, 5) or nil, connection = random:pick { "series", "parallel" } }
end

function materials.sheet(random)
  return random:chance(0.6) and { pec = true } or { sheet = materials.circuit(random) }
end

return materials
