-- Frequencies by other methods than the pencil: from the peaks of a spectrum, or by a function such as fq.prony. These
-- see a degenerate mode as one, so each frequency is listed once for each pattern that the search has counted there.
local fq = require "floquet"
local Series = require "floquet.solvers.eigenmodes.series"
local check = require "floquet.base.check"
local matching = require "floquet.solvers.eigenmodes.matching"

local extractors = {}

local SAMPLES_PER_PERIOD, MOST_SIGNALS, ROUNDS = 8, 12, 5
-- A frequency stands for the counted modes within this relative distance.
local SAME = 1e-3
-- The window's side lobes are at -92 dB.
local WINDOW, LOWEST_PEAK, PAD = "blackman-harris", 1e-8, 4

---The power spectrum, summed over the signals.
---@param signals fq.array
---@param options fq.ModeOptions
---@return fq.array power
---@return fq.array frequencies
local function power_of(signals, options)
  local spectrum = fq.spectrum { signal = signals, dt = options.dt, window = WINDOW, pad = PAD }
  return spectrum.values:abs2():sum(1), spectrum.frequencies
end

---The paper's method: the prominent peaks of the spectrum. Q comes from the fall of a peak as the window moves on.
---@param options fq.ModeOptions
---@return fq.Mode[]
local function pick_peaks(options)
  local count = options.signals:shape()[2]
  local lag, modes = count // 8, {}
  local power, frequencies = power_of(options.signals:slice({}, { 1, count - lag }), options)
  local later = power_of(options.signals:slice({}, { 1 + lag, count }), options)
  local levels = (power / power:max() + LOWEST_PEAK):log()
  for _, peak in ipairs(fq.peaks { values = levels, frequencies = frequencies, prominence = 0.04 }) do
    local decay = math.log(power[peak.index] / later[peak.index]) / (2 * lag * options.dt)
    modes[#modes + 1] = { frequency = peak.frequency, Q = decay > 0 and math.pi * peak.frequency / decay or math.huge,
      error = 0.1 / (count * options.dt * math.abs(peak.frequency)) }
  end
  return modes
end

---The strongest combinations of the points, as `[signal][time]`.
---@param record fq.array
---@return fq.array
local function principal_signals(record)
  local early = record:slice(1, math.min(#record, 256), 2)
  local basis = select(3, fq.linalg.svd(early))
  return fq.linalg.matmul(record, fq.linalg.adjoint(basis:slice(1, math.min(#basis, MOST_SIGNALS)))):transpose()
end

---@type Validator
local function check_mode(value, name)
  check.number(check.table(value, name).frequency, name .. ".frequency")
  local is_number = check.optional(check.that("a number", function(v) return type(v) == "number" and v == v end))
  return { frequency = value.frequency, Q = is_number(value.Q, name .. ".Q"),
    error = is_number(value.error, name .. ".error") }
end

---Lists each frequency once for each counted mode that is nearest to it.
---@param found table[]
---@param counted Resonance[]
---@param solver Solver
---@return Resonance[] modes
---@return boolean agrees Whether every counted mode was found, and nothing else.
local function with_multiplicities(found, counted, solver)
  local modes, used, agrees, min_Q = {}, {}, true, solver.subbands[1].search.min_Q
  for _, mode in ipairs(counted) do
    local nearest, least = nil, math.max(SAME, 0.05 / math.abs(mode.Q))
    for _, candidate in ipairs(found) do
      local distance = math.abs(candidate.frequency / mode.frequency - 1)
      if distance < least then nearest, least = candidate, distance end
    end
    if nearest then
      used[nearest] = true
      modes[#modes + 1] = { frequency = nearest.frequency, Q = mode.Q == math.huge and mode.Q or nearest.Q or mode.Q,
        error = math.max(nearest.error or 0, least), pattern = mode.pattern, index_error = mode.index_error }
    end
    agrees = agrees and nearest ~= nil
  end
  -- What else oscillates in an open cell or a supercell has been rejected on purpose.
  for _, extra in ipairs(not solver.summary.is_open and #solver.sampling.symmetry.copies == 0 and found or {}) do
    if not used[extra] and extra.frequency >= solver.lowest and extra.frequency <= solver.fmax
      and math.abs(extra.Q or math.huge) >= min_Q then
      modes[#modes + 1] = { frequency = extra.frequency, Q = extra.Q or math.huge, error = extra.error or 1 }
      agrees = false
    end
  end
  for _, mode in ipairs(modes) do mode.decay = math.pi * mode.frequency / mode.Q end
  return modes, agrees
end

---Doubles the length of a run until the method finds the modes that one search has counted.
---@param method "fft"|function
---@param solver Solver
---@param search Search
---@param k number[]
---@param counted Resonance[]
---@return Resonance[] modes
---@return boolean agrees
local function measure_in(method, solver, search, k, counted)
  search = search:with { is_one_way = true }
  local dt = search.summary.cell:time_step(k)
  local series <close> = Series.new(search:excitation(k),
    math.max(1, math.floor(1 / (SAMPLES_PER_PERIOD * search.fmax * dt))))
  local interval, duration = series.every * dt, math.max(4 * search:record_time(), 30 / search.fmax)
  if method == "fft" then duration = math.max(4 * duration, counted[1] and 6 / counted[1].frequency or 0) end
  local modes, agrees
  for _ = 1, method == "fft" and ROUNDS + 2 or ROUNDS do
    series:extend(1, math.ceil(duration / interval))
    local found = (method == "fft" and pick_peaks or method) {
      signals = principal_signals(series.records[1]), dt = interval, fmin = search.fmin, fmax = search.fmax,
    }
    found = check.list(check_mode)(check.table(found, "fq.bands: the result of method"),
      "fq.bands: the result of method")
    modes, agrees = with_multiplicities(found, counted, solver)
    if agrees then break end
    duration = 2 * duration
  end
  return modes, agrees
end

---@param method "fft"|function
---@param solver Solver With one model of the materials.
---@param k number[]
---@param counted ModeSet
---@return ModeSet
function extractors.measure(method, solver, k, counted)
  local measured = { modes = {}, is_complete = counted.is_complete, reaches_layers = counted.reaches_layers }
  for _, search in ipairs(solver.subbands[1]:searches(k)) do
    local own = {}
    for _, mode in ipairs(counted.modes) do own[#own + 1] = mode.search.summary == search.summary and mode or nil end
    local modes, agrees = measure_in(method, solver, search, k, own)
    table.move(modes, 1, #modes, #measured.modes + 1, measured.modes)
    measured.is_complete = measured.is_complete and agrees
  end
  matching.sort(measured.modes)
  return measured
end

return extractors
