-- The workers of one sweep on this machine. Each has a slot, and answers one request at a time.
local exit = require "floquet.host.exit"
local host = require "floquet.core.host"
local log = require "floquet.log"
local worker = require "floquet.core.worker"

local crew = {}

---0 in the script's own process, 1 in its workers, 2 in theirs.
crew.depth = 0

---@class Crew
---@field size integer The slots are 1 to size.
---@field workers userdata[]
local Crew = {}
Crew.__index = Crew

---@param slot integer
---@param request string
function Crew:send(slot, request) worker.send(self.workers[slot], request) end

---@param seconds number How long to wait.
---@return integer? slot
---@return string? reply Nil if the worker has died.
---@return string? fate How it died.
function Crew:receive(seconds)
  local slot = worker.wait(self.workers, seconds)
  if slot then return slot, worker.receive(self.workers[slot]) end
end

---All are killed before any is waited for, so that they die side by side.
function Crew:stop()
  for _, process in ipairs(self.workers) do worker.kill(process) end
  for _, process in ipairs(self.workers) do worker.stop(process) end
end
Crew.__close = Crew.stop

---Forks the workers, which divide this process's cores among them.
---@param size integer
---@param memory integer The bytes that each may use.
---@param answer fun(request: string): string
---@return Crew
function crew.start(size, memory, answer)
  local self, cores, depth = setmetatable({ size = size, workers = {} }, Crew), host.cores(), crew.depth + 1

  ---@param request string
  ---@return string
  local function serve(request)
    if crew.depth ~= depth then
      crew.depth = depth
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

return crew
