-- Optical constants as a file gives them: blocks of rows of n and k, or of the parts of ε, each on its own frequencies.
local fq = require "floquet"
local check = require "floquet.base.check"
local data = require "floquet.structure.materials.data"
local log = require "floquet.base.log"
local remarks = require "floquet.io.materials.remarks"

---@alias Quantity "n"|"k"|"eps1"|"eps2"|"tand"|"alpha"|"sigma"

---The rows of one column under one header.
---@class Block
---@field quantity Quantity
---@field name string Of its column.
---@field label? string From the column's name.
---@field frequencies number[]
---@field values number[]
---@field lines integer[]
---@field titles table<integer, string> The text above some of its rows.

local dataset = {}

-- Shuffled rows turn back every two or three rows. Stretches that are this long on average are blocks of their own.
local SHORTEST_STRETCH = 4
-- Bounds the work of comparing each with each.
local MOST_BLOCKS = 1000
-- Tables that differ by less than this part are of one material. The two indices of sapphire differ by 0.005.
local SAME_VALUES = 1e-3

---@param quantity Quantity
---@param name string
---@param label? string
---@return Block
function dataset.block(quantity, name, label)
  return { quantity = quantity, name = name, label = label, frequencies = {}, values = {}, lines = {}, titles = {} }
end

---@param block Block
---@param frequency number
---@param value number
---@param line integer
---@param title? string
function dataset.add_row(block, frequency, value, line, title)
  local row = #block.values + 1
  block.frequencies[row], block.values[row], block.lines[row], block.titles[row] = frequency, value, line, title
end

---Rows that rise or fall in order, or a whole block of shuffled ones.
---@class Stretch
---@field frequencies fq.array
---@field values fq.array
---@field block Block
---@field heading table Shared by the stretches that no header or title separates.
---@field line integer
---@field label string With the title above it.

