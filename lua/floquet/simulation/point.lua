-- Sources and probes at one point. Experiments place the same ones in many small simulations of a cell, whose set-up
-- would otherwise be mostly this, so each cell keeps its latest.
local placement = require "floquet.simulation.placement"

local point = {}

local MOST_KEPT = 256
local kept_of = setmetatable({}, { __mode = "k" })

---@param object fq.source|fq.probe
---@return boolean
function point.is_plain(object)
  return object.center ~= nil
    and not (object.size or object.profile or object.weights or object.k or object.points or object.nodes)
end

---A new lattice of the one point.
---@param cell fq.cell
---@param object fq.source|fq.probe One that `is_plain`.
---@param name string For messages.
---@return Points
function point.locate(cell, object, name)
  local center, kept = object.center, kept_of[cell]
  local key = ("zzjddd"):pack(object.component, object.frame, #center, center[1], center[2] or 0, center[3] or 0)
  local found = kept and kept[key]
  if not found then
    local place = placement.new(cell, object, name)
    placement.check_inside(place)
    placement.check_component(place, object.component)
    found = placement.lattice(place, object.component, place.center, place.size)
    if not kept or kept.count == MOST_KEPT then kept = { count = 0 } end
    kept_of[cell], kept[key], kept.count = kept, found, kept.count + 1
  end
  return {
    magnetic = found.magnetic, direction = found.direction, origin = found.origin, step = found.step,
    count = found.count, by_length = found.by_length,
  }
end

return point
