-- Which materials are conductors: those that the grid treats like the perfect one, with a surface impedance for what
-- lies inside. doc/metal.md has the model and the reasons for these rules.
local fq = require "floquet"
local check = require "floquet.base.check"
local circuit = require "floquet.structure.circuit"
local class = require "floquet.class"
local log = require "floquet.base.log"
local outline = require "floquet.structure.mesh.outline"

local conductors = {}

-- A surface impedance is off by n² / (2 |ε μ|) at grazing incidence from the index n. That is 5% at the least contrast
-- that is accepted, and 0.06% in air at the |ε μ| from which an automatic mesh leaves the skin depth unresolved.
local LEAST_CONTRAST, GOOD = 10, 900
-- Plain cells of side h miss the surface impedance by (γ h)² / 8. Its imaginary part is the error of the loss.
local MOST_LOSS_ERROR = 0.02
-- A band from 0 Hz counts from this part of its top. Without a band, wavelengths are from 8 to 8e4 mean cells.
-- src/medium/metal/impedance.c fits over the same.
local LOWEST, UNKNOWN_LOWEST, SHORTEST = 1e-2, 1e-4, 8
local SAMPLES = 49

---@param band number[]
---@return number
local function lowest_of(band) return band[1] > 0 and math.min(band[1], band[2]) or LOWEST * band[2] end

---@param band number[]
---@return fq.array
local function sample(band)
  -- Off round numbers, on which an undamped pole may lie.
  return (fq.linspace(0, 1, SAMPLES) * math.log(band[2] / lowest_of(band))):exp() * (lowest_of(band) * (1 + 1e-9))
end

---The band over which a cell's conductors and sheets are modelled, Hz.
---@param cell fq.cell
---@return number[]
function conductors.band(cell)
  if cell.band and cell.band[2] > 0 then return { lowest_of(cell.band), cell.band[2] } end
  local volume = 1
  for _, spacing in ipairs(cell.grid.spacing or cell.grid.size) do volume = volume * spacing end
  local highest = fq.c0 / (SHORTEST * volume ^ (1 / cell.grid.dimensions))
  return { UNKNOWN_LOWEST * highest, highest }
end

---What a sheet or a lumped element adds to ε in a cell.
---@param cell fq.cell
---@param values CircuitOptions|GrapheneOptions
---@return CircuitLoad
function conductors.load(cell, values)
  return values.tau and require("floquet.structure.graphene").load(values, conductors.band(cell))
    or circuit.load(values)
end

---ε and μ, if the material has one value of each. A conductor's current swamps the anisotropy of a constant ε.
---@param material fq.material
---@param frequencies fq.array
---@return fq.array? eps
---@return fq.array? mu
local function isotropic_values(material, frequencies)
  if material.pec or material.sheet or material.principal or type(material.mu) ~= "number"
    or type(material.eps) == "function" or type(material.sigma) == "function" then
    return nil
  end
  local eps, mu = material:principal_values(frequencies)
  return eps[1], mu[1]
end

---The propagation constant γ, 1/m: the field goes as exp(−γ depth).
---@param eps fq.array
---@param mu fq.array
---@param frequencies fq.array
---@return fq.array
local function propagation(eps, mu, frequencies) return (-eps * mu):sqrt() * frequencies * (2 * math.pi / fq.c0) end

---Where conduction outweighs displacement.
---@param eps fq.array
---@return fq.array
local function conducts(eps) return eps.re:le(-eps.im) * eps:is_finite() end

---Whether a material conducts so well all over a band that no mesh need resolve its skin depth.
---@param material fq.material
---@param band number[] Hz.
---@return boolean
function conductors.is_good(material, band)
  if material.pec then return true end
  local eps, mu = isotropic_values(material, sample(band))
  return eps ~= nil and not material.gain and conducts(eps):all() and (eps * mu):abs():min() >= GOOD
    and eps:abs():min() >= LEAST_CONTRAST
end

