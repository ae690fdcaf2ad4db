-- A cell's materials and their edges, sampled for pictures.
local fq = require "floquet"

local structure = {}

---@alias PropertySampler fun(property: fun(material: fq.material): number): fq.array It gives 0 beyond closed walls.

---@param cell fq.cell
---@param region Region
---@return PropertySampler
function structure.sampler(cell, region)
  local shapes = cell:sample_shapes(region)
  local entries = fq.where(shapes:is_finite(), shapes + 2, 1):flatten()
  return function(property)
    local values = { 0, property(cell.background) }
    for i, shape in ipairs(cell.geometry) do values[i + 2] = shape.material and property(shape.material) or 0 end
    return fq.array(values):take(entries):reshape(shapes:shape())
  end
end

---@param material fq.material
---@return number
function structure.metal(material) return material.pec and 1 or 0 end

---A property that tells materials apart.
---@return fun(material: fq.material): number
function structure.identity()
  local numbers, count = {}, 0
  return function(material)
    if not numbers[material] then count, numbers[material] = count + 1, count + 1 end
    return numbers[material]
  end
end

---1 where a sample differs from the next along any axis.
---@param labels fq.array
---@return fq.array
function structure.edges(labels)
  local same = 1
  for axis, count in ipairs(labels:shape()) do
    same = same * labels:eq(labels:take(fq.range(2, count + 1):clip(1, count), axis))
  end
  return 1 - same
end

return structure
