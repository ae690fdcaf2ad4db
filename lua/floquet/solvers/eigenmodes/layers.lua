-- The modes of an open cell whose structure runs into its absorbing layers, so that they cannot be moved. The layers
-- have resonances of their own, which gather at the light lines and depend on their thickness; those of the structure
-- do not. So the cell is run again with thinner layers, and only the modes that stay are kept.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local matching = require "floquet.solvers.eigenmodes.matching"

local layers = {}

local half_width = matching.half_width

local THINNER = 0.7
-- The layers' resonances move by a tenth of their half width, or more. A leaky mode stays within STAYED of it, unless
-- the layers reflect; it is lost among their resonances once it moves by MOVED.
local STAYED, MOVED = 0.01, 0.5
-- A mode that does not radiate feels the layers through its tails. It stays within these parts of its distance from
-- the light lines: below the first of them, where the layers' resonances are all broad, and above.
local GUIDED_STAYED, BOUND_STAYED = 0.5, 0.01
-- The layers' resonances lie within this many half widths of a light line, or are this strong near the layers.
local NEAR_LIGHT_LINE, STRONG_AT_LAYERS = 5, 0.5
-- The grid's dispersion moves a light line by up to about this much.
local GRAZING = 0.01
-- A leaky mode is seldom stronger than this at the layers, and a guided one fades towards them.
local STRONGEST_LEAK, FADING = 1.6, 0.9
-- A guided mode that the layers move by more than this part of its frequency is inaccurate.
local ROUGHEST = 3e-3

---@param boundary fq.boundary
---@return fq.boundary
local function thinner(boundary)
  if boundary.open then
    local part = boundary.open
    return fq.pbc { open = { axis = part.axis, cells = math.max(1, math.floor(THINNER * part.cells)),
      from = part.from > -math.huge and part.from or nil, to = part.to < math.huge and part.to or nil } }
  end
  if boundary.cells == 0 then return boundary end
  return fq[boundary.kind] { cells = math.max(1, math.floor(THINNER * boundary.cells)) }
end

---The summary of the same cell with thinner absorbing layers.
---@param summary CellSummary
---@return CellSummary
function layers.thinned(summary)
  local walls = {}
  for axis, faces in pairs(summary.cell.boundaries) do
    walls[axis] = faces.low == faces.high and thinner(faces.low)
      or { low = thinner(faces.low), high = thinner(faces.high) }
  end
  return summary:within(summary.cell:with { boundaries = walls })
end

---@param frequency number
---@param light_lines number[]
---@return number
local function clearance(frequency, light_lines)
  return math.min(frequency, Light.clearance(frequency, light_lines))
end

---@class Evidence What tells a mode of the structure from one of the layers.
---@field shift number
---@field room number To the nearest light line.
---@field strength number At the layers.
---@field is_below boolean Below all light lines.
---@field can_decay boolean

---@param mode Resonance
---@param evidence Evidence
---@return boolean
local function has_stayed(mode, evidence)
  local shift, room, width = evidence.shift, evidence.room, half_width(mode)
  local is_confined = evidence.strength < STRONG_AT_LAYERS
  -- A plane wave that runs along the layers does not feel them either.
  if room < GRAZING * mode.frequency and width < room and not is_confined then return false end
  local allowed = (evidence.strength < STRONGEST_LEAK and STAYED or STAYED / 5) * width
  if evidence.can_decay and shift < allowed and mode.error * mode.frequency < 0.1 * width then return true end
  -- A guided mode that the layers move need not be known better than that.
  local moved = shift / mode.frequency
  local is_known = mode.is_converged or evidence.is_below and mode.error < moved and moved < ROUGHEST
  if not is_known or room < NEAR_LIGHT_LINE * width then return false end
  if evidence.is_below then return is_confined and shift < GUIDED_STAYED * room end
  return shift < BOUND_STAYED * room
end

---Whether a term that has not stayed may yet be a leaky mode, which the layers reflect too much of to measure.
---@param mode Resonance
---@param evidence Evidence
---@return boolean
local function is_undecided(mode, evidence)
  local width = half_width(mode)
  return evidence.strength < STRONGEST_LEAK and evidence.room > width and mode.decay > 0
    and evidence.shift < MOVED * width + mode.error * mode.frequency and mode.error * mode.frequency < width
end

---@param search Search
---@param thinned CellSummary
---@param k number[]
---@param demand Demand
---@param light_lines number[] The frequencies at which an order starts to radiate, rising.
---@return ModeSet
function layers.find(search, thinned, k, demand, light_lines)
  ---@param mode Resonance
  ---@return boolean
  local function matters(mode)
    return demand.matters(mode) and search.sampling:strength_at_layers(mode.pattern) < STRONG_AT_LAYERS
      and clearance(mode.frequency, light_lines) > NEAR_LIGHT_LINE * half_width(mode)
  end
  local narrowed = { matters = matters, duration = demand.duration }
  local found = search:at(k, narrowed)
  narrowed.runs = #found.noises
  local other = search:with { summary = thinned }:at(k, narrowed)
  local kept, others = {}, matching.terms(other)
  for _, list in ipairs { found.modes, found.unconverged } do
    for _, mode in ipairs(list) do
      local is_below, shift = mode.frequency < (light_lines[1] or 0), matching.shift(mode, others)
      local evidence = { shift = shift, room = clearance(mode.frequency, light_lines), is_below = is_below,
        strength = search.sampling:strength_at_layers(mode.pattern),
        can_decay = search.summary.has_loss or not is_below }
      if has_stayed(mode, evidence) then
        mode.error = math.max(mode.error, shift / mode.frequency)
        if not evidence.can_decay or half_width(mode) < 2 * shift then mode.Q = math.huge end
        kept[#kept + 1] = mode
        if is_below and shift > ROUGHEST * mode.frequency then found.reaches_layers = true end
      elseif is_below and evidence.strength < FADING then
        found.reaches_layers = true
      elseif not is_below and demand.matters(mode) and is_undecided(mode, evidence) then
        found.is_complete = false
      end
    end
  end
  table.sort(kept, function(a, b) return a.frequency < b.frequency end)
  found.modes, found.unconverged, found.is_complete = kept, {}, found.is_complete and other.is_complete
  return found
end

return layers
