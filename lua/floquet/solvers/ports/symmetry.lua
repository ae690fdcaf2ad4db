-- Saves runs by mirror symmetry. Currents of different parities do not disturb each other, so one run can drive one
-- pattern of each parity, and their responses be told apart afterwards.
local fq = require "floquet"
local line = require "floquet.solvers.ports.line"
local vector = require "floquet.numeric.vector"

local symmetry = {}

---@alias Pattern table<integer, number|fq.complex> Currents by port.
---@alias Mirror { port: integer, factor: number|fq.complex }[] The image of each port.

---@class Drives
---@field runs Pattern[] What each run drives.
---@field basis? fq.array The orthonormal patterns, `[port][pattern]`; absent without symmetry.
---@field run_of integer[] The run that holds each pattern.
---@field alike fq.array 1 where two patterns have the same parities.

---@param fixture Fixture
---@param axis integer
---@param image_of fun(port: Port): Port, number|fq.complex
---@return Mirror?
local function mirror_from(fixture, axis, image_of)
  local ports, mirror = fixture.ports, {}
  for i, port in ipairs(ports) do
    local image, factor
    if port.side then image, factor = image_of(port) else image, factor = port.image(fixture.cell, axis) end
    for j, other in ipairs(ports) do
      if other == image or port.side and other.side == image.side and other.tangent == image.tangent
        and math.abs(other.g[1] - image.g[1]) + math.abs(other.g[2] - image.g[2]) <= 1e-9 * vector.norm(port.g) then
        mirror[i] = { port = j, factor = factor }
      end
    end
    if not mirror[i] then return nil end
  end
  return mirror
end

---The mirrors through the middle of the box that keep the structure and every k of the job.
---@param fixture Fixture
---@param job NetworkJob
---@return Mirror[]
local function find_mirrors(fixture, job)
  local layout, grid, mirrors = fixture.layout, fixture.cell.grid, {}
  if fixture.heights[2] and fixture.cell:is_mirrored(layout.axis) then
    mirrors[1] = mirror_from(fixture, layout.axis, function(port)
      return { side = 3 - port.side, tangent = port.tangent, g = port.g }, 1
    end)
  end
  for i = 1, grid.dimensions - 1 do
    if line.at(job.line, job.low)[i] == 0 and line.at(job.line, job.high)[i] == 0
      and fixture.cell:is_mirrored(layout.across[i]) then
      local middle = vector.dot(grid.center, layout.tangents[i])
      mirrors[#mirrors + 1] = mirror_from(fixture, layout.across[i], function(port)
        local g = { [i] = -port.g[i], [3 - i] = port.g[3 - i] }
        return { side = port.side, tangent = port.tangent, g = g },
          fq.polar(port.tangent == i and -1 or 1, -2 * port.g[i] * middle)
      end)
    end
  end
  return mirrors
end

---The part of one port's current that has the given parities, of unit norm; nil if there is none.
---@param port integer
---@param mirrors Mirror[]
---@param parities integer One bit for each mirror.
---@return Pattern?
local function project(port, mirrors, parities)
  local pattern, norm = { [port] = fq.complex(1) }, 0
  for bit, mirror in ipairs(mirrors) do
    local sum, sign = {}, parities >> (bit - 1) & 1 == 1 and -1 or 1
    for i, value in pairs(pattern) do
      sum[i] = (sum[i] or 0) + value
      sum[mirror[i].port] = (sum[mirror[i].port] or 0) + sign * mirror[i].factor * value
    end
    pattern = sum
  end
  for i, value in pairs(pattern) do
    if i < port then return nil end -- an earlier port has given this pattern
    norm = norm + value:abs2()
  end
  if norm < 0.5 then return nil end
  for i, value in pairs(pattern) do pattern[i] = value / math.sqrt(norm) end
  return pattern
end

---@param fixture Fixture
---@param job NetworkJob
---@return Drives
function symmetry.drives(fixture, job)
  local mirrors, count = find_mirrors(fixture, job), #fixture.ports
  local drives, classes = { runs = {}, run_of = {} }, {}
  local basis = fq.complex(fq.zeros(count, count))
  for parities = 0, (1 << #mirrors) - 1 do
    local run = 0
    for port = 1, count do
      local pattern = project(port, mirrors, parities)
      if pattern then
        run = run + 1
        classes[#classes + 1], drives.run_of[#classes + 1] = parities, run
        drives.runs[run] = drives.runs[run] or {}
        for i, value in pairs(pattern) do
          drives.runs[run][i] = (drives.runs[run][i] or 0) + value
          basis:set(i, #classes, value)
        end
      end
    end
  end
  for _, run in ipairs(drives.runs) do
    for i, value in pairs(run) do run[i] = value:abs() > 1e-9 and value or nil end
  end
  drives.basis, drives.alike = #mirrors > 0 and basis or nil, fq.array(classes):reshape(count, 1):eq(classes)
  return drives
end

---@param stack fq.array `[i][j][k]`.
---@param matrix fq.array Square.
---@return fq.array
local function times(stack, matrix)
  return fq.linalg.matmul(stack:reshape(stack:count() // #matrix, #matrix), matrix):reshape(stack:shape())
end

---@param drives Drives
---@param voltages fq.array `[frequency][run][port]`.
---@return fq.array impedances `[frequency][port of the voltage][port of the current]`.
function symmetry.impedances(drives, voltages)
  local basis = drives.basis
  if not basis then return voltages:transpose(1, 3, 2) end
  local by_pattern = times(voltages, basis:conj()):take(drives.run_of, 2) * drives.alike
  return times(times(by_pattern, basis:transpose()):transpose(1, 3, 2), fq.linalg.adjoint(basis))
end

return symmetry
