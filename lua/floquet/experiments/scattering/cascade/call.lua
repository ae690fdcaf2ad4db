-- fq.cascade: joins layers grid by grid, so that the stack has an error estimate like theirs.
local fq = require "floquet"
local Grids = require "floquet.experiments.scattering.grids"
local Mesh = require "floquet.structure.mesh"
local Rule = require "floquet.solvers.refinement.rule"
local check = require "floquet.base.check"
local join = require "floquet.experiments.scattering.cascade"
local log = require "floquet.base.log"
local refined = require "floquet.experiments.scattering.refined"
local refinement = require "floquet.solvers.refinement"
local samples = require "floquet.experiments.scattering.refined.samples"
local tables = require "floquet.experiments.scattering.tables"

local CALL = "fq.cascade"
-- A layer whose grid cannot be varied adds its error this many times: a wave meets it coming and going.
local PASSES = 2

---One layer over one range of the frequencies.
---@class CascadeLayer
---@field layer fq.scattering
---@field part? RefinedPart
---@field rows fq.array
---@field is_automatic boolean

local check_items = check.list(check.instance("fq.scattering", "fq.spacer"), 1)

---@param layer fq.scattering|fq.spacer
---@return RefinedModel?
local function model_of(layer)
  return layer._refined or layer.model and layer.model.kind == "refined" and layer.model or nil
end

