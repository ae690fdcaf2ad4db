-- The cells of a layout file, and their expansion into one list of regions.
local check = require "floquet.base.check"
local files = require "floquet.io.files"
local loop = require "floquet.io.layout.plane.loop"

local hierarchy = {}

---@class LayoutElement
---@field layer? string As messages show it. Nil for that of the reference to its cell.
---@field regions? fun(): PlaneRegion[] Called only if the layer is wanted.
---@field is_outline? boolean It is a hole if it lies within another.
---@field unread? string In place of `regions`: what it is.

---@class LayoutReference
---@field name string
---@field layer? string
---@field map Affine
---@field columns integer
---@field rows integer
---@field steps number[] x and y from column to column, and from row to row.
---@field caveat? string What is not read of it.

---@class LayoutCell
---@field name string
---@field elements LayoutElement[]
---@field references LayoutReference[]

---@class Drawing
---@field file string
---@field cells table<string, LayoutCell>
---@field top? LayoutCell
---@field unit? number In metres.
---@field grid number What coordinates are rounded to, in that unit.

local DEEPEST, MOST_LISTED = 100, 40
-- A vertex takes about a fifth of the memory of a shape.
local VERTICES_PER_SHAPE = 5

---@param set table<string, any>
---@return string
function hierarchy.listing(set)
  local names, keys = {}, {}
  for name in pairs(set) do
    names[#names + 1], keys[name] = name, name:gsub("%d+", function(n) return ("0"):rep(12 - #n) .. n end) .. name
  end
  table.sort(names, function(a, b) return keys[a] < keys[b] end)
  local more = #names > MOST_LISTED and (" and %d more"):format(#names - MOST_LISTED) or ""
  return #names == 0 and "none" or files.printable(table.concat(names, ", ", 1, math.min(#names, MOST_LISTED))) .. more
end

---The cell that was asked for, or else the only one that no other refers to.
---@param drawing Drawing
---@param name? string
---@return LayoutCell
function hierarchy.top(drawing, name)
  if name then
    return drawing.cells[name] or check.fail("%s has no cell %q; its cells are %s", drawing.file, name,
      hierarchy.listing(drawing.cells))
  end
  if drawing.top then return drawing.top end
  local tops, first = {}, nil
  for key in pairs(drawing.cells) do
    -- KLayout keeps its own notes in this cell.
    if key ~= "$$$CONTEXT_INFO$$$" then tops[key], first = true, first and first < key and first or key end
  end
  if not first then check.fail("%s has no cells", drawing.file) end
  for key, cell in pairs(drawing.cells) do
    for _, reference in ipairs(key ~= "$$$CONTEXT_INFO$$$" and cell.references or {}) do tops[reference.name] = nil end
  end
  if next(tops, (next(tops))) then
    check.fail("%s has several top cells; choose with `cell` among %s", drawing.file, hierarchy.listing(tops))
  end
  -- With no top cell there is a circular reference, which a survey of all cells names.
  for _, cell in pairs(next(tops) and {} or drawing.cells) do hierarchy.survey(drawing, cell, function() end) end
  return drawing.cells[next(tops) or first]
end

---@class LayoutSurvey What a cell holds of the wanted layers.
---@field regions PlaneRegion[]
---@field children { reference: LayoutReference, survey: LayoutSurvey }[]
---@field shapes number With those of its children.
---@field vertices number
---@field depth integer

---@param survey LayoutSurvey
---@param element LayoutElement
local function add_element(survey, element)
  for _, found in ipairs(element.regions()) do
    found.is_outline, survey.regions[#survey.regions + 1] = element.is_outline, found
    for _, curve in ipairs(found) do
      survey.shapes = survey.shapes + 1
      survey.vertices = survey.vertices + (curve.kind == "polygon" and #curve.points or 0)
    end
  end
end

---Visits each cell once, so that nothing is expanded before its size is known.
---@param drawing Drawing
---@param top LayoutCell
---@param is_wanted fun(layer: string): boolean?
---@return LayoutSurvey
---@return table<string, boolean> layers All that hold anything.
---@return table<string, boolean> unread What is not read on the wanted ones.
function hierarchy.survey(drawing, top, is_wanted)
  local known, path, layers, unread = {}, {}, {}, {}
  ---@param cell LayoutCell
  ---@param inherited string
  ---@return LayoutSurvey
  local function visit(cell, inherited)
    known[cell] = known[cell] or {}
    local survey = known[cell][inherited]
    if #path + (survey and survey.depth or 0) > DEEPEST then
      check.fail("%s: cells are nested deeper than the limit of %d", drawing.file, DEEPEST)
    end
    if survey then return survey end
    for i, name in ipairs(path) do
      if name == cell.name then
        check.fail("%s has a circular reference: %s", drawing.file,
          files.printable(table.concat(path, " > ", i) .. " > " .. name))
      end
    end
    path[#path + 1], survey = cell.name, { regions = {}, children = {}, shapes = 0.0, vertices = 0.0, depth = 0 }
    for _, element in ipairs(cell.elements) do
      local layer = element.layer or inherited
      layers[layer] = layers[layer] or element.regions ~= nil
      if is_wanted(layer) and element.unread then unread[element.unread] = true end
      if is_wanted(layer) and element.regions then add_element(survey, element) end
    end
    for _, reference in ipairs(cell.references) do
      local child = visit(drawing.cells[reference.name] or check.fail("%s refers to the cell %q, which it does not "
        .. "define", drawing.file, files.printable(reference.name)), reference.layer or inherited)
      local copies = 1.0 * reference.columns * reference.rows
      survey.depth = math.max(survey.depth, child.depth + 1)
      if child.shapes > 0 then
        survey.children[#survey.children + 1] = { reference = reference, survey = child }
        survey.shapes = survey.shapes + copies * child.shapes
        survey.vertices = survey.vertices + copies * child.vertices
        if reference.caveat then unread[reference.caveat] = true end
      end
    end
    path[#path], known[cell][inherited] = nil, survey
    return survey
  end
  return visit(top, "0"), layers, unread
end

---@param survey LayoutSurvey
---@param map Affine
---@param regions PlaneRegion[]
local function place(survey, map, regions)
  for _, found in ipairs(survey.regions) do
    local placed = { is_outline = found.is_outline }
    for i, curve in ipairs(found) do placed[i] = loop.map(curve, map) end
    regions[#regions + 1] = placed
  end
  local a, b, c, d, x0, y0 = table.unpack(map)
  for _, child in ipairs(survey.children) do
    local own, steps = child.reference.map, child.reference.steps
    local inner = { a * own[1] + b * own[3], a * own[2] + b * own[4], c * own[1] + d * own[3], c * own[2] + d * own[4] }
    for row = 0, child.reference.rows - 1 do
      for column = 0, child.reference.columns - 1 do
        local x, y = own[5] + column * steps[1] + row * steps[3], own[6] + column * steps[2] + row * steps[4]
        inner[5], inner[6] = a * x + b * y + x0, c * x + d * y + y0
        place(child.survey, inner, regions)
      end
    end
  end
end

---@param drawing Drawing
---@param survey LayoutSurvey
---@param map Affine
---@param limit integer
---@return PlaneRegion[]
function hierarchy.expand(drawing, survey, map, limit)
  if survey.shapes > limit then
    check.fail("%s expands to %.6g shapes, past the limit of %d; choose a smaller `cell`, or raise `limit`",
      drawing.file, survey.shapes, limit)
  elseif survey.vertices > VERTICES_PER_SHAPE * limit then
    check.fail("%s expands to %.6g vertices, past %d times the limit of %d; choose a smaller `cell`, or raise `limit`",
      drawing.file, survey.vertices, VERTICES_PER_SHAPE, limit)
  end
  local regions = {}
  place(survey, map, regions)
  return regions
end

return hierarchy
