-- The responses of several grids in one layout, so that they can be added: for each incident polarization a matrix
-- `[case][channel]`. Channels are numbered by side, then polarization, then order.
local fq = require "floquet"
local line = require "floquet.solvers.ports.line"
local selection = require "floquet.solvers.ports.selection"
local tables = require "floquet.experiments.scattering.tables"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local channels = {}

---@class ChannelLayout
---@field m fq.array The orders that propagate in some case, the zero order first.
---@field n fq.array
---@field reciprocal number[][]
---@field direction number[]

---@class Cases
---@field rows fq.array
---@field s fq.array
---@field lit integer
---@field faces table<string, number> Those to which the amplitudes refer.
---@field is_whole? boolean Whether they are all that the results were solved for.

local BASIS = { "s", "p" }

---@param results fq.scattering[] With the same lattice.
---@param low number The range of the cases' transverse wavenumbers.
---@param high number
---@return ChannelLayout
function channels.layout(results, low, high)
  local square, m, n, reciprocal, direction = 0, { 0 }, { 0 }, {}, line.direction(results[1].phi)
  for _, result in ipairs(results) do
    reciprocal = #result.reciprocal > #reciprocal and result.reciprocal or reciprocal
    for _, medium in ipairs(result.media) do
      square = math.max(square, selection.squared_wavenumber(medium, result.frequencies))
    end
  end
  selection.each_order(reciprocal, math.sqrt(square) + math.max(-low, high), function(i, j, g)
    local nearest = math.max(low, math.min(high, -vector.dot(g, direction)))
    if (i ~= 0 or j ~= 0) and vector.norm(vector.add(g, direction, nearest)) <= math.sqrt(square) then
      m[#m + 1], n[#n + 1] = i, j
    end
  end)
  return { m = fq.array(m), n = fq.array(n), reciprocal = reciprocal, direction = direction }
end

---The orders of each side.
---@param layout ChannelLayout
---@param result { media: HalfSpace[], frequencies: fq.array }
---@param rows fq.array
---@param s fq.array
---@return Orders[]
function channels.sides(layout, result, rows, s)
  local sides, first, second = {}, line.order_vector(layout.reciprocal, layout.m, layout.n)
  s = s:reshape(#s, 1)
  first, second = first + s * layout.direction[1], second + s * layout.direction[2]
  for side, medium in ipairs(result.media) do
    sides[side] = waves.modes(medium, result.frequencies, rows, first * first + second * second)
    sides[side].m, sides[side].n = s * 0 + layout.m, s * 0 + layout.n
  end
  return sides
end

---The place in a flattened `[case][order]` of each of the layout's orders, and 1 where it is there and propagates.
---@param layout ChannelLayout
---@param orders Orders
---@return fq.array places `[case][the layout's order]`, flattened.
---@return fq.array mask
local function locate(layout, orders)
  local count, width = table.unpack(orders.m:shape())
  local places, masks, starts = {}, {}, fq.range(0, count - 1) * width
  for i, m in ipairs(layout.m) do
    local is_own = orders.m:eq(m) * orders.n:eq(layout.n[i])
    places[i], masks[i] = is_own:argmax(2) + starts, (i == 1 and is_own or is_own * orders.is_open):max(2)
  end
  return fq.array(places):transpose():flatten(), fq.array(masks):transpose()
end

---@param layout ChannelLayout
---@param result fq.scattering
---@param cases Cases
---@return table<string, fq.array>? amplitudes By incident polarization. Nothing if the result cannot answer.
---@return fq.array? errors Of interpolation.
local function of_chunk(layout, result, cases)
  local response = tables.respond(result, cases.rows, cases.s, cases.lit)
  if not response then return nil end
  local amplitudes, shape, places, factors, delays = {}, { #cases.rows, #layout.m }, {}, {}, {}
  for side, orders in ipairs(response.sides) do
    local name = tables.SIDES[side]
    local distance = (cases.faces[name] - result.faces[name]) * (side == 1 and -1 or 1)
    places[side], factors[side] = locate(layout, orders)
    if distance ~= 0 then
      delays[side] = (orders.kz:flatten():take(places[side]):reshape(shape) * factors[side] * fq.complex(0,
        -distance)):exp()
      factors[side] = factors[side] * delays[side]
    end
  end
  for incident, by_side in pairs(response.amplitudes) do
    local blocks = {}
    for side = 1, #response.sides do
      for _, leaving in ipairs(BASIS) do
        local values = by_side[side][leaving]
        blocks[#blocks + 1] = values and values:flatten():take(places[side]):reshape(shape) * factors[side]
          or fq.zeros(shape)
      end
    end
    amplitudes[incident] = fq.complex(fq.concat(blocks, 2)) * (delays[cases.lit] and delays[cases.lit]:take({ 1 }, 2)
      or 1)
  end
  return amplitudes, response.errors
end

---One grid's amplitudes. Those of all its cases are kept, since each further grid of a study needs them again.
---@param layout ChannelLayout
---@param result fq.scattering
---@param cases Cases
---@return table<string, fq.array>? amplitudes By incident polarization. Nothing if the result cannot answer.
---@return fq.array? errors Of interpolation.
function channels.of(layout, result, cases)
  local key = cases.is_whole and ("%d %a %a %s %s"):format(cases.lit, cases.faces.front, cases.faces.back,
    layout.m:tobytes(), layout.n:tobytes())
  local kept = result._channels
  if kept and kept.key == key then return kept.amplitudes, kept.errors end
  local chunks, errors, amplitudes = {}, {}, {}
  for first = 1, #cases.rows, tables.CHUNK do
    local last = math.min(first + tables.CHUNK - 1, #cases.rows)
    local own, own_errors = of_chunk(layout, result,
      { rows = cases.rows:slice(first, last), s = cases.s:slice(first, last), lit = cases.lit, faces = cases.faces })
    if not own then return nil end
    errors[#errors + 1] = own_errors
    for incident, matrix in pairs(own) do
      chunks[incident] = chunks[incident] or {}
      table.insert(chunks[incident], matrix)
    end
  end
  for incident, list in pairs(chunks) do amplitudes[incident] = #list == #errors and fq.concat(list) or nil end
  if key then result._channels = { key = key, amplitudes = amplitudes, errors = fq.concat(errors) } end
  return amplitudes, fq.concat(errors)
end

---The reverse: amplitudes as a response has them.
---@param values fq.array `[case][channel]`.
---@param sides integer
---@return table<string, fq.array>[]
function channels.split(values, sides)
  local by_side, count = {}, values:shape()[2] // (2 * sides)
  for side = 1, sides do
    by_side[side] = {}
    for i, leaving in ipairs(BASIS) do
      local first = ((side - 1) * 2 + i - 1) * count
      by_side[side][leaving] = values:slice({}, { first + 1, first + count })
    end
  end
  return by_side
end

---What turns a channel's amplitude into the quantities that a result reports.
---@class ChannelScales
---@field powers fq.array `[case][channel]`: its fraction of the incident power, for an amplitude of 1.
---@field sizes fq.array The same for the square of its r or t.

---@param sides Orders[]
---@param media HalfSpace[]
---@param lit integer
---@param incident string
---@return ChannelScales
function channels.scales(sides, media, lit, incident)
  local from, powers, sizes = sides[lit], {}, {}
  local power, voltage = from.power[incident]:take({ 1 }, 2):clip(1e-12), from.voltage[incident]:take({ 1 }, 2)
  for side, orders in ipairs(sides) do
    local is_open = tables.open_orders(orders, media[side])
    for _, leaving in ipairs(BASIS) do
      local own = orders.power[leaving] * is_open / power
      local ratio = leaving == incident and (orders.voltage[leaving] / voltage):abs2() * orders.m:eq(0) * orders.n:eq(0)
      powers[#powers + 1], sizes[#sizes + 1] = own, ratio and own:clip(ratio) or own
    end
  end
  return { powers = fq.concat(powers, 2), sizes = fq.concat(sizes, 2) }
end

---The most that a deviation of either sign changes in r, t, R, T, A, or the power or the amplitude of an order.
---@param scales ChannelScales
---@param values fq.array `[case][channel]`.
---@param deviation fq.array
---@param sides integer
---@return fq.array errors By case.
function channels.measure(scales, values, deviation, sides)
  local count, width = table.unpack(values:shape())
  local squares = deviation:abs2()
  local shape = { count, sides, 2, width // (2 * sides) }
  local linear = (2 * (values:conj() * deviation).re * scales.powers):reshape(shape):sum(3)
  local square = (squares * scales.powers):reshape(shape):sum(3)
  local errors = (squares * scales.sizes):max(2):sqrt():clip((linear:abs() + square):max(3):max(2))
  linear, square = linear:sum(3), square:sum(3)
  return errors:clip((linear:abs() + square):max(2)):clip(linear:sum(2):abs())
end

return channels
