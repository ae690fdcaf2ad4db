-- At a k that a mirror keeps, each parity has its own modes, which half of the cell holds. The halves together cost as
-- much per step as the whole, but each has half of the modes, and so needs half of the record and fewer runs.
local fq = require "floquet"
local half = require "floquet.structure.half"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"

local halves = {}

---The sampling of the whole cell, with each source and probe point folded into the part that is run.
---@class FoldedSampling : Sampling
---@field whole Sampling
---@field folds table<integer, integer> The parity, by axis.
---@field order fq.array For each value of the whole pattern, its place among those probed.
local Folded = {}

---@param run integer
---@param k number[]
---@param waveform fq.waveform
---@return fq.source[]
function Folded:sources(run, k, waveform)
  local sources = {}
  for i, source in ipairs(self.whole:sources(run, k, waveform)) do
    local center, sign = source.center, 1
    for axis, parity in pairs(self.folds) do
      if center[axis] < self.box.center[axis] then
        center = symmetry.reflect(center, axis, self.box.center)
        sign = sign * parity * symmetry.sign(source.component, axis)
      end
    end
    sources[i] = source:with { center = center, amplitude = source.amplitude * sign }
  end
  return sources
end

---A probe, and where its points lie in the whole lattice.
---@class ProbePart
---@field probe fq.probe
---@field sign integer
---@field places fq.array With one axis for each of the grid's.

---Cuts a lattice of points at a mirror, and reflects those below it.
---@param part ProbePart
---@param axis integer
---@param parity integer
---@param middle number[]
---@return ProbePart[]
local function fold(part, axis, parity, middle)
  local probe, parts = part.probe, {}
  local count, step = probe.points[axis], probe.size[axis] / probe.points[axis]
  local low = probe.center[axis] - probe.size[axis] / 2
  local below = math.floor((middle[axis] - low) / step + 0.5)
  -- A wall would clip the interval round a point beside it, and so move the others. Each such point stands alone.
  local last = 0
  for _, stop in ipairs { 1, below - 1, below, below + 1, count - 1, count } do
    local first = last + 1
    last = math.max(last, math.min(stop, count))
    local is_below = last <= below
    if first <= last then
      local center, size, points = { table.unpack(probe.center) }, { table.unpack(probe.size) },
        { table.unpack(probe.points) }
      center[axis], points[axis] = low + (first + last - 1) / 2 * step, last - first + 1
      size[axis] = last > first and points[axis] * step or 0
      parts[#parts + 1] = {
        probe = probe:with { center = is_below and symmetry.reflect(center, axis, middle) or center, size = size,
          points = points },
        sign = part.sign * (is_below and parity * symmetry.sign(probe.component, axis) or 1),
        places = part.places:take(is_below and fq.range(first, last):reverse() or fq.range(first, last), axis),
      }
    end
  end
  return parts
end

---@param k number[]
---@param every integer
---@param monitors? Box[]
---@return ProbeSet
function Folded:probes(k, every, monitors)
  local given, set, places, used = self.whole:probes(k, every, monitors), { probes = {}, weights = {} }, {}, 0
  for i, probe in ipairs(given.probes) do
    local count = fq.array(probe.points):product()
    local parts = { { probe = probe, sign = 1, places = (fq.range(1, count) + used):reshape(probe.points) } }
    for axis = 1, #self.counts do
      for _ = 1, self.folds[axis] and #parts or 0 do
        local two = fold(table.remove(parts, 1), axis, self.folds[axis], self.box.center)
        table.move(two, 1, #two, #parts + 1, parts)
      end
    end
    for _, part in ipairs(parts) do
      set.probes[#set.probes + 1], set.weights[#set.probes + 1] = part.probe, given.weights[i] * part.sign
      places[#places + 1] = part.places:flatten()
    end
    used = used + count
  end
  self.order = fq.concat(places):argsort()
  return set
end

---@param values fq.array
---@return fq.array pattern
---@return number at_monitors
function Folded:split(values) return self.whole:split(values:take(self.order)) end

---@param whole Sampling
---@param folds table<integer, integer>
---@return FoldedSampling
local function folded(whole, folds)
  local claimed = { copies = {}, mirrors = table.move(whole.symmetry.mirrors, 1, 3, 1, {}) }
  for axis, parity in pairs(folds) do claimed.mirrors[axis] = parity end
  return setmetatable({ whole = whole, folds = folds, symmetry = claimed, sources = Folded.sources,
    probes = Folded.probes, split = Folded.split }, { __index = whole })
end

local known = setmetatable({}, { __mode = "k" })

---The periodic axes at whose mirrors a cell can be cut, and whose walls have no offset.
---@param cell fq.cell
---@return table<integer, boolean>
local function cuttable_axes(cell)
  if not known[cell] then
    local grid, mirrors = cell.grid, {}
    for a, is_periodic in ipairs(cell.periodic) do
      mirrors[a] = is_periodic
      for b = 1, grid.dimensions do
        mirrors[a] = mirrors[a] and (a == b or grid.offsets[math.max(a, b)][math.min(a, b)] == 0)
      end
      mirrors[a] = mirrors[a] and symmetry.has_mirror(cell, a)
    end
    known[cell] = half.cuttable(cell, mirrors)
  end
  return known[cell]
end

---@class ParityClass
---@field name string The same for these parities on any grid.
---@field kind string The same for any parities in these mirrors.
---@field summary CellSummary
---@field sampling Sampling
---@field k number[] Without its parts across the mirrors.

---The parts of a cell that hold all of its modes at a k between them; nil if it has no mirror there.
---@param summary CellSummary
---@param sampling Sampling
---@param k number[]
---@return ParityClass[]?
function halves.of(summary, sampling, k)
  local cell, choices, rest = summary.cell, { {} }, k
  for axis in ipairs(#sampling.symmetry.copies == 0 and cell.periodic or {}) do
    if symmetry.keeps_wavevector(cell, axis, k) and cuttable_axes(cell)[axis] then
      local more, normal, claimed = {}, cell.grid.frame[axis], sampling.symmetry.mirrors[axis]
      for _, choice in ipairs(choices) do
        for _, parity in ipairs(claimed and { claimed } or { 1, -1 }) do
          more[#more + 1] = table.move(choice, 1, 3, 1, {})
          more[#more][axis] = parity
        end
      end
      choices, rest = more, vector.resize(vector.add(rest, normal, -vector.dot(rest, normal)), #k)
    end
  end
  if not next(choices[1]) then return nil end
  local classes = {}
  for i, folds in ipairs(choices) do
    local walls, parities = {}, vector.resize(folds, 3)
    for axis, parity in pairs(folds) do
      -- At the edge of the zone a mode has the other parity about the cell's wall.
      local at_wall = math.cos(vector.dot(k, cell.grid.lattice[axis])) * parity
      walls[axis] = { low = parity > 0 and fq.pmc() or fq.pec(), high = at_wall > 0 and fq.pmc() or fq.pec() }
    end
    classes[i] = { summary = summary:within(half.of(cell, walls), summary.monitors), k = rest,
      sampling = folded(sampling, folds), name = vector.format(parities),
      kind = "mirrors " .. vector.format(fq.array(parities):abs():totable()) }
  end
  return classes
end

return halves
