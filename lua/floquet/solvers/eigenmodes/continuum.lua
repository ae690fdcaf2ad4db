-- Tells the modes of a structure between claddings from the continuum of waves that pass it by. Each light line is a
-- branch point, which leaves a tail exp(jωt) / t^(1/2) or t^(3/2) in the records. The pencil fits that with terms on
-- the line that runs up from it in the complex plane, and fits the echoes of the PML with weak terms of low Q.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local matching = require "floquet.solvers.eigenmodes.matching"
local open = require "floquet.solvers.eigenmodes.open"
local pulse = require "floquet.solvers.eigenmodes.pulse"

local continuum = {}

local half_width = matching.half_width

-- The field of a box that is most like a guided mode, without being one, falls linearly to the wall. The monitors see
-- 0.11 of its mean square.
local GUIDED_BELOW = 0.05
-- Within this part of the light line, κ is too small for the cell.
local GRAZING = open.LEAST_GUIDED ^ 2 / 2

---@param search Search In the guided cell.
---@param k number[]
---@param demand Demand
---@param light_line number
---@return ModeSet
function continuum.guided_modes(search, k, demand, light_line)
  local found, modes = search:at(k, { duration = demand.duration, matters = function(term)
    return demand.matters(term) and term.at_monitors < GUIDED_BELOW and term.frequency < light_line * (1 - GRAZING)
  end }), {}
  for _, term in ipairs(matching.terms(found)) do
    local below = 1 - term.frequency / light_line
    local is_known = term.is_converged or term.error < below and below < GRAZING
    if is_known and below > 0 and term.at_monitors < GUIDED_BELOW then
      term.error, modes[#modes + 1] = math.max(term.error, 2 * below * term.at_monitors), term
    end
  end
  found.modes, found.unconverged = matching.sort(modes), {}
  return found
end

-- The continuum's terms lie within 0.3 half widths of a light line, and at most 0.5 once a PML has bent their line;
-- those that are modes of the truncated cell have |ρ| near 1. A converged term that is clear of both is a mode. One
-- that is only possibly so must stay put in a cladding that is THICKER.
local CLEAR = { returned = 1e-3, widths = 1, grazing = GRAZING }
local POSSIBLE = { returned = 0.3, widths = 0.3, grazing = 0 }
-- Other terms then move by their spacing: 0.3 of their half width, or of their distance from a light line, and more.
-- Only lines wider than BROAD, whose Q is below 10, are ever near enough to the continuum for their width to count.
local THICKER, STAYED, BROAD = 1.5, 0.2, 0.05
-- If a term beyond the bent line moves, the first cell may have been at fault, and the thicker one is tried in turn.
local LIKELY, MOST_THICKENINGS = 0.5, 2
-- The PML's echo is below this part of what reaches it, and grows against a mode that decays meanwhile. Random sources
-- give a mode over STRONG of the full amplitude, unless there are hundreds. No echo is fitted within SHARP.
local ECHO, STRONG, SHARP = 3e-4, 0.02, 2e-4
-- What the terms miss of the continuum is no noise, and pulls a sharp mode up to this many times as far as noise would.
local PULL = 10
-- The wall moves a mode by |ρ| over the complex radians to it and back, which are this many or more.
local RADIANS = 30
-- The continuum of a light line takes some eight terms with one pattern, and each term three samples.
local SAMPLES = 24

---@class LeakyTests
---@field is_clear fun(term: Resonance): boolean
---@field is_possible fun(term: Resonance): boolean
---@field scale fun(term: Resonance): number The distance in frequency against which its errors count.

---@param search Search
---@param k number[]
---@param demand Demand
---@param lines number[]
---@return LeakyTests
local function tests_for(search, k, demand, lines)
  local summary, shape, depth = search.summary, search:excitation(k).pulse, 0
  -- What lies lower is for the guided cell, which differs from this one by less than the margin.
  local lowest = (lines[1] or 0) * (1 - GRAZING / 5)
  for a, side in ipairs(summary.core.size) do depth = math.max(depth, summary.cell.grid.size[a] - side) end
  ---@param term Resonance
  ---@param limits { returned: number, widths: number, grazing: number }
  ---@return boolean
  local function is_within(term, limits)
    local echo = math.min(STRONG, ECHO * math.exp(math.abs(term.decay) * depth / fq.c0))
    local room = math.max(limits.widths * half_width(term), (limits.grazing + term.error) * term.frequency)
    return term.frequency > lowest and term.at_monitors < limits.returned and demand.matters(term)
      and Light.clearance(term.frequency, lines) > room
      and (term.error < SHARP or term.amplitude > echo * pulse.gain(shape, term.frequency, term.decay))
  end
  return {
    is_clear = function(term) return is_within(term, CLEAR) end,
    is_possible = function(term) return is_within(term, POSSIBLE) end,
    scale = function(term)
      return math.min(Light.clearance(term.frequency, lines), math.max(half_width(term), BROAD * term.frequency))
    end,
  }
end

---@param term Resonance
---@return number
local function likely_error(term) return PULL * term.error + term.at_monitors / RADIANS end

---Whether a term has stayed put in another cell. It then takes the values of the one that knows it better.
---@param term Resonance
---@param other? Resonance
---@param scale number
---@return boolean
local function confirm(term, other, scale)
  local shift = other and (matching.pole(other) - matching.pole(term)):abs()
  if not other or math.max(shift, other.error * other.frequency) > STAYED * scale then return false end
  -- Both cells have the same sources, so a mode is about as strong in each.
  if math.abs(math.log(other.amplitude / term.amplitude, 10)) > 1 then return false end
  local errors = { [term] = likely_error(term), [other] = likely_error(other) }
  if errors[other] < errors[term] then
    term.frequency, term.decay, term.Q, term.error = other.frequency, other.decay, other.Q, other.error
  end
  term.error = math.max(term.error, math.min(shift / term.frequency, errors[term], errors[other]))
  return true
end

---@param found ModeSet
---@param tests LeakyTests
---@param thicker fun(): ModeSet
---@return Resonance[] modes
---@return Resonance[] moved The possible modes that did not stay put.
local function sort_out(found, tests, thicker)
  local modes, possible, moved = {}, {}, {}
  for _, term in ipairs(matching.terms(found)) do
    if term.is_converged and term.error < SHARP and tests.is_clear(term) then
      modes[#modes + 1] = term
    elseif tests.is_possible(term) and term.error * term.frequency < tests.scale(term) then
      possible[#possible + 1] = term
    end
  end
  if #possible == 0 then return modes, moved end
  local both = table.move(possible, 1, #possible, #modes + 1, { table.unpack(modes) })
  local partner_of = matching.pair(both, matching.terms(thicker()), STAYED / 2)
  for _, term in ipairs(possible) do
    table.insert(confirm(term, partner_of[term], tests.scale(term)) and modes or moved, term)
  end
  return modes, moved
end

---@param cells OpenCell
---@param search Search In the leaky cell.
---@param k number[]
---@param demand Demand
---@return ModeSet
function continuum.leaky_modes(cells, search, k, demand)
  local lines = cells.light:lines(k)
  local tests = tests_for(search, k, demand, lines)
  local narrowed = { duration = demand.duration, samples = search.is_near and not search.is_sharp and SAMPLES or nil }
  ---@param term Resonance
  ---@return boolean
  function narrowed.matters(term)
    -- A broad line is known well enough if the thicker cell can confirm it.
    local is_broad = half_width(term) > BROAD * term.frequency
      and term.error * term.frequency < STAYED / 2 * tests.scale(term)
    return tests.is_clear(term) and (term.is_converged or not is_broad)
  end
  local found = search:at(k, narrowed)
  for step = 1, MOST_THICKENINGS do
    local thicker, is_sure, is_likely
    local modes, moved = sort_out(found, tests, function()
      local summary = open.leaky_cell(cells, k, search.fmin, search.fmax, THICKER ^ step)
      -- The terms that fit a tail depend on the length of the record, so that changes too.
      narrowed.samples = math.ceil(SAMPLES * math.sqrt(THICKER ^ step))
      thicker = search:with { summary = summary }:at(k, narrowed)
      return thicker
    end)
    for _, term in ipairs(moved) do
      is_sure = is_sure or tests.is_clear(term)
      is_likely = is_likely or Light.clearance(term.frequency, lines) > LIKELY * half_width(term)
    end
    if not is_likely or step == MOST_THICKENINGS then
      found.modes, found.unconverged, found.is_complete = matching.sort(modes), {}, found.is_complete and not is_sure
      break
    end
    found = thicker
  end
  for _, mode in ipairs(found.modes) do
    local pulled = math.min(search.is_near and likely_error(mode) or mode.at_monitors / RADIANS, SHARP)
    local growth = not search.summary.has_gain and -mode.decay / (2 * math.pi * mode.frequency) or 0
    mode.error = math.max(mode.error, pulled, growth, open.TAIL_SHARE * search.tolerance)
    if growth > 0 or half_width(mode) < mode.error * mode.frequency then mode.Q = math.huge end
  end
  return found
end

return continuum
