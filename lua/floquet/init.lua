-- The public namespace. A module adds to it with `function fq.name(...)` or `fq.name = ...` at the start of a line,
-- and is loaded when one of its names is first used, which keeps start-up short.
local module_of = require "floquet.index"

---@class floquet
local fq = {}

---A name far from all others is just nil, so that a script can test for a feature.
---@param name string
local function refuse_misspelling(name)
  local check = require "floquet.base.check"
  local nearest, edits = check.nearest(name, module_of)
  if edits <= math.min(2, #name // 2) then check.fail("floquet has no %q; did you mean %q?", name, nearest) end
end

return setmetatable(fq, {
  __index = function(_, name)
    if module_of[name] then require(module_of[name]) end
    local value = rawget(fq, name)
    if value == nil and type(name) == "string" and not module_of[name] then refuse_misspelling(name) end
    return value
  end,
  __pairs = function()
    for _, module in pairs(module_of) do require(module) end
    return next, fq, nil
  end,
})
