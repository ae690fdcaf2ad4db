-- Fits poles to a table of n and k, and to a laminate's data sheet.
-- Usage: floquet measured_material.lua [FILE]   (a table or a refractiveindex.info file that covers 500 to 1000 nm)
local fq = require "floquet"
local nm, GHz = fq.units.nm, fq.units.GHz

local file = arg[1]
if not file then -- A made-up metal.
  file = os.tmpname()
  local table_file <close> = assert(io.open(file, "w"))
  table_file:write [[
wavelength (nm), n, k
450, 0.78, 1.75
500, 0.37, 2.24
550, 0.22, 2.84
600, 0.18, 3.35
700, 0.17, 4.23
800, 0.19, 5.04
900, 0.22, 5.81
1000, 0.26, 6.56
]]
end
local metal = fq.load_material { file = file, fmin = fq.c0 / (1000 * nm), fmax = fq.c0 / (500 * nm) }
if not arg[1] then
  os.remove(file)
  metal.fit.name = "A made-up metal"
end
for _, pole in ipairs(metal.poles) do print(pole) end
print("ε at 633 nm:", metal:permittivity(fq.c0 / (633 * nm)))
metal.fit:plot "output/metal_fit.png"

local laminate = fq.dielectric { eps = 4.4, loss_tangent = 0.02, fmin = 0.1 * GHz, fmax = 20 * GHz, frequency = GHz }
print(laminate.fit)
laminate.fit:plot "output/laminate_fit.png"
