-- What the results of all experiments promise alike.
local fq = require "floquet"
local cases = require "support.results"
local command = require "support.command"
local outputs = require "support.outputs"

local SIGNATURES = { png = "^\x89PNG", svg = "<svg", pdf = "^%%PDF" }

local function table_of(result, folder)
  result:save(folder.path .. "/table.csv")
  return folder:read "table.csv"
end

local function script_for(name, body)
  return ('package.path = %q local fq, case = require "floquet", require("support.results").%s\n%s'):format(
    command.project .. "/tests/lua/?.lua", name, body)
end

for name, case in pairs(cases) do
  describe("the result of " .. name, function()
    local result
    lazy_setup(function() result = case.run() end)

    it("answers, prints, and draws in each format", function()
      local folder <close> = command.folder()
      case.ask(result)
      assert.matches("^fq%.[%l_]+: .*%d", tostring(result))
      for format, signature in pairs(SIGNATURES) do
        result:plot(folder.path .. "/plot." .. format)
        assert.matches(signature, folder:read("plot." .. format))
      end
    end)

    it("comes back whole from a file, also from the one that rescues it", function()
      local folder <close> = command.folder { taken = "" }
      result:save(folder.path .. "/result.h5")
      local _, rescued = outputs.rescued(result.plot, result, folder.path .. "/taken/plot.png")
      for _, copy in ipairs { fq.load(folder.path .. "/result.h5"), rescued } do
        case.ask(copy)
        assert.equal(tostring(result), tostring(copy))
        assert.equal(table_of(result, folder), table_of(copy, folder))
      end
    end)

    it("goes to one table with others of its kind", function()
      local folder <close> = command.folder()
      local header, rows = table_of(result, folder):match "^(.-\n)(.*)"
      fq.save(folder.path .. "/both.csv", { result, result })
      assert.equal("item," .. header .. rows:gsub(".-\n", "1,%0") .. rows:gsub(".-\n", "2,%0"), folder:read "both.csv")
      assert.matches("item 2 differs", (outputs.rescued(fq.save, folder.path .. "/both.csv", { result, 1 })))
    end)

    it("comes back whole from a sweep and from its cache #slow", function()
      local folder <close> = command.folder { ["s.lua"] = script_for(name, [[
        local result = fq.sweep({ 1, 2 }, function() io.write "ran " return case.run() end, { cache = "cache" })[2]
        case.ask(result)
        result:save "swept.csv"]]) }
      for _, printed in ipairs { "ran ran ", "" } do
        assert.equal(printed, folder:output "floquet -j 2 s.lua")
        assert.equal(table_of(result, folder), folder:read "swept.csv")
      end
    end)

    it("is not computed in a dry run", function()
      local folder <close> = command.folder { ["s.lua"] = script_for(name, "print(case.run())") }
      assert.matches("^cells: [^\n]*\nmemory: [^\n]*\nsteps: [^\n]*\n$", folder:output "floquet --dry-run s.lua")
    end)

    it("still opens from a file of version 1", function()
      local folder <close> = command.folder()
      local stored = fq.load(("tests/data/%s_v1.h5"):format(name))
      case.ask(stored)
      assert.equal(tostring(result):match "^[^:]*", tostring(stored):match "^[^:]*")
      assert.equal(table_of(result, folder):match "^[^\n]*", table_of(stored, folder):match "^[^\n]*")
      stored:plot(folder.path .. "/plot.svg")
      assert.matches(SIGNATURES.svg, folder:read "plot.svg")
    end)
  end)
end
