-- The result of fq.active_impedance.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local common = require "floquet.solvers.options"
local feed = require "floquet.solvers.feed"
local result = require "floquet.result"

---An infinite array at each frequency and scan angle. Where one port is driven, the element's others are terminated.
---@class fq.active_impedance : fq.result
---@field frequencies fq.array
---@field wavelengths? fq.array If they were given.
---@field theta fq.array
---@field phi fq.array
---@field impedances number[] Of the ports, ohms.
---@field broadside number[] The direction of θ = 0.
---@field s fq.array The active S parameters, `[frequency][theta][phi][to][from]`.
---@field radiated fq.array `[frequency][theta][phi][port]`; see `:at`.
---@field far_field fq.array `[frequency][theta][phi][port][2]`: `e_theta` and `e_phi` of `:at`.
---@field error? fq.array `[frequency][theta][phi]`; see `:at`.
---@field errors { balance: number, interpolation: number, unsettled: number, grid: number? } The worst of: the power
---that is not accounted for; the error of interpolation in k; the change in the runs' results when they ended; `error`.
---@field runs integer The simulations that it took.
---@field cost { runs: integer, steps: integer, updates: number } Those, their time steps, and their cell updates.
local Active = class.new "fq.active_impedance"

local AXES = { "frequency", "theta", "phi" }
local FIELD_OF = { frequency = "frequencies", theta = "theta", phi = "phi" }

---@class ScanPoint Each may be left out if the result has only one.
---@field frequency? number
---@field wavelength? number In place of `frequency`.
---@field theta? number
---@field phi? number
---@field port? integer Default 1.

