-- The steady state of a cell on one grid under a plane wave, at its nodes. Each run of the port cell solves Maxwell's
-- equations for the waves that happen to come in, whatever its ends reflect. The combination of runs in which only the
-- incident wave comes in is found as for the spectrum (ports/shooting.lua), and the same combination gives the field.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local Shooting = require "floquet.solvers.ports.shooting"
local drives = require "floquet.solvers.ports.drives"
local gap = require "floquet.solvers.ports.gap"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local network = require "floquet.solvers.ports.network"
local picks = require "floquet.solvers.steady.picks"
local pml_runs = require "floquet.solvers.ports.pml_runs"
local port_cell = require "floquet.solvers.ports.port_cell"
local ports = require "floquet.solvers.ports.selection"
local run = require "floquet.solvers.steady.run"
local termination = require "floquet.solvers.ports.termination"
local waves = require "floquet.solvers.ports.waves"

local steady = {}

---Plane waves of one polarization, from one side and in one plane of incidence.
---@class SteadyRequest
---@field frequencies fq.array Of each case.
---@field s fq.array Its transverse wavenumber.
---@field direction number[] Of that, along the tangents.
---@field lit integer
---@field field table<string, number|fq.complex> The s and p parts of the wave.
---@field method "ports"|"pml" Whether the gaps end in sheets or in PML.

---The components that keep to themselves: all of them, or those of one polarization in 1D and 2D.
---@class SteadyPlan : DirectPlan
---@field field table<string, number|fq.complex> The parts of the wave that they carry.
---@field box PortCell
---@field net PortNetwork
---@field symmetries Drives
---@field sectors Sector[]
---@field planes integer[] The inner planes, in the port cell's grid.
---@field layers? (fq.material|false)[] Along the normal, once a pattern has needed them.
---@field feeds integer[] The cells outside them in which the field is the true one: no currents are fed before.

---One case. The incident wave is 1 V/m on the lit face of the structure, over the origin.
---@class SteadyState
---@field case integer
---@field k number[] In the plane, as it was simulated.
---@field values table<string, fq.array> At the chosen nodes, in V/m and A/m along the grid's axes.
---@field sides SteadySide[]
---@field error number The estimated error of an amplitude, from the runs alone.

---The orders that are ports, as lists.
---@class SteadySide : Orders
---@field amplitudes table<string, fq.array> By polarization: of the waves that leave the face.
---@field cosines fq.array Of the direction of their p waves' tangential field.
---@field sines fq.array

-- With this many cells of the true field outside an inner plane, a cubic has four nodes outside the structure.
local FEED_CELLS = 3
-- A run for each port spans all that can come in, and most cases take one to four.
local SPARE_ROUNDS = 2
-- A correction needs to be known no better than this, and a sector with less than that part of it gets no run.
local ROUGHEST, LEAST_PART = 0.02, 0.05
-- The spectra that one run keeps: 200 MB. More frequencies take further runs.
local MOST_VALUES = 1.2e7

---@param original table
---@return table
local function copy(original)
  local own = {}
  for key, value in pairs(original) do own[key] = value end
  return own
end

