-- When a run with `decay` is over.
local fq = require "floquet"
local log = require "floquet.base.log"
local vector = require "floquet.numeric.vector"

local decay = {}

-- Times are in units of the sources' duration plus the time that light takes to cross the cell.
local PATIENCE, LONGEST = 20, 2000
-- The energy has stalled if it keeps this much of itself while the length of the run doubles.
local STALLED = 0.999
-- The energy costs some tens of steps to sum, so it is summed at growing intervals.
local FEWEST_STEPS, GROWTH = 100, 0.1

---Runs until the energy has fallen to a fraction of its peak, or clearly never will.
---@param sim fq.simulation
---@param fraction number
---@param most_steps number
---@param advance fun(steps: integer): boolean
---@return boolean decayed
function decay.run(sim, fraction, most_steps, advance)
  local last_step = sim.steps + most_steps
  local crossing = vector.norm(sim.cell.grid.size) / fq.c0
  local mark_time, mark_energy = sim.time, math.huge
  while sim.steps < last_step do
    local steps = math.max(FEWEST_STEPS, math.floor(GROWTH * sim.steps))
    if not advance(math.min(steps, last_step - sim.steps)) then return false end
    local energy, quiet = sim:energy(), sim._drive:quiet_time()
    sim._peak_energy = math.max(sim._peak_energy, energy)
    if sim.time >= quiet and energy < fraction * sim._peak_energy then return true end
    -- A function of time that is still on may never end, so it does not count as the sources' duration.
    local age = sim.time / (crossing + (quiet < 0.9 * sim.time and quiet or sim._drive.duration))
    local has_doubled = sim.time >= 2 * mark_time
    local has_stalled = has_doubled and age > PATIENCE and sim.time >= 2 * quiet and energy >= STALLED * mark_energy
    if has_stalled or (age > LONGEST and most_steps == math.huge) then
      log.warn("the energy is still %.2g of its peak after %d steps and will not soon reach decay = %g: the cell is "
        .. "lossless, or holds a high-Q or static field. Stopping; give `steps` or `time` to choose the length",
        energy / math.max(sim._peak_energy, 1e-300), sim.steps, fraction)
      return false
    end
    if has_doubled then mark_time, mark_energy = sim.time, energy end
  end
  return false
end

return decay
