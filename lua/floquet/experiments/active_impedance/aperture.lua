-- An array element as the network of fq.scattering sees it: the side that it radiates to is the front, and its ports
-- are taps.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"
local layouts = require "floquet.solvers.ports.layout"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local aperture = {}

local CALL, IMPEDANCE = "fq.active_impedance", fq.mu0 * fq.c0

---@param boundary fq.boundary
---@return boolean
local function is_open(boundary) return boundary.kind == "pml" or boundary.kind == "absorber" end

---@param cell fq.cell
---@return integer
function aperture.open_axis(cell)
  if #zone.lattice(cell, CALL).axes == cell.grid.dimensions - 1 then
    for a, is_periodic in ipairs(cell.periodic) do
      local faces = cell.boundaries[boundaries.AXES[a]]
      if not is_periodic and (is_open(faces.low) or is_open(faces.high)) then return a end
    end
  end
  check.fail("%s: the cell needs one axis with fq.pml() at one end or both, and fq.pbc() on the others", CALL)
end

---The same cell, with the grid's open axis running from the high end to the low one.
---@param cell fq.cell
---@param axis integer
---@return fq.cell
local function reversed(cell, axis)
  local grid, walls, name = cell.grid, {}, boundaries.AXES[axis]
  local lattice = { table.unpack(grid.lattice) }
  lattice[axis] = vector.scale(lattice[axis], -1)
  for key, faces in pairs(cell.boundaries) do walls[key] = faces end
  walls[name] = { low = walls[name].high, high = walls[name].low }
  return cell:with { grid = grid:with { lattice = lattice, cells = grid.cells }, boundaries = walls }
end

---Calls a part of fq.scattering, and words its errors for the cell as the script gave it.
---@param is_reversed boolean
---@param action function
---@param ... any
---@return any
function aperture.call(is_reversed, action, ...)
  local succeeded, outcome = pcall(action, ...)
  if succeeded then return outcome end
  if type(outcome) == "string" then
    outcome = outcome:gsub("fq%.scattering", CALL)
    if is_reversed then outcome = outcome:gsub("%a+ end", { ["low end"] = "high end", ["high end"] = "low end" }) end
  end
  error(outcome, 0)
end

---@param cell fq.cell With its ports connected.
---@param frequency number
---@return Layout
function aperture.layout(cell, frequency)
  local axis = aperture.open_axis(cell)
  local is_reversed = is_open(cell.boundaries[boundaries.AXES[axis]].high)
  local layout = aperture.call(is_reversed, layouts.of, is_reversed and reversed(cell, axis) or cell, frequency)
  -- A port has one phase all over, so it feeds higher orders even if it spans a uniform cell.
  for i, dual in ipairs(zone.lattice(cell, CALL).reciprocal) do
    layout.reciprocal[i] = layout.reciprocal[i]
      or { vector.dot(dual, layout.tangents[1]), vector.dot(dual, layout.tangents[2]) }
  end
  return layout
end

---The area of the cell; in 2D, its period.
---@param layout Layout
---@return number
function aperture.area(layout)
  local size = layout.cell.grid.size
  return size[layout.across[1]] * (size[layout.across[2]] or 1)
end

---The polarizations that the ports and the other lumped elements excite.
---@param layout Layout
---@return string[]
function aperture.polarizations(layout)
  local cell, has = layout.cell, {}
  for _, shape in ipairs(cell.geometry) do
    if shape.kind == "lumped" then has[shape.direction == "z" and "s" or "p"] = true end
  end
  if cell.grid.dimensions == 3 or has.s and has.p or cell:mixes_polarizations() then return { "s", "p" } end
  return { (next(has)) }
end

---Whether one set of edges is the image of another in the middle of the box.
---@param grid fq.grid
---@param one Edges
---@param other Edges
---@param axis integer
---@return boolean
local function are_mirrored(grid, one, other, axis)
  if one.axis ~= other.axis or #one.list ~= #other.list then return false end
  for _, index in ipairs { 1, #one.list } do
    local a = grid:to_box(vector.add(one.list[index].center, grid.center, -1))
    local b = grid:to_box(vector.add(other.list[index].center, grid.center, -1))
    b[axis] = -grid:to_box(vector.add(other.list[#one.list + 1 - index].center, grid.center, -1))[axis]
    if vector.norm(vector.add(a, b, -1)) > 1e-6 * grid.spacing[axis] then return false end
  end
  return true
end

---@param layout Layout
---@param ports fq.port[]
---@return Tap[]
function aperture.taps(layout, ports)
  local taps = {}
  for n, port in ipairs(ports) do
    -- The orders' voltages are integrals over the cell, in whose units the port's power must be counted too.
    local scale = math.sqrt(IMPEDANCE * aperture.area(layout) / port.impedance)
    taps[n] = {
      source = function(cell, waveform, current)
        return port:source(cell, waveform):with { amplitude = current / scale }
      end,
      probe = function(cell)
        local probe = port:probe(cell)
        return probe:with { profile = function(position) return scale * probe.profile(position) end }
      end,
      image = function(cell, axis)
        local own = edges.find(cell, port, CALL)
        for m, other in ipairs(ports) do
          local found = edges.find(cell, other, CALL)
          if other.impedance == port.impedance and are_mirrored(cell.grid, own, found, axis) then
            return taps[m], own.sign * found.sign * (own.axis == axis and -1 or 1)
          end
        end
      end,
    }
  end
  return taps
end

return aperture
