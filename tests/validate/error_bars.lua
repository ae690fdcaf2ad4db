-- Checks `at.error` against the oracles on random structures, and prints the table of how well it holds.
local fq = require "floquet"
local argparse = require "argparse"
local compare = require "tests.validate.accuracy.compare"
local kinds = require "tests.validate.accuracy.kinds"
local oracle = require "tests.validate.oracle"
local script = require "tests.validate.accuracy.script"

-- The goals: the share of points that the bar covers, the worst error over its bar, and the median bar over the
-- median error.
local LEAST_COVERED, MOST_EXCESS, MOST_CAUTION = 0.99, 3, 10
-- Where an oracle moves by more than this with its resolution, it cannot judge a bar of 0.01.
local ORACLE_LIMIT = 0.005

local parser = argparse "floquet tests/validate/error_bars.lua"
parser:option("--count", "The number of seeds.", "300", tonumber)
parser:option("--seed", "The first.", "1", tonumber)
parser:option("--kind", "Keeps the seeds of this kind."):choices(kinds.NAMES):count "*"
parser:option("--grid", "Keeps one kind of grid; none only runs the oracles."):choices { "automatic", "fixed", "none" }
parser:option("--more", "Further options of fq.scattering, as Lua.")
parser:option("--cache", "The folder of the oracles' answers.", oracle.cache)
parser:option("--plot", "A file for the plot of bars against errors.")
parser:flag("--show", "Prints each script and each point.")
local options = parser:parse()
oracle.cache = options.cache

local grids = options.grid == "none" and {} or options.grid and { options.grid } or { "automatic", "fixed" }
local is_wanted, tallies, unconverged = {}, {}, 0
for _, kind in ipairs(#options.kind > 0 and options.kind or kinds.NAMES) do is_wanted[kind] = true end

local function add(key, outcome)
  local tally = tallies[key] or { points = {}, structures = 0, failures = 0, seconds = 0 }
  tallies[key], tally.structures, tally.seconds = tally, tally.structures + 1, tally.seconds + outcome.seconds
  tally.failures = tally.failures + (outcome.failure and 1 or 0)
  table.move(outcome.points, 1, #outcome.points, #tally.points + 1, tally.points)
end

-- Evanescent orders carry power into a metal half space too. The oracle counts it in T, and Floquet in A.
local function keep_reflection(point)
  point.T, point.t = nil, nil
  for _, order in ipairs(point.orders) do order.T = nil end
end

local function check(seed, kind)
  local structure, exact = kinds.structure(seed), {}
  for _, point in ipairs(oracle.solve(structure)) do
    if structure.solver == "sinusoid" and structure.back.poles then keep_reflection(point) end
    if point.error <= ORACLE_LIMIT then exact[#exact + 1] = point else unconverged = unconverged + 1 end
  end
  for _, grid in ipairs(grids) do
    local settings = { spacing = grid == "fixed" and structure.product.spacing or nil, more = options.more }
    if options.show then print(script.scattering(structure, settings)) end
    local outcome = compare.run(structure, exact, settings)
    if options.show then compare.print_points(outcome.points) end
    compare.report(("%d %s %s"):format(seed, kind, grid), outcome)
    add(grid .. kind, outcome)
    add(grid .. "all", outcome)
  end
end

local function print_table(grid)
  print(("\n| Kind, %s grids | Structures | Points | Covered | Worst error / bar | Median bar / median error "
    .. "| Within 0.01 | Worst error | CPU s |\n|%s"):format(grid, (" --- |"):rep(9)))
  for _, kind in ipairs(table.move(kinds.NAMES, 1, #kinds.NAMES, 2, { "all" })) do
    local tally = tallies[grid .. kind]
    if tally then
      local summary = compare.summary(tally.points)
      print(("| %s | %d%s | %d | %.1f%% | %.2f | %.1f | %.1f%% | %.2g | %.0f |"):format(kind, tally.structures,
        tally.failures > 0 and (" (%d fail)"):format(tally.failures) or "", summary.count, 100 * summary.covered,
        summary.excess, summary.caution, 100 * summary.within, summary.error, tally.seconds))
    end
  end
end

local function panel(grid)
  local range, curves = { 1e-6, 1 }, { { label = "covered", style = "points" }, { label = "not covered",
    style = "points" } }
  for _, curve in ipairs(curves) do curve.x, curve.y = {}, {} end
  for _, point in ipairs(tallies[grid .. "all"].points) do
    local curve = curves[point.excess <= 1 and 1 or 2]
    curve.x[#curve.x + 1], curve.y[#curve.y + 1] = math.max(point.bar, range[1]), math.max(point.error, range[1])
  end
  curves[#curves[2].x > 0 and 3 or 2] = { x = range, y = range, label = "error = bar" }
  return { title = grid .. " grids", curves = curves, legend = "top left",
    x_axis = { label = "at.error", log = true, range = range }, y_axis = { label = "True error", log = true,
      range = range } }
end

for seed = options.seed, options.seed + options.count - 1 do
  if is_wanted[kinds.of(seed)] then check(seed, kinds.of(seed)) end
end
local has_met_goals, panels = true, {}
for _, grid in ipairs(grids) do
  local tally = assert(tallies[grid .. "all"], "none of these seeds is of that kind")
  local summary = compare.summary(tally.points)
  print_table(grid)
  panels[#panels + 1] = panel(grid)
  has_met_goals = has_met_goals and tally.failures == 0 and summary.covered >= LEAST_COVERED
    and summary.excess <= MOST_EXCESS
    and summary.caution <= MOST_CAUTION
end
print(("\n%d points are left out, where the oracle has not converged to %g."):format(unconverged, ORACLE_LIMIT))
if options.plot then fq.plot { file = options.plot, panels = panels } end
os.exit(has_met_goals)
