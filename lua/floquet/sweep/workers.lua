-- The workers of one sweep on this machine. Each has a slot, and answers one request at a time.
local exit = require "floquet.base.exit"
local host = require "floquet.core.host"
local log = require "floquet.base.log"
local worker = require "floquet.core.worker"

local pool = {}

---0 in the script's own process, 1 in its workers, 2 in theirs.
pool.depth = 0

---@class WorkerPool
---@field size integer The slots are 1 to size.
---@field workers userdata[]
local WorkerPool = {}
WorkerPool.__index = WorkerPool

---@param slot integer
---@param request string
function WorkerPool:send(slot, request) worker.send(self.workers[slot], request) end

---@param seconds number How long to wait.
---@return integer? slot
---@return string? reply Nil if the worker has died.
---@return string? fate How it died.
function WorkerPool:receive(seconds)
  local slot = worker.wait(self.workers, seconds)
  if slot then return slot, worker.receive(self.workers[slot]) end
end

---All are killed before any is waited for, so that they die side by side.
function WorkerPool:stop()
  for _, process in ipairs(self.workers) do worker.kill(process) end
  for _, process in ipairs(self.workers) do worker.stop(process) end
end
WorkerPool.__close = WorkerPool.stop

---Forks the workers, which divide this process's cores among them.
---@param size integer
---@param memory integer The bytes that each may use.
---@param answer fun(request: string): string
---@return WorkerPool
function pool.start(size, memory, answer)
  local self, cores, depth = setmetatable({ size = size, workers = {} }, WorkerPool), host.cores(), pool.depth + 1

  ---@param request string
  ---@return string
  local function serve(request)
    if pool.depth ~= depth then
      pool.depth = depth
      exit.enter_worker()
      log.enter_worker()
    end
    return answer(request)
  end

  local ok, problem = pcall(function()
    for slot = 1, size do self.workers[slot] = worker.start((cores + size - slot) // size, memory, serve) end
  end)
  if ok then return self end
  self:stop()
  error(problem, 0)
end

return pool
