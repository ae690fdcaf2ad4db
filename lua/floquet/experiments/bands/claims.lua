-- Checks the symmetries that a script claims for its cell.
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local symmetry = require "floquet.structure.symmetry"
local translation = require "floquet.structure.translation"
local vector = require "floquet.numeric.vector"

local claims = {}

---@param cell fq.cell
---@param name string
---@param points PathPoint[]
---@return integer axis Of the grid.
local function mirror_axis(cell, name, points)
  local axis = symmetry.axis_along(cell.grid, name)
    or check.fail("fq.bands: parity: %s is not an axis of the grid", name)
  local problem = symmetry.lack_of_mirror(cell, axis)
  if problem then
    check.fail("fq.bands: parity: the cell is not its own image in the plane %s = %g%s", name,
      cell.grid.center[("xyz"):find(name)], cell:is_mirrored(axis) and "; it " .. problem or "")
  end
  for i, point in ipairs(points) do
    if not symmetry.keeps_wavevector(cell, axis, point.k) then
      check.fail("fq.bands: parity: the mirror across %s changes k = %s (point %d), so modes have no parity there",
        name, vector.format(point.k), i)
    end
  end
  return axis
end

---@param cell fq.cell
---@param primitive? number[][]
---@return number[][] copies
function claims.copies(cell, primitive)
  if not primitive then return {} end
  for i, v in ipairs(primitive) do cell.grid:vector(v, ("fq.bands: primitive[%d]"):format(i)) end
  local copies = lattice.copies(primitive, lattice.of_cell(cell), "fq.bands: primitive")
  for i, shift in ipairs(primitive) do
    if not translation.repeats(cell, shift) then
      check.fail("fq.bands: the structure does not repeat along primitive[%d] = %s", i, vector.format(shift))
    end
  end
  return copies
end

---@param cell fq.cell
---@param parity? table<string, "even"|"odd">
---@param points PathPoint[]
---@return table<integer, integer>
function claims.mirrors(cell, parity, points)
  local mirrors = {}
  for name in ("xyz"):gmatch "." do
    if parity and parity[name] then mirrors[mirror_axis(cell, name, points)] = parity[name] == "even" and 1 or -1 end
  end
  return mirrors
end

return claims
