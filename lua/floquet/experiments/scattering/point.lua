-- One frequency, angle and polarization of a result in full: what `result:at` gives.
local fq = require "floquet"
local line = require "floquet.solvers.ports.line"
local tables = require "floquet.experiments.scattering.tables"
local vector = require "floquet.numeric.vector"

local point = {}

---A plane wave that leaves. `s` and `p` are its whole electric field at the reference plane, for an incident field of
---1. The tangential part of a p wave points along `phi`, and an s wave a quarter turn further round.
---@class fq.wave
---@field s fq.complex
---@field p fq.complex
---@field theta number From the open axis, in its own medium; negative against the direction `phi`.
---@field phi number
---@field direction number[] The unit vector along which it travels, as { x, y, z }.

---@class fq.order
---@field m integer Its transverse wave vector is that of the incident wave plus m and n reciprocal vectors.
---@field n integer
---@field R number
---@field T number
---@field r fq.complex The co-polarised ratio of tangential E, at the origin of the reference planes.
---@field t fq.complex
---@field reflected? fq.wave Absent where the order does not propagate.
---@field transmitted? fq.wave

---Each is a 2 × 2 array `[out][in]` of ratios of the whole electric field.
---@class fq.jones
---@field r fq.array In the order s, p.
---@field t fq.array
---@field circular { r: fq.array, t: fq.array } In the order right, left; each wave's hand is about its own direction.

---@class fq.scattered
---@field frequency number
---@field wavelength number In vacuum.
---@field theta number
---@field R number The fraction of the power that is reflected, in all orders.
---@field T number That which enters the medium on the other side.
---@field A number 1 − R − T.
---@field r fq.complex The co-polarised zero-order ratio of tangential E, at the reference planes.
---@field t fq.complex
---@field orders fq.order[] Those that propagate on either side, by rising m and n.
---@field jones? fq.jones If both polarizations were computed.
---@field error number The estimated error of r, t, R, T, A, and the power or the amplitude of any order. With
---`estimate = false`, only that from interpolation.

local BASIS, ZERO = { "s", "p" }, fq.complex(0)

---The s and p parts of a circular wave. It is right-handed if it turns clockwise as seen from its source.
---@param result fq.scattering
---@param hand "right"|"left"
---@param heading integer 1 if it travels up the open axis, else −1.
---@return table<string, fq.complex>
function point.circular(result, hand, heading)
  local a, b, n = result.tangents[1], result.tangents[2], result.normal
  local triple = vector.dot(n, { a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1] })
  local turn = (triple > 0 and heading or -heading) * (hand == "right" and -1 or 1)
  return { s = fq.complex(0, turn * math.sqrt(0.5)), p = fq.complex(math.sqrt(0.5)) }
end