---The largest cell across the faces of a part.
---@param cell fq.cell
---@param part Outline
---@return number
local function widest_cell_at(cell, part)
  local grid, widest = cell.grid, 0
  for a, faces in ipairs(part.faces) do
    local is_periodic, cells = cell.periodic[a], grid.cells[a]
    ---@param from number
    ---@param to number
    local function cover(from, to)
      local first = math.floor(grid:index(a, from, is_periodic) - 1e-6)
      local last = math.min(math.floor(grid:index(a, to, is_periodic) + 1e-6), first + cells)
      if not is_periodic then first, last = math.max(first, 0), math.min(last, cells - 1) end
      for i = first, grid.graded[a] and last or math.min(first, last) do
        widest = math.max(widest, grid:coordinate(a, i + 1, is_periodic) - grid:coordinate(a, i, is_periodic))
      end
    end
    for _, face in ipairs(faces) do cover(face.at, face.at) end
    if part.is_oblique[a] and #faces > 0 then cover(part.low[a], part.high[a]) end
    if part.is_oblique[a] and #faces == 0 then
      widest = math.max(widest, select(2, grid:spacing_range(a)))
    end
  end
  return widest
end

---The largest cell at the surface of a material: at its own shapes, and at later ones that may cut into them.
---@param cell fq.cell
---@param material fq.material
---@return number
local function cell_at_surface(cell, material)
  local widest, low, high = 0, {}, {}
  for a = 1, cell.grid.dimensions do
    high[a] = material == cell.background and math.huge or -math.huge
    low[a] = -high[a]
  end
  for _, shape in ipairs(cell.geometry) do
    if shape.material then
      local part, meets = outline.of(shape, cell), true
      for a = 1, #low do
        if shape.material == material then
          low[a], high[a] = math.min(low[a], part.low[a]), math.max(high[a], part.high[a])
        end
        meets = meets and (cell.periodic[a] and low[a] <= high[a] or part.low[a] <= high[a] and part.high[a] >= low[a])
      end
      if meets then widest = math.max(widest, widest_cell_at(cell, part)) end
    end
  end
  return widest
end

---|ε| of the densest dielectric in the cell, at least 1.
---@param cell fq.cell
---@param frequencies fq.array
---@return fq.array
local function ambient_permittivity(cell, frequencies)
  local densest = 0 * frequencies + 1
  for _, material in ipairs(cell:materials()) do
    local eps = isotropic_values(material, frequencies)
    if eps then densest = densest:clip(fq.where(eps.re:gt(eps.im:abs()), eps:abs(), 1)) end
  end
  return densest
end

---@param cell fq.cell
---@param material fq.material
---@return boolean
local function judge(cell, material)
  local frequencies = sample(conductors.band(cell))
  local eps, mu = isotropic_values(material, frequencies)
  if not eps or not conducts(eps):any() then return false end
  -- All the meshes of a refinement get one model, so that they can be extrapolated.
  if cell.grid.is_automatic or cell.is_meshed then
    return cell.smoothing and conductors.is_good(material, conductors.band(cell))
  end
  local per_cell = propagation(eps, mu, frequencies) * cell_at_surface(cell, material)
  local error, decay = per_cell * per_cell / 8, fq.where(conducts(eps), per_cell.re, 0)
  local is_coarse = decay:max() >= 1 or error.im:abs():max() >= MOST_LOSS_ERROR
  local ambient = ambient_permittivity(cell, frequencies)
  local is_possible = cell.smoothing and not material.gain and conducts(eps):all()
    and (eps:abs() / ambient):min() >= LEAST_CONTRAST
  return is_coarse and is_possible and (ambient / (2 * (eps * mu):abs())):max() < error:abs():max()
end

local verdicts = setmetatable({}, { __mode = "k" })

---@param cell fq.cell
---@param material fq.material
---@return boolean
local function is_conductor(cell, material)
  if material.pec then return true end
  verdicts[cell] = verdicts[cell] or {}
  if verdicts[cell][material] == nil then verdicts[cell][material] = judge(cell, material) end
  return verdicts[cell][material]
