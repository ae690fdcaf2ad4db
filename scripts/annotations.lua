-- Reads the public interface from the library's LuaLS annotations, for fq.help, the reference and the editor's file.
local annotations = {}

---@class ManualTerm A parameter, a result or a field.
---@field name string With a ? if it is optional.
---@field type string
---@field text string

---@class Entry
---@field kind "function"|"value"|"class"|"alias"
---@field name string Such as "fq.cell", "cell:with" or "CellOptions".
---@field module string
---@field text string
---@field source string[] The comment as written.
---@field params ManualTerm[]
---@field returns ManualTerm[]
---@field fields ManualTerm[]
---@field type? string Of a value or an alias; the parents of a class.
---@field arguments? string Of a function, as written.
---@field owner? string The class of a method.
---@field uses? string[] The classes and aliases that are explained with this entry.

---Splits a type from the words after it. A type has spaces only within brackets and around `|`, or after `:` or `,`.
---@param text string
---@return string type
---@return string rest
local function split_type(text)
  local masked = text:gsub('%b""', function(quoted) return ("_"):rep(#quoted) end)
  for _, brackets in ipairs { "%b()", "%b{}", "%b<>", "%b[]", "%s*|%s*", "[:,]%s+" } do
    masked = masked:gsub(brackets, function(part) return ("_"):rep(#part) end)
  end
  local length = #masked:match "^%S*"
  return text:sub(1, length), text:sub(length + 1):match "^%s*#?%s*(.*)"
end

---@param text string
---@return ManualTerm
local function named_term(text)
  local name, rest = text:match "^(%S+)%s*(.*)"
  local type, description = split_type(rest)
  return { name = name, type = type, text = description }
end

---@param text string
---@return ManualTerm
local function result_term(text)
  local type, rest = split_type(text)
  local name, description = (rest .. " "):match "^([%l_][%w_]*) (.-) ?$"
  return { name = name or "", type = type, text = description or rest }
end

---@param module string
---@return Entry
local function new_entry(module)
  return { module = module, text = "", source = {}, params = {}, returns = {}, fields = {} }
end

---@param lines string[] One comment, without its dashes.
---@param module string
---@return Entry[] entries The last belongs to the code after the comment.
local function parse_comment(lines, module)
  local entry = new_entry(module)
  local entries, open = { entry }, entry
  for _, line in ipairs(lines) do
    local tag, rest = line:match "^@(%a+)%s*(.*)"
    if entry.kind and (tag == "class" or tag == "alias" or tag == "param" or tag == "return") then
      entry = new_entry(module)
      entries[#entries + 1] = entry
    end
    table.insert(entry.source, "---" .. line)
    if tag == "class" then
      local name, after = rest:match "^([%w_.]+)(.*)"
      local parents, text = nil, after:match "^%s*(.*)"
      if text:find "^:" then parents, text = split_type(text:match "^:%s*(.*)") end
      entry.kind, entry.name, entry.type, open = "class", name, parents, entry
      if text ~= "" then entry.text = entry.text .. "\n" .. text end
    elseif tag == "alias" then
      local term = named_term(rest)
      entry.kind, entry.name, entry.type, open = "alias", term.name, term.type, entry
      entry.text = entry.text .. "\n" .. term.text
    elseif tag == "type" then
      entry.type = split_type(rest)
    elseif tag == "param" or tag == "field" or tag == "return" then
      open = tag == "return" and result_term(rest) or named_term(rest)
      local is_internal = open.name:find "^_" or open.name == "private" or open.name == "package"
      if not is_internal then table.insert(entry[tag .. "s"], open) end
    elseif not tag and open == entry then
      entry.text = entry.text .. "\n" .. line
    elseif not tag then
      open.text = (open.text .. " " .. line:match "^%s*(.*)"):match "^%s*(.-)%s*$"
    end
  end
  for _, each in ipairs(entries) do each.text = each.text:match "^%s*(.-)%s*$" end
  return entries
end

---Calls `visit` for each line of code at the left margin, with the comment above it, and for each lone comment.
---@param path string
---@param visit fun(entries: Entry[], code: string)
local function scan(path, visit)
  local module, comment = path:match "^lua/floquet/(.*)%.lua$":gsub("/init$", ""), {}
  local file <close> = assert(io.open(path, "rb"))
  for line in (file:read "a" .. "\n"):gmatch "(.-)\n" do
    if line:find "^%-%-%-" then
      comment[#comment + 1] = line:sub(4)
    elseif #comment > 0 or line:find "^%a" then
      visit(parse_comment(comment, module), line)
      comment = {}
    end
  end
end

---@class Holders What the locals of the library stand for.
---@field classes table<string, string> From "module Local", and from "Local" alone, to a public class.
---@field tables table<string, string> From "module local" to a name such as "fq.linalg".

---@param paths string[]
---@return table<string, Entry> types
---@return Holders
local function read_types(paths)
  local types, holders = {}, { classes = {}, tables = {} }
  for _, path in ipairs(paths) do
    scan(path, function(entries, code)
      for _, entry in ipairs(entries) do
        if entry.kind then types[entry.name] = types[entry.name] or entry end
      end
      local entry = entries[#entries]
      local variable = code:match "^local (%u[%w_]*) ="
      local class = entry.kind == "class" and entry.name or code:match 'class%.%a+[ (]"([^"]+)"' or ""
      if variable and class ~= "" then holders.classes[entry.module .. " " .. variable] = class end
      if variable and class:find "^fq%." then holders.classes[variable] = class end
      local public, private = code:match "^(fq%.[%w_]+) = ([%a_][%w_]*)$"
      if not public then public, private = code:match '^(fq%.[%w_]+) = check%.strict%("[^"]*", ([%w_]+)%)' end
      if public then holders.tables[entry.module .. " " .. private] = public end
    end)
  end
  return types, holders
end

---Names the entry, if the code after it defines something public.
---@param entry Entry
---@param code string
---@param holders Holders
---@return boolean is_public
local function name_entry(entry, code, holders)
  local holder, separator, name, arguments = code:match "^function ([%w_.]+)([.:])([%w_]+)%((.-)%)"
  if not holder then holder, separator, name = code:match "^([%w_.]+)(%.)([%w_]+) =" end
  if not holder or name:find "^_" then return false end
  local class = holders.classes[entry.module .. " " .. holder] or holders.classes[holder]
  local prefix = (holder .. "."):find "^fq%." and holder or holders.tables[entry.module .. " " .. holder]
  if not arguments and #entry.params + #entry.returns > 0 then
    local names = {}
    for i, param in ipairs(entry.params) do names[i] = param.name:gsub("?$", "") end
    arguments, separator = table.concat(names, ", "), class and ":" or separator
  end
  if not prefix and class and class:find "^fq%." and separator == ":" then
    prefix, entry.owner = class:sub(#"fq." + 1), class
  end
  if not prefix then return false end
  entry.kind, entry.name, entry.arguments = arguments and "function" or "value", prefix .. separator .. name, arguments
  return true
end

---The types that an entry mentions, directly or through such types, other than those with an entry of their own.
---@param entry Entry
---@param types table<string, Entry>
---@param has_entry table<string, boolean>
---@return string[]
local function types_used(entry, types, has_entry)
  local names, seen, queue = {}, { [entry.name] = true }, { entry }
  for _, user in ipairs(queue) do
    local mentions = { user.type }
    for _, terms in ipairs { user.params, user.returns, user.fields } do
      for _, term in ipairs(terms) do mentions[#mentions + 1] = term.type end
    end
    for name in table.concat(mentions, " "):gsub('%b""', ""):gmatch "[%a_][%w_.]*" do
      if types[name] and not seen[name] and not has_entry[name] then
        seen[name], names[#names + 1], queue[#queue + 1] = true, name, types[name]
      end
    end
  end
  return names
end

---@class Manual
---@field entries Entry[] The public functions, values and classes, in the order of the source.
---@field types table<string, Entry> What the entries' `uses` name.

---@param files string[] Those under lua/floquet/ are read.
---@return Manual
function annotations.read(files)
  local paths = {}
  for _, path in ipairs(files) do paths[#paths + 1] = path:match "^lua/floquet/.*%.lua$" end
  table.sort(paths)
  local types, holders = read_types(paths)
  local manual, has_entry = { entries = {}, types = {} }, {}
  for _, path in ipairs(paths) do
    scan(path, function(entries, code)
      local entry = entries[#entries]
      if entry.kind == "class" and entry.name:find "^fq%." and code:find "^local %u" and not has_entry[entry.name] then
        has_entry[entry.name] = true
        table.insert(manual.entries, entry)
      elseif entry.kind ~= "alias" and name_entry(entry, code, holders) then
        table.insert(manual.entries, entry)
      end
    end)
  end
  for _, entry in ipairs(manual.entries) do
    entry.uses = types_used(entry, types, has_entry)
    for _, name in ipairs(entry.uses) do manual.types[name] = types[name] end
  end
  return manual
end

return annotations