---The ranges of frequencies within which no layer changes its materials' models.
---@param items table[]
---@param frequencies fq.array
---@return fq.array[]
local function common_parts(items, frequencies)
  local keys, ranges = frequencies * 0, {}
  for _, item in ipairs(items) do
    local own = item.frequencies
    if own and (#own ~= #frequencies or (own / frequencies - 1):abs():max() > 1e-6) then
      check.fail("%s: the layers cannot be cascaded: one has other frequencies than the first", CALL)
    end
    if model_of(item) then keys = keys * #model_of(item).parts + model_of(item).part_of - 1 end
  end
  local sorted = keys:sort()
  for i, key in ipairs(sorted:take(fq.concat { 1, sorted:diff() }:find())) do ranges[i] = keys:eq(key):find() end
  return ranges
end

---A layer's result on one grid: one that it has, or a new one, which it keeps.
---@param own CascadeLayer
---@param wanted Samples
---@param materials? fq.material[] For the samples.
---@param level number
---@return fq.scattering
local function on_grid(own, wanted, materials, level)
  local layer, part = own.layer, own.part
  if not part then return layer end
  for j, result in ipairs(part.results) do
    if part.levels[j] == level and result.frequencies == wanted.frequencies then return result end
  end
  if not part._cell then
    check.fail("%s: a layer that was loaded from a file lacks the grids for this stack; simulate it anew", CALL)
  end
  local key = ("%a %s"):format(level, wanted.frequencies:tobytes())
  part._results = part._results or {}
  if not part._results[key] then
    local grids = Grids.new(layer._options, part._cell, layer.frequencies:take(own.rows), materials)
    local cell = own.is_automatic and Mesh.new(part._cell, grids.band, grids.padding):at(level) or part._cells[level]
    part._results[key] = grids:solve(cell, false)
  end
  return part._results[key]
end

---The levels that every layer from a file has; nothing if all can be solved again.
---@param layers table<integer, CascadeLayer>
---@return number[]?
local function stored_levels(layers)
  local levels
  for _, own in pairs(layers) do
    if own.is_automatic and not own.part._cell then
      local shared = {}
      for _, level in ipairs(own.part.levels) do
        shared[#shared + 1] = (not levels or fq.array(levels):eq(level):any()) and level or nil
      end
      levels = shared
    end
  end
  return levels
end

---@param layers table<integer, CascadeLayer>
---@param experiment Experiment
---@return Study
local function refine(layers, experiment)
  local regularity, mesh, levels = { order = 4, scatter = 0 }, nil, stored_levels(layers)
  for _, own in pairs(layers) do
    local theirs = own.part and own.part.regularity or regularity
    regularity = { order = math.min(regularity.order, theirs.order), scatter = math.max(regularity.scatter,
      theirs.scatter), drift = math.max(regularity.drift or 0, theirs.drift or 0) }
    mesh = mesh or own.is_automatic and own.part._cell and Mesh.new(own.part._cell, experiment.band)
  end
  if not levels then return refinement.refine(experiment, mesh, regularity) end
  local study, steps = { levels = {}, lag = refinement.lag(levels[#levels]), regularity = regularity }, {}
  for i, level in ipairs(levels) do
    steps[i], study.levels[i] = 1 / level, { level = level, answer = experiment.solve(nil, level) }
  end
  study.rule, study.shortfall = Rule.extrapolating(steps, regularity), "layers from files cannot be refined further"
  return study
end

---Where nothing can be extrapolated: the stack of the layers on their last grids, and that on the grids before.
---@param layers table<integer, CascadeLayer>
---@param solve fun(pick: fun(own: CascadeLayer): number): fq.scattering
---@param is_fixed boolean
---@return Study
local function estimate(layers, solve, is_fixed)
  local study, ratio = { is_fixed = is_fixed, lag = 0, shortfall = "the layers from files share too few grids" }, nil
  ---@param back integer
  ---@return fq.scattering
  local function on_grids(back)
    return solve(function(own) return own.part and own.part.levels[math.max(1, #own.part.levels - back)] end)
  end
  study.levels = { { level = 1, answer = on_grids(0) } }
  for _, own in pairs(layers) do
    local levels = own.part and own.part.levels or {}
    local theirs = #levels > 1 and levels[#levels] / levels[#levels - 1]
    if not theirs then return study end
    ratio = ratio and math.abs(ratio - 1) < math.abs(theirs - 1) and ratio or theirs
    study.lag = math.max(study.lag, own.part.lag)
  end
  table.insert(study.levels, 1, { level = 1 / ratio, answer = select(2,
    log.capture(function() return on_grids(1) end)) })
  study.rule = Rule.estimating(ratio)
  return study
end

---@param items table[]
---@param rows fq.array
---@param first fq.scattering
---@param accuracy number
---@return Study
---@return RefinedPart
local function study_part(items, rows, first, accuracy)
  local layers, materials, frequencies, added = {}, nil, first.frequencies:take(rows), rows * 0
  for i, item in ipairs(items) do
    local whole = model_of(item)
    local part = whole and whole.parts[whole.part_of[rows[1]]]
    layers[i] = item.model and { layer = item, part = part, rows = rows, is_automatic = part
      and part.regularity ~= nil }
    if layers[i] and layers[i].is_automatic then
      materials = materials or {}
      for _, material in ipairs(part._cell and part._cell:materials() or {}) do materials[#materials + 1] = material end
    end
  end
  local wanted = samples.new(frequencies, first.theta, materials)
  ---@param pick fun(own: CascadeLayer): number
  ---@return fq.scattering
  ---@return number work
  local function solve(pick)
    local stack, work = {}, 0
    for i, item in ipairs(items) do
      stack[i] = layers[i] and on_grid(layers[i], wanted, materials, pick(layers[i])) or item
      work = work + (stack[i].cost and stack[i].cost.updates or 0)
    end
    return join(stack), work
  end
  local own = { rows = rows, samples = wanted }
  local levels = stored_levels(layers)
  local study = (not materials or levels and #levels < 2) and estimate(layers, solve, not materials) or refine(layers, {
    call = CALL, band = { frequencies:min(), frequencies:max() }, accuracy = accuracy,
    solve = function(_, level) return solve(function(each) return each.is_automatic and level or 1 end) end,
    assess = function(so_far) return refined.assess(refined.part(so_far, own)) end,
  })
  for _, each in pairs(layers) do
    local fit = each.part and each.part.fit
    if fit then added = added + PASSES * fit.misfit:take(model_of(each.layer).row_in:take(rows)) end
    for _, bars in pairs(materials and not each.is_automatic and each.layer.error or {}) do
      added = added + PASSES * bars:take(rows):max(2)
    end
  end
  own.fit = added:any() and { misfit = added, index_error = added * 0, loss_error = added * 0 } or nil
  return study, refined.part(study, own)
end

---The result for a stack of layers, from their generalised scattering matrices. The layers are results of
---`fq.scattering` for the same frequencies and angles, in the order in which the wave meets them; each one's back
---reference plane lies on the next one's front plane, or a spacer away. Their periods may differ if they are
---commensurate; orders are then those of the common period. A layer is simulated again if it lies so close to another
---that more evanescent orders are needed, next to a spacer of another material, or on a finer automatic mesh if the
---stack needs that to be as accurate as its layers.
---@param stack (fq.scattering|fq.spacer)[]
---@return fq.scattering
function fq.cascade(stack)
  local items, first, accuracy = {}, nil, nil
  for _, given in ipairs(check_items(check.table(stack, "fq.cascade: its argument"), "fq.cascade: the stack")) do
    for _, item in ipairs(given._items or { given }) do
      local asked = item._options and item._options.accuracy
      items[#items + 1], first = item, first or item.model and item
      accuracy = asked and math.min(accuracy or asked, asked) or accuracy
    end
  end
  if not first then check.fail "fq.cascade needs at least one result of fq.scattering" end
  local studies, parts = {}, {}
  for p, rows in ipairs(common_parts(items, first.frequencies)) do
    studies[p], parts[p] = study_part(items, rows, first, accuracy or refined.ACCURACY)
  end
  local self = refined.result(studies, parts, first.frequencies)
  self.wavelengths, self._items = first.wavelengths, items
  tables.judge(self, CALL, not studies[1].is_fixed and (accuracy or refined.ACCURACY) or nil)
  refined.judge(self, studies, accuracy, CALL)
  return self
end
