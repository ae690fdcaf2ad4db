local fq = require "floquet"
local command = require "support.command"
local completion = require "floquet.host.completion"
local manual = require "floquet.manual"

describe("the prompt", function()
  it("keeps a script's globals, joins lines and survives errors", function()
    local folder <close> = command.folder {
      ["s.lua"] = "x = 20",
      input = "x +\n1\nerror 'oops'\nx = = 1\nfor i = 1, 2 do\nprint(i) end\n{ 1, a = { 'b' } }\n",
    }
    local result = folder:run "floquet -i s.lua <input"
    assert.equal('> >> 21\n> > > >> 1\n2\n> { 1, a = { "b" } }\n> \n', result.out)
    assert.matches("^stdin:1: oops\nstdin:1: unexpected symbol", result.err)
    assert.equal(0, result.status)
  end)

  it("takes _PROMPT and a leading = as lua does", function()
    local folder <close> = command.folder { input = "=1,\n2\n" }
    assert.equal("ab1\t2\na\n", folder:output [[floquet -e '_PROMPT, _PROMPT2 = "a", "b"' -i <input]]:match "\n(.*)")
  end)

  it("keeps the outermost locals of a script, however it ends, and of a line", function()
    for _, ending in ipairs { "", "return x", "assert(false)", "(function() assert(false) end)()" } do
      local folder <close> = command.folder {
        ["s.lua"] = "local x, type = 1, 2 do local hidden = 3 end x = 20;\n" .. ending,
        input = "local y = 1\nlocal y = y + x\nx, y, hidden, type(x)\n",
      }
      local result = folder:run "floquet -i s.lua <input"
      assert.equal("> > > 20\t21\tnil\tnumber\n> \n", result.out)
    end
  end)

  it("completes names and methods", function()
    _G.fq, _G.sample = fq, { array = fq.zeros(1) }
    assert.same({ "fq.sweep" }, completion.candidates "fq.swe")
    assert.same({ "sample.array:reshape" }, completion.candidates "sample.array:resh")
    assert.same({}, completion.candidates "fq.units.none.x")
    _G.fq, _G.sample = nil, nil
  end)

  it("edits, recalls, shows progress and comes back from Ctrl-C on a terminal #slow", function()
    local folder <close> = command.folder { session = [[
      term() { tmux -S socket "$@"; }
      await() { until term capture-pane -p | grep -q "$1"; do sleep 0.05; done; }
      trap 'term kill-server' EXIT
      term -f /dev/null new -d "FLOQUET_HISTORY=history $PWD/.bin/floquet -j 2"
      await '^>'
      term send 'fq.linsp' Tab '(0, 1, 7)' Enter
      await 'fq.array 7'
      term send Up BSpace BSpace '9)' Enter
      await 'fq.array 9'
      term send 'fq.sweep(fq.range(1, 9999), function() os.execute "sleep 0.05" end)' Enter
      await 'sweep: .* left'
      term send C-c
      await interrupted
      term send '6 * 7' Enter
      await '^42'
    ]] }
    folder:output "bash session"
    assert.matches("linspace", folder:read "history")
  end)
end)

describe("fq.help", function()
  local function help(subject)
    local folder <close> = command.folder()
    return folder:output("floquet -l fq=floquet -e " .. command.quote("fq.help(" .. subject .. ")"))
  end

  it("explains names, functions, methods and objects", function()
    assert.matches("^fq.sweep%(list, fn, options%).*cache%? %(string%)", help "'sweep'")
    assert.equal(help "'fq.sweep'", help "fq.sweep")
    assert.matches("^array:sum%(", help "'a:sum'")
    assert.matches("Methods: .*reshape", help "fq.zeros(1)")
    assert.matches(" linspace", help "")
  end)

  it("finds inherited methods, and members that have no entry of their own", function()
    assert.equal(help "'result:save'", help "'bands:save'")
    assert.matches("Methods: [^\n]*save", help "'bands'")
    assert.matches("^fq.array objects", help "'array:abs'")
    assert.matches("^fq.array objects", help "'tanh'")
    assert.matches("^fq.simulation objects", help "'simulation.dt'")
    assert.equal(help "'units'", help "'fq.units.mm'")
  end)

  it("names the nearest entry", function()
    assert.error_matches(function() fq.help "swep" end, 'did you mean "sweep"')
  end)

  it("has a text for every public name and method", function()
    local documented, missing = {}, {}
    for _, entry in ipairs(manual.entries) do
      if entry.kind ~= "class" then documented[entry.name] = entry.text ~= "" end
    end
    local function expect(name, value)
      if not documented[name] then missing[#missing + 1] = name end
      for key, field in pairs(type(value) == "table" and not getmetatable(value) and value or {}) do
        if type(field) == "function" and not key:find "^_" then expect(name .. "." .. key) end
      end
    end
    for name, value in pairs(fq) do expect("fq." .. name, value) end
    -- A class may borrow another's method, which is then documented there.
    local methods = {}
    for _, entry in ipairs(manual.entries) do
      if entry.owner then expect(entry.name) end
      if entry.owner then methods[entry.name:match "[%w_]+$"] = true end
    end
    for name in pairs(require "floquet.class_index") do
      for key, value in pairs(name:find "^fq%." and require("floquet.base.classes").find(name) or {}) do
        if type(value) == "function" and not key:find "^_" and not methods[key] then expect(name .. ":" .. key) end
      end
    end
    table.sort(missing)
    assert.equal("", table.concat(missing, " "))
  end)
end)
