-- Checks that dependencies point one way: down the layers of doc/architecture.md, from no experiment into another, and
-- in no circle of files. Usage: lua5.4 scripts/layers.lua FILE...   (all of lua/ and src/)

-- From the top. Those in one entry may use each other.
local LAYERS = {
  "lua/host", "lua/experiments", "lua/solvers", "lua/graphics lua/io lua/sweep lua/result", "lua/simulation",
  "lua/structure", "lua/numeric", "lua/base lua/class lua/init lua/log lua/check",
  "src/main", "src/bind", "src/io src/parallel", "src/engine", "src/medium", "src/shapes src/spectral", "src/array",
  "src/base",
}
local MOST_LOOSE_FILES = 8
local SETS_PRIVATE = { "\nfunction [%w_]+[.:](_%a[%w_]*)", "%f[%w_](_%a[%w_]*) =[^=]", "%.(_%a[%w_]*), [%w_., ]+ =" }

local depth_of, problems, sources, paths = {}, {}, {}, {}
for depth, folders in ipairs(LAYERS) do
  for folder in folders:gmatch "%S+" do depth_of[folder] = depth end
end

---@param format string
---@param ... any
local function report(format, ...) problems[#problems + 1] = format:format(...) end

---@param path string
---@return string
local function folder_of(path) return (path:gsub("^lua/floquet/", "lua/"):match "^%a+/[%w_]+") end

---@param path string
---@return string?
local function experiment_of(path) return path:match "^lua/floquet/experiments/([%w_]+)" end

---The code of a file, without its comments.
---@param path string
---@return string
local function read_code(path)
  local file <close> = assert(io.open(path, "rb"))
  return "\n" .. file:read "a":gsub(path:find "%.lua$" and "%f[^%s\0]%-%-[^\n]*" or "/%*.-%*/", "")
end

---The file that defines each name that another file can use: modules, members of `fq`, headers and C functions.
---@return table<string, string>
local function index_names()
  local home = {}
  for _, path in ipairs(paths) do
    local code = sources[path]
    if path:find "%.lua$" then
      home[path:match "^lua/(.*)%.lua$":gsub("/init$", ""):gsub("/", ".")] = path
      for name in code:gmatch "\nfunction (fq%.[%w_]+)%(" do home[name] = path end
      for name in code:gmatch "\n(fq%.[%w_]+) =" do home[name] = path end
    elseif path:find "%.h$" then
      home[path:match "^src/(.*)"] = path
    else
      for name in code:gmatch "\n%a[%w_ *]-%f[%w_](fq_[%w_]+)%b() {" do home[name] = path end
    end
  end
  return home
end

---@param path string
---@param home table<string, string>
---@return table<string, string> used For each file that it depends on, a name that it takes from there.
local function dependencies(path, home)
  local code, used = sources[path], {}
  local unquoted = code:gsub("\\.", ""):gsub("([\"'])[^\n]-%1", "")
  ---@param names fun(): string?
  local function add(names)
    for name in names do
      if home[name] and home[name] ~= path then used[home[name]] = name end
    end
  end
  add(code:gmatch(path:find "%.lua$" and '"(floquet%.[%w_.]+)"' or '#include "([^"]+)"'))
  if path:find "%.h$" then return used end
  add(unquoted:gmatch(path:find "%.lua$" and "%f[%w_]fq%.[%w_]+" or "%f[%w_]fq_[%w_]+"))
  return used
end

---An experiment may call another through `fq`, as a script would.
---@param path string
---@param used table<string, string>
local function check_direction(path, used)
  local depth = depth_of[folder_of(path)]
  if not depth then return report("%s is in no layer; add its folder to LAYERS", path) end
  for other, name in pairs(used) do
    local own, theirs = experiment_of(path), experiment_of(other)
    if (depth_of[folder_of(other)] or depth) < depth then
      report("%s uses %s, from the higher layer %s", path, name, folder_of(other))
    elseif own and theirs and own ~= theirs and not name:find "^fq%." then
      report("%s imports %s, from another experiment", path, name)
    end
  end
  if sources[path]:find '#include <l[%a]*%.h>' and sources[path]:find "lua_State" and depth > depth_of["src/bind"] then
    report("%s includes Lua's headers, which only the bindings may", path)
  end
end

---Experiments and solvers may read only those private members that their own folder sets.
local function check_private_members()
  local defined = {}
  ---@param path string
  ---@return string?
  local function owner_of(path)
    return path:match "^lua/floquet/(experiments/[%w_]+)" or path:match "^lua/floquet/(solvers/[%w_]+)"
  end
  for _, path in ipairs(paths) do
    for _, pattern in ipairs(SETS_PRIVATE) do
      for name in (owner_of(path) and sources[path] or ""):gmatch(pattern) do defined[owner_of(path) .. name] = true end
    end
  end
  for _, path in ipairs(paths) do
    for name in (owner_of(path) and sources[path] or ""):gmatch "[%w_)%]][.:](_%a[%w_]*)" do
      if not defined[owner_of(path) .. name] then report("%s reads the private member %s", path, name) end
    end
  end
end

---@param graph table<string, table<string, string>>
local function check_circles(graph)
  local state, trail = {}, {}
  ---@param path string
  local function visit(path)
    if state[path] == "done" then return end
    trail[#trail + 1] = path
    if state[path] then
      report("these files depend on each other in a circle: %s", table.concat(trail, " > ", state[path]))
    else
      state[path] = #trail
      for other in pairs(graph[path]) do visit(other) end
      state[path] = "done"
    end
    trail[#trail] = nil
  end
  for _, path in ipairs(paths) do visit(path) end
end

local loose = 0
for _, path in ipairs(arg) do
  paths[#paths + 1], sources[path] = path, read_code(path)
  if path:find "^lua/floquet/[^/]+$" then loose = loose + 1 end
end
if loose > MOST_LOOSE_FILES then report("lua/floquet/ has %d loose files; put them in folders", loose) end
local home, graph = index_names(), {}
for _, path in ipairs(paths) do
  graph[path] = dependencies(path, home)
  check_direction(path, graph[path])
end
check_circles(graph)
check_private_members()
table.sort(problems)
for _, problem in ipairs(problems) do io.stderr:write(problem, "\n") end
os.exit(#problems == 0)
