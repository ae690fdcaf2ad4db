-- Work that must be finished before the script, or the sweep item that began it, ends.
local check = require "floquet.base.check"

local exit = {}

---@class ExitScope
---@field outer? ExitScope
---@field pending table<function, integer> The order in which they were registered.
local Scope = {}
Scope.__index = Scope

---@type ExitScope
local current = setmetatable({ pending = {} }, Scope)
local registered = 0

---Calls `action` once: when the current sweep item ends or else the script, also by an error, Ctrl-C or os.exit.
---@param action function
---@return function cancel Lets go of the action.
function exit.at_exit(action)
  local pending = current.pending
  registered = registered + 1
  pending[action] = registered
  return function() pending[action] = nil end
end

---Runs the actions, the latest first.
---@return string? errors
function Scope:finish()
  local actions, errors = {}, {}
  for action in pairs(self.pending) do actions[#actions + 1] = action end
  table.sort(actions, function(a, b) return self.pending[a] > self.pending[b] end)
  for _, action in ipairs(actions) do
    if self.pending[action] then
      self.pending[action] = nil
      local ok, problem = pcall(action)
      if not ok then errors[#errors + 1] = check.error_text(problem) end
    end
  end
  return errors[1] and table.concat(errors, "\n")
end

---What an interrupted item leaves undone passes to the script.
function Scope:__close()
  current = self.outer
  for action, order in pairs(self.pending) do current.pending[action] = order end
end

---Takes the actions that are registered until it is closed.
---@return ExitScope
function exit.scope()
  current = setmetatable({ outer = current, pending = {} }, Scope)
  return current
end

---Leaves what was registered so far to the parent process.
function exit.enter_worker() current = setmetatable({ pending = {} }, Scope) end

---Runs all of this process's actions, and prints their errors.
---@return boolean ok
function exit.finish()
  local scope, ok = current, true
  while scope do
    local errors = scope:finish()
    if errors then io.stderr:write("floquet: ", errors, "\n") end
    scope, ok = scope.outer, ok and not errors
  end
  return ok
end

---Makes os.exit run the actions too.
function exit.guard_os_exit()
  local leave = os.exit
  os.exit = function(status, close) -- luacheck: ignore 122
    leave(exit.finish() and (status == nil or status), close)
  end
end

return exit
