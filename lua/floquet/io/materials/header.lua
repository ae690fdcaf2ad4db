-- What the names in a table's header mean.
local fq = require "floquet"
local remarks = require "floquet.io.materials.remarks"

local header = {}

---@class AxisUnit
---@field axis "wavelength"|"frequency"|"energy"|"wavenumber"
---@field scale number To metres for a wavelength, and to hertz for the rest.

local HERTZ_PER_EV = 1.602176634e-19 / 6.62607015e-34

---@type table<string, AxisUnit>
header.units = {}
local SPELLINGS = {}
for axis, scales in pairs {
  wavelength = { m = 1, cm = 1e-2, mm = 1e-3, um = 1e-6, nm = 1e-9, angstrom = 1e-10 },
  frequency = { Hz = 1, kHz = 1e3, MHz = 1e6, GHz = 1e9, THz = 1e12, PHz = 1e15 },
  energy = { eV = HERTZ_PER_EV, meV = 1e-3 * HERTZ_PER_EV, keV = 1e3 * HERTZ_PER_EV },
  wavenumber = { ["cm-1"] = 100 * fq.c0 },
} do
  for name, scale in pairs(scales) do
    header.units[name], SPELLINGS[name:lower()] = { axis = axis, scale = scale }, name
  end
end
for name, words in pairs {
  um = "µm Μm micron microns micrometer micrometers micrometre micrometres",
  m = "meter meters metre metres",
  nm = "nanometer nanometers nanometre nanometres",
  angstrom = "angstroms ang ångström Ångström Å å \u{212B}",
  ["cm-1"] = "1/cm cm^-1 /cm",
} do
  for word in words:gmatch "%S+" do SPELLINGS[word] = name end
end

local AXES = { wavelength = true, frequency = true, energy = true, wavenumber = true }
-- In lower case, without spaces and brackets.
local MEANINGS = {}
for meaning, words in pairs {
  wavelength = "wavelength wavelengths wl wvl lambda lam λ vacuumwavelength",
  frequency = "frequency frequencies freq f ν",
  energy = "energy photonenergy e",
  wavenumber = "wavenumber",
  n = "refractiveindexn",
  k = "k κ kappa extinction extinctioncoefficient extinctioncoefficientk extinctioncoeff",
  tand = "tand tanδ tandelta losstangent df dissipationfactor",
  eps1 = "dk dielectricconstant",
  alpha = "alpha α absorption absorptioncoefficient",
  sigma = "sigma σ conductivity",
} do
  for word in words:gmatch "%S+" do MEANINGS[word] = meaning end
end
local IMAGINARY_OF = { n = "k", eps1 = "eps2" }
for real, stems in pairs {
  n = "n index refractiveindex indexofrefraction",
  eps1 = "e eps epsilon ε permittivity relativepermittivity er epsr εr",
} do
  for stem in stems:gmatch "%S+" do
    MEANINGS[stem] = MEANINGS[stem] or real
    for form in ("@' @re @real re@ real@" .. (real == "n" and "" or " @1")):gmatch "%S+" do
      MEANINGS[form:gsub("@", stem)] = real
    end
    for form in ("@'' @i @im @imag im@ imag@ imaginary@" .. (real == "n" and "" or " @2")):gmatch "%S+" do
      MEANINGS[form:gsub("@", stem)] = IMAGINARY_OF[real]
    end
  end
end

-- The quantities that have a unit, and its value in SI.
local UNITS_OF = { alpha = {}, sigma = { ["s/m"] = 1, ["s/cm"] = 100, ["ms/m"] = 1e-3, ["ms/cm"] = 0.1 } }
for length, metres in pairs { m = 1, cm = 1e-2, mm = 1e-3, um = 1e-6, ["µm"] = 1e-6, nm = 1e-9 } do
  for form in ("1/@ /@ @-1 @^-1"):gmatch "%S+" do UNITS_OF.alpha[form:gsub("@", length)] = 1 / metres end
end

local LONGEST_NAME = 80

---The unit that a word such as "nm" or "(µm)" names.
---@param word string
---@return AxisUnit?
function header.unit(word) return header.units[SPELLINGS[remarks.plain(word):gsub("[%s()%[%]]", "")]] end

---@class Column
---@field name string As written.
---@field axis? string Set for a column of wavelengths or the like.
---@field unit? AxisUnit
---@field quantity? Quantity
---@field scale? number Multiplies its values; negative if the name starts with a minus sign.
---@field factors? { unit?: number, scale?: number } What its remarks have put into `scale`.
---@field label? string What tells it from another column of its quantity.
---@field unclear? string A remark that may change its meaning.

---@param words string
---@return boolean
local function has_open_bracket(words) return words:find "[(%[][^)%]]*$" ~= nil end

---What a name means, whatever its punctuation; but the signs of arithmetic count.
---@param words string Plain.
---@return string?
local function meaning_of(words) return MEANINGS[words:gsub("%*$", ""):gsub("[^%w'%%^*/|+\x80-\xFF]", "")] end

