-- Decides which worker gets which item. Items go out in order, each to a worker that has come free.
local host = require "floquet.core.host"

local scheduler = {}

-- A worker whose last item took less than this holds one in reserve, so that it never waits for the scheduler.
local SHORT_ITEM_SECONDS = 0.01

---@class Scheduler
---@field workers WorkerPool
---@field pending integer[] The indices of the items.
---@field assigned integer How many of them have gone out.
---@field queues integer[][] What each slot holds, with the item at work first.
---@field since number[] When each slot began its item.
---@field free integer[] Slots that can take an item, once for each.
local Scheduler = {}
Scheduler.__index = Scheduler

---@param limit integer The most items that may have gone out.
function Scheduler:assign(limit)
  local free = self.free
  while #free > 0 and self.assigned < math.min(limit, #self.pending) do
    local slot = table.remove(free)
    local queue = self.queues[slot]
    -- The last items are not held in reserve, where they could wait while another worker is idle.
    if #queue == 0 or #queue == 1 and #self.pending - self.assigned > self.workers.size then
      self.assigned = self.assigned + 1
      queue[#queue + 1] = self.pending[self.assigned]
      if #queue == 1 then self.since[slot] = host.now() end
      self.workers:send(slot, tostring(queue[#queue]))
    end
  end
end

---@param slot integer One that has replied or died.
---@return integer? index Its item; none if it died while idle.
function Scheduler:collect(slot)
  local queue, now = self.queues[slot], host.now()
  local index = table.remove(queue, 1)
  if now - self.since[slot] < SHORT_ITEM_SECONDS then table.insert(self.free, 1, slot) end
  if #queue == 0 then table.insert(self.free, slot) end
  self.since[slot] = now
  return index
end

---@param workers WorkerPool
---@param pending integer[]
---@return Scheduler
function scheduler.new(workers, pending)
  local self = { workers = workers, pending = pending, assigned = 0, queues = {}, since = {}, free = {} }
  for slot = 1, workers.size do
    self.queues[slot], self.since[slot], self.free[slot] = {}, 0, workers.size + 1 - slot
  end
  return setmetatable(self, Scheduler)
end

return scheduler
