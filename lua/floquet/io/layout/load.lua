-- fq.load_layout: shapes from GDSII or DXF.
local fq = require "floquet"
local check = require "floquet.base.check"
local groups = require "floquet.io.layout.dxf.groups"
local hierarchy = require "floquet.io.layout.hierarchy"
local inputs = require "floquet.base.inputs"
local log = require "floquet.base.log"
local loop = require "floquet.io.layout.plane.loop"
local read_dxf = require "floquet.io.layout.dxf.read"
local read_gdsii = require "floquet.io.layout.gdsii.read"
local shapes = require "floquet.io.layout.shapes"

local LARGEST_FILE = 256 << 20
-- Lengths outside this range, in metres, come from a damaged unit or scale.
local SHORTEST, LONGEST = 1e-30, 1e30

-- Formats that are taken for these two, by their first bytes.
local FOREIGN = {
  ["^%%SEMI%-OASIS"] = "an OASIS file; export it as GDSII", ["^\x1f\x8b"] = "compressed; unpack it with gunzip",
  ["^PK\3\4"] = "a zip archive; unpack it", ["^AC10%d%d"] = "a DWG file; export it as DXF",
  ["^AutoCAD Binary DXF"] = "binary DXF; export it as ASCII DXF",
}

local material = check.instance "fq.material"
local SCHEMA = {
  file = check.file, material = material, background = check.optional(material), name = check.optional(check.string),
  layer = check.optional(function(value, name)
    return type(value) == "string" and value or table.concat(check.list(check.integer(0), 1, 2)(value, name), "/")
  end),
  datatype = check.optional(check.integer(0, 0xffff)), cell = check.optional(check.string),
  unit = check.optional(check.positive), origin = check.optional(check.list(check.number, 2, 2), { 0, 0 }),
  merge = check.optional(check.boolean), limit = check.optional(check.integer(1), 1000000),
}

---The content decides the format, since GDSII files go by many extensions.
---@param path string
---@return Drawing
local function read(path)
  inputs.note_file(path)
  local file <close>, problem = inputs.open_unobserved(path, "rb")
  if not file then check.fail("cannot open %s", problem) end
  local blocks = {}
  repeat
    local block, cause = file:read(1 << 20)
    if cause then check.fail("cannot read %s: %s", path, cause) end
    blocks[#blocks + 1] = block
    if #blocks << 20 > LARGEST_FILE then check.fail("%s is past the limit of %d MiB", path, LARGEST_FILE >> 20) end
  until not block
  local bytes = table.concat(blocks)
  if bytes == "" then check.fail("%s is empty", path) end
  if bytes:find "^\0\6\0\2" then return read_gdsii(bytes, path) end
  for start, what in pairs(FOREIGN) do
    if bytes:find(start) then check.fail("%s is %s", path, what) end
  end
  return read_dxf(groups.decode(bytes) or check.fail("%s is neither GDSII nor DXF", path), path)
end

---@param drawing Drawing
---@param top LayoutCell
---@param options LoadLayoutOptions
---@return LayoutSurvey
local function survey_layer(drawing, top, options)
  local wanted, is_gdsii = options.layer, drawing.grid > 0
  if options.datatype then
    if not (is_gdsii and wanted) then check.fail "fq.load_layout: datatype goes with the layer of a GDSII file" end
    wanted = wanted .. "/" .. options.datatype
  end
  local survey, layers, unread = hierarchy.survey(drawing, top, function(layer)
    return not wanted or layer:upper() == wanted:upper() or is_gdsii and layer:match "^%d+" == wanted
  end)
  local drawn = {}
  for layer, has_area in pairs(layers) do drawn[layer] = has_area or nil end
  if not wanted and next(drawn, (next(drawn))) then
    check.fail("%s has several layers; choose with `layer` among %s", drawing.file, hierarchy.listing(drawn))
  elseif survey.shapes == 0 then
    check.fail("%s has no shapes%s%s; the layers with shapes are %s", drawing.file,
      wanted and " on the layer " .. wanted or "", next(unread) and ", only " .. hierarchy.listing(unread) or "",
      hierarchy.listing(drawn))
  end
  if next(unread) then log.warn("%s: not read: %s", drawing.file, hierarchy.listing(unread)) end
  return survey
end

---@class LoadLayoutOptions
---@field file string GDSII, or DXF as text.
---@field material fq.material
---@field layer? integer|integer[]|string A GDSII number, `{ layer, datatype }` or `"layer/datatype"`, or a DXF name.
---Needed if there are several.
---@field datatype? integer GDSII. Default: all.
---@field cell? string The cell or block to read. Default: the top cell, or the model space.
---@field unit? number The metres in one unit of a DXF file, in place of what its header says.
---@field origin? number[] The point of the layout, in metres, that becomes `{ 0, 0 }`.
---@field background? fq.material Makes holes shapes of this material. Without it they show what lies beneath.
---@field merge? boolean Unites shapes that touch or overlap.
---@field name? string A label for results.
---@field limit? integer The most shapes that the hierarchy may expand to. Default: 1000000.

---The shapes on one layer of a GDSII or DXF file, in metres, for a 2D cell or a layer of a stack.
---@param options LoadLayoutOptions
---@return fq.shape[]
function fq.load_layout(options)
  options = check.options("fq.load_layout", options, SCHEMA)
  local drawing = read(options.file)
  if options.unit and drawing.grid > 0 then
    check.fail("fq.load_layout: unit is an option for DXF; %s is GDSII, which states its own", options.file)
  end
  local survey = survey_layer(drawing, hierarchy.top(drawing, options.cell), options)
  local unit = options.unit or drawing.unit
    or check.fail("%s does not state its unit; give it, as in `unit = fq.units.um`", options.file)
  local regions = hierarchy.expand(drawing, survey, { unit, 0, 0, unit, -options.origin[1], -options.origin[2] },
    options.limit)
  for _, found in ipairs(regions) do
    local box = loop.bounds(found[1])
    local width, height = box[3] - box[1], box[4] - box[2]
    local is_sound = width > SHORTEST and height > SHORTEST and width + height < LONGEST
    if not is_sound then check.fail("%s has a shape whose size or place is out of range", options.file) end
  end
  return shapes(regions, drawing.grid * unit, options)
end
