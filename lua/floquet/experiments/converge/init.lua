-- fq.converge: an experiment on finer and finer grids, and its limit.
local fq = require "floquet"
local Mesh = require "floquet.structure.mesh"
local Rule = require "floquet.solvers.refinement.rule"
local check = require "floquet.base.check"
local class = require "floquet.class"
local log = require "floquet.base.log"
local order = require "floquet.experiments.converge.order"
local refinement = require "floquet.solvers.refinement"
local result = require "floquet.result"
local scaled = require "floquet.structure.mesh.scaled"
local values = require "floquet.experiments.converge.values"

---@class fq.ConvergenceGrid
---@field spacing number The geometric mean over the axes that are refined, m.
---@field cells integer[]
---@field value any What the experiment gave.

---@class fq.convergence : fq.result
---@field value any The limit at zero spacing, in the form in which `run` returned it.
---@field error any The absolute error bar of each number, in the same form.
---@field order number The observed order: the median over the numbers that settle steadily; 0 if none does.
---@field converged boolean Whether the error bars meet the tolerance. There is a warning if not.
---@field grids fq.ConvergenceGrid[] From coarse to fine.
local Convergence = class.new "fq.convergence"

local FEWEST_GRIDS, SHOWN = 3, 8
-- How far a finer grid's count of cells may stray, relatively, to keep each face in its place within its cell.
local FREEDOM = 0.04

local SCHEMA = {
  cell = check.instance "fq.cell",
  run = check.callable,
  fmin = check.optional(check.nonnegative, 0),
  fmax = check.optional(check.positive),
  tolerance = check.optional(check.nonnegative, 1e-3),
  absolute = check.optional(check.nonnegative, 0),
  scales = check.optional(check.list(check.positive, FEWEST_GRIDS), { 1, 1.5, 2, 3, 4, 6, 8 }),
}

---@class ConvergeOptions
---@field cell fq.cell On its coarsest grid, or with an automatic mesh.
---@field fmax? number For an automatic mesh: the highest frequency that `run` uses.
---@field fmin? number The lowest. Default 0.
---@field run fun(cell: fq.cell): any Does the experiment. It returns a real or complex number, an array, a table of
---these, or the result of `fq.bands` (its frequencies), `fq.scattering` (`R` and `T`) or `fq.attenuation`.
---@field tolerance? number For each error bar, relative to its value, or to the largest in its array. Default 1e-3.
---@field absolute? number An error bar below this is always small enough. Default 0.
---@field scales? number[] How many times finer each grid is, rising. Default 1, 1.5, 2, 3, 4, 6, 8.

---The cell on the grid of a scale, and that grid's spacing.
---@param options ConvergeOptions
---@param mesh? Mesh
---@param scale number
---@return fq.cell cell
---@return number spacing
local function refined(options, mesh, scale)
  local given, product, count = options.cell, 1, 0
  local cell = mesh and mesh:at(Mesh.COARSEST * scale) or scale == 1 and given or scaled.cell(given, scale, FREEDOM)
  if mesh then
    local coarsest = mesh:at(Mesh.COARSEST).grid
    return cell, fq.array(coarsest.spacing):product() ^ (1 / coarsest.dimensions) / scale
  end
  for a, spacing in ipairs(cell.grid.spacing) do
    if given.grid.cells[a] > 1 then product, count = product * spacing, count + 1 end
  end
  if count == 0 then check.fail "fq.converge: the grid has one cell along every axis, so there is nothing to refine" end
  return cell, product ^ (1 / count)
end

