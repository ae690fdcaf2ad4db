-- Writes a GDSII stream. Equal shapes share a cell, and its evenly spaced copies share an array reference.
local check = require "floquet.base.check"
local keyhole = require "floquet.io.layout.plane.keyhole"
local log = require "floquet.base.log"
local loop = require "floquet.io.layout.plane.loop"
local overlay = require "floquet.io.layout.plane.overlay"
local records = require "floquet.io.layout.gdsii.records"
local region = require "floquet.io.layout.plane.region"

local pack, record = string.pack, records.record

-- Some readers take a record's length and an array's counts as signed.
local MOST_VERTICES, MOST_COPIES, FARTHEST = 4094, 0x7fff, 0x7fffffff
-- The chords of a curve lie within half a step of the grid, or this part of the radius if that is more.
local FINEST_SAGITTA, FEWEST_CHORDS = 1e-5, 64
-- Rounding changes a shape of fewer steps than this by over 5%.
local FEWEST_STEPS = 20
-- A fixed date, so that equal layouts are equal files.
local DATES = pack(">i2i2i2i2i2i2", 2000, 1, 1, 0, 0, 0):rep(2)
local ENDEL = record "ENDEL"

---@param value number
---@return integer
local function round(value) return math.floor(value + 0.5 + 1e-6) end

---@param x number
---@param y number
---@return string
local function pair(x, y)
  if math.max(math.abs(x), math.abs(y)) >= FARTHEST then
    check.fail("fq.save_layout: the layout reaches past the 2^31 steps that GDSII can count; raise `resolution`")
  end
  return pack(">i4i4", round(x), round(y))
end

---@param found PlaneRegion In steps of the grid.
---@return number[][][]
local function rings_of(found)
  local rings = {}
  for i, curve in ipairs(found) do
    local radius = math.max(curve.kind == "ellipse" and math.max(curve.width, curve.height) / 2 or curve.fillet or 0, 1)
    local chords = math.pi / math.acos(1 - math.max(0.5 / radius, FINEST_SAGITTA))
    rings[i] = loop.oriented(loop.sample(curve, math.max(4 * math.ceil(chords / 4), FEWEST_CHORDS)), i == 1 and 1 or -1)
  end
  return rings
end

