-- Data files: any plain value to HDF5 and back, and the rescue of values that could not be written.
local fq = require "floquet"
local check = require "floquet.base.check"
local classes = require "floquet.base.classes"
local decode = require "floquet.io.store.decode"
local encode = require "floquet.io.store.encode"
local files = require "floquet.io.files"
local hdf5 = require "floquet.core.hdf5"
local host = require "floquet.core.host"
local inputs = require "floquet.base.inputs"
local system = require "floquet.core.files"

local store = {}

local VERSION = 1
local CONVENTIONS = "SI units; angles in radians; time goes as exp(+j omega t); U(r + d) = U(r) exp(-j k.d); "
  .. "indices count from 1; array axes are in the order x, y, z"

---@param path string
---@param name string
---@return string
local function join(path, name) return (path == "/" and path or path .. "/") .. name end

---@param file userdata
---@param path string
---@param name string
---@param text? string
local function write_tag(file, path, name, text)
  if text then file:write(path, name, "text", {}, text .. "\0", #text + 1) end
end

---@param file userdata
---@param path string
---@param node Node
---@param field string The name of the nearest field.
---@param notes SaveOptions[] Outermost first.
local function write_node(file, path, node, field, notes)
  local metatable = node.class and classes.find(node.class)
  if metatable and rawget(metatable, "_notes") then notes = { metatable._notes, table.unpack(notes) } end
  if not node.members then
    file:write(path, nil, node.type, node.shape, node.data, node.width)
    for _, attribute in ipairs { "units", "axes" } do
      local text
      for _, note in ipairs(notes) do text = note[attribute] and note[attribute][field] or text end
      if text then file:annotate(path, attribute, files.printable(text)) end
    end
  elseif path ~= "/" then
    file:make_group(path)
  end
  write_tag(file, path, "layout", node.layout)
  write_tag(file, path, "class", node.class)
  local names = {}
  for name in pairs(node.members or {}) do names[#names + 1] = name end
  table.sort(names)
  for _, name in ipairs(names) do
    local inherits = name == "_items" or node.layout == "sequence" or (node.layout == "mixed" and name ~= "_part")
    write_node(file, join(path, name), node.members[name], inherits and field or name, notes)
  end
end

---Writes an HDF5 file, with no rescue.
---@param name string
---@param value any
---@param notes? SaveOptions
function store.write(name, value, notes)
  local tree = encode.tree(value)
  files.produce(name, function(path)
    local file <close> = hdf5.open(path, "w", "cannot write " .. name)
    file:write("/", "format_version", "integer", {}, ("=i8"):pack(VERSION))
    write_tag(file, "/", "format", "floquet")
    file:annotate("/", "creator", "Floquet " .. host.version)
    file:annotate("/", "conventions", CONVENTIONS)
    write_node(file, "/", tree, "value", { notes })
    file:close()
    return true
  end)
end

---@param value any
---@return string? file
local function rescue(value)
  for _, folder in ipairs { system.temporary_folder(), ".", os.getenv "HOME" } do
    local file = files.rescue_name(folder, ".h5")
    if pcall(store.write, file, value) then return file end
  end
end

---Calls `action`. If that fails, `value` is saved elsewhere, and the error says where.
---@param value any
---@param action function
---@param ... any
function store.guard(value, action, ...)
  local ok, problem = pcall(action, ...)
  if ok then return end
  local file = type(problem) == "string" and not problem:find "\nThe data is safe" and rescue(value)
  error(file and ("%s\nThe data is safe: fq.load(%q) gives it back."):format(problem, file) or problem, 0)
end

---@type Validator
local function texts_by_field(value, name)
  if type(value) == "string" then return { value = value } end
  for key, text in pairs(check.table(value, name)) do check.string(text, name .. "." .. tostring(key)) end
  return value
end

local SCHEMA = { units = check.optional(texts_by_field), axes = check.optional(texts_by_field) }

---@class SaveOptions
---@field units? table<string, string>|string Units by field name, such as `{ time = "s" }`; a string for a bare array.
---@field axes? table<string, string>|string Axes by field name, such as `{ Ez = "x, y" }`; a string for a bare array.

---Saves a value. An `.h5` file takes numbers, strings, booleans, complex numbers, arrays, results and nested tables
---of these; fields whose name starts with `_` are left out. A `.csv` file takes a list of records, a table of
---equally long columns, an array, or a list of results, such as a sweep's. If the file cannot be written, the error
---names a rescued copy of the value.
---@param file string
---@param value any
---@param options? SaveOptions Attributes for readers of the HDF5 file.
function fq.save(file, value, options)
  check.any(value, "fq.save: the value")
  store.guard(value, function()
    options = check.options("fq.save", options == nil and {} or options, SCHEMA)
    local metatable = getmetatable(value)
    if files.format("fq.save", file, { "h5", "hdf5", "csv" }) ~= "csv" then
      store.write(file, value, options)
    elseif type(metatable) == "table" and rawget(metatable, "_formats") then
      value:save(file)
    else
      require("floquet.io.csv").write(file, require "floquet.io.store.tabulate"(value))
    end
  end)
end

---@param file userdata
---@param path string
---@param name string
---@param expected string The type.
---@return string? bytes
local function read_tag(file, path, name, expected)
  if not file:has(path, name) then return nil end
  local found, shape, data = file:read(path, name)
  return found == expected and #shape == 0 and (found == "text" and data:match "^[^\0]*" or data) or nil
end

local GROUP_LAYOUTS = { value = true, table = true, records = true, sequence = true, mixed = true }

---@param file userdata
---@param path string
---@param depth integer
---@return Node
local function read_node(file, path, depth)
  local node = { layout = read_tag(file, path, "layout", "text"), class = read_tag(file, path, "class", "text") }
  if not GROUP_LAYOUTS[node.layout] then
    node.type, node.shape, node.data, node.width = file:read(path)
  elseif depth <= encode.DEEPEST + 1 then
    node.members = {}
    for name in file:members(path):gmatch "([^\0]+)\0" do
      node.members[name] = read_node(file, join(path, name), depth + 1)
    end
  end
  return node
end

---Loads what `fq.save` or a `:save` method wrote to an `.h5` file. A result comes back with its methods. A file that
---is truncated, damaged, foreign or of a newer format is an error. Loading runs nothing from the file.
---@param file string
---@return any
function fq.load(file)
  local prefix = "fq.load: cannot read " .. check.file(file, "fq.load: file")
  inputs.note_file(file)
  local opened <close> = hdf5.open(file, "r", prefix)
  local version = read_tag(opened, "/", "format_version", "integer")
  if not version or read_tag(opened, "/", "format", "text") ~= "floquet" then
    check.fail("%s: it is an HDF5 file, but not one that Floquet wrote", prefix)
  end
  version = ("=i8"):unpack(version)
  if version < 1 or version > VERSION then
    check.fail("%s: its format version is %d, and this Floquet reads up to %d%s", prefix, version, VERSION,
      version > VERSION and "; a newer Floquet wrote it" or "")
  end
  local ok, value = pcall(decode, read_node(opened, "/", 0))
  if ok then return value end
  if type(value) ~= "table" then error(value, 0) end
  check.fail("%s: it is damaged: its parts do not fit together", prefix)
end

return store
