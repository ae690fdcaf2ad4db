-- Scratch folders, and independent readers of the files that Floquet writes.
local fq = require "floquet"
local command = require "support.command"
local system = require "floquet.core.files"

local outputs = {}

local PYTHON = "/usr/bin/python3"

-- The standard output of a program that must succeed.
function outputs.run(...)
  local program <close> = assert(system.start(...))
  local ok, printed, complaints = program:wait()
  assert(ok, complaints)
  return printed
end

function outputs.python(code, ...) return outputs.run(PYTHON, "-W", "ignore", "-c", "import sys\n" .. code, ...) end

function outputs.new_folder() return outputs.run("mktemp", "-d"):match "[^\n]+" end

function outputs.remove(folder) outputs.run("rm", "-rf", folder) end

function outputs.list(folder) return outputs.run("env", "LC_ALL=C", "ls", "-A", folder):gsub("\n", " "):sub(1, -2) end

function outputs.read(path)
  local file <close> = assert(io.open(path, "rb"))
  return file:read "a"
end

function outputs.write(path, bytes)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write(bytes))
end

-- Runs a script in a new process, in `folder`, after the shell commands `setup`.
-- Returns whether it succeeded, its standard output and its standard error.
function outputs.floquet(folder, script, setup)
  local program <close> = assert(system.start("sh", "-c",
    ('cd "$1" && export TMPDIR="$1" && %s && exec "$2" -e "$3"'):format(setup or ":"), "sh", folder, command.program,
    'local fq = require "floquet"\n' .. script))
  return program:wait()
end

-- The error of an action that must fail, and the value that it rescued.
function outputs.rescued(action, ...)
  local ok, message = pcall(action, ...)
  assert(not ok, "the action did not fail")
  local file = assert(message:match 'fq%.load%("(.-)"%)', message)
  local value = fq.load(file)
  os.remove(file)
  return message, value
end

local Picture = {}
Picture.__index = Picture

-- Red, green and blue at fractions of the width and the height, from the bottom left.
function Picture:at(x, y)
  local first = 3 * ((self.height - 1 - math.floor(y * self.height)) * self.width + math.floor(x * self.width))
  return self.bytes:byte(first + 1, first + 3)
end

-- Above 0 for the diverging map's positive side, and below for its negative side.
function Picture:redness(x, y)
  local red, _, blue = self:at(x, y)
  return red - blue
end

function Picture:brightness(x, y)
  local red, green, blue = self:at(x, y)
  return (red + green + blue) / 3
end

-- The frames of a picture, a film or a pattern of names, as ffmpeg decodes them.
function outputs.frames(path)
  local stream = outputs.run("ffmpeg", "-v", "error", "-i", path, "-fps_mode", "passthrough", "-f", "image2pipe",
    "-c:v", "ppm", "-pix_fmt", "rgb24", "-")
  local frames, position = {}, 1
  while position <= #stream do
    local width, height, first = stream:match("^P6\n(%d+) (%d+)\n255\n()", position)
    position = first + 3 * width * height
    frames[#frames + 1] = setmetatable(
      { width = tonumber(width), height = tonumber(height), bytes = stream:sub(first, position - 1) }, Picture)
  end
  return frames
end

function outputs.picture(path) return outputs.frames(path)[1] end

return outputs
