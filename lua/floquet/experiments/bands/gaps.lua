-- Numbers the bands, and finds the gaps between them. A band that leaves through fmin or fmax keeps its number, so its
-- absence is not taken for a gap.
local gaps = {}

---The frequencies at a point that belong to bands: in an open cell, those below the light line.
---@param point fq.BandPoint
---@return number[]
local function bound_frequencies(point)
  local list = {}
  for _, mode in ipairs(point.modes) do
    if mode.frequency <= (point.light_line or math.huge) then list[#list + 1] = mode.frequency end
  end
  return list
end

---How far the bands move between two points, if `shift` more of them are below fmin at the second.
---@param before number[]
---@param after number[]
---@param shift integer
---@param low number
---@param high number
---@return number
local function movement(before, after, shift, low, high)
  local sum = 0
  for i = math.min(1, 1 + shift), math.max(#before, #after + shift) do
    sum = sum + ((before[i] or i < 1 and low or high) - (after[i - shift] or i - shift < 1 and low or high)) ^ 2
  end
  return sum
end

---Sets `band` in the modes. From point to point, the count of bands below fmin is that which moves the bands least.
---@param bands fq.bands
---@param bounds integer[][] For each point, the fewest and the most bands that can be below fmin.
function gaps.number(bands, bounds)
  local anchor, lists, below = 1, {}, {}
  for i, point in ipairs(bands) do
    lists[i] = bound_frequencies(point)
    if bounds[i][2] - bounds[i][1] < bounds[anchor][2] - bounds[anchor][1] then anchor = i end
  end
  local is_exact = bounds[anchor][1] == bounds[anchor][2]
  below[anchor] = bounds[anchor][1]
  for direction = -1, 1, 2 do
    for i = anchor + direction, direction > 0 and #bands or 1, direction do
      local before, least = i - direction, math.huge
      local high = math.min(bands.fmax, math.max(bands[i].light_line or math.huge, bands[before].light_line or 0))
      local fewest, most = below[before] - #lists[i], below[before] + #lists[before]
      if is_exact then
        fewest, most = math.min(math.max(fewest, bounds[i][1]), bounds[i][2]), math.min(most, bounds[i][2])
      end
      for count = math.max(fewest, is_exact and bounds[i][1] or fewest), math.max(most, fewest) do
        local cost = movement(lists[before], lists[i], count - below[before], bands.fmin, high)
        if cost < least then below[i], least = count, cost end
      end
    end
  end
  local raise = 0
  for i, count in ipairs(below) do raise = math.max(raise, bounds[i][1] - count) end
  for i, point in ipairs(bands) do
    point.below = below[i] + raise
    for n = 1, #lists[i] do point.modes[n].band = point.below + n end
  end
end

---@param point? fq.BandPoint
---@param band integer
---@return number?
function gaps.frequency_of(point, band)
  local mode = point and point.modes[band - point.below]
  return mode and mode.band and mode.frequency
end

---Whether the two bands around a gap, carried on straight from point `i` to the next in `direction`, change places.
---@param bands fq.bands
---@param band integer
---@param i integer
---@param direction integer
---@param gap fq.Gap
---@return boolean
local function run_through(bands, band, i, direction, gap)
  local before, here, after = bands[i - direction], bands[i], bands[i + direction]
  if not before or here.label or before.distance == here.distance then return false end
  local reach, ahead = (after.distance - here.distance) / (here.distance - before.distance), {}
  for n = 0, 1 do
    local from, to = gaps.frequency_of(before, band + n), gaps.frequency_of(here, band + n)
    if not (from and to) then return false end
    ahead[n] = to + (to - from) * reach
  end
  local slack = (gap.high - gap.low) / 4
  return ahead[0] > gap.high - slack and ahead[1] < gap.low + slack
end

---The frequencies between which a band meets the light line, if it does so between point `i` and the next in
---`direction`. It is carried on straight; a band with one point may meet the line anywhere.
---@param bands fq.bands
---@param band integer
---@param i integer
---@param direction integer
---@return number? low
---@return number? high
local function exit_to_cone(bands, band, i, direction)
  local before, here, after = bands[i - direction], bands[i], bands[i + direction]
  local from, at = gaps.frequency_of(before, band), gaps.frequency_of(here, band)
  if not (at and after and after.light_line) or gaps.frequency_of(after, band)
    or after.light_line >= math.min(here.light_line, bands.fmax) then
    return nil
  end
  if not from then return after.light_line, here.light_line end
  if here.label or before.distance == here.distance then return nil end
  local rise = (at - from) * (after.distance - here.distance) / (here.distance - before.distance)
  local closing = here.light_line - after.light_line + rise
  local exit = at + rise * (closing > here.light_line - at and (here.light_line - at) / closing or 1)
  return exit, exit
end

---@param bands fq.bands
---@param band integer
---@return fq.Gap?
local function gap_above(bands, band)
  local low, high = -math.huge, math.huge
  for _, point in ipairs(bands) do
    local lower, upper = gaps.frequency_of(point, band), gaps.frequency_of(point, band + 1)
    local is_above_fmax = not lower and band > point.below and (point.light_line or math.huge) > bands.fmax
    if is_above_fmax or band + 1 <= point.below then return nil end
    low, high = math.max(low, lower or low), math.min(high, upper or high)
  end
  for i = 1, #bands do
    for direction = -1, 1, 2 do
      local _, top = exit_to_cone(bands, band, i, direction)
      low = math.max(low, top or low)
      high = math.min(high, exit_to_cone(bands, band + 1, i, direction) or high)
    end
  end
  if low == -math.huge or high == math.huge or low >= high then return nil end
  local gap = { low = low, high = high, ratio = 2 * (high - low) / (high + low), band = band }
  for _, point in ipairs(bands) do
    for _, mode in ipairs(point.modes) do
      local is_edge = mode.grid_error and (mode.frequency == low or mode.frequency == high)
      if is_edge then gap.error = math.max(gap.error or 0, mode.grid_error * mode.frequency) end
    end
  end
  -- Bands that cross between two points never come as close at the points.
  for i = 1, #bands - 1 do
    if run_through(bands, band, i, 1, gap) and run_through(bands, band, i + 1, -1, gap) then return nil end
  end
  return gap
end

---@param bands fq.bands
---@return integer first
---@return integer last
function gaps.band_range(bands)
  local first, last = math.maxinteger, 0
  for _, point in ipairs(bands) do
    for _, mode in ipairs(point.modes) do
      first, last = math.min(first, mode.band or first), math.max(last, mode.band or last)
    end
  end
  return first, last
end

---@param bands fq.bands
---@param least number
---@return fq.Gap[]
function gaps.find(bands, least)
  local found, first, last = {}, gaps.band_range(bands)
  for band = first, last - 1 do
    local gap = gap_above(bands, band)
    if gap and gap.ratio >= least then found[#found + 1] = gap end
  end
  return found
end

return gaps
