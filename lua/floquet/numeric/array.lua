-- Arrays: their constructors and methods. The module's value is the table of methods.
local fq = require "floquet"
local check = require "floquet.base.check"
local axes = require "floquet.core.axes"
local core = require "floquet.core.array"
local elementwise = require "floquet.core.elementwise"

---An array of real or complex numbers, with up to 8 axes and indices from 1. `#a` is the length of the first axis.
---`a[i]` is an element in 1D, and otherwise a row that shares its memory with `a`, so `a[i][j] = x` changes `a`.
---Every other operation gives a new array unless it says otherwise.
---
---`+ - * / ^ % //` work element by element, with numbers, complex numbers, lists and arrays. Shapes are matched from
---the last axis, and an axis of length 1 stretches. `==` is true for equal shapes and elements.
---
---Element-wise methods: `abs abs2 arg conj sign sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh
---acosh atanh floor ceil round is_finite`. Real arguments outside a function's real domain give a complex array.
---@class fq.array
---@field re fq.array A copy of the real part.
---@field im fq.array A copy of the imaginary part.
local Array = {}

---@alias fq.values fq.array|fq.complex|number|table An array, a (nested) list of numbers, or one number.

for name in ([[abs abs2 arg conj sign sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
  floor ceil round is_finite]]):gmatch "%S+" do
  Array[name] = elementwise[name]
end

local whole = check.integer(-1 << 53, 1 << 53)
local count_from_zero = check.integer(0, 1 << 53)

---A shape from either `3, 4` or `{ 3, 4 }`.
---@param ... integer|integer[]
---@return integer[]
local function shape_from(...) return select("#", ...) == 1 and ... or { ... } end

