-- What poles and loss do to a material over a cell's band, which decides how its surfaces reach the grid.
local fq = require "floquet"
local crystal = require "floquet.structure.materials.crystal"
local tensor = require "floquet.structure.materials.tensor"

local dispersion = {}

-- Up to this relative change, a mixture is taken as linear in it. What that leaves out is of the order of its square
-- over 4, 2%, in the cells at a surface.
local WEAK = 0.3
-- Any conductivity is strong at 0 Hz, so a band from there is judged from this part of its top.
local LOWEST = 0.1
-- With no band, loss is judged at so many cells per wavelength.
local USUAL_RESOLUTION = 100
local SAMPLES = 33
local POLES = { eps = "poles", mu = "mu_poles" }

---Frequencies that show all that a material does in a band: even ones, and some on both flanks of each resonance.
---@param material fq.material
---@param fmin number
---@param fmax number
---@return fq.array
function dispersion.samples(material, fmin, fmax)
  fmin = fmin > 0 and fmin or LOWEST * fmax
  local list = fmin < fmax and fq.linspace(fmin, fmax, SAMPLES):totable() or { fmax }
  for _, part in ipairs(material:parts()) do
    for _, key in pairs(POLES) do
      for _, pole in ipairs(part[key]) do
        for side = -1, pole.kind == "lorentz" and 1 or -3, 2 do
          local flank = pole.frequency + side * math.max(math.abs(pole.damping) / 2, 1e-6 * pole.frequency)
          list[#list + 1] = flank > fmin and flank < fmax and flank or nil
        end
      end
    end
  end
  return fq.array(list)
end

---@param grid fq.grid
---@return number Hz.
local function usual_frequency(grid)
  local product, count = 1, 0
  for a, cells in ipairs(grid.cells) do
    if cells > 1 or a == grid.dimensions and count == 0 then product, count = product * grid.spacing[a], count + 1 end
  end
  return fq.c0 / (USUAL_RESOLUTION * product ^ (1 / count))
end

---@param part fq.material With the same poles along all axes.
---@param key "eps"|"mu"
---@param cell fq.cell
---@param sigma number
---@return "weak"|"strong"|"negative"
local function strength_of_part(part, key, cell, sigma)
  local band = cell.band or part.fit and { part.fit.frequencies:min(), part.fit.frequencies:max() }
  local poles = part[POLES[key]]
  if #poles == 0 and sigma == 0 then return "weak" end
  local frequencies = band and dispersion.samples(part, band[1], band[2]) or fq.array { usual_frequency(cell.grid) }
  local added = fq.complex(0 * frequencies, -sigma / (2 * math.pi * fq.eps0 * frequencies))
  for _, pole in ipairs(poles) do
    if not band and pole:coefficients().mass ~= 0 then return "negative" end
    added = added + pole:susceptibility(frequencies)
  end
  local least = type(part[key]) == "function" and 1 or part[key]
  if type(least) == "table" then least = select(2, crystal.diagonalize(tensor.full(least))):min() end
  if not added:is_finite():all() or added.re:min() <= -least then return "negative" end
  return added:abs():max() > WEAK * least and "strong" or "weak"
end

---Whether poles and loss change ε or μ little, much, or to below 0, anywhere in the band and along any axis.
---@param material fq.material
---@param key "eps"|"mu"
---@param cell fq.cell
---@return "weak"|"strong"|"negative"
function dispersion.strength(material, key, cell)
  local strongest = "weak"
  for _, part in ipairs(material:parts()) do
    local sigma = key == "eps" and part.sigma or 0
    -- A graded conductivity may be of any size.
    local is_graded = type(sigma) == "function"
    local own = strength_of_part(part, key, cell, is_graded and 0 or sigma)
    if own == "negative" then return own end
    if own == "strong" or is_graded then strongest = "strong" end
  end
  return strongest
end

---@param poles fq.pole[]
---@return table[]
function dispersion.coefficients(poles)
  local list = {}
  for i, pole in ipairs(poles) do list[i] = pole:coefficients() end
  return list
end

---@param a table
---@param b table
---@return boolean
local function are_same(a, b)
  local is_same = math.abs(a.constant / b.constant - 1) < 1e-12 and a.rate == b.rate and #a.poles == #b.poles
  for i, pole in ipairs(is_same and a.poles or {}) do
    for name, value in pairs(pole) do is_same = is_same and b.poles[i][name] == value end
  end
  return is_same
end

---An anisotropic ε or μ with poles or loss, as its distinct principal values, each with the projector onto its axes.
---@param material fq.material
---@param key "eps"|"mu"
---@return { projector: number[][], constant: number, rate: number, poles: table[] }[]?
function dispersion.principals(material, key)
  local parts, is_dispersive, constants = material:parts(), false, {}
  for i, part in ipairs(parts) do
    is_dispersive, constants[i] = is_dispersive or #part[POLES[key]] > 0 or key == "eps" and part.sigma ~= 0, part[key]
  end
  if not is_dispersive or not material.principal and type(material[key]) ~= "table" then return nil end
  local axes = material.principal and material.principal.axes
  if not axes then axes, constants = crystal.diagonalize(tensor.full(material[key])) end
  local list = {}
  for i = 1, 3 do
    local part = parts[i] or material
    local own = {
      constant = constants[i], poles = dispersion.coefficients(part[POLES[key]]), chosen = { 0, 0, 0 },
      rate = key == "eps" and type(part.sigma) == "number" and part.sigma / fq.eps0 or 0,
    }
    local place = 1
    while list[place] and not are_same(list[place], own) do place = place + 1 end
    list[place] = list[place] or own
    list[place].chosen[i] = 1
  end
  for _, own in ipairs(list) do own.projector, own.chosen = crystal.matrix(axes, own.chosen):totable(), nil end
  return list
end

return dispersion
