-- What the two methods would cost, known before either has prepared its cell. The unit is one cell in one run of ports.
local fq = require "floquet"
local images = require "floquet.solvers.ports.images"
local line = require "floquet.solvers.ports.line"
local ports = require "floquet.solvers.ports.selection"
local symmetry = require "floquet.structure.symmetry"

local costs = {}

-- The figures below are means over the gratings and metasurfaces of doc/ports.md. None changes an answer.
-- Samples of k that interpolation takes, if there are more wave vectors than the most that are each simulated.
local USUAL_NODES, MOST_EXACT_NODES = 8, 6
-- A run with PML is this much longer, since it is alone in its fit of the tail. It is followed by this many corrections
-- at one frequency, by more for each doubling of their number, and by one for each order that starts among them.
local LONGER, CORRECTIONS, PER_DOUBLING = 1.8, 1.3, 0.4
-- Setting up one run; fitting one with PML, per port; and solving the network of one case, per cube of its ports.
local RUN, FIT, SOLVE = 1500, 250, 1e-3

---The tangents across which the job's cell has a mirror that keeps its wave vectors.
---@param job NetworkJob
---@return table<integer, boolean>
local function mirrors_of(job)
  local layout, mirrors = job.layout, {}
  for i = 1, layout.cell.grid.dimensions - 1 do
    mirrors[i] = images.is_across(job, i) and symmetry.has_mirror(layout.cell, layout.across[i]) or nil
  end
  return mirrors
end

---How many independent currents have the parities of the zero order with its field along one tangent.
---@param job NetworkJob
---@param sides PortSide[]
---@param mirrors table<integer, boolean>
---@param lit_tangent integer
---@return integer
local function class_size(job, sides, mirrors, lit_tangent)
  local count = 0
  for _, side in ipairs(sides) do
    for i, m in ipairs(side.m) do
      local g = { line.order_vector(job.layout.reciprocal, m, side.n[i]) }
      local small = 1e-9 * (math.abs(g[1]) + math.abs(g[2]))
      for _, polarization in ipairs(job.polarizations) do
        local counts = true
        for tangent in pairs(mirrors) do
          local has_parity = (polarization == "p") == (lit_tangent == 1)
          counts = counts and (g[tangent] > small or math.abs(g[tangent]) <= small and has_parity)
        end
        count = count + (counts and 1 or 0)
      end
    end
  end
  return count
end

---The ports whose orders start to propagate within the band, if all its frequencies share a wave vector.
---@param plan DirectPlan
---@return number
local function onsets(plan)
  local job, count = plan.job, 0
  for i, side in ipairs(#plan.groups < #job.frequencies and plan.sides or {}) do
    local wavenumbers = job.media[i].index.re * job.frequencies * (2 * math.pi / fq.c0)
    local first, second = line.order_vector(job.layout.reciprocal, fq.array(side.m), fq.array(side.n))
    local k = line.at(job.line, job.high)
    local own = ((first + k[1]) ^ 2 + (second + k[2]) ^ 2):sqrt()
    count = count + (own:gt(wavenumbers:min()) * own:lt(wavenumbers:max())):sum() * #job.polarizations
  end
  return count
end

---@param job NetworkJob
---@return integer
local function distinct_points(job)
  local points = line.fold(job.line, job.rows, job.s):sort()
  return 1 + (#points > 1 and points:diff():gt(1e-10 * points:abs():max()):sum() // 1 or 0)
end

---@class MethodCosts
---@field ports number
---@field pml number
---@field matrix number Of ports for every class of symmetry.

---@param job NetworkJob For ports, with `low` and `high`.
---@param sides PortSide[]
---@param plan DirectPlan The same with PML.
---@return MethodCosts
function costs.of(job, sides, plan)
  local mirrors, share, classes, runs, count = mirrors_of(job), 1, 0, 0, 0
  local wanted = #job.polarizations > 1 and job.wanted or job.polarizations
  for _ in pairs(mirrors) do share = share / 2 end
  for _, side in ipairs(sides) do count = count + #side.m * #job.polarizations end
  for tangent in pairs(line.tangents_of(wanted, job.line.direction)) do
    classes, runs = classes + 1, runs + class_size(job, sides, mirrors, tangent)
  end
  if share == 1 then classes, runs = #wanted, count end
  local nodes, run = distinct_points(job), ports.size(job, sides) * share + RUN
  nodes = nodes > MOST_EXACT_NODES and USUAL_NODES or nodes
  local solving, largest, orders = SOLVE * #job.s * count ^ 3, 1, 0
  for _, group in ipairs(plan.groups) do
    largest = math.max(largest, job.slack and (1 / job.slack:take(group)):sum() or #group)
  end
  for _, side in ipairs(plan.sides) do orders = math.max(orders, #side.m) end
  -- With one order on each side, a lossless structure gives its one correction by time reversal.
  local is_reversible = orders == 1 and job.layout.cell:is_lossless() and images.is_normal(job)
  local shots = is_reversible and classes / LONGER or math.min(runs,
    classes * (1 + CORRECTIONS + PER_DOUBLING * math.log(largest, 2)) + onsets(plan) * runs / count)
  return {
    ports = nodes * (job.wanted and runs or count) * run + solving, matrix = nodes * count * run + solving,
    pml = #plan.groups * shots * LONGER * (ports.size(plan.job, plan.sides) * share + RUN + FIT * runs),
  }
end

return costs
