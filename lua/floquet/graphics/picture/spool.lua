-- Frames that wait on disk until the colour scale of them all is known. Each number takes 16 bits of its own
-- frame's span, which is finer than any colour map.
local canvases = require "floquet.core.canvas"
local files = require "floquet.io.files"

---@class Spool
---@field file string The animation's, for messages.
---@field stream file*
---@field frame fq.array Has the frames' shape, and holds the one last read.
---@field count integer
---@field record_size integer
local Spool = {}
Spool.__index = Spool

local HEADER = "=ddds1"
local HEADER_SIZE = 64

---The spool has no name, so nothing is left of it however the process ends. It lies beside the animation, since the
---temporary folder is often in memory.
---@param file string
---@param frame fq.array
---@return Spool
function Spool.new(file, frame)
  local _ <close>, path = files.draft(file)
  local stream = files.assert(file, io.open(path, "w+b"))
  stream:setvbuf "no"
  return setmetatable({ file = file, stream = stream, frame = frame:copy(), count = 0,
    record_size = HEADER_SIZE + 2 * frame:count() * (frame:is_complex() and 2 or 1) }, Spool)
end

---@param values fq.array
---@param low number
---@param high number
---@param moment Moment
function Spool:add(values, low, high, moment)
  local header = ("c" .. HEADER_SIZE):pack(HEADER:pack(low, high, moment.time or 0 / 0, moment.caption or ""))
  files.assert(self.file, self.stream:seek("set", self.count * self.record_size))
  files.assert(self.file, self.stream:write(header, canvases.pack(values, low, high)))
  self.count = self.count + 1
end

---@param index integer
---@return fq.array values Good until the next call.
---@return Moment
function Spool:get(index)
  files.assert(self.file, self.stream:seek("set", (index - 1) * self.record_size))
  local low, high, time, caption = HEADER:unpack((files.assert(self.file, self.stream:read(HEADER_SIZE))))
  canvases.unpack(self.frame, low, high, (files.assert(self.file, self.stream:read(self.record_size - HEADER_SIZE))))
  return self.frame, { time = time == time and time or nil, caption = caption }
end

function Spool:close() self.stream:close() end

return Spool
