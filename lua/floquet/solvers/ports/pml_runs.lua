-- The runs of the method with PML, at each wave vector that is asked for. Only the incident waves are driven, and then
-- what comes back of them (shooting.lua).
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local Shooting = require "floquet.solvers.ports.shooting"
local compensation = require "floquet.solvers.ports.compensation"
local drives = require "floquet.solvers.ports.drives"
local images = require "floquet.solvers.ports.images"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local measure = require "floquet.solvers.ports.measure"
local port_cell = require "floquet.solvers.ports.port_cell"
local ports = require "floquet.solvers.ports.selection"
local termination = require "floquet.solvers.ports.termination"

local pml_runs = {}

---@class DirectNetwork : PortNetwork It has no samples.
---@field amplitudes table<string, fq.array> By incident polarization: of the waves that leave, `[case][port]`.
---@field residuals fq.array The error of each case.

-- What it reflects is corrected, so it only has to let the fields die: 8 nepers there and back at normal incidence. A
-- thicker one lets orders near grazing ring for longer.
local PML_CELLS = 5
-- Rounds of corrections, and those of one round for one polarization, which share the fit of their tails.
local MOST_ROUNDS, MOST_AT_ONCE = 16, 6
-- A correction is scaled down by its size, so it needs to be known no better than this.
local ROUGHEST = 0.02
-- A current that has less than this part outside those of the other runs of a round gets no run of its own.
local LEAST_PART = 0.05

