-- The picture of a material's fit.
local fq = require "floquet"
local class = require "floquet.class"
local result = require "floquet.result"

local Fit = class.extend "fq.material_fit"

local WIDE_LOSS = 100

---Plots both parts of the fitted permittivity over the data.
---@param file string|PlotOptions A file name, or options of `fq.plot` with `file`.
function Fit:plot(file)
  local frequencies = fq.linspace(math.log(self.fmin), math.log(self.fmax), 400):exp()
  local fitted, panels = fq.material(self.model):permittivity(frequencies), {}
  -- Weak loss beside an absorption edge shows only on a logarithmic axis.
  local is_wide = self.data.im:max() <= 0 and self.data.im:any() and fitted.im:max() < 0
    and self.data.im:min() < WIDE_LOSS * self.data.im:take(self.data.im:lt(0):find()):max()
  for i, part in ipairs { { "Re ε", fitted.re, self.data.re }, { "−Im ε (loss)", -fitted.im, -self.data.im } } do
    panels[i] = {
      title = i == 1 and ("%s: %.2g%% rms error"):format(self.name, 100 * self.error) or nil,
      x_axis = { label = "Frequency", unit = "Hz", log = self.fmax > 20 * self.fmin },
      y_axis = { label = part[1], log = i == 2 and is_wide },
      curves = {
        { x = self.frequencies, y = part[3], label = "data", style = "points" },
        { x = frequencies, y = part[2], label = "fit" },
      },
    }
  end
  return result.plot(self, file, { panels = panels, size = { 720, 640 } })
end