---@param array fq.array
---@param axis? integer
---@return integer
local function check_axis(array, axis) return check.integer(1, #core.layout(array))(axis or 1, "the axis") end

---Makes an array from a list, a list of equal lists or arrays, a number, or another array (which it copies).
---@param values fq.values
---@return fq.array
function fq.array(values) return check.is_array(values) and values:copy() or core.convert(values) end

---Makes a real array of zeros: `fq.zeros(3, 4)` or `fq.zeros { 3, 4 }`. `fq.complex(fq.zeros(3))` is a complex one.
---@param ... integer|integer[] The shape.
---@return fq.array
function fq.zeros(...) return core.zeros(shape_from(...)) end

---Makes `count` evenly spaced numbers, both ends included.
---@param from number
---@param to number
---@param count integer
---@return fq.array
function fq.linspace(from, to, count)
  check.number(from, "fq.linspace: from")
  check.number(to, "fq.linspace: to")
  count = check.integer(1, 1 << 53)(count, "fq.linspace: count")
  local array = axes.sequence(from, (to + 0.0 - from) / math.max(count - 1, 1), count)
  if count > 1 then array[count] = to end
  return array
end

---Makes the numbers that `for x = first, last, step` runs through.
---@param first number
---@param last number
---@param step? number Default 1.
---@return fq.array
function fq.range(first, last, step)
  check.number(first, "fq.range: first")
  check.number(last, "fq.range: last")
  if check.number(step or 1, "fq.range: step") == 0 then check.fail("fq.range: step must not be 0") end
  local count = math.max(0, ((last + 0.0 - first) / (step or 1) + 1e-9) // 1 + 1)
  return axes.sequence(first, step or 1, count_from_zero(count, "fq.range: the count"))
end

---Joins arrays end to end. To stack them along a new first axis, use `fq.array { a, b }`.
---@param parts fq.values[] Of equal lengths along the other axes.
---@param axis? integer Default 1.
---@return fq.array
function fq.concat(parts, axis)
  parts = check.list(core.convert, 1)(check.table(parts, "fq.concat: the parts"), "fq.concat: the parts")
  axis = check_axis(parts[1], axis)
  local shape, total, is_complex = parts[1]:shape(), 0, false
  for i, part in ipairs(parts) do
    local own = part:shape()
    shape[axis] = own[axis] or 0
    if table.concat(own, "x") ~= table.concat(shape, "x") then
      check.fail("fq.concat: part %d has the shape %s, which does not fit the first", i, table.concat(own, "x"))
    end
    total, is_complex = total + own[axis], is_complex or part:is_complex()
  end
  shape[axis] = total
  local joined, first = core.zeros(shape, is_complex), 1
  for _, part in ipairs(parts) do
    local length = part:shape()[axis]
    axes.scatter(joined, { [axis] = axes.sequence(first, 1, length) }, part)
    first = first + length
  end
  return joined
end

---Takes `yes` where the mask is not zero and `no` elsewhere: `fq.where(a:gt(0), a, 0)`.
---@param mask fq.values
---@param yes fq.values
---@param no fq.values
---@return fq.array
function fq.where(mask, yes, no)
  return elementwise.mask(yes, mask) + elementwise.mask(no, elementwise.eq(mask, 0))
end

---Interpolates linearly between samples. A point outside them is an error.
---@param x fq.values At least two points, rising.
---@param y fq.values One value, or row, per point.
---@param at number|fq.values
---@return number|fq.complex|fq.array
function fq.interp(x, y, at)
  x, y = core.convert(x), core.convert(y)
  local points = core.convert(at)
  local left = axes.locate(x, points):clip(1, math.max(#x - 1, 1))
  if #x < 2 or #y ~= #x or not x:diff():gt(0):all() then
    check.fail("fq.interp needs two or more rising points, and one value for each")
  end
  local slack = 1e-12 * (x[#x] - x[1])
  if not (points:ge(x[1] - slack) * points:le(x[#x] + slack)):all() then
    check.fail("fq.interp: a point lies outside the samples, which run from %g to %g", x[1], x[#x])
  end
  local weight = (points - x:take(left)) / x:diff():take(left)
  local values = (y:take(left):transpose() * (1 - weight) + y:take(left + 1):transpose() * weight):transpose()
  return type(at) == "number" and values[1] or values
end

---Makes an array from the string that `array:tobytes()` gave.
---@param bytes string
---@param shape integer[]
---@param is_complex? boolean
---@return fq.array
function fq.array_from_bytes(bytes, shape, is_complex)
  return core.from_bytes(check.string(bytes, "fq.array_from_bytes: bytes"), shape, is_complex)
end

---The length of each axis, as a new list.
---@return integer[]
function Array:shape() return (core.layout(self)) end

---The number of elements.
---@return integer
function Array:count() return (select(2, core.layout(self))) end

---Whether the elements are complex numbers.
---@return boolean
function Array:is_complex() return (select(3, core.layout(self))) end

---The element at `i, j, ...`.
---@param ... integer One index per axis.
---@return number|fq.complex
function Array:get(...) return axes.get(self, ...) end

---Changes one element: `a:set(i, j, value)`.
---@param ... integer|number|fq.complex One index per axis, then the value.
function Array:set(...) axes.set(self, ...) end

---A copy that shares no memory.
---@return fq.array
function Array:copy() return core.reshape(self, (core.layout(self))) end

---The same elements in another shape; the last index runs fastest.
---@param ... integer|integer[] The shape.
---@return fq.array
function Array:reshape(...) return core.reshape(self, shape_from(...)) end

---All elements along one axis.
---@return fq.array
function Array:flatten() return core.reshape(self, Array.count(self)) end

---Reverses the order of the axes, or puts them in the order given.
---@param ... integer
---@return fq.array
function Array:transpose(...)
  if select("#", ...) > 0 then return axes.permute(self, ...) end
  return axes.permute(self, table.unpack({ 8, 7, 6, 5, 4, 3, 2, 1 }, 9 - #core.layout(self)))
end

---@param range table `{ first, last, step }`, all optional.
---@param length integer
---@return fq.array
local function range_indices(range, length)
  local step = whole(check.table(range, "a slice's range")[3] or 1, "a slice's step")
  if step == 0 then check.fail("a slice's step must not be 0") end
  local first = whole(range[1] or (step > 0 and 1 or -1), "a slice's first index")
  local last = whole(range[2] or (step > 0 and -1 or 1), "a slice's last index")
  if first < 0 then first = first + length + 1 end
  if last < 0 then last = last + length + 1 end
  -- One index too many is enough for the bounds check to name.
  return axes.sequence(first, step, math.max(0, math.min((last - first) // step + 1, length + 1)))
end

---@param array fq.array
---@param ... integer|integer[] As for `slice`.
---@return fq.array[]
local function slice_indices(array, ...)
  local shape, indices = core.layout(array), {}
  local ranges = type((...)) == "table" and table.pack(...) or { { ... }, n = 1 }
  if ranges.n > #shape then check.fail("a slice has %d ranges, but the array has %d axes", ranges.n, #shape) end
  for axis = 1, ranges.n do indices[axis] = range_indices(ranges[axis], shape[axis]) end
  return indices
end

---A copy of a part: `a:slice(first, last, step)` along the first axis, or one `{ first, last, step }` per axis, as in
---`a:slice({}, { 2, 5 })`. Both ends are included and optional; negative indices count from the end.
---@param ... integer|integer[]
---@return fq.array
function Array:slice(...) return axes.gather(self, slice_indices(self, ...)) end

---Overwrites, in place, the part that `slice(...)` would copy.
---@param values fq.values Of the part's shape, or of that of its last axes, or one number.
---@param ... integer|integer[]
---@return fq.array self
function Array:set_slice(values, ...) return axes.scatter(self, slice_indices(self, ...), values) end

---The entries at a list of indices along an axis. A single index drops the axis: `a:take(2, 2)` is a column.
---@param indices integer|fq.values
---@param axis? integer Default 1.
---@return fq.array|number|fq.complex
function Array:take(indices, axis)
  axis = check_axis(self, axis)
  local taken = axes.gather(self, { [axis] = core.convert(indices) })
  if type(indices) ~= "number" then return taken end
  local shape = taken:shape()
  table.remove(shape, axis)
  return #shape == 0 and taken[1] or taken:reshape(shape)
end

---Overwrites, in place, the entries that `take(indices, axis)` would copy.
---@param indices integer|fq.values
---@param values fq.values
---@param axis? integer Default 1.
---@return fq.array self
function Array:put(indices, values, axis)
  return axes.scatter(self, { [check_axis(self, axis)] = core.convert(indices) }, values)
end

---Reverses the order along an axis.
---@param axis? integer Default 1.
---@return fq.array
function Array:reverse(axis)
  local length = core.layout(self)[check_axis(self, axis)]
  return Array.take(self, axes.sequence(length, -1, length), axis)
end

---Adds `factor` × `term` in place, with no temporary array.
---@param term fq.values Of the same shape.
---@param factor? number|fq.complex Default 1.
---@return fq.array self
function Array:add_scaled(term, factor) return elementwise.add_scaled(self, term, factor or 1) end

---The sum of all elements, or along an axis.
---@param axis? integer
---@return number|fq.complex|fq.array
function Array:sum(axis) return axes.reduce(self, "sum", axis) end

---The product of all elements, or along an axis.
---@param axis? integer
---@return number|fq.complex|fq.array
function Array:product(axis) return axes.reduce(self, "product", axis) end

---The mean of all elements, or along an axis.
---@param axis? integer
---@return number|fq.complex|fq.array
function Array:mean(axis)
  local count = axis and core.layout(self)[check_axis(self, axis)] or Array.count(self)
  if count == 0 then check.fail("an empty array has no mean") end
  return Array.sum(self, axis) / count
end

---The least element, or the least along an axis.
---@param axis? integer
---@return number|fq.array
function Array:min(axis) return axes.reduce(self, "min", axis) end

---The greatest element, or the greatest along an axis.
---@param axis? integer
---@return number|fq.array
function Array:max(axis) return axes.reduce(self, "max", axis) end

---The index of the least element: along an axis, or in `flatten()`.
---@param axis? integer
---@return integer|fq.array
function Array:argmin(axis) return axes.reduce(self, "argmin", axis) end

---The index of the greatest element: along an axis, or in `flatten()`.
---@param axis? integer
---@return integer|fq.array
function Array:argmax(axis) return axes.reduce(self, "argmax", axis) end

---The root of the sum of squared magnitudes, of all elements or along an axis.
---@param axis? integer
---@return number|fq.array
function Array:norm(axis) return elementwise.sqrt(elementwise.abs2(self):sum(axis)) end

---The sum of the products of the elements. Neither side is conjugated: the inner product is `a:conj():dot(b)`.
---@param other fq.values
---@return number|fq.complex
function Array:dot(other) return Array.sum(elementwise.mul(self, other)) end

---The running sum.
---@param axis? integer Default 1.
---@return fq.array
function Array:cumsum(axis) return axes.cumsum(self, axis or 1) end

---The differences of neighbours; the axis gets one shorter.
---@param axis? integer Default 1.
---@return fq.array
function Array:diff(axis)
  local count = math.max(0, core.layout(self)[check_axis(self, axis)] - 1)
  return Array.take(self, axes.sequence(2, 1, count), axis) - Array.take(self, axes.sequence(1, 1, count), axis)
end

---Removes the jumps of 2π from phases.
---@param axis? integer Default 1.
---@return fq.array
function Array:unwrap(axis)
  local turns = (Array.diff(self, axis) / (2 * math.pi)):round():cumsum(axis)
  local later = axes.sequence(2, 1, turns:shape()[axis or 1])
  return self - fq.zeros(Array.shape(self)):put(later, 2 * math.pi * turns, axis)
end

---1 where an element is less than `other`, else 0.
---@param other fq.values
---@return fq.array
function Array:lt(other) return elementwise.lt(self, other) end

---1 where an element is at most `other`, else 0.
---@param other fq.values
---@return fq.array
function Array:le(other) return elementwise.le(self, other) end

---1 where an element is greater than `other`, else 0.
---@param other fq.values
---@return fq.array
function Array:gt(other) return elementwise.lt(other, self) end

---1 where an element is at least `other`, else 0.
---@param other fq.values
---@return fq.array
function Array:ge(other) return elementwise.le(other, self) end

---1 where an element equals `other`, else 0.
---@param other fq.values
---@return fq.array
function Array:eq(other) return elementwise.eq(self, other) end

---Whether no element is zero.
---@return boolean
function Array:all() return Array.sum(elementwise.eq(self, 0)) == 0 end

---Whether some element is not zero.
---@return boolean
function Array:any() return not Array.all(elementwise.eq(self, 0)) end

---The indices (in `flatten()`) of the elements that are not zero: `a:take(a:gt(0):find())` keeps the positive ones.
---@return fq.array
function Array:find() return axes.find(self) end

---Limits the elements to a range.
---@param low? fq.values
---@param high? fq.values
---@return fq.array
function Array:clip(low, high)
  return elementwise.minimum(elementwise.maximum(self, low or -math.huge), high or math.huge)
end

---The indices that put a real 1D array in rising order.
---@return fq.array
function Array:argsort() return axes.argsort(self) end

---A real 1D array in rising order.
---@return fq.array
function Array:sort() return Array.take(self, axes.argsort(self)) end

---Applies a Lua function to each element.
---@param transform fun(value: number|fq.complex, index: integer): number|fq.complex The index is that in `flatten()`.
---@return fq.array
function Array:map(transform)
  check.callable(transform, "map's argument")
  local values = {}
  for i, value in ipairs(Array.flatten(self)) do
    values[i] = check.any(transform(value, i), "the result of map's function")
  end
  return core.reshape(values, Array.shape(self))
end

---The elements as a (nested) Lua list.
---@return table
function Array:totable()
  local list, is_nested = {}, #core.layout(self) > 1
  for i, entry in ipairs(core.convert(self)) do list[i] = is_nested and entry:totable() or entry end
  return list
end

---The elements as doubles in native byte order, last index fastest, each real part before its imaginary part.
---@return string
function Array:tobytes() return core.to_bytes(self) end

local SHOWN = 6

---@param value fq.array|fq.complex|number
---@param depth integer
---@return string
local function show(value, depth)
  if type(value) == "number" then return ("%.6g"):format(value) end
  if not check.is_array(value) then return ("%.6g%+.6gj"):format(value.re, value.im) end
  if depth > 2 then return "{...}" end
  local entries = {}
  for i = 1, math.min(#value, SHOWN) do entries[i] = show(value[i < SHOWN and i or #value], depth + 1) end
  if #value > SHOWN then table.insert(entries, SHOWN, "...") end
  return "{" .. table.concat(entries, ", ") .. "}"
end

---@return string
function Array:_describe()
  local shape, _, is_complex = core.layout(self)
  return ("fq.array %s %s %s"):format(table.concat(shape, "x"), is_complex and "complex" or "real", show(self, 1))
end

return Array
