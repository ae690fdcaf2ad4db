-- Which runs give the impedances. The currents fall into classes by their parity under each mirror, and the classes do
-- not disturb each other. So:
--
-- 1. A class that no incident wave belongs to is not run until it is asked for.
-- 2. Where a mirror lies on a plane of nodes, each parity is run on half of the cell, between walls.
-- 3. Under the other mirrors one run drives a pattern of each parity, and their responses are told apart afterwards.
-- 4. If a symmetry M exchanges the tangents, only currents along the first are run: Z = Z₁ + M Z₁ Mᴴ.
local fq = require "floquet"
local half = require "floquet.structure.half"
local images = require "floquet.solvers.ports.images"

local drives = {}

---A part of the port cell, and the currents that it carries.
---@class Sector
---@field cell fq.cell
---@field parities integer One bit for each mirror at which it is cut; 1 is odd.
---@field channels Pattern[] Orthonormal, and each on one side and one tangent: what is driven and read.
---@field basis? fq.array The same as `[port][channel]`; absent if they are the ports themselves.
---@field is_real boolean Whether the channels' currents are real all over the sheets.

---The runs of one sector.
---@class DrivePlan
---@field sector Sector
---@field runs Pattern[]
---@field patterns? fq.array `[port][pattern]`, orthonormal; absent if each run drives one port, in their order.
---@field driven integer[] The patterns that are run,
---@field run_of integer[] and the run that holds each.
---@field alike fq.array `[driven][pattern]`: 1 where the two have the same parities.

---The symmetries of one port cell that are in use.
---@class Drives
---@field box PortCell
---@field mirrors PortMap[] First those at which the cell is cut.
---@field cuts integer How many of them there are.
---@field conjugates? PortMap Set if the fields are to be real.
---@field exchange? PortMap Set if it is used.
---@field sectors table<integer, Sector> By their parities, once they are made.

-- Real fields halve the steps' work but double the terms of the tail fit, which costs as much as a cell of this size.
local LEAST_REAL_CELLS = 3000

