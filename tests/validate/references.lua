-- Runs the structures of tests/reference on automatic meshes with default settings, and prints their table.
local argparse = require "argparse"
local compare = require "tests.validate.accuracy.compare"
local modes = require "tests.validate.accuracy.modes"
local references = require "tests.validate.accuracy.references"
local script = require "tests.validate.accuracy.script"

-- Every row must be within the default accuracy; on sharp lines this share of them may have a larger bar that covers it
-- instead.
local ACCURACY, MODE_ACCURACY, ON_LINES = 0.01, 0.001, 0.03

local names = { table.unpack(references.NAMES) }
for name in pairs(modes) do table.insert(names, name) end
table.sort(names)

local parser = argparse "floquet tests/validate/references.lua"
parser:argument("names", "Default: all."):choices(names):args "*"
parser:option("--spacing", "A uniform grid in place of the mesh, m.", nil, tonumber)
parser:option("--more", "Further options of fq.scattering, as Lua.")
parser:flag("--show", "Prints each script and each point.")
local options = parser:parse()

local function scattering(name)
  local total = { points = {}, seconds = 0 }
  for _, case in ipairs((references.cases(name))) do
    if options.show then print(script.scattering(case.structure, options)) end
    local outcome = compare.run(case.structure, case.points, options)
    if options.show then compare.print_points(outcome.points) end
    compare.report(("%s at %.0f°"):format(name, math.deg(case.structure.theta)), outcome)
    total.seconds, total.failure = total.seconds + outcome.seconds, total.failure or outcome.failure
    table.move(outcome.points, 1, #outcome.points, #total.points + 1, total.points)
  end
  return total
end

local function eigenmodes(name)
  local start = os.clock()
  local has_run, points = pcall(modes[name])
  if not has_run then io.stderr:write(name, ": FAILS: ", points, "\n") end
  return { points = has_run and points or {}, seconds = os.clock() - start, failure = not has_run }
end

local are_all_met = true
print "| File | Cases | Worst error | Largest bar | Within the accuracy | Covered by the bar | CPU s |"
print("|" .. (" --- |"):rep(7))
for _, name in ipairs(#options.names > 0 and options.names or names) do
  local accuracy, outcome = modes[name] and MODE_ACCURACY or ACCURACY, (modes[name] and eigenmodes or scattering)(name)
  local summary = compare.summary(outcome.points, accuracy)
  local is_met = not outcome.failure and summary.within >= 1 - ON_LINES
  for _, point in ipairs(outcome.points) do
    is_met = is_met and not point.is_wrong and (point.error - point.exact.error <= accuracy or point.excess <= 1)
  end
  print(("| `%s`%s | %d | %.2g | %.2g | %.1f%% | %.1f%% | %.1f |"):format(name, is_met and "" or " (MISSED)",
    summary.count, summary.error, summary.bar, 100 * summary.within, 100 * summary.covered, outcome.seconds))
  are_all_met = are_all_met and is_met
end
os.exit(are_all_met)
