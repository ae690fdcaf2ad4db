-- Checks that the answer for a random cell survives a change that must not matter.
local Random = require "tests.validate.random"
local answers = require "tests.validate.invariance.answers"
local changes = require "tests.validate.invariance.changes"
local scenes = require "tests.validate.invariance.scenes"

local invariance = { TASKS = { "simulation", "bands", "scattering" }, CHANGES = changes.NAMES }

local BOUNDS = {
  simulation = { default = 1e-5, precision = 1e-4 },
  bands = { default = 2e-4 },
  scattering = { default = 3e-3, method = 0.02 },
}

function invariance.bound(task, change) return BOUNDS[task][change] or BOUNDS[task].default end

-- The verdict is "same", "warned" (the answers differ, but not in silence), "differs" or "fails". There is none if the
-- change does not apply.
function invariance.compare(scene, change, seed)
  local original, changed = scenes.copy(scene), scenes.copy(scene)
  if changes[change](changed, original, Random(seed, change)) == false then return nil end
  local a, b = answers.of(original), answers.of(changed)
  local outcome = { scenes = { original, changed }, answers = { a, b }, message = a.failure or b.failure }
  if outcome.message then
    outcome.verdict = "fails"
    return outcome
  end
  outcome.distance = answers.distance(original, a, changed, b)
  outcome.message = answers.excuse(a) or answers.excuse(b)
  outcome.verdict = outcome.distance <= invariance.bound(scene.task, change) and "same"
    or outcome.message and "warned" or "differs"
  return outcome
end

function invariance.check(task, change, seed) return invariance.compare(scenes.random(task, seed), change, seed) end

return invariance
