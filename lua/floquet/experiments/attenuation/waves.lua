-- The waves along a finite line at real frequencies, from its fields a period apart.
local fq = require "floquet"
local Sampling = require "floquet.solvers.eigenmodes.sampling"
local check = require "floquet.base.check"
local lattice = require "floquet.structure.lattice"
local line = require "floquet.experiments.attenuation.line"
local pencil = require "floquet.solvers.eigenmodes.pencil"
local pulse = require "floquet.solvers.eigenmodes.pulse"

local waves = {}

-- The sources are in period 0, and the samples start in period FIRST.
local FIRST, FEWEST_SAMPLED, MOST_SAMPLED = 2, 12, 100
local FEWEST_ABSORBING, MOST_ABSORBING_CELLS = 4, 200
-- Waves weaker than this, against the strongest, are not separated from it.
local WEAKEST = { single = 1e-5, double = 1e-7 }
-- A wave is well measured if its misfit is below this, and its part of the strongest wave above.
local SURE = 0.01
-- What is this strong at the open sides, against the whole cell, is not guided.
local RADIATION = 0.5
-- The relative step in frequency for the group velocity.
local STEP = 1e-3
local MOST_DOUBLINGS = 6

---@class LineRun
---@field guide Guide
---@field sim fq.simulation
---@field probes fq.probe[][] For each sampled period.
---@field sampling Sampling
---@field every integer
---@field method string
---@field has_walls boolean Whether all other axes end in PEC or PMC.

