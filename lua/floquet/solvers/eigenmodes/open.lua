-- The cells in which the modes of a structure between endless claddings are found. A cladding of complex thickness L
-- returns an order with the factor ρ = exp(−2j k_z L), which moves a mode in proportion; monitors at its far end
-- measure |ρ|. Below the first light line nothing radiates, so the cladding is closed, and its cells grow. Above, it
-- ends in a PML.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local Summary = require "floquet.solvers.eigenmodes.summary"

local open = {}

-- Guided modes are found down to κ = 0.1 K, which is 0.5% below the light line, and moved by the wall by this much of
-- the tolerance at most.
open.LEAST_GUIDED = 0.1
local WALL_SHARE = 0.1
-- Cells that grow by g each make κ wrong by g²/16. With g = k h that is of the order of the grid's own error.
local SLOWEST_GROWTH, FASTEST_GROWTH = 0.05, 0.6
-- The places of the monitors, as parts of the way to the wall. No mode of the box has a node at all three.
local MONITORED = { 0.5, 0.7, 0.9 }

-- A PML of 20 cells takes 16 nepers from a normal wave. With as many radians of real thickness, the continuum runs
-- straight up from its light line in the complex plane, and hides the least on either side.
local LAYER_CELLS, RADIANS = 20, 16
-- An evanescent tail that reaches the PML gives a false loss. It is to be this much of the tolerance.
open.TAIL_SHARE = 0.01

---Thicknesses come in steps, so that neighbouring k share a cell.
---@param length number
---@param unit number
---@return number
local function stepped(length, unit) return unit * 1.2 ^ math.ceil(math.log(length / unit, 1.2)) end

---@class OpenCell
---@field cladding Cladding
---@field light Light
---@field summary CellSummary Of the cell as given.
---@field tolerance number
---@field cache table<string, { key: string, summary: CellSummary }> The last cell of each kind.

---@param self OpenCell
---@param kind string
---@param lengths number[] All that the cell depends on.
---@param wall fq.boundary
---@param widths_of fun(face: CladFace, i: integer): number[]
---@param monitored fun(planes: fq.array, start: number): number[] The coordinates of a face's monitors.
---@return CellSummary
local function rebuilt(self, kind, lengths, wall, widths_of, monitored)
  local key = fq.array(lengths):tobytes()
  if self.cache[kind] and self.cache[kind].key == key then return self.cache[kind].summary end
  self.cache[kind] = nil
  local cell, planes = self.cladding:rebuild(wall, widths_of)
  local monitors, core = {}, self.summary.core
  for i, face in ipairs(self.cladding.faces) do
    for _, at in ipairs(monitored(planes[i], self.cladding.cell.grid:coordinate(face.axis, face.first))) do
      local monitor = { center = { table.unpack(core.center) }, size = { table.unpack(core.size) } }
      monitor.center[face.axis], monitor.size[face.axis], monitors[#monitors + 1] = at, 0, monitor
    end
  end
  self.cache[kind] = { key = key, summary = self.summary:within(cell, monitors) }
  return self.cache[kind].summary
end

---The cell for the modes below the light line. The wall moves a mode by (κ/K)² exp(−2κL) of its frequency.
---@param self OpenCell
---@param k number[]
---@param low number
---@param high number
---@return CellSummary
function open.guided_cell(self, k, low, high)
  local wavenumber, lengths = 2 * math.pi * self.light.fmax / fq.c0, {}
  local order = stepped(math.max(self.light.zone:distance(k), 2 * math.pi * high / fq.c0), wavenumber)
  for i, face in ipairs(self.cladding.faces) do
    local decay = self.light:least_decay(face, k, Summary.frequencies(low, high), open.LEAST_GUIDED)
    local length = math.log(1 + math.min(1, decay / order) ^ 2 / (WALL_SHARE * self.tolerance)) / (2 * decay)
    lengths[i] = stepped(math.max(length, 2 / wavenumber), 1 / wavenumber)
  end
  lengths[#lengths + 1] = order
  return rebuilt(self, "guided", lengths, fq.pec(), function(face, i)
    local widths, depth = self.cladding:own_widths(face, 1 / wavenumber)
    -- A metal's cells must go on resolving its skin depth, or it would be taken for another kind of conductor.
    local rate = Light.is_opaque(face, high) and 0 or math.max(SLOWEST_GROWTH, wavenumber * widths[#widths])
    while depth < lengths[i] do
      -- Only modes with κ < 1 / depth come this far, and their frequency depends on κ the less.
      widths[#widths + 1] = widths[#widths] * (1 + math.min(FASTEST_GROWTH, rate * math.max(1, order * depth)))
      depth = depth + widths[#widths]
    end
    return widths
  end, function(planes, start) return (fq.array(MONITORED) * (planes[#planes] - start) + start):totable() end)
end

---The cell for the modes above the light line.
---@param self OpenCell
---@param k number[]
---@param low number
---@param high number
---@param factor number Scales the PML, and the room before it.
---@return CellSummary
function open.leaky_cell(self, k, low, high, factor)
  local wavenumber, lengths = 2 * math.pi * self.light.fmax / fq.c0, {}
  local nepers, cells = -math.log(open.TAIL_SHARE * self.tolerance) / 2, math.floor(LAYER_CELLS * factor)
  -- The continuum of the first light line may lean to the side of the guided modes, which are found without it.
  local frequencies = Summary.frequencies(math.min(1.05 * low, high), high)
  for i, face in ipairs(self.cladding.faces) do
    local decay = self.light:least_decay(face, k, frequencies, nepers / RADIANS)
    local length = math.min(math.max(nepers / decay, 1 / wavenumber), 1.25 * RADIANS / wavenumber)
    lengths[i] = stepped(length, 1 / wavenumber) * factor
  end
  return rebuilt(self, "leaky" .. cells, lengths, fq.pml { cells = cells }, function(face, i)
    local widths = self.cladding:own_widths(face, lengths[i])
    for _ = 1, cells do widths[#widths + 1] = widths[#widths] end
    return widths
  end, function(planes) return { planes[#planes - 1] } end)
end

return open
