-- A function with everything that it can reach, as a string: what fork does for a worker, for another MPI rank.
-- Unlike a result an image holds code, so it goes only between the ranks of one job, and never into a file.
local class = require "floquet.class"
local inputs = require "floquet.base.inputs"
local library = require "floquet.sweep.library"
local scope = require "floquet.sweep.scope"
local serial = require "floquet.sweep.serial"

local image = {}

---@class Image
---@field main function
---@field upvalues table<function, { value: any }[]> Functions that share a variable share its box.
---@field fields table<string, table> What to set in each module, such as the globals in "_G".
---@field modules table<string, any> The script's own modules.
---@field sources table<string, string>
---@field is_seeded boolean

---@param content Image
---@param fn function
---@param boxes table<userdata, table>
local function add_function(content, fn, boxes)
  content.upvalues[fn] = {}
  for i = 1, debug.getinfo(fn, "u").nups do
    local id = debug.upvalueid(fn, i)
    boxes[id] = boxes[id] or { value = select(2, debug.getupvalue(fn, i)) }
    content.upvalues[fn][i] = boxes[id]
  end
  local globals, modules = scope.globals_of(fn)
  for name, value in next, globals._G and _G or globals do content.fields._G[name] = value end
  for name, module in next, modules do content.modules[name] = module end
end

---@param main function
---@return string? image
---@return string? obstacle The kind of a value that cannot be sent.
function image.pack(main)
  local routes, boxes, obstacle = library.routes(), {}, nil
  local content = {
    main = main, upvalues = {}, fields = library.extensions(), modules = {}, sources = inputs.sources,
    is_seeded = inputs.is_seeded,
  }
  local objects = scope.new { main, content.fields }.objects
  content.fields._G = {}
  for _, object in ipairs(objects) do
    if type(object) == "function" and not routes[object] and not library.is_native(object) then
      add_function(content, object, boxes)
    end
  end
  routes[inputs.sources] = nil
  local text = serial.encode(content, function(value)
    if routes[value] then return routes[value] end
    if type(value) == "table" then return nil end
    if content.upvalues[value] then return string.dump(value) end
    obstacle = io.type(value) and "open file" or type(value) == "function" and "C closure" or class.name_of(value)
    return false
  end)
  if obstacle then return nil, obstacle end
  return string.pack("<s", serial.encode { package.path, package.cpath, inputs.folder }) .. text
end

---Sets this process up as the image's own was, and returns the function.
---@param text string
---@return function
function image.unpack(text)
  local paths, start = string.unpack("<s", text)
  package.path, package.cpath, inputs.folder = table.unpack(serial.decode(paths), 1, 3) -- luacheck: ignore 122
  local content = serial.decode(text:sub(start), function(stand_in)
    if type(stand_in) == "table" then return library.follow(stand_in) end
    return assert(load(stand_in, "=image", "b"))
  end)
  local first_use = {}
  for fn, boxes in next, content.upvalues do
    for i, box in ipairs(boxes) do
      debug.setupvalue(fn, i, box.value)
      first_use[box] = first_use[box] or { fn, i }
      debug.upvaluejoin(fn, i, table.unpack(first_use[box]))
    end
  end
  for name, fields in next, content.fields do
    for key, value in next, fields do rawset(require(name), key, value) end
  end
  for name, module in next, content.modules do package.loaded[name] = module end
  inputs.sources, inputs.is_seeded = content.sources, content.is_seeded
  return content.main
end

return image
