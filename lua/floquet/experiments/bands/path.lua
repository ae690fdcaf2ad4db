-- The k points of a band diagram.
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local names = require "floquet.experiments.bands.names"
local vector = require "floquet.numeric.vector"

local path = {}

local MOST_POINTS = 1000000

---@class PathPoint
---@field k number[]
---@field distance number Along the path, rad/m.
---@field label? string

---@param corners (string|number[])[]
---@param zone Zone
---@param dimensions integer
---@return PathPoint[]
local function locate(corners, zone, dimensions)
  local located, kind, named = {}, nil, nil
  for i, corner in ipairs(corners) do
    local k, label
    if type(corner) == "string" then
      if not named then kind, named = names.of(zone) end
      if not named[corner] then
        local valid = {}
        for name in pairs(named) do valid[#valid + 1] = #name == 1 and name or nil end
        table.sort(valid)
        check.fail("fq.bands: path[%d] is %s, but this %s lattice has only %s; give other points as fractions of the "
          .. "reciprocal vectors, such as { 0.5, 0 }", i, check.describe(corner), kind, table.concat(valid, ", "))
      end
      k, label = named[corner], #named[corner] == 0 and "Γ" or corner
    elseif #corner ~= #zone.vectors then
      check.fail("fq.bands: path[%d] needs one fraction for each of the %d periodic axes, got %d", i, #zone.vectors,
        #corner)
    else
      k, label = lattice.combine(zone.reciprocal, corner), "(" .. vector.format(corner):sub(2, -2) .. ")"
    end
    located[i] = { k = vector.resize(k, dimensions), label = label }
  end
  return located
end

---@param points { k: number[] }[]
---@return PathPoint[]
local function measured(points)
  for i, point in ipairs(points) do
    local before = points[i - 1]
    point.distance = before and before.distance + vector.norm(vector.add(point.k, before.k, -1)) or 0.0
  end
  return points
end

---@param corners (string|number[])[] Names, or fractions of the reciprocal vectors.
---@param count integer Points on each segment, its ends included.
---@param zone Zone
---@param dimensions integer
---@return PathPoint[]
function path.through(corners, count, zone, dimensions)
  if #zone.vectors == 0 then check.fail "fq.bands: a path needs a cell with a periodic axis; give k instead" end
  if (#corners - 1) * count > MOST_POINTS then check.fail("fq.bands: the path has more than %d points", MOST_POINTS) end
  local located = locate(corners, zone, dimensions)
  local points = { located[1] }
  for i = 2, #located do
    local from, step = located[i - 1].k, vector.add(located[i].k, located[i - 1].k, -1)
    for n = 1, count - 2 do points[#points + 1] = { k = vector.add(from, step, n / (count - 1)) } end
    points[#points + 1] = located[i]
  end
  return measured(points)
end

---@param list number[][]
---@param cell fq.cell
---@return PathPoint[]
function path.of_list(list, cell)
  local points = {}
  for i, k in ipairs(list) do
    if #k < cell.grid.dimensions then
      check.fail("fq.bands: k[%d] has %d entries, but the grid has %d axes; k is a list of vectors, "
        .. "such as { { 0, 0 } }", i, #k, cell.grid.dimensions)
    end
    points[i] = { k = k }
  end
  return measured(points)
end

return path
