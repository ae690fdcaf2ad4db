-- A steady state between its nodes and beyond them. It is held as an envelope, the field over exp(−j k·r), which has
-- the period of the lattice. Outside the inner planes it is a sum of orders: the ports, and those that decay too fast
-- to be ports, which are read from the field on the plane.
local fq = require "floquet"
local class = require "floquet.class"
local line = require "floquet.solvers.ports.line"
local nodes = require "floquet.simulation.nodes"
local picks = require "floquet.solvers.steady.picks"
local stencil = require "floquet.solvers.steady.stencil"
local steady = require "floquet.solvers.steady"
local waves = require "floquet.solvers.ports.waves"

---@class SteadyPattern
---@field layout Layout
---@field grid fq.grid The port cell's.
---@field wave IncidentWave
---@field sides SteadySide[]
---@field envelopes table<string, fq.array> By component, `[plane][node in it]`.
---@field positions table<string, fq.array[]> By component and axis.
---@field faces number[][] By axis.
---@field wavenumbers fq.array Of the zero order along the normal, between each two faces.
---@field spectra table<string, fq.array> The orders that have been asked for.
local Pattern = class.new "steady pattern"

---The wave as it was asked for. A grid may have been solved at a slightly other frequency and k.
---@class IncidentWave
---@field frequency number
---@field k number[] Along the tangents.
---@field direction number[]
---@field lit integer
---@field field table<string, number|fq.complex>
---@field media HalfSpace[] At that one frequency.
---@field plane number The height at which its phase is 0.

---Points in the plane, by their coordinates along the two tangents.
---@alias PlanePoints fq.array[]

-- The cubic's reach beyond a periodic wall.
local MARGIN = 2
-- The orders along each reciprocal vector that are read from a plane, at most, by the number of such vectors.
local MOST_ORDERS = { 192, 32 }

---@param plan SteadyPlan
---@return Picks picks Those that a pattern needs.
function Pattern.picks(plan) return picks.all(plan.box.cell, steady.block(plan, MARGIN)) end

---@param plan SteadyPlan
---@param wave IncidentWave
---@param faces number[]
---@return fq.array
local function wavenumbers_between(plan, wave, faces)
  local k0, list = 2 * math.pi * wave.frequency / fq.c0, {}
  plan.layers = plan.layers or stencil.layers(plan.job.layout, faces)
  for i, material in ipairs(plan.layers) do
    local eps, mu = {}, {}
    if material and type(material.eps) == "number" and type(material.mu) == "number"
      and type(material.sigma) == "number" then
      eps, mu = material:principal_values(wave.frequency)
    end
    list[i] = #eps * #mu == 1 and fq.complex(eps[1][1] * mu[1][1] * k0 ^ 2 - wave.k[1] ^ 2 - wave.k[2] ^ 2):sqrt() or 0
  end
  return fq.array(list)
end