---@param self fq.active_impedance
---@param call string
---@return Validator
local function port_check(self, call)
  check.receiver(self, "fq.active_impedance", call)
  return check.optional(check.integer(1, #self.impedances), 1)
end

---@class ActivePoint
---@field impedance fq.complex Ohms.
---@field reflection fq.complex Against the port's impedance.
---@field s fq.array The matrix `[to][from]` of all the element's ports.
---@field radiated number The part of the available power that is radiated: into all lobes, on both sides.
---@field gain number The realised gain of one element towards (θ, φ), with all the others terminated. In 2D it is
---against a line source.
---@field e_theta fq.complex The element's far field, with its phase referred to the origin: |e_theta|² + |e_phi|² is
---`gain`.
---@field e_phi fq.complex In 2D, the part along z.
---@field error? number The estimated whole error of `s`, of `radiated`, and of the main beam's wave, whose square is
---its part of the power. Absent with `estimate = false`.

---@param reflection fq.complex|fq.array
---@param reference number
---@return fq.complex|fq.array
local function impedance_from(reflection, reference) return reference * (1 + reflection) / (1 - reflection) end

---The values at one of the points that were computed.
---@param where? ScanPoint
---@return ActivePoint
function Active:at(where)
  local number = check.optional(check.number)
  where = check.options("active:at", where == nil and {} or where,
    { frequency = number, wavelength = check.optional(check.positive), theta = number, phi = number,
      port = port_check(self, "active:at") })
  where.frequency = common.frequency_of("active:at", where)
  local s, radiated, field, error, port = self.s, self.radiated, self.far_field, self.error, where.port
  for _, axis in ipairs(AXES) do
    local i = feed.locate(self[FIELD_OF[axis]], where[axis], "active:at: " .. axis)
    s, radiated, field, error = s[i], radiated[i], field[i], error and error[i]
  end
  return {
    impedance = impedance_from(s[port][port], self.impedances[port]), reflection = s[port][port], s = s:copy(),
    radiated = radiated[port], gain = field[port]:abs2():sum(), e_theta = field[port][1], e_phi = field[port][2],
    error = error,
  }
end

---The active reflection coefficient, `[frequency][theta][phi]`.
---@param port? integer Default 1.
---@return fq.array
function Active:reflection(port)
  port = port_check(self, "active:reflection")(port, "the port")
  return self.s:take(port, 5):take(port, 4)
end

---The active impedance in ohms, `[frequency][theta][phi]`.
---@param port? integer Default 1.
---@return fq.array
function Active:impedance(port) return impedance_from(Active.reflection(self, port), self.impedances[port or 1]) end

---The element's pattern: its realised gain, `[frequency][theta][phi]`.
---@param port? integer Default 1.
---@return fq.array
function Active:gain(port)
  port = port_check(self, "active:gain")(port, "the port")
  return self.far_field:take(port, 4):abs2():sum(4)
end

---A result with only some of the frequencies and angles, such as one direction for a Touchstone file.
---@param wanted { frequency?: fq.values, wavelength?: fq.values, theta?: fq.values, phi?: fq.values }
---@return fq.active_impedance
function Active:select(wanted)
  port_check(self, "active:select")
  local list, part = check.optional(check.list(check.number, 1)), {}
  wanted = check.options("active:select", wanted, { frequency = list, wavelength = list, theta = list, phi = list })
  wanted.wavelength = wanted.wavelength and fq.array(wanted.wavelength)
  wanted.frequency = common.frequency_of("active:select", wanted)
  for key, value in pairs(self) do part[key] = value end
  for a, axis in ipairs(AXES) do
    if wanted[axis] then
      local name, indices = FIELD_OF[axis], {}
      for i, value in ipairs(wanted[axis]) do indices[i] = feed.locate(self[name], value, "active:select: " .. axis) end
      part[name] = self[name]:take(indices)
      for _, key in ipairs { "s", "radiated", "far_field", "error", a == 1 and "wavelengths" or nil } do
        part[key] = part[key] and part[key]:take(indices, a)
      end
    end
  end
  return setmetatable(part, Active)
end

---The blind spots among the angles that were computed: where, along θ, the element's gain dips and then recovers.
---@param options? { depth?: number, port?: integer } `depth` is the least dip below the gain on both sides, in dB;
---default 10.
---@return { frequency: number, theta: number, phi: number, gain: number, reflection: fq.complex }[]
function Active:blind_spots(options)
  options = check.options("active:blind_spots", options == nil and {} or options,
    { depth = check.optional(check.positive, 10), port = port_check(self, "active:blind_spots") })
  local rising, spots = self.theta:argsort(), {}
  local gains, reflections = self:gain(options.port):take(rising, 2), self:reflection(options.port):take(rising, 2)
  for f, frequency in ipairs(self.frequencies) do
    for p, cut in ipairs(gains[f]:transpose()) do
      for i = 2, #cut - 1 do
        local is_dip = cut[i] < cut[i - 1] and cut[i] <= cut[i + 1]
        if is_dip and cut[i] * 10 ^ (options.depth / 10) < math.min(cut:slice(1, i):max(), cut:slice(i):max()) then
          spots[#spots + 1] = { frequency = frequency, theta = self.theta[rising[i]], phi = self.phi[p], gain = cut[i],
            reflection = reflections:get(f, i, p) }
        end
      end
    end
  end
  return spots
end

---Draws one port. "map" is the scan-blindness map: |Γ| over θ and frequency, or over θ and φ at one frequency.
---"impedance" is R, X and |Γ| along θ or frequency; "pattern" is the element's gain.
---@param file string|PlotOptions
---@param kind? "map"|"impedance"|"pattern" Default: the map if the result has many values along two axes.
---@param port? integer Default 1.
function Active:plot(file, kind, port)
  port = port_check(self, "active:plot")(port, "active:plot: the port")
  kind = check.optional(check.one_of("map", "impedance", "pattern"))(kind, "active:plot: the kind")
  result.plot(self, file, require("floquet.experiments.active_impedance.figures").of(self, kind, port))
end

---@return string
function Active:__tostring()
  return ("fq.active_impedance: ports %d; frequencies x theta x phi %d x %d x %d; runs %d; error about %.1g%s"):format(
    #self.impedances, #self.frequencies, #self.theta, #self.phi, self.runs,
    math.max(self.errors.balance, self.errors.interpolation, self.errors.unsettled),
    self.errors.grid and (", and up to %.1g with the grid's"):format(self.errors.grid) or "")
end

---@param self fq.active_impedance
---@return string[] header
---@return any[][] rows
local function rows_of(self)
  local rows = {}
  for port = 1, #self.impedances do
    local impedances, reflections = self:impedance(port), self:reflection(port)
    for f, frequency in ipairs(self.frequencies) do
      for t, theta in ipairs(self.theta) do
        for p, phi in ipairs(self.phi) do
          local z, gamma, field = impedances:get(f, t, p), reflections:get(f, t, p), self.far_field[f][t][p][port]
          rows[#rows + 1] = { frequency, theta, phi, port, z.re, z.im, gamma.re, gamma.im,
            self.radiated:get(f, t, p, port), field:abs2():sum(), field[1].re, field[1].im, field[2].re, field[2].im }
        end
      end
    end
  end
  return { "frequency_Hz", "theta_rad", "phi_rad", "port", "resistance_ohm", "reactance_ohm", "reflection_re",
    "reflection_im", "radiated", "gain", "e_theta_re", "e_theta_im", "e_phi_re", "e_phi_im" }, rows
end

---@param self fq.active_impedance
---@param file string
local function write_touchstone(self, file)
  if #self.theta * #self.phi > 1 then
    check.fail "a Touchstone file holds one direction; save result:select { theta = ..., phi = ... }"
  end
  require("floquet.io.touchstone").write(file, {
    frequencies = self.frequencies, s = self.s:take(1, 3):take(1, 2),
    impedance = feed.common_impedance(self.impedances),
    comments = { ("Active S parameters of an infinite array at theta = %g and phi = %g degrees."):format(
      math.deg(self.theta[1]), math.deg(self.phi[1])) },
  })
end

result.declare(Active, {
  rows = rows_of, formats = { snp = write_touchstone },
  units = { frequencies = "Hz", wavelengths = "m", theta = "rad", phi = "rad", impedances = "ohm" },
  axes = { s = "frequencies, theta, phi, to, from", radiated = "frequencies, theta, phi, port",
    far_field = "frequencies, theta, phi, port, polarization", error = "frequencies, theta, phi" },
})

return Active
