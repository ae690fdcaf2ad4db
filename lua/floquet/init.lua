-- The public namespace. A module adds to it with `function fq.name(...)` or `fq.name = ...` at the start of a line,
-- and is loaded when one of its names is first used, which keeps start-up short.
local module_of = require "floquet.index"

---@class floquet
local fq = {}

return setmetatable(fq, {
  __index = function(_, name)
    if module_of[name] then require(module_of[name]) end
    return rawget(fq, name)
  end,
  __pairs = function()
    for _, module in pairs(module_of) do require(module) end
    return next, fq, nil
  end,
})
