-- Writes DXF of release 12, which needs no handles or object tables, and which every CAD program reads.
local check = require "floquet.base.check"
local loop = require "floquet.io.layout.plane.loop"
local UNITS = require "floquet.io.layout.dxf.units"

local QUARTER_BULGE = math.tan(math.pi / 8)
-- Release 12 has no ellipse. So many chords lie within 2e-5 of its radius.
local ELLIPSE_CHORDS = 512

---@param curve Loop In the file's unit.
---@param layer string
---@return string
local function entity_of(curve, layer)
  if loop.is_circle(curve) then
    return ("0\nCIRCLE\n8\n%s\n10\n%.15g\n20\n%.15g\n30\n0\n40\n%.15g\n"):format(layer, curve.x, curve.y,
      curve.width / 2)
  end
  local parts = { ("0\nPOLYLINE\n8\n%s\n66\n1\n10\n0\n20\n0\n30\n0\n70\n1\n"):format(layer) }
  for i, point in ipairs(loop.sample(curve, curve.kind == "ellipse" and ELLIPSE_CHORDS or 4)) do
    parts[i + 1] = ("0\nVERTEX\n8\n%s\n10\n%.15g\n20\n%.15g\n30\n0\n%s"):format(layer, point[1], point[2],
      curve.fillet and i % 2 == 1 and ("42\n%.17g\n"):format(QUARTER_BULGE) or "")
  end
  return table.concat(parts) .. ("0\nSEQEND\n8\n%s\n"):format(layer)
end

---@param masks Mask[]
---@param unit? number
---@return integer code Of that unit. By default it is the millimetre, or the micrometre if a shape is under 0.1 mm.
local function unit_code(masks, unit)
  for _, mask in ipairs(unit and {} or masks) do
    for _, found in ipairs(mask.regions) do unit = unit or loop.area(found[1]) < 1e-8 and 1e-6 or nil end
  end
  for code, metres in ipairs(UNITS) do
    if math.abs(metres / (unit or 1e-3) - 1) < 1e-9 then return code end
  end
  check.fail("fq.save_layout: DXF has no unit of %g m; use nm, um, mm, cm, m, a mil or an inch", unit)
end

---@param masks Mask[]
---@param options SaveLayoutOptions
---@return string
return function(masks, options)
  for _, key in ipairs { "cell", "resolution" } do
    if options[key] then check.fail("fq.save_layout: %s is an option for GDSII, not for DXF", key) end
  end
  local code, layers, entities = unit_code(masks, options.unit), {}, {}
  local map = { 1 / UNITS[code], 0, 0, 1 / UNITS[code], 0, 0 }
  for i, mask in ipairs(masks) do
    if #mask.layer > 31 or not mask.layer:find "^[%w_$-]+$" then
      check.fail("fq.save_layout: a DXF layer's name has up to 31 letters, digits, _, - and $; got %q", mask.layer)
    end
    layers[i] = ("0\nLAYER\n2\n%s\n70\n0\n62\n%d\n6\nCONTINUOUS\n"):format(mask.layer, (i - 1) % 7 + 1)
    for _, found in ipairs(mask.regions) do
      for _, curve in ipairs(found) do entities[#entities + 1] = entity_of(loop.map(curve, map), mask.layer) end
    end
  end
  return table.concat {
    ("0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n9\n$INSUNITS\n70\n%d\n0\nENDSEC\n"):format(code),
    "0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLTYPE\n70\n1\n",
    "0\nLTYPE\n2\nCONTINUOUS\n70\n0\n3\nSolid line\n72\n65\n73\n0\n40\n0\n0\nENDTAB\n",
    ("0\nTABLE\n2\nLAYER\n70\n%d\n"):format(#layers), table.concat(layers), "0\nENDTAB\n0\nENDSEC\n",
    "0\nSECTION\n2\nENTITIES\n", table.concat(entities), "0\nENDSEC\n0\nEOF\n",
  }
end
