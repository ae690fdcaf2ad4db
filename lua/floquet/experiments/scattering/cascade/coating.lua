-- An interface that touches a patterned layer, or nearly, acts on evanescent orders without number. So it is made part
-- of that layer, which is simulated again.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local layouts = require "floquet.solvers.ports.layout"
local port_cell = require "floquet.solvers.ports.port_cell"
local regrid = require "floquet.solvers.ports.regrid"

local coating = {}

-- In cells: how near is near; the room for a PML that a coated cell gets; and a distance that keeps a sheet uncovered.
local NEAR, ROOM, APART = 8, 8, 0.001
-- Radians to a cell: six cells to a wavelength, and as few to the skin depth as leave it on the grid.
local MOST_PHASE = 1

---A medium that fills one side from a height on.
---@class Coat
---@field side integer
---@field height number
---@field slab Slab

---@param layout Layout
---@param coats Coat[]
---@return fq.cell
local function coated_cell(layout, coats)
  local cell, axis = layout.cell, layout.axis
  local grid, geometry = cell.grid, table.move(cell.geometry, 1, #cell.geometry, 1, {})
  local ends = { 0, grid.cells[axis] }
  for _, coat in ipairs(coats) do
    local outward = coat.side == 1 and -1 or 1
    ends[coat.side] = ends[coat.side] + (NEAR + ROOM) * outward
    local from = coat.height + APART * outward * layouts.width(layout, coat.side, 0)
    geometry[#geometry + 1] = port_cell.slab(layout, from, grid:coordinate(axis, ends[coat.side] + outward),
      coat.slab.material)
  end
  return cell:with { grid = regrid.between(grid, axis, ends[1], ends[2]), geometry = geometry }
end

---What a cascade needs of a layer, for the layer with its coats. The layer keeps it.
---@param result fq.scattering
---@param coats Coat[]
---@return table
local function coated(result, coats)
  local key = ""
  for _, coat in ipairs(coats) do
    local medium = coat.slab.medium
    key = key .. string.pack("Bd", coat.side, coat.height) .. medium.eps:tobytes() .. medium.mu:tobytes()
  end
  result._coated = result._coated or {}
  if result._coated[key] then return result._coated[key] end
  local settings, faces = {}, { result.faces.front, result.faces.back }
  for name, value in pairs(result._settings) do settings[name] = value end
  local frequencies, bare = result.frequencies, settings.layout
  local cell = band.fit(coated_cell(bare, coats), frequencies:min(), frequencies:max())
  settings.layout = layouts.of(cell, frequencies,
    { call = "fq.cascade", grounded = coats[#coats].side == 2 and frequencies * 0 or bare.grounded })
  -- The coats make a pattern neither more nor less.
  settings.layout.reciprocal = bare.reciprocal
  settings.layout.faces, settings.media = faces, { result.media[1], result.media[2] }
  for _, coat in ipairs(coats) do faces[coat.side], settings.media[coat.side] = coat.height, coat.slab.medium end
  result._coated[key] = {
    faces = { front = faces[1], back = faces[2] }, reciprocal = result.reciprocal, tolerance = result.tolerance,
    model = result.model, _models = {}, _settings = settings,
  }
  return result._coated[key]
end

---Whether a layer's grid carries the waves of a slab. One that it does not stays outside, where the orders that are
---left out show in `errors.truncation`.
---@param slab Slab
---@param result fq.scattering
---@return boolean
local function is_resolved(slab, result)
  local phases = slab.medium.index:abs() * result.frequencies * (2 * math.pi / fq.c0 * result.model.networks[1].spacing)
  return slab.material ~= nil and phases:max() < MOST_PHASE
end

---Moves the slabs that lie close to a layer out of the gaps and into the layer.
---@param chain Chain
function coating.apply(chain)
  for i, result in ipairs(chain.layers) do
    local coats, near = {}, NEAR * result.model.networks[1].spacing
    for side = 1, result._settings and #result.reciprocal > 0 and 2 or 0 do
      local gap, height = chain.gaps[i + side - 1], side == 1 and result.faces.front or result.faces.back
      while #gap > 1 do
        local own, next_slab = side == 1 and #gap or 1, gap[side == 1 and #gap - 1 or 2]
        if gap[own].thickness >= near or not is_resolved(next_slab, result) then break end
        height = height + table.remove(gap, own).thickness * (side == 1 and -1 or 1)
        coats[#coats + 1] = { side = side, height = height, slab = next_slab }
      end
    end
    if #coats > 0 then chain.layers[i] = coated(result, coats) end
  end
end

return coating
