local fq = require "floquet"

local nm = fq.units.nm

describe("result:pulse", function()
  local theta, index, thickness = 0.8, 2.1, 1500 * nm
  local cell = fq.stack { period = 40 * nm, { thickness = thickness, material = fq.material { eps = index ^ 2 } } }

  it("arrives at one angle, and leaves a slab as Fresnel's series of echoes, many periods away", function()
    local result = fq.scattering { cell = cell, frequencies = { 150e12, 300e12 }, theta = theta, polarization = "s" }
    local pulse, inside = result:pulse(), math.sqrt(index ^ 2 - math.sin(theta) ^ 2)
    local r, trip = (math.cos(theta) - inside) / (math.cos(theta) + inside), 2 * thickness * inside / fq.c0
    local times, x, y = fq.linspace(-30e-15, 150e-15, 400), -2000 * nm, 9000 * nm
    local function wave(delay)
      local t = times - y * math.sin(theta) / fq.c0 - delay
      return (-(t / pulse.width) ^ 2):exp() * (t * (2 * math.pi * pulse.frequency)):cos()
    end
    local lag = -x * math.cos(theta) / fq.c0
    local expected = wave(-lag) + wave(lag) * r
    for echo = 1, 8 do expected = expected - wave(lag + echo * trip) * ((1 - r * r) * r ^ (2 * echo - 1)) end
    local values = pulse:field("Ez", { center = { x, y }, size = { 0, 0 }, times = times })
    assert.is_true((values - expected):abs():max() < 0.01)
    assert.error_matches(function() pulse:field("Ez", { times = 1 }) end, "can be followed for")
    local folder = os.tmpname()
    os.remove(folder)
    finally(function() os.execute("rm -r " .. folder) end)
    pulse:animate { component = "Ez", periods = 20, size = 40, times = { 0, 5e-15 }, file = folder .. "/%d.png" }
    assert(io.open(folder .. "/2.png")):close()
  end)

  it("needs a band", function()
    local result = fq.scattering { cell = cell, frequencies = 150e12, polarization = "s" }
    assert.error_matches(function() result:pulse() end, "over a band")
  end)
end)
