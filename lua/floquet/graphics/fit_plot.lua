-- The picture of a material's fit.
local fq = require "floquet"
local class = require "floquet.class"
local result = require "floquet.result"

local Fit = class.extend "fq.material_fit"

---Plots both parts of the fitted permittivity over the data.
---@param file string|PlotOptions A file name, or options of `fq.plot` with `file`.
function Fit:plot(file)
  local frequencies = fq.linspace(math.log(self.fmin), math.log(self.fmax), 400):exp()
  local fitted, panels = fq.material(self.model):permittivity(frequencies), {}
  for i, part in ipairs { { "Re ε", fitted.re, self.data.re }, { "−Im ε (loss)", -fitted.im, -self.data.im } } do
    panels[i] = {
      title = i == 1 and ("%s: %.2g%% rms error"):format(self.name, 100 * self.error) or nil,
      x_axis = { label = "Frequency", unit = "Hz", log = self.fmax > 20 * self.fmin }, y_axis = part[1],
      curves = {
        { x = self.frequencies, y = part[3], label = "data", style = "points" },
        { x = frequencies, y = part[2], label = "fit" },
      },
    }
  end
  return result.plot(self, file, { panels = panels, size = { 720, 640 } })
end
