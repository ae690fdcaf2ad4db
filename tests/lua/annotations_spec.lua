local command = require "support.command"

-- Calls `visit(line, place, comment)` for each line of the library and its scripts, with the comment above it.
local function each_line(visit)
  for _, path in ipairs(command.find "lua scripts -name '*.lua' ! -path 'scripts/bench/*'") do
    local number, comment = 0, ""
    for line in io.lines(path) do
      number = number + 1
      visit(line, path .. ":" .. number, comment)
      comment = line:find "^%s*%-%-" and comment .. line .. "\n" or ""
    end
  end
end

describe("the annotations", function()
  it("declare each type once", function()
    local place_of, repeated = {}, {}
    each_line(function(line, place)
      local name = line:match "^%s*%-%-%-@class ([%w_.]+)" or line:match "^%s*%-%-%-@alias ([%w_.]+)"
      if not name then return end
      repeated[#repeated + 1] = place_of[name] and ("%s: %s and %s"):format(name, place_of[name], place)
      place_of[name] = place
    end)
    assert.equal("", table.concat(repeated, "\n"))
  end)

  it("put each name in its chapter of the reference", function()
    local pipe <close> = assert(io.popen "lua5.4 scripts/reference.lua markdown $(find lua -name '*.lua')")
    local chapter_of, chapter = {}, nil
    for line in pipe:lines() do
      chapter = line:match "^## (%a+)" or chapter
      chapter_of[line:match "^### `fq%.([%w_]+)" or ""] = chapter
    end
    for name in pairs(require "floquet") do assert.truthy(chapter_of[name], name) end
    for name, expected in pairs {
      sheet = "Structure", sampled = "Simulation", port = "Simulation", cascade = "Scattering", pade = "Arrays",
    } do
      assert.equal(expected, chapter_of[name])
    end
  end)

  it("name the parameters of each function, and no others", function()
    local wrong = {}
    each_line(function(line, place, comment)
      local listed = line:match "^function [%w_.:]+%((.-)%)" or line:match "^local function [%w_]+%((.-)%)"
      if not listed or comment:find "@type" then return end
      local annotated = {}
      for name in comment:gmatch "@param ([%w_.]+)" do annotated[#annotated + 1] = name end
      if table.concat(annotated, ", ") ~= listed then wrong[#wrong + 1] = place end
    end)
    assert.equal("", table.concat(wrong, "\n"))
  end)
end)
