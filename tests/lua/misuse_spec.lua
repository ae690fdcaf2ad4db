local command = require "support.command"

describe("every function, given wrong types, NaN, huge sizes and closed objects", function()
  it("returns or raises a Lua error", function()
    local folder <close> = command.folder()
    local script = command.quote(command.project .. "/tests/lua/support/misuse.lua")
    local result = folder:run(("floquet -j 1 %s 1 16"):format(script), 900)
    assert.equal(0, result.status, ("in %s: %s"):format(folder:read "last_call", result.err))
    local calls, refused = result.out:match "(%d+) calls, (%d+) refused\n$"
    assert.is_true(tonumber(calls) > 5000 and tonumber(refused) > calls / 2)
  end)
end)
