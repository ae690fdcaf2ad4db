-- Chooses how far the sheets lie from the structure, and which orders are ports. An order may be left out if it has
-- died away on its trip to the sheet and back. A wide gap needs few ports, and so few runs, but long ones.
local fq = require "floquet"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local ports = {}

---@class PortSide
---@field gap integer Cells from the inner plane to the sheet or the PML.
---@field length number The same in metres.
---@field leak number The most power that reaches its end in an order that is no port, and can be guided.
---@field optional integer How many of the orders a wider gap would spare.
---@field m integer[]
---@field n integer[]

---@class Order
---@field m integer
---@field n integer
---@field distance number The least transverse wavenumber that it has.
---@field is_lit boolean Whether it is the incident order in some case.
---@field is_faithful boolean Whether the coarsest cells of the grid carry it.

-- Within the least gap, the orders that the grid cannot tell apart have died away. Gaps are tried in these ratios.
local LEAST_GAP, WIDEST_GAP, GAP_RATIO = 4, 5000, 1.15
-- An order that the structure can guide may be raised far above the incident wave by a resonance. With this many
-- times the reach it may have 60 times the power, at the usual tolerance; beyond that the energy balance tells.
local GUIDED_REACH = 1.6
-- A gap that needs orders which decay faster than this many reciprocal vectors or wavenumbers never pays.
local FASTEST_DECAY = 3
-- De-embedding magnifies the error of a wave by all that the gap has taken from it, so that is kept to these nepers.
local MOST_LOSS = 4
-- On a graded axis, an order with more radians than this to a cell no longer resembles any mode of the grid.
local MOST_PHASE = 2.5
-- What setting up a run, and each of its probes, costs, in cells of the grid.
local RUN_COST, PROBE_COST = 500, 100
-- With PML, about the share of a further run that each evanescent order which reaches it brings, up to one run.
local CORRECTION_COST = 0.25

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
  local path, steps, grid, list, widest = job.line, job.layout.steps, job.layout.cell.grid, {}, {}
  for i, axis in ipairs(job.layout.across) do
    widest[i] = grid.graded[axis] and select(2, grid:spacing_range(axis)) or 0
  end
  local _, signs, turns = line.fold(path, job.rows, job.s)
  local most_turns = { (signs * turns):min(), (signs * turns):max() }
  local reach = radius + math.max(-job.low, job.high) + vector.norm(path.offset)
    + (path.period and job.s:abs():max() or 0)
  ports.each_order(job.layout.reciprocal, reach, function(m, n, g)
    local point = -vector.dot(vector.add(g, path.offset), path.direction)
    local q = vector.add(g, line.at(path, math.max(job.low, math.min(job.high, point))))
    local central, is_distinct = vector.add(g, line.at(path, (job.low + job.high) / 2)), true
    local is_faithful = true
    for i, step in ipairs(steps) do
      is_faithful = is_faithful and math.abs(q[i]) * widest[i] < MOST_PHASE
      if step > 0 then q[i] = 2 / step * math.sin(math.min(math.abs(q[i]) * step, math.pi) / 2) end
      is_distinct = is_distinct and math.abs(central[i]) * (grid.spacing[job.layout.across[i]] or 0) < math.pi - 1e-8
    end
    local turn = path.period and math.floor(vector.dot(g, path.direction) / path.period + 0.5) or 0
    local is_lit = m == turn * path.shift[1] and n == turn * path.shift[2] and turn >= most_turns[1]
      and turn <= most_turns[2]
    if is_lit or is_distinct and vector.norm(q) <= radius then
      list[#list + 1] = { m = m, n = n, distance = vector.norm(q), is_lit = is_lit, is_faithful = is_faithful }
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

---The widest gap through which the zero order can still be measured, m.
---@param job NetworkJob
---@param side integer
---@return number
local function widest_gap(job, side)
  local losses = job.media[side].index.im:abs() * job.frequencies * (2 * math.pi / fq.c0)
  return job.pml and math.huge or MOST_LOSS / (side == 2 and losses * (1 - job.layout.grounded) or losses):max()
end

---For each gap that is worth a thought, the ports of one side.
---@param job NetworkJob
---@param side integer
---@return PortSide[]
local function choices(job, side)
  local layout, reach, widest = job.layout, ports.reach(job.leak), widest_gap(job, side)
  local square, scale = ports.squared_wavenumber(job.media[side], job.frequencies), job.layout.wavenumber
  for _, g in ipairs(layout.reciprocal) do scale = math.max(scale, vector.norm(g)) end
  local gap, beyond = layouts.distance(layout, side, LEAST_GAP) > widest and 2 or LEAST_GAP, (job.pml or 0) // 3
  local shortest = math.min(GUIDED_REACH * reach / (FASTEST_DECAY * scale), widest / GAP_RATIO ^ 2)
  while gap < WIDEST_GAP and #layout.reciprocal > 0 and layouts.distance(layout, side, gap + 1 + beyond) < shortest do
    gap = math.max(gap + 1, math.floor(gap * GAP_RATIO))
  end
  local fastest = math.max(GUIDED_REACH * reach / layouts.distance(layout, side, gap + beyond), job.evanescent)
  local orders, list = candidates(job, math.sqrt(math.max(square, 0) * (1 + waves.NEAR_GRAZING) + fastest ^ 2)), {}
  repeat
    local choice, length = { gap = gap, m = {}, n = {}, optional = 0 }, layouts.distance(layout, side, gap + beyond)
    local is_faithful = true
    choice.length, choice.leak = layouts.distance(layout, side, gap), 0
    for _, order in ipairs(orders) do
      local decay = math.sqrt(math.max(0, order.distance ^ 2 - square))
      local is_wanted = order.is_lit or decay <= job.evanescent or decay ^ 2 < waves.NEAR_GRAZING * square
      if is_wanted or decay * length < reach * (order.distance < layout.wavenumber and GUIDED_REACH or 1) then
        choice.m[#choice.m + 1], choice.n[#choice.n + 1] = order.m, order.n
        choice.optional = choice.optional + (is_wanted and 0 or 1)
        is_faithful = is_faithful and (is_wanted or order.is_faithful)
      elseif order.distance < layout.wavenumber then
        choice.leak = math.max(choice.leak, math.exp(-2 * decay * length))
      end
    end
    gap = math.ceil(gap * GAP_RATIO)
    local is_last = choice.optional == 0 or gap > WIDEST_GAP or layouts.distance(layout, side, gap) > widest
      or layouts.distance(layout, side, gap) * job.evanescent > reach
    if #list == 0 and (is_faithful or is_last) or #list > 0 and #choice.m < #list[#list].m then
      list[#list + 1] = choice
    end
  until is_last
  return list
end

---The cells of a port cell with these sides, times the job's growth, and its length in wavelengths of vacuum.
---@param job NetworkJob
---@param sides PortSide[]
---@return number cells
---@return number wavelengths
function ports.size(job, sides)
  local layout, cells = job.layout, job.layout.cell.grid.cells
  local planes, length = layout.planes[2] - layout.planes[1], layout.inner[2] - layout.inner[1]
  for i, side in ipairs(sides) do
    planes, length = planes + side.gap + (job.pml or 0), length + layouts.distance(layout, i, side.gap)
  end
  return (job.growth or 1.0) * planes * (cells[layout.across[1]] or 1) * (cells[layout.across[2]] or 1),
    length * job.frequencies:max() / fq.c0
end

---In proportion to the time that all runs take. A longer cell also rings for longer, and has more resonances for the
---samples of k to follow.
---@param job NetworkJob
---@param sides PortSide[]
---@return number
local function cost(job, sides)
  local count, optional, cells, wavelengths = 0, 0, ports.size(job, sides)
  for _, side in ipairs(sides) do count, optional = count + #side.m, optional + side.optional end
  if job.pml then return (1 + math.min(1, CORRECTION_COST * optional)) * cells * (1 + wavelengths / 4) end
  return count * (cells + RUN_COST + PROBE_COST * count) * (1 + wavelengths) ^ (job.high > job.low and 1.5 or 1)
end

---Whether the two sides have the same medium, and the same cells for as far as a gap may reach.
---@param job NetworkJob
---@return boolean
local function has_twin_sides(job)
  local layout = job.layout
  if not (job.media[2] and waves.are_alike(job.media[1], job.media[2])) or layout.grounded:any() then return false end
  local cells = layout.cell.grid.cells[layout.axis]
  for place = 0, layout.cell.grid.graded[layout.axis] and math.max(layout.planes[1], cells - layout.planes[2]) or 0 do
    if math.abs(layouts.width(layout, 1, place) / layouts.width(layout, 2, place) - 1) > 1e-9 then return false end
  end
  return true
end

---The sides that were chosen on a coarser mesh, with gaps of the same length. What a gap adds to the error of a graded
---mesh is then of the second order, like the rest, and does not jump from level to level.
---@param job NetworkJob
---@param model PortSide[]
---@return PortSide[]
local function similar(job, model)
  local sides = {}
  for i, side in ipairs(model) do
    local gap = 1
    while layouts.distance(job.layout, i, gap + 0.5) < side.length do gap = gap + 1 end
    sides[i] = i == 2 and side == model[1] and has_twin_sides(job) and sides[1]
      or { gap = gap, length = side.length, m = side.m, n = side.n, optional = side.optional, leak = side.leak }
  end
  return sides
end

---@param job NetworkJob With `low` and `high`.
---@param model? PortSide[] The choice for the same job on a coarser mesh.
---@return PortSide[] sides The front, and the back if it is open.
function ports.choose(job, model)
  if model then return similar(job, model) end
  local best, least = nil, math.huge
  -- Equal gaps keep a mirror symmetry between the sides.
  local backs = job.media[2] and not has_twin_sides(job) and choices(job, 2)
  for _, front in ipairs(choices(job, 1)) do
    for _, back in ipairs(backs or { front }) do
      local sides = { front, job.media[2] and back }
      local own = cost(job, sides)
      if own < least then best, least = sides, own end
    end
  end
  return best
end

return ports
