-- Loads scripts and modules as editors save them, and describes their errors.
local check = require "floquet.base.check"
local inputs = require "floquet.base.inputs"
local locals = require "floquet.host.locals"
local utf16 = require "floquet.base.utf16"

local script = {}

---The Lua source in a file's bytes: without a byte order mark or a #! line, and in UTF-8.
---@param bytes string
---@return string?
local function source_of(bytes)
  local text = utf16.decode(bytes)
  return text and (text:gsub("^\u{FEFF}", ""):gsub("^#[^\r\n]*", ""))
end

---@param source string
---@param name string As for `load`.
---@param keeps_locals? boolean For the prompt.
---@return function? chunk
---@return string? error
function script.load_text(source, name, keeps_locals)
  inputs.sources[name] = (inputs.sources[name] or "") .. source
  local chunk, problem = load(source, name, "t")
  return chunk and keeps_locals and locals.load(source, name) or chunk, problem
end

---@param path? string Default: standard input.
---@param keeps_locals? boolean
---@return function? chunk
---@return string? error
function script.load_file(path, keeps_locals)
  local file, problem = io.stdin, nil
  if path then file, problem = io.open(path, "rb") end
  if not file then return nil, "cannot open " .. problem end
  local bytes, cause = file:read "a"
  if path then file:close() end
  if not bytes then return nil, ("cannot read %s: %s"):format(path or "stdin", cause) end
  local source = source_of(bytes)
  if not source then return nil, (path or "stdin") .. " is damaged UTF-16, or not text; save it as UTF-8" end
  return script.load_text(source, path and "@" .. path or "=stdin", keeps_locals)
end

---Makes `require` look beside this script too, after package.path.
---@param path string
function script.search_beside(path)
  inputs.folder = path:match "^(.*/)"
end

---@param name string
---@return string? path
local function find_beside_script(name)
  if not inputs.folder then return nil end
  -- Not through package.path, where a ? or ; in the folder's name would have a meaning.
  for _, ending in ipairs { ".lua", "/init.lua" } do
    local path = inputs.folder .. name:gsub("%.", "/") .. ending
    local file <close> = io.open(path, "rb")
    if file then return path end
  end
end

---Stands in for Lua's searcher of Lua files.
---@param name string
---@return function|string
---@return string?
function script.searcher(name)
  local path, tried = package.searchpath(name, package.path)
  path = path or find_beside_script(name)
  if not path then return tried .. (inputs.folder and ("\n\tno file '%s%s.lua'"):format(inputs.folder, name) or "") end
  local chunk, problem = script.load_file(path)
  if not chunk then error(("error loading module '%s' from file '%s':\n\t%s"):format(name, path, problem), 0) end
  return chunk, path
end

---A message handler that adds the script's frames. The library's frames show only for a fault in the library.
---@param value any
---@return string
function script.traceback(value)
  locals.keep()
  local message = check.error_text(value)
  local is_internal = message:find "^%[floquet%]/"
  local lines, script_frames = {}, 0
  for line in debug.traceback("", 2):gmatch "\n\t([^\n]*)" do
    if line:find "^%[floquet%]/host/" then break end
    local is_script = not (line:find "^%[floquet%]/" or line:find "^%[C%]" or line:find "^%(%.%.%.tail")
    if is_script then script_frames = script_frames + 1 end
    if is_script or is_internal then lines[#lines + 1] = line end
  end
  local adds_nothing = #lines == 0 or (#lines == 1 and script_frames == 1 and message:find(lines[1]:match "^.-:%d+:"
    or lines[1], 1, true))
  if adds_nothing then return message end
  return message .. "\nstack traceback:\n\t" .. table.concat(lines, "\n\t")
end

return script
