-- The result of fq.scattering and fq.cascade.
local fq = require "floquet"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local class = require "floquet.class"
local point = require "floquet.experiments.scattering.point"
local result = require "floquet.result"
local tables = require "floquet.experiments.scattering.tables"

---@class fq.scattering_errors
---@field balance number The largest |R + T − 1| of a lossless structure; otherwise the most that R + T exceeds 1.
---@field unsettled number How much the signal that was left at the end of the runs still changed the amplitudes.
---@field interpolation number The largest estimated error of an amplitude from interpolation between the runs' k.
---@field grid? number The largest of the result's `error`.
---@field grazing? number With PML: the estimated effect of orders so near to grazing that it reflects them.
---@field truncation? number Of a cascade: the estimated effect of the evanescent orders that it leaves out.

---The tables are by polarization, as in `result.R.s[frequency][theta]`.
---@class fq.scattering : fq.result
---@field frequencies fq.array
---@field wavelengths? fq.array If the call was given those.
---@field theta fq.array
---@field phi number
---@field side "front"|"back" Where the wave comes from.
---@field polarizations string[]
---@field planes { front: number, back: number } The reference planes.
---@field faces { front: number, back: number } Where the structure begins and ends.
---@field R table<string, fq.array>
---@field T table<string, fq.array>
---@field A table<string, fq.array>
---@field r table<string, fq.array>
---@field t table<string, fq.array>
---@field error? table<string, fq.array> The estimated error of each case: that of r, t, R, T, A, or the power or the
---amplitude of an order, whichever is largest. Absent with `estimate = false`.
---@field errors fq.scattering_errors
---@field cost { runs: integer, steps: integer, updates: number } The simulations that were run on all grids, their
---time steps, and their cell updates.
local Scattering = class.new "fq.scattering"

tables.solvers.refined = require "floquet.experiments.scattering.refined.model"

-- Frequencies, and angles in radians, that agree this well are the same.
local SAME = 1e-6
-- An angle that was not asked for is answered if its error is within this many tolerances.
local LENIENCE = 3
-- Responses are kept for this many cases; the arrays of one angle take as much as some more would.
local MOST_KEPT, CASES_PER_ANGLE = 10000, 10

local polarization_name = check.one_of("s", "p", "right", "left")

---@type Validator
local function polarization(value, name)
  if class.name_of(value) ~= "table" then return polarization_name(value, name) end
  local part = check.optional(check.complex, 0)
  local field = check.options(name, value, { s = part, p = part })
  local norm = math.sqrt(fq.complex(field.s):abs2() + fq.complex(field.p):abs2())
  if norm == 0 then check.fail("%s needs an s or a p part that is not 0", name) end
  return { s = field.s ~= 0 and field.s / norm or nil, p = field.p ~= 0 and field.p / norm or nil }
end

local WHERE = {
  frequency = check.optional(check.positive),
  wavelength = check.optional(check.positive),
  theta = check.optional(common.theta),
  side = check.optional(check.one_of("front", "back")),
}
local AT = { polarization = check.optional(polarization) }
for key, validator in pairs(WHERE) do AT[key] = validator end

---@param frequency? number
---@param call string
---@return integer
function Scattering:_row(frequency, call)
  if not frequency and #self.frequencies > 1 then check.fail("%s needs a frequency or a wavelength", call) end
  local row = frequency and (self.frequencies - frequency):abs():argmin() or 1
  if frequency and math.abs(self.frequencies[row] / frequency - 1) > SAME then
    if self.wavelengths then
      check.fail("%s: %.9g m is not one of the result's wavelengths; the nearest is %.9g m", call, fq.c0 / frequency,
        self.wavelengths[row])
    end
    check.fail("%s: %.9g Hz is not one of the result's frequencies; the nearest is %.9g Hz", call, frequency,
      self.frequencies[row])
  end
  return row
end

---The angle that is meant.
---@param theta? number
---@param call string
---@return number
function Scattering:_angle(theta, call)
  local nearest = self.theta[(self.theta - (theta or 0)):abs():argmin()]
  if math.abs(nearest - (theta or 0)) <= SAME or not theta and #self.theta == 1 then return nearest end
  return theta or check.fail("%s needs theta, since the result has several angles and 0 is not among them", call)
end

---@param side? "front"|"back"
---@param call string
---@return integer
function Scattering:_lit(side, call)
  local lit = tables.SIDES[side or self.side]
  if not self.media[lit] then
    check.fail("%s: the back is closed by a wall or metal, so no wave can come from there", call)
  end
  if not tables.is_clear(self.media[lit]) then
    check.fail("%s: the medium of incidence is lossy or opaque, so the incident power and angle have no meaning", call)
  end
  return lit
