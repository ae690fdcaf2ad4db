-- The symmetries of a port cell that keep every wave vector of a job, as maps of its ports.
local fq = require "floquet"
local line = require "floquet.solvers.ports.line"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"

local images = {}

---@alias Pattern table<integer, fq.complex> Currents by port.

---The image of each port's current is a multiple of another's.
---@class PortMap
---@field [integer] { port: integer, factor: number|fq.complex }
---@field axis? integer Of a mirror: the axis of the box that it reverses,
---@field tangent? integer and its place among the tangents, unless it is the open one.

---@param box PortCell
---@param port Port
---@return string
local function key_of(box, port)
  local first = box.layout.reciprocal[1]
  local unit = first and 1e-6 * vector.norm(first) or 1
  -- The offset keeps the steps of the rounding away from simple fractions.
  return ("%d %d %d %d"):format(port.side, port.tangent, (port.g[1] / unit + 0.31) // 1, (port.g[2] / unit + 0.31) // 1)
end

---@param box PortCell
---@param image_of fun(port: Port): Port, number|fq.complex
---@param tap_image? fun(tap: Tap): Tap?, number? Needed if there are taps.
---@return PortMap? map Nothing if some image is no port.
local function map_from(box, image_of, tap_image)
  local places, map = {}, {}
  for i, port in ipairs(box.ports) do places[port.side and key_of(box, port) or port] = i end
  for i, port in ipairs(box.ports) do
    local image, factor = (port.side and image_of or tap_image)(port)
    local place = image and places[port.side and key_of(box, image) or image]
    if not place then return nil end
    map[i] = { port = place, factor = factor }
  end
  return map
end

---A turn or a mirror R of the plane about the middle c of the box takes the current t exp(−j g·r) to
---R t exp(−j Rg·r) exp(j (Rg − g)·c).
---@param box PortCell
---@param tangents integer[] R takes tangent i along this one,
---@param signs integer[] with this sign.
---@param tap_image? fun(tap: Tap): Tap?, number?
---@return PortMap?
local function in_plane(box, tangents, signs, tap_image)
  local center, axes = box.cell.grid.center, box.layout.tangents
  local middle = { vector.dot(center, axes[1]), vector.dot(center, axes[2]) }
  return map_from(box, function(port)
    local g = { [tangents[1]] = signs[1] * port.g[1], [tangents[2]] = signs[2] * port.g[2] }
    return { side = port.side, tangent = tangents[port.tangent], g = g },
      fq.polar(signs[port.tangent], (g[1] - port.g[1]) * middle[1] + (g[2] - port.g[2]) * middle[2])
  end, tap_image)
end

---Whether no wave vector of a job has a part along a tangent.
---@param job NetworkJob
---@param tangent integer
---@return boolean
function images.is_across(job, tangent)
  return line.at(job.line, job.low)[tangent] == 0 and line.at(job.line, job.high)[tangent] == 0
end

---Whether every run of a job is at k = 0.
---@param job NetworkJob
---@return boolean
function images.is_normal(job) return images.is_across(job, 1) and images.is_across(job, 2) end

---The mirrors through the middle of the box.
---@param box PortCell
---@param job NetworkJob
---@return PortMap[]
function images.mirrors(box, job)
  local layout, mirrors = box.layout, {}
  ---@param axis integer
  ---@return fun(tap: Tap): Tap?, number?
  local function taps_in(axis) return function(tap) return tap.image(box.cell, axis) end end
  for i = 1, box.cell.grid.dimensions - 1 do
    local axis = layout.across[i]
    local map = images.is_across(job, i) and symmetry.has_mirror(box.cell, axis)
      and in_plane(box, { 1, 2 }, { i == 1 and -1 or 1, i == 2 and -1 or 1 }, taps_in(axis))
    if map then mirrors[#mirrors + 1], map.axis, map.tangent = map, axis, i end
  end
  local map = box.heights[2] and not job.pml and symmetry.has_mirror(box.cell, layout.axis)
    and map_from(box, function(port) return { side = 3 - port.side, tangent = port.tangent, g = port.g }, 1 end,
      taps_in(layout.axis))
  if map then mirrors[#mirrors + 1], map.axis = map, layout.axis end
  return mirrors
end

---At k = 0, a symmetry that exchanges the two tangents: a diagonal mirror, or a quarter turn.
---@param box PortCell
---@param job NetworkJob
---@return PortMap?
function images.exchange(box, job)
  local layout = box.layout
  if job.taps or box.cell.grid.dimensions < 3 or not images.is_normal(job) then return nil end
  if symmetry.has_diagonal_mirror(box.cell, layout.across[1], layout.across[2]) then
    return in_plane(box, { 2, 1 }, { 1, 1 })
  end
  return symmetry.has_quarter_turn(box.cell, layout.axis) and in_plane(box, { 2, 1 }, { 1, -1 }) or nil
end

---At k = 0, what takes a port's current to its complex conjugate, once the factor is conjugated too.
---@param box PortCell
---@return PortMap?
function images.conjugates(box)
  return map_from(box, function(port)
    return { side = port.side, tangent = port.tangent, g = { -port.g[1], -port.g[2] } }, 1
  end, function(tap) return tap, 1 end)
end

---Time reversal takes a field of a lossless structure to its complex conjugate, at −k. This is the map of the ports
---that goes with it, if k is 0 or if a mirror takes −k back to k.
---@param box PortCell
---@param job NetworkJob
---@return PortMap?
function images.reversal(box, job)
  local layout = box.layout
  if job.taps or not layout.cell:is_lossless() then return nil end
  if images.is_normal(job) then return images.conjugates(box) end
  for i = 1, box.cell.grid.dimensions - 1 do
    if images.is_across(job, 3 - i) and symmetry.has_mirror(box.cell, layout.across[i]) then
      local middle = vector.dot(box.cell.grid.center, layout.tangents[i])
      return map_from(box, function(port)
        return { side = port.side, tangent = port.tangent, g = { [i] = port.g[i], [3 - i] = -port.g[3 - i] } },
          fq.polar(port.tangent == i and -1 or 1, 2 * port.g[i] * middle)
      end)
    end
  end
end

---@param map PortMap
---@param pattern Pattern
---@return Pattern
function images.of(map, pattern)
  local image = {}
  for port, value in pairs(pattern) do image[map[port].port] = value * map[port].factor end
  return image
end

---@param map PortMap
---@param values fq.array
---@param axis integer That of the ports.
---@return fq.array
function images.of_array(map, values, axis)
  local sources, factors, shape = {}, {}, values:shape()
  for port, image in ipairs(map) do sources[image.port], factors[image.port] = port, fq.complex(image.factor) end
  for a = 1, #shape do shape[a] = a == axis and #map or 1 end
  return values:take(sources, axis) * fq.array(factors):reshape(shape)
end

return images
