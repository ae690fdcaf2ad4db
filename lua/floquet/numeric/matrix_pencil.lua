-- The matrix pencil, which every fit of exponentials here is built on. Each row of `now` is a snapshot of a sum of
-- terms, and that row of `next` is the same sum one step on:
--   now = A P,   next = A diag(z) P,
-- with the amplitudes A, the patterns P, and the factor z by which a step multiplies each term. If now = U S Vᴴ above
-- the noise, the z are the eigenvalues of S⁻¹ Uᴴ next V, and its left eigenvectors are the rows of P V.
local fq = require "floquet"

local linalg = fq.linalg
local matmul, adjoint = linalg.matmul, linalg.adjoint

---@class Pencil
---@field values fq.array The factors z.
---@field strengths fq.array All singular values of `now`, falling.
---@field u fq.array
---@field vh fq.array
---@field unmix fq.array S⁻¹ Uᴴ.
---@field projected fq.array next V.
---@field vectors fq.array P V.
---@field known table<string, fq.array> The products worked out so far.
local Pencil = {}
Pencil.__index = Pencil

-- The eigenvalues of a Gram matrix are rounded to 1e-16 of the largest, so they keep three digits down to this.
local GRAM_RANGE = 1e-13

---@param matrix fq.array
---@param floor number
---@return fq.array strengths
---@return fq.array? u
---@return fq.array? vh
local function truncated_svd(matrix, floor)
  local u, strengths, vh = linalg.svd(matrix)
  local rank = strengths:gt(floor):sum() // 1
  if rank == 0 then return strengths end
  return strengths, u:slice({}, { 1, rank }), vh:slice(1, rank)
end

---The singular value decomposition, down to a floor. Where the range allows, it goes through the Gram matrix, which is
---several times faster.
---@param matrix fq.array
---@param floor number
---@return fq.array strengths All of them, falling.
---@return fq.array? u The columns above the floor; nil if there are none.
---@return fq.array? vh
function Pencil.decompose(matrix, floor)
  local rows, columns = table.unpack(matrix:shape())
  local is_wide, widest = rows <= columns, floor ^ 2 / GRAM_RANGE
  if matrix:norm() ^ 2 > widest * math.min(rows, columns) then return truncated_svd(matrix, floor) end
  local flipped = adjoint(matrix)
  local squares, vectors = linalg.eigh(is_wide and matmul(matrix, flipped) or matmul(flipped, matrix))
  if squares[#squares] > widest then return truncated_svd(matrix, floor) end
  local strengths = squares:reverse():abs():sqrt()
  local rank = squares:gt(floor ^ 2):sum() // 1
  if rank == 0 then return strengths end
  vectors = vectors:slice({}, { #squares, #squares - rank + 1, -1 })
  local scaled = vectors / strengths:slice(1, rank)
  if is_wide then return strengths, vectors, matmul(adjoint(scaled), matrix) end
  return strengths, matmul(matrix, scaled), adjoint(vectors)
end

---@param now fq.array `[snapshot][column]`.
---@param next fq.array
---@param floor number Singular values of `now` up to this are noise.
---@return Pencil? pencil Nil if all of them are.
function Pencil.solve(now, next, floor)
  local strengths, u, vh = Pencil.decompose(now, floor)
  if not (u and vh) then return nil end
  local unmix, projected = adjoint(u / strengths:slice(1, #vh)), matmul(next, adjoint(vh))
  local values, vectors = linalg.eig(matmul(unmix, projected):transpose())
  return setmetatable({ values = values, strengths = strengths, u = u, vh = vh, unmix = unmix, projected = projected,
    vectors = vectors:transpose(), known = {} }, Pencil)
end

---@return fq.array patterns P, as `[term][column]`, each of unit norm.
function Pencil:patterns()
  self.known.patterns = self.known.patterns or matmul(self.vectors, self.vh)
  return self.known.patterns
end

---@return fq.array weights `[term][snapshot]`: the combination of the rows of `now` that gives each pattern.
function Pencil:weights()
  self.known.weights = self.known.weights or matmul(self.vectors, self.unmix)
  return self.known.weights
end

---@return fq.array
function Pencil:_inverse()
  self.known.inverse = self.known.inverse or linalg.lstsq(self.vectors, linalg.identity(#self.values))
  return self.known.inverse
end

---@param snapshots? fq.array Default: `now`.
---@return fq.array amplitudes A, as `[snapshot][term]`.
function Pencil:amplitudes(snapshots)
  if snapshots then return matmul(snapshots, adjoint(self.vh), self:_inverse()) end
  self.known.amplitudes = self.known.amplitudes
    or matmul(self.u * self.strengths:slice(1, #self.values), self:_inverse())
  return self.known.amplitudes
end

---How far each term is from repeating after a step, in its pattern or in its amplitudes.
---@param next fq.array As given to `solve`.
---@return fq.array misfits Relative to the term.
---@return fq.array errors What these can do to `values`, to first order.
function Pencil:misfits(next)
  local rank, width = table.unpack(self.vh:shape())
  local amplitudes = self:amplitudes()
  local in_space = (matmul(self:weights(), next) - self:patterns() * self.values:reshape(rank, 1)):norm(2)
  local in_time = (matmul(self.projected, self:_inverse()) - amplitudes * self.values):norm(1)
  local misfits = fq.array { in_space, in_time / (amplitudes:norm(1) + 1e-300) }:max(1)
  -- Noise is spread over all directions, and only that along the dual vector moves the eigenvalue.
  return misfits, misfits * (self:_inverse():norm(1) / math.sqrt(math.max(1, width - rank))):clip(1, math.huge)
end

return Pencil