---@param plan SteadyPlan
---@param state SteadyState
---@param wave IncidentWave
---@return SteadyPattern
function Pattern.new(plan, state, wave)
  local layout, grid, block = plan.job.layout, plan.box.cell.grid, steady.block(plan, MARGIN)
  local axis, across, indices = layout.axis, layout.across, picks.indices(block)
  local self = setmetatable({ layout = layout, grid = grid, wave = wave, sides = state.sides, envelopes = {},
    positions = {}, faces = {}, spectra = {} }, Pattern)
  for a = 1, grid.dimensions do self.faces[a] = stencil.faces(layout.cell, a) end
  self.wavenumbers = wavenumbers_between(plan, wave, self.faces[axis])
  for component, values in pairs(state.values) do
    local positions, along = {}, { fq.zeros(block.count[1]), fq.zeros(block.count[2]), fq.zeros(block.count[3]) }
    for a = 1, grid.dimensions do
      local stagger = nodes.stagger(component, a)
      positions[a] = indices[a]:map(function(index) return grid:coordinate(a, index + stagger, a ~= axis) end)
    end
    for i, a in ipairs(across) do along[a] = positions[a] and positions[a] * state.k[i] or along[a] end
    -- The last staggered plane lies beyond the currents, or the wall.
    local planes = { 1, nodes.stagger(component, axis) > 0 and -2 or -1 }
    self.envelopes[component] = (values * fq.polar(1, picks.outer(along, true))):reshape(block.count)
      :transpose(axis, across[1], across[2]):reshape(block.count[axis], #values // block.count[axis]):slice(planes)
    self.positions[component], positions[axis] = positions, positions[axis]:slice(planes)
  end
  return self
end

---The images of some points in the box.
---@param points PlanePoints
---@return PlanePoints
function Pattern:wrap(points)
  local grid, across, own = self.grid, self.layout.across, { points[1], points[2] }
  for i = grid.dimensions - 1, 1, -1 do
    local turns = ((own[i] - grid:coordinate(across[i], 0)) / grid.size[across[i]]):floor()
    for j = 1, i do own[j] = own[j] - turns * grid:to_box(grid.lattice[across[i]])[across[j]] end
  end
  return own
end

---The envelope between the inner planes.
---@param component string
---@param heights fq.array
---@param points PlanePoints
---@return fq.array values `[height][point]`.
function Pattern:inside(component, heights, points)
  local positions, axis, across = self.positions[component], self.layout.axis, self.layout.across
  ---@param a integer
  ---@param at fq.array
  ---@return Stencil
  local function along(a, at)
    if not positions[a] then return stencil.NONE end
    return stencil.new(positions[a], self.faces[a], at, nodes.stagger(component, a) > 0,
      a == axis and self.wavenumbers or nil)
  end
  local planes, sum, row = 0, 0, positions[across[2]] and #positions[across[2]] or 1
  for _, term in ipairs(along(axis, heights)) do
    planes = planes + self.envelopes[component]:take(term.places) * term.weights:reshape(#heights, 1)
  end
  points = self:wrap(points)
  local seconds = along(across[2], points[2])
  for _, first in ipairs(along(across[1], points[1])) do
    for _, second in ipairs(seconds) do
      sum = sum + planes:take((first.places - 1) * row + second.places, 2) * (first.weights * second.weights)
    end
  end
  return sum + fq.zeros(#points[1])
end

---One component of some plane waves, whose p and s parts are as in `fq.wave`.
---@param layout Layout
---@param wave IncidentWave
---@param side integer
---@param orders table `m`, `n`, `cosines`, `sines` and `amplitudes`, as in a SteadySide.
---@param heading integer 1 if they travel up the open axis, else −1.
---@param component string
---@return fq.array values
---@return fq.array kz
local function plane_waves(layout, wave, side, orders, heading, component)
  local first, second = line.order_vector(layout.reciprocal, orders.m, orders.n)
  first, second = first + wave.k[1], second + wave.k[2]
  local medium, k0 = wave.media[side], 2 * math.pi * wave.frequency / fq.c0
  local kz = waves.modes(medium, fq.array { wave.frequency }, fq.array { 1 }, (first ^ 2 + second ^ 2)
    :reshape(1, #first)).kz[1]
  local s, p = orders.amplitudes.s or 0, (orders.amplitudes.p or 0) / (medium.index[1] * k0)
  local x, y, z, cos, sin = layout.across[1], layout.across[2], layout.axis, orders.cosines, orders.sines
  local K = { [x] = first, [y] = second, [z] = kz * heading }
  local E = { [x] = p * kz * cos - s * sin, [y] = p * kz * sin + s * cos,
    [z] = p * (first * cos + second * sin) * -heading }
  local a = ("xyz"):find(component:sub(2))
  if component:find "E" then return E[a], kz end
  local b, c = a % 3 + 1, (a + 1) % 3 + 1
  return (K[b] * E[c] - K[c] * E[b]) / (k0 * medium.mu[1] * fq.mu0 * fq.c0), kz
end

---The envelope of the incident wave, as if there were nothing in its way.
---@param layout Layout
---@param wave IncidentWave
---@param component string
---@param heights fq.array
---@return fq.array values A column.
function Pattern.incident(layout, wave, component, heights)
  local zero, heading = fq.zeros(1), wave.lit == 1 and 1 or -1
  local values, kz = plane_waves(layout, wave, wave.lit, { m = zero, n = zero, cosines = zero + wave.direction[1],
    sines = zero + wave.direction[2], amplitudes = wave.field }, heading, component)
  return (values * (kz * (heights - wave.plane) * fq.complex(0, -heading)):exp()):reshape(#heights, 1)
end

---@return fq.complex factor The incident wave on the lit face.
function Pattern:delay()
  local wave = self.wave
  local k = wave.media[wave.lit].index.re[1] * 2 * math.pi * wave.frequency / fq.c0
  local kz = math.sqrt(math.max(0, k ^ 2 - wave.k[1] ^ 2 - wave.k[2] ^ 2)) * (wave.lit == 1 and 1 or -1)
  return fq.polar(1, -kz * (self.layout.faces[wave.lit] - wave.plane))
end

---The orders that leave an inner plane.
---@param side integer
---@param component string
---@return { m: fq.array, n: fq.array, values: fq.array, kz: fq.array } spectrum The last two are `[m][n]`.
function Pattern:spectrum(side, component)
  local key, layout, grid, ports = side .. component, self.layout, self.grid, self.sides[side]
  if self.spectra[key] then return self.spectra[key] end
  local indices, turns, points = {}, {}, { 0, 0 }
  for i, own in ipairs { ports.m, ports.n } do
    local a, most = layout.across[i], 0
    if layout.reciprocal[i] then
      most = math.floor(math.min(grid.size[a] / grid:spacing_range(a) / 2, MOST_ORDERS[#layout.reciprocal]))
    end
    indices[i] = fq.range(-math.max(most, own:abs():max()), math.max(most, own:abs():max()))
    local shares = indices[i] / #indices[i]
    turns[i] = fq.polar(1 / #shares, indices[i]:reshape(#shares, 1) * shares * (2 * math.pi))
    for j = 1, 2 do
      local length = layout.reciprocal[i] and grid:to_box(grid.lattice[a])[layout.across[j]] or 0
      points[j] = points[j] + (i == 1 and shares:reshape(#shares, 1) or shares) * length
    end
  end
  local m, n, heading = indices[1], indices[2], side == 1 and -1 or 1
  local plane = self:inside(component, fq.array { layout.inner[side] }, { points[1]:flatten(), points[2]:flatten() })
  local values = fq.linalg.matmul(turns[1], plane:reshape(#m, #n), turns[2]):flatten()
  local all = { m = (m:reshape(#m, 1) + n * 0):flatten(), n = (m:reshape(#m, 1) * 0 + n):flatten(), cosines = 1,
    sines = 0, amplitudes = {} }
  local _, kz = plane_waves(layout, self.wave, side, all, heading, "Ex")
  local leaving, own = plane_waves(layout, self.wave, side, ports, heading, component)
  local depth = (layout.inner[side] - layout.faces[side]) * heading
  values:put((ports.m - m[1]) * #n + ports.n - n[1] + 1, leaving * (own * fq.complex(0, -depth)):exp())
  self.spectra[key] = { m = m, n = n, values = values:reshape(#m, #n), kz = kz:reshape(#m, #n) }
  return self.spectra[key]
end

---The envelope of the waves that leave, beyond an inner plane.
---@param side integer
---@param component string
---@param heights fq.array
---@param points PlanePoints
---@return fq.array values `[height][point]`.
function Pattern:outside(side, component, heights, points)
  local spectrum, phasors, rows = self:spectrum(side, component), {}, {}
  for i, orders in ipairs { spectrum.m, spectrum.n } do
    local g = self.layout.reciprocal[i] or { 0, 0 }
    phasors[i] = fq.polar(1, orders:reshape(#orders, 1) * -(points[1] * g[1] + points[2] * g[2]))
  end
  for i, distance in ipairs((heights - self.layout.inner[side]):abs()) do
    local values = spectrum.values * (spectrum.kz * fq.complex(0, -distance)):exp()
    rows[i] = (fq.linalg.matmul(values:transpose(), phasors[1]) * phasors[2]):sum(1)
  end
  return fq.array(rows)
end

---The envelope of one component along the grid's axes.
---@param component string
---@param heights fq.array
---@param points PlanePoints
---@param bounds number[] The heights between which the nodes are used: the inner planes, or up to a cell outside them.
---@return fq.array values `[height][point]`.
function Pattern:envelope(component, heights, points, bounds)
  local values, layout, wave = fq.complex(fq.zeros(#heights, #points[1])), self.layout, self.wave
  if not self.envelopes[component] then return values end
  local beyond = { heights:lt(bounds[1]), heights:gt(layout.wall and layout.inner[2] or bounds[2]) }
  local within = (1 - beyond[1] - beyond[2]):find()
  if #within > 0 then values:put(within, self:inside(component, heights:take(within), points)) end
  for side in ipairs(self.sides) do
    local rows = beyond[side]:find()
    if #rows > 0 and wave.media[side] then
      values:put(rows, self:outside(side, component, heights:take(rows), points))
    end
  end
  return values * self:delay() + Pattern.incident(layout, wave, component, heights)
    * beyond[wave.lit]:reshape(#heights, 1)
end

return Pattern
