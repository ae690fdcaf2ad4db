-- The poles of a sampled spectrum with several channels, by the AAA algorithm (Nakatsukasa, Sete and Trefethen):
--   r(x) = Σ w_j v_j / (x − z_j) / Σ w_j / (x − z_j)
-- passes through the samples v_j of its support z_j, and w minimises the linearised misfit at the other samples.
local fq = require "floquet"

local poles = {}

---Adds residue / (x − place) to each channel.
---@class SpectralPole
---@field place fq.complex A passive line has a positive imaginary part: half its width.
---@field residue fq.array By channel.
---@field strength number The norm of the residue.
---@field distance number From the nearest sample.

local MOST_SUPPORT, MOST_SAMPLES = 50, 240
-- Support points that may be added without halving the misfit before the rest is taken for noise.
local PATIENCE = 10

---The weights for a support. Only inner products of the samples enter, so the channels cost nothing.
---@param cauchy fq.array 1 / (x_i − z_j), and 0 in the rows of the support.
---@param products fq.array Σ v_i conj(v_j) over the channels, `[sample][support]`.
---@param squares fq.array Σ |v_i|², as a column.
---@param support integer[]
---@return fq.array
local function best_weights(cauchy, products, squares, support)
  local matmul, across = fq.linalg.matmul, cauchy:transpose()
  local mixed = matmul((cauchy * products):transpose(), cauchy)
  local gram = matmul(across, cauchy * squares) - mixed - fq.linalg.adjoint(mixed)
    + matmul(across, cauchy) * products:take(support):transpose()
  local values, vectors = fq.linalg.eigh((gram + fq.linalg.adjoint(gram)) / 2)
  return vectors:take({ values:argmin() }, 2):flatten()
end

---@param x fq.array
---@param values fq.array
---@param noise number
---@return integer[] support
---@return fq.array weights
---@return number misfit
local function fit(x, values, noise)
  local count, matmul = #x, fq.linalg.matmul
  local squares, is_free = values:abs2():sum(2):reshape(count, 1), fq.zeros(count, 1) + 1
  local misfits, support, products = (values - values:mean(1)):abs2():sum(2), {}, {}
  local best, least, halved_at, halved = {}, math.huge, 0, math.huge
  for degree = 1, math.min(MOST_SUPPORT, (count + 1) // 2) do
    local worst = misfits:argmax()
    support[degree], products[degree] = worst, matmul(values, values[worst]:conj():reshape(values:shape()[2], 1))
    is_free:set(worst, 1, 0)
    local cauchy = is_free / (x:reshape(count, 1) - x:take(support) + (1 - is_free) * 1e30)
    local weights = best_weights(cauchy, fq.concat(products, 2), squares, support)
    local shares = cauchy * weights
    shares = shares / (shares:sum(2):reshape(count, 1) + 1 - is_free)
    misfits = (matmul(shares, values:take(support)) - values * is_free):abs2():sum(2)
    local misfit = math.sqrt(misfits:max())
    if misfit ~= misfit then break end
    if misfit < least then least, best = misfit, { table.move(support, 1, degree, 1, {}), weights } end
    if misfit < halved / 2 then halved, halved_at = misfit, degree end
    if misfit <= noise or misfit < 10 * noise and degree > halved_at + PATIENCE then break end
  end
  return best[1], best[2], least
end

---A selection of samples that is even in the length of the curve which the spectrum draws, so dense on its lines.
---@param x fq.array
---@param values fq.array
---@return fq.array indices
local function thinned(x, values)
  local steps = values:diff(1):abs2():sum(2):sqrt()
  steps = (steps / math.max(steps:sum(), 1e-300) + x:diff() / (x[#x] - x[1])) * (MOST_SAMPLES / 2)
  return fq.concat { 1, fq.concat { 0, steps:cumsum() }:floor():diff():gt(0) }:find()
end

---@param frequencies fq.array Rising.
---@param values fq.array `[frequency][channel]`, complex.
---@param noise number The size of the samples' errors.
---@return SpectralPole[]
---@return number misfit
function poles.find(frequencies, values, noise)
  local scale, list = frequencies[#frequencies], {}
  local x = frequencies / scale
  if #x > MOST_SAMPLES then
    local kept = thinned(x, values)
    x, values = x:take(kept), values:take(kept)
  end
  local support, weights, misfit = fit(x, values, noise)
  if not support or #support < 2 or weights:sum():abs() < 1e-14 then return list, misfit end
  -- The zeros of the denominator are the eigenvalues of (1 − 1 wᵀ / Σw) diag(z), besides one at 0.
  local z, own = x:take(support), values:take(support)
  for _, place in ipairs((fq.linalg.eig((fq.linalg.identity(#z) - weights / weights:sum()) * z))) do
    local inverse = 1 / (place - z)
    local terms = (weights * inverse):reshape(1, #z)
    local residue = fq.linalg.matmul(terms, own):flatten() * (-scale / (terms * inverse):sum())
    if place:abs() > 1e-6 and residue:is_finite():all() then
      list[#list + 1] = { place = place * scale, residue = residue, strength = residue:norm(),
        distance = (frequencies - place * scale):abs():min() }
    end
  end
  return list, misfit
end

return poles
