-- The scattering result of a cell on one grid.
local fq = require "floquet"
local Scattering = require "floquet.experiments.scattering.result"
local band = require "floquet.structure.materials.band"
local find_model = require "floquet.experiments.scattering.method"
local layouts = require "floquet.solvers.ports.layout"
local line = require "floquet.solvers.ports.line"
local medium = require "floquet.structure.medium"
local tables = require "floquet.experiments.scattering.tables"
local waves = require "floquet.solvers.ports.waves"

local CALL = "fq.scattering"
-- A Yee grid carries no wave with fewer than π cells to a wavelength, and none faithfully near that.
local FEWEST_CELLS_PER_WAVELENGTH = 4
-- The impedances must be this much better than the amplitudes, and more so towards grazing incidence.
local MARGIN, LEAST_COSINE = 6, 0.1
-- In a band wider than this ratio, the low end of the pulse drowns in the rounding of single precision.
local WIDEST_SINGLE = 300
-- Frequencies beyond the first `options.asked` only show where lines lie. An error of this many tolerances in them is
-- smooth, and moves a line by a hundredth of its width.
local SLACK = 10

---A result with all but its model and its tables.
---@param options ScatteringOptions
---@param layout Layout
---@param frequencies fq.array
---@return fq.scattering
local function outline(options, layout, frequencies)
  local materials, faces = layout.cell:materials(), { front = layout.faces[1], back = layout.faces[2] }
  local planes = layout.cell.faces or faces
  local self = setmetatable({
    frequencies = frequencies, theta = fq.array(options.theta), phi = options.phi, side = options.side,
    polarizations = options.polarization[1] == options.polarization[2] and { options.polarization[1] }
      or options.polarization,
    faces = faces, planes = { front = options.planes.front or planes.front, back = options.planes.back or planes.back },
    tolerance = options.tolerance, media = {}, normal = layout.normal, tangents = layout.tangents,
    reciprocal = layout.reciprocal, is_lossless = layout.cell:is_lossless(),
    has_gain = false, cases = options.cases,
  }, Scattering)
  for _, material in ipairs(materials) do self.has_gain = self.has_gain or material.gain end
  for side, material in ipairs(layout.materials) do self.media[side] = waves.half_space(material, frequencies) end
  return self
end

---@param options ScatteringOptions
---@param cell fq.cell On a concrete grid, with materials that are fitted to the frequencies.
---@param frequencies fq.array
---@param like? fq.scattering The result on another grid of the same study, whose decisions this one follows.
---@return fq.scattering
local function solve(options, cell, frequencies, like)
  local tolerance = options.tolerance
  cell = band.fit(cell, frequencies:min(), frequencies:max())
  local layout = layouts.of(cell, frequencies, { call = CALL, grounded = like and like._settings.layout.grounded })
  layout.cell:check_resolution(frequencies, CALL, FEWEST_CELLS_PER_WAVELENGTH)
  medium.warn_of_long_inductors(layout.cell, frequencies:max())
  local self = outline(options, layout, frequencies)
  local task = { direction = line.direction(self.phi), offset = { 0, 0 }, evanescent = options.evanescent }
  task.lit = self:_lit(nil, CALL)
  task.rows, task.s = tables.cases(self)
  task.wanted, task.slack = self.polarizations, 1 + (SLACK - 1) * task.rows:gt(options.asked or #frequencies)
  local needs_double = frequencies:max() > WIDEST_SINGLE * frequencies:min() or tolerance < 1e-4
  local settings = {
    layout = layout, frequencies = frequencies, media = self.media, polarizations = self.polarizations,
    is_lossy = not self.is_lossless and #self.reciprocal > 0, tolerance = tolerance, leak = tolerance,
    time = options.time, settled = tolerance * math.max(self.theta:cos():min(), LEAST_COSINE) / MARGIN,
    precision = options.precision or needs_double and "double" or "single",
  }
  self._settings = settings
  local is_finer = like and cell.is_meshed
  -- A study spends its time on meshes at least twice as fine as the first.
  task.growth = cell.is_meshed and not like and 2.0 ^ (cell.grid.dimensions + 1) or nil
  for _, key in ipairs(is_finer and { "leak", "settled", "precision" } or {}) do settings[key] = like._settings[key] end
  find_model(self, task, options, is_finer and like._approach or nil)
  return self
end

return solve
