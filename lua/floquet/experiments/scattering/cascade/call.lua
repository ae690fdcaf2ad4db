-- fq.cascade: stacks of layers that were simulated one by one.
local fq = require "floquet"
local join = require "floquet.experiments.scattering.cascade"
local tables = require "floquet.experiments.scattering.tables"

---The result for a stack of layers, from their generalised scattering matrices. The layers are results of
---`fq.scattering` for the same frequencies and angles, in the order in which the wave meets them; each one's back
---reference plane lies on the next one's front plane, or a spacer away. Their periods may differ if they are
---commensurate; orders are then those of the common period. A layer is simulated again, once, if it lies so close to
---another that more evanescent orders are needed, or next to a spacer of another material.
---@param stack (fq.scattering|fq.spacer)[]
---@return fq.scattering
function fq.cascade(stack)
  local self = join(stack)
  tables.judge(self, "fq.cascade")
  return self
end
