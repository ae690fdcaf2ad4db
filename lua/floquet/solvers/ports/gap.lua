-- De-embedding of the gap between a sheet and the structure, with the grid's own dispersion relation. For each order
-- the cells of the gap are a ladder of π sections. With K = ε μ k₀² − q², as the grid has them, a cell of width w takes
-- the voltage and the inward current on its outer plane to those on its inner plane by
--
--     V' = (1 − K w²/2) V − j Z w I,     I' = −j Y w (1 − K w²/4) V + (1 − K w²/2) I,
--
-- where Z = μ k₀ and Y = K / Z for s waves, and Y = ε k₀ and Z = K / Y for p waves. Lengths are in `net.spacing`.
local fq = require "floquet"
local waves = require "floquet.solvers.ports.waves"

local gap = {}

---Cells of one width in a row.
---@class Section
---@field width number
---@field count integer

---The four entries of a ladder's matrix, without the factors −jZ and −jY.
---@alias Ladder (fq.array|number)[]

---cos(count φ) and sin(count φ) / sin φ, by doubling.
---@param x fq.array cos φ.
---@param count integer
---@return fq.array
---@return fq.array|number
local function chebyshev(x, count)
  if count == 1 then return x, 1 end
  local cos, sin = chebyshev(x, count // 2)
  cos, sin = 2 * cos * cos - 1, 2 * cos * sin
  if count % 2 == 0 then return cos, sin end
  return x * cos - (1 - x * x) * sin, x * sin + cos
end

---@param sections Section[] From the inner plane outwards.
---@param square fq.array K.
---@return Ladder
local function ladder(sections, square)
  local whole
  for _, section in ipairs(sections) do
    local own = square * section.width ^ 2
    local cos, sin = chebyshev(1 - own / 2, section.count)
    local series = sin * section.width
    local shunt = series * (1 - own / 4)
    whole = not whole and { cos, series, shunt, cos } or {
      whole[1] * cos - square * whole[2] * shunt, whole[1] * series + whole[2] * cos,
      whole[3] * cos + whole[4] * shunt, whole[4] * cos - square * whole[3] * series,
    }
  end
  return whole
end

---The medium of a gap as the grid has it: ε k₀, μ k₀ and K.
---@param net PortNetwork
---@param side NetworkSide
---@param rows fq.array
---@param transverse fq.array The square of the transverse wavenumber on the grid.
---@return fq.array eps
---@return fq.array mu
---@return fq.array square
function gap.medium(net, side, rows, transverse)
  local phase = (waves.column(net.simulated, rows) * (math.pi * net.dt)):sin() * (2 * net.spacing / (fq.c0 * net.dt))
  local eps, mu = waves.column(side.on_grid.eps, rows) * phase, waves.column(side.on_grid.mu, rows) * phase
  return eps, mu, eps * mu - transverse * net.spacing ^ 2
end

---The voltage and the current at a side's inner plane, each as a pair of factors of two measured quantities.
---@alias GapTransfer fun(polarization: string): fq.array[], fq.array[]

---The cells inside the inner plane carry waves whose admittance is cos(kz w / 2) of a true wave's. An ideal transformer
---of this ratio takes that out.
---@param side NetworkSide
---@param square fq.array
---@return fq.array
local function transformer(side, square) return (1 - square * ((side.inner_width or 1) ^ 2 / 4)):sqrt():sqrt() end

---What the grading of a gap, continued with its last cell, does to the admittance of an evanescent order at the inner
---plane. A wave exp(−κ z) on cells of width w has the admittance Y √(1 + κ² w²/4).
---@param side NetworkSide
---@param square fq.array K, taken as real and negative.
---@return fq.array|number factor
function gap.grading(side, square)
  local sections = side.sections
  if #sections == 1 and math.abs(sections[1].width / side.inner_width - 1) < 1e-9 then return 1 end
  local whole, decay = ladder(sections, -square:abs()), square:abs():sqrt()
  ---@param width number
  ---@return fq.array
  local function admittance(width) return (1 + (decay * (width / 2)) ^ 2):sqrt() end
  local load = admittance(sections[#sections].width)
  return (decay * whole[3] + whole[4] * load) / ((whole[1] + decay * whole[2] * load) * admittance(side.inner_width))
end

---What the square of each order's amplitude at the face counts for at the end of the gap.
---@param net PortNetwork
---@param side NetworkSide
---@param orders Orders
---@return fq.array
function gap.weights(net, side, orders)
  local length = 0
  for _, section in ipairs(side.sections) do length = length + section.width * section.count end
  return orders.current.s:abs() * (orders.kz.im * (2 * length * net.spacing)):exp()
end

---From the sheet's voltage and the current that is fed to it. The sheet sees the mean voltage over a time step, so its
---conductance counts cos(ω dt / 2) times.
---@param net PortNetwork
---@param side NetworkSide
---@param rows fq.array
---@param transverse fq.array
---@return GapTransfer
function gap.from_sheet(net, side, rows, transverse)
  local eps, mu, square = gap.medium(net, side, rows, transverse)
  local whole, ratio = ladder(side.sections or { { width = 1, count = side.gap } }, square), transformer(side, square)
  local sheet = (waves.column(net.simulated, rows) * (math.pi * net.dt)):cos() * side.conductance
  local load = side.load and ladder(side.load, square)
  return function(polarization)
    if load then sheet = fq.complex(0, load[3] / load[1] * (polarization == "s" and square / mu or eps)) end
    local series = whole[2] * (polarization == "s" and mu or square / eps) * ratio
    local shunt = whole[3] * (polarization == "s" and square / mu or eps) / ratio
    local through = whole[4] / ratio
    return { fq.complex(whole[1] * ratio, series * sheet), fq.complex(0, -series) },
      { fq.complex(through * -sheet, -shunt), through }
  end
end

---From the voltage on the inner plane itself, and the inward current half a cell outside it. That is read as the mean
---of two half steps, which is short by cos(ω dt / 2).
---@param net PortNetwork
---@param side NetworkSide
---@param rows fq.array
---@param transverse fq.array
---@return GapTransfer
function gap.from_probes(net, side, rows, transverse)
  local eps, mu, square = gap.medium(net, side, rows, transverse)
  local ratio, half = transformer(side, square), side.sections[1].width / 2
  local through = 1 / ((waves.column(net.simulated, rows) * (math.pi * net.dt)):cos() * ratio)
  return function(polarization)
    return { ratio, 0 }, { fq.complex(0, (polarization == "s" and square / mu or eps) * -half / ratio), through }
  end
end

return gap
