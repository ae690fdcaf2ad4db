-- The cases that each grid is solved for. Besides the user's there are enough frequencies round them to find the lines
-- that could move onto one.
local fq = require "floquet"

local samples = {}

---@class Samples
---@field frequencies fq.array The user's first.
---@field count integer How many those are.
---@field rows fq.array For each case, the index of its frequency,
---@field sines fq.array the sine of its angle,
---@field origins fq.array and the row whose wavenumber that sine multiplies. The user's cases come first.
---@field cuts fq.array[] Cases along which the amplitudes are one analytic function of the frequency, rising.
---@field is_rectangular boolean Whether the cases are all pairs of a frequency and an angle.

-- Dispersion moves a line by up to 2.6% on the coarsest grid, and the samples reach beyond that. They are a twelfth of
-- that window apart, which shows a line whose Q is below 1e5 above a noise of 1e-3.
local REACH, PER_WINDOW = 0.04, 12
-- Up to this many wave vectors are each simulated, so more frequencies at the same k are free, and others are not.
local FEW_WAVE_VECTORS = 6

---@param material fq.material
---@param frequencies fq.array
---@return fq.array mask 1 where a wave travels without loss.
local function is_clear(material, frequencies)
  local eps, mu = material:principal_values(frequencies)
  return eps[1].im:abs():le(1e-5 * eps[1].re) * mu[1].im:abs():le(1e-5 * mu[1].re)
end

---The frequencies near the user's at which every material that is clear for the user still is: it may be the front.
---@param frequencies fq.array
---@param materials fq.material[]
---@return fq.array
local function auxiliary(frequencies, materials)
  local sorted, list = frequencies:sort():totable(), {}
  local widest = 2 * REACH / PER_WINDOW * sorted[#sorted]
  for i, frequency in ipairs(sorted) do
    -- In a dense spectrum the lines of the low end, which hardly move, are not worth more samples than the user's.
    local step = math.min(widest, 4 * REACH / PER_WINDOW * frequency)
    for side = -1, 1, 2 do
      local gap = math.abs((sorted[i + side] or math.huge) - frequency)
      local is_bridged = gap < 2 * REACH * frequency
      local reach = is_bridged and gap or REACH * frequency
      local count = is_bridged and gap <= widest and 0 or math.ceil(reach / step - 1e-6)
      for n = 1, is_bridged and (side == 1 and count - 1 or 0) or count do
        list[#list + 1] = frequency + side * reach * n / count
      end
    end
  end
  local extra = fq.array(list)
  for _, material in ipairs(materials) do
    local is_graded = type(material.eps) == "function" or type(material.mu) == "function"
      or type(material.sigma) == "function"
    if #extra > 0 and material:is_dispersive() and not is_graded and is_clear(material, frequencies):all() then
      extra = extra:take(is_clear(material, extra):find())
    end
  end
  return extra
end

---The rows in rising order of frequency, without repeats, in runs that have no wide gap.
---@param frequencies fq.array
---@return fq.array[]
local function runs_of(frequencies)
  local runs, last, widest = {}, 0, 4 * REACH / PER_WINDOW * frequencies:max()
  local usual = #frequencies > 1 and frequencies:sort():diff():sort()[#frequencies // 2] or 0
  for _, row in ipairs(frequencies:argsort()) do
    local gap = frequencies[row] - last
    if last == 0 or gap > math.max(widest, 4 * usual) then runs[#runs + 1] = {} end
    if gap > 1e-9 * last then table.insert(runs[#runs], row) end
    last = frequencies[row]
  end
  for i, run in ipairs(runs) do runs[i] = fq.array(run) end
  return runs
end

---@param self Samples
---@param sines fq.array
---@param count integer Of the frequencies.
local function add_rectangle(self, sines, count)
  self.rows = (fq.range(1, count):reshape(count, 1) + sines * 0):flatten()
  self.sines, self.origins = (fq.zeros(count, 1) + sines):flatten(), self.rows
end

---Adds a cut at the wave vector of each of the user's cases, which stops short of grazing incidence.
---@param self Samples
local function add_fixed_wave_vectors(self)
  local frequencies, rows, sines, origins = self.frequencies, { self.rows }, { self.sines }, { self.origins }
  local total, is_extra = #self.rows, fq.range(1, #frequencies):gt(self.count)
  for case, row in ipairs(self.rows) do
    local ratios, sine = frequencies / frequencies[row], self.sines[case]
    local near = (is_extra * (ratios - 1):abs():le(1.01 * REACH) * ratios:gt((1 + math.abs(sine)) / 2)):find()
    rows[case + 1], sines[case + 1], origins[case + 1] = near, near * 0 + sine, near * 0 + row
    local members = fq.concat { case, fq.range(1, #near) + total }
    self.cuts[case], total = members:take(frequencies:take(fq.concat { row, near }):argsort()), total + #near
  end
  self.rows, self.sines, self.origins = fq.concat(rows), fq.concat(sines), fq.concat(origins)
end

---@param frequencies fq.array The user's.
---@param theta fq.array
---@param materials? fq.material[] Those of the cell. Without them no frequency is added.
---@return Samples
function samples.new(frequencies, theta, materials)
  local all, sines = materials and fq.concat { frequencies, auxiliary(frequencies, materials) } or frequencies,
    theta:sin()
  local self = { frequencies = all, count = #frequencies, cuts = {} }
  self.is_rectangular = not materials or #frequencies * sines:abs():gt(0):sum() > FEW_WAVE_VECTORS or not sines:any()
  add_rectangle(self, sines, self.is_rectangular and #all or #frequencies)
  if not self.is_rectangular then add_fixed_wave_vectors(self) end
  for _, run in ipairs(self.is_rectangular and runs_of(all) or {}) do
    for angle = 1, #theta do self.cuts[#self.cuts + 1] = (run - 1) * #theta + angle end
  end
  return self
end

return samples
