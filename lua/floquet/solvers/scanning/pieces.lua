-- Cuts a source or a probe that lies anywhere in the infinite structure into pieces that each fit the unit cell.
local fq = require "floquet"
local check = require "floquet.base.check"
local lattices = require "floquet.structure.lattice"
local placement = require "floquet.simulation.placement"
local sequence = require "floquet.numeric.sequence"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local pieces = {}

local ROUNDING, MOST_PERIODS = 1e-9, 1e5

---@class Piece
---@field object fq.source|fq.probe Within the cell.
---@field period integer[] Where it came from.

---@class Extent In periods from the middle of the cell, along each periodic axis.
---@field low number[]
---@field high number[]

---@param object fq.source|fq.probe
---@param grid fq.grid
---@param vectors number[][] In the user's frame.
---@return number[][] vectors In the object's.
local function in_frame_of(object, grid, vectors)
  local turned = {}
  for i, v in ipairs(vectors) do turned[i] = object.frame == "grid" and vector.resize(grid:to_box(v), #v) or v end
  return turned
end

---The grid's axis that runs along one of a place's.
---@param place Place
---@param axis integer
---@return integer?
local function grid_axis(place, axis)
  for a = 1, #place.size do
    if math.abs(place.turn[a][axis]) == 1 then return a end
  end
end

---An object's box. An endless size takes one cell, and closed walls cut the others.
---@param place Place
---@return number[] center
---@return number[] size
local function box_of(place)
  local center, size = placement.clip(place)
  for axis, side in ipairs(place.size) do
    if side < math.huge and place.cell.periodic[grid_axis(place, axis)] then size[axis] = side end
  end
  return center, size
end

---@class Cut One axis of a piece.
---@field center number
---@field size number
---@field points? integer

---Samples are taken a period at a time. An integral is cut into parts of under a period, since one over a whole
---period would join its two ends.
---@param whole Cut
---@param period number
---@param name string
---@return Cut[]
local function cut_axis(whole, period, name)
  local ratio = whole.size / period
  if ratio > MOST_PERIODS then check.fail("%s is %.3g periods long; is its size in metres?", name, ratio) end
  local units = whole.points or math.floor(ratio + 1e-3) + 1
  local per_cut = whole.points and math.max(1, math.floor(units / ratio + ROUNDING)) or 1
  local unit, cuts = whole.size / units, {}
  for first = 0, units - 1, per_cut do
    local count = math.min(per_cut, units - first)
    cuts[#cuts + 1] = { center = whole.center + (first + (count - units) / 2) * unit, size = count * unit,
      points = whole.points and count }
  end
  return cuts
end

---@param place Place
---@param points? integer[] Given if the object is sampled.
---@return Cut[][] by_axis
local function cut_box(place, points)
  local center, size = box_of(place)
  local cuts = {}
  for axis, side in ipairs(size) do
    local a = grid_axis(place, axis)
    if side > 0 and place.cell.periodic[a] then
      local whole = { center = center[axis], size = side, points = points and points[axis] }
      cuts[axis] = cut_axis(whole, place.cell.grid.size[a], place.name)
    else
      cuts[axis] = { { center = place.center[axis], size = place.size[axis], points = points and points[axis] } }
    end
  end
  return cuts
end

---The weight that a source or an integral has at each position: its profile times its own exp(∓j k·r).
---@param object fq.source|fq.probe
---@return (fun(position: number[]): number|fq.complex)? weight None if it is 1.
function pieces.weight_of(object)
  local profile, carried = object.profile, {}
  for axis, side in ipairs(object.size or {}) do carried[axis] = side > 0 and object.k and object.k[axis] or 0 end
  if vector.norm(carried) == 0 then return profile end
  local sign = object.waveform and -1 or 1
  return function(position)
    local value = profile and check.complex(profile(position), "the value of profile") or 1
    return value * fq.polar(1, sign * vector.dot(carried, position))
  end
end

-- Trial points for each of the grid's smallest cells, so that they see all of a profile that the grid does, and limits.
local TRIALS_PER_CELL, FEWEST_TRIALS, MOST_TRIALS = 8, 200, 100000

---Points all over a box, at which profiles are compared.
---@param grid fq.grid
---@param center number[]
---@param size number[]
---@return number[][]
function pieces.trial_points(grid, center, size)
  local finest, count, points = math.huge, TRIALS_PER_CELL, {}
  for a = 1, grid.dimensions do finest = math.min(finest, (grid:spacing_range(a))) end
  for _, side in ipairs(size) do count = count * math.max(1, side / finest) end
  for n = 1, math.min(math.max(count, FEWEST_TRIALS), MOST_TRIALS) do
    points[n] = {}
    for a, part in ipairs(sequence.point(n, #size)) do points[n][a] = center[a] + size[a] * (part - 0.5) end
  end
  return points
end

---@param object fq.source|fq.probe
---@param changes table Its center, size and points.
---@param shift number[] From the cell to where the piece came from.
---@return fq.source|fq.probe
local function moved(object, changes, shift)
  changes.center = vector.add(changes.center, shift, -1)
  if object.waveform or object.integrate then
    local weight = pieces.weight_of(object)
    changes.k = vector.resize({}, #shift) -- A finite object must not carry the k of the run.
    changes.profile = weight and function(position) return weight(vector.add(position, shift)) end
  end
  return object:with(changes)
end

---@class Division
---@field list Piece[] The last axis runs fastest.
---@field counts integer[] The pieces along each axis of a sampled probe that has a size.
---@field coordinates fq.array[] Of a sampled probe.
---@field extent Extent

---@param duals number[][]
---@param place Place
---@return Extent
local function extent_of(duals, place)
  local center, size = box_of(place)
  local extent = { low = {}, high = {} }
  for i, dual in ipairs(duals) do
    local middle = vector.dot(dual, vector.add(center, place.middle, -1)) / (2 * math.pi)
    local reach = fq.array(dual):abs():dot(size) / (4 * math.pi)
    if math.abs(middle) > MOST_PERIODS then
      check.fail("%s is %.3g periods away; is its center in metres?", place.name, middle)
    end
    extent.low[i], extent.high[i] = middle - reach, middle + reach
  end
  return extent
end

---@param object fq.source|fq.probe
---@param cell fq.cell
---@param lattice PeriodicLattice
---@param name string
---@return Division
function pieces.divide(object, cell, lattice, name)
  local grid, place = cell.grid, placement.new(cell, object, name)
  local vectors, duals = in_frame_of(object, grid, lattice.vectors), in_frame_of(object, grid, lattice.reciprocal)
  local division, points = { list = {}, counts = {}, coordinates = {}, extent = extent_of(duals, place) }, nil
  if object.k then grid:vector(object.k, name .. ": k") end
  if not (object.waveform or object.integrate) then
    local center, size = box_of(place)
    points = placement.lattice(place, object.component, center, size,
      object.points and grid:vector(object.points, name .. ": points")).count
    division.coordinates = placement.coordinates(center, size, points)
  end
  local cuts, last = cut_box(place, points), {}
  for axis, list in ipairs(cuts) do
    last[axis] = #list - 1
    if points and place.size[axis] > 0 then division.counts[#division.counts + 1] = #list end
  end
  for n, choice in ipairs(zone.box({}, last)) do
    local changes, period = { center = {}, size = {}, points = points and {} }, {}
    for axis, index in ipairs(choice) do
      for key, value in pairs(cuts[axis][index + 1]) do changes[key][axis] = value end
    end
    for i, dual in ipairs(duals) do
      period[i] = math.floor(vector.dot(dual, vector.add(changes.center, place.middle, -1)) / (2 * math.pi) + 0.5)
    end
    division.list[n] = { object = moved(object, changes, lattices.combine(vectors, period)), period = period }
  end
  return division
end

---Puts the data of a probe's pieces together: side by side if it is sampled, and added if it integrates.
---@param values fq.array[] One for each piece, with time or frequency as the first axis.
---@param counts integer[] From the division.
---@return fq.array
function pieces.join(values, counts)
  for axis = #counts, 1, -1 do
    local joined = {}
    for first = 1, #values, counts[axis] do
      local row = table.move(values, first, first + counts[axis] - 1, 1, {})
      joined[#joined + 1] = #row == 1 and row[1] or fq.concat(row, axis + 1)
    end
    values = joined
  end
  return #values == 1 and values[1] or fq.array(values):sum(1)
end

return pieces
