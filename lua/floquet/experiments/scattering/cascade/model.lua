-- The model of a cascade: generalised scattering matrices, joined by Redheffer's star product. It offers what the model
-- of a layer does. Channels are numbered by polarization, then by order.
local fq = require "floquet"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local waves = require "floquet.solvers.ports.waves"

local stack = {}

---A layer with a shorter period than the stack's mixes only some of the orders; each such set needs its own model.
---@class Coset
---@field order integer[] The order of the stack that is the model's zero order.
---@field model LayerModel

---@class StackPart
---@field cosets? Coset[] Of a layer,
---@field basis? integer[][] with its reciprocal vectors as orders of the stack.
---@field medium? HalfSpace Of a gap,
---@field thickness? number with its thickness;
---@field beyond? HalfSpace or of an interface, with the medium behind it.

---@class Stack
---@field kind "stack"
---@field frequencies fq.array
---@field direction number[]
---@field reciprocal number[][]
---@field m fq.array Its orders, the zero order first.
---@field n fq.array
---@field polarizations string[]
---@field media HalfSpace[]
---@field parts StackPart[]
---@field clearance number The least distance from a patterned layer to anything else.
---@field fastest number Orders that decay faster than this, in 1/m, do not cross a gap.

---@alias Blocks fq.array[][] `[side to][side from]`, each `[channel to][channel from]`.

