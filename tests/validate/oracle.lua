-- The answers of the Python solvers in oracles/, kept in a folder for as long as the structure and the solvers stay.
local fq = require "floquet"
local json = require "dkjson"
local lfs = require "lfs"

local oracle = { cache = "build/oracles" }

local SOLVERS = "tests/validate/oracles/"

local function read(path)
  local file <close> = io.open(path, "rb")
  return file and file:read "a"
end

-- FNV-1a.
local function digest(text)
  local hash = 0xcbf29ce484222325
  for i = 1, #text do hash = (hash ~ text:byte(i)) * 0x100000001b3 end
  return ("%016x"):format(hash)
end

local function solvers_digest()
  local texts = {}
  for name in lfs.dir(SOLVERS) do texts[#texts + 1] = name:match "%.py$" and read(SOLVERS .. name) or nil end
  table.sort(texts)
  return digest(table.concat(texts))
end

-- JSON with sorted keys, and without what concerns Floquet alone. dkjson would take a table with the key n for a list.
function oracle.encode(value)
  if type(value) ~= "table" then return json.encode(value) end
  local entries = {}
  for i, entry in ipairs(value) do entries[i] = oracle.encode(entry) end
  if entries[1] then return "[" .. table.concat(entries, ",") .. "]" end
  for key, entry in pairs(value) do
    if key ~= "product" then entries[#entries + 1] = ("%q:%s"):format(key, oracle.encode(entry)) end
  end
  table.sort(entries)
  return "{" .. table.concat(entries, ",") .. "}"
end

local function quote(text) return "'" .. text:gsub("'", [['\'']]) .. "'" end

local version = solvers_digest()

-- A list of { frequency, polarization, R, T, r, t, orders, error }. `error` is the solver's own.
function oracle.solve(structure)
  local question, folder = oracle.encode(structure), oracle.cache .. "/" .. version
  local path = ("%s/%s.json"):format(folder, digest(question))
  if not read(path) then
    local command = ("mkdir -p %s && /usr/bin/python3 -B -m tests.validate.oracles >%s.$$ && mv %s.$$ %s")
      :format(quote(folder), quote(path), quote(path), quote(path))
    local solver = assert(io.popen("export OPENBLAS_NUM_THREADS=1; " .. command, "w"))
    solver:write(question)
    assert(solver:close(), "the oracle failed")
  end
  local points = assert(json.decode(read(path)))
  for i, point in ipairs(points) do
    point.frequency = structure.frequencies[(i - 1) * #structure.frequencies // #points + 1]
    point.r, point.t = fq.complex(table.unpack(point.r)), fq.complex(table.unpack(point.t))
  end
  return points
end

return oracle
