local fq = require "floquet"
local command = require "support.command"
local host = require "floquet.core.host"
local log = require "floquet.base.log"

local function process_id()
  local stat <close> = assert(io.open "/proc/self/stat")
  return stat:read "n"
end

local function distinct(list)
  local seen, count = {}, 0
  for _, value in ipairs(list) do
    if not seen[value] then count = count + 1 end
    seen[value] = true
  end
  return count
end

local function children()
  local pipe <close> = assert(io.popen "pgrep -P $PPID | grep -cvx $$")
  return pipe:read "n"
end

local function on_cores(cores)
  local given = host.cores()
  before_each(function() host.set_cores(cores) end)
  after_each(function() host.set_cores(given) end)
end

for _, cores in ipairs { 1, 3 } do
  describe(("a sweep on %d cores"):format(cores), function()
    on_cores(cores)

    it("returns a closure's results in order", function()
      local offset = 10
      assert.same({ 11, 22, 33 }, fq.sweep({ 0, 10, 20 }, function(item, index) return item + index + offset end))
      assert.same({ [1] = false, [3] = 1.0 }, fq.sweep(fq.linspace(0, 1, 3), function(x, index)
        if index ~= 2 then return x > 0 and x end
      end))
      assert.same({}, fq.sweep({}, error))
    end)

    it("carries large arrays", function()
      local results = fq.sweep({ 1, 2 }, function(item) return fq.linspace(0, item, 300000) * fq.j end)
      assert.is_true(results[2] == fq.linspace(0, 2, 300000) * fq.j)
    end)

    it("gives back older descriptions, functions and metatables as themselves, and other tables as copies", function()
      local grid, Point, items = fq.grid { size = { 1 }, cells = 8 }, {}, { {}, {} }
      local result = fq.sweep(items, function(item)
        item.mark = true
        return { grid = grid, fn = process_id, point = setmetatable({}, Point), item = item }
      end)[2]
      assert.is_true(rawequal(grid, result.grid) and result.fn == process_id and getmetatable(result.point) == Point)
      assert.is_true(result.item.mark and not rawequal(result.item, items[2]))
    end)

    it("names what cannot leave an item", function()
      assert.error_matches(function()
        fq.sweep({ 1, 2 }, function(item) return { list = { item == 2 and function() return item end } } end)
      end, "result.list%[1%] is a function.*item 2")
    end)

    it("lets a new object leave without its function, which then explains itself", function()
      local wall = fq.sweep({ 1, 2 }, function(item)
        local made = fq.pec()
        made.rule = function() return item end
        return made
      end)[1]
      assert.error_matches(wall.rule, "made inside a sweep item")
    end)

    it("reports an error at its line, with its item, and leaves no worker", function()
      local line = debug.getinfo(1, "l").currentline + 1
      local _, message = pcall(fq.sweep, { "a", "b", "c" }, function(item) if item == "b" then error "boom" end end)
      assert.matches(('sweep_spec.lua:%d: boom (sweep item 2 of 3: "b")'):format(line), message, 1, true)
      assert.equal(0, children())
    end)

    it("passes each warning on once", function()
      assert.same({ "coarse" }, (log.capture(function() fq.sweep({ 1, 2, 3 }, function() log.warn "coarse" end) end)))
    end)

    it("hands results to `each` in order and keeps none", function()
      local seen = {}
      local results = fq.sweep(fq.range(1, 40), function(item)
        if item == 1 then os.execute "sleep 0.05" end
        return 2 * item
      end, { each = function(result, item, index) seen[#seen + 1] = result + item - 2 * index end })
      assert.same({}, results)
      assert.same(fq.range(1, 40):totable(), seen)
    end)

    it("stops when `each` fails", function()
      local options = { each = function() error "full" end }
      assert.error_matches(function() fq.sweep({ 1, 2, 3 }, tostring, options) end, "full")
      assert.equal(0, children())
    end)
  end)
end

describe("a sweep", function()
  on_cores(5)

  it("refuses bad arguments", function()
    assert.error_matches(function() fq.sweep(print, {}) end, "takes a list")
    assert.error_matches(function() fq.sweep({ a = 1 }, print) end, "must be a list")
    assert.error_matches(function() fq.sweep({ 1 }, 2) end, "must be a function")
    assert.error_matches(function() fq.sweep({ 1 }, print, { cash = "x" }) end, 'did you mean "cache"')
  end)

  it("gives each item its own random numbers, the same on any number of cores", function()
    local function draw(cores)
      host.set_cores(cores)
      math.randomseed(7)
      local numbers = fq.sweep(fq.range(1, 8), function() return math.random(0) end)
      numbers[9] = math.random(0)
      return numbers
    end
    assert.equal(9, distinct(draw(4)))
    assert.same(draw(1), draw(4))
  end)

  it("divides the cores and the memory among nested sweeps", function()
    local memory = host.available_memory()
    local shares = fq.sweep({ 1, 2 }, function()
      return { memory = host.available_memory(), workers = distinct(fq.sweep(fq.range(1, 9), process_id)) }
    end)
    assert.same({ 3, 2 }, { shares[1].workers, shares[2].workers })
    assert.is_true(shares[1].memory < 0.6 * memory)
  end)

  it("runs no more items at once than fit in memory", function()
    local memory = host.available_memory()
    assert.equal(2, distinct(fq.sweep(fq.range(1, 9), process_id, { memory = memory / 2.5 })))
    assert.same({ process_id(), process_id() }, fq.sweep({ 1, 2 }, process_id, { memory = 2 * memory }))
  end)

  it("gives items to whichever worker is free", function()
    local folder <close> = command.folder()
    host.set_cores(2)
    local workers = fq.sweep(fq.range(1, 6), function(item)
      if item == 1 then folder:output "until [ -e last ]; do sleep 0.01; done" end
      if item == 6 then folder:write("last", "") end
      return process_id()
    end)
    assert.equal(1, distinct { table.unpack(workers, 2) })
  end)

  it("names the item whose worker died", function()
    for cause, die in pairs {
      ["exited with status 0"] = function() os.exit(0) end,
      ["was killed"] = function() os.execute "kill -KILL $PPID" end,
      ["signal 15"] = function() os.execute "kill -TERM $PPID" end,
    } do
      assert.error_matches(function() fq.sweep({ 1, 2, 3 }, function(item) return item == 3 and die() end) end,
        "a worker .*" .. cause .. ".*item 3 of 3")
    end
    assert.equal(0, children())
  end)

  it("writes buffered output once, and loses none of the workers'", function()
    local folder <close> = command.folder { ["s.lua"] = [[
      local file = io.open("file", "w")
      file:write "a" io.write "a"
      require("floquet").sweep({ 1, 2, 3 }, function() file:write "b" io.write "b" end)
      file:write "c" io.write "c"]] }
    assert.same({ "abbbc", "abbbc" }, { folder:output "floquet -j 3 s.lua", folder:read "file" })
  end)

  it("restores objects whose class the script has not loaded", function()
    local folder <close> = command.folder()
    local code = "print(fq.sweep({ 1, 2 }, function(n) return fq.pml { cells = 4 * n } end)[2])"
    local printed = folder:output("floquet -j 2 -l fq=floquet -e " .. command.quote(code))
    assert.equal(tostring(fq.pml { cells = 8 }) .. "\n", printed)
  end)

  for signal, status in pairs { INT = 130, KILL = 137 } do
    it(("leaves no worker, nested or not, after SIG%s"):format(signal), function()
      local folder <close> = command.folder { ["s.lua"] = [[
        local fq = require "floquet"
        fq.sweep({ 1, 2 }, function()
          fq.sweep({ 1, 2 }, function()
            os.execute "echo $PPID >>workers"
            while true do end
          end)
        end)]] }
      assert.equal(status .. "\n", folder:output(([[
        touch workers
        floquet -j 4 s.lua & parent=$!
        until [ $(wc -l <workers) = 4 ]; do sleep 0.01; done
        kill -%s $parent; wait $parent; echo $?
        while ps -o stat= -p $(paste -sd, workers) | grep -qv Z; do sleep 0.01; done]]):format(signal), 30))
    end)
  end
end)
