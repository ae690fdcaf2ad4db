-- Operations that give the fields at one sample of the zone from a run at another:
--   time reversal, for real sources:  U(r, t; −k) = U(r, t; k)*
--   a mirror M of parity p:           U(r; Mk) = ± p U(Mr; k), with − for normal E and tangential H.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local pieces = require "floquet.solvers.scanning.pieces"
local placement = require "floquet.simulation.placement"
local quadrature = require "floquet.simulation.quadrature"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local reduction = {}

local PARITY = { even = 1, odd = -1 }
local ROUNDING = 1e-9

---@class ScanSymmetry
---@field x? "even"|"odd" A mirror through the middle of the cell, across this axis. The sources make tangential E even
---about it (as a magnetic wall does) or odd (as an electric wall does).
---@field y? "even"|"odd"
---@field z? "even"|"odd"
---@field time? boolean Time reversal. Default: whenever the sources are real.

---@type Validator
function reduction.validate(value, name)
  local parity = check.optional(check.one_of("even", "odd"))
  return check.options(name, value, { x = parity, y = parity, z = parity, time = check.optional(check.boolean) })
end

---@class Operation
---@field mirrors table<integer, integer> The parity, by the axis of the grid.
---@field reverses_time boolean

---The axis of a place that runs along one of the grid's.
---@param place Place
---@param axis integer
---@return integer
local function own_axis(place, axis) return fq.array(place.turn[axis]):abs():argmax() end

---@param a fq.waveform|function
---@param b fq.waveform|function
---@return number|fq.complex? ratio b / a, if that is the same at all times.
local function ratio_of(a, b)
  if symmetry.are_equal(a, b) then return 1 end
  local are_tables = type(a) == "table" and type(b) == "table" and a.kind == "sampled" and b.kind == "sampled"
  if not are_tables or a.dt ~= b.dt or #a.values ~= #b.values or not a.values:any() then return nil end
  local ratio = b.values:dot(a.values:conj()) / a.values:abs2():sum()
  return (b.values - a.values * ratio):norm() <= ROUNDING * b.values:norm() and ratio or nil
end

---@param cell fq.cell
---@param source fq.source
---@param other fq.source
---@param axis integer
---@param parity integer
---@return boolean
local function is_image(cell, source, other, axis, parity)
  local ratio = source.component == other.component and source.frame == other.frame
    and ratio_of(source.waveform, other.waveform)
  if not ratio then return false end
  local place = placement.new(cell, source, "fq.source")
  local own, center, size = own_axis(place, axis), placement.clip(place, true)
  local other_center, other_size = placement.clip(placement.new(cell, other, "fq.source"), true)
  local misfit = vector.norm(vector.add(symmetry.reflect(center, own, place.middle), other_center, -1))
    + vector.norm(vector.add(size, other_size, -1))
  if misfit > ROUNDING * cell.grid.size[axis] then return false end
  local weight, other_weight = pieces.weight_of(source), pieces.weight_of(other)
  local values, images = {}, {}
  for n, position in ipairs((weight or other_weight) and pieces.trial_points(cell.grid, center, size) or { center }) do
    values[n] = weight and weight(position) or 1
    images[n] = other_weight and other_weight(symmetry.reflect(position, own, place.middle)) or 1
  end
  values = fq.array(values) * (source.amplitude * parity * symmetry.sign(source.component, own))
  return (values - fq.array(images) * (other.amplitude * ratio)):norm() <= ROUNDING * values:norm()
end

---@param cell fq.cell
---@param sources fq.source[]
---@param axis integer
---@param parity integer
---@return boolean
local function have_parity(cell, sources, axis, parity)
  local is_taken = {}
  for _, source in ipairs(sources) do
    local found = false
    for i, other in ipairs(sources) do
      if not (found or is_taken[i]) and is_image(cell, source, other, axis, parity) then
        found, is_taken[i] = true, true
      end
    end
    if not found then return false end
  end
  return true
end

---The grid's axis across a mirror that reverses one lattice vector and keeps the others, or why there is none.
---@param cell fq.cell
---@param name string
---@return integer? axis
---@return string? problem
local function mirror_axis(cell, name)
  local grid, own = cell.grid, ("xyz"):find(name)
  local axis, slanted = symmetry.axis_along(grid, name), "has a lattice that is slanted against it"
  if own > grid.dimensions or axis and not cell.periodic[axis] then return nil, "is not periodic along " .. name end
  for a, primitive in ipairs(grid.lattice) do
    local along = math.abs(primitive[own]) / vector.norm(primitive)
    if not axis or math.abs(along - (a == axis and 1 or 0)) > ROUNDING then return nil, slanted end
  end
  local problem = symmetry.lack_of_mirror(cell, axis)
  return not problem and axis or nil, problem and ("%s (the mirror is %s = %g)"):format(problem, name, grid.center[own])
end

---@param cell fq.cell
---@param sources fq.source[]
---@param letter string
---@param word "even"|"odd"
---@return integer axis
local function check_mirror(cell, sources, letter, word)
  local name = ("fq.scan: symmetry.%s = %q"):format(letter, word)
  local axis, problem = mirror_axis(cell, letter)
  if not axis then check.fail("%s, but the cell %s", name, problem) end
  if have_parity(cell, sources, axis, -PARITY[word]) and not have_parity(cell, sources, axis, PARITY[word]) then
    check.fail("%s, but the sources are %s: the parity is that of E along the mirror plane", name,
      word == "even" and "odd" or "even")
  elseif not have_parity(cell, sources, axis, PARITY[word]) then
    check.fail("%s, but the sources are not symmetric about the middle of the cell", name)
  end
  return axis
end

