-- The result of fq.scan.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local integral = require "floquet.experiments.scan.integral"
local log = require "floquet.base.log"
local pieces = require "floquet.solvers.scanning.pieces"
local placement = require "floquet.simulation.placement"
local result = require "floquet.result"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

---The fields of finite sources in an infinite structure. A probe is named by itself, or by its number in `probes`.
---@class fq.scan : fq.result
---@field order integer[] The samples of k along each periodic axis.
---@field periods integer[] Periods −N to N were asked for.
---@field runs integer The simulations that it took.
---@field steps integer
---@field dt number The time step, s.
---@field is_real boolean Whether time reversal was used; the signals then have no imaginary part.
local Scan = class.new "fq.scan"

---What a scan knows of one probe.
---@class ScanReading
---@field key string
---@field signature? ProbeSignature Absent from files of the first release.
---@field component string
---@field every integer
---@field is_recorded boolean
---@field is_camera boolean Whether it takes an animation's frames.
---@field frequencies? fq.array
---@field coordinates fq.array[]
---@field counts integer[]
---@field extent Extent
---@field pieces { tile: integer, period: integer[] }[]

---With the signature, tells a probe in a result that was loaded, or that came from another process.
---@param probe fq.probe
---@return string
function Scan._key_of(probe)
  local words = { probe.component, probe.frame, probe.every or 1, probe.integrate and "integral" or "samples" }
  for _, key in ipairs { "center", "size", "points", "k" } do words[#words + 1] = vector.format(probe[key] or {}) end
  words[#words + 1] = probe.frequencies and ("%d %g"):format(#probe.frequencies, probe.frequencies:sum()) or ""
  return table.concat(words, " ")
end

---What the key rounds off or leaves out.
---@class ProbeSignature
---@field numbers fq.array
---@field points? fq.array Where the profile was taken.

---@param probe fq.probe
---@param points? fq.array
---@return fq.array
local function numbers_of(probe, points)
  local numbers = { probe.record == nil and -1 or probe.record and 1 or 0, probe.profile and 1 or 0 }
  for _, key in ipairs { "center", "size", "k", "frequencies" } do
    for _, value in ipairs(probe[key] or {}) do numbers[#numbers + 1] = value end
  end
  for _, point in ipairs(probe.profile and points and points:totable() or {}) do
    numbers[#numbers + 1] = check.complex(probe.profile(point), "the value of profile")
  end
  return fq.array(numbers)
end

---@param probe fq.probe
---@param cell fq.cell
---@return ProbeSignature
function Scan._signature_of(probe, cell)
  local center, size = placement.clip(placement.new(cell, probe, "fq.probe"), true)
  local points = probe.profile and fq.array(pieces.trial_points(cell.grid, center, size))
  return { numbers = numbers_of(probe, points), points = points }
end

---@param reading ScanReading
---@param probe fq.probe
---@return boolean
local function is_reading_of(reading, probe)
  local signature = reading.signature
  if reading.key ~= Scan._key_of(probe) then return false end
  if signature then return symmetry.are_equal(signature.numbers, numbers_of(probe, signature.points)) end
  return symmetry.are_equal(reading.frequencies, probe.frequencies)
end

---@param probe fq.probe|integer
---@param call string
---@return ScanReading
function Scan:_reading(probe, call)
  check.receiver(self, "fq.scan", call)
  local name = call .. ": the probe"
  if type(probe) == "number" then return self.readings[check.integer(1, #self.readings)(probe, name)] end
  check.instance "fq.probe"(probe, name)
  local matches = {}
  for n, reading in ipairs(self.readings) do
    if self._probes and self._probes[n] == probe then return reading end
    matches[#matches + 1] = is_reading_of(reading, probe) and reading or nil
  end
  if #matches > 1 then check.fail("%s: several probes are like this one; give its number in `probes`", call) end
  return matches[1] or check.fail("%s: this probe was not among the scan's `probes`", call)
end

---The least order at which no image reaches a reading within the run.
---@param reading ScanReading
---@param period integer[]
---@return integer[] order
---@return boolean is_reached By the images of this scan.
function Scan:_order_for(reading, period)
  local order, is_reached, sources = {}, false, self.source_extent
  for i, shift in ipairs(period) do
    local low, high = reading.extent.low[i] + shift, reading.extent.high[i] + shift
    local apart = math.max(high - sources.low[i], sources.high[i] - low)
    order[i] = math.ceil(self.light_periods[i] + apart - 1e-9)
    is_reached = is_reached or order[i] > self.order[i]
  end
  return order, is_reached
end

---@param reading ScanReading
---@param part "signal"|"spectrum"
---@param period integer[]
---@return fq.array
function Scan:_values(reading, part, period)
  local values = {}
  for n, piece in ipairs(reading.pieces) do
    values[n] = integral.at(self.tallies[piece.tile][part], self.order, vector.add(piece.period, period))
      or check.fail("scan:%s: period %s was not kept, since this probe's data is large; the scan has periods = %s",
        part, vector.format(period), vector.format(self.periods))
  end
  local joined = pieces.join(values, reading.counts)
  return self.is_real and part == "signal" and fq.complex(joined.re) or joined
end

---@param reading ScanReading
---@param period integer[]
function Scan:_warn_of_images(reading, period)
  if select(2, self:_order_for(reading, period)) then
    log.warn("fq.scan: images of the sources reach a period that was asked for: they are %s periods away, and light "
      .. "crosses %.1f within the run. Raise `periods` or `order`, or shorten the run",
      table.concat(self.order, " x "), math.max(table.unpack(self.light_periods)))
  end
end

---@param period? integer|integer[]
---@param call string
---@return integer[]
function Scan:_period(period, call)
  if period == nil then return vector.resize({}, #self.order) end
  return zone.check_period(self.lattice, period, call .. ": the period")
end

---@param probe fq.probe|integer
---@param period? integer|integer[]
---@param call string
---@return ScanReading
---@return integer[] period
function Scan:_recorded(probe, period, call)
  local reading = Scan._reading(self, probe, call)
  if not reading.is_recorded then check.fail("%s: this probe keeps no time series; give it record = true", call) end
  return reading, self:_period(period, call)
end

---The signal of a probe moved by whole periods, as `probe:signal()` would give it in the infinite structure. It warns
---if images of the sources can have reached it.
---@param probe fq.probe|integer
---@param period? integer|integer[] One whole number for each periodic axis. Default: 0.
---@return fq.array
function Scan:signal(probe, period)
  local reading, shift = Scan._recorded(self, probe, period, "scan:signal")
  self:_warn_of_images(reading, shift)
  return self:_values(reading, "signal", shift)
end

---The same, as the signal of the sources together with their images every `order` periods. That is exact at any
---order, so there is no warning.
---@param probe fq.probe|integer
---@param period? integer|integer[] Default: 0.
---@return fq.array
function Scan:signal_with_images(probe, period)
  local reading, shift = Scan._recorded(self, probe, period, "scan:signal_with_images")
  return self:_values(reading, "signal", shift)
end

---The Fourier integral of a probe moved by whole periods, as `[frequency][i][j]...`, and its frequencies. They are the
---probe's `frequencies`; without these it is `fq.spectrum` of the signal.
---@param probe fq.probe|integer
---@param period? integer|integer[] Default: 0.
---@return fq.array values
---@return fq.array frequencies
function Scan:spectrum(probe, period)
  local reading = Scan._reading(self, probe, "scan:spectrum")
  period = self:_period(period, "scan:spectrum")
  self:_warn_of_images(reading, period)
  if reading.frequencies then return self:_values(reading, "spectrum", period), reading.frequencies:copy() end
  local interval = reading.every * self.dt
  local signal = self:_values(reading, "signal", period):transpose()
  local spectrum = fq.spectrum { signal = signal, dt = interval, start = interval }
  return spectrum.values:transpose(), spectrum.frequencies
end

---The time of each sample of a probe, s.
---@param probe fq.probe|integer
---@return fq.array
function Scan:times(probe)
  local every = Scan._reading(self, probe, "scan:times").every
  return fq.range(1, self.steps // every) * (every * self.dt)
end

---The coordinates of a probe's samples before it is moved: one array for each axis that has a size.
---@param probe fq.probe|integer
---@return fq.array[]
function Scan:coordinates(probe)
  local copies = {}
  for i, axis in ipairs(Scan._reading(self, probe, "scan:coordinates").coordinates) do copies[i] = axis:copy() end
  return copies
end

---The least order that keeps the images away from a probe at a period. Above `scan.order`, the result there is that
---of an array of sources.
---@param probe fq.probe|integer
---@param period? integer|integer[] Default: 0.
---@return integer[]
function Scan:causal_order(probe, period)
  local reading = Scan._reading(self, probe, "scan:causal_order")
  return (self:_order_for(reading, self:_period(period, "scan:causal_order")))
end

---Draws one probe: a point's signal in each period along the first periodic axis, a line's amplitude and phase (or its
---history, if it has no frequencies), or a plane's field at its first frequency or strongest sample.
---@param file string|PlotOptions
---@param probe? fq.probe|integer Default: the first.
function Scan:plot(file, probe)
  local reading = Scan._reading(self, probe or 1, "scan:plot")
  result.plot(self, file, require("floquet.experiments.scan.report").figure(self, reading))
end

---@return string
function Scan:__tostring()
  return ("fq.scan: order %s from %d runs of %d steps, %d probes, periods up to %s"):format(
    table.concat(self.order, " x "), self.runs, self.steps, #self.readings, table.concat(self.periods, " x "))
end

result.declare(Scan, {
  rows = function(self) return require("floquet.experiments.scan.report").rows(self) end,
  units = { dt = "s", frequencies = "Hz", coordinates = "m", vectors = "m", reciprocal = "rad/m" },
})

return Scan
