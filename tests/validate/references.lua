-- Runs the structures of tests/reference on automatic meshes with default settings, and prints their table.
local argparse = require "argparse"
local compare = require "tests.validate.accuracy.compare"
local references = require "tests.validate.accuracy.references"
local script = require "tests.validate.accuracy.script"

-- Every row must be within 0.01; on sharp lines this share of them may have a larger bar that covers it instead.
local ACCURACY, ON_LINES = 0.01, 0.03

local parser = argparse "floquet tests/validate/references.lua"
parser:argument("names", "Default: all."):choices(references.NAMES):args "*"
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
  local summary = compare.summary(total.points)
  local is_met = not total.failure and summary.within >= 1 - ON_LINES
  for _, point in ipairs(total.points) do
    is_met = is_met and (point.error - point.exact.error <= ACCURACY or point.excess <= 1)
  end
  return is_met, ("| `%s` | %d | %.2g | %.2g | %.1f%% | %.1f%% | %.1f |"):format(name, summary.count, summary.error,
    summary.bar,
    100 * summary.within, 100 * summary.covered, total.seconds)
end

local are_all_met = true
print("| File | Cases | Worst error | Largest bar | Within 0.01 | Covered by the bar | CPU s |\n|" .. (" --- |"):rep(7))
for _, name in ipairs(#options.names > 0 and options.names or references.NAMES) do
  local is_met, row = scattering(name)
  print(row .. (is_met and "" or " MISSED"))
  are_all_met = are_all_met and is_met
end
os.exit(are_all_met)
