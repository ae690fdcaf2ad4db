-- Follows each mode through the grids of a study, and extrapolates it.
local Rule = require "floquet.solvers.refinement.rule"
local matching = require "floquet.solvers.eigenmodes.matching"

local chains = {}

-- A mode with no partner on the other grid has an unknown error, which is put at the most that one can have moved.
chains.MOST_MOVED = 0.25

---Each mode of the last grid, and its partners on those before, as far back as it has any.
---@param levels Level[]
---@param item integer
---@return Resonance[][] chains From coarse to fine.
function chains.of(levels, item)
  local list = {}
  for i, mode in ipairs(levels[#levels].answer[item].modes) do list[i] = { mode } end
  for n = #levels - 1, 1, -1 do
    local heads, coarser = {}, levels[n].answer[item]
    for _, chain in ipairs(list) do heads[#heads + 1] = #chain == #levels - n and chain[1] or nil end
    local partner_of = matching.pair(heads, coarser and coarser.modes or {}, chains.MOST_MOVED)
    for _, chain in ipairs(list) do
      if partner_of[chain[1]] then table.insert(chain, 1, partner_of[chain[1]]) end
    end
  end
  return list
end

---What the errors of the runs can do to a weighted sum over the last grids of a chain.
---@param weights number[]
---@param chain Resonance[]
---@return number
local function carried_error(weights, chain)
  local sum = 0
  for i, weight in ipairs(weights) do sum = sum + math.abs(weight) * chain[#chain - #weights + i].error end
  return sum
end

---A copy of a chain's last mode with the answers, and their absolute errors in `grid_errors`.
---@param chain Resonance[]
---@param fields string[]
---@param grids Study
---@param fmax number
---@return table
function chains.extrapolate(chain, fields, grids, fmax)
  local last, rule, skipped, mode = chain[#chain], grids.rule, #grids.levels - #chain, { grid_errors = {} }
  for key, value in pairs(last) do mode[key] = value end
  if skipped >= rule.first and #chain > 1 then
    local steps = {}
    for i = 1, #chain do steps[i] = 1 / grids.levels[skipped + i].level end
    rule, skipped = Rule.extrapolating(steps, grids.regularity), 0
  end
  for _, field in ipairs(fields) do
    local values = {}
    for i, own in ipairs(chain) do values[skipped + i] = field == "decay" and own.Q == math.huge and 0 or own[field] end
    local value, error = last[field], math.huge
    if #chain > 1 then value, error = rule:apply(values) end
    mode[field], mode.grid_errors[field] = math.abs(value) < math.huge and value or last[field],
      error == error and error or math.huge
  end
  mode.grid_error = math.min(mode.grid_errors.frequency / mode.frequency, chains.MOST_MOVED)
  -- The errors of faces and of dispersion may cancel by chance between two grids, though not in the answer. Curved
  -- faces add an error of the first order, which extrapolation leaves.
  local share = grids.is_fixed and 1 or grids.regularity.scatter / 3 + grids.regularity.drift
  mode.grid_error = math.max(mode.grid_error, share * grids.lag * (mode.frequency / fmax) ^ 2)
  if not grids.is_fixed and #chain > 1 then
    -- A decay that vanishes with the spacing is the grid's, as where it breaks a mode's symmetry.
    local is_lossy = last.Q < math.huge and mode.decay * last.decay > 0
    mode.Q, mode.on_grid = is_lossy and math.pi * mode.frequency / mode.decay or math.huge, last.frequency
    mode.decay, mode.error = is_lossy and mode.decay or 0, carried_error(rule.weights, chain)
  end
  for _, weights in ipairs(#chain > 1 and rule.deviations or {}) do
    mode.noise = math.max(mode.noise or 0, carried_error(weights, chain))
  end
  mode.Q_error = mode.Q < math.huge and mode.grid_errors.decay / math.abs(mode.decay) or nil
  return mode
end

---Gives the modes of an item that had no second grid the errors of like modes at the nearest items that did. An error
---grows as the square of the frequency.
---@param outcome ModeAnswer[]
---@param item integer
---@param coarser table<integer, ModeAnswer>
function chains.borrow_errors(outcome, item, coarser)
  local models = {}
  for direction = -1, 1, 2 do
    local near = item + direction
    while not coarser[near] do near = near + direction end
    table.move(outcome[near].modes, 1, #outcome[near].modes, #models + 1, models)
  end
  local overlaps = matching.overlaps(outcome[item].modes, models)
  for i, mode in ipairs(outcome[item].modes) do
    local error, Q_error, most = 0, 0, math.max(0, table.unpack(overlaps[i] or {}))
    for j, model in ipairs(models) do
      if overlaps[i][j] >= most / 2 then
        error = math.max(error, model.grid_error * math.min(4, math.max(1, mode.frequency / model.frequency) ^ 2))
        Q_error = math.max(Q_error, model.Q_error or 0)
      end
    end
    mode.grid_error = #models > 0 and math.min(error, chains.MOST_MOVED) or chains.MOST_MOVED
    mode.Q_error = mode.Q < math.huge and math.max(Q_error, mode.grid_error) or nil
  end
end

return chains
