-- Runs one item and encodes what came of it. Every item takes this path, in a worker or not, so that a script
-- behaves the same on any number of cores.
local check = require "floquet.base.check"
local class = require "floquet.class"
local exit = require "floquet.base.exit"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local log = require "floquet.base.log"
local scope = require "floquet.sweep.scope"
local serial = require "floquet.sweep.serial"

local outcome = {}

---@class Outcome
---@field value any
---@field error? string
---@field warnings string[]

---Objects that never change: one that is older than the sweep comes back as itself, not as a copy.
local DESCRIPTIONS = {}
for name in ("grid material pole shape boundary cell waveform source"):gmatch "%S+" do
  DESCRIPTIONS["fq." .. name] = true
end

local LOST_FUNCTION, LOST_VALUE = "function", "value"

local function lost_function()
  check.fail "this needs a function that was made inside a sweep item, and stayed there; define it before the sweep"
end

---@param place SerialPlace
---@return string
local function path_text(place)
  local path = "result"
  for depth = 2, math.min(place.depth, 12) do
    local key = place.keys[depth]
    path = path .. (type(key) == "string" and "." .. key or "[" .. check.describe(key) .. "]")
  end
  return path
end

---@param place SerialPlace
---@return boolean in_object
---@return boolean in_description
local function surroundings(place)
  local in_object, in_description = false, false
  for depth = 1, place.depth do
    local name = serial.class_name(debug.getmetatable(place.tables[depth]))
    in_object, in_description = in_object or name ~= nil, in_description or DESCRIPTIONS[name] or false
  end
  return in_object, in_description
end

---@param known Scope
---@return Substitute
local function substitute_from(known)
  return function(value, place)
    if type(value) == "table" then
      local is_shared = place.keys[place.depth] == "(metatable)" or DESCRIPTIONS[class.name_of(value)]
      return is_shared and scope.number_of(known, value) or nil
    end
    local number = scope.number_of(known, value)
    if number and (type(value) == "function" or io.type(value)) then return number end
    local in_object, in_description = surroundings(place)
    if in_object and type(value) == "function" then return LOST_FUNCTION end
    if in_description then return number or LOST_VALUE end
    error(("%s is %s, which cannot leave the item; return numbers, strings, tables, arrays and results"):format(
      path_text(place), check.describe(value)), 0)
  end
end

---@param fn function
---@param item any
---@param index integer
---@param seed integer
---@param known Scope
---@param silent boolean Leaves the warnings for the receiver to print.
---@return string
function outcome.compute(fn, item, index, seed, known, silent)
  local listener <close> = log.listen(silent)
  local is_seeded = inputs.is_seeded
  inputs.randomseed(seed, index)
  local ending <close> = exit.scope()
  local ok, result = pcall(fn, item, index)
  if host.interrupted() then error("interrupted", 0) end
  local errors = ending:finish()
  inputs.is_seeded = is_seeded
  if ok and errors then ok, result = false, errors end
  if ok then
    ok, result = pcall(serial.encode, { value = result, warnings = listener.warnings }, substitute_from(known))
  end
  return ok and result or serial.encode { error = check.error_text(result), warnings = listener.warnings }
end

---@param text string
---@param known Scope
---@return Outcome
function outcome.decode(text, known)
  return serial.decode(text, function(stand_in)
    return stand_in == LOST_FUNCTION and lost_function or scope.object(known, stand_in) or nil
  end)
end

return outcome
