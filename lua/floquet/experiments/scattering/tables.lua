-- From a model's responses to a result's tables of R, T, A, r and t, and its error indicators.
local fq = require "floquet"
local log = require "floquet.base.log"

local tables = {}

tables.SIDES = { front = 1, back = 2, "front", "back" }

local MODULE_OF = {
  layer = "floquet.solvers.ports.layer", direct = "floquet.solvers.ports.direct",
  stack = "floquet.experiments.scattering.cascade.model",
}

---The modules of models that are built on this one's.
---@type table<string, table>
tables.solvers = {}

-- Cases are solved this many at a time, which keeps the arrays in the cache.
tables.CHUNK = 512

---The module that knows a result's model.
---@param result fq.scattering
---@return table
function tables.solver(result) return tables.solvers[result.model.kind] or require(MODULE_OF[result.model.kind]) end

---The wavenumber in the medium of incidence at each frequency.
---@param result fq.scattering
---@param lit integer
---@return fq.array
function tables.wavenumbers(result, lit)
  return result.media[lit].index.re * result.frequencies * (2 * math.pi / fq.c0)
end

---Every pair of a frequency and an angle; the angle runs fastest. The result on one grid of several may list its own.
---@param result fq.scattering
---@return fq.array rows
---@return fq.array s The transverse wavenumbers.
function tables.cases(result)
  if result.cases then
    return result.cases.rows, tables.wavenumbers(result, tables.SIDES[result.side]):take(result.cases.origins)
      * result.cases.sines
  end
  local count = #result.frequencies
  local s = tables.wavenumbers(result, tables.SIDES[result.side]):reshape(count, 1) * result.theta:sin()
  return (fq.range(1, count):reshape(count, 1) + result.theta * 0):flatten(), s:flatten()
end

---1 for the orders that count as leaving. Loss gives every order some power; that of orders which would not travel
---without it counts as absorbed.
---@param orders Orders
---@param medium HalfSpace
---@return fq.array
function tables.open_orders(orders, medium)
  local is_open = orders.power.s:gt(0)
  if not medium.index:is_complex() then return is_open end
  return is_open * (orders.m:eq(0) * orders.n:eq(0) + orders.kz.re:abs():gt(orders.kz.im:abs())):gt(0)
end

