-- Computes the files of tests/reference again, for the rows that they have, and says how far the values moved.
local argparse = require "argparse"
local lfs = require "lfs"
local oracle = require "tests.validate.oracle"
local references = require "tests.validate.accuracy.references"

-- These come from scripts of their own.
local PROGRAMS = {
  square_rods = "bands", triangular_holes = "bands", diamond = "bands", loaded_guide = "guide",
    resonances = "resonances",
}

local names = { table.unpack(references.NAMES) }
for name in pairs(PROGRAMS) do table.insert(names, name) end
table.sort(names)

local parser = argparse "floquet tests/validate/regenerate.lua"
parser:argument("names", "Default: all."):choices(names):args "*"
parser:option("--into", "The folder for the new files; tests/reference replaces the old ones.", "build/reference")
local options = parser:parse()

-- Nothing for a column that names the case.
local function value_of(column, row, point)
  local amplitude, part = column:match "^([rt])_(%a%a)$"
  if amplitude then return point[amplitude][part] end
  local power, m, n = column:match "^([RT])_?(%-?%d*)_?(%-?%d*)$"
  m, n = tonumber(m) or row.m or row.order, tonumber(n) or row.n or 0
  if not power or not m then return point[power or false] end
  for _, order in ipairs(point.orders) do
    if order.m == m and order.n == n then return order[power] end
  end
  return 0
end

local function by_oracle(name)
  local cases, rows, header = references.cases(name)
  local own_error = 0
  for _, case in ipairs(cases) do
    local solved = {}
    for _, point in ipairs(oracle.solve(case.structure)) do solved[point.frequency .. point.polarization] = point end
    for _, old in ipairs(case.points) do
      local point = solved[old.frequency .. old.polarization]
      own_error = math.max(own_error, point.error)
      for _, row in ipairs(old.rows) do
        for i, column in ipairs(header) do
          local value = value_of(column, row, point)
          row[i] = value and ("%.6f"):format(value) or row[i]
        end
      end
    end
  end
  local lines = { table.concat(header, ",") }
  for i, row in ipairs(rows) do lines[i + 1] = table.concat(row, ",") end
  return table.concat(lines, "\n") .. "\n", ("%.1g"):format(own_error)
end

local function by_program(name)
  local command = "/usr/bin/python3 -B -m tests.validate.modes.%s tests/reference/%s.csv"
  local pipe = assert(io.popen(command:format(PROGRAMS[name], name)))
  local text = pipe:read "a"
  assert(pipe:close(), "the solver of " .. name .. " failed")
  return text, ""
end

-- Relative for values above 1.
local function largest_change(name, text)
  local largest, lines = 0, text:gmatch "[^\n]+"
  lines()
  for _, row in ipairs((references.rows(name))) do
    local words = lines():gmatch "[^,\r]+"
    for _, word in ipairs(row) do
      local old, new = tonumber(word), tonumber(words())
      if old then largest = math.max(largest, math.abs(new - old) / math.max(1, math.abs(old))) end
    end
  end
  return largest
end

lfs.mkdir(options.into)
print "| File | Largest change | With half the resolution |\n| --- | --- | --- |"
for _, name in ipairs(#options.names > 0 and options.names or names) do
  local text, own_error = (PROGRAMS[name] and by_program or by_oracle)(name)
  print(("| `%s` | %.1g | %s |"):format(name, largest_change(name, text), own_error))
  local file <close> = assert(io.open(("%s/%s.csv"):format(options.into, name), "w"))
  assert(file:write(text))
end
