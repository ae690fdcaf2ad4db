local fq = require "floquet"

-- Lengths are in wavelengths at the frequency where ε = μ = −1.
local FREQUENCY, K0 = fq.c0, 2 * math.pi

local function slab_cell(options)
  local pole = fq.drude { frequency = math.sqrt(2) * FREQUENCY, damping = options.damping }
  return fq.cell {
    grid = fq.grid { size = options.size, spacing = options.spacing },
    boundaries = { x = fq.pbc(), y = options.ends },
    polarization = options.polarization,
    geometry = { fq.block { center = { 0, 0 }, size = { math.huge, options.thickness },
      material = fq.material { poles = { pole }, mu_poles = { pole } } } },
  }
end

describe("a slab with negative ε and μ", function()
  for _, polarization in ipairs { "Ez", "Hz" } do
    it("refracts negatively, with " .. polarization, function()
      local angle = 30 * fq.units.deg
      local function probe(y)
        return fq.probe { component = polarization, center = { 0, y }, frequencies = FREQUENCY }
      end
      local near, far = probe(-0.1), probe(0.1)
      local flux = fq.flux { center = { 0, 0 }, size = { math.huge, 0 }, frequencies = FREQUENCY }
      local along = fq.flux { center = { 0, 0 }, size = { 0, 0.1 }, frequencies = FREQUENCY }
      fq.simulation {
        cell = slab_cell { size = { 0.1, 3 }, spacing = 1 / 80, thickness = 1, ends = fq.pml(),
          polarization = polarization },
        k = { K0 * math.sin(angle), 0 }, probes = { near, far, flux, along },
        sources = { fq.source { component = polarization, center = { 0, -1 }, size = { math.huge, 0 },
          waveform = fq.gaussian { fmin = 0.97 * FREQUENCY, fmax = 1.03 * FREQUENCY } } },
      }:run { time = 300 / FREQUENCY }
      -- The phase runs back to the source, while the power leaves it on the wrong side of the normal.
      local ky = -(far:spectrum()[1] / near:spectrum()[1]):arg() / 0.2
      assert.near(-math.cos(angle), ky / K0, 0.005)
      assert.near(-angle, math.atan(along:spectrum()[1], flux:spectrum()[1]), 0.005)
    end)

    it("keeps its energy over 10⁶ steps with no loss at all, with " .. polarization .. " #slow", function()
      local sim = fq.simulation {
        cell = slab_cell { size = { 0.3, 1.5 }, spacing = 0.05, thickness = 0.52, ends = fq.pec(),
          polarization = polarization },
        k = { 0.5 * K0, 0 },
        sources = { fq.source { component = polarization, center = { 0.03, -0.35 },
          waveform = fq.gaussian { fmin = 0.3 * FREQUENCY, fmax = 2 * FREQUENCY } } },
      }
      sim:step(2000)
      local start = sim:energy()
      for _ = 1, 10 do
        sim:step(100000)
        assert.near(1, sim:energy() / start, 0.02)
      end
    end)
  end

  -- A PML can feed a guided mode whose tail reaches it, so that case has the small loss of the example.
  for name, case in pairs {
    ["absorbers, with no loss"] = { ends = fq.absorber(), size = { 0.3, 6.5 } },
    ["PMLs, with a little loss"] = { ends = fq.pml(), size = { 0.3, 3.5 }, damping = 1e-3 * FREQUENCY },
  } do
    it("gains no energy over 10⁶ steps between " .. name .. " #slow", function()
      case.spacing, case.thickness, case.polarization = 0.05, 0.5, "Ez"
      local sim = fq.simulation { cell = slab_cell(case), k = { 0.5 * K0, 0 }, sources = {
        fq.source { component = "Ez", center = { 0.03, -0.5 },
          waveform = fq.gaussian { fmin = 0.3 * FREQUENCY, fmax = 2 * FREQUENCY } } } }
      sim:step(2000)
      local start = sim:energy()
      sim:step(1000000)
      assert.is_true(sim:energy() < start)
    end)
  end
end)
