-- The time and the peak memory of animations of 512 x 512 pixels, from a grid as fine.
-- Usage: floquet scripts/bench/animation.lua [frames]
local fq = require "floquet"
local now = require("floquet.core.host").now

local FRAMES, SIDE, EVERY = tonumber(arg[1]) or 500, 512, 2
local mm, GHz = fq.units.mm, fq.units.GHz
local FOLDER = "output/bench_animation/"

local cell = fq.cell {
  grid = fq.grid { size = { SIDE * mm, SIDE * mm }, cells = SIDE },
  boundaries = { x = fq.pbc(), y = fq.pbc() },
  polarization = "Ez",
  geometry = { fq.circle { center = { 0, 0 }, radius = 100 * mm, material = fq.material { eps = 2.25 } } },
}
local source = fq.source { component = "Ez", center = { -150 * mm, 0 },
  waveform = fq.continuous { frequency = 8 * GHz } }

---@param action function
---@return number
local function seconds(action)
  local start = now()
  action()
  return now() - start
end

---@return number
local function peak_megabytes()
  local status <close> = assert(io.open "/proc/self/status")
  return status:read "a":match "VmHWM:%s*(%d+)" / 1024
end

---@param probes table[]
---@param frames integer
---@return number seconds
local function run(probes, frames)
  collectgarbage()
  local sim = fq.simulation { cell = cell, sources = { source }, probes = probes }
  return seconds(function() sim:step(frames * EVERY) end)
end

print "file        frames  stepping  sampling  encoding  peak memory so far"
local CASES = { { "%04d.png", FRAMES // 10 }, { "%04d.png", FRAMES }, { "a.gif", FRAMES }, { "a.mp4", FRAMES } }
for _, case in ipairs(CASES) do
  local name, frames = table.unpack(case)
  local film = fq.animation { component = "Ez", file = FOLDER .. name, every = EVERY, size = SIDE }
  local stepping = run({}, frames)
  local sampling = run({ film }, frames) - stepping
  local encoding = seconds(function() film:finish() end)
  print(("%-11s %6d %7.2f s %7.2f s %7.2f s %8.0f MB"):format(name, frames, stepping, sampling, encoding,
    peak_megabytes()))
end
os.execute("rm -r " .. FOLDER)
