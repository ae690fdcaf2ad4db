-- Seeded random numbers (SplitMix64) with a state of their own, so that a seed names one case whatever else has run.
local Random = {}
Random.__index = Random

function Random:fraction()
  self.state = self.state + 0x9e3779b97f4a7c15
  local z = (self.state ~ (self.state >> 30)) * 0xbf58476d1ce4e5b9
  z = (z ~ (z >> 27)) * 0x94d049bb133111eb
  return ((z ~ (z >> 31)) >> 11) / 2 ^ 53
end

-- Four digits are untidy on any grid, and still short in a printed script.
local function shorten(value) return tonumber(("%.3e"):format(value)) end

function Random:between(low, high) return shorten(low + (high - low) * self:fraction()) end
function Random:logarithmic(low, high) return shorten(low * (high / low) ^ self:fraction()) end
function Random:integer(low, high) return low + math.floor((high - low + 1) * self:fraction()) end
function Random:chance(probability) return self:fraction() < probability end
function Random:pick(list) return list[self:integer(1, #list)] end

function Random:list(count, low, high)
  local list = {}
  for i = 1, count do list[i] = self:between(low, high) end
  return list
end

-- Each name gives another stream from the same seed.
return function(seed, name)
  local random = setmetatable({ state = seed }, Random)
  for _, byte in ipairs { name:byte(1, -1) } do random.state = random:integer(0, 1 << 52) + byte end
  return random
end