---Appends a region's boundaries. One with too many vertices is cut in two at their median.
---@param out string[]
---@param rings number[][][]
---@param layer string Its records.
local function add_boundaries(out, rings, layer)
  local points = {}
  for _, ring in ipairs(rings) do table.move(ring, 1, #ring, #points + 1, points) end
  if #points + 3 * (#rings - 1) <= MOST_VERTICES then
    local pairs = {}
    for _, point in ipairs(keyhole(rings)) do
      local packed = pair(point[1], point[2])
      pairs[#pairs + 1] = packed ~= pairs[#pairs] and packed or nil
    end
    pairs[#pairs + 1] = pairs[1] ~= pairs[#pairs] and pairs[1] or nil
    if #pairs < 4 then check.fail "fq.save_layout: a shape vanishes on the grid of the file; lower `resolution`" end
    out[#out + 1] = record "BOUNDARY" .. layer .. record("XY", table.concat(pairs)) .. ENDEL
    return
  end
  local box = loop.extent(points)
  local axis = box[3] - box[1] > box[4] - box[2] and 1 or 2
  table.sort(points, function(p, q) return p[axis] < q[axis] end)
  local cut = math.min(math.max(round(points[#points // 2][axis]), box[axis] + 1), box[axis + 2] - 1)
  if cut <= box[axis] then check.fail "fq.save_layout: a shape is too fine for the file's grid; lower `resolution`" end
  for side = 0, 2, 2 do
    local half = { box[1] - 1, box[2] - 1, box[3] + 1, box[4] + 1 }
    half[axis + side] = cut
    local window = { { half[1], half[2] }, { half[3], half[2] }, { half[3], half[4] }, { half[1], half[4] } }
    -- Only the holes that the cut meets need the overlay.
    local met, loops = { rings[1] }, {}
    for i = 2, #rings do
      local own = loop.extent(rings[i])
      if own[axis] <= cut and own[axis + 2] >= cut then
        met[#met + 1] = rings[i]
      elseif (own[axis] > cut) == (side == 2) then
        loops[#loops + 1] = { kind = "polygon", points = rings[i] }
      end
    end
    for _, curve in ipairs(overlay.combine({ met, { window } }, overlay.difference)) do loops[#loops + 1] = curve end
    for _, part in ipairs(region.nest(loops, true)) do
      add_boundaries(out, region.rings(part), layer)
    end
  end
end

---Splits places into evenly spaced runs along one axis.
---@param places table[] `{ x, y, ... }`; those in a run agree in all but `along`.
---@param along 1|2
---@return table[] runs The first place of each, with the run's count and pitch appended.
local function find_runs(places, along)
  local lines, order, runs = {}, {}, {}
  for _, place in ipairs(places) do
    local key = along == 1 and place[2] or pack("jjj", place[1], place[3], place[4])
    if not lines[key] then lines[key], order[#order + 1] = {}, key end
    table.insert(lines[key], place)
  end
  for _, key in ipairs(order) do
    local line, i = lines[key], 1
    table.sort(line, function(p, q) return p[along] < q[along] end)
    while line[i] do
      local run, count = line[i], 1
      local pitch = line[i + 1] and line[i + 1][along] - run[along] or 0
      while pitch > 0 and count < MOST_COPIES and line[i + count]
        and line[i + count][along] == run[along] + count * pitch do
        count = count + 1
      end
      run[2 * along + 1], run[2 * along + 2] = count, count > 1 and pitch or 0
      runs[#runs + 1], i = run, i + count
    end
  end
  return runs
end

---@param out string[]
---@param name string
---@param angle number
---@param places integer[][]
local function add_references(out, name, angle, places)
  local head = record("SNAME", name)
  if angle ~= 0 then
    -- Some readers turn an array's rows with its cell, whatever its points say, so turned cells are placed one by one.
    head = record "SREF" .. head .. record("STRANS", "\0\0") .. record("ANGLE", records.real(math.deg(angle) % 360))
    for _, place in ipairs(places) do out[#out + 1] = head .. record("XY", pair(place[1], place[2])) .. ENDEL end
    return
  end
  for _, run in ipairs(find_runs(find_runs(places, 1), 2)) do
    local x, y, columns, across, rows, up = table.unpack(run)
    if columns * rows == 1 then
      out[#out + 1] = record "SREF" .. head .. record("XY", pair(x, y)) .. ENDEL
    else
      out[#out + 1] = record "AREF" .. head .. record("COLROW", pack(">i2i2", columns, rows))
        .. record("XY", pair(x, y) .. pair(x + columns * across, y) .. pair(x, y + rows * up)) .. ENDEL
    end
  end
end

---@param found PlaneRegion
---@param scale number Steps in a metre.
---@return string key Equal for regions that are equal but for their place and angle.
---@return integer x
---@return integer y
---@return number angle
local function identify(found, scale)
  local first = found[1]
  if #found == 1 and first.kind ~= "polygon" then
    return first.kind .. pack("fff", first.width * scale, first.height * scale, (first.fillet or 0) * scale),
      round(first.x * scale), round(first.y * scale), first.angle
  end
  local start, parts = loop.points(first)[1], {}
  local x, y = round(start[1] * scale), round(start[2] * scale)
  for _, curve in ipairs(found) do
    for _, point in ipairs(loop.points(curve)) do
      parts[#parts + 1] = pair(point[1] * scale - x, point[2] * scale - y)
    end
    parts[#parts + 1] = "|"
  end
  return table.concat(parts), x, y, 0
end

---@param mask Mask
---@param scale number
---@return table[] groups Of equal regions: the first one, and the places of all by angle.
local function group_equal(mask, scale)
  local groups, by_key = {}, {}
  for _, found in ipairs(mask.regions) do
    local key, x, y, angle = identify(found, scale)
    local group = by_key[key] or { region = found, x = x, y = y, angle = angle, count = 0, angles = {}, places = {} }
    if not by_key[key] then by_key[key], groups[#groups + 1] = group, group end
    if not group.places[angle] then group.places[angle], group.angles[#group.angles + 1] = {}, angle end
    table.insert(group.places[angle], { x, y })
    group.count = group.count + 1
  end
  return groups
end

---@param group table
---@param scale number
---@return PlaneRegion found In steps: in its place if it is alone, and else about the origin.
local function prototype(group, scale)
  local found = {}
  for i, curve in ipairs(group.region) do
    local shared = group.count > 1 and 1 or 0
    found[i] = loop.map(curve, { scale, 0, 0, scale, -shared * group.x, -shared * group.y })
    if shared == 1 and #group.region == 1 and curve.kind ~= "polygon" then
      found[i].x, found[i].y, found[i].angle = 0, 0, 0
    end
    local box = loop.bounds(found[i])
    if math.min(box[3] - box[1], box[4] - box[2]) < FEWEST_STEPS - 0.5 then
      log.warn("fq.save_layout: some shapes are under %d steps of %g m wide, and rounding may change them; lower "
        .. "`resolution`", FEWEST_STEPS, 1 / scale)
    end
  end
  return found
end

---@param masks Mask[]
---@param options SaveLayoutOptions
---@return string
return function(masks, options)
  local resolution, name = options.resolution or 1e-9, options.cell or "TOP"
  local out, top, cells = {
    record("HEADER", pack(">i2", 600)), record("BGNLIB", DATES), record("LIBNAME", "FLOQUET"),
    record("UNITS", records.real(resolution / (options.unit or 1e-6)) .. records.real(resolution)),
  }, {}, 0
  for _, mask in ipairs(masks) do
    local number, datatype = mask.layer:match "^(%d+)/?(%d*)$"
    number, datatype = tonumber(number or ""), tonumber(datatype or "") or 0
    if not number or math.max(number, datatype) > 0xffff then
      check.fail("fq.save_layout: a GDSII layer is a number up to 65535, or \"layer/datatype\"; got %q", mask.layer)
    end
    local layer = record("LAYER", pack(">I2", number)) .. record("DATATYPE", pack(">I2", datatype))
    for _, group in ipairs(group_equal(mask, 1 / resolution)) do
      local rings = rings_of(prototype(group, 1 / resolution))
      if group.count == 1 then
        add_boundaries(top, rings, layer)
      else
        cells = cells + 1
        local own = ("%s_%d"):format(name, cells)
        out[#out + 1] = record("BGNSTR", DATES) .. record("STRNAME", own)
        add_boundaries(out, rings, layer)
        out[#out + 1] = record "ENDSTR"
        for _, angle in ipairs(group.angles) do add_references(top, own, angle, group.places[angle]) end
      end
    end
  end
  return table.concat(out) .. record("BGNSTR", DATES) .. record("STRNAME", name) .. table.concat(top)
    .. record "ENDSTR" .. record "ENDLIB"
end
