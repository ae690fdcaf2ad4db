-- The stepping rate of one grid. Usage: floquet stepping.lua CELLS WALLS FILL [PRECISION] [EXTRA]
--   CELLS  such as 32x32x120; 2D cells are Ez
--   WALLS  bloch, pml (Bloch, with PML on the last axis) or pec (real fields)
--   FILL   dielectric (a ball of eps 8.9, radius 0.2 of the shortest side), drude (a tenth of the cell) or box
--   EXTRA  step1 (one call per step), callback (a Lua callback at every step), dft (a plane, 200 frequencies) or
--          graded (on every axis)
local fq = require "floquet"
local now = require("floquet.core.host").now

local cells, walls, fill, precision, extra = {}, arg[2], arg[3], arg[4], arg[5]
local count = 1
for number in arg[1]:gmatch "%d+" do cells[#cells + 1], count = tonumber(number), count * number end
local last, shortest = #cells, math.min(table.unpack(cells))

---One entry per axis; the last axis may have its own.
---@param value number
---@param last_value? number
---@return number[]
local function each(value, last_value)
  local list = { table.unpack({ value, value, value }, 1, last) }
  list[last] = last_value or value
  return list
end

-- The spacing is 1 m, and f0 has 20 cells per wavelength.
local f0 = fq.c0 / 20
local boundaries = {}
for axis = 1, last do
  local is_open = walls == "pml" and axis == last
  boundaries[("xyz"):sub(axis, axis)] = walls == "pec" and fq.pec() or is_open and fq.pml() or fq.pbc()
end
local dielectric = fq.material { eps = 8.9 }
local shape = fill == "box" and fq.block { center = each(0), size = each(0.5 * shortest), material = dielectric }
  or fill == "drude" and fq.block {
    center = each(0), size = each(math.huge, cells[last] / 10),
    material = fq.material { poles = { fq.drude { frequency = f0, damping = 0.05 * f0 } } },
  }
  or (last == 2 and fq.circle or fq.sphere) { center = each(0), radius = 0.2 * shortest, material = dielectric }

local probe = extra == "callback" and fq.probe { component = "Ez", callback = function() end, record = false }
  or extra == "dft" and fq.probe {
    component = "Ez", center = each(0, 0.25 * cells[last]), size = each(math.huge, 0),
    frequencies = fq.linspace(0.1 * f0, f0, 200),
  } or nil

local nodes = {}
for axis, side in ipairs(cells) do
  local uniform = fq.linspace(-side / 2, side / 2, side + 1)
  nodes[axis] = uniform - 0.05 * side * (uniform * (2 * math.pi / side)):sin()
end

local start = now()
local sim = fq.simulation {
  cell = fq.cell {
    grid = fq.grid(extra == "graded" and { nodes = nodes } or { size = cells, cells = cells }),
    boundaries = boundaries, geometry = { shape }, polarization = last == 2 and "Ez" or nil,
  },
  k = walls ~= "pec" and each(1 / shortest, walls == "pml" and 0 or nil) or nil,
  sources = { fq.source {
    component = "Ez", center = each(0.3 * shortest), waveform = fq.gaussian { fmax = f0, real = walls == "pec" },
  } },
  probes = { probe }, precision = precision, fmax = f0 / 2,
}
print("setup", now() - start)

local steps = math.min(math.max(64, math.ceil(5e8 / count)), walls == "pml" and 20000 or math.huge)
sim:step(steps // 4)
start = now()
if extra == "step1" then
  for _ = 1, steps do sim:step(1) end
else
  sim:step(steps)
end
print("rate", count * steps / (now() - start) / 1e6)
print("cells", count)
