-- The integral over the zone of one array, gathered as the runs finish. It keeps a sum for each period that is wanted,
-- or else the term of each sample, if that takes little memory: those give any period.
local fq = require "floquet"
local budget = require "floquet.structure.budget"
local zone = require "floquet.solvers.scanning.zone"

local integral = {}

local BYTES_PER_VALUE = 16

---Plain data, so that it can be saved.
---@class ZoneIntegral
---@field shape integer[] Of the array.
---@field rows fq.array One flattened array for each period, or for each sample.
---@field periods? integer[][] Absent if the rows are samples.

---@param order integer[]
---@param periods integer[][]
---@param example fq.array
---@param spare_bytes number What it may use to keep the samples.
---@return ZoneIntegral
function integral.new(order, periods, example, spare_bytes)
  local row_bytes, samples = BYTES_PER_VALUE * example:count(), zone.count(order)
  local keeps_samples = samples <= #periods or samples * row_bytes <= spare_bytes
  local rows = keeps_samples and samples or #periods
  budget.check(1.5 * rows * row_bytes, ("fq.scan: keeping a probe's data for %d periods"):format(#periods))
  return {
    shape = example:shape(), rows = fq.complex(fq.zeros(rows, example:count())),
    periods = not keeps_samples and periods or nil,
  }
end

---@param self ZoneIntegral
---@param order integer[]
---@param sample integer[]
---@param values fq.array
function integral.add(self, order, sample, values)
  values = values:flatten()
  if not self.periods then self.rows[zone.index(order, sample)]:add_scaled(values) end
  for i, period in ipairs(self.periods or {}) do self.rows[i]:add_scaled(values, zone.weight(order, sample, period)) end
end

---@param self ZoneIntegral
---@param order integer[]
---@param period integer[]
---@return fq.array? values None if that period was not kept.
function integral.at(self, order, period)
  if not self.periods then return fq.linalg.matmul(zone.weights(order, period), self.rows):reshape(self.shape) end
  local wanted = table.concat(period, " ")
  for i, kept in ipairs(self.periods) do
    if table.concat(kept, " ") == wanted then return self.rows[i]:reshape(self.shape) end
  end
end

return integral
