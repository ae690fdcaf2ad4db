-- The field inside plane layers, by the transfer matrix. The normal is x, and the plane of incidence is x-y.
local fq = require "floquet"

local layer_fields = {}

local IMPEDANCE = fq.mu0 * fq.c0

---`layers` lists { eps, mu, thickness } or { admittance } from the medium of incidence to the last one, whose eps may
---be "pec". Returns a function of x, counted from the first face, that gives E and H at y = 0 and the flux along x as a
---fraction of the incident one.
function layer_fields.solve(layers, frequency, theta, polarization)
  local k0, sine = 2 * math.pi * frequency / fq.c0, math.sqrt(layers[1].eps) * math.sin(theta)
  local function wave(layer)
    local kz = fq.complex(layer.eps * (layer.mu or 1) - sine ^ 2):sqrt()
    kz = kz.im > 0 and -kz or kz
    return polarization == "s" and kz / (layer.mu or 1) or layer.eps / kz, kz * k0
  end
  local function back_by(layer, depth, voltage, current)
    local admittance, kz = wave(layer)
    local cos, sin = (kz * depth):cos(), fq.j * (kz * depth):sin()
    return cos * voltage + sin * current / admittance, cos * current + sin * voltage * admittance
  end
  local last, total, ends = layers[#layers], 0, {}
  for i = 2, #layers - 1 do total = total + (layers[i].thickness or 0) end
  local voltage, current = fq.complex(last.eps == "pec" and 0 or 1), last.eps == "pec" and fq.complex(1) or wave(last)
  local x, behind = total, voltage
  for i = #layers - 1, 1, -1 do
    ends[i] = { x = x, voltage = voltage, current = current }
    if layers[i].admittance then
      current = current + layers[i].admittance * voltage
    elseif i > 1 then
      x, voltage, current = x - layers[i].thickness, back_by(layers[i], layers[i].thickness, voltage, current)
    end
  end
  local tangential = polarization == "s" and 1 or math.cos(theta)
  local scale = tangential * 2 / (voltage + current / wave(layers[1]))
  return function(at)
    local i, V, I = 1, fq.complex(0), fq.complex(0)
    while ends[i] and (at >= ends[i].x or layers[i].admittance) do i = i + 1 end
    if ends[i] then
      V, I = back_by(layers[i], ends[i].x - at, ends[i].voltage, ends[i].current)
    elseif last.eps ~= "pec" then
      local admittance, kz = wave(last)
      V = behind * (-fq.j * kz * (at - total)):exp()
      I = V * admittance
    end
    V, I = V * scale, I * scale
    local flux, eps = (V * I:conj()).re / (tangential ^ 2 * wave(layers[1]).re), layers[i].eps
    if polarization == "s" then
      return { Ez = V, Hy = -I / IMPEDANCE, Hx = V * sine / (layers[i].mu or 1) / IMPEDANCE }, flux
    end
    return { Ey = V, Hz = I / IMPEDANCE, Ex = eps == "pec" and I or -I * sine / eps }, flux
  end
end

return layer_fields
