-- Finds the same modes in two lists, from different grids, walls or bands, by their patterns and frequencies.
local fq = require "floquet"

local matching = {}

-- A degenerate mode is any sum of its partners, of which a lattice has at most this many. Sums of them that hold this
-- part of a pattern's norm are the same mode.
local MOST_PARTNERS, SAME_PATTERN = 12, 0.9
-- A pattern of a set of n degenerate ones overlaps some partner by at least 1 / √n. A grid splits such a set by less
-- than SPLIT of the most that it moves a mode.
-- Modes within DEGENERATE of each other may be any mixtures.
local LEAST_OVERLAP, SPLIT, DEGENERATE = 0.2, 0.2, 1e-4

---@param mode Resonance
---@return fq.complex frequency With the half width as its imaginary part.
function matching.pole(mode) return fq.complex(mode.frequency, mode.decay / (2 * math.pi)) end

---@param a Resonance
---@param b Resonance
---@return number distance Between their complex frequencies.
local function distance(a, b)
  return math.sqrt((a.frequency - b.frequency) ^ 2 + ((a.decay - b.decay) / (2 * math.pi)) ^ 2)
end

---@param mode Resonance
---@return number
function matching.half_width(mode) return math.abs(mode.decay) / (2 * math.pi) end

---@param a { pattern: fq.array }
---@param b { pattern: fq.array }
---@return number overlap From 0 to 1.
function matching.overlap(a, b) return fq.complex(a.pattern:conj():dot(b.pattern)):abs() end

---@param modes Resonance[]
---@param others Resonance[]
---@return number[][] overlaps Of each with each; 0 for a mode that has no pattern.
function matching.overlaps(modes, others)
  local length, rows = 1, { {}, {} }
  for _, mode in ipairs(modes) do length = mode.pattern and #mode.pattern or length end
  for side, list in ipairs { modes, others } do
    for i, mode in ipairs(list) do
      rows[side][i] = mode.pattern and #mode.pattern == length and mode.pattern or fq.zeros(length)
    end
  end
  if #modes == 0 or #others == 0 then return {} end
  return fq.linalg.matmul(fq.array(rows[1]), fq.linalg.adjoint(rows[2])):abs():totable()
end

---Every term of a search, converged or not.
---@param found ModeSet
---@return Resonance[]
function matching.terms(found)
  return table.move(found.unconverged, 1, #found.unconverged, #found.modes + 1, { table.unpack(found.modes) })
end

---@param modes { frequency: number }[]
---@return table[] modes The same list.
function matching.sort(modes)
  table.sort(modes, function(a, b) return a.frequency < b.frequency end)
  return modes
end

---How far a mode has moved in another search, in complex frequency: to the nearest terms that make up its pattern.
---@param mode Resonance
---@param others Resonance[]
---@return number shift
function matching.shift(mode, others)
  local distances, patterns = {}, {}
  for i, other in ipairs(others) do distances[i] = distance(mode, other) end
  for n, index in ipairs(fq.array(distances):argsort()) do
    if n > MOST_PARTNERS then break end
    patterns[n] = others[index].pattern
    local columns = fq.array(patterns):transpose()
    local held = fq.linalg.matmul(columns, (fq.linalg.lstsq(columns, mode.pattern, 1e-3))):norm()
    if held > SAME_PATTERN then return distances[index] end
  end
  return math.huge
end

---The part of each mode's pattern that lies in the span of each degenerate set of another list.
---@param modes Resonance[]
---@param others Resonance[]
---@param overlaps number[][]
---@return number[][] held By mode, and by any member of the set.
local function held_by_sets(modes, others, overlaps)
  local held, is_done = {}, {}
  for i, row in ipairs(overlaps) do held[i] = { table.unpack(row) } end
  for j, first in ipairs(#modes > 0 and others or {}) do
    local members, patterns = {}, {}
    for n = j, is_done[j] and 0 or #others do
      if distance(first, others[n]) < DEGENERATE * first.frequency and not is_done[n] then
        is_done[n], members[#members + 1], patterns[#members + 1] = true, n, others[n].pattern
      end
    end
    if #members > 1 and #members < #first.pattern then
      local basis = {}
      for n, pattern in ipairs((fq.linalg.qr(fq.array(patterns):transpose())):transpose()) do
        basis[n] = { pattern = pattern }
      end
      for i, norm in ipairs(fq.array(matching.overlaps(modes, basis)):norm(2)) do
        for _, n in ipairs(members) do held[i][n] = norm end
      end
    end
  end
  return held
end

---Pairs the modes of two lists, each at most once, the most alike first.
---@param modes Resonance[]
---@param others Resonance[]
---@param reach number The most that a mode can have moved, as a part of its frequency.
---@return table<Resonance, Resonance> partner_of For those of `modes` that have one.
function matching.pair(modes, others, reach)
  local links, partner_of, is_taken, overlaps = {}, {}, {}, matching.overlaps(modes, others)
  local held = held_by_sets(modes, others, overlaps)
  for i, mode in ipairs(modes) do
    for j, other in ipairs(others) do
      local moved = distance(mode, other) / (reach * mode.frequency)
      local overlap = moved < 1 and 0.9 * held[i][j] + 0.1 * overlaps[i][j] or 0
      links[#links + 1] = overlap > LEAST_OVERLAP
        and { mode = mode, other = other, score = overlap * (1 - moved ^ 2), place = #links } or nil
    end
  end
  table.sort(links, function(a, b) return a.score > b.score or a.score == b.score and a.place < b.place end)
  for _, link in ipairs(links) do
    if not (partner_of[link.mode] or is_taken[link.other]) then
      partner_of[link.mode], is_taken[link.other] = link.other, true
    end
  end
  -- The last of a degenerate set may be left with a partner that is nothing like it.
  for _, link in ipairs(links) do
    for _, other in ipairs(partner_of[link.mode] and {} or others) do
      if not is_taken[other] and distance(other, link.other) < SPLIT * reach * other.frequency then
        partner_of[link.mode], is_taken[other] = other, true
        break
      end
    end
  end
  return partner_of
end

---The modes of two searches whose bands overlap round a frequency, each once.
---@param lower Resonance[]
---@param upper Resonance[]
---@param cut number
---@param overlap number How far both reach beyond the cut, as a part of it.
---@return Resonance[]
function matching.join(lower, upper, cut, overlap)
  local joined, shared, is_settled = {}, {}, {}
  for _, mode in ipairs(lower) do shared[#shared + 1] = mode.frequency > cut * (1 - overlap) and mode or nil end
  local partner_of = matching.pair(shared, upper, overlap)
  for _, mode in ipairs(lower) do
    local partner = partner_of[mode]
    joined[#joined + 1] = mode.frequency < cut and mode or partner
    if partner then is_settled[partner] = true end
  end
  for _, mode in ipairs(upper) do
    joined[#joined + 1] = not is_settled[mode] and mode.frequency >= cut and mode or nil
  end
  return matching.sort(joined)
end

return matching
