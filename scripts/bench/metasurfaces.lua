-- Dielectric metasurfaces, p, with default settings. Usage, from the project's folder:
--   floquet metasurfaces.lua WORK            Floquet's time and error
--   floquet metasurfaces.lua WORK ERROR      those of RCWA, with the fewest orders that reach that error
--   floquet metasurfaces.lua WORK prepare    only the exact values
local fq = require "floquet"
local compare = require "tests.validate.accuracy.compare"
local oracle = require "tests.validate.oracle"
local references = require "tests.validate.accuracy.references"

local um = fq.units.um
-- The error is the largest but for this share of the cases, which lie on sharp lines.
local ON_LINES = 0.03

---@param name string
---@param theta? number Keeps the cases at this angle, in degrees.
---@return table[] cases
local function from_file(name, theta)
  local cases = {}
  for _, case in ipairs((references.cases(name))) do
    local points = {}
    for _, point in ipairs(case.points) do points[#points + 1] = point.polarization == "p" and point or nil end
    case.points, case.structure.polarizations = points, { "p" }
    if not theta or math.abs(math.deg(case.structure.theta) - theta) < 1e-6 then cases[#cases + 1] = case end
  end
  return cases
end

---Adds wavelengths between those of the file, up to 200.
---@param cases table[]
---@return table[] cases
local function filled(cases)
  local frequencies = cases[1].structure.frequencies
  local least, most, missing = fq.array(frequencies):min(), fq.array(frequencies):max(), 200 - #frequencies
  for i = 1, missing do frequencies[#frequencies + 1] = least + (most - least) * (i - 0.37) / missing end
  return cases
end

---The post of `silicon_posts` from 1.4 to 1.7 µm, with exact values at every `stride`th wavelength.
---@param diameter number
---@param theta number
---@param count integer
---@param stride? integer
---@return table case
local function post(diameter, theta, count, stride)
  local structure, frequencies = from_file("silicon_posts")[1].structure, {}
  structure.layers[1].shapes[1].size, structure.theta = { diameter, diameter }, math.rad(theta)
  structure.symmetry, structure.effort, structure.frequencies = theta == 0 and "xy" or "y", 1.5, {}
  for i = 1, count do
    frequencies[i] = fq.c0 / ((1.4 + 0.3 * (i - 1) / (count - 1)) * um)
    if stride and i % stride == 0 then table.insert(structure.frequencies, frequencies[i]) end
  end
  local points = stride and oracle.solve(structure) or {}
  structure.frequencies = frequencies
  return { structure = structure, points = points }
end

local WORKS = {
  tikhodeev_normal = function() return filled(from_file("tikhodeev", 0)) end,
  tikhodeev_oblique = function() return filled(from_file("tikhodeev", 20)) end,
  post_normal = function() return { post(0.36 * um, 0, 200, 10) } end,
  post_oblique = function() return { post(0.36 * um, 15, 200, 20) } end,
  library = function()
    local cases = {}
    for i = 1, 30 do cases[i] = post((0.19 + 0.01 * i) * um, 0, 50, i % 6 == 0 and 10 or nil) end
    return cases
  end,
}
local cases = (WORKS[arg[1]] or from_file)(arg[1])

if tonumber(arg[2]) then
  local peer = assert(io.popen("/usr/bin/python3 -B -m scripts.bench.metasurfaces_rcwa", "w"))
  for _, case in ipairs(cases) do
    for _, point in ipairs(case.points) do
      point.rows, point.orders = nil, point.orders[1] and point.orders
      point.r, point.t = point.r and { point.r.re, point.r.im }, point.t and { point.t.re, point.t.im }
    end
  end
  peer:write(oracle.encode { cases = cases, error = tonumber(arg[2]), on_lines = ON_LINES })
  assert(peer:close())
elseif arg[2] ~= "prepare" then
  local seconds, errors = 0, {}
  for _, case in ipairs(cases) do
    local outcome = compare.run(case.structure, case.points, {})
    assert(not outcome.failure, outcome.failure)
    seconds = seconds + outcome.seconds
    for _, point in ipairs(outcome.points) do errors[#errors + 1] = point.error end
  end
  table.sort(errors)
  print("work", seconds)
  print("error", errors[#errors - math.floor(ON_LINES * #errors)])
end
