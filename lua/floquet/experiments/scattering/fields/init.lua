-- result:field: the steady state behind a scattering result. doc/fields.md describes the method.
local Field = require "floquet.experiments.scattering.fields.field"
local Pattern = require "floquet.solvers.steady.pattern"
local check = require "floquet.base.check"
local class = require "floquet.class"
local common = require "floquet.solvers.options"
local incidence = require "floquet.experiments.scattering.fields.incidence"
local log = require "floquet.base.log"
local steady = require "floquet.solvers.steady"

local Scattering = class.extend "fq.scattering"

local CALL = "result:field"
local SCHEMA = {
  frequency = check.optional(check.positive), wavelength = check.optional(check.positive),
  scattered = check.optional(check.boolean, false),
}
for key, validator in pairs(incidence.SCHEMA) do SCHEMA[key] = validator end

-- The runs of a field and those of a spectrum may each be off by a few tolerances.
local LENIENCE = 5
-- A case whose error is above this lies on a line that the meshes have not placed, or on too coarse a grid.
local LARGE_ERROR = 0.1

---@class ResultFieldOptions : AtOptions
---@field scattered? boolean Leaves out the incident wave, everywhere, as it would be in the medium of incidence alone.

---The steady state under one plane wave of 1 V/m. It takes a run or a few on each of the result's last two meshes.
---@param options? ResultFieldOptions
---@return fq.field
function Scattering:field(options)
  incidence.check_result(self, CALL)
  options = check.options(CALL, options == nil and {} or options, SCHEMA)
  options.frequency = common.frequency_of(CALL, options)
  local row, whole = self:_row(options.frequency, CALL), self._refined
  local wave, part = incidence.new(self, options, CALL), whole.parts[whole.part_of[row]]
  local grids = incidence.plans(wave, part, incidence.requests(wave, part, whole.row_in:take { row }))
  local asked, powers, unsettled = incidence.describe(wave, part, self.frequencies[row]), { 0, 0 }, 0
  for _, grid in ipairs(grids) do
    grid.patterns = {}
    for i, plan in ipairs(grid.plans) do
      local state = steady.solve(plan, Pattern.picks(plan), function(state) return state end)[1]
      grid.patterns[i], unsettled = Pattern.new(plan, state, asked), math.max(unsettled, state.error)
      for side, power in ipairs((steady.powers(plan, state))) do powers[side] = powers[side] + grid.weight * power end
    end
    grid.plans = nil
  end
  local at = wave.at(row)
  local miss = math.max(math.abs(powers[wave.lit] - at.R), math.abs(powers[3 - wave.lit] - at.T))
  if unsettled > LENIENCE * self.tolerance then
    log.warn("%s: the runs did not settle, which leaves errors of about %.2g; allow a longer `time`", CALL, unsettled)
  elseif miss > LENIENCE * self.tolerance + (#grids > 1 and 2 * at.error or 0) then
    log.warn("%s: the field at %.6g Hz has an R or a T that is %.2g from the spectrum's; a sharp line lies a little "
      .. "elsewhere in it. Ask fq.scattering for a smaller `accuracy`, or more frequencies there", CALL, at.frequency,
      miss)
  elseif at.error > LARGE_ERROR then
    log.warn("%s: the spectrum has an error of %.2g at %.6g Hz, and the field is no better", CALL, at.error,
      at.frequency)
  end
  return Field._new(grids, asked, wave.theta, options.scattered)
end
