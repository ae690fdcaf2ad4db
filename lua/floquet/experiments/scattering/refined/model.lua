-- The model of a result that comes from several grids, or from several parts of a band. It offers what the model of one
-- layer does.
local channels = require "floquet.experiments.scattering.refined.channels"
local fq = require "floquet"
local limit = require "floquet.experiments.scattering.refined.limit"
local tables = require "floquet.experiments.scattering.tables"

local model = {}

---@class RefinedModel
---@field kind "refined"
---@field parts RefinedPart[]
---@field frequencies fq.array
---@field media HalfSpace[]
---@field faces table<string, number>
---@field asked fq.array The transverse wavenumbers of the user's cases, `[frequency][theta]`.
---@field part_of fq.array For each frequency, its part,
---@field row_in fq.array and its row there.

---@param part RefinedPart
---@return fq.scattering
local function finest_of(part) return part.results[#part.results] end

---@param parts RefinedPart[]
---@param frequencies fq.array
---@return RefinedModel
function model.new(parts, frequencies)
  local first, count = finest_of(parts[1]), #frequencies
  local self = { kind = "refined", parts = parts, frequencies = frequencies, media = {}, faces = first.faces,
    part_of = fq.zeros(count), row_in = fq.zeros(count), asked = fq.zeros(count, #first.theta) }
  local starts, sides = {}, #first.media
  for p, part in ipairs(parts) do
    starts[p], sides = p == 1 and 0 or starts[p - 1] + #parts[p - 1].samples.frequencies, math.min(sides,
      #finest_of(part).media)
    self.part_of:put(part.rows, part.rows * 0 + p)
    self.row_in:put(part.rows, fq.range(1, #part.rows))
    self.asked:put(part.rows, select(2, tables.cases(finest_of(part))):slice(1, #part.rows * #first.theta)
      :reshape(#part.rows, #first.theta))
  end
  local places = fq.array(starts):take(self.part_of) + self.row_in
  for side = 1, sides do
    self.media[side] = {}
    for key in pairs(first.media[side]) do
      local pieces = {}
      for p, part in ipairs(parts) do pieces[p] = finest_of(part).media[side][key] end
      self.media[side][key] = fq.concat(pieces):take(places)
    end
  end
  return self
end

---@param self RefinedModel
---@param s fq.array
---@return ChannelLayout
local function layout_for(self, s)
  local results = {}
  for p, part in ipairs(self.parts) do results[p] = finest_of(part) end
  return channels.layout(results, s:min(), s:max())
end

---Joins the limits of the parts.
---@param self RefinedModel
---@param rows fq.array
---@param layout ChannelLayout
---@param limit_of fun(part: RefinedPart, cases: fq.array): Limit? For the cases that lie in one part.
---@return Limit?
local function by_parts(self, rows, layout, limit_of)
  local whole, width = { amplitudes = {}, bars = {}, errors = rows * 0, slopes = rows * 0 }, 2 * #self.media * #layout.m
  local owners, counts = self.part_of:take(rows), {}
  for p, part in ipairs(self.parts) do
    local cases = owners:eq(p):find()
    local own = #cases > 0 and limit_of(part, cases)
    if own == nil then return nil end
    local kept = fq.range(1, #cases)
    for incident, values in pairs(own and own.amplitudes or {}) do
      whole.amplitudes[incident] = whole.amplitudes[incident] or fq.complex(fq.zeros(#rows, width))
      whole.bars[incident], counts[incident] = whole.bars[incident] or rows * 0, (counts[incident] or 0) + #cases
      whole.amplitudes[incident]:put(cases, values:slice({ 1, #cases }, { 1, width }))
      whole.bars[incident]:put(cases, own.bars[incident]:take(kept))
      whole.slopes:put(cases, whole.slopes:take(cases):clip(own.slopes:take(kept)))
      whole.errors:put(cases, own.errors:take(kept))
    end
  end
  for incident, count in pairs(counts) do
    if count < #rows then whole.amplitudes[incident], whole.bars[incident] = nil, nil end
  end
  return whole
end

---The limit of all the user's cases, with the lines followed. It is kept.
---@param self RefinedModel
---@param lit integer
---@return Limit|false
function model.asked(self, lit)
  self._limits = self._limits or {}
  if self._limits[lit] ~= nil then return self._limits[lit] end
  local rows = (fq.range(1, #self.frequencies):reshape(#self.frequencies, 1) + self.asked * 0):flatten()
  local all = {}
  for p, part in ipairs(self.parts) do all[p] = select(2, tables.cases(finest_of(part))) end
  local layout = layout_for(self, fq.concat(all))
  local whole = by_parts(self, rows, layout, function(part)
    local own_rows, s = tables.cases(finest_of(part))
    return limit.of(part, layout, { rows = own_rows, s = s, lit = lit, faces = self.faces, is_whole = true },
      part.samples.cuts)
  end)
  if whole then whole.layout = layout end
  self._limits[lit] = whole or false
  return self._limits[lit]
end

---The places of some cases among the user's, if all are.
---@param self RefinedModel
---@param rows fq.array
---@param s fq.array
---@return fq.array?
local function find_asked(self, rows, s)
  local distances = (self.asked:take(rows) - s:reshape(#s, 1)):abs()
  if not distances:min(2):le(1e-9 * s:abs()):all() then return nil end
  return (rows - 1) * self.asked:shape()[2] + distances:argmin(2)
end

---@param self RefinedModel
---@param rows fq.array
---@param s fq.array
---@param lit integer
---@return Response?
function model.respond(self, rows, s, lit)
  local places = find_asked(self, rows, s)
  local whole = places and model.asked(self, lit)
  local layout = whole and whole.layout
  if not whole then
    layout, places = layout_for(self, s), fq.range(1, #rows)
    whole = by_parts(self, rows, layout, function(part, cases)
      local own = { rows = self.row_in:take(rows:take(cases)), s = s:take(cases), lit = lit, faces = self.faces }
      return limit.of(part, layout, own, {})
    end)
  end
  if not whole then return nil end
  local response = { sides = channels.sides(layout, self, rows, s), amplitudes = {}, bars = {} }
  response.errors = whole.errors:take(places)
  for incident, values in pairs(whole.amplitudes) do
    response.amplitudes[incident] = channels.split(values:take(places), #self.media)
    response.bars[incident] = whole.bars[incident]:take(places)
  end
  return response
end

---@param self RefinedModel
---@param rows fq.array
---@param s fq.array
---@return fq.array mask
function model.covers(self, rows, s)
  local mask, owners = s * 0 + 1, self.part_of:take(rows)
  for p, part in ipairs(self.parts) do
    local cases = owners:eq(p):find()
    for _, result in ipairs(#cases > 0 and part.results or {}) do
      local own = tables.solver(result).covers(result.model, self.row_in:take(rows:take(cases)), s:take(cases))
      mask:put(cases, mask:take(cases) * own)
    end
  end
  return mask
end

---Makes the runs that its grids had put off.
---@param self RefinedModel
---@param ... any As for the model of a layer.
---@return boolean has_run
function model.complete(self, ...)
  local has_run = false
  for _, part in ipairs(self.parts) do
    for _, result in ipairs(part.results) do
      has_run = result:_complete(...) or has_run
    end
  end
  if has_run then self._limits = nil end
  return has_run
end

---@param channel Channel
---@return string
local function key_of(channel)
  return ("%d %d %d %s"):format(channel.side, channel.m, channel.n, channel.polarization)
end

---The matrix of the channels that all grids have, extrapolated entry by entry. The columns of the incident order are
---those of `respond`, whose lines are followed.
---@param self RefinedModel
---@param row integer
---@param s number
---@return fq.array matrix
---@return Channel[]
function model.matrix(self, row, s)
  local part, matrices, places, list = self.parts[self.part_of[row]], {}, {}, nil
  for j, result in ipairs(part.results) do
    if part.weights[j] ~= 0 then
      matrices[j], list = tables.solver(result).matrix(result.model, math.tointeger(self.row_in[row]), s)
      places[j] = {}
      for i, channel in ipairs(list) do places[j][key_of(channel)] = i end
    end
  end
  local shared, sum = {}, 0
  for _, channel in ipairs(list) do
    local is_shared = true
    for _, own in pairs(places) do is_shared = is_shared and own[key_of(channel)] end
    shared[#shared + 1] = is_shared and channel or nil
  end
  for j = 1, #part.results do
    local own = {}
    for i, channel in ipairs(matrices[j] and shared or {}) do own[i] = places[j][key_of(channel)] end
    if matrices[j] then sum = sum + matrices[j]:take(own):take(own, 2) * part.weights[j] end
  end
  for from, incident in ipairs(shared) do
    local is_lit = incident.m == 0 and incident.n == 0 and tables.is_clear(self.media[incident.side])
    local response = is_lit and model.respond(self, fq.array { row }, fq.array { s }, incident.side)
    local by_side = response and response.amplitudes[incident.polarization]
    for to, channel in ipairs(by_side and shared or {}) do
      local orders = response.sides[channel.side]
      local place = (orders.m:eq(channel.m) * orders.n:eq(channel.n) * orders.power.s:gt(0)):flatten():find()
      if #place > 0 then sum:set(to, from, by_side[channel.side][channel.polarization]:get(1, place[1])) end
    end
  end
  return sum, shared
end

---@param self RefinedModel
---@return PortNetwork[]
function model.networks(self)
  local list = {}
  for _, part in ipairs(self.parts) do
    local own = tables.solver(finest_of(part)).networks(finest_of(part).model)
    table.move(own, 1, #own, #list + 1, list)
  end
  return list
end

return model
