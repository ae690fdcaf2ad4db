-- Sequences that look random, but are the same in every run and leave the script's random numbers alone.
local sequence = {}

-- Multiples of these, modulo 1, fill a line, a square or a cube evenly: powers of the root of x^(d + 1) = x + 1.
local STRIDES = { { 0.6180339887 }, { 0.7548776662, 0.5698402910 }, { 0.8191725134, 0.6710436067, 0.5497004779 } }

---A number from 0 to 1 that depends only on `n`.
---@param n integer
---@return number
function sequence.hash(n)
  n = (n + 1) * 0x9E3779B97F4A7C15
  n = (n ~ n >> 31) * 0xD6E8FEB86659FD93
  return ((n ~ n >> 29) >> 11) / 2 ^ 53
end

---Point `n` of a low-discrepancy sequence over the unit line, square or cube.
---@param n integer
---@param dimensions integer
---@param seed? integer Picks the sequence.
---@return number[]
function sequence.point(n, dimensions, seed)
  local point = {}
  for a, stride in ipairs(STRIDES[dimensions]) do point[a] = (sequence.hash(3 * (seed or 0) + a) + n * stride) % 1 end
  return point
end

return sequence
