-- fq.image, and the options that all pictures share.
local fq = require "floquet"
local Painter = require "floquet.graphics.picture.painter"
local check = require "floquet.base.check"
local colors = require "floquet.graphics.colors"
local files = require "floquet.io.files"
local parts = require "floquet.graphics.picture.parts"
local scale = require "floquet.graphics.scale"

local picture = {}

local USUAL_SIDE, LONGEST_USUAL_SIDE, LONGEST_SIDE = 640, 2048, 8192

---@class PictureOptions
---@field file string Its folder is made if need be.
---@field part? "real"|"imag"|"abs"|"dB"|"phase" Default "real". "dB" is 20 log₁₀ of the magnitude.
---@field colormap? "diverging"|"sequential"|"cyclic"|"gray" Default: the one that suits the part.
---@field range? number[] The values at the ends of the colour map. Default: from the data; 60 dB deep for "dB".
---@field size? integer|integer[] Pixels along the longer side, or `{ width, height }`; text and bar add margins.
---Default: 640, or one pixel per sample up to 2048.
---@field smooth? boolean Interpolates between the samples. Default true.
---@field colorbar? boolean Default false.
---@field label? string Of the colour bar.
---@field unit? string The values' SI unit, which gets a prefix on the colour bar.
---@field title? string Text above the picture.

local optional = check.optional

local SCHEMA = {
  file = check.file,
  part = optional(check.one_of("real", "imag", "abs", "dB", "phase"), "real"),
  colormap = optional(colors.check_map),
  range = optional(scale.check_range),
  size = optional(check.list(check.integer(1, LONGEST_SIDE), 1, 2)),
  smooth = optional(check.boolean, true),
  colorbar = optional(check.boolean, false),
  label = optional(check.string),
  unit = optional(check.string),
  title = optional(check.string),
}

---The schema of all pictures, with more options.
---@param ... table<string, Validator>
---@return table<string, Validator>
function picture.schema(...)
  local schema = {}
  for _, part in ipairs { SCHEMA, ... } do
    for key, validator in pairs(part) do schema[key] = validator end
  end
  return schema
end

---The pixels of a picture in true proportions.
---@param size? integer[] The option.
---@param sides number[] Those of the region: one or two.
---@param samples integer[] Along each side.
---@return integer width
---@return integer height
function picture.pixels(size, sides, samples)
  if size and #size == 2 then return size[1], size[2] end
  local longest = size and size[1] or math.min(LONGEST_USUAL_SIDE, math.max(USUAL_SIDE, table.unpack(samples)))
  local width, height = sides[1], sides[2] or sides[1] * 3 / 8
  local factor = longest / math.max(width, height)
  return math.max(1, math.floor(width * factor + 0.5)), math.max(1, math.floor(height * factor + 0.5))
end

---An array with one or two axes, and something in it.
---@type Validator
function picture.check_values(value, name)
  local is_line = check.is_array(value) and #value:shape() == 1 or type(value) == "table" and math.type(value[1])
  local values = scale.check_array(is_line and 1 or 2, true)(value, name)
  if values:count() == 0 then check.fail("%s is empty", name) end
  return values
end

---The scene of a bare array.
---@param values fq.array
---@param size? integer[]
---@param extent? number[]
---@return Scene
function picture.scene(values, size, extent)
  local width, height = picture.pixels(size, extent or values:shape(), values:shape())
  return { width = width, height = height }
end

---@param scene Scene
---@param style PictureOptions
---@param values fq.array
---@param caption? string
function picture.write(scene, style, values, caption)
  local shown, levels = parts.by_name[style.part].of(values), {}
  parts.measure(levels, shown)
  local painter = Painter.new(scene, style, levels, caption)
  painter:draw(shown, caption)
  files.produce(style.file, function(path) return painter.canvas:write_png(path) end, true)
end

---@class ImageOptions : PictureOptions
---@field values fq.values Real or complex, as `values[ix][iy]`, or 1D for a curve. NaN is left white.
---@field extent? number[] The width and height that the array covers. Default: its samples are square.

local IMAGE = picture.schema { values = picture.check_values, extent = optional(check.list(check.positive, 2, 2)) }

---Draws an array as a PNG picture, with x to the right, y upward and true proportions. For axes, use `fq.plot`.
---@param options ImageOptions
function fq.image(options)
  local style = check.options("fq.image", options, IMAGE)
  require("floquet.io.store").guard(options, function()
    files.format("fq.image", style.file, { "png" })
    picture.write(picture.scene(style.values, style.size, style.extent), style, style.values)
  end)
end

return picture
