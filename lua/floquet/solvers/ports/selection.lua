-- Chooses how far the sheets lie from the structure, and which orders are ports. An order may be left out if it has
-- died away on its trip to the sheet and back. A wide gap needs few ports, and so few runs, but long ones.
local fq = require "floquet"
local line = require "floquet.solvers.ports.line"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local ports = {}

---@class PortSide
---@field gap integer Cells from the inner plane to the sheet.
---@field m integer[]
---@field n integer[]

---@class Order
---@field m integer
---@field n integer
---@field distance number The least transverse wavenumber that it has.
---@field is_lit boolean Whether it is the incident order in some case.

local LEAST_GAP, WIDEST_GAP, GAP_RATIO = 4, 5000, 1.15
-- An order that the structure can guide may be raised far above the incident wave by a resonance.
local GUIDED_REACH = 1.6
-- What setting up a run, and each of its probes, costs, in cells of the grid.
local RUN_COST, PROBE_COST = 500, 100

---The decay, in nepers, that brings the power of a wave down to `leak`.
---@param leak number
---@return number
function ports.reach(leak) return -math.log(leak) / 2 end

---Calls `visit` for each order whose wave vector is no longer than `radius`, and for some more.
---@param reciprocal number[][]
---@param radius number
---@param visit fun(m: integer, n: integer, g: number[])
function ports.each_order(reciprocal, radius, visit)
  local a, b, most_m, most_n = reciprocal[1], reciprocal[2], 0, 0
  if b then
    local area = math.abs(a[1] * b[2] - a[2] * b[1])
    most_m, most_n = math.ceil(radius * vector.norm(b) / area), math.ceil(radius * vector.norm(a) / area)
  elseif a then
    most_m = math.ceil(radius / vector.norm(a))
  end
  for m = -most_m, most_m do
    for n = -most_n, most_n do visit(m, n, { line.order_vector(reciprocal, m, n) }) end
  end
end

---The orders that the grid can tell apart, up to a wavenumber.
---@param job NetworkJob
---@param radius number
---@return Order[]
local function candidates(job, radius)
  local path, steps, list = job.line, job.layout.steps, {}
  local _, signs, turns = line.fold(path, job.rows, job.s)
  local most_turns = { (signs * turns):min(), (signs * turns):max() }
  local reach = radius + math.max(-job.low, job.high) + vector.norm(path.offset)
    + (path.period and job.s:abs():max() or 0)
  ports.each_order(job.layout.reciprocal, reach, function(m, n, g)
    local point = -vector.dot(vector.add(g, path.offset), path.direction)
    local q = vector.add(g, line.at(path, math.max(job.low, math.min(job.high, point))))
    local central, is_distinct = vector.add(g, line.at(path, (job.low + job.high) / 2)), true
    for i, step in ipairs(steps) do
      if step > 0 then q[i] = 2 / step * math.sin(q[i] * step / 2) end
      is_distinct = is_distinct and math.abs(central[i]) * step < math.pi * (1 - 1e-9)
    end
    local turn = path.period and math.floor(vector.dot(g, path.direction) / path.period + 0.5) or 0
    local is_lit = m == turn * path.shift[1] and n == turn * path.shift[2] and turn >= most_turns[1]
      and turn <= most_turns[2]
    if is_lit or is_distinct and vector.norm(q) <= radius then
      list[#list + 1] = { m = m, n = n, distance = vector.norm(q), is_lit = is_lit }
    end
  end)
  return list
end

---The square of the largest wavenumber in a medium.
---@param half_space HalfSpace
---@param frequencies fq.array
---@return number
function ports.squared_wavenumber(half_space, frequencies)
  return ((half_space.eps * half_space.mu).re * (frequencies * (2 * math.pi / fq.c0)) ^ 2):max()
end

---For each gap that is worth a thought, the ports of one side.
---@param job NetworkJob
---@param side integer
---@return PortSide[]
local function choices(job, side)
  local layout, fmax = job.layout, job.frequencies:max()
  local spacing, reach = layout.cell.grid.spacing[layout.axis], ports.reach(job.leak)
  local square = ports.squared_wavenumber(job.media[side], job.frequencies)
  local guided = layout.cell:max_index(fmax) * 2 * math.pi * fmax / fq.c0
  local fastest = math.max(GUIDED_REACH * reach / (LEAST_GAP * spacing), job.evanescent)
  local orders, list, gap = candidates(job, math.sqrt(math.max(square, 0) + fastest ^ 2)), {}, LEAST_GAP
  repeat
    local choice, can_shrink = { gap = gap, m = {}, n = {} }, false
    for _, order in ipairs(orders) do
      local decay = math.sqrt(math.max(0, order.distance ^ 2 - square))
      local is_wanted = order.is_lit or decay <= job.evanescent
      if is_wanted or decay * gap * spacing < reach * (order.distance < guided and GUIDED_REACH or 1) then
        choice.m[#choice.m + 1], choice.n[#choice.n + 1] = order.m, order.n
        can_shrink = can_shrink or not is_wanted
      end
    end
    if #list == 0 or #choice.m < #list[#list].m then list[#list + 1] = choice end
    gap = math.ceil(gap * GAP_RATIO)
  until not can_shrink or gap > WIDEST_GAP or gap * spacing * job.evanescent > reach
  return list
end

---In proportion to the time that all runs take. A longer box also rings for longer, and has more resonances for the
---samples of k to follow.
---@param job NetworkJob
---@param sides PortSide[]
---@return number
local function cost(job, sides)
  local layout, count = job.layout, 0
  local grid = layout.cell.grid
  local spacing = grid.spacing[layout.axis]
  local length = (layout.inner[2] - layout.inner[1]) / spacing
  for _, side in ipairs(sides) do count, length = count + #side.m, length + side.gap end
  local cells = length * (grid.cells[layout.across[1]] or 1) * (grid.cells[layout.across[2]] or 1)
  local wavelengths = length * spacing * job.frequencies:max() / fq.c0
  return count * (cells + RUN_COST + PROBE_COST * count) * (1 + wavelengths) ^ (job.high > job.low and 1.5 or 1)
end

---@param job NetworkJob
---@return PortSide[] sides The front, and the back if it is open.
function ports.choose(job)
  local best, least = nil, math.huge
  -- Equal gaps keep a mirror symmetry between the sides.
  local backs = job.media[2] and not waves.are_alike(job.media[1], job.media[2]) and choices(job, 2)
  for _, front in ipairs(choices(job, 1)) do
    for _, back in ipairs(backs or { front }) do
      local sides = { front, job.media[2] and back }
      if cost(job, sides) < least then best, least = sides, cost(job, sides) end
    end
  end
  return best
end

return ports
