-- What the search for modes must know of a cell before it runs anything.
local fq = require "floquet"

---@class Survey
---@field cell fq.cell
---@field is_lossless boolean Time may then be reversed.
---@field has_loss boolean In its materials or circuits.
---@field is_open boolean It has a PML or an absorber.
---@field has_memory boolean It has poles or circuits, whose state no probe sees.
---@field has_walls boolean Metal or sheets may shut parts of it off from each other.
---@field is_plain boolean Periodic along all axes, and made of lossless dielectrics of constant, scalar ε and μ.
---@field densest number The largest refractive index.
---@field thinnest number The smallest, if the cell is plain.
---@field mean_index number
---@field polarizations integer
---@field volume number
local Survey = {}
Survey.__index = Survey

local RASTER_POINTS = { 256, 32, 12 }

---@param survey Survey
---@param frequency number
local function inspect_contents(survey, frequency)
  for _, material in ipairs(survey.cell:materials()) do
    if material.sheet or #material.poles + #material.mu_poles > 0 then survey.has_memory = true end
    local conducts = type(material.sigma) ~= "number" or material.sigma > 2 * math.pi * frequency * fq.eps0
    if material.pec or material.sheet or #material.poles > 0 or conducts then survey.has_walls = true end
    if type(material.eps) == "number" and type(material.mu) == "number" then
      survey.thinnest = math.min(survey.thinnest, math.sqrt(material.eps * material.mu))
    else
      survey.is_plain = false
    end
  end
  for _, shape in ipairs(survey.cell.geometry) do
    if shape.kind == "lumped" then survey.has_memory = true end
  end
end

---@param survey Survey
local function inspect_walls(survey)
  for _, faces in pairs(survey.cell.boundaries) do
    if faces.low.cells + faces.high.cells > 0 or faces.low.open then survey.is_open = true end
    if faces.low.kind ~= "pbc" then survey.is_plain = false end
  end
end

---@param cell fq.cell
---@param frequency number
---@return number
local function mean_index(cell, frequency)
  local grid, points = cell.grid, {}
  for a = 1, grid.dimensions do points[a] = RASTER_POINTS[grid.dimensions] end
  local raster = { center = grid.center, size = grid:bounds(), points = points }
  local eps = cell:sample_permittivity(raster, frequency):flatten()
  eps = eps:take(eps:is_finite():find())
  return #eps > 0 and math.sqrt(eps:clip(0.1, math.huge):mean()) or 1
end

---@param cell fq.cell
---@param frequency number The top of the band.
---@return Survey
function Survey.new(cell, frequency)
  local survey = setmetatable({
    cell = cell, has_loss = not cell:is_lossless(), is_open = false, has_memory = false, has_walls = false,
    is_plain = true, thinnest = math.huge, polarizations = cell.polarization == "full" and 2 or 1, volume = 1,
    densest = cell:max_index(frequency),
  }, Survey)
  survey.mean_index = math.min(mean_index(cell, frequency), survey.densest)
  inspect_contents(survey, frequency)
  inspect_walls(survey)
  survey.is_lossless = not (survey.has_loss or survey.is_open)
  survey.is_plain = survey.is_plain and survey.is_lossless and not (survey.has_memory or survey.has_walls)
  for _, side in ipairs(cell.grid.size) do survey.volume = survey.volume * side end
  return survey
end

local BALL_IN_CUBE = { [0] = 1, 1, math.pi / 4, math.pi / 6 }

---Weyl's estimate of the number of modes below a frequency, and of their number per hertz there.
---@param frequency number
---@return number count
---@return number density
function Survey:weyl(frequency)
  local count, dimensions = self.polarizations, 0
  for a, side in ipairs(self.cell.grid.size) do
    local half_waves = math.min(2 * side * self.mean_index * frequency / fq.c0, self.cell.grid.cells[a])
    if half_waves > 1 then count, dimensions = count * half_waves, dimensions + 1 end
  end
  count = count * BALL_IN_CUBE[dimensions]
  return count, math.max(dimensions, 1) * count / frequency
end

---The refractive indices at the open faces, falling.
---@param frequency number
---@return number[]
function Survey:claddings(frequency)
  local grid, indices = self.cell.grid, {}
  for a = 1, grid.dimensions do
    for side, sign in pairs { low = -1, high = 1 } do
      if self.cell.boundaries[("xyz"):sub(a, a)][side].cells > 0 then
        local position = grid:to_box(grid.center)
        position[a] = position[a] + sign * (grid.size[a] - grid.spacing[a]) / 2
        position = grid:from_box(position)
        local material = self.cell:material_at(position)
        local is_clear = material and not (material.pec or material.sheet)
        local uniform = is_clear and self.cell:with { geometry = {}, background = material, polarization = "full" }
        indices[#indices + 1] = uniform and uniform:max_index(frequency) or nil
      end
    end
  end
  table.sort(indices, function(a, b) return a > b end)
  return indices
end

return Survey
