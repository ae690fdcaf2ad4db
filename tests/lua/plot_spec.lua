local fq = require "floquet"
local outputs = require "support.outputs"
local scale = require "floquet.graphics.scale"

describe("fq.plot", function()
  local folder
  before_each(function() folder = outputs.new_folder() end)
  after_each(function() outputs.remove(folder) end)

  -- The set of texts in the plot.
  local function texts(options)
    options.file = folder .. "/a.svg"
    fq.plot(options)
    local found = {}
    for text in outputs.read(options.file):gmatch ">([^<>\n]+>?[^<>\n]*)</t[es]" do found[text] = true end
    return found
  end

  it("writes PNG, SVG and PDF", function()
    for extension, start in pairs { png = "\137PNG", svg = "<?xml", pdf = "%PDF" } do
      assert.is_true(fq.plot { file = folder .. "/new/a." .. extension, y = { 1, 4, 9 } })
      assert.equal(start, outputs.read(folder .. "/new/a." .. extension):sub(1, #start))
    end
  end)

  it("gives units their prefixes", function()
    local found = texts { x = { 1e9, 12e9 }, y = { 0, math.pi / 2 }, x_axis = { label = "f", unit = "Hz" },
      y_axis = { label = "θ", unit = "deg" } }
    assert.is_true(found["f (GHz)"] and found["12"] and found["θ (°)"] and found["90"])
    for largest, name in pairs { [1550e-9] = "nm", [3e-6] = "µm", [0.02] = "mm", [1] = "m", [0] = "m" } do
      assert.equal(name, (select(2, scale.unit("m", largest))))
    end
  end)

  it("keeps tick labels short", function()
    assert.same({ "0.3", "−2500", "1e−5", "2e10", "1.25e6" },
      { scale.format(0.1 * 3, 12), scale.format(-2500), scale.format(1e-5), scale.format(2e10),
        scale.format(1.25e6) })
  end)

  it("labels a short log axis more often", function()
    local found = texts { y = { 210, 1250 }, y_axis = { log = true } }
    assert.is_true(found["300"] and found["500"] and found["700"] and found["1000"])
  end)

  it("keeps the legend inside, over guide lines", function()
    local function drawn(legend)
      texts { legend = legend, y_axis = { range = { 0, 1 } }, curves = {
        { x = { 0, 1 }, y = { 0.5, 0.5 }, label = "a" },
        { x = { 0, 0, 1, 1 }, y = { 0, 1, 1, 0 }, style = "dotted", width = 1 } } }
      return outputs.read(folder .. "/a.svg")
    end
    assert.is_true(drawn() == drawn "top right")
  end)

  it("labels log axes, second axes and the user's ticks", function()
    local found = texts { x_axis = { ticks = { { 1, "Γ" }, { 2, "5%d" } } }, y_axis = { log = true }, y2_axis = "right",
      curves = { { y = { 1e-9, 1e-5, 0 } }, { y = { 300, 500, 700 }, axis = "y2" } } }
    assert.is_true(found["Γ"] and found["5%d"] and found["10⁻⁷"] and found["right"] and found["500"])
  end)

  it("puts a map's values where its uneven axes say, and leaves NaN blank", function()
    fq.plot { file = folder .. "/a.png", map = { x = { 0, 0.2, 1 }, y = { 0, 1 }, colormap = "diverging",
      values = { { 1, 1 }, { -1, 1 }, { 0 / 0, -1 } }, blank = "black" } }
    local picture = outputs.picture(folder .. "/a.png")
    assert.is_true(picture:redness(0.4, 0.3) < -30 and picture:redness(0.4, 0.8) > 30)
    assert.is_true(picture:redness(0.7, 0.8) < -30)
    assert.equal(0, picture:brightness(0.7, 0.3))
  end)

  it("keeps text and file names as text", function()
    local mark = folder .. "/ran"
    for _, text in ipairs { "`touch " .. mark .. "`", '"1; system "touch ' .. mark, "a'b\\n_c^2 {/x} @m $1 # \\" } do
      assert.is_true(texts { title = text, y = { 1, 2 } }[text])
      assert.is_true(texts { curves = { { y = { 1, 2 }, label = text } } }[text])
      assert.is_true(texts { y = { 1, 2 }, x_axis = { ticks = { { 1, text } } } }[text])
    end
    assert.is_true(texts { title = "a\n!touch b\0\255", y = { 1, 2 } }["!touch b \u{FFFD}"])
    assert(outputs.floquet(folder, [[
      for _, name in ipairs { "-a", "|touch ran #", "<b", "`c`'\"" } do fq.plot { file = name .. ".png", y = 1 } end]]))
    assert.equal("-a.png <b.png `c`'\".png a.svg |touch ran #.png", outputs.list(folder))
  end)

  it("draws data that is empty, constant, missing, tiny or huge", function()
    for _, y in ipairs { {}, { 5, 5 }, { 0 / 0, math.huge }, { 1e-300, 2e-300 }, { -1e300, 1e300 }, { 1, 1+1e-15 } } do
      assert.is_true(fq.plot { file = folder .. "/a.svg", panels = { { y = y }, { y = y, y_axis = { log = true } },
        { y = y, polar = true }, { map = { values = fq.array(y):reshape(#y, 1) } } } })
    end
  end)

  it("warns without gnuplot, and the script goes on", function()
    local ok, printed, complaints = outputs.floquet(folder, 'print(fq.plot { file = "a.png", y = 1 })', "PATH=/none")
    assert.same({ true, "false\n", "" }, { ok, printed, outputs.list(folder) })
    assert.matches("a.png is not drawn.*gnuplot%-nox", complaints)
  end)

  it("refuses bad options", function()
    local function refuses(options, message)
      options.file = folder .. "/a.png"
      assert.error_matches(function() fq.plot(options) end, message)
    end
    refuses({ x = { 1, 2 }, y = { 1 } }, "2 x values but 1 y")
    refuses({ y = { fq.j } }, "complex")
    refuses({ y = 1, x_axis = { lable = "x" } }, 'did you mean "label"')
    refuses({ y = 1, y_axis = { log = true, range = { 0, 1 } } }, "above 0")
    refuses({ map = { values = { { 1, 2 } }, x = { 1, 2 } } }, "is 1 x 2")
    local message, options = outputs.rescued(fq.plot, { file = folder .. "/a.bmp", y = { 1, 2 } })
    assert.matches("use .png, .svg, .pdf", message)
    assert.same({ 1, 2 }, options.y)
  end)
end)
