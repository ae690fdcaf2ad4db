local command = require "support.command"

describe("the example", function()
  for _, path in ipairs(command.find "examples -name '*.lua'") do
    it(path .. " runs in an empty folder, and shows or writes something #slow", function()
      local folder <close> = command.folder()
      local printed = folder:output("floquet " .. command.quote(command.project .. "/" .. path), 900)
      local written = folder:output "ls"
      assert.is_true(written == "output\n" or (written == "" and printed ~= ""), "examples write into output/")
    end)
  end
end)