---Cuts a block where its rows start again, as they do when two tables follow each other without a header.
---@param block Block
---@return Stretch[]
local function stretches_of(block)
  local frequencies, starts, direction = block.frequencies, { 1 }, 0
  for row = 2, #frequencies do
    local step = frequencies[row] - frequencies[row - 1]
    if step * direction < 0 then
      starts[#starts + 1], direction = row, 0
    elseif step ~= 0 then
      direction = step > 0 and 1 or -1
    end
  end
  local has_titles = #starts > 1 and block.titles[starts[2]]
  if #starts * SHORTEST_STRETCH > #frequencies and not has_titles then starts = { 1 } end
  local stretches, all_frequencies, values = {}, fq.array(frequencies), fq.array(block.values)
  for i, first in ipairs(#frequencies > 0 and starts or {}) do
    local last = (starts[i + 1] or #frequencies + 1) - 1
    stretches[i] = {
      heading = i > 1 and not block.titles[first] and stretches[i - 1].heading or {},
      frequencies = all_frequencies:slice(first, last), values = values:slice(first, last), block = block,
      line = block.lines[first], label = remarks.label((block.label or "") .. " " .. (block.titles[first] or "")),
    }
  end
  return stretches
end

---@param stretch Stretch
---@param other Stretch
---@return fq.array mask Its rows within the range of the other.
local function within(stretch, other)
  return stretch.frequencies:ge(other.frequencies:min()) * stretch.frequencies:le(other.frequencies:max())
end

---Whether two stretches pass through each other's range. One or two rows that do are more likely mistyped.
---@param a Stretch
---@param b Stretch
---@return boolean
local function interleave(a, b) return math.min(within(a, b):sum(), within(b, a):sum()) > 2 end

---@param stretch Stretch
---@return boolean
local function rises(stretch) return stretch.frequencies[#stretch.frequencies] > stretch.frequencies[1] end

---Whether the rows of one stretch lie on the curve of another, which is joined as it will be when used.
---@param a Stretch
---@param b Stretch
---@return boolean
local function lies_on(a, b)
  local order, inside = b.frequencies:argsort(), within(a, b):find()
  order = order:take(fq.concat { { 1 }, b.frequencies:take(order):diff() }:find())
  if #order < 2 or #inside == 0 then return false end
  local curve = data.tabulated(b.frequencies:take(order), b.values:take(order))
  local values = a.values:take(inside)
  return (data.sample(curve, a.frequencies:take(inside)) - values):abs():max() <= SAME_VALUES * values:abs():max()
end

---Whether two stretches are rivals: tables of one range, not parts of one table.
---@param a Stretch
---@param b Stretch
---@return boolean
local function are_rivals(a, b)
  -- A scan that turns round is one measurement.
  if a.heading == b.heading and (rises(a) ~= rises(b) or not interleave(a, b)) then return false end
  local in_b, in_a = within(a, b):sum(), within(b, a):sum()
  local is_copy = #a.values == #b.values and a.frequencies:eq(b.frequencies):all() and a.values:eq(b.values):all()
  return not is_copy and (in_b > 1 and 2 * in_b > #a.values or in_a > 1 and 2 * in_a > #b.values)
    and not (a.label == b.label and lies_on(b, a))
end

---Sorts the stretches of one quantity into sets, in none of which two are rivals.
---@param stretches Stretch[]
---@return Stretch[][]
local function group(stretches)
  local sets = {}
  for _, stretch in ipairs(stretches) do
    local is_new = #sets == 0
    for _, other in ipairs(sets[#sets] or {}) do is_new = is_new or are_rivals(other, stretch) end
    if is_new then sets[#sets + 1] = {} end
    table.insert(sets[#sets], stretch)
  end
  return sets
end

---@param sets Stretch[][]
---@return string
local function list_sets(sets)
  local names = {}
  for i = 1, math.min(#sets, 6) do
    local first = sets[i][1]
    local label = first.label ~= "" and check.describe(first.label) .. ", " or ""
    names[i] = ("%d (%sfrom line %d)"):format(i, label, first.line)
  end
  return table.concat(names, ", ") .. (#sets > #names and ", ..." or "")
end

---The one set of a quantity that is meant. A quantity that stands once, without a label, is shared by all.
---@param sets Stretch[][]
---@param path string
---@param select? string|integer
---@return Stretch[]
---@return boolean is_selected
local function choose(sets, path, select)
  local quantity, matching = sets[1][1].block.quantity, {}
  for i, set in ipairs(sets) do
    local label = " " .. set[1].label .. " "
    local is_match = select == i
      or type(select) == "string" and label:find(" " .. remarks.label(select) .. " ", 1, true)
    matching[#matching + 1] = is_match and set or nil
  end
  if #matching == 1 then return matching[1], true end
  if #sets == 1 and not (select and sets[1][1].block.label) then return sets[1], false end
  if select then
    check.fail("%s: select = %s must match one table of %s, and there are: %s", path, check.describe(select), quantity,
      list_sets(sets))
  end
  check.fail("%s has %d tables of %s for the same frequencies: %s. Choose one by its number or a word of its label, "
    .. "with the option select; fq.material { principal = { a, b, c } } makes a crystal of them", path, #sets, quantity,
    list_sets(sets))
end

---The rows of a set. Where one table runs on into the range of an earlier one, the earlier one holds.
---@param set Stretch[]
---@param label string
---@return fq.array frequencies
---@return fq.array values
local function join(set, label)
  local frequencies, values = {}, {}
  for i, stretch in ipairs(set) do
    local kept = 0 * stretch.values + 1
    for j = 1, i - 1 do
      local inside = within(stretch, set[j])
      if stretch.heading ~= set[j].heading and inside:sum() > 1 or interleave(stretch, set[j]) then
        local shared = stretch.frequencies:take(inside:find())
        log.warn("%s: the rows from line %d overlap earlier ones at %s, and are not used there", label, stretch.line,
          data.describe_band(shared:min(), shared:max()))
        kept = kept * (1 - inside)
      end
    end
    frequencies[i], values[i] = stretch.frequencies:take(kept:find()), stretch.values:take(kept:find())
  end
  return fq.concat(frequencies), fq.concat(values)
end

---A curve through rows in any order. Rows of one frequency are averaged.
---@param frequencies fq.array
---@param values fq.array
---@param label string For messages.
---@return Curve
local function curve_through(frequencies, values, label)
  local order = frequencies:argsort()
  local rows, means, repeats, differs = {}, {}, 0, nil
  frequencies, values = frequencies:take(order):totable(), values:take(order):totable()
  for i, frequency in ipairs(frequencies) do
    local last = #rows
    if frequency ~= rows[last] then
      rows[last + 1], means[last + 1], repeats = frequency, values[i], 1
    elseif values[i] ~= means[last] then
      repeats, differs = repeats + 1, { differs and differs[1] or frequency, frequency }
      means[last] = means[last] + (values[i] - means[last]) / repeats
    end
  end
  if #rows < 2 then check.fail("%s needs values at two or more frequencies", label) end
  if differs then
    log.warn("%s has several values at one frequency (%s); their mean is used", label,
      data.describe_band(differs[1], differs[2]))
  end
  return data.tabulated(fq.array(rows), fq.array(means))
end

---One curve for each quantity. Tables of one quantity are joined end to end, but never blended.
---@param blocks Block[]
---@param path string
---@param select? string|integer
---@param own_label? string The material's name, which needs no warning as a label.
---@return table<Quantity, Curve>
function dataset.curves(blocks, path, select, own_label)
  local quantities, stretches, curves, has_selected = {}, {}, {}, false
  for _, block in ipairs(blocks) do
    local quantity = block.quantity
    if not stretches[quantity] then quantities[#quantities + 1], stretches[quantity] = quantity, {} end
    for _, stretch in ipairs(stretches_of(block)) do table.insert(stretches[quantity], stretch) end
    if #stretches[quantity] > MOST_BLOCKS then
      check.fail("%s has more than the limit of %d blocks of %s", path, MOST_BLOCKS, quantity)
    end
  end
  for _, quantity in ipairs(quantities) do
    local label = path .. ": " .. quantity
    if #stretches[quantity] == 0 then check.fail("%s needs values at two or more frequencies", label) end
    local set, is_selected = choose(group(stretches[quantity]), path, select)
    local block = set[1].block
    if block.label and not is_selected and block.label ~= own_label then
      log.warn("%s: the column %s is read as plain %s", path, check.describe(block.name), quantity)
    end
    local frequencies, values = join(set, label)
    curves[quantity], has_selected = curve_through(frequencies, values, label), has_selected or is_selected
  end
  if select and not has_selected then
    check.fail("%s has no table that select = %s names", path, check.describe(select))
  end
  return curves
end

---The loss as k or ε″, from an absorption coefficient α = 4π k / λ, or a conductivity σ = ω ε₀ ε″.
---@param curve? Curve
---@param factor number Over the frequency, it multiplies the values.
---@return Curve?
local function converted(curve, factor)
  return curve and curve.low > 0 and data.tabulated(curve.frequencies, curve.values * factor / curve.frequencies) or nil
end

---@param curves table<Quantity, Curve> In the sign convention of tables: loss is positive.
---@param path string
---@return MaterialData
function dataset.new(curves, path)
  local k = curves.k or converted(curves.alpha, fq.c0 / (4 * math.pi))
  local eps2 = curves.eps2 or curves.tand or converted(curves.sigma, 1 / (2 * math.pi * fq.eps0))
  local real, loss, form = curves.n, k, "index"
  if not real or (curves.eps1 and eps2 and not k) then
    real, loss, form = curves.eps1, eps2, eps2 and eps2 == curves.tand and "tangent" or "permittivity"
  end
  if not real then check.fail("%s has neither n nor the real part of ε", path) end
  if not loss and (k or eps2 or curves.alpha or curves.sigma) then
    check.fail("%s mixes n or k with parts of ε; give n and k, or both parts of ε", path)
  end
  if curves.sigma and (curves.eps2 or curves.tand or form == "index") then
    log.warn("%s: the conductivity is not used, since another column gives the loss", path)
  end
  if form == "index" and real.values and real.values:min() < 0 then
    check.fail("%s has a negative n, %g; is that column a permittivity?", path, real.values:min())
  end
  local low, high = math.max(real.low, (loss or real).low), math.min(real.high, (loss or real).high)
  if low >= high then check.fail("%s: the real part and the loss have no frequencies in common", path) end
  return { name = path, low = low, high = high, form = form, real = real, loss = loss }
end

return dataset
