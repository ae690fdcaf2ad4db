-- Turns a shape in the plane of a layer into one that runs through the layer.
local fq = require "floquet"
local check = require "floquet.base.check"

---@class LayerPlace
---@field height number Of the layer's middle.
---@field thickness number
---@field sidewall number

---@param shape fq.shape
---@param place LayerPlace
---@return fq.shape?
local function in_space(shape, place)
  local center, thickness = shape.center or { 0, 0 }, place.thickness
  local options = { center = { center[1], center[2], place.height }, material = shape.material,
    rotation = shape.rotation }
  local size = shape.size and { shape.size[1], shape.size[2], thickness }
  if shape.kind == "block" then
    options.size = size
    return fq.block(options)
  elseif shape.kind == "circle" then
    options.radius, options.height = shape.radius, thickness
    return fq.cylinder(options)
  elseif shape.kind == "polygon" then
    options.vertices, options.height = shape.vertices, thickness
    return fq.prism(options)
  elseif shape.kind == "sphere" then
    options.radius = shape.radius
    return fq.sphere(options)
  end
end

---@param shape fq.shape
---@param place LayerPlace
---@return fq.shape?
local function in_section(shape, place)
  local center, half = { place.height, shape.center and shape.center[1] or 0 }, place.thickness / 2
  if shape.kind == "circle" then
    return fq.circle { center = center, radius = shape.radius, material = shape.material }
  end
  if shape.kind ~= "block" then return nil end
  return fq.block { center = center, size = { 2 * half, shape.size[1] }, material = shape.material }
end

---@param shape fq.shape
---@param dimensions integer Of the cell: 2 or 3.
---@param place LayerPlace
---@param name string
---@return fq.shape
return function(shape, dimensions, place, name)
  for _, key in ipairs { "center", "size", "radii" } do
    if shape[key] and #shape[key] ~= dimensions - 1 then
      check.fail("%s (fq.%s) has %d entries in its %s, but the layer's plane has %d", name, shape.kind, #shape[key],
        key,
        dimensions - 1)
    end
  end
  local solid = (dimensions == 3 and in_space or in_section)(shape, place)
  if not solid then check.fail("%s: an fq.%s cannot lie in this layer", name, shape.kind) end
  solid.name = shape.name
  return solid
end
