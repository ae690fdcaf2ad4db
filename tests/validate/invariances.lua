-- Runs the invariances on random cells, and prints their table. With --shrink it writes each fault as two small
-- scripts.
local argparse = require "argparse"
local invariance = require "tests.validate.invariance"
local scenes = require "tests.validate.invariance.scenes"
local script = require "tests.validate.invariance.script"
local shrink = require "tests.validate.invariance.shrink"

local parser = argparse("floquet tests/validate/invariances.lua")
parser:option("--count", "Cells for each task.", "100", tonumber)
parser:option("--seed", "That of the first cell.", "1", tonumber)
parser:option("--task"):choices(invariance.TASKS)
parser:option("--change"):choices(invariance.CHANGES)
parser:option("--shrink", "A folder for the scripts.")
local options = parser:parse()

local function write_scripts(task, change, seed, verdict)
  local scene = shrink(scenes.random(task, seed), function(simpler)
    -- A simpler scene may be no valid one.
    local is_valid, outcome = pcall(invariance.compare, simpler, change, seed)
    return is_valid and (outcome or {}).verdict == verdict
  end)
  local outcome = invariance.compare(scene, change, seed)
  for i, own in ipairs(outcome.scenes) do
    local file <close> = assert(io.open(("%s/%s_%d_%s_%d.lua"):format(options.shrink, task, seed, change, i), "w"))
    file:write(("-- %s: %s\n"):format(verdict, outcome.distance or outcome.message:match "[^\n]*"),
      script.printing(own))
  end
end

local is_sound, rows = true, {}
for _, task in ipairs(options.task and { options.task } or invariance.TASKS) do
  local tallies = {}
  for seed = options.seed, options.seed + options.count - 1 do
    for _, change in ipairs(options.change and { options.change } or invariance.CHANGES) do
      local outcome = invariance.check(task, change, seed)
      if outcome then
        local tally = tallies[change] or { same = 0, warned = 0, differs = 0, fails = 0, worst = 0 }
        tallies[change], tally[outcome.verdict] = tally, tally[outcome.verdict] + 1
        if outcome.verdict ~= "warned" then tally.worst = math.max(tally.worst, outcome.distance or 0) end
        if outcome.verdict ~= "same" then
          io.stderr:write(("--task %s --seed %d --change %s: %s %.2g %s\n"):format(task, seed, change, outcome.verdict,
            outcome.distance or 0, outcome.message or ""))
        end
        if outcome.verdict == "differs" or outcome.verdict == "fails" then
          is_sound = false
          if options.shrink then write_scripts(task, change, seed, outcome.verdict) end
        end
      end
    end
  end
  for _, change in ipairs(invariance.CHANGES) do
    local tally = tallies[change]
    rows[#rows + 1] = tally and ("| %s | %s | %d | %d | %d | %.1g | %.1g |"):format(task, change, tally.same,
      tally.warned,
      tally.differs + tally.fails, tally.worst, invariance.bound(task, change))
  end
end
print "| Task | Change | Same | Differ, with a warning | Faults | Worst without a warning | Bound |"
print "| --- | --- | --- | --- | --- | --- | --- |"
print(table.concat(rows, "\n"))
os.exit(is_sound)
