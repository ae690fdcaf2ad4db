-- What the results of all experiments share: saving, and plots whose failure does not lose them.
local check = require "floquet.base.check"
local class = require "floquet.class"
local files = require "floquet.io.files"

local result = {}

---The result of an experiment.
---@class fq.result
local Result = {}

---@param self fq.result
---@param file string
local function save(self, file)
  local formats, extensions = self._formats, {}
  local is_touchstone = type(file) == "string" and files.extension(file):find "^s%d+p$"
  if is_touchstone and formats.snp and not formats[files.extension(file)] then
    return formats.snp(self, check.file(file, "save: file"))
  end
  for extension in pairs(formats) do extensions[#extensions + 1] = extension == "snp" and "sNp" or extension end
  table.sort(extensions)
  formats[files.format("save", file, extensions)](self, file)
end

---Saves the result: its table to `.csv`, or all of it to `.h5`, from which `fq.load` gives it back. Networks also go
---to Touchstone files. If the file cannot be written, the error names a rescued copy of the result.
---@param file string
function Result:save(file)
  if type(self) ~= "table" or not self._formats then check.fail "save is a method: write result:save(file)" end
  require("floquet.io.store").guard(self, save, self, file)
end

---@class ResultDeclaration : SaveOptions
---@field rows? fun(self: table): string[], any[][] The header and the rows of its CSV file.
---@field formats? table<string, fun(self: table, file: string)> More writers, by extension; `snp` takes all `.sNp`.

---Gives a class `:save`.
---@param metatable table From `class.new`.
---@param declaration ResultDeclaration
function result.declare(metatable, declaration)
  local optional = check.optional(check.table, {})
  declaration = check.options("result.declare", declaration,
    { rows = check.optional(check.callable), formats = optional, units = optional, axes = optional })
  local formats = { h5 = function(self, file) require("floquet.io.store").write(file, self) end }
  formats.hdf5 = formats.h5
  if declaration.rows then
    formats.csv = function(self, file) require("floquet.io.csv").write(file, declaration.rows(self)) end
  end
  for extension, write in pairs(declaration.formats) do formats[extension] = write end
  metatable._formats, metatable._notes = formats, { units = declaration.units, axes = declaration.axes }
  metatable._rows, metatable.save = declaration.rows, Result.save
end

---Draws a result's figure.
---@param self fq.result
---@param file string|PlotOptions A file name, or options with `file` that override the figure's.
---@param figure PlotOptions
function result.plot(self, file, figure)
  require("floquet.io.store").guard(self, function()
    local options = {}
    for key, value in pairs(figure) do options[key] = value end
    for key, value in pairs(class.name_of(file) == "table" and file or { file = file }) do options[key] = value end
    require("floquet.graphics.plot").draw(options)
  end)
end

return result
