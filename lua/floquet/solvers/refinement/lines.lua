-- Sharp lines move from grid to grid by more than their width, so a spectrum cannot be extrapolated point by point.
-- Each line is followed through the grids as a pole, v(f) = R / (f − p) + a smooth rest; p, R and the rest are then
-- extrapolated each by itself.
local Rule = require "floquet.solvers.refinement.rule"
local fq = require "floquet"
local poles = require "floquet.solvers.refinement.poles"

local lines = {}

---@class SpectralLine
---@field poles SpectralPole[] By grid.
---@field is_guessed boolean[] For the grids on which it was not found.
---@field place fq.complex As the rule has it.
---@field residue fq.array
---@field moves fq.complex[] The deviations of its place,
---@field changes fq.array[] and of its residue.
---@field blur number What noise leaves open of its place.
---@field drift number What the grids may all be off by.
---@field reach number How far off its frequency may be.

---One spectrum on several grids.
---@class SpectrumStudy
---@field frequencies fq.array Rising, with no branch point among them.
---@field values fq.array[] By grid, `[frequency][channel]`.
---@field levels number[] The cells in a unit of each grid.
---@field rule Rule
---@field noise number
---@field lag number The relative error of a frequency that the last grid's dispersion may cause.
---@field drift number The relative error that a line may have although the grids agree.
---@field is_cut boolean[] Whether a branch point lies just below, and just above.

-- A pole counts if it stands this far out of the noise at some sample, and its Q is above 3. Broader ones move by a
-- small part of their width on any usable grid.
local CLEARLY, LEAST_Q = 8, 3
-- The same line on two grids: at most this far apart, relatively, and this unlike in its residue.
local FARTHEST, MOST_UNLIKE = 0.08, 0.6
-- What a pole's predicted place is worth in a match: missing it by 1% counts like a residue that is 25% unlike.
local PER_MISS = 25
-- A line that moves by less than this part of its width is extrapolated point by point to a thousandth of its height.
local SLOW = 0.03

