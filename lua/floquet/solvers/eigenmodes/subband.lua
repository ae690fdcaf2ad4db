-- The modes of one cell in one band: the searches that cover it at each k, and what each may have left out or let in.
local fq = require "floquet"
local Search = require "floquet.solvers.eigenmodes.search"
local continuum = require "floquet.solvers.eigenmodes.continuum"
local layers = require "floquet.solvers.eigenmodes.layers"
local matching = require "floquet.solvers.eigenmodes.matching"
local open = require "floquet.solvers.eigenmodes.open"
local parts = require "floquet.solvers.eigenmodes.parts"

---What other grids have shown of the modes.
---@class KnownModes
---@field low number
---@field high number
---@field Q number The lowest.
---@field classes? table<string, boolean> The names and kinds of their parity classes, if all have one.

---@class Subband
---@field search Search In the cell as given.
---@field zone Zone
---@field light Light
---@field lowest number The frequency below which a field counts as static.
---@field may_double boolean Whether the precision is free.
---@field is_artefact fun(mode: Resonance): boolean
---@field known? KnownModes
---@field open? OpenCell If it has uniform claddings.
---@field thinned? CellSummary If it is open otherwise: the cell with thinner absorbing layers.
local Subband = {}
Subband.__index = Subband

-- A pulse without a mean is weak near 0 Hz, so a search finds modes down to SLOW times its fmax. Slower ones are left
-- to a search of a band that is LOWER times as high, which takes over below CUT.
local SLOW, LOWER, CUT = 1 / 100, 1 / 8, 1 / 25
-- Neighbouring searches overlap by this part of the frequency between them: more than a mode differs from one to the
-- other.
Subband.OVERLAP = 0.02
-- This part of the top of its band beyond either end, a pulse has fallen a thousandfold or more.
local SKIRT = 0.4
-- Modes of this Q or more, a half width CLEAR of all light lines, are found between THINNER claddings.
local SHARP_Q, CLEAR, THINNER = 10, 0.05, 0.65
-- Modes this close may be mixed by a grid that lacks the primitive lattice's symmetry.
local MIXING = 2e-3

---@param options SearchOptions
---@param fields { zone: Zone, light: Light, lowest: number, may_double: boolean, known: KnownModes? }
---@param cladding? Cladding
---@return Subband
function Subband.new(options, fields, cladding)
  local self, summary = setmetatable(fields, Subband), options.summary
  self.search, self.is_artefact = Search.new(options), parts.artefacts_of(summary.cell)
  self.open = cladding
    and { cladding = cladding, light = self.light, summary = summary, tolerance = options.tolerance, cache = {} }
  self.thinned = summary.is_open and not cladding and layers.thinned(summary) or nil
  return self
end

---The frequency of the slowest wave that the cell's materials suggest. It is 0 at Γ.
---@param k number[]
---@return number
function Subband:slowest_wave(k)
  local summary = self.search.summary
  return fq.c0 * self.zone:distance(k) / (2 * math.pi * (summary.is_plain and summary.mean_index or summary.densest))
end

