-- Modes of a cell with open sides. The absorbing layers have resonances of their own, which gather at the light lines
-- and depend on the layers' thickness; those of the structure do not. So the cell is run again with thinner layers, and
-- only the modes that stay are kept.
local fq = require "floquet"

local open = {}

local THINNER = 0.7
-- The layers' resonances move by about a tenth of their half width, or more. A leaky mode stays within this part of it.
local STAYED = 0.01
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
-- A degenerate mode is any sum of its twins.
local SAME_PATTERN, MOST_TWINS = 0.9, 12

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

---The survey of the same cell with thinner absorbing layers.
---@param survey Survey
---@return Survey
function open.thinned(survey)
  local walls, thinned = {}, setmetatable({}, getmetatable(survey))
  for axis, faces in pairs(survey.cell.boundaries) do
    walls[axis] = faces.low == faces.high and thinner(faces.low)
      or { low = thinner(faces.low), high = thinner(faces.high) }
  end
  for key, value in pairs(survey) do thinned[key] = value end
  thinned.cell = survey.cell:with { boundaries = walls }
  thinned.cell:prepare()
  return thinned
end

---@param mode Resonance
---@return number
local function half_width(mode) return math.abs(mode.decay) / (2 * math.pi) end

---@param frequency number
---@param light_lines number[]
---@return number
local function clearance(frequency, light_lines)
  local least = frequency
  for _, line in ipairs(light_lines) do least = math.min(least, math.abs(frequency - line)) end
  return least
end

---How far a mode has moved in another search, in complex frequency: to the nearest modes that make up its pattern.
---@param mode Resonance
---@param other Finding
---@return number
local function shift_in(mode, other)
  local twins, distances, patterns = {}, {}, {}
  for _, list in ipairs { other.modes, other.doubts } do
    for _, twin in ipairs(list) do
      twins[#twins + 1] = twin
      distances[#twins] = fq.complex(twin.frequency - mode.frequency, (twin.decay - mode.decay) / (2 * math.pi)):abs()
    end
  end
  for n, index in ipairs(fq.array(distances):argsort()) do
    if n > MOST_TWINS then break end
    patterns[n] = twins[index].pattern
    local columns = fq.array(patterns):transpose()
    local likeness = fq.linalg.matmul(columns, (fq.linalg.lstsq(columns, mode.pattern, 1e-3))):norm()
    if likeness > SAME_PATTERN then return distances[index] end
  end
  return math.huge
end

---@class Standing What tells a mode of the structure from one of the layers.
---@field shift number
---@field room number To the nearest light line.
---@field strength number At the layers.
---@field is_below boolean Below all light lines.
---@field can_decay boolean

---@param mode Resonance
---@param standing Standing
---@return boolean
local function has_stayed(mode, standing)
  local shift, room, width = standing.shift, standing.room, half_width(mode)
  local is_confined = standing.strength < STRONG_AT_LAYERS
  -- A plane wave that runs along the layers does not feel them either.
  if room < GRAZING * mode.frequency and width < room and not is_confined then return false end
  local allowed = (standing.strength < STRONGEST_LEAK and STAYED or STAYED / 5) * width
  if standing.can_decay and shift < allowed and mode.error * mode.frequency < 0.1 * width then return true end
  -- A guided mode that the layers move need not be known better than that.
  local moved = shift / mode.frequency
  local is_known = mode.is_settled or standing.is_below and mode.error < moved and moved < ROUGHEST
  if not is_known or room < NEAR_LIGHT_LINE * width then return false end
  if standing.is_below then return is_confined and shift < GUIDED_STAYED * room end
  return shift < BOUND_STAYED * room
end

---@param search Search
---@param thinned Survey
---@param k number[]
---@param demand Demand
---@param light_lines number[] The frequencies at which an order starts to radiate, rising.
---@return Finding
function open.find(search, thinned, k, demand, light_lines)
  ---@param mode Resonance
  ---@return boolean
  local function matters(mode)
    return demand.matters(mode) and search.antennas:strength_at_layers(mode.pattern) < STRONG_AT_LAYERS
      and clearance(mode.frequency, light_lines) > NEAR_LIGHT_LINE * half_width(mode)
  end
  local narrowed = { matters = matters, duration = demand.duration }
  local finding = search:at(k, narrowed)
  narrowed.runs = #finding.noises
  local other = search:with { survey = thinned }:at(k, narrowed)
  local kept = {}
  for _, list in ipairs { finding.modes, finding.doubts } do
    for _, mode in ipairs(list) do
      local is_below, shift = mode.frequency < (light_lines[1] or 0), shift_in(mode, other)
      local standing = { shift = shift, room = clearance(mode.frequency, light_lines), is_below = is_below,
        strength = search.antennas:strength_at_layers(mode.pattern),
        can_decay = search.survey.has_loss or not is_below }
      if has_stayed(mode, standing) then
        mode.error = math.max(mode.error, shift / mode.frequency)
        if not standing.can_decay or half_width(mode) < 2 * shift then mode.Q = math.huge end
        kept[#kept + 1] = mode
        if is_below and shift > ROUGHEST * mode.frequency then finding.is_cramped = true end
      elseif is_below and standing.strength < FADING then
        finding.is_cramped = true
      end
    end
  end
  table.sort(kept, function(a, b) return a.frequency < b.frequency end)
  finding.modes, finding.doubts, finding.is_complete = kept, {}, finding.is_complete and other.is_complete
  return finding
end

return open
