local fq = require "floquet"

local function near(expected, actual)
  assert.same(fq.array(expected):shape(), fq.array(actual):shape())
  assert.near(0, (fq.array(expected) - actual):norm(), 1e-12)
end

describe("complex numbers", function()
  it("do arithmetic with numbers", function()
    local z = fq.complex(3, 4)
    assert.same({ 3, 4, 5, 25 }, { z.re, z.im, z:abs(), z:abs2() })
    assert.equal(fq.complex(-7, 24), z ^ 2)
    assert.equal(fq.complex(25), z * z:conj())
    near(fq.complex(0.12, -0.16), 1 / z)
    near(fq.complex(2, 1), z:sqrt())
    near(z, fq.polar(5, z:arg()))
    near(z, z:log():exp())
    near(math.exp(-math.pi / 2), fq.j ^ fq.j)
    assert.equal("-2-4j", tostring(1 - z))
    assert.equal("1: -2-4j, fq.array 1 real {0}", 1 .. ": " .. 1 - z .. ", " .. fq.zeros(1))
    assert.error_matches(function() return z .. nil end, "string expected, got nil")
    assert.error_matches(function() return z.real end, "the parts are .re and .im")
    assert.error_matches(function() return fq.zeros(1).imag end, "the parts are .re and .im")
  end)

  it("refuse changes and other types", function()
    assert.error_matches(function() fq.j.re = 1 end, "cannot be changed")
    assert.error_matches(function() return fq.j + nil end, "got nil")
    assert.error_matches(function() return fq.complex "1" end, "got string")
  end)
end)

describe("arrays", function()
  local m
  before_each(function() m = fq.array { { 1, 2, 3 }, { 4, 5, 6 } } end)

  it("index from 1, with rows that write through and outlive their array", function()
    assert.same({ 2, 3, 6, 4 }, { #m, #m[1], m[2][3], m:get(2, 1) })
    assert.is_nil(m[3])
    m[1][2] = 9
    m:set(2, 2, 8)
    assert.same({ { 1, 9, 3 }, { 4, 8, 6 } }, m:totable())
    m[2] = m[1]
    local row = m[2]
    m = nil
    collectgarbage()
    assert.same({ 1, 9, 3 }, row:totable())
  end)

  it("broadcast", function()
    near({ { 11, 22, 33 }, { 14, 25, 36 } }, m + { 10, 20, 30 })
    near({ { 1, 2, 3 }, { -4, -5, -6 } }, m * { { 1 }, { -1 } })
    near({ { 3, 4 }, { 6, 8 } }, fq.array { { 1 }, { 2 } } * { 3, 4 })
    near(m, (fq.j * m).im)
    assert.same({ 2, 0 }, (fq.zeros(2, 1) + fq.zeros(0)):shape())
    assert.error_matches(function() return m + { 1, 2 } end, "shapes 2x3 and 2 do not match")
  end)

  it("turn complex outside a real domain", function()
    near({ 2 * fq.j, 2 }, fq.array { -4, 4 }:sqrt())
    near({ 2 * fq.j, 2 }, fq.array { -4, 4 } ^ 0.5)
    assert.is_false((fq.array { -4, 4 } ^ 3):is_complex())
  end)

  it("slice, take and assign", function()
    local a = fq.range(1, 6)
    near({ 2, 4 }, a:slice(2, -2, 2))
    near({ 6, 5, 4, 3, 2, 1 }, a:reverse())
    near({ { 2, 3 }, { 5, 6 } }, m:slice({}, { 2 }))
    near({ 2, 5 }, m:take(2, 2))
    near({ { 1, 4 }, { 2, 5 }, { 3, 6 } }, m:transpose())
    near({ { 0, 2, 7 }, { 0, 5, 8 } }, m:set_slice(0, {}, { 1, 1 }):put(3, { 7, 8 }, 2))
    near({ 6, 5, 4, 3, 2, 1 }, a:set_slice(a, -1, 1, -1))
    assert.error_matches(function() a:slice(2, 7) end, "index 7 is outside 1 to 6")
    assert.error_matches(function() a:set_slice({ 1, 2 }, 1, 4) end, "do not fit")
  end)

  it("join and reshape", function()
    near({ { 1, 2, 3, 7 }, { 4, 5, 6, 8 } }, fq.concat({ m, { { 7 }, { 8 } } }, 2))
    near({ 1, 2, 3, fq.j }, fq.concat { m[1], fq.j })
    near(m, fq.array { m[1], m[2] })
    near(m, fq.range(1, 6):reshape(2, 3))
    local z = m * fq.complex(1, 2)
    assert.equal(z, fq.array_from_bytes(z:tobytes(), z:shape(), true))
  end)

  it("reduce", function()
    assert.same({ 21, 720, 3.5, 1, 6, 6 }, { m:sum(), m:product(), m:mean(), m:min(), m:max(), m:argmax() })
    near({ 5, 7, 9 }, m:sum(1))
    near({ 2, 5 }, m:mean(2))
    near({ { 1, 3, 6 }, { 4, 9, 15 } }, m:cumsum(2))
    near(32, m[1]:dot(m[2]))
    near(5, fq.array { 3, 4 * fq.j }:norm())
    local largest = fq.array { 1, 0 / 0, 2 }:max()
    assert.is_true(largest ~= largest)
  end)

  it("compare, sort, unwrap, interpolate and map", function()
    local a = fq.array { 3, -1, 2 }
    near({ 3, 2 }, a:take(a:gt(0):find()))
    near({ 3, 0, 2 }, fq.where(a:gt(0), a, 0))
    near({ -1, 2, 3 }, a:sort())
    local phase = fq.linspace(0, 30, 40)
    near(phase, fq.polar(1, phase):arg():unwrap())
    near({ 3, 1, 2 }, fq.interp({ 0, 1, 3 }, a, { 0, 0.5, 3 }))
    near({ 2.5, 3.5, 4.5 }, fq.interp({ 0, 1 }, m, 0.5))
    near(m ^ 2, m:map(function(x) return x * x end))
    near(m * fq.complex(1, 2), fq.complex(m):add_scaled(m, 2 * fq.j))
    assert.equal("fq.array 9 real {1, 2, 3, 4, 5, ..., 9}", tostring(fq.range(1, 9)))
  end)

  it("refuse bad input", function()
    local loop = {}
    loop[1] = loop
    for pattern, action in pairs {
      ["same shape"] = function() fq.array { { 1, 2 }, { 3 } } end,
      ["entry 2 is a string"] = function() fq.array { 1, "2" } end,
      ["named keys"] = function() fq.array { x = 1 } end,
      ["at most 8 axes"] = function() fq.array(loop) end,
      ["GB of memory"] = function() fq.zeros(1e6, 1e6) end,
      ["cannot hold complex"] = function() m[1][1] = fq.j end,
      ["outside 1 to 3"] = function() m[1][4] = 0 end,
      ["whole number"] = function() return m[0 / 0] end,
      ["empty array has no max"] = function() fq.zeros(0):max() end,
      ["outside the samples"] = function() fq.interp({ 0, 1 }, { 0, 1 }, 2) end,
    } do
      assert.error_matches(action, pattern)
    end
  end)
end)
