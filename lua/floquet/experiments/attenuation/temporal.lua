-- Attenuation from a mode's decay in time at a real β: α = decay / |group velocity|.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local Series = require "floquet.solvers.eigenmodes.series"
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local matching = require "floquet.solvers.eigenmodes.matching"
local study = require "floquet.solvers.eigenmodes.study"
local vector = require "floquet.numeric.vector"

-- The step in β for the group velocity, as a part of the zone or, if that is less, of the largest wavenumber.
local STEP = 2e-3
-- The relation fails where the group velocity changes by this part of itself over α, or over the step.
local EDGE = 0.3
-- Below this Q a wave dies within about three wavelengths.
local BROAD_Q = 10
-- A line is measured when its signal has fallen by this many nepers.
local RING_DOWN, NARROWEST_Q = 8, 1e5

---@param guide Guide
---@param beta number
---@return number[]
local function wavevector(guide, beta)
  local grid, k = guide.cell.grid, guide.cell.k
  local turn = beta * guide.period - vector.dot(k, grid.lattice[guide.axis])
  return vector.add(k, grid:reciprocal()[guide.axis], turn / (2 * math.pi))
end

local likeness = matching.overlap

---All terms near some modes at a neighbouring k.
---@param search Search
---@param k number[]
---@param modes Resonance[]
---@param reach number In Hz.
---@return Resonance[]
local function neighbours(search, k, modes, reach)
  local found = search:at(k, { matters = function(other)
    for _, mode in ipairs(modes) do
      if math.abs(other.frequency - mode.frequency) < reach and likeness(mode, other) > 0.3 then return true end
    end
    return false
  end })
  return matching.terms(found)
end

---Takes from a list the mode whose pattern is most like a given one. Patterns follow a mode through a crossing.
---@param list Resonance[]
---@param frequency number
---@param reach number
---@param model Resonance
---@return Resonance?
local function take_alike(list, frequency, reach, model)
  local best, most = nil, 0.1
  for i, other in ipairs(list) do
    local alike = math.abs(other.frequency - frequency) < reach and likeness(model, other) or 0
    if alike > most then best, most = i, alike end
  end
  return best and table.remove(list, best)
end

