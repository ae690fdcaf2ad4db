-- What a simulation must share with the one that a checkpoint was made of.
local fq = require "floquet"

local signature = {}

-- Far above what rounding on another processor changes, and below any change that a script would make.
local TOLERANCE = 1e-9

---The part that version 1 has too, as text.
---@param sim fq.simulation
---@param definition table The engine's.
---@return table<string, string>
function signature.outline(sim, definition)
  local probes = {}
  for i, points in ipairs(definition.probes) do
    probes[i] = ("%s/%d/%s"):format(table.concat(points.count, "x"), points.every, points.record and "kept" or "")
  end
  return {
    grid = table.concat(sim.cell.grid.cells, " x "), polarization = sim.cell.polarization, precision = sim.precision,
    ["time step"] = ("%.9g"):format(definition.dt),
    ["Bloch phase"] = ("%.9g %.9g %.9g"):format(table.unpack(definition.bloch)),
    ["number of waveforms"] = tostring(#definition.waveforms), ["list of probes"] = table.concat(probes, " "),
  }
end

---A long array in two numbers: its norm, and its sum against a chirp, which any change of place or phase moves.
---@param values fq.array
---@return fq.array
local function summary(values)
  values = values:flatten()
  return fq.array { values:norm(), values:dot(fq.polar(1, fq.range(1, #values) ^ 1.5)) }
end

---@alias Details table<string, string|fq.array> By what they describe, in the words of an error.

---@param details Details
---@param what string
---@param list Points[]
local function add_points(details, what, list)
  details[("the number of the %ss' parts"):format(what)] = tostring(#list)
  for i, points in ipairs(list) do
    local name = ("%s %d"):format(what, i)
    details["the component of " .. name] = fq.concat { points.direction, { points.magnetic and 1 or 0 } }
    details["the place of " .. name] = fq.concat { points.origin, points.count, table.unpack(points.step) }
    details["the amplitude or profile of " .. name] = points.weights and summary(points.weights) or "none"
    details["the waveform of " .. name] = points.waveform and tostring(points.waveform)
    if points.every then
      details["the frequencies of " .. name] = points.frequencies and points.frequencies:copy() or "none"
    end
  end
end

---@param details Details
---@param sim fq.simulation
local function add_waveforms(details, sim)
  for i, waveform in ipairs(sim._definition.waveforms) do
    local name, sampled = "waveform " .. i, sim._drive.functions[i]
    details["the kind of " .. name] = sampled and sampled.evaluate and "function"
      or waveform.kind .. (waveform.real and ", real" or "")
    if not sampled then
      details["the band of " .. name] = fq.array { waveform.frequency, waveform.width > 0 and 1 / waveform.width or 0 }
    elseif sampled.table then
      details["the values of " .. name] = summary(sampled.table.values)
      details["the interval of " .. name] = fq.array { sampled.table.dt }
    end
  end
end

---The rest.
---@param sim fq.simulation
---@return Details
function signature.details(sim)
  local grid, details = sim.cell.grid, {}
  for a, pair in ipairs(sim._definition.faces) do
    local axis, low, high = ("xyz"):sub(a, a), pair[1], pair[2]
    details["the walls along " .. axis] = ("%s %d, %s %d"):format(low.kind, low.cells, high.kind, high.cells)
      .. (low.axis and (", open along %d from %.4f to %.4f"):format(low.axis, low.from, low.to) or "")
    details["the nodes along " .. axis] = grid.graded[a] and grid.nodes[a]:diff() or fq.array { grid.spacing[a] }
    details["the lattice vector " .. a] = fq.array(grid.lattice[a])
  end
  add_waveforms(details, sim)
  add_points(details, "source", sim._definition.sources)
  add_points(details, "probe", sim._definition.probes)
  return details
end

---@param own string|fq.array
---@param stored any
---@return boolean
local function agree(own, stored)
  if type(own) == "string" or getmetatable(own) ~= getmetatable(stored) then return own == stored end
  return stored:count() == #own and (stored:flatten() - own):abs():max() <= TOLERANCE * own:abs():max()
end

---The first of the entries that a stored table does not share, in alphabetical order.
---@param own Details
---@param stored table
---@return string?
function signature.difference(own, stored)
  local differing = {}
  for what, value in pairs(own) do differing[#differing + 1] = not agree(value, stored[what]) and what or nil end
  table.sort(differing)
  return differing[1]
end

return signature
