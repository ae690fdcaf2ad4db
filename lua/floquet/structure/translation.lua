-- Whether a supercell repeats along a vector: in its shapes, graded materials, lumped elements and walls.
local fq = require "floquet"
local lattice = require "floquet.structure.lattice"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"

local translation = {}

-- A translation holds if it does within this part of its length, so that vectors typed with four digits work.
local TYPED = 2e-4
-- Samples along each axis of the whole box, and of each shape, by the grid's dimensions. Primes miss tidy interfaces.
local BOX_SAMPLES, SHAPE_SAMPLES = { 997, 61, 19 }, { 31, 13, 7 }

---Rasters over the whole box and over each shape, so that no shape is too small to be seen.
---@param cell fq.cell
---@param slack number
---@return Raster[]
local function rasters_of(cell, slack)
  local grid = cell.grid
  local rasters = { { center = grid.center, size = grid:bounds(), points = {} } }
  for a = 1, grid.dimensions do rasters[1].points[a] = BOX_SAMPLES[grid.dimensions] end
  for _, shape in ipairs(cell.geometry) do
    local solid = shape.material and shape:solid(grid)
    if solid then
      local raster, half = { center = vector.resize(solid.center, grid.dimensions), size = {}, points = {} }, solid.half
      if solid.vertices then half = { 0, 0, half[3] } end
      for _, vertex in ipairs(solid.vertices or {}) do
        half[1], half[2] = math.max(half[1], math.abs(vertex[1])), math.max(half[2], math.abs(vertex[2]))
      end
      for a, most in ipairs(rasters[1].size) do
        local side = 0
        for i, along in ipairs(solid.axes) do
          if along[a] ~= 0 then side = side + 2 * math.abs(along[a]) * half[i] end
        end
        raster.size[a] = math.max(math.min(side, most), 2 * slack)
        raster.points[a] = side > 2 * slack and SHAPE_SAMPLES[grid.dimensions] or 1
      end
      rasters[#rasters + 1] = raster
    end
  end
  return rasters
end

---Labels do not count, and functions of position are compared by their values.
---@param key any
---@param a any
---@param b any
---@return boolean
local function is_label_or_graded(key, a, b) return key == "name" or type(a) == "function" and type(b) == "function" end

---For the background (0) and each shape, the first of them that has an equal material.
---@param cell fq.cell
---@return table<integer, integer>
local function material_numbers(cell)
  local numbers, materials, number_of = { [0] = 1 }, cell:materials(), {}
  for i, material in ipairs(materials) do
    for j = i, 1, -1 do
      if symmetry.are_equal(material, materials[j], is_label_or_graded) then number_of[material] = j end
    end
  end
  for i, shape in ipairs(cell.geometry) do numbers[i] = number_of[shape.material] end
  return numbers
end

---The values that graded materials have at the samples of a raster.
---@param cell fq.cell
---@param raster Raster
---@param shapes fq.array The shape at each sample.
---@param key "eps"|"mu"|"sigma"
---@return fq.array
local function graded_values(cell, raster, shapes, key)
  local grid, values = cell.grid, fq.zeros(#shapes)
  for n, id in ipairs(shapes) do
    local material = id == 0 and cell.background or id == id and cell.geometry[id].material
    if material and type(material[key]) == "function" then
      local position, rest = {}, n - 1
      for a = grid.dimensions, 1, -1 do
        position[a] = raster.center[a] + raster.size[a] * ((rest % raster.points[a] + 0.5) / raster.points[a] - 0.5)
        rest = rest // raster.points[a]
      end
      values[n] = material[key](vector.resize(grid:from_box(lattice.wrap(cell, grid:to_box(position))), 3))
    end
  end
  return values
end

---@param cell fq.cell
---@param raster Raster
---@param numbers table<integer, integer>
---@return fun(shift: number[]): fq.array contents `[sample][material, and its graded ε, μ and σ]`.
local function sampler(cell, raster, numbers)
  local graded = {}
  for _, material in ipairs(cell:materials()) do
    for _, key in ipairs { "eps", "mu", "sigma" } do graded[key] = graded[key] or type(material[key]) == "function" end
  end
  return function(shift)
    local moved = { center = vector.add(raster.center, shift), size = raster.size, points = raster.points }
    local shapes = cell:sample_shapes(moved):flatten()
    local columns = { shapes:map(function(id) return numbers[id] or -1 end) }
    for _, key in ipairs { "eps", "mu", "sigma" } do
      columns[#columns + 1] = graded[key] and graded_values(cell, moved, shapes, key) or nil
    end
    return fq.array(columns):transpose()
  end
end

---Whether the contents at each sample lie within those around its translate.
---@param contents fun(shift: number[]): fq.array
---@param shift number[]
---@param slack number
---@return boolean
local function do_samples_repeat(contents, shift, slack)
  local here, least = contents {}, contents(shift)
  if here:eq(least):all() then return true end
  local most = least
  for a = 1, #shift do
    for side = -1, 1, 2 do
      local near = contents(vector.add(shift, vector.unit(a, #shift), side * slack))
      least, most = fq.where(near:lt(least), near, least), fq.where(near:gt(most), near, most)
    end
  end
  local rounding = 1e-6 * here:abs():max()
  return (here + rounding):ge(least):all() and (here - rounding):le(most):all()
end

---Whether a vector is one of the cell's own lattice, or zero.
---@param cell fq.cell
---@param shift number[]
---@param slack number
---@return boolean
local function is_period(cell, shift, slack)
  local middle = cell.grid:to_box(cell.grid.center)
  return vector.norm(vector.add(lattice.wrap(cell, vector.add(middle, cell.grid:to_box(shift))), middle, -1)) <= slack
end

---@param key any
---@return boolean
local function is_place_or_label(key) return key == "center" or key == "name" end

---@param cell fq.cell
---@param element fq.shape
---@param shift number[]
---@param slack number
---@return boolean
local function is_element_repeated(cell, element, shift, slack)
  for _, other in ipairs(cell.geometry) do
    if other.kind == "lumped" and symmetry.are_equal(element, other, is_place_or_label) then
      local apart = vector.add(vector.add(element.center or {}, shift), other.center or {}, -1)
      if is_period(cell, apart, slack) then return true end
    end
  end
  return false
end

---Whether the structure, as it is described, is the same when moved along its periodic axes. Its nodes need not be.
---@param cell fq.cell
---@param shift number[] Cartesian, m.
---@return boolean
function translation.repeats(cell, shift)
  local slack = TYPED * vector.norm(shift)
  if is_period(cell, shift, slack) then return true end
  for _, faces in pairs(cell.boundaries) do
    if faces.low.open then return false end
  end
  for _, shape in ipairs(cell.geometry) do
    if shape.kind == "lumped" and not is_element_repeated(cell, shape, shift, slack) then return false end
  end
  local numbers = material_numbers(cell)
  for _, raster in ipairs(rasters_of(cell, slack)) do
    if not do_samples_repeat(sampler(cell, raster, numbers), shift, slack) then return false end
  end
  return true
end

return translation
