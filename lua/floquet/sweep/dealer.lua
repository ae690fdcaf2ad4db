-- Decides which worker gets which item. Items go out in order, each to a worker that has come free.
local host = require "floquet.core.host"

local dealer = {}

-- A worker whose last item took less than this holds one in reserve, so that it never waits for the dealer.
local SHORT_ITEM_SECONDS = 0.01

---@class Dealer
---@field workers Crew
---@field pending integer[] The indices of the items.
---@field dealt integer How many of them have gone out.
---@field hands integer[][] What each slot holds, with the item at work first.
---@field since number[] When each slot began its item.
---@field free integer[] Slots that can take an item, once for each.
local Dealer = {}
Dealer.__index = Dealer

---@param limit integer The most items that may have gone out.
function Dealer:deal(limit)
  local free = self.free
  while #free > 0 and self.dealt < math.min(limit, #self.pending) do
    local slot = table.remove(free)
    local hand = self.hands[slot]
    -- The last items are not held in reserve, where they could wait while another worker is idle.
    if #hand == 0 or #hand == 1 and #self.pending - self.dealt > self.workers.size then
      self.dealt = self.dealt + 1
      hand[#hand + 1] = self.pending[self.dealt]
      if #hand == 1 then self.since[slot] = host.now() end
      self.workers:send(slot, tostring(hand[#hand]))
    end
  end
end

---@param slot integer One that has replied or died.
---@return integer? index Its item; none if it died while idle.
function Dealer:collect(slot)
  local hand, now = self.hands[slot], host.now()
  local index = table.remove(hand, 1)
  if now - self.since[slot] < SHORT_ITEM_SECONDS then table.insert(self.free, 1, slot) end
  if #hand == 0 then table.insert(self.free, slot) end
  self.since[slot] = now
  return index
end

---@param workers Crew
---@param pending integer[]
---@return Dealer
function dealer.new(workers, pending)
  local self = { workers = workers, pending = pending, dealt = 0, hands = {}, since = {}, free = {} }
  for slot = 1, workers.size do self.hands[slot], self.since[slot], self.free[slot] = {}, 0, workers.size + 1 - slot end
  return setmetatable(self, Dealer)
end

return dealer
