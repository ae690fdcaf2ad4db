-- The first dozen of the random cells that `make validate` runs by the hundred.
local invariance = require "tests.validate.invariance"

local COUNT = 12
local HINT = "floquet tests/validate/invariances.lua --task %s --seed %d --count 1 --change %s --shrink DIR"

-- Faults that are still to be mended, by task and seed. They show as skipped tests; doc/validation.md describes them.
local OPEN = {
  simulation = { [2] = { add_axis = true } },
  bands = { [9] = { ask_more = true } },
  scattering = { [4] = { ask_more = true, add_axis = true } },
}

describe("the answer for a random cell", function()
  for _, task in ipairs(invariance.TASKS) do
    for seed, changes in pairs(OPEN[task]) do
      for change in pairs(changes) do pending("is to survive " .. HINT:format(task, seed, change)) end
    end

    it(("of %s survives every change that must not matter #slow"):format(task), function()
      local same, total = 0, 0
      for seed = 1, COUNT do
        for _, change in ipairs(invariance.CHANGES) do
          local outcome = not (OPEN[task][seed] or {})[change] and invariance.check(task, change, seed)
          if outcome then
            same, total = same + (outcome.verdict == "same" and 1 or 0), total + 1
            assert(outcome.verdict == "same" or outcome.verdict == "warned", ("%s (%s); see " .. HINT)
              :format(outcome.verdict, outcome.message or outcome.distance, task, seed, change))
          end
        end
      end
      assert(same >= 0.8 * total, ("warnings excuse %d of %d differences"):format(total - same, total))
    end)
  end

  it("with a rod in a turned crystal does not depend on the axes' names", function()
    assert.equal("same", invariance.check("simulation", "rename", 14).verdict)
  end)
end)
