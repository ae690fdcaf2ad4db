-- Draws frames that share one layout and one colour scale.
local fq = require "floquet"
local canvases = require "floquet.core.canvas"
local colors = require "floquet.graphics.colors"
local parts = require "floquet.graphics.picture.parts"
local scale = require "floquet.graphics.scale"

---What a picture shows, apart from the values.
---@class Scene
---@field width integer Of the values' area, in pixels.
---@field height integer
---@field name? string Of the quantity.
---@field unit? string
---@field is_field? boolean
---@field outlines? fq.array The ink on each pixel, from 0 to 1.
---@field metal? fq.array Likewise.

---@class Painter
---@field canvas userdata
---@field width integer Of the canvas.
---@field height integer
---@field scene Scene
---@field style PictureOptions
---@field colormap string
---@field low number
---@field high number
---@field x integer The corner of the values' area.
---@field y integer
---@field font integer The size of text.
---@field caption? { x: integer, y: integer, width: integer }
local Painter = {}
Painter.__index = Painter

local WHITE, BLACK, FRAME, METAL = 0xffffff, 0x000000, 0x444444, 0x5a5a5a
local RAMP_COLORS, WIDEST = 511, 16384

---The font is opened only for pictures that have text.
---@return table
local function text() return require "floquet.graphics.picture.text" end

---@param canvas userdata
---@param x integer
---@param y integer
---@param width integer
---@param height integer
local function surround(canvas, x, y, width, height) canvas:fill(x - 1, y - 1, width + 2, height + 2, FRAME) end

