-- Pieces of Lua source, for the scripts that the checks write and then run.
local source = {}

function source.number(value, unit)
  if value == math.huge then return "math.huge" end
  return value and (value == 0 and "0" or ("%.15g%s"):format(value, unit or ""))
end

function source.quoted(text) return text and ("%q"):format(text) end

function source.list(values, write, ...)
  if not values then return nil end
  local words = {}
  for i, value in ipairs(values) do words[i] = write and write(value, ...) or value end
  return "{ " .. table.concat(words, ", ") .. " }"
end

-- The arguments are keys and texts in turn. A key without a text is left out, and a text with the key "" is listed.
function source.call(name, ...)
  local words = {}
  for i = 1, select("#", ...), 2 do
    local key, text = select(i, ...)
    if text then words[#words + 1] = key == "" and text or key .. " = " .. text end
  end
  return name .. source.list(words)
end

-- `unit` names the unit of frequency.
function source.pole(pole, unit)
  return source.call("fq." .. pole.kind .. " ", "frequency", source.number(pole.frequency, unit and " * " .. unit),
    "damping", source.number(pole.damping, unit and " * " .. unit), "tau", source.number(pole.tau, unit and " / "
      .. unit),
    "strength", source.number(pole.strength))
end

return source
