local fq = require "floquet"
local command = require "support.command"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local f1, small, difference, pulse = scenes.f1, scenes.assert_small, scenes.difference, scenes.pulse

local grid = fq.grid { size = { 1, 1 }, cells = 16 }
local square = fq.cell { grid = grid, boundaries = scenes.periodic(2), polarization = "Ez" }
local source = fq.source { component = "Ez", center = { 0.1, 0.2 }, waveform = pulse(1.5) }

local function warnings(action) return table.concat(log.capture(action), "\n") end

describe("grids", function()
  it("keep the size and shrink the spacing, but not for a rounding error", function()
    assert.same({ 32, 3, 4 }, fq.grid { size = { 0.02, 0.1 + 0.2, 0.31 }, spacing = { 0.000625, 0.1, 0.1 } }.cells)
    assert.same({ 10, 10 }, grid:with { spacing = 0.1 }.cells)
  end)

  it("join the walls of hexagonal, fcc and bcc lattices at whole cells", function()
    for _, lattice in ipairs {
      { { 1, 0 }, { 0.5, 0.8660254 } }, { { 0, 1, 1 }, { 1, 0, 1 }, { 1, 1, 0 } },
      { { -1, 1, 1 }, { 1, -1, 1 }, { 1, 1, -1 } },
    } do
      for count = 9, 16 do
        local lattice_grid = fq.grid { lattice = lattice, spacing = 1 / count }
        for a, offsets in ipairs(lattice_grid.offsets) do
          assert.is_true(lattice_grid.spacing[a] <= 1 / count + 1e-12)
          for _, offset in ipairs(offsets) do assert.equal(0, offset % 1) end
        end
      end
    end
  end)

  it("have reciprocal vectors dual to any lattice", function()
    math.randomseed(1)
    local function random_vector() return { math.random() - 0.5, math.random() - 0.5, math.random() - 0.5 } end
    for _ = 1, 20 do
      local lattice = { random_vector(), random_vector(), random_vector() }
      local product = fq.linalg.matmul(fq.grid { lattice = lattice, cells = 4 }:reciprocal(),
        fq.array(lattice):transpose())
      small(difference(fq.linalg.identity(3) * (2 * math.pi), product), 1e-9)
    end
  end)
end)

describe("bad input is an error at the script's line", function()
  local function with_source(changes) fq.simulation { cell = square, sources = { source:with(changes) } }:step(5) end
  local function with_probe(probe) fq.simulation { cell = square, probes = { probe } } end
  local cases = {
    ['did you mean "spacing"'] = function() fq.grid { size = { 1 }, spaceing = 0.1 } end,
    ['did you mean "bands"'] = function() fq.bnads {} end,
    ['got "TE"$'] = function() square:with { polarization = "TE" } end,
    ["call it with a colon"] = function() fq.simulation { cell = square }.step(5) end,
    ["geometry was changed after its first use"] = function()
      local cell = square:with {}
      fq.simulation { cell = cell }
      cell.geometry[1] = fq.circle { radius = 0.1, material = fq.materials.pec }
      fq.simulation { cell = cell }
    end,
    ["got NaN"] = function() fq.grid { size = { 0 / 0 }, spacing = 0.1 } end,
    ["positive length"] = function() fq.grid { size = { -1 }, spacing = 0.1 } end,
    ["Courant limit, got 1.01"] = function() fq.grid { size = { 1 }, spacing = 0.1, courant = 1.01 } end,
    ["linearly dependent"] = function() fq.grid { lattice = { { 1, 2 }, { 2, 4 } }, cells = 8 } end,
    ["cell:mesh"] = function() fq.simulation { cell = square:with { grid = fq.grid { size = { 1, 1 } } } } end,
    ["fq.drude"] = function() fq.material { eps = -2 } end,
    ["y must be a boundary"] = function() fq.cell { grid = grid, boundaries = { x = fq.pbc() } } end,
    ["joins both faces"] = function()
      square:with { boundaries = { x = fq.pbc(), y = { low = fq.pbc(), high = fq.pec() } } }
    end,
    ["layers take 20 cells"] = function() square:with { boundaries = { x = fq.pbc(), y = fq.pml() } } end,
    ["needs 2.* TB of memory"] = function()
      fq.simulation {
        cell = fq.cell { grid = fq.grid { size = { 1, 1, 1 }, cells = 4000 }, boundaries = scenes.periodic(3) },
      }
    end,
    ["outside the cell"] = function() with_source { center = { 0.6, 0 } } end,
    ["has 3 entries"] = function() with_source { center = { 0, 0, 0 } } end,
    ["has no Ex"] = function() with_source { component = "Ex" } end,
    ["waveform at t = .* got NaN"] = function() with_source { waveform = function() return 0 / 0 end } end,
    ["value of profile"] = function() with_source { size = { 1, 0 }, profile = function() end } end,
    ['polarization = "full"'] = function() fq.simulation { cell = square, k = { 0, 0, 1 } } end,
    ["along y, which is not periodic"] = function()
      fq.simulation { cell = square:with { boundaries = { x = fq.pbc(), y = fq.pec() } }, k = { 1, 1 } }
    end,
    ["above the Courant limit"] = function() fq.simulation { cell = square, dt = 1 } end,
    ["too high for a sample"] = function() with_probe(fq.probe { component = "Ez", frequencies = 100 * f1 }) end,
    ["exactly one axis"] = function() with_probe(fq.flux { size = { 1, 1 } }) end,
    ["not been given to a simulation"] = function() fq.probe { component = "Ez" }:signal() end,
    ["is it in seconds"] = function() fq.simulation { cell = square }:run { time = 1e9 } end,
    ["never lets the fields decay"] = function()
      local steady = source:with { waveform = fq.continuous { frequency = f1 } }
      fq.simulation { cell = square, sources = { steady } }:run { decay = 1e-3 }
    end,
    ["simulation is closed"] = function()
      local sim = fq.simulation { cell = square }
      sim:close()
      sim:step()
    end,
  }
  for message, action in pairs(cases) do
    it(message, function() assert.matches("^[^:]*simulation_spec.lua:%d+: .*" .. message, select(2, pcall(action))) end)
  end
end)

