-- What a cell holds: the questions that experiments ask of it, users' own experiments too.
local fq = require "floquet"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local class = require "floquet.class"
local core = require "floquet.core.medium"
local medium = require "floquet.structure.medium"
local scene = require "floquet.structure.scene"
local vector = require "floquet.numeric.vector"

local Cell = class.extend "fq.cell"

local COMPONENTS = { Ex = 1, Ey = 2, Ez = 3, Hx = 4, Hy = 5, Hz = 6 }

---The cell with materials that the grid can hold at one frequency.
---@param cell fq.cell
---@param frequency? number
---@return fq.cell
local function at_frequency(cell, frequency)
  for _, material in ipairs(type(frequency) == "number" and frequency > 0 and cell:materials() or {}) do
    if material:needs_fit() then return band.fit(cell, frequency, frequency) end
  end
  return cell
end

---Works out the grid's coefficients now, so that the workers of a later `fq.sweep` share them.
---@return fq.cell self
function Cell:prepare()
  self:_medium()
  return self
end

---The distinct materials, the background first.
---@return fq.material[]
function Cell:materials() return medium.materials(self) end

---The largest refractive index among the materials in which a wave of this frequency travels. Those in which it dies
---within a wavelength, such as metals, do not count.
---@param frequency number Hz.
---@return number
function Cell:max_index(frequency)
  return medium.max_index(self, check.nonnegative(frequency, "cell:max_index: the frequency"))
end

---Whether no material, sheet or lumped element absorbs or amplifies. The walls are not looked at.
---@return boolean
function Cell:is_lossless()
  for _, material in ipairs(self:materials()) do
    if not material:is_lossless() then return false end
  end
  for _, shape in ipairs(self.geometry) do
    if shape.R then return false end
  end
  return true
end

---Whether some material turns a field along z into one across it, which couples the Ez and Hz polarizations.
---@return boolean
function Cell:mixes_polarizations()
  for _, material in ipairs(self:materials()) do
    if medium.mixes_polarizations(material) then return true end
  end
  return false
end

---Whether the structure and its lattice, as the grid has them, are their own image in the plane through the middle of
---the box, across one of its axes. The walls are not looked at.
---@param axis integer
---@return boolean
function Cell:is_mirrored(axis) return self:_medium():is_mirrored(self.grid:axis(axis, "cell:is_mirrored")) end

---Samples at the middles of equal intervals, wrapped across periodic walls. Axes of size 0 are dropped.
---@class Raster
---@field center number[]
---@field size number[]
---@field points integer[]

---The index in `cell.geometry` of the shape at each sample: 0 for the background, NaN beyond closed walls.
---@param raster Raster
---@return fq.array
function Cell:sample_shapes(raster) return core.draw_shapes(scene.describe(self), raster) end

---The real part of ε at each sample, as the grid sees it: infinite in metal, NaN beyond closed walls.
---@param raster Raster
---@param frequency? number Default: above all poles.
---@return fq.array
function Cell:sample_permittivity(raster, frequency)
  return at_frequency(self, frequency):_medium():draw(raster, frequency)
end

---The material at a point: metal, too, on a sheet. nil beyond closed walls.
---@param position number[]
---@return fq.material?
function Cell:material_at(position)
  local id = self:sample_shapes { center = position, size = {}, points = {} }[1]
  if id ~= id then return nil end
  return id == 0 and self.background or self.geometry[math.tointeger(id)].material
end

---For each simulated component, such as "Ex", and each layer of nodes along an axis of the box from its low end: the ε
---or μ that it has all over the layer (infinite in metal), or false if that varies. E along the axis, and H across
---it, lie half a cell past their layer.
---@param axis integer
---@param frequency? number Default: above all poles.
---@return table<string, (fq.complex|false)[]>
function Cell:layers(axis, frequency)
  axis = self.grid:axis(axis, "cell:layers")
  local prepared, layers, values = at_frequency(self, frequency):_medium(), {}, {}
  for name in pairs(self:components()) do
    layers[name] = prepared:layers(COMPONENTS[name], axis)
    for i, response in ipairs(layers[name]) do
      if response then
        values[response] = values[response] or fq.complex(prepared:value(response, frequency))
        layers[name][i] = values[response]
      end
    end
  end
  return layers
end

---@class Face
---@field coordinate number Along the box's axis, from the origin, m.
---@field is_sheet boolean Whether the shape has no thickness along the axis.

---The flat faces of metal shapes and sheets across an axis of the box, as given, in rising order and each once.
---@param axis integer
---@return Face[]
function Cell:metal_faces(axis)
  axis = self.grid:axis(axis, "cell:metal_faces")
  local faces, at, normal = {}, {}, self.grid.frame[axis]
  for _, shape in ipairs(self.geometry) do
    local solid = shape.material and (shape.material.sheet or self:is_conductor(shape.material))
      and shape:solid(self.grid)
    for i = solid and solid.round + 1 or 4, 3 do
      if solid.half[i] < math.huge and math.abs(vector.dot(solid.axes[i], normal)) > 1 - 1e-9 then
        for side = -1, 1, 2 do
          local coordinate = vector.dot(solid.center, normal) + side * solid.half[i]
          local key = math.floor(coordinate / self.grid.spacing[axis] * 1e6 + 0.5)
          if not at[key] then at[key], faces[#faces + 1] = #faces + 1, { coordinate = coordinate } end
          faces[at[key]].is_sheet = faces[at[key]].is_sheet or solid.half[i] == 0
        end
      end
    end
  end
  table.sort(faces, function(a, b) return a.coordinate < b.coordinate end)
  return faces
end
