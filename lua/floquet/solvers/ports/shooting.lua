-- The response to given incident waves at one wave vector, from as few runs as it takes. A run gives the voltage and
-- the current of every order at the inner planes, and so the waves a that come in and b that leave, whatever the PML
-- reflects. The answer is the combination Σ x b of the runs for which Σ x a is nearest to the incident wave alone. What
-- remains of a is known, bounds the error, and is what the next run drives: this is the GMRES method.
local fq = require "floquet"
local gap = require "floquet.solvers.ports.gap"
local network = require "floquet.solvers.ports.network"
local termination = require "floquet.solvers.ports.termination"

---All arrays are `[case][port]`, with the ports in s and p.
---@class Shooting
---@field parts table<string, fq.array> Those of `termination.of`.
---@field weights fq.array Make a residual at a port into the root of a power.
---@field launched fq.array About the weighted a that a current of 1 gives.
---@field powers fq.array Of each wave of amplitude 1.
---@field turn? { partners: integer[], cosines: fq.array, sines: fq.array } From the tangents to s and p.
---@field basis { a: fq.array, b: fq.array }[] The runs so far, made orthonormal in a.
---@field aims table<string, Aim> By incident polarization.
local Shooting = {}
Shooting.__index = Shooting

---@class Aim
---@field residual fq.array What the runs so far lack of the incident wave, weighted.
---@field amplitudes fq.array Of the waves that leave the faces.
---@field power fq.array Of the incident wave, as a column.

-- Towards grazing the power of a wave vanishes, but not its field. It counts as at this cosine at least.
local LEAST_COSINE = 0.1
-- A run that adds less than this to the earlier ones adds only its own noise.
local LEAST_NEW = 1e-3
-- A correction reaches the cases beside its own only roughly, so a further one needs this excess to be run with it.
local CLEARLY = 3

---@param net PortNetwork
---@param cosines fq.array[] By side.
---@param sines fq.array[]
---@return table
local function turn_of(net, cosines, sines)
  local turn = { partners = {}, cosines = {}, sines = {} }
  for i, side in ipairs(net.sides) do
    local first, count = network.base(net, i, 1), #side.m
    for order = 1, 2 * count do turn.partners[first + order] = first + (order + count - 1) % (2 * count) + 1 end
    table.move({ cosines[i], cosines[i] }, 1, 2, 2 * i - 1, turn.cosines)
    table.move({ -sines[i], sines[i] }, 1, 2, 2 * i - 1, turn.sines)
  end
  turn.cosines, turn.sines = fq.concat(turn.cosines, 2), fq.concat(turn.sines, 2)
  return turn
end

