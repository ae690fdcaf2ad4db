local command = require "support.command"

-- A page's Lua blocks as one script, with each line at its number in the page.
local function script_of(path)
  local lines, inside = {}, false
  for line in io.lines(path) do
    if line:find "^%s*```" then inside = not inside and line:find "```lua%s*$" end
    lines[#lines + 1] = inside and not line:find "^%s*```" and line or ""
  end
  return table.concat(lines, "\n")
end

describe("the manual's page", function()
  for _, path in ipairs(command.find "README.md doc -name '*.md' ! -name reference.md") do
    local script = script_of(path)
    if script:find "%S" then
      it(path .. " has Lua blocks that run #slow", function()
        local folder <close> = command.folder { [path] = script }
        folder:output("floquet " .. command.quote(path), 600)
      end)
    end

    it(path .. " links only to files that exist", function()
      local page <close> = assert(io.open(path))
      for target in page:read("a"):gsub("```.-```", ""):gsub("`[^`]*`", ""):gmatch "%]%(([^)#]+)" do
        local file <close> = io.open((path:match ".*/" or "") .. target)
        assert.truthy(file or target:find "^%a+:", target)
      end
    end)
  end
end)
