-- Prints the reference manual, or the definitions for the Lua language server, from the library's annotations.
-- Usage: lua5.4 scripts/reference.lua markdown|editor FILE...
local format = table.remove(arg, 1)
local manual = dofile("scripts/annotations.lua").read(arg)

-- A module belongs to the first chapter with a pattern that matches its name.
local CHAPTERS = {
  { "Structure", "^base/units", "^structure/", "^io/materials/" },
  { "Simulation", "^simulation/waveforms", "^simulation" },
  { "Bands and attenuation", "^experiments/bands$", "^experiments/bands/result", "^experiments/bands/",
    "^experiments/attenuation" },
  { "Scattering", "^experiments/scattering$", "^experiments/scattering/result", "^experiments/scattering/" },
  { "Array scanning and phased arrays", "^experiments/scan", "^experiments/active_impedance", "^experiments/coupling" },
  { "Sweeps, convergence and results", "^sweep", "^experiments/", "^solvers/", "^result" },
  { "Arrays and signal analysis", "^numeric/" },
  { "Pictures, files and help", "^graphics/", "^io/", "^host/" },
}

---@param text string
---@param ... any
local function line(text, ...) io.write(text:format(...), "\n") end

---@param text string
---@return string
local function table_cell(text) return (text:gsub("|", "\\|")) end

---@param text string
---@return string
local function spaced(text) return (text:gsub("^.", " %0")) end

---@param heading string
---@param terms ManualTerm[]
local function print_terms(heading, terms)
  if #terms == 0 then return end
  line("\n| %s | Type | Meaning |\n| --- | --- | --- |", heading)
  for _, term in ipairs(terms) do
    line("| `%s` | `%s` | %s |", term.name, table_cell(term.type), table_cell(term.text))
  end
end

local explained_in = {}

---A type is explained where it is first used.
---@param entry Entry
local function print_types(entry)
  for _, name in ipairs(entry.uses) do
    local used = manual.types[name]
    if explained_in[name] then
      if used.kind == "class" then line("\n`%s`: see `%s`.", name, explained_in[name]) end
    elseif used.kind == "alias" then
      line("\n`%s` is `%s`.%s", name, used.type, spaced(used.text))
    else
      line("\n`%s`%s:%s", name, used.type and (", with the fields of `%s`"):format(used.type) or "",
        spaced(used.text))
      print_terms("Field", used.fields)
    end
    explained_in[name] = explained_in[name] or entry.name
  end
end

---@param entry Entry
local function print_entry(entry)
  local call = entry.arguments and "(" .. entry.arguments .. ")" or ""
  line("\n%s `%s%s`%s", entry.owner and "####" or "###", entry.name, call, entry.kind == "class" and " objects" or "")
  if entry.text ~= "" then line("\n%s", entry.text) end
  if entry.type then line("\n%s `%s`.", entry.kind == "class" and "Extends" or "Type:", entry.type) end
  if #entry.params == 1 then
    line("\nTakes `%s`.%s", entry.params[1].type, spaced(entry.params[1].text))
  else
    print_terms("Argument", entry.params)
  end
  print_terms("Field", entry.fields)
  for i, result in ipairs(entry.returns) do
    line("\n%s `%s`%s.%s", i == 1 and "Returns" or "And", result.type, result.name:gsub(".+", " (%0)"),
      spaced(result.text))
  end
  print_types(entry)
end

---@param entry Entry
---@return integer chapter
---@return integer place
local function chapter_of(entry)
  for number, chapter in ipairs(CHAPTERS) do
    for place = 2, #chapter do
      if entry.module:find(chapter[place]) then return number, place end
    end
  end
  error(("%s has no chapter: add its module, %s, to CHAPTERS"):format(entry.name, entry.module))
end

---Functions come first; then each class with its methods.
---@param entries Entry[]
local function print_section(entries)
  for _, entry in ipairs(entries) do
    if entry.kind ~= "class" and not entry.owner then print_entry(entry) end
  end
  for _, entry in ipairs(entries) do
    if entry.kind == "class" then
      print_entry(entry)
      for _, method in ipairs(manual.entries) do
        if method.owner == entry.name then print_entry(method) end
      end
    end
  end
end

local function print_markdown()
  line "# Reference\n\n<!-- `make doc` writes this page from the annotations in lua/floquet/. -->\n"
  line 'Everything is in `local fq = require "floquet"`. A `?` marks what may be left out.'
  line '`fq.help "name"` prints an entry.'
  for number, chapter in ipairs(CHAPTERS) do
    line("\n## %s", chapter[1])
    for place = 2, #chapter do
      local section = {}
      for _, entry in ipairs(manual.entries) do
        local its_number, its_place = chapter_of(entry)
        if its_number == number and its_place == place then
          if section[1] and section[1].module ~= entry.module then
            print_section(section)
            section = {}
          end
          section[#section + 1] = entry
        end
      end
      print_section(section)
    end
  end
end

local function print_editor_definitions()
  line "---@meta floquet\n\n---@class floquet\nlocal fq = {}\nlocal classes = {}"
  local names = {}
  for name in pairs(manual.types) do names[#names + 1] = name end
  table.sort(names)
  for _, name in ipairs(names) do line("\n%s", table.concat(manual.types[name].source, "\n")) end
  for _, kind in ipairs { "class", "value", "function" } do
    for _, entry in ipairs(manual.entries) do
      if entry.kind == kind then
        local name = kind == "class" and entry.name:sub(#"fq." + 1) or entry.name
        if kind == "class" or entry.owner then name = "classes." .. name:gsub("%.", "_") end
        line("\n%s", table.concat(entry.source, "\n"))
        if kind == "function" then line("function %s(%s) end", name, entry.arguments) else line("%s = {}", name) end
      end
    end
  end
  line "\nreturn fq"
end

assert(({ markdown = print_markdown, editor = print_editor_definitions })[format], "markdown or editor?")()
