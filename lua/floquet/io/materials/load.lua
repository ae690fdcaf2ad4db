local fq = require "floquet"
local check = require "floquet.base.check"
local compromise = require "floquet.structure.materials.compromise"
local data = require "floquet.structure.materials.data"
local database = require "floquet.io.materials.database"
local fitted = require "floquet.structure.materials.fitted"
local header = require "floquet.io.materials.header"
local log = require "floquet.base.log"
local parse_table = require "floquet.io.materials.table"
local targets = require "floquet.structure.materials.target"
local text = require "floquet.io.materials.text"

---@class LoadMaterialOptions
---@field file string A text table, or a file of refractiveindex.info, Woollam, Sopra or IMD; at most 8 MiB.
---@field fmin? number A band to fit at once, in Hz. Default: none.
---@field fmax? number The top of that band.
---@field tolerance? number With a band: the relative rms error of ε to reach, with as few poles as will do. By default
---poles are added while they clearly help, down to 0.0002.
---@field max_poles? integer With a band. Default 8.
---@field unit? string Of the first column, if the header has none: `m cm mm um nm angstrom Hz kHz MHz GHz THz PHz eV
---meV keV cm-1`.
---@field columns? string[] Stands in for the header: `{ "wavelength (nm)", "n", "k" }`. "" skips a column.
---@field select? string|integer If the file has several tables of one quantity: the number of one, or a word of its
---label, such as "ordinary".
---@field gain? boolean Accepts data with gain. Default false.

local MOST_POLES = 8

local unit_names = {}
for name in pairs(header.units) do unit_names[#unit_names + 1] = name end
table.sort(unit_names)

local SCHEMA = {
  file = check.file,
  fmin = check.optional(check.positive),
  fmax = check.optional(check.positive),
  tolerance = check.optional(check.positive),
  max_poles = check.optional(check.integer(0, 20)),
  unit = check.optional(check.one_of(table.unpack(unit_names))),
  columns = check.optional(check.list(check.string, 2)),
  select = check.optional(function(value, name)
    return (type(value) == "string" and check.string or check.integer())(value, name)
  end),
  gain = check.optional(check.boolean, false),
}

---@param options LoadMaterialOptions
---@return MaterialData
local function read_dataset(options)
  local content = text.read(options.file)
  local is_yaml = options.file:lower():find "%.ya?ml$"
    or content:find("DATA:", 1, true) and content:find "%f[^\n%z]DATA: *\n *%- +type:"
  if not is_yaml then return parse_table(content, options.file, options) end
  if options.unit or options.columns then check.fail "fq.load_material: unit and columns are for text tables only" end
  return database.parse(content, options.file, options.select)
end

---@param given MaterialData
---@param options LoadMaterialOptions
---@return fq.material
local function fit_band(given, options)
  local fmin, fmax, tolerance = options.fmin, options.fmax, options.tolerance
  local target = fitted.target(given, fmin, fmax, options.gain)
  local material = fitted.material(compromise.fit(given, options), fmax, given.name, target)
  if not tolerance and targets.excess(target, material:permittivity(target.frequencies)):max() > 1 then
    local m, unit = fitted.cover(given, target, fmin, fmax)
    if m and #m <= options.max_poles then material = fitted.material(m, unit, given.name, target) end
  end
  local fit = material.fit
  fit.fmin, fit.fmax = fmin, fmax
  if tolerance and fit.error > tolerance then
    check.fail("fq.load_material: poor fit, above the tolerance of %.2g%%: %s. Narrow the band, or raise %s",
      100 * tolerance, tostring(fit), "max_poles or tolerance")
  end
  log.info("fitted %s", tostring(fit))
  fitted.warn_of_misfit(given.name, target, material:permittivity(target.frequencies),
    "Experiments fit the data again for their own frequencies; without fmin and fmax, only they do")
  return material
end

---Makes a material from measured optical constants. Each experiment fits passive poles to them for its own frequencies.
---Given a band, the material also has poles for it at once, and a field `fit` with their error, which can plot them.
---@param options LoadMaterialOptions
---@return fq.material
function fq.load_material(options)
  options = check.options("fq.load_material", options, SCHEMA)
  local fmin, fmax = options.fmin, options.fmax
  if (fmin == nil) ~= (fmax == nil) then check.fail "fq.load_material: give both fmin and fmax, or neither" end
  if fmin and fmin >= fmax then
    check.fail("fq.load_material: fmin (%g Hz) must be below fmax (%g Hz)", fmin, fmax)
  elseif not fmin and (options.tolerance or options.max_poles) then
    check.fail "fq.load_material: tolerance and max_poles need fmin and fmax; without a band, the experiment sets them"
  end
  options.max_poles = options.max_poles or MOST_POLES
  local given = read_dataset(options)
  local material = fmin and fit_band(given, options) or fq.material { eps = data.typical(given) }
  material.data, material.gain = given, material.gain or options.gain and not fmin
  return material
end
