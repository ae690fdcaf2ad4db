-- Solves one range of frequencies on the grids of a study, all for the same cases.
local fq = require "floquet"
local samples = require "floquet.experiments.scattering.refined.samples"
local solve = require "floquet.experiments.scattering.solve"

---@class ScatteringGrids
---@field options ScatteringOptions
---@field samples Samples
---@field band number[]
---@field padding number Of a stack. The half spaces are exact, so the mesh only has to reach their own size of cell.
---@field first? fq.scattering
local Grids = {}
Grids.__index = Grids

-- Extrapolation and its estimate magnify the runs' own errors about so many times.
local MAGNIFICATION = 10
-- A grid that serves only for an estimate has several times the error, and may have as many times the tolerance.
local ROUGH = 4

---@param options ScatteringOptions
---@param cell fq.cell
---@param frequencies fq.array
---@param materials? fq.material[] Those that decide the samples, if the cell is one of several.
---@return ScatteringGrids
function Grids.new(options, cell, frequencies, materials)
  local own, is_automatic = {}, cell.grid.is_automatic
  for key, value in pairs(options) do own[key] = value end
  local self = { options = own, band = { frequencies:min(), frequencies:max() }, padding = fq.c0 / (2
    * frequencies:max()),
    samples = samples.new(frequencies, fq.array(options.theta), materials or is_automatic and cell:materials() or nil) }
  if is_automatic and options.accuracy then
    own.tolerance = math.min(options.tolerance, math.max(options.accuracy / MAGNIFICATION, 1e-6))
  end
  own.asked = self.samples.count
  if not self.samples.is_rectangular then
    own.cases = { rows = self.samples.rows, sines = self.samples.sines, origins = self.samples.origins }
  end
  return setmetatable(self, Grids)
end

---@param cell fq.cell
---@param is_auxiliary boolean
---@return fq.scattering
---@return number work
function Grids:solve(cell, is_auxiliary)
  local options, tolerance = self.options, self.options.tolerance
  options.tolerance = is_auxiliary and math.min(ROUGH * tolerance, math.max(tolerance, 0.01)) or tolerance
  local result = solve(options, cell, self.samples.frequencies, self.first)
  options.tolerance, self.first = tolerance, self.first or result
  return result, result.cost.updates or result.cost.steps * fq.array(cell.grid.cells):product()
end

return Grids
