local fq = require "floquet"
local colors = require "floquet.graphics.colors"
local outputs = require "support.outputs"
local snapshot = require "floquet.graphics.snapshot"

local folder, file

local function in_scratch_folder()
  before_each(function()
    folder = outputs.new_folder()
    file = folder .. "/a.png"
  end)
  after_each(function() outputs.remove(folder) end)
end

local function periodic_cell(grid, geometry)
  grid = fq.grid(grid)
  return fq.cell { grid = grid, geometry = geometry, boundaries = {
    x = fq.pbc(), y = grid.dimensions > 1 and fq.pbc() or nil, z = grid.dimensions > 2 and fq.pbc() or nil } }
end

-- A field that is 0, and keeps the region that it was asked for.
local function blank_field(cell)
  return { cell = cell, field = function(self, _, region)
    local shape = {}
    for a, side in ipairs(region.size) do shape[#shape + 1] = side > 0 and region.points[a] or nil end
    self.region = region
    return fq.zeros(shape)
  end }
end

describe("fq.image", function()
  in_scratch_folder()

  local function image(options)
    options.file = file
    fq.image(options)
    return outputs.picture(file)
  end

  it("has x to the right, y upward and true proportions", function()
    local picture = image { values = { { 0, 1 }, { 0, 0 }, { 0, 0 }, { -1, 0 / 0 } }, smooth = false, size = 80 }
    assert.same({ 80, 40 }, { picture.width, picture.height })
    assert.same({ colors.sample("diverging", 1) }, { picture:at(0.1, 0.9) })
    assert.same({ colors.sample("diverging", 0) }, { picture:at(0.9, 0.1) })
    assert.same({ colors.sample("diverging", 0.5) }, { picture:at(0.1, 0.1) })
    assert.equal(255, picture:brightness(0.9, 0.9))
    assert.equal(20, image { values = { { 1 } }, extent = { 1, 4 }, size = 80 }.width)
  end)

  it("shows each part on its own scale", function()
    for part, expected in pairs {
      real = { "sequential", 0 }, imag = { "diverging", 0.45 }, abs = { "sequential", 0.1 },
      dB = { "sequential", 2 / 3 }, phase = { "cyclic", 0.25 },
    } do
      local picture = image { values = { { -0.1 * fq.j }, { fq.j }, { 0.5 } }, part = part, smooth = false, size = 9 }
      for channel, level in ipairs { colors.sample(table.unpack(expected)) } do
        assert.near(level, (select(channel, picture:at(0.1, 0.5))), 2, part)
      end
    end
  end)

  it("interpolates a phase across its jump", function()
    local picture = image { values = { { fq.polar(1, 3) }, { fq.polar(1, -3) } }, part = "phase", size = 50 }
    for x = 0, 0.99, 0.02 do assert.is_true(picture:brightness(x, 0.5) < 70) end
  end)

  it("has a sequential map that only gets lighter", function()
    local previous = -1
    for step = 0, 32 do
      local red, green, blue = colors.sample("sequential", step / 32)
      local luminance = 0.2126 * red ^ 2.2 + 0.7152 * green ^ 2.2 + 0.0722 * blue ^ 2.2
      assert.is_true(luminance > previous)
      previous = luminance
    end
  end)

  it("draws odd values, with a colour bar and any title", function()
    for _, value in ipairs { 0, 0 / 0, math.huge, 1e-320, -1.7e308 } do
      for _, part in ipairs { "real", "abs", "dB", "phase" } do
        for _, values in ipairs { { value }, { { value, 0 } } } do
          fq.image { file = file, values = values, part = part, colorbar = true, title = "\255\n", size = 30 }
        end
      end
    end
    assert.is_true(outputs.picture(file).width > 30)
  end)
end)

describe("a snapshot", function()
  in_scratch_folder()

  local function region_of(cell, options)
    local source = blank_field(cell)
    options.component, options.file, options.size = "Ez", file, options.size or 64
    snapshot.write(source, options)
    return source.region
  end

  it("shows whole periods, at the grid's resolution", function()
    local cell = periodic_cell { size = { 2, 1 }, spacing = 0.25 }
    assert.same({ center = { 0, 0.5 }, size = { 6, 2 }, points = { 24, 8 } }, region_of(cell, { periods = { 3, 2 } }))
    assert.same({ 64, 32 }, region_of(cell, { periods = 100 }).points)
  end)

  it("slices 3D cells", function()
    local cell = periodic_cell { size = { 1, 2, 3 }, spacing = 0.25 }
    assert.same({ 1, 2, 0 }, region_of(cell, {}).size)
    assert.same({ center = { 0, 0.3, 0 }, size = { 1, 0, 3 }, points = { 4, 1, 12 } },
      region_of(cell, { slice = { y = 0.3 } }))
    assert.same({ 0, 0, 3 }, region_of(cell, { slice = { x = 0, y = 0 } }).size)
  end)

  it("outlines shapes where the user put them, on a turned lattice", function()
    local cell = periodic_cell({ lattice = { { 0.6, 0.8 }, { -0.8, 0.6 } }, spacing = 0.1 },
      { fq.circle { center = { 0.2, 0.1 }, radius = 0.25, material = fq.materials.pec } })
    region_of(cell, { region = { size = { 2, 2 } }, size = 200 })
    local picture = outputs.picture(file)
    local function brightness(x, y) return picture:brightness(x / 2 + 0.5, y / 2 + 0.5) end
    assert.is_true(brightness(0.2, 0.1) < 200 and brightness(0.8, 0.9) < 200 and brightness(-0.6, 0.7) < 200)
    assert.is_true(brightness(-0.2, -0.1) > 245)
    assert.is_true(math.min(brightness(0.445, 0.1), brightness(0.455, 0.1)) < brightness(0.2, 0.1) - 30)
  end)

  it("of a simulation tiles with the Bloch phase", function()
    local cell = periodic_cell { size = { 1, 1 }, spacing = 0.05 }:with { polarization = "Ez" }
    local sim = fq.simulation { cell = cell, k = { math.pi, 0 }, sources = { fq.source { component = "Ez",
      center = { 0, 0.25 }, waveform = fq.gaussian { fmin = 0, fmax = 2 * fq.c0 } } } }
    sim:step(40)
    sim:snapshot { component = "Ez", file = file, periods = { 2, 1 }, size = 40 }
    local picture, field, compared = outputs.picture(file), sim:field("Ez").re, 0
    for i = 1, 20 do
      for j = 1, 20 do
        if math.abs(field[i][j]) > 0.2 * field:abs():max() then
          local x, y = (i - 0.5) / 40, (j - 0.5) / 20
          assert.is_true(picture:redness(x, y) * field[i][j] > 0 and picture:redness(x + 0.5, y) * field[i][j] < 0)
          compared = compared + 1
        end
      end
    end
    assert.is_true(compared > 10)
  end)

  it("refuses a view that the cell does not have", function()
    local cell = periodic_cell { size = { 2, 1 }, spacing = 0.25 }:with { boundaries = { x = fq.pbc(), y = fq.pec() } }
    assert.same({ 6, 1 }, region_of(cell, { periods = 3 }).size)
    assert.error_matches(function() region_of(cell, { periods = { 2, 2 } }) end, "not periodic along y")
    assert.error_matches(function() region_of(cell, { slice = { z = 0 } }) end, "only 2 axes")
    assert.error_matches(function() region_of(cell, { slice = { y = 0.6 } }) end, "outside the cell")
    assert.error_matches(function() region_of(cell, { slice = { x = 0, y = 0 } }) end, "leaves 0")
  end)
end)

describe("cell:plot", function()
  in_scratch_folder()

  it("draws the planes of a graded mesh, and fits an automatic one to its frequency", function()
    local stack = fq.stack { period = 1, { thickness = 0.3, material = fq.material { n = 2, k = 0.1 } } }
    stack:plot { file = folder .. "/a.svg", frequency = fq.c0 }
    assert.matches("Planes of nodes", outputs.read(folder .. "/a.svg"))
    stack:plot { file = folder .. "/a.svg", frequency = fq.c0, nodes = false }
    assert.no_matches("Planes of nodes", outputs.read(folder .. "/a.svg"))
  end)

  it("shows a negative ε in blue, and keeps vacuum light", function()
    local plasma = fq.material { poles = { fq.drude { frequency = 5e8 } } }
    fq.cell { grid = fq.grid { size = { 1, 1 }, cells = 20 }, boundaries = { x = fq.pec(), y = fq.pec() },
      geometry = { fq.block { size = { math.huge, 0.3 }, material = plasma } } }
      :plot { file = folder .. "/a.png", frequency = 1e8 }
    local picture = outputs.picture(folder .. "/a.png")
    assert.is_true(picture:redness(0.3, 0.52) < -40 and picture:brightness(0.3, 0.8) > 200)
  end)

  it("names what is in the cell, in any dimension", function()
    local gold = fq.material { poles = { fq.drude { frequency = 2e15 } } }
    for dimensions = 1, 3 do
      local function vector(first, others) return { table.unpack({ first, others, others }, 1, dimensions) } end
      local cell = fq.cell {
        grid = fq.grid { size = vector(400e-9, 100e-9), spacing = 10e-9 },
        boundaries = { x = { low = fq.pml(), high = fq.pmc() }, y = dimensions > 1 and fq.pbc() or nil,
          z = dimensions > 2 and fq.pbc() or nil },
        geometry = {
          fq.block { center = vector(0, 0), size = vector(40e-9, 40e-9), material = gold },
          fq.block { center = vector(100e-9, 0), size = vector(0, 40e-9), material = fq.materials.pec },
        },
      }
      cell:plot { file = folder .. "/a.svg", sources = { { center = vector(-50e-9, 0), size = vector(0, math.huge) } },
        probes = { {} } }
      local picture = outputs.read(folder .. "/a.svg")
      for _, text in ipairs { "PML", "PMC wall", "Metal", "Source", "Probe", "x (nm)", "dispersive" } do
        assert.is_truthy(picture:find(text, 1, true), text)
      end
      assert.equal(dimensions > 1, picture:find "Periodic wall" ~= nil)
    end
  end)
end)

describe("an animation", function()
  in_scratch_folder()

  local function growing(name, options)
    options = options or {}
    options.file, options.size = folder .. "/" .. name, { 33, 17 }
    local animation = fq.animation(options)
    for _, level in ipairs { 1, 2, 4 } do animation:add { { level }, { -level } } end
    return animation
  end

  it("has one colour scale in every format", function()
    for _, name in ipairs { "f%02d.png", "a.gif", "a.mp4" } do
      growing(name, { smooth = false }):finish()
      local frames = outputs.frames(folder .. "/" .. name)
      assert.equal(3, #frames)
      for i, place in ipairs { 0.625, 0.75, 1 } do
        for channel, level in ipairs { colors.sample("diverging", place) } do
          assert.near(level, (select(channel, frames[i]:at(0.2, 0.5))), 8, name)
        end
      end
    end
    assert.equal("a.gif a.mp4 f01.png f02.png f03.png", outputs.list(folder))
  end)

  it("keeps time in a GIF that is faster than players show", function()
    local animation = fq.animation { file = folder .. "/a.gif", size = 16, fps = 80 }
    for i = 1, 80 do animation:add { { i }, { 0 } } end
    animation:finish()
    assert.near(1, tonumber(outputs.run("ffprobe", "-v", "error", "-min_delay", "2", "-show_entries", "format=duration",
      "-of", "csv=p=0", folder .. "/a.gif")), 0.021)
  end)

  it("takes frames from a simulation until it is finished", function()
    local animation = fq.animation { component = "Hy", file = folder .. "/f.png", every = 4, timestamp = true }
    local sim = fq.simulation { cell = periodic_cell { size = { 1 }, cells = 20 }, probes = { animation }, sources = {
      fq.source { component = "Ez", center = { 0 }, waveform = fq.gaussian { fmin = 0, fmax = fq.c0 } } } }
    sim:step(7)
    sim:step(6)
    animation:finish()
    sim:step(8)
    assert.equal("f0001.png f0002.png f0003.png", outputs.list(folder))
  end)

  it("moves a wave exp(-jkx) towards +x over a cycle", function()
    local wave = fq.polar(1, -2 * math.pi * (fq.range(1, 16) - 0.5) / 16):reshape(16, 1)
    fq.animation { file = folder .. "/f.png", size = 64 }:cycle(wave, 4):finish()
    local frames = outputs.frames(folder .. "/f%04d.png")
    assert.is_true(frames[2]:redness(0.25, 0.5) > 50 and frames[2]:redness(0.75, 0.5) < -50)
  end)

  it("is finished when the script or the sweep item ends, however it ends", function()
    local function start(name) return ("fq.animation { file = %q, size = 16 }:cycle({ { 1 } }, 2) "):format(name) end
    assert.is_true(outputs.floquet(folder, start "-a `b`.gif"))
    assert.is_false(outputs.floquet(folder, start "|c.gif" .. "error 'stop'"))
    assert.is_true(outputs.floquet(folder, start "pipe:1.mp4" .. "os.exit(0)"))
    assert.is_true(outputs.floquet(folder, "fq.sweep({ 1 }, function() " .. start "e.gif" .. "end)"))
    assert.equal("-a `b`.gif e.gif pipe:1.mp4 |c.gif", outputs.list(folder))
    for _, name in ipairs { "-a `b`.gif", "e.gif", "pipe:1.mp4", "|c.gif" } do
      assert.equal(2, #outputs.frames(folder .. "/" .. name))
    end
  end)

  it("becomes frames without ffmpeg", function()
    local ok, _, complaints = outputs.floquet(folder, 'fq.animation { file = "a.mp4" }:add { { 1 } }', "PATH=/none")
    assert.same({ true, "a-0001.png" }, { ok, outputs.list(folder) })
    assert.matches("cannot run ffmpeg", complaints)
  end)

  it("keeps its frames if the film cannot be written", function()
    local ok, printed, complaints = outputs.floquet(folder, [[
      local film = fq.animation { file = "a.gif", size = 300 }
      for i = 1, 9 do film:add((i * fq.range(1, 400) ^ 2):sin():reshape(20, 20)) end
      print(select(2, pcall(film.finish, film)))
      film:finish "frames/f.png"
    ]], "ulimit -f 200")
    assert(ok, complaints)
    assert.matches("cannot write a.gif: ffmpeg failed", printed)
    assert.equal("frames", outputs.list(folder))
    assert.equal(9, #outputs.frames(folder .. "/frames/f%04d.png"))
  end)

  it("is rescued if its folder is gone when the script ends", function()
    local ok, _, complaints = outputs.floquet(folder, [[
      fq.animation { file = "new/a.gif", size = 16 }:add { { 1 } }
      os.execute "rm -r new && touch new"]])
    assert.is_false(ok)
    assert.equal(1, #outputs.frames(assert(complaints:match "Not a directory\nThe animation is safe: (.-)\n")))
  end)

  it("refuses frames that do not fit, or that come too late", function()
    local animation = growing "a.png"
    assert.error_matches(function() animation:add { { 1 } } end, "1 x 1 samples, but the first had 2 x 1")
    animation:finish()
    assert.error_matches(function() animation:add { { 1 }, { 2 } } end, "finished")
    assert.error_matches(function() fq.animation { file = folder .. "/a0001.png/b.gif" } end, "Not a directory")
  end)
end)
