-- The model of a cell with many orders: PML in place of the sheets, and runs at each wave vector that is asked for.
-- The PML stands for the half spaces, so only the incident wave has to be driven, and nothing is interpolated.
local fq = require "floquet"
local Sampler = require "floquet.solvers.ports.sampler"
local check = require "floquet.base.check"
local fixture = require "floquet.solvers.ports.port_cell"
local layer = require "floquet.solvers.ports.layer"
local line = require "floquet.solvers.ports.line"
local measure = require "floquet.solvers.ports.measure"
local network = require "floquet.solvers.ports.network"
local ports = require "floquet.solvers.ports.selection"
local vector = require "floquet.numeric.vector"
local waves = require "floquet.solvers.ports.waves"

local direct = {}

---Its networks have no samples, but `voltages`, `[case][drive][port]`, for the cases `rows` and `s`.
---@class Direct
---@field kind "direct"
---@field lit integer
---@field rows fq.array
---@field s fq.array
---@field networks PortNetwork[]

local PML_CELLS, LEAST_GAP = 24, 6
-- The nepers that each cell of PML takes from a wave at normal incidence, there and back.
local PML_LOSS = 1.6
-- Runs end with PML about this much later than with sheets.
local SLOWER = 4

---The cases, grouped by their wave vector.
---@param s fq.array
---@return integer[][]
local function group_cases(s)
  local groups, order = {}, s:argsort()
  for i, case in ipairs(order) do
    if i == 1 or s[case] - s[order[i - 1]] > 1e-10 * math.abs(s[case]) then groups[#groups + 1] = {} end
    table.insert(groups[#groups], math.tointeger(case))
  end
  return groups
end

---Half of the shortest wavelength, in cells: what has not died away by then is near grazing anyway.
---@param settings LayerSettings
---@return integer
local function gap_of(settings)
  local layout = settings.layout
  return math.max(LEAST_GAP, math.min(4 * PML_CELLS,
    math.ceil(fq.c0 / (2 * settings.frequencies:max() * layout.cell.grid.spacing[layout.axis]))))
end

---The orders that propagate in some case.
---@param job NetworkJob
---@param side integer
---@return PortSide
local function open_orders(job, side)
  local radius = math.sqrt(math.max(0, ports.squared_wavenumber(job.media[side], job.frequencies)))
  local orders, direction = { gap = gap_of(job), m = {}, n = {} }, job.line.direction
  ports.each_order(job.layout.reciprocal, radius + math.max(-job.low, job.high), function(m, n, g)
    local nearest = math.max(job.low, math.min(job.high, -vector.dot(g, direction)))
    if vector.norm(vector.add(g, direction, nearest)) <= radius or m == 0 and n == 0 then
      orders.m[#orders.m + 1], orders.n[#orders.n + 1] = m, n
    end
  end)
  return orders
end

---@param rows fq.array
---@param s fq.array
---@return table<string, fq.array>
local function unfolded(rows, s)
  s = s:reshape(#s, 1)
  return { rows = rows, s = s, signs = s * 0 + 1, turns = s * 0 }
end

---The currents that launch the incident wave in each polarization.
---@param net PortNetwork
---@param lit integer
---@param cases table<string, fq.array> One case.
---@return Pattern[]
local function incident_currents(net, lit, cases)
  local side = net.sides[lit]
  local zero, _, _, cosines, sines = (side.m:abs() + side.n:abs()):argmin(), network.orders(net, side, cases)
  local first = network.base(net, lit, 1) + zero
  if not cosines then return { { [first] = 1 } } end
  local cos, sin, second = cosines:get(1, zero), sines:get(1, zero), network.base(net, lit, 2) + zero
  return { { [first] = cos, [second] = -sin }, { [first] = sin, [second] = cos } }
end

---@param job NetworkJob
---@return PortNetwork
local function simulate_network(job)
  job.low, job.high, job.pml = job.s:min(), job.s:max(), PML_CELLS
  job.settled = job.tolerance / 3 -- no change of load magnifies it
  job.line = { direction = job.line.direction, offset = job.line.offset, shift = { 0, 0 } }
  local sides = { open_orders(job, 1), job.media[2] and open_orders(job, 2) }
  local box, groups, batches, voltages = fixture.new(job, sides), group_cases(job.s), {}, {}
  local net = Sampler.empty_network(job, box, sides)
  for i, cases in ipairs(groups) do
    batches[i] = {
      k = line.at(job.line, job.s[cases[1]]), frequencies = job.frequencies:take(job.rows:take(cases)),
      runs = incident_currents(net, job.lit, unfolded(job.rows:take { cases[1] }, job.s:take { cases[1] })),
    }
  end
  for i, measured in ipairs(measure.run(box, batches, job)) do
    for j, case in ipairs(groups[i]) do voltages[case] = measured.voltages[j] end
    net.unsettled = math.max(net.unsettled, measured.unsettled)
    net.runs, net.time_steps = net.runs + #batches[i].runs, net.time_steps + measured.steps
  end
  net.voltages = fq.array(voltages)
  return net
end

---About how many cells its runs will have in all, weighted as those of a Sampler.
---@param settings LayerSettings
---@param task table
---@return number
function direct.cost(settings, task)
  local layout = settings.layout
  local grid = layout.cell.grid
  local length = (layout.inner[2] - layout.inner[1]) / grid.spacing[layout.axis]
    + #settings.media * (gap_of(settings) + PML_CELLS)
  return SLOWER * #group_cases(task.s) * #settings.polarizations * length * (grid.cells[layout.across[1]] or 1)
    * (grid.cells[layout.across[2]] or 1)
end

---@param settings LayerSettings
---@param task table
---@return Direct
function direct.simulate(settings, task)
  local self = { kind = "direct", lit = task.lit, rows = task.rows, s = task.s, networks = {} }
  for i, job in ipairs(layer.jobs(settings, task)) do self.networks[i] = simulate_network(job) end
  return self
end

---For each polarization, the factor that turns a voltage on a side into the amplitude at its face of a true wave with
---the same power; and the voltage of the wave that a current of 1 launches.
---@param net PortNetwork
---@param side NetworkSide
---@param rows fq.array
---@param orders Orders
---@param transverse fq.array
---@return table<string, fq.array> factors
---@return table<string, fq.array> launched
---@return fq.array advance The phase from the ports back to the face.
local function calibrate(net, side, rows, orders, transverse)
  local eps, mu, square = network.section(net, side, rows, transverse)
  local root, cosine = waves.outgoing_root(square, mu), (1 - square / 4):sqrt()
  -- An order that only the grid holds back, or that lies far below its onset, is left where it is.
  local turn = (root / 2):asin() * root.re:abs():gt(root.im:abs())
  local advance = (turn * fq.complex(0, 2 * (side.gap + side.depth / net.spacing))):exp()
  local factors, launched = {}, {}
  for name, admittance in pairs { s = root * cosine / mu, p = eps * cosine / root } do
    factors[name] = (admittance * orders.voltage[name] / orders.current[name]):sqrt() / orders.voltage[name] * advance
    launched[name] = 0.5 / admittance
  end
  return factors, launched, advance
end

---The voltages of one side in s and p, `[case][order]`.
---@param net PortNetwork
---@param voltages fq.array `[case][port]`.
---@param side integer
---@param cosines? fq.array
---@param sines? fq.array
---@return table<string, fq.array>
local function by_polarization(net, voltages, side, cosines, sines)
  local parts = {}
  for i, name in ipairs(net.polarizations) do
    local base = network.base(net, side, i)
    parts[name] = voltages:slice({}, { base + 1, base + #net.sides[side].m })
  end
  if not cosines then return parts end
  return { s = parts.s * cosines - parts.p * sines, p = parts.s * sines + parts.p * cosines }
end

---Adds one network's amplitudes to a response, and what the PML reflects of them to its errors.
---@param response Response
---@param net PortNetwork
---@param voltages fq.array
---@param cases table<string, fq.array>
---@param lit integer
local function add_network(response, net, voltages, cases, lit)
  local sides = {}
  for i, side in ipairs(net.sides) do
    local orders, transverse, cosines, sines = network.orders(net, side, cases)
    local own = { cosines = cosines, sines = sines, is_zero = side.m:eq(0) * side.n:eq(0) }
    own.factors, own.launched, own.advance = calibrate(net, side, cases.rows, orders, transverse)
    own.echo = (orders.voltage.p.re:abs() * (-2 * PML_LOSS * PML_CELLS)):exp()
    response.sides[i], sides[i] = orders, own
  end
  ---@param values fq.array
  ---@return fq.array
  local function of_incident(values) return values:take({ sides[lit].is_zero:argmax() }, 2) end
  for drive, incident in ipairs(net.polarizations) do
    local launched, reflected = of_incident(sides[lit].launched[incident]), 0
    local strength = launched * of_incident(sides[lit].factors[incident] / sides[lit].advance ^ 2)
    response.amplitudes[incident] = {}
    for i, own in ipairs(sides) do
      local parts = by_polarization(net, voltages:take(drive, 2), i, own.cosines, own.sines)
      if i == lit then parts[incident] = parts[incident] - launched * own.is_zero end
      for leaving, values in pairs(parts) do
        parts[leaving] = values * own.factors[leaving] / strength
        reflected = reflected + (parts[leaving]:abs2() * response.sides[i].power[leaving] * own.echo):sum(2)
      end
      response.amplitudes[incident][i] = parts
    end
    reflected = reflected / of_incident(response.sides[lit].power[incident]):flatten()
    response.errors = response.errors:clip(reflected:abs():sqrt())
  end
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@return fq.array? cases
local function find_cases(self, rows, s)
  local cases = {}
  for i, row in ipairs(rows) do
    cases[i] = (self.rows:eq(row) * (self.s - s[i]):abs():le(1e-9 * math.abs(s[i]))):find():totable()[1]
    if not cases[i] then return nil end
  end
  return fq.array(cases)
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response? response Nothing unless these cases were run.
function direct.respond(self, rows, s, lit)
  local cases = lit == self.lit and find_cases(self, rows, s)
  if not cases then return nil end
  local response = { sides = {}, amplitudes = {}, errors = s * 0 }
  for _, net in ipairs(self.networks) do
    add_network(response, net, net.voltages:take(cases), unfolded(rows, s), lit)
  end
  return response
end

---@param self Direct
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function direct.covers(self, rows, s) return s * 0 + (find_cases(self, rows, s) and 1 or 0) end

function direct.matrix()
  check.fail 'result:matrix: with PML only the incident wave is driven; give fq.scattering method = "ports"'
end

---@param self Direct
---@return PortNetwork[]
function direct.networks(self) return self.networks end

return direct
