-- The life of every MPI rank but the first: it relays between rank 0 and workers of its own. The items run in those
-- workers, so a sweep leaves nothing behind in the rank, and a crash is reported instead of ending the job.
local pool = require "floquet.sweep.workers"
local host = require "floquet.core.host"
local image = require "floquet.sweep.image"
local messages = require "floquet.sweep.messages"

local rank = {}

---@param order { image: string, size: integer, memory: integer }
---@return WorkerPool
local function start_workers(order)
  local answer
  return pool.start(order.size, order.memory, function(request)
    answer = answer or image.unpack(order.image)
    return answer(request)
  end)
end

---Returns when rank 0 has finished.
---@param job { node: integer }
function rank.serve(job)
  messages.send(0, { node = job.node, cores = host.cores(), memory = host.available_memory() })
  local workers
  while true do
    local sender, message = messages.await(workers)
    if not message then
      return
    elseif not sender then
      messages.send(0, message)
    elseif message.image then
      workers = start_workers(message)
    elseif message.request then
      workers:send(message.slot, message.request)
    else
      workers:stop()
      workers = nil
      messages.send(0, { stopped = true })
    end
  end
end

return rank
