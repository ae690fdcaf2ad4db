-- The field of one mode. The search gives it as a sum of snapshots of several runs. By linearity, one simulation whose
-- sources repeat those runs' pulses, each delayed and weighted as its snapshot is, ends up holding that sum.
local fq = require "floquet"
local Solver = require "floquet.solvers.eigenmodes"
local check = require "floquet.base.check"
local claims = require "floquet.experiments.bands.claims"
local class = require "floquet.class"
local matching = require "floquet.solvers.eigenmodes.matching"
local vector = require "floquet.numeric.vector"

---One mode's field, scaled so that the strongest of its E components has a real peak of 1 V/m in the cell.
---@class fq.mode
---@field cell fq.cell
---@field k number[]
---@field frequency number
---@field Q number
local Mode = class.new "fq.mode"

-- The half width of the band that is searched again, and how far the mode may then lie from where it was: more in an
-- open cell, whose own absorbing layers it now has.
local AROUND, SAME, SAME_IF_OPEN = 0.2, 5e-3, 0.02

---@param mode fq.BandMode
---@return fq.complex
local function pole_of(mode) return fq.complex(1, 0.5 / mode.Q) * (mode.on_grid or mode.frequency) end

---The mode among those found again. Neighbours that are as near are taken in the same order.
---@param found Resonance[] Rising.
---@param point fq.BandPoint
---@param index integer
---@param reach number
---@return Resonance?
local function identify(found, point, index, reach)
  local wanted, near, rank, least = pole_of(point.modes[index]), {}, 0, math.huge
  for _, mode in ipairs(found) do least = math.min(least, (matching.pole(mode) - wanted):abs()) end
  if least > reach * wanted.re then return nil end
  local within = 1.5 * least + math.min(SAME, math.max(1e-4, 4 * point.modes[index].error)) * wanted.re
  for _, mode in ipairs(found) do near[#near + 1] = (matching.pole(mode) - wanted):abs() <= within and mode or nil end
  for i, mode in ipairs(point.modes) do
    local own = pole_of(mode)
    local is_before = own.re < wanted.re or own.re == wanted.re and i <= index
    if is_before and (own - wanted):abs() <= within then rank = rank + 1 end
  end
  return near[math.min(rank, #near)]
end

---A simulation that holds a mode, and nothing else.
---@param found ModeSet
---@param mode Resonance
---@return fq.simulation
local function synthesise(found, mode)
  local excitation, sources, used = found.excitation, {}, 0
  local shape, most = excitation.pulse, math.max(table.unpack(found.snapshots))
  for run, count in ipairs(found.snapshots) do
    local values = fq.complex(fq.zeros(#shape.waveform.values + 2 * most * shape.every))
    for n = 1, count do
      local delay = 2 * (most - n) * shape.every
      local part = { delay + 1, delay + #shape.waveform.values }
      values:set_slice(values:slice(part) + shape.waveform.values * (mode.weights[used + n] / found.noises[run]),
        part)
    end
    used = used + count
    local own = excitation.sampling:sources(run, excitation.k,
      fq.sampled { values = values, dt = shape.waveform.dt })
    table.move(own, 1, #own, #sources + 1, sources)
  end
  local sim = fq.simulation { cell = excitation.cell, k = excitation.k, sources = sources,
    precision = excitation.precision, complex = true }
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
---@return boolean
local function needs_fit(cell)
  for _, material in ipairs(cell:materials()) do
    if material:needs_fit() then return true end
  end
  return false
end

---@param cell fq.cell
---@param bands fq.bands
---@param point fq.BandPoint
---@param index integer
---@return fq.mode
local function new_mode(cell, bands, point, index)
  local settings, listed = bands.settings, point.modes[index]
  local frequency, width = listed.on_grid or listed.frequency, math.min(0.5, AROUND + 1 / math.abs(listed.Q))
  if cell.grid.is_automatic then
    cell = cell:mesh { fmin = bands.fmin, fmax = bands.fmax, refine = (settings.level or 4) / 4 }
  end
  local solver = Solver.new(cell, { fmin = frequency * (1 - width), fmax = frequency * (1 + width),
    precision = "double", tolerance = 1e-5, min_Q = settings.min_Q / 2, keeps_walls = true,
    band = needs_fit(cell) and { frequency, frequency } or { bands.fmin, bands.fmax } },
    claims.zone(cell, settings.primitive), claims.check(cell, settings, {}))
  local subband, is_open = solver.subbands[1], solver.summary.is_open
  local search = subband.search:with { is_one_way = true, tolerance = is_open and 1e-3 or nil }
  local reach = math.max(is_open and SAME_IF_OPEN or SAME, 0.2 / math.abs(listed.Q))
  local set = not is_open and subband:find(search, point.k) or search:at(point.k, { samples = 24,
    matters = function(term) return (matching.pole(term) - pole_of(listed)):abs() < reach * frequency end })
  local found = identify(is_open and matching.sort(matching.terms(set)) or set.modes, point, index, reach)
  if not found then
    check.fail("bands:mode: the cell has no mode at %g Hz; %s", listed.frequency, is_open
      and "its absorbing layers hide it, so give a cell with other claddings as the third argument"
      or "is it the cell of this result?")
  end
  local sim = synthesise(set, found)
  return setmetatable({ cell = cell, k = point.k, frequency = listed.frequency, Q = listed.Q, _sim = sim,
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
