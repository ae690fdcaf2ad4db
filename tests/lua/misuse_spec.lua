local fq = require "floquet"
local canvases = require "floquet.core.canvas"
local command = require "support.command"
local hdf5 = require "floquet.core.hdf5"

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

local function pick(list) return list[math.random(#list)] end

local NUMBERS = { -1, 0, 1, 2, 3, 7, 20, 0.5, 0 / 0, math.huge, -1e300, math.mininteger }

describe("arguments that the library would never pass do not crash", function()
  it("the canvas", function()
    math.randomseed(4)
    local canvas, drawn = canvases.new(20, 9), 0
    local arrays = { fq.zeros(0, 2), fq.zeros(3), fq.array { 0 / 0, 1e308, -math.huge }, fq.zeros(2, 2, 2),
      fq.array { { 0 / 0, 1 }, { math.huge, -1e308 } }, fq.complex(fq.zeros(30, 1), 0 / 0), fq.zeros(7, 40) + 9 }
    local function n() return pick(NUMBERS) end
    local function side() return pick { -3, 0, 1, 3, 3, 9, 20 } end
    for _ = 1, 4000 do
      drawn = drawn + (pcall(pick {
        function() canvas:fill(side(), side(), side(), side(), 255, n()) end,
        function() canvas:paint(side(), side(), side(), side(), pick(arrays), n(), n(), ("x"):rep(side()), true) end,
        function() canvas:stencil(side(), side(), pick(arrays), 255, n()) end,
        function() canvas:curve(side(), side(), 3, side(), pick(arrays), side(), 255, n()) end,
        function() canvases.character(canvas, math.random(0, 999), side(), side(), side(), 0, n()) end,
        function() canvases.unpack(pick(arrays):copy(), n(), n(), canvases.pack(pick(arrays), n(), n())) end,
      }) and 1 or 0)
    end
    assert.is_true(drawn > 1000 and drawn < 3000)
    assert.equal(180, #canvas:indices(canvases.palette(("x"):rep(768))))
  end)

  it("an HDF5 file", function()
    math.randomseed(5)
    local folder <close> = command.folder()
    local file, done = hdf5.open(folder.path .. "/a.h5", "w", "test"), 0
    for i = 1, 3000 do
      local method = pick { "make_group", "write", "write", "write", "annotate", "has", "members", "read", "read" }
      done = done + (pcall(file[method], file, pick { "/", "", ".", "a", "a/b", "n" .. i % 50 },
        math.random(2) == 1 and pick { "", "a", "b" } or nil, pick { "real", "complex", "boolean", "bytes", "text" },
        pick { {}, { 0 }, { 2 }, { 16 }, { 1 << 62, 4 }, { 0, 1 << 62 }, { -1 } },
        pick { "", "ab", fq.zeros(2), fq.zeros(0) }, pick(NUMBERS)) and 1 or 0)
    end
    assert.is_true(done > 50)
    file:close()
    assert.error_matches(function() file:read "a" end, "closed")
  end)
end)
