local fq = require "floquet"
local check = require "floquet.base.check"
local core = require "floquet.core.linalg"

local linalg = {}

---Dense linear algebra on real and complex 2D arrays or nested lists: `matmul solve inverse lstsq det eig eigh svd qr
---identity diag adjoint`. NaN or an infinity in the input is an error.
---@type table<string, function>
fq.linalg = check.strict("fq.linalg", linalg)

---The matrix product of two or more factors. A 1D array is a row on the left and a column on the right.
---@param a fq.values
---@param b fq.values
---@param ... fq.values
---@return fq.array|number|fq.complex
function fq.linalg.matmul(a, b, ...)
  local product = core.matmul(a, b)
  for i = 1, select("#", ...) do product = core.matmul(product, (select(i, ...))) end
  return product
end

---Solves a x = b. A matrix that is singular to rounding is an error.
---@param a fq.values Square.
---@param b fq.values A vector, or a matrix with one right-hand side per column.
---@return fq.array x
function fq.linalg.solve(a, b) return core.solve(a, b) end

---The inverse of a square matrix.
---@param a fq.values
---@return fq.array
function fq.linalg.inverse(a) return core.solve(a, linalg.identity(math.max(1, #fq.array(a)))) end

---The shortest x that minimises |a x − b|.
---@param a fq.values
---@param b fq.values A vector, or a matrix with one right-hand side per column.
---@param tolerance? number Directions of `a` weaker than this, relative to the strongest, are dropped. Default 1e-14.
---@return fq.array x
---@return integer rank
function fq.linalg.lstsq(a, b, tolerance)
  return core.lstsq(a, b, check.nonnegative(tolerance or 1e-14, "fq.linalg.lstsq: tolerance"))
end

---The determinant.
---@param a fq.values
---@return number|fq.complex
function fq.linalg.det(a) return core.det(a) end

---The eigenvalues and eigenvectors of a square matrix. Both are complex.
---@param a fq.values
---@return fq.array values In rising order of the real part.
---@return fq.array vectors Of unit length, one per column.
function fq.linalg.eig(a)
  local values, vectors = core.eig(a)
  local order = values.re:argsort()
  return values:take(order), vectors:take(order, 2)
end

---The eigenvalues and eigenvectors of a symmetric or Hermitian matrix.
---@param a fq.values
---@return fq.array values Real and rising.
---@return fq.array vectors Orthonormal, one per column.
function fq.linalg.eigh(a)
  local values, vectors = core.eigh(a)
  if (a - linalg.adjoint(a)):abs():max() > 1e-6 * values:abs():max() then
    check.fail "fq.linalg.eigh: the matrix is not Hermitian; use fq.linalg.eig"
  end
  return values, vectors
end

---The thin singular value decomposition, a = u diag(s) vh.
---@param a fq.values m × n.
---@return fq.array u m × min(m, n).
---@return fq.array s Falling.
---@return fq.array vh min(m, n) × n.
function fq.linalg.svd(a) return core.svd(a) end

---The thin factorisation a = q r.
---@param a fq.values
---@return fq.array q With orthonormal columns.
---@return fq.array r Upper triangular.
function fq.linalg.qr(a) return core.qr(a) end

---The n × n identity matrix.
---@param n integer
---@return fq.array
function fq.linalg.identity(n)
  local identity = fq.zeros(check.integer()(n, "fq.linalg.identity: the size"), n)
  for i = 1, n do identity:set(i, i, 1) end
  return identity
end

---The diagonal matrix of a vector, or the diagonal of a matrix.
---@param a fq.values
---@return fq.array
function fq.linalg.diag(a)
  a = fq.array(a)
  local rows, columns, more = table.unpack(a:shape())
  if more then check.fail "fq.linalg.diag takes a vector or a matrix" end
  if not columns then return fq.where(linalg.identity(rows), a, 0) end
  return a:flatten():take(fq.range(0, math.min(rows, columns) - 1) * (columns + 1) + 1)
end

---The conjugate transpose.
---@param a fq.values
---@return fq.array
function fq.linalg.adjoint(a) return fq.array(a):conj():transpose() end
