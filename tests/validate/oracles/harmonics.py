"""The orders that RCWA keeps, and their combinations with the symmetry of the incident wave."""
import numpy as np
from scipy import sparse

from .structure import Array, Structure

# Each operation as the signs that it gives x and y.
GROUPS = {
    "none": [(1, 1)], "x": [(1, 1), (-1, 1)], "y": [(1, 1), (1, -1)], "c2": [(1, 1), (-1, -1)],
    "xy": [(1, 1), (-1, 1), (1, -1), (-1, -1)],
}


def real_if_close(values: Array, tolerance: float = 1e-11) -> Array:
    """Real matrices are decomposed several times faster."""
    return values.real if np.iscomplexobj(values) and abs(values.imag).max() < tolerance else values


class Harmonics:
    """`bases` has, for Ex, Ey and Ez, orthonormal columns of orders; `tangential` those for (Ex, Ey) in one list."""

    def __init__(self, structure: Structure, count: int, polarization: str) -> None:
        lattice = np.array(structure.lattice or [[structure.period, 0], [0, 1]], float)
        self.area, self.reciprocal = abs(np.linalg.det(lattice)), 2 * np.pi * np.linalg.inv(lattice).T
        span = np.arange(-count, count + 1) if structure.period else np.arange(-150, 151)
        orders = np.array(np.meshgrid(span, [0] if structure.period else span)).reshape(2, -1).T
        lengths = np.linalg.norm(orders @ self.reciprocal, axis=1)
        self.orders = orders[lengths <= np.sort(lengths)[count - 1] * (1 + 1e-9)]
        self.vectors, size = self.orders @ self.reciprocal, len(self.orders)
        place = {tuple(order): i for i, order in enumerate(self.orders)}
        self.zero, group = place[0, 0], np.array(GROUPS[structure.symmetry])
        images = np.array([[place[tuple(order)] for order in np.rint(self.vectors * signs @ lattice.T / 2 / np.pi)]
                           for signs in group])
        leaders = np.flatnonzero(images.min(0) == np.arange(size))
        parity = group[:, "ps".index(polarization)]
        self.bases, kept = [], []
        for character in (parity * group[:, 0], parity * group[:, 1], parity):
            columns = np.tile(np.arange(len(leaders)), len(group))
            basis = sparse.csc_matrix((np.repeat(character, len(leaders)) * 1.0, (images[:, leaders].ravel(), columns)),
                                      (size, len(leaders)))
            norms = np.sqrt(np.asarray(basis.multiply(basis).sum(0)).ravel())
            self.bases.append((basis[:, norms > 0] @ sparse.diags(1 / norms[norms > 0])).tocsc())
            kept.append(leaders[norms > 0])
        # Across a single period, in its plane, p has only Ex and s only Ey.
        self.components = ["ps".index(polarization)] if structure.period and structure.phi == 0 else [0, 1]
        owners = np.repeat([0, 1], [len(kept[0]), len(kept[1])])
        is_used = np.isin(owners, self.components)
        self.tangential = sparse.block_diag(self.bases[:2]).tocsc()[:, is_used]
        self.leaders = np.concatenate(kept[:2])[is_used]

        reach = 2 * abs(self.orders).max(0)
        self.differences = np.moveaxis(np.indices(2 * reach + 1), 0, -1) - reach
        keys = self.orders @ [2 * reach[1] + 1, 1]
        self.toeplitz = keys[:, None] - keys + np.prod(2 * reach + 1) // 2

    def convolution(self, series: Array, row: int, column: int) -> Array:
        """The product with a function whose series is given at `differences`, from one component to another."""
        full = real_if_close(series).ravel()[self.toeplitz]
        return real_if_close((self.bases[column].T @ (self.bases[row].T @ full).T).T)
