-- Messages for the user, on standard error.
local host = require "floquet.core.host"

local log = {}

---Hides notes and progress. Warnings still show.
log.quiet = false

local FIRST_SHOWN_AFTER, REDRAWN_AFTER = 1, 0.2 -- seconds
local CLEAR_LINE = "\r\27[K"

local warned = {}
local listeners = {}
local in_worker = false
---@type Progress? Only the outermost of nested tasks is shown.
local shown
local line_drawn = false

---@param text string
local function write(text)
  io.stderr:write((line_drawn and CLEAR_LINE or "") .. text)
  line_drawn = false
end

---Prints a warning, once per distinct text.
---@param format string
---@param ... any
function log.warn(format, ...)
  local message = format:format(...)
  for i = #listeners, 1, -1 do
    local listener = listeners[i]
    if not listener.heard[message] then listener.warnings[#listener.warnings + 1] = message end
    listener.heard[message] = true
    if listener.silent then return end
  end
  if not warned[message] then write("floquet: warning: " .. message .. "\n") end
  warned[message] = true
end

---Prints a note, unless the command has --quiet.
---@param format string
---@param ... any
function log.info(format, ...)
  if not log.quiet then write("floquet: " .. format:format(...) .. "\n") end
end

local Listener = { __close = function(self) table.move({}, 1, #listeners, self.depth, listeners) end }

---Gathers the distinct warnings in its field `warnings`, until it is closed.
---@param silent? boolean Keeps them from being printed.
---@return { warnings: string[] }
function log.listen(silent)
  local listener = setmetatable({ warnings = {}, heard = {}, silent = silent, depth = #listeners + 1 }, Listener)
  listeners[listener.depth] = listener
  return listener
end

---Calls `action`, and returns its warnings instead of printing them.
---@param action function
---@return string[] warnings
---@return any result
function log.capture(action)
  local listener <close> = log.listen(true)
  return listener.warnings, (action())
end

---Leaves the terminal's progress line to the parent process.
function log.enter_worker()
  in_worker, shown = true, nil
end

---@param seconds number
---@return string
local function duration(seconds)
  if seconds < 90 then return ("%.0f s"):format(math.ceil(seconds)) end
  if seconds < 90 * 60 then return ("%.0f min"):format(seconds / 60) end
  return ("%.1f h"):format(seconds / 3600)
end

---@class Progress
---@field label string
---@field total? number
---@field start number
---@field due number
local Progress = {}
Progress.__index = Progress

---@param done number
function Progress:update(done)
  if shown ~= self or host.now() < self.due then return end
  local elapsed = host.now() - self.start
  local state = duration(elapsed) .. " so far"
  if self.total and done > 0 and done <= self.total and self.total < math.huge then
    local part = done / self.total
    state = ("%.0f%%, %s left"):format(math.floor(100 * part), duration(elapsed * (1 - part) / part))
  end
  -- The cursor returns to the start, so that the script's own output overwrites the line.
  io.stderr:write(("%s%s: %s\r"):format(CLEAR_LINE, self.label, state))
  line_drawn, self.due = true, host.now() + REDRAWN_AFTER
end

function Progress:finish()
  if shown ~= self then return end
  shown = nil
  if line_drawn then write "" end
end
Progress.__close = Progress.finish

---Shows the time left on a terminal, once the work has taken a second. Declare the result `<close>`.
---@param label string
---@param total? number Without it only the time taken shows.
---@return Progress
function log.progress(label, total)
  local now = host.now()
  local progress = setmetatable({ label = label, total = total, start = now, due = now + FIRST_SHOWN_AFTER }, Progress)
  if not (shown or log.quiet or in_worker or total == 1) and host.is_terminal "stderr" then shown = progress end
  return progress
end

return log
