local fq = require "floquet"
local serial = require "floquet.sweep.serial"

local function copy(value) return serial.decode(serial.encode(value)) end

local function random_value(depth)
  local kind = math.random(depth > 0 and 8 or 6)
  if kind == 1 then return math.random(0) end
  if kind == 2 then return (math.random() - 0.5) * 10.0 ^ math.random(-300, 300) end
  if kind == 3 then return string.pack("j", math.random(0)):sub(math.random(9)) end
  if kind == 4 then return math.random(2) == 1 end
  if kind == 5 then return fq.complex(math.random(), math.random()) end
  if kind == 6 then return fq.zeros(math.random(0, 2), 2) + (math.random(2) == 1 and fq.j or 1) end
  local value = {}
  for _ = 1, math.random(0, 5) do
    local keys = { #value + 1, math.random(-3, 9), math.random(), "n", "key", true }
    value[keys[math.random(#keys)]] = random_value(depth - 1)
  end
  return value
end

describe("the encoding of results", function()
  it("gives random values back", function()
    math.randomseed(1)
    for _ = 1, 500 do
      local value = random_value(4)
      assert.same(value, copy(value))
    end
  end)

  it("keeps the kind and the bits of numbers", function()
    assert.same({ "integer", "float" }, { math.type(copy(1)), math.type(copy(1.0)) })
    for _, number in ipairs { 0 / 0, -0.0, math.huge, 5e-324 } do
      assert.equal(string.pack("d", number), string.pack("d", copy(number)))
    end
  end)

  it("keeps shared references, cycles and classes", function()
    local shared, array = {}, fq.zeros(2)
    shared.self = shared
    local value = copy { shared, [shared] = array, array = array, wall = fq.pml { cells = 7 } }
    assert.is_true(rawequal(value[1], value[1].self) and rawequal(value[value[1]], value.array))
    assert.equal(tostring(fq.pml { cells = 7 }), tostring(value.wall))
  end)

  it("refuses every truncation", function()
    local text = serial.encode { 1, "two", fq.linspace(0, 1, 3), { fq.j }, wall = fq.pec() }
    for length = 0, #text - 1 do assert.has_error(function() serial.decode(text:sub(1, length)) end) end
  end)

  it("makes only data of damaged text", function()
    local function assert_data(value, seen)
      assert(serial.is_plain(value) or serial.is_numeric(value) or type(value) == "table")
      if type(value) ~= "table" or seen[value] or serial.class_name(value) then return end
      seen[value] = true
      for key, field in next, value do
        assert_data(key, seen)
        assert_data(field, seen)
      end
    end
    math.randomseed(2)
    local refused = 0
    for _ = 1, 5000 do
      local text = serial.encode { random_value(3), fq.pec() }
      for _ = 1, math.random(3) do
        local at = math.random(#text)
        local byte = math.random(2) == 1 and math.random(0, 255) or ("ntfidszaTCxr"):byte(math.random(12))
        text = text:sub(1, at - 1) .. string.char(byte) .. text:sub(at + math.random(0, 1))
      end
      local ok, value = pcall(serial.decode, text)
      if ok then assert_data(value, {}) else refused = refused + 1 end
    end
    assert.is_true(refused > 1000 and refused < 5000)
  end)

  it("refuses endless nesting", function()
    assert.has_error(function() serial.decode(("T\1\0\0\0"):rep(400000)) end)
  end)
end)