---@return { title: string, ticks: Tick[], width: integer } bar Its ticks lie from 0 to 1.
function Painter:_plan_bar()
  local part, scene = parts.by_name[self.style.part], self.scene
  local size, unit = scale.unit(part.unit or self.style.unit or scene.unit, math.max(-self.low, self.high))
  local low, high = self.low / size, self.high / size
  local step = scale.step(high - low, math.max(2, math.min(8, scene.height / self.font / 3)))
  local bar = { ticks = scale.ticks(low, high, unit == "°" and high - low > 300 and 90 or step), width = 0,
    title = scale.title(self.style.label or scene.name and part.label:format(scene.name), unit) }
  for _, tick in ipairs(bar.ticks) do
    tick[1] = math.max(0, math.min(1, (tick[1] - low) / (high - low)))
    bar.width = math.max(bar.width, 2 * self.font + self.font // 2 + text().width(tick[2], self.font))
  end
  return bar
end

---@param bar { title: string, ticks: Tick[] }
function Painter:_draw_bar(bar)
  local canvas, font, height = self.canvas, self.font, self.scene.height
  local x = self.x + self.scene.width + font
  surround(canvas, x, self.y, font, height)
  canvas:paint(x, self.y, font, height, fq.linspace(0, 1, RAMP_COLORS):reshape(1, RAMP_COLORS), 0, 1,
    colors.ramp(self.colormap, RAMP_COLORS))
  for _, tick in ipairs(bar.ticks) do
    local y = self.y + math.floor((1 - tick[1]) * (height - 1) + 0.5)
    canvas:fill(x + font, y, font // 4 + 1, 1, FRAME)
    text().draw(canvas, tick[2], font, x + font + font // 2, y + font * 3 // 8)
  end
  text().draw(canvas, bar.title, font, self.width - font // 2 - text().width(bar.title, font), self.y - font * 3 // 4)
end

---Adds margins for the title, the time stamp and the colour bar, and draws what does not change.
---@param longest_caption? string
function Painter:_decorate(longest_caption)
  local scene, font, title = self.scene, self.font, self.style.title or ""
  local bar = self.style.colorbar and self:_plan_bar()
  local title_width = title ~= "" and text().width(title, font) + font or 0
  local caption_width = longest_caption and text().width(longest_caption, font) + font or 0
  self.x, self.y = font * 3 // 4, 2 * font
  self.width = math.min(WIDEST, 2 * self.x + math.max(scene.width + (bar and bar.width or 0),
    title_width + caption_width + (bar and text().width(bar.title, font) or 0)))
  self.height = self.y + scene.height + self.x
  self.canvas = canvases.new(self.width, self.height)
  surround(self.canvas, self.x, self.y, scene.width, scene.height)
  text().draw(self.canvas, title, font, self.x, self.y - font * 3 // 4)
  self.caption = longest_caption and { x = self.x + title_width, y = self.y - font * 3 // 4, width = caption_width }
  if bar then self:_draw_bar(bar) end
end

---@param scene Scene
---@param style PictureOptions
---@param levels Levels
---@param longest_caption? string Makes room for a caption.
---@return Painter
function Painter.new(scene, style, levels, longest_caption)
  local self = setmetatable({ scene = scene, style = style, x = 0, y = 0, width = scene.width, height = scene.height,
    font = math.max(12, math.max(scene.width, scene.height) // 42) }, Painter)
  self.colormap, self.low, self.high = parts.color_scale(style, levels, scene.is_field)
  if style.colorbar or style.title or longest_caption then
    self:_decorate(longest_caption)
  else
    self.canvas = canvases.new(self.width, self.height)
  end
  return self
end

---The colour of outlines, which must stand out from the map's commonest colour.
---@return integer
function Painter:_ink() return self.colormap == "sequential" and WHITE or BLACK end

---Draws 1D values as a curve, whose height reads on the colour bar.
---@param values fq.array
function Painter:_draw_curve(values)
  local width, height, count = self.scene.width, self.scene.height, #values
  local places = ((fq.range(1, width) - 0.5) * count / width + 0.5):clip(1, count)
  local fine = count > 1 and fq.interp(fq.range(1, count), values, places) or values:take(places)
  local heights = ((fine:is_complex() and fine:arg() or fine) - self.low) / (self.high - self.low)
  self.canvas:fill(self.x, self.y, width, height, self:_ink() == BLACK and WHITE or BLACK, 0.45)
  self.canvas:curve(self.x, self.y, width, height, heights:clip(-1, 2), self.font // 6, self:_ink())
end

---@param values fq.array 1D or 2D, from a part's `of`.
---@param caption? string
function Painter:draw(values, caption)
  local canvas, scene, is_line = self.canvas, self.scene, #values:shape() == 1
  canvas:fill(self.x, self.y, scene.width, scene.height, WHITE)
  canvas:paint(self.x, self.y, scene.width, scene.height, is_line and values:reshape(#values, 1) or values, self.low,
    self.high, colors.ramp(self.colormap, RAMP_COLORS), self.style.smooth)
  if is_line then self:_draw_curve(values) end
  if scene.metal then canvas:stencil(self.x, self.y, scene.metal, METAL, 0.6) end
  if scene.outlines then canvas:stencil(self.x, self.y, scene.outlines, self:_ink(), 0.75) end
  if self.caption then
    canvas:fill(self.caption.x, 0, self.caption.width, self.y - 1, WHITE)
    text().draw(canvas, caption or "", self.font, self.caption.x, self.caption.y)
  end
end

---256 colours that serve every frame: the map, the map under a light and a heavy coat of ink, and grays.
---@return string
function Painter:colors()
  local bytes, ink = { colors.ramp(self.colormap, 175) }, self:_ink() & 0xff
  for _, opacity in ipairs { 0.25, 0.45, 0.7 } do
    bytes[#bytes + 1] = colors.ramp(self.colormap, 21):gsub(".", function(byte)
      return string.char(math.floor(byte:byte() * (1 - opacity) + ink * opacity + 0.5))
    end)
  end
  for level = 0, 255, 15 do bytes[#bytes + 1] = string.char(level):rep(3) end
  return table.concat(bytes)
end

return Painter