---The mirrors that a cell and its sources have.
---@param cell fq.cell
---@param sources fq.source[]
---@return ScanSymmetry
function reduction.find(cell, sources)
  local found = {}
  for _, name in ipairs(boundaries.AXES) do
    local axis = mirror_axis(cell, name)
    for word, parity in pairs(axis and PARITY or {}) do
      if have_parity(cell, sources, axis, parity) then found[name] = word end
    end
  end
  return found
end

---@param cell fq.cell
---@param object fq.source|fq.probe A piece.
---@return boolean
local function has_real_weights(cell, object)
  if not object.profile then return fq.complex(object.amplitude or 1).im == 0 end
  local place = placement.new(cell, object, "fq.scan")
  for _, rule in ipairs(quadrature.integral(place, object.component, {}, 1, object.profile)) do
    if (rule.weights * (object.amplitude or 1)).im:any() then return false end
  end
  return true
end

---@param waveform fq.waveform|function
---@param steps integer
---@param dt number
---@return boolean
local function is_real_waveform(waveform, steps, dt)
  if type(waveform) ~= "function" then return waveform.real end
  for half = 1, 2 * steps do
    local value = waveform(half / 2 * dt)
    if type(value) ~= "number" and check.complex(value, "fq.source: the waveform's value").im ~= 0 then return false end
  end
  return true
end

---@param plan ScanPlan
---@return boolean
local function is_real(plan)
  local is_checked = {}
  for _, piece in ipairs(plan.sources) do
    local waveform = piece.object.waveform
    if not has_real_weights(plan.cell, piece.object) then return false end
    if not (is_checked[waveform] or is_real_waveform(waveform, plan.steps, plan.dt)) then return false end
    is_checked[waveform] = true
  end
  for _, tile in ipairs(plan.tiles) do
    if not has_real_weights(plan.cell, tile) then return false end
  end
  return true
end

---The operations to use, each a product of those before it and one more; the first does nothing.
---@param plan ScanPlan
---@param sources fq.source[] As the script gave them.
---@param asked ScanSymmetry
---@return Operation[] operations
---@return boolean is_real Whether time reversal holds, so that the signals are real.
function reduction.operations(plan, sources, asked)
  local reverses = asked.time ~= false and is_real(plan)
  if asked.time and not reverses then
    check.fail("fq.scan: symmetry.time needs real waveforms, amplitudes and profiles; fq.gaussian and fq.continuous "
      .. "are complex unless they have real = true")
  end
  local operations = { { mirrors = {}, reverses_time = false } }
  if reverses then operations[2] = { mirrors = {}, reverses_time = true } end
  for _, name in ipairs(boundaries.AXES) do
    local axis = asked[name] and check_mirror(plan.cell, sources, name, asked[name])
    -- With one operation per periodic axis, every change of sign in k is already reached.
    for i = 1, asked[name] and #operations < 1 << #plan.order and #operations or 0 do
      local mirrors = table.move(operations[i].mirrors, 1, 3, 1, {})
      mirrors[axis] = PARITY[asked[name]]
      operations[#operations + 1] = { mirrors = mirrors, reverses_time = operations[i].reverses_time }
    end
  end
  return operations, reverses
end

---The samples that one run gives.
---@class Orbit
---@field samples integer[][] The first is the one to run.
---@field operations integer[] The one that gives each.

---@param plan ScanPlan
---@return Orbit[]
function reduction.orbits(plan)
  local order, orbits, is_covered = plan.order, {}, {}
  for index, sample in ipairs(zone.samples(order)) do
    local orbit = { samples = {}, operations = {} }
    for n, operation in ipairs(is_covered[index] and {} or plan.operations) do
      local image = {}
      for i, axis in ipairs(plan.lattice.axes) do
        local is_flipped = (operation.mirrors[axis] ~= nil) ~= operation.reverses_time
        image[i] = is_flipped and order[i] - 1 - sample[i] or sample[i]
      end
      if not is_covered[zone.index(order, image)] then
        is_covered[zone.index(order, image)] = true
        table.insert(orbit.samples, image)
        table.insert(orbit.operations, n)
      end
    end
    orbits[#orbits + 1] = orbit.samples[1] and orbit or nil
  end
  return orbits
end

---The probe to run so as to get a tile's data at the operation's image of k.
---@param cell fq.cell
---@param tile fq.probe
---@param operation Operation
---@return fq.probe
function reduction.image_probe(cell, tile, operation)
  local place = placement.new(cell, tile, "fq.probe")
  ---@param position number[]
  ---@return number[]
  local function mirrored(position)
    for axis in pairs(operation.mirrors) do
      position = symmetry.reflect(position, own_axis(place, axis), place.middle)
    end
    return position
  end
  return tile:with {
    center = mirrored(tile.center),
    profile = tile.profile and function(position) return tile.profile(mirrored(position)) end,
    frequencies = tile.frequencies and tile.frequencies * (operation.reverses_time and -1 or 1),
  }
end

---A tile's data from that of its `image_probe`.
---@param cell fq.cell
---@param values fq.array
---@param tile fq.probe
---@param operation Operation
---@return fq.array
function reduction.restore(cell, values, tile, operation)
  local place, parities, array_axis = placement.new(cell, tile, "fq.probe"), {}, 1
  for axis, parity in pairs(operation.mirrors) do parities[own_axis(place, axis)] = parity end
  for axis, side in ipairs(tile.size) do
    local is_sampled = side > 0 and not tile.integrate
    if is_sampled then array_axis = array_axis + 1 end
    if parities[axis] then
      values = (is_sampled and values:reverse(array_axis) or values)
        * (parities[axis] * symmetry.sign(tile.component, axis))
    end
  end
  return operation.reverses_time and values:conj() or values
end

return reduction
