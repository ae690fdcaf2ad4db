-- Checks the arguments of fq.cascade, and turns them into layers with gaps between their faces.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local tables = require "floquet.experiments.scattering.tables"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local chain = {}

---@class Slab
---@field medium HalfSpace
---@field thickness number
---@field material? fq.material Unknown for the media of a layer that was loaded from a file.

---@class Chain
---@field items table[] The layers and the spacers, with cascades among them opened up.
---@field layers fq.scattering[]
---@field gaps Slab[][] What lies before each layer's front face, and behind the last. Neighbouring slabs differ.

local check_items = check.list(check.instance("fq.scattering", "fq.spacer"), 1)

---@param reason string A format.
---@param ... any
local function refuse(reason, ...) check.fail("fq.cascade: the layers cannot be cascaded: " .. reason, ...) end

---@param a fq.array
---@param b fq.array
---@return boolean
local function agree(a, b) return #a == #b and (a - b):abs():le(1e-6 * a:abs() + 1e-12 * a:abs():max()):all() end

---Whether a layer would be another if it were turned about its normal. One from a file is taken to be isotropic.
---@param layer fq.scattering
---@return boolean
function chain.has_directions(layer)
  for _, material in ipairs(layer._settings and layer._settings.layout.cell:materials() or {}) do
    if material.principal or type(material.eps) == "table" or type(material.mu) == "table" then return true end
  end
  return #layer.reciprocal > 0
end

---Each layer's `phi` and orders refer to its own first periodic axis. Cells that are open along different axes can only
---mean to match those up. Cells that share their normal, but not that axis, would be turned against each other.
---@param layers fq.scattering[]
local function check_frames(layers)
  for j, other in ipairs(layers) do
    for i = 1, chain.has_directions(other) and j - 1 or 0 do
      local own = layers[i]
      if chain.has_directions(own) and vector.dot(own.normal, other.normal) > 1 - 1e-9
        and (fq.array(own.tangents) - other.tangents):abs():max() > 1e-5 then
        refuse("the lattices of layers %d and %d are turned against each other; give both a first vector of the same "
          .. "direction, and a second on the same side of it", i, j)
      end
    end
  end
end

---@param layer fq.scattering
---@return boolean
local function is_ever_closed(layer)
  local back = layer.model.networks[1].sides[2]
  return not back or back.grounded ~= nil
end

---@param first fq.scattering
---@param other fq.scattering
---@param number integer
local function check_alike(first, other, number)
  local problem
  if not agree(first.frequencies, other.frequencies) then
    problem = "has other frequencies than the first"
  elseif not agree(first.theta, other.theta)
    and not agree(select(2, tables.cases(first)), select(2, tables.cases(other))) then
    problem = "has other angles theta than the first"
  elseif math.abs(first.phi - other.phi) > 1e-9 then
    problem = "has another angle phi than the first"
  elseif other.side ~= "front" then
    problem = "was lit from the back"
  end
  if problem then refuse("layer %d %s", number, problem) end
end

---@param gap Slab[]
---@param slab Slab
local function extend(gap, slab)
  local last = gap[#gap]
  if last and waves.are_alike(last.medium, slab.medium) then
    last.thickness, last.material = last.thickness + slab.thickness, last.material or slab.material
  else
    gap[#gap + 1] = slab
  end
end

---A slab of the medium on one side of a layer; nothing if that side is closed.
---@param layer fq.scattering
---@param side integer
---@param thickness number
---@return Slab?
local function beside(layer, side, thickness)
  local material = layer._settings and layer._settings.layout.materials[side]
  return layer.media[side] and { medium = layer.media[side], thickness = thickness, material = material }
end

---@param given table[]
---@return table[]
local function flatten(given)
  local items = {}
  for _, item in ipairs(check_items(given, "fq.cascade: the stack")) do
    if item.model and item.model.kind == "stack" and not item._items then
      check.fail "fq.cascade: a cascade that was loaded from a file cannot be cascaded again; load its layers"
    end
    local own = item._items or { item }
    table.move(own, 1, #own, #items + 1, items)
  end
  return items
end

---Slabs next to the structures must not be thinner than nothing; those at the very ends only move a reference plane.
---@param self Chain
local function check_overlaps(self)
  for i, gap in ipairs(self.gaps) do
    for j, slab in ipairs(gap) do
      local is_outer = i == 1 and j == 1 or i == #self.gaps and j == #gap
      local scale = self.layers[math.min(i, #self.layers)].model.networks[1].spacing
      if not is_outer and slab.thickness < -1e-6 * scale then
        refuse("layer %d overlaps its neighbour by %g m. A spacer is measured between reference planes, and these "
          .. "lie inside the structure", math.min(i, #self.layers), -slab.thickness)
      end
    end
  end
end

---@param given table[]
---@return Chain
function chain.of(given)
  local self = { items = flatten(given), layers = {}, gaps = { {} } }
  for _, item in ipairs(self.items) do
    if class.name_of(item) == "fq.scattering" then self.layers[#self.layers + 1] = item end
  end
  local first, number = self.layers[1] or check.fail "fq.cascade needs at least one result of fq.scattering", 0
  extend(self.gaps[1], beside(first, 1, 0))
  for i, item in ipairs(self.items) do
    local gap, before = self.gaps[#self.gaps], self.items[i - 1]
    if before and before.media and is_ever_closed(before) then
      refuse("layer %d is closed at the back, so it must come last", number)
    elseif item.media then
      number = number + 1
      check_alike(first, item, number)
      if before and before.media and not waves.are_alike(before.media[2], item.media[1]) then
        refuse("the medium behind layer %d is not that in front of layer %d. Put an fq.spacer between them if an "
          .. "interface is meant", number - 1, number)
      end
      extend(gap, beside(item, 1, item.faces.front - item.planes.front))
      self.gaps[number + 1] = { beside(item, 2, item.planes.back - item.faces.back) }
    else
      local medium = item.material and waves.half_space(item.material, first.frequencies) or gap[#gap].medium
      extend(gap, { medium = medium, thickness = item.thickness, material = item.material })
    end
  end
  if self.layers[number].media[2] then extend(self.gaps[number + 1], beside(self.layers[number], 2, 0)) end
  check_overlaps(self)
  check_frames(self.layers)
  return self
end

---The least distance from a patterned layer to the next layer or interface.
---@param self Chain
---@return number
function chain.clearance(self)
  local least = math.huge
  for i, layer in ipairs(self.layers) do
    local before, behind = self.gaps[i], self.gaps[i + 1]
    if #layer.reciprocal > 0 then
      if i > 1 or #before > 1 then least = math.min(least, before[#before].thickness) end
      if i < #self.layers or #behind > 1 then least = math.min(least, behind[1].thickness) end
    end
  end
  return math.max(least, 0)
end

return chain
