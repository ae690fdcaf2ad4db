-- What a simulation does with its sources' band.
local fq = require "floquet"
local log = require "floquet.base.log"
local scenes = require "support.scenes"

local f1, small = scenes.f1, scenes.assert_small

local function filled(material, cells, size)
  return fq.cell {
    grid = fq.grid { size = { size }, cells = cells }, boundaries = { x = fq.pml() }, background = material,
    polarization = "Ez",
  }
end

local function sheet(waveform) return { fq.source { component = "Ez", waveform = waveform } } end

describe("a simulation", function()
  local wave, absorbing = fq.gaussian { fmin = 0.9 * f1, fmax = 1.1 * f1 }, fq.material { n = 2, k = 0.1 }

  it("fits n and k to its sources' band, also on a mesh that knows only its top", function()
    local cell = filled(absorbing, 600, 3)
    for _, given in ipairs { cell, cell:with { band = { 0, 1.1 * f1 } } } do
      local probe = fq.probe { component = "Ez", center = { 0.5 }, frequencies = { 0.97 * f1, 1.04 * f1 } }
      assert.same({}, (log.capture(function()
        fq.simulation { cell = given, sources = sheet(wave), probes = { probe } }:run { decay = 1e-10 }
      end)))
      local fields, frequencies = probe:spectrum()
      local index = fq.complex(2, -0.1)
      local exact = -fq.eta0 / 2 / index * (frequencies * (-fq.j * math.pi / f1 * index)):exp()
      small((fields / wave:spectrum(frequencies) / exact - 1):abs():max(), 0.02)
    end
  end)

  it("steps one copy of a cell for one band, and a lossless cell itself", function()
    local cell, clear = filled(absorbing, 600, 3), filled(fq.material { eps = 4 }, 600, 3)
    local first = fq.simulation { cell = cell, sources = sheet(wave) }
    assert.same({ 0.9 * f1, 1.1 * f1 }, first.fitted_cell.band)
    assert.equal(cell, first.cell)
    assert.equal(first.fitted_cell, fq.simulation { cell = cell, sources = sheet(wave) }.fitted_cell)
    assert.equal(clear, fq.simulation { cell = clear, sources = sheet(wave) }.fitted_cell)
    cell.geometry[1] = fq.block { size = { 1 }, material = absorbing }
    assert.error_matches(function() fq.simulation { cell = cell, sources = sheet(wave) } end, "geometry was changed")
  end)

  it("refuses a material without poles if nothing states a band", function()
    assert.error_matches(function() fq.simulation { cell = filled(absorbing, 60, 3), sources = sheet(math.sin) } end,
      "must be fitted to a band")
  end)

  it("warns of a wavelength that is too short inside the band, though not at its top", function()
    local line = fq.material { poles = { fq.lorentz { frequency = f1, damping = 0.01 * f1, strength = 2 } } }
    local warnings = log.capture(function()
      fq.simulation { cell = filled(line, 60, 3), sources = sheet(fq.gaussian { fmin = 0.5 * f1, fmax = 2 * f1 }) }
    end)
    assert.matches("cells per wavelength at 2%.%d+e%+08 Hz", warnings[1])
  end)

  it("matches its PML to the speed within the band", function()
    local plasma = fq.material { eps = 12, poles = { fq.drude { frequency = 10 ^ 0.5 * f1, damping = 0 } } }
    local function spectrum(room)
      local probe = fq.probe { component = "Ez", frequencies = fq.linspace(0.98, 1.02, 5) * f1 }
      fq.simulation {
        cell = filled(plasma, 2 * room + 20, (2 * room + 20) / 20), sources = sheet(wave), probes = { probe },
        precision = "double",
      }:run { time = 300 / f1 }
      return probe:spectrum()
    end
    -- Both ends reflect.
    small(scenes.difference(spectrum(2000), (spectrum(20))) / 2, 1e-4)
  end)
end)
