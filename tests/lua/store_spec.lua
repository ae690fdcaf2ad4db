local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local log = require "floquet.base.log"
local outputs = require "support.outputs"
local result = require "floquet.result"

local Spectrum = class.new "test.spectrum"
function Spectrum:peak() return self.power:max() end
function Spectrum:plot(file) result.plot(self, file, { x = self.frequency, y = self.power }) end
result.declare(Spectrum, {
  rows = function(self) return { "frequency", "power" }, { { self.frequency[1], self.power[1] } } end,
  units = { frequency = "Hz" }, axes = { power = "frequency" },
  formats = { snp = function(_, file) outputs.write(file, "network") end },
})

local function new_spectrum()
  return setmetatable({ frequency = fq.array { 1e9, 2e9 }, power = fq.array { 0.25, 0.5 }, _cache = print }, Spectrum)
end

-- Uses every layout and type. tests/data/version_1.h5 holds it, so it must stay as it is.
local function sample()
  return {
    "first", 2, { 3.5 }, [10] = true, ["a/b"] = fq.j, name = "été", blob = "\0\255", count = 3, none = {},
    k = { { 0.5, 1.5 }, { 2.5, 3.5 } }, flags = { true, false }, names = { "G", "", "long" },
    field = fq.complex(fq.range(1, 6), -1):reshape(2, 3), rows = { fq.array { 1, 2 }, fq.array { 3, 4 } },
    points = { { f = 1.5, modes = { { Q = 1.5 }, { Q = 2.5, r = fq.j } } }, { f = 2.5, modes = {} } },
    pole = fq.drude { frequency = 1e15 },
  }
end

local function assert_alike(expected, actual, where)
  where = where or "value"
  assert.equal(class.name_of(expected), class.name_of(actual), where)
  if check.is_array(expected) then
    assert.same({ expected:shape(), expected:tobytes() }, { actual:shape(), actual:tobytes() }, where)
  elseif type(expected) == "table" then
    for key, value in pairs(expected) do assert_alike(value, actual[key], where .. "." .. tostring(key)) end
    for key in pairs(actual) do assert(expected[key] ~= nil, where .. " gained " .. tostring(key)) end
  else
    assert(expected == actual, where)
  end
end

local function random_value(depth)
  local kind = math.random(depth > 0 and 12 or 7)
  if kind <= 7 then
    return ({ math.random(-5, 5), math.random(), math.random(2) == 1, ("é\0"):sub(1, math.random(0, 3)),
      fq.complex(math.random(), 1), fq.range(1, math.random(0, 2)), math.maxinteger - 1 })[kind]
  end
  local value = {}
  for i = 1, kind <= 10 and math.random(0, 4) or 0 do value[i] = random_value(depth - 1) end
  for _ = 1, kind >= 10 and math.random(3) or 0 do
    value[({ "a", "b", "c", "a", "b", ".", 0.5, 7 })[math.random(8)]] = random_value(depth - 1)
  end
  return value
end

