-- The power that a steady state loses, by the name of the shape. It is the loss of the grid itself: at each node
--
--     P = (ω / 2) ε₀ ε″ |E|² V,   and likewise with μ″ and H,
--
-- with the node's own ε and the frequencies that the time steps make of ω. So the parts add up to 1 − R − T on any
-- grid. Where a lossy crystal or the curved surface of a strongly dispersive material couples nodes, the couplings lose
-- power too, and the sum over those nodes is Re(E* · curl H) V / 2.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local claims = require "floquet.solvers.steady.claims"
local coefficients = require "floquet.structure.coefficients"
local dispersion = require "floquet.structure.dispersion"
local picks = require "floquet.solvers.steady.picks"
local port_cell = require "floquet.solvers.ports.port_cell"
local steady = require "floquet.solvers.steady"

---@class Losses
---@field plan SteadyPlan
---@field absorbers Absorber[]
---@field picks Picks
---@field terms LossTerm[]
---@field fluxes table[] The pairs of E and H across the inner plane of a lossy half space,
---@field beyond? string and its name.
local Losses = {}
Losses.__index = Losses

---The nodes of one component that may lose power.
---@class LossTerm
---@field component string
---@field places fq.array Among those that are picked.
---@field volumes fq.array Over the area of a period.
---@field values fun(frequency: number): fq.array Their ε or μ.
---@field fills table<integer, fq.array> By absorber.
---@field coupled? { places: fq.array, curl: table[], fills: table<integer, fq.array> }

local AXES = { "x", "y", "z" }
-- Every absorber has at least this loss, since a graded one is known only at its centre.
local LEAST_LOSS = 1e-9

