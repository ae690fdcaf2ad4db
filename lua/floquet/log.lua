-- Messages for the user, on standard error.
local log = {}

local warned = {}

---Prints a warning, once per distinct text.
---@param format string
---@param ... any
function log.warn(format, ...)
  local message = format:format(...)
  if not warned[message] then io.stderr:write("floquet: warning: ", message, "\n") end
  warned[message] = true
end

---@param format string
---@param ... any
function log.info(format, ...)
  io.stderr:write("floquet: ", format:format(...), "\n")
end

return log
