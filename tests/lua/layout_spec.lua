local fq = require "floquet"
local inputs = require "floquet.base.inputs"
local layouts = require "support.layouts"
local log = require "floquet.base.log"
local loop = require "floquet.io.layout.plane.loop"
local outputs = require "support.outputs"
local record = require "floquet.io.layout.gdsii.records".record

local nm, um, mm, vacuum = fq.units.nm, fq.units.um, fq.units.mm, fq.materials.vacuum
local silicon, glass = fq.material { eps = 12 }, fq.material { eps = 2.25 }
local PEERS = "tests/lua/support/layout_peers.py"
local folder

-- Returns the shapes, and the warnings as one text.
local function load(name, options)
  options = options or {}
  options.file, options.material = folder .. "/" .. name, options.material or silicon
  local warnings, shapes = log.capture(function() return fq.load_layout(options) end)
  return shapes, table.concat(warnings, "\n")
end

local function load_bytes(bytes, options)
  outputs.write(folder .. "/made", bytes)
  return load("made", options)
end

local function save(name, shapes, options)
  options = options or {}
  options.file, options.shapes = folder .. "/" .. name, shapes
  fq.save_layout(options)
  return options.file
end

local function refuses(text, action, ...)
  local ok, message = pcall(action, ...)
  assert.is_false(ok)
  assert.matches(text, message, 1, true)
end

local function kinds(shapes)
  local list = {}
  for i, shape in ipairs(shapes) do list[i] = shape.kind end
  return table.concat(list, " ")
end

local function assert_lengths(expected, found, unit, tolerance)
  for i, value in ipairs(expected) do assert.near(value, found[i] / unit, tolerance or 1e-6) end
end

local function assert_as_peer(samples, shapes, material)
  local counts = { [true] = 0, [false] = 0 }
  for x, y, flag in outputs.read(folder .. "/" .. samples .. ".txt"):gmatch "(%S+) (%S+) (%S+)" do
    local is_inside = tonumber(flag) == 1
    if is_inside ~= (layouts.material_at(shapes, x * um, y * um) == (material or silicon)) then
      error(("%s differs at (%g, %g)"):format(samples, x, y), 2)
    end
    counts[is_inside] = counts[is_inside] + 1
  end
  assert.is_true(counts[true] > 30 and counts[false] > 30)
end

