local fq = require "floquet"

---The roots of c[1] + c[2] z + ... + c[n] z^(n - 1) + z^n, as the eigenvalues of its companion matrix.
---@param c fq.array
---@return fq.array
return function(c)
  local companion = fq.concat { fq.linalg.identity(#c):slice(2), -c:reshape(1, #c) }
  return (fq.linalg.eig(companion))
end
