local fq = require "floquet"
local check = require "floquet.base.check"

---Multipliers to SI: `3 * fq.units.mm`. `m cm mm um nm Hz kHz MHz GHz THz s ns ps fs deg`, and `eV`, which is in Hz.
---@type table<string, number>
fq.units = check.strict("fq.units", {
  m = 1, cm = 1e-2, mm = 1e-3, um = 1e-6, nm = 1e-9,
  Hz = 1, kHz = 1e3, MHz = 1e6, GHz = 1e9, THz = 1e12, eV = 1.602176634e-19 / 6.62607015e-34,
  s = 1, ns = 1e-9, ps = 1e-12, fs = 1e-15,
  deg = math.pi / 180,
})

---The speed of light in vacuum, m/s.
---@type number
fq.c0 = 299792458.0

---The permeability of vacuum, H/m.
---@type number
fq.mu0 = 1.25663706212e-6

---The permittivity of vacuum, F/m.
---@type number
fq.eps0 = 1 / (fq.mu0 * fq.c0 ^ 2)

---The impedance of vacuum, ohms.
---@type number
fq.eta0 = fq.mu0 * fq.c0
