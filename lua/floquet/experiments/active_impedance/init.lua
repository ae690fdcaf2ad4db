-- fq.active_impedance: an infinite phased array against frequency and scan angle. doc/phased-arrays.md has the method.
local fq = require "floquet"
local Active = require "floquet.experiments.active_impedance.result"
local aperture = require "floquet.experiments.active_impedance.aperture"
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local feed = require "floquet.solvers.feed"
local limit = require "floquet.experiments.active_impedance.limit"
local log = require "floquet.base.log"
local placing = require "floquet.experiments.active_impedance.placing"
local refinement = require "floquet.solvers.refinement"
local solve = require "floquet.experiments.active_impedance.solve"
local vector = require "floquet.numeric.vector"

local CALL = "fq.active_impedance"
local MOST_CASES = 1e7
-- An indicator this many times the tolerance is a warning.
local POOR = 5
-- The default accuracy, and the share of it that is left to the models of measured materials.
local ACCURACY, MATERIALS = 0.01, 0.5
-- Extrapolation and its estimate magnify the runs' own errors about so many times.
local MAGNIFICATION = 10
-- On a fixed grid a bar is about three times the error, so one above this means a visibly wrong match.
local LARGE = 0.1

local check_theta = check.that("an angle in radians between −π/2 and π/2 (degrees need * fq.units.deg)", function(v)
  return type(v) == "number" and math.abs(v) < math.pi / 2
end)

local SCHEMA = {
  cell = check.instance "fq.cell",
  ports = feed.check_ports,
  frequencies = common.frequencies,
  wavelengths = common.frequencies,
  theta = check.optional(check.list(check_theta, 1), { 0 }),
  phi = check.optional(check.list(common.phi, 1), { 0 }),
  tolerance = common.tolerance,
  time = check.optional(check.positive),
  precision = common.precision,
}
for key, validator in pairs(refinement.SCHEMA) do SCHEMA[key] = validator end

---The answer for a range of frequencies over which the materials have one model.
---@class ArrayPart : ArrayLimit
---@field study Study
---@field finest ArrayOnGrid

