-- Puts the true half spaces at the inner planes, where a port has the voltage V' and the inward current I' (gap.lua).
-- A wave of unit field has the voltage v and the current i, so for the amplitudes a that come in and b that leave
--
--     i V' + v I' = 2 v i a,     b = V' − a for s waves,     b = a − I' / i for p waves.
--
-- The first stays regular at grazing, where v or i is 0.
local fq = require "floquet"
local compensation = require "floquet.solvers.ports.compensation"
local gap = require "floquet.solvers.ports.gap"
local line = require "floquet.solvers.ports.line"
local waves = require "floquet.solvers.ports.waves"

local termination = {}

-- Between these values of −(kz / k)², the termination of an order passes from the true admittance to the grid's. The
-- first is several times the error of a coarse grid in it.
local TRUE_BELOW, MATCHED_ABOVE = 0.1, waves.NEAR_GRAZING

---@param q fq.array
---@param step number
---@return fq.array
local function on_grid(q, step) return step > 0 and (q * (step / 2)):sin() * (2 / step) or q end

---@param net PortNetwork
---@param rows fq.array
---@param s fq.array
---@param signs? fq.array From `line.fold`; without them the cases are not folded.
---@param turns? fq.array
---@return table<string, fq.array> cases `rows`; and as columns `s`, `signs`, `turns`, and how far s is `moved`.
function termination.cases(net, rows, s, signs, turns)
  local cases, moved = { rows = rows }, compensation.wavenumbers(net.line.tuning, rows, s) - s
  for name, values in pairs { s = s, signs = signs or s * 0 + 1, turns = turns or s * 0, moved = moved } do
    cases[name] = values:reshape(#rows, 1)
  end
  return cases
end

---The orders of one side.
---@param net PortNetwork
---@param side NetworkSide
---@param cases table<string, fq.array> From `termination.cases`.
---@return Orders orders
---@return fq.array transverse The square of their transverse wavenumber on the grid.
---@return fq.array? cosines Of the direction of their p waves' tangential field, if both polarizations are there.
---@return fq.array? sines
function termination.orders(net, side, cases)
  local path = net.line
  local m, n = cases.signs * side.m - cases.turns * path.shift[1], cases.signs * side.n - cases.turns * path.shift[2]
  local first, second = line.order_vector(net.reciprocal, m, n)
  first = first + (cases.s * path.direction[1] + path.offset[1])
  second = second + (cases.s * path.direction[2] + path.offset[2])
  local orders = waves.modes(side.medium, net.frequencies, cases.rows, first * first + second * second)
  orders.m, orders.n = m, n
  local sense = net.polarizations[2] and waves.sense(first, second, path.direction, net.frequencies:max() / fq.c0)
  first, second = first + cases.moved * path.direction[1], second + cases.moved * path.direction[2]
  first, second = on_grid(first, net.steps[1]), on_grid(second, net.steps[2])
  local transverse = first * first + second * second
  if not sense then return orders, transverse end
  local is_normal = sense:eq(0)
  local factor = sense / (transverse + is_normal):sqrt()
  local cosines = first * factor + is_normal * path.direction[1]
  return orders, transverse, cosines, second * factor + is_normal * path.direction[2]
end

---The grid's half space and the true one differ in the second order, which matters only near grazing. An order that is
---no port sees the grid's. So that the answer does not depend on which orders are ports, those that are well beyond
---grazing get the same, through an ideal transformer of this ratio: the root of that of the two admittances.
---@param net PortNetwork
---@param side NetworkSide
---@param rows fq.array
---@param orders Orders
---@param transverse fq.array
---@return (fun(polarization: string): fq.array)?
local function matching_ratio(net, side, rows, orders, transverse)
  if not net.is_matched then return nil end
  local k0 = waves.column(net.frequencies, rows) * (2 * math.pi / fq.c0)
  local squares = orders.kz * orders.kz / (waves.column(side.medium.index, rows) * k0):abs2()
  local share = ((-squares.re - TRUE_BELOW) / (MATCHED_ABOVE - TRUE_BELOW)):clip(0, 1)
  if not share:any() then return nil end
  local eps, mu, square = gap.medium(net, side, rows, transverse)
  local grading = gap.grading(side, square) ^ 2
  share, square = share * share * (3 - 2 * share) / 4, square:abs():clip(1e-300)
  return function(polarization)
    local own = grading * (polarization == "s" and square / mu:abs2() or eps:abs2() / square)
    return (own * orders.voltage[polarization]:abs2() / orders.current[polarization]:abs2()):clip(0.25, 4) ^ share
  end
end

---At the frequencies at which a side is a ground plane, nothing is fed to its ports, and nothing leaves by them.
---@param parts table<string, fq.array[]>
---@param grounded fq.array A column.
local function shut(parts, grounded)
  for name, value in pairs { in_voltage = 0, in_current = 1, out_voltage = 0, out_current = 0, feed = 0, direct = 0 } do
    for i, values in ipairs(parts[name]) do parts[name][i] = fq.where(grounded, value, values) end
  end
end

---The orders of one side, and how the two measured quantities of its ports make up the waves.
---@param net PortNetwork
---@param side NetworkSide
---@param cases table<string, fq.array>
---@param transfer function `gap.from_sheet` or `gap.from_probes`.
---@return Orders orders
---@return table<string, fq.array[]> parts Pieces of the fields of `core.solve`, and of the factors to apply after it.
function termination.of(net, side, cases, transfer)
  local orders, transverse, cosines, sines = termination.orders(net, side, cases)
  local inward = transfer(net, side, cases.rows, transverse)
  local matching = matching_ratio(net, side, cases.rows, orders, transverse)
  local delay = (orders.kz * fq.complex(0, side.depth)):exp()
  local parts = { in_voltage = {}, in_current = {}, out_voltage = {}, out_current = {}, feed = {}, direct = {} }
  for i, polarization in ipairs(net.polarizations) do
    local voltage, current = inward(polarization)
    local v, j, ratio = orders.voltage[polarization], orders.current[polarization], matching and matching(polarization)
    if ratio then
      voltage, current = { voltage[1] * ratio, voltage[2] * ratio }, { current[1] / ratio, current[2] / ratio }
    end
    parts.in_voltage[i], parts.in_current[i] = j * voltage[1] + v * current[1], j * voltage[2] + v * current[2]
    -- The wave that leaves is taken from the field that stays finite at grazing, less the incident wave.
    local field, factor = voltage, delay
    if polarization == "p" then field, factor = current, -delay / j end
    parts.out_voltage[i], parts.out_current[i] = field[1] * factor, field[2] * factor
    parts.feed[i], parts.direct[i] = 2 * v * j * delay, delay * delay * (polarization == "s" and -1 or 1)
  end
  if side.grounded then shut(parts, waves.column(side.grounded, cases.rows)) end
  if cosines then parts.cosines, parts.sines = { cosines }, { sines } end
  return orders, parts
end

return termination
