-- Made-up tables of n and k, with the features of measured ones that passive poles cannot follow.
local fq = require "floquet"

local tables = {}

local ELECTRONVOLT_NANOMETRES = 1239.84198

-- Each gives a function from the photon energy in eV to n and k.
local KINDS = {
  -- No loss below the gap, an Urbach tail, and an index that takes no notice of the edge.
  function()
    local gap, tail, n = 1.3 + 1.2 * math.random(), 0.01 + 0.04 * math.random(), 2.5 + math.random()
    return function(e)
      local k = e > gap and 0.05 + 0.3 * (e - gap) ^ 0.5 or 0.05 * math.exp((e - gap) / tail)
      return n + 0.08 * e ^ 2, k < 1e-6 and 0 or k
    end
  end,
  -- Free electrons, and a step for the interband loss.
  function()
    local plasma, damping, edge = 7 + 3 * math.random(), 0.02 + 0.1 * math.random(), 2 + math.random()
    return function(e)
      local interband = 4 / (1 + math.exp((edge - e) / 0.1))
      local index = (fq.complex(6, -interband) - plasma ^ 2 / fq.complex(e ^ 2, -e * damping)):sqrt()
      return index.re, -index.im
    end
  end,
  -- A glass with a weak dye.
  function()
    local centre, peak = 1.5 + math.random(), 10 ^ (-4 + 2.5 * math.random())
    return function(e) return 1.5 + 0.004 * e ^ 2, peak * math.exp(-((e - centre) / 0.15) ^ 2) end
  end,
}

---A table from 400 to 1100 nm, by the seed: of some kind, perhaps with noise, and perhaps joined from two samples.
---Returns its rows { frequency, n, k, eps }, and a material that was loaded from them with the options.
function tables.random(seed, count, options)
  math.randomseed(seed)
  local kind = KINDS[seed % #KINDS + 1]()
  local noise, jump = math.random(0, 1) * 0.01 * math.random(), math.random(0, 1) * 0.04 * (math.random() - 0.5)
  local join, rows, lines = 500 + 500 * math.random(), {}, { "wavelength (nm), n, k" }
  for i, wavelength in ipairs(fq.linspace(400, 1100, count)) do
    local n, k = kind(ELECTRONVOLT_NANOMETRES / wavelength)
    n = n * (1 + noise * (math.random() - 0.5) + (wavelength > join and jump or 0))
    k = k * (1 + 5 * noise * (math.random() - 0.5))
    rows[i] = { frequency = fq.c0 / (wavelength * 1e-9), n = n, k = k, eps = fq.complex(n, -k) ^ 2 }
    lines[i + 1] = ("%.17g, %.17g, %.17g"):format(wavelength, n, k)
  end
  return rows, tables.load(table.concat(lines, "\n"), options)
end

function tables.load(content, options)
  local all = { file = os.tmpname() }
  for key, value in pairs(options or {}) do all[key] = value end
  local file = assert(io.open(all.file, "w"))
  file:write(content):close()
  local _ <close> = setmetatable({}, { __close = function() os.remove(all.file) end })
  return fq.load_material(all)
end

function tables.frequencies(rows)
  local frequencies = {}
  for i, row in ipairs(rows) do frequencies[i] = row.frequency end
  return fq.array(frequencies)
end

return tables
