local fq = require "floquet"
local Fit = require "floquet.structure.materials.fit"
local check = require "floquet.base.check"
local database = require "floquet.io.materials.database"
local header = require "floquet.io.materials.header"
local log = require "floquet.base.log"
local model = require "floquet.structure.materials.model"
local parse_table = require "floquet.io.materials.table"
local search = require "floquet.structure.materials.search"
local text = require "floquet.io.materials.text"

---@class LoadMaterialOptions
---@field file string A YAML file of refractiveindex.info or a text table, of at most 8 MiB.
---@field fmin number The band to fit, in Hz. The material is only right inside it.
---@field fmax number The top of that band.
---@field tolerance? number The relative rms error of ε to reach, with as few poles as will do. By default poles are
---added while they clearly help, down to 0.0002, and a fit worse than 0.05 is an error.
---@field max_poles? integer Default 8.
---@field unit? string Of the first column, if the header has none: `m cm mm um nm angstrom Hz kHz MHz GHz THz PHz eV
---meV keV cm-1`.
---@field columns? string[] Stands in for the header: `{ "wavelength (nm)", "n", "k" }`. "" skips a column.
---@field gain? boolean Accepts data with gain. Default false.

local unit_names = {}
for name in pairs(header.units) do unit_names[#unit_names + 1] = name end
table.sort(unit_names)

local SCHEMA = {
  file = check.file,
  fmin = check.positive,
  fmax = check.positive,
  tolerance = check.optional(check.positive),
  max_poles = check.optional(check.integer(0, 20), 8),
  unit = check.optional(check.one_of(table.unpack(unit_names))),
  columns = check.optional(check.list(check.string, 2)),
  gain = check.optional(check.boolean, false),
}

local DEFAULT_GOAL, DEFAULT_LIMIT = 2e-4, 0.05
-- A band with few rows is fitted to straight lines between them, which are not worth following closely.
local INTERPOLATED_GOAL = 5e-3
-- Limits on resonances, in units of fmax. One at FASTEST acts on the band much as any faster one would.
local FASTEST, FASTEST_IF_NEEDED, SLOWER = 3, 30, { 2.2, 1.6 }
-- Each pole costs time in every step, so by default it must cut the error to this part.
local WORTHWHILE = 0.75
-- Gaps between rows are filled to this many points per band. They only keep the fit from swinging between the rows.
-- Those beyond the outermost rows count more, since nothing else holds the fit there.
local FILLED_POINTS, FILL_WEIGHT, EDGE_WEIGHT = 100, 0.1, 0.3
local MOST_ROWS, FEWEST_ROWS = 300, 4
-- A small loss still decides how much is absorbed, so its error counts up to this many times more.
local LOSS_EMPHASIS = 4
local POOR_LOSS, NEGLIGIBLE_TANGENT = 0.3, 1e-4
-- A band's end may pass the data's by rounding.
local EDGE_SLACK = 1e-6

---@param options LoadMaterialOptions
---@return Dataset
local function read_dataset(options)
  local content = text.read(options.file)
  local is_yaml = options.file:lower():find "%.ya?ml$" or ("\n" .. content):find "\nDATA: *\n *%- +type:"
  if not is_yaml then return parse_table(content, options.file, options) end
  if options.unit or options.columns then check.fail "fq.load_material: unit and columns are for text tables only" end
  return database.parse(content, options.file)
end

---@param low number
---@param high number
---@return string
local function describe_band(low, high)
  return ("%.5g to %.5g Hz (wavelengths %.5g to %.5g µm)"):format(low, high, 1e6 * fq.c0 / high, 1e6 * fq.c0 / low)
end

---@param rows fq.array
---@return fq.array
local function thin(rows) return rows:take(fq.linspace(1, #rows, math.min(#rows, MOST_ROWS)):round()) end

---@param data Dataset
---@param options LoadMaterialOptions
---@return fq.array rows The frequencies at which the fit is judged.
---@return fq.array fill Others between them.
---@return boolean is_data Whether the rows are a table's own.
local function choose_frequencies(data, options)
  if options.fmin < data.low * (1 - EDGE_SLACK) or options.fmax > data.high * (1 + EDGE_SLACK) then
    check.fail("fq.load_material: the band %s is outside the data of %s, which covers %s",
      describe_band(options.fmin, options.fmax), options.file, describe_band(data.low, data.high))
  end
  local even = fq.linspace(math.log(options.fmin), math.log(options.fmax), FILLED_POINTS):exp()
  even = even:clip(data.low, data.high)
  local rows = data.frequencies or fq.zeros(0)
  local low, high = even[1] * (1 - EDGE_SLACK), even[#even] * (1 + EDGE_SLACK)
  rows = rows:take((rows:ge(math.max(low, data.low)) * rows:le(math.min(high, data.high))):find())
  if #rows < FEWEST_ROWS then return even, fq.zeros(0), false end
  local distances = (even:reshape(#even, 1) / thin(rows)):log():abs():min(2)
  return rows, even:take(distances:gt(0.5 * math.log(high / low) / FILLED_POINTS):find()), true
end

---@param data Dataset
---@param frequencies fq.array
---@param options LoadMaterialOptions
---@return fq.array
local function checked_permittivity(data, frequencies, options)
  local permittivity = data.permittivity(frequencies)
  if not permittivity:abs():lt(1e30):all() then check.fail("%s: ε is not finite in the band", options.file) end
  local worst = permittivity.im:argmax()
  if permittivity[worst].im > 0 and not options.gain then
    check.fail("%s has gain (a negative k or ε″) at %.5g Hz. Set gain = true if that is meant; if the table counts %s",
      options.file, frequencies[worst], 'loss as negative, put a minus sign before the name of its column, as in "-k"')
  end
  return permittivity
end

---@param data Dataset
---@param rows fq.array
---@param fill fq.array
---@param options LoadMaterialOptions
---@return FitProblem
local function pose_problem(data, rows, fill, options)
  rows = thin(rows)
  local frequencies = fq.concat { rows, fill }
  local order = frequencies:argsort()
  local target = checked_permittivity(data, frequencies:take(order), options)
  local scale = Fit._scale(target)
  local fill_weights = fq.where(fill:lt(rows[1]) + fill:gt(rows[#rows]), EDGE_WEIGHT, FILL_WEIGHT)
  local weights = fq.concat { 0 * rows + 1, fill_weights }:take(order) / scale
  return {
    x = frequencies:take(order) / options.fmax, target = target, real_weights = weights,
    loss_weights = weights * (scale / target.im:abs()):sqrt():clip(1, LOSS_EMPHASIS),
    lossless = not target.im:any(), gain = target.im:max() > 0,
  }
end

---@class FitAim
---@field judge fun(m: Model): fq.material With its field `fit`.
---@field most integer Poles.
---@field goal number An error that needs no more poles.
---@field limit number Until the error is below this, every pole is worth its cost.

---@param problem FitProblem
---@param aim FitAim
---@return Model
---@return number error
local function fewest_poles(problem, aim)
  local chosen, least = nil, math.huge
  for m in search(problem, aim.most) do
    local misfit, is_acceptable = aim.judge(m).fit.error, least <= aim.limit
    if misfit < least * (is_acceptable and WORTHWHILE ^ (#m - #chosen) or 1) then
      chosen, least = m, misfit
    elseif is_acceptable and #m >= #chosen + 2 then
      break
    end
    if least <= aim.goal then break end
  end
  return chosen, least
end

---Fits with resonances as slow as will do, since fast ones limit the time step.
---@param problem FitProblem
---@param aim FitAim
---@return fq.material
local function choose_fit(problem, aim)
  problem.fastest = FASTEST
  local chosen, least = fewest_poles(problem, aim)
  if least > aim.limit then
    problem.fastest = FASTEST_IF_NEEDED
    local faster, misfit = fewest_poles(problem, aim)
    return aim.judge(misfit < least and faster or chosen)
  end
  for _, fastest in ipairs(SLOWER) do
    problem.fastest = fastest
    local slower = model.refine(problem, chosen)
    local allowed = math.max(aim.goal, math.min(1.05 * least, aim.limit))
    if not model.is_sound(problem, slower) or aim.judge(slower).fit.error > allowed then break end
    chosen = slower
  end
  return aim.judge(chosen)
end

---@param fit fq.material_fit
---@param limit number
local function report(fit, limit)
  if fit.error > limit then
    check.fail("fq.load_material: poor fit, above the tolerance of %.2g%%: %s. Narrow the band, or raise %s",
      100 * limit, tostring(fit), "max_poles or tolerance")
  end
  log.info("fitted %s", tostring(fit))
  if fit.loss_error > POOR_LOSS and fit.data.im:norm() > NEGLIGIBLE_TANGENT * fit.data:norm() then
    log.warn("the fit to %s has an error of %.0f%% in the loss; if absorption matters, narrow the band or lower the %s",
      fit.name, 100 * fit.loss_error, "tolerance")
  end
end

---Makes a material from measured optical constants, by fitting passive poles over a band. The material's field `fit`
---has the error of the fit, and can plot it.
---@param options LoadMaterialOptions
---@return fq.material
function fq.load_material(options)
  options = check.options("fq.load_material", options, SCHEMA)
  if options.fmin >= options.fmax then
    check.fail("fq.load_material: fmin (%g Hz) must be below fmax (%g Hz)", options.fmin, options.fmax)
  end
  local data = read_dataset(options)
  local rows, fill, is_data = choose_frequencies(data, options)
  local measured = checked_permittivity(data, rows, options)
  local function judge(m)
    return Fit._attach(model.material(m, options.fmax), {
      name = options.file:match "[^/]*$", fmin = options.fmin, fmax = options.fmax, frequencies = rows, data = measured,
    })
  end
  local is_interpolated = data.frequencies and not is_data
  local aim = {
    judge = judge,
    most = math.min(options.max_poles, (2 * #rows - 1) // 3), -- A pole has three parameters; a row gives two numbers.
    goal = options.tolerance or (is_interpolated and INTERPOLATED_GOAL or DEFAULT_GOAL),
    limit = options.tolerance or DEFAULT_LIMIT,
  }
  local material = choose_fit(pose_problem(data, rows, fill, options), aim)
  report(material.fit, aim.limit)
  return material
end
