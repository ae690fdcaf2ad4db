-- Splits a list of frequencies into runs, over each of which every material of a cell has an accurate passive model.
local fq = require "floquet"
local cover = require "floquet.structure.materials.cover"
local data = require "floquet.structure.materials.data"
local exposure = require "floquet.structure.materials.exposure"
local fitted = require "floquet.structure.materials.fitted"
local log = require "floquet.base.log"
local targets = require "floquet.structure.materials.target"

local partition = {}

-- Half of the default accuracy of an experiment; the grid has the rest.
local DEFAULT_ACCURACY = 0.005
-- A material is easy to fit if so few poles keep it within this part of an equal share.
local EASY_POLES, EASY_SHARE = 2, 0.2

---What one material is to match in a split band.
---@class FitDemand
---@field material fq.material
---@field target FitTarget
---@field sensitivity fq.array |Δr / ΔN|.

---ε as the user gave it. Beyond its table, a material that was loaded with a band has what its poles give.
---@param material fq.material
---@param frequencies fq.array
---@return fq.array
local function given_permittivity(material, frequencies)
  local given = material.data
  local inside = data.covers(given, frequencies)
  if not material.fit or inside:all() then return data.checked_permittivity(given, frequencies, material.gain) end
  log.warn("%s covers only %s; beyond that its fit is extrapolated", given.name,
    data.describe_band(given.low, given.high))
  local permittivity, rows = material:permittivity(frequencies), inside:find()
  if #rows > 0 then permittivity:put(rows, data.checked_permittivity(given, frequencies:take(rows), material.gain)) end
  return permittivity
end

---@param cell fq.cell
---@param measured fq.material[]
---@param frequencies fq.array
---@param options SplitOptions
---@return FitDemand[]
function partition.demands(cell, measured, frequencies, options)
  local thicknesses, demands = exposure.thicknesses(cell), {}
  for i, material in ipairs(measured) do
    local target, thickness = targets.new(frequencies, given_permittivity(material, frequencies)), 0
    for whole, length in pairs(thicknesses or {}) do
      for _, part in ipairs(whole:parts()) do
        if part == material then thickness = thickness + length break end
      end
    end
    local sensitivity = exposure.sensitivity(target, thickness)
    if thicknesses then targets.expose(target, sensitivity, (options.accuracy or DEFAULT_ACCURACY) / #measured) end
    if options.index then target.index_tolerance = target.index_tolerance:clip(0, options.index * target.size) end
    demands[i] = { material = material, target = target, sensitivity = sensitivity }
  end
  return demands
end

---Splits rows into runs over each of which every target has a model.
---@param demands FitDemand[]
---@param looseness number
---@param most integer
---@return { first: integer, last: integer, models: table[] }[]? runs Nil if there are more than `most`.
local function try(demands, looseness, most)
  local runs, first, count = {}, 1, #demands[1].target.frequencies
  while first <= count do
    if #runs == most then return nil end
    local run = { first = first, last = count, models = {} }
    for i, demand in ipairs(demands) do
      local target = targets.take(demand.target, fq.range(first, run.last), looseness)
      local m, covered = first == 1 and cover.all(target), #target.frequencies
      if not m then m, covered = cover.first(target) end
      run.last, run.models[i] = first + covered - 1, { m, target.frequencies[covered] }
    end
    runs[#runs + 1], first = run, run.last + 1
  end
  return runs
end

---Lets the materials that are easy to fit, such as glasses, leave most of their share of the accuracy to the others.
---@param demands FitDemand[]
local function share_accuracy(demands)
  local is_easy, hard = {}, #demands
  for _, demand in ipairs(#demands > 1 and demands or {}) do
    local trial = targets.take(demand.target, fq.range(1, #demand.sensitivity))
    trial.effect_tolerance = EASY_SHARE * trial.effect_tolerance
    if cover.all(trial, EASY_POLES) then is_easy[demand], hard = true, hard - 1 end
  end
  for _, demand in ipairs(hard > 0 and demands or {}) do
    local share = is_easy[demand] and EASY_SHARE or (#demands - EASY_SHARE * (#demands - hard)) / hard
    demand.target.effect_tolerance = share * demand.target.effect_tolerance
  end
end

---@class FittedRun
---@field first integer
---@field last integer
---@field materials fq.material[] One for each demand.

---@param demands FitDemand[]
---@param most integer
---@return FittedRun[]
function partition.runs(demands, most)
  share_accuracy(demands)
  local looseness, runs = 1, try(demands, 1, most)
  while not runs do
    looseness = 3 * looseness
    runs = try(demands, looseness, most)
  end
  for _, run in ipairs(runs) do
    run.materials = {}
    for i, demand in ipairs(demands) do
      local m, unit = table.unpack(run.models[i])
      local target = targets.take(demand.target, fq.range(run.first, run.last))
      run.materials[i] = fitted.stand_in(demand.material, m, unit, target)
    end
  end
  for i, demand in ipairs(looseness > 1 and demands or {}) do
    local pieces = {}
    for r, run in ipairs(runs) do pieces[r] = run.materials[i]:permittivity(run.materials[i].fit.frequencies) end
    fitted.warn_of_misfit(demand.material.data.name, demand.target, fq.concat(pieces),
      ("Following the data would take more than %d sets of runs; ask for fewer frequencies"):format(most))
  end
  if #runs > 1 then
    log.info("the band is run in %d parts, since no one passive model follows the materials closely enough", #runs)
  end
  return runs
end

return partition