---@param net PortNetwork
---@param cases table<string, fq.array> From `termination.cases`, all at one simulated wave vector.
---@param lit integer
---@param polarizations string[] Of the incident waves.
---@return Shooting
function Shooting.new(net, cases, lit, polarizations)
  local pieces, cosines, sines, sides = {}, {}, {}, {}
  for i, side in ipairs(net.sides) do
    local parts
    sides[i], parts = termination.of(net, side, cases, gap.from_probes)
    cosines[i], sines[i] = parts.cosines and parts.cosines[1], parts.sines and parts.sines[1]
    parts.cosines, parts.sines, parts.weights, parts.launched, parts.powers = nil, nil, {}, {}, {}
    parts.at_ends = {}
    local is_open = side.grounded and 1 - side.grounded:take(cases.rows):reshape(#cases.rows, 1) or 1
    local feed_delay = (sides[i].kz * fq.complex(0, -side.sections[1].width * net.spacing)):exp()
    for j, polarization in ipairs(net.polarizations) do
      local v, current = sides[i].voltage[polarization], sides[i].current[polarization]
      local least = LEAST_COSINE * sides[i].current.p:abs()
      parts.weights[j], parts.powers[j] = is_open / (v * current):abs():clip(least):sqrt(), sides[i].power[polarization]
      parts.at_ends[j] = gap.weights(net, side, sides[i])
      parts.launched[j] = fq.where(v:abs():gt(LEAST_COSINE), v, LEAST_COSINE) * feed_delay
        / (v * current):abs():clip(least):sqrt()
    end
    for name, list in pairs(parts) do
      pieces[name] = pieces[name] or {}
      table.move(list, 1, #list, #pieces[name] + 1, pieces[name])
    end
  end
  for name, list in pairs(pieces) do pieces[name] = fq.concat(list, 2) end
  local self = setmetatable({
    parts = pieces, weights = pieces.weights, launched = pieces.launched, powers = pieces.powers, basis = {}, aims = {},
    turn = cosines[1] and turn_of(net, cosines, sines),
  }, Shooting)
  local zero = (net.sides[lit].m:abs() + net.sides[lit].n:abs()):argmin()
  for j, polarization in ipairs(net.polarizations) do
    local is_lit = fq.range(1, self.weights:shape()[2]):eq(network.base(net, lit, j) + zero)
    for _, wanted in ipairs(polarizations) do
      self.aims[polarization] = self.aims[polarization] or wanted == polarization and {
        residual = pieces.feed * self.weights * is_lit, amplitudes = pieces.direct * is_lit,
        power = (self.powers * is_lit):sum(2):reshape(#cases.rows, 1),
      } or nil
    end
  end
  return self
end

---@param values fq.array
---@param sense integer 1 from the tangents to s and p, and −1 back.
---@return fq.array
function Shooting:turned(values, sense)
  local turn = self.turn
  return turn and values * turn.cosines + values:take(turn.partners, 2) * (turn.sines * sense) or values
end

---@param unit fq.array
---@param values fq.array
---@return fq.array shares A column.
local function share_of(unit, values) return (unit:conj() * values):sum(2):reshape(#values, 1) end

---Takes in one run.
---@param voltages fq.array Along the tangents.
---@param currents fq.array
function Shooting:absorb(voltages, currents)
  local parts = self.parts
  voltages, currents = self:turned(voltages, 1), self:turned(currents, 1)
  local a = (parts.in_voltage * voltages + parts.in_current * currents) * self.weights
  local b, size = parts.out_voltage * voltages + parts.out_current * currents, a:norm(2)
  for _, earlier in ipairs(self.basis) do
    local share = share_of(earlier.a, a)
    a, b = a - earlier.a * share, b - earlier.b * share
  end
  local norms = a:norm(2)
  local scale = (norms:gt(LEAST_NEW * size) / norms:clip(1e-300)):reshape(#a, 1)
  a, b = a * scale, b * scale
  self.basis[#self.basis + 1] = { a = a, b = b }
  for _, aim in pairs(self.aims) do
    local share = share_of(a, aim.residual)
    aim.residual, aim.amplitudes = aim.residual - a * share, aim.amplitudes + b * share
  end
end

---By reciprocity, a residual at a port changes the answer in proportion to the field that the incident wave has there:
---at most that of all its power, unless a resonance has raised it.
---@param aim Aim
---@return fq.array errors Of each case, in the root of the incident power.
function Shooting:errors(aim)
  local fields = (aim.amplitudes:abs() / (self.weights:clip(1e-300) * aim.power:sqrt())):clip(1)
  return (aim.residual * fields):norm(2) / (2 * aim.power:flatten():sqrt())
end

---As `network.magnification`, for each case.
---@param aim Aim
---@return fq.array
function Shooting:magnification(aim)
  return (aim.amplitudes:abs2() * self.parts.at_ends):sum(2) / aim.power:flatten()
end

---Currents along the tangents that would send in what the worst cases still lack. Each is for the case that those
---before it would leave worst, for as long as that is clearly too poor.
---@param aim Aim
---@param excess fq.array The error of each case over what it may be.
---@param most integer
---@return fq.array[] currents Each by port.
function Shooting:corrections(aim, excess, most)
  local lacking, list = self:turned(aim.residual / self.launched, -1), {}
  local scales = excess / lacking:norm(2):clip(1e-300)
  repeat
    local worst = lacking[(lacking:norm(2) * scales):argmax()]
    list[#list + 1] = worst / worst:norm()
    lacking = lacking - share_of(list[#list], lacking) * list[#list]
  until #list == most or (lacking:norm(2) * scales):max() < CLEARLY
  return list
end

return Shooting
