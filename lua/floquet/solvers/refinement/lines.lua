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
---@field shift number How far off its frequency may be,
---@field widening number and its width.
---@field changes fq.array[] The deviations of its residue.

---One spectrum on several grids.
---@class SpectrumStudy
---@field frequencies fq.array Rising, with no branch point among them.
---@field values fq.array[] By grid, `[frequency][channel]`.
---@field levels number[] The cells in a unit of each grid.
---@field rule Rule
---@field noise number
---@field lag number The relative error of a frequency that the last grid's dispersion may cause.
---@field is_cut boolean[] Whether a branch point lies just below, and just above.

-- A pole counts if it stands this far out of the noise at some sample, and its Q is above 3. Broader ones move by a
-- small part of their width on any usable grid.
local CLEARLY, LEAST_Q = 8, 3
-- The same line on two grids: at most this far apart, relatively, and this unlike in its residue.
local FARTHEST, MOST_UNLIKE = 0.08, 0.6
-- What a pole's predicted place is worth in a match: missing it by 1% counts like a residue that is 25% unlike.
local PER_MISS = 25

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
      blur = 0 }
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
  line.shift, line.widening, line.changes = blur, blur, {}
  for i, weights in ipairs(rule.deviations) do
    local deviation = Rule.sum(weights, places)
    line.shift, line.widening = math.max(line.shift, math.abs(deviation.re)), math.max(line.widening,
      math.abs(deviation.im))
    line.changes[i] = Rule.sum(weights, residues)
  end
  if line.is_guessed[count - 1] then
    line.shift = math.max(line.shift, study.lag * last.re)
  elseif line.is_guessed[count - 2] then
    line.shift = math.max(line.shift, (line.place - last):abs())
  end
  -- A width may change many times over, and must stay positive; its logarithm is extrapolated in that case.
  if line.place.im < math.abs(last.im) / 2 and last.im > 0 then
    local width = last.im / 2 * math.exp(2 * line.place.im / last.im - 1)
    line.widening, line.place = math.max(line.widening, width), fq.complex(line.place.re, width)
    line.residue = residues[count] * (width / last.im)
  end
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
    local last = line.poles[count]
    -- A pole that no other grid shows, and that no lag could move by its width, is a part of the smooth rest.
    if not line.is_guessed[count - 1] or study.lag * last.place.re > last.distance / 4 then
      conclude(line, study)
      kept[#kept + 1] = line
    end
  end
  return kept
end

---@param column fq.array Frequencies.
---@param place fq.complex|fq.array
---@param residue fq.array
---@return fq.array values `[frequency][channel]`
local function term(column, place, residue) return (1 / (column - place)) * residue end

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
    local margin = math.max(line.shift, (pole.place - line.place):abs() / 2)
    if not line.is_guessed[j] or pole.place.re < frequencies[1] - margin or pole.place.re > frequencies[#frequencies]
      + margin then
      values = values - term(column, pole.place, pole.residue)
    end
  end
  return values
end

---A line as the rule has it, and the changes that its errors may make.
---@param line SpectralLine
---@param frequencies fq.array
---@return fq.array values `[frequency][channel]`
---@return fq.array[] deviations
function lines.evaluate(line, frequencies)
  local column, place, residue = frequencies:reshape(#frequencies, 1), line.place, line.residue
  local values, detuning, shift = term(column, place, residue), column - place.re, line.shift
  -- The line may lie nearer to each frequency or farther from it. Its height stays as its width changes.
  local wider = 1 + line.widening / math.max(math.abs(place.im), line.widening)
  local deviations = {
    term(column, place + detuning:clip(-shift, shift), residue) - values,
    term(column, place - (2 * detuning:ge(0) - 1) * shift, residue) - values,
    term(column, fq.complex(place.re, place.im * wider), residue) - values,
  }
  for _, change in ipairs(line.changes) do deviations[#deviations + 1] = term(column, place, change) end
  return values, deviations
end

return lines
