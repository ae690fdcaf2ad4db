-- The paper's waveguide loaded with lossy slabs: α and β from the decay in time and from three periods, beside the
-- curves of the transfer matrix.
local fq = require "floquet"
local mm, GHz = fq.units.mm, fq.units.GHz

local width, period, thickness = 7.2 * mm, 3.8 * mm, 1.6 * mm
local slab = fq.material { eps = 3, sigma = 0.05 }
local guide = fq.cell {
  grid = fq.grid { size = { width, period }, spacing = 0.2 * mm },
  boundaries = { x = fq.pec(), y = fq.pbc() },
  polarization = "Ez",
  geometry = { fq.block { size = { math.huge, thickness }, material = slab } },
}

local function exact(frequency)
  local k, cutoff = 2 * math.pi * frequency / fq.c0, math.pi / width
  local air, inside = fq.complex(k ^ 2 - cutoff ^ 2):sqrt(), (k ^ 2 * slab:permittivity(frequency) - cutoff ^ 2):sqrt()
  local a, b = air * (period - thickness), inside * thickness
  local phase = (a:cos() * b:cos() - (air / inside + inside / air) / 2 * a:sin() * b:sin()):acos()
  return { frequency = frequency, beta = math.abs(phase.re) / period, alpha = math.abs(phase.im) / period }
end

local analytic = {}
for i, frequency in ipairs(fq.linspace(15.5 * GHz, 29 * GHz, 200)) do analytic[i] = exact(frequency) end
local by_decay = fq.attenuation { cell = guide, beta = fq.linspace(116, 770, 25), fmax = 29 * GHz }
local by_periods = fq.attenuation { cell = guide, method = "three-period",
  frequencies = fq.linspace(16 * GHz, 29 * GHz, 14) }

-- Near the cut-off and the band's edge, α and β change too fast with the frequency for such a comparison.
for _, rows in ipairs { by_decay, by_periods } do
  for _, row in ipairs(rows) do
    local want = exact(row.frequency)
    if row.beta > 150 and row.beta < 650 then
      assert(math.abs(row.alpha / want.alpha - 1) < 0.015 and math.abs(row.beta / want.beta - 1) < 0.003)
    end
  end
end

local function panel(key, axis)
  local curves = { { label = "transfer matrix" }, { label = "decay", style = "points" },
    { label = "three-period", style = "points" } }
  for i, rows in ipairs { analytic, by_decay, by_periods } do
    curves[i].x, curves[i].y = {}, {}
    for n, row in ipairs(rows) do curves[i].x[n], curves[i].y[n] = row.frequency, row[key] end
  end
  return { curves = curves, x_axis = { label = "Frequency", unit = "Hz" }, y_axis = axis, legend = "top left" }
end

print(by_decay)
fq.plot { file = "output/loaded_waveguide.png", panels = {
  panel("alpha", { label = "α", unit = "Np/m", log = true }), panel("beta", { label = "β", unit = "rad/m" }),
} }
