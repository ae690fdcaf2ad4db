-- Cells whose materials can be stepped over a band of frequencies: optical constants are fitted with passive poles, and
-- the band is split where no one model is accurate.
local fq = require "floquet"
local cached = require "floquet.structure.materials.cache"
local check = require "floquet.base.check"
local compromise = require "floquet.structure.materials.compromise"
local data = require "floquet.structure.materials.data"
local fitted = require "floquet.structure.materials.fitted"
local log = require "floquet.base.log"
local materials = require "floquet.structure.materials"
local partition = require "floquet.structure.materials.partition"
local targets = require "floquet.structure.materials.target"

local band = {}

-- By the cell's dimensions. Each part is a set of runs, so beyond these the tolerances are widened, with a warning.
local MOST_PARTS = { 256, 64, 24 }
-- No constant n and k holds down to 0 Hz, so a band from there is fitted from this part of its top.
local LOWEST = 0.1
local MOST_POLES = 8

---The distinct isotropic materials with optical constants, on their own or along a crystal's axis.
---@param cell fq.cell
---@return fq.material[]
local function measured_parts(cell)
  local list, listed = {}, {}
  for _, material in ipairs(cell:materials()) do
    for _, part in ipairs(material:parts()) do
      if part.data and not listed[part] then list[#list + 1], listed[part] = part, true end
    end
  end
  return list
end

---A cell with the option `band`, and with some isotropic materials replaced, in crystals too.
---@param cell fq.cell
---@param replacements table<fq.material, fq.material>
---@param fmin number
---@param fmax number
---@return fq.cell
local function replaced(cell, replacements, fmin, fmax)
  local new, geometry = {}, {}
  for _, material in ipairs(cell:materials()) do
    local parts, has_changed = material:parts(), false
    for i, part in ipairs(parts) do
      parts[i], has_changed = replacements[part] or part, has_changed or replacements[part] ~= nil
    end
    new[material] = has_changed and (material.principal and materials.of_principal(parts, material.principal.axes)
      or parts[1]) or material
    if has_changed then new[material].fitted_from = material end
  end
  for i, shape in ipairs(cell.geometry) do
    geometry[i] = shape
    if new[shape.material] ~= shape.material then
      geometry[i] = setmetatable({}, getmetatable(shape))
      for key, value in pairs(shape) do geometry[i][key] = value end
      geometry[i].material = new[shape.material]
    end
  end
  return cell:with { geometry = geometry, background = new[cell.background], band = { fmin, fmax } }
end

---A cell that needs no fit, for a band: itself, if it has a band that holds this one or nothing that depends on one.
---@param cell fq.cell
---@param fmin number
---@param fmax number
---@return fq.cell
local function with_band(cell, fmin, fmax)
  local is_constant = not cell.band
  for _, material in ipairs(cell:materials()) do
    is_constant = is_constant and material:is_lossless() and not material:is_dispersive() and not material.sheet
  end
  if is_constant or cell.band and cell.band[1] <= fmin and fmax <= cell.band[2] then return cell end
  return cached(cell, string.pack("c1dd", "b", fmin, fmax), function() return cell:with { band = { fmin, fmax } } end)
end

---The one model of a material over a band; false if it has poles of its own that are to stay.
---@param material fq.material
---@param fmin number
---@param fmax number
---@return fq.material|false
local function fit_material(material, fmin, fmax)
  local given, own = material.data, material.fit
  if own and (fmin < own.fmin or fmax > own.fmax) then return false end
  local low = math.max(fmin > 0 and fmin or LOWEST * fmax, given.low)
  local high = math.min(fmax, given.high)
  if low > high then low, high = fmin, fmax end
  local target = fitted.target(given, low, high, material.gain)
  if own and targets.excess(target, material:permittivity(target.frequencies)):max() <= 1 then return false end
  if not data.covers(given, fq.array { fmin, fmax }):all() or fmin == 0 and low < high then
    log.warn("%s is fitted only over %s of the band %s; results outside that are not to be trusted", given.name,
      data.describe_band(low, high), data.describe_band(fmin, fmax))
  end
  local m, unit = fitted.cover(given, target, low, high)
  if not m then m, unit = compromise.fit(given, { fmin = low, fmax = high, max_poles = MOST_POLES }), high end
  local made = fitted.stand_in(material, m, unit, target)
  fitted.warn_of_misfit(given.name, target, made:permittivity(target.frequencies),
    "No one passive model was found that follows the data over this band; narrow it")
  return made
end

---The cell with one passive model of each material for the whole band, and a warning where that is inaccurate. A
---material that was loaded with a band keeps its poles, unless this band lies within its own and they miss the table.
---@param cell fq.cell
---@param fmin number Hz.
---@param fmax number
---@return fq.cell
function band.fit(cell, fmin, fmax)
  cell:check_unchanged()
  local key, replacements = string.pack("c1dd", "f", fmin, fmax), {}
  for _, material in ipairs(measured_parts(cell)) do
    local made = cached(material, key, function() return fit_material(material, fmin, fmax) end)
    replacements[material] = made or nil
  end
  if not next(replacements) then return with_band(cell, fmin, fmax) end
  return cached(cell, key, function() return replaced(cell, replacements, fmin, fmax) end)
end

---@class SplitOptions
---@field accuracy? number The `misfit` to stay within. Default 0.005.
---@field index? number|fq.array A relative error of the index to stay within, too; or one for each frequency.
---@field most_parts? integer Default 256 in 1D, 64 in 2D and 24 in 3D.

---@class BandPart
---@field rows fq.array Indices into the frequencies.
---@field cell fq.cell Its materials are fitted to those frequencies.
---@field misfit fq.array For each row, the absolute error that the fits may cause in R, T, r or t of a plain film.
---@field index_error fq.array For each row, the largest |ΔN| / |N|: a resonance may move by that part of its frequency.
---@field loss_error fq.array For each row, the largest relative error of a material's loss, up to 1.

---@param cell fq.cell
---@param demands FitDemand[]
---@param run FittedRun
---@param place fq.array For each frequency as given, its row in the targets.
---@return BandPart
local function new_part(cell, demands, run, place)
  local rows = (place:ge(run.first) * place:le(run.last)):find()
  local part, replacements = { rows = rows, misfit = 0 * rows, index_error = 0 * rows, loss_error = 0 * rows }, {}
  local own = place:take(rows)
  for i, demand in ipairs(demands) do
    local target = targets.take(demand.target, own)
    local index, loss, effect = targets.errors(target, run.materials[i]:permittivity(target.frequencies))
    part.misfit = part.misfit + effect * demand.sensitivity:take(own)
    part.index_error = part.index_error:clip(index / target.size)
    part.loss_error = part.loss_error:clip(loss / (target.loss:clip(loss) + 1e-12))
    replacements[demand.material] = run.materials[i]
  end
  local frequencies = demands[1].target.frequencies
  part.cell = replaced(cell, replacements, frequencies[run.first], frequencies[run.last])
  return part
end

---Splits frequencies into as few ranges as will do, in each of which every material has an accurate passive model.
---@param cell fq.cell
---@param frequencies number[]|fq.array Hz, in any order.
---@param options? SplitOptions
---@return BandPart[] parts By rising frequency.
function band.split(cell, frequencies, options)
  cell:check_unchanged()
  frequencies, options = fq.array(frequencies), options or {}
  local measured = measured_parts(cell)
  if #measured == 0 then
    local none = 0 * frequencies
    return { {
      rows = fq.range(1, #frequencies), cell = with_band(cell, frequencies:min(), frequencies:max()), misfit = none,
      index_error = none, loss_error = none,
    } }
  end
  local order = frequencies:argsort()
  local sorted = frequencies:take(order)
  local is_new = #sorted > 1 and fq.concat { { 1 }, sorted:diff():gt(0) } or fq.array { 1 }
  local place, distinct = (0 * order):put(order, is_new:cumsum()), order:take(is_new:find())
  local index = check.is_array(options.index) and options.index:take(distinct) or options.index
  local demands = partition.demands(cell, measured, frequencies:take(distinct),
    { accuracy = options.accuracy, index = index })
  local most = options.most_parts or MOST_PARTS[cell.grid.dimensions]
  local key = { most, demands[1].target.frequencies:tobytes() }
  for _, demand in ipairs(demands) do
    key[#key + 1] = ("%p"):format(demand.material)
    for _, name in ipairs(targets.TOLERANCES) do key[#key + 1] = demand.target[name]:tobytes() end
  end
  key = table.concat(key, " ")
  local runs = cached(measured[1], key, function() return partition.runs(demands, most) end)
  return cached(cell, key .. place:tobytes(), function()
    local parts = {}
    for i, run in ipairs(runs) do parts[i] = new_part(cell, demands, run, place) end
    return parts
  end)
end

---The trapezoidal rule shows the grid a material's ε at (2 / dt) tan(ω dt / 2), not at ω. Poles and conductivities that
---are integrated over dt times this factor are exact at the rms of the two ends of the cell's band, and
---so at one frequency. It is 1 unless `band.fit` or `band.split` replaced some material.
---@param cell fq.cell
---@param dt number
---@return number
function band.prewarp(cell, dt)
  for _, material in ipairs(cell.band and cell:materials() or {}) do
    if material.fitted_from then
      -- The tangent has a pole at the Nyquist frequency, where no grid is of any use.
      local angle = math.min(math.pi * dt * math.sqrt((cell.band[1] ^ 2 + cell.band[2] ^ 2) / 2), 1)
      return math.tan(angle) / angle
    end
  end
  return 1
end

return band
