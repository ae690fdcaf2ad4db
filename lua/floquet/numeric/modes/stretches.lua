local fq = require "floquet"

-- More stretches than this per signal add cost and little accuracy.
local MOST = 256

---The Hankel matrix of signals: each row is `width` successive samples of one of them.
---@param samples fq.array `[signal][time]`.
---@param width integer
---@return fq.array
return function(samples, width)
  local count = math.min(samples:shape()[2] - width + 1, MOST)
  local indices = fq.range(1, count):reshape(count, 1) + fq.range(0, width - 1)
  return samples:take(indices:flatten(), 2):reshape(#samples * count, width)
end
