local fq = require "floquet"
local outputs = require "support.outputs"

local mm, GHz, vacuum = fq.units.mm, fq.units.GHz, fq.materials.vacuum
local ceramic, resin = fq.material { eps = 6 }, fq.material { eps = 2.5 }
local folder

local function through(name, shapes, material)
  local file = folder .. "/" .. name
  fq.save_layout { file = file, shapes = shapes, background = shapes[#shapes].material ~= material
    and shapes[#shapes].material or nil }
  return fq.load_layout { file = file, material = material }
end

local function scatter(layer)
  local cell = fq.stack { lattice = { { 10 * mm, 0 }, { 0, 10 * mm } }, layer }
  return fq.scattering { cell = cell, frequencies = 14 * GHz, accuracy = 0.05, polarization = "s" }:at()
end

describe("a loaded layout scatters as the shapes that were typed in", function()
  setup(function() folder = outputs.new_folder() end)
  teardown(function() outputs.remove(folder) end)

  it("for a disc from GDSII", function()
    local typed = { fq.circle { radius = 3.17 * mm, material = ceramic } }
    local loaded = scatter { thickness = 2 * mm, shapes = through("disc.gds", typed, ceramic) }
    assert.near(0, (loaded.r - scatter { thickness = 2 * mm, shapes = typed }.r):abs(), 1e-5)
  end)

  it("for a frame with tilted walls, whose hole widens where its outline narrows", function()
    local typed = { fq.block { size = { 7.3 * mm, 7.3 * mm }, material = ceramic },
      fq.block { size = { 4.1 * mm, 4.1 * mm }, material = vacuum } }
    local shapes = through("tilted.dxf", typed, ceramic)
    typed[2].sidewall = -0.25
    local loaded = scatter { thickness = 3 * mm, sidewall = 0.25, shapes = shapes }
    -- A hole that tilts the other way moves r by 0.05.
    assert.near(0, (loaded.r - scatter { thickness = 3 * mm, sidewall = 0.25, shapes = typed }.r):abs(), 0.015)
    assert.error_matches(function() scatter { thickness = 3 * mm, sidewall = 0.55, shapes = shapes } end, "closes")
  end)

  for _, case in ipairs {
    { "a frame whose hole shows the layer's material", "frame.gds", ceramic, resin, thickness = 2 * mm },
    { "a loop of metal, which the cut to its hole does not open", "loop.dxf", fq.materials.pec, thickness = 0 },
  } do
    it("for " .. case[1], function()
      local typed = { fq.block { size = { 7.3 * mm, 7.3 * mm }, material = case[3] },
        fq.block { size = { 4.1 * mm, 4.1 * mm }, material = case[4] or vacuum } }
      local shapes = through(case[2], typed, case[3])
      assert.equal(1, #shapes)
      local loaded = scatter { thickness = case.thickness, material = case[4], shapes = shapes }
      assert.near(0, (loaded.r - scatter { thickness = case.thickness, material = case[4], shapes = typed }.r):abs(),
        1e-5)
    end)
  end
end)
