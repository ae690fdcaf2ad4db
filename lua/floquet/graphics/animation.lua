-- Animations: frames are gathered while a simulation runs, and drawn on one colour scale at the end.
local fq = require "floquet"
local Painter = require "floquet.graphics.picture.painter"
local Spool = require "floquet.graphics.picture.spool"
local View = require "floquet.graphics.picture.view"
local check = require "floquet.base.check"
local class = require "floquet.class"
local exit = require "floquet.base.exit"
local files = require "floquet.io.files"
local log = require "floquet.base.log"
local parts = require "floquet.graphics.picture.parts"
local picture = require "floquet.graphics.picture"
local reels = require "floquet.graphics.picture.reels"
local snapshot = require "floquet.graphics.snapshot"
local system = require "floquet.core.files"

---Frames on their way to a film.
---@class fq.animation
---@field file string Where it is written.
---@field frames integer How many it has so far.
local Animation = class.new "fq.animation"

---@class Moment What a frame's time stamp shows.
---@field time? number
---@field caption? string

local FORMATS = { "png", "mp4", "gif" }

local SCHEMA = picture.schema(snapshot.SCHEMA, {
  component = check.optional(check.string),
  every = check.optional(check.integer(), 10),
  fps = check.optional(check.that("from 0.1 to 100", function(v)
    return type(v) == "number" and v >= 0.1 and v <= 100
  end), 25),
})

---@class AnimationOptions : SnapshotOptions
---@field file string An `.mp4` or `.gif` file, made by ffmpeg; or `.png` for frames that are numbered from 1, in place
---of a `%04d` in the name or else before the extension. Without ffmpeg there is a warning, and PNG frames.
---@field component? string Such as "Ez". Not needed if the frames are arrays.
---@field every? integer Steps between frames. Default 10.
---@field fps? number Frames per second. Default 25. A GIF keeps time above 50 by leaving frames out.

---An animation of a field. Put it in a simulation's `probes`, or give it frames with `:add` or `:cycle`. All frames
---share one colour scale, so the file is written by `:finish()`, or else when the script ends.
---@param options AnimationOptions
---@return fq.animation
function fq.animation(options)
  options = check.options("fq.animation", options, SCHEMA)
  files.format("fq.animation", options.file, FORMATS)
  files.draft(options.file):close() -- Finds an unwritable folder before the run.
  return setmetatable({ file = options.file, frames = 0, _options = options, _levels = {}, _latest = 0,
    _process = system.process_id() }, Animation)
end

---@param self any
---@param call string
local function check_self(self, call)
  check.receiver(self, "fq.animation", call)
  if not self._options then check.fail("%s: an animation cannot go on after it was saved and loaded", call) end
  if self._process ~= system.process_id() then
    check.fail("%s: an animation stays with the process that made it; make it inside the sweep's function", call)
  end
end

---@param source FieldSource
---@return View
function Animation:_view_of(source)
  if not self._options.component then check.fail 'fq.animation needs a component, such as "Ez", to draw a field' end
  if not (self._view and self._view.cell == source.cell) then
    self._view = View.new("fq.animation", source.cell, self._options)
  end
  return self._view
end

---A probe that samples the field where, and as often as, the frames show it: for an experiment that makes the frames
---from several runs, and hands them to `add`.
---@param cell fq.cell
---@return fq.probe
function Animation:probe(cell)
  check.receiver(self, "fq.animation", "animation:probe")
  local region = self:_view_of({ cell = check.instance "fq.cell"(cell, "animation:probe: the cell") }):region()
  region.component, region.every = self._options.component, self._options.every
  return fq.probe(region)
end

---@param source FieldSource|fq.values
---@param call string
---@return fq.array
function Animation:_sample(source, call)
  check_self(self, call)
  if self._is_finished then check.fail("%s: the animation is finished", call) end
  local options = self._options
  if type(source) ~= "table" or source.cell == nil then
    local values = picture.check_values(source, call .. ": the frame")
    self._scene = self._scene or picture.scene(values, options.size)
    return values
  end
  local view = self:_view_of(snapshot.check_source(source, call .. ": the frame"))
  local values = source:field(options.component, view:region())
  self._scene = self._scene or view:scene(options.component, options.outlines)
  return values
