-- A cell's structure as the grid sees it: its checks, and the coefficients for the engine.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local conductors = require "floquet.structure.conductors"
local core = require "floquet.core.medium"
local dispersion = require "floquet.structure.dispersion"
local log = require "floquet.base.log"
local scene = require "floquet.structure.scene"
local tensor = require "floquet.structure.materials.tensor"
local vector = require "floquet.numeric.vector"

local medium = {}

local Cell = class.extend "fq.cell"

-- By the grid's dimensions: what to use in place of a shape that makes no sense there.
local INSTEAD = {
  { circle = "fq.block", ellipse = "fq.block", polygon = "fq.block", prism = "fq.block", cylinder = "fq.block" },
  {},
  { circle = "fq.sphere or fq.cylinder", ellipse = "fq.ellipsoid or fq.cylinder", polygon = "fq.prism" },
}

---@param shape fq.shape
---@param dimensions integer
---@return string? problem
local function misfit(shape, dimensions)
  local instead = INSTEAD[dimensions][shape.kind]
  if instead then return ("does not fit a %dD cell; use %s"):format(dimensions, instead) end
  for _, key in ipairs { "center", "size", "radii" } do
    if shape[key] and #shape[key] ~= dimensions and not (key == "size" and shape.kind == "cylinder") then
      return ("has %d entries in its %s, but the grid has %d axes"):format(#shape[key], key, dimensions)
    end
  end
  if dimensions == 3 then return nil end
  if shape.rotation and (dimensions == 1 or shape.rotation.axis ~= "z") then
    return dimensions == 1 and "cannot turn in a 1D cell" or "can turn only about z in a 2D cell"
  end
  if shape.kind == "block" then
    if (shape.fillet or 0) > 0 and (dimensions == 1 or (shape.axis or "z") ~= "z") then
      return "can have a fillet only along z, in a 2D or 3D cell"
    end
  elseif shape.sidewall and shape.sidewall ~= 0 then
    return "has a sidewall along z, which a 2D cell lacks"
  elseif shape.axis and shape.axis ~= "z" then
    return 'needs axis = "z" in a 2D cell'
  end
end

---The distinct materials, the background first.
---@param cell fq.cell
---@return fq.material[]
function medium.materials(cell)
  local list, listed = { cell.background }, { [cell.background] = true }
  for _, shape in ipairs(cell.geometry) do
    local material = shape.material
    if material and not listed[material] then list[#list + 1], listed[material] = material, true end
  end
  return list
end

---Which of a material's tensors, if any, turns a field along z into one across it, at some frequency.
---@param material fq.material
---@return "eps"|"mu"|nil
function medium.mixes_polarizations(material)
  for _, key in ipairs { "eps", "mu" } do
    local rows = { type(material[key]) == "table" and tensor.full(material[key])[3] or nil }
    for _, own in ipairs(material.principal and dispersion.principals(material, key) or {}) do
      rows[#rows + 1] = own.projector[3]
    end
    for _, row in ipairs(rows) do
      if row[1] ~= 0 or row[2] ~= 0 then return key end
    end
  end
  local parts = material:needs_fit() and material.principal
  for i, axis in ipairs(parts and parts.axes or {}) do
    local is_tilted = axis[3] ~= 0 and (axis[1] ~= 0 or axis[2] ~= 0)
    if is_tilted and parts[i] ~= parts[i % 3 + 1] and parts[i] ~= parts[(i + 1) % 3 + 1] then return "eps" end
  end
end

---The checks that need no coefficients.
---@param cell fq.cell
function medium.check(cell)
  if cell.background.sheet then check.fail("fq.cell: an fq.sheet cannot be the background") end
  for i, shape in ipairs(cell.geometry) do
    local problem = misfit(shape, cell.grid.dimensions)
    if problem then check.fail("fq.cell: geometry[%d] (fq.%s) %s", i, shape.kind, problem) end
    if shape.kind == "lumped" and not cell.grid.is_automatic then
      require("floquet.structure.edges").find(cell, shape, ("fq.cell: geometry[%d] (fq.lumped)"):format(i))
    end
  end
  for _, material in ipairs(cell.polarization ~= "full" and medium.materials(cell) or {}) do
    local key = medium.mixes_polarizations(material)
    if key then
      check.fail('fq.cell: the %s tensor of %s mixes the Ez and Hz polarizations; use polarization = "full"', key,
        tostring(material))
    end
  end
end

---@param solid table
---@return boolean
local function is_flat(solid) return math.min(table.unpack(solid.half)) == 0 end

---A dielectric without thickness can only cut an aperture.
---@param described table
local function warn_of_empty_shapes(described)
  local has_conductor = described.materials[1].is_metal
  for _, solid in ipairs(described.shapes) do
    local material = described.materials[solid.material]
    has_conductor = has_conductor or material.is_metal or material.is_circuit
    if not has_conductor and is_flat(solid) then
      log.warn("geometry[%d] has no thickness and is neither metal nor an fq.sheet, so it has no effect; "
        .. "a size with no end is math.huge", solid.id)
      return
    end
  end
end

---@param grid fq.grid
---@param node integer[]
---@return number[]
local function position_of(grid, node)
  local point = {}
  for a = 1, grid.dimensions do point[a] = grid:coordinate(a, node[a]) end
  return grid:from_box(point)
end

local staircases = setmetatable({}, { __mode = "k" })

---A place where the grid has a strongly dispersive surface, such as that of a plasmonic metal, only as a staircase:
---at a part or a gap thinner than a cell, or anywhere if μ is dispersive too. The error is then of first order at best,
---and finer grids need not show its size. nil if there is none.
---@return number[]? position
function Cell:staircase() return staircases[self:_medium()] end

---@param cell fq.cell
---@return userdata
function medium.prepare(cell)
  local described = scene.describe(cell)
  warn_of_empty_shapes(described)
  conductors.warn_of_unresolved(cell)
  local prepared, remarks = core.prepare(described)
  if remarks.is_on_offset_wall then
    log.warn("metal touches a periodic wall that does not join at whole cells, which blurs it there; "
      .. "move the grid's center, or choose cells that make the offset whole")
  end
  if remarks.unresolved and cell.smoothing then
    log.warn("thin metal near %s passes between the grid's nodes, so it is staircased and may be off by half a cell; "
      .. "lay it along the grid, or make it two cells wide", vector.format(position_of(cell.grid, remarks.unresolved)))
  end
  if remarks.staircase and cell.smoothing then
    staircases[prepared] = position_of(cell.grid, remarks.staircase)
    log.warn("a strongly dispersive surface near %s is staircased, which can shift resonances or add false ones; the "
      .. "grid follows such surfaces where parts and gaps are 1.5 cells thick or more, μ has no strong poles, and "
      .. "periodic walls join at whole cells", vector.format(staircases[prepared]))
  end
  for _, element in ipairs(described.lumped) do
    require("floquet.structure.edges").refuse_shorted(cell, prepared, element.edges, element.name)
  end
  return prepared
end

---The largest stable time step times the grid's Courant number, s.
---@param cell fq.cell
---@param k number[]
---@return number
function medium.time_step(cell, k)
  local prepared, grid = cell:_medium(), cell.grid
  local along_z = fq.c0 * prepared:speed_along_z() * math.abs(k[3] or 0) / (2 * grid.courant)
  local dt = grid:time_step(k) / prepared:speed()
  return along_z > 0 and math.min(dt, 1 / (prepared:speed() / grid:time_step() + along_z)) or dt
end

---A graded material as a uniform one, with the largest ε and μ that the grid saw and without its graded loss.
---@param cell fq.cell
---@param material fq.material
---@return fq.material
local function densest(cell, material)
  local options, is_graded = { poles = material.poles, mu_poles = material.mu_poles, gain = material.gain }, false
  for _, key in ipairs { "eps", "mu", "sigma" } do
    options[key] = material[key]
    if type(material[key]) == "function" then
      is_graded = true
      options[key] = key == "sigma" and 0 or cell:_medium() and math.max(scene.peaks[material][key], 1e-12)
    end
  end
  return is_graded and fq.material(options) or material
end

---The largest refractive index, along any axis, among the materials in which a wave travels: at one frequency, or
---anywhere in a band. Those in which it dies within a wavelength, such as metals, do not count.
---@param cell fq.cell
---@param frequency number Hz.
---@param fmax? number Makes `frequency` the low end of a band.
---@return number index
function medium.max_index(cell, frequency, fmax)
  local largest = 0
  for _, material in ipairs(medium.materials(cell)) do
    if type(material.eps) == "number" and type(material.mu) == "number" and material.sigma == 0
      and not (material.pec or material.sheet or material.principal or material:is_dispersive()) then
      largest = math.max(largest, math.sqrt(material.eps * material.mu))
    elseif not (material.pec or material.sheet) then
      local all_eps, all_mu = densest(cell, material):principal_values(
        fmax and dispersion.samples(material, frequency, fmax) or frequency)
      for n = 0, #all_eps * #all_mu - 1 do
        local square = all_eps[n % #all_eps + 1] * all_mu[n // #all_eps + 1]
        local travels = square.re:gt(square.im:abs()) * square:is_finite()
        largest = math.max(largest, math.sqrt(fq.where(travels, (square:abs() + square.re) / 2, 0):max()))
      end
    end
  end
  return largest > 0 and largest or 1
end

---The poles of ε and μ that a user wrote, along all axes. A fitted pole counts only by its value within the band.
---@param material fq.material
---@return fq.pole[][]
local function given_poles(material)
  local lists = {}
  for _, part in ipairs(material:parts()) do
    lists[#lists + 1] = part.mu_poles
    lists[#lists + 1] = not part.fit and part.poles or nil
  end
  return lists
end

---Poles are stable at any step, but an oscillation above the Nyquist frequency would come out at a wrong one. A Debye
---pole and an overdamped one have none, and no wave enters a metal near the frequencies of its poles.
---@param cell fq.cell
---@param dt number
function medium.check_time_step(cell, dt)
  local nyquist = 0.5 / dt
  for _, material in ipairs(medium.materials(cell)) do
    for _, poles in ipairs(cell:is_conductor(material) and {} or given_poles(material)) do
      for _, pole in ipairs(poles) do
        if pole.kind == "lorentz" and pole.frequency > nyquist and pole.damping < 2 * pole.frequency then
          check.fail("%s is too fast for the time step of %.3g s, which carries frequencies up to %.3g Hz; "
            .. "use a finer grid, or add its strength to the constant eps or mu", tostring(pole), dt, nyquist)
        end
      end
    end
  end
end

---An inductor over several edges in a row has resonances of its own, with charge on the nodes between them. The
---lowest is near that of a ladder in which each node has four times the capacitance of an edge.
---@param cell fq.cell
---@param fmax number
function medium.warn_of_long_inductors(cell, fmax)
  for i, shape in ipairs(cell.geometry) do
    local found = shape.L and require("floquet.structure.edges").find(cell, shape, "fq.lumped")
    if found and found.series > 1 then
      local capacitance = fq.eps0 * medium.max_index(cell, 0, fmax) ^ 2 * found.parallel * found.area / found.length
      local elastance = math.sin(math.pi / (2 * found.series)) ^ 2 * found.series / capacitance
        + (shape.connection == "series" and shape.C and 1 / shape.C or 0)
      local lowest = math.sqrt(elastance / shape.L) / (2 * math.pi)
      if lowest < fmax then
        log.warn("geometry[%d] spreads an inductor over %d edges in a row, which may add false resonances and flat "
          .. "bands from about %.2g Hz up; put it on one edge, and bridge the rest with metal", i, found.series, lowest)
      end
    end
  end
end

return medium