---The settings of a result, for other frequencies in or near its band.
---@param settings LayerSettings
---@param request SteadyRequest
---@return LayerSettings
local function retune(settings, request)
  local own, frequencies, nearest = copy(settings), request.frequencies, {}
  own.layout, own.frequencies, own.media, own.polarizations = copy(settings.layout), frequencies, {}, {}
  for i, frequency in ipairs(frequencies) do nearest[i] = (settings.frequencies - frequency):abs():argmin() end
  own.layout.grounded = settings.layout.grounded:take(nearest)
  for side, material in ipairs(own.layout.materials) do own.media[side] = waves.half_space(material, frequencies) end
  for _, name in ipairs { "s", "p" } do own.polarizations[#own.polarizations + 1] = request.field[name] and name end
  return own
end

---@param settings LayerSettings Those of a scattering result on this grid.
---@param request SteadyRequest
---@param like? SteadyPlan[] The same request's on a coarser mesh, whose ports and gaps these keep.
---@return SteadyPlan[]
function steady.plan(settings, request, like)
  local task = { direction = request.direction, offset = { 0, 0 }, evanescent = 0, lit = request.lit, s = request.s,
    rows = fq.range(1, #request.s), similar = like and {} }
  for i, plan in ipairs(like or {}) do task.similar[i] = plan.sides end
  local plans = pml_runs.plan(retune(settings, request), task)
  for _, plan in ipairs(plans) do
    local job, lit = plan.job, {}
    if request.method == "ports" then
      job.pml = nil
      plan.sides = ports.choose(job, job.similar)
    end
    local box, layout = port_cell.new(job, plan.sides), job.layout
    plan.box, plan.net, plan.field, plan.planes, plan.feeds = box, Sampler.empty_network(job, box, plan.sides), {}, {},
      { 0, 0 }
    for _, name in ipairs(job.polarizations) do
      plan.field[name], lit[#lit + 1] = request.field[name], request.field[name] and name
    end
    for side = 1, 2 do plan.planes[side] = math.floor(box.cell.grid:index(layout.axis, layout.inner[side]) + 0.5) end
    for side, own in ipairs(plan.sides) do
      plan.feeds[side] = math.min(FEED_CELLS, own.gap)
      if job.pml then box.heights[side] = layouts.height(layout, side, plan.feeds[side]) end
    end
    plan.symmetries = drives.new(box, job, {})
    plan.sectors = drives.sectors_of(plan.symmetries, line.tangents_of(lit, request.direction))
  end
  return plans
end

---The nodes at which the field is the true one, over one period.
---@param plan SteadyPlan
---@param margin integer Further nodes beyond each periodic wall.
---@return NodeBlock
function steady.block(plan, margin)
  local block, axis = { first = { 0, 0, 0 }, count = { 1, 1, 1 } }, plan.job.layout.axis
  for a, cells in ipairs(plan.box.cell.grid.cells) do block.first[a], block.count[a] = -margin, cells + 2 * margin end
  block.first[axis] = plan.planes[1] - plan.feeds[1]
  block.count[axis] = plan.planes[2] + plan.feeds[2] - block.first[axis] + 1
  return block
end

---A shooting with one aim, the incident wave, and with the currents where this plan feeds them.
---@param plan SteadyPlan
---@param cases table<string, fq.array>
---@return Shooting
---@return Aim
local function take_aim(plan, cases)
  local net, layout, farther = plan.net, plan.job.layout, {}
  local shooting, aim = Shooting.new(net, cases, plan.job.lit, net.polarizations), { residual = 0, amplitudes = 0 }
  for name, part in pairs(plan.field) do
    -- One polarization alone is counted along the tangents, whichever way the plane of incidence points.
    local own, factor = shooting.aims[name], part * (net.polarizations[2] and 1 or net.line.direction[1])
    aim.residual, aim.amplitudes = aim.residual + own.residual * factor, aim.amplitudes + own.amplitudes * factor
    aim.power = own.power
  end
  local pieces = { in_voltage = {}, in_current = {}, out_voltage = {}, out_current = {} }
  for side, own in ipairs(net.sides) do
    local orders, parts = termination.of(net, own, cases, plan.job.pml and gap.from_probes or gap.from_sheet)
    local distance = math.abs(plan.box.heights[side] - layouts.height(layout, side, port_cell.FEED_CELLS))
    for i in ipairs(net.polarizations) do
      farther[#farther + 1] = (orders.kz * fq.complex(0, -distance)):exp()
      for name, list in pairs(pieces) do list[#list + 1] = parts[name][i] + orders.m * 0 end
    end
  end
  for name, list in pairs(pieces) do shooting.parts[name] = fq.concat(list, 2) end
  shooting.aims, shooting.launched = { wave = aim }, shooting.launched * fq.concat(farther, 2)
  return shooting, aim
end

---The part of some currents that a sector carries: of unit norm, and real if it nearly is.
---@param sector Sector
---@param wanted fq.array By port.
---@return fq.array? currents By channel.
local function currents_in(sector, wanted)
  local own = sector.basis and fq.linalg.matmul(wanted, sector.basis:conj()) or wanted
  if own:norm() < LEAST_PART * wanted:norm() then return nil end
  own = own * fq.polar(1, -fq.complex(own:dot(own)):arg() / 2)
  if sector.is_real and own.im:norm() < LEAST_PART * own:norm() then own = own.re end
  return own / own:norm()
end

---Gives each run its `share` in each case. The shooting has made them orthonormal in turn, so they follow from its
---basis by back substitution. A run that added nothing has no vector there, and gets none.
---@param runs table[]
---@param shooting Shooting
---@param wanted fq.array The waves that are to come in.
local function share_out(runs, shooting, wanted)
  local parts = shooting.parts
  for i = #runs, 1, -1 do
    local unit = shooting.basis[i].a:conj()
    local incoming = shooting.weights * (parts.in_voltage * shooting:turned(runs[i].voltages, 1)
      + parts.in_current * shooting:turned(runs[i].currents, 1))
    local own = (unit * incoming):sum(2)
    runs[i].share = (unit * wanted):sum(2) / (own + own:eq(0))
    wanted = wanted - incoming * runs[i].share:reshape(#own, 1)
  end
end

---@param plan SteadyPlan
---@param cases table<string, fq.array>
---@param amplitudes fq.array `[case][port]`.
---@return fun(i: integer): SteadySide[]
local function sides_of(plan, cases, amplitudes)
  local net, all, leaving = plan.net, {}, network.by_side(plan.net, amplitudes)
  for side, own in ipairs(net.sides) do
    local orders, _, cosines, sines = termination.orders(net, own, cases)
    orders.cosines, orders.sines = cosines or orders.m * 0 + 1, sines or orders.m * 0
    orders.amplitudes, all[side] = leaving[side], orders
  end
  ---@param value table|fq.array
  ---@param i integer
  ---@return table|fq.array
  local function row_of(value, i)
    if type(value) ~= "table" then return value:take(i) end
    local own = {}
    for key, entry in pairs(value) do own[key] = row_of(entry, i) end
    return own
  end
  return function(i) return row_of(all, i) end
end

---Some cases at one wave vector.
---@param plan SteadyPlan
---@param group integer[]
---@param folded SectorPicks[] By sector.
---@param visit fun(state: SteadyState): any
---@return any[] answers
local function solve_group(plan, group, folded, visit)
  local job, box, runs, unsettled, answers = plan.job, plan.box, {}, 0, {}
  local cases = termination.cases(plan.net, job.rows:take(group), job.s:take(group))
  local shooting, aim = take_aim(plan, cases)
  local wanted, k, frequencies = aim.residual, line.at(job.line, plan.points[group[1]]), box.frequencies:take(group)
  for _ = 1, #box.ports + SPARE_ROUNDS do
    local errors = shooting:errors(aim)
    if #runs > 0 and errors:max() <= job.tolerance or unsettled > job.tolerance then break end
    -- A correction is scaled down by its size, so it may be rougher.
    local slack, correction = 1 / math.min(1, 2 * errors:max()), shooting:corrections(aim, errors, 1)[1]
    local settled = math.min(ROUGHEST, 2 * job.settled * (#runs > 0 and slack or 1))
    for i, sector in ipairs(plan.sectors) do
      local currents = currents_in(sector, correction)
      local own = currents and run.measure(box, job, { sector = sector, picks = folded[i], k = k,
        frequencies = frequencies, currents = currents, settled = settled })
      if own then
        shooting:absorb(own.voltages, own.currents)
        runs[#runs + 1], own.sources = own, folded[i].sources
        unsettled = math.max(unsettled, own.unsettled * 2 * job.settled / settled)
      end
    end
  end
  share_out(runs, shooting, wanted)
  local errors, sides = shooting:errors(aim):clip(unsettled), sides_of(plan, cases, aim.amplitudes)
  for i, case in ipairs(group) do
    local values, magnetic = {}, 1 / (port_cell.IMPEDANCE * math.cos(math.pi * frequencies[i] * box.dt))
    for _, own in ipairs(runs) do
      for component, source in pairs(own.sources) do
        local part = own.values[i]:take(source.places) * source.signs
          * (own.share[i] * (component:find "H" and magnetic or 1))
        values[component] = values[component] and values[component]:add_scaled(part) or part
      end
    end
    answers[i] = visit { case = case, k = k, values = values, sides = sides(i), error = errors[i] }
  end
  return answers
end

---How many frequencies at one wave vector a run can keep.
---@param plan SteadyPlan
---@param chosen Picks
---@return integer
function steady.capacity(plan, chosen)
  local count = 1
  for _, places in pairs(chosen.places) do count = count + #places end
  local share = fq.array(plan.sectors[1].cell.grid.cells):product() / fq.array(plan.box.cell.grid.cells):product()
  return math.max(1, math.floor(MOST_VALUES / (count * share)))
end

---Solves some cases of a plan, and keeps of each state only what `visit` makes of it.
---@param plan SteadyPlan
---@param chosen Picks
---@param visit fun(state: SteadyState): any It may run in another process.
---@param is_wanted? table<integer, any> By case. Default: all.
---@return table<integer, any> answers By case.
function steady.solve(plan, chosen, visit, is_wanted)
  local folded, groups, answers, capacity = {}, {}, {}, steady.capacity(plan, chosen)
  for i, sector in ipairs(plan.sectors) do folded[i] = picks.in_sector(chosen, plan.symmetries, sector) end
  for _, cases in ipairs(plan.groups) do
    local group
    for _, case in ipairs(cases) do
      if not is_wanted or is_wanted[case] then
        if not group or #group == capacity then group = {} end
        if #group == 0 then groups[#groups + 1] = group end
        group[#group + 1] = case
      end
    end
  end
  ---@param group integer[]
  ---@return any[]
  local function solve(group) return solve_group(plan, group, folded, visit) end
  for g, own in ipairs(#groups == 1 and { solve(groups[1]) } or fq.sweep(groups, solve, { label = "fields" })) do
    for i, case in ipairs(groups[g]) do answers[case] = own[i] end
  end
  return answers
end

---The fractions of the incident power that leave by each side, as the spectrum counts them.
---@param plan SteadyPlan
---@param state SteadyState
---@return number[] fractions
---@return number incident The power of a wave of 1 V/m, over that at normal incidence in vacuum.
function steady.powers(plan, state)
  local lit, fractions = state.sides[plan.job.lit], { 0, 0 }
  local incident = (lit.power.s * lit.m:eq(0) * lit.n:eq(0)):sum()
  for side, orders in ipairs(state.sides) do
    local is_open = (orders.m:eq(0) * orders.n:eq(0) + orders.kz.re:abs():gt(orders.kz.im:abs())):gt(0)
    for name, amplitudes in pairs(orders.amplitudes) do
      fractions[side] = fractions[side] + (amplitudes:abs2() * orders.power[name]:clip(0) * is_open):sum() / incident
    end
  end
  return fractions, incident
end

return steady
