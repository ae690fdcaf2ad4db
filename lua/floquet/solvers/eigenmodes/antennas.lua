-- Where a cell is struck and where it is heard. Positions are along the grid's own axes.
local fq = require "floquet"
local vector = require "floquet.numeric.vector"

---@class Symmetry
---@field mirrors table<integer, integer> By axis of the grid: 1 for even modes, -1 for odd ones.
---@field copies number[][] The primitive lattice's points within a supercell, the origin left out.

---@class Antennas
---@field survey Survey
---@field symmetry Symmetry
---@field middle number[]
---@field counts integer[] Probe points along each axis.
---@field heard string[] The probed components.
---@field struck string[]
---@field source_size number[]
---@field per_component integer Sources of each component in one run.
local Antennas = {}
Antennas.__index = Antennas

-- One family of components has the same pattern at +f and -f. H is smoother than E, and sees no charge.
local HEARD = { Ez = { "Ez" }, Hz = { "Hz" }, full = { "Hx", "Hy", "Hz" } }
-- Electric and magnetic currents drive +f and -f in independent proportions.
local STRUCK = { Ez = { "Ez", "Hx", "Hy" }, Hz = { "Hz", "Ex", "Ey" }, full = { "Ex", "Hx", "Ey", "Hy", "Ez", "Hz" } }

-- By the grid's dimensions. Walls can shut a mode into a small part of the cell.
local FEWEST_POINTS, FEWEST_POINTS_WITH_WALLS = { 24, 6, 4 }, { 96, 16, 8 }
local POINTS_PER_WAVELENGTH = 2.5
local FEWEST_SOURCES, FEWEST_SOURCES_WITH_WALLS = 2, 12
-- Off every plane of symmetry, in probe spacings.
local PROBE_SHIFT = { 0.173, -0.291, 0.239 }
-- A point's near field is so much stronger than the modes that its rounding would drown them on a fine grid.
local SOURCES_PER_WAVELENGTH = 8
-- Multiples of these, modulo 1, fill a line, a square or a cube evenly: powers of the root of x^(d + 1) = x + 1.
local STRIDES = { { 0.6180339887 }, { 0.7548776662, 0.5698402910 }, { 0.8191725134, 0.6710436067, 0.5497004779 } }
local MOST_TRIES = 50