---@param result fq.scattering
---@param response Response
---@param row integer
---@param lit integer
---@return fq.jones
local function jones(result, response, row, lit)
  local matrices, heading = { circular = {} }, lit == 1 and 1 or -1
  ---@param way integer
  ---@return fq.array columns
  local function hands(way)
    local right, left = point.circular(result, "right", way), point.circular(result, "left", way)
    return fq.array { { right.s, left.s }, { right.p, left.p } }
  end
  if not response.jones then
    response.jones = {}
    for name, side in pairs { r = lit, t = 3 - lit } do
      local entries = {}
      for i = 0, 3 do entries[i + 1] = tables.amplitudes(response, lit, side, BASIS[i % 2 + 1], BASIS[i // 2 + 1]) end
      response.jones[name] = { entries = fq.array(entries):transpose(), incident = hands(heading),
        leaving = fq.linalg.adjoint(hands(side == lit and -heading or heading)) }
    end
  end
  for name, kept in pairs(response.jones) do
    matrices[name] = kept.entries[row]:reshape(2, 2)
    matrices.circular[name] = fq.linalg.matmul(kept.leaving, matrices[name], kept.incident)
  end
  return matrices
end

---Adds its angles and its direction to a wave.
---@param result fq.scattering
---@param wave fq.wave
---@param q number[] Its transverse wave vector.
---@param kz number Its wavenumber along the open axis.
---@return fq.wave
local function aim(result, wave, q, kz)
  local u, small = line.direction(result.phi), 1e-9 * math.abs(kz)
  local along, across = vector.dot(q, u), q[2] * u[1] - q[1] * u[2]
  along, across = math.abs(along) > small and along or 0, math.abs(across) > small and across or 0
  local sign = (along < 0 or along == 0 and across < 0) and -1 or 1
  wave.theta = sign * math.atan(vector.norm(q), math.abs(kz))
  wave.phi = result.phi + math.atan(sign * across, math.abs(along))
  local k = vector.add(vector.add(vector.scale(result.normal, kz), result.tangents[1], q[1]), result.tangents[2], q[2])
  wave.direction = vector.scale(k, 1 / vector.norm(k))
  return wave
end

---@class Incidence
---@field row integer Its case in the response.
---@field lit integer
---@field s number
---@field field table<string, number|fq.complex> The s and p parts, of unit norm.

---The incident wave's power, the part of its tangential field along itself, and its delay from the plane to the face.
---@param response Response
---@param incidence Incidence
---@return number power
---@return fq.complex voltage
---@return fq.complex delay
local function incident_wave(response, incidence)
  local from, row, power, voltage = response.sides[incidence.lit], incidence.row, 0, ZERO
  local zero = math.tointeger(from.zero[row] - 1) % #from.m[row] + 1
  for polarization, part in pairs(incidence.field) do
    local share = fq.complex(part):abs2()
    power = power + share * from.power[polarization]:get(row, zero)
    voltage = voltage + share * from.voltage[polarization]:get(row, zero)
  end
  return power, voltage, (from.kz:get(row, zero) * fq.complex(0, -from.distance)):exp()
end

---One wave that leaves: its fields at the plane, its power, and its tangential field along the incident one.
---@param response Response
---@param incidence Incidence
---@param side integer
---@param i integer The order's place.
---@param delay fq.complex Of the incident wave.
---@return fq.wave wave
---@return number power
---@return fq.complex voltage
local function leaving_wave(response, incidence, side, i, delay)
  local to, row, wave, power, voltage = response.sides[side], incidence.row, {}, 0, ZERO
  delay = delay * (to.kz:get(row, i) * fq.complex(0, -to.distance)):exp()
  for _, leaving in ipairs(BASIS) do
    local amplitude = ZERO
    for incident, part in pairs(incidence.field) do
      local values = response.amplitudes[incident][side][leaving]
      if values then amplitude = amplitude + values:get(row, i) * part end
    end
    wave[leaving], power = amplitude * delay, power + amplitude:abs2() * to.power[leaving]:get(row, i)
    local share = fq.complex(incidence.field[leaving] or 0):conj()
    voltage = voltage + wave[leaving] * to.voltage[leaving]:get(row, i) * share
  end
  return wave, power, voltage
end

---@param result fq.scattering
---@param response Response
---@param incidence Incidence
---@return fq.scattered
function point.describe(result, response, incidence)
  local row, direction, most = incidence.row, line.direction(result.phi), tables.most_power(result)
  local at, by_key = { R = 0, T = 0, r = ZERO, t = ZERO, orders = {}, error = response.errors[row] }, {}
  local incident_power, incident_voltage, delay = incident_wave(response, incidence)
  for side, to in ipairs(response.sides) do
    local power_key, ratio_key, wave_key = "T", "t", "transmitted"
    if side == incidence.lit then power_key, ratio_key, wave_key = "R", "r", "reflected" end
    for i, is_open in ipairs(to.is_open[row]) do
      local m, n = math.tointeger(to.m:get(row, i)), math.tointeger(to.n:get(row, i))
      if is_open == 1 or m == 0 and n == 0 then
        local key, wave, power, voltage = m .. " " .. n, leaving_wave(response, incidence, side, i, delay)
        local order = by_key[key] or { m = m, n = n, R = 0.0, T = 0.0, r = ZERO, t = ZERO }
        if not by_key[key] then by_key[key], at.orders[#at.orders + 1] = order, order end
        order[power_key] = math.min(is_open * power / incident_power, most)
        order[ratio_key] = voltage / incident_voltage
        local q = vector.add({ line.order_vector(result.reciprocal, m, n) }, direction, incidence.s)
        local kz = math.abs(fq.complex(to.kz:get(row, i)).re) * (side == 1 and -1 or 1)
        order[wave_key] = is_open == 1 and aim(result, wave, q, kz) or nil
        at[power_key] = math.min(at[power_key] + order[power_key], most)
        if m == 0 and n == 0 then at[ratio_key] = order[ratio_key] end
      end
    end
  end
  table.sort(at.orders, function(a, b) return a.m < b.m or a.m == b.m and a.n < b.n end)
  at.A = 1 - at.R - at.T
  at.jones = response.amplitudes.s and response.amplitudes.p and jones(result, response, row, incidence.lit) or nil
  return at
end

return point
