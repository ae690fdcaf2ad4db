-- A scattering result as CSV and as Touchstone.
local fq = require "floquet"
local check = require "floquet.base.check"
local common = require "floquet.solvers.options"
local files = require "floquet.io.files"
local log = require "floquet.base.log"
local tables = require "floquet.experiments.scattering.tables"
local touchstone = require "floquet.io.touchstone"

local export = {}

local WHERE = "frequency_Hz theta_rad phi_rad polarization "

---@param text string
---@return string[]
local function words(text)
  local list = {}
  for word in text:gmatch "%S+" do list[#list + 1] = word end
  return list
end

---@param result fq.scattering
---@param own string
---@return string[]
local function header(result, own)
  return words(WHERE .. own .. " r_re r_im t_re t_im error" .. (result.wavelengths and " wavelength_m" or ""))
end

---Adds the columns that not every result can fill.
---@param row any[]
---@param result fq.scattering
---@param i integer The place of the frequency.
---@param error? number
local function add_last(row, result, i, error)
  row[#row + 1] = result.error and error or ""
  row[#row + 1] = result.wavelengths and result.wavelengths[i] or nil
end

---@param result fq.scattering
---@param visit fun(polarization: string, i: integer, j: integer) With the places of the frequency and the angle.
local function each_case(result, visit)
  for _, polarization in ipairs(result.polarizations) do
    for j = 1, #result.theta do
      for i = 1, #result.frequencies do visit(polarization, i, j) end
    end
  end
end

---@param result fq.scattering
---@return string[] header
---@return any[][] rows
function export.rows(result)
  local rows = {}
  each_case(result, function(polarization, i, j)
    ---@param name string
    ---@return number|fq.complex
    local function value(name) return result[name][polarization]:get(i, j) end
    local r, t = value "r", value "t"
    rows[#rows + 1] = { result.frequencies[i], result.theta[j], result.phi, polarization, value "R", value "T",
      value "A", r.re, r.im, t.re, t.im }
    add_last(rows[#rows], result, i, result.error and value "error")
  end)
  return header(result, "R T A"), rows
end

---@param result fq.scattering
---@return string[] header
---@return any[][] rows
local function order_rows(result)
  local rows = {}
  each_case(result, function(polarization, i, j)
    local at = result:at { frequency = result.frequencies[i], theta = result.theta[j], polarization = polarization }
    for _, order in ipairs(at.orders) do
      rows[#rows + 1] = { at.frequency, at.theta, result.phi, polarization, order.m, order.n, order.R, order.T,
        order.r.re, order.r.im, order.t.re, order.t.im }
      add_last(rows[#rows], result, i, at.error)
    end
  end)
  return header(result, "m n R T"), rows
end

---@param result fq.scattering
---@param file string
---@param chosen? string
---@return { side: integer, polarization: string }[]
local function list_ports(result, file, chosen)
  local sides, count, list = #result.media, touchstone.ports(file), {}
  if count ~= sides and count ~= 2 * sides then
    check.fail("cannot write %s: this result has %d ports in one polarization and %d in both", file, sides, 2 * sides)
  end
  for side = 1, sides do
    for _, polarization in ipairs(count == sides and { chosen or result.polarizations[1] } or { "s", "p" }) do
      if not result.R[polarization] then check.fail("cannot write %s: %q was not computed", file, polarization) end
      list[#list + 1] = { side = side, polarization = polarization }
    end
  end
  return list
end

---The factor that makes an amplitude the root of a power; 0 where the wave does not travel.
---@param response Response
---@param port { side: integer, polarization: string }
---@return fq.array
local function root_of_power(response, port)
  local orders = response.sides[port.side]
  local product = tables.zero_order(orders, orders.voltage[port.polarization] * orders.current[port.polarization])
  return product:sqrt() * tables.zero_order(orders, orders.is_open)
end

---@param result fq.scattering
---@param file string
---@param options ScatteringSaveOptions
function export.touchstone(result, file, options)
  local theta = result:_angle(options.theta or result.theta[1], "result:save")
  local ports = list_ports(result, file, options.polarization)
  if not options.theta and #result.theta > 1 then
    log.warn("%s holds only the first angle; choose with result:save(file, { theta = ... })", file)
  end
  local lit = tables.SIDES[result.side]
  local own, s = result:_spectrum(theta, lit, "result:save")
  local responses = { [lit] = own }
  responses[3 - lit] = result.media[2] and tables.respond(result, fq.range(1, #s), s, 3 - lit)
  if responses[3 - lit] == nil and result.media[2] then
    check.fail('cannot write %s: only one side was lit; give fq.scattering method = "ports"', file)
  end
  local matrix = {}
  local comments = { ("Zero order at theta = %.9g rad, phi = %.9g rad."):format(theta, result.phi),
    "Each port is normalised to the impedance of its own wave." }
  for i, to in ipairs(ports) do
    matrix[i] = {}
    for j, from in ipairs(ports) do
      local response = responses[from.side]
      local incident = root_of_power(response, from)
      matrix[i][j] = tables.amplitudes(response, from.side, to.side, from.polarization, to.polarization)
        * root_of_power(response, to) * (1 - incident:eq(0)) / (incident + incident:eq(0))
    end
    local name = tables.SIDES[to.side]
    comments[#comments + 1] = ("Wave %d: %s, %s, at %.9g m."):format(i, name, to.polarization, result.planes[name])
  end
  touchstone.write(file, { frequencies = result.frequencies, s = fq.array(matrix):transpose(3, 1, 2),
    impedance = fq.mu0 * fq.c0, comments = comments })
end

local TOUCHSTONE = {
  theta = check.optional(common.theta), polarization = check.optional(check.one_of("s", "p")),
}

---@param result fq.scattering
---@param file string
---@param options ScatteringSaveOptions
function export.save(result, file, options)
  local is_touchstone = touchstone.ports(check.file(file, "result:save: file"))
  local is_csv = files.extension(file) == "csv"
  options = check.options(("result:save to .%s"):format(files.extension(file)), options,
    is_touchstone and TOUCHSTONE or is_csv and { orders = check.optional(check.boolean) } or {})
  if not is_touchstone and not options.orders then return result:save(file) end
  require("floquet.io.store").guard(result, function()
    if is_touchstone then return export.touchstone(result, file, options) end
    require("floquet.io.csv").write(file, order_rows(result))
  end)
end

return export
