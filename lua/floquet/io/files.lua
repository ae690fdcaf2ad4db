-- Writing files: each appears whole or not at all, in a folder that is made if need be.
local check = require "floquet.base.check"
local core = require "floquet.core.files"
local host = require "floquet.core.host"

local files = {}

---The extension, in lower case; "" if there is none.
---@param file string
---@return string
function files.extension(file) return (file:match "%.(%w+)$" or ""):lower() end

---Checks a file's name, and returns its extension.
---@param call string
---@param file any
---@param extensions string[] Those that are allowed.
---@return string
function files.format(call, file, extensions)
  local extension = files.extension(check.file(file, call .. ": file"))
  for _, known in ipairs(extensions) do
    if extension == known then return extension end
  end
  check.fail("%s: the extension of %q names no known format; use .%s", call, file, table.concat(extensions, ", ."))
end

---Like `assert`, for one step of writing a file.
---@generic T
---@param file string
---@param ok T
---@param detail? any The cause of a failure.
---@return T
---@return any detail
function files.assert(file, ok, detail)
  if not ok then check.fail("cannot write %s: %s", file, detail) end
  return ok, detail
end

---Begins a file under a hidden name. Closing the draft before `files.commit` removes it.
---@param file string
---@return userdata draft
---@return string path Where to write.
function files.draft(file) return files.assert(file, core.draft(check.file(file, "the file"))) end

---@param file string
---@param draft userdata
---@param in_haste? boolean Does not wait for the disk.
function files.commit(file, draft, in_haste) files.assert(file, draft:commit(not in_haste)) end

---Writes a file by a function that is given the draft's path, and returns true, or nil and the cause.
---@param file string
---@param write fun(path: string): boolean?, string?
---@param in_haste? boolean Does not wait for the disk: for the many frames of an animation.
function files.produce(file, write, in_haste)
  local draft <close>, path = files.draft(file)
  files.assert(file, write(path))
  files.commit(file, draft, in_haste)
end

---@param file string
---@param bytes string
function files.write(file, bytes)
  files.produce(file, function(path)
    local stream <close>, cause = io.open(path, "wb")
    if not stream then return nil, cause end
    files.assert(file, stream:write(bytes))
    return stream:close()
  end)
end

---A new name for what could not be written where it was meant to go.
---@param folder string
---@param ending string
---@return string
function files.rescue_name(folder, ending)
  local tag = host.digest(("%d %d %a"):format(os.time(), core.process_id(), host.now())):sub(1, 8)
  return folder .. "/floquet-rescued-" .. tag .. ending
end

---A number in digits that read back exactly.
---@param value number
---@return string
function files.number(value)
  if math.type(value) == "integer" then return ("%d"):format(value) end
  if value ~= value then return "nan" end
  local text
  for _, format in ipairs { "%.15g", "%.16g", "%.17g" } do
    text = format:format(value)
    if tonumber(text) == value then break end
  end
  return text
end

---Valid UTF-8 with no control character but the line feed.
---@param text string
---@return string
function files.printable(text)
  if not utf8.len(text) then text = text:gsub("[\128-\255]", "\u{FFFD}") end
  return (text:gsub("[\0-\9\11-\31\127]", " "))
end

return files
