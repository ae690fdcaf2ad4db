-- An array element as the network of fq.scattering sees it: the side that it radiates to is the front, and its ports
-- are taps.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"
local layouts = require "floquet.solvers.ports.layout"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local aperture = {}

local CALL, IMPEDANCE = "fq.active_impedance", fq.mu0 * fq.c0

local is_open = layouts.is_open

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

---@param cell fq.cell With its ports connected.
---@param frequencies fq.array
---@param grounded? fq.array As in `layout.of`.
---@return Layout
function aperture.layout(cell, frequencies, grounded)
  local is_reversed = is_open(cell.boundaries[boundaries.AXES[aperture.open_axis(cell)]].high)
  local layout = layouts.of(cell, frequencies, { call = CALL, is_reversed = is_reversed, grounded = grounded })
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

---The integral that gives a multiple of a port's voltage; as a source, it feeds a current against the port. The edges
---of a port count alike, which makes it a cell wider than it was given. That error would be of the first order, so on
---an automatic mesh the mean is taken over the true width.
---@param cell fq.cell
---@param port fq.port
---@param factor number
---@return table options
local function voltage_of(cell, port, factor)
  local whole, found, grid = port:probe(cell), edges.find(cell, port, CALL), cell.grid
  local size, profile = { table.unpack(whole.size) }, whole.profile
  if cell.is_meshed then
    local gap, axis = vector.resize({}, grid.dimensions), ("xyz"):find(port.direction)
    gap[axis] = gap[axis] and port.size[axis]
    profile = fq.port { center = port.center, size = gap, direction = port.direction }:probe(cell).profile
    for a, side in ipairs(size) do
      local is_whole = cell.periodic[a] and found.count[a] == grid.cells[a]
      if a ~= found.axis and side > 0 then
        size[a], factor = is_whole and math.huge or side, factor / (is_whole and grid.size[a] or side)
      end
    end
  end
  return { component = whole.component, frame = "grid", center = whole.center, size = size, k = whole.k,
    profile = function(position) return factor * profile(position) end }
end

---@param layout Layout
---@param ports fq.port[] As they are connected.
---@param load number Their conductance, over that to which S refers.
---@return Tap[]
function aperture.taps(layout, ports, load)
  local taps = {}
  for n, port in ipairs(ports) do
    -- The orders' voltages are integrals over the cell, in whose units the port's power must be counted too.
    local scale = math.sqrt(IMPEDANCE * aperture.area(layout) / (load * port.impedance))
    taps[n] = {
      source = function(cell, waveform, current)
        local options = voltage_of(cell, port, 1)
        options.waveform, options.amplitude = waveform, -current / (scale * load * port.impedance)
        return fq.source(options)
      end,
      probe = function(cell)
        local options = voltage_of(cell, port, scale)
        options.integrate = true
        return fq.probe(options)
      end,
      image = function(cell, axis)
        for m, other in ipairs(ports) do
          local sign = other.impedance == port.impedance and symmetry.element_image(cell, axis, port, other)
          if sign then return taps[m], sign end
        end
      end,
    }
  end
  return taps
end

return aperture
