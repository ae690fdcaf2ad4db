-- Where an animation's frames go: to numbered PNG files, or through ffmpeg to a film.
local canvases = require "floquet.core.canvas"
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local log = require "floquet.base.log"
local system = require "floquet.core.files"

local reels = {}

---@class Reel
---@field add fun(index: integer) Takes the painter's canvas as it is now.
---@field finish fun()

---The name of one frame: the number replaces a `%d` or `%04d` in the last part, or else goes before the extension.
---@param file string
---@param index integer
---@return string
local function frame_name(file, index)
  local before, digits, after = file:match "^(.*)%%0?(%d?)d([^/]*)$"
  if not before then before, digits, after = file:match "^(.*)%.%w+$", "4", ".png" end
  return before .. ("%0" .. math.max(1, tonumber(digits) or 1) .. "d"):format(index) .. after
end

---@param file string
---@param painter Painter
---@return Reel
local function numbered(file, painter)
  local palette = canvases.palette(painter:colors())
  return setmetatable({
    add = function(index)
      files.produce(frame_name(file, index), function(path) return painter.canvas:write_png(path, palette) end, true)
    end,
    finish = function() end,
  }, { __close = function() end })
end

local ENCODINGS = {
  -- Players need even sides and 4:2:0 colour.
  mp4 = "-vf format=rgb24,pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p -colorspace smpte170m "
    .. "-preset ultrafast -crf 20 -movflags +faststart -f mp4",
  gif = "-loop 0 -f gif",
}

-- A GIF counts its delays in hundredths of a second, and players stretch those below two to ten.
local FASTEST_GIF = 50

---@param colors string Red, green and blue bytes.
---@return string palette As ffmpeg reads it after each frame.
local function ffmpeg_palette(colors)
  return (colors:gsub("...", function(rgb) return ("=I4"):pack(0xff000000 | (">I3"):unpack(rgb)) end))
end

---@param painter Painter
---@param fps number
---@param format string
---@param path string Absolute.
---@return string[]
local function ffmpeg_command(painter, fps, format, path)
  local words, thinning = {}, format == "gif" and fps > FASTEST_GIF and ("-vf fps=%d "):format(FASTEST_GIF) or ""
  local line = ("ffmpeg -loglevel error -xerror -y -f rawvideo -pixel_format pal8 -video_size %dx%d -framerate %s "
    .. "-i pipe:0 %s"):format(painter.width, painter.height, files.number(fps), thinning .. ENCODINGS[format])
  for word in line:gmatch "%S+" do words[#words + 1] = word end
  words[#words + 1] = "file:" .. path
  return words
end

---@param file string
---@param painter Painter
---@param fps number
---@return Reel
local function film(file, painter, fps)
  local draft, path = files.draft(file)
  local program, cause = system.start(table.unpack(ffmpeg_command(painter, fps, files.extension(file), path)))
  if not program then
    draft:close()
    local frames = file:gsub("%.%w+$", "-%%04d.png")
    log.warn("cannot run ffmpeg: %s; in place of %s, the frames go to %s", cause, file, frames)
    return numbered(frames, painter)
  end
  local colors = painter:colors()
  local palette, trailer = canvases.palette(colors), ffmpeg_palette(colors)
  ---@param is_complete boolean
  local function finish(is_complete)
    local ok, _, complaints = program:wait()
    if not (ok and is_complete and complaints == "") then
      check.fail("cannot write %s: ffmpeg failed: %s", file, complaints:match "[^\n]+" or "it gave no reason")
    end
    files.commit(file, draft)
  end
  return setmetatable({
    add = function()
      if not (program:feed(painter.canvas:indices(palette)) and program:feed(trailer)) then finish(false) end
    end,
    finish = function() finish(true) end,
  }, { __close = function()
    program:close()
    draft:close()
  end })
end

---Declare the result `<close>`.
---@param file string
---@param painter Painter
---@param fps number
---@return Reel
function reels.open(file, painter, fps)
  return (files.extension(file) == "png" and numbered or film)(file, painter, fps)
end

return reels
