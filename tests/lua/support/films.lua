-- Plane layers by Fresnel's formulas, as a reference that shares nothing with the library's experiments.
local fq = require "floquet"

local films = {}

local function normal_wavenumber(eps, mu, sine)
  local root = fq.complex(eps * mu - sine ^ 2):sqrt()
  return root.im > 0 and -root or root
end

---`layers` lists { eps, mu, thickness } from the medium of incidence to the last one, whose eps may be "pec".
---Returns R, T, and r and t of tangential E at the outer faces.
function films.solve(layers, frequency, theta, polarization)
  local k0, sine = 2 * math.pi * frequency / fq.c0, math.sqrt(layers[1].eps * (layers[1].mu or 1)) * math.sin(theta)
  local function wave(layer)
    local kz = normal_wavenumber(layer.eps, layer.mu or 1, sine)
    return polarization == "s" and kz / (layer.mu or 1) or layer.eps / kz, kz * k0
  end
  local is_shorted = layers[#layers].eps == "pec"
  local last_voltage, last_current = fq.complex(is_shorted and 0 or 1),
    is_shorted and fq.complex(1) or wave(layers[#layers])
  local voltage, current = last_voltage, last_current
  for i = #layers - 1, 2, -1 do
    if layers[i].admittance then
      current = current + layers[i].admittance * voltage
    else
      local admittance, kz = wave(layers[i])
      local cos, sin = (kz * layers[i].thickness):cos(), fq.j * (kz * layers[i].thickness):sin()
      voltage, current = cos * voltage + sin * current / admittance, cos * current + sin * voltage * admittance
    end
  end
  local admittance = wave(layers[1])
  local incident = (voltage + current / admittance) / 2
  local r = voltage / incident - 1
  local T = (last_voltage * last_current:conj()).re / (incident:abs2() * admittance.re)
  return { R = r:abs2(), T = T, r = r, t = last_voltage / incident }
end

---The worst errors of a result against `layers`, which may be a function of the frequency.
function films.worst(result, layers)
  local worst = { R = 0, T = 0, r = 0, t = 0 }
  for i, frequency in ipairs(result.frequencies) do
    for j, theta in ipairs(result.theta) do
      for _, polarization in ipairs(result.polarizations) do
        local exact = films.solve(type(layers) == "function" and layers(frequency) or layers, frequency, theta,
          polarization)
        for name, error in pairs(worst) do
          local own = fq.complex(result[name][polarization]:get(i, j) - exact[name]):abs()
          worst[name] = own == own and math.max(error, own) or math.huge
        end
      end
    end
  end
  return worst
end

return films
