-- A grid that the user fixed, made coarser or finer so that it stays as nearly similar as it can.
local fq = require "floquet"
local outline = require "floquet.structure.mesh.outline"

local scaled = {}

local MOST_FACES, MOST_CANDIDATES = 200, 200

---The places of the flat faces along each axis, in cells from the low wall.
---@param cell fq.cell
---@return number[][]
local function face_indices(cell)
  local grid, indices = cell.grid, { {}, {}, {} }
  for i = 1, math.min(#cell.geometry, MOST_FACES) do
    local shape = cell.geometry[i]
    for a, faces in ipairs(shape.material and outline.of(shape, cell).faces or {}) do
      for _, face in ipairs(faces) do
        local index = face.is_flat and grid:index(a, face.at, cell.periodic[a])
        if index and (cell.periodic[a] or index > 0 and index < grid.cells[a]) then table.insert(indices[a], index) end
      end
    end
  end
  return indices
end

---The number of cells, near the one wanted, that keeps the offsets whole and each face in its place within its cell.
---@param grid fq.grid
---@param a integer
---@param faces number[]
---@param factor number
---@param freedom number
---@return integer
local function best_count(grid, a, faces, factor, freedom)
  local cells, best, least = grid.cells[a], grid.cells[a], math.huge
  local wanted = math.max(1, factor > 1 and math.ceil(cells * factor - 1e-6) or math.floor(cells * factor + 0.5))
  local reach = math.min(math.floor(freedom * wanted), MOST_CANDIDATES)
  for count = math.max(1, wanted - reach), wanted + reach do
    local misfit = math.abs(count / (cells * factor) - 1) / 2
    for _, index in ipairs(faces) do
      misfit = misfit + math.abs((index * count / cells - index + 0.5) % 1 - 0.5) / #faces
    end
    for later = a + 1, grid.dimensions do
      local offset = grid.offsets[later][a]
      if offset % 1 == 0 and offset * count % cells ~= 0 then misfit = misfit + 1 end
    end
    if misfit < least and (count ~= cells or cells == 1) then best, least = count, misfit end
  end
  return best
end

---@param grid fq.grid
---@param counts integer[]
---@return fq.grid
local function resampled(grid, counts)
  local nodes, is_graded = {}, false
  for a, count in ipairs(counts) do
    is_graded = is_graded or grid.graded[a]
    nodes[a] = fq.interp(fq.range(0, grid.cells[a]), grid.nodes[a], fq.linspace(0, grid.cells[a], count + 1))
  end
  return grid:with(is_graded and { nodes = nodes } or { cells = counts })
end

---The cell with about `factor` times the cells along each axis, and with absorbing layers as thick as they were. An
---axis of one cell stays so.
---@param cell fq.cell
---@param factor number
---@param freedom number How far, relatively, the count may stray for the sake of similarity.
---@return fq.cell cell
---@return number ratio Of the new spacing to the old: that of the axis which changed least.
function scaled.cell(cell, factor, freedom)
  local grid, faces, counts, walls, ratio = cell.grid, face_indices(cell), {}, {}, nil
  for a, cells in ipairs(grid.cells) do
    counts[a] = cells > 1 and best_count(grid, a, faces[a], factor, freedom) or 1
    local own, name = cells / counts[a], ("xyz"):sub(a, a)
    if own ~= 1 and (not ratio or math.abs(math.log(own)) < math.abs(math.log(ratio))) then ratio = own end
    walls[name] = {}
    for side, wall in pairs(cell.boundaries[name]) do
      local thickness = own > 1 and math.max(1, math.floor(wall.cells / own)) or math.ceil(wall.cells / own - 1e-9)
      walls[name][side] = wall.cells > 0 and fq[wall.kind] { cells = thickness } or wall
    end
  end
  return cell:with { grid = resampled(grid, counts), boundaries = walls }, ratio or 1
end

return scaled
