-- A cell's structure as the grid sees it: its checks, and the coefficients for the engine.
local fq = require "floquet"
local check = require "floquet.base.check"
local core = require "floquet.core.medium"
local log = require "floquet.base.log"
local scene = require "floquet.structure.scene"
local tensor = require "floquet.structure.materials.tensor"
local vector = require "floquet.numeric.vector"

local medium = {}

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
    for _, key in ipairs { "eps", "mu" } do
      local last_row = type(material[key]) == "table" and tensor.full(material[key])[3]
      if last_row and (last_row[1] ~= 0 or last_row[2] ~= 0) then
        check.fail('fq.cell: the %s tensor %s mixes the Ez and Hz polarizations; use polarization = "full"', key,
          tensor.format(material[key]))
      end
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
local function warn_of_unresolved_metal(grid, node)
  local point = {}
  for a = 1, grid.dimensions do point[a] = grid:coordinate(a, node[a]) end
  point = grid:from_box(point)
  log.warn("thin metal near %s passes between the grid's nodes, so it is staircased and may be off by half a cell; "
    .. "lay it along the grid, or make it two cells wide", vector.format(point))
end

---@param cell fq.cell
---@return userdata
function medium.prepare(cell)
  local described = scene.describe(cell)
  warn_of_empty_shapes(described)
  local prepared, is_on_offset_wall, i, j, k = core.prepare(described)
  if is_on_offset_wall then
    log.warn("metal touches a periodic wall that does not join at whole cells, which blurs it there; "
      .. "move the grid's center, or choose cells that make the offset whole")
  end
  if i and cell.smoothing then warn_of_unresolved_metal(cell.grid, { i, j, k }) end
  for _, element in ipairs(described.lumped) do
    require("floquet.structure.edges").refuse_shorted(cell, prepared, element.edges, element.name)
  end
  return prepared
end

---The largest principal value of ε or μ at a frequency.
---@param cell fq.cell
---@param material fq.material
---@param key "eps"|"mu"
---@param frequency number
---@return fq.complex
local function densest_value(cell, material, key, frequency)
  local constant = material[key]
  if type(constant) == "function" then constant = cell:_medium() and scene.peaks[material][key] end
  local value = fq.complex(tensor.largest(constant), 0)
  local omega = 2 * math.pi * math.max(frequency, 1e-9)
  for _, pole in ipairs(key == "eps" and material.poles or material.mu_poles) do
    local c = pole:coefficients()
    value = value + c.strength / fq.complex(c.stiffness - omega ^ 2 * c.mass, omega * c.damping)
  end
  if key == "eps" and type(material.sigma) == "number" then
    value = value - fq.complex(0, material.sigma / (omega * fq.eps0))
  end
  return value
end

---The largest refractive index among the materials in which a wave of this frequency travels. Those in which it dies
---within a wavelength, such as metals, do not count.
---@param cell fq.cell
---@param frequency number Hz.
---@return number index
function medium.max_index(cell, frequency)
  local largest
  for _, material in ipairs(medium.materials(cell)) do
    if not (material.pec or material.sheet) then
      local square = densest_value(cell, material, "eps", frequency) * densest_value(cell, material, "mu", frequency)
      if square.re > math.abs(square.im) and square.re < math.huge then
        largest = math.max(largest or 0, math.sqrt((square:abs() + square.re) / 2))
      end
    end
  end
  return largest or 1
end

---Poles are stable at any step, but an oscillation above the Nyquist frequency would come out at a wrong one. A Debye
---pole, an overdamped one, and a Drude pole that relaxes within a step have none.
---@param cell fq.cell
---@param dt number
function medium.check_time_step(cell, dt)
  local nyquist = 0.5 / dt
  for _, material in ipairs(medium.materials(cell)) do
    for _, poles in ipairs { material.poles, material.mu_poles } do
      for _, pole in ipairs(poles) do
        local is_drude = pole.kind == "drude"
        if pole.kind ~= "debye" and pole.frequency > nyquist
          and pole.damping < (is_drude and nyquist or 2 * pole.frequency) then
          check.fail("%s is too fast for the time step of %.3g s, which carries frequencies up to %.3g Hz; "
            .. "use a finer grid, or %s", tostring(pole), dt, nyquist,
            is_drude and "sigma or fq.materials.pec" or "add its strength to the constant eps or mu")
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
      local capacitance = fq.eps0 * medium.max_index(cell, fmax) ^ 2 * found.parallel * found.area / found.length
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
