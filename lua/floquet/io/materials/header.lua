-- What the names in a table's header mean.
local fq = require "floquet"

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
  um = "µm μm Μm micron microns micrometer micrometers micrometre micrometres",
  nm = "nanometer nanometers nanometre nanometres",
  angstrom = "angstroms Å å \u{212B}",
  ["cm-1"] = "1/cm cm^-1 cm⁻¹",
} do
  for word in words:gmatch "%S+" do SPELLINGS[word] = name end
end

-- In lower case, without spaces, brackets and other punctuation.
local MEANINGS = {}
for meaning, words in pairs {
  wavelength = "wavelength wavelengths wl lambda lam λ vacuumwavelength",
  frequency = "frequency frequencies freq f ν",
  energy = "energy photonenergy e",
  wavenumber = "wavenumber",
  n = "n index refractiveindex refractiveindexn indexofrefraction ren nre nreal n'",
  k = "k κ kappa extinction extinctioncoefficient extinctioncoefficientk imn nim nimag n''",
  tand = "tand tanδ tandelta losstangent df",
  eps1 = "dk er",
} do
  for word in words:gmatch "%S+" do MEANINGS[word] = meaning end
end
for stem in ("e eps epsilon ε permittivity er epsr εr"):gmatch "%S+" do
  if stem ~= "e" then MEANINGS[stem] = "eps1" end
  for form in ("@1 @' @re @real re@ real@"):gmatch "%S+" do MEANINGS[form:gsub("@", stem)] = "eps1" end
  for form in ("@2 @'' @i @im @imag im@ imag@ imaginary@"):gmatch "%S+" do MEANINGS[form:gsub("@", stem)] = "eps2" end
end

local MARKS = {
  ["′"] = "'", ["’"] = "'", ["″"] = "''", ["”"] = "''", ["₁"] = "1", ["₂"] = "2", ["ϵ"] = "ε", ["Λ"] = "λ",
}

---The unit that a word such as "nm" or "(µm)" names.
---@param word string
---@return AxisUnit?
function header.unit(word) return header.units[SPELLINGS[word:lower():gsub("[%s()%[%]]", "")]] end

---@class Column
---@field name string As written.
---@field axis? string Set for a column of wavelengths or the like.
---@field unit? AxisUnit
---@field quantity? Quantity
---@field sign? number -1 if the name starts with a minus sign.

---@param words string
---@return string?
local function meaning_of(words)
  return MEANINGS[words:gsub("[\xC2-\xF4][\x80-\xBF]*", MARKS):gsub('"', "''"):lower():gsub("[^%w'\x80-\xFF]", "")]
end

---@param name string
---@return Column
function header.column(name)
  local column = { name = name }
  if #name > 80 then return column end
  local meaning, unit = meaning_of(name), header.unit(name)
  if unit then meaning = unit.axis end
  for position in name:gmatch "()[%s(%[_,/]" do
    if meaning then break end
    unit = header.unit((name:sub(position + 1):gsub("^%s*in ", "")))
    -- A remark in brackets is passed over, and so is an unknown unit, which leaves the axis without one.
    if unit or name:find("^[(%[]", position) then meaning = meaning_of(name:sub(1, position - 1)) end
  end
  if meaning == "wavelength" or meaning == "frequency" or meaning == "energy" or meaning == "wavenumber" then
    column.axis, column.unit = meaning, unit
  elseif not unit then
    column.quantity, column.sign = meaning, name:find "^%-" and -1 or 1
  end
  return column
end

---The columns that a row of names describes, if they include an axis and a quantity.
---@param names string[]
---@return Column[]?
function header.columns(names)
  local columns, has_axis, has_quantity = {}, false, false
  for _, name in ipairs(names) do
    local last = columns[#columns]
    -- A unit that the separator has cut from its name, as in "Wavelength, nm".
    if last and last.axis and not last.unit and (header.unit(name) or name:find "^[(%[]") then
      last.unit = header.unit(name)
    else
      last = header.column(name)
      columns[#columns + 1] = last
    end
    has_axis, has_quantity = has_axis or last.axis, has_quantity or last.quantity
  end
  return has_axis and has_quantity and columns or nil
end

return header