---A mode's decay rate from the full width at half maximum of its power spectrum, which is twice that rate.
---@param k number[]
---@param modes Resonance[]
---@param index integer
---@return number
local function decay_by_linewidth(k, modes, index)
  local mode, patterns = modes[index], {}
  if mode.Q > NARROWEST_Q or mode.Q < 0 then
    check.fail('fq.attenuation: the mode at %g Hz has Q = %.3g, and does not die away in time to show its linewidth; '
      .. 'use method = "decay"', mode.frequency, mode.Q)
  end
  local reach = math.min(1, math.max(0.05, 5 / mode.Q)) * mode.frequency
  local excitation = mode.search:with { fmin = mode.frequency - reach, fmax = mode.frequency + reach,
    min_Q = mode.Q / 2, is_one_way = true }:excitation(k)
  local series <close> = Series.new(excitation)
  local interval = series.every * excitation.dt
  series:extend(1, math.ceil(RING_DOWN / (mode.decay * interval)) + 8)
  -- The combination of the points that rejects the other modes.
  for i, other in ipairs(modes) do patterns[i] = other.pattern end
  local filter = fq.linalg.lstsq(patterns, fq.linalg.identity(#modes)[index], 1e-3)
  local signal = fq.linalg.matmul(series.records[1]:slice({}, { 1, #filter }), filter)
  signal = signal * fq.polar(1, fq.range(1, #signal) * (-2 * math.pi * mode.frequency * interval))
  local spectrum = fq.spectrum { signal = signal, dt = interval, pad = 16 }
  return math.pi * fq.linewidth { values = spectrum.values, frequencies = spectrum.frequencies, near = 0 }
end

---@param mode Resonance
---@param before? Resonance At β − step.
---@param after? Resonance At β + step.
---@param step number
---@param decay number
---@return table
local function row_of(mode, before, after, step, decay)
  local low, high, span = before or mode, after or mode, step * ((before and 1 or 0) + (after and 1 or 0))
  local velocity = span > 0 and 2 * math.pi * (high.frequency - low.frequency) / span or 0.0
  local second_difference = before and after and low.frequency + high.frequency - 2 * mode.frequency or 0
  local bend = 2 * math.pi * math.abs(second_difference) / step ^ 2
  local speed, omega = math.abs(velocity), 2 * math.pi * mode.frequency
  local alpha = decay == 0 and 0.0 or decay / speed
  local neglected = speed > 0 and bend * math.max(math.abs(alpha), step) / speed or math.huge
  local measured = omega * (low.error + high.error) / (span * speed)
  return {
    frequency = mode.frequency, alpha = alpha, group_velocity = velocity, band_edge = neglected > EDGE,
    alpha_error = speed > 0 and math.abs(alpha) * (math.min(neglected, 1) ^ 2 + measured) + omega * mode.error
      / speed or math.huge,
  }
end

---The rows of the modes that one search has found.
---@param search Search
---@param guide Guide
---@param beta number
---@param modes Resonance[]
---@param method string
---@return table[] rows Each with the periodic part of its pattern.
local function rows_of(search, guide, beta, modes, method)
  local k, rows = wavevector(guide, beta), {}
  local step = STEP * math.min(2 * math.pi / guide.period,
    2 * math.pi * modes[#modes].frequency * search.summary.densest / fq.c0)
  local reach = 4 * fq.c0 * step / (2 * math.pi)
  local wider = search:with { fmin = math.max(0, modes[1].frequency / 2 - reach),
    fmax = 1.2 * modes[#modes].frequency + reach, classes = false }
  local lower = neighbours(wider, wavevector(guide, beta - step), modes, reach)
  local upper = neighbours(wider, wavevector(guide, beta + step), modes, reach)
  for i, mode in ipairs(modes) do
    -- On a crossing the mode itself is any mixture, but its neighbours are pure.
    local before = take_alike(lower, mode.frequency, reach, mode)
    local after = take_alike(upper, mode.frequency, reach, before or mode)
    local decay = mode.Q == math.huge and 0 or method == "decay" and mode.decay or decay_by_linewidth(k, modes, i)
    local row = row_of(mode, before, after, step, decay)
    if decay ~= 0 and row.alpha < math.huge then
      row.alpha_error = row.alpha_error + math.abs(row.alpha * (1 - mode.decay / decay))
    end
    if row.alpha < math.huge then row.alpha_error = row.alpha_error + math.abs(row.alpha) * mode.loss_error end
    row.decay, row.Q, row.error, row.index_error = decay, mode.Q, mode.error, mode.index_error
    row.converged, row.pattern = before ~= nil and after ~= nil, (before or mode).pattern * search.sampling:carrier(k)
    rows[i] = row
  end
  return rows
end

---@param solver Solver
---@param guide Guide
---@param beta number
---@param method string
---@return ModeAnswer
local function rows_at(solver, guide, beta, method)
  local k, rows, first = wavevector(guide, beta), {}, 1
  local found, lines = solver:modes(k), solver.light:lines(k)
  -- A broad line that spans a light line has a branch point within its α, and so no group velocity to speak of.
  for i = #found.modes, 1, -1 do
    local mode = found.modes[i]
    if math.abs(mode.Q) < BROAD_Q and Light.clearance(mode.frequency, lines) < matching.half_width(mode) then
      table.remove(found.modes, i)
    end
  end
  for last, mode in ipairs(found.modes) do
    if last == #found.modes or found.modes[last + 1].search ~= mode.search then
      local own = rows_of(mode.search, guide, beta, table.move(found.modes, first, last, 1, {}), method)
      table.move(own, 1, #own, first, rows)
      first = last + 1
    end
  end
  return { modes = rows, is_complete = found.is_complete }
end

---Gives each row the number of the row at the β before it that it continues: the one with the most alike pattern, and
---whose slope points at it.
---@param before table[]
---@param rows table[]
local function continue_modes(before, rows)
  local links, is_taken = {}, {}
  for _, old in ipairs(before) do
    for _, new in ipairs(rows) do
      local change = (new.beta - old.beta) / (2 * math.pi)
      local miss = math.abs(new.frequency - old.frequency - change * (old.group_velocity + new.group_velocity) / 2)
      local score = likeness(old, new) - miss / (math.abs(change) * fq.c0 + 1e-6 * new.frequency)
      links[#links + 1] = score > 0.3 and { old = old, new = new, score = score, place = #links } or nil
    end
  end
  table.sort(links, function(a, b) return a.score > b.score or a.score == b.score and a.place < b.place end)
  for _, link in ipairs(links) do
    if not (is_taken[link.old] or link.new.mode) then link.new.mode, is_taken[link.old] = link.old.mode, true end
  end
end

---@param mode table A row after the study of the grids.
---@param beta number
---@param is_complete boolean
---@return fq.AttenuationRow
local function final_row(mode, beta, is_complete)
  local speed, errors = math.abs(mode.group_velocity), mode.grid_errors
  local row = {
    frequency = mode.frequency, beta = beta, alpha = mode.decay == 0 and 0.0 or mode.decay / speed,
    group_velocity = mode.group_velocity, band_edge = mode.band_edge, error = mode.alpha_error,
    converged = is_complete and mode.converged, grid_error = mode.grid_error, pattern = mode.pattern,
  }
  if errors then
    row.alpha_grid_error = mode.decay == 0 and 0.0
      or math.abs(row.alpha) * (errors.decay / math.abs(mode.decay) + errors.group_velocity / speed)
  end
  return row
end

---@param guide Guide
---@param options AttenuationOptions
---@return fq.AttenuationRow[] rows
---@return Light light
return function(guide, options)
  local method, found = options.method, {}
  local answers, solver = study.run {
    call = "fq.attenuation", cell = guide.cell, options = options, zone = lattice.zone(lattice.of_cell(guide.cell)),
    items = options.beta, label = "beta", first_k = wavevector(guide, options.beta[1]), extra = { "group_velocity" },
    find = function(own, beta, is_auxiliary) return rows_at(own, guide, beta, is_auxiliary and "decay" or method) end,
  }
  for i, answer in ipairs(answers) do
    found[i] = {}
    for n, mode in ipairs(answer.modes) do found[i][n] = final_row(mode, options.beta[i], answer.is_complete) end
  end
  local rows, count, before = {}, 0, {}
  for _, index in ipairs(fq.array(options.beta):argsort()) do
    local here = found[math.tointeger(index)]
    continue_modes(before, here)
    for _, row in ipairs(here) do
      if not row.mode then row.mode, count = count + 1, count + 1 end
    end
    before = here[1] and here or before
  end
  for _, here in ipairs(found) do
    for _, row in ipairs(here) do rows[#rows + 1], row.pattern = row, nil end
  end
  if #rows == 0 then
    check.fail("fq.attenuation: there is no mode from %g to %g Hz with a Q above %g at any beta; widen the band, "
      .. 'or use "three-period" for a stop band', options.fmin, options.fmax, options.min_Q)
  end
  return rows, solver.light
end
