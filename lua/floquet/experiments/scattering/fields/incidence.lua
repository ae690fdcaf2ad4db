-- From the wave that a script asks for to what each grid of the result is solved for. A sharp line lies at a slightly
-- other frequency on each grid, so each is solved where its own line has the same detuning. Those moves are of the
-- second order in the spacing and extrapolate to 0.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local common = require "floquet.solvers.options"
local line = require "floquet.solvers.ports.line"
local lines = require "floquet.solvers.refinement.lines"
local point = require "floquet.experiments.scattering.point"
local steady = require "floquet.solvers.steady"
local tables = require "floquet.experiments.scattering.tables"
local waves = require "floquet.solvers.ports.waves"

local incidence = {}

-- `result:at` checks the polarization.
incidence.SCHEMA = {
  theta = check.optional(common.theta), polarization = check.optional(check.any),
  side = check.optional(check.one_of("front", "back")),
}

local FEWEST_SAMPLES, USUAL_NOISE = 6, 0.25
-- A move stops this part of the way to grazing incidence.
local TOWARDS_GRAZING = 0.5

---@class PlaneWave
---@field result fq.scattering
---@field theta number
---@field lit integer
---@field direction number[]
---@field field table<string, number|fq.complex> The s and p parts, of unit norm.
---@field at fun(row: integer): fq.scattered What the spectrum says of it.

---@param result fq.scattering
---@param polarization string|table
---@param lit integer
---@return table<string, number|fq.complex>
local function parts_of(result, polarization, lit)
  if polarization == "s" or polarization == "p" then return { [polarization] = 1 } end
  if type(polarization) == "string" then return point.circular(result, polarization, lit == 1 and 1 or -1) end
  local s, p = fq.complex(polarization.s or 0), fq.complex(polarization.p or 0)
  local norm = math.sqrt(s:abs2() + p:abs2())
  return { s = s:abs() > 0 and s / norm or nil, p = p:abs() > 0 and p / norm or nil }
end

---Fails unless a result still has the cells that it was computed on.
---@param result fq.scattering
---@param call string
function incidence.check_result(result, call)
  check.receiver(result, "fq.scattering", call)
  local part = result._refined and result._refined.parts[1]
  if not (part and part.results[1]._settings and class.name_of(result._options and result._options.cell) == "fq.cell")
  then
    check.fail("%s needs the structure, which a result has only as it comes from fq.scattering: not from a file or a "
      .. "cascade. Run fq.scattering on the whole cell, for this wave alone if you like", call)
  end
end

---@param result fq.scattering
---@param options AtOptions Checked.
---@param call string
---@return PlaneWave
function incidence.new(result, options, call)
  local lit, theta = result:_lit(options.side, call), result:_angle(options.theta, call)
  local polarization = options.polarization or result.polarizations[1]
  ---@param row integer
  ---@return fq.scattered
  local function at(row)
    return result:at { frequency = result.frequencies[row], theta = theta, side = options.side,
      polarization = polarization }
  end
  at(options.frequency and result:_row(options.frequency, call) or 1)
  return { result = result, theta = theta, lit = lit, direction = line.direction(result.phi), at = at,
    field = parts_of(result, polarization, lit) }
end

