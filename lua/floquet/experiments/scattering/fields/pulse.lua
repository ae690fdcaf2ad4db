-- A broadband pulse that arrives at one angle. A single run has one k, and so another angle at each frequency. The
-- pulse is therefore a sum of steady states, each at its own k:
--
--     u(r, t) = Re Σ G(f) U(r, f) exp(j 2π f t) / Σ G(f).
--
-- Frequencies Δf apart repeat it every 1 / Δf, so they are doubled until the ringing and the region fit in that time.
local fq = require "floquet"
local Field = require "floquet.experiments.scattering.fields.field"
local Pattern = require "floquet.solvers.steady.pattern"
local Region = require "floquet.experiments.scattering.fields.region"
local View = require "floquet.graphics.picture.view"
local budget = require "floquet.structure.budget"
local check = require "floquet.base.check"
local class = require "floquet.class"
local incidence = require "floquet.experiments.scattering.fields.incidence"
local log = require "floquet.base.log"
local picture = require "floquet.graphics.picture"
local snapshot = require "floquet.graphics.snapshot"
local steady = require "floquet.solvers.steady"
local vector = require "floquet.numeric.vector"

---The field of a plane pulse. The incident one is exp(−(t / width)²) cos(2π frequency t) V/m over the origin of its
---side's reference plane.
---@class fq.pulse
---@field cell fq.cell As for `fq.field`.
---@field frequency number The middle of the result's band.
---@field width number s.
---@field theta number
---@field scattered boolean
local Pulse = class.new "fq.pulse"

local Scattering = class.extend "fq.scattering"

-- The spectrum is exp(−x²), with x = EDGE at the ends of the band, where 0.2% is left. So it is in time.
local EDGE = 2.5
local FIRST_INTERVALS, MOST_INTERVALS = 16, 512
-- The part of the peak below which the ringing has ended, and above which its repeats are worth a warning.
local QUIET, VISIBLE = 0.01, 0.03
-- A film shows the ringing for at most this many widths, in this many frames to a cycle.
local RINGING_SHOWN, FRAMES_PER_CYCLE, MOST_FRAMES = 10, 8, 400

