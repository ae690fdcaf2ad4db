-- The result of fq.coupling.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local feed = require "floquet.solvers.feed"
local result = require "floquet.result"
local shared = require "floquet.solvers.options"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

---The coupling from the element at the origin to the others, with all ports terminated.
---@class fq.coupling : fq.result
---@field frequencies fq.array
---@field periods integer[] It holds periods −N to N along each periodic axis.
---@field impedances number[] Of the ports, ohms.
---@field s fq.array `s[period][frequency][to][from]`; the periods run from −N, the last axis fastest.
---@field in_wavelengths? boolean Whether it was asked for by wavelength.
---@field order integer[] Of the scan.
---@field time number The length of its runs, s.
---@field errors { truncation: number, images: number, materials: number? } Estimates of the largest error in S: from
---the end of the runs, from the images of the driven element, and from the fits of materials.
local Coupling = class.new "fq.coupling"

---@param period integer[]
---@return fq.array s `[frequency][to][from]`
function Coupling:_matrices(period)
  local index = 0
  for i, reach in ipairs(self.periods) do
    if math.abs(period[i]) > reach then
      check.fail("coupling:at: period %s lies beyond periods = %s", vector.format(period), vector.format(self.periods))
    end
    index = index * (2 * reach + 1) + period[i] + reach
  end
  return self.s[index + 1]
end

---The wave that leaves port `to` of the element at `period`, for a unit wave into port `from` at the origin. Without
---`frequency` or `wavelength` it is an array over all of them.
---@param where { period: integer|integer[], frequency?: number, wavelength?: number, to?: integer, from?: integer }
---@return fq.complex|fq.array
function Coupling:at(where)
  check.receiver(self, "fq.coupling", "coupling:at")
  local port = check.optional(check.integer(1, #self.impedances), 1)
  where = check.options("coupling:at", where, { frequency = check.optional(check.positive), to = port, from = port,
    wavelength = check.optional(check.positive),
    period = check.list(check.integer(-1 << 30), #self.periods, #self.periods) })
  local values = self:_matrices(where.period):take(where.from, 3):take(where.to, 2)
  local frequency = shared.frequency_of("coupling:at", where)
  return frequency and values[feed.locate(self.frequencies, frequency, "coupling:at: frequency")] or values
end

---Draws |S| of the first port against frequency, for the elements along each periodic axis; with one frequency,
---against the period.
---@param file string|PlotOptions
function Coupling:plot(file)
  local curves, is_spectrum, x = {}, #self.frequencies > 1, self.frequencies
  local x_axis = { label = "Frequency", unit = "Hz" }
  if self.in_wavelengths then x, x_axis = fq.c0 / x, { label = "Wavelength", unit = "m" } end
  for i, reach in ipairs(self.periods) do
    local levels = {}
    for n = 0, reach do
      local period = vector.scale(vector.unit(i, #self.periods), n)
      local y = feed.decibels(self:at { period = period })
      levels[n + 1] = y[1]
      if is_spectrum and (n > 0 or i == 1) then
        curves[#curves + 1] = { x = x, y = y, label = "period " .. table.concat(period, ", ") }
      end
    end
    if not is_spectrum then curves[i] = { x = fq.range(0, reach), y = levels, style = "both", label = "axis " .. i } end
  end
  result.plot(self, file, { curves = curves, y_axis = { label = "|S|", unit = "dB" }, legend = "outside",
    x_axis = is_spectrum and x_axis or "Period" })
end

---@return string
function Coupling:__tostring()
  return ("fq.coupling: ports %d; frequencies %d; periods up to %s; error about %.1g"):format(#self.impedances,
    #self.frequencies, table.concat(self.periods, " x "), math.max(self.errors.truncation, self.errors.images))
end

---@param self fq.coupling
---@return string[] header
---@return any[][] rows
local function rows_of(self)
  local header, rows = { "frequency_Hz", "to", "from", "s_re", "s_im" }, {}
  for i = 1, #self.periods do header[#header + 1] = "period_" .. i end
  for n, period in ipairs(zone.box(vector.scale(self.periods, -1), self.periods)) do
    for f, matrix in ipairs(self.s[n]) do
      for to, row in ipairs(matrix) do
        for from, s in ipairs(row) do
          rows[#rows + 1] = { self.frequencies[f], to, from, s.re, s.im, table.unpack(period) }
        end
      end
    end
  end
  return header, rows
end

---The network of the block of elements from period 0 to `periods`, inside the terminated array.
---@param self fq.coupling
---@param file string
local function write_touchstone(self, file)
  local elements, blocks, comments = zone.box({}, self.periods), {}, { "Elements of an infinite, terminated array." }
  for i, to in ipairs(elements) do
    local row = {}
    for j, from in ipairs(elements) do row[j] = self:_matrices(vector.add(to, from, -1)) end
    blocks[i] = fq.concat(row, 3)
    for port = 1, #self.impedances do
      comments[#comments + 1] = ("Port %d is port %d of period %s."):format(#comments, port, vector.format(to))
    end
  end
  require("floquet.io.touchstone").write(file, { frequencies = self.frequencies, s = fq.concat(blocks, 2),
    impedance = feed.common_impedance(self.impedances), comments = comments })
end

result.declare(Coupling, {
  rows = rows_of, formats = { snp = write_touchstone },
  units = { frequencies = "Hz", impedances = "ohm", time = "s" }, axes = { s = "period, frequencies, to, from" },
})

return Coupling
