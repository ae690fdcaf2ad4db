-- What the experiments on phased arrays share: their ports, and their frequencies.
local fq = require "floquet"
local check = require "floquet.base.check"
local edges = require "floquet.structure.edges"

local feed = {}

feed.check_ports = check.list(check.instance "fq.port", 1)

-- A value this near to a sample, as a fraction, is that sample.
local ROUNDING = 1e-9

---@param cell fq.cell
---@param ports fq.port[]
---@param call string
---@return fq.cell connected
---@return number[] impedances
function feed.connect(cell, ports, call)
  local owner, impedances = {}, {}
  for n, port in ipairs(ports) do
    local found = edges.find(cell, port, ("%s: ports[%d]"):format(call, n))
    for _, edge in ipairs(found.list) do
      local key = found.axis .. " " .. table.concat(edge.node, " ")
      if owner[key] then check.fail("%s: ports[%d] and ports[%d] share an edge of the grid", call, owner[key], n) end
      owner[key] = n
    end
    cell, impedances[n] = port:connect(cell), port.impedance
  end
  return cell, impedances
end

---The one reference impedance that a Touchstone file can state.
---@param impedances number[]
---@return number
function feed.common_impedance(impedances)
  for _, impedance in ipairs(impedances) do
    if impedance ~= impedances[1] then check.fail "a Touchstone file needs the same impedance at every port" end
  end
  return impedances[1]
end

---The index of a value among those that were computed. It may be left out if there is only one.
---@param samples fq.array
---@param value? number
---@param name string
---@return integer
function feed.locate(samples, value, name)
  if value == nil and #samples > 1 then check.fail("%s is needed, since the result has %d of them", name, #samples) end
  local misfit = (samples - (value or samples[1])):abs()
  local nearest = misfit:argmin()
  if misfit[nearest] > ROUNDING * math.max(samples:abs():max(), 1) then
    check.fail("%s = %g was not computed; the nearest is %g", name, value, samples[nearest])
  end
  return nearest
end

---@param values fq.array
---@return fq.array levels 20 log₁₀ of the magnitudes, with a floor for pictures and files.
function feed.decibels(values) return 20 * fq.array(values):abs():clip(1e-10):log10() end

return feed
