-- Messages between MPI ranks, which are tables of plain values.
local host = require "floquet.core.host"
local ranks = require "floquet.core.ranks"
local serial = require "floquet.sweep.serial"
local worker = require "floquet.core.worker"

local messages = {}

-- MPI's own wait would spin on the core that the rank's worker needs. So we poll, less often the longer we wait.
local SHORTEST_PAUSE, LONGEST_PAUSE, PAUSE_FRACTION = 1e-4, 5e-3, 0.02

---@param rank integer
---@param message table
function messages.send(rank, message) ranks.send(rank, serial.encode(message)) end

---Waits for a message from another rank, or for a worker of this one.
---@param workers? WorkerPool
---@param seconds? number Default: no limit.
---@return integer? rank Nil for a worker.
---@return table? message From a worker: its slot, and its reply or fate. Nil when rank 0 has finished.
function messages.await(workers, seconds)
  local start = host.now()
  repeat
    local rank, text = ranks.poll()
    if rank then return rank, text and serial.decode(text) end
    local waited = host.now() - start
    local pause = math.min(SHORTEST_PAUSE + PAUSE_FRACTION * waited, LONGEST_PAUSE)
    if workers then
      local slot, reply, fate = workers:receive(pause)
      if slot then return nil, { slot = slot, reply = reply, fate = fate } end
    else
      worker.wait({}, pause)
    end
  until waited > (seconds or math.huge)
end

return messages
