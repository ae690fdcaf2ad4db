-- The interactive prompt.
local check = require "floquet.base.check"
local host = require "floquet.core.host"
local script = require "floquet.host.script"

local prompt = {}

local MOST_ENTRIES_SHOWN, DEEPEST_SHOWN = 12, 2

---A plain table shows its content, which says more than its address.
---@param value any
---@param depth integer
---@return string
local function show(value, depth)
  if type(value) == "string" and depth > 0 then return ("%q"):format(value) end
  local metatable = debug.getmetatable(value)
  if type(value) ~= "table" or (metatable and rawget(metatable, "__tostring")) then return tostring(value) end
  if next(value) == nil then return "{}" end
  if depth == DEEPEST_SHOWN then return "{...}" end
  local length, keys, parts = rawlen(value), {}, {}
  for key in next, value do
    if math.type(key) ~= "integer" or key < 1 or key > length then keys[#keys + 1] = key end
  end
  table.sort(keys, function(a, b) return tostring(a) < tostring(b) end)
  for i = 1, math.min(length + #keys, MOST_ENTRIES_SHOWN) do
    local key = i <= length and i or keys[i - length]
    local label = type(key) == "string" and key or "[" .. show(key, DEEPEST_SHOWN) .. "]"
    parts[i] = (i <= length and "" or label .. " = ") .. show(rawget(value, key), depth + 1)
  end
  if length + #keys > #parts then parts[#parts + 1] = ("... (%d entries)"):format(length + #keys) end
  return "{ " .. table.concat(parts, ", ") .. " }"
end

---@return fun(text: string): string? read Shows the text, and returns the line that is typed.
local function line_reader()
  if not (host.is_terminal "stdin" and host.is_terminal "stdout") then
    return function(text)
      io.stdout:write(text):flush()
      return io.stdin:read()
    end
  end
  local terminal = require "floquet.core.terminal"
  local complete = require("floquet.host.completion").candidates
  local history = os.getenv "FLOQUET_HISTORY" or os.getenv "HOME" and os.getenv "HOME" .. "/.floquet_history"
  if history then terminal.recall(history) end
  return function(text)
    io.stdout:flush()
    local line = terminal.read_line(text, complete)
    if line and line:find "%S" then terminal.remember(line, history) end
    return line
  end
end

---Reads lines until they make an expression or whole statements.
---@param read fun(text: string): string?
---@return function? chunk
---@return string? error Neither at the end of the input.
local function read_chunk(read)
  local source = read(tostring(rawget(_G, "_PROMPT") or "> "))
  source = source and source:gsub("^=", "return ")
  while source do
    local expression, expression_error = load("return " .. source, "=stdin", "t")
    local chunk, problem = script.load_text(expression and "return " .. source or source, "=stdin", not expression)
    if chunk or not (problem:find "<eof>$" or expression_error:find "<eof>$") then return chunk, problem end
    local more = read(tostring(rawget(_G, "_PROMPT2") or ">> "))
    if not more then return nil, not host.interrupted() and problem or nil end
    source = source .. "\n" .. more
  end
end

---@param ... any
local function print_results(...)
  local results = table.pack(...)
  for i = 1, results.n do results[i] = show(results[i], 0) end
  if results.n > 0 then print(table.concat(results, "\t")) end
end

---@param read fun(text: string): string?
---@return boolean goes_on
local function step(read)
  local chunk, problem = read_chunk(read)
  if problem then error(problem, 0) end
  if chunk then print_results(chunk()) end
  return chunk ~= nil
end

---Runs until the end of the input. `fq` is there as a global.
---@param banner? string
function prompt.run(banner)
  host.clear_interrupt()
  local read = line_reader()
  if rawget(_G, "fq") == nil then rawset(_G, "fq", require "floquet") end
  if banner then print(banner .. ". fq.help() lists the library; Ctrl-D leaves.") end
  repeat
    local ok, result = xpcall(step, script.traceback, read)
    local was_interrupted = host.clear_interrupt()
    if was_interrupted then
      io.stderr:write(ok and "\n" or "\ninterrupted\n")
    elseif not ok then
      io.stderr:write(check.error_text(result), "\n")
    end
  until ok and not result and not was_interrupted
  print()
end

return prompt
