-- Calls the array and spectral functions with arguments of every sort. Under the sanitizers this finds bad accesses.
local fq = require "floquet"

local function sorted_functions(modules)
  local names, functions = {}, {}
  for _, module in ipairs(modules) do
    for name, value in pairs(require(module)) do
      names[#names + 1] = module .. ":" .. name
      functions[names[#names]] = value
    end
  end
  table.sort(names)
  return names, functions
end

describe("array and spectral functions", function()
  it("answer any arguments with a result or an error", function()
    local function arguments()
      local cube = fq.range(1, 24):reshape(2, 3, 4)
      return { 0, 1, 2, 3, -1, 0.5, 0 / 0, math.huge, math.maxinteger, math.mininteger, 1e300, "sum", "", true, type,
        {}, { 1, 2 }, { 2, 0 }, { {}, {} }, { { 1, 2 } }, { [2] = { 1 } }, io.stdout, fq.j, fq.zeros(0), fq.zeros(3, 0),
        fq.zeros(0, 3), fq.range(1, 3), cube, cube[2], cube[1] * fq.j, fq.linalg.identity(3), fq.array { 1e308, 1e308 },
        fq.array { 0 / 0, 1 }, fq.zeros(2, 9), fq.range(1, 9):reshape(1, 9) }
    end
    local names, functions = sorted_functions { "floquet.array", "floquet.complex", "floquet.core.array",
      "floquet.core.axes", "floquet.core.elementwise", "floquet.core.linalg", "floquet.core.spectral" }
    math.randomseed(1)
    for _, name in ipairs(names) do
      local pool, refusals = arguments(), 0
      for _ = 1, 400 do
        local given = {}
        for i = 1, math.random(4) do given[i] = pool[math.random(#pool)] end
        if not pcall(functions[name], table.unpack(given)) then refusals = refusals + 1 end
      end
      assert.is_true(refusals > 0, name)
    end
  end)
end)
