-- The terms of a dispersive ε or μ.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

---@class fq.pole
---@field kind "drude"|"lorentz"|"debye"
---@field frequency? number
---@field damping? number
---@field strength? number
---@field tau? number
local Pole = class.new "fq.pole"

local TWO_PI = 2 * math.pi

---@param kind string
---@param options table
---@param schema table<string, Validator>
---@return fq.pole
local function new_pole(kind, options, schema)
  local pole = check.options("fq." .. kind, options, schema)
  pole.kind = kind
  return setmetatable(pole, Pole)
end

local damping = check.optional(check.number, 0)

---@class DrudeOptions
---@field frequency number The plasma frequency f₀, Hz.
---@field damping? number The collision rate γ, Hz. Default 0.

---Free carriers: adds −f₀²/(f² − jfγ).
---@param options DrudeOptions
---@return fq.pole
function fq.drude(options) return new_pole("drude", options, { frequency = check.positive, damping = damping }) end

---@class LorentzOptions
---@field frequency number The resonance f₀, Hz.
---@field damping? number The linewidth γ, Hz. Default 0.
---@field strength number Δε, what the pole adds far below its resonance.

---A resonance: adds Δε f₀²/(f₀² − f² + jfγ).
---@param options LorentzOptions
---@return fq.pole
function fq.lorentz(options)
  return new_pole("lorentz", options, { frequency = check.positive, damping = damping, strength = check.number })
end

---@class DebyeOptions
---@field tau number The relaxation time τ, s.
---@field strength number Δε, what the pole adds at low frequency.

---A relaxation: adds Δε/(1 + jωτ).
---@param options DebyeOptions
---@return fq.pole
function fq.debye(options) return new_pole("debye", options, { tau = check.positive, strength = check.number }) end

---The pole as strength / (stiffness + jω damping − ω² mass).
---@return { mass: number, damping: number, stiffness: number, strength: number }
function Pole:coefficients()
  if self.kind == "debye" then return { mass = 0, damping = self.tau, stiffness = 1, strength = self.strength } end
  local square = (TWO_PI * self.frequency) ^ 2
  return {
    mass = 1 / square, damping = TWO_PI * self.damping / square, stiffness = self.kind == "drude" and 0 or 1,
    strength = self.strength or 1,
  }
end

---@return string
function Pole:__tostring()
  if self.kind == "debye" then return ("fq.debye (tau %g s, strength %g)"):format(self.tau, self.strength) end
  return ("fq.%s (frequency %g Hz, damping %g Hz%s)"):format(self.kind, self.frequency, self.damping,
    self.strength and (", strength %g"):format(self.strength) or "")
end

---What the pole adds to ε or μ; not finite at the frequency of an undamped one.
---@param frequencies fq.array Hz.
---@return fq.array
function Pole:susceptibility(frequencies)
  local c, omega = self:coefficients(), TWO_PI * frequencies
  return c.strength / fq.complex(c.stiffness - omega * omega * c.mass, omega * c.damping)
end

return Pole