---The searches that cover the band: one, or between claddings one on each side of the light line.
---@param k number[]
---@return Search[] searches Rising.
function Subband:searches(k)
  local whole, searches = self.search, {}
  if not self.open then return { whole } end
  -- A continuum takes most of the digits of single precision.
  local line, is_near = self.light:line(k) or math.huge, self.light:is_near(k, whole.fmin, whole.fmax, SKIRT)
  local precision = self.may_double and is_near and "double" or nil
  -- A wave as slow as SLOW reaches hundreds of times as far as the structure, so no mode is clear of its light line.
  if line > math.max(whole.fmin, SLOW * whole.fmax) then
    local top = math.min(line, whole.fmax)
    searches[1] = whole:with { fmax = top, precision = precision,
      summary = open.guided_cell(self.open, k, whole.fmin, top) }
  end
  if line >= whole.fmax then return searches end
  local changes = { fmin = math.max(whole.fmin, line * (1 - Subband.OVERLAP)), fmax = whole.fmax, is_near = is_near }
  local known = self.known or { low = whole.fmin, high = whole.fmax, Q = whole.min_Q }
  local is_easy = known.Q >= SHARP_Q and not self.light:is_near(k, known.low, known.high, CLEAR)
  if is_easy then
    changes.fmin, changes.fmax = math.max(changes.fmin, known.low), math.min(whole.fmax, known.high)
    changes.classes, changes.is_sharp = known.classes, true
    changes.min_Q = not is_near and math.max(whole.min_Q, SHARP_Q / 2) or nil
    if changes.fmin >= changes.fmax then return searches end
  end
  -- So does a mode that dies during the pulse.
  changes.precision = precision or self.may_double and not is_easy and "double" or nil
  changes.summary = open.leaky_cell(self.open, k, changes.fmin, changes.fmax, is_easy and THINNER or 1)
  searches[#searches + 1] = whole:with(changes)
  return searches
end

---Drops the folded modes of a supercell. Of modes that the grid has mixed, as many stay as their shares add up to.
---@param modes Resonance[]
---@param sampling Sampling
---@return Resonance[]
local function unfolded(modes, sampling)
  local kept, first = {}, 1
  while modes[first] do
    local group, shares, sum, last = {}, {}, 0, first - 1
    repeat
      last = last + 1
      group[#group + 1], shares[modes[last]] = modes[last], sampling:bloch_share(modes[last].pattern)
      sum = sum + shares[modes[last]]
    until not modes[last + 1] or modes[last + 1].frequency > modes[last].frequency * (1 + MIXING)
    table.sort(group, function(a, b) return shares[a] > shares[b] end)
    table.move(group, 1, math.floor(sum + 0.5), #kept + 1, kept)
    first = last + 1
  end
  for _, mode in ipairs(kept) do mode.pattern = sampling:bloch_part(mode.pattern) end
  return matching.sort(kept)
end

---The true modes in the band of one search.
---@param search Search
---@param k number[]
---@return ModeSet
function Subband:find(search, k)
  local slowest, slow = self:slowest_wave(k), SLOW * search.fmax
  local demand = {
    duration = slowest > math.max(slow, search.fmin / 2) and 0.2 / slowest or 0,
    matters = function(mode)
      return mode.frequency > slow and search.sampling:bloch_share(mode.pattern) > 0.25 and not self.is_artefact(mode)
    end,
  }
  local found
  if self.thinned then
    found = layers.find(search, self.thinned, k, demand, self.light:lines(k))
  elseif self.open and search.summary.is_open then
    found = continuum.leaky_modes(self.open, search, k, demand)
  elseif self.open then
    found = continuum.guided_modes(search, k, demand, self.light:line(k) or math.huge)
  else
    found = search:at(k, demand)
  end
  for i = #found.modes, 1, -1 do
    if self.is_artefact(found.modes[i]) then table.remove(found.modes, i) end
  end
  if #search.sampling.symmetry.copies > 0 then found.modes = unfolded(found.modes, search.sampling) end
  return found
end

---Whether a term too slow to converge is still a clean oscillation, and not rounding.
---@param found ModeSet
---@param slow number
---@return boolean
local function has_slow_term(found, slow)
  for _, term in ipairs(found.unconverged) do
    if term.frequency <= slow and term.misfit < 0.003 then return true end
  end
  return false
end

---A search, and those of ever lower bands that its slow modes need.
---@param search Search
---@param k number[]
---@return ModeSet
function Subband:_descend(search, k)
  local found, slowest, slow = self:find(search, k), self:slowest_wave(k), SLOW * search.fmax
  local may_be_slower = has_slow_term(found, slow) or slowest < slow and slowest > self.lowest / 4
  if slow <= math.max(self.lowest, search.fmin) or search.summary.is_open or not may_be_slower then return found end
  -- A slow field changes by so little in one step that single precision loses it.
  local lower = self:_descend(search:with { fmax = LOWER * search.fmax, precision = "double" }, k)
  found.modes = matching.join(lower.modes, found.modes, CUT * search.fmax, Subband.OVERLAP)
  found.is_complete = found.is_complete and lower.is_complete
  return found
end

---@param k number[]
---@return ModeSet found Each mode has its `search`.
function Subband:modes(k)
  local all = { modes = {}, is_complete = true }
  for i, search in ipairs(self:searches(k)) do
    local found = self:_descend(search, k)
    -- More digits do not help where modes pile up without end.
    if not found.is_complete and self.may_double and search.precision == "single"
      and #found.modes < 4 * (search:expected_modes() + 5) then
      found = self:_descend(search:with { precision = "double" }, k)
    end
    for _, mode in ipairs(found.modes) do mode.search = search end
    all.modes = i == 1 and found.modes or matching.join(all.modes, found.modes, self.light:line(k), Subband.OVERLAP)
    all.is_complete, all.reaches_layers = all.is_complete and found.is_complete, found.reaches_layers
  end
  return all
end

return Subband
