-- The named points of Brillouin zones. A lattice is recognised by its shortest vectors, so its orientation and the
-- choice of primitive vectors do not matter.
local lattice = require "floquet.structure.lattice"
local vector = require "floquet.numeric.vector"

local names = {}

local dot, norm, add = vector.dot, vector.norm, vector.add

-- Lengths and angles that agree this well are equal, so that vectors typed with four digits work.
local SAME = 1e-3

-- In the reciprocal vectors of the conventional cell. That of a hexagonal lattice has 60° between its first two sides.
local POINTS = {
  ["one-dimensional"] = { X = { 0.5 } },
  square = { X = { 0.5, 0 }, Y = { 0, 0.5 }, M = { 0.5, 0.5 } },
  rectangular = { X = { 0.5, 0 }, Y = { 0, 0.5 }, S = { 0.5, 0.5 }, M = { 0.5, 0.5 } },
  hexagonal = { M = { 0, 0.5 }, K = { 1 / 3, 2 / 3 } },
  ["simple cubic"] = { X = { 0.5, 0, 0 }, Y = { 0, 0.5, 0 }, Z = { 0, 0, 0.5 }, M = { 0.5, 0.5, 0 },
    R = { 0.5, 0.5, 0.5 } },
  orthorhombic = {
    X = { 0.5, 0, 0 }, Y = { 0, 0.5, 0 }, Z = { 0, 0, 0.5 }, S = { 0.5, 0.5, 0 }, M = { 0.5, 0.5, 0 },
    U = { 0.5, 0, 0.5 }, T = { 0, 0.5, 0.5 }, R = { 0.5, 0.5, 0.5 },
  },
  ["3D hexagonal"] = {
    M = { 0, 0.5, 0 }, K = { 1 / 3, 2 / 3, 0 }, A = { 0, 0, 0.5 }, L = { 0, 0.5, 0.5 }, H = { 1 / 3, 2 / 3, 0.5 },
  },
  fcc = { X = { 1, 0, 0 }, W = { 1, 0.5, 0 }, K = { 0.75, 0.75, 0 }, U = { 1, 0.25, 0.25 }, L = { 0.5, 0.5, 0.5 } },
  bcc = { H = { 1, 0, 0 }, N = { 0.5, 0.5, 0 }, P = { 0.5, 0.5, 0.5 } },
}

---@param a number[]
---@param b number[]
---@return number
local function cosine(a, b) return dot(a, b) / (norm(a) * norm(b)) end

---@param a number[]
---@param b number[]
---@return boolean
local function is_as_long(a, b) return math.abs(norm(a) / norm(b) - 1) < SAME end

---The volume that vectors span.
---@param vectors number[][]
---@return number
local function volume(vectors)
  local product, rests = 1, {}
  for i, v in ipairs(vectors) do
    for _, rest in ipairs(rests) do v = add(v, rest, -dot(v, rest) / dot(rest, rest)) end
    product, rests[i] = product * norm(v), v
  end
  return product
end

---Picks one short lattice vector for each guide, so that `fits` accepts each in turn, and the whole spans `cells`
---primitive cells. Among several choices it takes the vectors nearest in direction to the guides.
---@param candidates number[][]
---@param guides number[][]
---@param fits fun(v: number[], chosen: number[][]): boolean
---@param wanted number The volume.
---@param chosen? number[][]
---@return number[][]?
local function choose(candidates, guides, fits, wanted, chosen)
  chosen = chosen or {}
  local guide = guides[#chosen + 1]
  if not guide then return math.abs(volume(chosen) / wanted - 1) < 10 * SAME and chosen or nil end
  local best, nearest = nil, -math.huge
  for _, v in ipairs(candidates) do
    if cosine(v, guide) > nearest + SAME and fits(v, chosen) then
      local longer = table.move(chosen, 1, #chosen, 1, {})
      longer[#longer + 1] = v
      local found = choose(candidates, guides, fits, wanted, longer)
      if found then best, nearest = found, cosine(v, guide) end
    end
  end
  return best
end

---@param v number[]
---@param chosen number[][]
---@return boolean
local function is_upright(v, chosen)
  for _, other in ipairs(chosen) do
    if math.abs(cosine(v, other)) > SAME then return false end
  end
  return true
end

---@param v number[]
---@param chosen number[][]
---@return boolean
local function is_cubic(v, chosen) return is_upright(v, chosen) and is_as_long(v, chosen[1] or v) end

---@param v number[]
---@param chosen number[][]
---@return boolean
local function is_hexagonal(v, chosen)
  if #chosen ~= 1 then return is_upright(v, chosen) end
  return is_as_long(v, chosen[1]) and math.abs(cosine(v, chosen[1]) - 0.5) < SAME
end

local AXES = { { 1, 0, 0 }, { 0, 1, 0 }, { 0, 0, 1 } }

-- By the number of vectors: the kind, the test of its conventional cell, the primitive cells in that, and the points of
-- the lattice inside it.
local KINDS = {
  { { "one-dimensional", is_upright, 1 } },
  { { "square", is_cubic, 1 }, { "rectangular", is_upright, 1 }, { "hexagonal", is_hexagonal, 1 } },
  {
    { "simple cubic", is_cubic, 1 }, { "orthorhombic", is_upright, 1 }, { "3D hexagonal", is_hexagonal, 1 },
    { "bcc", is_cubic, 2, { { 0.5, 0.5, 0.5 } } }, { "fcc", is_cubic, 4, { { 0.5, 0.5, 0 }, { 0, 0.5, 0.5 } } },
  },
}

---@param zone Zone
---@param cell number[][]
---@param centres? number[][] In the cell's vectors.
---@return boolean
local function has_centres(zone, cell, centres)
  for _, centre in ipairs(centres or {}) do
    for _, b in ipairs(zone.reciprocal) do
      if math.abs((dot(lattice.combine(cell, centre), b) / (2 * math.pi) + 0.5) % 1 - 0.5) > 0.05 then return false end
    end
  end
  return true
end

---The kind of a lattice, and its named points.
---@param zone Zone
---@return string kind
---@return table<string, number[]> points Cartesian.
function names.of(zone)
  local vectors, points = zone.vectors, { G = {}, ["Γ"] = {}, Gamma = {} }
  local candidates = lattice.points(lattice.reduce(vectors), #vectors == 3 and 2 or 1)
  table.remove(candidates, 1)
  for _, kind in ipairs(KINDS[#vectors] or {}) do
    local name, fits, cells, centres = table.unpack(kind)
    local cell = choose(candidates, centres and AXES or vectors, fits, cells * volume(vectors))
    if cell and has_centres(zone, cell, centres) then
      local reciprocal = lattice.reciprocal(cell)
      for label, place in pairs(POINTS[name]) do points[label] = lattice.combine(reciprocal, place) end
      return name, points
    end
  end
  return "oblique", points
end

return names
