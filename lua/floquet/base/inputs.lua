-- Keeps track of what the script has read, so that a sweep's cache can tell when a result is out of date.
local host = require "floquet.core.host"

local inputs = {}

local open, getenv = io.open, os.getenv

---These two do not count as inputs.
inputs.randomseed, inputs.open_unobserved = math.randomseed, open

---Whether the script has chosen a seed, and so expects the same random numbers in every run.
inputs.is_seeded = false

---The text of every script and module loaded so far.
---@type table<string, string>
inputs.sources = {}

---The folder of the main script, in which `require` looks too. It ends with a slash.
---@type string?
inputs.folder = nil

---The same texts without their names, which depend on the folder that the command was started in.
---@return string[]
function inputs.source_texts()
  local texts = {}
  for _, text in pairs(inputs.sources) do texts[#texts + 1] = text end
  table.sort(texts)
  return texts
end

---@type table<table<string, string>, boolean>
local watchers = {}

---The file that `require` would load now.
---@param name string
---@return string? path
local function module_path(name)
  local path = package.searchpath(name, package.path)
  for _, ending in ipairs(inputs.folder and { ".lua", "/init.lua" } or {}) do
    local beside = inputs.folder .. name:gsub("%.", "/") .. ending
    local file <close> = not path and open(beside, "rb") or nil
    path = file and beside or path
  end
  return path
end

---A digest of an input's present content.
---@param input string "file:PATH", "module:NAME" or "environment:NAME".
---@return string
function inputs.state(input)
  local kind, name = input:match "^(%a+):(.*)"
  if kind == "environment" then return getenv(name) and host.digest(getenv(name)) or "absent" end
  if kind == "module" then name = module_path(name) end
  local file <close> = name and open(name, "rb")
  if not file then return "absent" end
  -- Reading a pipe or a device would take its data away, or never end. So it never counts as unchanged.
  local size = file:seek "end"
  if not size or size == 0 and file:read(1) then return ("stream at %a"):format(host.now()) end
  file:seek "set"
  local digest = ""
  for block in function() return file:read(1 << 20) end do digest = host.digest(digest .. block) end
  return digest
end

---@param input string
---@param state? string
function inputs.note(input, state)
  for watcher in pairs(watchers) do
    state = watcher[input] or state or inputs.state(input)
    watcher[input] = state
  end
end

---Declares a file that is read by other means than the io library.
---@param path any
function inputs.note_file(path)
  if next(watchers) and type(path) == "string" then inputs.note("file:" .. path) end
end

---Records the state of each input as it is first read, until the result is closed.
---@param states table<string, string>
---@return table
function inputs.watch(states)
  watchers[states] = true
  return setmetatable({}, { __close = function() watchers[states] = nil end })
end

---@return boolean
function inputs.is_watched() return next(watchers) ~= nil end

---Makes the standard library report what it reads.
function inputs.observe_standard_library()
  -- luacheck: push ignore 121 122
  io.open = host.observe(open, function(path, mode)
    if type(mode) ~= "string" or mode:find "^r" then inputs.note_file(path) end
  end)
  io.lines = host.observe(io.lines, inputs.note_file)
  io.input = host.observe(io.input, inputs.note_file)
  loadfile = host.observe(loadfile, inputs.note_file)
  dofile = host.observe(dofile, inputs.note_file)
  local search = package.searchers[2]
  package.searchers[2] = function(name)
    if next(watchers) then inputs.note("module:" .. name) end
    return search(name)
  end
  os.getenv = host.observe(getenv, function(name)
    if next(watchers) and type(name) == "string" then inputs.note("environment:" .. name) end
  end)
  math.randomseed = function(...)
    inputs.is_seeded = ... ~= nil
    return inputs.randomseed(...)
  end
  -- luacheck: pop
end

return inputs