---The lines that the grids show along a cut.
---@param wave PlaneWave
---@param part RefinedPart
---@param cut fq.array
---@return SpectralLine[]
local function lines_along(wave, part, cut)
  local finest = part.results[#part.results]
  local rows, s = tables.cases(finest)
  rows, s = rows:take(cut), s:take(cut)
  local study = { frequencies = finest.frequencies:take(rows), values = {}, levels = part.levels, rule = part,
    noise = USUAL_NOISE * finest.tolerance, lag = part.lag, drift = 0, is_cut = { false, false } }
  for j, own in ipairs(part.results) do
    local response, columns = tables.respond(own, rows, s, wave.lit), {}
    if not response then return {} end
    for _, name in ipairs { "s", "p" } do
      for side = 1, wave.field[name] and response.amplitudes[name] and 2 or 0 do
        columns[#columns + 1] = tables.amplitudes(response, wave.lit, side, name, name)
      end
    end
    if #columns == 0 then return {} end
    study.values[j] = fq.array(columns):transpose()
  end
  return lines.follow(study)
end

---How far each grid's frequency is moved for a case: with the line whose move changes the spectrum most there.
---@param list SpectralLine[]
---@param part RefinedPart
---@param frequency number
---@return number[] moves By grid.
local function moves_for(list, part, frequency)
  local moves, most, mean = {}, 0, 0
  for j = 1, #part.results do moves[j] = 0 end
  for _, own in ipairs(list) do
    local last = own.poles[#own.poles].place
    local change = (own.residue:norm() * (1 / (frequency - last) - 1 / (frequency - own.place))):abs()
    for j, pole in ipairs(change > most and own.poles or {}) do moves[j] = pole.place.re - own.place.re end
    most = math.max(most, change)
  end
  for j, move in ipairs(moves) do mean = mean + part.weights[j] * move end
  for j, move in ipairs(moves) do moves[j] = move - mean end
  return moves
end

---@param wave PlaneWave
---@param part RefinedPart
---@param frequencies fq.array
---@param s fq.array
---@return SteadyRequest
function incidence.request(wave, part, frequencies, s)
  return { frequencies = frequencies, s = s, direction = wave.direction, lit = wave.lit, field = wave.field,
    method = part.results[#part.results]._approach.method }
end

---The cases of one part of a result, as each of its grids is to solve them.
---@param wave PlaneWave
---@param part RefinedPart
---@param rows fq.array In the part.
---@return SteadyRequest[] requests By grid.
function incidence.requests(wave, part, rows)
  local finest, cuts, requests = part.results[#part.results], part.samples.cuts, {}
  local frequencies, wavenumbers = finest.frequencies:take(rows), tables.wavenumbers(finest, wave.lit):take(rows)
  local s, angle = wavenumbers * math.sin(wave.theta), (wave.result.theta - wave.theta):abs():argmin()
  for j in ipairs(part.results) do requests[j] = incidence.request(wave, part, frequencies:copy(), s:copy()) end
  local is_followed = wave.result._options.cell.grid.is_automatic and wave.result.theta[angle] == wave.theta
  for _, cut in ipairs(is_followed and #part.results > 1 and cuts or {}) do
    local list
    for i, row in ipairs(#cut >= FEWEST_SAMPLES and rows or {}) do
      if cut:eq((row - 1) * #wave.result.theta + angle):any() then
        list = list or lines_along(wave, part, cut)
        for j, move in ipairs(moves_for(list, part, frequencies[i])) do
          local ratio = 1 + move / frequencies[i]
          -- Such a cut lies at one angle, and any other at one wave vector.
          if part.samples.is_rectangular then
            requests[j].s[i] = s[i] * ratio
          else
            ratio = math.max(ratio, 1 - TOWARDS_GRAZING * (1 - math.abs(math.sin(wave.theta))))
          end
          requests[j].frequencies[i] = frequencies[i] * ratio
        end
      end
    end
  end
  return requests
end

---The wave at one frequency, in the media of the part that holds it.
---@param wave PlaneWave
---@param part RefinedPart
---@param frequency number
---@return IncidentWave
function incidence.describe(wave, part, frequency)
  local settings, media = part.results[#part.results]._settings, {}
  local is_grounded = settings.layout.grounded[(settings.frequencies - frequency):abs():argmin()] == 1
  for side = 1, is_grounded and 1 or 2 do
    media[side] = waves.half_space(settings.layout.materials[side], fq.array { frequency })
  end
  local s = media[wave.lit].index.re[1] * 2 * math.pi * frequency / fq.c0 * math.sin(wave.theta)
  return { frequency = frequency, k = { s * wave.direction[1], s * wave.direction[2] }, direction = wave.direction,
    lit = wave.lit, field = wave.field, media = media, plane = wave.result.planes[tables.SIDES[wave.lit]] }
end

---@class WeightedPlans
---@field weight number Of the grid in the answer.
---@field plans SteadyPlan[]

---Plans the grids that the answer is made of, from coarse to fine: the user's own, if it was fixed.
---@param wave PlaneWave
---@param part RefinedPart
---@param requests SteadyRequest[]
---@return WeightedPlans[]
function incidence.plans(wave, part, requests)
  local grids, is_fixed = {}, not wave.result._options.cell.grid.is_automatic
  for j, own in ipairs(part.results) do
    local weight = is_fixed and (j == #part.results and 1 or 0) or part.weights[j]
    if weight ~= 0 then
      local plans = steady.plan(own._settings, requests[j], grids[1] and grids[1].plans)
      grids[#grids + 1] = { weight = weight, plans = plans }
    end
  end
  return grids
end

return incidence
