-- The uniform half spaces round an open structure. Modes are those of the structure between endless claddings, so the
-- cell's own thickness of them is set aside, and each search gets the claddings that it needs.
local fq = require "floquet"
local Light = require "floquet.solvers.eigenmodes.light"
local Summary = require "floquet.solvers.eigenmodes.summary"
local symmetry = require "floquet.structure.symmetry"
local vector = require "floquet.numeric.vector"

---@class CladFace : OpenFace
---@field first integer The plane of nodes, from 0, at which the uniform cladding starts.

---@class Cladding
---@field cell fq.cell
---@field faces CladFace[]
local Cladding = {}
Cladding.__index = Cladding

---@param a fq.complex Infinite in metal.
---@param b fq.complex
---@return boolean
local function are_alike(a, b) return a == b or (a - b):abs() < 1e-6 * math.min(a:abs(), b:abs()) end

---How far in from a face all layers of the grid are like those at it.
---@param cell fq.cell
---@param face OpenFace
---@param frequencies number[]
---@return integer cells
local function uniform_depth(cell, face, frequencies)
  local cells = cell.grid.cells[face.axis]
  local depth = cells - 1
  for _, frequency in ipairs(frequencies) do
    for component, layers in pairs(cell:layers(face.axis, frequency)) do
      local is_staggered = symmetry.sign(component, face.axis) < 0
      local outermost = face.outward < 0 and 2 or is_staggered and cells - 1 or cells
      local outer = layers[outermost]
      for i = 0, depth - 1 do
        local own = layers[outermost - face.outward * i]
        if not (own and outer and are_alike(own, outer)) then
          depth = i
          break
        end
      end
    end
  end
  return depth
end

---@param material fq.material
---@return boolean
local function is_graded(material)
  return type(material.eps) == "function" or type(material.mu) == "function" or type(material.sigma) == "function"
end

---Whether a material carries backward waves in a band, which a PML would amplify.
---@param material fq.material
---@param low number
---@param high number
---@return boolean
local function is_backward(material, low, high)
  local eps, mu = material:principal_values(Summary.frequencies(low, high))
  if not eps then return false end
  local negative = fq.array(eps).re:lt(0)
  return (negative:max(1) * fq.array(mu).re:lt(0):max(1) + negative:max(1) - negative:min(1)):any()
end

---The claddings of a cell, if every absorbing layer lies in a uniform material.
---@param cell fq.cell
---@param low number
---@param high number
---@return Cladding?
function Cladding.of(cell, low, high)
  local grid, faces = cell.grid, Light.faces(cell)
  for _, pair in pairs(cell.boundaries) do
    if pair.low.open then return nil end
  end
  for _, face in ipairs(faces) do
    local wall, cells = cell.boundaries[("xyz"):sub(face.axis, face.axis)][face.side], grid.cells[face.axis]
    local is_aligned = fq.array(grid.frame[face.axis]):abs():max() == 1
    if not is_aligned or face.material.sheet or is_graded(face.material) or is_backward(face.material, low, high) then
      return nil
    end
    local depth = uniform_depth(cell, face, { math.max(low, high / 7), high })
    if depth < wall.cells - 1 then return nil end
    if depth == cells - 1 then depth = (cells - 1) // 2 end
    face.first = face.outward < 0 and depth or cells - depth
  end
  return faces[1] and setmetatable({ cell = cell, faces = faces }, Cladding) or nil
end

---The box of the structure, with a margin of each cladding.
---@param margin number
---@return Box
function Cladding:core(margin)
  local grid = self.cell.grid
  local core = { center = vector.resize(grid:to_box(grid.center), grid.dimensions), size = vector.scale(grid.size, 1) }
  for _, face in ipairs(self.faces) do
    local a = face.axis
    local wall = grid:coordinate(a, face.outward < 0 and 0 or grid.cells[a])
    local moved = grid:coordinate(a, face.first) + face.outward * margin - wall
    core.center[a], core.size[a] = core.center[a] + moved / 2, core.size[a] + face.outward * moved
  end
  return core
end

---The widths of the cell's own cells from the start of a cladding outwards, over a distance. The last that lies
---outside the PML repeats.
---@param face CladFace
---@param distance number
---@return number[] widths
---@return number sum
function Cladding:own_widths(face, distance)
  local grid, a, widths, sum = self.cell.grid, face.axis, {}, 0
  local layer = self.cell.boundaries[("xyz"):sub(a, a)][face.side].cells
  local count = math.max(1, (face.outward < 0 and face.first or grid.cells[a] - face.first) - layer)
  while sum < distance do
    local from = face.first + face.outward * math.min(#widths, count - 1)
    widths[#widths + 1] = math.abs(grid:coordinate(a, from + face.outward) - grid:coordinate(a, from))
    sum = sum + widths[#widths]
  end
  return widths, sum
end

---A block of a cladding's material, from the cell's last layer to beyond a new wall.
---@param cell fq.cell
---@param face CladFace
---@param thickness number
---@return fq.shape
local function extension(cell, face, thickness)
  local normal, size = cell.grid.frame[face.axis], {}
  for i = 1, cell.grid.dimensions do size[i] = normal[i] == 0 and math.huge or 2 * thickness end
  local center = vector.resize(vector.add(face.position, normal, face.outward * thickness), #size)
  return fq.block { center = center, size = size, material = face.material }
end

---The structure between other claddings.
---@param wall fq.boundary What ends each.
---@param widths_of fun(face: CladFace, i: integer): number[] The widths of its cells, outwards.
---@return fq.cell cell
---@return fq.array[] planes For each face, the coordinates of its nodes, outwards.
function Cladding:rebuild(wall, widths_of)
  local cell, grid, planes = self.cell, self.cell.grid, {}
  local nodes, walls, geometry, vectors = {}, {}, { table.unpack(cell.geometry) }, { table.unpack(grid.lattice) }
  for a, own in ipairs(grid.nodes) do
    local name = ("xyz"):sub(a, a)
    nodes[a], walls[name] = own, { low = cell.boundaries[name].low, high = cell.boundaries[name].high }
  end
  for i = #self.faces, 1, -1 do -- The high end first, so that the indices of the low one hold.
    local face = self.faces[i]
    local a, depths = face.axis, fq.array(widths_of(face, i)):cumsum()
    planes[i] = depths * face.outward + grid.nodes[a][face.first + 1]
    nodes[a] = face.outward < 0 and fq.concat { planes[i]:reverse(), nodes[a]:slice(face.first + 1) }
      or fq.concat { nodes[a]:slice(1, face.first + 1), planes[i] }
    vectors[a] = vector.resize(vector.scale(grid.frame[a], nodes[a][#nodes[a]] - nodes[a][1]), grid.dimensions)
    walls[("xyz"):sub(a, a)][face.side], geometry[#geometry + 1] = wall, extension(cell, face, depths[#depths])
  end
  local changed = fq.grid { nodes = nodes, lattice = vectors, courant = grid.courant }
  changed.is_meshed = grid.is_meshed
  return cell:with { grid = changed, boundaries = walls, geometry = geometry }, planes
end

return Cladding
