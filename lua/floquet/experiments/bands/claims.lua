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

---The Brillouin zone of a cell, or of the primitive lattice that it is a supercell of.
---@param cell fq.cell
---@param primitive? number[][]
---@return Zone
function claims.zone(cell, primitive)
  for i, v in ipairs(primitive or {}) do cell.grid:vector(v, ("fq.bands: primitive[%d]"):format(i)) end
  if primitive then lattice.copies(primitive, lattice.of_cell(cell), "fq.bands: primitive") end
  return lattice.zone(primitive or lattice.of_cell(cell))
end

---@param cell fq.cell
---@param options { primitive: number[][]?, parity: table<string, "even"|"odd">? }
---@param points PathPoint[]
---@return Symmetry
function claims.check(cell, options, points)
  local claimed, primitive, parity = { mirrors = {}, copies = {} }, options.primitive, options.parity or {}
  if primitive then claimed.copies = lattice.copies(primitive, lattice.of_cell(cell), "fq.bands: primitive") end
  for i, shift in ipairs(primitive or {}) do
    if not translation.repeats(cell, shift) then
      check.fail("fq.bands: the structure does not repeat along primitive[%d] = %s", i, vector.format(shift))
    end
  end
  for name in ("xyz"):gmatch "." do
    if parity[name] then claimed.mirrors[mirror_axis(cell, name, points)] = parity[name] == "even" and 1 or -1 end
  end
  return claimed
end

return claims