end

---The response at one angle and all frequencies, and its transverse wavenumbers. It is kept while there is room.
---@param theta number
---@param lit integer
---@param call string
---@param row? integer The only frequency that is needed. The response may then have no other.
---@return Response
---@return fq.array s
---@return integer? case The place of that frequency in the response.
function Scattering:_spectrum(theta, lit, call, row)
  self._kept = self._kept or { cases = 0 }
  local kept, key, count = self._kept, ("%d %a"):format(lit, theta), #self.frequencies
  local has_room = kept.cases + count <= MOST_KEPT
  local is_alone = row and not kept[key] and not has_room
  local rows, case = is_alone and fq.array { row } or fq.range(1, count), is_alone and 1 or row
  local s = tables.wavenumbers(self, lit):take(rows) * math.sin(theta)
  local response = kept[key] or tables.respond(self, rows, s, lit)
  if has_room and not kept[key] then kept[key], kept.cases = response, kept.cases + count + CASES_PER_ANGLE end
  if lit ~= tables.SIDES[self.side] or not self.theta:eq(theta):any() then
    self:_check_known(response, rows, s, case and { case } or rows, call)
  end
  return response, s, case
end

---The error of each case of a spectrum. On a fixed grid, an angle that was not asked for has those of its neighbours.
---@param response Response
---@param name string The polarization.
---@param theta number
---@return fq.array?
function Scattering:_errors(response, name, theta)
  if not self.error or response.bars then return self.error and response.bars[name] end
  local distances = (self.theta - theta):abs()
  local nearest = distances:argsort():slice(1, distances:min() <= SAME and 1 or math.min(2, #distances))
  return (self.error[name] or self.error[self.polarizations[1]]):take(nearest, 2):max(2)
end

---Fails unless the samples give a response that was not asked for.
---@param response? Response
---@param rows fq.array
---@param s fq.array
---@param cases fq.values Those that matter.
---@param call string
function Scattering:_check_known(response, rows, s, cases, call)
  local problem
  if not response or not tables.solver(self).covers(self.model, rows:take(cases), s:take(cases)):all() then
    problem = "it lies outside what was simulated"
  elseif response.errors:take(cases):max() > LENIENCE * self.tolerance then
    problem = "the simulated angles lie too far apart to interpolate between them"
  end
  if problem then
    check.fail("%s cannot answer for this angle and side: %s. Ask fq.scattering for it", call, problem)
  end
end

---Makes the runs that were put off since nothing that was asked for needed them.
---@param is_for_file? boolean Only those that a saved result is expected to have.
---@return boolean has_run
function Scattering:_complete(is_for_file)
  local complete = tables.solver(self).complete
  local has_run = complete and complete(self.model, is_for_file)
  if has_run then self._kept, self._channels = nil, nil end
  return has_run == true
end

function Scattering:_before_saving() self:_complete(true) end

-- Where the polarizations mix, the other one is simulated when the Jones matrices are first read.
local Scattered, lacks_jones = class.new "scattered", setmetatable({}, { __mode = "k" })

---@param at fq.scattered
---@param key any
---@return fq.jones?
function Scattered.__index(at, key)
  if key ~= "jones" or not lacks_jones[at] then return nil end
  at.jones, lacks_jones[at] = lacks_jones[at](), nil
  return rawget(at, "jones")
end

---@class AtOptions
---@field frequency? number One of the result's. It may be left out if there is only one.
---@field wavelength? number In place of `frequency`: in vacuum, m.
---@field theta? number Radians. Default: the only angle, or 0. An angle that was not asked for is interpolated; if that
---would not be accurate, it is an error.
---@field polarization? "s"|"p"|"right"|"left"|table Or any mixture `{ s = 1, p = fq.j }`. Default: the first computed.
---@field side? "front"|"back" Where the wave comes from. Default: the result's.

---What becomes of one incident wave.
---@param options? AtOptions
---@return fq.scattered
function Scattering:at(options)
  local call = "result:at"
  check.receiver(self, "fq.scattering", call)
  options = check.options(call, options == nil and {} or options, AT)
  local row, lit = self:_row(common.frequency_of(call, options), call), self:_lit(options.side, call)
  local theta = self:_angle(options.theta, call)
  local response, s, case = self:_spectrum(theta, lit, call, row)
  local field = options.polarization or self.polarizations[1]
  if field == "right" or field == "left" then field = point.circular(self, field, lit == 1 and 1 or -1) end
  if type(field) == "string" then field = { [field] = 1 } end
  for name in pairs(field) do
    if not response.amplitudes[name] and self:_complete() then
      response, s, case = self:_spectrum(theta, lit, call, row)
    end
    if not response.amplitudes[name] then
      check.fail("%s: %q was not computed; leave `polarization` out of fq.scattering to get both", call, name)
    end
  end
  local at = point.describe(self, response, { row = case, lit = lit, s = s[case], field = field })
  at.frequency, at.wavelength, at.theta = self.frequencies[row], fq.c0 / self.frequencies[row], theta
  for name in pairs(field) do
    local bars = self:_errors(response, name, theta)
    at.error = math.max(at.error, bars and bars[response.bars and case or row] or 0)
  end
  if at.jones or not tables.solver(self).complete then return at end
  lacks_jones[at] = function()
    self:_complete()
    return rawget(self:at(options), "jones")
  end
  return setmetatable(at, Scattered)
end

---@class fq.channel
---@field side "front"|"back"
---@field m integer
---@field n integer
---@field polarization "s"|"p"
---@field kz fq.complex The wavenumber away from the structure; imaginary if the order is evanescent.

---The generalised scattering matrix `[to][from]`, and what its rows and columns stand for. It links the amplitudes of
---the electric field, as in `fq.wave`, at the reference planes. It has all orders that propagate, and the evanescent
---ones that `evanescent` asked for or the method needed.
---@param options? { frequency?: number, wavelength?: number, theta?: number, side?: "front"|"back" } As for `at`.
---@return fq.array matrix
---@return fq.channel[] channels
function Scattering:matrix(options)
  local call = "result:matrix"
  options = check.options(call, options == nil and {} or options, WHERE)
  local at = self:at(options)
  local row = self:_row(at.frequency, call)
  local s = tables.wavenumbers(self, self:_lit(options.side, call))[row] * math.sin(at.theta)
  local matrix, channels = tables.solver(self).matrix(self.model, row, s)
  local delays = {}
  for i, channel in ipairs(channels) do
    local outward = channel.side == 1 and -1 or 1
    channel.side = tables.SIDES[channel.side]
    delays[i] = (channel.kz * fq.complex(0, (self.faces[channel.side] - self.planes[channel.side]) * outward)):exp()
  end
  return matrix * delays * fq.array(delays):reshape(#delays, 1), channels
end

---Draws spectra, a scan over the angle, or a map with the onsets of the orders.
---@param options string|ScatteringPlotOptions A file name, or a table with `file`.
function Scattering:plot(options) require("floquet.experiments.scattering.figures").plot(self, options) end

result.declare(Scattering, {
  rows = function(self) return require("floquet.experiments.scattering.export").rows(self) end,
  formats = {
    snp = function(self, file) require("floquet.experiments.scattering.export").touchstone(self, file, {}) end,
  },
  units = { frequencies = "Hz", wavelengths = "m", theta = "rad", phi = "rad", front = "m", back = "m" },
  axes = { s = "frequency, theta", p = "frequency, theta" },
})

local save_whole = Scattering.save

---@class ScatteringSaveOptions
---@field orders? boolean For `.csv`: one row for each order, in place of the totals.
---@field theta? number For Touchstone. Default: the first.
---@field polarization? "s"|"p" For a Touchstone file with one port on each side. Default: the first.

---Saves the result: a table to `.csv`; all of it to `.h5`, for `fq.load`; or the zero order's S parameters to `.s2p`
---(front, back) or `.s4p` (front s, front p, back s, back p). With a ground plane these are `.s1p` and `.s2p`.
---@param file string
---@param options? ScatteringSaveOptions
function Scattering:save(file, options)
  if options == nil then return save_whole(self, file) end
  require("floquet.experiments.scattering.export").save(self, file, options)
end

---@return string
function Scattering:__tostring()
  local indicators = {}
  for name in ("grid balance unsettled interpolation grazing truncation"):gmatch "%a+" do
    indicators[#indicators + 1] = self.errors[name] and ("%s %.1e"):format(name, self.errors[name])
  end
  local count, low, high = #self.frequencies, self.frequencies:min(), self.frequencies:max()
  return ("fq.scattering: %s Hz, %d angle%s, %s; %d run%s; errors: %s"):format(
    count == 1 and ("%g"):format(low) or ("%d frequencies from %g to %g"):format(count, low, high),
    #self.theta, #self.theta == 1 and "" or "s", table.concat(self.polarizations, " and "),
    self.cost.runs, self.cost.runs == 1 and "" or "s", table.concat(indicators, ", "))
end

return Scattering
