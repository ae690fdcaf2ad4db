-- Plane waves in a uniform medium, for many cases at once. Admittances are in units of that of vacuum.
local fq = require "floquet"

local waves = {}

---A uniform medium at each frequency of a result.
---@class HalfSpace
---@field eps fq.array
---@field mu fq.array
---@field index fq.array

---The waves of some orders; each array is `[case][order]`. A wave whose electric field is 1 has the tangential fields
---`voltage` and `current`, and carries the power `power`.
---@class Modes
---@field kz fq.array The wavenumber along the normal.
---@field voltage table<"s"|"p", fq.array>
---@field current table<"s"|"p", fq.array>
---@field power table<"s"|"p", fq.array>

-- Loss below this part of ε or μ is a remnant of fitting.
local NO_LOSS = 1e-5
-- At a Wood anomaly the waves that come and go are one. An order with (kz / k0)² below this is made just evanescent.
local GRAZING = 1e-12
-- Up to this −(kz / k)², an evanescent order feels the grid's dispersion more than threefold, and is always a port.
waves.NEAR_GRAZING = 0.3

---@param values fq.array
---@return fq.array values Real, unless the loss matters.
local function simplest(values) return values.im:abs():le(NO_LOSS * values.re:abs()):all() and values.re or values end

---The root that decays, or carries power, away from the structure.
---@param square fq.array
---@param mu fq.array
---@return fq.array
function waves.outgoing_root(square, mu)
  local root = square:sqrt()
  if mu.re:min() < 0 then root = root * (1 - 2 * root.im:eq(0) * mu.re:lt(0)) end
  if not root:is_complex() then return root end
  return square:is_complex() and root * (1 - 2 * root.im:gt(0)) or root:conj()
end

---@param material fq.material
---@param frequencies fq.array
---@return HalfSpace
function waves.half_space(material, frequencies)
  local eps, mu = material:principal_values(frequencies)
  eps, mu = simplest(eps[1]), simplest(mu[1])
  return { eps = eps, mu = mu, index = waves.outgoing_root(eps * mu, mu) }
end

---@param a HalfSpace
---@param b HalfSpace
---@return boolean
function waves.are_alike(a, b) return (a.eps / b.eps - 1):abs():max() + (a.mu / b.mu - 1):abs():max() < 1e-6 end

---The values at some rows, as a column.
---@param values fq.array
---@param rows fq.array
---@return fq.array
function waves.column(values, rows) return values:take(rows):reshape(#rows, 1) end

---@param medium HalfSpace
---@param frequencies fq.array
---@param rows fq.array The index of each case's frequency.
---@param transverse fq.array The square of the transverse wavenumber, `[case][order]`.
---@return Modes
function waves.modes(medium, frequencies, rows, transverse)
  local index, mu = waves.column(medium.index, rows), waves.column(medium.mu, rows)
  local k0 = waves.column(frequencies, rows) * (2 * math.pi / fq.c0)
  local square, least = waves.column(medium.eps, rows) * mu * k0 * k0 - transverse, GRAZING * k0 * k0
  local kz = waves.outgoing_root(square - 2 * least * square:abs():lt(least), mu)
  local cosine, admittance, ones = kz * (1 / (index * k0)), index / mu, transverse * 0 + 1
  local modes = { kz = kz, voltage = { s = ones, p = cosine } }
  modes.current = { s = cosine * admittance, p = ones * admittance }
  modes.power = { s = modes.current.s.re }
  modes.power.p = admittance:is_complex() and (cosine * admittance:conj()).re or modes.power.s
  return modes
end

---The direction of the tangential electric field of p waves is that of their transverse wave vector, times this sign:
---the one that is nearer to the plane of incidence, so that nothing jumps at normal incidence. 0 for no wave vector.
---@param first fq.array The wave vectors along the first tangent.
---@param second fq.array
---@param direction number[] Of the plane of incidence.
---@param scale number A typical wavenumber.
---@return fq.array
function waves.sense(first, second, direction, scale)
  local along = first * direction[1] + second * direction[2]
  local across = second * direction[1] - first * direction[2]
  along, across = along * along:abs():gt(1e-9 * scale), across * across:abs():gt(1e-9 * scale)
  return along:sign() + along:eq(0) * across:sign()
end

return waves
