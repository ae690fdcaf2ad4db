-- The field of a structure under one plane wave: what `result:field` gives.
local fq = require "floquet"
local Pattern = require "floquet.solvers.steady.pattern"
local Region = require "floquet.experiments.scattering.fields.region"
local check = require "floquet.base.check"
local class = require "floquet.class"
local files = require "floquet.io.files"
local picks = require "floquet.solvers.steady.picks"
local stencil = require "floquet.solvers.steady.stencil"
local vector = require "floquet.numeric.vector"

---The steady state under a plane wave of 1 V/m, whose phase is 0 over the origin of its side's reference plane.
---@class fq.field
---@field cell fq.cell The structure, with some of each half space: what is sampled and drawn by default.
---@field frequency number
---@field wavelength number In vacuum.
---@field theta number
---@field k number[] The part of the wave vector along the layers, rad/m.
---@field scattered boolean Whether the incident wave is left out.
local Field = class.new "fq.field"

local UNITS = { Ex = "V/m", Ey = "V/m", Ez = "V/m", Hx = "A/m", Hy = "A/m", Hz = "A/m", Jx = "A/m", Jy = "A/m",
  Jz = "A/m", Sx = "W/m²", Sy = "W/m²", Sz = "W/m²", E2 = "V²/m²", H2 = "A²/m²", absorption = "W/m³" }
local LABELS = { E2 = "|E|²", H2 = "|H|²", Sx = "Sx", Sy = "Sy", Sz = "Sz", absorption = "Absorption" }
local check_component = check.one_of("Ex", "Ey", "Ez", "Hx", "Hy", "Hz", "E2", "H2", "Sx", "Sy", "Sz", "absorption",
  "Jx", "Jy", "Jz")

-- Within a cell of a curved surface or an edge the error is no smooth c h², and extrapolation would magnify it. The
-- first are known. A step beyond this part of the local field is taken for an edge, and fades out.
local MOST_STEP = 0.25
-- In cells: how far beside a face its two sides are read.
local ON_FACE = 1e-4

