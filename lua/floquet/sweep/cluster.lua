-- Rank 0's side of a sweep under MPI: a pool whose slots lie on every rank. floquet.sweep.rank is the other side.
local pool = require "floquet.sweep.workers"
local host = require "floquet.core.host"
local image = require "floquet.sweep.image"
local log = require "floquet.base.log"
local messages = require "floquet.sweep.messages"

local cluster = {}

---@class Member
---@field node integer
---@field cores integer
---@field memory integer Free on its machine.

---@type table<integer, Member> By rank, from 0.
local members = {}
local is_busy = false

---Learns what each rank has to offer.
---@param job { count: integer, node: integer }
function cluster.gather(job)
  members[0] = { node = job.node, cores = host.cores() }
  for _ = 1, job.count - 1 do
    local rank, member = messages.await()
    members[rank] = member
  end
end

---Gives each rank in turn another worker, while it has a core and its machine has memory.
---@param items integer
---@param need number Bytes per item.
---@return table<integer, integer> by_rank
---@return table<integer, integer> by_node
local function apportion(items, need)
  local by_rank, by_node, total = {}, {}, 0
  repeat
    local before = total
    for rank = 0, #members do
      local member = members[rank]
      local on_rank, on_node = by_rank[rank] or 0, by_node[member.node] or 0
      if total < items and on_rank < member.cores and (on_node + 1) * need <= members[member.node].memory then
        by_rank[rank], by_node[member.node], total = on_rank + 1, on_node + 1, total + 1
      end
    end
  until total == before
  return by_rank, by_node
end

---@class Cluster: WorkerPool
---@field own WorkerPool Rank 0's workers, which have the first slots.
---@field places { rank: integer, slot: integer }[] By slot.
---@field offsets table<integer, integer> For each other rank at work, the slot before its first.
local Cluster = {}
Cluster.__index = Cluster

---@param slot integer
---@param request string
function Cluster:send(slot, request)
  local place = self.places[slot]
  if place.rank == 0 then return self.own:send(slot, request) end
  messages.send(place.rank, { slot = place.slot, request = request })
end

---@param seconds number
---@return integer? slot
---@return string? reply
---@return string? fate
function Cluster:receive(seconds)
  local rank, message = messages.await(self.own, seconds)
  if not message then return nil end
  return (self.offsets[rank] or 0) + message.slot, message.reply, message.fate
end

---Every rank confirms that it has stopped, so that no late reply can be taken for one of the next sweep.
function Cluster:__close()
  self.own:stop()
  for rank in pairs(self.offsets) do messages.send(rank, { stop = true }) end
  while next(self.offsets) do
    local rank, message = messages.await()
    if message.stopped then self.offsets[rank] = nil end
  end
  is_busy = false
end

---@param items integer
---@param need number Bytes per item.
---@param answer fun(request: string): string
---@return WorkerPool? workers None if the sweep has to stay on this rank.
function cluster.hire(items, need, answer)
  if is_busy or pool.depth > 0 then return nil end
  members[0].memory = host.available_memory()
  local by_rank, by_node = apportion(items, need)
  if not next(by_rank) then return nil end
  local code, obstacle = image.pack(answer)
  if not code then
    log.warn("a sweep runs on one rank only: its function uses an outside %s, which cannot be sent to other ranks",
      obstacle)
    return nil
  end

  ---@param rank integer
  ---@return integer
  local function memory_of(rank) return members[members[rank].node].memory // (by_node[members[rank].node] or 1) end

  local own = pool.start(by_rank[0] or 0, memory_of(0), answer)
  local self = setmetatable({ own = own, places = {}, offsets = {} }, Cluster)
  for rank = 0, #members do
    if rank > 0 and by_rank[rank] then
      messages.send(rank, { image = code, size = by_rank[rank], memory = memory_of(rank) })
      self.offsets[rank] = #self.places
    end
    for slot = 1, by_rank[rank] or 0 do self.places[#self.places + 1] = { rank = rank, slot = slot } end
  end
  self.size, is_busy = #self.places, true
  return self
end

return cluster
