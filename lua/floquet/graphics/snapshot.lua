-- One picture of a field.
local View = require "floquet.graphics.picture.view"
local check = require "floquet.base.check"
local class = require "floquet.class"
local files = require "floquet.io.files"
local picture = require "floquet.graphics.picture"
local scale = require "floquet.graphics.scale"

local snapshot = {}

---A simulation, a mode, or anything else that can sample a field in a cell.
---@class FieldSource
---@field cell fq.cell
---@field field fun(self: FieldSource, component: string, region: Region): fq.array
---@field time? number

---@class SnapshotOptions : PictureOptions, ViewOptions
---@field component string Such as "Ez".
---@field outlines? boolean Outlines the materials, and fills metal with gray. Default true.
---@field timestamp? boolean Writes the time above the picture. Default false.

snapshot.SCHEMA = picture.schema(View.SCHEMA, {
  component = check.string,
  outlines = check.optional(check.boolean, true),
  timestamp = check.optional(check.boolean, false),
})

snapshot.check_source = check.that("a simulation or a mode", function(v)
  return type(v) == "table" and class.name_of(v.cell) == "fq.cell" and type(v.field) == "function"
end)

---@param time number
---@param latest number The last time of the series, which sets the unit and the digits.
---@return string
function snapshot.time_stamp(time, latest)
  local size, unit = scale.unit("s", math.abs(latest))
  local decimals = latest / size < 20 and 3 or latest / size < 200 and 2 or 1
  return ("t = %." .. decimals .. "f %s"):format(time / size, unit)
end

---@param source FieldSource
---@param options SnapshotOptions
---@param call? string For messages. Default "snapshot".
function snapshot.write(source, options, call)
  call = call or "snapshot"
  snapshot.check_source(source, call .. ": its subject")
  options = check.options(call, options, snapshot.SCHEMA)
  local view = View.new(call, source.cell, options)
  local values = source:field(options.component, view:region())
  require("floquet.io.store").guard(values, function()
    files.format(call, options.file, { "png" })
    local time = options.timestamp and source.time
    picture.write(view:scene(options.component, options.outlines), options, values,
      time and snapshot.time_stamp(time, time) or nil)
  end)
end

local Simulation = class.extend "fq.simulation"

---Writes a picture of the present field as a PNG.
---@param options SnapshotOptions
function Simulation:snapshot(options) snapshot.write(self, options) end

return snapshot