---A model's response, with the following added to each side: `zero`, the place of the zero order in a flattened
---`[case][order]`; `is_open`, 1 for the orders that count as leaving; and `distance`, from the face to the plane.
---@param result fq.scattering
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response?
function tables.respond(result, rows, s, lit)
  local response = tables.solver(result).respond(result.model, rows, s, lit)
  for side, orders in ipairs(response and response.sides or {}) do
    local name = tables.SIDES[side]
    local distance = (result.planes[name] - result.faces[name]) * (side == 1 and -1 or 1)
    local is_zero = orders.m:eq(0) * orders.n:eq(0)
    local own = { is_open = tables.open_orders(orders, result.media[side]) }
    for key, value in pairs(orders) do own[key] = value end
    own.zero = is_zero:argmax(2) + fq.range(0, #rows - 1) * is_zero:shape()[2]
    own.distance = distance
    response.sides[side] = own
  end
  return response
end

---@param orders Orders
---@param values fq.array `[case][order]`.
---@return fq.array values Those of the zero order.
function tables.zero_order(orders, values) return values:flatten():take(orders.zero) end

---The co-polarised or cross-polarised zero-order amplitudes, from the plane of one side to that of another.
---@param response Response
---@param lit integer
---@param side integer
---@param incident string
---@param leaving string
---@return fq.array
function tables.amplitudes(response, lit, side, incident, leaving)
  local from, to = response.sides[lit], response.sides[side]
  local values = to and response.amplitudes[incident][side][leaving]
  if not values then return fq.complex(response.errors * 0) end
  local phases = tables.zero_order(from, from.kz) * from.distance + tables.zero_order(to, to.kz) * to.distance
  return tables.zero_order(to, values) * (phases * fq.complex(0, -1)):exp()
end

---R, T, A, r and t of each case.
---@param response Response
---@param lit integer
---@param polarization string
---@return table<string, fq.array>
function tables.totals(response, lit, polarization)
  local from, totals = response.sides[lit], {}
  local incident = tables.zero_order(from, from.power[polarization])
  for side = 1, 2 do
    local to, power = response.sides[side], incident * 0
    local amplitudes = tables.amplitudes(response, lit, side, polarization, polarization)
    for leaving, values in pairs(to and response.amplitudes[polarization][side] or {}) do
      power = power + (values:abs2() * to.power[leaving] * to.is_open):sum(2)
    end
    if to and side ~= lit then
      amplitudes = amplitudes * tables.zero_order(to, to.voltage[polarization])
        / tables.zero_order(from, from.voltage[polarization])
    end
    totals[side == lit and "R" or "T"], totals[side == lit and "r" or "t"] = power / incident, amplitudes
  end
  totals.A = 1 - totals.R - totals.T
  return totals
end

---The totals of many cases.
---@param result fq.scattering
---@param rows fq.array
---@param s fq.array
---@return table<string, table<string, fq.array>>? totals By quantity and polarization; nil if the model lacks a case.
---@return fq.array? errors
function tables.evaluate(result, rows, s)
  local lit, totals, errors = tables.SIDES[result.side], { R = {}, T = {}, A = {}, r = {}, t = {} }, {}
  for first = 1, #rows, tables.CHUNK do
    local last = math.min(first + tables.CHUNK - 1, #rows)
    local response = tables.respond(result, rows:slice(first, last), s:slice(first, last), lit)
    if not response then return nil end
    errors[#errors + 1] = response.errors
    for _, polarization in ipairs(result.polarizations) do
      for name, values in pairs(tables.totals(response, lit, polarization)) do
        totals[name][polarization] = totals[name][polarization] or {}
        table.insert(totals[name][polarization], values)
      end
    end
  end
  for _, by_polarization in pairs(totals) do
    for polarization, parts in pairs(by_polarization) do by_polarization[polarization] = fq.concat(parts) end
  end
  return totals, fq.concat(errors)
end

---No fraction of the power is reported above this. What is cut off still shows in the energy balance.
---@param result fq.scattering
---@return number
function tables.most_power(result) return result.has_gain and math.huge or 1.0 end

---Fills in a result's tables, errors and cost.
---@param result fq.scattering
---@return fq.array errors Of interpolation, for each of `tables.cases`.
---@return fq.array imbalances
function tables.fill(result)
  local totals, errors = tables.evaluate(result, tables.cases(result))
  result.errors, result.cost = { balance = 0, unsettled = 0, interpolation = errors:max() }, { runs = 0, steps = 0 }
  for name, by_polarization in pairs(totals) do
    result[name] = {}
    for polarization, values in pairs(by_polarization) do
      result[name][polarization] = result.cases and values or values:reshape(#result.frequencies, #result.theta)
    end
  end
  local imbalances = errors * 0
  for _, absorbed in pairs(totals.A) do
    local excess = result.is_lossless and absorbed:abs() or result.has_gain and 0 or -absorbed
    imbalances = imbalances:clip(fq.where(absorbed:is_finite(), excess, math.huge))
  end
  result.errors.balance = imbalances:max()
  for _, polarization in ipairs(result.polarizations) do
    local most = tables.most_power(result)
    local R, T = result.R[polarization]:clip(0, most), result.T[polarization]:clip(0, most)
    result.R[polarization], result.T[polarization], result.A[polarization] = R, T, 1 - R - T
  end
  if result.model.kind == "direct" then result.errors.interpolation, result.errors.grazing = 0, errors:max() end
  for _, net in ipairs(tables.solver(result).networks(result.model)) do
    result.errors.unsettled = math.max(result.errors.unsettled, net.unsettled)
    result.cost.runs, result.cost.steps = result.cost.runs + net.runs, result.cost.steps + net.time_steps
  end
  return errors, imbalances
end

---Warns of the indicators that are poor.
---@param result fq.scattering
---@param call string
---@param accuracy? number Of an automatic mesh, whose error bars hold what is smaller.
function tables.judge(result, call, accuracy)
  local errors, tolerance = result.errors, math.max(result.tolerance, (accuracy or 0) / 2)
  if errors.balance > 2 * tolerance then
    log.warn("%s: the energy balance is off by up to %.2g; a smaller `tolerance` may help", call, errors.balance)
  end
  if errors.unsettled > tolerance then
    log.warn("%s: the fields were still ringing when the runs ended, which leaves errors of about %.2g near sharp "
      .. "resonances; allow a longer `time`", call, errors.unsettled)
  end
  if (errors.truncation or 0) > 5 * tolerance then
    log.warn("%s: the layers lie so close that the evanescent orders left out matter by about %.2g; simulate them "
      .. "together", call, errors.truncation)
  end
  if (errors.grazing or 0) > 2 * tolerance then
    log.warn('%s: the PML reflects orders near grazing, which leaves errors of about %.2g; method = "ports" has none',
      call, errors.grazing)
  end
  if errors.interpolation > 2 * tolerance then
    log.warn("%s: interpolation between the simulated angles leaves errors of up to %.2g; ask for fewer angles or a "
      .. "narrower band at a time", call, errors.interpolation)
  end
end

---Whether a medium neither absorbs nor shuts out waves, so that one can come in from it.
---@param medium HalfSpace
---@return boolean
function tables.is_clear(medium) return not medium.index:is_complex() end

return tables
