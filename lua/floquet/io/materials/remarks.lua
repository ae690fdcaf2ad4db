-- What the words beside a quantity's name mean: a scale, a unit, a part of a complex value, or only a label.
local remarks = {}

local SUPERSCRIPTS = {
  ["⁰"] = "0", ["¹"] = "1", ["²"] = "2", ["³"] = "3", ["⁴"] = "4", ["⁵"] = "5", ["⁶"] = "6", ["⁷"] = "7", ["⁸"] = "8",
  ["⁹"] = "9", ["⁻"] = "-", ["⁺"] = "+",
}
local MARKS = {
  ["′"] = "'", ["’"] = "'", ["″"] = "''", ["”"] = "''", ["₁"] = "1", ["₂"] = "2", ["ϵ"] = "ε", ["Λ"] = "λ", ["×"] = "*",
  ["·"] = "*", ["％"] = "%", ["μ"] = "µ",
}
for raised, plain in pairs(SUPERSCRIPTS) do MARKS[raised] = "^" .. plain end

---Text in lower case, with one spelling for primes, powers and products.
---@param words string
---@return string
function remarks.plain(words)
  words = words:gsub("[\xC2-\xF4][\x80-\xBF]*", MARKS):gsub('"', "''"):gsub("%*%*", "^"):lower()
  return (words:gsub("%^[%d+-][%^%d]*", function(power) return "^" .. power:gsub("%^", "") end))
end

---@param words string
---@return table<string, true>
local function set_of(words)
  local set = {}
  for word in words:gmatch "%S+" do set[word] = true end
  return set
end

local FRACTIONS = { ["%"] = 1e-2, percent = 1e-2, pct = 1e-2, ["‰"] = 1e-3, permille = 1e-3, ppm = 1e-6 }

---The power of ten that "10^-3", "10-3", "1e-3" or "0.001" spells.
---@param word string
---@return number?
local function power_of_ten(word)
  local exponent = word:match "^10%^{?([+-]?%d%d?)}?$" or word:match "^10(%-%d%d?)$" or word:match "^e(%-%d%d?)$"
  local value = exponent and 10.0 ^ tonumber(exponent) or word:find "^[%d.e+-]+$" and tonumber(word)
  return value and value > 0 and math.abs((math.log(value, 10) + 0.5) % 1 - 0.5) < 1e-9 and value or nil
end

---What the values of a column are to be multiplied by. "k (10^-3)" and "k × 1000" both give 0.001; the same forms with
---the opposite power are written for either meaning, and give nothing.
---@param remark string Plain.
---@return number?
function remarks.scale(remark)
  local bare = remark:gsub("^[%s,_]*[(%[]?%s*in ", "("):gsub("units of", ""):gsub("[%s,_()%[%]]", "")
  if FRACTIONS[bare] then return FRACTIONS[bare] end
  local operator, number = bare:match "^([x*/]?)(.*)"
  local value, is_bracketed = power_of_ten(number), remark:find "^[%s,_]*[(%[]" or remark:find "^%s*in "
  if value and value < 1 and (is_bracketed and operator ~= "/" or not is_bracketed and operator == "/") then
    return value
  end
  return value and value > 1 and not is_bracketed and operator:find "[x*]" and 1 / value or nil
end

local SILENT = set_of "- 1 part unitless dimensionless none relative rel value coefficient constant λ ω"
local PARTS = { real = "real", re = "real", imaginary = "imaginary", imag = "imaginary", im = "imaginary" }
-- A column with one of these holds something about a quantity, not the quantity.
local OTHER = set_of "error errors err uncertainty unc std stdev stddev sd dev deviation sigma σ ± group delta δ Δ \z
  min max tolerance"
-- These look like arithmetic, and only describe the sample: a tolerance, a doping or a date.
local DESCRIPTIONS = {
  "± ?[%d.]+", "%+/%- ?[%d.]+", "[%d.e^x*+]+ ?cm%^?%-3", "[%d.e^x*+]+ ?/cm%^?3", "%d+/%d+/%d+",
}
-- These change what the numbers mean.
local ALTERING = set_of "log log10 ln lg db np sqrt squared square inverse abs magnitude mag phase deg degrees rad \z
  mrad scaled normalized normalised multiplied divided times minus neg negative ppb \z
  percent ppm ‰ milli micro hundredths thousandths millionths cm-1 m-1 um-1 µm-1 mm-1 nm-1 \z
  nm um µm cm mm m ev"
-- So that `select` need not know how a file spells the axes of a crystal.
local LABELS = {
  o = "ordinary", ord = "ordinary", e = "extraordinary", ext = "extraordinary", eo = "extraordinary",
  ["extra-ordinary"] = "extraordinary", xx = "x", yy = "y", zz = "z",
}