describe("layouts", function()
  setup(function()
    folder = outputs.new_folder()
    outputs.run("/usr/bin/python3", PEERS, "write", folder)
  end)
  teardown(function() outputs.remove(folder) end)

  describe("in GDSII", function()
    it("cover what gdspy finds: references, arrays, paths, curves and holes", function()
      for layer = 1, 5 do
        assert_as_peer(("peer.gds.%d-0"):format(layer), (load("peer.gds", { layer = layer, datatype = 0 })))
      end
      assert_as_peer("peer.gds.4-0", (load("peer.gds", { layer = 4, background = glass })))
    end)

    it("give the circles, blocks and ellipses that were drawn, and leave a coarse polygon", function()
      local shapes = load("peer.gds", { layer = "3/0", origin = { 1 * um, 2 * um }, name = "posts" })
      assert.equal("circle block ellipse block polygon", kinds(shapes))
      assert_lengths({ 0, 0, 176 }, { shapes[1].center[1], shapes[1].center[2], shapes[1].radius }, nm)
      assert_lengths({ 301, 100 }, shapes[2].size, nm)
      assert_lengths({ 800, 400 }, shapes[3].size, nm, 0.5)
      assert.near(0.5, shapes[3].rotation.angle, 2e-3)
      assert.near(100, shapes[4].fillet / nm, 1)
      assert.equal("posts", shapes[5].name)
      assert.equal(1, #load("peer.gds", { layer = { 3, 7 } }))
      assert.equal(6, #load("peer.gds", { layer = 3 }))
      assert.equal("polygon", kinds(load("peer.gds", { layer = 1, cell = "leaf" })))
    end)

    it("give holes as shapes of the background, and unite pieces on request", function()
      local shapes, warnings = load("peer.gds", { layer = 4, background = glass })
      assert.equal("block circle block", kinds(shapes))
      assert.matches("not read: TEXT", warnings)
      assert.is_true(#load("peer.gds", { layer = 5 }) > 1)
      assert.equal("circle", kinds(load("peer.gds", { layer = 5, merge = true })))
    end)

    it("fill a path that crosses itself, and one that turns back", function()
      local width = record("WIDTH", string.pack(">i4", 100))
      local shapes = load_bytes(layouts.gdsii { top = layouts.element("PATH", width,
        layouts.xy(-500, 0, 500, 0, 500, 500, 0, 500, 0, -500, 0, -480, 20, -480)) })
      for _, case in ipairs { { 0, 0, silicon }, { 250, 250 }, { 540, 540, silicon }, { -510, 0 },
        { 0, -490, silicon } } do
        assert.is_true(case[3] == layouts.material_at(shapes, case[1] * nm, case[2] * nm))
      end
    end)
  end)

  describe("in DXF", function()
    it("cover what ezdxf finds: blocks, arcs, holes, splines and hatches", function()
      for _, layer in ipairs { "blocks", "forms", "rings", "spline", "hatch" } do
        assert_as_peer("peer.dxf." .. layer, (load("peer.dxf", { layer = layer })))
        assert_as_peer("peer.dxf." .. layer, (load("peer.dxf", { layer = layer:upper(), background = glass })))
      end
    end)

    it("give the forms that were drawn, in the unit that is stated or given", function()
      local shapes, warnings = load("peer.dxf", { layer = "forms" })
      assert.equal("circle ellipse block block", kinds(shapes))
      assert_lengths({ -1, 2 }, shapes[1].center, um)
      assert_lengths({ 1.4, 0.4, 0.2 }, { shapes[4].size[1], shapes[4].size[2], shapes[4].fillet }, um)
      assert.matches("not read: TEXT", warnings)
      assert.near(0.176, load("peer.dxf", { layer = "forms", unit = mm })[1].radius / mm, 1e-12)
      assert.equal("circle circle circle circle", kinds(load("peer.dxf", { layer = "rings", background = glass })))
    end)

    it("join lines and arcs in any order and direction, and name what stays open", function()
      local shapes, warnings = load_bytes(layouts.dxf [[0 LINE 10 0 20 0 11 4 21 0  0 LINE 10 0 20 2 11 4 21 2.000001
        0 ARC 10 0 20 1 40 1 50 90 51 270  0 LINE 10 4 20 0 11 0 21 0  0 ARC 10 -4 20 1 40 1 50 90 51 270 230 -1
        0 LINE 10 9 20 9 11 8 21 8  0 MTEXT 1 note  0 CIRCLE 67 1 10 0 20 0 40 50]])
      assert.equal("block", kinds(shapes))
      assert_lengths({ 6, 2, 1 }, { shapes[1].size[1], shapes[1].size[2], shapes[1].fillet }, mm, 1e-4)
      assert.matches("not read: MTEXT, curves that do not close", warnings)
    end)

    it("take a wide polyline as a track, and an outline that repeats only once", function()
      local ring = load_bytes(layouts.dxf "0 LWPOLYLINE 70 1 43 0.5 10 -2 20 0 42 1 10 2 20 0 42 1",
        { background = glass })
      assert_lengths({ 2.25, 1.75 }, { ring[1].radius, ring[2].radius }, mm, 1e-3)
      local circle = "0 CIRCLE 10 0 20 0 40 1 "
      assert.equal("circle", kinds(load_bytes(layouts.dxf(circle:rep(2)))))
      local hatch = "0 HATCH 91 2 92 2 72 1 10 -2 20 0 42 1 10 2 20 0 42 1 "
        .. "92 1 93 1 72 2 10 0 20 0 40 1 50 0 51 360 73 1 "
      assert.is_nil(layouts.material_at(load_bytes(layouts.dxf(hatch .. "75 0 " .. circle)), 0, 0))
      assert.equal("circle", kinds(load_bytes(layouts.dxf(hatch .. "75 2"))))
    end)

    it("leave empty the place where two holes overlap", function()
      local shapes = load_bytes(layouts.dxf "0 CIRCLE 10 0 20 0 40 5 0 CIRCLE 10 1 20 0 40 2 0 CIRCLE 10 -1 20 0 40 2")
      assert.is_nil(layouts.material_at(shapes, 0, 0))
      assert.equal(silicon, layouts.material_at(shapes, 0, 3 * mm))
    end)

    it("read the same however the text was saved", function()
      local text = layouts.dxf "0 CIRCLE 8 Ätz 10 1 20 2 40 3"
      local latin = text:gsub("Ä", "\xC4")
      for _, variant in ipairs { "\u{FEFF}" .. text, text:gsub("\n", " \r\n"), latin,
        "\xFF\xFE" .. latin:gsub(".", "%0\0"),
        text:gsub("Ä", "\\U+00C4"), "999\nnote\n" .. text:sub(1, -2) } do
        assert.near(3 * mm, load_bytes(variant, { layer = "Ätz" })[1].radius, 1e-15)
      end
    end)
  end)

  describe("that are saved", function()
    local function random_shapes(count)
      local shapes = {}
      for i = 1, count do
        local function length() return (0.3 + math.random()) * um end
        local options = { center = { 3 * math.random() * um, 3 * math.random() * um },
          material = i == 1 and silicon or ({ silicon, silicon, glass, vacuum })[math.random(4)],
          rotation = math.random(2) == 1 and 7 * math.random() or nil }
        local kind = ({ "block", "circle", "ellipse", "polygon" })[i % 4 + 1]
        options.size = (kind == "block" or kind == "ellipse") and { length(), length() } or nil
        options.fillet, options.radius = i % 8 == 0 and 0.1 * um or nil, kind == "circle" and length() / 2 or nil
        options.vertices = kind == "polygon" and { { 0, 0 }, { length(), 0 }, { 0, length() }, { length(), um } } or nil
        shapes[i] = fq[kind](options)
      end
      return shapes
    end

    it("are to gdspy and ezdxf what later shapes leave of earlier ones", function()
      math.randomseed(3)
      local shapes = { fq.circle { radius = 2 * um, material = silicon }, fq.circle { radius = um, material = vacuum },
        fq.block { center = { -1.5 * um, 0 }, size = { 0.4 * um, 0.3 * um }, material = glass },
        table.unpack(random_shapes(16)) }
      for i = 0, 11 do
        shapes[#shapes + 1] = fq.block { center = { (i % 4 - 6) * um, (i // 4 + 3) * um },
          size = { 0.7 * um, 0.3 * um }, rotation = i < 10 and 0.4 or -1, material = silicon }
      end
      outputs.run("/usr/bin/python3", PEERS, "read", save("own.gds", shapes, { layer = { 7, "8/2" } }),
        save("own.dxf", shapes, { layer = { "Si", "glass" } }))
      for samples, material in pairs { ["gds.7-0"] = silicon, ["gds.8-2"] = glass, ["dxf.Si"] = silicon,
        ["dxf.glass"] = glass } do
        assert_as_peer("own." .. samples, shapes, material)
      end
    end)

    it("load again as the same area, for random shapes and for tiles that share sides and corners", function()
      for seed = 1, 12 do
        math.randomseed(seed)
        local shapes = seed % 4 < 2 and random_shapes(10) or {}
        for i = 1, #shapes == 0 and 60 or 0 do
          shapes[i] = fq.block { center = { math.random(8) * 0.38 * um, math.random(8) * 0.38 * um },
            size = { 0.38 * um, math.random(2) * 0.38 * um }, material = i % 5 == 0 and vacuum or silicon }
        end
        local name = seed % 2 == 0 and "again.gds" or "again.dxf"
        log.quiet = true
        save(name, shapes)
        log.quiet = false
        local loaded, misses = load(name, { layer = 1, background = seed % 3 == 0 and vacuum or nil }), 0
        for _ = 1, 400 do
          local x, y = 3 * math.random() * um, 3 * math.random() * um
          if (layouts.material_at(shapes, x, y) == silicon) ~= (layouts.material_at(loaded, x, y) == silicon) then
            misses = misses + 1
          end
        end
        assert.is_true(misses <= 1, seed)
      end
    end)

    it("keep each kind of shape, also from the layers of a stack", function()
      local cell = fq.stack { lattice = { { 9 * um, 0 }, { 0, 9 * um } }, back = glass, { thickness = um, shapes = {
        fq.circle { radius = 176 * nm, material = silicon },
        fq.ellipse { center = { um, 0 }, size = { 500 * nm, 200 * nm }, rotation = 0.3, material = silicon },
        fq.block { center = { 2 * um, 0 }, size = { 500 * nm, 200 * nm }, fillet = 60 * nm, material = silicon },
        fq.block { center = { 3 * um, 0 }, size = { 500 * nm, 200 * nm }, rotation = -0.6, material = silicon },
      } } }
      for name, tolerance in pairs { ["kinds.gds"] = 1.5, ["kinds.dxf"] = 1e-6 } do
        save(name, cell.geometry)
        local shapes = load(name)
        table.sort(shapes, function(p, q) return p.center[1] < q.center[1] end)
        assert.equal("circle ellipse block block", kinds(shapes))
        assert_lengths({ 176, 60 }, { shapes[1].radius, shapes[3].fillet }, nm, tolerance)
        for i = 2, 4 do assert_lengths({ 500, 200 }, shapes[i].size, nm, tolerance) end
        assert.near(-0.6, shapes[4].rotation.angle, tolerance / 300)
      end
    end)

    it("hold an array of equal shapes in one cell and one reference", function()
      local posts = {}
      for i = 0, 2499 do
        posts[i + 1] = fq.circle { center = { i % 50 * 300 * nm, i // 50 * 350 * nm }, radius = 90 * nm,
          material = fq.material { n = 1.5 } }
      end
      assert.is_true(#outputs.read(save("array.gds", posts)) < 1000)
      local loaded = load "array.gds"
      assert.equal(2500, #loaded)
      assert_lengths({ 49 * 300, 49 * 350 }, loaded[2500].center, nm)
    end)

    it("cut a polygon that is too long for one GDSII record", function()
      local vertices = {}
      for i = 1, 5000 do
        local angle = 2 * math.pi * i / 5000
        local radius = (50 + 5 * math.cos(7 * angle)) * um
        vertices[i] = { radius * math.cos(angle), radius * math.sin(angle) }
      end
      save("long.gds", { fq.polygon { vertices = vertices, material = silicon } })
      assert.equal(2, #load "long.gds")
      local whole = load("long.gds", { merge = true })
      assert.equal(1, #whole)
      assert.near(math.pi * (50 ^ 2 + 5 ^ 2 / 2), math.abs(loop.signed_area(whole[1].vertices)) / um ^ 2, 0.05)
    end)

    it("keep every hole of a plate", function()
      math.randomseed(5)
      local shapes = { fq.block { size = { 13 * um, 13 * um }, material = silicon } }
      for i = 0, 143 do
        shapes[i + 2] = fq.circle { center = { (i % 12 - 5.5) * um, (i // 12 - 5.6 + 0.1 * math.random(0, 2)) * um },
          radius = 0.1 * math.random(2, 3) * um, material = vacuum }
      end
      outputs.run("/usr/bin/python3", PEERS, "read", save("plate.gds", shapes))
      assert_as_peer("plate.gds.1-0", shapes)
      assert.equal("block" .. (" circle"):rep(144), kinds(load("plate.gds", { merge = true, background = vacuum })))
      save("plate.dxf", shapes)
      assert_as_peer("plate.gds.1-0", (load "plate.dxf"))
    end)

    it("refuse what has no outline or does not fit, and leave no file", function()
      local disc = fq.circle { radius = um, material = silicon }
      for text, case in pairs {
        ["has no outline"] = { fq.sphere { radius = um, material = glass } },
        ["does not stand along z"] = { fq.cylinder { radius = um, axis = "x", material = glass } },
        ["has no end"] = { fq.block { size = { um, math.huge }, material = glass } },
        ["raise `resolution`"] = { fq.circle { radius = 3, material = glass } },
        ["vanishes"] = { fq.circle { radius = 0.1 * nm, material = glass } },
        ["need 2 layers"] = { { disc, fq.circle { radius = 0.5 * um, material = glass } }, { layer = 1 } },
        ["a GDSII layer is a number"] = { disc, { layer = "metal" } },
      } do
        refuses(text, log.capture, function() save("refused.gds", case[1], case[2]) end)
      end
      refuses("a DXF layer's name", save, "refused.dxf", disc, { layer = "a\n0\nEOF" })
      assert.is_nil(outputs.list(folder):find "refused")
    end)
  end)

  describe("that are faulty", function()
    it("get an error that names the cause", function()
      local square, array, gdsii, dxf = layouts.square, layouts.array, layouts.gdsii, layouts.dxf
      local chain = { c200 = square }
      for i = 1, 199 do chain["c" .. i] = array("c" .. i + 1, 1) end
      for text, bytes in pairs {
        ["is empty"] = "", ["neither GDSII nor DXF"] = "\x89PNG\r\n", ["OASIS"] = "%SEMI-OASIS\r\n",
        ["before its ENDLIB"] = gdsii { top = square }:sub(1, -9), ["before its EOF"] = dxf "":sub(1, -5),
        ["circular reference: top > top"] = gdsii { top = square .. array("top", 1) },
        ["circular reference: a > b > a"] = gdsii { top = array("a", 1), a = array("b", 2), b = array("a", 2) },
        ["circular reference: A > A"] = dxf("0 INSERT 2 a 10 0 20 0", "0 BLOCK 2 A 0 INSERT 2 A 10 0 20 0 0 ENDBLK"),
        ["8.1e+17 shapes, past the limit of 1000000"] = gdsii { top = array("a", 30000), a = array("b", 30000),
          b = square },
        ["deeper than the limit"] = gdsii(chain), ['the cell "lost"'] = gdsii { top = array("lost", 1) },
        ["among a, b"] = gdsii { a = square, b = square },
        [":28: group 40 needs a number"] = dxf "0 CIRCLE 10 0 20 0 40 1,5",
        ["does not state its unit"] = dxf "0 CIRCLE 10 0 20 0 40 1":gsub("70\n4", "70\n0"),
      } do
        refuses(text, load_bytes, bytes)
      end
      refuses("on the layer 9; the layers with shapes are 1/0, 2/0, 3/0, 3/7, 4/0, 5/0", load, "peer.gds",
        { layer = 9 })
      refuses("among blocks, forms, hatch, rings, spline", load, "peer.dxf")
      refuses("its cells are branch, leaf, top", load, "peer.gds", { cell = "root" })
      refuses("past the limit of 5", load, "peer.gds", { layer = 1, limit = 5 })
      refuses("cannot open", load, "absent.gds")
    end)

    it("give shapes or an error of the reader's own, whatever is changed in them", function()
      local dxf = outputs.read(folder .. "/peer.dxf")
      local lines = {}
      for line in ("0\nSECTION\n" .. dxf:match "  2\nBLOCKS.*ENTITIES.-ENDSEC\n" .. "0\nEOF\n"):gmatch "(.-)\n" do
        lines[#lines + 1] = line
      end
      local WORDS = { "0", "-1", "1", "2", "0.5", "1e29", "-1e-300", "10", "20", "42", "72", "92", "32767", "",
        "VERTEX", "POLYLINE", "Branch", "HATCH", "ARC", "SOLID", "BLOCK" }
      local stream, accepted = outputs.read(folder .. "/peer.gds"), 0
      for seed = 1, tonumber(os.getenv "FLOQUET_FUZZ_CASES") or 200 do
        math.randomseed(seed)
        local bytes, options = stream, { layer = math.random(4), limit = 500,
          background = seed % 3 == 0 and glass or nil }
        if seed % 2 == 0 then
          local changed = table.move(lines, 1, #lines, 1, {})
          for _ = 1, 3 do
            changed[2 * math.random(#lines // 2) - math.random(0, 4) // 4] = WORDS[math.random(#WORDS)]
          end
          bytes, options.unit = table.concat(changed, "\n"), um
          options.layer = ({ "blocks", "forms", "spline", "hatch" })[options.layer]
        else
          local at = math.random(seed % 4 == 1 and 1200 or #bytes)
          bytes = bytes:sub(1, at - 1) .. string.char(math.random(0, 255)) .. bytes:sub(at + 1)
        end
        local ok, message = pcall(load_bytes, bytes, options)
        assert(ok or message:find(folder .. "/made", 1, true) or message:find "cross too closely",
          ("seed %d: %s"):format(seed, message))
        accepted = accepted + (ok and 1 or 0)
      end
      assert.is_true(accepted > 20)
    end)
  end)

  it("are declared to the cache of a sweep", function()
    local states = {}
    local _ <close> = inputs.watch(states)
    load("peer.gds", { layer = 1 })
    assert.is_string(states["file:" .. folder .. "/peer.gds"])
  end)
end)
