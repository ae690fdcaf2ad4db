-- An array element as the network of fq.scattering sees it: the side that it radiates to is the front, and its ports
-- are taps.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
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
