-- Touchstone 1.1 files of scattering parameters.
local fq = require "floquet"
local check = require "floquet.base.check"
local files = require "floquet.io.files"

local touchstone = {}

local PAIRS_PER_LINE = 4

local SCHEMA = {
  frequencies = check.list(check.nonnegative, 1),
  s = check.any,
  impedance = check.optional(check.positive, 50),
  comments = check.optional(check.list(check.string), {}),
}

---The number of ports that an extension such as .s2p states.
---@param file string
---@return number?
function touchstone.ports(file) return tonumber(files.extension(file):match "^s([1-9]%d*)p$" or "") end

---Adds one frequency. Two ports go on one line, column by column; more go row by row, each row on new lines.
---@param lines string[]
---@param frequency number
---@param matrix fq.array
local function add_matrix(lines, frequency, matrix)
  local start = files.number(frequency)
  for _, row in ipairs(#matrix == 2 and { matrix:transpose():flatten() } or matrix) do
    for first = 1, #row, PAIRS_PER_LINE do
      local words = { start }
      for i = first, math.min(first + PAIRS_PER_LINE - 1, #row) do
        words[#words + 1] = files.number(row[i].re) .. " " .. files.number(row[i].im)
      end
      lines[#lines + 1], start = table.concat(words, " "), ""
    end
  end
end

---@class TouchstoneNetwork
---@field frequencies number[] Hz, in any order.
---@field s fq.array `s[f][to][from]`.
---@field impedance? number The reference, in ohms. Default 50.
---@field comments? string[]

---@param file string
---@param network TouchstoneNetwork
function touchstone.write(file, network)
  network = check.options("Touchstone", network, SCHEMA)
  local frequencies, s = network.frequencies, fq.complex(fq.array(network.s))
  local shape = s:shape()
  if #shape ~= 3 or shape[1] ~= #frequencies or shape[2] ~= shape[3] then
    check.fail("Touchstone: s must hold a square matrix for each frequency, but is %s", table.concat(shape, " x "))
  end
  if touchstone.ports(check.file(file, "Touchstone: file")) ~= shape[2] then
    check.fail("cannot write %s: a network of %d ports needs the extension .s%dp", file, shape[2], shape[2])
  end
  if not s:is_finite():all() then check.fail("cannot write %s: some S parameters are not finite", file) end
  local lines = { "! Floquet. Time goes as exp(+j omega t)." }
  for _, comment in ipairs(network.comments) do
    for line in files.printable(comment):gmatch "[^\n]+" do lines[#lines + 1] = "! " .. line end
  end
  lines[#lines + 1] = "# Hz S RI R " .. files.number(network.impedance)
  -- A frequency that does not rise would start the section of noise data.
  local previous
  for _, i in ipairs(fq.array(frequencies):argsort()) do
    if frequencies[i] ~= previous then add_matrix(lines, frequencies[i], s[i]) end
    previous = frequencies[i]
  end
  files.write(file, table.concat(lines, "\n") .. "\n")
end

return touchstone