---@param self Stack
---@param medium HalfSpace
---@param rows fq.array
---@param s fq.array
---@return Orders
local function orders_in(self, medium, rows, s)
  local first, second = line.order_vector(self.reciprocal, self.m, self.n)
  s = s:reshape(#s, 1)
  first, second = first + s * self.direction[1], second + s * self.direction[2]
  local orders = waves.modes(medium, self.frequencies, rows, first * first + second * second)
  orders.m, orders.n = s * 0 + self.m, s * 0 + self.n
  return orders
end

---@param self Stack
---@param value fun(polarization: string): fq.array
---@return fq.array values `[case][channel]`.
local function by_channel(self, value)
  local parts = {}
  for i, polarization in ipairs(self.polarizations) do parts[i] = value(polarization) end
  return fq.concat(parts, 2)
end

---The place of each port of a layer's block among the channels of both sides; one past them if it is not there.
---@param self Stack
---@param part StackPart
---@param coset Coset
---@param block table
---@return fq.array places `[case][port]`.
local function places_of(self, part, coset, block)
  local m, n = line.order_vector(part.basis, block.m, block.n)
  local count, order, bases = #self.m, m * 0, {}
  for i = 1, count do order = order + i * m:eq(self.m[i] - coset.order[1]) * n:eq(self.n[i] - coset.order[2]) end
  local missing = 2 * count * #self.polarizations + 1
  for port, side in ipairs(block.sides) do
    bases[port] = missing
    for i, polarization in ipairs(self.polarizations) do
      if polarization == block.polarizations[port] then
        bases[port] = ((side - 1) * #self.polarizations + i - 1) * count
      end
    end
  end
  return (order + bases + missing * order:eq(0)):clip(1, missing)
end

---@param self Stack
---@param part StackPart
---@param rows fq.array
---@param s fq.array
---@return fun(case: integer): Blocks
---@return fq.array errors
local function layer_blocks(self, part, rows, s)
  local count, pieces, errors = #self.m * #self.polarizations, {}, s * 0
  for _, coset in ipairs(part.cosets) do
    local blocks, own = layer.matrices(coset.model, rows, s, self.clearance)
    for _, block in ipairs(blocks) do
      pieces[#pieces + 1] = { amplitudes = block.amplitudes, places = places_of(self, part, coset, block) }
    end
    errors = errors:clip(own)
  end
  local size, front, back = 2 * count + 1, { 1, count }, { count + 1, 2 * count }
  return function(case)
    local whole = fq.complex(fq.zeros(size * size))
    for _, piece in ipairs(pieces) do
      local places = piece.places[case]
      whole:put((places:reshape(#places, 1) + (places - 1) * size):flatten(), piece.amplitudes[case]:flatten())
    end
    whole = whole:reshape(size, size)
    return {
      { whole:slice(front, front), whole:slice(front, back) }, { whole:slice(back, front), whole:slice(back, back) },
    }
  end, errors
end

---Fresnel's coefficients for each channel.
---@param self Stack
---@param part StackPart
---@param rows fq.array
---@param s fq.array
---@return fun(case: integer): Blocks
local function interface_blocks(self, part, rows, s)
  local before, beyond = orders_in(self, part.medium, rows, s), orders_in(self, part.beyond, rows, s)
  ---@param a Orders
  ---@param b Orders
  ---@return fq.array
  local function product(a, b) return by_channel(self, function(name) return a.current[name] * b.voltage[name] end) end
  local sum, diag = product(before, beyond) + product(beyond, before), fq.linalg.diag
  local r = (product(before, beyond) - product(beyond, before)) / sum
  local forward, backward = 2 * product(before, before) / sum, 2 * product(beyond, beyond) / sum
  return function(case) return { { diag(r[case]), diag(backward[case]) }, { diag(forward[case]), diag(-r[case]) } } end
end

---@param a Blocks
---@param b Blocks Behind a.
---@return Blocks
local function star(a, b)
  local matmul, count = fq.linalg.matmul, #a[1][1]
  -- The waves that go from a to b, for waves from the front and from the back.
  local between = fq.linalg.solve(fq.linalg.identity(count) - matmul(a[2][2], b[1][1]),
    fq.concat({ a[2][1], matmul(a[2][2], b[1][2]) }, 2))
  local of_front, of_back = between:slice({}, { 1, count }), between:slice({}, { count + 1 })
  return {
    { a[1][1] + matmul(a[1][2], b[1][1], of_front), matmul(a[1][2], matmul(b[1][1], of_back) + b[1][2]) },
    { matmul(b[2][1], of_front), b[2][2] + matmul(b[2][1], of_back) },
  }
end

---For each part, a function that puts it behind what has been joined so far.
---@param self Stack
---@param rows fq.array
---@param s fq.array
---@return (fun(blocks: Blocks?, case: integer): Blocks)[]
---@return fq.array errors
local function joiners(self, rows, s)
  local list, errors = {}, s * 0
  for i, part in ipairs(self.parts) do
    if part.thickness then
      local kz = orders_in(self, part.medium, rows, s).kz
      local crosses = (kz.im:ge(-self.fastest) + self.m:eq(0) * self.n:eq(0)):gt(0)
      local delays = by_channel(self, function() return (kz * fq.complex(0, -part.thickness)):exp() * crosses end)
      list[i] = function(a, case)
        local row = delays[case]
        local column = row:reshape(#row, 1)
        return { { a[1][1], a[1][2] * row }, { column * a[2][1], column * a[2][2] * row } }
      end
    else
      local blocks, own = (part.cosets and layer_blocks or interface_blocks)(self, part, rows, s)
      errors = errors:clip(own)
      list[i] = function(a, case) return a and star(a, blocks(case)) or blocks(case) end
    end
  end
  return list, errors
end

---@param list function[]
---@param case integer
---@return Blocks
local function join(list, case)
  local blocks
  for _, joiner in ipairs(list) do blocks = joiner(blocks, case) end
  return blocks
end

---@param self Stack
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response
function stack.respond(self, rows, s, lit)
  local count, list, errors = #self.m, joiners(self, rows, s)
  local response, columns = { sides = {}, amplitudes = {}, errors = errors }, {}
  for case = 1, #rows do
    local blocks = join(list, case)
    columns[case] = { blocks[1][lit]:slice({}, { 1, nil, count }), blocks[2][lit]:slice({}, { 1, nil, count }) }
  end
  columns = fq.array(columns):reshape(#rows, 2, #self.polarizations, count, #self.polarizations)
  columns = columns:transpose(5, 2, 3, 1, 4)
  for side, medium in ipairs(self.media) do response.sides[side] = orders_in(self, medium, rows, s) end
  for i, incident in ipairs(self.polarizations) do
    response.amplitudes[incident] = { {}, {} }
    for side = 1, #self.media do
      for j, leaving in ipairs(self.polarizations) do
        response.amplitudes[incident][side][leaving] = columns[i][side][j]:copy()
      end
    end
  end
  return response
end

---@param self Stack
---@param row integer
---@param s number
---@return fq.array matrix
---@return Channel[]
function stack.matrix(self, row, s)
  local rows, places, channels = fq.array { row }, fq.array { s }, {}
  local blocks = join(joiners(self, rows, places), 1)
  for side, medium in ipairs(self.media) do
    local kz = orders_in(self, medium, rows, places).kz[1]
    for _, polarization in ipairs(self.polarizations) do
      for i, m in ipairs(self.m) do
        channels[#channels + 1] = { side = side, polarization = polarization, kz = fq.complex(kz[i]),
          m = math.tointeger(m), n = math.tointeger(self.n[i]) }
      end
    end
  end
  local matrix = fq.concat { fq.concat(blocks[1], 2), fq.concat(blocks[2], 2) }
  return matrix:slice({ 1, #channels }, { 1, #channels }), channels
end

---@param self Stack
---@param visit fun(model: LayerModel)
local function each_model(self, visit)
  local seen = {}
  for _, part in ipairs(self.parts) do
    for _, coset in ipairs(part.cosets or {}) do
      if not seen[coset.model] then visit(coset.model) end
      seen[coset.model] = true
    end
  end
end

---@param self Stack
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function stack.covers(self, rows, s)
  local mask = s * 0 + 1
  each_model(self, function(model) mask = mask * layer.covers(model, rows, s) end)
  return mask
end

---@param self Stack
---@return PortNetwork[]
function stack.networks(self)
  local list = {}
  each_model(self, function(model) table.move(model.networks, 1, #model.networks, #list + 1, list) end)
  return list
end

return stack