---@param first Leaf[]
---@param leaves Leaf[]
---@param cell fq.cell
local function check_same_form(first, leaves, cell)
  if #leaves == 0 then check.fail "fq.converge: run returned no numbers" end
  for i = 1, math.max(#first, #leaves) do
    if not (first[i] and leaves[i] and first[i].name == leaves[i].name) then
      check.fail("fq.converge: run returned %d numbers on the first grid and %d on %s cells, and they differ at %s. "
        .. "Return the same quantities each time; a mode may have crossed fmin or fmax", #first, #leaves,
        table.concat(cell.grid.cells, " x "), (leaves[i] or first[i]).name)
    end
  end
end

---Sets the limit from the grids so far.
---@param study fq.convergence
---@param history Leaf[][] By grid.
---@param answers any[] What `run` gave.
---@param options ConvergeOptions
---@param expected Regularity
---@return string? worst The number that misses the tolerance by most, if any does.
local function conclude(study, history, answers, options, expected)
  local spacings, limits, errors, orders, worst, most = {}, {}, {}, {}, nil, 0
  for n, grid in ipairs(study.grids) do spacings[n] = grid.spacing end
  local own_limit, known = refinement.limits[class.name_of(answers[1])], {}
  for i, tree in ipairs(own_limit and { own_limit(answers, spacings, Rule.extrapolating(spacings, expected)) } or {}) do
    known[i] = values.flatten(tree)
  end
  for i, leaf in ipairs(history[#history]) do
    local series = {}
    for n, leaves in ipairs(history) do series[n] = leaves[i].value end
    local regularity, seen = order.observe(spacings, series, expected)
    orders[#orders + 1], limits[i], errors[i] = seen, Rule.extrapolating(spacings, regularity):apply(series)
    if known[1] then limits[i], errors[i] = known[1][i].value, known[2][i].value end
    local allowed = math.max(options.tolerance * leaf.scale, options.absolute)
    -- The study stops at the first small error bar, which may be small by chance.
    if errors[i] > 0 then errors[i] = math.max(errors[i], allowed / 4) end
    if errors[i] > allowed and errors[i] / allowed > most then
      worst, most = ("%s is %s +- %.2g"):format(leaf.name, limits[i], errors[i]), errors[i] / allowed
    end
  end
  table.sort(orders)
  local form = study.grids[#study.grids].value
  study.value, study.error = values.refill(form, limits), values.refill(form, errors)
  study.order, study.converged = orders[(#orders + 1) // 2] or 0, not worst
  return worst
end

---Runs an experiment on finer and finer grids, until its values are known to a tolerance, and extrapolates them to zero
---spacing.
---@param options ConvergeOptions
---@return fq.convergence
function fq.converge(options)
  options = check.options("fq.converge", options, SCHEMA)
  if not fq.array(options.scales):diff():gt(0):all() then check.fail "fq.converge: scales must rise" end
  local study, history, worst = setmetatable({ grids = {} }, Convergence), {}, nil
  local mesh = options.cell.grid.is_automatic and Mesh.new(options.cell, { options.fmin, options.fmax or check.fail(
    "fq.converge: the mesh is automatic, so the call needs fmax, the highest frequency that run uses") }) or nil
  local answers, warnings = {}, {}
  local expected = mesh and refinement.regularity(mesh) or refinement.UNKNOWN
  for _, scale in ipairs(options.scales) do
    local cell, spacing = refined(options, mesh, scale)
    if #history == 0 or spacing < study.grids[#history].spacing then
      warnings, answers[#history + 1] = log.capture(function() return options.run(cell) end)
      local value = values.tree(answers[#history + 1], "fq.converge: the value of run")
      history[#history + 1] = values.flatten(value)
      check_same_form(history[1], history[#history], cell)
      study.grids[#history] = { spacing = spacing, cells = cell.grid.cells, value = value }
      if #history >= FEWEST_GRIDS then worst = conclude(study, history, answers, options, expected) end
      if study.converged then break end
    end
  end
  -- What a coarser grid was warned of no longer holds.
  for _, warning in ipairs(warnings) do log.warn("%s", warning) end
  if study.converged then return study end
  if not worst then
    check.fail("fq.converge: the scales give only %d different grids, and it needs %d", #history, FEWEST_GRIDS)
  end
  log.warn("fq.converge: the tolerance is not met on the finest grid, where %s; give more scales", worst)
  return study
end

result.declare(Convergence, {
  units = { spacing = "m" },
  rows = function(self)
    local rows, errors = {}, values.flatten(self.error)
    ---@param spacing number
    ---@param tree any
    local function add(spacing, tree)
      for i, leaf in ipairs(values.flatten(tree)) do
        local value = fq.complex(leaf.value)
        rows[#rows + 1] = { spacing, leaf.name, value.re, value.im, spacing == 0 and errors[i].value or "" }
      end
    end
    for _, grid in ipairs(self.grids) do add(grid.spacing, grid.value) end
    add(0, self.value)
    return { "spacing_m", "name", "value_re", "value_im", "error" }, rows
  end,
})

---Draws how far the first few numbers are from their limits, against the spacing.
---@param file string|PlotOptions A file name, or options of `fq.plot` with `file`.
function Convergence:plot(file)
  check.receiver(self, "fq.convergence", "plot")
  local limits, curves = values.flatten(self.value), {}
  for i = 1, math.min(#limits, SHOWN) do curves[i] = { x = {}, y = {}, label = limits[i].name, style = "both" } end
  for n, grid in ipairs(self.grids) do
    local leaves = values.flatten(grid.value)
    for i, curve in ipairs(curves) do
      local scale = limits[i].scale > 0 and limits[i].scale or 1
      local distance = fq.complex(leaves[i].value - limits[i].value):abs() / scale
      curve.x[n], curve.y[n] = grid.spacing, math.max(distance, n < #self.grids and 1e-16 or 0)
      if curve.y[n] == 0 then curve.y[n] = 0 / 0 end
    end
  end
  result.plot(self, file, { curves = curves, x_axis = { label = "Spacing", unit = "m", log = true },
    y_axis = { label = "Relative distance from the limit", log = true } })
end

---@return string
function Convergence:__tostring()
  local limits, errors = values.flatten(self.value), values.flatten(self.error)
  local lines = { ("fq.convergence: %s on %d grids, up to %s cells; observed order %.2f"):format(
    self.converged and "converged" or "not converged", #self.grids, table.concat(self.grids[#self.grids].cells, " x "),
      self.order) }
  for i = 1, math.min(#limits, SHOWN) do
    local value = limits[i].value
    local text = type(value) == "number" and ("%.7g"):format(value) or value
    lines[i + 1] = ("  %s = %s +- %.2g"):format(limits[i].name, text, errors[i].value)
  end
  lines[#lines + 1] = #limits > SHOWN and "  ..." or nil
  return table.concat(lines, "\n")
end