---The longest start of a name that means something, and the rest.
---@param name string Plain.
---@return string? meaning
---@return string remark
local function split_name(name)
  local meaning, remark = meaning_of(name), ""
  if meaning then return meaning, remark end
  for position in name:gmatch "()[%s(%[_,/*%%^-]" do
    local start = name:sub(1, position - 1):gsub("%s+$", "")
    local own = not start:find "[(%[_,-]$" and meaning_of(start)
    if own and not has_open_bracket(start) then meaning, remark = own, name:sub(position) end
  end
  if meaning then return meaning, remark end
  local symbol, axis = name:match "^([nk])([oexyz])$"
  if symbol then return symbol, axis end
  local operation, operand = name:match "^(l[no]g?1?0?)(.*)"
  if operation and meaning_of(operand) then return meaning_of(operand), operation end
  local stem, product = name:match "^(.-)(x1[%d^e+-]+)$"
  if stem and meaning_of(stem) then return meaning_of(stem), product end
  -- A factor in front, as in "1000 k".
  local factor, rest = name:match "^(10[%d^]*)[%s*x]*(.*)"
  return factor and meaning_of(rest), factor and "*" .. factor or ""
end

---@param column Column
---@param remark string Plain.
local function remark_on_axis(column, remark)
  local bare = remark:gsub("%f[%a]in%f[%A]", ""):gsub("vacuum", ""):gsub("^[%s_,]*/", ""):gsub("[%s_,()%[%]]", "")
  -- A lone "A" is a unit only here; as a name it is more often an absorptance.
  local unit = header.unit(bare) or header.unit((remark:gsub("^[%s_,]*", "")))
    or bare == "a" and column.axis == "wavelength" and header.units.angstrom
  if unit and (column.unit or unit) == unit then
    column.unit = unit
  elseif bare:find "[^-]" then
    column.unclear = remark
  end
end

---A row of units may repeat what the name says, which then counts once.
---@param column Column
---@param kind "unit"|"scale"
---@param factor number
---@param remark string
local function apply_factor(column, kind, factor, remark)
  local earlier = column.factors[kind]
  if not earlier then
    column.factors[kind], column.scale = factor, column.scale * factor
  elseif math.abs(factor / earlier - 1) > 1e-9 then
    column.unclear = remark
  end
end

---@param column Column
---@param remark string Plain; one pair of brackets, or the words outside them.
local function remark_on_quantity(column, remark)
  local units = UNITS_OF[column.quantity]
  local unit = units and units[remark:gsub("^[%s_,]*in ", ""):gsub("[%s_,()%[%]]", "")]
  if unit then return apply_factor(column, "unit", unit, remark) end
  -- Another name of the quantity, as in "Df (tan δ)".
  if meaning_of(remark) == column.quantity then return end
  local meaning = remarks.read(remark)
  if meaning.scale then apply_factor(column, "scale", meaning.scale, remark) end
  if meaning.part == "imaginary" then column.quantity = IMAGINARY_OF[column.quantity] or column.quantity end
  if meaning.label then column.label = (column.label and column.label .. " " or "") .. meaning.label end
  if meaning.is_unclear then column.unclear = remark end
  if meaning.is_other then column.quantity = nil end
end

---Applies what stands after a column's name, or below it.
---@param column Column
---@param remark string
function header.add_remark(column, remark)
  remark = remarks.plain(remark)
  if column.axis then return remark_on_axis(column, remark) end
  local outside = remark:gsub("[(%[][^)%]]*[)%]]?", function(bracketed)
    if column.quantity then remark_on_quantity(column, bracketed) end
    return ""
  end)
  if column.quantity then remark_on_quantity(column, outside) end
end

---Whether a column holds a quantity whose meaning needs nothing more. An absorption or a conductivity needs a unit.
---@param column Column
---@return boolean
function header.is_usable(column)
  return column.quantity ~= nil and (not UNITS_OF[column.quantity] or column.factors.unit ~= nil)
end

---@param name string
---@return Column
function header.column(name)
  local column = { name = name }
  if #name > LONGEST_NAME then return column end
  column.unit = header.unit(name)
  local meaning, remark = split_name(remarks.plain(name))
  if column.unit then
    column.axis = column.unit.axis
  elseif AXES[meaning] then
    column.axis = meaning
    header.add_remark(column, remark)
    -- Such as "E field".
    if column.unclear and not remark:find "[(%[]" then return { name = name } end
  elseif meaning then
    column.quantity, column.scale, column.factors = meaning, name:find "^%-" and -1 or 1, {}
    header.add_remark(column, remark)
  end
  return column
end

---Whether a field is no name, but a remark that the separator has cut from the last one, as in "Wavelength, nm".
---@param field string
---@param last Column
---@return boolean
local function continues(field, last)
  if last.axis and not last.unit and header.unit(field) then return true end
  local is_bracketed = field:find "^[(%[]" or has_open_bracket(last.name)
  if not (is_bracketed or last.quantity and remarks.scale(remarks.plain(field))) then return false end
  local own = header.column(field)
  return not (own.quantity and not own.label or own.axis and last.axis and last.unit)
end

---The columns that a row of names describes, if they include an axis and a quantity.
---@param names string[]
---@return Column[]?
function header.columns(names)
  local columns, has_axis, has_quantity = {}, false, false
  for _, name in ipairs(names) do
    local last = columns[#columns]
    if last and (last.axis or last.quantity) and continues(name, last) then
      columns[#columns] = header.column(last.name .. " " .. name)
    else
      columns[#columns + 1] = header.column(name)
    end
  end
  for _, column in ipairs(columns) do
    has_axis, has_quantity = has_axis or column.axis, has_quantity or column.quantity
  end
  return has_axis and has_quantity and columns or nil
end

return header