---@param options ActiveImpedanceOptions
---@param cell fq.cell
---@param frequencies fq.array
---@param accuracy number
---@return ArrayPart
local function refine(options, cell, frequencies, accuracy)
  local own, unmark, first, has_gain = {}, nil, nil, false
  for key, value in pairs(options) do own[key] = value end
  for _, material in ipairs(cell:materials()) do has_gain = has_gain or material.gain end
  local is_automatic, given = cell.grid.is_automatic, cell
  local has_no_limit = is_automatic and placing.has_filament(options.ports, cell.grid.dimensions)
  if is_automatic then
    cell, unmark = placing.mark(cell, options.ports)
    own.tolerance = math.min(options.tolerance, math.max((options.accuracy or ACCURACY) / MAGNIFICATION, 1e-6))
  end
  local study = refinement.run {
    call = CALL, cell = cell, band = { frequencies:min(), frequencies:max() }, accuracy = accuracy,
    padding = fq.c0 / (2 * frequencies:max()), estimate = options.estimate, max_work = options.max_work,
    solve = function(concrete, _, is_auxiliary)
      own.ports = is_auxiliary and placing.as_on_grid(given, options.ports) or options.ports
      local answer = solve(own, unmark and unmark(concrete) or concrete, frequencies, first)
      first = first or answer
      return answer, answer.cost.updates
    end,
    assess = function(grown)
      local outcome = limit.of(grown, has_gain)
      return outcome, has_no_limit and outcome.bars * 0 or outcome.bars
    end,
  }
  local finest = study.levels[#study.levels].answer
  local waves = not has_no_limit and study.outcome or finest
  return { study = study, finest = finest, s = waves.s, beam = waves.beam, radiated = waves.radiated,
    bars = study.outcome and study.outcome.bars }
end

---What turns the root of the beam's power into the element's far field: the root of the gain 4πA cos θ / λ² of one
---cell's aperture (2πd cos θ / λ in 2D), and the phase that the spreading of a wave adds.
---@param settings ArraySettings
---@param theta fq.array
---@return fq.array
local function aperture_factor(settings, theta)
  local across, count = settings.layout.cell.grid.dimensions - 1, #settings.frequencies
  local per_wavelength = (settings.frequencies * settings.media[1].index / fq.c0):reshape(count, 1)
  local gain = per_wavelength ^ across * theta:cos() * (2 * math.pi * across * aperture.area(settings.layout))
  return fq.polar(gain:sqrt(), across * math.pi / 4):reshape(count, #theta, 1, 1, 1)
end

---Puts a part into the result's arrays, and adds its indicators and its cost.
---@param self fq.active_impedance
---@param part ArrayPart
---@param piece { rows: fq.array, misfit: fq.array }
local function enter(self, part, piece)
  local finest, errors, count = part.finest, self.errors, #piece.rows
  ---@param values fq.array
  ---@return fq.array
  local function shaped(values)
    return values:reshape { count, #self.theta, #self.phi, table.unpack(values:shape(), 2) }
  end
  self.s:put(piece.rows, shaped(part.s):transpose(1, 2, 3, 5, 4))
  self.radiated:put(piece.rows, shaped(part.radiated))
  self.far_field:put(piece.rows, shaped(part.beam) * aperture_factor(finest.settings, self.theta))
  for _, plane in ipairs(finest.planes) do
    errors.balance = math.max(errors.balance, plane.balance)
    errors.unsettled = math.max(errors.unsettled, plane.network.unsettled)
  end
  errors.interpolation = math.max(errors.interpolation, finest.errors:max())
  for _, level in ipairs(part.study.levels) do
    for key, sum in pairs(self.cost) do self.cost[key] = sum + level.answer.cost[key] end
  end
  self.runs, self.error = self.cost.runs, part.bars and self.error
  if self.error then
    local of_method = (finest.errors + errors.unsettled):clip(finest.settings.tolerance)
    self.error:put(piece.rows, shaped(part.bars + of_method) + piece.misfit:reshape(count, 1, 1))
  end
  errors.grid = self.error and self.error:max()
end

---@param self fq.active_impedance
---@param parts ArrayPart[]
---@param options ActiveImpedanceOptions
local function judge(self, parts, options)
  local errors, tolerance, port_loss = self.errors, options.tolerance, parts[1].finest.settings.port_loss
  if errors.unsettled > tolerance then
    log.warn("%s: the fields still rang when the runs ended, so S is uncertain by %.1g or more; give a longer `time`",
      CALL, errors.unsettled)
  end
  if errors.interpolation > POOR * tolerance then
    log.warn("%s: interpolation in k may be off by %.1g; ask for fewer frequencies and angles at a time", CALL,
      errors.interpolation)
  end
  if errors.balance > math.max(POOR * tolerance, port_loss) then
    log.warn("%s: at worst the power is out of balance by %.1g; %s", CALL, errors.balance, port_loss == 0
      and "lower `tolerance`" or "a port on several edges absorbs some, so make its gap one cell long and narrow")
  end
  local grid, cause = options.cell.grid, "the materials' models miss their data"
  local has_filament = placing.has_filament(options.ports, grid.dimensions)
  for _, part in ipairs(parts) do cause = part.study.shortfall or cause end
  if grid.is_automatic and has_filament then
    log.warn("%s: a port has no width, so its inductance grows without limit as the mesh is refined, and the reactance "
      .. "is only that of the last mesh. Give the port the width of its feed", CALL)
  elseif grid.is_automatic and errors.grid > (options.accuracy or ACCURACY) then
    log.warn("%s: the accuracy of %g is not met, and the error is up to %.2g: %s", CALL, options.accuracy or ACCURACY,
      errors.grid, cause)
  elseif errors.grid and errors.grid > (options.accuracy or has_filament and math.huge or LARGE) then
    log.warn("%s: the grid leaves an error of up to about %.2g. Use a finer one, or leave out its spacing for an "
      .. "automatic mesh", CALL, errors.grid)
  end
end

---@class ActiveImpedanceOptions
---@field cell fq.cell One element, in 2D or 3D, without the ports' resistors. One axis has `fq.pml` at one end or both,
---and the others are periodic. The beam leaves by the high end, or by the low one if the high one is a wall.
---@field ports fq.port|fq.port[]
---@field frequencies? number|number[]|fq.array Hz.
---@field wavelengths? number|number[]|fq.array In place of `frequencies`: in vacuum, m.
---@field accuracy? number The absolute error of S and the powers that an automatic mesh is refined to. Default 0.01.
---@field max_work? number The cell updates after which it is refined no further. Default 1e11: a few minutes.
---@field estimate? boolean On a grid that you fixed, false skips the estimate of its error. Default true.
---@field theta? number|number[]|fq.array The beam's angles from broadside, in radians. Default 0.
---@field phi? number|number[]|fq.array Its planes, from the first periodic axis; for 3D cells. Default 0.
---@field tolerance? number The error that the method may add to that of the grid, in S. Default 1e-3.
---@field time? number The longest that one run may last, s. Default: 3000 periods. Most end far sooner.
---@field precision? "single"|"double" Default: single, unless the band or the tolerance needs more.

---The impedance and the reflection at the ports of an infinite array whose elements are all driven, with the phases
---that steer its beam; and the far field of one element. It covers every frequency, `theta` and `phi`.
---@param options ActiveImpedanceOptions
---@return fq.active_impedance
function fq.active_impedance(options)
  options = check.options(CALL, options, SCHEMA)
  local cell, frequencies, ports = options.cell, common.frequencies_of(CALL, options), #options.ports
  local theta, phi, accuracy = fq.array(options.theta), fq.array(options.phi), options.accuracy or ACCURACY
  aperture.open_axis(cell)
  if cell.grid.dimensions == 2 and phi:any() then
    check.fail("%s: a 2D array scans in its own plane, so phi must be 0; theta may be negative", CALL)
  elseif #frequencies * #theta * #phi > MOST_CASES then
    check.fail("%s: frequencies × theta × phi is more than %g cases", CALL, MOST_CASES)
  end
  local self = setmetatable({
    frequencies = frequencies, wavelengths = options.wavelengths and fq.array(options.wavelengths), theta = theta,
    phi = phi, impedances = {}, s = fq.complex(fq.zeros(#frequencies, #theta, #phi, ports, ports)),
    radiated = fq.zeros(#frequencies, #theta, #phi, ports), error = fq.zeros(#frequencies, #theta, #phi),
    far_field = fq.complex(fq.zeros(#frequencies, #theta, #phi, ports, 2)),
    errors = { balance = 0, interpolation = 0, unsettled = 0 }, cost = { runs = 0, steps = 0, updates = 0 },
  }, Active)
  for n, port in ipairs(options.ports) do self.impedances[n] = port.impedance end
  local parts = {}
  for p, piece in ipairs(band.split(cell, frequencies, { accuracy = MATERIALS * accuracy })) do
    parts[p] = refine(options, piece.cell, frequencies:take(piece.rows),
      accuracy - math.min(piece.misfit:max(), MATERIALS * accuracy) - math.min(options.tolerance, accuracy / 10))
    enter(self, parts[p], piece)
  end
  self.broadside = vector.resize(vector.scale(parts[1].finest.settings.layout.normal, -1), cell.grid.dimensions)
  judge(self, parts, options)
  return self
end
