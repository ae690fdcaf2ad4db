-- Cells and reference values for the tests of scattering.
local fq = require "floquet"
local log = require "floquet.base.log"

local mm, deg = fq.units.mm, fq.units.deg

local gratings = {}

---A 2D cell that is open along x. Lengths are in mm.
function gratings.cell(period, geometry, spacing, high)
  return fq.cell {
    grid = fq.grid { size = { 60 * mm, period * mm }, spacing = (spacing or 1) * mm },
    boundaries = { x = { low = fq.pml(), high = high or fq.pml() }, y = fq.pbc() }, geometry = geometry,
  }
end

function gratings.bar(x, y, thickness, width, material)
  return fq.block { center = { x * mm, y * mm }, size = { thickness * mm, width * mm },
    material = material or fq.materials.pec }
end

---A dielectric grating on a substrate that has no mirror plane.
function gratings.blazed(spacing)
  local ridge = fq.material { eps = 3 }
  return gratings.cell(24, { gratings.bar(15, 0, 30, math.huge, fq.material { eps = 2 }),
    gratings.bar(-2, 0, 4, 12, ridge),
    gratings.bar(-6, 3, 4, 6, ridge) }, spacing)
end

---Calls an experiment, and fails if it warns.
function gratings.quietly(experiment, options)
  local warnings, result = log.capture(function() return experiment(options) end)
  assert(#warnings == 0, warnings[1])
  return result
end

---These tests are of the method on one grid, so its error is estimated only on request.
function gratings.scattering(options)
  options.estimate = options.estimate or false
  return gratings.quietly(fq.scattering, options)
end

function gratings.order(at, m, n)
  for _, order in ipairs(at.orders) do
    if order.m == m and order.n == (n or 0) then return order end
  end
end

---The largest difference between two results in some of their tables.
function gratings.difference(a, b, quantities)
  local largest = 0
  for quantity in quantities:gmatch "%a" do
    for polarization, values in pairs(a[quantity]) do
      local gaps = (values - b[quantity][polarization]):abs()
      largest = math.max(largest, gaps:is_finite():all() and gaps:max() or math.huge)
    end
  end
  return largest
end

local function read_rows(name, keep)
  local rows, header = {}, nil
  for line in io.lines("tests/reference/" .. name .. ".csv") do
    local row = {}
    for word in line:gmatch "[^,\r]+" do row[#row + 1] = tonumber(word) or word end
    for i, key in ipairs(header or {}) do row[key] = row[i] end
    rows[#rows + 1], header = header and keep(row) and row or nil, header or row
  end
  return rows
end

local function distinct(rows, key)
  local list, seen = {}, {}
  for _, row in ipairs(rows) do
    list[#list + 1], seen[row[key]] = not seen[row[key]] and row[key] or nil, true
  end
  return fq.array(list)
end

---The worst error in R or T over some rows of a reference file, which share their phi; and the result.
function gratings.worst_error(cell, name, keep)
  local rows, worst = read_rows(name, keep or function() return true end), 0
  local result = gratings.scattering { cell = cell, frequencies = distinct(rows, "frequency"),
    theta = distinct(rows, "theta") * deg, phi = (rows[1].phi or 0) * deg }
  for _, row in ipairs(rows) do
    local at = result:at { frequency = row.frequency, theta = row.theta * deg, polarization = row.polarization }
    local found = row.order and assert(gratings.order(at, row.order)) or at
    worst = math.max(worst, math.abs(found.R - row.R), math.abs(found.T - row.T))
  end
  return worst, result
end

return gratings
