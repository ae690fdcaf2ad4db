-- Lumped elements.
local fq = require "floquet"
local Shape = require "floquet.structure.shapes"
local check = require "floquet.base.check"
local circuit = require "floquet.structure.circuit"

---@class LumpedOptions: CircuitOptions
---@field center? number[] Default: the origin.
---@field direction? "x"|"y"|"z" The direction of its current. Default: the one axis along which `size` is not 0.
---@field size? number[] The gap that it bridges, and its width across the current. Default: one edge of the grid.

---A lumped element, for a cell's `geometry`. It lies on the nearest edges of the grid, in parallel with the material
---there. Along an axis that the grid lacks, its values are those of one metre.
---@param options LumpedOptions
---@return fq.shape
function fq.lumped(options)
  local element = circuit.check("fq.lumped", options, {
    center = check.optional(check.vector),
    size = check.optional(check.list(check.extent, 1, 3)),
    direction = check.optional(check.one_of("x", "y", "z")),
  })
  if not element.direction then
    local long = {}
    for a, side in ipairs(element.size or {}) do long[#long + 1] = side > 0 and ("xyz"):sub(a, a) or nil end
    if #long ~= 1 then check.fail('fq.lumped needs a direction ("x", "y" or "z"), or a size along just one axis') end
    element.direction = long[1]
  end
  element.kind = "lumped"
  return setmetatable(element, Shape)
end
