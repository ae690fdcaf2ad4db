-- The dispersion formulas of refractiveindex.info. Each takes the coefficients, padded with zeros, and wavelengths in
-- micrometres, and gives the refractive index.

---Σ term(c[i], c[i + 1]) over the pairs from `first`, leaving out those of no strength, which may hold 0 / 0.
---@param c number[]
---@param first integer
---@param term fun(strength: number, parameter: number): fq.array
---@return fq.array|number
local function series(c, first, term)
  local sum = 0
  for i = first, #c - 1, 2 do
    if c[i] ~= 0 then sum = sum + term(c[i], c[i + 1]) end
  end
  return sum
end

---@param c number[]
---@param first integer
---@param x fq.array
---@return fq.array
local function powers(c, first, x) return 0 * x + series(c, first, function(a, p) return a * x ^ p end) end

---@param c number[]
---@param x fq.array
---@param exponent number Of the coefficient that places each resonance.
---@return fq.array
local function sellmeier(c, x, exponent)
  return (0 * x + 1 + c[1] + series(c, 2, function(a, b) return a * x ^ 2 / (x ^ 2 - b ^ exponent) end)):sqrt()
end

---@type { most: integer, index: fun(c: number[], x: fq.array): fq.array }[] `most` counts the coefficients.
return {
  { most = 99, index = function(c, x) return sellmeier(c, x, 2) end },
  { most = 99, index = function(c, x) return sellmeier(c, x, 1) end },
  { most = 99, index = function(c, x) return (c[1] + powers(c, 2, x)):sqrt() end },
  { most = 99, index = function(c, x)
    local square = c[1] + powers(c, 10, x)
    for i = 2, 6, 4 do
      if c[i] ~= 0 then square = square + c[i] * x ^ c[i + 1] / (x ^ 2 - c[i + 2] ^ c[i + 3]) end
    end
    return square:sqrt()
  end },
  { most = 99, index = function(c, x) return c[1] + powers(c, 2, x) end },
  { most = 99, index = function(c, x)
    return 0 * x + 1 + c[1] + series(c, 2, function(a, b) return a / (b - x ^ -2) end)
  end },
  { most = 6, index = function(c, x)
    local l = 1 / (x ^ 2 - 0.028)
    return c[1] + c[2] * l + c[3] * l ^ 2 + c[4] * x ^ 2 + c[5] * x ^ 4 + c[6] * x ^ 6
  end },
  { most = 4, index = function(c, x)
    local lorentz_lorenz = c[1] + c[2] * x ^ 2 / (x ^ 2 - c[3]) + c[4] * x ^ 2
    return ((1 + 2 * lorentz_lorenz) / (1 - lorentz_lorenz)):sqrt()
  end },
  { most = 6, index = function(c, x)
    return (c[1] + c[2] / (x ^ 2 - c[3]) + c[4] * (x - c[5]) / ((x - c[5]) ^ 2 + c[6])):sqrt()
  end },
}
