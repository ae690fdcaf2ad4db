-- Turns a chunk's outermost locals into globals when it ends, so that the prompt can use them.
local locals = {}

-- The variable is closed as the chunk returns, while its frame is still there. Line numbers stay as they are.
local PROLOGUE = 'local _locals <close> = require "floquet.host.locals"; '
local DEEPEST_FRAME = 500

-- A script's `error` or `next` must not replace Lua's, which the library calls.
local is_reserved = { _locals = true, _ENV = true, arg = true }
for name in pairs(_G) do is_reserved[name] = true end

---@type function? The chunk that was loaded last.
local watched

---Copies the locals of the chunk, if it is running. A message handler calls this, since an error drops the frame.
function locals.keep()
  for level = 2, DEEPEST_FRAME do
    local frame = debug.getinfo(level, "f")
    if not frame then return end
    if frame.func == watched then
      for i = 1, math.maxinteger do
        local name, value = debug.getlocal(level, i)
        if not name then return end
        if name:find "^[%a_]" and not is_reserved[name] then rawset(_G, name, value) end
      end
    end
  end
end

---Like `load`, for a chunk that keeps its locals.
---@param source string
---@param name string
---@return function? chunk Nil if the source has an error, or no room for one more local.
function locals.load(source, name)
  watched = load(PROLOGUE .. source, name, "t")
  return watched
end

return setmetatable(locals, { __close = locals.keep })
