-- The forms in which users give ε and μ: a number, a diagonal, or a symmetric matrix.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"

local tensor = {}

local SMALLEST, LARGEST = 1e-12, 1e12

---@param value Tensor
---@return number[][] rows A new 3 × 3 matrix.
function tensor.full(value)
  local rows = {}
  for i = 1, 3 do
    local entry = type(value) == "number" and value or value[i]
    rows[i] = type(entry) == "number" and { 0, 0, 0 } or { entry[1], entry[2], entry[3] }
    if type(entry) == "number" then rows[i][i] = entry end
  end
  return rows
end

---Checks one positive value of ε or μ.
---@type Validator
function tensor.check_scalar(value, name)
  if class.name_of(value) == "fq.complex" then
    check.fail("%s must be real; give the loss as poles or a conductivity", name)
  end
  if check.number(value, name) <= 0 then
    check.fail("%s must be positive, got %g: a constant negative value is not causal and diverges. "
      .. "Model a metal or a plasma with poles = { fq.drude { ... } }, with n and k, or with a complex eps",
      name, value)
  end
  if value < SMALLEST or value > LARGEST then
    check.fail("%s must be from %g to %g, got %g; it is relative to vacuum", name, SMALLEST, LARGEST, value)
  end
  return value
end

---@param value any
---@return boolean
function tensor.is_matrix(value) return type(value) == "table" and type(value[1]) == "table" end

---A validator of symmetric 3 × 3 matrices.
---@param entry Validator
---@return Validator
function tensor.symmetric(entry)
  local matrix = check.list(check.list(entry, 3, 3), 3, 3)
  return function(value, name)
    local m = matrix(value, name)
    for i = 1, 3 do
      for j = 1, i - 1 do
        if fq.complex(m[i][j] - m[j][i]):abs() > 1e-9 * (fq.complex(m[i][i]):abs() + fq.complex(m[j][j]):abs()) then
          check.fail("%s must be symmetric, but [%d][%d] is %s and [%d][%d] is %s", name, i, j, tostring(m[i][j]), j, i,
            tostring(m[j][i]))
        end
        m[i][j] = m[j][i]
      end
    end
    return m
  end
end

local real_matrix = tensor.symmetric(check.number)

---@type Validator
local function check_matrix(value, name)
  local m = real_matrix(value, name)
  for i = 1, 3 do tensor.check_scalar(m[i][i], ("%s[%d][%d]"):format(name, i, i)) end
  -- The pivots of a Cholesky factorisation.
  local second = m[2][2] - m[1][2] ^ 2 / m[1][1]
  local third = m[3][3] - m[1][3] ^ 2 / m[1][1] - (m[2][3] - m[1][2] * m[1][3] / m[1][1]) ^ 2 / second
  if not (second > 1e-9 * m[2][2] and third > 1e-9 * m[3][3]) then
    check.fail("%s must be positive definite; a negative principal value needs fq.drude", name)
  end
  return m
end

---@type Validator
function tensor.check(value, name)
  if class.name_of(value) ~= "table" and not check.is_array(value) then return tensor.check_scalar(value, name) end
  if class.name_of(value[1]) == "table" or check.is_array(value[1]) then return check_matrix(value, name) end
  return check.list(tensor.check_scalar, 3, 3)(value, name)
end

---@param value Tensor|Graded
---@return string
function tensor.format(value)
  if type(value) == "function" then return "graded" end
  if type(value) == "number" then return ("%g"):format(value) end
  return ("{ %s, %s, %s }"):format(tensor.format(value[1]), tensor.format(value[2]), tensor.format(value[3]))
end

return tensor
