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

---@param boundary fq.boundary
---@return fq.boundary
local function thinner(boundary)
  if boundary.open then
    local part = boundary.open
    return fq.pbc { open = { axis = part.axis, cells = math.max(1, math.floor(THINNER * part.cells)),
      from = part.from > -math.huge and part.from or nil, to = part.to < math.huge and part.to or nil } }
  end
  return boundary.cells == 0 and boundary or fq[boundary.kind] { cells = math.max(1, math.floor(THINNER * boundary.cells)) }
end

---The survey of the same cell with thinner absorbing layers.
---@param survey Survey
---@return Survey
function open.thinned(survey)
  local walls, thinned = {}, setmetatable({}, getmetatable(survey))
  for axis, faces in pairs(survey.cell.boundaries) do
    walls[axis] = faces.low == faces.high and thinner(faces.low) or { low = thinner(faces.low), high = thinner(faces.high) }
  end
  for key, value in pairs(survey) do thinned[key] = value end
  thinned.cell = survey.cell:with { boundaries = walls }
  thinned.cell:_medium()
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

---The distance from a mode to the nearest one of another search, in complex frequency.
---@param mode Resonance
---@param other Finding
---@return number
local function shift_in(mode, other)
  local least = math.huge
  for _, list in ipairs { other.modes, other.doubts } do
    for _, twin in ipairs(list) do
      least = math.min(least, fq.complex(twin.frequency - mode.frequency, (twin.decay - mode.decay) / (2 * math.pi)):abs())
    end
  end
  return least
end

---Whether a mode that has moved this far is the structure's.
---@param mode Resonance
---@param shift number
---@param light_lines number[]
---@param is_confined boolean
---@return boolean
local function has_stayed(mode, shift, light_lines, is_confined)
  local room, width = clearance(mode.frequency, light_lines), half_width(mode)
  -- A plane wave that runs along the layers does not feel them either.
  if room < GRAZING * mode.frequency and width < room and not is_confined then return false end
  if shift < STAYED * width and mode.error * mode.frequency < 0.1 * width then return true end
  if not mode.is_settled or room < NEAR_LIGHT_LINE * width then return false end
  local is_guided = is_confined and mode.frequency < (light_lines[1] or 0)
  return shift < (is_guided and GUIDED_STAYED or BOUND_STAYED) * room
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
  local finding = search:at(k, { matters = matters, duration = demand.duration })
  local other = search:with { survey = thinned }:at(k, { matters = matters, duration = demand.duration, runs = #finding.noises })
  local kept = {}
  for _, list in ipairs { finding.modes, finding.doubts } do
    for _, mode in ipairs(list) do
      local shift = shift_in(mode, other)
      if has_stayed(mode, shift, light_lines, matters(mode)) then
        local cannot_decay = mode.frequency < (light_lines[1] or 0) and not search.survey.has_loss
        mode.error = math.max(mode.error, shift / mode.frequency)
        if cannot_decay or half_width(mode) < 2 * shift then mode.Q = math.huge end
        kept[#kept + 1] = mode
      elseif mode.frequency < (light_lines[1] or 0) and search.antennas:strength_at_layers(mode.pattern) < 1 then
        finding.is_cramped = true
      end
    end
  end
  table.sort(kept, function(a, b) return a.frequency < b.frequency end)
  finding.modes, finding.doubts, finding.is_complete = kept, {}, finding.is_complete and other.is_complete
  return finding
end

return open
