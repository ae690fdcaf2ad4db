-- Integrals over a place, as weighted lattices of points: for extended sources, integrating probes and flux.
local fq = require "floquet"
local check = require "floquet.base.check"
local placement = require "floquet.simulation.placement"
local vector = require "floquet.numeric.vector"

local quadrature = {}

local AXIS_NAMES = require("floquet.structure.boundaries").AXES
local IDENTITY, SLACK = placement.IDENTITY, placement.SLACK

---The place's sides along the grid's axes, or nil if it is turned against them.
---@param place Place
---@return number[]?
local function aligned_size(place)
  local aligned = {}
  for a = 1, place.cell.grid.dimensions do
    for axis, side in ipairs(place.size) do
      local part = math.abs(place.turn[a][axis])
      if part > 0 and part < 1 and ((side > 0 and side < math.huge) or (aligned[a] or side) ~= side) then return nil end
      if part > 0 then aligned[a] = side end
    end
  end
  return aligned
end

---The integral up to x of a node's linear interpolation function.
---@param x number
---@return number
local function hat_integral(x)
  x = math.max(-1, math.min(1, x))
  return 0.5 + x - x * math.abs(x) / 2
end

---The same for a function that is 1 over the node's cell.
---@param x number
---@return number
local function box_integral(x) return math.max(0, math.min(1, x + 0.5)) end

---The nodes of one grid axis that an interval covers, and the length that falls to each.
---@param place Place
---@param a integer
---@param middle number In cells.
---@param side number In metres.
---@param stagger number
---@param integral fun(x: number): number
---@return number first
---@return number[] lengths
local function cover(place, a, middle, side, stagger, integral)
  local cells, spacing = place.cell.grid.cells[a], place.cell.grid.spacing[a]
  if side == math.huge then middle = cells / 2 end
  local low, high, lengths = middle - side / spacing / 2, middle + side / spacing / 2, {}
  if not place.cell.periodic[a] then
    low, high = math.max(low, 0), math.min(high, cells)
  elseif high - low >= cells - SLACK then
    for i = 1, cells do lengths[i] = spacing end
    return math.ceil(middle - cells / 2 - stagger - SLACK) + stagger, lengths
  end
  local first = math.floor(low - stagger + SLACK) + stagger
  for i = 0, math.max(0, math.ceil(high - first - SLACK)) do
    lengths[i + 1] = spacing * (integral(high - first - i) - integral(low - first - i))
  end
  return first, lengths
end

---A rule for integrals over an aligned place, on the nodes of one grid component.
---@param place Place
---@param sides number[]
---@param magnetic boolean
---@param along integer The component's axis.
---@param integral fun(x: number): number
---@return Points
local function node_rule(place, sides, magnetic, along, integral)
  local points = {
    magnetic = magnetic, origin = placement.from_corner(place, place.center), step = IDENTITY, count = { 1, 1, 1 },
  }
  local weights = fq.zeros(1, 1, 1) + fq.complex(1)
  for a, side in ipairs(sides) do
    if side > 0 then
      local first, lengths = cover(place, a, points.origin[a], side, (a == along) ~= magnetic and 0.5 or 0, integral)
      local shape = { 1, 1, 1 }
      points.origin[a], points.count[a], shape[a] = first, #lengths, #lengths
      weights = weights * fq.array(lengths):reshape(shape)
    end
  end
  points.weights = weights
  return points
end

---The midpoint rule, two points to a cell, for a place that is turned against the grid.
---@param place Place
---@param component string
---@return Points
local function cloud_rule(place, component)
  local counts, measure = {}, 1
  local center, size = placement.clip(place)
  for axis, side in ipairs(size) do
    local _, spacing, grid_axis = placement.along_axis(place, axis)
    if place.size[axis] == math.huge and not grid_axis then
      check.fail('%s: an endless size along %s does not follow the lattice; give a finite one, or frame = "grid"',
        place.name, AXIS_NAMES[axis])
    end
    counts[axis] = math.ceil(2 * side / spacing)
    if side > 0 then measure = measure * side / counts[axis] end
  end
  local points = placement.lattice(place, component, center, size, counts)
  points.weights = fq.zeros(points.count) + fq.complex(measure)
  return points
end

---The first point and the steps of a lattice, in metres along the place's axes.
---@param place Place
---@param points Points
---@return number[] origin
---@return number[][] steps
local function in_metres(place, points)
  local grid = place.cell.grid
  ---@param cells number[]
  ---@return number[]
  local function convert(cells)
    local sum = vector.resize({}, grid.dimensions)
    for a, spacing in ipairs(grid.spacing) do
      for axis = 1, #sum do sum[axis] = sum[axis] + place.turn[a][axis] * cells[a] * spacing end
    end
    return sum
  end
  local origin = vector.add(place.middle, convert(vector.add(points.origin, grid.cells, -0.5)))
  return origin, { convert(points.step[1]), convert(points.step[2]), convert(points.step[3]) }
