-- The reflectance of the metal grating, E along the bars, at 105 frequencies and 100 angles up to grazing.
local fq = require "floquet"
local mm, GHz, deg = fq.units.mm, fq.units.GHz, fq.units.deg

local cell = fq.cell {
  grid = fq.grid { size = { 120 * mm, 32 * mm }, spacing = 1 * mm },
  boundaries = { x = fq.pml(), y = fq.pbc() },
  geometry = { fq.block { size = { 1 * mm, 16 * mm }, material = fq.materials.pec } },
}
local map = fq.scattering {
  cell = cell, polarization = "s", frequencies = fq.linspace(2 * GHz, 15 * GHz, 105), estimate = false,
  theta = fq.concat { fq.range(0, 22.5, 0.75), fq.range(23, 88), 88.5, 89, 89.5 } * deg,
}

local exact = fq.zeros(map.R.s:shape())
local is_known = exact:copy()
for line in io.lines(arg[0]:match "^(.-)[^/]*$" .. "../../tests/reference/pec_grating.csv") do
  local theta, frequency, R = line:match "^s,([^,]+),([^,]+),[^,]+,([^,]+)"
  if theta then
    local i = (map.frequencies - tonumber(frequency)):abs():argmin()
    local j = (map.theta - tonumber(theta) * deg):abs():argmin()
    exact[i][j], is_known[i][j] = exact[i][j] + tonumber(R), 1
  end
end
print(map)
print("error " .. ((map.R.s - exact) * is_known):abs():max())
