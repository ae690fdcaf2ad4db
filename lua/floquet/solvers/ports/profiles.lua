-- The shapes of the ports over a plane of the grid. On a uniform grid an order is a plane wave. On a graded one it is
-- the part of that wave which the grid's own modes of the same wavenumber hold, so that it crosses a gap without
-- feeding other orders. Where orders ±m are degenerate those modes are standing waves, but this part of them is not,
-- and so the impedances stay smooth in k.
local fq = require "floquet"

local profiles = {}

-- Modes count by a Gaussian in their wavenumber, of this width in reciprocal vectors: e^−9 for the next order.
local WINDOW = 1 / 3
-- Orders that the grid can hardly tell apart are not magnified by more than the root of its inverse.
local LEAST_OVERLAP = 1e-2

---The modes of one graded axis at one Bloch phase: the singular vectors of its difference operator, scaled by the
---roots of the nodes' lengths. Its singular values take the place of (2/h) sin(q h/2).
---@class AxisModes
---@field wavenumbers fq.array
---@field [boolean] { vectors: fq.array, positions: fq.array, roots: fq.array } By whether the nodes are staggered.

---@param nodes fq.array
---@param phase number
---@return AxisModes
local function axis_modes(nodes, phase)
  local widths, count = nodes:diff(), #nodes - 1
  local duals = (widths + widths:take((fq.range(0, count - 1) - 1) % count + 1)) / 2
  local is_real = math.abs(math.sin(phase)) < 1e-13
  local difference = -fq.linalg.identity(count)
  if not is_real then difference = fq.complex(difference) end
  for i = 1, count - 1 do difference:set(i, i + 1, 1) end
  difference:set(count, 1, difference:get(count, 1) + (is_real and math.cos(phase) or fq.polar(1, -phase)))
  local left, wavenumbers, right = fq.linalg.svd(difference / (widths:sqrt():reshape(count, 1) * duals:sqrt()))
  local positions = nodes:slice { 1, count }
  return {
    wavenumbers = wavenumbers,
    [false] = { vectors = fq.linalg.adjoint(right), positions = positions, roots = duals:sqrt() },
    [true] = { vectors = left, positions = positions + widths / 2, roots = widths:sqrt() },
  }
end

---The periodic factor by which an order differs from exp(−j q x) along a graded axis.
---@param nodes fq.array
---@param q number
---@param is_staggered boolean
---@param cache table<string, AxisModes>
---@return fq.array
local function envelope(nodes, q, is_staggered, cache)
  local period, widths = nodes[#nodes] - nodes[1], nodes:diff()
  local key = ("%p %d"):format(nodes, math.floor(q * period / (2 * math.pi) * 1e9 + 0.5) % 1000000000)
  cache[key] = cache[key] or axis_modes(nodes, q * period)
  local modes, count = cache[key][is_staggered], #widths
  local own = math.sqrt(((widths * (q / 2)):sin() ^ 2 * 4 / widths):sum() / period)
  local exponents = ((cache[key].wavenumbers - own) * (period / (2 * math.pi * WINDOW))) ^ 2
  local wave = fq.polar(modes.roots, modes.positions * -q)
  local shares = fq.linalg.matmul(wave:conj():reshape(1, count), modes.vectors):flatten():conj()
  shares = shares * (exponents:min() - exponents):exp()
  return fq.linalg.matmul(modes.vectors, shares:reshape(count, 1)):flatten() / wave
    * (math.sqrt(period) / shares:norm())
end

---Some orders along one axis.
---@param whole fq.grid Of one period.
---@param axis integer
---@param wavenumbers number[]
---@param positions fq.array Of the nodes that are wanted, which follow each other.
---@param cache table
---@return fq.array values `[order][node]`.
local function along_axis(whole, axis, wavenumbers, positions, cache)
  local values = fq.polar(1, fq.array(wavenumbers):reshape(#wavenumbers, 1) * -positions)
  if not whole.graded[axis] then return values end
  local halves, factors, known = math.floor(2 * whole:index(axis, positions[1], true) + 0.5), {}, {}
  local places = (fq.range(0, #positions - 1) + halves // 2) % whole.cells[axis] + 1
  for i, q in ipairs(wavenumbers) do
    known[q] = known[q] or envelope(whole.nodes[axis], q, halves % 2 == 1, cache):take(places)
    factors[i] = known[q]
  end
  return values * fq.array(factors)
end

---The rows that are nearest to some rows and orthonormal (Löwdin), so that the ports' powers add up.
---@param rows fq.array
---@param weights fq.array Of the nodes; they add up to 1.
---@return fq.array
local function orthonormal(rows, weights)
  local overlaps, vectors = fq.linalg.eigh(fq.linalg.matmul(rows * weights, fq.linalg.adjoint(rows)))
  return fq.linalg.matmul(vectors / overlaps:clip(LEAST_OVERLAP):sqrt(), fq.linalg.adjoint(vectors), rows)
end

---The values of some combinations of orders at the nodes of one tangential component, each with a mean square of 1.
---@class Profiles
---@field values fq.array `[combination][node]`.
---@field areas fq.array Of the nodes.
---@field shape integer[] The nodes along each periodic axis.

---@param layout Layout
---@param cell fq.cell The port cell, or its part between mirror planes.
---@param component string
---@param wavevectors number[][] Of the orders, in the plane.
---@param mixing? fq.array `[combination][order]`. Default: each order alone.
---@param cache table Keeps the modes of graded axes.
---@return Profiles
function profiles.of(layout, cell, component, wavevectors, mixing, cache)
  local whole, count, is_graded = layout.cell.grid, #wavevectors, false
  local values, areas, shape = fq.complex(fq.zeros(count, 1) + 1), fq.array { 1 }, {}
  for i = 1, whole.dimensions - 1 do
    local axis, wavenumbers = layout.across[i], {}
    local positions, lengths = cell:node_positions(component, axis)
    for order, q in ipairs(wavevectors) do wavenumbers[order] = q[i] end
    local factors = along_axis(whole, axis, wavenumbers, positions, cache):reshape(count, 1, #lengths)
    values = (values:reshape(count, #areas, 1) * factors):reshape(count, #areas * #lengths)
    areas, shape[i] = (areas:reshape(#areas, 1) * lengths):flatten(), #lengths
    is_graded = is_graded or whole.graded[axis]
  end
  if mixing then values = fq.linalg.matmul(mixing, values) end
  return { values = is_graded and orthonormal(values, areas / areas:sum()) or values, areas = areas, shape = shape }
end

return profiles
