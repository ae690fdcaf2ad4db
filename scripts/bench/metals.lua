-- The time of a spectrum on a fixed grid, with a real metal or its plain stand-in: pec, or the staircase.
-- Usage: floquet metals.lua copper|wires|discs real|plain
local fq = require "floquet"
local nm, mm, GHz, eV, huge = fq.units.nm, fq.units.mm, fq.units.GHz, fq.units.eV, math.huge

local is_real, walls, WORKS = arg[2] == "real", { x = fq.pbc(), y = fq.pbc(), z = fq.pml() }, {}

---@return fq.cell
---@return fq.array frequencies
function WORKS.copper()
  local metal = is_real and fq.material { sigma = 5.8e7 } or fq.materials.pec
  return fq.cell {
    grid = fq.grid { size = { 10 * mm, 10 * mm, 30 * mm }, spacing = 0.25 * mm }, boundaries = walls, geometry = {
      fq.block { center = { 0, 0, 0.4 * mm }, size = { huge, huge, 0.8 * mm },
        material = fq.material { eps = 4.4, sigma = 0.05 } },
      fq.block { center = { 0, 0, -0.0175 * mm }, size = { 6.9 * mm, 6.9 * mm, 0.035 * mm }, material = metal },
      fq.block { center = { 0, 0, 10.8 * mm }, size = { huge, huge, 20 * mm }, material = metal },
    },
  }, fq.linspace(7, 13, 101) * GHz
end

---@return fq.cell
---@return fq.array frequencies
function WORKS.wires()
  local silver = fq.material { eps = 3.7, poles = { fq.drude { frequency = 2.2e15, damping = 1e13 } } }
  return fq.cell {
    grid = fq.grid { size = { 400 * nm, 140 * nm }, spacing = 2 * nm }, boundaries = { x = fq.pml(), y = fq.pbc() },
    background = fq.material { eps = 2.25 }, geometry = { fq.circle { radius = 60 * nm, material = silver } },
    smoothing = is_real,
  }, fq.c0 / (fq.linspace(400, 800, 101) * nm)
end

---@return fq.cell
---@return fq.array frequencies
function WORKS.discs()
  local gold = fq.material { eps = 9, poles = { fq.drude { frequency = 9 * eV, damping = 0.07 * eV } } }
  return fq.cell {
    grid = fq.grid { size = { 240 * nm, 240 * nm, 400 * nm }, spacing = 6 * nm }, boundaries = walls,
    geometry = { fq.cylinder { radius = 62 * nm, height = 30 * nm, material = gold } }, smoothing = is_real,
  }, fq.c0 / (fq.linspace(520, 900, 101) * nm)
end

local cell, frequencies = WORKS[arg[1]]()
local start = os.clock()
fq.scattering { cell = cell, frequencies = frequencies, polarization = "p", estimate = false }
print("work", os.clock() - start)