end

---The least skin depth along any axis of a material that is no conductor, if that is below a cell, and its frequency.
---@param cell fq.cell
---@param material fq.material
---@return number? depth
---@return number? frequency
local function unresolved_skin(cell, material)
  local frequencies = sample(conductors.band(cell))
  for _, part in ipairs(is_conductor(cell, material) and {} or material:parts()) do
    local eps, mu = isotropic_values(part, frequencies)
    local decay = eps and fq.where(conducts(eps), propagation(eps, mu, frequencies).re, 0)
    if decay and decay:max() > 0 and not cell.is_meshed and decay:max() * cell_at_surface(cell, material) >= 1 then
      return 1 / decay:max(), frequencies[decay:argmax()]
    end
  end
end

---Warns of materials whose skin depth neither the grid nor a surface impedance takes care of.
---@param cell fq.cell
function conductors.warn_of_unresolved(cell)
  for _, material in ipairs(cell.band and cell.smoothing and cell:materials() or {}) do
    local depth, frequency = unresolved_skin(cell, material)
    if depth then
      log.warn("%s has a skin depth of %.3g m at %.3g Hz, below a cell, but %s for a surface impedance; its loss will "
        .. "be wrong. Use a finer grid", tostring(material), depth, frequency,
        material.principal and "is too anisotropic" or "conducts too poorly in some of the band")
    end
  end
end

local Cell = class.extend "fq.cell"

---Whether the grid treats a material as metal: the perfect conductor, or one that it gives a surface impedance. That
---depends on the cell's `band`, and on a grid that the user fixed, on its cells.
---@param material fq.material
---@return boolean
function Cell:is_conductor(material)
  return is_conductor(self, check.instance "fq.material"(material, "cell:is_conductor: the material"))
end

local Material = class.extend "fq.material"

---Applies a formula to ε, μ and the frequencies; it is 0 for the perfect conductor.
---@param material fq.material
---@param frequency number|number[]|fq.array
---@param call string
---@param formula fun(eps: fq.array, mu: fq.array, frequencies: fq.array): fq.array
---@param of_sheet? fun(values: CircuitOptions, frequencies: fq.array): fq.array
---@return any
local function evaluate(material, frequency, call, formula, of_sheet)
  local frequencies = fq.array(check.list(check.positive, 1)(frequency, call .. ": frequency"))
  local eps, mu = isotropic_values(material, frequencies)
  local one = fq.complex(0 * frequencies + 1)
  local values = eps and formula(eps, mu, frequencies) or material.pec and 0 * formula(-one, one, frequencies)
    or material.sheet and of_sheet and of_sheet(material.sheet, frequencies)
  if not values then check.fail("%s needs an isotropic bulk material that is not graded", call) end
  return type(frequency) == "number" and values[1] or values
end

---E over H on the surface of a half space of it, √(μ / ε), in ohms. For a sheet, its impedance per square.
---@param frequency number|number[]|fq.array Hz.
---@return fq.complex|fq.array
function Material:surface_impedance(frequency)
  return evaluate(self, frequency, "material:surface_impedance", function(eps, mu)
    local impedance = (mu / eps):sqrt() * fq.eta0
    -- Without loss the root is imaginary, and the wave that decays has the sign of μ.
    return fq.where(impedance.re:eq(0) * (impedance.im * mu.re):lt(0), -impedance, impedance)
  end, function(sheet, frequencies)
    return sheet.tau and 1 / require("floquet.structure.graphene").conductivity(sheet, frequencies)
      or circuit.impedance(sheet, frequencies)
  end)
end

---The depth at which the field has fallen by 1/e, m. It is infinite in a lossless dielectric.
---@param frequency number|number[]|fq.array Hz.
---@return number|fq.array
function Material:skin_depth(frequency)
  return evaluate(self, frequency, "material:skin_depth", function(eps, mu, frequencies)
    return 1 / propagation(eps, mu, frequencies).re
  end)
end

return conductors
