local check = require "floquet.base.check"

describe("option checks", function()
  local schema = { radius = check.positive, points = check.optional(check.integer(), 20) }

  it("fill in defaults", function()
    assert.same({ radius = 2, points = 20 }, check.options("f", { radius = 2 }, schema))
  end)

  it("name the nearest key, at the script's line", function()
    local line = debug.getinfo(1, "l").currentline + 1
    local _, message = pcall(function() check.options("f", { raduis = 2 }, schema) end)
    assert.matches(("check_spec.lua:%d: f: unknown key \"raduis\"; did you mean \"radius\"?"):format(line),
      message, 1, true)
  end)

  it("refuse NaN, infinities and other types", function()
    for _, bad in ipairs { 0 / 0, math.huge, -1, "2", {} } do
      assert.error_matches(function() check.options("f", { radius = bad }, schema) end, "radius must be a positive")
    end
  end)
end)
