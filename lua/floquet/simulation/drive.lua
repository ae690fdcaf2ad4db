-- The waveforms of one simulation. The engine evaluates the built-in ones; Lua functions are sampled here, ahead of
-- each stretch of steps, so that the engine never calls Lua.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

---@class Drive
---@field waveforms table[] The engine's definitions.
---@field functions table<integer, SampledWaveform> By waveform number.
---@field fmax? number The top of the built-in waveforms' bands.
---@field band_limit number No source has anything above this frequency.
---@field duration number When the built-in waveforms end.
local Drive = {}
Drive.__index = Drive

---@class SampledWaveform
---@field evaluate? fun(time: number): number|fq.complex
---@field table? fq.waveform In place of a function.
---@field sides table<integer, boolean> 1 if it drives E, 2 if H.
---@field peak number
---@field peak_time? number With the next three, two of a function's past values, by which a checkpoint knows it.
---@field peak_value? number|fq.complex
---@field last_time? number
---@field last_value? number|fq.complex
---@field last_active number The last time at which it mattered against its peak.

local NEGLIGIBLE = 1e-6

---@return Drive
function Drive.new()
  return setmetatable({ waveforms = {}, functions = {}, numbers = {}, band_limit = 0, duration = 0 }, Drive)
end

---Returns the waveform's number in the engine.
---@param waveform fq.waveform|function
---@param magnetic boolean
---@return integer
function Drive:add(waveform, magnetic)
  local number = self.numbers[waveform] or #self.waveforms + 1
  self.numbers[waveform] = number
  if type(waveform) == "function" then
    self.waveforms[number], self.band_limit = { kind = "sampled", real = true }, math.huge
    self.functions[number] = self.functions[number] or { evaluate = waveform, sides = {}, peak = 0, last_active = 0 }
    self.functions[number].sides[magnetic and 2 or 1] = true
  elseif waveform.kind == "sampled" then
    self.waveforms[number], self.band_limit = { kind = "sampled", real = waveform.real }, math.huge
    self.functions[number] = { table = waveform, peak = 0, last_active = 0 }
    self.duration = math.max(self.duration, waveform.duration)
  else
    self.waveforms[number] = waveform
    self.fmax = math.max(self.fmax or 0, waveform.fmax)
    self.band_limit = math.max(self.band_limit, waveform:_band_limit())
    self.duration = math.max(self.duration, waveform.duration)
  end
  return number
end

---@param value any
---@param time number
---@return number
local function magnitude(value, time)
  local size = type(value) == "number" and math.abs(value) or class.name_of(value) == "fq.complex" and value:abs()
  if size and size < math.huge then return size end
  return check.complex(value, ("fq.source: the waveform at t = %g s"):format(time))
end

---@param sampled SampledWaveform
---@param steps_done integer
---@param steps integer
---@param dt number
---@return fq.array values
---@return boolean is_complex
local function call_function(sampled, steps_done, steps, dt)
  local values, evaluate, sides, is_complex = {}, sampled.evaluate, sampled.sides, false
  for half = 1, 2 * steps do
    local time, value = (steps_done + half / 2) * dt, 0
    if sides[2 - half % 2] then
      value = evaluate(time)
      local size = magnitude(value, time)
      is_complex = is_complex or (type(value) ~= "number" and value.im ~= 0)
      if size > sampled.peak then sampled.peak, sampled.peak_time, sampled.peak_value = size, time, value end
      sampled.last_time, sampled.last_value = time, value
      if size > NEGLIGIBLE * sampled.peak then sampled.last_active = time end
    end
    values[half] = value
  end
  return fq.array(values) + fq.complex(0), is_complex
end

---The sampled waveforms' values for the next steps: at the middle of each for E, and at its end for H.
---@param steps_done integer
---@param steps integer
---@param dt number
---@return table<integer, fq.array> samples
---@return boolean is_complex Whether a function has given a complex value.
function Drive:sample(steps_done, steps, dt)
  local samples, is_complex = {}, false
  for number, sampled in pairs(self.functions) do
    local has_turned
    if not sampled.table then
      samples[number], has_turned = call_function(sampled, steps_done, steps, dt)
    elseif steps_done * dt >= sampled.table.duration then
      samples[number] = fq.complex(fq.zeros(2 * steps))
    else
      samples[number] = sampled.table:_at(fq.range(2 * steps_done + 1, 2 * (steps_done + steps)) * (dt / 2))
    end
    is_complex = is_complex or has_turned == true
  end
  return samples, is_complex
end

---The time after which the sources are silent, as far as is known.
---@return number
function Drive:quiet_time()
  local time = self.duration
  for _, sampled in pairs(self.functions) do time = math.max(time, sampled.last_active) end
  return time
end

return Drive