---Picks some nodes.
---@param component string
---@param places fq.array In the block.
---@return fq.array places Among the picked.
function Losses:pick(component, places)
  local before = self.picks.places[component]
  self.picks.places[component] = before and fq.concat { before, places } or places
  return fq.range(1, #places) + (before and #before or 0)
end

---@param core NodeBlock
---@param axis integer
---@param step integer
---@return fq.array places In the block, of the nodes that lie a step further than those of the core.
function Losses:shifted(core, axis, step)
  local indices = picks.indices(core)
  indices[axis] = indices[axis] + step
  return picks.places(self.picks.block, indices)
end

---The differences that make up curl H at some nodes of E. Along an axis that the grid lacks, it is −j k.
---@param core NodeBlock
---@param axis integer That of E.
---@param chosen fq.array
---@return table[]
function Losses:curl(core, axis, chosen)
  local cell, list = self.plan.box.cell, {}
  for turn = 1, 2 do
    local a, component = (axis + turn - 1) % 3 + 1, "H" .. AXES[(axis + 2 - turn) % 3 + 1]
    if cell:components()[component] then
      local along, low, high = picks.indices(core), claims.cells(cell, core, "E" .. AXES[axis], a)
      for b = 1, 3 do along[b] = b == a and (3 - 2 * turn) / (high - low) or along[b] * 0 + 1 end
      list[#list + 1] = { component = component, axis = a, factors = picks.outer(along):take(chosen),
        here = self:pick(component, self:shifted(core, a, 0):take(chosen)),
        before = a <= cell.grid.dimensions and self:pick(component, self:shifted(core, a, -1):take(chosen)) }
    end
  end
  return list
end

---The volume of each node over the area of a period. Nodes past the back's inner plane count for nothing.
---@param plan SteadyPlan
---@param core NodeBlock
---@param component string
---@param is_flat? boolean Leaves out the length along the normal.
---@return fq.array
local function volumes_of(plan, core, component, is_flat)
  local layout, cell, along = plan.job.layout, plan.box.cell, {}
  for a = 1, 3 do
    local low, high = claims.cells(cell, core, component, a)
    along[a] = (high - low) / (cell.grid.size[a] or 1)
    if a == layout.axis then
      if layout.wall then high = high:clip(-math.huge, layout.inner[2]):clip(low) end
      along[a] = is_flat and low * 0 + 1 or (high - low) * (low + (high - low) / 4):lt(layout.inner[2])
    end
  end
  return picks.outer(along)
end

---@param core NodeBlock
---@param component string
---@param survey Survey
function Losses:add_term(core, component, survey)
  local plan, fills, is_near, strong = self.plan, {}, 0, {}
  local cell, is_electric = plan.box.cell, component:find "E"
  local kinds, values = coefficients.diagonal(cell, component, core)
  local is_lossy = values(plan.job.frequencies:min()).im:abs():gt(0):take(kinds)
  if not (is_lossy:any() or is_electric) then return end
  for number, absorber in ipairs(self.absorbers) do
    local material, fill = absorber.material, claims.fill(plan, core, component, survey, absorber, number)
    fills[number] = material and claims.spread(fill, cell, core) or fill
    if is_electric and material and not (material.sheet or absorber.is_conductor)
      and (dispersion.principals(material, "eps") or dispersion.strength(material, "eps", cell) ~= "weak") then
      strong[number], is_near = fills[number], is_near + fills[number]
    end
  end
  local is_coupled = next(strong) and coefficients.coupled(cell, component, core) * is_near:gt(0) or is_lossy * 0
  local volumes = volumes_of(plan, core, component)
  local chosen = ((is_lossy + is_coupled) * volumes):find()
  if #chosen == 0 then return end
  local term = { component = component, places = self:pick(component, self:shifted(core, 1, 0):take(chosen)),
    volumes = volumes:take(chosen), fills = {} }
  kinds = kinds:take(chosen)
  term.values = function(frequency) return values(frequency):take(kinds) end
  for number, fill in ipairs(fills) do term.fills[number] = fill:take(chosen):any() and fill:take(chosen) or nil end
  local coupled = is_coupled:take(chosen):find()
  if #coupled > 0 then
    term.coupled = { places = coupled, curl = self:curl(core, ("xyz"):find(component:sub(2)), chosen:take(coupled)),
      fills = {} }
    for number, fill in pairs(strong) do term.coupled.fills[number] = fill:take(chosen:take(coupled)) end
  end
  self.terms[#self.terms + 1] = term
end

---Prepares for the flux through the inner plane of a side.
---@param core NodeBlock
---@param side integer
function Losses:add_fluxes(core, side)
  local plan, axis = self.plan, self.plan.job.layout.axis
  local plane = { first = { table.unpack(core.first) }, count = { table.unpack(core.count) } }
  plane.first[axis], plane.count[axis] = plan.planes[side], 1
  for turn = 1, 2 do
    local electric, magnetic = "E" .. AXES[(axis + turn - 1) % 3 + 1], "H" .. AXES[(axis + 2 - turn) % 3 + 1]
    if plan.box.cell:components()[electric] then
      table.insert(self.fluxes, { electric, magnetic, self:pick(electric, self:shifted(plane, axis, 0)),
        self:pick(magnetic, self:shifted(plane, axis, side - 2)),
        areas = volumes_of(plan, plane, electric, true) * ((3 - 2 * turn) * (2 * side - 3)) })
    end
  end
end

---@param plan SteadyPlan
---@return Losses
function Losses.new(plan)
  local layout, core, far = plan.job.layout, steady.block(plan, 0), 3 - plan.job.lit
  local absorbers, numbers = claims.absorbers(layout.cell)
  local self = setmetatable({ plan = plan, absorbers = absorbers, terms = {}, fluxes = {},
    picks = { block = steady.block(plan, 1), places = {} } }, Losses)
  core.first[layout.axis], core.count[layout.axis] = plan.planes[1], plan.planes[2] - plan.planes[1] + 1
  local survey = claims.survey(plan, core, numbers)
  for _, component in ipairs(picks.COMPONENTS) do
    if plan.box.cell:components()[component] then self:add_term(core, component, survey) end
  end
  if layout.materials[far] and not layout.materials[far]:is_lossless() then
    self.beyond = (absorbers[survey.outermost[far]] or { name = claims.UNNAMED }).name
    self:add_fluxes(core, far)
  end
  return self
end

---What each absorber adds to the loss of some nodes. Materials that share a node lie side by side, or in series if the
---node's own value is nearer to that. A conductor has only the E nodes that are metallic.
---@param fills table<integer, fq.array>
---@param own fq.array The nodes' ε or μ.
---@param is_magnetic boolean
---@param frequency number
---@return table<integer, fq.array>
function Losses:weights(fills, own, is_magnetic, frequency)
  local beside, across, sums = {}, {}, { 1e-300, 1e-300 }
  if not next(fills, (next(fills))) then return fills end
  for number, fill in pairs(fills) do
    local absorber = self.absorbers[number]
    local value = claims.value(absorber, is_magnetic, frequency)
    local is_bulk = absorber.material and not (absorber.material.sheet or absorber.is_conductor)
    local loss = math.max(math.abs(value.im), is_magnetic and 1e-200 or LEAST_LOSS)
    if absorber.is_conductor and not is_magnetic then fill = fill * own.re:le(own.im:abs()):clip(1e-100) end
    beside[number], across[number] = fill * loss, fill * (is_bulk and loss / value:abs2() or loss)
    sums[1], sums[2] = sums[1] + beside[number], sums[2] + across[number]
  end
  local loss = own.im:abs():clip(1e-100)
  local is_series = (sums[2] * own:abs2() / loss):log():abs():lt((sums[1] / loss):log():abs())
  for number in pairs(fills) do beside[number] = fq.where(is_series, across[number], beside[number]) end
  return beside
end

---Adds the powers of some nodes to the parts, shared by weight.
---@param parts table<string, number>
---@param powers fq.array
---@param weights table<integer, fq.array>
function Losses:credit(parts, powers, weights)
  local sum = powers * 0
  for _, weight in pairs(weights) do sum = sum + weight end
  local is_unclaimed = sum:eq(0)
  for number, weight in pairs(weights) do
    local name = self.absorbers[number].name
    parts[name] = (parts[name] or 0) + powers:dot(weight / (sum + is_unclaimed))
  end
  if is_unclaimed:any() then parts[claims.UNNAMED] = (parts[claims.UNNAMED] or 0) + powers:dot(is_unclaimed) end
end

---@param term LossTerm
---@param state SteadyState
---@param k number[] Along the axes of the box.
---@return fq.array
local function curl_of(term, state, k)
  local sum = 0
  for _, part in ipairs(term.coupled.curl) do
    local values = state.values[part.component]
    sum = sum + part.factors * (part.before and values:take(part.here) - values:take(part.before)
      or values:take(part.here) * fq.complex(0, -k[part.axis]))
  end
  return sum
end

---What a half space takes counts only as far as it is not transmitted.
---@param state SteadyState
---@return table<string, number> parts Fractions of the incident power, by name.
---@return number absorbed What is neither reflected nor transmitted, on this grid.
function Losses:of(state)
  local plan, parts, absorbed = self.plan, {}, 0
  local box, layout, frequency = plan.box, plan.job.layout, plan.job.frequencies[state.case]
  local angle, leaving, incident = math.pi * box.frequencies[state.case] * box.dt, steady.powers(plan, state)
  local warped = math.tan(angle) / (math.pi * box.dt * band.prewarp(box.cell, box.dt))
  local omega, unit = 2 * math.sin(angle) / box.dt, port_cell.IMPEDANCE / incident
  for _, term in ipairs(self.terms) do
    local is_magnetic, own = term.component:find "H" ~= nil, term.values(warped)
    local field, coupled = state.values[term.component]:take(term.places), term.coupled
    local powers = own.im * field:abs2() * term.volumes * (-omega * unit * (is_magnetic and fq.mu0 or fq.eps0))
    self:credit(parts, powers, self:weights(term.fills, own, is_magnetic, frequency))
    if coupled then
      local places, k = coupled.places, { [layout.across[1]] = state.k[1], [layout.across[2]] = state.k[2] }
      local whole = (field:take(places):conj() * curl_of(term, state, k)).re * term.volumes:take(places) * unit
      self:credit(parts, whole - powers:take(places), self:weights(coupled.fills, own:take(places), false, frequency))
    end
  end
  if self.beyond then parts[self.beyond] = (parts[self.beyond] or 0) - leaving[3 - plan.job.lit] end
  for _, pair in ipairs(self.fluxes) do
    local product = state.values[pair[1]]:take(pair[3]) * state.values[pair[2]]:take(pair[4]):conj()
    parts[self.beyond] = parts[self.beyond] + product.re:dot(pair.areas) * unit
  end
  for _, part in pairs(plan.field) do absorbed = absorbed + fq.complex(part):abs2() end
  return parts, absorbed - leaving[1] - leaving[2]
end

return Losses
