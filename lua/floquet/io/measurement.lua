-- The files of probes and fluxes.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local csv = require "floquet.io.csv"
local files = require "floquet.io.files"
local recorder = require "floquet.simulation.recorder"

local Flux = class.extend "fq.flux"
local Probe = class.extend "fq.probe"

---@class Measurement
---@field component string
---@field center? number[]
---@field x? fq.array The coordinates, along each axis that has a size.
---@field y? fq.array
---@field z? fq.array
---@field times? fq.array
---@field signal? fq.array
---@field frequencies? fq.array
---@field spectrum? fq.array

---A CSV file has the spectrum if there is one, and otherwise the signal.
---@param data Measurement
---@param file string
local function write_csv(data, file)
  local axis, values = data.frequencies or data.times, data.spectrum or data.signal
  if not values or #values:shape() > 1 then check.fail "only one value per sample fits a .csv file; save to .h5" end
  local header, rows = { data.frequencies and "frequency_Hz" or "time_s", data.component }, {}
  if values:is_complex() then header[2], header[3] = data.component .. "_re", data.component .. "_im" end
  for i, value in ipairs(values) do
    rows[i] = type(value) == "number" and { axis[i], value } or { axis[i], value.re, value.im }
  end
  csv.write(file, header, rows)
end

---@param data Measurement
---@param file string
---@param unit string Of the signal.
---@param spectrum_unit? string Default: that times a second.
local function save(data, file, unit, spectrum_unit)
  if files.format("save", check.file(file, "save: the file"), { "csv", "h5" }) == "csv" then
    return write_csv(data, file)
  end
  local space = (data.x and ", x" or "") .. (data.y and ", y" or "") .. (data.z and ", z" or "")
  fq.save(file, data, {
    units = {
      center = "m", x = "m", y = "m", z = "m", times = "s", frequencies = "Hz", signal = unit,
      spectrum = spectrum_unit or unit .. " s",
    },
    axes = { signal = "times" .. space, spectrum = "frequencies" .. space },
  })
end

---Writes what the probe has measured, with its axes, to .h5; a single value per sample also goes to .csv.
---@param file string
function Probe:save(file)
  local bound = recorder.of(self, "probe:save")
  local data, coordinates = { component = self.component, center = self.center }, self:coordinates()
  for axis, side in ipairs(bound.size or {}) do
    if side > 0 then data[("xyz"):sub(axis, axis)] = table.remove(coordinates, 1) end
  end
  if bound.record then data.times, data.signal = self:times(), self:signal() end
  if bound.frequencies then data.spectrum, data.frequencies = self:spectrum() end
  save(data, file, self.component:sub(1, 1) == "E" and "V/m" or "A/m")
end

---Writes the spectrum or the signal to .csv or .h5.
---@param file string
function Flux:save(file)
  local data = { component = "flux", center = self.center }
  if self.frequencies then
    data.spectrum, data.frequencies = self:spectrum()
  else
    data.signal, data.times = self:signal()
  end
  save(data, file, "W", "W s^2")
end
