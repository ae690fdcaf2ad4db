-- Padé approximation of the spectrum. On the points w = exp(-2πjk/N) of an N-point transform, the spectrum of a sum
-- of exponentials z^n is exactly a rational function of w, with poles at w = 1/z.
local fq = require "floquet"
local extract = require "floquet.numeric.modes.extract"

local matmul = fq.linalg.matmul

local HIGHEST_DEGREE = 56
-- Of a long spectrum only the strongest points are used.
local MOST_POINTS = 512

---The zeros in z = 1/w of the denominator Σ weight / (w - node). They are those of Σ u / (z - 1/node), with
---u = weight / node, and are the eigenvalues of a diagonal matrix changed by one of rank 1.
---@param nodes fq.array
---@param weights fq.array
---@return fq.array
local function poles_of(nodes, weights)
  local z, u = 1 / nodes, weights / nodes
  local last, others = z[#z], z:slice(1, -2)
  local change = u:slice(1, -2) * (others - last) / u:sum()
  return (fq.linalg.eig(fq.linalg.diag(others) - change))
end

---The approximant that interpolates the spectra at `nodes` and fits them best at the `free` points. Its barycentric
---form keeps the equations well conditioned.
---@param spectra fq.array `[signal][point]`.
---@param w fq.array
---@param nodes integer[]
---@param free integer[]
---@return fq.array weights
---@return fq.array misfit At each free point.
local function approximate(spectra, w, nodes, free)
  local signals, cauchy = #spectra, 1 / (w:take(free):reshape(#free, 1) - w:take(nodes))
  local at_free, at_nodes = spectra:take(free, 2), spectra:take(nodes, 2)
  local differences = at_free:reshape(signals, #free, 1) - at_nodes:reshape(signals, 1, #nodes)
  local loewner = (differences * cauchy):reshape(signals * #free, #nodes)
  -- A row of zeros keeps the null vector in the thin decomposition when there is one equation too few.
  local _, _, vh = fq.linalg.svd(fq.concat { loewner, fq.zeros(1, #nodes) })
  local weights = vh[#vh]:conj()
  return weights, matmul(loewner, weights):reshape(signals, #free):norm(1) / matmul(cauchy, weights):abs()
end

---Raises the degree, each time interpolating the point that is worst approximated, until the rest fit. A higher degree
---that does not halve the misfit only follows the noise.
---@param samples fq.array
---@param noise number
---@param most integer
---@return fq.array
local function find_poles(samples, noise, most)
  local signals, count = table.unpack(samples:shape())
  local spectra, w = fq.fft(samples), fq.polar(1, -2 * math.pi / count * fq.range(0, count - 1))
  local free = (-spectra:norm(1)):argsort():slice(1, math.min(count, MOST_POINTS)):totable()
  local nodes, best, least, worst = {}, {}, math.huge, 1
  for degree = 0, math.min(most, HIGHEST_DEGREE) do
    nodes[degree + 1] = table.remove(free, worst)
    local weights, misfit = approximate(spectra, w, nodes, free)
    local rms = misfit:norm() / math.sqrt(signals * count * #free)
    if rms < least / 2 or rms <= noise then best, least = weights, rms end
    if rms <= noise then break end
    worst = misfit:argmax()
  end
  return #best > 1 and poles_of(w:take(nodes):slice(1, #best), best) or fq.zeros(0)
end

---Finds modes by Padé approximation of the signals' Fourier transform. Options and result are those of `fq.pencil`.
---@param options fq.ModeOptions
---@return fq.Mode[]
function fq.pade(options) return extract({ name = "fq.pade", find_poles = find_poles }, options) end
