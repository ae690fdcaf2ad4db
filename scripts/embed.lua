-- Writes the C source that puts the Lua library inside the executable.
-- Usage: lua5.4 scripts/embed.lua OUTPUT.c FILE...   (the library's .lua files and the bindings' .c files)
local annotations = dofile "scripts/annotations.lua"

local output = table.remove(arg, 1)
local parts = { '#include "bind/embedded.h"' }
local chunks, openers, index, classes, methods = {}, {}, {}, {}, {}

local ESCAPES = {}
for byte = 0, 255 do ESCAPES[string.char(byte)] = ("\\%03o"):format(byte) end

---@param module string
---@param path string The name that tracebacks show.
---@param source string
local function embed(module, path, source)
  local code = string.dump(assert(load(source, "@[floquet]/" .. path)))
  local bytes = code:gsub("[^%w_ ]", ESCAPES)
  parts[#parts + 1] = ('static const unsigned char chunk%d[] = "%s";'):format(#chunks, bytes)
  chunks[#chunks + 1] = ('{"%s", chunk%d, %d},'):format(module, #chunks, #code)
end

---@param value any Plain data.
---@return string source
local function literal(value)
  if type(value) ~= "table" then return ("%q"):format(value) end
  local fields = {}
  for key, field in pairs(value) do
    if type(key) == "string" and key ~= "source" then fields[#fields + 1] = ("[%q]=%s"):format(key, literal(field)) end
  end
  table.sort(fields) -- Equal sources must give equal programs.
  for _, item in ipairs(value) do fields[#fields + 1] = literal(item) end
  return "{" .. table.concat(fields, ",") .. "}"
end

for _, path in ipairs(arg) do
  local file <close> = assert(io.open(path, "rb"))
  local source = file:read "a"
  local inner = path:match "^lua/floquet/(.*)%.lua$"
  if inner then
    local module = ("floquet/" .. inner):gsub("/init$", ""):gsub("/", ".")
    embed(module, inner .. ".lua", source)
    for _, pattern in ipairs { "\nfunction fq%.([%w_]+)%(", "\nfq%.([%w_]+) =" } do
      for name in source:gmatch(pattern) do index[#index + 1] = ("%s = %q,"):format(name, module) end
    end
    for name in source:gmatch 'class%.new[ (]"([^"]+)"' do
      classes[#classes + 1] = ("[%q] = %q,"):format(name, module)
    end
    for variable, name in source:gmatch '\nlocal ([%w_]+) = class%.extend "([^"]+)"' do
      methods[name] = methods[name] or {}
      for method in source:gmatch("\nfunction " .. variable .. ":([%w_]+)") do methods[name][method] = module end
    end
  else
    for name in source:gmatch "\nint fq_open_([%w_]+)%(lua_State %*L%) {" do
      parts[#parts + 1] = ("int fq_open_%s(lua_State *L);"):format(name)
      openers[#openers + 1] = ('{"floquet.core.%s", fq_open_%s},'):format(name, name)
    end
  end
end
embed("floquet.index", "index.lua", "return {" .. table.concat(index) .. "}")
embed("floquet.manual", "manual.lua", "return " .. literal(annotations.read(arg)))
embed("floquet.method_index", "method_index.lua", "return " .. literal(methods))
embed("floquet.class_index", "class_index.lua", "return {" .. table.concat(classes) .. "}")

parts[#parts + 1] = "const fq_embedded_chunk fq_embedded_chunks[] = {" .. table.concat(chunks, "\n") .. "{0}};"
parts[#parts + 1] = "const luaL_Reg fq_core_modules[] = {" .. table.concat(openers, "\n") .. "{0}};\n"
local file <close> = assert(io.open(output, "wb"))
assert(file:write(table.concat(parts, "\n")))