---A title or a remark in the form in which labels are compared.
---@param words string
---@return string
function remarks.label(words)
  local list = {}
  for word in remarks.plain(words):gmatch "[^%s,;_()%[%]:#%%!|]+" do list[#list + 1] = LABELS[word] or word end
  return table.concat(list, " ")
end

-- Powers, products and units, but not "TiO2/glass" or "5%".
local ARITHMETIC = { "[*^]", "^%%", "^%d*/", "/[cmnu]?mk?$", "/µm$", "^[%d.]+e[+-]?%d", "^10%-%d", "^x%d" }

---Whether a word of a remark is an operation on the values, or a unit.
---@param word string
---@param remark string
---@return boolean
local function is_arithmetic(word, remark)
  for _, pattern in ipairs(ARITHMETIC) do
    if word:find(pattern) then return true end
  end
  return ALTERING[word] or word == "x" and remark:find "x%s+%d" ~= nil
end

---@class Remark
---@field scale? number
---@field part? "real"|"imaginary"
---@field label? string
---@field is_other? boolean The column holds an uncertainty or the like.
---@field is_unclear? boolean It may change the meaning of the numbers in a way that is not understood.

---@param remark string Plain; one pair of brackets, or the words outside them.
---@return Remark
function remarks.read(remark)
  local meaning, words = { scale = remarks.scale(remark) }, {}
  if meaning.scale then return meaning end
  local description
  for _, pattern in ipairs(DESCRIPTIONS) do
    description, remark = description or remark:match(pattern), remark:gsub(pattern, "")
  end
  meaning.is_unclear = remark:find "^%s*[+-]%s*%d" ~= nil
  for word in remark:gmatch "[^%s,_()%[%]]+" do
    -- A number before a unit states a condition, as in "(at 10 GHz)" or "(30 nm)".
    local is_condition = #words > 0 and words[#words]:find "^[%d.]+$" and not word:find "[/^*]"
    meaning.is_other = meaning.is_other or OTHER[word] or word:find "^±" or word:find "^%+/%-"
    meaning.is_unclear = meaning.is_unclear or not is_condition and is_arithmetic(word, remark)
    meaning.part = meaning.part or PARTS[word]
    if not (SILENT[word] or PARTS[word]) then words[#words + 1] = word end
  end
  meaning.is_unclear = meaning.is_unclear or #words == 1 and power_of_ten(words[1]) and remark:find "[(%[]"
  words[#words + 1] = description
  meaning.label = #words > 0 and remarks.label(table.concat(words, " ")) or nil
  return meaning
end

local QUANTITY_WORDS = set_of "n k df dk tan tand tanδ tangent loss extinction index eps eps1 eps2 e1 e2 ε \z
  permittivity values wavelength wavelengths frequency frequencies"
-- Words that may tell of a scale anywhere in a line; phrases that state one; and those that do right after a quantity.
local HINTS = { "%f[%a]multipl[iy]e?d?%f[%A]", "divided? by", "scaled", "%f[%a]in %%", "%(%%%)", "%f[%a]in percent",
  "%f[%a]in ppm", "%f[%w]log10", "logarithm of" }
local FACTORS = {
  "multipl.-%f[%w]1[0e]", "divide.-%f[%w]1[0e]", "multipl.-%f[%w]0%.0*1", "scaled.- by.-%d", "units of 1",
  "log10[%s(]+[nke]%f[%A]", "logarithm of",
}
local SUFFIXES = { "^[x*]%s*10[%^0-]", "^[x*]%s*1e[%d+-]", "^in %%", "^%%%)", "^in percent", "^in ppm", "^as log10" }
local LINKS = set_of "is are given listed stated expressed reported shown here"

---@param line string
---@param patterns string[]
---@return boolean
local function matches_any(line, patterns)
  for _, pattern in ipairs(patterns) do
    if line:find(pattern) then return true end
  end
  return false
end

---Whether a title or a comment says that some quantity is scaled, or has words that it might say so with.
---@param line string
---@return "stated"|"possible"|nil
function remarks.speaks_of_scale(line)
  line = remarks.plain(line)
  local has_quantity, follows_quantity = false, false
  for word, after in line:gmatch "([%w\x80-\xFF]+)[%s(%[]*()" do
    follows_quantity = QUANTITY_WORDS[word] or follows_quantity and LINKS[word]
    has_quantity = has_quantity or follows_quantity
    if follows_quantity and matches_any(line:sub(after, after + 20), SUFFIXES) then return "stated" end
  end
  if not has_quantity then return nil end
  return matches_any(line, FACTORS) and "stated" or matches_any(line, HINTS) and "possible" or nil
end

return remarks