local check_component = check.one_of("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
local check_times = check.list(check.number, 1)

---The steady states at some frequencies of one part of the result.
---@param self fq.pulse
---@param part RefinedPart
---@param frequencies number[]
local function solve_part(self, part, frequencies)
  local wave, asked, s, requests, by_case = self._wave, {}, {}, {}, {}
  for i, frequency in ipairs(frequencies) do
    asked[i], by_case[i] = incidence.describe(wave, part, frequency), {}
    s[i] = vector.dot(asked[i].k, wave.direction)
  end
  for j in ipairs(part.results) do requests[j] = incidence.request(wave, part, fq.array(frequencies), fq.array(s)) end
  for g, grid in ipairs(incidence.plans(wave, part, requests)) do
    for _, grids in ipairs(by_case) do grids[g] = { weight = grid.weight, patterns = {} } end
    for _, plan in ipairs(grid.plans) do
      local picks = Pattern.picks(plan)
      for _, places in pairs(picks.places) do self._bytes = self._bytes + 16.0 * #places * #frequencies end
      budget.check(2 * self._bytes, ("result:pulse with %d frequencies"):format(self._intervals + 1))
      for case, state in pairs(steady.solve(plan, picks, function(state) return state end)) do
        table.insert(by_case[case][g].patterns, Pattern.new(plan, state, asked[case]))
        self._error = math.max(self._error, state.error)
      end
    end
  end
  for i, grids in ipairs(by_case) do
    local field = Field._new(grids, asked[i], wave.theta, self.scattered, self.cell)
    self.cell, self._fields[#self._fields + 1] = field.cell, field
  end
end

---Halves the step in frequency.
---@param self fq.pulse
local function double(self)
  local result, first, by_part = self._wave.result, self._intervals == 0, {}
  local low, high, whole = result.frequencies:min(), result.frequencies:max(), result._refined
  self._intervals = first and FIRST_INTERVALS or 2 * self._intervals
  for i = first and 0 or 1, self._intervals, first and 1 or 2 do
    local frequency = low + (high - low) * i / self._intervals
    local p = math.tointeger(whole.part_of[(result.frequencies - frequency):abs():argmin()])
    by_part[p] = by_part[p] or {}
    table.insert(by_part[p], frequency)
  end
  for p, part in ipairs(whole.parts) do
    if by_part[p] then solve_part(self, part, by_part[p]) end
  end
  self._period = self._intervals / (high - low)
end

---@param self fq.pulse
---@param component string
---@param region SteadyFieldOptions
---@return fun(times: fq.array): fq.array signal The analytic one, `[time][sample]`.
---@return fq.array[] coordinates
local function synthesise(self, component, region)
  local rows, frequencies, coordinates = {}, {}, nil
  for i, field in ipairs(self._fields) do
    rows[i], coordinates = field:field(component, region)
    rows[i], frequencies[i] = fq.array(rows[i]):flatten(), field.frequency
    if i == 1 then budget.check(32.0 * #rows[1] * #self._fields, "the samples of a pulse") end
  end
  local spectrum = (-((fq.array(frequencies) - self.frequency) * math.pi * self.width) ^ 2):exp()
  local values = fq.array(rows)
  return function(times)
    local phases = times:reshape(#times, 1) * frequencies * (2 * math.pi)
    return fq.linalg.matmul(fq.polar(spectrum / spectrum:sum(), phases), values)
  end, coordinates
end

---When the incident pulse begins to reach a box, and when what is scattered at once has left it.
---@param self fq.pulse
---@param center number[]
---@param size number[]
---@return number first
---@return number last
local function passage(self, center, size)
  local field = self._fields[#self._fields]
  local layout, wave, omega = field._layout, field._wave, 2 * math.pi * field.frequency
  local sweep, spread, reach = vector.dot(field.k, center) / omega, 0, 0
  for a, side in ipairs(size) do
    spread, reach = spread + math.abs(field.k[a]) * side / 2 / omega, reach + math.abs(layout.normal[a]) * side / 2
  end
  local depth = math.abs(vector.dot(layout.normal, center) - wave.plane) + reach
  local index = 1
  for _, medium in ipairs(wave.media) do index = math.max(index, medium.index.re[1]) end
  spread = spread + depth * index / fq.c0 + EDGE * self.width
  return sweep - spread, sweep + spread
end

---Doubles the frequencies until the ringing in the structure ends before the next repeat.
---@param self fq.pulse
local function resolve_ringing(self)
  local left
  repeat
    double(self)
    local layout, grid, sizes = self._fields[1]._layout, self.cell.grid, 0
    local box = { center = vector.resize(grid.center, grid.dimensions), size = grid:bounds(), points = {} }
    for a = 1, grid.dimensions do
      local share = layout.normal[a]
      box.points[a] = share == 0 and 3 or 5
      if share ~= 0 then
        box.center[a], box.size[a] = share * (layout.faces[1] + layout.faces[2]) / 2, layout.faces[2] - layout.faces[1]
      end
    end
    local first, last = passage(self, box.center, box.size)
    local times = fq.linspace(first, first + self._period, 2 * self._intervals)
    for _, component in ipairs { "Ex", "Ey", "Ez" } do
      sizes = sizes + synthesise(self, component, box)(times):abs2()
    end
    sizes = (sizes:max(2) / math.max(1, sizes:max())):sqrt()
    left = sizes:slice(-#sizes // 4):max()
    self._ringing = math.max(0, fq.where(sizes:gt(QUIET), times, first):max() - last)
  until left < QUIET and last < first + self._period / 2 or self._intervals >= MOST_INTERVALS
  if left > VISIBLE then
    log.warn("result:pulse: the structure still rings with %.2g of the peak after %.3g s, and that much shows at other "
      .. "times, before the pulse too", left, self._period)
  end
  if left >= QUIET then self._ringing = self._period / 2 end
end

---Doubles the frequencies until no repeat of the pulse reaches a box at some times.
---@param self fq.pulse
---@param region Region
---@param times fq.array
---@param call string
local function cover(self, region, times, call)
  local first, last = passage(self, region.center, region.size)
  local needed = math.max(times:max() - first, last + self._ringing - times:min())
  if needed > self._period * MOST_INTERVALS / self._intervals then
    check.fail("%s: the pulse can be followed for %.3g s, but this region and these times span %.3g s", call,
      self._period * MOST_INTERVALS / self._intervals, needed)
  end
  while self._period < needed do double(self) end
end

---@class PulseFieldOptions : SteadyFieldOptions
---@field times number|number[]|fq.array s.

---One component as a real array `[time][i][j][k]`, and the coordinates along its axes of space.
---@param component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz"
---@param options PulseFieldOptions
---@return fq.array values
---@return fq.array[] coordinates
function Pulse:field(component, options)
  local call = "pulse:field"
  check.receiver(self, "fq.pulse", call)
  options = check.options(call, options, { center = Region.SCHEMA.center, size = Region.SCHEMA.size,
    points = Region.SCHEMA.points, times = check_times })
  local times, region = fq.array(options.times), Region.new(self.cell, self._fields[1]._layout, options, call)
  cover(self, region, times, call)
  local signal, coordinates = synthesise(self, check_component(component, call .. ": the component"),
    { center = region.center, size = region.size, points = region.points })
  local shape = { #times }
  for i, along in ipairs(coordinates) do shape[i + 1] = #along end
  return signal(times).re:reshape(shape), coordinates
end

local FILM = picture.schema(snapshot.SCHEMA, { component = check_component, fps = check.optional(check.positive),
  times = check.optional(check_times) })

---@class PulseFilmOptions : AnimationOptions
---@field times? number[]|fq.array Of the frames, s. Default: from the pulse's arrival to the end of the ringing.

---Writes a film of the pulse. It takes the options of `fq.animation`, such as `periods`.
---@param options PulseFilmOptions
function Pulse:animate(options)
  local call = "pulse:animate"
  check.receiver(self, "fq.pulse", call)
  options = check.options(call, options, FILM)
  local cell, times = Region.for_picture(self.cell, self._fields[1]._layout, options), options.times
  local region = Region.sharpened(View.new(call, cell, options):region())
  if not times then
    local first, last = passage(self, region.center, region.size)
    last = last + math.min(self._ringing, RINGING_SHOWN * self.width)
    local frames = math.ceil((last - first) * self.frequency * FRAMES_PER_CYCLE)
    times = fq.linspace(first, last, math.min(MOST_FRAMES, frames))
  end
  times, options.times = fq.array(times), nil
  local film, shape = fq.animation(options), {}
  cover(self, region, times, call)
  local signal, coordinates = synthesise(self, options.component, region)
  for i, along in ipairs(coordinates) do shape[i] = #along end
  for _, time in ipairs(times) do
    film:add({ cell = cell, field = function() return signal(fq.array { time }):reshape(shape) end }, time - times[1])
  end
  film:finish()
end

---@return string
function Pulse:__tostring()
  return ("fq.pulse: round %g Hz, %g s wide, at theta = %g"):format(self.frequency, self.width, self.theta)
end

local SCHEMA = { scattered = check.optional(check.boolean, false) }
for key, validator in pairs(incidence.SCHEMA) do SCHEMA[key] = validator end

-- Beyond this part of a frequency from those that they were fitted to, the models of the materials are not trusted.
local WIDEST_GAP = 0.1

---@class ResultPulseOptions : AbsorbedOptions
---@field scattered? boolean As for `field`.

---A Gaussian pulse that fills the result's band, and arrives at one angle at all of its frequencies.
---@param options? ResultPulseOptions
---@return fq.pulse
function Scattering:pulse(options)
  local call = "result:pulse"
  incidence.check_result(self, call)
  options = check.options(call, options == nil and {} or options, SCHEMA)
  local wave, order = incidence.new(self, options, call), self.frequencies:argsort()
  local sorted = self.frequencies:take(order)
  local low, high = sorted[1], sorted[#sorted]
  if high < low * (1 + 1e-6) then check.fail("%s needs a result over a band, but this one has one frequency", call) end
  if (self._refined.part_of:take(order):diff() * sorted:diff():gt(WIDEST_GAP * sorted:slice(2))):any() then
    check.fail("%s: the materials are not known between the result's frequencies; give fq.scattering more", call)
  end
  local pulse = setmetatable({ frequency = (low + high) / 2, width = 2 * EDGE / (math.pi * (high - low)),
    theta = wave.theta, scattered = options.scattered, _wave = wave, _fields = {}, _intervals = 0, _bytes = 0,
    _error = 0 }, Pulse)
  resolve_ringing(pulse)
  if pulse._error > math.max(VISIBLE, self.tolerance) then
    log.warn("%s: some runs did not settle, which leaves errors of up to %.2g; allow a longer `time`", call,
      pulse._error)
  end
  return pulse
end