---@param grids { weight: number, patterns: SteadyPattern[] }[] From coarse to fine.
---@param wave IncidentWave
---@param theta number
---@param scattered boolean
---@param cell? fq.cell Default: the finest grid's, with a margin.
---@return fq.field
function Field._new(grids, wave, theta, scattered, cell)
  local layout = grids[#grids].patterns[1].layout
  local k = vector.add(vector.scale(layout.tangents[1], wave.k[1]), layout.tangents[2], wave.k[2])
  return setmetatable({ cell = cell or Region.surroundings(layout, fq.c0 / wave.frequency), frequency = wave.frequency,
    wavelength = fq.c0 / wave.frequency, theta = theta, k = k, scattered = scattered, _grids = grids, _wave = wave,
    _layout = layout }, Field)
end

---One component along the grid's axes.
---@param self fq.field
---@param component string
---@param heights fq.array
---@param region SampledRegion
---@return fq.array envelope `[height][point]`.
local function extrapolate(self, component, heights, region)
  local sum, finest, points = 0, nil, region.plane
  -- The nodes and the orders differ by c h², so all grids must change from one to the other at the same height.
  local coarsest, own = self._grids[1].patterns[1].layout.inner, self._layout.inner
  local bounds = { math.min(coarsest[1], own[1]), math.max(coarsest[2], own[2]) }
  for _, grid in ipairs(self._grids) do
    finest = 0
    for _, pattern in ipairs(grid.patterns) do
      finest = finest + pattern:envelope(component, heights, points, bounds)
    end
    sum = sum + finest * grid.weight
  end
  if #self._grids == 1 then return sum end
  local coarse = self._grids[1].patterns[1].grid
  local jumps = component:find "E" ~= nil and (component ~= "Ez" or coarse.dimensions == 3)
  local step = (sum - finest) * (1 - region:near_cut_cells(coarse, jumps))
  local unit = component:find "H" and 1 / (fq.mu0 * fq.c0) or 1
  return finest + step / (1 + (step:abs2() / ((finest:abs2() + unit ^ 2) * MOST_STEP ^ 2)) ^ 2)
end

---One component along the user's axes. H is an axial vector, which a mirrored frame reverses.
---@param self fq.field
---@param component string
---@param region SampledRegion
---@param side? integer −1 or 1 for the limit from below or from above.
---@return fq.array values `[height][point]`.
local function sample(self, component, region, side)
  local layout, wave, points = self._layout, self._wave, region.plane
  local heights = region.heights + (side or 0) * ON_FACE * layout.cell.grid:spacing_range(layout.axis)
  local kind, frame, sum = component:sub(1, 1), layout.cell.grid.frame, 0
  local outside = 1 - region:metal(side)
  for a, axis in ipairs(frame) do
    local share, own = axis[("xyz"):find(component:sub(2))], kind .. ("xyz"):sub(a, a)
    if share ~= 0 then
      local values = extrapolate(self, own, heights, region) * outside
      sum = sum + (self.scattered and values - Pattern.incident(layout, wave, own, heights) or values) * share
    end
  end
  local sign = kind == "H" and fq.linalg.det(frame) < 0 and -1 or 1
  return sum * fq.polar(sign, -(points[1] * wave.k[1] + points[2] * wave.k[2]))
end

---@param self fq.field
---@param kind "E"|"H"
---@param region SampledRegion
---@return fq.array[]
local function vector_of(self, kind, region)
  return { sample(self, kind .. "x", region), sample(self, kind .. "y", region), sample(self, kind .. "z", region) }
end

---(ω / 2) (ε₀ E* · ε″ E + μ₀ H* · μ″ H), with the material at each sample.
---@param self fq.field
---@param region SampledRegion
---@return fq.array
local function absorption(self, region)
  local density, fields = fq.zeros(#region.heights, #region.plane[1]), {}
  for material, mask in pairs(region:materials()) do
    if not (material:is_lossless() or material.sheet or self._layout.cell:is_conductor(material)) then
      for _, key in ipairs { "eps", "mu", "sigma" } do
        if type(material[key]) == "function" then
          check.fail "field:field: the absorption has no density in a graded material; multiply E2 by its loss"
        end
      end
      for kind, value in pairs { E = material:permittivity(self.frequency) * fq.eps0,
        H = material:permeability(self.frequency) * fq.mu0 } do
        local loss = (check.is_array(value) and value or fq.linalg.identity(3) * value).im:flatten()
        for _, place in ipairs(loss:find()) do
          fields[kind] = fields[kind] or vector_of(self, kind, region)
          local i, j = (math.tointeger(place) - 1) // 3 + 1, (math.tointeger(place) - 1) % 3 + 1
          density = density - (fields[kind][i]:conj() * fields[kind][j]).re * mask * loss[place]
        end
      end
    end
  end
  return density * (math.pi * self.frequency)
end

---J = n × (H₂ − H₁), across a sheet or a face of metal.
---@param self fq.field
---@param axis integer
---@param region SampledRegion
---@return fq.array
local function surface_current(self, axis, region)
  local layout, sum = self._layout, 0
  local faces, offset = stencil.faces(layout.cell, layout.axis), ON_FACE * layout.cell.grid:spacing_range(layout.axis)
  faces[#faces + 1] = layout.wall and layout.faces[2] or nil
  if #region.heights > 1 or #faces == 0 or (fq.array(faces) - region.heights[1]):abs():min() > offset / 2 then
    check.fail("field:field: J is the current on a sheet or a flat face, so the region must be a plane along the "
      .. "layers that lies on one; the structure reaches from %g to %g", layout.faces[1], layout.faces[2])
  end
  for turn = 1, 2 do
    local share = layout.normal[(axis + turn - 1) % 3 + 1] * (3 - 2 * turn)
    local component = "H" .. ("xyz"):rep(2):sub(axis + 3 - turn, axis + 3 - turn)
    sum = sum + (sample(self, component, region, 1) - sample(self, component, region, -1)) * share
  end
  return sum * region:carries_current()
end

---@param self fq.field
---@param component string
---@param region SampledRegion
---@return fq.array values `[height][point]`.
local function quantity(self, component, region)
  local kind, axis = component:sub(1, 1), ("xyz"):find(component:sub(2), 1, true)
  if component == "absorption" then
    if self.scattered then
      check.fail "field:field: the absorption is that of the total field; leave out `scattered`"
    end
    return absorption(self, region)
  elseif not axis then
    local parts = vector_of(self, kind, region)
    return parts[1]:abs2() + parts[2]:abs2() + parts[3]:abs2()
  elseif kind == "S" then
    local b, c = ("yzx"):sub(axis, axis), ("zxy"):sub(axis, axis)
    return (sample(self, "E" .. b, region) * sample(self, "H" .. c, region):conj()
      - sample(self, "E" .. c, region) * sample(self, "H" .. b, region):conj()).re / 2
  end
  return kind == "J" and surface_current(self, axis, region) or sample(self, component, region)
end

---@class SteadyFieldOptions
---@field center? number[] Anywhere: in the half spaces and in other periods too. Default: the middle of `cell`.
---@field size? number[] Default, and for `math.huge`: that of `cell`. Axes of size 0 are dropped.
---@field points? integer[] Samples along each axis, at the middles of equal intervals. Default: as the finest cells.

---One quantity as an array `[i][j][k]` along x, y, z, and the coordinates along its axes; a size of 0 gives one value.
---E, H and the surface current J are complex amplitudes. "E2" and "H2" are |E|² and |H|². The Poynting vector S and the
---"absorption", in W/m³, are means over time.
---@param component "Ex"|"Ey"|"Ez"|"Hx"|"Hy"|"Hz"|"E2"|"H2"|"Sx"|"Sy"|"Sz"|"absorption"|"Jx"|"Jy"|"Jz"
---@param options? SteadyFieldOptions
---@return fq.array|fq.complex|number values
---@return fq.array[] coordinates
function Field:field(component, options)
  local call = "field:field"
  check.receiver(self, "fq.field", call)
  check_component(component, call .. ": the component")
  if not self._grids then check.fail("%s: a field that was stored whole has no values; use field:save", call) end
  local region = Region.new(self.cell, self._layout, check.options(call, options == nil and {} or options,
    Region.SCHEMA), call)
  return region:arrange(quantity(self, component, region)), region.coordinates
end

---The field with a cell that holds the region of a picture, and that picture's options with their defaults.
---@param self fq.field
---@param options SnapshotOptions
---@param call string
---@return FieldSource
---@return SnapshotOptions
local function for_picture(self, options, call)
  check.receiver(self, "fq.field", call)
  local own = {}
  for key, value in pairs(check.table(options, call .. ": the options")) do own[key] = value end
  own.unit = own.unit or UNITS[check_component(own.component, call .. ": component")]
  if own.component:find "2" or own.component == "absorption" then own.part = own.part or "abs" end
  own.label = own.label or LABELS[own.component]
  ---@param _ FieldSource
  ---@param component string
  ---@param region Region
  ---@return fq.array
  local function values(_, component, region) return self:field(component, Region.sharpened(region)) end
  return { cell = Region.for_picture(self.cell, self._layout, own), field = values }, own
end

---Writes a picture as a PNG, as `sim:snapshot` does. In 3D the default slice is a plane through the normal.
---@param options SnapshotOptions
function Field:snapshot(options)
  local source, own = for_picture(self, options, "field:snapshot")
  require("floquet.graphics.snapshot").write(source, own, "field:snapshot")
end

---@class CycleOptions : AnimationOptions
---@field frames? integer Default 36.

---Writes a film of one cycle, which loops without a seam.
---@param options CycleOptions
function Field:animate(options)
  local source, own = for_picture(self, options, "field:animate")
  if not own.component:find "^[EHJ][xyz]$" then
    check.fail("field:animate: %s is a mean over time, and does not change in a cycle", own.component)
  end
  local frames = own.frames
  own.frames = nil
  fq.animation(own):cycle(source, frames):finish()
end

---@class FieldSaveOptions : SteadyFieldOptions
---@field components? string|string[] Default: the six of E and H.

---Saves samples to an `.h5` file: an array for each component, the coordinates `x`, `y`, `z`, and the wave.
---@param file string
---@param options? FieldSaveOptions
function Field:save(file, options)
  local call, schema = "field:save", { components = check.optional(check.list(check_component, 1), picks.COMPONENTS) }
  check.receiver(self, "fq.field", call)
  files.format(call, file, { "h5", "hdf5" })
  for key, validator in pairs(Region.SCHEMA) do schema[key] = validator end
  options = check.options(call, options == nil and {} or options, schema)
  local region = Region.new(self.cell, self._layout, options, call)
  local stored = { frequency = self.frequency, theta = self.theta, k = self.k, scattered = self.scattered }
  local units = { frequency = "Hz", theta = "rad", k = "rad/m" }
  for _, component in ipairs(options.components) do
    stored[component], units[component] = region:arrange(quantity(self, component, region)), UNITS[component]
  end
  for a, along in ipairs(region.along) do stored[("xyz"):sub(a, a)], units[("xyz"):sub(a, a)] = along, "m" end
  fq.save(file, stored, { units = units })
end

---@return string
function Field:__tostring()
  return ("fq.field: %s, at %g Hz and theta = %g"):format(self.scattered and "scattered" or "total", self.frequency,
    self.theta)
end

return Field
