-- Ports: a resistor, a generator and a voltmeter on the same edges of the grid.
local fq = require "floquet"
local Axis = require "floquet.simulation.axis"
local boundaries = require "floquet.structure.boundaries"
local check = require "floquet.base.check"
local class = require "floquet.class"
local edges = require "floquet.structure.edges"
local vector = require "floquet.numeric.vector"

---@class fq.port : PortOptions
local Port = class.new "fq.port"

---@class PortOptions
---@field center? number[] Default: the origin.
---@field direction? "x"|"y"|"z" From its − to its + terminal. Default: the one axis along which `size` is not 0.
---@field size? number[] The gap that it bridges, and its width across the current. Default: one edge of the grid.
---@field impedance? number Its resistance, which is also the reference of S parameters, ohms. Default 50.

---A resistive port, for `fq.active_impedance` and `fq.coupling`, or for a run of your own. It lies on the nearest
---edges of the grid, as an `fq.lumped` does. Along an axis that the grid lacks, its values are those of one metre.
---@param options PortOptions
---@return fq.port
function fq.port(options)
  local port = check.options("fq.port", options, {
    center = check.optional(check.vector),
    size = check.optional(check.list(check.extent, 1, 3)),
    direction = check.optional(check.one_of(table.unpack(boundaries.AXES))),
    impedance = check.optional(check.positive, 50),
  })
  if not port.direction and fq.array(port.size or { 0 }):gt(0):sum() ~= 1 then
    check.fail 'fq.port needs a direction ("x", "y" or "z"), or a size along just one axis'
  end
  port._load = fq.lumped { center = port.center, size = port.size, direction = port.direction, R = port.impedance }
  port.direction = port._load.direction
  return setmetatable(port, Port)
end

---@param self fq.port
---@param cell fq.cell
---@param call string
---@return Edges
local function edges_in(self, cell, call)
  check.receiver(self, "fq.port", call)
  return edges.find(check.instance "fq.cell"(cell, call .. ": the cell"), self, "fq.port")
end

---@param self fq.port
---@param cell fq.cell
---@return boolean
local function is_connected(self, cell)
  for _, shape in ipairs(cell.geometry) do
    if shape == self._load then return true end
  end
  return false
end

---A copy of the cell with the port's resistor in it. Metal across the port is an error.
---@param cell fq.cell
---@return fq.cell
function Port:connect(cell)
  local found = edges_in(self, cell, "port:connect")
  if is_connected(self, cell) then return cell end
  if not require("floquet.core.host").dry_run then edges.refuse_shorted(cell, cell:_medium(), found, "fq.port") end
  return cell:with { geometry = table.move(cell.geometry, 1, #cell.geometry, 1, { [#cell.geometry + 1] = self._load }) }
end

---The options of a source or an integral that weighs each of the port's edges by its volume, and no others, with a
---sum of `factor` × the gap's length. The box ends on the outer edges, so it takes only the inner part of each; the
---profile makes that up.
---@param cell fq.cell
---@param found Edges
---@param factor number
---@return table
local function over_edges(cell, found, factor)
  local grid, weight = cell.grid, factor * found.sign * found.series * found.length
  local center, size, ends = {}, {}, {}
  for a, spacing in ipairs(grid.spacing) do
    local axis, first = Axis.of(cell, a), found.first[a] + Axis.stagger(false, found.axis, a)
    local last = first + found.count[a] - 1
    local low, high = axis:position(first), axis:position(last)
    local below, above = axis:position(first - 0.5), axis:position(last + 0.5)
    local corner = grid:coordinate(a, 0)
    center[a], size[a] = corner + (low + high) / 2 * spacing, (high - low) * spacing
    if size[a] > 0 then
      weight = weight / ((above - below) * spacing)
      ends[a] = {
        low = corner + axis:position(first + 0.5) * spacing, high = corner + axis:position(last - 0.5) * spacing,
        low_factor = axis:width(first) / (axis:position(first + 0.5) - low),
        high_factor = axis:width(last) / (high - axis:position(last - 0.5)),
      }
    end
  end
  return {
    component = "E" .. boundaries.AXES[found.axis], frame = "grid", center = center, size = size,
    k = vector.resize({}, grid.dimensions),
    profile = function(position)
      local value = weight
      for a, outer in pairs(ends) do
        value = value * (position[a] < outer.low and outer.low_factor or position[a] > outer.high and outer.high_factor
          or 1)
      end
      return value
    end,
  }
end

---The port's generator: it has the open-circuit voltage `waveform`, in volts, so it sends half that into a matched
---load.
---@param cell fq.cell From `port:connect`.
---@param waveform fq.waveform|fun(time: number): number|fq.complex
---@return fq.source
function Port:source(cell, waveform)
  local found = edges_in(self, cell, "port:source")
  if not is_connected(self, cell) then
    check.fail "port:source: the cell lacks the port's resistor; use the one that port:connect(cell) returns"
  end
  local options = over_edges(cell, found, 1 / self.impedance)
  options.waveform = waveform
  return fq.source(options)
end

---A probe of the voltage across the port, in volts.
---@param cell fq.cell
---@return fq.probe
function Port:probe(cell)
  local options = over_edges(cell, edges_in(self, cell, "port:probe"), -1)
  options.integrate = true
  return fq.probe(options)
end

---@return string
function Port:__tostring()
  return ("fq.port: %g ohm along %s at %s"):format(self.impedance, self.direction,
    self.center and vector.format(self.center) or "the origin")
end

return Port