end

---@param values fq.array
---@param moment Moment
function Animation:_record(values, moment)
  local shown = parts.by_name[self._options.part].of(values)
  if not self._spool then
    self._spool = Spool.new(self.file, shown)
    self._cancel_exit = exit.at_exit(function() self:_finish_at_exit() end)
  end
  local shape, first = table.concat(shown:shape(), " x "), table.concat(self._spool.frame:shape(), " x ")
  if shape ~= first then check.fail("fq.animation: this frame has %s samples, but the first had %s", shape, first) end
  local low, high = parts.measure(self._levels, shown)
  self._spool:add(shown, low, high, moment)
  self.frames, self._latest = self._spool.count, math.max(self._latest, moment.time or 0)
end

---Adds one frame: the present field of a simulation, a mode's pattern, or an array.
---@param source fq.simulation|FieldSource|fq.values
---@param time? number For the time stamp, s. Default: the simulation's.
---@return fq.animation self
function Animation:add(source, time)
  local values = self:_sample(source, "animation:add")
  time = check.optional(check.number)(time or type(source) == "table" and source.time or nil, "animation:add: time")
  self:_record(values, { time = time })
  return self
end

---Adds one cycle of a complex amplitude U, as U exp(+jωt), in frames that loop without a seam.
---@param source FieldSource|fq.values A mode, a simulation whose complex field is steady, or an array such as a
---probe's DFT at one frequency.
---@param frames? integer Default 36.
---@return fq.animation self
function Animation:cycle(source, frames)
  frames = check.optional(check.integer(1, 10000), 36)(frames, "animation:cycle: frames")
  local values = self:_sample(source, "animation:cycle")
  for i = 0, frames - 1 do
    self:_record(values * fq.polar(1, 2 * math.pi * i / frames), { caption = ("ωt = %.0f°"):format(360 * i / frames) })
  end
  return self
end

---@param file string
function Animation:_write(file)
  local options = self._options
  local painter = Painter.new(self._scene, options, self._levels, options.timestamp and "t = 0000.00 ms" or nil)
  local reel <close> = reels.open(file, painter, options.fps)
  local progress <close> = log.progress("Drawing " .. files.printable(file), self.frames)
  for index = 1, self.frames do
    local values, moment = self._spool:get(index)
    painter:draw(values, moment.time and snapshot.time_stamp(moment.time, self._latest) or moment.caption)
    reel.add(index)
    progress:update(index)
  end
  reel.finish()
end

---Writes the animation, and ends it: a simulation that runs on adds no more frames. If the file cannot be written,
---the frames are kept, so that `finish` can be called again with another.
---@param file? string In place of the animation's own.
function Animation:finish(file)
  check_self(self, "animation:finish")
  if self._is_finished then return end
  if file ~= nil then files.format("animation:finish", file, FORMATS) end
  if self.frames > 0 then
    self:_write(file or self.file)
  else
    log.warn("%s is not written: the animation has no frames", self.file)
  end
  if self._spool then
    self._spool:close()
    self._cancel_exit()
  end
  self.file, self._is_finished, self._spool, self._scene, self._view = file or self.file, true, nil, nil, nil
end

---The script cannot try another file any more, so this does.
function Animation:_finish_at_exit()
  local ok, problem = pcall(self.finish, self)
  if ok then return end
  local rescued = files.rescue_name(system.temporary_folder(), "/" .. self.file:match "[^/]*$")
  if pcall(self.finish, self, rescued) then problem = ("%s\nThe animation is safe: %s"):format(problem, rescued) end
  error(problem, 0)
end

Animation.__close = function(self) self:finish() end

---@param simulation fq.simulation
---@return { every: integer, notify: fun(simulation: fq.simulation) }
function Animation:_attach(simulation)
  check_self(self, "fq.simulation")
  self:_view_of(simulation)
  return { every = self._options.every, notify = function(running)
    if not self._is_finished then self:add(running) end
  end }
end

---@return string
function Animation:__tostring()
  return ("fq.animation: %s, %d frames%s"):format(self.file, self.frames, self._is_finished and ", finished" or "")
end

return Animation
