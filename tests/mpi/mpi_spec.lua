-- Run by `make test-mpi`, inside the build with MPI.
local command = require "support.command"

local MPIRUN = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 "
  .. "mpirun --oversubscribe --bind-to none --mca btl self,vader -n %d floquet s.lua"

local function folder_with(text, files)
  local folder = command.folder(files)
  folder:write("s.lua", 'local fq = require "floquet" ' .. text)
  return folder
end

-- The output, which must be the same without mpirun and on 1 and 3 ranks.
local function common_output(text, files)
  local folder <close> = folder_with(text, files)
  local alone = folder:run "floquet -j 1 s.lua"
  assert.same({ 0, "" }, { alone.status, alone.err })
  for _, ranks in ipairs { 1, 3 } do assert.same(alone, folder:run(MPIRUN:format(ranks))) end
  return alone.out
end

describe("under MPI", function()
  it("a band diagram is the same to the last bit on 1 and 3 ranks", function()
    assert.matches("^0x", common_output [[
      local rods = fq.cell {
        grid = fq.grid { size = { 1, 1 }, cells = 16 }, boundaries = { x = fq.pbc(), y = fq.pbc() },
        polarization = "Ez",
        geometry = { fq.circle { center = { 0, 0 }, radius = 0.2, material = fq.material { eps = 8.9 } } },
      }
      local bands = fq.bands { cell = rods, path = { "G", "X", "M" }, points = 4, fmax = 0.5 * fq.c0 }
      for i = 1, #bands do
        for _, mode in ipairs(bands[i].modes) do print(("%a"):format(mode.frequency)) end
      end]])
  end)

  it("every rank works, one prints and writes, and items write their own files", function()
    local folder <close> = folder_with [[
      io.open("once", "a"):write("x"):close()
      local ranks = fq.sweep({ 1, 2, 3 }, function(item)
        io.open("item" .. item, "w"):write(item):close()
        return os.getenv "OMPI_COMM_WORLD_RANK"
      end)
      table.sort(ranks)
      print(table.concat(ranks, " "))]]
    assert.equal("0 1 2\n", folder:output(MPIRUN:format(3) .. " && cat once item? >all"))
    assert.equal("x123", folder:read "all")
  end)

  it("a function takes along all that it can reach", function()
    assert.equal(("true 24 7 3.0 abab 5 true\n"):rep(4), common_output([[
      local function factorial(n) return n < 2 and 1 or n * factorial(n - 1) end
      local count = 0
      local function set(n) count = n end
      local Point = {}
      Point.__index = Point
      function Point:norm() return self.values:sum() end
      function string.twice(text) return text .. text end
      point = setmetatable({ values = fq.array { 1, 2 } }, Point)
      require("module").value = 5
      local pec, sqrt = fq.materials.pec, math.sqrt
      fq.sweep(fq.range(1, 4), function()
        set(7)
        local words = { tostring(pec == fq.materials.pec and sqrt == math.sqrt), factorial(4), count, point:norm(),
          ("ab"):twice(), require("module").value }
        return setmetatable({ text = table.concat(words, " ") }, Point)
      end, { each = function(result) print(result.text .. " " .. tostring(getmetatable(result) == Point)) end })]],
      { ["module.lua"] = "return {}" }))
  end)

  it("sweeps nest, follow each other and go on after an error", function()
    assert.equal("s.lua:2: boom (sweep item 5 of 9: 5)\n30\n", common_output [[
      print(select(2, pcall(fq.sweep, fq.range(1, 9), function(item)
        return item == 5 and error "boom" or fq.zeros(100000) end)))
      print(fq.sweep({ 1, 2, 3 }, function(a) return fq.sweep({ 5, 10 }, function(b) return a * b end) end)[3][2])]])
  end)

  it("a cache that three ranks filled serves one", function()
    local folder <close> = folder_with [[
      local wall = fq.pec()
      print(fq.sweep({ 1, 2, 3 }, function() return wall end, { cache = "cache" })[3] == wall)]]
    assert.equal("true\n", folder:output(MPIRUN:format(3)))
    local again = folder:run "floquet s.lua"
    assert.same({ "true\n", "floquet: 3 of 3 items are in the cache cache\n" }, { again.out, again.err })
  end)

  it("a worker that dies on another rank fails the job, and names its item", function()
    local folder <close> = folder_with [[
      fq.sweep({ 1, 2, 3 }, function() if os.getenv "OMPI_COMM_WORLD_RANK" == "1" then os.exit(3) end end)]]
    local result = folder:run(MPIRUN:format(3))
    assert.equal(1, result.status)
    assert.matches("exited with status 3 %(sweep item %d of 3", result.err)
  end)

  it("an exit in the middle of a sweep ends every rank", function()
    local folder <close> = folder_with [[
      fq.sweep(fq.range(1, 9), function() return fq.zeros(500000) end, { each = function() os.exit(0) end })]]
    assert.equal(0, folder:run(MPIRUN:format(3), 30).status)
  end)

  it("a function that cannot be sent runs on the first rank, with a warning", function()
    local folder <close> = folder_with [[
      local file = io.open("log", "w")
      fq.sweep({ 1, 2, 3 }, function() file:write "x" end)]]
    assert.matches("warning: a sweep runs on one rank only.*open file", folder:run(MPIRUN:format(3)).err)
    assert.equal("xxx", folder:read "log")
  end)
end)