---@param survey Survey
---@param symmetry Symmetry
---@param low number
---@param high number
---@return Antennas
function Antennas.new(survey, symmetry, low, high)
  local cell, grid = survey.cell, survey.cell.grid
  local wavelength = fq.c0 / (high * survey.densest)
  local fewest = (survey.has_walls and FEWEST_POINTS_WITH_WALLS or FEWEST_POINTS)[grid.dimensions]
  local self = setmetatable({
    survey = survey, symmetry = symmetry, middle = vector.resize(grid:to_box(grid.center), grid.dimensions),
    heard = HEARD[cell.polarization], struck = STRUCK[cell.polarization], counts = {}, source_size = {}, _sites = {},
  }, Antennas)
  for a, side in ipairs(grid.size) do
    self.counts[a] = math.min(grid.cells[a], math.max(fewest, math.ceil(POINTS_PER_WAVELENGTH * side / wavelength)))
    local size = math.min(wavelength, side) / SOURCES_PER_WAVELENGTH
    self.source_size[a] = size > 2 * grid.spacing[a] and size or 0
  end
  local modes = survey:weyl(high) - (low > 0 and survey:weyl(low) / 2 or 0)
  self.per_component = math.max(survey.has_walls and FEWEST_SOURCES_WITH_WALLS or FEWEST_SOURCES,
    math.ceil(modes / #self.struck))
  return self
end

---A number from 0 to 1 that looks random, and depends only on `n`.
---@param n integer
---@return number
local function scramble(n)
  n = (n + 1) * 0x9E3779B97F4A7C15
  n = (n ~ n >> 31) * 0xD6E8FEB86659FD93
  return ((n ~ n >> 29) >> 11) / 2 ^ 53
end

---The place of an even sequence over the cell, clear of its absorbing layers.
---@param start integer Picks the sequence.
---@param n integer
---@return number[]
function Antennas:_place(start, n)
  local cell, place = self.survey.cell, {}
  for a, stride in ipairs(STRIDES[#self.middle]) do
    local faces, spacing, side = cell.boundaries[("xyz"):sub(a, a)], cell.grid.spacing[a], cell.grid.size[a]
    local low, high = faces.low.cells * spacing - side / 2, side / 2 - faces.high.cells * spacing
    place[a] = self.middle[a] + low + (high - low) * ((scramble(3 * start + a) + n * stride) % 1)
  end
  return place
end

---@class Site
---@field component string
---@field center number[]
---@field amplitude number

---The sources of one run, before symmetry copies them.
---@param run integer
---@return Site[]
function Antennas:_sites_of(run)
  if self._sites[run] then return self._sites[run] end
  local cell, sites = self.survey.cell, {}
  for c, component in ipairs(self.struck) do
    local start, n = 8 * run + c, 0
    for _ = 1, self.per_component do
      local center
      for _ = 1, MOST_TRIES do
        n, center = n + 1, self:_place(start, n)
        local material = self.survey.has_walls and cell:material_at(cell.grid:from_box(center))
        if not (material and material.pec) then break end
      end
      local draw = scramble(start << 32 | n) - 0.5
      local amplitude = (draw + (draw < 0 and -0.5 or 0.5)) * (component:find "H" and fq.eta0 or 1)
      sites[#sites + 1] = { component = component, center = center, amplitude = amplitude }
    end
  end
  self._sites[run] = sites
  return sites
end

---The same place of a periodic structure, inside the box.
---@param place number[]
---@return number[]
function Antennas:_wrap(place)
  local grid = self.survey.cell.grid
  for a = grid.dimensions, 1, -1 do
    local periods = self.survey.cell.periodic[a] and ((place[a] - self.middle[a]) / grid.size[a] + 0.5) // 1 or 0
    place = vector.resize(vector.add(place, grid:to_box(grid.lattice[a]), -periods), grid.dimensions)
  end
  return place
end

---A place's copies in the other primitive cells of a supercell, with the Bloch phase from the place to each.
---@param place number[]
---@param k number[]
---@return { center: number[], phase: number|fq.complex }[]
function Antennas:_copies(place, k)
  local grid, copies = self.survey.cell.grid, { { center = place, phase = 1 } }
  for i, shift in ipairs(self.symmetry.copies) do
    local center = self:_wrap(vector.add(place, grid:to_box(shift)))
    local angle = vector.dot(grid:to_box(k), vector.add(center, place, -1))
    copies[i + 1] = { center = center, phase = fq.polar(1, -angle) }
  end
  return copies
end

---Adds each site's image in a mirror through the middle. E is a vector and H an axial one.
---@param sites Site[]
---@param axis integer
---@param parity integer
---@param middle number
---@return Site[]
local function mirrored(sites, axis, parity, middle)
  local all = table.move(sites, 1, #sites, 1, {})
  for _, site in ipairs(sites) do
    local center = vector.resize(site.center, #site.center)
    center[axis] = 2 * middle - center[axis]
    local flips = (site.component:sub(2) == ("xyz"):sub(axis, axis)) == (site.component:sub(1, 1) == "E")
    all[#all + 1] = { component = site.component, center = center,
      amplitude = site.amplitude * (flips and -parity or parity) }
  end
  return all
end

---The sources of a run. Those of different runs are independent.
---@param run integer
---@param k number[]
---@param waveform fq.waveform
---@return fq.source[]
function Antennas:sources(run, k, waveform)
  local sites, sources, no_phase = self:_sites_of(run), {}, vector.resize({}, #self.middle)
  if sites.waveform == waveform then return sites.sources end
  -- Only a supercell's sources depend on k.
  if #self.symmetry.copies == 0 then sites.waveform, sites.sources = waveform, sources end
  for axis = 1, #self.middle do
    if self.symmetry.mirrors[axis] then
      sites = mirrored(sites, axis, self.symmetry.mirrors[axis], self.middle[axis])
    end
  end
  for _, site in ipairs(sites) do
    for _, copy in ipairs(self:_copies(site.center, k)) do
      sources[#sources + 1] = fq.source { component = site.component, center = copy.center, size = self.source_size,
        amplitude = site.amplitude * copy.phase, waveform = waveform, k = no_phase, frame = "grid" }
    end
  end
  return sources
end

---@class Ears
---@field probes fq.probe[] Lattices over the whole cell: all components of one copy, and then the next copy.
---@field weights (number|fq.complex)[] With these, a Bloch wave of the primitive lattice is the same in every copy.

---@param k number[]
---@param every integer
---@return Ears
function Antennas:ears(k, every)
  local cell, center, size, ears = self.survey.cell, {}, {}, { probes = {}, weights = {} }
  for a, side in ipairs(cell.grid.size) do
    local shift = PROBE_SHIFT[a] * side / self.counts[a]
    center[a], size[a] = self.middle[a] + shift, cell.periodic[a] and side or side - 2 * math.abs(shift)
  end
  for _, copy in ipairs(self:_copies(center, k)) do
    for _, component in ipairs(self.heard) do
      ears.probes[#ears.probes + 1] = fq.probe { component = component, center = copy.center, size = size,
        points = self.counts, every = every, frame = "grid" }
      ears.weights[#ears.probes] = (component:find "H" and fq.eta0 or 1) / copy.phase
    end
  end
  return ears
end

---exp(+j k·r) at each point of a pattern, but for a common phase. It leaves a Bloch wave's periodic part.
---@param k number[]
---@return fq.array
function Antennas:carrier(k)
  local grid, phase = self.survey.cell.grid, fq.zeros(#self.heard * (#self.symmetry.copies + 1))
  for a, count in ipairs(self.counts) do
    phase = phase:reshape(#phase, 1) + fq.range(1, count) * (grid:to_box(k)[a] * grid.size[a] / count)
    phase = phase:flatten()
  end
  return fq.polar(1, phase)
end

---The mean square of a pattern in the absorbing layers, or at the points nearest to them, over that in the whole cell.
---@param pattern fq.array Of unit norm.
---@return number
function Antennas:strength_at_layers(pattern)
  local cell, mask = self.survey.cell, fq.zeros(#self.heard * (#self.symmetry.copies + 1))
  for a, count in ipairs(self.counts) do
    local faces, index = cell.boundaries[("xyz"):sub(a, a)], fq.range(1, count)
    local low, high = faces.low.cells * count / cell.grid.cells[a], faces.high.cells * count / cell.grid.cells[a]
    mask = (mask:reshape(#mask, 1) + index:le(math.ceil(low)) + index:gt(count - math.ceil(high))):flatten()
  end
  mask = mask:gt(0)
  return mask:any() and pattern:abs2():dot(mask) / mask:mean() or 0
end

---How much a pattern changes from point to point across an axis. A guide's fundamental mode changes least.
---@param pattern fq.array Of unit norm.
---@param axis integer
---@return number
function Antennas:roughness(pattern, axis)
  local field, sum = pattern:reshape(#self.heard, table.unpack(self.counts)), 0
  for a, count in ipairs(self.counts) do
    if a ~= axis and count > 1 then
      sum = sum + field:diff(a + 1):abs2():sum() * (count / self.survey.cell.grid.size[a]) ^ 2
    end
  end
  return sum
end

---The part of a pattern's energy that obeys the primitive lattice's Bloch relation: 1 for a true mode of a supercell,
---0 for a folded one.
---@param pattern fq.array Of unit norm.
---@return number
function Antennas:bloch_share(pattern)
  local copies = #self.symmetry.copies + 1
  return copies == 1 and 1 or pattern:reshape(copies, #pattern // copies):sum(1):abs2():sum() / copies
end

return Antennas
