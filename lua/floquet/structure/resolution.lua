-- How many cells a wavelength has in each material.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local log = require "floquet.base.log"
local outline = require "floquet.structure.mesh.outline"

local Cell = class.extend "fq.cell"

-- A wave's phase lags by (π / cells)² / 6 on Yee's grid: 2.6% at 8 cells per wavelength.
local POOR_RESOLUTION = 8
-- The coarsest automatic mesh has that many on the mean, and serves only to be extrapolated from.
local IN_A_STUDY = 0.7
-- With fewer steps to a period, vacuum itself has under π cells per wavelength. With more, a run takes minutes even on
-- a tiny grid, which usually comes from a mistaken unit.
local FEWEST_STEPS_PER_PERIOD, MOST_STEPS_PER_PERIOD = 5, 1e6

---@type table<fq.cell, table<fq.material, number>>
local known_spacings = setmetatable({}, { __mode = "k" })

---The widest cell that a shape reaches into; without a shape, the widest of all.
---@param cell fq.cell
---@param shape? fq.shape
---@return number
local function widest_cell(cell, shape)
  local grid, widest = cell.grid, 0
  for a, cells in ipairs(grid.cells) do
    local _, most = grid:spacing_range(a)
    local low, high = -math.huge, math.huge
    if shape and grid.graded[a] then low, high = outline.extent(shape:solid(grid), grid.frame[a]) end
    if high - low < (cell.periodic[a] and grid.size[a] or math.huge) then
      local first = math.floor(grid:index(a, low, cell.periodic[a]) + 1e-6)
      local last = math.max(first, math.ceil(grid:index(a, high, cell.periodic[a]) - 1e-6) - 1)
      if not cell.periodic[a] then first, last = math.max(first, 0), math.min(last, cells - 1) end
      most = first <= last and grid.nodes[a]:diff():take(fq.range(first, last) % cells + 1):max() or 0
    end
    if cells > 1 then widest = math.max(widest, most) end
  end
  return widest
end

---@param cell fq.cell
---@return table<fq.material, number>
local function spacings_of(cell)
  if known_spacings[cell] then return known_spacings[cell] end
  local anywhere, is_graded = widest_cell(cell), false
  local spacings = { [cell.background] = anywhere }
  for _, own in ipairs(cell.grid.graded) do is_graded = is_graded or own end
  for _, shape in ipairs(cell.geometry) do
    local material = shape.material
    if material and spacings[material] ~= anywhere then
      spacings[material] = math.max(spacings[material] or 0, is_graded and widest_cell(cell, shape) or anywhere)
    end
  end
  known_spacings[cell] = spacings
  return spacings
end

---The index of the densest wave that travels in a material, at each frequency; 0 where none does.
---@param cell fq.cell
---@param material fq.material
---@param frequencies fq.array
---@return fq.array|number
local function travelling_index(cell, material, frequencies)
  if material.pec or material.sheet then return 0 end
  if type(material.eps) == "function" or type(material.mu) == "function" or type(material.sigma) == "function" then
    return cell:max_index(frequencies:max())
  end
  local eps, mu = material:principal_values(frequencies)
  local squares = (fq.array(eps):reshape(#eps, 1, #frequencies) * fq.array(mu)):reshape(#eps * #mu, #frequencies)
  local travels = squares.re:gt(squares.im:abs()) * squares:is_finite()
  return fq.where(travels, ((squares:abs() + squares.re) / 2):abs():sqrt(), 0):max(1)
end

---The fewest cells per wavelength in any material in which a wave travels, and the frequency at which that is.
---@param frequencies number|number[]|fq.array Hz.
---@return number cells
---@return number frequency
function Cell:resolution(frequencies)
  frequencies = fq.array(check.list(check.positive, 1)(frequencies, "cell:resolution: frequencies"))
  local spacings, lengths = spacings_of(self), frequencies * 0
  for material, spacing in pairs(spacings) do
    lengths = lengths:clip(travelling_index(self, material, frequencies) * spacing)
  end
  local cells = fq.c0 / (frequencies * fq.where(lengths, lengths, spacings[self.background]))
  return cells:min(), frequencies[cells:argmin()]
end

---Warns if the grid is too coarse for some of the frequencies. Given the name of a call, it also refuses frequencies
---that the grid cannot carry at all, or whose period no run could reach.
---@param frequencies number|number[]|fq.array Hz.
---@param call? string Such as "fq.bands".
---@param least? number Also refuses fewer cells per wavelength than this.
function Cell:check_resolution(frequencies, call, least)
  local cells, frequency = self:resolution(frequencies)
  local steps = 1 / (fq.array { frequencies }:max() * self.grid:time_step())
  if call and (steps < FEWEST_STEPS_PER_PERIOD or cells < (least or 0)) then
    check.fail("%s: the grid is too coarse, and cannot carry the frequency %g Hz, whose wavelength in the densest "
      .. "material is %.2g cells; use a finer spacing", call, frequency, cells)
  elseif call and steps > MOST_STEPS_PER_PERIOD then
    check.fail("%s: one period of %g Hz takes %.2g time steps; is it in hertz? Frequencies are in Hz, and lengths "
      .. "in metres", call, frequency, steps)
  elseif cells < POOR_RESOLUTION * (self.is_meshed and IN_A_STUDY or 1 - 1e-9) then
    log.warn("only %.1f cells per wavelength at %g Hz in the densest material; below about %d, results are poor. "
      .. "Use a finer spacing", cells, frequency, POOR_RESOLUTION)
  end
end
