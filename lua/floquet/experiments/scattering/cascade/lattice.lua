-- The reciprocal lattice that holds those of several layers: that of their common period.
local line = require "floquet.solvers.ports.line"
local vector = require "floquet.numeric.vector"

local lattice = {}

lattice.MOST_PERIODS = 12
local WHOLE = 1e-5

---@param x number
---@return integer?
local function whole(x)
  local nearest = math.floor(x + 0.5)
  return math.abs(x - nearest) <= WHOLE * math.max(1, math.abs(x)) and nearest or nil
end

---A vector as an order of a lattice, if it is one.
---@param basis number[][]
---@param g number[]
---@return integer[]?
function lattice.order_of(basis, g)
  local a, b, m, n = basis[1], basis[2], 0, 0
  if b then
    local area = a[1] * b[2] - a[2] * b[1]
    m, n = whole((g[1] * b[2] - g[2] * b[1]) / area), whole((a[1] * g[2] - a[2] * g[1]) / area)
  elseif a then
    m = whole(vector.dot(g, a) / vector.dot(a, a))
  end
  local miss = m and n and vector.norm(vector.add(g, { line.order_vector(basis, m, n) }, -1))
  return miss and miss <= 10 * WHOLE * vector.norm(g) and { m, n } or nil
end

---A triangular basis for the whole combinations of some pairs, by Euclid's algorithm.
---@param pairs_ integer[][]
---@return integer[][]
local function reduce(pairs_)
  local first, second = { 0, 0 }, 0
  for _, pair in ipairs(pairs_) do
    while pair[1] ~= 0 do
      local times = first[1] // pair[1]
      first, pair = pair, { first[1] - times * pair[1], first[2] - times * pair[2] }
    end
    local other = math.abs(pair[2])
    while other ~= 0 do second, other = other, second % other end
  end
  if first[1] < 0 then first = { -first[1], -first[2] } end
  return { { first[1], second > 0 and first[2] % second or 0 }, second > 0 and { 0, second } or nil }
end

---@param bases number[][][] Of up to two vectors each.
---@return number[][]? basis Nothing if the periods are not commensurate.
function lattice.common(bases)
  local fullest = {}
  for _, basis in ipairs(bases) do fullest = #basis > #fullest and basis or fullest end
  if #fullest == 0 then return fullest end
  for parts = 1, lattice.MOST_PERIODS do
    local fine, orders, fits = {}, {}, true
    for i, g in ipairs(fullest) do fine[i] = vector.scale(g, 1 / parts) end
    for _, basis in ipairs(bases) do
      for _, g in ipairs(basis) do
        local order = lattice.order_of(fine, g)
        fits, orders[#orders + 1] = fits and order, order
      end
    end
    if fits then
      local common = {}
      for i, order in ipairs(reduce(orders)) do common[i] = { line.order_vector(fine, order[1], order[2]) } end
      return common
    end
  end
end

return lattice
