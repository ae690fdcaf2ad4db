-- The light lines of an open cell. The order of wavenumber K = |k + G| radiates into a cladding where
-- Re(n) ω / c ≥ K, and otherwise dies into it as exp(−κz), with κ = |Im √(n²ω²/c² − K²)|.
local fq = require "floquet"

---The materials at a cell's open faces.
---@class Light
---@field faces OpenFace[] Without those in metal.
---@field zone Zone
---@field fmax number
local Light = {}
Light.__index = Light

local SAMPLES, PER_HERTZ = 256, 2 * math.pi / fq.c0

---@class OpenFace
---@field axis integer
---@field side "low"|"high"
---@field outward integer −1 or 1.
---@field position number[] The middle of its last layer of cells.
---@field material fq.material There.

---@param cell fq.cell
---@return OpenFace[]
function Light.faces(cell)
  local grid, faces = cell.grid, {}
  for a = 1, grid.dimensions do
    for i, side in ipairs { "low", "high" } do
      if cell.boundaries[("xyz"):sub(a, a)][side].cells > 0 then
        local place = grid:to_box(grid.center)
        place[a] = grid:coordinate(a, i == 1 and 0.5 or grid.cells[a] - 0.5)
        local position = grid:from_box(place)
        faces[#faces + 1] = { axis = a, side = side, outward = 2 * i - 3, position = position,
          material = cell:material_at(position) }
      end
    end
  end
  return faces
end

---@param cell fq.cell
---@param zone Zone
---@param fmax number
---@return Light
function Light.new(cell, zone, fmax)
  local light = setmetatable({ faces = {}, zone = zone, fmax = fmax }, Light)
  for _, face in ipairs(Light.faces(cell)) do
    light.faces[#light.faces + 1] = not (face.material.pec or face.material.sheet) and face or nil
  end
  return light
end

---εμ of a face's material; of a crystal, its largest principal value.
---@param face OpenFace
---@param frequencies fq.array
---@return fq.array
local function squared_index(face, frequencies)
  local eps, mu = face.material:principal_values(frequencies, face.position)
  local largest = eps[1] * mu[1]
  for _, own_eps in ipairs(eps) do
    for _, own_mu in ipairs(mu) do
      largest = fq.where((own_eps * own_mu).re:gt(largest.re), own_eps * own_mu, largest)
    end
  end
  return fq.where(largest:is_finite(), largest, -1)
end

---@param face OpenFace
---@param frequencies fq.array
---@return fq.array indices Re n, or 0 where a wave dies within a wavelength.
local function index_of(face, frequencies)
  local square = squared_index(face, frequencies)
  return square.re:gt(square.im:abs()) * square:sqrt().re
end

---@param face OpenFace
---@param frequency number
---@return boolean is_opaque Whether a wave dies within a wavelength in its material.
function Light.is_opaque(face, frequency)
  return face.material.pec or index_of(face, fq.array { frequency })[1] == 0
end

---The refractive indices of the claddings that carry waves at a frequency, falling.
---@param frequency number
---@return number[]
function Light:indices(frequency)
  local indices = {}
  for _, face in ipairs(self.faces) do
    local index = index_of(face, fq.array { frequency })[1]
    indices[#indices + 1] = index > 0 and index or nil
  end
  table.sort(indices, function(a, b) return a > b end)
  return indices
end

---The lowest frequency at which a cladding carries a wavenumber. Above the band its index is taken as constant.
---@param face OpenFace
---@param wavenumber number
---@param fmax number
---@return number?
local function cutoff(face, wavenumber, fmax)
  local low, high, index = 0, fmax, nil
  for _ = 1, 3 do
    local frequencies = low + fq.range(1, SAMPLES) * ((high - low) / SAMPLES)
    local indices = index_of(face, frequencies)
    local first = (indices:gt(0) * (indices * frequencies * PER_HERTZ):ge(wavenumber)):find()
    index = indices[#first > 0 and first[1] or SAMPLES]
    if #first == 0 then return index > 0 and wavenumber / (index * PER_HERTZ) or nil end
    low, high = first[1] > 1 and frequencies[first[1] - 1] or low, frequencies[first[1]]
  end
  return math.max(low, wavenumber / (index * PER_HERTZ))
end

---The frequency above which a mode can radiate; nil if none can.
---@param k number[]
---@return number?
function Light:line(k)
  local lowest
  for _, face in ipairs(self.faces) do
    local own = cutoff(face, self.zone:distance(k), self.fmax)
    lowest = own and math.min(own, lowest or own) or lowest
  end
  return lowest
end

---The wavenumbers of the orders, up to well beyond those that radiate in the band.
---@param k number[]
---@return number[]
function Light:orders(k)
  local reach = 2 * PER_HERTZ * self.fmax * (self:indices(self.fmax)[1] or 1)
  for _, g in ipairs(self.zone.reduced) do reach = math.max(reach, 1.01 * math.sqrt(fq.array(g):abs2():sum())) end
  local orders = self.zone:lengths_within(k, reach)
  return orders and orders[1] and orders or { self.zone:distance(k) }
end

---The frequencies at which the orders start to radiate, rising.
---@param k number[]
---@return number[]
function Light:lines(k)
  local lines = {}
  for _, face in ipairs(self.faces) do
    for _, order in ipairs(self:orders(k)) do lines[#lines + 1] = cutoff(face, order, self.fmax) end
  end
  table.sort(lines)
  return lines
end

---Whether a light line lies in a band, or beside it.
---@param k number[]
---@param low number
---@param high number
---@param margin number As a part of `high`.
---@return boolean
function Light:is_near(k, low, high, margin)
  for _, line in ipairs(self:lines(k)) do
    if line > 0 and line > low - margin * high and line < high * (1 + margin) then return true end
  end
  return false
end

---@param frequency number
---@param lines number[]
---@return number distance To the nearest line. At Γ the first is no branch point.
function Light.clearance(frequency, lines)
  local least = math.huge
  for _, line in ipairs(lines) do least = math.min(least, line > 0 and math.abs(frequency - line) or least) end
  return least
end

---The least κ in one cladding of any order that is evanescent somewhere in a band. It is never below a part of the
---order's wavenumber: nearer to a light line, fields reach farther than any cell.
---@param face OpenFace
---@param k number[]
---@param frequencies fq.array
---@param part number
---@return number
function Light:least_decay(face, k, frequencies, part)
  if face.material.pec then return math.huge end
  local least, waves = math.huge, squared_index(face, frequencies) * (frequencies * PER_HERTZ) ^ 2
  local is_opaque = index_of(face, frequencies):eq(0)
  for _, order in ipairs(self:orders(k)) do
    if (is_opaque + waves.re:lt(order ^ 2)):any() then
      local floor = part * (order > 0 and order or PER_HERTZ * frequencies:max())
      least = math.min(least, math.max(floor, fq.complex(waves - order ^ 2):sqrt().im:abs():min()))
    end
  end
  return least
end

return Light
