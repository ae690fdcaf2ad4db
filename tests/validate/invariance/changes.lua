-- The changes that must leave an answer alone. Each alters a copy of a scene in place, and returns false if it does not
-- apply. It may also alter the original, which is its second argument.
local log = require "floquet.base.log"
local scenes = require "tests.validate.invariance.scenes"
local script = require "tests.validate.invariance.script"
local vector = require "floquet.numeric.vector"

local changes = { NAMES = { "rename", "shift", "scale", "ask_more", "add_axis", "double", "method", "precision" } }

local function periodic_axes(scene)
  local list = {}
  for a, axis in ipairs(scene.axes) do list[#list + 1] = not axis.walls and a or nil end
  return list
end

-- Such walls interpolate, so it matters where they cut the structure.
local function has_fractional_offset(scene)
  for _, axis in ipairs(scene.axes) do
    for _, offset in pairs(axis.offsets) do
      if offset % 1 ~= 0 then return true end
    end
  end
  return false
end

-- Brings the sources and probes back into the box. `phase` makes up for the Bloch factor.
local function wrap(scene)
  for a = #periodic_axes(scene), 1, -1 do
    local period = scenes.lattice_vector(scene, a)
    for sign, parts in pairs { [1] = scene.sources, [-1] = scene.probes } do
      for _, part in ipairs(parts) do
        local turns = (part.center[a] - scene.axes[a].low) // period[a]
        part.center = vector.add(part.center, period, -turns)
        part.phase = part.phase + sign * turns * vector.dot(scene.k[1], period)
      end
    end
  end
end

-- The step follows from a bound on the highest frequency, which depends on the number of axes and of cells.
local function match_time_steps(scene, original)
  local _ <close> = log.listen(true)
  local ratio = script.time_step(scene) / script.time_step(original)
  scene.courant, original.courant = scene.courant / math.max(ratio, 1), original.courant * math.min(ratio, 1)
end

function changes.rename(scene, _, random)
  local names, dimensions = scene.names, #scene.axes
  local a = dimensions == 1 and 2 or random:integer(1, dimensions)
  local b = dimensions == 1 and 3 or a % dimensions + 1
  names[a], names[b] = names[b], names[a]
  if dimensions == 3 and random:chance(0.5) then names[1], names[2], names[3] = names[2], names[3], names[1] end
  local reversed = random:integer(1, 6)
  local is_open = scene.task == "scattering" and reversed == dimensions
  if reversed <= 3 and not is_open then names[reversed] = -names[reversed] end
end

-- The box moves along its periodic axes by whole cells, and then everything moves by any distance.
function changes.shift(scene, _, random)
  for _, a in ipairs(has_fractional_offset(scene) and {} or periodic_axes(scene)) do
    local axis = scene.axes[a]
    for _ = 1, random:integer(1, #axis.widths - 1) do
      axis.low = axis.low + axis.widths[1]
      table.insert(axis.widths, table.remove(axis.widths, 1))
    end
  end
  for a, axis in ipairs(scene.axes) do
    local distance = random:between(-20, 20)
    axis.low = axis.low + distance
    for _, parts in ipairs { scene.shapes, scene.sources or {}, scene.probes or {} } do
      for _, part in ipairs(parts) do part.center[a] = part.center[a] + distance end
    end
  end
  wrap(scene)
end

function changes.scale(scene, _, random) scene.unit = random:logarithmic(1e-10, 10) end

function changes.ask_more(scene, _, random)
  if scene.task == "simulation" then return false end
  if scene.task == "bands" then
    scene.fmax, scene.k[2] = scene.fmax * random:between(1.05, 1.2), vector.scale(scene.k[1], 0.7)
  elseif random:chance(0.5) then
    table.insert(scene.frequencies, scene.frequencies[1] / random:between(1.5, 6))
    table.insert(scene.frequencies, random:between(0.076, 0.085))
  else
    for _ = 1, #scene.axes == 3 and 1 or 3 do table.insert(scene.theta, random:between(-1.2, 1.2)) end
  end
end

-- The fields must be uniform along the new axis too. Its cells are no larger and no smaller than the old ones.
function changes.add_axis(scene, original, random)
  local new = #scene.axes + 1
  if new > 3 then return false end
  for _, own in ipairs { scene, original } do
    for _, k in ipairs(own.k or {}) do k[3], k[new] = 0, 0 end
    if own.direction then
      own.direction, own.theta = new == 2 and { 0, 1, 0 } or { 1, 0, 0 }, new == 2 and { 0 } or own.theta
    end
  end
  local spacing = 0
  for _, axis in ipairs(scene.axes) do spacing = math.max(spacing, table.unpack(axis.widths)) end
  scene.axes[new] = { low = 0, widths = { spacing, scene.task ~= "bands" and random:chance(0.5) and spacing or nil },
    offsets = {} }
  scene.open = new - 1
  for _, source in ipairs(scene.sources or {}) do source.size[new] = math.huge end
  match_time_steps(scene, original)
end

-- The modes of the doubled cell are those at k and at k + G/2, where G is the reciprocal vector of the doubled axis.
local function folded(scene, a)
  local half = { 0, 0, 0 }
  half[a] = math.pi / scenes.length(scene.axes[a])
  for later = a + 1, #periodic_axes(scene) do
    half[later] = -vector.dot(half, scenes.lattice_vector(scene, later)) / scenes.length(scene.axes[later])
  end
  return vector.add(scene.k[1], half)
end

function changes.double(scene, original, random)
  local periodic = periodic_axes(scene)
  if #periodic == 0 or has_fractional_offset(scene) then return false end
  local a = random:pick(periodic)
  local axis, period = scene.axes[a], scenes.lattice_vector(scene, a)
  if scene.task == "bands" then original.k[2], original.is_folded = folded(scene, a), true end
  for _, parts in ipairs { scene.shapes, scene.sources or {} } do
    for i = #parts, 1, -1 do
      local copy = scenes.copy(parts[i])
      copy.center, copy.phase = vector.add(copy.center, period), copy.phase and -vector.dot(scene.k[1], period)
      table.insert(parts, i + 1, copy)
    end
  end
  table.move(axis.widths, 1, #axis.widths, #axis.widths + 1)
  for b, offset in pairs(axis.offsets) do axis.offsets[b] = 2 * offset end
  wrap(scene)
  match_time_steps(scene, original)
end

-- With PML the half spaces have the grid's dispersion, and with ports they are exact. Lower frequencies keep that
-- small.
function changes.method(scene, original, random)
  if scene.frequencies then
    scene.frequencies = vector.scale(scene.frequencies, 0.5)
    original.frequencies = scene.frequencies
  end
  scene.method = scene.task == "scattering" and "pml" or scene.task == "simulation" and "single steps"
    or random:pick { "fq.pencil", "fq.fdm" }
  original.method = scene.task == "scattering" and "ports" or nil
end

function changes.precision(scene) scene.precision = scene.precision == "double" and "single" or "double" end

return changes
