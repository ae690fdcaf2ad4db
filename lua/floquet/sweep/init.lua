-- fq.sweep: schedules the items, and hands their results over in order.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local pool = require "floquet.sweep.workers"
local scheduler = require "floquet.sweep.scheduler"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local library = require "floquet.sweep.library"
local log = require "floquet.base.log"
local outcome = require "floquet.sweep.outcome"
local scope = require "floquet.sweep.scope"
local serial = require "floquet.sweep.serial"

-- With `each`, results that finish early wait in memory, so the scheduler runs only this far ahead, per worker.
local LOOKAHEAD = 4
local PROGRESS_SECONDS = 0.25

---@class Sweep
---@field items any[]
---@field options fq.sweep.options
---@field cache? SweepCache
---@field scope_of fun(index: integer): Scope
---@field answer fun(request: string): string From an item's index to its reply: its outcome and what it read.
---@field pending integer[] The items that the cache does not have.
---@field finished table<integer, Outcome> Not yet handed over.
---@field delivered integer
---@field seed integer
---@field results any[]

---@param sweep Sweep
---@param index integer
---@param message string
local function fail_item(sweep, index, message)
  local item = sweep.items[index]
  local text = ("%s (sweep item %d of %d%s)"):format(message, index, #sweep.items,
    serial.is_plain(item) and ": " .. check.describe(item) or "")
  if message:find "^[^\n]-:%d+: " then error(text, 0) end
  check.fail("%s", text)
end

---@param sweep Sweep
---@param index integer
---@param reply string
---@param is_own? boolean Computed by this process, which has printed the warnings.
local function accept(sweep, index, reply, is_own)
  local read, start = string.unpack("<s", reply)
  local result = outcome.decode(reply:sub(start), sweep.scope_of(index))
  for _, warning in ipairs(is_own and {} or result.warnings) do log.warn("%s", warning) end
  if result.error then fail_item(sweep, index, result.error) end
  for input, state in pairs(read ~= "" and serial.decode(read) or {}) do inputs.note(input, state) end
  sweep.finished[index] = result
end

---Hands over the results that are next in order.
---@param sweep Sweep
local function deliver(sweep)
  while true do
    local index = sweep.delivered + 1
    if sweep.cache and sweep.cache.has[index] then accept(sweep, index, sweep.cache:load(index)) end
    local result = sweep.finished[index]
    if not result then return end
    sweep.finished[index], sweep.delivered = nil, index
    if sweep.options.each then
      inputs.randomseed(sweep.seed, -index)
      sweep.options.each(result.value, sweep.items[index], index)
    else
      sweep.results[index] = result.value
    end
  end
end

---@param sweep Sweep
---@param index integer
---@param reply string
---@param is_own? boolean
local function complete(sweep, index, reply, is_own)
  accept(sweep, index, reply, is_own)
  if sweep.cache then sweep.cache:store(index, reply) end
  deliver(sweep)
end

---@param sweep Sweep
---@param progress Progress
local function run_here(sweep, progress)
  for done, index in ipairs(sweep.pending) do
    complete(sweep, index, sweep.answer(tostring(index)), true)
    progress:update(done)
  end
end

---@param sweep Sweep
---@param progress Progress
---@param workers WorkerPool
local function run_on(sweep, progress, workers)
  local pending, done, handed_over = sweep.pending, 0, 0
  local items = scheduler.new(workers, pending)
  local lookahead = sweep.options.each and LOOKAHEAD * workers.size or #pending
  while done < #pending do
    while pending[handed_over + 1] <= sweep.delivered do handed_over = handed_over + 1 end
    items:assign(handed_over + lookahead)
    local slot, reply, fate = workers:receive(PROGRESS_SECONDS)
    local index = slot and items:collect(slot)
    if fate then
      if not index then check.fail("fq.sweep: an idle worker %s", fate) end
      fail_item(sweep, index, "a worker " .. fate)
    elseif index then
      done = done + 1
      items:assign(handed_over + lookahead) -- First, so that the worker does not wait for the decoding.
      complete(sweep, index, reply)
    end
    progress:update(done)
  end
end

