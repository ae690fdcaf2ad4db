-- The files of a simulation: its fields, and checkpoints.
local fq = require "floquet"
local check = require "floquet.base.check"
local checkpoint = require "floquet.simulation.checkpoint"
local class = require "floquet.class"
local placement = require "floquet.simulation.placement"

local Simulation = class.extend "fq.simulation"

---Writes the present fields to an .h5 file, with their coordinates and units.
---@param file string
---@param components? string[] Default: all that the cell has.
function Simulation:save(file, components)
  local data = { time = self.time, k = self.k }
  local units, axes = { time = "s", k = "rad/m", x = "m", y = "m", z = "m" }, {}
  local wanted = check.optional(check.list(placement.component, 1))(components, "sim:save: components")
  if not wanted then
    wanted = {}
    for component in pairs(self.cell:components()) do wanted[#wanted + 1] = component end
  end
  for _, component in ipairs(wanted) do
    local values, coordinates = self:field(component)
    data[component], data.x, data.y, data.z = values, table.unpack(coordinates)
    units[component] = component:sub(1, 1) == "E" and "V/m" or "A/m"
    axes[component] = ("x, y, z"):sub(1, 3 * self.cell.grid.dimensions - 2)
  end
  fq.save(file, data, { units = units, axes = axes })
end

---Writes the whole state to an .h5 file: fields, poles, PML and probes.
---@param file string
function Simulation:checkpoint(file)
  check.file(file, "sim:checkpoint: the file")
  fq.save(file, checkpoint.stored_form(self), { units = { fields = "V/m", energy = "J" } })
end

---Takes up the state in a checkpoint, and then goes on bit for bit as the saved run did. The script must have made
---this simulation as it made that one. If the file does not fit, the simulation is unchanged.
---@param file string
function Simulation:restore(file)
  checkpoint.restore(self, fq.load(check.file(file, "sim:restore: the file")), file)
end
