-- The sources and the probes of a sector's channels at one k. A few channels on a large plane have a probe each. Many
-- would take longer than the time steps, so the field of the whole plane is then read once, and projected onto all.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local port_cell = require "floquet.solvers.ports.port_cell"
local profiles = require "floquet.solvers.ports.profiles"
local vector = require "floquet.numeric.vector"

local readout = {}

local MOST_SINGLE = 8
-- A plane with no more nodes than this to a channel is recorded whole, which takes little memory and no callback.
local MOST_RECORDED = 12
-- Samples of a whole plane are projected this many at a time.
local BATCH = 32

---The channels of one tangential component on one side, or a single tap.
---@class Bank
---@field first integer The place of its first channel.
---@field count integer
---@field port Port|Tap Any of its ports.
---@field profiles? Profiles

---@param bank Bank
---@param box PortCell
---@param sector Sector
---@param k number[]
---@param cache table
---@return Profiles
local function profiles_of(bank, box, sector, k, cache)
  local places, wavevectors = {}, {}
  for i, port in ipairs(box.ports) do
    if port.side == bank.port.side and port.tangent == bank.port.tangent then
      places[#places + 1], wavevectors[#places + 1] = i, { k[1] + port.g[1], k[2] + port.g[2] }
    end
  end
  local mixing = sector.basis and sector.basis:take(places):slice({}, { bank.first, bank.first + bank.count - 1 })
  local component = "E" .. boundaries.AXES[box.layout.across[bank.port.tangent]]
  local own = profiles.of(box.layout, sector.cell, component, wavevectors, mixing and mixing:transpose(), cache)
  if sector.is_real then own.values = own.values.re end
  return own
end

---@param box PortCell
---@param sector Sector
---@param k number[] In the plane.
---@return Bank[] banks In the order of the channels.
function readout.banks(box, sector, k)
  local banks, cache = {}, {}
  for i, channel in ipairs(sector.channels) do
    local port, last = box.ports[next(channel)], banks[#banks]
    if last and port.side and port.side == last.port.side and port.tangent == last.port.tangent then
      last.count = last.count + 1
    else
      banks[#banks + 1] = { first = i, count = 1, port = port }
    end
  end
  for _, bank in ipairs(banks) do bank.profiles = bank.port.side and profiles_of(bank, box, sector, k, cache) end
  return banks
end

---The options of a source or a probe over one plane of a sector.
---@param box PortCell
---@param sector Sector
---@param component string
---@param height number
---@return table
local function over_plane(box, sector, component, height)
  local grid, size = sector.cell.grid, {}
  local center = vector.resize(grid:to_box(grid.center), grid.dimensions)
  for a = 1, grid.dimensions do size[a] = a == box.layout.axis and 0 or math.huge end
  center[box.layout.axis] = height
  return { frame = "grid", component = component, center = center, size = size }
end

---Sources that feed currents into some channels, in units that make the ratio of a voltage to the pulse an impedance
---over that of vacuum. A voltage is the integral of E over the plane, so a current is spread over its area.
---@param box PortCell
---@param sector Sector
---@param banks Bank[]
---@param currents fq.array By channel.
---@param pulse fq.waveform
---@return fq.source[]
function readout.sources(box, sector, banks, currents, pulse)
  local sources, least = {}, 1e-9 * currents:norm()
  for _, bank in ipairs(banks) do
    local own = currents:slice { bank.first, bank.first + bank.count - 1 }
    if own:norm() > least and bank.profiles then
      local component = "E" .. boundaries.AXES[box.layout.across[bank.port.tangent]]
      local density = fq.linalg.matmul(own:reshape(1, #own), bank.profiles.values):flatten()
        / (-port_cell.IMPEDANCE * bank.profiles.areas:sum())
      local options, shape = over_plane(box, sector, component, box.heights[bank.port.side]), bank.profiles.shape
      options.waveform, options.k = pulse, vector.resize({}, #options.size)
      if #shape > 0 then options.weights = density:reshape(shape) else options.amplitude = density[1] end
      sources[#sources + 1] = fq.source(options)
    elseif own:norm() > least then
      sources[#sources + 1] = bank.port.source(sector.cell, pulse, own[1])
    end
  end
  return sources
end

---@param options table
---@param projection fq.array `[channel][node]`.
---@return fq.probe
---@return fun(): fq.array
local function plane_probe(options, projection)
  local waiting, projected, count = {}, {}, projection:shape()[2]
  options.nodes = true
  if count <= MOST_RECORDED * #projection then
    local probe = fq.probe(options)
    return probe, function()
      local record = probe:signal()
      return fq.linalg.matmul(projection, record:reshape(#record, count):transpose())
    end
  end
  local function project()
    if #waiting == 0 then return end
    local fields = fq.array(waiting):reshape(#waiting, count):transpose()
    waiting, projected[#projected + 1] = {}, fq.linalg.matmul(projection, fields)
  end
  options.record, options.callback = false, function(field)
    waiting[#waiting + 1] = field
    if #waiting == BATCH then project() end
  end
  return fq.probe(options), function()
    project()
    projected = { fq.concat(projected, 2) }
    return projected[1]
  end
end

---The component that a gauge reads for a bank, and its factor. The current is the part of H × n along the tangent, with
---n towards the structure.
---@param layout Layout
---@param port Port
---@param gauge PortGauge
---@return string component
---@return number factor
local function reading(layout, port, gauge)
  local own, other = layout.across[port.tangent], layout.across[3 - port.tangent]
  if not gauge.is_current then return "E" .. boundaries.AXES[own], 1 end
  local is_cyclic = other == own % 3 + 1
  return "H" .. boundaries.AXES[other], is_cyclic == (port.side == 1) and port_cell.IMPEDANCE or -port_cell.IMPEDANCE
end

---New probes for one run, and functions that give their records so far: together `[gauge × channel][time]`.
---@param box PortCell
---@param sector Sector
---@param banks Bank[]
---@param every integer
---@return fq.probe[]
---@return (fun(): fq.array)[]
function readout.probes(box, sector, banks, every)
  local probes, readers = {}, {}
  ---@param probe fq.probe
  ---@param factor number
  local function add(probe, factor)
    probes[#probes + 1], readers[#readers + 1] = probe, function() return fq.array { probe:signal() * factor } end
  end
  for _, gauge in ipairs(box.gauges) do
    for _, bank in ipairs(banks) do
      if bank.profiles then
        local component, factor = reading(box.layout, bank.port, gauge)
        local options, values = over_plane(box, sector, component, gauge.heights[bank.port.side]), bank.profiles.values
        options.every = every
        local is_whole = bank.count > MOST_SINGLE
          or bank.count > 1 and #bank.profiles.areas <= MOST_RECORDED * bank.count
        if is_whole then
          local projection = values:conj() * (bank.profiles.areas * factor)
          probes[#probes + 1], readers[#readers + 1] = plane_probe(options, projection)
        end
        for channel = 1, is_whole and 0 or bank.count do
          options.integrate, options.k = true, vector.resize({}, #options.size)
          options.weights = #bank.profiles.shape > 0 and values[channel]:conj():reshape(bank.profiles.shape) or nil
          add(fq.probe(options), factor)
        end
      else
        add(bank.port.probe(sector.cell):with { every = every }, 1)
      end
    end
  end
  return probes, readers
end

---About the bytes that the probes of one simulation take.
---@param box PortCell
---@param sector Sector
---@return number
function readout.memory(box, sector)
  local cells, across = sector.cell.grid.cells, box.layout.across
  return 16.0 * (cells[across[1]] or 1) * (cells[across[2]] or 1) * #box.gauges * (8 * BATCH + #sector.channels)
end

return readout
