-- Filter diagonalisation: the poles are the eigenvalues of the operator that advances time by one sample, written in
-- a basis of Fourier-filtered states.
local fq = require "floquet"
local extract = require "floquet.numeric.modes.extract"

local linalg = fq.linalg

local LARGEST_BASIS = 56

---The matrix Σ w[i]^a w[k]^b c[a + b], for a and b below n and w^n = 1, of each signal c, stacked. The double sum
---reduces to two Fourier transforms.
---@param samples fq.array 2n per signal; the last has no effect.
---@param bins fq.array Which of the n roots of unity make the basis.
---@return fq.array
local function overlap_matrix(samples, bins)
  local signals, n, size = #samples, samples:shape()[2] // 2, #bins
  local early, late, ramp = samples:slice({}, { 1, n }), samples:slice({}, { n + 1 }), fq.range(1, n)
  local w, identity = fq.polar(1, -2 * math.pi / n * (bins - 1)), linalg.identity(size)
  local g = fq.fft(early - late):take(bins, 2) * w
  local diagonal = fq.fft(early * ramp + late * (n - ramp)):take(bins, 2):reshape(signals, size, 1)
  local rest = (g:reshape(signals, size, 1) - g:reshape(signals, 1, size)) / (w:reshape(size, 1) - w + identity)
  return (rest + diagonal * identity):reshape(signals * size, size)
end

---@param samples fq.array
---@param noise number
---@param most integer
---@return fq.array
local function find_poles(samples, noise, most)
  local n = samples:shape()[2] // 2
  local padded = fq.concat({ samples, fq.zeros(#samples, 1) }, 2)
  local power = fq.fft(samples:slice({}, { 1, n })):norm(1)
  local bins = (-power):argsort():slice(1, math.min(n, LARGEST_BASIS))
  local u0 = overlap_matrix(padded:slice({}, { 1, 2 * n }), bins)
  local u1 = overlap_matrix(padded:slice({}, { 2, 2 * n + 1 }), bins)
  -- u1 b = z u0 b, in the directions in which u0 stands above the noise.
  local left, singular, right = linalg.svd(u0)
  local kept = fq.range(1, math.min(most, singular:gt(noise * n * math.sqrt(n * #samples)):sum()))
  if #kept == 0 then return kept end
  local projected = linalg.matmul(linalg.adjoint(left:take(kept, 2)), u1, linalg.adjoint(right:take(kept)))
  return (linalg.eig(projected / singular:take(kept)))
end

---Finds modes by filter diagonalisation, the method of Harminv. Options and result are those of `fq.pencil`.
---@param options fq.ModeOptions
---@return fq.Mode[]
function fq.fdm(options) return extract({ name = "fq.fdm", find_poles = find_poles }, options) end