---The cases, grouped by their wave vector.
---@param points fq.array
---@return integer[][]
local function group_cases(points)
  local groups, order = {}, points:argsort()
  for i, case in ipairs(order) do
    if i == 1 or points[case] - points[order[i - 1]] > 1e-10 * math.abs(points[case]) then groups[#groups + 1] = {} end
    table.insert(groups[#groups], math.tointeger(case))
  end
  return groups
end

---A job with PML, before any run.
---@class DirectPlan
---@field job NetworkJob
---@field sides PortSide[]
---@field points fq.array Where each case is simulated.
---@field groups integer[][] The cases at each of those.

---@param settings LayerSettings
---@param task table
---@return DirectPlan[]
function pml_runs.plan(settings, task)
  local plans = {}
  for i, job in ipairs(layer.jobs(settings, task)) do
    local points = compensation.wavenumbers(job.line.tuning, job.rows, job.s)
    job.low, job.high, job.pml = points:min(), points:max(), PML_CELLS
    job.line = { direction = job.line.direction, offset = job.line.offset, shift = { 0, 0 }, tuning = job.line.tuning }
    plans[i] = { job = job, sides = ports.choose(job, job.similar), points = points, groups = group_cases(points) }
  end
  return plans
end

---Runs that span some currents, sector by sector. Each is of unit norm, and real where it nearly is.
---@param sectors Sector[]
---@param wanted fq.array[] By port.
---@return Batch[]
local function batches_for(sectors, wanted)
  local batches = {}
  for _, sector in ipairs(sectors) do
    local chosen, runs = {}, {}
    for _, currents in ipairs(wanted) do
      local own = sector.basis and (sector.basis:conj() * currents:reshape(#currents, 1)):sum(1) or currents
      for _, earlier in ipairs(chosen) do own = own - earlier * earlier:conj():dot(own) end
      if own:norm() > LEAST_PART * currents:norm() then
        own = own * fq.polar(1, -fq.complex(own:dot(own)):arg() / 2)
        if sector.is_real and own.im:norm() < LEAST_PART * own:norm() then own = own.re end
        own = own / own:norm()
        chosen[#chosen + 1] = own
        runs[#runs + 1] = fq.complex(sector.basis and (sector.basis * own):sum(2) or own):totable()
      end
    end
    batches[#batches + 1] = runs[1] and { sector = sector, runs = runs } or nil
  end
  return batches
end

---The runs that one wave vector needs next; none if all its cases meet the tolerance.
---@param shooting Shooting
---@param sectors Sector[]
---@param job NetworkJob
---@param slack fq.array|number Of its cases.
---@param has_images boolean Whether the runs for one polarization give those for the other.
---@return Batch[]
local function next_batches(shooting, sectors, job, slack, has_images)
  local wanted, worst = {}, 0
  for _, polarization in ipairs(job.polarizations) do
    local aim = shooting.aims[polarization]
    local errors = aim and shooting:errors(aim) / slack
    if aim and errors:max() > job.tolerance and not (has_images and wanted[1]) then
      local own = shooting:corrections(aim, errors / job.tolerance, #shooting.basis == 0 and 1 or MOST_AT_ONCE)
      wanted, worst = table.move(own, 1, #own, #wanted + 1, wanted), math.max(worst, errors:max())
    end
  end
  local batches = batches_for(sectors, wanted)
  -- No change of the load magnifies the error of these runs, as it does that of impedances.
  for _, batch in ipairs(batches) do batch.settled = math.min(ROUGHEST, 2 * job.settled / math.min(1, 2 * worst)) end
  return batches
end

---Takes in some runs, and the further solutions that symmetries make of them.
---@param shooting Shooting
---@param measured Measured
---@param exchange? PortMap
---@param reversal? PortMap
local function absorb(shooting, measured, exchange, reversal)
  local solutions, count = {}, measured.values:shape()[3] // 2
  for run = 1, measured.runs do
    local values = measured.values:take(run, 2)
    solutions[run] = { values:slice({}, { 1, count }), values:slice({}, { count + 1 }) }
  end
  for i = 1, exchange and #solutions or 0 do
    local voltages, currents = table.unpack(solutions[i])
    table.insert(solutions, { images.of_array(exchange, voltages, 2), images.of_array(exchange, currents, 2) })
  end
  for i = 1, reversal and #solutions or 0 do
    local voltages, currents = solutions[i][1]:conj(), -solutions[i][2]:conj()
    table.insert(solutions, { images.of_array(reversal, voltages, 2), images.of_array(reversal, currents, 2) })
  end
  for _, solution in ipairs(solutions) do shooting:absorb(solution[1], solution[2]) end
end

---@param plan DirectPlan
---@param polarizations string[] Of the incident waves.
---@return DirectNetwork
function pml_runs.simulate(plan, polarizations)
  local job, shootings = plan.job, {}
  local box = port_cell.new(job, plan.sides)
  local net, count = Sampler.empty_network(job, box, plan.sides), #box.ports
  local tangents = line.tangents_of(polarizations, job.line.direction)
  local symmetries = drives.new(box, job, #polarizations == 1 and {} or tangents)
  local sectors, exchange = drives.sectors_of(symmetries, tangents), symmetries.exchange
  local reversal = #plan.sides[1].m * #plan.sides[#plan.sides].m == 1 and images.reversal(box, job)
  for i, cases in ipairs(plan.groups) do
    local described = termination.cases(net, job.rows:take(cases), job.s:take(cases))
    shootings[i] = Shooting.new(net, described, job.lit, polarizations)
  end
  for _ = 1, MOST_ROUNDS do
    local batches, owners = {}, {}
    for i, cases in ipairs(plan.groups) do
      local slack = job.slack and job.slack:take(cases) or 1
      for _, batch in ipairs(next_batches(shootings[i], sectors, job, slack, exchange ~= nil)) do
        batch.k = line.at(job.line, plan.points[cases[1]])
        batch.frequencies = box.frequencies:take(job.rows:take(cases))
        batches[#batches + 1], owners[#batches + 1] = batch, shootings[i]
      end
    end
    if #batches == 0 or net.unsettled > job.tolerance then break end
    for i, measured in ipairs(measure.run(box, batches, job)) do
      absorb(owners[i], measured, exchange, reversal)
      net.unsettled = math.max(net.unsettled, measured.unsettled * 2 * job.settled / batches[i].settled)
      measure.account(net, measured)
    end
  end
  net.amplitudes, net.residuals = {}, job.s * 0
  for i, cases in ipairs(plan.groups) do
    for polarization, aim in pairs(shootings[i].aims) do
      net.amplitudes[polarization] = net.amplitudes[polarization] or fq.complex(fq.zeros(#job.s, count))
      net.amplitudes[polarization]:put(cases, aim.amplitudes)
      net.residuals:put(cases, net.residuals:take(cases):clip(shootings[i]:errors(aim)))
      net.magnification = math.max(net.magnification, job.is_lossy and shootings[i]:magnification(aim):max() or 0)
    end
  end
  return net
end

return pml_runs
