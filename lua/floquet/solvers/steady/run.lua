-- One run of the port cell: a pulse of current at its ports, and the spectra of the ports and of some nodes.
local fq = require "floquet"
local Transform = require "floquet.solvers.steady.transform"
local nodes = require "floquet.simulation.nodes"
local port_cell = require "floquet.solvers.ports.port_cell"
local readout = require "floquet.solvers.ports.readout"

local run = {}

---@class SteadyBatch
---@field sector Sector
---@field picks SectorPicks
---@field k number[] In the plane.
---@field frequencies fq.array As they are simulated.
---@field currents fq.array By channel.
---@field settled number The relative change of the spectra at which it ends.

---@class SteadyRun
---@field voltages fq.array `[frequency][port]`.
---@field currents fq.array Through the inner planes, with PML; with sheets, those that are fed.
---@field values fq.array `[frequency][node]`: E, and H times the impedance of vacuum and cos(ω dt / 2).
---@field unsettled number

local GROWTH, LEAST_GROWTH, LEAST_RINGING, MOST_PERIODS = 1.25, 4, 10, 3000
-- Looks without progress after which rounding is taken to have set the limit.
local PATIENCE = 6
local ROUNDING = { single = 1e-7, double = 1e-10 }

---@param sim fq.simulation
---@param picks SectorPicks
---@return fq.array
local function snapshot(sim, picks)
  local parts = {}
  for i, pick in ipairs(picks) do
    parts[i] = nodes.read(sim, pick.component, pick.block):take(pick.places)
    if pick.component:find "H" then parts[i] = parts[i] * port_cell.IMPEDANCE end
  end
  return fq.concat(parts)
end

---@param now fq.array `[frequency][signal]`.
---@param before fq.array
---@param least fq.array|number A size below which the signals do not matter.
---@return number
local function relative_change(now, before, least) return ((now - before):norm(2) / now:norm(2):clip(least)):max() end

---@param box PortCell
---@param job NetworkJob
---@param batch SteadyBatch
---@return SteadyRun
function run.measure(box, job, batch)
  local sector, area = batch.sector, 1
  for _, axis in ipairs(box.layout.across) do area = area * (sector.cell.grid.size[axis] or 1) end
  local pulse, every = port_cell.pulse(box, job, sector.is_real and not batch.currents:is_complex())
  local banks, interval = readout.banks(box, sector, batch.k), every * box.dt
  local probes, readers = readout.probes(box, sector, banks, every)
  local sim <close> = fq.simulation {
    cell = sector.cell, k = port_cell.wavevector(box.layout, batch.k), dt = box.dt, probes = probes,
    sources = readout.sources(box, sector, banks, batch.currents, pulse), precision = job.precision,
    fmax = job.frequencies:max(),
  }
  local transform, driven = Transform.new(batch.frequencies * interval, batch.picks.count),
    math.ceil(pulse.duration / interval)
  -- An echo from the far side must have had time to show.
  local length = driven + math.max(LEAST_RINGING, math.ceil(2 * box.crossing / interval))
  local most = math.max(length + LEAST_GROWTH,
    math.ceil((job.time or MOST_PERIODS / pulse.frequency + 100 * box.crossing) / interval))
  local gauges, sketch, best, stalled = nil, nil, math.huge, 0
  while true do
    while sim.steps < length * every do
      sim:step(every)
      transform:add(snapshot(sim, batch.picks))
    end
    local signals = {}
    for i, read in ipairs(readers) do signals[i] = read() end
    local ports, own, weights = transform:estimate(fq.concat(signals) / area, length - driven, ROUNDING[job.precision])
    local change = gauges and math.max(relative_change(ports, gauges, 1e-300),
      relative_change(own, sketch, ports:norm(2):clip(1e-300))) or math.huge
    stalled = change < job.tolerance and change > best / 2 and stalled + 1 or 0
    best, gauges, sketch = stalled > 0 and best or change, ports, own
    if change < batch.settled or stalled == PATIENCE or length == most then
      local count, scale = #sector.channels, (interval / pulse:spectrum(batch.frequencies)):reshape(#ports, 1)
      local measured = { values = transform:finish(weights) * scale, unsettled = change }
      for i, name in ipairs { "voltages", "currents" } do
        measured[name] = box.gauges[i] and ports:slice({}, { (i - 1) * count + 1, i * count }) * scale
          or fq.zeros(#ports, 1) + batch.currents / area
        if sector.basis then measured[name] = fq.linalg.matmul(measured[name], sector.basis:transpose()) end
      end
      return measured
    end
    length = math.min(most, math.max(length + LEAST_GROWTH, driven + math.ceil((length - driven) * GROWTH)))
  end
end

return run
