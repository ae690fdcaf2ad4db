-- Complex numbers. The module's value is their table of methods.
local fq = require "floquet"
local elementwise = require "floquet.core.elementwise"

---A complex number. It has `+ - * / ^` with numbers, complex numbers and arrays, and cannot be changed.
---`==` compares two complex numbers; Lua never finds one equal to a plain number. `..` joins one to text.
---
---It also has the element-wise methods of `fq.array`, such as `:exp()`, `:log()`, `:sqrt()`, `:cos()`, `:acosh()`.
---@class fq.complex
---@field re number The real part.
---@field im number The imaginary part.
local Complex = {}

---Makes re + j im. Given an array, it makes a complex array.
---@param re number|fq.complex|fq.array
---@param im? number|fq.array Default 0.
---@return fq.complex|fq.array
function fq.complex(re, im) return elementwise.complex(re, im == nil and 0 or im) end

---The imaginary unit.
---@type fq.complex
fq.j = fq.complex(0, 1)

---Makes magnitude × exp(j phase), from numbers or arrays.
---@param magnitude number|fq.array
---@param phase number|fq.array In radians.
---@return fq.complex|fq.array
function fq.polar(magnitude, phase) return elementwise.mul(magnitude, elementwise.complex(0, phase):exp()) end

---The magnitude.
---@return number
function Complex:abs() return elementwise.abs(self) end

---The magnitude squared.
---@return number
function Complex:abs2() return elementwise.abs2(self) end

---The phase, from −π to π.
---@return number
function Complex:arg() return elementwise.arg(self) end

---The complex conjugate.
---@return fq.complex
function Complex:conj() return elementwise.conj(self) end

for name in ("sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh sign"):gmatch "%S+" do
  Complex[name] = elementwise[name]
end

return Complex
