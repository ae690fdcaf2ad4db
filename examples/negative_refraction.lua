-- A slab with ε = μ = −1 bends a beam to the wrong side of the normal, and its phase fronts run backwards.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg

local frequency, angle, thickness = 10 * GHz, 30 * deg, 120 * mm
local kx = 2 * math.pi * frequency / fq.c0 * math.sin(angle)

-- A Drude pole at √2 times the frequency gives 1 − 2 = −1.
local pole = fq.drude { frequency = math.sqrt(2) * frequency, damping = 1e-3 * frequency }
local cell = fq.cell {
  grid = fq.grid { size = { 420 * mm, 330 * mm }, spacing = 1.5 * mm },
  -- The slab must not run into a PML, which amplifies backward waves; here it meets periodic walls.
  boundaries = { x = fq.pbc { k = kx }, y = fq.pml() },
  polarization = "Ez",
  geometry = { fq.block { center = { 0, 0 }, size = { math.huge, thickness },
    material = fq.material { poles = { pole }, mu_poles = { pole } } } },
}

-- The line source carries exp(−j kx x), and its profile makes the plane wave a beam.
local beam = fq.source { component = "Ez", center = { 0, -140 * mm }, size = { math.huge, 0 },
  profile = function(position) return math.exp(-((position[1] + 20 * mm) / (45 * mm)) ^ 2) end,
  waveform = fq.continuous { frequency = frequency } }
local frames = fq.animation { component = "Ez", file = "output/negative_refraction/%04d.png", every = 26,
  timestamp = true }
local sim = fq.simulation { cell = cell, sources = { beam }, probes = { frames } }
sim:run { time = 50 / frequency }
frames:finish()

---The middle of the beam where it crosses a height.
---@param y number
---@return number
local function beam_position(y)
  local field, axes = sim:field("Ez", { center = { 0, y }, size = { 420 * mm, 0 } })
  return field:abs2():dot(axes[1]) / field:abs2():sum()
end

local shift = beam_position(thickness / 4) - beam_position(-thickness / 4)
print(("Incidence at %.1f°, refraction at %.1f°"):format(angle / deg, math.atan(shift, thickness / 2) / deg))
print(frames)
