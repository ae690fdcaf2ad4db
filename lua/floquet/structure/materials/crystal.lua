-- Anisotropic materials: the directions of their principal axes, and tensors made from principal values.
local fq = require "floquet"
local check = require "floquet.base.check"
local class = require "floquet.class"
local vector = require "floquet.numeric.vector"

local crystal = {}

local UNIT = { x = { 1, 0, 0 }, y = { 0, 1, 0 }, z = { 0, 0, 1 } }
-- What rounding leaves of a zero in a turned unit vector.
local ROUNDING = 1e-14

local axis_name, triple = check.one_of("x", "y", "z"), check.list(check.number, 3, 3)

---A unit vector, from a letter or a vector.
---@type Validator
function crystal.check_direction(value, name)
  if type(value) == "string" then return UNIT[axis_name(value, name)] end
  value = triple(value, name)
  local norm = vector.norm(value)
  if norm == 0 or norm == math.huge then check.fail("%s must be a direction, got %s", name, vector.format(value)) end
  return vector.scale(value, 1 / norm)
end

---@type Validator
local function check_rotation(value, name)
  if type(value) ~= "table" then return { axis = UNIT.z, angle = check.number(value, name) } end
  return check.options(name, value, { axis = check.optional(crystal.check_direction, UNIT.z), angle = check.number })
end

---A list of rotations, from one or several.
---@type Validator
function crystal.check_rotations(value, name)
  if class.name_of(value) ~= "table" or value[1] == nil then return { check_rotation(value, name) } end
  return check.list(check_rotation)(value, name)
end

---The matrix of a rotation: exp(angle K), where K v is the axis crossed with v.
---@param axis number[]
---@param angle number
---@return fq.array
local function rotation_matrix(axis, angle)
  local cross = fq.array { { 0, -axis[3], axis[2] }, { axis[3], 0, -axis[1] }, { -axis[2], axis[1], 0 } }
  return fq.linalg.identity(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * fq.linalg.matmul(cross, cross)
end

---@param values fq.array
---@return fq.array
local function without_rounding(values) return values * values:abs():gt(ROUNDING * values:abs():max()) + 0 end

---Turns three vectors: the shortest way that brings z onto `axis`, and then by each rotation.
---@param axes? number[][] Default: x, y and z.
---@param axis? number[]
---@param rotations? { axis: number[], angle: number }[]
---@return number[][]
function crystal.turn(axes, axis, rotations)
  local columns = fq.array(axes or { UNIT.x, UNIT.y, UNIT.z }):transpose()
  if axis then
    local sin = math.sqrt(axis[1] ^ 2 + axis[2] ^ 2)
    local about = sin > 0 and { -axis[2] / sin, axis[1] / sin, 0 } or UNIT.x
    columns = fq.linalg.matmul(rotation_matrix(about, math.atan(sin, axis[3])), columns)
  end
  for _, rotation in ipairs(rotations or {}) do
    columns = fq.linalg.matmul(rotation_matrix(rotation.axis, rotation.angle), columns)
  end
  return without_rounding(columns):transpose():totable()
end

---Σ values[m] a_m a_mᵀ over the axes a_m.
---@param axes number[][]
---@param values (number|fq.complex)[]
---@return fq.array
function crystal.matrix(axes, values)
  local rows = fq.array(axes)
  local matrix = fq.linalg.matmul(rows:transpose() * fq.array(values), rows)
  return without_rounding(matrix + matrix:transpose()) / 2
end

---The same, in the simplest form that `fq.material` takes.
---@param axes number[][]
---@param values number[]
---@return Tensor
function crystal.tensor(axes, values)
  if values[1] == values[2] and values[1] == values[3] then return values[1] end
  local m = crystal.matrix(axes, values):totable()
  return m[1][2] == 0 and m[1][3] == 0 and m[2][3] == 0 and { m[1][1], m[2][2], m[3][3] } or m
end

---The principal axes and values of a symmetric matrix, real or complex.
---@param matrix (number|fq.complex)[][]
---@return number[][]? axes Nil if its real and imaginary parts have different ones.
---@return fq.array values
function crystal.diagonalize(matrix)
  matrix = fq.array(matrix)
  -- Two symmetric matrices that commute share the eigenvectors of all but a few of their combinations.
  local imaginary = matrix.im / (matrix.im:norm() + 1e-300)
  local _, vectors = fq.linalg.eigh(matrix.re / (matrix.re:norm() + 1e-300) + math.pi / 4 * imaginary)
  local turned = fq.linalg.matmul(vectors:transpose(), matrix, vectors)
  local values = fq.linalg.diag(turned)
  -- Entries typed with five digits still pass.
  local is_diagonal = (turned - fq.linalg.diag(values)):norm() <= 1e-4 * matrix:norm()
  if values:is_complex() then values = values - fq.j * values.im * values.im:abs():le(1e-5 * matrix.im:norm()) end
  return is_diagonal and without_rounding(vectors):transpose():totable() or nil, values
end

return crystal
