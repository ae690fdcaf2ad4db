-- The square rods' band diagram: 58 k points, 32 cells per period, up to 0.9 c/a. The last line is the worst relative
-- error at the points of the path that the reference has: Γ, X and M.
local fq = require "floquet"

local rods = fq.cell {
  grid = fq.grid { size = { 1, 1 }, cells = 32 },
  boundaries = { x = fq.pbc(), y = fq.pbc() },
  polarization = "Ez",
  geometry = { fq.circle { radius = 0.2, material = fq.material { eps = 8.9 } } },
}
local bands = fq.bands { cell = rods, path = { "G", "X", "M", "G" }, points = 20, fmax = 0.9 * fq.c0, estimate = false }

local at, worst, modes = { ["0,0"] = bands[1], ["0.5,0"] = bands[20], ["0.5,0.5"] = bands[39] }, 0, 0
for line in io.lines(arg[0]:gsub("[^/]*$", "", 1) .. "../../tests/reference/square_rods.csv") do
  local k, band, frequency = line:match "^Ez,([^,]+,[^,]+),0,(%d+),(.*)"
  if at[k] and tonumber(frequency) > 0 and tonumber(frequency) < 0.9 then
    local mode = at[k].modes[tonumber(band) - at[k].below]
    worst = math.max(worst, mode and math.abs(mode.frequency / fq.c0 / tonumber(frequency) - 1) or 1)
  end
end
for _, point in ipairs(bands) do modes = modes + #point.modes end
print("modes", modes)
print(("error %.3g"):format(worst))
