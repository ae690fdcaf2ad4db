-- Materials in use, as round values and textbook models. Each list suits one range of frequencies.
local fq = require "floquet"

local eV, um = 2.417989242e14, 1e-6

local function drude(eps, frequency, damping)
  return { eps = eps, poles = { { kind = "drude", frequency = frequency, damping = damping } } }
end

local function lorentz(frequency, damping, strength)
  return { kind = "lorentz", frequency = frequency, damping = damping, strength = strength }
end

local catalogue = {
  pec = { pec = true }, copper = { sigma = 5.8e7 },
  gold = drude(9, 9 * eV, 0.07 * eV), silver = drude(3.7, 2.2e15, 1e13), aluminium = drude(1, 14.7 * eV, 0.13 * eV),
}

-- The visible and the near infrared: MgF₂, silica, crown glass and PMMA; alumina, silicon nitride, titania and silicon.
catalogue.GLASSES = { { n = 1.378 }, { n = 1.457 }, { n = 1.517 }, { n = 1.491 } }
catalogue.DENSE = { { n = 1.766 }, { n = 2.023 }, { n = 2.409 }, { n = 3.476 },
  { eps = 1.6, poles = { lorentz(4.6 * eV, 0.02 * eV, 3.4) } } }
-- Like amorphous silicon, a dye in a polymer, ITO and chromium.
catalogue.ABSORBERS = { { eps = 1.5, poles = { lorentz(3.7 * eV, 0.9 * eV, 10.2) } },
  { eps = 2.2, poles = { lorentz(2.1 * eV, 0.2 * eV, 0.15) } }, { n = 1.86, k = 0.012 }, { n = 3.14, k = 3.31 } }
catalogue.METALS = { catalogue.gold, catalogue.silver, catalogue.aluminium }

-- Microwaves: PTFE glass, a ceramic laminate, polyimide, FR4 and alumina.
catalogue.LAMINATES = { { eps = 2.17 }, { eps = 3.66, sigma = 0.0075 }, { eps = 3.45 }, { eps = 4.35, sigma = 0.048 },
  { eps = 9.8 } }

-- Uniaxial: a nematic, calcite, rutile, a dispersive one like lithium niobate, and a wire medium.
catalogue.CRYSTALS = {
  { n = 1.522, extraordinary = { n = 1.734 } }, { n = 1.658, extraordinary = { n = 1.486 } },
  { n = 2.584, extraordinary = { n = 2.872 } },
  { eps = 2.3, poles = { lorentz(fq.c0 / (0.22 * um), 0, 2.6) },
    extraordinary = { eps = 2.3, poles = { lorentz(fq.c0 / (0.21 * um), 0, 2.25) } } },
  { eps = 3.6, extraordinary = drude(4.1, 3.9 * eV, 0.09 * eV) },
}

return catalogue
