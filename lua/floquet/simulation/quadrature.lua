-- Integrals over a place, as weighted lattices of points: for extended sources, integrating probes and flux.
local fq = require "floquet"
local Axis = require "floquet.simulation.axis"
local check = require "floquet.base.check"
local placement = require "floquet.simulation.placement"
local vector = require "floquet.numeric.vector"

local quadrature = {}

local AXIS_NAMES = require("floquet.structure.boundaries").AXES
local IDENTITY, SLACK = placement.IDENTITY, placement.SLACK

quadrature.weights = check.optional(check.that("an fq.array of finite numbers", function(v)
  return check.is_array(v) and v:is_finite():all()
end))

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

---A rule for integrals over an aligned place, on the nodes of one grid component.
---@param place Place
---@param sides number[]
---@param magnetic boolean
---@param along integer The component's axis.
---@param share Share
---@return Points
local function node_rule(place, sides, magnetic, along, share)
  local points = {
    magnetic = magnetic, origin = placement.from_corner(place, place.center), step = IDENTITY, count = { 1, 1, 1 },
    weights = placement.UNIT_WEIGHT,
  }
  for a, side in ipairs(sides) do
    if side > 0 then
      local stagger = Axis.stagger(magnetic, along, a)
      local first, lengths = Axis.of(place.cell, a):cover(points.origin[a], side, stagger, share)
      points.origin[a] = first
      placement.weigh_along(points, a, lengths)
    elseif place.cell.grid.graded[a] then
      points.origin[a] = Axis.of(place.cell, a):index(points.origin[a])
    end
  end
  return points
end

---The rule on a component's own nodes, times the values that a script gives there.
---@param place Place
---@param component string
---@param values fq.array
---@return Points
local function weighted_rule(place, component, values)
  local points, shape = placement.own_nodes(place, component, "weights")
  local wanted, given = table.concat(shape, " x "), table.concat(values:shape(), " x ")
  if wanted ~= given then
    check.fail("%s: weights has %s entries, but %s has %s nodes there", place.name, given, component,
      #shape > 0 and wanted or "no line or plane of")
  end
  points.weights = points.weights * values:reshape(points.count)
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

---Where a lattice's points are, in metres along the place's axes: the first, and for each of the lattice's axes a
---vector and the multiples of it by which the points lie on from the first.
---@param place Place
---@param points Points
---@return number[] origin
---@return number[][] steps
---@return fq.array[] multiples
local function in_metres(place, points)
  local grid, first, multiples = place.cell.grid, vector.resize(points.origin, 3), {}
  ---@param cells number[]
  ---@return number[]
  local function convert(cells)
    local sum = vector.resize({}, grid.dimensions)
    for a, spacing in ipairs(grid.spacing) do
      for axis = 1, #sum do sum[axis] = sum[axis] + place.turn[a][axis] * cells[a] * spacing end
    end
    return sum
  end
  for i, count in ipairs(points.count) do
    -- Rules on nodes step along the grid's axes.
    if grid.graded[i] and not points.by_length then
      local positions = Axis.of(place.cell, i):positions(first[i], 1, count)
      first[i], multiples[i] = positions[1], positions - positions[1]
    else
      multiples[i] = fq.range(0, count - 1)
    end
  end
  local origin = vector.add(place.middle, convert(vector.add(first, grid.cells, -0.5)))
  return origin, { convert(points.step[1]), convert(points.step[2]), convert(points.step[3]) }, multiples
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
  local origin, steps, multiples = in_metres(place, points)
  local phases = { count = { 1, 1, 1 }, weights = fq.polar(1, vector.dot(carried, origin)) }
  for i, count in ipairs(points.count) do
    if count > 1 then placement.weigh_along(phases, i, fq.polar(1, multiples[i] * vector.dot(carried, steps[i]))) end
  end
  points.weights = points.weights * phases.weights
  if not profile then return end
  local values, name = {}, place.name .. ": the value of profile"
  local second, third = multiples[2]:totable(), multiples[3]:totable()
  for _, i in ipairs(multiples[1]:totable()) do
    for _, j in ipairs(second) do
      local row = vector.add(vector.add(origin, steps[1], i), steps[2], j)
      for _, l in ipairs(third) do values[#values + 1] = check.complex(profile(vector.add(row, steps[3], l)), name) end
    end
  end
  points.weights = points.weights * fq.array(values):reshape(points.count)
end

---Lattices whose weighted sums add up to the integral of a component over the place, times exp(sign j k·r) and the
---profile. Where the place follows the grid they lie on the component's own nodes, so a full period is exact.
---@param place Place
---@param component string
---@param k number[] Along the place's axes.
---@param sign integer
---@param profile? fq.array|fun(position: number[]): number|fq.complex An array has its values at the nodes.
---@return Points[]
function quadrature.integral(place, component, k, sign, profile)
  local sides, rules = aligned_size(place), {}
  if check.is_array(profile) then
    rules[1], profile = weighted_rule(place, component, profile), nil
  elseif sides then
    local direction, magnetic = placement.direction_of(place, component)
    for along, part in ipairs(direction) do
      if part ~= 0 then
        rules[#rules + 1] = node_rule(place, sides, magnetic, along, Axis.hat_share)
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
  local term = { weights = electric.weights.re:flatten() * factor }
  for side, direction in pairs { electric = e_direction, magnetic = h_direction } do
    term[side] = {
      magnetic = side == "magnetic", direction = direction, origin = vector.resize(electric.origin, 3),
      step = electric.step, count = electric.count, by_length = electric.by_length,
    }
  end
  return term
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
      local rule = node_rule(place, sides, false, e, Axis.box_share)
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
