-- The absorption of a coated metal film, from a table of n and k.
-- Usage: floquet measured_material.lua [FILE]   (a table or a refractiveindex.info file that covers 500 to 1000 nm)
local fq = require "floquet"
local nm = fq.units.nm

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
local metal = fq.load_material { file = file }
if not arg[1] then os.remove(file) end
print("ε at 633 nm:", metal:permittivity(fq.c0 / (633 * nm)))

local cell = fq.stack {
  back = fq.material { n = 1.45 },
  { thickness = 50 * nm, material = fq.material { n = 2.4, k = 0.3 } },
  { thickness = 40 * nm, material = metal },
}
local result = fq.scattering { cell = cell, wavelengths = fq.linspace(500, 1000, 101) * nm, polarization = "s" }
local at = result:at { wavelength = 700 * nm }
print(("A at 700 nm: %.3f ± %.3f"):format(at.A, at.error))
result:plot "output/measured_material.png"
