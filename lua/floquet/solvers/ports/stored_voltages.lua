-- Answers from the results with PML that the first release stored. They hold the `voltages`, `[case][drive][port]`, on
-- the planes at which a current of 1 was fed, and take the PML to be matched to every order.
local fq = require "floquet"
local gap = require "floquet.solvers.ports.gap"
local network = require "floquet.solvers.ports.network"
local termination = require "floquet.solvers.ports.termination"
local waves = require "floquet.solvers.ports.waves"

local stored = {}

-- Its PML had so many cells, each of which took these nepers from a wave at normal incidence, there and back.
local PML_CELLS, PML_LOSS = 24, 1.6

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
  local eps, mu, square = gap.medium(net, side, rows, transverse)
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
function stored.add_network(response, net, voltages, cases, lit)
  local sides = {}
  for i, side in ipairs(net.sides) do
    local orders, transverse, cosines, sines = termination.orders(net, side, cases)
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

return stored
