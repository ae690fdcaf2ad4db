-- Runs the program under test as a user would: in a shell, in a scratch folder.
local command = {}

function command.quote(text) return "'" .. text:gsub("'", [['\'']]) .. "'" end

local function first_line(line)
  local pipe <close> = assert(io.popen(line))
  return assert(pipe:read())
end

command.program = first_line "readlink /proc/$PPID/exe"
command.project = first_line "pwd"

local Folder = {}
Folder.__index = Folder

function Folder:write(name, text)
  assert(os.execute("mkdir -p " .. command.quote((self.path .. "/" .. name):match "(.*)/")))
  local file <close> = assert(io.open(self.path .. "/" .. name, "wb"))
  assert(file:write(text))
end

function Folder:read(name)
  local file <close> = io.open(self.path .. "/" .. name, "rb")
  return file and file:read "a"
end

-- In the shell line, `floquet` is the program. Returns { status, out, err }.
function Folder:run(line, seconds)
  assert(os.execute(("mkdir -p %s/.bin && ln -sf %s %s/.bin/floquet"):format(self.path, command.quote(command.program),
    self.path)))
  local _, _, status = os.execute(("cd %s && PATH=$PWD/.bin:$PATH timeout -k 5 %d bash -c %s </dev/null >.out 2>.err")
    :format(self.path, seconds or 120, command.quote(line)))
  return { status = status, out = self:read ".out", err = self:read ".err" }
end

-- The standard output of a line that must succeed.
function Folder:output(line, seconds)
  local result = self:run(line, seconds)
  if result.status ~= 0 then error(("%s: status %d\n%s%s"):format(line, result.status, result.out, result.err), 2) end
  return result.out
end

function Folder:__close() os.execute("rm -rf " .. self.path) end

-- A scratch folder with the given files. Declare it <close>.
function command.folder(files)
  local folder = setmetatable({ path = first_line "mktemp -d" }, Folder)
  for name, text in pairs(files or {}) do folder:write(name, text) end
  return folder
end

-- The project's files that `find` lists.
function command.find(arguments)
  local pipe <close> = assert(io.popen("find " .. arguments .. " | sort"))
  local paths = {}
  for path in pipe:lines() do paths[#paths + 1] = path end
  return paths
end

return command
