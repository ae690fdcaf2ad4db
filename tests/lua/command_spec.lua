local command = require "support.command"

local function run(line, files)
  local folder <close> = command.folder(files)
  return folder:run(line)
end

local function utf16(text, order)
  local units = {}
  for _, code in utf8.codes(text) do
    units[#units + 1] = code < 0x10000 and string.pack(order .. "I2", code)
      or string.pack(order .. "I2I2", 0xD800 + (code - 0x10000 >> 10), 0xDC00 + (code & 0x3FF))
  end
  return table.concat(units)
end

describe("the command", function()
  it("passes arguments as lua does", function()
    local files = { ["s.lua"] = "print(arg[-2], arg[-1], arg[0], #arg, ...)" }
    assert.same({ status = 0, out = "-j\t1\ts.lua\t2\ta b\t-e\n", err = "" }, run("floquet -j 1 s.lua 'a b' -e", files))
  end)

  it("runs -e and -l in order, and then the script", function()
    local result = run("floquet -e 'x = 1' -l m -l fq=floquet -ex=x+m -- -s.lua",
      { ["m.lua"] = "return x + 1", ["-s.lua"] = "print(x, fq.units.mm)" })
    assert.equal("3\t0.001\n", result.out)
  end)

  it("reads the script from standard input", function()
    assert.equal("a\n", run("echo 'print(...)' | floquet - a").out)
    assert.equal("1\n", run("echo 'print(1)' | floquet").out)
  end)

  it("finds modules beside the script, wherever that is", function()
    local files = {
      ["é ?;/s.lua"] = "print((require 'a'), (require 'b.c'))", ["é ?;/a.lua"] = "return 1",
      ["é ?;/b/c/init.lua"] = "return 2",
    }
    assert.equal("1\t2\n", run("floquet 'é ?;/s.lua'", files).out)
  end)

  it("reads scripts and modules as editors save them, and counts their lines", function()
    local text = "#!/usr/bin/env floquet\r\nprint('µ𝜀', debug.getinfo(1).currentline)\r\n"
    for _, bytes in ipairs {
      text, "\u{FEFF}" .. text, utf16("\u{FEFF}" .. text, "<"), utf16("\u{FEFF}" .. text, ">"), utf16(text, "<"),
    } do
      assert.equal(("µ𝜀\t2\n"):rep(2), run("floquet -l s s.lua", { ["s.lua"] = bytes }).out)
    end
  end)

  it("fails with the cause", function()
    local files = { ["cut.lua"] = "\xFF\xFEp\0r", ["binary.lua"] = string.dump(load ""), ["d/x"] = "" }
    for line, cause in pairs {
      ["floquet none.lua"] = "cannot open none.lua", ["floquet d"] = "cannot read d",
      ["floquet cut.lua"] = "UTF%-16", ["floquet binary.lua"] = "binary chunk", ["floquet -e 'x ='"] = "near <eof>",
      ["floquet -e 'error {}'"] = "table value", ["floquet -e 'print(1)' >/dev/full"] = "cannot write",
      ["floquet -e 'local function f() f() end f()'"] = "stack overflow",
      ["floquet -e 'io.open()'"] = "%(command line%):1: bad argument #1 to 'open'",
      ["OMPI_COMM_WORLD_RANK=0 OMPI_COMM_WORLD_SIZE=2 floquet -e ''"] = not require("floquet.core.ranks").has_mpi
        and "make MPI=1" or nil,
    } do
      local result = run(line, files)
      assert.equal(1, result.status, line)
      assert.matches(cause, result.err)
    end
  end)

  it("refuses a wrong command line", function()
    for _, options in ipairs { "-j", "-j 0", "-j x", "-j 1.5", "-j 99999999999999999999", "--qiet", "-e" } do
      local result = run("floquet " .. options)
      assert.equal(2, result.status)
      assert.matches("floquet --help", result.err, 1, true)
    end
  end)

  it("traces an error through the script's frames only", function()
    local result = run("floquet s.lua", { ["s.lua"] = "local function f()\nrequire('floquet').grid {}\nend\nf()" })
    assert.matches("^floquet: s.lua:2: fq.grid.*\n\ts.lua:2: in local 'f'\n\ts.lua:4: in main chunk\n$", result.err)
    assert.not_matches("[floquet]", result.err, 1, true)
  end)

  it("has every option in its help, its man page and its manual", function()
    local help = run("floquet --help").out
    local page = assert(io.open "doc/floquet.1"):read("a"):gsub("\\%-", "-")
    local manual = assert(io.open "doc/command.md"):read "a"
    local count = 0
    for option in help:gmatch " (%-%-?%l[%l-]*)" do
      count = count + 1
      assert.truthy(page:find(option, 1, true) and manual:find(option, 1, true), option)
    end
    assert.is_true(count >= 11)
    assert.matches("^Floquet %d+%.%d+%.%d+", run("floquet --version").out)
  end)

  it("hides notes but not warnings with --quiet", function()
    local code = [[ -l log=floquet.base.log -e 'log.info "a" log.warn "b" log.warn "b"']]
    assert.equal("floquet: a\nfloquet: warning: b\n", run("floquet" .. code).err)
    assert.equal("floquet: warning: b\n", run("floquet --quiet" .. code).err)
  end)

  it("ends a dry run even inside pcall and a sweep", function()
    local result = run("floquet --dry-run -j 2 s.lua", { ["s.lua"] = [[
      pcall(require("floquet").sweep, { 1, 2 }, function(item)
        io.write(item)
        pcall(require("floquet.core.host").stop_dry_run)
      end)
      print "went on"]] })
    assert.same({ status = 0, out = "1", err = "" }, result)
  end)

  it("keeps the C locale for numbers", function()
    assert.equal("C\n", run([[floquet -e 'assert(os.setlocale "C.UTF-8") print(os.setlocale(nil, "numeric"))']]).out)
  end)

  it("starts no threads, and takes its cores from the affinity mask or -j", function()
    local cores = [[ -e 'print(require("floquet.core.host").cores())']]
    assert.equal("1\n", run("taskset -c $(taskset -pc $$ | grep -o '[0-9]*$') floquet" .. cores).out)
    assert.equal("5\n", run("floquet -j 5" .. cores).out)
    assert.equal("1\n", run([[floquet -e 'os.execute "ls /proc/$PPID/task | wc -l"']]).out)
    assert.equal(run("nproc").out, run([[floquet -e 'os.execute "nproc"']]).out)
  end)

  it("stops on Ctrl-C, through pcall and coroutines, and cleans up", function()
    local spin = "os.execute '(sleep 0.1; kill -INT $PPID) &' while true do end"
    for _, body in ipairs {
      spin, "while true do pcall(function() " .. spin .. " end) end", "coroutine.wrap(function() " .. spin .. " end)()",
      "coroutine.resume(coroutine.create(function() " .. spin .. " end)) print 'went on'",
    } do
      local result = run("floquet s.lua; echo $?", { ["s.lua"] = "io.write 'kept ' " .. body })
      assert.same({ "kept 130\n", "floquet: interrupted\n" }, { result.out, result.err })
    end
  end)

  it("finishes pending work once, however the script or an item ends", function()
    local start = 'local at_exit = require("floquet.base.exit").at_exit at_exit(function() io.write "end" end) '
    for body, expected in pairs {
      [""] = "end 0", ["error 'x'"] = "end 1", ["os.exit(3)"] = "end 3", ["at_exit(error) os.exit()"] = "end 1",
      ["at_exit(error)()"] = "end 0", ["os.execute '(sleep 0.1; kill -INT $PPID) &' while true do end"] = "end 130",
      ["require('floquet').sweep({ 1, 2 }, function() at_exit(function() io.write 'i' end) end)"] = "iiend 0",
    } do
      assert.equal(expected .. "\n", run('floquet -j 2 s.lua; echo "" $?', { ["s.lua"] = start .. body }).out)
    end
  end)

  it("leaves coroutines as they are", function()
    local next_value = coroutine.wrap(function(a) error { coroutine.yield(a + 1, nil) } end)
    assert.same({ n = 2, 2 }, table.pack(next_value(1)))
    assert.same({ false, { "x" } }, { pcall(next_value, "x") })
    assert.same({ true, 1, 2 }, { coroutine.resume(coroutine.create(function(...) return ... end), 1, 2) })
    assert.error_matches(function() coroutine.resume(1) end, "thread expected")
  end)
end)
