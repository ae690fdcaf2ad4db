-- Keeps each finished item of a sweep in a file, named by a digest of all that its result depends on.
-- doc/parallel.md describes the format.
local fq = require "floquet"
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local library = require "floquet.sweep.library"
local log = require "floquet.base.log"
local scope = require "floquet.sweep.scope"
local serial = require "floquet.sweep.serial"

local cache = {}

local SIGNATURE = "floquet sweep item 1\n"
local CHECKSUM_LINE = 65 -- bytes

---@class SweepCache
---@field folder string
---@field known Scope What the function can reach.
---@field scopes Scope[] What each item adds to that.
---@field has_failed? boolean Whether a write has.
---@field keys string[]
---@field has boolean[] Whether each item's file is there, whole and current.
local Cache = {}
Cache.__index = Cache

---@param index integer
---@return string
function Cache:path(index) return ("%s/%s.item"):format(self.folder, self.keys[index]) end

---The checksum covers the key, so a file under another's name does not pass.
---@param index integer
---@param reply string
---@return string
function Cache:header(index, reply) return SIGNATURE .. host.digest(self.keys[index] .. reply) .. "\n" end

---@param index integer
---@return string? reply
function Cache:read(index)
  local file <close> = inputs.open_unobserved(self:path(index), "rb")
  local header = file and file:read(#SIGNATURE + CHECKSUM_LINE)
  local reply = header and file:read "a"
  return reply and header == self:header(index, reply) and reply or nil
end

---@param index integer
---@return string reply
function Cache:load(index)
  return self:read(index) or check.fail("fq.sweep: %s was changed or removed during the sweep", self:path(index))
end

---A result that cannot be kept is still a result.
---@param index integer
---@param reply string
function Cache:store(index, reply)
  local ok, problem = pcall(files.write, self:path(index), self:header(index, reply) .. reply)
  if ok or self.has_failed or host.interrupted() then return end
  self.has_failed = true
  log.warn("fq.sweep goes on, but cannot keep every result: %s", problem)
end

---Whether the files and environment variables that an item read are still the same.
---@param reply string
---@param states table<string, string> Those looked up so far.
---@return boolean
local function is_current(reply, states)
  local read = string.unpack("<s", reply)
  for input, state in pairs(read ~= "" and serial.decode(read) or {}) do
    states[input] = states[input] or inputs.state(input)
    if states[input] ~= state then return false end
  end
  return true
end

---@param root any
---@param outer? Scope
---@return Scope
local function digest(root, outer)
  local result = scope.digest(root, outer)
  if result.opaque then
    check.fail("fq.sweep: a cache cannot tell whether the %s that the function or an item uses has changed; "
      .. "make simulations and coroutines inside the function", result.opaque)
  end
  return result
end

---@param folder string
---@param fn function
---@param items any[]
---@param seed integer
---@return SweepCache
function cache.open(folder, fn, items, seed)
  -- A script may add its own entries to the tables of materials and units.
  local known = digest { host.build_id(), inputs.source_texts(), fn, library.extensions(), fq.materials, fq.units,
    inputs.is_seeded and seed }
  local self = setmetatable({ folder = folder, known = known, scopes = {}, keys = {}, has = {} }, Cache)
  local states, found = {}, 0
  for index, item in ipairs(items) do
    self.scopes[index] = digest(item, known)
    self.keys[index] = host.digest(known.digest .. self.scopes[index].digest .. index)
    local reply = self:read(index)
    self.has[index] = reply ~= nil and is_current(reply, states)
    if self.has[index] then found = found + 1 end
  end
  -- An unwritable folder should show now, and not after the work.
  local _ <close> = found < #items and files.draft(self:path(#items)) or nil
  if found > 0 then log.info("%d of %d items are in the cache %s", found, #items, folder) end
  return self
end

return cache
