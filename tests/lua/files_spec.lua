local fq = require "floquet"
local csv = require "floquet.io.csv"
local files = require "floquet.io.files"
local outputs = require "support.outputs"
local touchstone = require "floquet.io.touchstone"

local folder

local function in_scratch_folder()
  before_each(function() folder = outputs.new_folder() end)
  after_each(function() outputs.remove(folder) end)
end

describe("a file", function()
  in_scratch_folder()

  it("gets its folders, whatever they are called", function()
    files.write(folder .. "/été 1/-a `b`/c.txt", "text")
    assert.equal("text", outputs.read(folder .. "/été 1/-a `b`/c.txt"))
    assert.equal("c.txt", outputs.list(folder .. "/été 1/-a `b`"))
  end)

  it("keeps its old content if writing fails midway", function()
    files.write(folder .. "/a.txt", "old")
    assert.error_matches(function()
      files.produce(folder .. "/a.txt", function(path)
        outputs.write(path, "ne")
        return nil, "some cause"
      end)
    end, "cannot write .*a.txt: some cause")
    assert.equal("old", outputs.read(folder .. "/a.txt"))
    assert.equal("a.txt", outputs.list(folder))
  end)

  it("is replaced through a link, with its permissions", function()
    files.write(folder .. "/real", "old")
    outputs.run("chmod", "640", folder .. "/real")
    outputs.run("ln", "-s", "real", folder .. "/link")
    files.write(folder .. "/link", "new")
    assert.equal("new", outputs.read(folder .. "/real"))
    assert.equal("640\n", outputs.run("stat", "-c", "%a", folder .. "/real"))
  end)

  it("names what is in the way", function()
    files.write(folder .. "/a", "")
    assert.error_matches(function() files.write(folder .. "/a/b.csv", "") end, "b.csv: Not a directory")
    assert.error_matches(function() files.write(folder, "") end, "it is a folder")
  end)

  it("that does not fit is an error in every format, and leaves nothing behind", function()
    local ok, printed, complaints = outputs.floquet(folder, [[
      local values = (fq.range(1, 40000) ^ 2):sin():reshape(200, 200)
      local records = {}
      for i = 1, 300 do records["field" .. i] = i end
      print(select(2, pcall(fq.save, "a.h5", values)))
      print(select(2, pcall(fq.save, "b.h5", records)))
      print(select(2, pcall(fq.save, "c.csv", values)))
      print(select(2, pcall(fq.image, { file = "d.png", values = values })))
      fq.save("e.h5", 7)
      print(fq.load "e.h5")
    ]], "ulimit -f 40")
    assert(ok, complaints)
    assert.equal(4, select(2, printed:gsub("cannot write %a%.%w+: File too large", "")), printed)
    assert.matches("\n7\n$", printed)
    assert.equal("e.h5", outputs.list(folder))
  end)
end)

describe("numbers as text", function()
  it("read back exactly, and are short where they can be", function()
    math.randomseed(1)
    for _ = 1, 2000 do
      local value = (math.random() - 0.5) * 10.0 ^ math.random(-300, 300)
      assert.equal(value, tonumber(files.number(value)) + 0.0)
    end
    assert.same({ "0.1", "3", "nan", "-inf" },
      { files.number(0.1), files.number(3), files.number(0 / 0), files.number(-math.huge) })
  end)

  it("have a decimal point in a locale with a comma", function()
    local scratch = outputs.new_folder()
    finally(function() outputs.remove(scratch) end)
    outputs.write(scratch .. "/comma", 'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n')
    outputs.write(scratch .. "/charmap",
      "<code_set_name> ANSI_X3.4-1968\nCHARMAP\n<U0000>..<U007F> \\x00\nEND CHARMAP\n")
    local ok, _, complaints = outputs.floquet(scratch, [[
      assert(os.setlocale("ours", "numeric"))
      fq.save("a.csv", { 0.1, 1234.5 })
      fq.plot { file = "a.svg", y = { 0.1, 0.9 } }
    ]], '{ localedef -c -f ./charmap -i ./comma ./ours 2>/dev/null; export LOCPATH="$1" LC_NUMERIC=ours; }')
    assert(ok, complaints)
    assert.equal("value\n0.1\n1234.5\n", outputs.read(scratch .. "/a.csv"))
    assert.matches(">0.4<", outputs.read(scratch .. "/a.svg"), 1, true)
  end)
end)

describe("CSV", function()
  in_scratch_folder()

  it("keeps text as text", function()
    csv.write(folder .. "/a.csv", { "name", "value" },
      { { 'a,"b"\nc', -1.5 }, { "=1+1", true }, { "@x" }, { "-2+3", 1 }, { "é", 2 } })
    assert.equal([==[[['name', 'value'], ['a,"b"\nc', '-1.5'], ["'=1+1", 'true'], ["'@x", ''], ["'-2+3", '1'], ]==]
      .. "['\\xe9', '2']]\n", outputs.python([[
import csv
print(ascii(list(csv.reader(open(sys.argv[1], newline="", encoding="utf8")))))]], folder .. "/a.csv"))
  end)

  it("takes records, columns and arrays from fq.save", function()
    local function saved(value)
      fq.save(folder .. "/a.csv", value)
      return outputs.read(folder .. "/a.csv")
    end
    assert.equal("k_1,k_2,r_re,r_im\n1,2,0,1\n3,4,,\n", saved { { k = { 1, 2 }, r = fq.j }, { k = { 3, 4 } } })
    assert.equal("t,v\n0,5\n0.5,6\n", saved { t = fq.linspace(0, 0.5, 2), v = { 5, 6 } })
    assert.equal("value\n1\n2\n", saved(fq.array { 1, 2 }))
    assert.matches("equal length", (outputs.rescued(saved, { t = { 1, 2 }, v = { 1 } })))
  end)
end)

describe("Touchstone", function()
  in_scratch_folder()

  it("is read back by scikit-rf, for any number of ports #slow", function()
    local names = {}
    for i, ports in ipairs { 1, 2, 3, 4, 6 } do
      local row, column = fq.range(1, ports):reshape(ports, 1), fq.range(1, ports)
      local matrix = fq.complex(row / 10 + 0 * column, column / 10)
      names[i] = ("%s/a.s%dp"):format(folder, ports)
      touchstone.write(names[i], { frequencies = { 2e9, 1e9, 2e9 }, s = { 2 * matrix, matrix, 2 * matrix },
        impedance = 377, comments = { "two\n# GHz lines" } })
    end
    assert.equal("ok\n", outputs.python([[
import numpy, skrf
for name in sys.argv[1:]:
    data = skrf.io.Touchstone(name)
    frequencies, s = data.get_sparameter_arrays()
    ports = numpy.arange(1, int(name[-2]) + 1) / 10
    assert list(frequencies) == [1e9, 2e9] and float(numpy.real(complex(data.resistance))) == 377
    assert numpy.allclose(s, [n * (ports[:, None] + 1j * ports) for n in (1, 2)], rtol=1e-15, atol=0), name
print("ok")]], table.unpack(names)):match "[^\n]*\n$")
  end)

  it("refuses an extension for another number of ports", function()
    assert.error_matches(function()
      touchstone.write(folder .. "/a.s4p", { frequencies = 1, s = fq.zeros(1, 2, 2) })
    end, "needs the extension .s2p")
  end)
end)