---@param box PortCell
---@param job NetworkJob
---@param tangents? table<integer, boolean> Those of the incident waves. Default: both.
---@return Drives
function drives.new(box, job, tangents)
  local self, mirrors, axes = { box = box, mirrors = {}, cuts = 0, sectors = {} }, images.mirrors(box, job), {}
  -- A tap on a mirror plane would have to be halved too.
  for _, mirror in ipairs(not job.taps and mirrors or {}) do axes[mirror.axis] = true end
  axes = half.cuttable(box.cell, axes)
  for _, mirror in ipairs(mirrors) do
    self.cuts = self.cuts + (axes[mirror.axis] and 1 or 0)
    table.insert(self.mirrors, axes[mirror.axis] and self.cuts or #self.mirrors + 1, mirror)
  end
  local cells = fq.array(box.cell.grid.cells):product() * (box.cell.polarization == "full" and 2 or 1)
  if images.is_normal(job) and cells >= LEAST_REAL_CELLS << self.cuts then self.conjugates = images.conjugates(box) end
  self.exchange = (not tangents or tangents[1] and tangents[2]) and images.exchange(box, job) or nil
  return self
end

---@param pattern Pattern Changed in place.
---@param other Pattern
---@param factor number|fq.complex
local function add_scaled(pattern, other, factor)
  for port, value in pairs(other) do pattern[port] = (pattern[port] or 0) + value * factor end
end

---@param a Pattern
---@param b Pattern
---@return fq.complex
local function inner(a, b)
  local sum = fq.complex(0)
  for port, value in pairs(a) do sum = b[port] and sum + value:conj() * b[port] or sum end
  return sum
end

---An orthonormal basis of the currents with some parities, in the order of the ports.
---@param self Drives
---@param count integer Of the mirrors that count, from the first.
---@param parities integer
---@return Pattern[]
local function basis_of(self, count, parities)
  local basis, on_port = {}, {}
  for port = 1, #self.box.ports do
    local twin, seeds = self.conjugates and self.conjugates[port].port or port, { { [port] = fq.complex(1) } }
    if twin ~= port then
      seeds = twin < port and {}
        or { { [port] = fq.complex(1), [twin] = fq.complex(1) }, { [port] = fq.j, [twin] = -fq.j } }
    end
    for _, pattern in ipairs(seeds) do
      for bit = 1, count do
        add_scaled(pattern, images.of(self.mirrors[bit], pattern), parities >> (bit - 1) & 1 == 1 and -1 or 1)
      end
      for _, earlier in ipairs(on_port[port] or {}) do add_scaled(pattern, earlier, -inner(earlier, pattern)) end
      -- Of a cosine and a sine about any point, one keeps at least this much under a mirror; rounding leaves far less.
      local norm = math.sqrt(inner(pattern, pattern).re)
      for own, value in pairs(norm > 0.1 and pattern or {}) do
        pattern[own], on_port[own] = value / norm, on_port[own] or {}
        table.insert(on_port[own], pattern)
      end
      basis[#basis + 1] = norm > 0.1 and pattern or nil
    end
  end
  return basis
end

---@param patterns Pattern[]
---@param ports integer
---@return fq.array columns `[port][pattern]`.
function drives.as_columns(patterns, ports)
  local columns = fq.complex(fq.zeros(ports, #patterns))
  for i, pattern in ipairs(patterns) do
    for port, value in pairs(pattern) do columns:set(port, i, value) end
  end
  return columns
end

---@param self Drives
---@param parities integer Under the mirrors at which the cell is cut.
---@return Sector
function drives.sector(self, parities)
  if not self.sectors[parities] then
    local channels, walls = basis_of(self, self.cuts, parities), {}
    for bit = 1, self.cuts do
      walls[self.mirrors[bit].axis] = parities >> (bit - 1) & 1 == 1 and fq.pec() or fq.pmc()
    end
    self.sectors[parities] = {
      cell = self.cuts > 0 and half.of(self.box.cell, walls) or self.box.cell, parities = parities,
      channels = channels, is_real = self.conjugates ~= nil,
      basis = (self.cuts > 0 or self.conjugates) and drives.as_columns(channels, #self.box.ports) or nil,
    }
  end
  return self.sectors[parities]
end

---How many independent currents have some parities, one bit for each mirror.
---@param self Drives
---@param parities integer
---@return integer
function drives.count(self, parities) return #basis_of(self, #self.mirrors, parities) end

---Whether the zero order has these parities, with its field along one of some tangents.
---@param self Drives
---@param parities integer
---@param tangents table<integer, boolean>
---@return boolean
function drives.has_zero_order(self, parities, tangents)
  for tangent in pairs(tangents) do
    local fits = true
    for bit, mirror in ipairs(self.mirrors) do
      fits = fits and (not mirror.tangent or (parities >> (bit - 1) & 1 == 1) == (mirror.tangent == tangent))
    end
    if fits then return true end
  end
  return false
end

---The sectors that hold the zero order, with its field along some tangents.
---@param self Drives
---@param tangents table<integer, boolean>
---@return Sector[]
function drives.sectors_of(self, tangents)
  local sectors, is_listed = {}, {}
  for parities = 0, (1 << #self.mirrors) - 1 do
    local own = parities & (1 << self.cuts) - 1
    if not is_listed[own] and drives.has_zero_order(self, parities, tangents) then
      sectors[#sectors + 1], is_listed[own] = drives.sector(self, own), true
    end
  end
  return sectors
end

---@param self Drives
---@param cut_parities integer
---@param is_wanted fun(parities: integer): boolean
---@return DrivePlan?
local function plan_sector(self, cut_parities, is_wanted)
  local runs, run_of, driven, patterns, classes = {}, {}, {}, {}, {}
  for others = 0, (1 << #self.mirrors - self.cuts) - 1 do
    local parities = others << self.cuts | cut_parities
    local run = 0
    for _, pattern in ipairs(is_wanted(parities) and basis_of(self, #self.mirrors, parities) or {}) do
      patterns[#patterns + 1], classes[#patterns + 1] = pattern, parities
      if not self.exchange or self.box.ports[next(pattern)].tangent == 1 then
        run = run + 1
        runs[run], driven[#driven + 1], run_of[#driven + 1] = runs[run] or {}, #patterns, run
        add_scaled(runs[run], pattern, 1)
      end
    end
  end
  if #runs == 0 then return nil end
  local has_patterns = #self.mirrors > 0 or self.conjugates or self.exchange
  return {
    sector = drives.sector(self, cut_parities), runs = runs, driven = driven, run_of = run_of,
    patterns = has_patterns and drives.as_columns(patterns, #self.box.ports) or nil,
    alike = fq.array(classes):take(driven):reshape(#driven, 1):eq(classes),
  }
end

---@param self Drives
---@param is_wanted fun(parities: integer): boolean Whether a class is to be run; it has one bit for each mirror.
---@return DrivePlan[]
function drives.plan(self, is_wanted)
  local plans = {}
  for parities = 0, (1 << self.cuts) - 1 do plans[#plans + 1] = plan_sector(self, parities, is_wanted) end
  return plans
end

---@param stack fq.array `[i][j][k]`.
---@param matrix fq.array `[k][l]`.
---@return fq.array product `[i][j][l]`.
function drives.times(stack, matrix)
  local first, second, third = table.unpack(stack:shape())
  return fq.linalg.matmul(stack:reshape(first * second, third), matrix):reshape(first, second, matrix:shape()[2])
end

---The part of the impedances that acts on the classes of a plan.
---@param plan DrivePlan
---@param voltages fq.array `[frequency][run][port]`.
---@return fq.array impedances `[frequency][port of the voltage][port of the current]`.
function drives.impedances(plan, voltages)
  local patterns, times = plan.patterns, drives.times
  if not patterns then return voltages:transpose(1, 3, 2) end
  local by_pattern = times(voltages, patterns:conj()):take(plan.run_of, 2) * plan.alike
  return times(times(by_pattern, patterns:transpose()):transpose(1, 3, 2),
    fq.linalg.adjoint(patterns:take(plan.driven, 2)))
end

---The impedances for currents along both tangents, from those for the currents that were run.
---@param self Drives
---@param impedances fq.array
---@return fq.array
function drives.completed(self, impedances)
  local map = self.exchange
  if not map then return impedances end
  return impedances:add_scaled(images.of_array(map, images.of_array(map, impedances, 2):conj(), 3):conj())
end

return drives
