-- Questions to the files in this folder, which the first release saved. answers.h5 has what it answered.
local fq = require "floquet"

local c0 = fq.c0
local function stored(name) return fq.load("tests/data/varieties_v1/" .. name .. ".h5") end

local function case(result, options)
  local at = result:at(options)
  local values = { at.R, at.T, at.r, at.t }
  for _, order in ipairs(at.orders) do table.move({ order.R, order.T }, 1, 2, #values + 1, values) end
  return fq.array(values)
end

return {
  ["scattering by PML"] = function() return case(stored "pml", { polarization = "right" }) end,
  ["a lossy grating on a wall, at another angle"] = function()
    return case(stored "wall", { frequency = 1.1 * c0, theta = -0.3, polarization = "p" })
  end,
  ["a dipole in 3D, from the back"] = function()
    return case(stored "dipole", { frequency = 0.7 * c0, side = "back", polarization = { s = 1, p = 0.3 } })
  end,
  ["its matrix"] = function() return (stored "dipole":matrix { frequency = 0.7 * c0, theta = 0.3 }) end,
  ["its cascade"] = function()
    return fq.cascade { stored "dipole", fq.spacer { thickness = 1.3 }, stored "dipole" }.t.p
  end,
  ["a cell on a lattice"] = function()
    local sim = fq.simulation {
      cell = stored "descriptions".cell, k = { 1, 2 }, precision = "double",
      sources = { fq.source { component = "Ez", waveform = stored "descriptions".waveform } },
    }
    sim:step(100)
    return (sim:field "Ez")
  end,
  ["a fitted material"] = function() return stored "descriptions".laminate:permittivity { 0.5 * c0, c0 } end,
}
