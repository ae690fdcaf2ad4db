-- The rest of a ring-down, from its beginning. Runs of one cell at one k obey one linear recurrence, which is found
-- from all of them together and then summed to infinity in closed form.
local fq = require "floquet"

local tail = {}

local MOST_COLUMNS, MOST_ROWS = 128, 384

---Whole numbers from 0 to `last`: at first each one, then ever fewer, so that no frequency is aliased.
---@param count integer
---@param last integer
---@return fq.array
local function spread(count, last)
  local steps = fq.range(0, count - 1)
  return steps + ((steps / math.max(count - 1, 1)) ^ 2 * (last + 1 - count)):floor()
end

---How the record is cut into states: each holds all ports at some delays.
---@param runs integer
---@param ports integer
---@param length integer
---@return integer delays
---@return integer starts
---@return integer span Of the delays.
local function dimensions(runs, ports, length)
  local span = math.max(1, math.min(length // 2, (length - 1) * runs // (runs + ports)))
  return math.min(span, math.max(2, MOST_COLUMNS // ports)), math.min(length - span, MOST_ROWS // runs), span
end

---About how many nanoseconds `tail.transform` takes.
---@param runs integer
---@param ports integer
---@param length integer
---@return number
function tail.cost(runs, ports, length)
  local delays, starts = dimensions(runs, ports, length)
  local rows, columns = runs * starts, ports * delays
  return 2e5 + 10 * rows * columns * math.min(rows, columns)
end

---The sum over n ≥ 1 of turn^n × the sample that would come n places after the last.
---@param record fq.array Free ringing, `[run][port][time]`.
---@param turns fq.array exp(−jω Δt) for each frequency.
---@param noise number The size of a sample's rounding error.
---@return fq.array|number sums `[frequency][run × port]`, or 0 if only noise is left.
function tail.transform(record, turns, noise)
  local matmul, runs, ports, length = fq.linalg.matmul, table.unpack(record:shape())
  local delays, starts, span = dimensions(runs, ports, length)
  local back = spread(delays, span - 1)
  ---@param times fq.array
  ---@return fq.array states `[run × time][delay × port]`
  local function states(times)
    local taken = record:take((times:reshape(#times, 1) - back):flatten(), 3)
    return taken:transpose(1, 3, 2):reshape(runs * #times, delays * ports)
  end
  local times = spread(starts, length - span - 1) + span
  local u, strengths, vh = fq.linalg.svd(states(times))
  local rank = math.floor(strengths:gt(noise * math.sqrt(runs * starts + delays * ports)):sum())
  if rank == 0 then return 0 end
  u, vh = u:slice({}, { 1, rank }), vh:slice(1, rank)
  local v = fq.linalg.adjoint(vh)
  local step = matmul(fq.linalg.adjoint(u), states(times + 1), v) / strengths:slice(1, rank):reshape(rank, 1)
  local poles, modes = fq.linalg.eig(step)
  local amplitudes = matmul(states(fq.array { length }), v, modes):transpose():reshape(rank, runs, 1)
  local shapes = fq.linalg.lstsq(modes, vh:slice({}, { 1, ports })):reshape(rank, 1, ports)
  local ratios = turns:reshape(#turns, 1) * poles
  return matmul(ratios / (1 - ratios), (amplitudes * shapes):reshape(rank, runs * ports))
end

return tail
