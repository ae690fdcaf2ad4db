-- fq.spacer, and the joining of layers that were simulated one by one, each on one grid.
local fq = require "floquet"
local Scattering = require "floquet.experiments.scattering.result"
local chains = require "floquet.experiments.scattering.cascade.chain"
local check = require "floquet.base.check"
local class = require "floquet.class"
local coating = require "floquet.experiments.scattering.cascade.coating"
local lattice = require "floquet.experiments.scattering.cascade.lattice"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local ports = require "floquet.solvers.ports.selection"
local tables = require "floquet.experiments.scattering.tables"
local vector = require "floquet.numeric.vector"

---@class fq.spacer : SpacerOptions
local Spacer = class.new "fq.spacer"

-- An order that goes from one layer to the next decays once, not twice as on a trip to a sheet and back.
local ONE_WAY = 1.5
-- Evanescent orders are kept up to this decay per cell of a layer's grid, and up to about this number.
local FASTEST_PER_CELL, MOST_EVANESCENT = 0.7, 48
-- Between layers in contact the orders add up so slowly that the last few say little of the rest.
local CONTACT_ERROR = 0.25
local CASES_FOR_TRUNCATION = 50

---@class SpacerOptions
---@field thickness number From one layer's back reference plane to the next one's front plane, m.
---@field material? fq.material Uniform and isotropic; it may be lossy or dispersive. Default: the medium before it.

---A uniform gap between the layers of `fq.cascade`.
---@param options SpacerOptions
---@return fq.spacer
function fq.spacer(options)
  local spacer = check.options("fq.spacer", options,
    { thickness = check.nonnegative, material = check.optional(check.instance "fq.material") })
  local material = spacer.material or fq.materials.vacuum
  for _, key in ipairs { "eps", "mu", "sigma" } do
    if material.pec or material.sheet or material.principal or type(material[key]) ~= "number" then
      check.fail "fq.spacer: the material must be uniform, isotropic and no metal; simulate others as a layer"
    end
  end
  return setmetatable(spacer, Spacer)
end

---@return string
function Spacer:__tostring()
  return ("fq.spacer: %g m of %s"):format(self.thickness, self.material or "the medium before it")
end

---The fastest decay, in 1/m, that an order may have and still carry something across the narrowest gap.
---@param chain Chain
---@param self fq.scattering
---@return number wanted
---@return number possible The same, within what the layers can give.
local function decay_limit(chain, self)
  local wanted = ONE_WAY * ports.reach(self.tolerance) / chains.clearance(chain)
  local a, b = self.reciprocal[1], self.reciprocal[2]
  local zone = b and math.abs(a[1] * b[2] - a[2] * b[1]) or math.huge
  local possible = math.min(wanted, math.sqrt(MOST_EVANESCENT * zone / math.pi))
  for _, result in ipairs(chain.layers) do
    local net = (result.model.ports or result.model).networks[1]
    if #result.reciprocal > 0 then
      possible = math.min(possible, MOST_EVANESCENT / 2 * vector.norm(result.reciprocal[1]),
        result._settings and FASTEST_PER_CELL / math.max(net.spacing, table.unpack(net.steps)) or net.evanescent)
    end
  end
  return wanted, possible
end

