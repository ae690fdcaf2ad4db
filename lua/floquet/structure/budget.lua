-- What a simulation will cost, known before anything is allocated.
local check = require "floquet.base.check"
local host = require "floquet.core.host"

local budget = {}

---@param bytes number
---@return string
function budget.format_bytes(bytes)
  local units, unit = { "bytes", "kB", "MB", "GB", "TB", "PB" }, 1
  while bytes >= 1000 and unit < #units do bytes, unit = bytes / 1000, unit + 1 end
  return ("%.3g %s"):format(bytes, units[unit])
end

---@param cell fq.cell
---@return number
function budget.cells(cell)
  local count = 1.0
  for _, cells in ipairs(cell.grid.cells) do count = count * cells end
  return count
end

---About the bytes that one simulation takes: fields, material indices and PML, but no poles or probes.
---@param cell fq.cell
---@param precision "single"|"double"
---@param is_complex boolean
---@return number
function budget.memory(cell, precision, is_complex)
  local components = cell.polarization == "full" and 6 or 3
  local value = (precision == "double" and 8 or 4) * (is_complex and 2 or 1)
  local layers = 0
  for a, cells in ipairs(cell.grid.cells) do
    local pair = cell.boundaries[("xyz"):sub(a, a)]
    layers = layers + (pair.low.cells + pair.high.cells) / cells
  end
  return budget.cells(cell) * components * (value * (1 + layers * 2 / 3) + 2)
end

---@param bytes number
---@param what string
function budget.check(bytes, what)
  -- Asking the system costs more than a small simulation does.
  local available = bytes > 1e7 and host.available_memory() or math.huge
  if bytes > available then
    check.fail("%s needs %s of memory, but only %s is available", what, budget.format_bytes(bytes),
      budget.format_bytes(available))
  end
end

---@param cell fq.cell
---@param precision "single"|"double"
---@param is_complex boolean
function budget.check_memory(cell, precision, is_complex)
  budget.check(budget.memory(cell, precision, is_complex),
    ("a grid of %s cells"):format(table.concat(cell.grid.cells, " x ")))
end

return budget
