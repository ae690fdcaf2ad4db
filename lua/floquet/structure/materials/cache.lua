-- The latest results of costly calls on a cell or a material. They go when it does.
local log = require "floquet.base.log"

local entries = setmetatable({}, { __mode = "k" })
-- Enough for the parts of a few calls. A cell in the cache keeps its coefficients, which may be large.
local MOST_ENTRIES = 16

---The value that `make` gives, or gave for this owner and key. Its warnings are repeated each time.
---@param owner table
---@param key string
---@param make function
---@return any
return function(owner, key, make)
  local own = entries[owner] or { results = {}, keys = {} }
  entries[owner] = own
  if not own.results[key] then
    own.results[key] = { log.capture(make) }
    table.insert(own.keys, key)
    if #own.keys > MOST_ENTRIES then own.results[table.remove(own.keys, 1)] = nil end
  end
  local warnings, value = table.unpack(own.results[key], 1, 2)
  for _, warning in ipairs(warnings) do log.warn("%s", warning) end
  return value
end
