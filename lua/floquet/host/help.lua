-- The reference at the prompt. scripts/annotations.lua makes its data from the comments of the library.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local manual = require "floquet.manual"

local WIDTH = 80

---@param text string
---@param first string What starts the first line.
---@param indent string What starts the others.
---@return string
local function wrap(text, first, indent)
  local lines, line, is_empty = {}, first, true
  for word in text:gmatch "%S+" do
    if not is_empty and utf8.len(line .. word) >= WIDTH then lines[#lines + 1], line, is_empty = line, indent, true end
    line, is_empty = line .. (is_empty and "" or " ") .. word, false
  end
  lines[#lines + 1] = line
  return table.concat(lines, "\n")
end

---@param lines string[]
---@param entry Entry
local function add_body(lines, entry)
  for paragraph in (entry.text .. "\n\n"):gmatch "(.-)\n\n" do
    local is_laid_out = paragraph:find "^ " or ("\n" .. paragraph):find "\n[-*|] " or paragraph:find "```"
    if paragraph ~= "" then
      lines[#lines + 1] = is_laid_out and "  " .. paragraph:gsub("\n", "\n  ") or wrap(paragraph, "  ", "  ")
    end
  end
  for _, terms in ipairs { entry.params, entry.fields, entry.returns } do
    for _, term in ipairs(terms) do
      local label = terms == entry.returns and "returns " .. term.name or term.name
      lines[#lines + 1] = wrap(("%s (%s) %s"):format(label, term.type, term.text), "    ", "        ")
    end
  end
end

---@param accepts fun(entry: Entry): any
---@return string
local function names_of(accepts)
  local names, is_listed = {}, {}
  for _, entry in ipairs(manual.entries) do
    local name = entry.name:match "[%w_]+$"
    if entry.kind ~= "class" and accepts(entry) and not is_listed[name] then
      names[#names + 1], is_listed[name] = name, true
    end
  end
  table.sort(names)
  return table.concat(names, " ")
end

---Whether an entry is a method of a class, or of a class that it extends.
---@param entry Entry
---@param owner Entry
---@return boolean
local function is_method_of(entry, owner)
  return entry.owner ~= nil and (entry.owner == owner.name or entry.owner == owner.type)
end

---@param entry Entry
---@return string
local function page(entry)
  local lines = { entry.name .. (entry.arguments and "(" .. entry.arguments .. ")" or "") }
  if entry.kind == "class" then lines[1] = entry.name .. " objects" end
  add_body(lines, entry)
  local members = names_of(function(other)
    if entry.kind == "class" then return is_method_of(other, entry) end
    return other.name:sub(1, #entry.name + 1) == entry.name .. "."
  end)
  local label = entry.kind == "class" and "  Methods: " or "  Has: "
  if members ~= "" then lines[#lines + 1] = wrap(members, label, "    ") end
  for _, name in ipairs(entry.uses) do
    local used = manual.types[name]
    lines[#lines + 1] = wrap(name .. (used.type and ": " .. used.type or ":"), "  ", "      ")
    add_body(lines, used)
  end
  return table.concat(lines, "\n")
end

---@return string
local function overview()
  local public = names_of(function(entry) return entry.name:find "^fq%.[%w_]+$" end)
  return 'fq.help "bands", fq.help "simulation:run" or fq.help(object) explains one thing. The library has:\n'
    .. wrap(public, "  ", "  ")
end

---The name of a function or table of the library, or of an object's class.
---@param subject any
---@return string
local function name_for(subject)
  for _, entry in ipairs(manual.entries) do
    local value = entry.owner and class.by_name[entry.owner] or package.loaded
    local path = entry.owner and entry.name:match "[%w_]+$" or entry.name:gsub("^fq", "floquet")
    for key in path:gmatch "[%w_]+" do value = type(value) == "table" and rawget(value, key) or nil end
    if rawequal(value, subject) then return entry.name end
  end
  local name = class.name_of(subject)
  if not name:find "^fq%." then check.fail("fq.help has nothing on %s; try fq.help()", check.describe(subject)) end
  return name
end

---@param accepts fun(entry: Entry): any
---@return Entry[]? entries Nil for none. A function comes before the class of its name.
local function entries_that(accepts)
  local found = {}
  for _, wants_class in ipairs { false, true } do
    for _, entry in ipairs(manual.entries) do
      if (entry.kind == "class") == wants_class and accepts(entry) then found[#found + 1] = entry end
    end
  end
  return found[1] and found
end

---Whether a class or a table has a member that has no entry of its own: a field, or a name in a list in its text.
---@param entry Entry
---@param member string
---@return boolean
local function lists(entry, member)
  for _, field in ipairs(entry.fields) do
    if field.name:match "^[%w_]*" == member then return true end
  end
  for code in entry.text:gmatch "`([%w%s_]+)`" do
    if entry.kind ~= "function" and (" " .. code .. " "):find("%s" .. member .. "%s") then return true end
  end
  return false
end

---The entries for a name. What stands before a colon may be a script's own name for the object, as in "sim:run".
---@param name string
---@return Entry[]
local function find(name)
  local bare = name:gsub("^fq%.", "")
  local path, member = bare:gsub(":", "."), bare:match "[%w_]+$" or "?"
  local holder = "fq." .. (path:match "^(.*)%." or "")
  local owner = (entries_that(function(entry) return entry.name == holder and entry.kind ~= "function" end) or {})[1]
  local found = entries_that(function(entry) return entry.name:gsub("^fq%.", ""):gsub(":", ".") == path end)
    or entries_that(function(entry)
      return entry.name:match "[.:]([%w_]+)$" == member and (not owner or is_method_of(entry, owner))
    end)
    or entries_that(function(entry) return entry == (owner or entry) and member ~= "?" and lists(entry, member) end)
  if found then return found end
  local known = {}
  for _, entry in ipairs(manual.entries) do known[entry.name:gsub("^fq%.", "")] = true end
  check.fail("fq.help has nothing on %s; did you mean %q?", check.describe(name), check.nearest(bare, known))
end

---Prints the documentation of a name such as `"bands"` or `"simulation:run"`, of a function, or of an object's class.
---@param subject? any Without one it lists the library.
function fq.help(subject)
  if subject == nil or rawequal(subject, fq) then return print(overview()) end
  local pages = {}
  for i, entry in ipairs(find(type(subject) == "string" and subject or name_for(subject))) do pages[i] = page(entry) end
  print(table.concat(pages, "\n\n"))
end
