local command = require "support.command"

-- Each item that is computed, and not taken from the cache, adds a byte to the file `computed`.
local function script(setup, expression, list)
  return ([[
    local fq = require "floquet"
    %s
    local results = fq.sweep(%s, function(item)
      io.open("computed", "a"):write("."):close()
      return %s
    end, { cache = "cache" })
    for _, result in ipairs(results) do io.write(tostring(result), " ") end]])
    :format(setup, list or "{ 1, 2 }", expression)
end

local function run(folder, line)
  folder:write("computed", "")
  return { folder:output(line or "floquet -j 2 s.lua"), #folder:read "computed" }
end

describe("a sweep's cache", function()
  it("serves finished items, on any number of cores, and computes only new ones", function()
    local text = script("", "item ^ #arg * item", "fq.range(1, tonumber(os.getenv 'N'))")
    local folder <close> = command.folder { ["s.lua"] = text }
    assert.same({ "1.0 4.0 ", 2 }, run(folder, "N=2 floquet -j 2 s.lua a"))
    assert.same({ "1.0 4.0 9.0 ", 1 }, run(folder, "N=3 floquet -j 1 ./s.lua a"))
    assert.same({ "1.0 4.0 9.0 ", 0 }, run(folder, "N=3 floquet -j 3 s.lua a"))
  end)

  -- In each of these the script's text stays the same, while the value X that the result depends on goes from 1 to 2.
  for name, case in pairs {
    ["an upvalue"] = { "local x = X", "x" },
    ["a global"] = { "x = X", "x" },
    ["a global with a computed name"] = { "xy = X", "_ENV['x' .. string.char(121)]" },
    ["a global read through _G"] = { "xy = X", "_G['x' .. string.char(121)]" },
    ["a global read by load"] = { "x = X", "load 'return x' ()" },
    ["a global of a function that it calls"] = { "x = X; function f() return x end", "f()" },
    ["a metatable"] = { "local t = setmetatable({}, { __index = { x = X } })", "t.x" },
    ["a table as a key"] = { "local t = { [{ X }] = 1, [{ 0 }] = 2 }", "(function() local sum = 0 "
      .. "for key in pairs(t) do sum = sum + key[1] end return sum end)()" },
    ["an array"] = { "local a = fq.array { 0, X }", "math.tointeger(a[2])" },
    ["a model"] = { "local grid = fq.grid { size = { 1 }, cells = 8 * X }", "grid.cells[1] // 8" },
    ["a probe's record"] = { "local probe = fq.probe { component = 'Ez' } fq.simulation { probes = { probe }, "
      .. "cell = fq.cell { grid = fq.grid { size = { 1 }, cells = 8 }, boundaries = { x = fq.pbc() } } }:step(X)",
      "#probe:signal()" },
    ["the choice of a C function"] = { "local f = X == 1 and math.floor or math.ceil", "f(1.5)" },
    ["a field added to a standard module"] = { "math.x = X", "math.x" },
    ["an entry added to the units"] = { "rawset(fq.units, 'mine', X)", "fq.units.mine" },
    ["a material added to the list"] = { "rawset(fq.materials, 'mine', fq.material { eps = X })",
      "math.tointeger(fq.materials.mine.eps)" },
    ["a module's state"] = { "require('empty').x = X", "require('empty').x" },
    ["a module that the item loads"] = { "", "require 'value'" },
    ["a file that the item reads"] = { "", "io.open('number'):read 'n'" },
    ["a file that a nested sweep reads"] = { "", "fq.sweep({ 1, 2 }, function() return dofile 'value.lua' end)[1]" },
    ["the environment"] = { "", "os.getenv 'VALUE'" },
  } do
    it("notices a change of " .. name, function()
      local setup = case[1]:gsub("X", "tonumber(os.getenv 'VALUE')")
      local folder <close> = command.folder { ["s.lua"] = script(setup, case[2]), ["empty.lua"] = "return {}" }
      for _, step in ipairs { { 1, 2 }, { 1, 0 }, { 2, 2 } } do
        local value, computed = table.unpack(step)
        folder:write("number", value)
        folder:write("value.lua", "return " .. value)
        assert.same({ (value .. " "):rep(2), computed }, run(folder, ("VALUE=%d floquet -j 4 s.lua"):format(value)))
      end
    end)
  end

  for name, expression in pairs {
    module = "require 'value'", file = "dofile(arg[0]:match '.*/' .. 'value.lua')",
  } do
    it("tells a copy of the script that has another " .. name .. " beside it", function()
      local folder <close> = command.folder { ["s.lua"] = script("", expression) }
      for value = 1, 2 do
        local line = ("mkdir N && cp s.lua N && echo return N >N/value.lua && floquet N/s.lua"):gsub("N", value)
        assert.same({ (value .. " "):rep(2), 2 }, run(folder, line))
      end
    end)
  end

  it("never takes a pipe for unchanged", function()
    local folder <close> = command.folder { ["s.lua"] = script("", "io.open('/dev/stdin'):read 'n'", "{ 1 }") }
    for value = 1, 2 do assert.same({ value .. " ", 1 }, run(folder, "echo " .. value .. " | floquet -j 1 s.lua")) end
  end)

  it("notices a changed script, program or seed", function()
    local text = script("math.randomseed(tonumber(arg[1] or 1))", "math.random(0)")
    local folder <close> = command.folder { ["s.lua"] = text }
    local first = run(folder)
    assert.same({ first[1], 0 }, run(folder))
    assert.are_not.equal(first[1], run(folder, "floquet s.lua 2")[1])
    local program, id = folder:read ".bin/floquet", require("floquet.core.host").build_id()
    local at = program:find(id, 1, true)
    folder:write("other", program:sub(1, at - 1) .. id:reverse() .. program:sub(at + #id))
    assert.same(first, run(folder, "chmod +x other && ./other s.lua"))
    folder:write("s.lua", text .. " ")
    assert.same(first, run(folder))
  end)

  it("repeats warnings, and restores references to older objects", function()
    local setup = "local walls = { a = fq.pec(), b = fq.pmc(), c = fq.pbc() }"
    local folder <close> = command.folder {
      ["s.lua"] = script(setup, "require('floquet.base.log').warn 'coarse' or walls.b")
        .. " assert(results[2] == walls.b)",
    }
    run(folder)
    assert.same({ 0, "floquet: 2 of 2 items are in the cache cache\nfloquet: warning: coarse\n" },
      { run(folder)[2], folder:read ".err" })
  end)

  it("recomputes files that are cut, changed, swapped, foreign or newer", function()
    local folder <close> = command.folder { ["s.lua"] = script("", "item") }
    run(folder)
    for _, damage in ipairs {
      "truncate -s -1 $1", "truncate -s 0 $1", "echo >>$1", "cp $2 $1", "echo 'os.exit(9)' >$1",
      "sed -i '1s/1$/2/' $1", "printf X | dd of=$1 bs=1 seek=100 conv=notrunc status=none",
    } do
      assert.same({ "1 2 ", 1 }, run(folder, "set -- cache/*.item; " .. damage .. "; floquet s.lua"))
    end
  end)

  it("resumes after SIGKILL in the middle of a write", function()
    local folder <close> = command.folder {
      ["s.lua"] = script("", "fq.zeros(item) + item", "{ 1, 2, 4000000 }"):gsub("tostring%(result%)", "result:sum()"),
    }
    -- The last file takes a while to write, and the script is stopped to look whether it is still at it.
    folder:output [[
      for _ in $(seq 50); do
        rm -rf cache
        floquet -j 1 s.lua & job=$!
        while kill -STOP $job 2>/dev/null; do
          if [ $(ls cache/*.item | wc -l) = 2 ] && ls -l /proc/$job/fd | grep -q /cache/; then
            kill -KILL $job; wait; exit 0
          fi
          kill -CONT $job
          sleep 0.001
        done
      done
      exit 1]]
    assert.same({ "1 4 16000000000000 ", 1 }, run(folder))
  end)

  it("refuses an unwritable folder before the work, and state that it cannot see", function()
    local folder <close> = command.folder {
      ["s.lua"] = script("", "item"), cache = "a file",
      ["opaque.lua"] = script("local count = coroutine.wrap(print)", "count()"),
    }
    assert.matches("^floquet: s.lua:3: .*cache", folder:run("floquet s.lua").err)
    assert.matches("cannot tell whether the thread", folder:run("floquet opaque.lua").err)
    assert.is_nil(folder:read "computed")
  end)
end)
