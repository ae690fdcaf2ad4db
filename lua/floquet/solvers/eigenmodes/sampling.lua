-- The sources and probes of a search for modes. Positions are along the grid's own axes.
local fq = require "floquet"
local lattice = require "floquet.structure.lattice"
local sequence = require "floquet.numeric.sequence"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"

---@class Symmetry
---@field mirrors table<integer, integer> By axis of the grid: 1 for even modes, -1 for odd ones.
---@field copies number[][] The primitive lattice's points within a supercell, the origin left out.

---@class Sampling
---@field cell fq.cell
---@field box Box Holds the sources and the probes of the patterns.
---@field has_walls boolean
---@field symmetry Symmetry
---@field counts integer[] Probe points along each axis.
---@field probed string[] Components.
---@field driven string[]
---@field source_size number[]
---@field per_component integer Sources of each component in one run.
local Sampling = {}
Sampling.__index = Sampling

-- One family of components has the same pattern at +f and -f. H is smoother than E, and sees no charge.
local PROBED = { Ez = { "Ez" }, Hz = { "Hz" }, full = { "Hx", "Hy", "Hz" } }
-- Electric and magnetic currents drive +f and -f in independent proportions.
local DRIVEN = { Ez = { "Ez", "Hx", "Hy" }, Hz = { "Hz", "Ex", "Ey" }, full = { "Ex", "Hx", "Ey", "Hy", "Ez", "Hz" } }

-- By the grid's dimensions. Walls can shut a mode into a small part of the cell.
local FEWEST_POINTS, FEWEST_POINTS_WITH_WALLS = { 24, 6, 4 }, { 96, 16, 8 }
local FEWEST_SOURCES, FEWEST_SOURCES_WITH_WALLS = 2, 12
-- A quarter above Nyquist's two, so that no two waves of the band have the same samples.
local POINTS_PER_WAVELENGTH = 2.5
-- Off every plane of symmetry, in probe spacings.
local PROBE_SHIFT = { 0.173, -0.291, 0.239 }
-- A point's near field is so much stronger than the modes that its rounding would drown them on a fine grid. A source
-- of an eighth of a wavelength has little near field, and drives every wave of the band within 3%.
local SOURCES_PER_WAVELENGTH = 8
local MOST_TRIES = 50

