-- Which nodes a run records. They are chosen in the whole port cell, and a run may hold only the part between mirrors.
local fq = require "floquet"
local nodes = require "floquet.simulation.nodes"

local picks = {}

picks.COMPONENTS = { "Ex", "Ey", "Ez", "Hx", "Hy", "Hz" }

---@class Picks
---@field block NodeBlock
---@field places table<string, fq.array> By component: the nodes' places in the block.

---@class SectorPicks
---@field [integer] { component: string, block: NodeBlock, places: fq.array } What is read, in order.
---@field count integer Of all that.
---@field sources table<string, { places: fq.array, signs: fq.array }> Where each chosen node is found in it.

---The product or the sum of one array along each axis, over a block.
---@param along fq.array[]
---@param is_sum? boolean
---@return fq.array values Flat.
function picks.outer(along, is_sum)
  local x, y, z = along[1]:reshape(#along[1], 1, 1), along[2]:reshape(#along[2], 1), along[3]
  return (is_sum and x + y + z or x * y * z):flatten()
end

---The places in a block of some indices along each axis.
---@param block NodeBlock
---@param indices fq.array[]
---@return fq.array
function picks.places(block, indices)
  local count, first = block.count, block.first
  return picks.outer({ (indices[1] - first[1]) * (count[2] * count[3]), (indices[2] - first[2]) * count[3],
    indices[3] - first[3] + 1 }, true)
end

---@param block NodeBlock
---@return fq.array[] indices Along each axis.
function picks.indices(block)
  local indices = {}
  for a = 1, 3 do indices[a] = fq.range(0, block.count[a] - 1) + block.first[a] end
  return indices
end

---Every node of a block.
---@param cell fq.cell
---@param block NodeBlock
---@return Picks
function picks.all(cell, block)
  local self = { block = block, places = {} }
  for component in pairs(cell:components()) do
    self.places[component] = fq.range(1, block.count[1] * block.count[2] * block.count[3])
  end
  return self
end

---The images of a block's nodes in a sector. A component that is staggered across a mirror has the other parity.
---@param block NodeBlock
---@param component string
---@param symmetries Drives
---@param sector Sector
---@return NodeBlock own
---@return fq.array places
---@return fq.array signs
local function fold(block, component, symmetries, sector)
  local own = { first = { table.unpack(block.first) }, count = { table.unpack(block.count) } }
  local indices, signs = picks.indices(block), {}
  for a = 1, 3 do signs[a] = indices[a] * 0 + 1 end
  for bit = 1, symmetries.cuts do
    local a = symmetries.mirrors[bit].axis
    local cells, kept, stagger = symmetries.box.cell.grid.cells[a], sector.cell.grid.cells[a],
      nodes.stagger(component, a)
    local offsets = indices[a] + (stagger - cells // 2)
    if kept < cells then offsets = offsets - cells * (offsets / cells):round() end
    if (stagger > 0) ~= (sector.parities >> (bit - 1) & 1 == 1) then signs[a] = 1 - 2 * offsets:lt(0) end
    indices[a], own.first[a], own.count[a] = offsets:abs() - stagger, 0, kept + 1
  end
  return own, picks.places(own, indices), picks.outer(signs)
end

---@param self Picks
---@param symmetries Drives
---@param sector Sector
---@return SectorPicks
function picks.in_sector(self, symmetries, sector)
  local folded = { count = 0, sources = {} }
  for _, component in ipairs(picks.COMPONENTS) do
    local chosen = self.places[component]
    if chosen then
      local block, places, signs = fold(self.block, component, symmetries, sector)
      local is_read = fq.zeros(block.count[1] * block.count[2] * block.count[3])
      places = places:take(chosen)
      is_read:put(places, 1)
      folded[#folded + 1] = { component = component, block = block, places = is_read:find() }
      folded.sources[component] = { places = is_read:cumsum():take(places) + folded.count, signs = signs:take(chosen) }
      folded.count = folded.count + #folded[#folded].places
    end
  end
  return folded
end

return picks