end

---Multiplies the weights by exp(sign j k·r), along the axes on which the place has a size, and by a profile.
---@param place Place
---@param points Points
---@param k number[] Along the place's axes.
---@param sign integer
---@param profile? fun(position: number[]): number|fq.complex
local function modulate(place, points, k, sign, profile)
  local carried = {}
  for axis, side in ipairs(place.size) do carried[axis] = side > 0 and sign * (k[axis] or 0) or 0 end
  if not profile and vector.norm(carried) == 0 then return end
  local origin, steps = in_metres(place, points)
  local weights = points.weights * fq.polar(1, vector.dot(carried, origin))
  for i, count in ipairs(points.count) do
    local shape = { 1, 1, 1 }
    shape[i] = count
    weights = weights * fq.polar(1, fq.range(0, count - 1) * vector.dot(carried, steps[i])):reshape(shape)
  end
  if profile then
    local values, name = {}, place.name .. ": the value of profile"
    for i = 0, points.count[1] - 1 do
      for j = 0, points.count[2] - 1 do
        local row = vector.add(vector.add(origin, steps[1], i), steps[2], j)
        for l = 0, points.count[3] - 1 do
          values[#values + 1] = check.complex(profile(vector.add(row, steps[3], l)), name)
        end
      end
    end
    weights = weights * fq.array(values):reshape(points.count)
  end
  points.weights = weights
end

---Lattices whose weighted sums add up to the integral of a component over the place, times exp(sign j k·r) and the
---profile. Where the place follows the grid they lie on the component's own nodes, so a full period is exact.
---@param place Place
---@param component string
---@param k number[] Along the place's axes.
---@param sign integer
---@param profile? fun(position: number[]): number|fq.complex
---@return Points[]
function quadrature.integral(place, component, k, sign, profile)
  local sides, rules = aligned_size(place), {}
  if sides then
    local direction, magnetic = placement.direction_of(place, component)
    for along, part in ipairs(direction) do
      if part ~= 0 then
        rules[#rules + 1] = node_rule(place, sides, magnetic, along, hat_integral)
        rules[#rules].direction = vector.scale(IDENTITY[along], part)
      end
    end
  else
    rules[1] = cloud_rule(place, component)
  end
  for _, rule in ipairs(rules) do modulate(place, rule, k, sign, profile) end
  return rules
end

---@class FluxTerm
---@field electric Points
---@field magnetic Points
---@field weights fq.array The flux is the sum of weights × E × conj(H).

---@param electric Points With weights.
---@param e_direction number[]
---@param h_direction number[]
---@param factor number
---@return FluxTerm
local function flux_term(electric, e_direction, h_direction, factor)
  local origin, step, count = vector.resize(electric.origin, 3), electric.step, electric.count
  return {
    electric = { magnetic = false, direction = e_direction, origin = origin, step = step, count = count },
    magnetic = { magnetic = true, direction = h_direction, origin = origin, step = step, count = count },
    weights = electric.weights.re:flatten() * factor,
  }
end

---The terms of the Poynting flux through a place, along the one axis on which it has no size. Where the place
---follows the grid, each product is taken at its own nodes and on the planes of nodes on either side: that is the flux
---which the scheme conserves exactly.
---@param place Place
---@param normal integer
---@return FluxTerm[]
function quadrature.flux(place, normal)
  local sides, terms = aligned_size(place), {}
  local _, _, n = placement.along_axis(place, normal)
  for turn, sign in ipairs { 1, -1 } do
    local axis = sides and n or normal
    local e, h = (axis + turn - 1) % 3 + 1, (axis + 2 - turn) % 3 + 1
    local is_simulated = place.cell:components()["E" .. AXIS_NAMES[e]]
    if is_simulated and sides and n then
      local rule = node_rule(place, sides, false, e, box_integral)
      local plane = math.floor(rule.origin[n] + SLACK)
      local beyond = rule.origin[n] - plane
      for i, share in ipairs(beyond < SLACK and { 1 } or { 1 - beyond, beyond }) do
        rule.origin[n] = plane + i - 1
        terms[#terms + 1] = flux_term(rule, IDENTITY[e], IDENTITY[h], sign * share * place.turn[n][normal])
      end
    elseif is_simulated then
      local rule = cloud_rule(place, "E" .. AXIS_NAMES[e])
      terms[#terms + 1] = flux_term(rule, rule.direction, (placement.direction_of(place, "H" .. AXIS_NAMES[h])), sign)
    end
  end
  return terms
end

return quadrature