---@param sweep Sweep
---@return WorkerPool? workers None if this process is to do the work.
local function hire(sweep)
  if #sweep.pending < 2 or host.dry_run then return nil end
  local cluster = package.loaded["floquet.sweep.cluster"]
  local workers = cluster and cluster.hire(#sweep.pending, sweep.options.memory, sweep.answer)
  if workers or host.cores() == 1 then return workers end
  local memory = host.available_memory()
  local size = math.floor(math.min(#sweep.pending, host.cores(), memory / math.max(sweep.options.memory, 1)))
  return size > 1 and pool.start(size, memory // size, sweep.answer) or nil
end

---A function of its own, because under MPI the result is sent to other ranks with all that it holds.
---@param fn function
---@param items any[]
---@param seed integer
---@param scope_of fun(index: integer): Scope
---@param is_watched boolean Whether a cache needs to know what the items read.
---@return fun(request: string): string
local function answering(fn, items, seed, scope_of, is_watched)
  local owner = pool.depth
  local read = {}
  return function(request)
    local index = math.tointeger(tonumber(request))
    -- What one item read, a later one in the same process may use without reading it again.
    local _ <close> = is_watched and inputs.watch(read) or nil
    local text = outcome.compute(fn, items[index], index, seed, scope_of(index), pool.depth > owner)
    return string.pack("<s", next(read) and serial.encode(read) or "") .. text
  end
end

---@param known Scope
---@param by_item Scope[]
---@return fun(index: integer): Scope
local function scope_lookup(known, by_item)
  return function(index) return by_item[index] or known end
end

---@param items any[]
---@param fn function
---@param options fq.sweep.options
---@return Sweep
local function plan(items, fn, options)
  local sweep = {
    items = items, options = options, seed = math.random(0), pending = {}, finished = {}, delivered = 0, results = {},
  }
  if options.cache and not host.dry_run then
    sweep.cache = require("floquet.sweep.cache").open(options.cache, fn, items, sweep.seed)
    sweep.scope_of = scope_lookup(sweep.cache.known, sweep.cache.scopes)
  else
    sweep.scope_of = scope_lookup(scope.new { fn, items, library.extensions() }, {})
  end
  sweep.answer = answering(fn, items, sweep.seed, sweep.scope_of, sweep.cache ~= nil or inputs.is_watched())
  for index = 1, #items do
    if not (sweep.cache and sweep.cache.has[index]) then sweep.pending[#sweep.pending + 1] = index end
  end
  return sweep
end

---@class fq.sweep.options
---@field cache? string A folder that keeps each finished item, so that a stopped job resumes where it was.
---@field each? fun(result: any, item: any, index: integer) Gets the results in order as they arrive, in the script's
---own process. They are then not kept, and `fq.sweep` returns an empty list.
---@field memory? number The bytes that one item needs. No more items run at once than fit in memory.
---@field label? string The name on the progress line.

local OPTIONS = {
  cache = check.optional(check.file),
  each = check.optional(check.callable),
  memory = check.optional(check.nonnegative, 0),
  label = check.optional(check.string, "sweep"),
}

---Calls `fn(item, index)` for every item, in parallel on all cores and MPI ranks, and returns the results in order.
---
---`fn` may use any variable of the script, but what it changes may or may not be seen outside: return what you need.
---A result is a number, a string, a boolean, an array, an experiment's result, or a table of those. An error stops the
---sweep and names its item. Sweeps nest, and `math.random` gives each item its own sequence.
---@param list any[]|fq.array
---@param fn fun(item: any, index: integer): any
---@param options? fq.sweep.options
---@return any[] results
function fq.sweep(list, fn, options)
  local is_list = type(list) == "number" or check.is_array(list) or class.name_of(list) == "table"
  if not is_list then check.fail("fq.sweep takes a list or an array first, got %s", check.describe(list)) end
  local items = check.list(check.any)(list, "fq.sweep: list")
  check.callable(fn, "fq.sweep: the second argument")
  local sweep = plan(items, fn, check.options("fq.sweep", options == nil and {} or options, OPTIONS))
  deliver(sweep)
  local progress <close> = log.progress(sweep.options.label, #sweep.pending)
  local workers <close> = hire(sweep)
  if workers then run_on(sweep, progress, workers) else run_here(sweep, progress) end
  inputs.randomseed(sweep.seed, 0)
  return sweep.results
end
