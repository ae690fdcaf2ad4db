-- How much an error in a material's index changes the waves that a cell scatters, by first-order perturbation:
-- |Δr| and |Δt| are at most k₀ |N| |ΔN| ∫ |E|² along the open axis, for an incident field of 1.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local vector = require "floquet.numeric.vector"

local exposure = {}

local OPEN = { pml = true, absorber = true }
-- Thicknesses are rounded up to a power of this, so that the cells of a sweep share a few fits.
local STEP = 2 ^ (1 / 3)

---The least and the greatest height of a box that holds a shape.
---@param solid table
---@param normal number[]
---@return number[]
local function extent(solid, normal)
  local center, half, radius = vector.dot(vector.resize(solid.center, 3), normal), 0, 0
  for _, vertex in ipairs(solid.vertices or {}) do radius = math.max(radius, vector.norm(vertex)) end
  for i = 1, 3 do
    local share = math.abs(vector.dot(vector.resize(solid.axes[i], 3), normal))
    if share > 1e-9 then half = half + share * (solid.vertices and i < 3 and radius or solid.half[i]) end
  end
  return { center - half, center + half }
end

---The length of the part of a span that some of the intervals cover.
---@param intervals number[][]
---@param low number
---@param high number
---@return number
local function covered(intervals, low, high)
  table.sort(intervals, function(a, b) return a[1] < b[1] end)
  local length = 0
  for _, interval in ipairs(intervals) do
    local from, to = math.max(interval[1], low), math.min(interval[2], high)
    if to > from then length, low = length + to - from, to end
  end
  return length
end

---For each material, its thickness along an open axis between the outermost faces of the structure. Half spaces have
---none, since phases refer to those faces. A wave passes twice through what lies before a wall.
---@param cell fq.cell
---@param axis integer
---@return table<fq.material, number>
local function thicknesses_along(cell, axis)
  local grid, faces = cell.grid, cell.boundaries[boundaries.AXES[axis]]
  local normal = vector.resize(grid.frame[axis], 3)
  local middle, half = vector.dot(vector.resize(grid.center, 3), normal), grid.size[axis] / 2
  local low = OPEN[faces.low.kind] and math.huge or middle - half
  local high = OPEN[faces.high.kind] and -math.huge or middle + half
  local passes = OPEN[faces.low.kind] and OPEN[faces.high.kind] and 1 or 2
  local intervals = { [cell.background] = { { -math.huge, math.huge } } }
  for _, shape in ipairs(cell.geometry) do
    local ends = shape.material and extent(shape:solid(grid), normal)
    for _, height in ipairs(ends or {}) do
      local is_inside = math.abs(height - middle) < half * (1 - 1e-9)
      if is_inside then low, high = math.min(low, height), math.max(high, height) end
    end
    if ends then
      intervals[shape.material] = intervals[shape.material] or {}
      table.insert(intervals[shape.material], ends)
    end
  end
  for material, list in pairs(intervals) do intervals[material] = passes * covered(list, low, high) end
  return intervals
end

---The path of a wave through each material, in metres; nil if the cell has no open axis.
---@param cell fq.cell
---@return table<fq.material, number>?
function exposure.thicknesses(cell)
  local thicknesses
  for axis = 1, cell.grid.dimensions do
    local faces = cell.boundaries[boundaries.AXES[axis]]
    if OPEN[faces.low.kind] or OPEN[faces.high.kind] then
      thicknesses = thicknesses or {}
      for material, length in pairs(thicknesses_along(cell, axis)) do
        thicknesses[material] = math.max(thicknesses[material] or 0, length)
      end
    end
  end
  return thicknesses
end

---|Δr / ΔN| or |Δt / ΔN| for a film of the material, at its most sensitive thickness up to the given one. A face gives
---2 / |N + 1|². The inside of a resonant film gives k₀ d (|N| + 1 / |N|) / 2, which absorption weakens by exp(−k k₀ d)
---and which cannot pass what the absorbed power allows, 2 |N| / (k |N + 1|²) if it is opaque, and more if not.
---@param target FitTarget
---@param thickness number
---@return fq.array
function exposure.sensitivity(target, thickness)
  local index, size = target.permittivity:sqrt(), target.size
  local k, face = index.im:abs() + 1e-100, 2 / (index + 1):abs2()
  local rounded = thickness > 0 and STEP ^ math.ceil(math.log(thickness, STEP)) or 0
  local phase = target.frequencies * (2 * math.pi * rounded / fq.c0)
  local depth, opacity = phase:clip(0, 1 / k), 1 - (-k * phase / STEP):exp() + 1e-100
  local inside = depth * (-k * depth):exp() * (size + 1 / size) / 2
  return face + inside:clip(0, face * size / (k * opacity))
end

return exposure
