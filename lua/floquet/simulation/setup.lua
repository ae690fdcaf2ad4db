-- From a simulation's options to the engine's definition.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local budget = require "floquet.structure.budget"
local cached = require "floquet.structure.materials.cache"
local check = require "floquet.base.check"
local host = require "floquet.core.host"
local vector = require "floquet.numeric.vector"

local setup = {}

---Checks k against the cell.
---@param cell fq.cell
---@param k number[]
---@return number[] bloch The phase over each lattice vector; the wavenumber past the grid's axes.
---@return number[] periodic_k The part of k along the periodic axes.
function setup.bloch(cell, k)
  local grid = cell.grid
  if #k < grid.dimensions then
    check.fail("fq.simulation: k has %d entries, but the grid has %d axes", #k, grid.dimensions)
  elseif (k[3] or 0) ~= 0 and cell.polarization ~= "full" then
    check.fail('fq.simulation: a k along z couples all components, so the cell needs polarization = "full"')
  end
  local bloch, along_box = {}, grid:to_box(k)
  for a = 1, 3 do
    if a > grid.dimensions then
      bloch[a], along_box[a] = k[a] or 0, 0
    elseif cell.periodic[a] then
      bloch[a] = vector.dot(k, grid.lattice[a])
    elseif math.abs(along_box[a]) > 1e-6 * vector.norm(k) then
      check.fail("fq.simulation: k = %s has a part along %s, which is not periodic", vector.format(k),
        boundaries.AXES[a])
    else
      bloch[a], along_box[a] = 0, 0
    end
  end
  return bloch, grid:from_box(along_box)
end

---@param grid fq.grid
---@param axis integer
---@param coordinate number It may be infinite.
---@return number
local function index_along(grid, axis, coordinate)
  return math.abs(coordinate) == math.huge and coordinate or grid:index(axis, coordinate)
end

---@param cell fq.cell
---@return table[][]
function setup.faces(cell)
  local grid, faces = cell.grid, {}
  for a = 1, grid.dimensions do
    local pair = cell.boundaries[boundaries.AXES[a]]
    local open = pair.low.open
    faces[a] = { pair.low, pair.high }
    if open then
      local across = ("xyz"):find(open.axis)
      faces[a][1] = {
        kind = "pbc", cells = open.cells, axis = across,
        from = index_along(grid, across, open.from) - 1e-6, to = index_along(grid, across, open.to) + 1e-6,
      }
    end
  end
  return faces
end

---Checks that the simulation fits the memory, before the cell is prepared, and gives its time step.
---@param cell fq.cell
---@param k number[]
---@param asked? number
---@param precision "single"|"double"
---@return number
function setup.time_step(cell, k, asked, precision)
  -- A dry run must work on a grid too large to prepare.
  if host.dry_run then return asked or cell.grid:time_step(k) end
  budget.check_memory(cell, precision, false)
  local default = cell:time_step(k)
  local limit = default / cell.grid.courant
  if asked and asked > limit * (1 + 1e-12) then
    check.fail("fq.simulation: dt = %g s is above the Courant limit of %g s", asked, limit)
  end
  return asked or default
end

-- Enough to find a material's line that is wider than a twentieth of the band.
local BAND_SAMPLES = 20

---Warns of a coarse grid. The wavelength in a dispersive material may be shortest anywhere in the band.
---@param cell fq.cell
---@param fmax? number
---@param over_band boolean Whether to look at all of the cell's band.
function setup.check_resolution(cell, fmax, over_band)
  if not fmax then return end
  cached(cell, ("c1d"):pack(over_band and "R" or "r", fmax), function()
    local is_dispersive = false
    for _, material in ipairs(over_band and cell:materials() or {}) do
      is_dispersive = is_dispersive or material:is_dispersive()
    end
    local fmin = is_dispersive and math.min(cell.band[1], fmax)
    cell:check_resolution(fmin and fq.range(1, BAND_SAMPLES) * ((fmax - fmin) / BAND_SAMPLES) + fmin or fmax)
  end)
end

---States the cost of a simulation and ends the script.
---@param sim fq.simulation
---@param steps? integer
function setup.report_dry_run(sim, steps)
  local cell = sim.cell
  print(("cells:  %s = %.0f"):format(table.concat(cell.grid.cells, " x "), budget.cells(cell)))
  print(("memory: about %s"):format(budget.format_bytes(budget.memory(cell, sim.precision, true))))
  print(("steps:  %s of %g s"):format(steps or "an open number", sim.dt))
  host.stop_dry_run()
end

---For `--dry-run`: a simulation with no engine, which reports when it is first used.
---@param sim fq.simulation
function setup.start_dry_run(sim)
  sim._core = setmetatable({ close = function() end }, { __index = function() setup.report_dry_run(sim) end })
end

return setup
