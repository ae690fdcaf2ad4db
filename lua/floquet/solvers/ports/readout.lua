-- Reads the voltages of a fixture's ports at one k. A few orders have a probe each. Many would take longer than the
-- time steps, so the field of the whole sheet is then read once, and projected onto them all.
local fq = require "floquet"
local fixture = require "floquet.solvers.ports.port_cell"

local readout = {}

local MOST_SINGLE = 8
-- Samples of a whole sheet are projected this many at a time.
local BATCH = 32

---Ports that one probe serves: the orders of one component on one sheet, or a single port.
---@class Bank
---@field ports (Port|Tap)[]
---@field options? table For `fq.probe`.
---@field projection? fq.array `[order][node]`.

---Makes a bank read its whole sheet, at the component's own nodes.
---@param bank Bank
---@param box Fixture
---@param k number[]
local function prepare_sheet(bank, box, k)
  local grid, port, count = box.cell.grid, bank.ports[1], #bank.ports
  local options, projection = fixture.placed(box, port, k), fq.zeros(count, 1) + 1
  for i = 1, grid.dimensions - 1 do
    local axis, wavenumbers = box.layout.across[i], {}
    local spacing, cells = grid.spacing[axis], grid.cells[axis]
    options.center[axis] = options.center[axis] - (port.tangent == i and 0 or spacing / 2)
    options.size[axis] = grid.size[axis]
    for order, own in ipairs(bank.ports) do wavenumbers[order] = k[i] + own.g[i] end
    local nodes = (fq.range(1, cells) - (cells + 1) / 2) * spacing + options.center[axis]
    local weights = fq.polar(spacing, fq.array(wavenumbers):reshape(count, 1, 1) * nodes)
    local before = projection:count() // count
    projection = (projection:reshape(count, before, 1) * weights):reshape(count, before * cells)
  end
  options.k, options.record, options.every = nil, false, box.every
  bank.options, bank.projection = options, projection
end

---@param box Fixture
---@param k number[] In the plane.
---@return Bank[] banks In the order of the ports.
function readout.banks(box, k)
  local sheets, banks = {}, {}
  for _, port in ipairs(box.ports) do
    local last = sheets[#sheets] and sheets[#sheets][1]
    local joins = last and port.side and port.side == last.side and port.tangent == last.tangent
    if not joins then sheets[#sheets + 1] = {} end
    table.insert(sheets[#sheets], port)
  end
  for _, ports in ipairs(sheets) do
    if #ports > MOST_SINGLE then
      banks[#banks + 1] = { ports = ports }
      prepare_sheet(banks[#banks], box, k)
    else
      for _, port in ipairs(ports) do
        local options = port.side and fixture.placed(box, port, k)
        if options then options.integrate, options.every = true, box.every end
        banks[#banks + 1] = { ports = { port }, options = options }
      end
    end
  end
  return banks
end

---@param bank Bank
---@return fq.probe
---@return fun(): fq.array
local function sheet_probe(bank)
  local waiting, projected, count = {}, {}, bank.projection:shape()[2]
  local function project()
    if #waiting == 0 then return end
    local fields = fq.array(waiting):reshape(#waiting, count):transpose()
    waiting, projected[#projected + 1] = {}, fq.linalg.matmul(bank.projection, fields)
  end
  local probe = fq.probe(bank.options):with { callback = function(field)
    waiting[#waiting + 1] = field
    if #waiting == BATCH then project() end
  end }
  return probe, function()
    project()
    projected = { fq.concat(projected, 2) }
    return projected[1]
  end
end

---A new probe for a bank, and a function that gives its record so far, as `[port][time]`.
---@param bank Bank
---@param box Fixture
---@return fq.probe
---@return fun(): fq.array
function readout.probe(bank, box)
  if bank.projection then return sheet_probe(bank) end
  local probe = bank.options and fq.probe(bank.options) or bank.ports[1].probe(box.cell):with { every = box.every }
  return probe, function() return fq.array { probe:signal() } end
end

---About the bytes that the probes of one simulation take.
---@param box Fixture
---@return number
function readout.memory(box)
  local grid, across = box.cell.grid, box.layout.across
  return 16.0 * (grid.cells[across[1]] or 1) * (grid.cells[across[2]] or 1) * (8 * BATCH + #box.ports)
end

return readout
