-- Checks the symmetries that a script claims for its cell.
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local vector = require "floquet.numeric.vector"

local symmetry = {}

---@param cell fq.cell
---@param name string
---@param points PathPoint[]
---@return integer axis Of the grid.
local function mirror_axis(cell, name, points)
  local grid, own = cell.grid, ("xyz"):find(name)
  for a = 1, grid.dimensions do
    if math.abs(grid.frame[a][own]) == 1 then
      local faces = cell.boundaries[("xyz"):sub(a, a)]
      if not cell:is_mirrored(a) or faces.low.kind ~= faces.high.kind
        or faces.low.cells ~= faces.high.cells then
        check.fail("fq.bands: parity: the cell is not its own image in the plane %s = %g", name, grid.center[own])
      end
      for i, point in ipairs(points) do
        for _, period in ipairs(lattice.of_cell(cell)) do
          if math.abs(math.sin(point.k[own] * period[own])) > 1e-9 then
            check.fail("fq.bands: parity: the mirror across %s changes k = %s (point %d), "
              .. "so modes have no parity there", name, vector.format(point.k), i)
          end
        end
      end
      return a
    end
  end
  check.fail("fq.bands: parity: %s is not an axis of the grid", name)
end

local RASTER_POINTS = { 997, 61, 19 }
-- Samples on an interface may fall on either side of it.
local MOST_UNLIKE = 0.005

---@param cell fq.cell
---@param primitive number[][]
local function check_repeats(cell, primitive)
  local grid, points, numbers = cell.grid, {}, { [0] = 0 }
  for a = 1, grid.dimensions do points[a] = RASTER_POINTS[grid.dimensions] end
  local by_text = { [tostring(cell.background)] = 0 }
  for i, shape in ipairs(cell.geometry) do
    local text = tostring(shape.material)
    by_text[text] = by_text[text] or i
    numbers[i] = by_text[text]
  end
  ---@param shift number[]
  ---@return fq.array
  local function materials(shift)
    return cell:sample_shapes({ center = vector.add(grid.center, shift), size = grid:bounds(), points = points })
      :map(function(id) return numbers[id] or -1 end)
  end
  local here = materials {}
  for i, shift in ipairs(primitive) do
    if 1 - here:eq(materials(shift)):mean() > MOST_UNLIKE then
      check.fail("fq.bands: the structure does not repeat along primitive[%d] = %s", i, vector.format(shift))
    end
  end
end

---@param cell fq.cell
---@param primitive? number[][]
---@return number[][] copies
function symmetry.copies(cell, primitive)
  if not primitive then return {} end
  for i, v in ipairs(primitive) do cell.grid:vector(v, ("fq.bands: primitive[%d]"):format(i)) end
  local copies = lattice.copies(primitive, lattice.of_cell(cell), "fq.bands: primitive")
  check_repeats(cell, primitive)
  return copies
end

---@param cell fq.cell
---@param parity? table<string, "even"|"odd">
---@param points PathPoint[]
---@return table<integer, integer>
function symmetry.mirrors(cell, parity, points)
  local mirrors = {}
  for name in ("xyz"):gmatch "." do
    if parity and parity[name] then mirrors[mirror_axis(cell, name, points)] = parity[name] == "even" and 1 or -1 end
  end
  return mirrors
end

return symmetry
