local fq = require "floquet"
local la = fq.linalg

local function near(expected, actual) assert.near(0, (fq.array(expected) - actual):norm(), 1e-11) end

for _, kind in ipairs { "real", "complex" } do
  local function random(...)
    return fq.zeros(...):map(function()
      return kind == "real" and math.random() - 0.5 or fq.complex(math.random() - 0.5, math.random() - 0.5)
    end)
  end

  describe(kind .. " linear algebra", function()
    before_each(function() math.randomseed(7) end)

    it("multiplies as the sum over the inner index", function()
      local a, b = random(3, 4), random(4, 2)
      near((a:reshape(3, 4, 1) * b):sum(2), la.matmul(a, b))
      near((a * b:take(1, 2)):sum(2), la.matmul(a, b:take(1, 2)))
      near(la.matmul(a, b)[2], la.matmul(a[2], b))
      near(a[1]:dot(a[2]), la.matmul(a[1], a[2]))
    end)

    it("solves and inverts", function()
      local a, x = random(6, 6), random(6, 2)
      near(x, la.solve(a, la.matmul(a, x)))
      near(la.identity(6), la.matmul(a, la.inverse(a)))
      assert.equal(kind == "complex", la.inverse(a):is_complex())
    end)

    it("leaves a least-squares residual orthogonal to the columns", function()
      local a, b = random(9, 4), random(9)
      local x, rank = la.lstsq(a, b)
      assert.equal(4, rank)
      near(0, la.matmul(la.adjoint(a), la.matmul(a, x) - b))
    end)

    it("finds eigenpairs, whose product is the determinant", function()
      local a = random(5, 5)
      local values, vectors = la.eig(a)
      near(vectors * values, la.matmul(a, vectors))
      near(values:product(), la.det(a))
      a = a + la.adjoint(a)
      values, vectors = la.eigh(a)
      near(a, la.matmul(vectors, la.diag(values), la.adjoint(vectors)))
    end)

    it("factorises tall and wide matrices", function()
      for _, a in ipairs { random(7, 3), random(3, 7) } do
        local u, s, vh = la.svd(a)
        near(a, la.matmul(u * s, vh))
        near(la.identity(3), la.matmul(la.adjoint(u), u))
        local q, r = la.qr(a)
        near(a, la.matmul(q, r))
        near(la.identity(3), la.matmul(la.adjoint(q), q))
        near(0, r[3][2])
      end
    end)
  end)
end

describe("linear algebra", function()
  it("gives the shortest solution of an underdetermined system", function()
    near({ 1, 1 }, (la.lstsq({ { 1, 1 } }, { 2 })))
  end)

  it("tells singular from badly scaled", function()
    assert.error_matches(function() la.inverse { { 1, 2, 3 }, { 4, 5, 6 }, { 7, 8, 9 } } end, "singular")
    near({ 1, 1 }, la.solve({ { 1, 1 }, { 1e-30, 2e-30 } }, { 2, 3e-30 }))
  end)

  it("refuses bad input", function()
    assert.error_matches(function() la.svd { { 1, 0 / 0 } } end, "NaN")
    assert.error_matches(function() la.eig { { 1, 2 } } end, "must be square")
    assert.error_matches(function() la.eigh { { 1, 2 }, { 3, 4 } } end, "not Hermitian")
    assert.error_matches(function() la.matmul({ { 1, 2 } }, { { 1, 2 } }) end, "cannot multiply 1x2 by 1x2")
    assert.error_matches(function() la.det {} end, "shape 0")
  end)
end)