describe("a run that cannot be trusted says so", function()
  it("on a coarse grid", function()
    local dense = square:with { background = fq.material { eps = 4 } }
    assert.matches("5.3 cells per wavelength",
      warnings(function() fq.simulation { cell = dense, sources = { source } } end))
    assert.equal("", warnings(function() fq.simulation { cell = square, sources = { source } } end))
  end)

  it("when every source is in metal", function()
    local metal = square:with {
      geometry = { fq.circle { center = { 0, 0 }, radius = 0.4, material = fq.materials.pec } },
    }
    assert.matches("no source drives", warnings(function() fq.simulation { cell = metal, sources = { source } } end))
  end)

  it("when the fields will never decay", function()
    local sim = fq.simulation { cell = square, sources = { source } }
    assert.matches("lossless", warnings(function() assert.is_false(sim:run { decay = 1e-6 }) end))
  end)

  it("when a guided wave grows in a PML: first a warning, then an error with the step", function()
    local slab = fq.cell {
      grid = fq.grid { size = { 0.25, 3.5 }, spacing = 0.05 }, boundaries = { x = fq.pbc { k = 3 }, y = fq.pml() },
      geometry = { fq.block { center = { 0, 0 }, size = { math.huge, 0.25 }, material = fq.material { eps = 2 } } },
      polarization = "Ez",
    }
    for _, precision in ipairs { "single", "double" } do
      local sim = fq.simulation { cell = slab, sources = { source }, precision = precision }
      assert.matches("keep growing", warnings(function()
        assert.error_matches(function() for _ = 1, 1000 do sim:step(1000) end end, "diverged by step %d+.*PML")
      end))
      assert.error_matches(function() sim:step() end, "diverged")
    end
  end)
end)

describe("the host", function()
  it("keeps its memory flat over ten thousand simulations #slow", function()
    local folder <close> = command.folder { ["loop.lua"] = [[
      local fq = require "floquet"
      local cell = fq.cell {
        grid = fq.grid { size = { 1, 1 }, cells = 64 }, boundaries = { x = fq.pbc(), y = fq.pbc() },
      }
      for i = 1, 10000 do
        fq.simulation { cell = cell, k = { 1, 0 }, probes = { fq.probe { component = "Ez" } } }:step(1)
        if i == 1000 or i == 10000 then print(io.open("/proc/self/status"):read("a"):match "VmHWM:%s*(%d+)") end
      end]] }
    local early, late = folder:output("floquet loop.lua"):match "(%d+)%s+(%d+)"
    small(late / early, 1.2, "the growth of memory")
  end)

  it("states the cost of a run too large to make, with --dry-run", function()
    local folder <close> = command.folder { ["big.lua"] = [[
      local fq = require "floquet"
      local grid = fq.grid { size = { 1, 1, 1 }, cells = 2000 }
      local cell = fq.cell { grid = grid, boundaries = { x = fq.pbc(), y = fq.pbc(), z = fq.pbc() } }
      fq.simulation { cell = cell }:step(77)
      print "ran"]] }
    assert.matches("^cells: +2000 x 2000 x 2000 = 8000000000\nmemory: about 4%d%d GB\nsteps: +77 of [^\n]*\n$",
      folder:output "floquet --dry-run big.lua")
  end)

  it("stops a long run at Ctrl-C", function()
    local folder <close> = command.folder { ["long.lua"] = [[
      local fq = require "floquet"
      local cell = fq.cell {
        grid = fq.grid { size = { 1, 1 }, cells = 512 }, boundaries = { x = fq.pbc(), y = fq.pbc() },
      }
      local sim = fq.simulation { cell = cell }
      io.open("started", "w"):close()
      sim:step(1e12)]] }
    local result = folder:run [[set -m; floquet long.lua &
      until [ -e started ]; do sleep 0.1; done; kill -INT $!; wait $!]]
    assert.equal(130, result.status)
    assert.matches("interrupted", result.err)
  end)
end)
