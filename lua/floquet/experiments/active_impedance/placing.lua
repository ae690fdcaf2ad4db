-- Keeps an array's ports the same on all the grids of a study.
local fq = require "floquet"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"
local vector = require "floquet.numeric.vector"

local placing = {}

local CALL = "fq.active_impedance"

---@param port fq.port
---@return integer axis Of the user's frame.
local function axis_of(port) return (("xyz"):find(port.direction)) end

---Whether some port is a line of current. Its inductance then grows as the logarithm of the resolution, without limit.
---@param ports fq.port[]
---@param dimensions integer
---@return boolean
function placing.has_filament(ports, dimensions)
  for _, port in ipairs(ports) do
    local thin = 0
    for a = 1, dimensions do
      if a ~= axis_of(port) and (port.size and port.size[a] or 0) == 0 then thin = thin + 1 end
    end
    if thin == 2 then return true end
  end
  return false
end

---A cell whose automatic mesh will have nodes on the ports, and what takes the marks for that out of each mesh again.
---@param cell fq.cell
---@param ports fq.port[]
---@return fq.cell marked
---@return fun(meshed: fq.cell): fq.cell
function placing.mark(cell, ports)
  local geometry, is_mark = table.move(cell.geometry, 1, #cell.geometry, 1, {}), {}
  for n, port in ipairs(ports) do
    if axis_of(port) <= cell.grid.dimensions and (port.size and port.size[axis_of(port)] or 0) == 0 then
      check.fail("%s: on an automatic mesh ports[%d] needs a size along %s, the gap that it bridges", CALL, n,
        port.direction)
    end
    local mark = fq.lumped { center = port.center, size = port.size, direction = port.direction, R = port.impedance }
    geometry[#geometry + 1], is_mark[mark] = mark, true
  end
  return cell:with { geometry = geometry }, function(meshed)
    local shapes = {}
    for _, shape in ipairs(meshed.geometry) do shapes[#shapes + 1] = not is_mark[shape] and shape or nil end
    return meshed:with { geometry = shapes }
  end
end

---The ports with the place and the length that a grid gives them, for another grid to have the same.
---@param cell fq.cell
---@param ports fq.port[]
---@return fq.port[]
function placing.as_on_grid(cell, ports)
  local placed, dimensions = {}, cell.grid.dimensions
  for n, port in ipairs(ports) do
    local found, size = edges.find(cell, port, CALL), vector.resize(port.size or {}, dimensions)
    local center = vector.scale(vector.add(found.list[1].center, found.list[#found.list].center), 0.5)
    if axis_of(port) <= dimensions then size[axis_of(port)] = found.series * found.length end
    placed[n] = fq.port { center = vector.resize(center, dimensions), size = size, direction = port.direction,
      impedance = port.impedance }
  end
  return placed
end

return placing
