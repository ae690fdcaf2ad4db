-- Turns a shape in the plane of a layer into one that runs through the layer.
local fq = require "floquet"
local check = require "floquet.base.check"

---@class LayerPlace
---@field height number Of the layer's middle.
---@field thickness number
---@field sidewall number

---@param shape fq.shape
---@param place LayerPlace
---@return number?
local function tilt_of(shape, place)
  local tilt = shape.sidewall or place.sidewall
  -- A shape's own sidewall narrows it towards the high end, and the front is the low one.
  return tilt ~= 0 and place.thickness > 0 and -tilt or nil
end

---@param shape fq.shape
---@param center number[]
---@param size? number[]
---@param direction string
---@return fq.shape
local function lumped(shape, center, size, direction)
  return fq.lumped { center = center, size = size, direction = direction, R = shape.R, L = shape.L, C = shape.C,
    connection = shape.connection }
end

---@param shape fq.shape
---@param place LayerPlace
---@param name string
---@return fq.shape?
local function in_space(shape, place, name)
  local center, thickness, kind = shape.center or { 0, 0 }, place.thickness, shape.kind
  center = { center[1], center[2], place.height }
  if shape.rotation and shape.rotation.axis ~= "z" or (shape.axis or "z") ~= "z" then
    check.fail("%s can turn only about the normal", name)
  end
  local options = { center = center, material = shape.material, rotation = shape.rotation, name = shape.name }
  if kind == "lumped" then
    local size = shape.size or { 0, 0 }
    return lumped(shape, center, { size[1], size[2], shape.direction == "z" and thickness or 0 }, shape.direction)
  elseif kind == "sphere" then
    options.radius = shape.radius
    return fq.sphere(options)
  elseif kind == "region" then
    if not shape.size then check.fail("%s needs its size, in a layer", name) end
    options.size = { shape.size[1], shape.size[2], thickness }
    if tilt_of(shape, place) then check.fail("%s cannot have a sidewall", name) end
    options.inside = function(position) return shape.inside { position[1], position[2] } end
    return fq.region(options)
  end
  options.sidewall = tilt_of(shape, place)
  if kind == "block" then
    options.size, options.fillet = { shape.size[1], shape.size[2], thickness }, shape.fillet
    return fq.block(options)
  end
  options.height = thickness
  if kind == "polygon" then
    options.vertices = shape.vertices
    return fq.prism(options)
  elseif kind == "circle" or kind == "ellipse" or kind == "ellipsoid" then
    options.radius, options.size = shape.radius, shape.size or shape.radii and { 2 * shape.radii[1], 2
      * shape.radii[2] }
    return fq.cylinder(options)
  end
end

---@param shape fq.shape
---@param place LayerPlace
---@param name string
---@return fq.shape?
local function in_section(shape, place, name)
  local center, tilt = { place.height, shape.center and shape.center[1] or 0 }, tilt_of(shape, place)
  if shape.rotation then check.fail("%s cannot turn in a layer that has one coordinate", name) end
  if shape.kind == "lumped" then
    return lumped(shape, center, { shape.direction == "x" and place.thickness or 0, shape.size and shape.size[1] or 0 },
      shape.direction)
  elseif shape.kind == "circle" then
    return fq.circle { center = center, radius = shape.radius, material = shape.material, name = shape.name }
  elseif shape.kind == "block" then
    if tilt and shape.fillet then check.fail("%s cannot have both a fillet and a sidewall", name) end
    return fq.block { center = center, size = { place.thickness, shape.size[1] }, material = shape.material,
      name = shape.name, fillet = shape.fillet, sidewall = tilt, axis = tilt and "x" }
  end
end

---@param shape fq.shape
---@param dimensions integer Of the cell: 2 or 3.
---@param place LayerPlace
---@param name string
---@return fq.shape
return function(shape, dimensions, place, name)
  name = ("%s (fq.%s)"):format(name, shape.kind)
  for _, key in ipairs { "center", "size", "radii" } do
    if shape[key] and #shape[key] ~= dimensions - 1 then
      check.fail("%s has %d entries in its %s, but the layer's plane has %d", name, #shape[key], key, dimensions - 1)
    end
  end
  local is_round = shape.kind == "sphere" or shape.kind == "circle" and dimensions == 2
  if is_round and 2 * shape.radius > place.thickness * (1 + 1e-9) then
    check.fail("%s is %g m across, and does not fit in a layer of %g m", name, 2 * shape.radius, place.thickness)
  end
  return (dimensions == 3 and in_space or in_section)(shape, place, name)
    or check.fail("%s cannot lie in a layer; use %s",
    name, dimensions == 3 and "fq.block, fq.circle, fq.ellipse or fq.polygon" or "fq.block")
end