---@param study SpectrumStudy
---@param j integer
---@return SpectralPole[]
local function sharp_poles(study, j)
  local frequencies, kept = study.frequencies, {}
  local low, high = frequencies[1], frequencies[#frequencies]
  local found, misfit = poles.find(frequencies, study.values[j], study.noise)
  local noise = math.max(study.noise, misfit)
  for _, pole in ipairs(found) do
    local at, width = pole.place.re, math.abs(pole.place.im)
    -- Beyond a branch point the fit's poles stand for the cut.
    local is_near = at > low - (study.is_cut[1] and 0 or (high - low) / 4)
      and at < high + (study.is_cut[2] and 0 or (high - low) / 4)
    pole.blur = noise * pole.distance ^ 2 / pole.strength
    if is_near and pole.strength > CLEARLY * noise * pole.distance and 2 * LEAST_Q * width < at
      and width < (high - low) / 2 and pole.place.im > -3 * pole.blur then
      kept[#kept + 1] = pole
    end
  end
  return kept
end

---Where a line would be on a grid, by the h² law through the next two on which it was found.
---@param line SpectralLine
---@param levels number[]
---@param j integer
---@return fq.complex
local function predicted(line, levels, j)
  local near, far = line.poles[j + 1].place, line.poles[j + 2] and line.poles[j + 2].place
  if not far then return near end
  return near + (near - far) * ((levels[j] ^ -2 - levels[j + 1] ^ -2) / (levels[j + 1] ^ -2 - levels[j + 2] ^ -2))
end

---Gives each line its pole on the next coarser grid, the best matches first.
---@param list SpectralLine[]
---@param candidates SpectralPole[]
---@param levels number[]
---@param j integer
local function match(list, candidates, levels, j)
  local matches, is_taken = {}, {}
  for _, line in ipairs(list) do
    local known, place = line.poles[j + 1], predicted(line, levels, j)
    for _, pole in ipairs(candidates) do
      local miss = (pole.place - place):abs() / place.re
      local unlike = miss < FARTHEST and (pole.residue - known.residue):norm() / (pole.strength + known.strength)
      if unlike and unlike < MOST_UNLIKE then
        matches[#matches + 1] = { line = line, pole = pole, cost = unlike + PER_MISS * miss }
      end
    end
  end
  table.sort(matches, function(a, b) return a.cost < b.cost end)
  for _, each in ipairs(matches) do
    if not (each.line.poles[j] or is_taken[each.pole]) then
      each.line.poles[j], is_taken[each.pole] = each.pole, true
    end
  end
  for _, line in ipairs(list) do
    line.is_guessed[j] = not line.poles[j]
    line.poles[j] = line.poles[j] or { place = predicted(line, levels, j), residue = line.poles[j + 1].residue,
      strength = line.poles[j + 1].strength, blur = 0 }
  end
end

---@param line SpectralLine
---@param study SpectrumStudy
local function conclude(line, study)
  local rule, count, places, residues, blur = study.rule, #line.poles, {}, {}, 0
  for j, pole in ipairs(line.poles) do
    places[j], residues[j], blur = pole.place, pole.residue, blur + math.abs(rule.weights[j]) * pole.blur
  end
  local last = places[count]
  line.place, line.residue = Rule.sum(rule.weights, places), Rule.sum(rule.weights, residues)
  line.blur, line.reach, line.moves, line.changes = blur, blur, {}, {}
  for i, weights in ipairs(rule.deviations) do
    line.moves[i], line.changes[i] = Rule.sum(weights, places), Rule.sum(weights, residues)
    line.reach = math.max(line.reach, line.moves[i]:abs())
  end
  if line.is_guessed[count - 1] then
    line.blur = math.max(blur, study.lag * last.re)
  elseif line.is_guessed[count - 2] then
    line.blur = math.max(blur, (line.place - last):abs() / 2)
  end
  line.drift = study.drift * last.re
  line.reach = math.max(line.reach, line.blur, line.drift)
  -- A width may change many times over, and must stay positive; its logarithm is extrapolated in that case.
  if line.place.im < math.abs(last.im) / 2 and last.im > 0 then
    local width = last.im / 2 * math.exp(2 * line.place.im / last.im - 1)
    line.place, line.residue = fq.complex(line.place.re, width), residues[count] * (width / last.im)
  end
end

---@param column fq.array Frequencies.
---@param place fq.complex|fq.array
---@param residue fq.array
---@return fq.array values `[frequency][channel]`
local function term(column, place, residue) return (1 / (column - place)) * residue end

---Whether a line moves enough to be worth following, and the samples bear its move out. A broad pole of a fit is not
---unique, and may differ between two fits of nearly the same spectrum.
---@param line SpectralLine
---@param study SpectrumStudy
---@return boolean
local function is_moving(line, study)
  local count, frequencies = #line.poles, study.frequencies
  local last, before = line.poles[count], line.poles[count - 1]
  local near = (frequencies - last.place.re):abs():le(3 * last.distance):find()
  local column = frequencies:take(near):reshape(#near, 1)
  local seen, own = study.values[count]:take(near) - study.values[count - 1]:take(near), term(column, last.place,
    last.residue)
  if line.is_guessed[count - 1] then
    return seen:norm() > own:norm() / 3 and study.lag * last.place.re > last.place.im / 3
  end
  local change = own - term(column, before.place, before.residue)
  local is_slow = math.max((last.place - before.place):abs(), study.drift * last.place.re) < SLOW * last.place.im
  return not is_slow and change:norm() < 1.5 * seen:norm()
end

---The lines of a spectrum.
---@param study SpectrumStudy
---@return SpectralLine[]
function lines.follow(study)
  local list, count = {}, #study.values
  for i, pole in ipairs(sharp_poles(study, count)) do list[i] = { poles = { [count] = pole }, is_guessed = {} } end
  for j = #list > 0 and count - 1 or 0, 1, -1 do match(list, sharp_poles(study, j), study.levels, j) end
  local kept = {}
  for _, line in ipairs(list) do
    if is_moving(line, study) then
      conclude(line, study)
      kept[#kept + 1] = line
    end
  end
  return kept
end

---What is left of a grid's spectrum without its lines. One that was not found there is taken out only if it should lie
---beyond the samples, where just its tail shows.
---@param list SpectralLine[]
---@param study SpectrumStudy
---@param j integer
---@return fq.array
function lines.rest(list, study, j)
  local frequencies, values = study.frequencies, study.values[j]
  local column = frequencies:reshape(#frequencies, 1)
  for _, line in ipairs(list) do
    local pole = line.poles[j]
    local margin = math.max(line.reach, (pole.place - line.place):abs() / 2)
    if not line.is_guessed[j] or pole.place.re < frequencies[1] - margin or pole.place.re > frequencies[#frequencies]
      + margin then
      values = values - term(column, pole.place, pole.residue)
    end
  end
  return values
end

---A line as the rule has it. Its deviations are of the first order, so that they add to those of the rest as they would
---point by point; what the first order leaves out, and what the noise adds, comes apart.
---@param line SpectralLine
---@param frequencies fq.array
---@return fq.array values `[frequency][channel]`
---@return fq.array[] deviations One for each of the rule's.
---@return fq.array further
function lines.evaluate(line, frequencies)
  local column, residue = frequencies:reshape(#frequencies, 1), line.residue
  local inverse, deviations = 1 / (column - line.place), {}
  for i, move in ipairs(line.moves) do
    deviations[i] = inverse * line.changes[i] + inverse * inverse * move * residue
  end
  -- The worst is that the line lies as near to each frequency as it can.
  local shift = (column - line.place.re):clip(-line.reach, line.reach)
  local second = (inverse * shift):abs2() / (column - line.place - shift):abs()
  -- Noise in a pole's place is made up for by the rest, as far as the line stays where it was.
  local slope = inverse * inverse
  if not line.is_guessed[#line.poles - 1] then slope = slope - (column - line.poles[#line.poles].place) ^ -2 end
  return inverse * residue, deviations, (second + (slope:abs() * line.blur):clip(inverse:abs2() * line.drift)) * residue
end

return lines