---The orders that propagate, or decay slowly enough, somewhere in the stack; the shortest first.
---@param chain Chain
---@param self fq.scattering
---@param task table
---@return { [1]: integer, [2]: integer, g: number[] }[]
local function list_orders(chain, self, task)
  local square, low, high, orders = 0, task.s:min(), task.s:max(), {}
  for _, gap in ipairs(chain.gaps) do
    for _, slab in ipairs(gap) do square = math.max(square, ports.squared_wavenumber(slab.medium, self.frequencies)) end
  end
  local radius = math.sqrt(square + task.evanescent ^ 2) * (1 + 1e-9)
  ports.each_order(self.reciprocal, radius + math.max(-low, high), function(m, n, g)
    local nearest = math.max(low, math.min(high, -vector.dot(g, task.direction)))
    if vector.norm(vector.add(g, task.direction, nearest)) <= radius then orders[#orders + 1] = { m, n, g = g } end
  end)
  table.sort(orders, function(a, b)
    if vector.norm(a.g) ~= vector.norm(b.g) then return vector.norm(a.g) < vector.norm(b.g) end
    return a[1] < b[1] or a[1] == b[1] and a[2] < b[2]
  end)
  return orders
end

---A layer's model for the wave vectors offset + s × direction: one that it has, or else a new one, which it keeps.
---@param result fq.scattering
---@param task table
---@param offset number[]
---@return LayerModel
local function model_for(result, task, offset)
  result._models = result._models or { result.model.kind == "layer" and result.model or result.model.ports }
  for _, model in ipairs(result._models) do
    local net = model.networks[1]
    if vector.norm(vector.add(net.line.offset, offset, -1)) <= 1e-9 * vector.norm(offset)
      and (net.evanescent >= task.evanescent or #net.reciprocal == 0)
      and layer.covers(model, task.rows, task.s):all() then
      local _, errors = layer.matrices(model, task.rows:take(task.watched), task.s:take(task.watched), task.clearance)
      if errors:max() <= 2 * result.tolerance or not result._settings then return model end
    end
  end
  if not result._settings then
    check.fail "fq.cascade: a layer that was loaded from a file lacks the orders for this stack; simulate it anew"
  end
  task.offset = offset
  table.insert(result._models, layer.simulate(layer.plan(result._settings, task)))
  return result._models[#result._models]
end

---@param result fq.scattering
---@param common number[][]
---@param orders table[]
---@param task table
---@return StackPart
local function layer_part(result, common, orders, task)
  local part, offsets = { cosets = {}, basis = {} }, {}
  for i, g in ipairs(result.reciprocal) do part.basis[i] = lattice.order_of(common, g) end
  for _, order in ipairs(orders) do
    local is_new = true
    for _, offset in ipairs(offsets) do
      is_new = is_new and not lattice.order_of(result.reciprocal, vector.add(order.g, offset, -1))
    end
    if is_new then
      offsets[#offsets + 1] = order.g
      part.cosets[#offsets] = { order = { order[1], order[2] }, model = model_for(result, task, order.g) }
    end
  end
  return part
end

---@param chain Chain
---@param self fq.scattering
---@param task table
---@return Stack
local function build_stack(chain, self, task)
  local orders, parts, m, n = list_orders(chain, self, task), {}, {}, {}
  for i, order in ipairs(orders) do m[i], n[i] = order[1], order[2] end
  for i, gap in ipairs(chain.gaps) do
    for j, slab in ipairs(gap) do
      if j > 1 then parts[#parts + 1] = { medium = gap[j - 1].medium, beyond = slab.medium } end
      if #parts > 0 and (i < #chain.gaps or j < #gap) then parts[#parts + 1] = slab end
    end
    if chain.layers[i] then parts[#parts + 1] = layer_part(chain.layers[i], self.reciprocal, orders, task) end
  end
  return {
    kind = "stack", frequencies = self.frequencies, direction = task.direction, reciprocal = self.reciprocal,
    m = fq.array(m), n = fq.array(n), polarizations = self.polarizations, media = self.media, parts = parts,
    clearance = task.clearance, fastest = task.evanescent,
  }
end

---The polarizations that all layers have. Both, if all layers mix them and so have computed both anyway.
---@param layers fq.scattering[]
---@return string[]
local function shared_polarizations(layers)
  local counts, shared, is_mixed = { s = 0, p = 0 }, {}, false
  for _, result in ipairs(layers) do
    for _, net in ipairs(result.model.networks) do
      is_mixed = is_mixed or #net.polarizations == 2
      for _, polarization in ipairs(net.polarizations) do counts[polarization] = counts[polarization] + 1 end
    end
  end
  for _, name in ipairs { "s", "p" } do shared[#shared + 1] = counts[name] == #layers and name or nil end
  if #shared < (is_mixed and 2 or 1) then
    check.fail "fq.cascade: the layers cannot be cascaded: they were computed for different polarizations"
  end
  return shared
end

---A result with all but its model and its tables. Heights go on from those of the first layer.
---@param chain Chain
---@return fq.scattering
local function outline(chain)
  local first, bases, framed = chain.layers[1], {}, nil
  for _, result in ipairs(chain.layers) do framed = framed or chains.has_directions(result) and result end
  if not framed or vector.dot(framed.normal, first.normal) < 1 - 1e-9 then framed = first end
  local self = setmetatable({
    frequencies = first.frequencies, theta = first.theta, phi = first.phi, side = "front", normal = first.normal,
    tangents = framed.tangents, polarizations = shared_polarizations(chain.layers), tolerance = 0, is_lossless = true,
    has_gain = false, media = { first.media[1], chain.layers[#chain.layers].media[2] }, _items = chain.items,
    cases = first.cases,
  }, Scattering)
  for _, item in ipairs(chain.items) do
    bases[#bases + 1], self.tolerance = item.reciprocal, math.max(self.tolerance, item.tolerance or 0)
    self.is_lossless = self.is_lossless and item.is_lossless ~= false
      and (not item.material or item.material:is_lossless())
    self.has_gain = self.has_gain or (item.material and item.material.gain or item.has_gain) == true
  end
  self.reciprocal = lattice.common(bases) or check.fail("fq.cascade: the layers cannot be cascaded: their periods are "
    .. "not commensurate, with a common period of at most %d of the first", lattice.MOST_PERIODS)
  local start, last_gap = first.faces.front, chain.gaps[#chain.gaps]
  for _, slab in ipairs(chain.gaps[1]) do start = start - slab.thickness end
  local finish = start
  for i, gap in ipairs(chain.gaps) do
    for _, slab in ipairs(gap) do finish = finish + slab.thickness end
    finish = finish + (chain.layers[i] and chain.layers[i].faces.back - chain.layers[i].faces.front or 0)
  end
  self.planes = { front = start, back = finish }
  local behind = last_gap[1] and last_gap[#last_gap].thickness or 0
  self.faces = { front = start + chain.gaps[1][1].thickness, back = finish - behind }
  return self
end

---What the faster half of the evanescent orders changes in r and t, scaled down for those beyond: they decay
---more, and are driven half as strongly at most.
---@param self fq.scattering
---@param task table
---@param clearance number
---@return number
local function truncation_error(self, task, clearance)
  local rows, s, largest = task.rows:take(task.watched), task.s:take(task.watched), 0
  local full, fastest = tables.evaluate(self, rows, s), self.model.fastest
  self.model.fastest = task.evanescent / 2
  local halved = tables.evaluate(self, rows, s)
  self.model.fastest = fastest
  for _, name in ipairs { "r", "t" } do
    for key, values in pairs(full[name]) do largest = math.max(largest, (values - halved[name][key]):abs():max()) end
  end
  local decay = task.evanescent * clearance
  return math.max(largest * math.exp(-decay / 2) / 2, CONTACT_ERROR * math.exp(-2 * decay))
end

---The result for a stack, with no warning of its errors.
---@param stack (fq.scattering|fq.spacer)[]
---@return fq.scattering
local function join(stack)
  local chain = chains.of(check.table(stack, "fq.cascade: its argument"))
  local self = outline(chain)
  coating.apply(chain)
  local wanted, possible = decay_limit(chain, self)
  local task = { direction = line.direction(self.phi), evanescent = possible }
  task.clearance = math.min(math.max(chains.clearance(chain), ports.reach(self.tolerance) / possible), 1e30)
  task.rows, task.s = tables.cases(self)
  task.watched = fq.linspace(1, #task.s, math.min(#task.s, CASES_FOR_TRUNCATION)):round()
  self.model = build_stack(chain, self, task)
  tables.fill(self)
  self.errors.truncation = possible < wanted and truncation_error(self, task, chains.clearance(chain)) or 0
  self.cost = { runs = 0, steps = 0, updates = 0 }
  layer.add_cost(self.cost, tables.solver(self).networks(self.model))
  return self
end

return join
