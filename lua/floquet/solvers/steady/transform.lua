-- The Fourier transform of a whole field that is still ringing. The rest of the sum is a combination of the last few
-- snapshots, whose weights come from a small sample of the nodes, the sketch (dynamic mode decomposition). If the
-- states X₀ become X₁ one sample later, and X₀ = U S Vᴴ, the ringing has the modes Uᴴ X₁ V S⁻¹ = W Λ W⁻¹, and so
--
--     Σ_{n ≥ 1} u[N + n] tⁿ = X₁ V S⁻¹ W t (1 − t Λ)⁻¹ W⁻¹ Uᴴ u[N],   t = exp(−jω Δt).
local fq = require "floquet"

---@class FieldTransform
---@field phases fq.array −ω Δt, as a column.
---@field sketched fq.array The nodes of the sketch.
---@field sketches fq.array[] At every sample.
---@field window fq.array[] The latest snapshots.
---@field depth integer How many of those the tail may use.
---@field sum? fq.array Over the snapshots that have left the window, `[frequency][node]`.
local Transform = {}
Transform.__index = Transform

-- The window bounds the number of modes that can be told apart, and the sketch has a few values for each.
local MOST_DEPTH, LEAST_DEPTH, SKETCH, MOST_DELAYS = 64, 12, 192, 8
local WINDOW_BYTES, BATCH = 2e8, 8
local GOLDEN = (math.sqrt(5) - 1) / 2

---@param cycles fq.array The frequencies, per sample.
---@param nodes integer
---@return FieldTransform
function Transform.new(cycles, nodes)
  return setmetatable({
    phases = cycles:reshape(#cycles, 1) * (-2 * math.pi), sketches = {}, window = {},
    sketched = nodes <= SKETCH and fq.range(1, nodes) or (fq.range(1, SKETCH) * GOLDEN % 1 * nodes):floor() + 1,
    depth = math.max(LEAST_DEPTH, math.min(MOST_DEPTH, math.floor(WINDOW_BYTES / (16 * nodes)))),
  }, Transform)
end

---Adds the first snapshots of the window to the sum, and drops them.
---@param count integer
---@param weights fq.array `[frequency][snapshot]`.
function Transform:retire(count, weights)
  local part = fq.linalg.matmul(weights, fq.array(table.move(self.window, 1, count, 1, {})))
  self.sum, self.window = self.sum and self.sum:add_scaled(part) or part,
    table.move(self.window, count + 1, #self.window, 1, {})
end

---@param snapshot fq.array
function Transform:add(snapshot)
  self.sketches[#self.sketches + 1], self.window[#self.window + 1] = snapshot:take(self.sketched), snapshot
  if #self.window < self.depth + BATCH then return end
  self:retire(BATCH, fq.polar(1, self.phases * (fq.range(1, BATCH) + #self.sketches - #self.window)))
end

---The weights of the last samples that give the tail; nothing if only noise is left.
---@param record fq.array `[signal][time]`.
---@param ringing integer The samples at its end that are free of the pulse.
---@param rounding number Relative.
---@return fq.array? weights `[frequency][sample]`.
function Transform:tail(record, ringing, rounding)
  local linalg, signals, length = fq.linalg, table.unpack(record:shape())
  local delays = math.max(1, math.min(MOST_DELAYS, SKETCH // signals, ringing // 3))
  local count, delayed = math.min(self.depth, ringing - delays), {}
  for d = 1, delays do delayed[d] = record:slice({}, { length - count - d + 1, length - d + 1 }) end
  local states = fq.concat(delayed)
  local left, sizes, right = linalg.svd(states:slice({}, { 1, count }))
  local noise = rounding * math.sqrt(record:abs2():max() * (#states + count))
  local rank = math.tointeger(sizes:gt(noise):sum())
  if rank == 0 then return nil end
  local inverse = linalg.adjoint(right:slice(1, rank)) / sizes:slice(1, rank)
  local later = linalg.matmul(linalg.adjoint(left:slice({}, { 1, rank })), states:slice({}, { 2 }))
  local ratios, modes = linalg.eig(linalg.matmul(later, inverse))
  local amplitudes, turns = linalg.lstsq(modes, later:take(count, 2)), fq.polar(1, self.phases)
  return linalg.matmul(turns * fq.polar(1, self.phases * length) / (1 - turns * ratios) * amplitudes,
    linalg.matmul(inverse, modes):transpose())
end

---The transform as it stands.
---@param signals fq.array Further ones, `[signal][time]`, of the size of the nodes' values.
---@param ringing integer
---@param rounding number
---@return fq.array signals `[frequency][signal]`.
---@return fq.array sketch `[frequency][node]`.
---@return fq.array weights Of all samples, `[frequency][time]`.
function Transform:estimate(signals, ringing, rounding)
  local record = fq.concat { signals, fq.array(self.sketches):transpose() }
  local weights = fq.polar(1, self.phases * fq.range(1, #self.sketches))
  local tail = self:tail(record, ringing, rounding)
  if tail then
    local last = { -tail:shape()[2] }
    weights:set_slice(weights:slice({}, last) + tail, {}, last)
  end
  local sums = fq.linalg.matmul(weights, record:transpose())
  return sums:slice({}, { 1, #signals }), sums:slice({}, { #signals + 1 }), weights
end

---@param weights fq.array From the last estimate.
---@return fq.array sums `[frequency][node]`.
function Transform:finish(weights)
  self:retire(#self.window, weights:slice({}, { -#self.window }))
  return self.sum
end

return Transform
