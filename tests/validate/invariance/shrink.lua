-- Simplifies a scene for as long as it still shows a fault.
local scenes = require "tests.validate.invariance.scenes"

-- Each is a function that simplifies a copy of the scene in one way.
local function simplifications(scene)
  local list = {}
  local function add(is_needed, simplify) list[#list + 1] = is_needed and simplify or nil end
  for i in ipairs(scene.shapes) do add(true, function(s) table.remove(s.shapes, i) end) end
  add(scene.background, function(s) s.background = nil end)
  add(not scene.smoothing, function(s) s.smoothing = true end)
  add(scene.theta and scene.theta[1] ~= 0, function(s) s.theta[1] = 0 end)
  add(scene.frequencies and scene.frequencies[2], function(s) table.remove(s.frequencies) end)
  add(scene.frequencies and scene.frequencies[2], function(s) table.remove(s.frequencies, 1) end)
  for a = 1, 3 do add(scene.k and scene.k[1][a] ~= 0, function(s) s.k[1][a] = 0 end) end
  for a, axis in ipairs(scene.axes) do
    add(next(axis.offsets), function(s) s.axes[a].offsets = {} end)
    add(axis.widths[1] ~= 1 or axis.widths[2] ~= 1, function(s)
      for i in ipairs(axis.widths) do s.axes[a].widths[i] = 1 end
    end)
  end
  for i, shape in ipairs(scene.shapes) do
    add(shape.rotation, function(s) s.shapes[i].rotation = nil end)
    add(shape.kind ~= "block", function(s)
      local own = s.shapes[i]
      own.kind, own.axis, own.vertices = "block", nil, nil
    end)
    for _, key in ipairs { "mu", "sigma", "poles", "mu_poles" } do
      add(shape.material[key], function(s) s.shapes[i].material[key] = nil end)
    end
    add(type(shape.material.eps) == "table", function(s) s.shapes[i].material.eps = 3 end)
  end
  for _, key in ipairs { "sources", "probes" } do
    for i in ipairs(scene[key] or {}) do add(scene[key][2], function(s) table.remove(s[key], i) end) end
  end
  return list
end

return function(scene, is_faulty)
  local index = 1
  while true do
    local simplify, simpler = simplifications(scene)[index], scenes.copy(scene)
    if not simplify then return scene end
    simplify(simpler)
    if is_faulty(simpler) then scene = simpler else index = index + 1 end
  end
end
