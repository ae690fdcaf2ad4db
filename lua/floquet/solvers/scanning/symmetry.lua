-- Operations that give the fields at one sample of the zone from a run at another:
--   time reversal, for real sources:  U(r, t; −k) = U(r, t; k)*
--   a mirror M of parity p:           U(r; Mk) = ± p U(Mr; k), with − for normal E and tangential H.
local fq = require "floquet"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local pieces = require "floquet.solvers.scanning.pieces"
local placement = require "floquet.simulation.placement"
local quadrature = require "floquet.simulation.quadrature"
local vector = require "floquet.numeric.vector"
local zone = require "floquet.solvers.scanning.zone"

local symmetry = {}

local PARITY = { even = 1, odd = -1 }
local ROUNDING, TRIAL_POINTS = 1e-9, 200
-- Steps of a sequence that fills a box evenly and never repeats.
local STRIDES = { 0.8191725134, 0.6710436067, 0.5497004779 }

---@class ScanSymmetry
---@field x? "even"|"odd" A mirror through the middle of the cell, across this axis. The sources make tangential E even
---about it (as a magnetic wall does) or odd (as an electric wall does).
---@field y? "even"|"odd"
---@field z? "even"|"odd"
---@field time? boolean Time reversal. Default: whenever the sources are real.

---@type Validator
function symmetry.validate(value, name)
  local parity = check.optional(check.one_of("even", "odd"))
  return check.options(name, value, { x = parity, y = parity, z = parity, time = check.optional(check.boolean) })
end

---@class Operation
---@field mirrors table<integer, integer> The parity, by the axis of the grid.
---@field reverses_time boolean

---@param component string
---@param axis integer
---@return integer
local function component_sign(component, axis)
  return (component:sub(2) == boundaries.AXES[axis]) == (component:sub(1, 1) == "E") and -1 or 1
end

