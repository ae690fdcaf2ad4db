-- fq.save_layout: shapes as GDSII or DXF.
local fq = require "floquet"
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local log = require "floquet.base.log"
local masks = require "floquet.io.layout.masks"

local WRITERS = { gdsii = require "floquet.io.layout.gdsii.write", dxf = require "floquet.io.layout.dxf.write" }

local length = check.that("a length from 1e-15 to 1000 m", function(v)
  return type(v) == "number" and v >= 1e-15 and v <= 1e3
end)

local SCHEMA = {
  file = check.file, shapes = check.list(check.instance "fq.shape", 1),
  layer = check.optional(check.list(function(value, name)
    return type(value) == "string" and value or tostring(check.integer(0)(value, name))
  end, 1)),
  background = check.optional(check.instance "fq.material"), unit = check.optional(length),
  resolution = check.optional(length),
  cell = check.optional(check.that("a name of up to 24 letters, digits, _, ? and $", function(v)
    return type(v) == "string" and #v <= 24 and v:find "^[%w_?$]+$"
  end)),
}

---@class SaveLayoutOptions
---@field file string `.gds` (also `.gds2`, `.gdsii`) or `.dxf`.
---@field shapes fq.shape[] Plane ones, or ones that are extruded along z. Later ones cover earlier ones.
---@field layer? integer|string|(integer|string)[] One for each material and height, in the order of their first
---shapes. In GDSII, `"2/5"` is layer 2 with datatype 5. Default: 1, 2, ...
---@field background? fq.material Shapes of it that cut others are holes, and get no layer. Default: vacuum.
---@field unit? number The unit that a viewer shows, in metres. Default: 1 µm; in DXF 1 mm, unless a shape is under
---0.1 mm.
---@field resolution? number GDSII: the grid that vertices are rounded to. Default: 1 nm.
---@field cell? string GDSII: the name of the top cell. Default "TOP".

---Writes the outlines of shapes as GDSII or DXF.
---@param options SaveLayoutOptions
function fq.save_layout(options)
  options = check.options("fq.save_layout", options, SCHEMA)
  local extension = files.format("fq.save_layout", options.file, { "gds", "gds2", "gdsii", "dxf" })
  local drawn, is_taken = masks.of(options.shapes, options.background or fq.materials.vacuum), {}
  if #drawn == 0 then check.fail "fq.save_layout: the shapes leave no outline to draw" end
  if options.layer and #options.layer ~= #drawn then
    check.fail("fq.save_layout: the shapes need %d layers, one for each material and height, but layer has %d", #drawn,
      #options.layer)
  end
  for i, mask in ipairs(drawn) do
    mask.layer = options.layer and options.layer[i] or tostring(i)
    if is_taken[mask.layer] then check.fail("fq.save_layout: the layer %s is given twice", mask.layer) end
    is_taken[mask.layer] = true
  end
  files.write(options.file, WRITERS[extension == "dxf" and "dxf" or "gdsii"](drawn, options))
  if #drawn > 1 and not options.layer then
    log.info("%s has the layers 1 to %d, one for each material and height", options.file, #drawn)
  end
end
