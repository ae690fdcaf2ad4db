-- A printed screen of tests/reference on an automatic mesh, or on a uniform grid without an estimate of its error.
-- Usage, from the project's folder: floquet meshes.lua NAME [CELLS_PER_PERIOD]
local compare = require "tests.validate.accuracy.compare"
local references = require "tests.validate.accuracy.references"

local seconds, worst, resolution = 0, 0, 0
for _, case in ipairs((references.cases(arg[1]))) do
  local uniform = arg[2] and { spacing = case.structure.lattice[1][1] / tonumber(arg[2]), more = "estimate = false" }
  local outcome = compare.run(case.structure, case.points, uniform or {})
  assert(not outcome.failure, outcome.failure)
  local summary = compare.summary(outcome.points)
  seconds, worst, resolution = seconds + outcome.seconds, math.max(worst, summary.error), summary.oracle
end
print("work", seconds)
print("error", worst)
print("resolution", resolution)
