-- The floquet command. The module is one function, from the command line to the exit status.
local check = require "floquet.base.check"
local exit = require "floquet.base.exit"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local ranks = require "floquet.core.ranks"
local script = require "floquet.host.script"

local USAGE = [=[
Usage: floquet [options] [script.lua [arguments]]
Runs a Lua script with the Floquet FDTD library: local fq = require "floquet"

  -j N         use N cores (default: all that this process may use)
  -e CODE      run CODE
  -l MODULE    require MODULE into the global of that name (or -l NAME=MODULE)
  -i           enter the prompt after the script, keeping its globals and outermost locals
  --dry-run    state the cells, memory and steps of the first simulation, and stop
  -q, --quiet  show no progress or notes; warnings and errors still show
  -v, --version
  -h, --help
  --           end the options
  -            read the script from standard input

Without a script, a terminal gets the prompt. There, fq.help() lists the library.
]=]

local VERSION = ("Floquet %s (%s, %s MPI)"):format(host.version, _VERSION, ranks.has_mpi and "with" or "without")

local FLAGS = {
  ["-i"] = "interactive", ["--dry-run"] = "dry_run", ["-q"] = "quiet", ["--quiet"] = "quiet",
  ["-v"] = "version", ["--version"] = "version", ["-h"] = "help", ["--help"] = "help",
}
local SUCCESS, FAILURE, MISUSE, INTERRUPTED = 0, 1, 2, 130

local stderr = io.stderr

---@param message string
local function report(message) stderr:write("floquet: " .. message .. "\n") end

---@class CommandLine
---@field actions { letter: string, value: string }[] The -e and -l options, in order.
---@field script? integer The script's place among the words.
---@field from_stdin? boolean
---@field cores? integer
---@field [string] boolean The values of FLAGS.

---@param words string[]
---@return CommandLine?
---@return string? error
local function parse(words)
  local line, i = { actions = {} }, 1
  while words[i] and words[i]:find "^%-." and words[i] ~= "--" do
    local word = words[i]
    local letter, value = word:match "^%-([jel])(.*)"
    if value == "" then i, value = i + 1, words[i + 1] end
    if FLAGS[word] then
      line[FLAGS[word]] = true
    elseif not letter then
      return nil, ("unknown option '%s'"):format(word)
    elseif not value then
      return nil, ("option -%s needs a value"):format(letter)
    elseif letter == "j" then
      line.cores = value:find "^%d+$" and math.tointeger(tonumber(value))
      if not line.cores or line.cores < 1 or line.cores > host.max_cores then
        return nil, ("option -j needs a number of cores from 1 to %d, got '%s'"):format(host.max_cores, value)
      end
    else
      line.actions[#line.actions + 1] = { letter = letter, value = value }
    end
    i = i + 1
  end
  line.from_stdin = words[i] == "-"
  if words[i] == "--" then i = i + 1 end
  line.script = words[i] and i
  return line
end

---Whatever locale a script asks for, numbers keep their decimal point: files must read the same everywhere.
local function pin_numeric_locale()
  local setlocale = os.setlocale
  os.setlocale = function(...) -- luacheck: ignore 122
    local name = setlocale(...)
    setlocale("C", "numeric")
    return name
  end
end

---Runs a chunk, and reports its error or the reason why it did not load.
---@param arguments table As from table.pack.
---@param chunk? function
---@param load_error? string
---@return boolean ok
local function run(arguments, chunk, load_error)
  local ok, message = false, load_error
  if chunk then ok, message = xpcall(chunk, script.traceback, table.unpack(arguments, 1, arguments.n)) end
  if not ok then report(host.interrupted() and "interrupted" or check.error_text(message)) end
  return ok
end

---@param action { letter: string, value: string }
---@return boolean ok
local function run_action(action)
  if action.letter == "e" then return run({}, script.load_text(action.value, "=(command line)")) end
  local global, module = action.value:match "^(.-)=(.*)"
  return run({}, function() _G[global or action.value] = require(module or action.value) end)
end

---@param line CommandLine
---@param words string[]
---@return boolean ok
local function run_all(line, words)
  local path = line.script and not line.from_stdin and words[line.script] or nil
  if path then script.search_beside(path) end
  for _, action in ipairs(line.actions) do
    if not run_action(action) then return false end
  end
  if line.script then
    return run(table.pack(table.unpack(words, line.script + 1)), script.load_file(path, line.interactive))
  end
  if line.interactive or #line.actions > 0 then return true end
  line.interactive = host.is_terminal "stdin"
  return line.interactive or run({}, script.load_file())
end

---@param line CommandLine
---@param words string[]
local function prepare(line, words)
  _G.arg = table.move(words, 0, #words, -(line.script or 0), {})
  if line.cores then host.set_cores(line.cores) end
  if line.quiet then require("floquet.base.log").quiet = true end
  host.dry_run = line.dry_run or false
  package.searchers[2] = script.searcher
  inputs.observe_standard_library()
  exit.guard_os_exit()
  pin_numeric_locale()
end

---@param line CommandLine
---@param words string[]
---@return integer status
local function run_to_the_end(line, words)
  local ok = run_all(line, words)
  if line.interactive and (ok or line.script) then
    require("floquet.host.prompt").run(not line.script and not line.version and VERSION or nil)
  elseif ok and line.dry_run then
    report "dry run: the script made no simulation"
  end
  local was_interrupted = host.clear_interrupt()
  ok = exit.finish() and ok
  return was_interrupted and INTERRUPTED or ok and SUCCESS or FAILURE
end

---@param words string[] The command line, with the program at 0.
---@return integer status
return function(words)
  local line, problem = parse(words)
  if not line then
    report(problem .. "; floquet --help lists the options")
    return MISUSE
  end
  if line.help or line.version then
    io.write(line.help and USAGE or VERSION .. "\n")
    if line.help or not (line.script or line.interactive or line.actions[1]) then return SUCCESS end
  end
  local job, refusal = ranks.join()
  if refusal then
    -- A launcher kills every rank when one fails, so only the one that explains may fail.
    if job.rank == 0 then report(refusal) end
    return job.rank == 0 and FAILURE or SUCCESS
  end
  if job.count > 1 then line.cores = line.cores or job.cores end
  prepare(line, words)
  if job.rank > 0 then
    require("floquet.sweep.rank").serve(job)
    return SUCCESS
  end
  if job.count > 1 then require("floquet.sweep.cluster").gather(job) end
  return run_to_the_end(line, words)
end
