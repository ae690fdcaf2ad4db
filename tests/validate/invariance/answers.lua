-- Runs a scene, and measures how far two answers lie apart.
local fq = require "floquet"
local log = require "floquet.base.log"
local script = require "tests.validate.invariance.script"

local answers = {}

local known = setmetatable({}, { __mode = "v" })

-- { value, warnings } or { failure }.
function answers.of(scene)
  local text = script.returning(scene)
  if known[text] then return known[text] end
  local listener <close> = log.listen(true)
  local has_run, value = pcall(assert(load(text, "=script")))
  local answer = has_run and { value = value, warnings = listener.warnings } or { failure = tostring(value) }
  known[text] = answer
  return answer
end

local function larger(a, b) return b ~= b and math.huge or math.max(a, b) end

-- The orders' names depend on the axes and the period, so their powers are compared by rank.
local function ranked(at, key)
  local powers = {}
  for i, order in ipairs(at.orders) do powers[i] = order[key] end
  table.sort(powers, function(a, b) return a > b end)
  return powers
end

local DISTANCES = {}

function DISTANCES.scattering(scene, result, other_scene, other)
  local worst = 0
  for _, frequency in ipairs(scene.frequencies) do
    for _, polarization in ipairs { "s", "p" } do
      local a = result:at { frequency = frequency * fq.c0 / scene.unit, theta = scene.theta[1],
        polarization = polarization }
      local b = other:at { frequency = frequency * fq.c0 / other_scene.unit, theta = scene.theta[1],
        polarization = polarization }
      for _, key in ipairs { "R", "T", "r", "t" } do worst = larger(worst, fq.complex(a[key] - b[key]):abs()) end
      for _, key in ipairs { "R", "T" } do
        local own, others = ranked(a, key), ranked(b, key)
        for i = 1, math.max(#own, #others) do worst = larger(worst, math.abs((own[i] or 0) - (others[i] or 0))) end
      end
    end
  end
  return worst
end

local function complex_frequencies(scene, bands)
  local list = {}
  for i = 1, scene.is_folded and 2 or 1 do
    for _, mode in ipairs(bands[i].modes) do
      list[#list + 1] = fq.complex(1, 0.5 / mode.Q) * (mode.frequency * scene.unit / fq.c0)
    end
  end
  return list
end

-- The relative distance from each mode to its own partner; 1 if it has none. A mode at the edge of the band, or of
-- the range of Q that is listed, may fall on either side.
local function unmatched(modes, others, fmax)
  local worst, left = 0, { table.unpack(others) }
  for _, mode in ipairs(modes) do
    if mode.re < 0.99 * fmax and mode.re > 5 * math.abs(mode.im) then
      local nearest, distance = nil, 1
      for i, other in ipairs(left) do
        if (other / mode - 1):abs() < distance then nearest, distance = i, (other / mode - 1):abs() end
      end
      worst = math.max(worst, distance)
      if nearest then table.remove(left, nearest) end
    end
  end
  return worst
end

function DISTANCES.bands(scene, bands, other_scene, other)
  local own, others = complex_frequencies(scene, bands), complex_frequencies(other_scene, other)
  return math.max(unmatched(own, others, scene.fmax), unmatched(others, own, scene.fmax))
end

-- Relative to the peak, or to a hundredth of the currents' own field where metal shields every probe.
function DISTANCES.simulation(_, signals, _, others)
  local gaps = (signals - others):abs()
  return gaps:is_finite():all() and gaps:max() / math.max(signals:abs():max(), 0.01) or math.huge
end

-- A warning that the answer is unsure. That of few cells to a wavelength, which most of these get, excuses nothing.
function answers.excuse(answer)
  for _, warning in ipairs(answer.warnings) do
    if not warning:find "cells per wavelength" then return warning end
  end
end

function answers.distance(scene, answer, other_scene, other)
  return DISTANCES[scene.task](scene, answer.value, other_scene, other.value)
end

return answers
