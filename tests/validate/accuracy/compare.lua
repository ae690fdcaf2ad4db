-- Runs a structure in Floquet, and sets each case's error bar beside its true error.
local fq = require "floquet"
local log = require "floquet.base.log"
local script = require "tests.validate.accuracy.script"

local compare = {}

-- The largest error in all that `at.error` speaks for, and which quantity has it. The exact point may lack some.
function compare.error(at, exact)
  local worst, worst_name = 0, "R"
  local function note(name, found, wanted)
    local gap = wanted and fq.complex(found - wanted):abs() or 0
    if gap > worst or gap ~= gap then worst, worst_name = gap == gap and gap or math.huge, name end
  end
  for _, key in ipairs { "R", "T", "r", "t" } do note(key, at[key], exact[key]) end
  note("A", at.A, exact.R and exact.T and 1 - exact.R - exact.T)
  for _, wanted in ipairs(exact.orders or {}) do
    local found = { R = 0, T = 0 }
    for _, order in ipairs(at.orders) do found = order.m == wanted.m and order.n == wanted.n and order or found end
    for _, key in ipairs { "R", "T" } do
      note(("%s(%d,%d)"):format(key, wanted.m, wanted.n), found[key], wanted[key])
    end
  end
  return worst, worst_name
end

-- { points, seconds, warnings } or { failure, ... }. Each point is { exact, at, error, quantity, bar, excess }, where
-- `excess` is the error over the bar, once the oracle's own error is taken from it.
function compare.run(structure, exact_points, settings)
  local text = script.scattering(structure, settings) .. "return result"
  local listener <close> = log.listen(true)
  local start = os.clock()
  local has_run, result = pcall(assert(load(text, "=script")))
  local outcome = { points = {}, seconds = os.clock() - start, warnings = listener.warnings }
  if not has_run then outcome.failure = tostring(result) end
  for i, exact in ipairs(has_run and exact_points or {}) do
    local at = result:at { frequency = exact.frequency, polarization = exact.polarization }
    local error, quantity = compare.error(at, exact)
    outcome.points[i] = { exact = exact, at = at, error = error, quantity = quantity, bar = at.error,
      excess = error > exact.error and (error - exact.error) / at.error or 0 }
  end
  return outcome
end

local function median(points, key)
  local values = {}
  for i, point in ipairs(points) do values[i] = point[key] end
  table.sort(values)
  return values[(#values + 1) // 2]
end

-- `covered` and `within` (the accuracy, allowing for the oracle) are shares of the points.
function compare.summary(points, accuracy)
  local summary = { count = #points, covered = 0, within = 0, excess = 0, error = 0, bar = 0, oracle = 0 }
  for _, point in ipairs(points) do
    summary.covered = summary.covered + (point.excess <= 1 and 1 or 0)
    summary.within = summary.within + (point.error - point.exact.error <= (accuracy or 0.01) and 1 or 0)
    for _, key in ipairs { "excess", "error", "bar" } do summary[key] = math.max(summary[key], point[key]) end
    summary.oracle = math.max(summary.oracle, point.exact.error)
  end
  summary.covered, summary.within = summary.covered / #points, summary.within / #points
  summary.caution = #points > 0 and median(points, "bar") / median(points, "error") or 0
  return summary
end

function compare.print_points(points)
  for _, point in ipairs(points) do
    print(("  %.6g Hz %s: R %.4f T %.4f; error %.1e in %s, bar %.1e, oracle's %.0e%s"):format(point.exact.frequency,
      point.exact.polarization, point.at.R, point.at.T, point.error, point.quantity, point.bar, point.exact.error,
      point.excess > 1 and (", exceeded %.1f times"):format(point.excess) or ""))
  end
end

function compare.report(name, outcome)
  local summary = compare.summary(outcome.points)
  io.stderr:write(name, ": ", outcome.failure and "FAILS: " .. outcome.failure
    or ("error %.1e, bar %.1e, oracle %.0e, covered %.0f%%, excess %.2f, bar/error %.1f, %.1f s"):format(summary.error,
      summary.bar, summary.oracle, 100 * summary.covered, summary.excess, summary.caution, outcome.seconds),
    outcome.warnings[1] and "; warns: " .. outcome.warnings[1]:sub(1, 100) or "", "\n")
end

return compare
