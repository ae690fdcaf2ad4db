-- Finds the pairs of rectangles that meet, in a time that grows with their number and not with its square.

---@param boxes Bounds[]
---@param slack number How far apart two may be.
---@param visit fun(i: integer, j: integer) Called once for each pair, with i < j.
return function(boxes, slack, visit)
  if #boxes < 2 then return end
  -- Bins of the root mean square size: all boxes together then cover a few bins for each.
  local squares, x0, y0, bins = 0, boxes[1][1], boxes[1][2], {}
  for _, box in ipairs(boxes) do squares = squares + (math.max(box[3] - box[1], box[4] - box[2]) + 2 * slack) ^ 2 end
  local size, seen = 2 * math.sqrt(squares / #boxes), {}
  for j, box in ipairs(boxes) do
    local left, bottom, right, top = box[1] - slack, box[2] - slack, box[3] + slack, box[4] + slack
    local first_column, first_row = (left - x0) // size, (bottom - y0) // size
    for across = 0, (right - x0) // size - first_column do
      local column = bins[first_column + across] or {}
      bins[first_column + across] = column
      for up = 0, (top - y0) // size - first_row do
        local bin = column[first_row + up] or {}
        column[first_row + up] = bin
        for k = 1, #bin do
          local i = bin[k]
          local other = boxes[i]
          if seen[i] ~= j and other[1] <= right and other[3] >= left and other[2] <= top and other[4] >= bottom then
            seen[i] = j
            visit(i, j)
          end
        end
        bin[#bin + 1] = j
      end
    end
  end
end
