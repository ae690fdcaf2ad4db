-- The field of a simulation where it is stored, with no interpolation.
local Axis = require "floquet.simulation.axis"
local placement = require "floquet.simulation.placement"

local nodes = {}

---A box of nodes, with three axes whatever the grid has. It may reach beyond periodic walls.
---@class NodeBlock
---@field first integer[] From 0 at the low walls. A staggered component lies half a cell past its index.
---@field count integer[]

---@param component string
---@param axis integer
---@return number offset 0 or 0.5.
function nodes.stagger(component, axis)
  return Axis.stagger(component:sub(1, 1) == "H", ("xyz"):find(component:sub(2)), axis)
end

---One component along the grid's own axes. H is the mean of the half steps before and after E.
---@param sim fq.simulation
---@param component string
---@param block NodeBlock
---@return fq.array values Flat, with the last axis fastest.
function nodes.read(sim, component, block)
  local origin = { 0, 0, 0 }
  for a = 1, sim.cell.grid.dimensions do origin[a] = block.first[a] + nodes.stagger(component, a) end
  return sim._core:sample { magnetic = component:sub(1, 1) == "H", origin = origin, count = block.count,
    direction = placement.IDENTITY[("xyz"):find(component:sub(2))], step = placement.IDENTITY }
end

return nodes
