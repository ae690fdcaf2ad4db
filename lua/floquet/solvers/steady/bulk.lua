-- The shape that fills the space at some samples. `cell:sample_shapes` draws a sheet one sample thick, so that a
-- picture shows it, and would hide what lies beside it.
local fq = require "floquet"

local bulk = {}

local known = setmetatable({}, { __mode = "k" })

---@param shape fq.shape
---@param grid fq.grid
---@return number[]? normal If the shape has no thickness.
function bulk.flat_side(shape, grid)
  local solid = shape.material and shape:solid(grid)
  for i = 1, solid and 3 or 0 do
    if solid.half[i] == 0 then return solid.axes[i] end
  end
end

---@param cell fq.cell
---@param raster Raster
---@param with_sheets? boolean
---@return fq.array numbers Flat: 1 for the background and beyond closed walls, and one more than a shape's index.
function bulk.sample(cell, raster, with_sheets)
  if not known[cell] then
    local geometry, numbers = {}, { 1 }
    for i, shape in ipairs(cell.geometry) do
      if shape.material and not bulk.flat_side(shape, cell.grid) then
        geometry[#geometry + 1], numbers[#numbers + 1] = shape, i + 1
      end
    end
    known[cell] = { cell = cell:with { geometry = geometry }, numbers = fq.array(numbers) }
  end
  local ids = (with_sheets and cell or known[cell].cell):sample_shapes(raster):flatten()
  ids = fq.where(ids:is_finite(), ids + 1, 1)
  return with_sheets and ids or known[cell].numbers:take(ids)
end

return bulk
