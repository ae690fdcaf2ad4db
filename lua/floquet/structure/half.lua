-- The part of a periodic cell between mirror planes, with walls in their place. Its coefficients are cut from those of
-- the whole cell, so a field of the walls' parities is the same in both, to rounding.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local core = require "floquet.core.half"
local vector = require "floquet.numeric.vector"

local half = {}

local prepared = setmetatable({}, { __mode = "k" })

---The axis whose walls join with an offset along another, or along which they do.
---@param grid fq.grid
---@param axis integer
---@return integer? partner
---@return integer? count Of such axes.
local function offset_partner(grid, axis)
  local partner, count = nil, 0
  for a = 1, grid.dimensions do
    local offset = a ~= axis and grid.offsets[math.max(a, axis)][math.min(a, axis)] or 0
    if offset ~= 0 then partner, count = a, count + 1 end
  end
  return partner, count
end

---Of some mirrors through the middle of a cell, those at which it can be cut: they lie on planes of nodes. In a centred
---lattice, such as the hexagonal one, a mirror alone saves nothing, and two leave a half.
---@param cell fq.cell
---@param mirrors table<integer, boolean> By axis of the box.
---@return table<integer, boolean>
function half.cuttable(cell, mirrors)
  local grid, chosen = cell.grid, {}
  ---@param axis integer
  ---@return boolean
  local function is_on_nodes(axis)
    return mirrors[axis] and cell.periodic[axis] and grid.cells[axis] % 2 == 0 and grid.cells[axis] >= 4
      and not cell.boundaries[boundaries.AXES[axis]].low.open
  end
  for axis = 1, grid.dimensions do
    local partner, count = offset_partner(grid, axis)
    local first, second = math.min(axis, partner or axis), math.max(axis, partner or axis)
    local is_centred = count == 1 and select(2, offset_partner(grid, partner)) == 1 and is_on_nodes(partner)
      and 2 * math.abs(grid.offsets[second][first]) == grid.cells[first]
    chosen[axis] = is_on_nodes(axis) and (count == 0 or is_centred) or nil
  end
  return chosen
end

---A part's own methods. They are fields of the module, so that other MPI ranks find them by name.
---@param self fq.cell
---@return userdata
function half.medium_of(self)
  prepared[self] = prepared[self] or core.cut(self._whole:_medium(), table.unpack(self._kept))
  return prepared[self]
end

function half.refuse_change() check.fail "the part of a cell between mirror planes cannot be changed" end

---The part from the middle of the box up to the next mirror plane, along some axes. It serves for simulations; its
---shapes are only a list of materials.
---@param cell fq.cell With its band, if its materials need one.
---@param walls table<integer, fq.boundary|Faces> By axis of the box, for axes that `half.cuttable` gave. An even
---tangential E needs `fq.pmc()`, and an odd one `fq.pec()`; at the edge of the zone the two walls differ.
---@return fq.cell
function half.of(cell, walls)
  local grid, lattice, nodes, faces, kept, shapes = cell.grid, {}, {}, {}, {}, {}
  for a = 1, grid.dimensions do
    local name, cells, partner = boundaries.AXES[a], grid.cells[a], offset_partner(grid, a)
    lattice[a], nodes[a], faces[name], kept[a] = grid.lattice[a], grid.nodes[a], walls[a] or cell.boundaries[name], 0
    if walls[a] then
      kept[a] = partner and partner < a and cells or cells // 2
      nodes[a] = fq.concat { nodes[a], nodes[a]:slice { 2 } + grid.size[a] }:slice { cells // 2 + 1,
        cells // 2 + 1 + kept[a] }
      lattice[a] = vector.resize(vector.scale(grid.frame[a], grid.size[a] * kept[a] / cells), grid.dimensions)
    end
  end
  for _, shape in ipairs(cell.geometry) do shapes[#shapes + 1] = shape.kind ~= "lumped" and shape or nil end
  local part = cell:with {
    grid = fq.grid { lattice = lattice, nodes = nodes, courant = grid.courant }, boundaries = faces, geometry = shapes,
  }
  part._whole, part._kept = cell, kept
  part._medium, part.with = half.medium_of, half.refuse_change
  return part
end

return half