---@param position number[]
---@param axis integer
---@param place Place
---@return number[]
local function reflect(position, axis, place)
  local image = vector.resize(position, #position)
  image[axis] = 2 * place.middle[axis] - position[axis]
  return image
end

---@param a fq.waveform|function
---@param b fq.waveform|function
---@return boolean
local function is_same_waveform(a, b)
  if type(a) == "function" or type(b) == "function" then return a == b end
  return a.kind == b.kind and a.frequency == b.frequency and a.width == b.width and a.real == b.real
end

---A source's current at points all over a place, or at their images.
---@param source fq.source
---@param place Place
---@param axis? integer
---@return fq.array
local function trial_values(source, place, axis)
  local weight, values = pieces.weight_of(source), {}
  local center, size = placement.clip(place, true)
  for n = 1, TRIAL_POINTS do
    local position = {}
    for a, side in ipairs(size) do position[a] = center[a] + side * (n * STRIDES[a] % 1 - 0.5) end
    values[n] = source.amplitude * (weight and weight(axis and reflect(position, axis, place) or position) or 1)
  end
  return fq.array(values)
end

---@param cell fq.cell
---@param source fq.source
---@param other fq.source
---@param axis integer
---@param parity integer
---@return boolean
local function is_image(cell, source, other, axis, parity)
  if source.component ~= other.component or source.frame ~= other.frame then return false end
  if not is_same_waveform(source.waveform, other.waveform) then return false end
  local place = placement.new(cell, source, "fq.source")
  local center, size = placement.clip(place, true)
  local other_center, other_size = placement.clip(placement.new(cell, other, "fq.source"), true)
  local misfit = vector.norm(vector.add(reflect(center, axis, place), other_center, -1))
    + vector.norm(vector.add(size, other_size, -1))
  if misfit > ROUNDING * cell.grid.size[axis] then return false end
  local values = trial_values(source, place) * (parity * component_sign(source.component, axis))
  return (values - trial_values(other, place, axis)):norm() <= ROUNDING * values:norm()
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

---@param cell fq.cell
---@param axis integer
---@return string? problem
local function lack_of_mirror(cell, axis)
  local grid, name = cell.grid, boundaries.AXES[axis]
  if not cell.periodic[axis] then return "is not periodic along " .. name end
  for a, primitive in ipairs(grid.lattice) do
    local along = math.abs(primitive[axis]) / vector.norm(primitive)
    if math.abs(along - (a == axis and 1 or 0)) > ROUNDING then return "has a lattice that is slanted against it" end
    local open = cell.boundaries[boundaries.AXES[a]].low.open
    if open and open.axis == name then
      local ends = (fq.array { open.from, open.to } - grid.center[axis]):clip(-grid.size[axis] / 2, grid.size[axis] / 2)
      if math.abs(ends:sum()) > ROUNDING * grid.size[axis] then return "has a hybrid wall that is open on one side" end
    end
  end
  if not cell:is_mirrored(axis) then
    return ("is not its own mirror image about %s = %g"):format(name, grid.center[axis])
  end
end

---@param cell fq.cell
---@param sources fq.source[]
---@param axis integer
---@param word "even"|"odd"
local function check_mirror(cell, sources, axis, word)
  local name = ("fq.scan: symmetry.%s = %q"):format(boundaries.AXES[axis], word)
  local problem = lack_of_mirror(cell, axis)
  if problem then check.fail("%s, but the cell %s", name, problem) end
  if have_parity(cell, sources, axis, -PARITY[word]) and not have_parity(cell, sources, axis, PARITY[word]) then
    check.fail("%s, but the sources are %s: the parity is that of E along the mirror plane", name,
      word == "even" and "odd" or "even")
  elseif not have_parity(cell, sources, axis, PARITY[word]) then
    check.fail("%s, but the sources are not symmetric about the middle of the cell", name)
  end
end

---The mirrors that a cell and its sources have.
---@param cell fq.cell
---@param sources fq.source[]
---@return ScanSymmetry
function symmetry.find(cell, sources)
  local found = {}
  for axis = 1, cell.grid.dimensions do
    for word, parity in pairs(lack_of_mirror(cell, axis) and {} or PARITY) do
      if have_parity(cell, sources, axis, parity) then found[boundaries.AXES[axis]] = word end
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
function symmetry.operations(plan, sources, asked)
  local reverses = asked.time ~= false and is_real(plan)
  if asked.time and not reverses then
    check.fail("fq.scan: symmetry.time needs real waveforms, amplitudes and profiles; fq.gaussian and fq.continuous "
      .. "are complex unless they have real = true")
  end
  local operations = { { mirrors = {}, reverses_time = false } }
  if reverses then operations[2] = { mirrors = {}, reverses_time = true } end
  for axis, name in ipairs(boundaries.AXES) do
    if asked[name] then check_mirror(plan.cell, sources, axis, asked[name]) end
    -- With one operation per periodic axis, every change of sign in k is already reached.
    for i = 1, asked[name] and #operations < 1 << #plan.order and #operations or 0 do
      local mirrors = table.move(operations[i].mirrors, 1, axis - 1, 1, { [axis] = PARITY[asked[name]] })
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
function symmetry.orbits(plan)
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
function symmetry.image_probe(cell, tile, operation)
  local place = placement.new(cell, tile, "fq.probe")
  ---@param position number[]
  ---@return number[]
  local function mirrored(position)
    for axis in pairs(operation.mirrors) do position = reflect(position, axis, place) end
    return position
  end
  return tile:with {
    center = mirrored(tile.center),
    profile = tile.profile and function(position) return tile.profile(mirrored(position)) end,
    frequencies = tile.frequencies and tile.frequencies * (operation.reverses_time and -1 or 1),
  }
end

---A tile's data from that of its `image_probe`.
---@param values fq.array
---@param tile fq.probe
---@param operation Operation
---@return fq.array
function symmetry.restore(values, tile, operation)
  local array_axis = 1
  for axis, side in ipairs(tile.size) do
    local is_sampled = side > 0 and not tile.integrate
    if is_sampled then array_axis = array_axis + 1 end
    if operation.mirrors[axis] then
      values = (is_sampled and values:reverse(array_axis) or values)
        * (operation.mirrors[axis] * component_sign(tile.component, axis))
    end
  end
  return operation.reverses_time and values:conj() or values
end

return symmetry
