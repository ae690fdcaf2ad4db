-- The cell that a simulation steps: the script's own, with materials and conductors settled for the sources' band.
local band = require "floquet.structure.materials.band"
local check = require "floquet.base.check"

-- An `fmax` with more steps to its period serves only to silence the warning of a coarse grid, and states that there
-- is no band.
local MOST_STEPS_PER_PERIOD = 1e6

---@param sources fq.source[]
---@return number? fmin
---@return number? fmax Both are nil unless every waveform states its band.
local function band_of(sources)
  local fmin, fmax
  for _, source in ipairs(sources) do
    local waveform = source.waveform
    if type(waveform) == "function" or not waveform.fmax then return nil, nil end
    fmin, fmax = math.min(fmin or math.huge, waveform.fmin or waveform.frequency), math.max(fmax or 0, waveform.fmax)
  end
  return fmin, fmax
end

---@param cell fq.cell
---@param sources fq.source[]
---@param asked? number The simulation's `fmax`.
---@return fq.cell
return function(cell, sources, asked)
  cell:check_unchanged()
  local unfitted
  for _, material in ipairs(cell:materials()) do unfitted = unfitted or material:needs_fit() and material end
  if cell.band and not unfitted then return cell end
  local fmin, fmax = band_of(sources)
  if cell.band then
    -- A mesh that was given only its top has a band from 0, over which no model of constant n and k holds.
    local low, high = table.unpack(cell.band)
    return band.fit(cell, low == 0 and fmin and fmin <= high and fmin or low, high)
  end
  if asked and asked * cell.grid:time_step() * MOST_STEPS_PER_PERIOD > 1 then
    fmin, fmax = math.min(fmin or 0, asked), asked
  elseif asked and not unfitted then
    return cell
  end
  if fmax then return band.fit(cell, fmin, fmax) end
  if unfitted then
    check.fail("fq.simulation: %s must be fitted to a band, and the sources state none; give the cell "
      .. "band = { fmin, fmax }", tostring(unfitted))
  end
  return cell
end
