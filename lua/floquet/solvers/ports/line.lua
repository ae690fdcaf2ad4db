-- The transverse wave vectors that a plane of incidence passes through, offset + s × direction, and the few of them
-- that have to be simulated: reciprocity gives −k from k, and a reciprocal vector only renames the orders.
local compensation = require "floquet.solvers.ports.compensation"
local vector = require "floquet.numeric.vector"

local line = {}

---@class Line
---@field direction number[] A unit vector.
---@field offset number[]
---@field period? number The length of the shortest reciprocal vector along the direction, if there is one.
---@field shift integer[] The order of that vector.
---@field tuning? Compensation

local HIGHEST_INDEX = 3

---The wave vector of an order.
---@param reciprocal number[][]
---@param m integer|fq.array
---@param n integer|fq.array
---@return number|fq.array first Along the first tangent.
---@return number|fq.array second
function line.order_vector(reciprocal, m, n)
  local a, b = reciprocal[1] or { 0, 0 }, reciprocal[2] or { 0, 0 }
  return m * a[1] + n * b[1], m * a[2] + n * b[2]
end

---@param phi number
---@return number[]
function line.direction(phi)
  local cos, sin = math.cos(phi), math.sin(phi)
  return { math.abs(cos) < 1e-12 and 0 or cos, math.abs(sin) < 1e-12 and 0 or sin }
end

---The tangents along which incident waves of some polarizations have a field.
---@param polarizations string[]
---@param direction number[]
---@return table<integer, boolean>
function line.tangents_of(polarizations, direction)
  local tangents = {}
  for _, polarization in ipairs(polarizations) do
    for tangent = 1, 2 do
      if direction[polarization == "p" and tangent or 3 - tangent] ~= 0 then tangents[tangent] = true end
    end
  end
  return tangents
end

---@param reciprocal number[][]
---@param direction number[]
---@param offset number[]
---@return Line
function line.new(reciprocal, direction, offset)
  local self = { direction = direction, offset = offset, shift = { 0, 0 } }
  if not line.is_reversible(self) then return self end
  for m = -HIGHEST_INDEX, HIGHEST_INDEX do
    for n = -HIGHEST_INDEX, HIGHEST_INDEX do
      local g = { line.order_vector(reciprocal, m, n) }
      local along, across = vector.dot(g, direction), g[2] * direction[1] - g[1] * direction[2]
      if math.abs(across) < 1e-9 * along and along < (self.period or math.huge) and (n == 0 or reciprocal[2]) then
        self.period, self.shift = along, { m, n }
      end
    end
  end
  return self
end

---@param self Line
---@return boolean
function line.is_reversible(self) return self.offset[1] == 0 and self.offset[2] == 0 end

---Writes the s that is simulated as sign × point + turns × period.
---@param self Line
---@param rows fq.array The index of each case's frequency.
---@param s fq.array
---@return fq.array points
---@return fq.array signs
---@return fq.array turns
function line.fold(self, rows, s)
  s = compensation.wavenumbers(self.tuning, rows, s)
  if not line.is_reversible(self) then return s, s * 0 + 1, s * 0 end
  local turns = self.period and (s / self.period):round() or s * 0
  local rest = s - turns * (self.period or 0)
  rest = rest * rest:abs():gt(1e-10 * s:abs())
  return rest:abs(), 1 - 2 * rest:lt(0), turns
end

---Whether each of some cases folds into a range of points.
---@param self Line
---@param low number
---@param high number
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function line.covers(self, low, high, rows, s)
  local points, slack = line.fold(self, rows, s), 1e-6 * math.max(-low, high)
  return points:ge(low - slack) * points:le(high + slack)
end

---@param self Line
---@param point number
---@return number[]
function line.at(self, point) return vector.add(self.offset, self.direction, point) end

return line
