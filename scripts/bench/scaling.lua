-- Work that should grow in proportion to a count. Usage: floquet scaling.lua cells|steps|shapes|k|runs COUNT
local fq = require "floquet"
local now = require("floquet.core.host").now

local what, count = arg[1], tonumber(arg[2])
local rod = fq.material { eps = 8.9 }

---A square of `side` × `side` rods.
---@param side integer
---@param cells integer
---@return fq.cell
local function rods(side, cells)
  local geometry = {}
  for i = 0, side * side - 1 do
    local center = { i // side + (1 - side) / 2, i % side + (1 - side) / 2 }
    geometry[i + 1] = fq.circle { center = center, radius = 0.2 + 0.1 * i / side ^ 2, material = rod }
  end
  return fq.cell {
    grid = fq.grid { size = { side, side }, cells = cells }, boundaries = { x = fq.pbc(), y = fq.pbc() },
    geometry = geometry, polarization = "Hz",
  }
end

---@param cell fq.cell
---@param steps integer
local function run(cell, steps)
  local source = fq.source { component = "Hz", center = { 0.3, 0.1 }, waveform = fq.gaussian { fmax = 0.3 * fq.c0 } }
  fq.simulation { cell = cell, k = { 0.1, 0.2 }, sources = { source } }:step(steps)
end

local side, start = math.floor(math.sqrt(count) + 0.5), now()
if what == "cells" then
  run(rods(1, side), 256)
elseif what == "steps" then
  run(rods(1, 32), count)
elseif what == "shapes" then
  run(rods(side, 10 * side), 0)
elseif what == "runs" then
  fq.sweep(fq.range(1, count), function() run(rods(1, 32), 50000) end)
else
  fq.bands { cell = rods(1, 32), path = { "G", "X" }, points = count, fmax = 0.9 * fq.c0, estimate = false }
end
print("work", now() - start)
