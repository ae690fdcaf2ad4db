-- The midpoint rule over the Brillouin zone. Sample m = 0 ... M − 1 of an axis has the phase 2π ((m + ½)/M − ½) over
-- one period, which puts images of the sources every M periods.
local fq = require "floquet"
local check = require "floquet.base.check"
local vector = require "floquet.numeric.vector"

local zone = {}

---The periodic part of a cell's lattice. A period is a list with one whole number for each of its axes.
---@class PeriodicLattice
---@field axes integer[] The grid's axes that are periodic.
---@field vectors number[][]
---@field reciprocal number[][]

---@param cell fq.cell
---@param call string
---@return PeriodicLattice
function zone.lattice(cell, call)
  local lattice, reciprocal = { axes = {}, vectors = {}, reciprocal = {} }, cell.grid:reciprocal()
  for a, is_periodic in ipairs(cell.periodic) do
    if is_periodic then
      local i = #lattice.axes + 1
      lattice.axes[i], lattice.vectors[i], lattice.reciprocal[i] = a, cell.grid.lattice[a], reciprocal[a]
    end
  end
  if #lattice.axes == 0 then
    check.fail("%s: the cell has no periodic axis; give it fq.pbc() walls, or run it with fq.simulation", call)
  end
  return lattice
end

---One entry per periodic axis, from one for all or one for each.
---@param lattice PeriodicLattice
---@param list integer[]
---@param name string
---@return integer[]
function zone.per_axis(lattice, list, name)
  if #list ~= 1 and #list ~= #lattice.axes then
    check.fail("%s needs one number, or one for each of the %d periodic axes; got %d", name, #lattice.axes, #list)
  end
  local full = {}
  for i = 1, #lattice.axes do full[i] = list[i] or list[1] end
  return full
end

---@param lattice PeriodicLattice
---@param period integer[]
---@param name string
---@return integer[]
function zone.check_period(lattice, period, name)
  period = check.list(check.integer(-1 << 30, 1 << 30))(period, name)
  if #period ~= #lattice.axes then
    check.fail("%s needs one whole number for each of the %d periodic axes, got %d", name, #lattice.axes, #period)
  end
  return period
end

---All lists of whole numbers from `low` to `high`; the last entry runs fastest.
---@param low integer[] Missing entries are 0.
---@param high integer[]
---@return integer[][]
function zone.box(low, high)
  local lists = { {} }
  for i, last in ipairs(high) do
    local longer = {}
    for _, list in ipairs(lists) do
      for n = low[i] or 0, last do
        longer[#longer + 1] = table.move(list, 1, i - 1, 1, { [i] = n })
      end
    end
    lists = longer
  end
  return lists
end

---@param order integer[]
---@return integer[][]
function zone.samples(order)
  local last = {}
  for i, count in ipairs(order) do last[i] = count - 1 end
  return zone.box({}, last)
end

---@param order integer[]
---@return number
function zone.count(order)
  local product = 1.0
  for _, count in ipairs(order) do product = product * count end
  return product
end

---The place of a sample in `zone.samples`.
---@param order integer[]
---@param sample integer[]
---@return integer
function zone.index(order, sample)
  local index = 0
  for i, count in ipairs(order) do index = index * count + sample[i] end
  return index + 1
end

---A sample's phase over each lattice vector, in turns.
---@param order integer[]
---@param sample integer[]
---@return number[]
function zone.turns(order, sample)
  local turns = {}
  for i, count in ipairs(order) do turns[i] = (2 * sample[i] + 1 - count) / (2 * count) end
  return turns
end

---What a sample adds to the field `period` away: exp(−j k·d) over the number of samples.
---@param order integer[]
---@param sample integer[]
---@param period integer[]
---@return fq.complex
function zone.weight(order, sample, period)
  return fq.polar(1 / zone.count(order), -2 * math.pi * vector.dot(zone.turns(order, sample), period))
end

---The weights of all samples.
---@param order integer[]
---@param period integer[]
---@return fq.array
function zone.weights(order, period)
  local weights = fq.array { 1 }
  for i, count in ipairs(order) do
    local phases = (fq.range(0, count - 1) * 2 + 1 - count) * (-math.pi * period[i] / count)
    weights = (weights:reshape(#weights, 1) * fq.polar(1 / count, phases)):flatten()
  end
  return weights
end

---No wave front is faster: light in vacuum, unless a material may be thinner, which shortens the step in proportion.
---@param cell fq.cell
---@param dt number Its time step.
---@return number
function zone.front_speed(cell, dt)
  for _, material in ipairs(cell:materials()) do
    local eps, mu = material.eps, material.mu
    if not (cell:is_conductor(material) or type(eps) == "number" and type(mu) == "number" and eps * mu >= 1) then
      return fq.c0 * cell.grid:time_step {} / dt
    end
  end
  return fq.c0
end

---A distance in periods along each axis. On a slanted lattice it counts lattice planes.
---@param lattice PeriodicLattice
---@param distance number
---@return number[]
function zone.periods_within(lattice, distance)
  local periods = {}
  for i, dual in ipairs(lattice.reciprocal) do periods[i] = distance * vector.norm(dual) / (2 * math.pi) end
  return periods
end

return zone