---@param summary CellSummary
---@param claimed Symmetry
---@param low number
---@param high number
---@param counts? integer[] Those of another grid, so that patterns can be compared.
---@return Sampling
function Sampling.new(summary, claimed, low, high, counts)
  local cell, grid = summary.cell, summary.cell.grid
  local fewest = (summary.has_walls and FEWEST_POINTS_WITH_WALLS or FEWEST_POINTS)[grid.dimensions]
  local self = setmetatable({
    cell = cell, symmetry = claimed, box = summary.core, has_walls = summary.has_walls, counts = {}, source_size = {},
    probed = PROBED[cell.polarization], driven = DRIVEN[cell.polarization], _sites = {},
  }, Sampling)
  for a, side in ipairs(self.box.size) do
    local from, to = self.box.center[a] - side / 2, self.box.center[a] + side / 2
    local cells = math.floor(grid:index(a, to) - grid:index(a, from) + 0.5)
    self.counts[a] = counts and counts[a]
      or math.min(math.max(1, cells), math.max(fewest, math.ceil(POINTS_PER_WAVELENGTH * side / summary.wavelength)))
    local size = math.min(summary.wavelength, side) / SOURCES_PER_WAVELENGTH
    self.source_size[a] = size > 2 * grid:spacing_range(a) and size or 0
  end
  local modes = summary:weyl(high) - (low > 0 and summary:weyl(low) / 2 or 0)
  self.per_component = math.max(summary.has_walls and FEWEST_SOURCES_WITH_WALLS or FEWEST_SOURCES,
    math.ceil(modes / #self.driven))
  return self
end

---The part of the box along an axis that lies outside the absorbing layers.
---@param a integer
---@return number low
---@return number high
function Sampling:_clear_range(a)
  local grid, faces = self.cell.grid, self.cell.boundaries[("xyz"):sub(a, a)]
  local middle, half = self.box.center[a], self.box.size[a] / 2
  return math.max(middle - half, grid:coordinate(a, faces.low.cells)),
    math.min(middle + half, grid:coordinate(a, grid.cells[a] - faces.high.cells))
end

---A point of an even sequence over the box, clear of the absorbing layers.
---@param seed integer Picks the sequence.
---@param n integer
---@return number[]
function Sampling:_place(seed, n)
  local place = sequence.point(n, #self.counts, seed)
  for a, part in ipairs(place) do
    local low, high = self:_clear_range(a)
    place[a] = low + (high - low) * part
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
function Sampling:_sites_of(run)
  if self._sites[run] then return self._sites[run] end
  local cell, sites = self.cell, {}
  for c, component in ipairs(self.driven) do
    local start, n = 8 * run + c, 0
    for _ = 1, self.per_component do
      local center
      for _ = 1, MOST_TRIES do
        n, center = n + 1, self:_place(start, n)
        local material = self.has_walls and cell:material_at(cell.grid:from_box(center))
        if not (material and cell:is_conductor(material)) then break end
      end
      local draw = sequence.hash(start << 32 | n) - 0.5
      local amplitude = (draw + (draw < 0 and -0.5 or 0.5)) * (component:find "H" and fq.eta0 or 1)
      sites[#sites + 1] = { component = component, center = center, amplitude = amplitude }
    end
  end
  self._sites[run] = sites
  return sites
end

---A place's copies in the other primitive cells of a supercell, with the Bloch phase from the place to each.
---@param place number[]
---@param k number[]
---@return { center: number[], phase: number|fq.complex }[]
function Sampling:_copies(place, k)
  local grid, copies = self.cell.grid, { { center = place, phase = 1 } }
  for i, shift in ipairs(self.symmetry.copies) do
    local center = vector.add(place, grid:to_box(shift))
    center = lattice.wrap(self.cell, center)
    local angle = vector.dot(grid:to_box(k), vector.add(center, place, -1))
    copies[i + 1] = { center = center, phase = fq.polar(1, -angle) }
  end
  return copies
end

---Adds each site's image in a mirror through the middle.
---@param sites Site[]
---@param axis integer
---@param parity integer
---@param middle number[]
---@return Site[]
local function mirrored(sites, axis, parity, middle)
  local all = table.move(sites, 1, #sites, 1, {})
  for _, site in ipairs(sites) do
    all[#all + 1] = { component = site.component, center = symmetry.reflect(site.center, axis, middle),
      amplitude = site.amplitude * parity * symmetry.sign(site.component, axis) }
  end
  return all
end

---The sources of a run. Those of different runs are independent.
---@param run integer
---@param k number[]
---@param waveform fq.waveform
---@return fq.source[]
function Sampling:sources(run, k, waveform)
  local sites, sources, no_phase = self:_sites_of(run), {}, vector.resize({}, #self.counts)
  if sites.waveform == waveform then return sites.sources end
  -- Only a supercell's sources depend on k.
  if #self.symmetry.copies == 0 then sites.waveform, sites.sources = waveform, sources end
  for axis = 1, #self.counts do
    if self.symmetry.mirrors[axis] then
      sites = mirrored(sites, axis, self.symmetry.mirrors[axis], self.box.center)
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

---@class ProbeSet
---@field probes fq.probe[] Lattices over the box: all components of one copy, then the next; then the monitors.
---@field weights (number|fq.complex)[] With these, a Bloch wave of the primitive lattice is the same in every copy.

---@param set ProbeSet
---@param box Box
---@param counts integer[]
---@param every integer
---@param weight number|fq.complex
function Sampling:_add_probes(set, box, counts, every, weight)
  for _, component in ipairs(self.probed) do
    set.probes[#set.probes + 1] = fq.probe { component = component, center = box.center, size = box.size,
      points = counts, every = every, frame = "grid" }
    set.weights[#set.probes] = (component:find "H" and fq.eta0 or 1) * weight
  end
end

---@param k number[]
---@param every integer
---@param monitors? Box[]
---@return ProbeSet
function Sampling:probes(k, every, monitors)
  local center, size, set = {}, {}, { probes = {}, weights = {} }
  for a, side in ipairs(self.box.size) do
    local shift = PROBE_SHIFT[a] * side / self.counts[a]
    center[a], size[a] = self.box.center[a] + shift, self.cell.periodic[a] and side or side - 2 * math.abs(shift)
  end
  for _, copy in ipairs(self:_copies(center, k)) do
    self:_add_probes(set, { center = copy.center, size = size }, self.counts, every, 1 / copy.phase)
  end
  for _, monitor in ipairs(monitors or {}) do
    local plane, counts = { center = {}, size = {} }, {}
    for a, side in ipairs(monitor.size) do
      plane.center[a], plane.size[a] = side > 0 and center[a] or monitor.center[a], side > 0 and size[a] or 0
      counts[a] = side > 0 and self.counts[a] or 1
    end
    self:_add_probes(set, plane, counts, every, 1)
  end
  return set
end

---Splits the values at all probes into the pattern and the monitors' share.
---@param values fq.array
---@return fq.array pattern Of unit norm.
---@return number at_monitors Their mean square over that of the pattern.
function Sampling:split(values)
  local count = #self.probed * (#self.symmetry.copies + 1)
  for _, along in ipairs(self.counts) do count = count * along end
  if count == #values then return values, 0 end
  local pattern = values:slice(1, count)
  local norm = pattern:norm() + 1e-150
  return pattern / norm, values:slice(count + 1):abs2():mean() * count / norm ^ 2
end

---exp(+j k·r) at each point of a pattern, but for a common phase. It leaves a Bloch wave's periodic part.
---@param k number[]
---@return fq.array
function Sampling:carrier(k)
  local grid, phase = self.cell.grid, fq.zeros(#self.probed * (#self.symmetry.copies + 1))
  for a, count in ipairs(self.counts) do
    phase = phase:reshape(#phase, 1) + fq.range(1, count) * (grid:to_box(k)[a] * self.box.size[a] / count)
    phase = phase:flatten()
  end
  return fq.polar(1, phase)
end

---The mean square of a pattern in the absorbing layers, or at the points nearest to them, over that in the whole cell.
---@param pattern fq.array Of unit norm.
---@return number
function Sampling:strength_at_layers(pattern)
  local mask = fq.zeros(#self.probed * (#self.symmetry.copies + 1))
  for a, count in ipairs(self.counts) do
    local index, start, from, to = fq.range(1, count), self.box.center[a] - self.box.size[a] / 2, self:_clear_range(a)
    local low = (from - start) / self.box.size[a] * count - 1e-6
    local high = count - (to - start) / self.box.size[a] * count - 1e-6
    mask = (mask:reshape(#mask, 1) + index:le(math.ceil(low)) + index:gt(count - math.ceil(high))):flatten()
  end
  mask = mask:gt(0)
  return mask:any() and pattern:abs2():dot(mask) / mask:mean() or 0
end

---How much a pattern changes from point to point across an axis. A guide's fundamental mode changes least.
---@param pattern fq.array Of unit norm.
---@param axis integer
---@return number
function Sampling:roughness(pattern, axis)
  local field, sum = pattern:reshape(#self.probed, table.unpack(self.counts)), 0
  for a, count in ipairs(self.counts) do
    if a ~= axis and count > 1 then
      sum = sum + field:diff(a + 1):abs2():sum() * (count / self.box.size[a]) ^ 2
    end
  end
  return sum
end

---The part of a pattern's energy that obeys the primitive lattice's Bloch relation: 1 for a true mode of a supercell,
---0 for a folded one.
---@param pattern fq.array Of unit norm.
---@return number
function Sampling:bloch_share(pattern)
  local copies = #self.symmetry.copies + 1
  return copies == 1 and 1 or pattern:reshape(copies, #pattern // copies):sum(1):abs2():sum() / copies
end

---That part itself, of unit norm.
---@param pattern fq.array
---@return fq.array
function Sampling:bloch_part(pattern)
  local copies = #self.symmetry.copies + 1
  local part = (pattern:reshape(copies, #pattern // copies):sum(1) + fq.zeros(copies, 1)):flatten()
  return part / part:norm()
end

return Sampling
