-- Argument checks. A validator takes a value and its name, and returns the value in its normal form or fails.
local class = require "floquet.class"

local check = {}

---@alias Validator fun(value: any, name: string): any

local LIBRARY_SOURCE = "@[floquet]/"

---Raises an error at the line of the nearest frame outside the library.
---@param format string
---@param ... any
function check.fail(format, ...)
  local level = 2
  while true do
    local frame = debug.getinfo(level, "Sl")
    if not frame then error(format:format(...), 0) end
    if frame.currentline > 0 and frame.source:sub(1, #LIBRARY_SOURCE) ~= LIBRARY_SOURCE then
      error(format:format(...), level)
    end
    level = level + 1
  end
end

---A value as an error message shows it.
---@param value any
---@return string
function check.describe(value)
  if type(value) == "string" then return ("%q"):format(value:sub(1, 60)) end
  if value ~= value then return "NaN" end
  if type(value) == "number" then return ("%g"):format(value) end
  if value == nil or type(value) == "boolean" then return tostring(value) end
  return "a " .. class.name_of(value)
end

---@param value any An error value.
---@return string
function check.error_text(value)
  local metatable = debug.getmetatable(value)
  if type(value) == "string" or type(value) == "number" or (metatable and rawget(metatable, "__tostring")) then
    local ok, text = pcall(tostring, value)
    if ok then return text end
  end
  return ("(error object is a %s value)"):format(type(value))
end

---@param a string
---@param b string
---@return integer
local function edit_distance(a, b)
  local row = {}
  for j = 0, #b do row[j] = j end
  for i = 1, #a do
    local diagonal = row[0]
    row[0] = i
    for j = 1, #b do
      local replaced = diagonal + (a:byte(i) == b:byte(j) and 0 or 1)
      diagonal, row[j] = row[j], math.min(row[j] + 1, row[j - 1] + 1, replaced)
    end
  end
  return row[#b]
end

---The key of `valid` that is nearest to a misspelt word.
---@param word any
---@param valid table<string, any>
---@return string? name
---@return number edits How far it is.
function check.nearest(word, valid)
  word = tostring(word):sub(1, 60):lower()
  local best, least = nil, math.huge
  for name in pairs(valid) do
    local distance = edit_distance(word, name:lower())
    if distance < least or (distance == least and name < best) then best, least = name, distance end
  end
  return best, least
end

---Makes reading a missing key of a table of constants an error.
---@generic T: table
---@param name string
---@param constants T
---@return T
function check.strict(name, constants)
  return setmetatable(constants, { __index = function(_, key)
    check.fail("%s has no %s; did you mean %q?", name, check.describe(key), check.nearest(key, constants))
  end })
end

---A validator from a test.
---@param expected string Completes "NAME must be ...".
---@param accepts fun(value: any): any
---@return Validator
function check.that(expected, accepts)
  return function(value, name)
    if not accepts(value) then check.fail("%s must be %s, got %s", name, expected, check.describe(value)) end
    return value
  end
end

---@param value any
---@return boolean
local function is_finite(value) return type(value) == "number" and math.abs(value + 0.0) < math.huge end

---@param value any
---@return boolean
local function is_complex(value) return type(value) == "userdata" and class.name_of(value) == "fq.complex" end

---@param value any
---@return boolean
function check.is_array(value) return type(value) == "userdata" and class.name_of(value) == "fq.array" end

check.any = check.that("given", function(v) return v ~= nil end)
check.number = check.that("a finite number", is_finite)
check.positive = check.that("a positive number", function(v) return is_finite(v) and v > 0 end)
check.nonnegative = check.that("a number, 0 or more", function(v) return is_finite(v) and v >= 0 end)
check.extent = check.that("0 or more (math.huge for no end)", function(v) return type(v) == "number" and v >= 0 end)
check.complex = check.that("a finite real or complex number", function(v)
  return is_finite(v) or (is_complex(v) and is_finite(v.re) and is_finite(v.im))
end)
check.boolean = check.that("true or false", function(v) return type(v) == "boolean" end)
check.string = check.that("a string", function(v) return type(v) == "string" end)
check.file = check.that("a file name", function(v) return type(v) == "string" and v ~= "" and not v:find "%z" end)
check.table = check.that("a table", function(v) return type(v) == "table" end)
check.callable = check.that("a function", function(v) return type(v) == "function" end)

---@param low? integer Default 1.
---@param high? integer Default 2^31 - 1.
---@return Validator
function check.integer(low, high)
  low, high = low or 1, high or 0x7fffffff
  local whole = check.that(("a whole number from %d to %d"):format(low, high), function(v)
    return type(v) == "number" and v >= low and v <= high and v % 1 == 0
  end)
  return function(value, name) return math.tointeger(whole(value, name)) end
end

---@param ... string
---@return Validator
function check.one_of(...)
  local valid, listing = {}, '"' .. table.concat({ ... }, '", "') .. '"'
  for _, choice in ipairs { ... } do valid[choice] = true end
  return function(value, name)
    if valid[value] then return value end
    local nearest, edits = check.nearest(value, valid)
    local hint = type(value) == "string" and edits < #value and ("; did you mean %q?"):format(nearest) or ""
    check.fail("%s must be one of %s, got %s%s", name, listing, check.describe(value), hint)
  end
end

---@param ... string Class names, such as "fq.cell".
---@return Validator
function check.instance(...)
  local valid = {}
  for _, name in ipairs { ... } do valid[name] = true end
  return check.that("an " .. table.concat({ ... }, " or "), function(v) return valid[class.name_of(v)] end)
end

---A list, a 1D array or a single item, returned as a new plain list.
---@param item Validator
---@param least? integer The fewest entries; default 0.
---@param most? integer
---@return Validator
function check.list(item, least, most)
  return function(value, name)
    local is_plain = class.name_of(value) == "table"
    local list = {}
    if is_plain or check.is_array(value) then
      if is_plain then
        for key in pairs(value) do
          if math.type(key) ~= "integer" or key < 1 or key > #value then
            check.fail("%s must be a list, but has the key %s", name, check.describe(key))
          end
        end
      end
      for i = 1, #value do list[i] = item(value[i], name .. "[" .. i .. "]") end
    else
      list[1] = item(value, name)
    end
    if #list < (least or 0) then check.fail("%s needs at least %d entries, got %d", name, least, #list) end
    if most and #list > most then check.fail("%s takes at most %d entries, got %d", name, most, #list) end
    return list
  end
end

check.vector = check.list(check.number, 1, 3)

---@param validator Validator
---@param default? any Stands in for nil, unchecked.
---@return Validator
function check.optional(validator, default)
  return function(value, name)
    if value == nil then return default end
    return validator(value, name)
  end
end

---Checks a constructor's table, and returns a new one with the normalised values and the defaults.
---@param call string Such as "fq.grid".
---@param options any
---@param schema table<string, Validator>
---@return table
function check.options(call, options, schema)
  if class.name_of(options) ~= "table" then
    check.fail("%s takes a table of options, got %s", call, check.describe(options))
  end
  for key in pairs(options) do
    if not schema[key] then
      local hint = type(key) == "string" and check.nearest(key, schema)
      check.fail("%s: unknown key %s%s", call, check.describe(key), hint and ("; did you mean %q?"):format(hint) or "")
    end
  end
  -- In a fixed order, so that a script with two mistakes always reports the same one.
  local keys, checked = {}, {}
  for key in pairs(schema) do keys[#keys + 1] = key end
  table.sort(keys)
  for _, key in ipairs(keys) do checked[key] = schema[key](options[key], call .. ": " .. key) end
  return checked
end

---An object's options with some changed, for its `with` method. The constructor checks them.
---@param call string
---@param object table
---@param changes any
---@param schema table<string, Validator>
---@return table
function check.merged(call, object, changes, schema)
  local options = {}
  for key in pairs(schema) do options[key] = object[key] end
  for key, value in pairs(check.table(changes, call .. ": its argument")) do options[key] = value end
  return options
end

---Refuses a method's call with a dot in place of the colon.
---@param self any
---@param class_name string
---@param call string
function check.receiver(self, class_name, call)
  if getmetatable(self) ~= class.by_name[class_name] then
    check.fail("%s is a method of an %s: call it with a colon", call, class_name)
  end
end

---Makes each public method of a class refuse a call with a dot in place of the colon.
---@generic T: table
---@param metatable T
---@return T
function check.methods(metatable)
  for name, method in pairs(metatable) do
    if type(method) == "function" and not name:find "^_" then
      metatable[name] = function(self, ...)
        check.receiver(self, metatable.__name, name)
        return method(self, ...)
      end
    end
  end
  return metatable
end

---The name of the one option among `keys` that is set.
---@param call string
---@param options table
---@param ... string
---@return string
function check.exactly_one(call, options, ...)
  local given = {}
  for _, key in ipairs { ... } do
    if options[key] ~= nil then given[#given + 1] = key end
  end
  if #given ~= 1 then check.fail("%s needs exactly one of %s", call, table.concat({ ... }, ", ")) end
  return given[1]
end

return check