---@param guide Guide
---@param options AttenuationOptions
---@param summary CellSummary
---@param shift number
---@return LineRun run
---@return integer steps For a first look.
local function start(guide, options, summary, shift)
  local axis, wavelength = guide.axis, fq.c0 / (options.fmin * summary.mean_index)
  local sampled = math.max(FEWEST_SAMPLED, math.min(MOST_SAMPLED, math.ceil(wavelength / guide.period)))
  local absorbing = math.max(FEWEST_ABSORBING,
    math.min(math.ceil(2 * wavelength / guide.period), MOST_ABSORBING_CELLS // guide.cell.grid.cells[axis]))
  local cell = line.new(guide, -absorbing - 1, FIRST + sampled + absorbing, absorbing, shift)
  local sampling = Sampling.new(summary, { mirrors = {}, copies = {} }, options.fmin, options.fmax)
  -- Radiation, and the small change over a short period, need more digits to be told from the wave.
  local precision = options.precision or (summary.is_open or sampled > FEWEST_SAMPLED) and "double" or "single"
  local dt = cell:time_step(cell.k)
  local shape = pulse.new { low = 0.9 * options.fmin, high = 1.1 * options.fmax, dt = dt, precision = precision,
    is_real = true, length = 0 }
  local run = { guide = guide, probes = {}, sampling = sampling, every = shape.every, method = options.method }
  local all = {}
  run.has_walls = not summary.is_open and #lattice.of_cell(guide.cell) == 1
  for n = 1, options.method == "two-period" and 2 or sampled do
    run.probes[n] = {}
    for i, probe in ipairs(sampling:probes(cell.k, shape.every).probes) do
      probe.center[axis] = probe.center[axis] + (FIRST + n - 1) * guide.period
      run.probes[n][i], all[#all + 1] = probe, probe
    end
  end
  run.sim = fq.simulation { cell = cell, precision = precision, probes = all,
    sources = sampling:sources(1, cell.k, shape.waveform) }
  return run, 2 * shape.steps + math.ceil(4 * cell.grid.size[axis] * summary.densest / (fq.c0 * dt))
end

---The Fourier transforms so far, as `[frequency][period][point]`. The record's second half is faded out, so that what
---still oscillates at other frequencies does not leak in.
---@param run LineRun
---@param frequencies fq.array
---@return fq.array
local function transforms(run, frequencies)
  local times, periods = run.probes[1][1]:times(), {}
  local fade = 1 / (1 + ((times / times[#times] - 0.65) * 36):exp())
  local kernel = fq.polar(fade, frequencies:reshape(#frequencies, 1) * times * (-2 * math.pi))
  for n, probes in ipairs(run.probes) do
    local parts = {}
    for i, probe in ipairs(probes) do
      local signal = probe:signal()
      parts[i] = fq.linalg.matmul(kernel, signal:reshape(#times, signal:count() // #times))
    end
    periods[n] = fq.concat(parts, 2)
  end
  return fq.array(periods):transpose(2, 1, 3)
end

local NO_WAVE = "fq.attenuation: no wave reaches the second period from the sources, so there is no mode to measure"

---How much a wave deserves to be the one that is reported: between walls the fundamental mode, and otherwise the
---strongest that is not radiation.
---@param term PencilTerm
---@param strongest number
---@param run LineRun
---@return number
local function merit_of(term, strongest, run)
  if run.has_walls then
    local is_sure = term.misfit < SURE and term.amplitude > SURE * strongest
    return is_sure and 1 / (1 + run.sampling:roughness(term.pattern, run.guide.axis) * run.guide.period ^ 2)
      or -term.misfit
  end
  return term.amplitude / (term.misfit + 1e-6) / (0.1 + run.sampling:strength_at_layers(term.pattern))
end

---cosh(γd) = (U₀ + U₂) / (2 U₁) holds for each wave and its reflection. Over many points and periods it becomes an
---eigenproblem, which separates the waves.
---@param samples fq.array `[period][point]`.
---@param run LineRun
---@param near? fq.complex Takes the wave whose γd is nearest to this.
---@return fq.complex turn γd, or its negative.
---@return number misfit
---@return boolean? is_radiation
local function three_period(samples, run, near)
  local noise = WEAKEST[run.sim.precision] * samples:norm() / math.sqrt(samples:count()) + 1e-300
  local terms = pencil.analyse({ samples / noise }, { is_reversible = true, is_deep = false,
    goal = function() return math.huge end }).terms
  local best, highest, strongest = nil, -math.huge, 0
  for _, term in ipairs(terms) do strongest = math.max(strongest, term.amplitude) end
  for _, term in ipairs(terms) do
    local merit = near and -(term.value - (near:exp() + (-near):exp()) / 2):abs() or merit_of(term, strongest, run)
    if merit > highest then best, highest = term, merit end
  end
  if not best then check.fail(NO_WAVE) end
  local root = (best.value * best.value - 1):sqrt()
  return (best.value + root):log(), best.misfit / math.sqrt(math.max(root:abs() ^ 2, best.misfit, 1e-300)),
    run.sampling:strength_at_layers(best.pattern) > RADIATION
end

---The paper's ratio U₁ / U₀ = exp(−γd), fitted over the points of a period.
---@param samples fq.array
---@return fq.complex turn
---@return number misfit
local function two_period(samples)
  local energy = samples[1]:abs2():sum()
  if energy == 0 or samples[2]:norm() == 0 then check.fail(NO_WAVE) end
  local ratio = samples[2]:dot(samples[1]:conj()) / energy
  return -ratio:log(), (samples[2] - samples[1] * ratio):norm() / samples[2]:norm()
end

---@param angle number
---@return number
function waves.wrapped(angle) return math.pi - (math.pi - angle) % (2 * math.pi) end

---@param turn fq.complex
---@param model fq.complex
---@return fq.complex difference From the model to the nearest of ±turn + 2πjn.
function waves.difference(turn, model)
  local same, opposite = turn - model, -turn - model
  same = fq.complex(same.re, waves.wrapped(same.im))
  opposite = fq.complex(opposite.re, waves.wrapped(opposite.im))
  return same:abs() <= opposite:abs() and same or opposite
end

---@class Wave
---@field turn fq.complex γd.
---@field slope fq.complex Its derivative by the logarithm of the frequency.
---@field misfit number
---@field is_radiation? boolean
---@field change number Since the record was half as long.

---@param run LineRun
---@param frequencies fq.array
---@param earlier Wave[]
---@return Wave[]
local function measure(run, frequencies, earlier)
  local estimate, count, list = run.method == "two-period" and two_period or three_period, #frequencies, {}
  local spectra = transforms(run, fq.concat { frequencies, frequencies * (1 - STEP), frequencies * (1 + STEP) })
  for i = 1, count do
    local turn, misfit, is_radiation = estimate(spectra[i], run)
    local below, above = estimate(spectra[count + i], run, turn), estimate(spectra[2 * count + i], run, turn)
    list[i] = { turn = turn, misfit = misfit, is_radiation = is_radiation,
      slope = (waves.difference(above, turn) - waves.difference(below, turn)) / (2 * STEP),
      change = earlier[i] and waves.difference(earlier[i].turn, turn):abs() or math.huge }
  end
  return list
end

---Lengthens the run until the waves stop changing.
---@param guide Guide
---@param options AttenuationOptions
---@param summary CellSummary
---@param shift number Of the grid along the line, in cells.
---@return Wave[] waves
---@return number work
function waves.find(guide, options, summary, shift)
  local run, steps = start(guide, options, summary, shift)
  local sim <close> = run.sim
  local frequencies, list = fq.array(options.frequencies), {}
  for _ = 0, MOST_DOUBLINGS do
    sim:step(steps - sim.steps)
    list, steps = measure(run, frequencies, list), 2 * steps
    local is_done = true
    for _, wave in ipairs(list) do
      local enough = math.max(options.tolerance * wave.turn:abs(), run.method == "three-period" and wave.misfit or 0)
      is_done = is_done and (wave.change <= enough or wave.is_radiation and wave.change < math.huge)
    end
    if is_done then break end
  end
  return list, sim.steps * fq.array(sim.cell.grid.cells):product()
end

return waves