describe("a data file", function()
  local folder, file
  before_each(function()
    folder = outputs.new_folder()
    file = folder .. "/a.h5"
  end)
  after_each(function() outputs.remove(folder) end)

  local function round_trip(value)
    fq.save(file, value)
    return fq.load(file)
  end

  local function edit(code) outputs.python('import h5py\nwith h5py.File(sys.argv[1], "r+") as f: ' .. code, file) end

  it("gives back what was saved", function()
    local loaded = round_trip(sample())
    assert_alike(sample(), loaded)
    assert.same({ "integer", "float" }, { math.type(loaded.count), math.type(loaded[3][1]) })
    math.randomseed(2)
    for _ = 1, 150 do
      local value = random_value(4)
      assert_alike(value, round_trip(value))
    end
  end)

  it("keeps arrays bit for bit, small or large", function()
    local odd = fq.array { -0.0, 0 / 0, math.huge, 5e-324 }
    for _, array in ipairs { odd, fq.zeros(0, 3), fq.complex(fq.range(1, 150003):sqrt(), 1):reshape(3, 50001) } do
      assert_alike(array, round_trip(array))
    end
  end)

  it("of version 1 still opens", function() assert_alike(sample(), fq.load "tests/data/version_1.h5") end)

  it("holds thousands of records in little more than their numbers take", function()
    local records = {}
    for i = 1, 5000 do records[i] = { f = i / 3, r = fq.complex(i, 1), orders = { { m = 0 }, { m = i } } } end
    assert.equal(5000, round_trip(records)[5000].orders[2].m)
    assert.is_true(#outputs.read(file) < 1.1 * 5000 * 6 * 8)
  end)

  it("reads naturally in h5py", function()
    fq.save(file, { sample = sample(), spectrum = new_spectrum(), axes = { fq.zeros(2), fq.zeros(3) } },
      { units = { field = "V/m" } })
    outputs.python([[
import h5py
f = h5py.File(sys.argv[1], "r")
assert f.attrs["format_version"] == 1 and "exp(+j omega t)" in f.attrs["conventions"]
field = f["sample/field"]
assert field.dtype == complex and field.shape == (2, 3) and field[1, 0] == 4 - 1j and field.attrs["units"] == "V/m"
assert list(f["sample/points/f"]) == [1.5, 2.5] and f["sample/k"].shape == (2, 2) and f["sample/flags"].dtype == bool
assert f["axes/1"].shape == (2,) and f["axes/2"].shape == (3,)
assert f["spectrum/frequency"].attrs["units"] == "Hz" and f["spectrum/power"].attrs["axes"] == "frequency"
]], file)
  end)

  it("names what cannot be stored, and is not made", function()
    local loop = { inner = {} }
    loop.inner.outer = loop
    assert.error_matches(function() fq.save(file, { a = { { b = print } } }) end, "value.a%[i%].b, which is a function")
    assert.error_matches(function() fq.save(file, loop) end, "contains itself")
    assert.equal("", outputs.list(folder))
  end)

  it("is refused if it is missing, foreign, truncated or newer", function()
    local function assert_refused(cause) assert.error_matches(function() fq.load(file) end, "a.h5: .*" .. cause) end
    assert_refused "No such file"
    outputs.write(file, "os.exit(1)")
    assert_refused "not an HDF5 file"
    for _, layout in ipairs { "earliest", "latest" } do
      outputs.python('import h5py\nh5py.File(sys.argv[1], "w", libver=sys.argv[2]).close()', file, layout)
      assert_refused "not one that Floquet wrote"
    end
    fq.save(file, sample())
    local bytes = outputs.read(file)
    for _, length in ipairs { 4, 47, 48, #bytes // 2, #bytes - 1 } do
      outputs.write(file, bytes:sub(1, length))
      assert_refused "truncated"
    end
    outputs.write(file, bytes)
    edit 'f.attrs["format_version"] = 2'
    assert_refused "version is 2.*newer"
  end)

  it("is refused if it has links, or parts that do not fit #slow", function()
    for code, cause in pairs {
      ['f["x"] = h5py.ExternalLink("b.h5", "/")'] = "links are not followed",
      ['f["x"] = h5py.SoftLink("/")'] = "links are not followed",
      ['f["points/x"] = f["points"]'] = "links are not followed",
      ['f.create_dataset("x", (1,), "f8", external=[("b.bin", 0, 8)])'] = "links are not followed",
      ['f.create_dataset("x", (10**6, 10**6), "f8", chunks=(9, 9))'] = "more data than the file holds",
      ['f["x"] = "text of variable length"'] = "type of data",
      ['f["points/modes/_lengths"][0] = 10**15'] = "do not fit together",
    } do
      fq.save(file, sample())
      edit(code)
      assert.error_matches(function() fq.load(file) end, cause)
    end
  end)

  it("with random damage is refused, or else gives the right value", function()
    local value = sample()
    value.large = fq.range(1, 4200):sqrt()
    fq.save(file, value)
    local bytes, refused = outputs.read(file), 0
    math.randomseed(3)
    for _ = 1, 300 do
      local at = math.random(math.random(2) == 1 and #bytes or #bytes - 8 * #value.large)
      outputs.write(file, bytes:sub(1, at - 1) .. string.char(bytes:byte(at) ~ math.random(255)) .. bytes:sub(at + 1))
      local ok, loaded = pcall(fq.load, file)
      if ok then assert_alike(value, loaded) else assert.matches("fq.load: cannot read", loaded) end
      refused = refused + (ok and 0 or 1)
    end
    assert.is_true(refused > 150)
  end)

  it("gives plain tables for a class that is not defined", function()
    local warnings, loaded = log.capture(function() return round_trip(setmetatable({ 1 }, { __name = "mine" })) end)
    assert.matches('class "mine"', warnings[1])
    assert_alike({ 1 }, loaded)
  end)

  it("brings a result back with its methods", function()
    new_spectrum():save(file)
    local loaded = fq.load(file)
    assert.equal(0.5, loaded:peak())
    assert.is_nil(loaded._cache)
    loaded:save(folder .. "/a.CSV")
    assert.equal("frequency,power\n1000000000,0.25\n", outputs.read(folder .. "/a.CSV"))
    loaded:save(folder .. "/a.s12p")
    assert.equal("network", outputs.read(folder .. "/a.s12p"))
  end)

  it("rescues a result that could not be saved or plotted", function()
    outputs.write(folder .. "/file", "")
    for _, case in ipairs {
      { Spectrum.save, "/a.xls", "use .csv, .h5, .hdf5, .sNp" }, { Spectrum.save, "/file/a.csv", "Not a directory" },
      { Spectrum.plot, "/file/a.png", "Not a directory" },
    } do
      local message, rescued = outputs.rescued(case[1], new_spectrum(), folder .. case[2])
      assert.matches(case[3], message, 1, true)
      assert.equal(0.5, rescued:peak())
    end
  end)
end)
