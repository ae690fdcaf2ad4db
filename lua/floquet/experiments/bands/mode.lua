-- The field of one mode. The search gives it as a sum of snapshots of several runs. By linearity, one simulation whose
-- sources repeat those runs' pulses, each delayed and weighted as its snapshot is, ends up holding that sum.
local fq = require "floquet"
local Solver = require "floquet.solvers.eigenmodes"
local check = require "floquet.base.check"
local claims = require "floquet.experiments.bands.claims"
local class = require "floquet.class"
local lattice = require "floquet.structure.lattice"
local vector = require "floquet.numeric.vector"

---One mode's field, scaled so that the strongest of its E components has a real peak of 1 V/m in the cell.
---@class fq.mode
---@field cell fq.cell
---@field k number[]
---@field frequency number
---@field Q number
local Mode = class.new "fq.mode"

-- The half width of the band that is searched again, and how far the mode may then lie from where it was.
local AROUND, SAME = 0.2, 5e-3

---The mode among those found again. Neighbours that are as near are taken in the same order.
---@param found Resonance[]
---@param point fq.BandPoint
---@param index integer
---@return Resonance?
local function identify(found, point, index)
  local wanted, near, rank = point.modes[index].frequency, {}, 0
  local reach = math.min(SAME, math.max(1e-4, 4 * point.modes[index].error)) * wanted
  for _, mode in ipairs(found) do near[#near + 1] = math.abs(mode.frequency - wanted) <= reach and mode or nil end
  for i = 1, index do rank = rank + (wanted - point.modes[i].frequency <= reach and 1 or 0) end
  return near[math.min(rank, #near)]
end

---A simulation that holds a mode, and nothing else.
---@param finding Finding
---@param mode Resonance
---@return fq.simulation
local function synthesise(finding, mode)
  local strike, sources, used = finding.strike, {}, 0
  local shape, most = strike.pulse, math.max(table.unpack(finding.snapshots))
  for run, count in ipairs(finding.snapshots) do
    local values = fq.complex(fq.zeros(#shape.waveform.values + 2 * most * shape.every))
    for n = 1, count do
      local delay = 2 * (most - n) * shape.every
      local part = { delay + 1, delay + #shape.waveform.values }
      values:set_slice(values:slice(part) + shape.waveform.values * (mode.weights[used + n] / finding.noises[run]),
        part)
    end
    used = used + count
    local own = strike.antennas:sources(run, strike.k, fq.sampled { values = values, dt = shape.waveform.dt })
    table.move(own, 1, #own, #sources + 1, sources)
  end
  local sim = fq.simulation { cell = strike.cell, k = strike.k, sources = sources, precision = strike.precision,
    complex = true }
  sim:step((shape.steps // shape.every + most) * shape.every)
  return sim
end

---@param sim fq.simulation
---@return fq.complex
local function strongest_value(sim)
  local strongest = fq.complex(0)
  for _, component in ipairs { "Ex", "Ey", "Ez" } do
    if sim.cell:components()[component] then
      local values = sim:field(component):flatten()
      local peak = values[values:abs():argmax()]
      if peak:abs() > strongest:abs() then strongest = peak end
    end
  end
  return strongest
end

---@param cell fq.cell
---@param bands fq.bands
---@param point fq.BandPoint
---@param index integer
---@return fq.mode
local function new_mode(cell, bands, point, index)
  local settings, listed = bands.settings, point.modes[index]
  local reach = math.min(0.5, AROUND + 1 / math.abs(listed.Q))
  local options = { fmin = listed.frequency * (1 - reach), fmax = listed.frequency * (1 + reach), precision = "double",
    tolerance = 1e-5, min_Q = settings.min_Q }
  local claimed = { copies = claims.copies(cell, settings.primitive),
    mirrors = claims.mirrors(cell, settings.parity, {}) }
  local solver = Solver.new(cell, options, lattice.zone(settings.primitive or lattice.of_cell(cell)), claimed)
  local finding = solver:find(solver.search:with { is_one_way = true }, point.k)
  local found = identify(finding.modes, point, index)
  if not found then
    check.fail("bands:mode: the cell has no mode at %g Hz; is it the cell of this result?", listed.frequency)
  end
  local sim = synthesise(finding, found)
  return setmetatable({ cell = cell, k = point.k, frequency = found.frequency, Q = found.Q, _sim = sim,
    _scale = 1 / strongest_value(sim) }, Mode)
end

---One component as a complex array, and the coordinates along its axes, as `sim:field` gives them.
---@param component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz"
---@param options? FieldOptions
---@return fq.array|fq.complex values
---@return fq.array[] coordinates
function Mode:field(component, options)
  local values, coordinates = self._sim:field(component, options)
  return values * self._scale, coordinates
end

---Writes a picture of the mode as a PNG, as `sim:snapshot` does.
---@param options SnapshotOptions
function Mode:snapshot(options) require("floquet.graphics.snapshot").write(self, options, "mode:snapshot") end

---@return string
function Mode:__tostring()
  return ("fq.mode: %g Hz, Q = %g, at k = %s rad/m"):format(self.frequency, self.Q, vector.format(self.k))
end

return { new = new_mode }
