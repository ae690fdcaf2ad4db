-- Lattices of one to three vectors, in any orientation and any choice of primitive vectors.
local fq = require "floquet"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local lattice = {}

local dot, norm, add = vector.dot, vector.norm, vector.add

---The lattice vectors of a cell's periodic axes.
---@param cell fq.cell
---@return number[][]
function lattice.of_cell(cell)
  local vectors = {}
  for a, primitive in ipairs(cell.grid.lattice) do vectors[#vectors + 1] = cell.periodic[a] and primitive or nil end
  return vectors
end

---The same place of a periodic structure, inside the box.
---@param cell fq.cell
---@param place number[] Along the box's axes.
---@return number[]
function lattice.wrap(cell, place)
  local grid = cell.grid
  local middle = grid:to_box(grid.center)
  for a = grid.dimensions, 1, -1 do
    local periods = cell.periodic[a] and ((place[a] - middle[a]) / grid.size[a] + 0.5) // 1 or 0
    place = add(place, grid:to_box(grid.lattice[a]), -periods)
  end
  return vector.resize(place, grid.dimensions)
end

---The reciprocal vectors, in the span of the lattice.
---@param vectors number[][]
---@return number[][]
function lattice.reciprocal(vectors)
  if #vectors == 0 then return {} end
  local rows = fq.array(vectors)
  return (fq.linalg.solve(fq.linalg.matmul(rows, rows:transpose()), rows) * (2 * math.pi)):totable()
end

---Σ coefficients[i] vectors[i]
---@param vectors number[][]
---@param coefficients number[]
---@return number[]
function lattice.combine(vectors, coefficients)
  local sum = {}
  for i, v in ipairs(vectors) do sum = add(sum, v, coefficients[i] or 0) end
  return sum
end

---A basis of short vectors, nearly at right angles.
---@param vectors number[][]
---@return number[][]
function lattice.reduce(vectors)
  local basis = table.move(vectors, 1, #vectors, 1, {})
  repeat
    local has_shrunk = false
    for i = 1, #basis do
      for j = 1, #basis do
        local overlap = dot(basis[i], basis[j]) / dot(basis[j], basis[j])
        if i ~= j and math.abs(overlap) > 0.5 + 1e-9 then
          basis[i], has_shrunk = add(basis[i], basis[j], -((overlap + 0.5) // 1)), true
        end
      end
    end
  until not has_shrunk
  return basis
end

---The combinations of a basis with whole coefficients up to `reach`, shortest first.
---@param basis number[][]
---@param reach integer
---@param origin? number[] Added to each.
---@return number[][]
function lattice.points(basis, reach, origin)
  local points = { origin or {} }
  for _, v in ipairs(basis) do
    local more = {}
    for _, point in ipairs(points) do
      for n = -reach, reach do more[#more + 1] = add(point, v, n) end
    end
    points = more
  end
  local lengths, places = {}, {}
  for i, point in ipairs(points) do lengths[point], places[point] = dot(point, point), i end
  table.sort(points, function(a, b)
    if lengths[a] ~= lengths[b] then return lengths[a] < lengths[b] end
    return places[a] < places[b]
  end)
  return points
end

---@class Zone
---@field vectors number[][] The primitive vectors.
---@field reciprocal number[][]
---@field reduced number[][] A short basis of the reciprocal lattice.
---@field duals number[][] Of that basis, times 2π.
---@field neighbours number[][] The reciprocal points around the origin.
local Zone = {}
Zone.__index = Zone

---The Brillouin zone of a lattice.
---@param vectors number[][]
---@return Zone
function lattice.zone(vectors)
  local reciprocal = lattice.reciprocal(vectors)
  local reduced = lattice.reduce(reciprocal)
  return setmetatable({ vectors = vectors, reciprocal = reciprocal, reduced = reduced,
    duals = lattice.reciprocal(reduced), neighbours = lattice.points(reduced, 1) }, Zone)
end

---The equivalent wave vector in the cell of the short basis.
---@param k number[]
---@return number[]
function Zone:fold(k)
  for i, dual in ipairs(self.duals) do k = add(k, self.reduced[i], -((dot(k, dual) / (2 * math.pi) + 0.5) // 1)) end
  return k
end

---The least |k + G|.
---@param k number[]
---@return number
function Zone:distance(k)
  local least = math.huge
  k = self:fold(k)
  for _, g in ipairs(self.neighbours) do least = math.min(least, dot(g, g) + 2 * dot(g, k)) end
  return math.sqrt(math.max(0, least + dot(k, k)))
end

local MOST_REACH = 8

---Each |k + G| below a radius, rising; nil if they are too many to list.
---@param k number[]
---@param radius number
---@return number[]?
function Zone:lengths_within(k, radius)
  local reach, lengths = 0, {}
  for _, dual in ipairs(self.duals) do
    reach = math.max(reach, math.floor(radius * norm(dual) / (2 * math.pi) + 0.5))
  end
  if reach > MOST_REACH then return nil end
  for _, point in ipairs(lattice.points(self.reduced, reach, self:fold(k))) do
    if norm(point) < radius then lengths[#lengths + 1] = norm(point) end
  end
  return lengths
end

local MOST_COPIES = 64

---The points of a primitive lattice within one cell of a supercell's lattice, the origin left out.
---@param primitive number[][]
---@param super number[][]
---@param name string
---@return number[][]
function lattice.copies(primitive, super, name)
  if #primitive ~= #super then
    check.fail("%s needs one vector for each of the cell's %d periodic axes, got %d", name, #super, #primitive)
  end
  local is_independent, duals = pcall(lattice.reciprocal, primitive)
  if not is_independent then check.fail("%s: the vectors are linearly dependent", name) end
  for i, v in ipairs(super) do
    local whole = {}
    for j, dual in ipairs(duals) do whole[j] = (dot(v, dual) / (2 * math.pi) + 0.5) // 1 end
    if norm(add(v, lattice.combine(primitive, whole), -1)) > 1e-4 * norm(v) then
      check.fail("%s: the cell's period %d, %s, is not a sum of these vectors", name, i, vector.format(v))
    end
  end
  local seen, super_duals = { {} }, lattice.reciprocal(super)
  ---@param point number[]
  local function note(point)
    for _, old in ipairs(seen) do
      local is_same = true
      for _, dual in ipairs(super_duals) do
        is_same = is_same and math.abs((dot(add(point, old, -1), dual) / (2 * math.pi) + 0.5) % 1 - 0.5) < 2e-3
      end
      if is_same then return end
    end
    seen[#seen + 1] = point
  end
  for _, point in ipairs(seen) do
    for _, v in ipairs(primitive) do note(add(point, v)) end
    if #seen > MOST_COPIES then check.fail("%s: the cell holds more than %d primitive cells", name, MOST_COPIES) end
  end
  return table.move(seen, 2, #seen, 1, {})
end

return lattice
