-- What the search for modes must know of a cell, over a band, before it runs anything.
local fq = require "floquet"
local vector = require "floquet.numeric.vector"

---@class Box Along the grid's axes.
---@field center number[]
---@field size number[]

---@class CellSummary
---@field cell fq.cell
---@field core Box Where the sources and probes go: the whole cell, or the structure between its claddings.
---@field monitors Box[] Planes far out in the claddings.
---@field is_lossless boolean Time may then be reversed.
---@field has_loss boolean In its materials or circuits.
---@field has_gain? boolean
---@field is_open boolean It has a PML or an absorber.
---@field has_memory boolean It has state that no probe sees: poles, circuits, or claddings.
---@field has_walls boolean Metal or sheets may shut parts of it off from each other.
---@field is_plain boolean Periodic along all axes, and made of lossless dielectrics of constant, scalar ε and μ.
---@field densest number The largest refractive index in the band.
---@field thinnest number The smallest, if the cell is plain.
---@field wavelength number The shortest in the band.
---@field least_Q number No mode in the band has a lower one; 0 unless conductivity is the only loss.
---@field mean_index number
---@field polarizations integer
local Summary = {}
Summary.__index = Summary

local RASTER_POINTS, FREQUENCIES = { 256, 32, 12 }, 16

---Frequencies all over a band, up to its top and off the round numbers on which an undamped pole may lie.
---@param low number
---@param high number
---@return fq.array
function Summary.frequencies(low, high)
  local lowest = math.max(low, high / FREQUENCIES ^ 2)
  return fq.concat { fq.linspace(lowest, high, FREQUENCIES):slice(1, -2) + (high - lowest) / 1013, { high } }
end

---@param summary CellSummary
---@param lowest number
local function inspect_contents(summary, lowest)
  for _, material in ipairs(summary.cell:materials()) do
    local has_impedance = not material.pec and summary.cell:is_conductor(material)
    if has_impedance or material.sheet or material:is_dispersive() then summary.has_memory = true end
    for _, part in ipairs(material:parts()) do
      local is_simple = type(part.sigma) == "number" and type(part.eps) == "number" and not part:is_dispersive()
      local Q = part:is_lossless() and math.huge
        or is_simple and not part.sheet and 2 * math.pi * lowest * fq.eps0 * part.eps / math.abs(part.sigma) or 0
      summary.least_Q = math.min(summary.least_Q, Q)
      summary.has_gain = summary.has_gain or part.gain
      local conducts = type(part.sigma) ~= "number" or part.sigma > 2 * math.pi * lowest * fq.eps0
      if part.pec or part.sheet or #part.poles > 0 or conducts then summary.has_walls = true end
    end
    if type(material.eps) == "number" and type(material.mu) == "number" then
      summary.thinnest = math.min(summary.thinnest, math.sqrt(material.eps * material.mu))
    else
      summary.is_plain = false
    end
  end
  for _, shape in ipairs(summary.cell.geometry) do
    if shape.kind == "lumped" then summary.has_memory = true end
    if shape.R then summary.least_Q = 0 end
  end
end

---@param summary CellSummary
local function inspect_walls(summary)
  summary.is_open = false
  for _, faces in pairs(summary.cell.boundaries) do
    if faces.low.cells + faces.high.cells > 0 or faces.low.open then summary.is_open = true end
    if faces.low.kind ~= "pbc" then summary.is_plain = false end
  end
  summary.is_lossless = not (summary.has_loss or summary.is_open)
end

---@param summary CellSummary
---@param frequency number
---@return number
local function mean_index(summary, frequency)
  local grid = summary.cell.grid
  local raster = { center = grid:from_box(summary.core.center), size = {}, points = {} }
  for i = 1, grid.dimensions do
    raster.size[i], raster.points[i] = 0, RASTER_POINTS[grid.dimensions]
    for a, side in ipairs(summary.core.size) do raster.size[i] = raster.size[i] + math.abs(grid.frame[a][i]) * side end
  end
  local eps = summary.cell:sample_permittivity(raster, frequency):flatten()
  eps = eps:take(eps:is_finite():find())
  return #eps > 0 and math.sqrt(eps:clip(0.1, math.huge):mean()) or 1
end

---@param cell fq.cell
---@param low number
---@param high number
---@param core? Box Default: the whole cell.
---@return CellSummary
function Summary.new(cell, low, high, core)
  local grid, frequencies = cell.grid, Summary.frequencies(low, high)
  local indices = frequencies:map(function(frequency) return cell:max_index(frequency) end)
  local summary = setmetatable({
    cell = cell, has_loss = not cell:is_lossless(), has_memory = core ~= nil, has_walls = false, monitors = {},
    core = core or { center = vector.resize(grid:to_box(grid.center), grid.dimensions), size = grid.size },
    is_plain = true, thinnest = math.huge, least_Q = math.huge,
    polarizations = cell.polarization == "full" and 2 or 1,
    densest = indices:max(), wavelength = fq.c0 / (frequencies * indices):max(),
  }, Summary)
  summary.mean_index = math.min(mean_index(summary, high), summary.densest)
  -- A conductor screens at the lowest frequencies, but modes below a tenth of the band are few and reach everywhere.
  inspect_contents(summary, math.max(low, high / 10))
  inspect_walls(summary)
  summary.is_plain = summary.is_plain and summary.is_lossless and not (summary.has_memory or summary.has_walls)
  return summary
end

---The summary of the same structure between other walls.
---@param cell fq.cell
---@param monitors? Box[]
---@return CellSummary
function Summary:within(cell, monitors)
  local copy = setmetatable({}, Summary)
  for key, value in pairs(self) do copy[key] = value end
  copy.cell, copy.monitors = cell:prepare(), monitors or {}
  inspect_walls(copy)
  return copy
end

local BALL_IN_CUBE = { [0] = 1, 1, math.pi / 4, math.pi / 6 }

---Weyl's estimate of the number of modes below a frequency, and of their number per hertz there.
---@param frequency number
---@return number count
---@return number density
function Summary:weyl(frequency)
  local count, dimensions = self.polarizations, 0
  for a, side in ipairs(self.core.size) do
    local half_waves = math.min(2 * side * self.mean_index * frequency / fq.c0, self.cell.grid.cells[a])
    if half_waves > 1 then count, dimensions = count * half_waves, dimensions + 1 end
  end
  count = count * BALL_IN_CUBE[dimensions]
  return count, math.max(dimensions, 1) * count / frequency
end

return Summary
