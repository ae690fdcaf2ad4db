-- The ε and μ of single nodes, as the grid has them after smoothing.
local fq = require "floquet"

local coefficients = {}

local NUMBER_OF = { Ex = 1, Ey = 2, Ez = 3, Hx = 4, Hy = 5, Hz = 6 }

---The diagonal entries of ε or μ over a box of nodes within the walls.
---@param cell fq.cell
---@param component string
---@param block NodeBlock
---@return fq.array kinds For each node, with the last axis fastest: its place in the list that `values` gives.
---@return fun(frequency: number): fq.array values Complex; 0 where metal holds the field at 0.
function coefficients.diagonal(cell, component, block)
  local medium, number, first, count = cell:_medium(), NUMBER_OF[component], block.first, block.count
  local response_at, responses, place_of, kinds = medium.response, {}, {}, {}
  for i = first[1], first[1] + count[1] - 1 do
    for j = first[2], first[2] + count[2] - 1 do
      for k = first[3], first[3] + count[3] - 1 do
        local response = response_at(medium, number, i, j, k)
        if not place_of[response] then place_of[response], responses[#responses + 1] = #responses + 1, response end
        kinds[#kinds + 1] = place_of[response]
      end
    end
  end
  return fq.array(kinds), function(frequency)
    local own, re, im = cell:_medium(), {}, {}
    for i, response in ipairs(responses) do re[i], im[i] = own:value(response, frequency) end
    local values = fq.complex(fq.array(re), fq.array(im))
    return fq.where(values:is_finite(), values, 0)
  end
end

---The nodes of a box that have off-diagonal entries.
---@param cell fq.cell
---@param component string
---@param block NodeBlock It spans each periodic axis once.
---@return fq.array mask
function coefficients.coupled(cell, component, block)
  local rows, count = cell:_medium():couplings(), block.count
  local mask = fq.zeros(count[1] * count[2] * count[3])
  for start = 1, rows and 5 or 0, 4 do
    local places, is_wanted = 0, rows:take(start, 2):eq(NUMBER_OF[component])
    for a = 1, 3 do
      local index = rows:take(start + a, 2) - block.first[a]
      if cell.periodic[a] ~= false then index = index % count[a] end
      places, is_wanted = places * count[a] + index, is_wanted * index:ge(0) * index:lt(count[a])
    end
    mask:put(places:take(is_wanted:find()) + 1, 1)
  end
  return mask
end

return coefficients
